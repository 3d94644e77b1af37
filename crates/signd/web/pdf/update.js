// An incremental update. The bytes before it never change, so earlier signatures stay valid.
import { zlibSync } from 'fflate';
import { concat, fromLatin1, toHex } from '../bytes.js';
import { dict, isCount, Name, Real, Ref, Stream } from './objects.js';

/** @typedef {import('./objects.js').Value} Value */
/** @typedef {import('./objects.js').Dict} Dict */
/** @typedef {{ref: Ref, offset: number}} Row */

export class Update {
  /** @type {Map<number, {ref: Ref, value: Value}>} */
  #objects = new Map();
  #size = 1;

  /** @param {import('./document.js').Pdf} pdf */
  constructor(pdf) {
    this.pdf = pdf;
    const declared = pdf.trailer.get('Size');
    if (isCount(declared)) this.#size = declared;
    for (const number of pdf.entries.keys()) this.#size = Math.max(this.#size, number + 1);
  }

  /** @param {Value} value */
  add(value) {
    return this.set(new Ref(this.#size++), value);
  }

  /** @param {Ref} ref @param {Value} value */
  set(ref, value) {
    this.#objects.set(ref.number, { ref, value });
    return ref;
  }

  /** Adds a compressed stream. @param {Parameters<typeof dict>[0]} entries @param {Uint8Array} data */
  addStream(entries, data) {
    return this.add(new Stream(dict({ ...entries, Filter: 'FlateDecode' }), zlibSync(data)));
  }

  /** This update's copy of a dictionary object, to be changed in place. @param {Ref} ref */
  edit(ref) {
    if (!this.#objects.has(ref.number)) this.set(ref, new Map(this.pdf.dict(ref)));
    return /** @type {Dict} */ (this.#objects.get(ref.number)?.value);
  }

  /** As `edit`, for a dictionary of the catalogue, which may be direct, indirect or missing. @param {string} key */
  editInCatalog(key) {
    const entry = this.pdf.catalog.get(key);
    if (entry instanceof Ref && this.pdf.dict(entry)) return this.edit(entry);
    const copy = new Map(this.pdf.dict(entry));
    this.edit(this.pdf.root).set(key, entry instanceof Map ? copy : this.add(copy));
    return copy;
  }

  /**
   * Appends to an array of a dictionary from `edit`. The array becomes direct: others may share an indirect one.
   * @param {Dict} owner
   * @param {string} key
   * @param {Value[]} items
   */
  append(owner, key, items) {
    owner.set(key, [...this.pdf.array(owner.get(key)), ...items]);
  }

  /** The whole file, and the offset in it of each object written. */
  finish() {
    const { bytes, headerOffset, encryption, sections } = this.pdf;
    /** @type {Uint8Array[]} */
    const parts = [];
    let length = 0;
    const put = (/** @type {(string | Uint8Array)[]} */ ...items) => {
      for (const part of items.map((item) => (typeof item === 'string' ? fromLatin1(item) : item))) {
        parts.push(part);
        length += part.length;
      }
    };
    const putObject = (/** @type {Ref} */ ref, /** @type {Value} */ value) => {
      put(`${ref.number} ${ref.generation} obj\n`);
      if (value instanceof Stream) put(serialize(new Map([...value.dict, ['Length', value.data.length]])), '\nstream\n', value.data, '\nendstream');
      else put(serialize(value));
      put('\nendobj\n');
    };

    put(bytes, '\n');
    /** @type {Row[]} */
    const rows = [];
    for (const { ref, value } of [...this.#objects.values()].sort((a, b) => a.ref.number - b.ref.number)) {
      rows.push({ ref, offset: length - headerOffset });
      putObject(ref, encryption ? encryption.encrypt(value, ref) : value);
    }
    const start = length - headerOffset;
    // Acrobat reports an error where a stream follows Word's hybrid table, so the kind of section is kept.
    if (sections[0].isTable) put(table(rows), `trailer\n${serialize(this.#trailer())}\n`);
    else {
      const ref = new Ref(this.#size++);
      putObject(ref, xrefStream([...rows, { ref, offset: start }], this.#trailer()));
    }
    put(`startxref\n${start}\n%%EOF\n`);
    return { bytes: concat(...parts), offsets: new Map(rows.map(({ ref, offset }) => [ref.number, offset + headerOffset])) };
  }

  #trailer() {
    const { trailer, startxref, encryption } = this.pdf;
    const kept = [...trailer].filter(([key]) => ['Root', 'Info', 'Encrypt'].includes(key));
    const fresh = crypto.getRandomValues(new Uint8Array(16));
    // The first half names the document for life, and is part of an encrypted one's key.
    const first = this.pdf.resolve(this.pdf.array(trailer.get('ID'))[0]) ?? (encryption ? new Uint8Array() : fresh);
    return new Map([...kept, ...dict({ Size: this.#size, Prev: startxref, ID: [first, fresh] })]);
  }
}

/**
 * @param {Value} value Not a stream.
 * @returns {string}
 */
export function serialize(value) {
  if (value instanceof Name) return `/${value.text.replace(/[^!-~]|[#%()/<>[\]{}]/g, (mark) => `#${toHex(fromLatin1(mark))}`)}`;
  if (value instanceof Real) return value.digits;
  if (value instanceof Ref) return `${value.number} ${value.generation} R`;
  if (value instanceof Uint8Array) return `<${toHex(value)}>`;
  if (Array.isArray(value)) return `[${value.map(serialize).join(' ')}]`;
  if (value instanceof Map) return `<<${[...value].map(([key, item]) => `${serialize(new Name(key))} ${serialize(item)}`).join(' ')}>>`;
  return typeof value === 'number' ? String(Number(value.toFixed(3))) : String(value);
}

/** @param {Row[]} rows */
function table(rows) {
  const digits = (/** @type {number} */ value, /** @type {number} */ width) => String(value).padStart(width, '0');
  const lines = rows.map(({ ref, offset }) => `${ref.number} 1\n${digits(offset, 10)} ${digits(ref.generation, 5)} n \n`);
  return `xref\n0 1\n0000000000 65535 f \n${lines.join('')}`;
}

/** @param {Row[]} rows @param {Dict} trailer */
function xrefStream(rows, trailer) {
  const data = Uint8Array.from(rows.flatMap(({ ref, offset }) => [1, offset >> 24, offset >> 16, offset >> 8, offset, ref.generation >> 8, ref.generation]));
  return new Stream(new Map([...dict({ Type: 'XRef', W: [1, 4, 2], Index: rows.flatMap(({ ref }) => [ref.number, 1]) }), ...trailer]), data);
}
