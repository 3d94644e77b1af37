// Each file is refused with its cause and no output, under a memory cap. The cap on processor time catches a loop.
import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import zlib from 'node:zlib';
import { cap } from '../support/caps.js';
import { runOk } from '../support/process.js';
import { Desk } from './desk.js';
import { ONE_PAGE, appendTo, catalog, deflated, makePdf, page, stream } from './pdf-maker.js';

const CAPPED = { wrapper: [...cap(512, 30), `--as=${512 << 20}`] };
const sound = makePdf();
const edited = (from, to) => Buffer.from(sound.toString('latin1').replace(from, to), 'latin1');
const startxref = sound.lastIndexOf('xref\n0 1');

/** A file whose cross-reference is one stream with these entries and data. */
const withXrefStream = (entries, data, before = '') => {
  const head = `%PDF-1.7\n${before}`;
  const xref = stream(data, `/Type/XRef/Root 1 0 R${entries}`);
  return Buffer.from(`${head}9 0 obj\n${xref}\nendobj\nstartxref\n${head.length}\n%%EOF\n`, 'latin1');
};
const CATALOG_IN_STREAM_2 = ['/W[1 1 1]/Size 3', '\0\0\0\x02\x02\0\x01\x09\0'];
const megabyte = zlib.deflateRawSync(Buffer.alloc(1 << 20), { finishFlush: zlib.constants.Z_FULL_FLUSH }).toString('latin1');
const bomb = () => `\x78\x9c${megabyte.repeat(1000)}`;
const laughs = Array.from({ length: 9 }, (_, n) => `<!ENTITY e${n + 1} "${`&e${n};`.repeat(10)}">`).join('');

let desk;
before(async () => (desk = await Desk.create()));

