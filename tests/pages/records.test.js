// The checks of what FreeSign puts into a signature, on records that are made here so that they can be wrong.
import assert from 'node:assert/strict';
import { createHash, generateKeyPairSync, sign } from 'node:crypto';
import { before, test } from 'node:test';
import { encodeCBOR } from '@levischuck/tiny-cbor';
import { keccak_256 } from '@noble/hashes/sha3.js';
import { ml_dsa44, ml_dsa65, ml_dsa87 } from '@noble/post-quantum/ml-dsa.js';
import canonicalize from 'canonicalize';
import { checkName } from '../../crates/signd/web/signer-name.js';
import { appendTo, catalog, makePdf, page, stream, words } from '../documents/pdf-maker.js';
import { octets, oid, sequence, sha256, Workshop } from './workshop.js';

const [PROOF, EVIDENCE, COMMITMENT, CO_SIGNATURE] = [1, 2, 3, 4].map((arc) => `1.3.6.1.4.1.65834.1.${arc}`);
const ORIGINAL = makePdf();
const ENVELOPE = `env_${'1'.repeat(32)}`;
const [session, passkey] = [0, 1].map(() => generateKeyPairSync('ec', { namedCurve: 'P-256' }));

let shop;
before(async () => (shop = await Workshop.create()));

const hashOf = (value) => sha256(canonicalize(value)).toString('hex');
const signatureOf = (value, { privateKey } = session) => sign('sha256', Buffer.from(canonicalize(value)), { key: privateKey, dsaEncoding: 'ieee-p1363' }).toString('base64url');
const textOf = (report, title) => report.cards[0].checks.find((check) => check.title === title).text;
const sealed = (record, pdf = ORIGINAL) => shop.sign(pdf, { signed: () => ({ [EVIDENCE]: octets(Buffer.from(JSON.stringify(record))) }) });

function evidence(statement = { otp_challenge_id: 'otp_1' }) {
  const payload = { envelope_id: ENVELOPE, document_sha256: sha256(ORIGINAL).toString('hex'), document_size: ORIGINAL.length, signer_name: 'Test Signer', ...statement };
  return {
    ...payload, schema: 'free-sign.com/evidence/v1', origin: 'https://sign.test', rp_id: 'sign.test', canonical_payload: payload,
    payload_hash: hashOf(payload), signature_base64url: signatureOf(payload), public_key_jwk: session.publicKey.export({ format: 'jwk' }),
  };
}

const about = (pdf, more) => evidence({ otp_challenge_id: 'otp_1', document_sha256: sha256(pdf).toString('hex'), document_size: pdf.length, ...more });
const platform = (more, name = 'Alice Smith') => ({ ...about(ORIGINAL, { signer_name: name }), seal_variant: 'freesign_verified_seal', ...more });

function passkeyEvidence({ flags = 5, rpId = 'sign.test', key = passkey, webauthn = {}, tail = [], ...client } = {}) {
  const record = evidence({ webauthn });
  const challenge = Buffer.from(record.payload_hash, 'hex').toString('base64url');
  const clientData = Buffer.from(JSON.stringify({ type: 'webauthn.get', challenge, origin: record.origin, ...client }));
  const data = Buffer.concat([sha256(rpId), Buffer.of(flags, 0, 0, 0, 0, ...tail)]);
  const [x, y] = ['x', 'y'].map((name) => new Uint8Array(Buffer.from(passkey.publicKey.export({ format: 'jwk' })[name], 'base64url')));
  const parts = {
    credential_id: Buffer.of(1), cose_public_key: Buffer.from(encodeCBOR(new Map([[1, 2], [3, -7], [-1, 1], [-2, x], [-3, y]]))),
    authenticator_data: data, client_data_json: clientData, signature: sign('sha256', Buffer.concat([data, sha256(clientData)]), key.privateKey),
  };
  return { ...record, webauthn_assertion: Object.fromEntries(Object.entries(parts).map(([name, bytes]) => [name, bytes.toString('base64url')])) };
}

test('evidence by mail code and by passkey verifies', async () => {
  assert.match(textOf(await shop.assertVerdict(sealed(evidence()), 'verified'), 'Evidence'), /code sent by mail/);
  assert.match(textOf(await shop.assertVerdict(sealed(passkeyEvidence()), 'verified'), 'Evidence'), /with a passkey/);
});

