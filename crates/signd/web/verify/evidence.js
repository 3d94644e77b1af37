// FreeSign's evidence record: who agreed to sign which document, and how they proved who they are.
// The rules are those of crates/evidence/src/record.rs and passkey.rs.
import { decodeCBOR, decodePartialCBOR } from '@levischuck/tiny-cbor';
import { sha256 as runningSha256 } from '@noble/hashes/sha2.js';
import { canonicalJson, concat, equalBytes, fromBase64, fromUtf8, sha256, sha256Hex, toBase64Url, toHex, utf8 } from '../bytes.js';
import { Pdf } from '../pdf/document.js';
import { isCount } from '../pdf/objects.js';
import { findAll } from '../pdf/parser.js';
import { pageTree } from '../pdf/structure.js';
import { pointOfJwk, verifyP256 } from './algorithms.js';
import { changesBetween } from './changes.js';
import { causeOf, demand, Invalid, parsed } from './finding.js';

/** @typedef {import('../bytes.js').Bytes} Bytes */
/** @typedef {Record<'credential_id' | 'cose_public_key' | 'authenticator_data' | 'client_data_json' | 'signature', string>} Assertion */
/**
 * @typedef {object} Evidence
 * @property {string} schema
 * @property {string} envelope_id
 * @property {string} document_sha256
 * @property {string} signer_name
 * @property {string} payload_hash
 * @property {string} signature_base64url
 * @property {{kty: string, crv: string, x: string, y: string, d?: string}} public_key_jwk
 * @property {Record<string, any>} canonical_payload
 * @property {Assertion} [webauthn_assertion]
 * @property {string} [otp_challenge_id]
 * @property {string} [identity_method]
 * @property {string} [consent_version]
 * @property {string} [created_at]
 * @property {string} [origin]
 * @property {string} [rp_id]
 * @property {string} [seal_variant]
 * @property {string | null} [signer_email] The sealer's word for the proved address.
 */

const SCHEMAS = ['free-sign.com/evidence/v1', 'free-sign.com/evidence/v2'];
const REPEATED = ['envelope_id', 'document_sha256', 'signer_name', 'consent_version', 'consent_text_sha256', 'otp_challenge_id', 'otp_verified_at'];
const [PRESENT, VERIFIED, BACKUP_ELIGIBLE, BACKED_UP, ATTESTED, EXTENSIONS] = [0x01, 0x04, 0x08, 0x10, 0x40, 0x80];
const MAX_REVISION_ENDS = 4096;

/** Whether the certificate is the sealer's own, and so says nothing about the signer. @param {Evidence} record */
export const isPlatformSeal = (record) => record.seal_variant === 'freesign_verified_seal';

/**
 * Throws `Invalid` unless the record is whole and, but for a platform seal's, is about the holder of the certificate.
 * @param {Bytes} json
 * @param {import('./certificate.js').Certificate} holder
 */
export async function checkEvidence(json, holder) {
  const { record, payload, signature, key } = parsed('it', () => {
    /** @type {Evidence} */
    const record = JSON.parse(fromUtf8(json));
    demand(SCHEMAS.includes(record.schema), 'its schema is not known');
    demand(/^env_[0-9a-f]{32}$/.test(record.envelope_id) && /^[0-9a-f]{64}$/.test(record.document_sha256), 'it names no document');
    for (const name of REPEATED) {
      const [stated, signed] = [/** @type {Record<string, any>} */ (record), record.canonical_payload].map((side) => trimmed(side[name]));
      demand(stated === signed, `its ${name} is not the one that the signer signed`);
    }
    const [name, address] = [trimmed(record.signer_name), record.signer_email?.toLowerCase()];
    if (!isPlatformSeal(record)) {
      demand(name === trimmed(holder.name), 'it names another person than the certificate does');
      demand(address === undefined || address === holder.email?.toLowerCase(), 'it names another email address than the certificate does');
    }
    const { kty, crv, d } = record.public_key_jwk;
    demand(kty === 'EC' && crv === 'P-256' && d === undefined, 'its key is not a public P-256 key');
    return { record, payload: canonicalJson(record.canonical_payload), signature: fromBase64(record.signature_base64url), key: pointOfJwk(record.public_key_jwk) };
  });
  const hash = await sha256(payload);
  demand(toHex(hash) === record.payload_hash && verifyP256(key, payload, signature), 'its statement is not the one that the signer signed');

  const { webauthn_assertion: assertion = null, otp_challenge_id: code = null, canonical_payload: { webauthn = null } } = record;
  const byCode = code && assertion === null && webauthn === null && record.identity_method !== 'passkey';
  const byPasskey = code === null && assertion && webauthn instanceof Object && !Array.isArray(webauthn);
  demand(byCode || byPasskey, 'it does not hold exactly one proof of identity');
  if (assertion) await checkAssertion(record, assertion, hash);
  return record;
}

