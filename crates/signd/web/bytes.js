// Byte strings, their text forms and their hashes.
import canonicalize from 'canonicalize';

/** @typedef {Uint8Array<ArrayBuffer>} Bytes */

export const toHex = (/** @type {Uint8Array} */ bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
export const utf8 = (/** @type {string} */ text) => new TextEncoder().encode(text);

/** One character for each byte. @param {Uint8Array} bytes */
export function toLatin1(bytes) {
  let text = '';
  for (let at = 0; at < bytes.length; at += 8192) text += String.fromCharCode(...bytes.subarray(at, at + 8192));
  return text;
}

/** Unpadded. @param {Uint8Array | ArrayBuffer} bytes */
export const toBase64Url = (bytes) => btoa(toLatin1(new Uint8Array(bytes))).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');

/** Reads either alphabet, padded or not. @param {string} text */
export const fromBase64 = (text) => Uint8Array.from(atob(text.replaceAll('-', '+').replaceAll('_', '/')), (character) => character.charCodeAt(0));

/** @param {Bytes} bytes */
export const sha256 = async (bytes) => new Uint8Array(await crypto.subtle.digest('SHA-256', bytes));

/** @param {Bytes} bytes */
export const sha256Hex = async (bytes) => toHex(await sha256(bytes));

/** The RFC 8785 form, in UTF-8. @param {unknown} value */
export const canonicalJson = (value) => utf8(canonicalize(value) ?? '');
