// Checks that the bytes after a revision can be read in one way only. A viewer that meets a fault rebuilds the
// cross-reference by scanning the file, and must then find the same objects as we do.
import { toLatin1 } from '../bytes.js';
import { isCount, nameOf, Ref, sameRef, Stream } from '../pdf/objects.js';
import { findAll, isSpace, Parser } from '../pdf/parser.js';

/** @typedef {import('../pdf/document.js').Pdf} Pdf */

/** How far to look for the token after some space. */
const MAX_GAP = 64;

/** A change that a signature does not allow. */
export class Changed extends Error {}

/** Whether nothing but the end-of-file mark follows the last cross-reference. @param {Pdf} pdf */
export function endsCleanly(pdf) {
  return toLatin1(pdf.bytes.subarray(pdf.end).filter((byte) => !isSpace(byte))) === '%%EOF';
}

/**
 * @param {Pdf} before A prefix of `after`.
 * @param {Pdf} after
 */
export function checkAppended(before, after) {
  const start = before.bytes.length;
  if (!endsCleanly(after)) throw new Changed('data was added after the end of the file');
  const added = after.sections.slice(0, -before.sections.length);
  const isContinuation = before.sections.every((section, index) => after.sections[added.length + index]?.offset === section.offset);
  if (!isContinuation || added.some((section) => section.offset < start)) throw new Changed('a later revision replaces the list of objects');
  if (added.some((section) => section.isAmbiguous)) throw ambiguity();
  if (!added.every(({ trailer }) => sameRef(trailer.get('Root'), before.root))) throw new Changed("the document's catalogue was replaced");
  // Some viewers ignore the objects whose numbers are not below the size.
  const [oldSize, size] = [before, after].map(({ trailer }) => trailer.get('Size'));
  if (!isCount(size) || size < Number(oldSize)) throw new Changed('a later revision shortens the list of objects');

  const tables = added.filter((section) => section.isTable).length;
  const trailers = [...findAll(after.bytes, 'trailer', start)].filter((at) => new Parser(after.bytes.subarray(at, at + MAX_GAP), 'trailer'.length).word() === '');
  if (trailers.length !== tables || [...findAll(after.bytes, 'startxref', start)].length !== added.length) throw hidden();

  for (const number of new Set(added.flatMap((section) => [...section.entries.keys()]))) checkListed(before, after, number);
  const sectionOffsets = new Set(added.map((section) => section.offset));
  for (const { number, offset } of objectHeaders(after.bytes, start)) {
    // A cross-reference stream need not list itself.
    if (sectionOffsets.has(offset) && !before.entries.get(number)) continue;
    if (positionOf(after, number) < offset) throw hidden();
    const entry = after.entries.get(number);
    const value = entry && 'offset' in entry ? after.resolve(new Ref(number, entry.generation)) : null;
    if (!(value instanceof Stream) || nameOf(value.dict.get('Type')) !== 'ObjStm') continue;
    const members = after.container(number).members.map((member) => member.number);
    if (new Set(members).size !== members.length) throw ambiguity();
    if (positionOf(after, number) !== offset || members.some((member) => positionOf(after, member) < offset)) throw hidden();
  }
}

/** An object that a later section lists is new and readable, or is where it was. @param {Pdf} before @param {Pdf} after @param {number} number */
function checkListed(before, after, number) {
  const entry = after.entries.get(number);
  if (!entry) return;
  if (positionOf(after, number) < before.bytes.length) {
    if (JSON.stringify(entry) !== JSON.stringify(before.entries.get(number))) throw new Changed('a later revision brings hidden content into use');
    return;
  }
  after.resolve(new Ref(number, 'offset' in entry ? entry.generation : 0));
  if (after.ambiguous.has(number)) throw ambiguity();
}

/** Where an object's header is, or that of the stream that holds it; -1 if it is free. @param {Pdf} pdf @param {number} number */
function positionOf(pdf, number) {
  const own = pdf.entries.get(number);
  const entry = own && 'container' in own ? pdf.entries.get(own.container) : own;
  if (!entry || !('offset' in entry)) return -1;
  const parser = new Parser(pdf.bytes.subarray(entry.offset, entry.offset + MAX_GAP));
  parser.skipSpace();
  return entry.offset + parser.at;
}

/** Everything that looks like `N G obj`, also inside a comment, a string or a stream. @param {Uint8Array} bytes @param {number} start */
function* objectHeaders(bytes, start) {
  const isDigit = (/** @type {number} */ byte) => byte >= 0x30 && byte <= 0x39;
  for (const keyword of findAll(bytes, 'obj', start)) {
    let at = keyword;
    const back = (/** @type {(byte: number) => boolean} */ test) => {
      const end = at;
      while (at > start && test(bytes[at - 1])) at--;
      return bytes.subarray(at, end);
    };
    const [, generation, , number] = [back(isSpace), back(isDigit), back(isSpace), back(isDigit)];
    if (generation.length && number.length) yield { number: Number(toLatin1(number)), offset: at };
  }
}

const hidden = () => new Changed('a later revision holds objects that it does not list');
const ambiguity = () => new Changed('a later revision can be read in more than one way');