/** As the service trims: `trim()` differs on U+0085 and U+FEFF. @param {string | null | undefined} text */
const trimmed = (text) => text?.replace(/^\p{White_Space}+|(?<!\p{White_Space})\p{White_Space}+$/gu, '');

/**
 * Throws `Invalid` unless `revision` is the document that the signer agreed to, with only pages and signatures after it.
 * @param {Evidence} record
 * @param {Pdf} revision
 */
export async function checkOriginal(record, revision) {
  const size = await originalSize(record, revision.bytes);
  demand(size !== undefined, 'it is about another document');
  try {
    const original = new Pdf(revision.bytes.subarray(0, size));
    const { overlays } = changesBetween(original, revision, { addedPages: true });
    const pages = pageTree(original).pages.length;
    return { overlays, pages, addedPages: pageTree(revision).pages.length - pages };
  } catch (error) {
    throw new Invalid(`between the signer's consent and the signature, ${causeOf(error)}`);
  }
}

/** Where the signer's document ends: at its signed size, or else at the end of some revision. @param {Evidence} record @param {Bytes} bytes */
async function originalSize({ canonical_payload: { document_size: size }, document_sha256: wanted }, bytes) {
  if (isCount(size)) return size < bytes.length && (await sha256Hex(bytes.subarray(0, size))) === wanted ? size : undefined;
  const hash = runningSha256.create();
  let [hashed, tried] = [0, 0];
  for (const end of revisionEnds(bytes)) {
    if (end >= bytes.length || tried++ >= MAX_REVISION_ENDS) break;
    hash.update(bytes.subarray(hashed, end));
    hashed = end;
    if (toHex(hash.clone().digest()) === wanted) return end;
  }
  return undefined;
}

/** The offsets after each end-of-file mark, and after each blank byte that follows one. @param {Bytes} bytes */
function* revisionEnds(bytes) {
  for (const mark of findAll(bytes, '%%EOF')) {
    let end = mark + '%%EOF'.length;
    do yield end;
    while (bytes[end++] <= 0x20);
  }
}

/** WebAuthn Level 3, 7.2. @param {Evidence} record @param {Assertion} assertion @param {Bytes} challenge */
async function checkAssertion(record, assertion, challenge) {
  const { clientJson, client, data, signature, key } = parsed("its passkey's answer", () => {
    const clientJson = fromBase64(assertion.client_data_json);
    const cose = /** @type {Map<number, any>} */ (decodeCBOR(fromBase64(assertion.cose_public_key)));
    demand(cose.get(1) === 2 && cose.get(3) === -7 && cose.get(-1) === 1, 'its passkey is not an ES256 one');
    const key = concat(Uint8Array.of(4), cose.get(-2), cose.get(-3));
    return { clientJson, client: { ...JSON.parse(fromUtf8(clientJson)) }, data: fromBase64(assertion.authenticator_data), signature: fromBase64(assertion.signature), key };
  });
  const named = record.canonical_payload.webauthn.credential_id;
  demand(named === undefined || named === assertion.credential_id, 'its passkey is not the one that the signer named');
  demand(client.type === 'webauthn.get' && client.challenge === toBase64Url(challenge), 'its passkey answered another request');
  const isForSite = client.origin === (record.origin ?? 'https://free-sign.com') && client.crossOrigin !== true && (client.topOrigin ?? null) === null;
  demand(isForSite && equalBytes(data.subarray(0, 32), await sha256(utf8(record.rp_id ?? 'free-sign.com'))), 'its passkey was used on another site');
  demand(data.length >= 37 && (data[32] & (PRESENT | VERIFIED | ATTESTED)) === (PRESENT | VERIFIED), 'its passkey did not verify the person');
  demand(!(data[32] & BACKED_UP) || data[32] & BACKUP_ELIGIBLE, "its passkey's backup flags contradict each other");
  const [extensions, length] = data[32] & EXTENSIONS ? parsed("its passkey's answer", () => decodePartialCBOR(data.slice(37), 0)) : [new Map(), 0];
  demand(extensions instanceof Map && data.length === 37 + length, "its passkey's answer does not end where its flags say");
  demand(verifyP256(key, concat(data, await sha256(clientJson)), signature, 'der'), "its passkey's signature is wrong");
}
