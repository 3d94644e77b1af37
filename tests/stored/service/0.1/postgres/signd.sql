--
-- PostgreSQL database dump
--


-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

--
-- Name: refuse_step_update(); Type: FUNCTION; Schema: public; Owner: signd
--

CREATE FUNCTION public.refuse_step_update() RETURNS trigger
    LANGUAGE plpgsql
    AS $$
BEGIN
    RAISE EXCEPTION 'a step cannot be changed';
END
$$;


ALTER FUNCTION public.refuse_step_update() OWNER TO signd;

SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: anchors; Type: TABLE; Schema: public; Owner: signd
--

CREATE TABLE public.anchors (
    id text NOT NULL,
    envelope_id text NOT NULL,
    signer_id text NOT NULL,
    kind text NOT NULL,
    cms_sha256 text NOT NULL,
    anchored_hash text NOT NULL,
    proof bytea,
    created_at bigint NOT NULL,
    submitted_at bigint,
    confirmed_at bigint,
    due_at bigint
);


ALTER TABLE public.anchors OWNER TO signd;

--
-- Name: migrations; Type: TABLE; Schema: public; Owner: signd
--

CREATE TABLE public.migrations (
    version bigint NOT NULL
);


ALTER TABLE public.migrations OWNER TO signd;

--
-- Name: package_codes; Type: TABLE; Schema: public; Owner: signd
--

CREATE TABLE public.package_codes (
    package text NOT NULL,
    mailbox text NOT NULL,
    code text NOT NULL,
    guesses_left bigint NOT NULL,
    sent_at bigint NOT NULL,
    whole_at bigint NOT NULL
);


ALTER TABLE public.package_codes OWNER TO signd;

--
-- Name: package_deliveries; Type: TABLE; Schema: public; Owner: signd
--

CREATE TABLE public.package_deliveries (
    package text NOT NULL,
    place bigint NOT NULL
);


ALTER TABLE public.package_deliveries OWNER TO signd;

--
-- Name: package_signers; Type: TABLE; Schema: public; Owner: signd
--

CREATE TABLE public.package_signers (
    package text NOT NULL,
    place bigint NOT NULL,
    session text,
    reviewed_at bigint,
    signature bytea
);


ALTER TABLE public.package_signers OWNER TO signd;

--
-- Name: package_signing_keys; Type: TABLE; Schema: public; Owner: signd
--

CREATE TABLE public.package_signing_keys (
    generation bigint NOT NULL,
    public_key text NOT NULL,
    certificate bytea NOT NULL,
    secrets text,
    created_at bigint NOT NULL
);


ALTER TABLE public.package_signing_keys OWNER TO signd;

--
-- Name: packages; Type: TABLE; Schema: public; Owner: signd
--

CREATE TABLE public.packages (
    id text NOT NULL,
    state text NOT NULL,
    owner text NOT NULL,
    wrapped_key text,
    details bytea,
    signatures_missing bigint NOT NULL,
    ending text,
    expires_at bigint NOT NULL,
    due_at bigint NOT NULL,
    tries bigint NOT NULL,
    CONSTRAINT packages_signatures_missing_check CHECK ((signatures_missing >= 0)),
    CONSTRAINT packages_state_check CHECK ((state = ANY (ARRAY['draft'::text, 'uploaded'::text, 'active'::text, 'signed'::text, 'built'::text, 'ended'::text])))
);


ALTER TABLE public.packages OWNER TO signd;

--
-- Name: passkeys; Type: TABLE; Schema: public; Owner: signd
--

CREATE TABLE public.passkeys (
    credential_id text NOT NULL,
    mailbox text NOT NULL,
    cose_key text NOT NULL,
    sign_count bigint NOT NULL,
    created_at bigint NOT NULL
);


ALTER TABLE public.passkeys OWNER TO signd;

--
-- Name: rate_limits; Type: TABLE; Schema: public; Owner: signd
--

CREATE TABLE public.rate_limits (
    subject text NOT NULL,
    whole_at bigint NOT NULL
);


ALTER TABLE public.rate_limits OWNER TO signd;

--
-- Name: settings; Type: TABLE; Schema: public; Owner: signd
--

CREATE TABLE public.settings (
    name text NOT NULL,
    value text NOT NULL
);


ALTER TABLE public.settings OWNER TO signd;

--
-- Name: steps; Type: TABLE; Schema: public; Owner: signd
--

CREATE TABLE public.steps (
    envelope_id text NOT NULL,
    number bigint NOT NULL,
    nonce text,
    once text,
    digest text,
    created_at bigint NOT NULL,
    body text NOT NULL,
    CONSTRAINT steps_number_check CHECK ((number >= 1))
)
WITH (toast_tuple_target='8160');


ALTER TABLE public.steps OWNER TO signd;

--
-- Data for Name: anchors; Type: TABLE DATA; Schema: public; Owner: signd
--

COPY public.anchors (id, envelope_id, signer_id, kind, cms_sha256, anchored_hash, proof, created_at, submitted_at, confirmed_at, due_at) FROM stdin;
ots_e5ae543b600b82e5421f064bef17e22a	env_dec8b1dfb871c6b22f083849e8886bf5	sig_3268fd02636d0538a87b52fbd4ea356d	byterange	f621296d2048f1b0c58d0f3ae494cd50f649397307f16b5ddb914bc28447c944	bd4eda19c6473071588301c395b55087b2c3c5c9732dc6775b9dcd01c400221e	\\x004f70656e54696d657374616d7073000050726f6f6600bf89e2e884e892940108bd4eda19c6473071588301c395b55087b2c3c5c9732dc6775b9dcd01c400221ef0101775aa2d9112b945e02e4ffd985e931b08f1089f5cfe7f78863bbb080083dfe30d2ef90c8e1716687474703a2f2f3132372e302e302e313a3436373335	1798004924707	1798004924707	\N	1798006724707
ots_cf8578fd341a999af1f1ada4970c881d	env_dec8b1dfb871c6b22f083849e8886bf5	sig_3268fd02636d0538a87b52fbd4ea356d	signed_attrs	f621296d2048f1b0c58d0f3ae494cd50f649397307f16b5ddb914bc28447c944	1179aa3fcff42c2d4a4e92731a5481fd0ef409dfe50a73f9c638a9f310c368f9	\\x004f70656e54696d657374616d7073000050726f6f6600bf89e2e884e8929401081179aa3fcff42c2d4a4e92731a5481fd0ef409dfe50a73f9c638a9f310c368f9f010e147822220096e38ca9f42939c8a9dc608f108fab32ec4dadd2af5080083dfe30d2ef90c8e1716687474703a2f2f3132372e302e302e313a3436373335	1798004924714	1798004924714	\N	1798006724714
\.


--
-- Data for Name: migrations; Type: TABLE DATA; Schema: public; Owner: signd
--

COPY public.migrations (version) FROM stdin;
1
2
\.


--
-- Data for Name: package_codes; Type: TABLE DATA; Schema: public; Owner: signd
--

COPY public.package_codes (package, mailbox, code, guesses_left, sent_at, whole_at) FROM stdin;
32a9fb054125b98aa3377373aeee9dccc095d01708ec59344452d90d17e63bce	573371dca606b7ee0d685ad229b98d7d691467e4ca5c1c40fe4a62e0eac05dba	575e51faecf4f8a2f870c3d0d73c8b770e6d9b19da1d0b49aae65d22a78bff22	-1	1798004924863	1798013564863
32a9fb054125b98aa3377373aeee9dccc095d01708ec59344452d90d17e63bce	3e76d3be5d26af7544dec09f104341eedf8111965ea2f6a5e6cee596d47fb8bf	3f4c618788a1ee439463492c05912a016cfdf54c82f0c13b12409b18aa8112c5	-1	1798004924996	1798013564996
\.


--
-- Data for Name: package_deliveries; Type: TABLE DATA; Schema: public; Owner: signd
--

COPY public.package_deliveries (package, place) FROM stdin;
\.


--
-- Data for Name: package_signers; Type: TABLE DATA; Schema: public; Owner: signd
--

