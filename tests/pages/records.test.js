// /verify's checks of what FreeSign puts into a signature, on records that are made here so that they can be wrong.
import assert from 'node:assert/strict';
import { generateKeyPairSync, sign } from 'node:crypto';
import { before, test } from 'node:test';
import { encodeCBOR } from '@levischuck/tiny-cbor';
import { ml_dsa44, ml_dsa65, ml_dsa87 } from '@noble/post-quantum/ml-dsa.js';
import canonicalize from 'canonicalize';
import { Invalid } from '../../crates/signd/web/verify/finding.js';
import { readProof } from '../../crates/signd/web/verify/opentimestamps.js';
import { appendTo, makePdf, words } from '../documents/pdf-maker.js';
import { seededRandom } from '../support/random.js';
import { certificateIn, octets, oid, sequence, sha256, Workshop } from './workshop.js';

const [PROOF, EVIDENCE, COMMITMENT, CO_SIGNATURE] = [1, 2, 3, 4].map((arc) => `1.3.6.1.4.1.65834.1.${arc}`);
const ORIGINAL = makePdf();
const ENVELOPE = `env_${'1'.repeat(32)}`;
const [session, passkey] = [0, 1].map(() => generateKeyPairSync('ec', { namedCurve: 'P-256' }));

let shop;
before(async () => (shop = await Workshop.create()));

const hashOf = (value) => sha256(canonicalize(value)).toString('hex');
const signatureOf = (value, { privateKey } = session) => sign('sha256', Buffer.from(canonicalize(value)), { key: privateKey, dsaEncoding: 'ieee-p1363' }).toString('base64url');
const textOf = (report, title) => report.signatures[0].checks.find((check) => check.title === title).text;
const sealed = (record, pdf = ORIGINAL) => shop.sign(pdf, { signed: () => ({ [EVIDENCE]: octets(Buffer.from(JSON.stringify(record))) }) });

function evidence(statement = { otp_challenge_id: 'otp_1' }) {
  const payload = { envelope_id: ENVELOPE, document_sha256: sha256(ORIGINAL).toString('hex'), document_size: ORIGINAL.length, signer_name: 'Test Signer', ...statement };
  return {
    ...payload, schema: 'free-sign.com/evidence/v1', origin: 'https://sign.test', rp_id: 'sign.test', canonical_payload: payload,
    payload_hash: hashOf(payload), signature_base64url: signatureOf(payload), public_key_jwk: session.publicKey.export({ format: 'jwk' }),
  };
}

function passkeyEvidence({ flags = 5, rpId = 'sign.test', key = passkey, ...client } = {}) {
  const record = evidence({ webauthn: {} });
  const challenge = Buffer.from(record.payload_hash, 'hex').toString('base64url');
  const clientData = Buffer.from(JSON.stringify({ type: 'webauthn.get', challenge, origin: record.origin, ...client }));
  const data = Buffer.concat([sha256(rpId), Buffer.of(flags, 0, 0, 0, 0)]);
  const [x, y] = ['x', 'y'].map((name) => new Uint8Array(Buffer.from(passkey.publicKey.export({ format: 'jwk' })[name], 'base64url')));
  const parts = {
    cose_public_key: Buffer.from(encodeCBOR(new Map([[1, 2], [3, -7], [-1, 1], [-2, x], [-3, y]]))),
    authenticator_data: data, client_data_json: clientData, signature: sign('sha256', Buffer.concat([data, sha256(clientData)]), key.privateKey),
  };
  return { ...record, webauthn_assertion: Object.fromEntries(Object.entries(parts).map(([name, bytes]) => [name, bytes.toString('base64url')])) };
}

test('evidence by mail code and by passkey verifies', async () => {
  assert.match(textOf(await shop.assertVerdict(sealed(evidence()), 'verified'), 'Evidence'), /code sent by mail/);
  assert.match(textOf(await shop.assertVerdict(sealed(passkeyEvidence()), 'verified'), 'Evidence'), /with a passkey/);
});