for (const [what, make] of [
  ['by mail code', () => evidence()],
  ['by passkey', () => passkeyEvidence()],
  ['by a synced passkey with extensions', () => passkeyEvidence({ flags: 0x9d, tail: encodeCBOR(new Map([['uvm', true]])) })],
  ['whose statement has space that the service trims', () => ({ ...evidence({ otp_challenge_id: 'otp_1', signer_name: ' Test Signer\u0085' }), signer_name: 'Test Signer' })],
]) {
  test(`evidence ${what} is accepted`, () => shop.assertVerdict(sealed(make()), 'verified'));
}

for (const [what, make, why] of [
  ['that is no record', () => sealed([]), /malformed/],
  ['for another person', () => sealed(evidence({ otp_challenge_id: 'otp_1', signer_name: 'Other' })), /another person/],
  ['that differs from its statement', () => sealed({ ...evidence(), consent_version: '2' }), /consent_version is not the one/],
  ['signed with another key', () => sealed({ ...evidence(), signature_base64url: signatureOf(evidence().canonical_payload, passkey) }), /payload is not the signed one/],
  ['with no proof of identity', () => sealed(evidence({})), /exactly one proof/],
  ['that only claims a passkey', () => sealed({ ...evidence(), identity_method: 'passkey' }), /exactly one proof/],
  ['in another document', () => sealed(evidence(), makePdf({ 4: words('Pay 900') })), /agreed to another document/],
  ['in a document that was changed after consent', () => sealed(evidence(), appendTo(ORIGINAL, { 4: words('Pay 900') })), /not the document that the signer agreed to.*page 1 was changed/],
  ['without a size, in another document', () => sealed(about(ORIGINAL, { document_size: undefined }), makePdf({ 4: words('Pay 900') })), /agreed to another document/],
  ['without a size, in a changed document', () => sealed(about(ORIGINAL, { document_size: undefined }), appendTo(ORIGINAL, { 4: words('Pay 900') })), /page 1 was changed/],
  ['with a wrong size', () => sealed(about(ORIGINAL, { document_size: ORIGINAL.length - 1 })), /agreed to another document/],
  ["with another address than its certificate's", () => sealed({ ...evidence(), signer_email: 'alice@bank.example' }), /another address/],
  ['whose address is no text', () => sealed(platform({ signer_email: 7 })), /malformed/],
  ['among the unsigned attributes', () => shop.sign(ORIGINAL, { unsigned: () => ({ [EVIDENCE]: octets(Buffer.from(JSON.stringify(evidence()))) }) }), /unsigned attribute/],
  ['whose passkey answered another challenge', () => sealed(passkeyEvidence({ challenge: 'AAAA' })), /another challenge/],
  ['whose passkey was used on another origin', () => sealed(passkeyEvidence({ origin: 'https://other.test' })), /another site/],
  ['whose passkey is for another site', () => sealed(passkeyEvidence({ rpId: 'other.test' })), /another site/],
  ['whose passkey verified nobody', () => sealed(passkeyEvidence({ flags: 1 })), /did not verify/],
  ['whose passkey repeats an extension', () => sealed(passkeyEvidence({ flags: 0x85, tail: Buffer.from('a26161f56161f4', 'hex') })), /does not end/],
  ['whose passkey did not sign', () => sealed(passkeyEvidence({ key: session })), /not that of the passkey/],
  ["whose passkey was used in another site's frame", () => sealed(passkeyEvidence({ topOrigin: 'https://other.test' })), /another site/],
  ['whose passkey is backed up and cannot be', () => sealed(passkeyEvidence({ flags: 0x15 })), /backup flags/],
  ['whose passkey sent more than its flags say', () => sealed(passkeyEvidence({ tail: [0xa0] })), /does not end/],
  ['whose passkey sent less than its flags say', () => sealed(passkeyEvidence({ flags: 0x85 })), /does not end/],
  ['whose statement names no passkey', () => sealed(passkeyEvidence({ webauthn: true })), /exactly one proof/],
  ['with a code and a denied passkey', () => sealed(evidence({ otp_challenge_id: 'otp_1', webauthn: false })), /exactly one proof/],
  ['with an empty code', () => sealed(evidence({ otp_challenge_id: '' })), /exactly one proof/],
  ['that holds its private key', () => sealed({ ...evidence(), public_key_jwk: session.privateKey.export({ format: 'jwk' }) }), /holds the private key/],
]) {
  test(`evidence ${what} fails`, async () => {
    const { signatures: [{ problems, evidence: shown }] } = await shop.assertVerdict(make(), 'failed', why);
    assert.match(problems[0], /^the evidence fails: /);
    assert.equal(shown, null);
  });
}