COPY public.package_signers (package, place, session, reviewed_at, signature) FROM stdin;
32a9fb054125b98aa3377373aeee9dccc095d01708ec59344452d90d17e63bce	1	\N	\N	\N
32a9fb054125b98aa3377373aeee9dccc095d01708ec59344452d90d17e63bce	0	7c9698d513d2b3b57a653c635724c8e539183a9a3e36c216f1cf2d9deba76abe	1798004925191	\\xbf82522fb6e509037305279c1357c7e65129376a1f85f0d5162b838fca5bb568471ff6f21026b36ee829113ccfc21e3adde2a8474a15c63a13ca6dabd42f141f2fd686f687a8dacd2570e284d033f785bfc2407419de29e6c677267a9d001b771a9d987e99794c7d1c07c3656c3c28a580ece4b1344506e259cd97d0ec7117f6c4a4ecf54d467a91e72ff77a41284a05b42936981ed28c4ab5147b6c07c05f624c8e76dca39a4a3d558f8d9187325ebf4f363be985a5dd84d38af330da982dc816ec7fa5269da9348fee0c6a3d2b69efba01cdbe514a266c28a59dd20812f1ab25ea957c85f76be42934cbbed2eda597b373b07e0a6bbb1886fc5ccecf3aecc81988f7b658b96bde20ee726a231a27aa954bbdb3bf3a0b104f0a8d7e6f6b1fbaa0e6e04491a2b27c966c0f2ffda896a205f6ab3ede9fbf81ebb3deb278bc451b1d2e09112a1816b04f223c4aa675c8908cbb3a5e2d8ec4b47314948b8a1ade9b6a742bf976b82c6d1a201ac1819c133c59756ba50f187595ac7e33aee6fdd1b23360f7734465dea01de3f8bdfb99d64b3ff04e9b876ba4380039d7da1967bf66705df6190451e9838de5b743160ae567c792fba0186156afca290daa00006bd5ea58aed989a0806c4999e6e5e78055b5419581f4b60134cd5cb3b76bb72531fcb30609cc0026f0f540ef73d87ddcfdc42cd176f6d6c22ae2510b87f2e242a28f1b5b3529e1903a23449af2647cba7451b4ccbd880fba2d8139757cfa489cb8c63cc89d611925fbba6ed20da056fd7960550c51febc4d69f1d0576a4839c43e72fedca94f633d596a60c678fb966338abd6cdd07850d13716170c48df397e395dc634fb456d686089a462b15544fffb3727eb9217b24041e3957ceb64a491ac2b5d53890f15fcc3a30aba08130a0ba1422dd67ec28718e30ff05ce039f0b934fc18cb57b582de3350df980bc03ee618795df9b967f59fce60e13050deadbe0d7305a62bc5ea39a3a3762d89e329ba8f369a16f34f3ea569da5eefa813ca9e6806a0da7a850d1e2f7c4cc47d303340c396254b7025e1146e33809af2210049e04c67074536e395854beabb2a01
\.


--
-- Data for Name: package_signing_keys; Type: TABLE DATA; Schema: public; Owner: signd
--

COPY public.package_signing_keys (generation, public_key, certificate, secrets, created_at) FROM stdin;
1	MCowBQYDK2VwAyEAysKAswZo4gzbMqQ8afWwT1gRNW0FTcagt6fwk9gVWRI=	\\x3082031d30820205a003020102021408727d71c42d1988761fbdc3ba13339b05fa9593300d06092a864886f70d01010b050030273125302306035504030c1c74706d6669646f207769746e657373206174206c6f63616c686f73743020170d3236313232323035343834355a180f32303536313231343035343834355a30273125302306035504030c1c74706d6669646f207769746e657373206174206c6f63616c686f737430820122300d06092a864886f70d01010105000382010f003082010a0282010100b21a74b4dfa10b5d3d6fdb6acc23418f06f66ed0a830e0853f75b66df91889af9e31645313c239da9246943f742b948cb5ce1bf4f8d2f13634d3e7986edeba8a16d0f4c61075a9276f2f5a5b60bca035aa518d2d3ef7b98dd2747d8b5e84db0b8f1cebb9c52824a030d76b51cfb4d4d3caf952ab4e075464d5b079b8f17603088ab962b050ff5bb55e05dd2bb06576794c7ea0986fb41c6be354f616ed72945b742e5c4305acabcfbd25d0d685c0ae50fff9297389816468217ba3f8190878f37e57c847ab9d8c8b5b1e6034c184904970ca7adcdbfe6dbb683564abd2cc9247ffb45a1036217e4f105e7c8be902abdff31f750e2c209cd8d7cc54eb207719010203010001a33f303d300e0603551d0f0101ff0404030206c0301d0603551d0e04160414979bd6d4d83f9f8d6dea544895ebaf0e47ba3bbf300c0603551d130101ff04023000300d06092a864886f70d01010b050003820101009f2112425f196e87488999e0c8ffe47a9d4a454d4e744e85567e0242e478c08f06fca99b39d1be7ce73daf1d663ed9774f7ed2af1e8be23bc58279453b5f718b41822c1a9264217226cc8362b04b540a4ca010c2328aaeff9a3505784db0cd737433310f072841573a2ac6ef7bc6952e837559e69c7c47da164e4db5bf406b8b8c1d6489ed717b685e8bd179e134bd077db719e8b6797bf68f5757c8ace0924c4874bf11446789e8af48b289aa7bad0734e6fbb96cf89ce1c3fe9257f09edc1120a1cfc751449227bce3e9ca52d4fc59eaa18d0bc131e0c039edf55d0b87ddd7ed535fa3d60eb710c19d5412647295bc3cd77375c8f69661ace76a75c648257a	1.05c9ac483d19fdbb2b1a88f5e8a627b83d1528b9a245782181ca80402b55a9baa928ddc048f025ba7f3313c75f8346373cf7bc6dc3a2140748d6d707e77705cce3d934d29147f40564556e595d88ae7662fbe5dcffb1e3a62a6a19afebf344f0d4568650bb62742c185e01c4c71964cb0f160004bb9062e79f9f8b81bd2f6fa42b25c0d8d3de5dbf64ff26b1f8396593069ef35e78d31b07a461976c2061cfe3fd69fb9f3aaaf9e07a49e53a60b71c0ca86b0de40c2557a15af2acd190dc3a8d76a2f95851bfd87405d84a9a9e023760d7880556022499ddfde69b5dc5b976d6b42ab43f74ccd32b5ba527ca945fa8872cdb0e448447247ac646973af65adf5b1d26ff02c91f6534092852fb3b2dc8e9a01970bf6936a1b710d62da076bf9d0fff6cc3185ab2443e3c6fd96c2add859f7875bd4648d423f24980b5b6fcaebded93d9a293dc4de10815282bc62df568bd795f9fd8bc10eb128333af2a1000cf10f31fff09e5e9aa8071fa2e1b7ac261f3556933c59adcbebfe1c70387a29357dd6c8c11be71a63ce37942e16b8b2759ccde766d050cf4cd15ddcd0107a40c4edb512eb6304a53ca02936d1a523c69e7d926f13abbb6501e402316f32e783af86d02b2491f244c32a6fb622539babac27f0133da6385bed56d00884f31f01a3652c53a6211a9d7c41929547b94e4390cc293389744817ab7763fbb0545740407efd87b38d0c6ef9e6af5b2c9931d02bd62554bc22c9632bd156573dd3010b71ac14dc7190f29084a4cec8708f3e554407b3b1ca6d8104fa154175dfc50270adc71b14c599f517591dc98582180b517d30c3f86250defa97764253b0b0c7329933257c94db5903c83f6c4e2537adf8321200d8ec57ae2f322b5d7cf7dadf73c1c3848e0d6b979cb0dd71707f992c80bf17286d9f2964adcccad6e29fae6c1c5584ae708e3db937b8e5189b3648f3faf72e7a640399dca669a6970d7e9298e0a67de954b7d4ec75c01b0fddd503060ff806a9d25bfe49368666f59274552711f0d7955c2b737b8219345fef63eae7ed929a8e45d4c639255212cd337bacbb05787287abb041a6b54e5fed92227373ce5395f4634bb87f8da7faae9a518d4142e9cb0cf6a90785d8b513f53594deb6192212d44eed29517fcf7f1337f0ac47a02813e327fd77f17ce99edaec65338208ce0e1cb9129474c34cc9d2606f28ace4eed61867ef4cafbcdb147568622092b49371aeba372ad2d1dff9cd06736d9fdb24801b8a7cc8550afd0b5e38f0d3dd2c60a5c4d63a5d88920d6b2baea7b9ba867d0d37dfcb9933897c3948f4e5036e33699a2c0ba96a1e4f13c5e163584cabeadd559a458ad01b6b98b74a86f06ad684061a1a02ebdd1c718b1439d8d389595c8187f6908c2197549c03370baa3b06e1cfb90e6e0ec29b43bdd68474c1e9171fd68af428846084194762e25db0beec674be017136c37b0f42e99bace9635759631c5b4dc676ad6565920c5384eafb2856110de7200a6cf2d1f37aebc6df8b8be39a502ce06f1846117e3d9f2738d37ea5f638acff701a5a15cb652fab748ba280300a1f63a2d376de2ff9f71bd81b3eecbb50cfb472f81d5b295a449e839e853d7e2a72481e4e30512b58effd1e0cac7c5c71fb87771caef031a2c6b8189ab0cfd6aea90d6c62589b859cae5dd7506acf8194e42241f8ce01795efdd7699bcae26e11f7cd343a55088538c865943e4d1cf402a922ed0464a6dc6d2fcb3fd53034e8412fff7dc4151e3367f9f3b946373d9c3b5166817378c6baa32e9e27d17c1c	1798004925628
\.


