// Which bytes a signature covers. It must be one whole revision, less nothing but the signature's own value.
import { concat } from '../bytes.js';
import { Pdf } from '../pdf/document.js';
import { isCount, PdfError, sameRef } from '../pdf/objects.js';
import { contentsSpans } from '../pdf/parser.js';
import { signedFields } from '../pdf/structure.js';
import { endsCleanly } from './appended.js';
import { demand, Invalid } from './finding.js';

/**
 * @param {Pdf} pdf
 * @param {import('../pdf/structure.js').Field} field
 * @returns {{revision: Pdf, contents: Uint8Array, signedBytes: import('../bytes.js').Bytes}} `revision` is the document as it was signed.
 */
export function coverageOf(pdf, field) {
  const { range, contents, span } = placeOf(pdf, field);
  demand(range.length === 4 && range.every(isCount), 'its byte range is malformed');
  const [start, gapStart, gapEnd, rest] = range;
  const end = gapEnd + rest;
  demand(start === 0, 'its byte range leaves out the start of the file');
  demand(end <= pdf.bytes.length, 'its byte range runs past the end of the file');
  demand(contents instanceof Uint8Array && span?.[0] === gapStart && span[1] === gapEnd, 'its byte range leaves out other bytes than the signature itself');
  // A span inside a compressed object counts from that object's start, and could match by design.
  demand(pdf.bytes[gapStart] === 0x3c && /^<[\s0-9a-f]*>$/i.test(new TextDecoder().decode(pdf.bytes.subarray(gapStart, gapEnd))), 'its byte range leaves out other bytes than the signature itself');

  const revision = revisionEndingAt(pdf, end);
  const same = signedFields(revision).find(({ ref }) => sameRef(ref, field.ref));
  demand(same && placeOf(revision, same).span?.[0] === gapStart, 'it is not part of the revision that it signs');
  return { revision, contents, signedBytes: concat(pdf.bytes.subarray(0, gapStart), pdf.bytes.subarray(gapEnd, end)) };
}

/** @param {Pdf} pdf @param {import('../pdf/structure.js').Field} field */
function placeOf(pdf, field) {
  const signature = pdf.dict(field.value);
  const contents = signature?.get('Contents');
  return { range: pdf.array(signature?.get('ByteRange')), contents, span: contents instanceof Uint8Array ? contentsSpans.get(contents) : undefined };
}

/** @param {Pdf} pdf @param {number} end */
function revisionEndingAt(pdf, end) {
  const partial = 'its byte range does not end where a revision of the file does';
  try {
    const revision = end === pdf.bytes.length ? pdf : new Pdf(pdf.bytes.subarray(0, end));
    demand(endsCleanly(revision), partial);
    return revision;
  } catch (error) {
    throw error instanceof PdfError ? new Invalid(partial) : error;
  }
}
