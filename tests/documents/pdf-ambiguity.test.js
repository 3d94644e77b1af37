// Updates that two viewers could read differently. They need no key, and none may verify.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { before, test } from 'node:test';
import { endingInStoredBlock, misleading, reachingBeforeStart } from './deflate-maker.js';
import { Desk } from './desk.js';
import { ONE_PAGE, appendTo, deflated, makePdf, objectOf, page, stream, words } from './pdf-maker.js';

// A page in two parts (4, 8), a hidden annotation (9), and text that the viewer draws with the form's fonts (10).
const DOCUMENT = {
  3: page('/Annots[9 0 R 10 0 R]').replace('/Contents 4 0 R', '/Contents[4 0 R 8 0 R]'),
  8: words('if delivered'),
  9: '<</Type/Annot/Subtype/Square/Rect[0 0 99.0 99.123456789]/F 2/Open false/Contents(a\\nb)>>',
  10: '<</Type/Annot/Subtype/FreeText/Rect[72 300 372 350]/DA(/Helv 20 Tf)/Contents(Fee 100)>>',
};

let desk, pdf;
before(async () => {
  desk = await Desk.create();
  pdf = fs.readFileSync(await desk.sign(desk.write('.pdf', makePdf(DOCUMENT))));
});

const edited = (text, from, to) => {
  assert.notEqual(text.replace(from, to), text);
  return text.replace(from, to);
};
const changed = (number, from, to, more) => appendTo(pdf, { [number]: edited(objectOf(pdf, number), from, to), ...more });
const form = () => objectOf(pdf, 1).match(/AcroForm (\d+)/)[1];
const plus = (text) => Buffer.concat([pdf, Buffer.from(text, 'latin1')]);
const inUpdate = (bytes, from, to) => plus(edited(bytes.toString('latin1', pdf.length), from, to));
const spare = (options) => appendTo(pdf, { 90: '0' }, options);
const FREE = '8 1\n0000000000 00001 f \n';
const inUse = () => `8 1\n${String(pdf.indexOf('\n8 0 obj') + 1).padStart(10, '0')} 00000 n \n`;
const row = (type, second, third) => String.fromCharCode(type, second >> 8, second & 255, third);

/** Writes the font (5) again, in an object stream (90) that a cross-reference stream (91) lists. */
function packed({ list = '5 0 ', body = ONE_PAGE[5], entries = '/Type/ObjStm', index = 0, pack = deflated, numbers = '5 1 90 1', rows = '' } = {}) {
  const container = `90 0 obj\n${stream(pack(list + body), `${entries}/N 1/First ${list.length}/Filter/FlateDecode`)}\nendobj\n`;
  const previous = pdf.toString('latin1').match(/(\d+)\n%%EOF\n$/)[1];
  const table = stream(row(2, 90, index) + row(1, pdf.length, 0) + rows, `/Type/XRef/Root 1 0 R/Prev ${previous}/Size 92/W[1 2 1]/Index[${numbers}]`);
  return plus(`${container}91 0 obj\n${table}\nendobj\nstartxref\n${pdf.length + container.length}\n%%EOF\n`);
}

function hybrid() {
  const hidden = stream(row(1, pdf.indexOf('\n8 0 obj') + 1, 0), '/Type/XRef/Size 92/W[1 2 1]/Index[8 1]');
  return appendTo(pdf, { 8: null, 91: hidden }, { trailer: `/XRefStm ${pdf.length}` });
}

test('rounded coordinates, and an object moved into an object stream, change nothing', async () => {
  for (const bytes of [changed(9, '99.0 99.123456789', '99 99.12346'), packed(), packed({ pack: endingInStoredBlock })]) {
    assert.deepEqual((await desk.assertVerified(desk.write('.pdf', bytes))).signatures[0].covers.later_changes, []);
  }
});

