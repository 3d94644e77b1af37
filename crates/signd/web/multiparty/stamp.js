// Reads an rgb24 ChromaCode stamp with one pixel to a cell. It corrects nothing: a stamp that needs correction was
// changed after signing, and the file fails either way.
import { Unzlib } from 'fflate';
import { concat } from '../bytes.js';

const VERSION_AND_MODE = 0x13;
const HEADER_CELLS = 5;
const CODEWORD = 255;
/** For each level, the share of parity and the data bytes of a full block. */
const LEVELS = [[0.07, 237], [0.15, 216], [0.25, 191], [0.3, 178]];
const MAX_LENGTH = 2 ** 20;

/**
 * @param {{width: number, height: number, data: Uint8Array}} image 8-bit RGB samples, the border included.
 * @returns {Uint8Array}
 */
export function readStamp(image) {
  const [width, height] = [image.width - 2, image.height - 2];
  if (Math.min(width, height) < 16 || image.data.length !== image.width * image.height * 3) throw new Error('it has the wrong size');
  const stream = dataCells(image.data, width, height);
  const header = new DataView(stream.buffer);
  const [flags, length] = [stream[1], header.getUint32(5)];
  if (stream[0] !== VERSION_AND_MODE || flags & 0x2f || header.getUint32(2) >>> 8 !== width * 4096 + height) throw new Error('its header is damaged');

  const [share, blockLength] = LEVELS[flags >> 6];
  const [fullBlocks, rest] = [Math.floor(length / blockLength), length % blockLength];
  const lastLength = rest && rest + Math.max(2, Math.ceil((rest * share) / (1 - share)));
  const blocks = stream.subarray(HEADER_CELLS * 3);
  if (length > MAX_LENGTH || fullBlocks * CODEWORD + lastLength > blocks.length) throw new Error('its header gives too long a payload');
  const payload = Uint8Array.from({ length }, (_, index) => {
    const at = index % blockLength;
    return blocks[at * fullBlocks + Math.min(at, lastLength) + Math.floor(index / blockLength)];
  });
  return flags & 0x10 ? inflate(payload) : payload;
}

/** @param {Uint8Array} samples @param {number} width @param {number} height */
function dataCells(samples, width, height) {
  const stream = new Uint8Array(samples.length);
  let length = 0;
  for (let y = 0; y < height; y++) {
    for (let step = 0; step < width; step++) {
      const x = y % 2 ? width - 1 - step : step;
      const isFinder = (y < 7 && (x < 7 || x >= width - 7)) || (x < 7 && y >= height - 7);
      const isTiming = (y === 7 && x >= 7 && x < width - 7) || (x === 7 && y >= 7 && y < height - 7);
      if (isFinder || isTiming || (x >= width - 5 && y >= height - 5)) continue;
      const at = ((y + 1) * (width + 2) + x + 1) * 3;
      stream.set(samples.subarray(at, at + 3), length);
      length += 3;
    }
  }
  return stream.subarray(0, length);
}

/** In small steps, since one byte can grow to a thousand. @param {Uint8Array} bytes */
function inflate(bytes) {
  /** @type {Uint8Array[]} */
  const parts = [];
  let length = 0;
  const inflater = new Unzlib((part) => {
    length += part.length;
    if (length > MAX_LENGTH) throw new Error('its payload is larger than 1 MiB');
    parts.push(part);
  });
  for (let at = 0; at < bytes.length; at += 4096) inflater.push(bytes.subarray(at, at + 4096), at + 4096 >= bytes.length);
  return concat(...parts);
}