--
-- Data for Name: packages; Type: TABLE DATA; Schema: public; Owner: signd
--

COPY public.packages (id, state, owner, wrapped_key, details, signatures_missing, ending, expires_at, due_at, tries) FROM stdin;
32a9fb054125b98aa3377373aeee9dccc095d01708ec59344452d90d17e63bce	active	37415ca56fe489d9625370b2d84a8c4d3a90058ead6cdcff7e77fc45982a94c8	1.05f331c39ba6af91febadbe8349afe0e4e661a31a7f3dfc91b04650f7f2fa48115258edbc26bb2bccc7bafb7b4c63d925f8c135bde9caadb78552ab4	\\x5095baf6e3b92c9a2713be19a569f57f7e3c46dc6f007fc73c2c2c8e65d58fd640322aeca00527856e693ba422ccfb1f706b4ba6c29f152f07d729ba25556dbf68b8e3024509876c9dfe1161327cade0fdf457235ac74b87284d0e9d36154934a3af5e3216a80e9cbd585901d3a285fc936111f58b432333ca9626f0d0b2c551b0234379e3dd593282070edfe3200fe428cd52fdccee6451f0d6183fb8b791d186eeae5d8ecb610a7c397c68382cd0e324a9859f6d12fa9de29a46fcc53f7af3f01b4e7b3cc248bb320599664a1e6396d205fa467e9817da5a9eedae078b9d22b5f158e4d60c7f0f8ed718da4b9f6fec891051d187f3fd4191705908aee18d3a0bbbf65343f98a8ae360613bdb5072a0cf279c6ab01bad237ee963a70fe3b25174017679dd9d6591bd2e8e144c17c8d75c943fd0c3e9451e8e8354944c2b31f8406c82f832e923ff5bedf54c5f7b736d8a9c27fe7ce80e39f5f0d6e25801ae184b11a8c5c2f49eb15abfcb9cb7139e5e45fdd4959b7f596ff920e1e9f14a5e301bd6a94ddaecf57f1e947e02bd4487580c0400ec41be1a2d55fd47bd8c1b331fe9ddfb9daafb0f37d62bd8bd1fd660e8caa5f89f3f4e8082f49350ca01	1	\N	1798264124943	1798004985260	0
\.


--
-- Data for Name: passkeys; Type: TABLE DATA; Schema: public; Owner: signd
--

COPY public.passkeys (credential_id, mailbox, cose_key, sign_count, created_at) FROM stdin;
jJDQe3KeHAY-4WYpxlEsGY1Hyj4	699d18c38a201fe73c1ee7f56b7f708b37e3c7c5eb1f1b9a037b9c033837dc7b	pQECAyYgASFYICQBX6niaCOawqhlZg4ELiD2UQUSCOgnirqVsqaz95zCIlggeGPJRYMFHCyXnziQdDBGHO-O_ab6akyhPKEknrZmdSQ	0	1798004924773
\.


--
-- Data for Name: rate_limits; Type: TABLE DATA; Schema: public; Owner: signd
--

COPY public.rate_limits (subject, whole_at) FROM stdin;
897c647d3e10593a4fd1270859589184	1798004925899
112c43b662799090e3a918178bd4c3a6	1798004933418
72171b6ca2aea6a97ab45d1b0379eb5f	1798005014442
ab1839477e167fece0c1575ab1517173	1798006652443
7c07bdff04f6252fbd93a670418a0c81	1798004984786
bc62aa393077840ffedd62248673f4ef	1798004984803
8b44550794e0ccb8b59bb3e61bd53915	1798004942859
43e473116635ea50732fa9e7bc1ef4d5	1798005044868
77dfa6fe1e2a71be5c0b2c124ccd6219	1798004942995
3b344d34dabd3ffec7507a0560fbc75d	1798005044997
61496afd46f57475efb367d45973acb4	1798004937210
\.


--
-- Data for Name: settings; Type: TABLE DATA; Schema: public; Owner: signd
--

COPY public.settings (name, value) FROM stdin;
master secret check	521cf62597a637cf5af9b3fda0fba8efe97803ec4d44bca341b20b4c8990e772
certificate authority	308201ba3082015fa003020102021040822b7e771057adcbdcd4973609c775300a06082a8648ce3d040302303a31123010060355040a0c096c6f63616c686f73743124302206035504030c1b74706d6669646f207369676e696e672043412039346230363332313020170d3236313232333035343334345a180f32303536313231353035343834345a303a31123010060355040a0c096c6f63616c686f73743124302206035504030c1b74706d6669646f207369676e696e672043412039346230363332313059301306072a8648ce3d020106082a8648ce3d03010703420004649eed56d3feaa196e73627dc14aa5055d30e744adc2eb50936a89f5d2a1b7ff159c31207f36003e1dd3afcce88b9d163863247d26d34431927a6ba6eb97af1fa3453043300e0603551d0f0101ff040403020106301d0603551d0e041604142211d86ecfc930b0a5b2f09f7f7070898a2abab830120603551d130101ff040830060101ff020100300a06082a8648ce3d0403020349003046022100b08efea2b53d1cec7d98aacd4a5917fe5a9cdc88bde5f394dc033a2b4ae591b30221009da61097992523da51d8d4a365f01fb7727c7cc082c125043e0143516e00f7bd 1.02f7e63d0f64ed5267ccd1f44d1284e769fd16c142c7ee5abdc08c459751f26283e65cc064dab3322920d0ae7f23c2e3afcfd02c102c9d2daa682914f0094c79151cb0bfce9e20b558e34da9487a9b872bba7a33414bf107fe80c9ae4c2aaaf606298b5a415d00f621c0004d61ce22b2dac1c2159e0bd43bf76e0c76f48a43af694f96b025af449b1d6faebae10cc0f086c352360175656ed2c7391dce8aef5db6aac5fc45f8
drafts swept until	1797313725644
\.


--
-- Data for Name: steps; Type: TABLE DATA; Schema: public; Owner: signd
--

