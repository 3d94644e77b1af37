// A lazy reader that follows the cross-reference and never rebuilds it: a file that needs repair is refused.
import { Encryption } from './encryption.js';
import { decode, MAX_INFLATED_MIB } from './filters.js';
import { damaged, isCount, nameOf, PdfError, Ref, sameRef, Stream } from './objects.js';
import { find, Parser } from './parser.js';
import { readSections } from './xref.js';

/** @typedef {import('./objects.js').Value} Value */
/** @typedef {import('./objects.js').Dict} Dict */
/** @typedef {{data: Uint8Array, members: {number: number, offset: number}[]}} Container */

const MAX_INDIRECTION = 32;
const MAX_MEMBERS = 1_000_000;
const MAX_PASSES = 40;
const [FREE_VALUES, VALUES_PER_BYTE] = [2_000_000, 4];

export class Pdf {
  /** @type {Map<number, import('./xref.js').Entry>} */
  entries = new Map();
  /** The objects read so far that readers may take in different ways. @type {Set<number>} */
  ambiguous = new Set();
  /** @type {Encryption | undefined} */
  encryption;
  /** @type {Map<number, Value>} */
  #objects = new Map();
  /** @type {Map<number, Container>} */
  #containers = new Map();
  #depth = 0;
  #parsed = 0;
  #values = 0;
  #inflation = { left: MAX_INFLATED_MIB * 2 ** 20 };

  /** @param {import('../bytes.js').Bytes} bytes */
  constructor(bytes) {
    this.bytes = bytes;
    this.headerOffset = find(bytes.subarray(0, 1029), '%PDF-');
    if (this.headerOffset < 0) throw new PdfError(bytes.length ? 'this file is not a PDF. Export or print it as a PDF first' : 'this file is empty');
    const { sections, startxref, end } = readSections(this);
    /** Newest first. @type {import('./xref.js').Section[]} */
    this.sections = sections;
    /** As written, which may be at space before the section. pyHanko wants an update to repeat it exactly. @type {number} */
    this.startxref = startxref;
    /** Where only the end-of-file mark should follow. @type {number} */
    this.end = end;
    for (const section of sections.toReversed()) for (const [number, entry] of section.entries) this.entries.set(number, entry);
    this.trailer = this.sections[0].trailer;
    if (this.trailer.has('Encrypt')) {
      this.encryption = new Encryption(this);
      this.#objects.clear();
    }
    const root = this.trailer.get('Root');
    const catalog = this.dict(root);
    if (!(root instanceof Ref) || !catalog) throw damaged('it has no catalogue');
    this.root = root;
    this.catalog = catalog;
  }

