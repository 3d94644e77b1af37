// Finds a path from a certificate to one that the person trusts. Revocation is not checked.
import { Usage } from './certificate.js';
import { causeOf, demand, Invalid, utcText } from './finding.js';

/** @typedef {import('./certificate.js').Certificate} Certificate */

const MAX_LENGTH = 8;
const MAX_SIGNATURE_CHECKS = 64;

export const TIME_STAMPING = '1.3.6.1.5.5.7.3.8';

/** Any purpose, mail, client login (as on many identity cards), and the IETF's, Microsoft's and Adobe's for documents. */
const FOR_DOCUMENTS = ['2.5.29.37.0', '1.3.6.1.5.5.7.3.4', '1.3.6.1.5.5.7.3.2', '1.3.6.1.5.5.7.3.36', '1.3.6.1.4.1.311.10.3.12', '1.2.840.113583.1.1.5'];

/**
 * @param {Certificate} leaf
 * @param {{known: Certificate[], anchors: Certificate[], time: Date, isTimestamp?: boolean}} context
 * @returns {Promise<{anchor: Certificate, reason?: undefined} | {anchor?: undefined, reason: string}>}
 */
export async function findTrust(leaf, { known, anchors, time, isTimestamp = false }) {
  let checksLeft = MAX_SIGNATURE_CHECKS;

  /**
   * @param {Certificate[]} path From the leaf upwards.
   * @returns {Promise<Certificate>}
   */
  async function extend(path) {
    const last = path[path.length - 1];
    demand(time >= last.notBefore, `the certificate of “${last.name}” is not valid before ${utcText(last.notBefore)}`);
    demand(time <= last.notAfter, `the certificate of “${last.name}” expired on ${utcText(last.notAfter)}, and no trusted timestamp shows that it signed before then`);
    demand(!last.hasUnknownLimits, `the certificate of “${last.name}” has limits that this page cannot check`);
    if (anchors.some((anchor) => anchor.equals(last))) return last;

    const unknown = path.length === 1 && last.namesAsIssuer(last) ? 'the signer made this certificate themselves' : `it leads to “${last.issuerName}”, which you have not chosen to trust`;
    /** @type {unknown} */
    let failure = new Invalid(unknown);
    for (const issuer of [...anchors, ...known].filter((candidate) => last.namesAsIssuer(candidate) && !path.some((used) => used.equals(candidate)))) {
      try {
        demand(path.length < MAX_LENGTH && checksLeft-- > 0, 'its chain of certificates is too long');
        demand(await last.isSignedBy(issuer), unknown);
        demand(issuer.isCa && issuer.usage & Usage.ISSUE && issuer.pathLength >= path.length - 1, `“${issuer.name}” may not issue this certificate`);
        demand(allows(issuer, isTimestamp), `“${issuer.name}” may issue certificates only for other purposes`);
        return await extend([...path, issuer]);
      } catch (error) {
        failure = error;
      }
    }
    throw failure;
  }

  try {
    demand(leaf.usage & (Usage.SIGN | Usage.COMMIT) && allows(leaf, isTimestamp), 'the certificate is not meant for signing documents');
    return { anchor: await extend([leaf]) };
  } catch (error) {
    return { reason: causeOf(error) };
  }
}

/** @param {Certificate} certificate @param {boolean} isTimestamp */
function allows({ purposes }, isTimestamp) {
  return !purposes || purposes.some((purpose) => (isTimestamp ? [TIME_STAMPING, FOR_DOCUMENTS[0]] : FOR_DOCUMENTS).includes(purpose));
}
