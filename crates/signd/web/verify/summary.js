// A report's verdict, and its package of several signers, in words. Nothing here decides anything.
import { sentence, utcText } from '../text.js';

/** @typedef {import('./report.js').Report} Report */
/** @typedef {'ok' | 'warning' | 'error' | 'info'} State */
/** @typedef {{title: string, state: State, text: string}} Check */
/** @typedef {[label: string, value: string]} Fact */
/**
 * @typedef {object} Card
 * @property {string} heading
 * @property {string} [role]
 * @property {[State, string][]} pills
 * @property {string} [text]
 * @property {Check[]} checks
 * @property {Fact[]} facts
 * @property {number} [signedBytes] Given where the reader should compare the file with the version that was signed.
 */

/** @type {Record<Report['standing'], {verdict: string, state: State, title: string, text: string}>} */
const STANDINGS = {
  verified: { verdict: 'verified', state: 'ok', title: 'Intact and trusted', text: 'The content is as it was signed, and you trust each signer’s certificate.' },
  changed: { verdict: 'failed', state: 'error', title: 'Changed after signing', text: 'Do not rely on this document. It, or a signature in it, is not as it was signed.' },
  revoked: { verdict: 'failed', state: 'error', title: 'A certificate was revoked', text: 'Do not rely on this document. A certificate was withdrawn, and nothing proves that the signature came first.' },
  weak: { verdict: 'failed', state: 'error', title: 'Too weak to rely on', text: 'A signature with this algorithm or key could be forged. Ask for a new one.' },
  uncheckable: { verdict: 'failed', state: 'info', title: 'Unable to verify', text: 'This page cannot tell whether the document is genuine. That is no sign that it was changed.' },
  unsigned: { verdict: 'unsigned', state: 'info', title: 'Not signed', text: 'This PDF holds no digital signature by a signer. A picture of a signature proves nothing.' },
  untrusted: { verdict: 'untrusted', state: 'warning', title: 'Intact, but not trusted', text: 'The content is as it was signed, but nothing that you trust vouches for a signer. Anyone can make a certificate in any name.' },
  revocation_unknown: { verdict: 'untrusted', state: 'warning', title: 'Intact, but perhaps revoked', text: 'Nothing shows whether a signer’s certificate was withdrawn.' },
  expired: { verdict: 'untrusted', state: 'warning', title: 'Intact, but a certificate has expired since', text: 'All else holds, but nothing proves that the signature was made before the expiry.' },
};

/** The banner: the verdict, then who signed and when. @param {Report} report */
export function summarize(report) {
  const standing = STANDINGS[report.standing];
  const lines = report.as_of ? [`This is judged as of ${utcText(report.as_of)}, and assumes that the file was signed by then.`] : [];
  if (report.multi_party?.verified === false) {
    const text = report.standing === 'untrusted' ? 'Nothing that you trust vouches for the service that made it.' : 'Do not rely on this copy.';
    return { ...standing, verdict: 'failed', title: 'Unable to verify', text: `${text} The reason is below.`, lines };
  }
  if (report.standing !== 'unsigned') lines.push(...report.problems.map(sentence));
  if (!report.verified) return { ...standing, lines };

  lines.unshift(...signers(report));
  const earlier = report.multi_party?.original_signatures ?? [];
  if (earlier.some(({ problems }) => problems.length > 0)) {
    const text = 'The people named below signed this document. It was sent to them with a signature in it, and nothing that you trust vouches for that one.';
    return { verdict: 'earlier-untrusted', state: /** @type {State} */ ('warning'), title: 'Verified, but an earlier signature is not trusted', text, lines };
  }
  if (report.caveat || [...earlier, ...report.signatures].some(({ evidence }) => evidence?.cautions.length)) {
    const text = 'Every signature holds, but read the caution below before you rely on it.';
    return { verdict: 'caution', state: /** @type {State} */ ('warning'), title: 'Intact and trusted, with a caution', text, lines };
  }
  return { ...standing, lines };
}

/** @param {NonNullable<Report['multi_party']>} outcome @param {Report['standing']} standing @returns {Card} */
export function packageCard(outcome, standing) {
  const heading = 'Signed by several people';
  if (!outcome.verified) {
    const advice = standing === 'untrusted' ? ' If you trust the service that made the file, use its page, or add its /.well-known/signing-keys below.' : '';
    return { heading, pills: [['error', 'Unable to verify']], text: `Unable to verify: ${outcome.reason}.${advice}`, checks: [], facts: [] };
  }
  const { record: { ci, d, se, si, sv, ta }, original_pages: pages } = outcome;
  return {
    heading,
    pills: [['ok', 'Verified']],
    text: `${pages === 1 ? 'Page 1 is' : `Pages 1 to ${pages} are`} the document that everyone below signed. The service witnessed it and added the rest; the times are its word.`,
    checks: si.map(({ n, e, sa, ph }) => ({
      title: n,
      state: 'ok',
      text: `${e}, confirmed by mail code. Signed ${utcText(sa)}. ${ph ? 'The photo matches the record.' : 'No photo was taken.'}`,
    })),
    facts: [
      ['Document', d.fn], ['Its SHA-256', d.h], ['Sender', se.n], ["Sender's address", se.e], ['Completed', utcText(ta)], ['Certificate ID', ci], ["Service's key", sv.ki],
      ...si.map(({ ts }, index) => /** @type {Fact} */ ([`Signer ${index + 1}'s own clock`, utcText(ts)])),
    ],
  };
}

/** Only for a verified report. @param {Report} report */
function signers({ multi_party: outcome, signatures }) {
  if (outcome?.verified) return outcome.record.si.map(({ n, e, sa }) => `Signed by ${e}, under the name “${n}”, on ${utcText(sa)}.`);
  return signatures.filter(({ kind }) => kind !== 'document_timestamp').map(({ signer, evidence, timestamp, claimed_time: claimed }) => {
    // A signing service checks the address, and takes the name as it was typed.
    const address = evidence && (evidence.signer_email ?? 'someone');
    const who = evidence ? `${address}, under the typed name “${evidence.signer_name}”` : `“${signer?.name}”`;
    const voucher = evidence && evidence.seal_variant !== 'signer_certificate' ? `“${signer?.name}” states: ` : '';
    const claim = claimed ? `, who gives the time as ${utcText(claimed)}` : '';
    return `${voucher}Signed by ${who}${timestamp?.trusted ? `, no later than ${utcText(timestamp.time)}` : claim}.`;
  });
}
