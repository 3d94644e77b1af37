// Compares two revisions as graphs of values. An object is judged by each path that leads to it, never by what it
// calls itself, so page content cannot pass as, say, validation data.
import { equalBytes } from '../bytes.js';
import { Name, numberOf, PdfError, Ref, sameRef, Stream } from '../pdf/objects.js';
import { Changed } from './appended.js';

/** @typedef {import('../pdf/document.js').Pdf} Pdf */
/** @typedef {import('../pdf/objects.js').Value} Value */
/** @typedef {import('../pdf/objects.js').Dict} Dict */

/** Dictionaries whose keys are a document's own names. In one of these, any added key is content. */
const NAMED_BY_DOCUMENT = new Set(['Font', 'XObject', 'ExtGState', 'ColorSpace', 'Pattern', 'Shading', 'Properties', 'CharProcs', 'N', 'D', 'R', 'Dests']);

export class Comparison {
  /** Objects that have a rule of their own, so that a link to one is not followed. @type {Set<number>} */
  ruled = new Set();
  /** @type {Set<number>} */
  #seen = new Set();

  /** @param {Pdf} before @param {Pdf} after */
  constructor(before, after) {
    this.before = before;
    this.after = after;
  }

  /**
   * Throws `Changed(what)` unless the two are equal, the keys in `except` aside.
   * @param {Dict | undefined} old
   * @param {Dict | undefined} now
   * @param {string[]} except
   * @param {string} what
   */
  sameEntries(old, now, except, what) {
    const without = (/** @type {Dict | undefined} */ dict) => new Map([...(dict ?? [])].filter(([key]) => !except.includes(key)));
    this.same(without(old), without(now), what);
  }

  /** @param {Value | undefined} old @param {Value | undefined} now @param {string} what */
  same(old, now, what) {
    /** @type {[Value | undefined, Value | undefined, string][]} */
    const pending = [[old, now, '']];
    for (let pair; (pair = pending.pop()); ) if (!this.#step(...pair, pending)) throw new Changed(what);
  }

  /**
   * @param {Value | undefined} old
   * @param {Value | undefined} now
   * @param {string} key
   * @param {[Value | undefined, Value | undefined, string][]} pending
   */
  #step(old, now, key, pending) {
    if (old instanceof Ref && now instanceof Ref) {
      if (!sameRef(old, now)) return false;
      const identity = old.number * 65536 + old.generation;
      if (this.#seen.has(identity) || (this.ruled.has(old.number) && !NAMED_BY_DOCUMENT.has(key))) return true;
      this.#seen.add(identity);
      if (this.#wasAlwaysUnreadable(old)) return true;
    }
    const [a, b] = [this.before.resolve(old), this.after.resolve(now)];
    if (a instanceof Stream && b instanceof Stream) {
      pending.push([a.dict, b.dict, '']);
      return (a.data.buffer === b.data.buffer && a.data.byteOffset === b.data.byteOffset && a.data.length === b.data.length) || equalBytes(a.data, b.data);
    }
    if (a instanceof Map && b instanceof Map) {
      for (const name of new Set([...a.keys(), ...b.keys()])) pending.push([a.get(name), b.get(name), name]);
      return true;
    }
    if (Array.isArray(a) && Array.isArray(b)) {
      a.forEach((item, index) => pending.push([item, b[index], '']));
      return a.length === b.length;
    }
    if (a instanceof Name && b instanceof Name) return a.text === b.text;
    if (a instanceof Uint8Array && b instanceof Uint8Array) return equalBytes(a, b);
    return a === b || (numberOf(a) !== undefined && numberOf(a) === numberOf(b));
  }

  /** Real files have the odd broken object. It is no change while it stays as it was. @param {Ref} ref */
  #wasAlwaysUnreadable(ref) {
    const entry = this.before.entries.get(ref.number);
    if (!entry || !('offset' in entry) || entry.offset >= this.before.bytes.length) return false;
    if (JSON.stringify(entry) !== JSON.stringify(this.after.entries.get(ref.number))) return false;
    return [this.before, this.after].every((pdf) => {
      try {
        pdf.resolve(ref);
        return false;
      } catch (error) {
        return error instanceof PdfError;
      }
    });
  }
}
