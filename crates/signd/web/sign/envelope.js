// The FreeSign API for one envelope. Nothing here is ever given the document: only its hashes.
import { canonicalJson, toBase64Url, toHex } from '../bytes.js';

const PATIENCE_MS = 60_000;

/** A refusal by the service, whose message is fit to show. */
export class ServiceError extends Error {
  /** @param {string} code @param {string} message */
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

/**
 * A GET, or a POST of `body`.
 * @param {string} path
 * @param {object} [body]
 * @param {Record<string, string>} [headers]
 * @returns {Promise<any>}
 */
export async function call(path, body, headers = {}) {
  const request = body && { method: 'POST', body: JSON.stringify(body), headers: { 'content-type': 'application/json', ...headers } };
  const response = await fetch(path, { ...request, signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => {
    throw new ServiceError('unreachable', 'The service cannot be reached. Check your connection, and try again.');
  });
  const reply = await response.json().catch(() => undefined);
  if (response.ok && reply) return reply;
  throw new ServiceError(reply?.error ?? 'no_answer', reply?.message ?? `The service did not answer properly (status ${response.status}). Try again in a moment.`);
}

export class Envelope {
  #key;

  /** @param {string} id @param {CryptoKey} key @param {object} publicKey */
  constructor(id, key, publicKey) {
    this.id = id;
    this.#key = key;
    this.publicKey = publicKey;
  }

  /**
   * Binds a new key, which cannot be read out of this page, to a new envelope or to one that a link names.
   * @param {string} documentSha256
   * @param {string} [id]
   */
  static async open(documentSha256, id) {
    const pair = await crypto.subtle.generateKey({ name: 'ECDSA', namedCurve: 'P-256' }, false, ['sign']);
    const { kty, crv, x, y } = await crypto.subtle.exportKey('jwk', pair.publicKey);
    const body = { session_pubkey_jwk: { kty, crv, x, y } };
    const reply = await (id ? call(`/api/envelopes/${id}/session-bind`, body) : call('/api/envelopes', { ...body, document_sha256: documentSha256 }));
    return new Envelope(reply.envelope_id, pair.privateKey, body.session_pubkey_jwk);
  }

  /** @param {object} statement */
  async sign(statement) {
    return toBase64Url(await crypto.subtle.sign({ name: 'ECDSA', hash: 'SHA-256' }, this.#key, canonicalJson(statement)));
  }

  /** @param {string} route @param {string} action @param {object} body */
  async post(route, action, body) {
    const [nonce, timestamp] = [toHex(crypto.getRandomValues(new Uint8Array(16))), new Date().toISOString()];
    return call(`/api/envelopes/${this.id}/${route}`, body, {
      'x-fsig-session-action': action,
      'x-fsig-session-nonce': nonce,
      'x-fsig-session-timestamp': timestamp,
      'x-fsig-session-signature': await this.sign({ action, envelope_id: this.id, nonce, timestamp }),
    });
  }

  async auditHead() {
    return (await call(`/api/envelopes/${this.id}/audit`)).events.at(-1).event_hash;
  }
}