COPY public.steps (envelope_id, number, nonce, once, digest, created_at, body) FROM stdin;
env_dec8b1dfb871c6b22f083849e8886bf5	1	\N	session	\N	1798004924402	{"version":1,"at":1798004924402,"nonce":null,"fact":{"created":{"document_sha256":"4d533eceae8906480b21d1452394523082332ac8e6d69e992de3dbd9f8234f2d","expires_at":1798091324402,"session":{"crv":"P-256","kty":"EC","x":"UrqJf6Pg9Sb5xo5o1VOHS9LDOE0RlmNPNfNFy_vyNMg","y":"qkJ-669bW06Mcswe92Mx44E3FugkJ0w9uK6qlCsmAoQ"}}},"event":{"id":"evt_26fa357312c2e329409664399db4498d","envelope_id":"env_dec8b1dfb871c6b22f083849e8886bf5","signer_id":null,"event_type":"envelope.created","event_data_json":"{\\"document_sha256\\":\\"4d533eceae8906480b21d1452394523082332ac8e6d69e992de3dbd9f8234f2d\\",\\"event\\":{\\"created_at\\":\\"2026-12-23T05:48:44.402Z\\",\\"id\\":\\"evt_26fa357312c2e329409664399db4498d\\"},\\"session_pubkey_sha256\\":\\"a638f101c9e1e46d5778583a5eb46e0ce02f312c0a0723217a03e3e8595d3754\\"}","prev_event_hash":null,"event_hash":"2bcfa3be4c2c75f678d7faf5ebd4a4761ad96fff33aa1f4a30b49b91140ce414","seq":1,"ip_hash":"4d1023042039522d8d3d9acc9aeaa9ccddde75b0e06034f1f0b39914259db18b","user_agent_hash":"545ea538461003efdc8c81c244531b003f6f26cfccf6c0073b3239fdedf49446","cf_country":null,"created_at":"2026-12-23T05:48:44.402Z"}}
env_dec8b1dfb871c6b22f083849e8886bf5	2	402d87fde783b3aee0caf48682be7d97	\N	\N	1798004924446	{"version":1,"at":1798004924446,"nonce":"402d87fde783b3aee0caf48682be7d97","fact":{"code_sent":{"signer":{"id":"sig_3268fd02636d0538a87b52fbd4ea356d","email_hmac":"e6c3727a271b0b9bd00aa71066c6094768bb0f4c025888fd9c806f3423e69927"},"challenge_id":"otp_1a206ec8e38b961da9a87dd65c55a383","code_tag":"389df24e1841430955dac6d61e529faf09f3abb46ef5f5e1877878fffdb88ed3","expires_at":1798005524446}},"event":{"id":"evt_75aeb7f001699b1e45a7898281e3f2ea","envelope_id":"env_dec8b1dfb871c6b22f083849e8886bf5","signer_id":"sig_3268fd02636d0538a87b52fbd4ea356d","event_type":"otp.requested","event_data_json":"{\\"email_hmac\\":\\"e6c3727a271b0b9bd00aa71066c6094768bb0f4c025888fd9c806f3423e69927\\",\\"event\\":{\\"created_at\\":\\"2026-12-23T05:48:44.446Z\\",\\"id\\":\\"evt_75aeb7f001699b1e45a7898281e3f2ea\\"},\\"otp_challenge_id\\":\\"otp_1a206ec8e38b961da9a87dd65c55a383\\"}","prev_event_hash":"2bcfa3be4c2c75f678d7faf5ebd4a4761ad96fff33aa1f4a30b49b91140ce414","event_hash":"f343c48f91373f5f63b39c156fff228b6ec4340520f94a2642452bc3f84ba021","seq":2,"ip_hash":"4d1023042039522d8d3d9acc9aeaa9ccddde75b0e06034f1f0b39914259db18b","user_agent_hash":"545ea538461003efdc8c81c244531b003f6f26cfccf6c0073b3239fdedf49446","cf_country":null,"created_at":"2026-12-23T05:48:44.446Z"}}
env_dec8b1dfb871c6b22f083849e8886bf5	3	d8306631a9783f61dc1c1e38e016c856	\N	\N	1798004924611	{"version":1,"at":1798004924611,"nonce":"d8306631a9783f61dc1c1e38e016c856","fact":{"code_verified":{"challenge_id":"otp_1a206ec8e38b961da9a87dd65c55a383"}},"event":{"id":"evt_15a8ba9d22a41adcee420953edbc6e6a","envelope_id":"env_dec8b1dfb871c6b22f083849e8886bf5","signer_id":"sig_3268fd02636d0538a87b52fbd4ea356d","event_type":"otp.verified","event_data_json":"{\\"event\\":{\\"created_at\\":\\"2026-12-23T05:48:44.611Z\\",\\"id\\":\\"evt_15a8ba9d22a41adcee420953edbc6e6a\\"},\\"otp_challenge_id\\":\\"otp_1a206ec8e38b961da9a87dd65c55a383\\"}","prev_event_hash":"f343c48f91373f5f63b39c156fff228b6ec4340520f94a2642452bc3f84ba021","event_hash":"ebf11309da46171b647aa3757968f8bfaff8ed9dca617146d28dde66a3139cbb","seq":3,"ip_hash":"4d1023042039522d8d3d9acc9aeaa9ccddde75b0e06034f1f0b39914259db18b","user_agent_hash":"545ea538461003efdc8c81c244531b003f6f26cfccf6c0073b3239fdedf49446","cf_country":null,"created_at":"2026-12-23T05:48:44.611Z"}}
env_dec8b1dfb871c6b22f083849e8886bf5	4	6098655aeff1941c977ab712aee947be	sign sig_3268fd02636d0538a87b52fbd4ea356d	4d533eceae8906480b21d1452394523082332ac8e6d69e992de3dbd9f8234f2d	1798004924626	{"version":1,"at":1798004924626,"nonce":"6098655aeff1941c977ab712aee947be","fact":{"signed":{"signer_id":"sig_3268fd02636d0538a87b52fbd4ea356d","record":{"schema":"free-sign.com/evidence/v1","envelope_id":"env_dec8b1dfb871c6b22f083849e8886bf5","document_sha256":"4d533eceae8906480b21d1452394523082332ac8e6d69e992de3dbd9f8234f2d","signer_email_hmac":"e6c3727a271b0b9bd00aa71066c6094768bb0f4c025888fd9c806f3423e69927","signer_name":"Ada Lovelace","otp_challenge_id":"otp_1a206ec8e38b961da9a87dd65c55a383","otp_verified_at":"2026-12-23T05:48:44.611Z","consent_version":"tpmfido-consent-1","consent_text_sha256":"0dfea95652d1272bfb1a61fe9754b917f168e06ca0a9d450b69721e49e574087","canonical_payload":{"consent_text_sha256":"0dfea95652d1272bfb1a61fe9754b917f168e06ca0a9d450b69721e49e574087","consent_version":"tpmfido-consent-1","document_sha256":"4d533eceae8906480b21d1452394523082332ac8e6d69e992de3dbd9f8234f2d","envelope_id":"env_dec8b1dfb871c6b22f083849e8886bf5","otp_challenge_id":"otp_1a206ec8e38b961da9a87dd65c55a383","otp_verified_at":"2026-12-23T05:48:44.611Z","signer_name":"Ada Lovelace"},"signature_base64url":"6NAHPtcpfADeFLlazwx4TTsv9r3BHpnveK_0_kteFc-U77uf3kM2LUzdFBkc1EagdaqDgKaAJfJw2RjOGF7-Kw","payload_hash":"94f5aefa0d985de2854824dd3f30ba5079f90b7aa1ad5387143d365275a5b6bd","receipt_id":"rcp_b1ac4c28352f3787393e9a257fbbfd45","public_key_jwk":{"crv":"P-256","kty":"EC","x":"UrqJf6Pg9Sb5xo5o1VOHS9LDOE0RlmNPNfNFy_vyNMg","y":"qkJ-669bW06Mcswe92Mx44E3FugkJ0w9uK6qlCsmAoQ"},"request_fingerprint":{"accept_language":"*","captured_at":"2026-12-23T05:48:44.626Z","cf":null,"cf_connecting_ip":"127.0.0.1","referer":null,"sec_ch_ua":null,"sec_ch_ua_mobile":null,"sec_ch_ua_platform":null,"true_client_ip":null,"user_agent":"node","x_forwarded_for":null,"x_real_ip":null},"document_viewed_at":null,"created_at":"2026-12-23T05:48:44.626Z","identity_method":"otp","origin":"http://localhost:43815","rp_id":"localhost","seal_variant":"signer_certificate"}}},"event":{"id":"evt_9fd7a0c38eea6676b3fba280e0e71a59","envelope_id":"env_dec8b1dfb871c6b22f083849e8886bf5","signer_id":"sig_3268fd02636d0538a87b52fbd4ea356d","event_type":"document.signed","event_data_json":"{\\"event\\":{\\"created_at\\":\\"2026-12-23T05:48:44.626Z\\",\\"id\\":\\"evt_9fd7a0c38eea6676b3fba280e0e71a59\\"},\\"identity_method\\":\\"otp\\",\\"payload_hash\\":\\"94f5aefa0d985de2854824dd3f30ba5079f90b7aa1ad5387143d365275a5b6bd\\",\\"receipt_id\\":\\"rcp_b1ac4c28352f3787393e9a257fbbfd45\\",\\"request_fingerprint\\":{\\"accept_language\\":\\"*\\",\\"captured_at\\":\\"2026-12-23T05:48:44.626Z\\",\\"cf\\":null,\\"cf_connecting_ip\\":\\"127.0.0.1\\",\\"referer\\":null,\\"sec_ch_ua\\":null,\\"sec_ch_ua_mobile\\":null,\\"sec_ch_ua_platform\\":null,\\"true_client_ip\\":null,\\"user_agent\\":\\"node\\",\\"x_forwarded_for\\":null,\\"x_real_ip\\":null}}","prev_event_hash":"ebf11309da46171b647aa3757968f8bfaff8ed9dca617146d28dde66a3139cbb","event_hash":"35b8b1d2da6517b8c874106f6e116056e661d178776fa0913f85fcac870a0d7f","seq":4,"ip_hash":"4d1023042039522d8d3d9acc9aeaa9ccddde75b0e06034f1f0b39914259db18b","user_agent_hash":"545ea538461003efdc8c81c244531b003f6f26cfccf6c0073b3239fdedf49446","cf_country":null,"created_at":"2026-12-23T05:48:44.626Z"}}
env_dec8b1dfb871c6b22f083849e8886bf5	5	4930796b910c795b7e6c0f75c5da0092	seal sig_3268fd02636d0538a87b52fbd4ea356d	\N	1798004924722	{"version":1,"at":1798004924722,"nonce":"4930796b910c795b7e6c0f75c5da0092","fact":{"sealed":{"signer_id":"sig_3268fd02636d0538a87b52fbd4ea356d","variant":"signer_certificate","byterange_sha256":"bd4eda19c6473071588301c395b55087b2c3c5c9732dc6775b9dcd01c400221e","reply":{"cms_base64":"MIINrgYJKoZIhvcNAQcCoIINnzCCDZsCAQExDTALBglghkgBZQMEAgEwCwYJKoZIhvcNAQcBoIIDjjCCAbowggFfoAMCAQICEECCK353EFety9zUlzYJx3UwCgYIKoZIzj0EAwIwOjESMBAGA1UECgwJbG9jYWxob3N0MSQwIgYDVQQDDBt0cG1maWRvIHNpZ25pbmcgQ0EgOTRiMDYzMjEwIBcNMjYxMjIzMDU0MzQ0WhgPMjA1NjEyMTUwNTQ4NDRaMDoxEjAQBgNVBAoMCWxvY2FsaG9zdDEkMCIGA1UEAwwbdHBtZmlkbyBzaWduaW5nIENBIDk0YjA2MzIxMFkwEwYHKoZIzj0CAQYIKoZIzj0DAQcDQgAEZJ7tVtP+qhluc2J9wUqlBV0w50StwutQk2qJ9dKht/8VnDEgfzYAPh3Tr8zoi50WOGMkfSbTRDGSemum65evH6NFMEMwDgYDVR0PAQH/BAQDAgEGMB0GA1UdDgQWBBQiEdhuz8kwsKWy8J9/cHCJiiq6uDASBgNVHRMBAf8ECDAGAQH/AgEAMAoGCCqGSM49BAMCA0kAMEYCIQCwjv6itT0c7H2Yqs1KWRf+WpzciL3l85TcAzorSuWRswIhAJ2mEJeZJSPaUdjUo2XwH7dyfHzAgsElBD4BQ1FuAPe9MIIBzDCCAXKgAwIBAgIQWhMsk6Y4FGZeOZqVQFB0FDAKBggqhkjOPQQDAjA6MRIwEAYDVQQKDAlsb2NhbGhvc3QxJDAiBgNVBAMMG3RwbWZpZG8gc2lnbmluZyBDQSA5NGIwNjMyMTAeFw0yNjEyMjMwNTQzNDRaFw0zNjEyMjMwNTQ4NDRaMBcxFTATBgNVBAMMDEFkYSBMb3ZlbGFjZTBZMBMGByqGSM49AgEGCCqGSM49AwEHA0IABEI1krMDtJ7Jlh7JU1qT847ZXvXgZ855MdcgQ1eCRU1xABj8RowOxddEgSkrPaJR8XxZ9S82sBwQiqVQdvLv5nWjfTB7MB8GA1UdIwQYMBaAFCIR2G7PyTCwpbLwn39wcImKKrq4MBsGA1UdEQQUMBKBEGFkYUBleGFtcGxlLnRlc3QwDgYDVR0PAQH/BAQDAgbAMB0GA1UdDgQWBBRXvT+F69pGykBZ5+ljIoOULCfCHjAMBgNVHRMBAf8EAjAAMAoGCCqGSM49BAMCA0gAMEUCIGFPtcKyuaDmhJgEGK4S8kBur6GayMbmLnSEeePkpjGgAiEAj5ADMjKylSYcwDK0xCitAfTTmr27Z0lUyqKletlC0OoxggnmMIIJ4gIBATBOMDoxEjAQBgNVBAoMCWxvY2FsaG9zdDEkMCIGA1UEAwwbdHBtZmlkbyBzaWduaW5nIENBIDk0YjA2MzIxAhBaEyyTpjgUZl45mpVAUHQUMAsGCWCGSAFlAwQCAaCCB/swGAYJKoZIhvcNAQkDMQsGCSqGSIb3DQEHATAvBgkqhkiG9w0BCQQxIgQgvU7aGcZHMHFYgwHDlbVQh7LDxclzLcZ3W53NAcQAIh4wgYsGCyqGSIb3DQEJEAIvMXwwejB4MHYEIPMjQQZYFWgYB7o5G3vm1KGxPX+ALyn71uULC0Bg6iuTMFIwPqQ8MDoxEjAQBgNVBAoMCWxvY2FsaG9zdDEkMCIGA1UEAwwbdHBtZmlkbyBzaWduaW5nIENBIDk0YjA2MzIxAhBaEyyTpjgUZl45mpVAUHQUMIIHHgYKKwYBBAGEgioBAjGCBw4EggcKeyJjYW5vbmljYWxfcGF5bG9hZCI6eyJjb25zZW50X3RleHRfc2hhMjU2IjoiMGRmZWE5NTY1MmQxMjcyYmZiMWE2MWZlOTc1NGI5MTdmMTY4ZTA2Y2EwYTlkNDUwYjY5NzIxZTQ5ZTU3NDA4NyIsImNvbnNlbnRfdmVyc2lvbiI6InRwbWZpZG8tY29uc2VudC0xIiwiZG9jdW1lbnRfc2hhMjU2IjoiNGQ1MzNlY2VhZTg5MDY0ODBiMjFkMTQ1MjM5NDUyMzA4MjMzMmFjOGU2ZDY5ZTk5MmRlM2RiZDlmODIzNGYyZCIsImVudmVsb3BlX2lkIjoiZW52X2RlYzhiMWRmYjg3MWM2YjIyZjA4Mzg0OWU4ODg2YmY1Iiwib3RwX2NoYWxsZW5nZV9pZCI6Im90cF8xYTIwNmVjOGUzOGI5NjFkYTlhODdkZDY1YzU1YTM4MyIsIm90cF92ZXJpZmllZF9hdCI6IjIwMjYtMTItMjNUMDU6NDg6NDQuNjExWiIsInNpZ25lcl9uYW1lIjoiQWRhIExvdmVsYWNlIn0sImNvbnNlbnRfdGV4dF9zaGEyNTYiOiIwZGZlYTk1NjUyZDEyNzJiZmIxYTYxZmU5NzU0YjkxN2YxNjhlMDZjYTBhOWQ0NTBiNjk3MjFlNDllNTc0MDg3IiwiY29uc2VudF92ZXJzaW9uIjoidHBtZmlkby1jb25zZW50LTEiLCJjcmVhdGVkX2F0IjoiMjAyNi0xMi0yM1QwNTo0ODo0NC42MjZaIiwiZG9jdW1lbnRfc2hhMjU2IjoiNGQ1MzNlY2VhZTg5MDY0ODBiMjFkMTQ1MjM5NDUyMzA4MjMzMmFjOGU2ZDY5ZTk5MmRlM2RiZDlmODIzNGYyZCIsImRvY3VtZW50X3ZpZXdlZF9hdCI6bnVsbCwiZW52ZWxvcGVfaWQiOiJlbnZfZGVjOGIxZGZiODcxYzZiMjJmMDgzODQ5ZTg4ODZiZjUiLCJpZGVudGl0eV9tZXRob2QiOiJvdHAiLCJvcmlnaW4iOiJodHRwOi8vbG9jYWxob3N0OjQzODE1Iiwib3RwX2NoYWxsZW5nZV9pZCI6Im90cF8xYTIwNmVjOGUzOGI5NjFkYTlhODdkZDY1YzU1YTM4MyIsIm90cF92ZXJpZmllZF9hdCI6IjIwMjYtMTItMjNUMDU6NDg6NDQuNjExWiIsInBheWxvYWRfaGFzaCI6Ijk0ZjVhZWZhMGQ5ODVkZTI4NTQ4MjRkZDNmMzBiYTUwNzlmOTBiN2FhMWFkNTM4NzE0M2QzNjUyNzVhNWI2YmQiLCJwdWJsaWNfa2V5X2p3ayI6eyJjcnYiOiJQLTI1NiIsImt0eSI6IkVDIiwieCI6IlVycUpmNlBnOVNiNXhvNW8xVk9IUzlMRE9FMFJsbU5QTmZORnlfdnlOTWciLCJ5IjoicWtKLTY2OWJXMDZNY3N3ZTkyTXg0NEUzRnVna0owdzl1SzZxbENzbUFvUSJ9LCJyZWNlaXB0X2lkIjoicmNwX2IxYWM0YzI4MzUyZjM3ODczOTNlOWEyNTdmYmJmZDQ1IiwicmVxdWVzdF9maW5nZXJwcmludCI6eyJhY2NlcHRfbGFuZ3VhZ2UiOiIqIiwiY2FwdHVyZWRfYXQiOiIyMDI2LTEyLTIzVDA1OjQ4OjQ0LjYyNloiLCJjZiI6bnVsbCwiY2ZfY29ubmVjdGluZ19pcCI6IjEyNy4wLjAuMSIsInJlZmVyZXIiOm51bGwsInNlY19jaF91YSI6bnVsbCwic2VjX2NoX3VhX21vYmlsZSI6bnVsbCwic2VjX2NoX3VhX3BsYXRmb3JtIjpudWxsLCJ0cnVlX2NsaWVudF9pcCI6bnVsbCwidXNlcl9hZ2VudCI6Im5vZGUiLCJ4X2ZvcndhcmRlZF9mb3IiOm51bGwsInhfcmVhbF9pcCI6bnVsbH0sInJwX2lkIjoibG9jYWxob3N0Iiwic2NoZW1hIjoiZnJlZS1zaWduLmNvbS9ldmlkZW5jZS92MSIsInNlYWxfdmFyaWFudCI6InNpZ25lcl9jZXJ0aWZpY2F0ZSIsInNpZ25hdHVyZV9iYXNlNjR1cmwiOiI2TkFIUHRjcGZBRGVGTGxhend4NFRUc3Y5cjNCSHBudmVLXzBfa3RlRmMtVTc3dWYza00yTFV6ZEZCa2MxRWFnZGFxRGdLYUFKZkp3MlJqT0dGNy1LdyIsInNpZ25lcl9lbWFpbF9obWFjIjoiZTZjMzcyN2EyNzFiMGI5YmQwMGFhNzEwNjZjNjA5NDc2OGJiMGY0YzAyNTg4OGZkOWM4MDZmMzQyM2U2OTkyNyIsInNpZ25lcl9uYW1lIjoiQWRhIExvdmVsYWNlIn0wCgYIKoZIzj0EAwIERzBFAiAEND2icW4L2+aNYrC+yJGZTQOCCYtq9n0MVSkZKzpeGgIhANzDwTV5axI5iRUHW7sGxR28Z8FL/QSZgF2GmqdsNjwvoYIBKjCBkgYKKwYBBAGEgioBATGBgwSBgABPcGVuVGltZXN0YW1wcwAAUHJvb2YAv4ni6ITokpQBCL1O2hnGRzBxWIMBw5W1UIeyw8XJcy3Gd1udzQHEACIe8BAXdaotkRK5ReAuT/2YXpMbCPEIn1z+f3iGO7sIAIPf4w0u+QyOFxZodHRwOi8vMTI3LjAuMC4xOjQ2NzM1MIGSBgorBgEEAYSCKgEFMYGDBIGAAE9wZW5UaW1lc3RhbXBzAABQcm9vZgC/ieLohOiSlAEIEXmqP8/0LC1KTpJzGlSB/Q70Cd/lCnP5xjip8xDDaPnwEOFHgiIgCW44yp9Ck5yKncYI8Qj6sy7E2t0q9QgAg9/jDS75DI4XFmh0dHA6Ly8xMjcuMC4wLjE6NDY3MzU=","dss":{"ca_cert_base64":"MIIBujCCAV+gAwIBAgIQQIIrfncQV63L3NSXNgnHdTAKBggqhkjOPQQDAjA6MRIwEAYDVQQKDAlsb2NhbGhvc3QxJDAiBgNVBAMMG3RwbWZpZG8gc2lnbmluZyBDQSA5NGIwNjMyMTAgFw0yNjEyMjMwNTQzNDRaGA8yMDU2MTIxNTA1NDg0NFowOjESMBAGA1UECgwJbG9jYWxob3N0MSQwIgYDVQQDDBt0cG1maWRvIHNpZ25pbmcgQ0EgOTRiMDYzMjEwWTATBgcqhkjOPQIBBggqhkjOPQMBBwNCAARknu1W0/6qGW5zYn3BSqUFXTDnRK3C61CTaon10qG3/xWcMSB/NgA+HdOvzOiLnRY4YyR9JtNEMZJ6a6brl68fo0UwQzAOBgNVHQ8BAf8EBAMCAQYwHQYDVR0OBBYEFCIR2G7PyTCwpbLwn39wcImKKrq4MBIGA1UdEwEB/wQIMAYBAf8CAQAwCgYIKoZIzj0EAwIDSQAwRgIhALCO/qK1PRzsfZiqzUpZF/5anNyIveXzlNwDOitK5ZGzAiEAnaYQl5klI9pR2NSjZfAft3J8fMCCwSUEPgFDUW4A970=","crl_base64":"MIH4MIGfAgEBMAoGCCqGSM49BAMCMDoxEjAQBgNVBAoMCWxvY2FsaG9zdDEkMCIGA1UEAwwbdHBtZmlkbyBzaWduaW5nIENBIDk0YjA2MzIxFw0yNjEyMjMwNTQ4NDRaFw0yNjEyMzAwNTQ4NDRaoDQwMjAfBgNVHSMEGDAWgBQiEdhuz8kwsKWy8J9/cHCJiiq6uDAPBgNVHRQECAIGAaKhceDkMAoGCCqGSM49BAMCA0gAMEUCICtBpXhhMU59tB1LGCMfMg5lYkbwd131ItjQ2PjZoA6NAiEA43g8/i7T2en7pkK71hk2dtkUcbHxkHBN59pCBYZlCcc="},"envelope_id":"env_dec8b1dfb871c6b22f083849e8886bf5","idempotent":false,"ots_anchor":{"anchored_hash":"bd4eda19c6473071588301c395b55087b2c3c5c9732dc6775b9dcd01c400221e","calendar_urls":["http://127.0.0.1:46735"],"embedded_in_cms":true,"id":"ots_e5ae543b600b82e5421f064bef17e22a","kind":"byterange","pending_submitted_at":"2026-12-23T05:48:44.707Z","proof_download":"/api/envelopes/env_dec8b1dfb871c6b22f083849e8886bf5/anchors/ots_e5ae543b600b82e5421f064bef17e22a/proof.ots","status":"pending"},"ots_anchor_signed_attrs":{"anchored_hash":"1179aa3fcff42c2d4a4e92731a5481fd0ef409dfe50a73f9c638a9f310c368f9","calendar_urls":["http://127.0.0.1:46735"],"embedded_in_cms":true,"id":"ots_cf8578fd341a999af1f1ada4970c881d","kind":"signed_attrs","pending_submitted_at":"2026-12-23T05:48:44.714Z","proof_download":"/api/envelopes/env_dec8b1dfb871c6b22f083849e8886bf5/anchors/ots_cf8578fd341a999af1f1ada4970c881d/proof.ots","status":"pending"},"ots_anchors":[{"anchored_hash":"bd4eda19c6473071588301c395b55087b2c3c5c9732dc6775b9dcd01c400221e","calendar_urls":["http://127.0.0.1:46735"],"embedded_in_cms":true,"id":"ots_e5ae543b600b82e5421f064bef17e22a","kind":"byterange","pending_submitted_at":"2026-12-23T05:48:44.707Z","proof_download":"/api/envelopes/env_dec8b1dfb871c6b22f083849e8886bf5/anchors/ots_e5ae543b600b82e5421f064bef17e22a/proof.ots","status":"pending"},{"anchored_hash":"1179aa3fcff42c2d4a4e92731a5481fd0ef409dfe50a73f9c638a9f310c368f9","calendar_urls":["http://127.0.0.1:46735"],"embedded_in_cms":true,"id":"ots_cf8578fd341a999af1f1ada4970c881d","kind":"signed_attrs","pending_submitted_at":"2026-12-23T05:48:44.714Z","proof_download":"/api/envelopes/env_dec8b1dfb871c6b22f083849e8886bf5/anchors/ots_cf8578fd341a999af1f1ada4970c881d/proof.ots","status":"pending"}],"seal_byterange_sha256":"bd4eda19c6473071588301c395b55087b2c3c5c9732dc6775b9dcd01c400221e","seal_ca_mode":"local-pem","seal_cert_sha256":"f32341065815681807ba391b7be6d4a1b13d7f802f29fbd6e50b0b4060ea2b93","seal_cert_subject":"CN=Ada Lovelace","seal_cms_sha256":"f621296d2048f1b0c58d0f3ae494cd50f649397307f16b5ddb914bc28447c944","seal_profile":"PAdES-B-B","seal_signed_at":"2026-12-23T05:48:44.714Z","seal_signed_attrs_sha256":"1179aa3fcff42c2d4a4e92731a5481fd0ef409dfe50a73f9c638a9f310c368f9","seal_signer_mode":"local-pem","seal_tst_base64":null,"seal_tst_sha256":null,"seal_tst_signed_at":null,"signer_cert_base64":"MIIBzDCCAXKgAwIBAgIQWhMsk6Y4FGZeOZqVQFB0FDAKBggqhkjOPQQDAjA6MRIwEAYDVQQKDAlsb2NhbGhvc3QxJDAiBgNVBAMMG3RwbWZpZG8gc2lnbmluZyBDQSA5NGIwNjMyMTAeFw0yNjEyMjMwNTQzNDRaFw0zNjEyMjMwNTQ4NDRaMBcxFTATBgNVBAMMDEFkYSBMb3ZlbGFjZTBZMBMGByqGSM49AgEGCCqGSM49AwEHA0IABEI1krMDtJ7Jlh7JU1qT847ZXvXgZ855MdcgQ1eCRU1xABj8RowOxddEgSkrPaJR8XxZ9S82sBwQiqVQdvLv5nWjfTB7MB8GA1UdIwQYMBaAFCIR2G7PyTCwpbLwn39wcImKKrq4MBsGA1UdEQQUMBKBEGFkYUBleGFtcGxlLnRlc3QwDgYDVR0PAQH/BAQDAgbAMB0GA1UdDgQWBBRXvT+F69pGykBZ5+ljIoOULCfCHjAMBgNVHRMBAf8EAjAAMAoGCCqGSM49BAMCA0gAMEUCIGFPtcKyuaDmhJgEGK4S8kBur6GayMbmLnSEeePkpjGgAiEAj5ADMjKylSYcwDK0xCitAfTTmr27Z0lUyqKletlC0Oo=","signer_cert_not_after":"2036-12-23T05:48:44.000Z","signer_cert_serial_hex":"5a132c93a63814665e399a9540507414","variant":"signer_certificate"}}},"event":{"id":"evt_82f5eb3b58d5a23a155f717b44886d82","envelope_id":"env_dec8b1dfb871c6b22f083849e8886bf5","signer_id":"sig_3268fd02636d0538a87b52fbd4ea356d","event_type":"document.sealed","event_data_json":"{\\"event\\":{\\"created_at\\":\\"2026-12-23T05:48:44.722Z\\",\\"id\\":\\"evt_82f5eb3b58d5a23a155f717b44886d82\\"},\\"seal_byterange_sha256\\":\\"bd4eda19c6473071588301c395b55087b2c3c5c9732dc6775b9dcd01c400221e\\",\\"seal_cert_sha256\\":\\"f32341065815681807ba391b7be6d4a1b13d7f802f29fbd6e50b0b4060ea2b93\\",\\"seal_cms_sha256\\":\\"f621296d2048f1b0c58d0f3ae494cd50f649397307f16b5ddb914bc28447c944\\",\\"seal_profile\\":\\"PAdES-B-B\\",\\"seal_signed_attrs_sha256\\":\\"1179aa3fcff42c2d4a4e92731a5481fd0ef409dfe50a73f9c638a9f310c368f9\\",\\"seal_tst_sha256\\":null}","prev_event_hash":"35b8b1d2da6517b8c874106f6e116056e661d178776fa0913f85fcac870a0d7f","event_hash":"5f6d9db3b15d8b377f8a1594cc3a7017a7b1bd0dc53bff3f1f6bedaf414aff2a","seq":5,"ip_hash":"4d1023042039522d8d3d9acc9aeaa9ccddde75b0e06034f1f0b39914259db18b","user_agent_hash":"545ea538461003efdc8c81c244531b003f6f26cfccf6c0073b3239fdedf49446","cf_country":null,"created_at":"2026-12-23T05:48:44.722Z"}}
env_dec8b1dfb871c6b22f083849e8886bf5	6	21a2cd4dff53c5cb6d1b20302bfa597e	finalize	f8597c1e739a6c554e7925e47d6e1708f13146fb2f8f48685c3c1c246cb18f33	1798004924740	{"version":1,"at":1798004924740,"nonce":"21a2cd4dff53c5cb6d1b20302bfa597e","fact":{"finalized":{"signer_id":"sig_3268fd02636d0538a87b52fbd4ea356d","pdf_sha256":"f8597c1e739a6c554e7925e47d6e1708f13146fb2f8f48685c3c1c246cb18f33","audit_head":"5f6d9db3b15d8b377f8a1594cc3a7017a7b1bd0dc53bff3f1f6bedaf414aff2a","payload_json":"{\\"app\\":\\"free-sign.com\\",\\"audit_chain_head_hash\\":\\"5f6d9db3b15d8b377f8a1594cc3a7017a7b1bd0dc53bff3f1f6bedaf414aff2a\\",\\"document_sha256\\":\\"4d533eceae8906480b21d1452394523082332ac8e6d69e992de3dbd9f8234f2d\\",\\"envelope_id\\":\\"env_dec8b1dfb871c6b22f083849e8886bf5\\",\\"final_pdf_sha256\\":\\"f8597c1e739a6c554e7925e47d6e1708f13146fb2f8f48685c3c1c246cb18f33\\",\\"finalized_at\\":\\"2026-12-23T05:48:44.737Z\\",\\"payload_hash\\":\\"94f5aefa0d985de2854824dd3f30ba5079f90b7aa1ad5387143d365275a5b6bd\\"}","signature":"5s-1rD92oxWA0TfYV0WrngDfqzM1Ore9zU1dgKQV7oQAlyojFnPGQZ9NYwHj1sU8tVInklzI0YgUKCv8wrjzAw"}},"event":{"id":"evt_f4828ff98befaf5aa36b25429b96633e","envelope_id":"env_dec8b1dfb871c6b22f083849e8886bf5","signer_id":"sig_3268fd02636d0538a87b52fbd4ea356d","event_type":"envelope.finalized","event_data_json":"{\\"audit_chain_head_hash\\":\\"5f6d9db3b15d8b377f8a1594cc3a7017a7b1bd0dc53bff3f1f6bedaf414aff2a\\",\\"event\\":{\\"created_at\\":\\"2026-12-23T05:48:44.740Z\\",\\"id\\":\\"evt_f4828ff98befaf5aa36b25429b96633e\\"},\\"final_pdf_sha256\\":\\"f8597c1e739a6c554e7925e47d6e1708f13146fb2f8f48685c3c1c246cb18f33\\"}","prev_event_hash":"5f6d9db3b15d8b377f8a1594cc3a7017a7b1bd0dc53bff3f1f6bedaf414aff2a","event_hash":"186f0a31cd0aab5fdbe8a4ad8f3f57be83dfb9d2811312b966b004c8e5918649","seq":6,"ip_hash":"4d1023042039522d8d3d9acc9aeaa9ccddde75b0e06034f1f0b39914259db18b","user_agent_hash":"545ea538461003efdc8c81c244531b003f6f26cfccf6c0073b3239fdedf49446","cf_country":null,"created_at":"2026-12-23T05:48:44.740Z"}}
env_dec8b1dfb871c6b22f083849e8886bf5	7	6e8f5987d56409e80ae324263e0d79bc	\N	\N	1798004924755	{"version":1,"at":1798004924755,"nonce":"6e8f5987d56409e80ae324263e0d79bc","fact":{"enrolment_begun":{"signer_id":"sig_3268fd02636d0538a87b52fbd4ea356d","challenge_id":"chl_203a5e37c82e31d40888398d3c2bb398","challenge":"qqbeGughmkgOmGzqDIFd0jx-quBqOllPAXUQdp7_uzo"}},"event":{"id":"evt_2ab198922386e011a84ade75df2f2640","envelope_id":"env_dec8b1dfb871c6b22f083849e8886bf5","signer_id":"sig_3268fd02636d0538a87b52fbd4ea356d","event_type":"passkey.offered","event_data_json":"{\\"challenge_id\\":\\"chl_203a5e37c82e31d40888398d3c2bb398\\",\\"event\\":{\\"created_at\\":\\"2026-12-23T05:48:44.755Z\\",\\"id\\":\\"evt_2ab198922386e011a84ade75df2f2640\\"}}","prev_event_hash":"186f0a31cd0aab5fdbe8a4ad8f3f57be83dfb9d2811312b966b004c8e5918649","event_hash":"9f51adcd8847440fb650d9e522be473ccb838bdf824f79397dcf54ef7a5ccc33","seq":7,"ip_hash":"4d1023042039522d8d3d9acc9aeaa9ccddde75b0e06034f1f0b39914259db18b","user_agent_hash":"545ea538461003efdc8c81c244531b003f6f26cfccf6c0073b3239fdedf49446","cf_country":null,"created_at":"2026-12-23T05:48:44.755Z"}}
env_dec8b1dfb871c6b22f083849e8886bf5	8	bf8b930e35af750fc1f0c8158b3e38ae	\N	\N	1798004924774	{"version":1,"at":1798004924774,"nonce":"bf8b930e35af750fc1f0c8158b3e38ae","fact":{"enrolled":{"challenge_id":"chl_203a5e37c82e31d40888398d3c2bb398","credential_id":"jJDQe3KeHAY-4WYpxlEsGY1Hyj4"}},"event":{"id":"evt_b1f5ca435d670842035f68e262117583","envelope_id":"env_dec8b1dfb871c6b22f083849e8886bf5","signer_id":"sig_3268fd02636d0538a87b52fbd4ea356d","event_type":"passkey.enrolled","event_data_json":"{\\"challenge_id\\":\\"chl_203a5e37c82e31d40888398d3c2bb398\\",\\"event\\":{\\"created_at\\":\\"2026-12-23T05:48:44.774Z\\",\\"id\\":\\"evt_b1f5ca435d670842035f68e262117583\\"}}","prev_event_hash":"9f51adcd8847440fb650d9e522be473ccb838bdf824f79397dcf54ef7a5ccc33","event_hash":"af84bc189e74e3bae3f97d58ce975318adcd2ef7e239fea73475684b3ec86027","seq":8,"ip_hash":"4d1023042039522d8d3d9acc9aeaa9ccddde75b0e06034f1f0b39914259db18b","user_agent_hash":"545ea538461003efdc8c81c244531b003f6f26cfccf6c0073b3239fdedf49446","cf_country":null,"created_at":"2026-12-23T05:48:44.774Z"}}
\.