test("the hosted FreeSign's evidence holds only where the file starts with the document that it names", async () => {
  const record = { ...evidence({ otp_challenge_id: 'otp_1', document_size: undefined }), origin: undefined };
  await shop.assertVerdict(sealed(record), 'verified');
  const { standing } = await shop.assertVerdict(sealed(record, makePdf({ 9: '0' })), 'failed', /another document/);
  assert.equal(standing, 'uncheckable');
});

function trail(types = ['created', 'signed', 'sealed'], consent = evidence().payload_hash) {
  const events = [];
  for (const [index, type] of types.entries()) {
    const unhashed = { id: `evt_${index}`, created_at: '2026-01-01T00:00:00Z' };
    const hashed = {
      cf_country: null, envelope_id: ENVELOPE, event_data_json: JSON.stringify({ event: unhashed, payload_hash: index === 1 ? consent : undefined }), event_type: type,
      ip_hash: null, prev_event_hash: events.at(-1)?.event_hash ?? null, signer_id: null, user_agent_hash: null,
    };
    events.push({ ...hashed, ...unhashed, seq: index + 1, event_hash: hashOf(hashed) });
  }
  const closing = { envelope_id: ENVELOPE, payload_hash: evidence().payload_hash, audit_chain_head_hash: events.at(-1).event_hash, final_pdf_sha256: '0' };
  return { events, envelope: { final_payload_json: canonicalize(closing), final_signature_base64url: signatureOf(closing) } };
}
function serviceWith(served, { authority = shop.root, anchors = [], ...more } = {}) {
  const answers = served && {
    [`/api/envelopes/${ENVELOPE}/audit`]: JSON.stringify({ events: served.events }),
    [`/api/receipts/${ENVELOPE}`]: JSON.stringify({ envelope: served.envelope, ots_anchors: anchors }),
  };
  return { service: { authority, ...answers, ...more } };
}

test('an audit trail is recomputed, and its absence is only a note', async () => {
  assert.match(textOf(await shop.assertVerdict(sealed(evidence()), 'verified', /^/, serviceWith(trail())), 'Audit trail'), /All 3 events/);
  await shop.assertVerdict(sealed(evidence()), 'verified', /did not supply it/, serviceWith(undefined));
});

