// PDF syntax (ISO 32000-2, 7.2 and 7.3).
import { fromHex, fromLatin1, toLatin1 } from '../bytes.js';
import { damaged, Name, Real, Ref } from './objects.js';

/** @typedef {import('./objects.js').Value} Value */
/** @typedef {import('./objects.js').Dict} Dict */

const MAX_DEPTH = 100;
const MAX_VALUES = 1_000_000;
const SPACE = new Set(fromLatin1('\0\t\n\f\r '));
const DELIMITER = new Set(fromLatin1('()<>[]{}/%'));
const [CR, LF, PERCENT, BACKSLASH, OPEN, CLOSE] = fromLatin1('\r\n%\\()');
const ESCAPES = new Map(Object.entries({ n: 10, r: 13, t: 9, b: 8, f: 12 }).map(([letter, byte]) => [letter.charCodeAt(0), byte]));

/** Where each dictionary's hexadecimal /Contents was read, with its brackets. @type {WeakMap<Uint8Array, [number, number]>} */
export const contentsSpans = new WeakMap();

/** The earlier values of the keys that a dictionary repeats. @type {WeakMap<Dict, [string, Value][]>} */
export const overridden = new WeakMap();

/** @param {number} byte */
export const isSpace = (byte) => SPACE.has(byte);

/**
 * The offset of the first `text` at or after `from`, or -1.
 * @param {Uint8Array} bytes
 * @param {string} text
 */
export function find(bytes, text, from = 0) {
  const [first, ...rest] = fromLatin1(text);
  for (let at = bytes.indexOf(first, from); at >= 0; at = bytes.indexOf(first, at + 1)) {
    if (rest.every((byte, index) => bytes[at + 1 + index] === byte)) return at;
  }
  return -1;
}

/** @param {Uint8Array} bytes @param {string} text */
export function* findAll(bytes, text, from = 0) {
  for (let at = find(bytes, text, from); at >= 0; at = find(bytes, text, at + 1)) yield at;
}

export class Parser {
  /** Whether a dictionary so far gave one key two values, of which readers may take either. */
  isAmbiguous = false;
  /** How many the last value held, with itself. */
  values = 0;

  /** @param {Uint8Array} bytes */
  constructor(bytes, at = 0) {
    this.bytes = bytes;
    this.at = at;
  }

  skipSpace() {
    for (let inComment = false; this.at < this.bytes.length; this.at++) {
      const byte = this.bytes[this.at];
      if (byte === PERCENT) inComment = true;
      else if (byte === CR || byte === LF) inComment = false;
      else if (!inComment && !SPACE.has(byte)) return;
    }
  }

  /** The next keyword or number; empty before a delimiter. */
  word() {
    this.skipSpace();
    return this.#regular();
  }

  /** Consumes `keyword` if it comes next. @param {string} keyword */
  accept(keyword) {
    const start = this.at;
    if (this.word() === keyword) return true;
    this.at = start;
    return false;
  }

  count() {
    const word = this.word();
    if (!/^\d{1,15}$/.test(word)) throw this.#fault('a number is missing');
    return Number(word);
  }