--
-- Name: anchors anchors_pkey; Type: CONSTRAINT; Schema: public; Owner: signd
--

ALTER TABLE ONLY public.anchors
    ADD CONSTRAINT anchors_pkey PRIMARY KEY (id);


--
-- Name: migrations migrations_pkey; Type: CONSTRAINT; Schema: public; Owner: signd
--

ALTER TABLE ONLY public.migrations
    ADD CONSTRAINT migrations_pkey PRIMARY KEY (version);


--
-- Name: package_codes package_codes_pkey; Type: CONSTRAINT; Schema: public; Owner: signd
--

ALTER TABLE ONLY public.package_codes
    ADD CONSTRAINT package_codes_pkey PRIMARY KEY (package, mailbox);


--
-- Name: package_deliveries package_deliveries_pkey; Type: CONSTRAINT; Schema: public; Owner: signd
--

ALTER TABLE ONLY public.package_deliveries
    ADD CONSTRAINT package_deliveries_pkey PRIMARY KEY (package, place);


--
-- Name: package_signers package_signers_pkey; Type: CONSTRAINT; Schema: public; Owner: signd
--

ALTER TABLE ONLY public.package_signers
    ADD CONSTRAINT package_signers_pkey PRIMARY KEY (package, place);


--
-- Name: package_signing_keys package_signing_keys_pkey; Type: CONSTRAINT; Schema: public; Owner: signd
--

