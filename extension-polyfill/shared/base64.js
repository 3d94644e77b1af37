const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';

// Written out because pages replace `atob` and `btoa`, and the oldest supported browsers lack `toBase64`.

/** @param {Uint8Array} bytes */
export function toBase64Url(bytes) {
  let text = '';
  for (let at = 0; at < bytes.length; at += 3) {
    const group = (bytes[at] << 16) | (bytes[at + 1] << 8) | bytes[at + 2];
    const letters = Math.min(bytes.length - at, 3) + 1;
    for (let letter = 0; letter < letters; letter++) text += ALPHABET[(group >> (18 - 6 * letter)) & 63];
  }
  return text;
}

/** @param {string} text */
export function isBase64Url(text) {
  return /^[\w-]*$/.test(text) && text.length % 4 !== 1;
}

/**
 * The one spelling of its bytes. Browsers ignore the unused bits of the last letter, where the host refuses them.
 * @param {string} text
 */
export function canonicalBase64Url(text) {
  return toBase64Url(fromBase64(text));
}

/**
 * Reads either alphabet, padded or not.
 * @param {string} encoded
 */
export function fromBase64(encoded) {
  const text = encoded.replace(/={1,2}$/, '').replace(/\+/g, '-').replace(/\//g, '_');
  if (!isBase64Url(text)) throw new TypeError('The text is not base64.');
  const bytes = new Uint8Array((text.length * 3) >> 2);
  let group = 0;
  for (let at = 0; at < text.length; at++) {
    group = (group << 6) | ALPHABET.indexOf(text[at]);
    if (at % 4 > 0) bytes[(at * 3 - 1) >> 2] = group >> (6 - 2 * (at % 4));
  }
  return bytes;
}
