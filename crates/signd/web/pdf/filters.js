// The stream filters that a file's structure uses: Flate, with the PNG predictors.
import { Unzlib } from 'fflate';
import { concat } from '../bytes.js';
import { damaged, isCount, nameOf, PdfError } from './objects.js';

/** @typedef {import('./objects.js').Value} Value */

/** How much one document's structure may inflate to, in all. */
export const MAX_INFLATED_MIB = 256;

/**
 * @param {Uint8Array} data
 * @param {Value} filter
 * @param {Value} parameters
 * @param {{left: number}} budget Bytes that may still be inflated.
 */
export function decode(data, filter, parameters, budget) {
  const filters = listOf(filter).map(nameOf);
  if (filters.length === 0) return data;
  if (filters.length > 1 || filters[0] !== 'FlateDecode') throw new PdfError(`this PDF stores its structure with an unsupported filter (${filters.join(', ')})`);
  const inflated = inflate(data, budget);
  const [options] = listOf(parameters);
  if (!(options instanceof Map) || (options.get('Predictor') ?? 1) === 1) return inflated;
  const [predictor, columns, colours, bits] = Object.entries({ Predictor: 1, Columns: 1, Colors: 1, BitsPerComponent: 8 }).map(([key, usual]) => options.get(key) ?? usual);
  if (!isCount(predictor) || predictor < 10 || !isCount(columns) || !isCount(colours) || bits !== 8) throw damaged('a stream names an unknown predictor');
  return unpredict(inflated, columns * colours, colours);
}

/** @param {Value} value @returns {Value[]} */
const listOf = (value) => (Array.isArray(value) ? value : value === null ? [] : [value]);

/** @param {Uint8Array} data @param {{left: number}} budget */
function inflate(data, budget) {
  /** @type {Uint8Array[]} */
  const chunks = [];
  const inflater = new Unzlib((chunk) => {
    budget.left -= chunk.length;
    chunks.push(chunk);
  });
  // Small steps, since Flate expands up to a thousandfold.
  const step = 16384;
  try {
    for (let at = 0; at < data.length && budget.left >= 0; at += step) inflater.push(data.subarray(at, at + step), at + step >= data.length);
  } catch {
    throw damaged('a compressed stream cannot be read');
  }
  if (budget.left < 0) throw new PdfError(`this PDF's structure inflates to more than ${MAX_INFLATED_MIB} MiB`);
  return concat(...chunks);
}

/** @param {Uint8Array} data @param {number} width @param {number} pixel */
function unpredict(data, width, pixel) {
  const rows = Math.floor(data.length / (width + 1));
  const out = new Uint8Array(rows * width);
  for (let row = 0; row < rows; row++) {
    const kind = data[row * (width + 1)];
    if (kind > 4) throw damaged('a stream names an unknown predictor');
    for (let column = 0, at = row * width; column < width; column++, at++) {
      const left = column >= pixel ? out[at - pixel] : 0;
      const up = row > 0 ? out[at - width] : 0;
      const corner = row > 0 && column >= pixel ? out[at - width - pixel] : 0;
      out[at] = data[at + row + 1] + (kind === 4 ? paeth(left, up, corner) : [0, left, up, (left + up) >> 1][kind]);
    }
  }
  return out;
}

/** @param {number} left @param {number} up @param {number} corner */
function paeth(left, up, corner) {
  const [toLeft, toUp, toCorner] = [left, up, corner].map((value) => Math.abs(left + up - corner - value));
  if (toLeft <= toUp && toLeft <= toCorner) return left;
  return toUp <= toCorner ? up : corner;
}