for (const [what, extension, content, cause] of [
  ['an empty PDF', '.pdf', () => '', /is empty/],
  ['an empty file', '.bin', () => '', /is empty/],
  ['an HTML page saved as .pdf', '.pdf', () => '\r\n<!DOCTYPE html><title>Log in</title>', /not a PDF: it is an HTML page/],
  ['JSON saved as .pdf', '.pdf', () => JSON.stringify({ pdf: sound.toString('base64') }), /not a PDF: it is JSON/],
  ['base64 saved as .pdf', '.pdf', () => sound.toString('base64'), /a PDF in base64/],
  ['a PDF saved as .xml', '.xml', () => sound, /not XML: it is a PDF/],
  ['a truncated PDF', '.pdf', () => sound.subarray(0, -40), /truncated/],
  ['a truncated update', '.pdf', () => appendTo(sound, { 4: stream('') }).subarray(0, -40), /truncated/],
  ['a wrong startxref', '.pdf', () => edited(/startxref\n\d+/, 'startxref\n20'), /no cross-reference at byte[^]*qpdf/],
  ['a startxref past the end', '.pdf', () => edited(/startxref\n\d+/, `startxref\n${2n ** 64n - 1n}`), /damaged/],
  ['a PDF whose line ends were converted', '.pdf', () => edited(/\n/g, '\r\n'), /damaged[^]*qpdf/],
  ['a misplaced content stream', '.pdf', () => appendTo(sound, { 4: 30 }), /object 4 is not where/],
  ['looping sections', '.pdf', () => makePdf({}, `/Prev ${startxref}`), /sections form a loop/],
  ['a looping page tree', '.pdf', () => makePdf({ 2: '<</Type/Pages/Kids[3 0 R 2 0 R]>>' }), /page tree forms a loop/],
  ['looping references', '.pdf', () => makePdf({ 3: page('/Annots 6 0 R'), 6: '7 0 R', 7: '6 0 R' }), /references form a loop/],
  ['looping fields', '.pdf', () => makePdf({ 1: catalog('/AcroForm<</Fields[6 0 R]>>'), 6: '<</Kids[6 0 R]>>' }), /fields form a loop/],
  ['an object stream that holds its own length', '.pdf', () => withXrefStream(...CATALOG_IN_STREAM_2, '2 0 obj\n<</Length 1 0 R>>stream\n'), /streams form a loop/],
  ['an object stream of a million and one', '.pdf', () => withXrefStream(...CATALOG_IN_STREAM_2, `2 0 obj\n${stream('1 0 '.repeat(1_000_001), '/Type/ObjStm/N 1000001/First 0')}\nendobj\n`), /holds more than 1000000 objects/],
  ['an inflate bomb as an object stream', '.pdf', () => withXrefStream(...CATALOG_IN_STREAM_2, `2 0 obj\n${stream(bomb(), '/Type/ObjStm/N 1/First 4/Filter/FlateDecode')}\nendobj\n`), /inflates past 32 MiB/],
  ['no pages', '.pdf', () => makePdf({ 2: '<</Type/Pages/Kids[]>>' }), /no pages/],
  ['over-deep arrays', '.pdf', () => makePdf({ 1: catalog(`/A${'['.repeat(1e6)}`) }), /nest more than 100 deep/],
  ['an endless array', '.pdf', () => makePdf({ 1: catalog(`/A[${'/'.repeat(2e6)}]`) }), /more than a million values/],
  ['an inflate bomb as the cross-reference', '.pdf', () => withXrefStream('/W[1 1 1]/Size 9/Filter/FlateDecode', bomb()), /inflates past/],
  ['millions of entries', '.pdf', () => withXrefStream('/W[0 1 0]/Size 8000000/Filter/FlateDecode', deflated(Buffer.alloc(8e6))), /more than 2000000 objects/],
  ['one large object read again and again', '.pdf', () => makePdf({ 2: ONE_PAGE[2].replace('3 0 R', '3 0 R '.repeat(1e4)), 3: page(`/A(${'a'.repeat(1e5)})`) }), /far more work/],
  ['an entity bomb', '.xml', () => `<!DOCTYPE a [<!ENTITY e0 "ha">${laughs}]><a>&e9;</a>`, /DOCTYPE/],
  ['an outside entity', '.xml', () => `<!DOCTYPE a [<!ENTITY e SYSTEM "${desk.root}">]><a>&e;</a>`, /DOCTYPE/],
  ['an undefined entity', '.xml', () => '<a>\n&nbsp;</a>', /five entities \(line 2\)/],
  ['truncated XML', '.xml', () => '<a><b>text</b>', /ends before its root/],
  ['crossed tags', '.xml', () => '<a><b></a></b>', /<b> is not closed/],
  ['two roots', '.xml', () => '<a/><a/>', /not well-formed/],
  ['a repeated attribute', '.xml', () => '<a xmlns:p="u:x" xmlns:q="u:x" p:b="1" q:b="2"/>', /appears twice/],
  ['an undeclared prefix', '.xml', () => '<p:a/>', /not declared/],
  ['a relative namespace', '.xml', () => '<a xmlns="orders"/>', /not an absolute URI/],
  ['a blank line before the declaration', '.xml', () => '\n<?xml version="1.0"?><a/>', /white space before/],
  ['over-deep XML', '.xml', () => '<a>'.repeat(1e6), /deeper than 256/],
  ['a namespace bomb', '.xml', () => `<a xmlns:p="u:${'x'.repeat(2000)}">${'<p:b/>'.repeat(3e4)}</a>`, /far more work/],
  ['Latin-1 without a declaration', '.xml', () => Buffer.from('<a>é</a>', 'latin1'), /not valid UTF-8/],
  ['UTF-8 that claims to be UTF-16', '.xml', () => '<?xml version="1.0" encoding="utf-16"?><a/>', /declares the encoding UTF-16, but is saved as UTF-8/],
  ['UTF-16 that claims to be UTF-8', '.xml', () => Buffer.from('\ufeff<?xml version="1.0" encoding="UTF-8"?><a/>', 'utf16le'), /saved as UTF-16/],
  ['Shift_JIS', '.xml', () => '<?xml version="1.0" encoding="Shift_JIS"?><a/>', /not supported[^]*xmllint/],
]) {
  test(`${what} is refused, and not verified`, async () => {
    const file = desk.write(extension, content());
    await desk.assertRefused(file, cause, [], CAPPED);
    assert.equal((await desk.verify(file, CAPPED)).verified, false);
  });
}

test('the command that the error names repairs a wrong cross-reference', async () => {
  const repaired = desk.fresh('.pdf');
  await runOk('qpdf', ['--warning-exit-0', desk.write('.pdf', edited(/startxref\n\d+/, 'startxref\n20')), repaired]);
  await desk.assertVerified(await desk.sign(repaired));
});

test('a file larger than the memory that is allowed is signed and verified', async () => {
  const capped = { wrapper: cap(12) };
  for (const file of [desk.write('.bin', Buffer.alloc(13 << 20)), desk.write('.pdf', makePdf({ 4: stream(' '.repeat(13 << 20)) }))]) {
    await desk.assertVerified(await desk.sign(file, [], capped), capped);
  }
});
