// The standard security handler (ISO 32000-2, 7.6), for documents that open without a password.
import { cbc } from '@noble/ciphers/aes.js';
import { md5 } from '@noble/hashes/legacy.js';
import { sha256, sha384, sha512 } from '@noble/hashes/sha2.js';
import { Hex, RC4 } from 'crypto-es';
import { concat, equalBytes, fromHex, fromLatin1, toHex } from '../bytes.js';
import { damaged, isCount, numberOf, PdfError, Stream } from './objects.js';
import { overridden } from './parser.js';

/** @typedef {import('./objects.js').Value} Value */
/** @typedef {import('./objects.js').Ref} Ref */

const PADDING = fromHex('28bf4e5e4e758a4164004e56fffa01082e2e00b6d0683e802f0ca9fe6453697a');
const EMPTY = new Uint8Array();

export class Encryption {
  #key;
  #streamCipher;
  #stringCipher;

  /** @param {import('./document.js').Pdf} pdf */
  constructor(pdf) {
    const settings = pdf.dict(pdf.trailer.get('Encrypt'));
    if (!settings || pdf.name(settings.get('Filter')) !== 'Standard') throw new PdfError('this PDF is encrypted for certain recipients. Ask its sender for a copy without encryption');
    const number = (/** @type {string} */ key) => numberOf(pdf.resolve(settings.get(key)));
    const string = (/** @type {Value | undefined} */ value) => {
      const found = pdf.resolve(value);
      return found instanceof Uint8Array ? found : EMPTY;
    };
    const [version = 0, revision = 0] = [number('V'), number('R')];
    const cipher = (/** @type {string} */ key) => {
      const filter = pdf.dict(pdf.dict(settings.get('CF'))?.get(pdf.name(settings.get(key)) ?? 'Identity'));
      return version < 4 ? 'V2' : (pdf.name(filter?.get('CFM')) ?? 'None');
    };
    this.#streamCipher = cipher('StmF');
    this.#stringCipher = cipher('StrF');
    /** @type {number} */
    this.permissions = (number('P') ?? 0) | 0;

    const length = version === 4 ? 16 : version === 1 ? 5 : (number('Length') ?? 40) / 8;
    const isKnown = [this.#streamCipher, this.#stringCipher].every((name) => ['None', 'V2', 'AESV2', 'AESV3'].includes(name));
    if (!isKnown || revision < 2 || revision > 6 || (revision < 5 && (!isCount(length) || length < 5 || length > 16))) throw damaged('its encryption is of an unknown kind');
    const user = string(settings.get('U'));
    const key = revision >= 5
      ? modernKey(revision, user, string(settings.get('UE')))
      : legacyKey({
        revision, length, user,
        owner: string(settings.get('O')),
        permissions: this.permissions,
        id: string(pdf.array(pdf.trailer.get('ID'))[0]),
        clearMetadata: pdf.resolve(settings.get('EncryptMetadata')) === false,
      });
    if (!key) throw new PdfError('this PDF needs a password. Open it with the password, and save a copy without one');
    this.#key = key;
  }

  /** @param {Uint8Array} data @param {Ref} ref */
  decryptStream(data, ref) {
    return this.#decrypt(this.#streamCipher, data, ref);
  }

  /** @param {Value} value @param {Ref} ref */
  decryptStrings(value, ref) {
    return mapStrings(value, (string) => this.#decrypt(this.#stringCipher, string, ref));
  }

  /** An object as it is to be stored. @param {Value} value @param {Ref} ref */
  encrypt(value, ref) {
    const stored = mapStrings(value, (string) => this.#encrypt(this.#stringCipher, string, ref));
    return stored instanceof Stream ? new Stream(stored.dict, this.#encrypt(this.#streamCipher, stored.data, ref)) : stored;
  }

  /** @param {string} cipher @param {Uint8Array} data @param {Ref} ref */
  #decrypt(cipher, data, ref) {
    if (cipher === 'None' || data.length === 0) return data;
    if (cipher === 'V2') return rc4(this.#objectKey(cipher, ref), data);
    try {
      return cbc(this.#objectKey(cipher, ref), data.slice(0, 16)).decrypt(data.slice(16));
    } catch {
      throw damaged(`object ${ref.number} cannot be decrypted`);
    }
  }

  /** @param {string} cipher @param {Uint8Array} data @param {Ref} ref */
  #encrypt(cipher, data, ref) {
    if (!cipher.startsWith('AES')) return this.#decrypt(cipher, data, ref);
    const iv = crypto.getRandomValues(new Uint8Array(16));
    return concat(iv, cbc(this.#objectKey(cipher, ref), iv).encrypt(data));
  }

  /** @param {string} cipher @param {Ref} ref */
  #objectKey(cipher, { number, generation }) {
    if (cipher === 'AESV3') return this.#key;
    const salt = fromLatin1(cipher === 'AESV2' ? 'sAlT' : '');
    return md5(concat(this.#key, littleEndian(number, 3), littleEndian(generation, 2), salt)).slice(0, this.#key.length + 5);
  }
}

/**
 * @param {Value} value
 * @param {(string: Uint8Array) => Uint8Array} change
 * @returns {Value}
 */
function mapStrings(value, change) {
  if (value instanceof Uint8Array) return change(value);
  if (Array.isArray(value)) return value.map((item) => mapStrings(item, change));
  if (value instanceof Stream) return new Stream(/** @type {import('./objects.js').Dict} */ (mapStrings(value.dict, change)), value.data, value.ref);
  if (!(value instanceof Map)) return value;
  // A signature's value is never encrypted.
  const copy = new Map([...value].map(([key, item]) => [key, key === 'Contents' && value.has('ByteRange') ? item : mapStrings(item, change)]));
  const earlier = overridden.get(value);
  if (earlier) overridden.set(copy, earlier.map(([key, item]) => [key, mapStrings(item, change)]));
  return copy;
}

/**
 * Algorithms 2 and 6, for the empty password.
 * @param {{revision: number, length: number, user: Uint8Array, owner: Uint8Array, permissions: number, id: Uint8Array, clearMetadata: boolean}} settings
 */
function legacyKey({ revision, length, user, owner, permissions, id, clearMetadata }) {
  const marker = revision >= 4 && clearMetadata ? littleEndian(-1, 4) : EMPTY;
  let key = md5(concat(PADDING, owner.subarray(0, 32), littleEndian(permissions, 4), id, marker)).slice(0, length);
  if (revision === 2) return equalBytes(rc4(key, PADDING), user.subarray(0, 32)) ? key : undefined;
  for (let round = 0; round < 50; round++) key = md5(key).slice(0, length);
  /** @type {Uint8Array} */
  let check = md5(concat(PADDING, id));
  for (let round = 0; round < 20; round++) check = rc4(key.map((byte) => byte ^ round), check);
  return equalBytes(check, user.subarray(0, 16)) ? key : undefined;
}

/**
 * Algorithm 2.A, for the empty password.
 * @param {number} revision
 * @param {Uint8Array} user
 * @param {Uint8Array} wrapped
 */
function modernKey(revision, user, wrapped) {
  if (user.length < 48 || wrapped.length < 32) throw damaged('its encryption key is cut short');
  const hash = revision === 5 ? sha256 : hardenedHash;
  if (!equalBytes(hash(user.slice(32, 40)), user.subarray(0, 32))) return undefined;
  return cbc(hash(user.slice(40, 48)), new Uint8Array(16), { disablePadding: true }).decrypt(wrapped.slice(0, 32));
}

/** Algorithm 2.B, for the empty password. @param {Uint8Array} salt */
function hardenedHash(salt) {
  let hash = sha256(salt);
  for (let round = 1; ; round++) {
    const mixed = cbc(hash.slice(0, 16), hash.slice(16, 32), { disablePadding: true }).encrypt(concat(...Array(64).fill(hash)));
    hash = [sha256, sha384, sha512][mixed.subarray(0, 16).reduce((sum, byte) => sum + byte, 0) % 3](mixed);
    if (round >= 64 && mixed[mixed.length - 1] <= round - 32) return hash.slice(0, 32);
  }
}

/** @param {number} value @param {number} length */
const littleEndian = (value, length) => Uint8Array.from({ length }, (_, index) => value >> (8 * index));

/** @param {Uint8Array} key @param {Uint8Array} data */
const rc4 = (key, data) => fromHex(String(RC4.encrypt(Hex.parse(toHex(data)), Hex.parse(toHex(key))).ciphertext));
