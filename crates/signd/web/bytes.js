// Byte strings, their text forms and their hashes.
import { bytesToHex, concatBytes, hexToBytes } from '@noble/hashes/utils.js';
import canonicalize from 'canonicalize';

/** @typedef {Uint8Array<ArrayBuffer>} Bytes */

export const toHex = bytesToHex;
export const fromHex = (/** @type {string} */ text) => /** @type {Bytes} */ (hexToBytes(text));
export const concat = (/** @type {Uint8Array[]} */ ...parts) => /** @type {Bytes} */ (concatBytes(...parts));
export const utf8 = (/** @type {string} */ text) => new TextEncoder().encode(text);
export const fromUtf8 = (/** @type {Uint8Array} */ bytes) => new TextDecoder('utf-8', { fatal: true }).decode(bytes);

/** One character for each byte. @param {Uint8Array} bytes */
export function toLatin1(bytes) {
  let text = '';
  for (let at = 0; at < bytes.length; at += 8192) text += String.fromCharCode(...bytes.subarray(at, at + 8192));
  return text;
}

/** @param {string} text */
export function fromLatin1(text) {
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return bytes;
}

/** Unpadded. @param {Uint8Array | ArrayBuffer} bytes */
export const toBase64Url = (bytes) => btoa(toLatin1(new Uint8Array(bytes))).replaceAll('+', '-').replaceAll('/', '_').replaceAll('=', '');

/** Reads either alphabet, padded or not. @param {string} text */
export const fromBase64 = (text) => fromLatin1(atob(text.replaceAll('-', '+').replaceAll('_', '/')));

/** @param {Uint8Array} a @param {Uint8Array} b */
export function equalBytes(a, b) {
  if (a.length !== b.length) return false;
  for (let at = 0; at < a.length; at++) if (a[at] !== b[at]) return false;
  return true;
}

/** @param {Bytes} bytes */
export const sha256 = async (bytes) => new Uint8Array(await crypto.subtle.digest('SHA-256', bytes));

/** @param {Bytes} bytes */
export const sha256Hex = async (bytes) => toHex(await sha256(bytes));

/** The RFC 8785 form, in UTF-8. @param {unknown} value */
export const canonicalJson = (value) => utf8(canonicalize(value) ?? '');