ALTER TABLE ONLY public.package_signing_keys
    ADD CONSTRAINT package_signing_keys_pkey PRIMARY KEY (generation);


--
-- Name: packages packages_owner_key; Type: CONSTRAINT; Schema: public; Owner: signd
--

ALTER TABLE ONLY public.packages
    ADD CONSTRAINT packages_owner_key UNIQUE (owner);


--
-- Name: packages packages_pkey; Type: CONSTRAINT; Schema: public; Owner: signd
--

ALTER TABLE ONLY public.packages
    ADD CONSTRAINT packages_pkey PRIMARY KEY (id);


--
-- Name: passkeys passkeys_pkey; Type: CONSTRAINT; Schema: public; Owner: signd
--

ALTER TABLE ONLY public.passkeys
    ADD CONSTRAINT passkeys_pkey PRIMARY KEY (credential_id);


--
-- Name: rate_limits rate_limits_pkey; Type: CONSTRAINT; Schema: public; Owner: signd
--

ALTER TABLE ONLY public.rate_limits
    ADD CONSTRAINT rate_limits_pkey PRIMARY KEY (subject);


--
-- Name: settings settings_pkey; Type: CONSTRAINT; Schema: public; Owner: signd
--

ALTER TABLE ONLY public.settings
    ADD CONSTRAINT settings_pkey PRIMARY KEY (name);