for (const [what, make, why] of [
  ['that is no record', () => sealed([]), /schema/],
  ['for another person', () => sealed(evidence({ otp_challenge_id: 'otp_1', signer_name: 'Other' })), /another person/],
  ['that differs from its statement', () => sealed({ ...evidence(), consent_version: '2' }), /consent_version is not the one/],
  ['signed with another key', () => sealed({ ...evidence(), signature_base64url: signatureOf(evidence().canonical_payload, passkey) }), /statement is not the one/],
  ['with no proof of identity', () => sealed(evidence({})), /exactly one proof/],
  ['that only claims a passkey', () => sealed({ ...evidence(), identity_method: 'passkey' }), /exactly one proof/],
  ['in another document', () => sealed(evidence(), makePdf({ 4: words('Pay 900') })), /about another document/],
  ['in a document that was changed after consent', () => sealed(evidence(), appendTo(ORIGINAL, { 4: words('Pay 900') })), /between the signer's consent.*page 1 was changed/],
  ['without the size of its document', () => sealed(evidence({ otp_challenge_id: 'otp_1', document_size: undefined })), /which part of this file/],
  ['among the unsigned attributes', () => shop.sign(ORIGINAL, { unsigned: () => ({ [EVIDENCE]: octets(Buffer.from(JSON.stringify(evidence()))) }) }), /unsigned form/],
  ['whose passkey answered another challenge', () => sealed(passkeyEvidence({ challenge: 'AAAA' })), /another request/],
  ['whose passkey was used on another origin', () => sealed(passkeyEvidence({ origin: 'https://other.test' })), /another site/],
  ['whose passkey is for another site', () => sealed(passkeyEvidence({ rpId: 'other.test' })), /another site/],
  ['whose passkey verified nobody', () => sealed(passkeyEvidence({ flags: 1 })), /did not verify/],
  ['whose passkey did not sign', () => sealed(passkeyEvidence({ key: session })), /signature is wrong/],
]) {
  test(`evidence ${what} fails`, () => shop.assertVerdict(make(), 'failed', why));
}

test("the hosted FreeSign's evidence, which has no tie to the file, is a caution", async () => {
  const record = { ...evidence({ otp_challenge_id: 'otp_1', document_size: undefined }), origin: undefined };
  await shop.assertVerdict(sealed(record), 'caution', /cannot be tied/);
});

function trail(types = ['created', 'signed', 'sealed']) {
  const events = [];
  for (const [index, type] of types.entries()) {
    const unhashed = { id: `evt_${index}`, created_at: '2026-01-01T00:00:00Z' };
    const hashed = {
      cf_country: null, envelope_id: ENVELOPE, event_data_json: JSON.stringify({ event: unhashed }), event_type: type,
      ip_hash: null, prev_event_hash: events.at(-1)?.event_hash ?? null, signer_id: null, user_agent_hash: null,
    };
    events.push({ ...hashed, ...unhashed, seq: index + 1, event_hash: hashOf(hashed) });
  }
  const closing = { envelope_id: ENVELOPE, payload_hash: evidence().payload_hash, audit_chain_head_hash: events.at(-1).event_hash, final_pdf_sha256: '0' };
  return { events, envelope: { final_payload_json: canonicalize(closing), final_signature_base64url: signatureOf(closing) } };
}
const serviceWith = (served, root = shop.root) => ({ service: { authority: certificateIn(root), trail: async () => served, proof: async () => undefined } });

test('an audit trail is recomputed, and its absence is only a note', async () => {
  assert.match(textOf(await shop.assertVerdict(sealed(evidence()), 'verified', /^/, serviceWith(trail())), 'Audit trail'), /All 3 events/);
  await shop.assertVerdict(sealed(evidence()), 'verified', /did not supply it/, serviceWith(undefined));
});

for (const [what, change, why] of [
  ['an altered event', ({ events }) => (events[1].event_type = 'other'), /event 2 was altered/],
  ['a redated event', ({ events }) => (events[1].created_at = '2020-01-01T00:00:00Z'), /event 2 was altered/],
  ['a missing event', ({ events }) => events.splice(1, 1), /event 2 does not follow/],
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

test('the service is not asked about a document that it did not seal', async () => {
  const other = await shop.ca.issue({ subject: '/CN=Other', issuer: null });
  await shop.assertVerdict(sealed(evidence()), 'verified', /^/, serviceWith({ events: [], envelope: {} }, other.cert));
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
  await shop.assertVerdict(anchored(sha256('other')), 'failed', /made for other bytes/);
});

test('a damaged OpenTimestamps proof is read or refused with a cause', () => {
  const [random, hash] = [seededRandom('proofs'), sha256('document')];
  for (let round = 0; round < 2000; round++) {
    const tree = TREE.with(Math.floor(random() * TREE.length), random() * 256).subarray(0, TREE.length - Math.floor(random() * 3));
    try {
      assert.ok(readProof(new Uint8Array(Buffer.concat([HEADER, hash, tree])), hash).blocks.length <= 1);
    } catch (error) {
      assert.ok(error instanceof Invalid, error);
    }
  }
  assert.throws(() => readProof(new Uint8Array(Buffer.concat([HEADER, hash, Buffer.alloc(9999, 8)])), hash), /nested too deeply/);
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
    assert.match(textOf(await shop.assertVerdict(coSigned(named, named), 'verified'), 'Post-quantum co-signature'), /holds/);
    await shop.assertVerdict(coSigned(other, other), 'failed', /not the one that the signer named/);
    await shop.assertVerdict(coSigned(named, other), 'failed', /it is wrong/);
    await shop.assertVerdict(coSigned(), 'failed', /was removed/);
  }
});
