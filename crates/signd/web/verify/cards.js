import { signatureCard } from './signature-card.js';
import { packageCard } from './summary.js';

/**
 * All that is shown below a report's verdict.
 * @param {import('./report.js').Report} report
 * @param {string} [authority] The SHA-256 of the page's own CA.
 */
export function cardsOf({ multi_party: outcome, signatures, standing }, authority) {
  const earlier = outcome?.verified ? outcome.original_signatures : [];
  return [
    ...(outcome ? [packageCard(outcome, standing)] : []),
    ...earlier.map((signature) => signatureCard(signature, { authority })),
    ...signatures.map((signature) => signatureCard(signature, { authority, isWitness: outcome?.verified })),
  ];
}
