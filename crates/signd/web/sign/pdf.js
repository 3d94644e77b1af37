// All that signing does to a PDF, as calls to the engine. A document is a Blob, and each call lends a copy of it, so
// nothing is lost with a worker that breaks.
import { fromBase64, toHex } from '../bytes.js';
import { Engine } from '../engine/client.js';

/** @typedef {{pageCount: number, addsPage: boolean, notice: string}} Plan */
/** @typedef {{bytes: import('../bytes.js').Bytes, start: number, end: number}} Update The seal goes from `start` to `end`. */
/** @typedef {{cms_base64: string, signer_cert_base64?: string, dss?: {ca_cert_base64: string, crl_base64: string} | null}} Seal */

export const signer = new Engine('/assets/signer.worker.js');
export const verifier = new Engine('/assets/verifier.worker.js');

/** Rejects with the cause for a document that cannot be signed. @param {Blob} original @returns {Promise<Plan>} */
export const planSignature = async (original) => JSON.parse(await signer.call('plan', await lent(original)));

/** @param {Blob} original @param {object} facts Those of `Completion` in crates/evidence. @returns {Promise<Update>} */
export async function prepare(original, facts) {
  const update = JSON.parse(await signer.call('prepare', await lent(original), JSON.stringify(facts)));
  return { ...update, bytes: new Uint8Array(update.bytes) };
}

/** @param {Blob} original @param {Update} update */
export const bytesToSign = (original, { bytes, start, end }) => new Blob([original, bytes.subarray(0, start), bytes.subarray(end)]);

/** The signed file. @param {Blob} original @param {Update} update @param {Seal} seal */
export async function embedSeal(original, { bytes, start, end }, { cms_base64: cms, signer_cert_base64: leaf, dss }) {
  const parts = [cms, ...(dss && leaf ? [leaf, dss.ca_cert_base64, dss.crl_base64] : [])].map(fromBase64);
  return new Blob([original, await signer.call('seal', await lent(original), bytes, start, end, ...parts)]);
}

/** Rejects unless the seal holds, with the signer's own evidence, and breaks no earlier signature. @param {Blob} signed @param {string} payloadHash */
export const checkSeal = async (signed, payloadHash) => verifier.call('checkSeal', await lent(signed), Date.now(), payloadHash);

/** @param {object} facts @param {string} signedSha256 @returns {Promise<import('../bytes.js').Bytes>} */
export const separateCertificate = (facts, signedSha256) => signer.call('certificate', [], JSON.stringify(facts), signedSha256);

/** In hexadecimal. A large file would hold the page up if it were hashed there. @param {Blob} file */
export const sha256Of = async (file) => toHex(await signer.call('sha256', await lent(file)));

/** @param {Blob} file */
export const bytesOf = async (file) => new Uint8Array(await file.arrayBuffer());

/** @param {Blob} file @returns {Promise<[import('../engine/client.js').Lent]>} */
const lent = async (file) => [{ bytes: await bytesOf(file) }];
