// Cross-reference sections: tables, streams, and Word's hybrid of the two (ISO 32000-2, 7.5).
import { damaged, isCount, nameOf, PdfError, Stream } from './objects.js';
import { findAll, Parser } from './parser.js';

/** @typedef {import('./document.js').Pdf} Pdf */
/** @typedef {{offset: number, generation: number} | {container: number, index: number} | null} Entry Null is free. Offsets count from the start of the file. */
/** @typedef {{offset: number, isTable: boolean, isAmbiguous: boolean, trailer: import('./objects.js').Dict, entries: Map<number, Entry>}} Section */

/** How far from the end of a file its `startxref` may be. */
const MAX_TRAILING = 4096;
const MAX_SECTIONS = 2000;
const MAX_ENTRIES = 4_000_000;

/**
 * The file's sections, newest first, the number that the last `startxref` gives, and the offset after that number.
 * @param {Pdf} pdf
 */
export function readSections(pdf) {
  const keyword = [...findAll(pdf.bytes, 'startxref', Math.max(0, pdf.bytes.length - MAX_TRAILING))].at(-1);
  if (keyword === undefined) throw damaged('its end is missing, as after a download that was cut short');
  /** @type {Section[]} */
  const sections = [];
  const budget = { left: MAX_ENTRIES };
  const pointer = new Parser(pdf.bytes, keyword + 'startxref'.length);
  const startxref = pointer.count();
  /** @type {import('./objects.js').Value | undefined} */
  let next = startxref;
  do {
    if (!isCount(next)) throw damaged('the link to an earlier revision is not a number');
    const parser = new Parser(pdf.bytes, next + pdf.headerOffset);
    parser.skipSpace();
    const offset = parser.at;
    if (sections.some((section) => section.offset === offset)) throw damaged('its revisions form a loop');
    if (sections.length === MAX_SECTIONS) throw new PdfError(`this PDF has more than ${MAX_SECTIONS} revisions`);
    /** @type {Section} */
    const section = parser.accept('xref') ? readTable(pdf, parser, offset, budget) : readStream(pdf, offset, budget);
    sections.push(section);
    next = section.trailer.get('Prev');
  } while (next !== undefined && next !== 0);
  return { sections, startxref, end: pointer.at };
}

/**
 * @param {Pdf} pdf
 * @param {Parser} parser
 * @param {number} offset
 * @param {{left: number}} budget
 * @returns {Section}
 */
function readTable(pdf, parser, offset, budget) {
  /** @type {Map<number, Entry>} */
  const entries = new Map();
  let isAmbiguous = false;
  while (!parser.accept('trailer')) {
    const [first, count] = [parser.count(), parser.count()];
    spend(budget, count);
    for (let number = first; number < first + count; number++) {
      const [at, generation, kind] = [parser.count(), parser.count(), parser.word()];
      if (kind !== 'n' && kind !== 'f') throw damaged(`its cross-reference table is wrong about object ${number}`);
      isAmbiguous ||= entries.has(number);
      // macOS lists the numbers that it did not use as being at offset 0.
      entries.set(number, kind === 'n' && at > 0 ? { offset: at + pdf.headerOffset, generation } : null);
    }
  }
  const trailer = parser.value();
  if (!(trailer instanceof Map)) throw damaged('its trailer is not a dictionary');
  const hidden = trailer.get('XRefStm');
  if (isCount(hidden)) {
    for (const [number, entry] of readStream(pdf, hidden + pdf.headerOffset, budget).entries) if (!entries.get(number)) entries.set(number, entry);
  }
  return { offset, isTable: true, isAmbiguous: isAmbiguous || parser.isAmbiguous, trailer, entries };
}

/**
 * @param {Pdf} pdf
 * @param {number} offset
 * @param {{left: number}} budget
 * @returns {Section}
 */
function readStream(pdf, offset, budget) {
  const found = objectOrNothing(pdf, offset);
  const stream = found?.value;
  if (!(stream instanceof Stream) || nameOf(stream.dict.get('Type')) !== 'XRef') throw damaged(`its cross-reference is not at byte ${offset}, where it should be`);
  const widths = stream.dict.get('W');
  const ranges = stream.dict.get('Index') ?? [0, stream.dict.get('Size') ?? null];
  const wrong = () => damaged('its cross-reference stream is malformed');
  if (!Array.isArray(widths) || widths.length !== 3 || !widths.every(isCount) || Math.max(...widths) > 8) throw wrong();
  if (!Array.isArray(ranges) || ranges.length % 2 || !ranges.every(isCount)) throw wrong();

  const data = pdf.streamData(stream);
  let at = 0;
  const field = (/** @type {number} */ width) => data.subarray(at, (at += width)).reduce((sum, byte) => sum * 256 + byte, 0);
  /** @type {Map<number, Entry>} */
  const entries = new Map();
  let isAmbiguous = Boolean(found?.isAmbiguous);
  for (let range = 0; range < ranges.length; range += 2) {
    spend(budget, ranges[range + 1]);
    for (let number = ranges[range]; number < ranges[range] + ranges[range + 1]; number++) {
      const [kind, second, third] = [widths[0] ? field(widths[0]) : 1, field(widths[1]), field(widths[2])];
      if (at > data.length || kind > 2) throw wrong();
      isAmbiguous ||= entries.has(number);
      const inFile = kind === 1 && second > 0 ? { offset: second + pdf.headerOffset, generation: third } : null;
      entries.set(number, kind === 2 ? { container: second, index: third } : inFile);
    }
  }
  return { offset, isTable: false, isAmbiguous, trailer: stream.dict, entries };
}

/** @param {Pdf} pdf @param {number} offset */
function objectOrNothing(pdf, offset) {
  try {
    return pdf.objectAt(offset);
  } catch {
    return undefined;
  }
}

/** @param {{left: number}} budget @param {number} count */
function spend(budget, count) {
  budget.left -= count;
  if (budget.left < 0) throw new PdfError(`this PDF lists more than ${MAX_ENTRIES.toLocaleString('en')} objects`);
}
