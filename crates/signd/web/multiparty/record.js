// Checks all that a version 3 record says of itself. Whose key countersigned it is left to the caller.
import { canonicalJson, equalBytes, fromBase64, fromHex, fromUtf8, sha256Hex, toBase64Url, toLatin1 } from '../bytes.js';
import { verifyEd25519, verifyP256 } from '../verify/algorithms.js';
import { demand, parsed } from '../verify/finding.js';
import { statement } from './statement.js';

/** @typedef {{n: string, e: string, st: string, sa: string, dr: boolean, ra: string, ov: boolean, pk: string, sg: string, ss: string, ts: string, ph: string | null}} Signer */
/**
 * @typedef {{
 *   v: string, ci: string, pi: string, st: string, ca: string, ea: string, ta: string,
 *   d: {fn: string, h: string, sz: number}, se: {n: string, e: string, is: boolean}, si: Signer[],
 *   sv: {al: string, ki: string, pk: string, ch: string, vl: string},
 * }} SigningRecord
 */

/** @typedef {(value: any) => boolean} Shape */

/** @type {Shape} */
const text = (value) => typeof value === 'string' && value.isWellFormed();
/** @type {Shape} */
const flag = (value) => typeof value === 'boolean';
/** @param {Record<string, Shape>} fields @returns {Shape} */
const exactly = (fields) => (value) =>
  Object.keys(value ?? {}).length === Object.keys(fields).length && Object.entries(fields).every(([key, fits]) => fits(value[key]));

const SIGNER = exactly({ n: text, e: text, st: text, sa: text, dr: flag, ra: text, ov: flag, pk: text, sg: text, ss: text, ts: text, ph: (value) => value === null || text(value) });
const RECORD = exactly({
  v: (value) => value === '3',
  ci: text, pi: text, st: text, ca: text, ea: text, ta: text,
  d: exactly({ fn: text, h: text, sz: (value) => Number.isSafeInteger(value) && value >= 0 }),
  se: exactly({ n: text, e: text, is: flag }),
  si: (value) => Array.isArray(value) && value.every(SIGNER),
  sv: exactly({ al: text, ki: text, pk: text, ch: text, vl: text }),
});

/** The DER of a SubjectPublicKeyInfo up to its key. */
const ED25519_SPKI = fromHex('302a300506032b6570032100');
const P256_SPKI = fromHex('3059301306072a8648ce3d020106082a8648ce3d030107034200');

/** @param {Uint8Array} bytes @returns {Promise<SigningRecord>} */
export async function checkRecord(bytes) {
  const record = parsed('the record in the stamp', () => JSON.parse(fromUtf8(bytes)));
  // Any other spelling, such as a repeated key, could be read in two ways.
  demand(RECORD(record) && equalBytes(canonicalJson(record), bytes), 'the stamp holds no version 3 record in canonical form');
  await checkCountersignature(record);
  checkPackage(record);
  for (const [index, signer] of record.si.entries()) checkSigner(record, signer, `signer ${index + 1}`);
  return record;
}

/** @param {SigningRecord} record */
async function checkCountersignature(record) {
  const { al, ki, pk, vl } = record.sv;
  const key = keyIn(pk, ED25519_SPKI, 32);
  demand(al === 'Ed25519' && key && ki === (await sha256Hex(fromBase64(pk))), 'the record does not name an Ed25519 key by its fingerprint');
  const unsigned = { ...record, sv: { ...record.sv, vl: null } };
  demand(verifyEd25519(key, canonicalJson(unsigned), signatureIn(vl)), 'the record was changed after the service countersigned it');
  demand(record.ci === (await sha256Hex(canonicalJson({ ...unsigned, ci: null }))), "the record's certificate ID is not its hash");
}

/** @param {SigningRecord} record */
function checkPackage({ st, ca, ea, ta, se, si }) {
  const addresses = new Set(si.map(({ e }) => e));
  demand(st === 'completed' && si.length > 0, 'the record is not that of a completed package');
  demand(addresses.size === si.length && se.is === addresses.has(se.e), "the record's list of signers contradicts itself");
  demand([ca, ea, ta, ...si.flatMap(({ ra, sa, ts }) => [ra, sa, ts])].every(isTime), 'a time in the record is malformed');
}

/** @param {SigningRecord} record @param {Signer} signer @param {string} who */
function checkSigner({ d, pi }, { n, e, st, dr, ov, pk, sg, ss, ts }, who) {
  demand(st === 'signed' && dr && ov, `${who}: the record does not say that they confirmed their address, reviewed and signed`);
  const isPlain = (/** @type {string} */ field) => /^[^|\p{Cc}\u2028-\u202e\u2066-\u2069]+$/u.test(field);
  demand([n, d.h, pi, e].every(isPlain), `${who}: a field of the statement is empty or holds a forbidden character`);
  const rebuilt = statement({ name: n, documentHash: d.h, packageId: pi, email: e, time: ts });
  const point = keyIn(pk, P256_SPKI, 65);
  demand(point, `${who}: the key is not a P-256 SPKI`);
  demand(verifyP256(point, new TextEncoder().encode(rebuilt), signatureIn(sg)), `${who}: the signature does not match the statement`);
  demand(ss === rebuilt, `${who}: the statement is not the one that the record's fields make`);
}

/** @param {string} base64 @param {Uint8Array} prefix @param {number} length */
function keyIn(base64, prefix, length) {
  const spki = parsed('a key in the record', () => fromBase64(base64));
  const fits = btoa(toLatin1(spki)) === base64 && spki.length === prefix.length + length && equalBytes(spki.subarray(0, prefix.length), prefix);
  return fits ? spki.subarray(prefix.length) : undefined;
}

/** @param {string} base64url */
function signatureIn(base64url) {
  const signature = parsed('a signature in the record', () => fromBase64(base64url));
  return toBase64Url(signature) === base64url ? signature : new Uint8Array();
}

/** @param {string} time */
const isTime = (time) => time.length === 24 && new Date(time).toJSON() === time;
