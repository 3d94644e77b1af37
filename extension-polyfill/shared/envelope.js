import { clock, parseJson, stringifyJson } from './builtins.js';
import { isRecord } from './catalogue.js';

export const NONCE_LIFETIME_MS = 5 * 60 * 1000;
export const MAX_MESSAGE_LENGTH = 1_000_000;
const MAX_NONCES = 1024;
const MAX_DEPTH = 16;

export class EnvelopeError extends Error {
  /** @param {string} code */
  constructor(code) {
    super(code);
    this.code = code;
  }
}

/** HMAC-SHA256 under the key that the two worlds share. */
export class Signer {
  #subtle = crypto.subtle;
  #secret;
  /** @type {Promise<CryptoKey> | undefined} */
  #key;

  /** @param {string} secret In hex. */
  constructor(secret) {
    this.#secret = secret;
  }

  /**
   * @param {Omit<Envelope, 'signature'>} message
   * @returns {Promise<string>} The envelope, as it crosses to the other world.
   */
  async seal(message) {
    const mac = await this.#subtle.sign('HMAC', await this.#imported(), signedBytes(message));
    return canonicalJson({ ...message, signature: toHex(new Uint8Array(mac)) });
  }

  /** @param {Envelope} envelope */
  async verify(envelope) {
    return this.#subtle.verify('HMAC', await this.#imported(), fromHex(envelope.signature), signedBytes(envelope));
  }

  #imported() {
    const algorithm = { name: 'HMAC', hash: 'SHA-256' };
    return (this.#key ??= this.#subtle.importKey('raw', fromHex(this.#secret), algorithm, false, ['sign', 'verify']));
  }
}

/** The receiving end. It issues the nonces, so none is older than the message that carries it. */
export class Validator {
  /** @type {Map<string, {issuedAt: number, used: boolean}>} */
  #nonces = new Map();
  #rules;

  /** @param {{signer: Signer, source: string, catalogue: Catalogue, now?: () => number}} rules */
  constructor(rules) {
    this.#rules = { now: clock, ...rules };
  }

  issueNonce() {
    const nonce = randomHex(16);
    this.#nonces.set(nonce, { issuedAt: this.#rules.now(), used: false });
    if (this.#nonces.size > MAX_NONCES) this.#nonces.delete(/** @type {string} */ (this.#nonces.keys().next().value));
    return nonce;
  }

  /**
   * @param {unknown} text
   * @returns {Promise<Envelope>} Rejects with an EnvelopeError.
   */
  async open(text) {
    const { signer, source, catalogue, now } = this.#rules;
    const envelope = parseEnvelope(text, source, catalogue);

    const nonce = this.#nonces.get(envelope.nonce);
    if (!nonce) throw new EnvelopeError('NONCE_MISMATCH');
    if (nonce.used) throw new EnvelopeError('NONCE_ALREADY_USED');
    if (now() - nonce.issuedAt > NONCE_LIFETIME_MS) throw new EnvelopeError('NONCE_EXPIRED');
    // Spent before the first `await`, so that two copies in flight cannot both pass.
    nonce.used = true;

    let genuine;
    try {
      genuine = await signer.verify(envelope);
    } catch (error) {
      throw error instanceof EnvelopeError ? error : new EnvelopeError('SIGNATURE_VERIFICATION_ERROR');
    }
    if (!genuine) throw new EnvelopeError('SIGNATURE_INVALID');
    return envelope;
  }
}

/**
 * JSON with sorted keys. Unlike `JSON.stringify`, it ignores a `toJSON` that a page has put on a prototype.
 * @param {unknown} value
 * @returns {string}
 */
export function canonicalJson(value, depth = 0) {
  if (depth > MAX_DEPTH) throw new EnvelopeError('INVALID_PAYLOAD');
  if (Array.isArray(value)) return `[${value.map((item) => canonicalJson(item, depth + 1)).join(',')}]`;
  if (!isRecord(value)) return stringifyJson(value);
  const keys = Object.keys(value).filter((key) => value[key] !== undefined);
  return `{${keys.sort().map((key) => `${stringifyJson(key)}:${canonicalJson(value[key], depth + 1)}`).join(',')}}`;
}

/** @param {number} length In bytes. */
export function randomHex(length) {
  return toHex(crypto.getRandomValues(new Uint8Array(length)));
}

/**
 * @param {unknown} text
 * @param {string} expectedSource
 * @param {Catalogue} catalogue
 * @returns {Envelope}
 */
function parseEnvelope(text, expectedSource, catalogue) {
  if (typeof text === 'string' && text.length > MAX_MESSAGE_LENGTH) throw new EnvelopeError('INVALID_PAYLOAD');
  const message = parseRecord(text);
  for (const field of ['type', 'payload', 'source', 'nonce', 'signature']) {
    if (!Object.hasOwn(message, field)) throw new EnvelopeError(`MISSING_${field.toUpperCase()}`);
  }
  const { type, payload, source, nonce, signature } = message;
  if (typeof type !== 'string' || !Object.hasOwn(catalogue, type)) throw new EnvelopeError('INVALID_TYPE');
  if (!isRecord(payload) || !catalogue[type](payload)) throw new EnvelopeError('INVALID_PAYLOAD');
  if (source !== expectedSource) throw new EnvelopeError('INVALID_SOURCE');
  if (!isHex(nonce) || nonce.length !== 32) throw new EnvelopeError('INVALID_NONCE_FORMAT');
  if (!isHex(signature)) throw new EnvelopeError('INVALID_SIGNATURE_FORMAT');
  return { type, payload, source, nonce, signature };
}

/**
 * @param {unknown} text
 * @returns {Dictionary} Empty unless the text is a JSON object.
 */
function parseRecord(text) {
  try {
    const value = typeof text === 'string' && parseJson(text);
    return isRecord(value) ? value : {};
  } catch {
    return {};
  }
}

/** @param {Omit<Envelope, 'signature'>} message */
function signedBytes({ type, payload, source, nonce }) {
  return new TextEncoder().encode(canonicalJson({ type, payload, source, nonce }));
}

/**
 * @param {unknown} value
 * @returns {value is string}
 */
function isHex(value) {
  return typeof value === 'string' && value.length % 2 === 0 && /^[0-9a-f]*$/.test(value);
}

/** @param {Uint8Array} bytes */
function toHex(bytes) {
  let text = '';
  for (let at = 0; at < bytes.length; at++) text += (256 + bytes[at]).toString(16).slice(1);
  return text;
}

/** @param {string} text */
function fromHex(text) {
  return new Uint8Array(text.length / 2).map((_, at) => parseInt(text.slice(2 * at, 2 * at + 2), 16));
}
