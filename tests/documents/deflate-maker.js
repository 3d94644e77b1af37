// Zlib streams that inflaters disagree on, written bit by bit (RFC 1951). Bytes are Latin-1 strings.
import assert from 'node:assert/strict';
import zlib from 'node:zlib';
import { deflated } from './pdf-maker.js';

const number = (value, length) => [...value.toString(2).padStart(length, '0')].reverse().join('');
const code = (value, length) => value.toString(2).padStart(length, '0');
const packed = (bits) => bits.match(/.{1,8}/g).map((byte) => String.fromCharCode(parseInt([...byte].reverse().join(''), 2))).join('');
const sized = (data) => `${packed(number(data.length, 16) + number(data.length ^ 0xffff, 16))}${data}`;
const wrapped = (blocks, text) => `\x78\x9c${blocks}${deflated(Buffer.from(text, 'latin1')).slice(-4)}`;
const STORED = '000';

/** An empty block whose end has a code of one bit among codes of up to 15, so that poppler reads ahead. */
function lopsidedBlock() {
  const order = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];
  const lengths = Array.from({ length: 258 }, (_, symbol) => (symbol >= 256 ? 1 : symbol < 15 ? Math.min(symbol + 2, 15) : 0));
  const header = `0${number(2, 2)}${number(0, 10)}${number(15, 4)}${order.map((symbol) => number(symbol > 15 ? 0 : 4, 3)).join('')}`;
  return `${header}${lengths.map((length) => code(length, 4)).join('')}0`;
}

function valid(blocks, text) {
  const stream = wrapped(blocks, text);
  assert.equal(zlib.inflateSync(Buffer.from(stream, 'latin1')).toString('latin1'), text);
  return stream;
}

/** Valid, but poppler inflates only `seen`. */
export function misleading(seen, lost) {
  return valid(`${packed(STORED)}${sized(seen)}${packed(lopsidedBlock() + STORED)}${sized('')}${zlib.deflateRawSync(lost).toString('latin1')}`, seen + lost);
}

/** As Go's writer ends a stream: an empty stored block after one with its own codes. */
export const endingInStoredBlock = (text) => valid(`${packed(STORED)}${sized(text)}${packed(`${lopsidedBlock()}100`)}${sized('')}`, text);

/** Three bytes copied from before the start, which are zeros to some inflaters and an error to zlib, and then `text`. */
export const reachingBeforeStart = (text) => wrapped(`${packed(`0${number(1, 2)}${code(1, 7)}${code(0, 5)}${code(0, 7)}100`)}${sized(text)}`, `\0\0\0${text}`);
