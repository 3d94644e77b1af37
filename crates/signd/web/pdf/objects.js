// PDF's values. A dictionary is a Map, a string is its bytes, and an integer is a number.
import { fromLatin1, toLatin1 } from '../bytes.js';

/** @typedef {null | boolean | number | Real | Name | Uint8Array | Ref | Stream | Values | Dict} Value */
/** @typedef {Value[]} Values */
/** @typedef {Map<string, Value>} Dict */

/** A fault of the document, worded for the person who brought it. */
export class PdfError extends Error {}

/** @param {string} cause */
export const damaged = (cause) => new PdfError(`this PDF is damaged: ${cause}. Get a fresh copy, or export it again`);

export class Name {
  /** @param {string} text One character for each byte. */
  constructor(text) {
    this.text = text;
  }
}

/** Keeps its digits, so that a rewritten object equals the one that an earlier signature covers. */
export class Real {
  /** @param {string} digits */
  constructor(digits) {
    this.digits = digits;
  }
}

export class Ref {
  /** @param {number} number */
  constructor(number, generation = 0) {
    this.number = number;
    this.generation = generation;
  }
}

export class Stream {
  /**
   * @param {Dict} dict
   * @param {Uint8Array} data As stored: compressed, and encrypted if it was read from an encrypted file.
   * @param {Ref} [ref]
   */
  constructor(dict, data, ref) {
    this.dict = dict;
    this.data = data;
    this.ref = ref;
  }
}

/**
 * A dictionary from an object, whose JavaScript strings become names.
 * @param {Record<string, Value | string>} entries
 * @returns {Dict}
 */
export const dict = (entries) => new Map(Object.entries(entries).map(([key, value]) => [key, typeof value === 'string' ? new Name(value) : value]));

/** @param {Value | undefined} value */
export const nameOf = (value) => (value instanceof Name ? value.text : undefined);

/** @param {Value | undefined} value */
export function numberOf(value) {
  if (value instanceof Real) return Number(value.digits);
  return typeof value === 'number' ? value : undefined;
}

/** @param {unknown} value @returns {value is number} */
export const isCount = (value) => typeof value === 'number' && Number.isSafeInteger(value) && value >= 0;

/** @param {Value | undefined} a @param {Value | undefined} b */
export const sameRef = (a, b) => a instanceof Ref && b instanceof Ref && a.number === b.number && a.generation === b.generation;

/** @param {string} text */
export function textString(text) {
  if (/^[ -~]*$/.test(text)) return fromLatin1(text);
  const units = [0xfeff, ...text.split('').map((unit) => unit.charCodeAt(0))];
  return Uint8Array.from(units.flatMap((unit) => [unit >> 8, unit & 0xff]));
}

/** @param {Value | undefined} value */
export function textOf(value) {
  if (!(value instanceof Uint8Array)) return undefined;
  if (value[0] === 0xfe && value[1] === 0xff) return new TextDecoder('utf-16be').decode(value);
  return value[0] === 0xef && value[1] === 0xbb ? new TextDecoder().decode(value) : toLatin1(value);
}