--
-- Name: steps steps_pkey; Type: CONSTRAINT; Schema: public; Owner: signd
--

ALTER TABLE ONLY public.steps
    ADD CONSTRAINT steps_pkey PRIMARY KEY (envelope_id, number);


--
-- Name: anchors_due; Type: INDEX; Schema: public; Owner: signd
--

CREATE INDEX anchors_due ON public.anchors USING btree (due_at) WHERE (due_at IS NOT NULL);


--
-- Name: anchors_envelope; Type: INDEX; Schema: public; Owner: signd
--

CREATE INDEX anchors_envelope ON public.anchors USING btree (envelope_id);


--
-- Name: packages_expiry; Type: INDEX; Schema: public; Owner: signd
--

CREATE INDEX packages_expiry ON public.packages USING btree (expires_at);


--
-- Name: passkeys_mailbox; Type: INDEX; Schema: public; Owner: signd
--

CREATE INDEX passkeys_mailbox ON public.passkeys USING btree (mailbox);


--
-- Name: steps_digest; Type: INDEX; Schema: public; Owner: signd
--

CREATE INDEX steps_digest ON public.steps USING btree (digest, created_at) WHERE (digest IS NOT NULL);


--
-- Name: steps_first; Type: INDEX; Schema: public; Owner: signd
--