  /**
   * The value itself, or the one that it refers to. A missing object is null.
   * @param {Value | undefined} value
   * @returns {Value}
   */
  resolve(value) {
    if (!(value instanceof Ref)) return value ?? null;
    const entry = this.entries.get(value.number);
    if (!entry || ('offset' in entry ? entry.generation : 0) !== value.generation) return null;
    if (!this.#objects.has(value.number)) this.#objects.set(value.number, this.#load(value, entry));
    return this.#objects.get(value.number) ?? null;
  }

  /** @param {Value | undefined} value @returns {Dict | undefined} */
  dict(value) {
    const found = this.resolve(value);
    return found instanceof Map ? found : undefined;
  }

  /** Empty where the value is no array. @param {Value | undefined} value @returns {Value[]} */
  array(value) {
    const found = this.resolve(value);
    return Array.isArray(found) ? found : [];
  }

  /** @param {Value | undefined} value */
  name(value) {
    return nameOf(this.resolve(value));
  }

  /** Decrypted and inflated. @param {Stream} stream @returns {Uint8Array} */
  streamData(stream) {
    const data = this.encryption && stream.ref ? this.encryption.decryptStream(stream.data, stream.ref) : stream.data;
    return decode(data, this.resolve(stream.dict.get('Filter')), this.resolve(stream.dict.get('DecodeParms')), this.#inflation);
  }

  /**
   * The object that starts at an offset, with its strings as they are stored.
   * @param {number} offset
   * @returns {{ref: Ref, value: Value, isAmbiguous: boolean}}
   */
  objectAt(offset) {
    const parser = new Parser(this.bytes, offset);
    const [ref, value, isStream] = this.#metered(parser, () => /** @type {const} */ ([parser.objectHeader(), parser.value(), parser.accept('stream')]));
    if (!(value instanceof Map) || !isStream) return { ref, value, isAmbiguous: parser.isAmbiguous };

    let start = parser.at;
    if (this.bytes[start] === 13) start++;
    if (this.bytes[start] === 10) start++;
    const length = this.resolve(value.get('Length'));
    const isRight = isCount(length) && new Parser(this.bytes.subarray(start + length, start + length + 32)).word().startsWith('endstream');
    const end = isRight ? start + length : find(this.bytes, 'endstream', start);
    if (!isRight) this.#parsed += (end < 0 ? this.bytes.length : end) - start;
    if (end < 0) throw damaged(`the stream of object ${ref.number} does not end`);
    return { ref, value: new Stream(value, this.bytes.subarray(start, end), ref), isAmbiguous: parser.isAmbiguous || !isRight };
  }

  /** An object stream's data, and the objects in it. @param {number} number @returns {Container} */
  container(number) {
    const known = this.#containers.get(number);
    if (known) return known;
    const stream = this.resolve(new Ref(number));
    const [count, first] = ['N', 'First'].map((key) => (stream instanceof Stream ? this.resolve(stream.dict.get(key)) : null));
    if (!(stream instanceof Stream) || !isCount(count) || !isCount(first)) throw damaged(`object ${number} is not an object stream`);
    if (count > MAX_MEMBERS) throw damaged(`object stream ${number} holds more than 1,000,000 objects`);
    this.#keep(count);
    const data = this.streamData(stream);
    const parser = new Parser(data);
    const members = [];
    while (members.length < count) members.push({ number: parser.count(), offset: first + parser.count() });
    this.#containers.set(number, { data, members });
    return { data, members };
  }

  /**
   * @param {Ref} ref
   * @param {NonNullable<import('./xref.js').Entry>} entry
   */
  #load(ref, entry) {
    if (this.#depth >= MAX_INDIRECTION) throw damaged(`object ${ref.number} depends on itself, or on a chain of more than ${MAX_INDIRECTION} objects`);
    this.#depth++;
    try {
      const found = 'offset' in entry ? this.objectAt(entry.offset) : this.#member(entry);
      if (!found || !sameRef(found.ref, ref)) throw damaged(`object ${ref.number} is not where the cross-reference says`);
      // Some viewers follow a reference to a reference, and others find nothing there.
      if (found.value instanceof Ref) throw damaged(`object ${ref.number} is only a reference`);
      if (found.isAmbiguous) this.ambiguous.add(ref.number);
      const isClear = !('offset' in entry) || sameRef(ref, this.trailer.get('Encrypt'));
      return this.encryption && !isClear ? this.encryption.decryptStrings(found.value, ref) : found.value;
    } finally {
      this.#depth--;
    }
  }

  /** @param {{container: number, index: number}} entry */
  #member({ container, index }) {
    const { data, members } = this.container(container);
    if (index >= members.length) return undefined;
    const parser = new Parser(data, members[index].offset);
    return { ref: new Ref(members[index].number), value: this.#metered(parser, () => parser.value()), isAmbiguous: parser.isAmbiguous };
  }

  /**
   * Objects that overlap would make the work grow with the square of the file's size.
   * @template T
   * @param {Parser} parser
   * @param {() => T} parse
   */
  #metered(parser, parse) {
    const inflated = MAX_INFLATED_MIB * 2 ** 20 - this.#inflation.left;
    if (this.#parsed > MAX_PASSES * (this.bytes.length + inflated)) throw new Error('this PDF is damaged: its objects overlap. Get a fresh copy, or export it again');
    const start = parser.at;
    try {
      const parsed = parse();
      this.#keep(parser.values);
      return parsed;
    } finally {
      this.#parsed += parser.at - start;
    }
  }

  /** What is read stays in memory, where a value takes far more room than in a deflated stream. @param {number} values */
  #keep(values) {
    this.#values += values;
    if (this.#values > FREE_VALUES + VALUES_PER_BYTE * this.bytes.length) throw new PdfError('this PDF holds far more values than its size explains. Export it again');
  }
}