for (const [what, forge, why] of [
  ['a page count just below the integer', () => changed(2, '/Count 1', '/Count 0.9999999'), /pages or structure/],
  ['flags written as a real', () => changed(9, '/F 2', '/F 2.0'), /annotations was changed/],
  ['a reference joined to the next', () => changed(3, '4 0 R 8', '4 0 R8'), /without a delimiter/],
  ['a generation joined to its R', () => changed(3, '4 0 R', '4 0R'), /without a delimiter/],
  ['a boolean joined to a number', () => appendTo(pdf, { 90: '[true1]' }), /without a delimiter/],
  ['a sign inside a number', () => appendTo(pdf, { 90: '[1-2]' }), /malformed or overlong number/],
  ["a number longer than a viewer's buffer", () => changed(9, '/F 2', `/F ${'0'.repeat(300)}2`), /overlong number/],
  ['a broken escape in a name', () => appendTo(pdf, { 90: '/A#zz' }), /malformed or overlong name/],
  ['a bare carriage return in a string', () => changed(9, '\\n', '\r'), /string that viewers read differently/],
  ['an unknown escape in a string', () => changed(9, '(a', '(\\a'), /string that viewers read differently/],
  ['spaces before the data of a stream', () => changed(8, 'stream\n', 'stream \n'), /clear start or end/],
  ['a comment after the data of a stream', () => changed(8, '\nendstream', '%x\nendstream'), /clear start or end/],
  ['an object that is not closed', () => inUpdate(spare(), 'endobj', '      '), /without endobj/],
  ['a reference to a reference', () => changed(9, '/F 2', '/F 90 0 R', { 90: '91 0 R', 91: '2' }), /mere reference/],
  ['a reference to a reference in an object stream', () => packed({ body: '4 0 R' }), /mere reference/],
  ['a name that became a reference', () => changed(9, '/Square', ' 90 0 R', { 90: '/Square' }), /annotations was changed/],
  ['a null that hides an inherited value', () => changed(3, '/Parent', '/MediaBox null/Parent'), /page 1 or one of/],
  ['a default font for text that the viewer draws', () => changed(form(), '/Fields', '/DR<</Font<</Helv 5 0 R>>>>/Fields'), /content of/],
  ['a default appearance for text that the viewer draws', () => changed(form(), '/Fields', '/DA(1 g)/Fields'), /content of/],
  ['an object listed as free, then in use', () => inUpdate(spare(), '\n90 1\n', `\n${FREE}${inUse()}90 1\n`), /lists object 8 twice/],
  ['an object listed as in use, then free', () => inUpdate(spare(), '\n90 1\n', `\n${inUse()}${FREE}90 1\n`), /lists object 8 twice/],
  ['an object listed twice in a stream', () => packed({ numbers: '5 1 90 1 5 1', rows: row(0, 0, 0) }), /lists object 5 twice/],
  ['an object that is free in the table and in use in its stream', hybrid, /XRefStm contradicts/],
  ['a short cross-reference row', () => inUpdate(spare(), ' n \n', ' n\n'), /not 20 bytes/],
  ['a startxref in a comment', () => inUpdate(spare(), /startxref\n(\d+)/, 'startxref\n0\n%startxref $1'), /inside a comment/],
  ['a wrong index in an object stream', () => packed({ index: 1 }), /object 5 was appended without/],
  ['an object stream that skips a value', () => packed({ list: '5 5 ', body: `null ${ONE_PAGE[5]}` }), /do not follow one another/],
  ['an object stream without its type', () => packed({ entries: '' }), /decode differently/],
  ['an object stream with abbreviated parameters', () => packed({ entries: '/Type/ObjStm/DP<</Predictor 12>>' }), /decode differently/],
  ['an object stream that poppler inflates to other bytes', () => packed({ pack: (text) => misleading(text.slice(0, 9), text.slice(9)) }), /inflate differently/],
  ['an object stream that copies from before its start', () => packed({ list: '\0\0\x005 0 ', pack: (text) => reachingBeforeStart(text.slice(3)) }), /inflate differently|cannot be inflated/],
  ['an object stream with a wrong zlib header', () => packed({ pack: (text) => `xx${deflated(text).slice(2)}` }), /cannot be inflated/],
]) {
  test(`${what} is not verified`, async () => {
    await desk.assertNotVerified(desk.write('.pdf', forge()), why);
  });
}
