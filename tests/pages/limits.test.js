// Limits of /verify in docs/limits.md. Those that it shares with the command are passed in both by tests/documents.
import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { readDocument } from '../../crates/signd/web/ui/file-drop.js';
import { appendTo, catalog, makePdf, page, stream } from '../documents/pdf-maker.js';
import { BIN } from '../support/home.js';
import { runOk } from '../support/process.js';
import { Workshop } from './workshop.js';

let shop;
before(async () => (shop = await Workshop.create()));

const from10 = (count) => Array.from({ length: count }, (_, index) => 10 + index);
const objects = (count, body) => Object.fromEntries(from10(count).map((number) => [number, body(number)]));
const references = (count) => from10(count).map((number) => `${number} 0 R`).join(' ');

test('a file past 256 MiB is not read', () => assert.rejects(readDocument({ size: 2 ** 28 + 1 }), /larger than 256 MiB/));

test('a PDF with 101 signatures is not verified', () => {
  const pdf = makePdf({ 1: catalog(`/AcroForm<</Fields[${references(101)}]>>`), ...objects(101, (number) => `<</FT/Sig/T(${number})/V<<>>>>`) });
  return shop.assertVerdict(pdf, 'failed', /more than 100 signatures/);
});

test('a large file is hashed by the browser, with the same report', async () => {
  const signed = shop.sign(makePdf({ 6: stream('x'.repeat(3 * 2 ** 20)) }));
  await shop.assertVerdict(signed, 'verified');
  await shop.assertVerdict(appendTo(signed, { 90: '0' }), 'verified');
  await shop.assertVerdict(Buffer.from(signed).fill('y', 2 ** 21, 2 ** 21 + 1), 'failed', /changed after it was signed/);
});

test('a signature that a later revision removed is found', async () => {
  const removed = from10(19).reduce((pdf) => appendTo(pdf, { 1: catalog() }), shop.sign(makePdf()));
  await shop.assertVerdict(removed, 'failed', /removed/);
});

/** Why a PDF whose first page has `image` as its stamp is not verified as a package. */
async function judgeStamp({ width, height, data }, pages = 1) {
  const pdf = makePdf({
    2: `<</Type/Pages/Kids[3 0 R ${references(pages - 1)}]/Count ${pages}/MediaBox[0 0 595 842]>>`,
    3: page().replace('/Font', '/XObject<</ChromaCode 6 0 R>>/Font'),
    6: stream(data.toString('latin1'), `/Type/XObject/Subtype/Image/Width ${width}/Height ${height}/ColorSpace/DeviceRGB/BitsPerComponent 8`),
    ...objects(pages - 1, () => page()),
  });
  return (await shop.verify(pdf)).multi_party?.reason;
}

test("a package's stamp is looked for on the last 100 pages", async () => {
  const blank = { width: 18, height: 18, data: Buffer.alloc(18 * 18 * 3) };
  assert.match(await judgeStamp(blank, 100), /stamp/);
  assert.equal(await judgeStamp(blank, 101), undefined);
});

test('a stamp that inflates past 1 MiB is refused', async () => {
  const image = `${shop.file()}.png`;
  await runOk(BIN, ['stamp', 'encode', shop.file(Buffer.alloc(2 ** 20 + 1)), '--mode', 'rgb24', '--compress', '--size', '40x40', '--out', image]);
  const { bytes: data } = await runOk('convert', [image, '-alpha', 'off', '-depth', '8', 'rgb:-']);
  assert.match(await judgeStamp({ width: 42, height: 42, data }), /limit of 1048576 bytes/);
});