for (const [what, change, why] of [
  ['an altered event', ({ events }) => (events[1].event_type = 'other'), /event 2 was altered/],
  ['a redated event', ({ events }) => (events[1].created_at = '2020-01-01T00:00:00Z'), /event 2 was altered/],
  ['a missing event', ({ events }) => events.splice(1, 1), /event 2 does not follow/],
  ["only another signer's consent", (served) => Object.assign(served, trail(undefined, '0'), { envelope: {} }), /does not record this signer's consent/],
  ['its end cut off', ({ events }) => events.pop(), /not the trail that the signer attested/],
  ['every hash made anew', (served) => (served.events = trail(['created', 'other', 'sealed']).events), /not the trail that the signer attested/],
  ["the service's own closing statement", ({ envelope }) => (envelope.final_signature_base64url = signatureOf(JSON.parse(envelope.final_payload_json), passkey)), /not the signer's/],
]) {
  test(`an audit trail with ${what} fails`, async () => {
    const served = trail();
    change(served);
    await shop.assertVerdict(sealed(evidence()), 'failed', why, serviceWith(served));
  });
}

test('a trail that another signer of the envelope closed is only a note', async () => {
  const served = trail();
  const closing = { ...JSON.parse(served.envelope.final_payload_json), payload_hash: '0' };
  served.envelope = { final_payload_json: canonicalize(closing), final_signature_base64url: signatureOf(closing, passkey) };
  await shop.assertVerdict(sealed(evidence()), 'verified', /This signer did not close the trail/, serviceWith(served));
});

test('a platform seal shows the proved address, and is a caution without one or with a name that poses as another', async () => {
  const report = await shop.assertVerdict(sealed(platform({ signer_email: 'eve@example.org' })), 'verified', /^/, serviceWith());
  assert.match(report.why, /^“Test Signer” states: Signed by eve@example.org, under the typed name “Alice Smith”/);
  assert.match(textOf(report, 'Evidence'), /^Someone proved the address eve@example.org .* typed the name “Alice Smith”/);
  await shop.assertVerdict(sealed(platform()), 'caution', /does not show which address/, serviceWith());
  await shop.assertVerdict(sealed(platform({ signer_email: 'eve@example.org' }, 'Alice <alice@bank.example>')), 'caution', /looks like an address/, serviceWith());
});

test('a name may hold an @ only as the proved address', () => {
  for (const name of ['Eve', 'EVE@Bücher.example', 'eve@xn--bcher-kva.example']) assert.doesNotThrow(() => checkName(name, 'eve@xn--bcher-kva.example'));
  for (const name of ['alice@bank.example', 'alice\uff20bank.example', 'alice\ufe6bbank.example', 'Eve <eve@example.org>', 'eve@example.org/alice']) {
    assert.throws(() => checkName(name, 'eve@example.org'), /exactly your email address/);
  }
});

test("a record under another authority is only its certificate holder's claim", async () => {
  const { cards: [{ checks, facts }] } = await shop.assertVerdict(sealed(passkeyEvidence()), 'verified', /does not vouch.*“Test Signer” states that/);
  assert.equal(checks.find(({ title }) => title === 'Evidence').state, 'info');
  assert.deepEqual(facts.filter(([, value]) => value === 'https://sign.test'), [['Site that the record claims', 'https://sign.test']]);
  await shop.assertVerdict(sealed(platform({ signer_email: 'alice@bank.example' })), 'caution', /not that of the person.*“Test Signer” states that/);
});

test('evidence without a size finds its document, however that ends', async () => {
  for (const ending of ['', '\n', '\r\n', '\n\n \0']) {
    const pdf = Buffer.concat([appendTo(ORIGINAL, { 9: '0' }).subarray(0, -1), Buffer.from(ending)]);
    await shop.assertVerdict(sealed(about(pdf, { document_size: undefined }), pdf), 'verified');
  }
});

/** An update with signed fields on page 1, each a fifth of it. */
function withPictures(count) {
  const numbers = Array.from({ length: count }, (_, index) => 10 + index);
  const refs = numbers.map((number) => `${number} 0 R`).join(' ');
  const widgets = numbers.map((number, index) => [number, `<</Subtype/Widget/FT/Sig/T(${number})/V<<>>/Rect[0 ${index * 168} 595 ${(index + 1) * 168}]>>`]);
  return appendTo(ORIGINAL, { 1: catalog(`/AcroForm<</Fields[${refs}]>>`), 3: page(`/Annots[${refs}]`), ...Object.fromEntries(widgets) });
}

test('new signature fields together cover at most half a page', async () => {
  await shop.assertVerdict(sealed(evidence(), withPictures(3)), 'failed', /laid over most of page 1/);
});

test('what was added or drawn after consent is named', async () => {
  const told = async (pdf) => (await shop.verify(sealed(evidence(), pdf), serviceWith())).cards.flatMap(({ checks }) => checks).find(({ title }) => title === 'Evidence');
  assert.match((await told(ORIGINAL)).text, /consent is for page 1, and not for the page that was added/);
  const longer = appendTo(ORIGINAL, { 2: '<</Type/Pages/Kids[3 0 R 9 0 R]/Count 2/MediaBox[0 0 595 842]>>', 9: page() });
  assert.match((await told(longer)).text, /not for the 2 pages that were added/);
  const { state, text } = await told(withPictures(1));
  assert.equal(state, 'warning');
  assert.match(text, /on page 1, which may hide what was agreed to.*no page was added/);
});

test('the service is not asked about a document that it did not seal', async () => {
  const other = await shop.ca.issue({ subject: '/CN=Other', issuer: null });
  await shop.assertVerdict(sealed(evidence()), 'verified', /^/, serviceWith({ events: [], envelope: {} }, { authority: other.cert }));
});

const HEADER = Buffer.from('\0OpenTimestamps\0\0Proof\0\xbf\x89\xe2\xe8\x84\xe8\x92\x94\x01\x08', 'latin1');
// Append 0xaa and hash; then a calendar's promise, and block 128.
const TREE = Buffer.from(`f001aa08ff0083dfe30d2ef90c8e0f0e${Buffer.from('https://a.test').toString('hex')}000588960d73d71901028001`, 'hex');

test('an OpenTimestamps proof gives the Merkle root to compare, and must be for the signed bytes', async () => {
  let root;
  const anchored = (hash) => shop.sign(ORIGINAL, {
    unsigned({ content }) {
      root = sha256(Buffer.concat([sha256(content), Buffer.of(0xaa)])).reverse().toString('hex');
      return { [PROOF]: octets(Buffer.concat([HEADER, hash ?? sha256(content), TREE])) };
    },
  });
  await shop.assertVerdict(anchored(), 'verified', new RegExp(`block 128.*${root}`));
  await shop.assertVerdict(anchored(sha256('other')), 'verified', /proves nothing: it is for other data/);
});

test('a bad OpenTimestamps proof from the service, or one of the wrong type, takes nothing away', async () => {
  const id = `ots_${'2'.repeat(32)}`;
  const anchors = [];
  const pdf = shop.sign(ORIGINAL, {
    signed({ content }) {
      anchors.push({ id, anchored_hash: sha256(content).toString('hex'), status: 'pending' });
      return { [EVIDENCE]: octets(Buffer.from(JSON.stringify(evidence()))) };
    },
  });
  const service = serviceWith(trail(), { anchors, [`/api/envelopes/${ENVELOPE}/anchors/${id}/proof.ots`]: 'x' });
  await shop.assertVerdict(pdf, 'verified', /service's newest OpenTimestamps proof for the file proves nothing/, service);
  await shop.assertVerdict(shop.sign(ORIGINAL, { unsigned: () => ({ [PROOF]: sequence() }) }), 'verified', /proof for the file proves nothing/);
});

test('an OpenTimestamps proof that is too deep, or makes too long a message, proves nothing', async () => {
  for (const [tree, why] of [[Buffer.alloc(9999, 8), /nested too deeply/], [Buffer.concat([Buffer.alloc(8, 0xf3), TREE]), /longer than 4 KiB/]]) {
    await shop.assertVerdict(shop.sign(ORIGINAL, { unsigned: ({ content }) => ({ [PROOF]: octets(Buffer.concat([HEADER, sha256(content), tree])) }) }), 'verified', why);
  }
});

test("an OpenTimestamps proof's Merkle root is found through every kind of operation", async () => {
  let root;
  const pdf = shop.sign(ORIGINAL, {
    unsigned({ content }) {
      const older = createHash('ripemd160').update(createHash('sha1').update(sha256(content).reverse().toString('hex')).digest()).digest();
      root = Buffer.from(keccak_256(older)).reverse().toString('hex');
      return { [PROOF]: octets(Buffer.concat([HEADER, sha256(content), Buffer.from('f2f3020367000588960d73d71901028001', 'hex')])) };
    },
  });
  await shop.assertVerdict(pdf, 'verified', new RegExp(`block 128.*${root}`));
});

test('a record without a size finds its document only among the first 4,096 ends', async () => {
  const withMarks = (marks) => {
    const pdf = makePdf({ 6: stream('%%EOF.'.repeat(marks)) });
    return sealed(about(pdf, { document_size: undefined }), pdf);
  };
  await shop.assertVerdict(withMarks(4094), 'verified');
  await shop.assertVerdict(withMarks(4095), 'failed', /another document/);
});

test('a signature that carries a long revocation list is read', async () => {
  const list = sequence(...Array.from({ length: 12_000 }, () => sequence()));
  await shop.assertVerdict(shop.sign(ORIGINAL, { signed: () => ({ '1.2.840.113583.1.1.8': list }) }), 'verified');
});

test('an ML-DSA co-signature must be by the announced key, and cannot be dropped', async () => {
  for (const [index, scheme] of [ml_dsa44, ml_dsa65, ml_dsa87].entries()) {
    const algorithm = oid(`2.16.840.1.101.3.4.3.${17 + index}`);
    const [named, other] = [scheme.keygen(), scheme.keygen()];
    const coSigned = (shown, signing) => shop.sign(ORIGINAL, {
      signed: () => ({ [COMMITMENT]: sequence(algorithm, octets(sha256(named.publicKey))) }),
      unsigned: ({ attributes }) => (shown ? { [CO_SIGNATURE]: sequence(algorithm, octets(shown.publicKey), octets(scheme.sign(attributes, signing.secretKey))) } : {}),
    });
    await shop.assertVerdict(coSigned(named, named), 'verified', /ML-DSA co-signature holds/);
    await shop.assertVerdict(coSigned(other, other), 'failed', /not the one that the signer named/);
    await shop.assertVerdict(coSigned(named, other), 'failed', /it is wrong/);
    await shop.assertVerdict(coSigned(), 'failed', /was removed/);
  }
});
