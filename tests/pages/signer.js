// The signing page's engine in this process, behind the page's own calls to it.
import { bytesToSign, embedSeal, planSignature, prepare } from '../../crates/signd/web/sign/pdf.js';
import { loadEngine } from '../support/page-engine.js';

const FACTS = {
  fileName: 'contract.pdf', size: 1, pageCount: 1, sha256: '0'.repeat(64), viewedAt: new Date(),
  name: 'Test Signer', email: 'signer@example.org', byPasskey: false, consentVersion: '1', consentText: 'I agree.',
  origin: 'https://sign.example.org', envelope: 'env', receipt: 'receipt', payloadHash: '0'.repeat(64), signedAt: new Date(),
};

const buffer = async (blob) => Buffer.from(await blob.arrayBuffer());

/** Rejects with the refusal that the page shows. */
export const plan = (pdf) => loadEngine().then(() => planSignature(new Blob([pdf])));

/** The `content` to sign, and a function that takes a CMS over it and gives the signed file. */
export async function prepareForSigning(pdf) {
  await plan(pdf);
  const original = new Blob([pdf]);
  const update = await prepare(original, FACTS);
  const seal = async (cms) => buffer(await embedSeal(original, update, { cms_base64: cms.toString('base64') }));
  return { content: await buffer(bytesToSign(original, update)), seal };
}
