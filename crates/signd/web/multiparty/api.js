// The routes under /api/packages.

/**
 * @typedef {object} Package
 * @property {'created' | 'active' | 'completing' | 'delivering'} status
 * @property {string} expires_at
 * @property {string} file_name
 * @property {{sha256: string, size: number}} document
 * @property {{name: string, email: string}} sender
 * @property {{name: string, email: string | null, signed_at: string | null}[]} signers
 */

export class Refusal extends Error {
  /** @param {string} code @param {string} message */
  constructor(code, message) {
    super(message);
    this.code = code;
  }
}

/** @param {unknown} error @param {string} code */
export const isRefusal = (error, code) => error instanceof Refusal && error.code === code;

/**
 * @param {string} method
 * @param {string} path
 * @param {{token?: string, json?: unknown, pdf?: import('../bytes.js').Bytes}} [options]
 */
export async function request(method, path, { token, json, pdf } = {}) {
  const headers = new Headers(token ? { authorization: `Bearer ${token}` } : {});
  if (json ?? pdf) headers.set('content-type', pdf ? 'application/pdf' : 'application/json');
  const response = await fetch(`/api/packages${path}`, { method, headers, body: pdf ?? JSON.stringify(json) }).catch((cause) => {
    throw new Error('the service cannot be reached. Check your connection and try again', { cause });
  });
  if (response.ok) return response;
  const { error, message } = await response.json().catch(() => ({}));
  throw new Refusal(error ?? 'unknown', message ?? `the service answered ${response.status}. Try again in a moment`);
}

/** @param {Parameters<typeof request>} args */
export const requestJson = async (...args) => (await request(...args)).json();

/** @param {Parameters<typeof request>} args */
export const requestBytes = async (...args) => new Uint8Array(await (await request(...args)).arrayBuffer());
