// Compares two revisions as graphs of values. An object is judged by each path that leads to it, never by what it
// calls itself, so page content cannot pass as, say, validation data.
import { equalBytes } from '../bytes.js';
import { Name, numberOf, Real, Ref, sameRef, Stream } from '../pdf/objects.js';
import { overridden } from '../pdf/parser.js';
import { Changed } from './appended.js';

/** @typedef {import('../pdf/document.js').Pdf} Pdf */
/** @typedef {import('../pdf/objects.js').Value} Value */
/** @typedef {import('../pdf/objects.js').Dict} Dict */

/** Dictionaries whose keys are a document's own names. In one of these, any added key is content. */
const NAMED_BY_DOCUMENT = new Set(['Font', 'XObject', 'ExtGState', 'ColorSpace', 'Pattern', 'Shading', 'Properties', 'CharProcs', 'N', 'D', 'R', 'Dests']);

/** Arrays in which signing programs rewrite 0 as 0.0, or the reverse. */
const GEOMETRY = new Set(['MediaBox', 'CropBox', 'BleedBox', 'TrimBox', 'ArtBox', 'Rect', 'BBox', 'Matrix']);
/** Stands for the key of such an array's items. No name holds this character. */
const COORDINATE = '\u0100';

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
    const without = (/** @type {Dict} */ dict = new Map()) => {
      const rest = new Map([...dict].filter(([key]) => !except.includes(key)));
      overridden.set(rest, overridden.get(dict) ?? []);
      // Its other value would be compared with nothing.
      if (overridden.get(dict)?.some(([key]) => except.includes(key))) throw new Changed('the document can be read in more than one way');
      return rest;
    };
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
      if (this.#seen.has(old.number) || (this.ruled.has(old.number) && !NAMED_BY_DOCUMENT.has(key))) return true;
      this.#seen.add(old.number);
      [old, now] = [withActualGeneration(this.before, old), withActualGeneration(this.after, now)];
      if (this.before.resolve(old) !== null && !sameRef(old, now)) return false;
    }
    const [a, b] = [this.before.resolve(old), this.after.resolve(now)];
    // Viewers do not look everywhere for a reference in place of a plain value.
    if (old instanceof Ref !== now instanceof Ref && !(a instanceof Map || Array.isArray(a))) return false;
    if (a instanceof Stream && b instanceof Stream) {
      pending.push([a.dict, b.dict, '']);
      return (a.data.buffer === b.data.buffer && a.data.byteOffset === b.data.byteOffset && a.data.length === b.data.length) || equalBytes(a.data, b.data);
    }
    if (a instanceof Map && b instanceof Map) {
      for (const name of new Set([...a.keys(), ...b.keys()])) pending.push([a.get(name), b.get(name), name]);
      // A viewer may take any of a repeated key's values.
      const [earlier, later] = [overridden.get(a) ?? [], overridden.get(b) ?? []];
      earlier.forEach(([name, value], index) => pending.push([value, later[index]?.[0] === name ? later[index][1] : b.get(name), name]));
      if (later.length > earlier.length) return false;
      return true;
    }
    if (Array.isArray(a) && Array.isArray(b)) {
      a.forEach((item, index) => pending.push([item, b[index], GEOMETRY.has(key) ? COORDINATE : '']));
      return a.length === b.length;
    }
    if (a instanceof Name && b instanceof Name) return a.text === b.text;
    if (a instanceof Uint8Array && b instanceof Uint8Array) return equalBytes(a, b);
    if (key === COORDINATE && numberOf(a) !== undefined) return numberOf(a) === numberOf(b);
    // Elsewhere 2.0 is not 2: a viewer that wants an integer, as for an annotation's flags, ignores it.
    return a === b || (a instanceof Real && b instanceof Real && a.digits.includes('.') === b.digits.includes('.') && numberOf(a) === numberOf(b));
  }
}

/** Viewers may ignore a reference's generation, so whichever object has its number is compared. @param {Pdf} pdf @param {Ref} ref */
function withActualGeneration(pdf, { number }) {
  const entry = pdf.entries.get(number);
  return new Ref(number, entry && 'offset' in entry ? entry.generation : 0);
}