  /** Reads `N G obj`. */
  objectHeader() {
    const ref = new Ref(this.count(), this.count());
    if (!this.#sees('obj')) throw this.#fault('an object is missing');
    return ref;
  }

  /** @returns {Value} */
  value(depth = 0) {
    if (depth > MAX_DEPTH) throw this.#fault(`values are nested more than ${MAX_DEPTH} deep`);
    this.values = depth === 0 ? 1 : this.values + 1;
    if (this.values > MAX_VALUES) throw this.#fault('an object has more than 1,000,000 values');
    if (this.#sees('/')) return this.#name();
    if (this.#sees('(')) return this.#literalString();
    if (this.#sees('<<')) return this.#dict(depth);
    if (this.#sees('<')) return this.#hexString();
    if (this.#sees('[')) {
      const items = [];
      while (!this.#sees(']')) items.push(this.value(depth + 1));
      return items;
    }
    const word = this.word();
    if (/^\d{1,15}$/.test(word)) return this.#integerOrRef(Number(word));
    if (/^[+-]\d{1,15}$/.test(word)) return Number(word);
    if (/^[+-]?(\d+(\.\d*)?|\.\d+)$/.test(word)) return new Real(word);
    if (word === 'true' || word === 'false') return word === 'true';
    if (word === 'null') return null;
    throw this.#fault('a value is missing');
  }

  /** @param {string} mark */
  #sees(mark) {
    this.skipSpace();
    for (let index = 0; index < mark.length; index++) if (this.bytes[this.at + index] !== mark.charCodeAt(index)) return false;
    this.at += mark.length;
    return true;
  }

  #regular() {
    const start = this.at;
    while (this.at < this.bytes.length && !SPACE.has(this.bytes[this.at]) && !DELIMITER.has(this.bytes[this.at])) this.at++;
    return toLatin1(this.bytes.subarray(start, this.at));
  }

  #name() {
    return new Name(this.#regular().replace(/#([0-9a-f]{2})/gi, (_, code) => String.fromCharCode(parseInt(code, 16))));
  }

  /** @param {number} integer */
  #integerOrRef(integer) {
    const end = this.at;
    const generation = this.word();
    if (/^\d{1,5}$/.test(generation) && this.accept('R')) return new Ref(integer, Number(generation));
    this.at = end;
    return integer;
  }

  /** @param {number} depth */
  #dict(depth) {
    /** @type {Dict} */
    const entries = new Map();
    while (!this.#sees('>>')) {
      if (!this.#sees('/')) throw this.#fault("a dictionary's key is missing");
      const key = this.#name().text;
      if (entries.has(key)) {
        this.isAmbiguous = true;
        if (!overridden.has(entries)) overridden.set(entries, []);
        overridden.get(entries)?.push([key, entries.get(key) ?? null]);
      }
      this.skipSpace();
      const start = this.at;
      const value = this.value(depth + 1);
      if (key === 'Contents' && value instanceof Uint8Array && this.bytes[start] !== OPEN) contentsSpans.set(value, [start, this.at]);
      entries.set(key, value);
    }
    return entries;
  }

  #hexString() {
    const end = find(this.bytes, '>', this.at);
    const start = this.at;
    this.at = end < 0 ? this.bytes.length : end + 1;
    if (end < 0) throw this.#fault('a string does not end');
    const digits = new TextDecoder().decode(this.bytes.subarray(start, end).filter((byte) => byte > 32 || !SPACE.has(byte)));
    if (/[^0-9a-f]/i.test(digits)) throw this.#fault('a hexadecimal string holds other characters');
    return fromHex(digits.length % 2 ? `${digits}0` : digits);
  }

  #literalString() {
    /** @type {number[]} */
    const string = [];
    for (let open = 1; this.at < this.bytes.length; ) {
      const byte = this.bytes[this.at++];
      if (byte === OPEN) open++;
      if (byte === CLOSE && --open === 0) return Uint8Array.from(string);
      if (byte === BACKSLASH) string.push(...this.#escape());
      else string.push(byte);
    }
    throw this.#fault('a string does not end');
  }

  #escape() {
    const octal = /^[0-7]{1,3}/.exec(toLatin1(this.bytes.subarray(this.at, this.at + 3)))?.[0];
    if (octal) {
      this.at += octal.length;
      return [parseInt(octal, 8) & 0xff];
    }
    const byte = this.bytes[this.at++];
    if (byte === CR && this.bytes[this.at] === LF) this.at++;
    return byte === CR || byte === LF ? [] : [ESCAPES.get(byte) ?? byte];
  }

  /** @param {string} cause */
  #fault(cause) {
    return damaged(`${cause} at byte ${this.at}`);
  }
}
