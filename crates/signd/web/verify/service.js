// What /verify asks of the service that served it. Only envelope IDs are sent, never the document or its hash.
import { Certificate } from './certificate.js';

const PATIENCE_MS = 15_000;

/**
 * Undefined if the service's certificate cannot be had; then nothing is trusted on its word.
 * @param {string} origin
 * @returns {Promise<import('./freesign.js').Service | undefined>}
 */
export async function connectService(origin) {
  const get = async (/** @type {string} */ path) => {
    try {
      const response = await fetch(origin + path, { signal: AbortSignal.timeout(PATIENCE_MS) });
      return response.ok ? new Uint8Array(await response.arrayBuffer()) : undefined;
    } catch {
      return undefined;
    }
  };
  // A proxy's own page in place of the answer says nothing against the document.
  const json = (/** @type {string} */ path) => get(path).then((body) => JSON.parse(new TextDecoder().decode(body))).catch(() => undefined);

  const pem = await get('/.well-known/free-sign-signing-ca.pem');
  if (!pem) return undefined;
  return {
    authority: Certificate.allIn(pem)[0],
    async trail(envelope) {
      const [audit, receipts] = await Promise.all([json(`/api/envelopes/${envelope}/audit`), json(`/api/receipts/${envelope}`)]);
      return audit && receipts?.envelope ? { events: audit.events, envelope: receipts.envelope } : undefined;
    },
    async proof(envelope, hash) {
      /** @type {{id: string, anchored_hash: string, status: string}[]} */
      const anchors = (await json(`/api/receipts/${envelope}`))?.ots_anchors ?? [];
      const anchor = anchors.find(({ anchored_hash, status }) => anchored_hash === hash && status !== 'deferred');
      return anchor && get(`/api/envelopes/${envelope}/anchors/${encodeURIComponent(anchor.id)}/proof.ots`);
    },
  };
}