CREATE INDEX steps_first ON public.steps USING btree (created_at) WHERE (number = 1);


--
-- Name: steps_nonce; Type: INDEX; Schema: public; Owner: signd
--

CREATE UNIQUE INDEX steps_nonce ON public.steps USING btree (envelope_id, nonce) WHERE (nonce IS NOT NULL);


--
-- Name: steps_once; Type: INDEX; Schema: public; Owner: signd
--

CREATE UNIQUE INDEX steps_once ON public.steps USING btree (envelope_id, once) WHERE (once IS NOT NULL);


--
-- Name: steps steps_write_once; Type: TRIGGER; Schema: public; Owner: signd
--

CREATE TRIGGER steps_write_once BEFORE UPDATE ON public.steps FOR EACH ROW EXECUTE FUNCTION public.refuse_step_update();


--
-- Name: package_codes package_codes_package_fkey; Type: FK CONSTRAINT; Schema: public; Owner: signd
--

ALTER TABLE ONLY public.package_codes
    ADD CONSTRAINT package_codes_package_fkey FOREIGN KEY (package) REFERENCES public.packages(id) ON DELETE CASCADE;


--
-- Name: package_deliveries package_deliveries_package_fkey; Type: FK CONSTRAINT; Schema: public; Owner: signd
--

ALTER TABLE ONLY public.package_deliveries
    ADD CONSTRAINT package_deliveries_package_fkey FOREIGN KEY (package) REFERENCES public.packages(id) ON DELETE CASCADE;


--
-- Name: package_signers package_signers_package_fkey; Type: FK CONSTRAINT; Schema: public; Owner: signd
--

ALTER TABLE ONLY public.package_signers
    ADD CONSTRAINT package_signers_package_fkey FOREIGN KEY (package) REFERENCES public.packages(id) ON DELETE CASCADE;


--
-- PostgreSQL database dump complete
--


