// The verdict on a whole PDF. It is "verified" only if every signature and record in it is.
import { Pdf } from '../pdf/document.js';
import { find, findAll } from '../pdf/parser.js';
import { signedFields } from '../pdf/structure.js';
import { causeOf, demand } from './finding.js';
import { verifyField } from './signature.js';

/** @typedef {import('./signature.js').SignatureReport} SignatureReport */
/** @typedef {import('./records.js').RecordReport} RecordReport */
/** @typedef {'verified' | 'caution' | 'earlier-untrusted' | 'untrusted' | 'unsigned' | 'failed'} Verdict */
/** @typedef {{verdict: Verdict, signatures: SignatureReport[], records: RecordReport[], cause?: string}} Report `cause` says why the file could not be checked. */

const MAX_SIGNATURES = 100;
const MAX_REVISIONS_SEARCHED = 20;

/**
 * @param {import('../bytes.js').Bytes} bytes
 * @param {import('./signature.js').Trust} trust
 * @param {import('./records.js').RecordCheck[]} [recordChecks]
 * @returns {Promise<Report>}
 */
export async function verifyDocument(bytes, trust, recordChecks = []) {
  try {
    const pdf = new Pdf(bytes);
    const fields = signedFields(pdf);
    demand(fields.length <= MAX_SIGNATURES, `this PDF has more than ${MAX_SIGNATURES} signatures`);
    demand(fields.length > 0 || !wasSigned(bytes), 'this PDF was signed, and a later change removed the signature');
    const signatures = [];
    for (const field of fields) signatures.push(await verifyField(pdf, field, trust));
    signatures.sort((a, b) => (a.end || Infinity) - (b.end || Infinity));

    const records = [];
    for (const check of recordChecks) records.push(...[await check({ pdf, bytes, signatures })].filter((record) => record !== undefined));
    for (const { verified, vouchesFor, original } of records) {
      if (!verified || !vouchesFor) continue;
      vouch(vouchesFor);
      if (!original) continue;
      const earlier = [];
      for (const field of signedFields(original)) earlier.push(await verifyField(original, field, trust));
      signatures.splice(0, Infinity, ...earlier, vouchesFor);
    }
    return { verdict: verdictOf(signatures, records), signatures, records };
  } catch (error) {
    return { verdict: 'failed', signatures: [], records: [], cause: causeOf(error) };
  }
}

/** Whether one of the last revisions holds a signature. @param {import('../bytes.js').Bytes} bytes */
function wasSigned(bytes) {
  const first = find(bytes, '/ByteRange');
  return first >= 0 && [...findAll(bytes, '%%EOF', first)].slice(-MAX_REVISIONS_SEARCHED).some((mark) => {
    try {
      return signedFields(new Pdf(bytes.subarray(0, mark))).length > 0;
    } catch {
      return false;
    }
  });
}

/** @param {SignatureReport} signature */
function vouch(signature) {
  signature.trusted = true;
  signature.checks = signature.checks.map((check) => (check.title === 'Certificate' ? { ...check, state: 'ok', text: 'The verified record names this certificate.' } : check));
}

/** @param {SignatureReport[]} signatures @param {RecordReport[]} records @returns {Verdict} */
function verdictOf(signatures, records) {
  if (!signatures.every(({ intact }) => intact) || !records.every(({ verified }) => verified)) return 'failed';
  const signers = signatures.filter(({ isTimestamp }) => !isTimestamp);
  if (signers.length === 0) return 'unsigned';
  if (!signers.every(({ trusted }) => trusted)) return records.length > 0 ? 'earlier-untrusted' : 'untrusted';
  return signers.some(({ checks }) => checks.some(({ state }) => state === 'warning')) ? 'caution' : 'verified';
}
