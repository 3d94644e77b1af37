// Signed PDFs, changed in the ways that have fooled viewers. None may verify.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { before, test } from 'node:test';
import { runOk } from '../support/process.js';
import { Desk, read } from './desk.js';
import { FORM, ONE_PAGE, appendTo, catalog, deflated, makePdf, objectOf, page, stream, words } from './pdf-maker.js';

const FORGED = words('Pay 900');
const OVERLAY = stream('1 g 0 0 99 99 re f', '/Subtype/Form/BBox[0 0 99 99]');
const LAYERS = '/OCProperties<</OCGs[9 0 R 10 0 R]/D<</OFF[9 0 R]>>>>';

// Its author has prepared it: a spare content stream (8), two equal layers (9, 10), a reference to nothing (11),
// an annotation (12), and a catalog that the page also uses as its dictionary of things to draw.
const PREPARED = {
  ...FORM,
  1: FORM[1].replace('/Pages', `${LAYERS}/Pages`),
  3: page('/Annots[6 0 R 7 0 R 12 0 R]').replace('/Contents 4 0 R', '/Contents[4 0 R 11 0 R]'),
  8: FORGED,
  9: '<</Type/OCG/Name(Layer)>>',
  10: '<</Type/OCG/Name(Layer)>>',
  12: '<</Type/Annot/Subtype/Square/Rect[0 0 99 99]/F 2>>',
};

let desk, file, pdf, field, signature;
before(async () => {
  desk = await Desk.create();
  file = await desk.sign(desk.write('.pdf', makePdf(PREPARED)), ['--label', 'Agreed']);
  pdf = fs.readFileSync(file);
  [, field, signature] = read(file).match(/\n(\d+) 0 obj\n<<\/AP [^\n]*\/V (\d+) 0 R/).map(Number);
});

const changed = (number, from, to) => {
  assert.notEqual(objectOf(pdf, number).replace(from, to), objectOf(pdf, number));
  return { [number]: objectOf(pdf, number).replace(from, to) };
};
const update = (objects, options) => appendTo(pdf, objects, options);
const plus = (bytes, text) => Buffer.concat([bytes, Buffer.from(text, 'latin1')]);
const replaced = (bytes, from, to) => Buffer.from(bytes.toString('latin1').replace(from, to), 'latin1');
const widget = (entries) => ({
  ...changed(1, '/Fields [', '/Fields [90 0 R '),
  ...changed(3, '/Annots [', '/Annots [90 0 R '),
  90: `<</Type/Annot/Subtype/Widget/AP<</N 91 0 R>>${entries}>>`,
  91: OVERLAY,
});
const byteRange = () => read(file).match(/\/ByteRange \[([\d ]+)\]/)[1].split(' ').map(Number);
const withByteRange = (numbers) => update(changed(signature, /\/ByteRange \[[^\]]*\]/, `/ByteRange [${numbers.join(' ')}]`));

test('the untouched file, and an update that changes nothing, verify', async () => {
  await desk.assertVerified(file);
  await desk.assertVerified(desk.write('.pdf', update({ 90: FORGED })));
  await desk.assertVerified(desk.write('.pdf', update(widget('/FT/Sig/T(Next)/Rect[0 0 0 0]'))));
});

for (const [what, forge, why] of [
  ['replaced page content', () => update({ 4: FORGED }), /content of page 1 was changed/],
  ['a page pointed at prepared content', () => update(changed(3, '4 0 R', '8 0 R')), /content of page 1/],
  ['an object defined for a dangling reference', () => update({ 11: FORGED }), /content of page 1/],
  ['freed page content', () => update({ 4: null }), /content of page 1/],
  ['a swapped font', () => update({ 5: ONE_PAGE[5].replace('Helvetica', 'Symbol') }), /content of/],
  ['a cropped page', () => update(changed(3, '/Parent', '/CropBox[0 0 99 99]/Parent')), /page 1 or one of/],
  ['an added page', () => update({ ...changed(2, 'R]/Count 1', 'R 90 0 R]/Count 2'), 90: page() }), /pages or structure/],
  ['another catalog', () => update({ 90: objectOf(pdf, 1).replace('/Pages 2', '/Pages 91'), 91: ONE_PAGE[2] }, { root: '90 0 R' }), /pages or structure/],
  ['a hidden layer exchanged for an equal one', () => update(changed(1, '/OFF [9', '/OFF [10')), /pages or structure/],
  ['an added script', () => update(changed(1, '/Pages', '/OpenAction<</S/JavaScript/JS(1)>>/Pages')), /pages or structure/],
  ['an added XFA form', () => update({ ...changed(1, '/Fields', '/XFA 90 0 R/Fields'), 90: stream('<x/>') }), /pages or structure/],
  ['appearances to be redrawn', () => update(changed(1, '/Fields', '/NeedAppearances true/Fields')), /content of/],
  ["a swapped font of the form's", () => update({ ...changed(1, '/F1 5', '/F1 90'), 90: ONE_PAGE[5] }), /content of/],
  ['an annotation laid over the page', () => update({ ...changed(3, '12 0 R', '12 0 R 90 0 R'), 90: PREPARED[12] }), /annotation on page 1 was added/],
  ['a hidden annotation shown', () => update(changed(12, '/F 2', '/F 4')), /page 1 or one of its annotations/],
  ['a removed annotation', () => update(changed(3, ' 12 0 R', '')), /annotation on page 1/],
  ["a field's value", () => update(changed(6, '(100)', '(900)')), /"amount" was changed/],
  ["a field's appearance", () => update({ ...changed(6, '/V', '/AP<</N 90 0 R>>/V'), 90: OVERLAY }), /"amount" was changed/],
  ['a moved field', () => update(changed(6, '[72 600', '[0 0')), /structure|annotations/],
  ['an added text field', () => update(widget('/FT/Tx/T(new)/Rect[0 0 99 99]')), /field "new" was added/],
  ['an empty signature field as an overlay', () => update(widget('/FT/Sig/T(new)/Rect[0 0 99 99]')), /"new" draws on the page/],
  ['a blank, visible signature field', () => update({ ...widget('/FT/Sig/T(new)/Rect[0 0 99 99]'), 91: stream('') }), /nobody has signed/],
  ['a signature field over the whole page', () => update({ ...widget('/FT/Sig/T(new)/Rect[0 0 595 842]'), 91: stream('') }), /laid over most of page 1/],
  ['a signature field with an action', () => update(widget('/FT/Sig/T(new)/Rect[0 0 0 0]/AA<<>>')), /field "new" was added/],
  ['the signature used again in an overlay', () => update(widget(`/FT/Sig/T(new)/Rect[0 0 99 99]/V ${signature} 0 R`)), /not the one that was signed/],
  ["a replaced signature's appearance", () => update({ ...changed(field, /\/N \d+/, '/N 90'), 90: OVERLAY }), /content of/],
  ["a replaced signer's name", () => update(changed(signature, 'Test Signer', 'Someone')), /structure|annotations/],
  ['a cross-reference entry pointed at prepared bytes', () => update({ 4: pdf.indexOf('8 0 obj') }), /object 4 was redirected/],
  ['a smaller /Size', () => update({ 90: '0' }, { size: 4 }), /size or encryption/],
  ['appended text', () => plus(pdf, 'more'), /not an update/],
  ['an object without a cross-reference', () => plus(pdf, `4 0 obj\n${FORGED}\nendobj\n`), /truncated/],
  ['an object before the old startxref', () => plus(pdf, `4 0 obj\n${FORGED}\nendobj\n${read(file).match(/startxref\n\d+\n%%EOF\n$/)}`), /not an update/],
  ['an object that the new cross-reference leaves out', () => appendTo(plus(pdf, `4 0 obj\n${FORGED}\nendobj\n`), { 90: '0' }), /object 4 was appended without/],
  ['an object inside a stream', () => update({ 90: stream(`\n4 0 obj\n${FORGED}\nendobj`) }), /inside another/],
  ['a trailer inside a stream', () => update({ 90: stream('\ntrailer\n<</Root 8 0 R>>') }), /inside another/],
  ['an object in an unlisted object stream', () => update({ 90: stream(deflated(`5 0 ${ONE_PAGE[5]}`), '/Type/ObjStm/N 1/First 4/Filter/FlateDecode') }), /object 5 was appended without/],
  ['a key given twice', () => update(changed(3, '/Contents', '/Contents 8 0 R/Contents')), /repeated key/],
  ['a cross-reference outside the chain', () => appendTo(plus(pdf, 'xref\n4 1\n0000000000 00001 f \ntrailer\n<<>>\n'), { 90: '0' }), /hidden, unused/],
  ['a byte range that skips the start', () => withByteRange(byteRange().with(0, 9)), /two parts from the start/],
  ['a negative byte range', () => withByteRange(byteRange().with(3, -1)), /two parts/],
  ['a byte range of three parts', () => withByteRange([...byteRange(), 0, 0]), /two parts/],
  ['a byte range past the end', () => withByteRange(byteRange().with(3, 2n ** 63n - 1n)), /past the end/],
  ['a byte range with a wider gap', () => withByteRange(byteRange().with(1, 99)), /something other than/],
  ['a byte range that stops early', () => withByteRange(byteRange().with(3, 5)), /where a revision ends/],
  ['a missing byte range', () => update(changed(signature, '/ByteRange', '/Other')), /two parts/],
  ['a missing value', () => update(changed(signature, /\/Contents <\w*>/, '')), /has no value/],
  ['an empty value', () => replaced(pdf, /(?<=\/Contents <)\w+/, (digits) => '0'.repeat(digits.length)), /CMS signature is damaged/],
  ["data in the value's padding", () => replaced(pdf, '00>>>', '41>>>'), /nobody signed follows/],
  ["objects in the value's padding", () => replaced(pdf, '00000000>>>', '>/A <000>>>'), /something other than/],
  ['a changed signature value', () => replaced(pdf, /[1-9A-F](?=0{40,}>>>)/, (digit) => (digit === '1' ? '2' : '1')), /does not match/],
  ['bytes put in front', () => Buffer.concat([Buffer.from('\n'), pdf]), /byte range/],
]) {
  test(`${what} is not verified`, async () => {
    await desk.assertNotVerified(desk.write('.pdf', forge()), why);
  });
}

test('an entry that may change is held fixed where a page draws it', async () => {
  const drawsCatalog = page().replace('/Font', '/XObject 1 0 R/Font');
  const signed = fs.readFileSync(await desk.sign(desk.write('.pdf', makePdf({ 1: catalog(), 3: drawsCatalog, 4: stream('/Metadata Do') }))));
  const forged = appendTo(signed, { 1: objectOf(signed, 1).replace('/Pages', '/Metadata 90 0 R/Pages'), 90: OVERLAY });
  await desk.assertNotVerified(desk.write('.pdf', forged), /content of page 1/);
});

test('page content that poses as metadata is still page content', async () => {
  const signed = fs.readFileSync(await desk.sign(desk.write('.pdf', makePdf({ 1: catalog('/Metadata 4 0 R/DSS<</Certs[4 0 R]>>') }))));
  await desk.assertNotVerified(desk.write('.pdf', appendTo(signed, { 4: FORGED })), /content of page 1/);
});

test('a signature over content of its own does not vouch for the PDF', async () => {
  const other = desk.fresh('.der');
  const signer = ['-signer', desk.key.cert, '-inkey', desk.key.key, '-nodetach', '-nosmimecap'];
  await runOk('openssl', ['cms', '-sign', '-in', desk.write('.txt', 'other'), '-outform', 'DER', '-out', other, ...signer]);
  const forged = replaced(pdf, /(?<=\/Contents <)\w+/, (digits) => fs.readFileSync(other, 'hex').padEnd(digits.length, '0'));
  await desk.assertNotVerified(desk.write('.pdf', forged), /not one detached signature/);
});

test("a later signer's empty field may be blank, but may not paint", async () => {
  const countersigned = (entries, appearance) => desk.sign(desk.write('.pdf', update({ ...widget(`/FT/Sig/T(x)/Rect[70 690 270 730]${entries}`), 91: appearance })));
  await desk.assertVerified(await countersigned('', stream('% blank')));
  await desk.assertNotVerified(await countersigned('', OVERLAY), /"x" draws on the page/);
  await desk.assertNotVerified(await countersigned('/MK<</BG[1]>>', stream('')), /"x" draws on the page/);
});

test('a later signer may not define the font of a signed value', async () => {
  const signed = fs.readFileSync(await desk.sign(desk.write('.pdf', makePdf({ ...FORM, 1: FORM[1].replace('(/F1', '(/Helv') }))));
  const forged = appendTo(signed, { 1: objectOf(signed, 1).replace('/F1 5', '/Helv 5 0 R/F1 5') });
  await desk.assertNotVerified(await desk.sign(desk.write('.pdf', forged)), /content of/);
});

test('what a later signer draws is located, and qualifies the verdict', async () => {
  const visible = await desk.sign(file, ['--label', 'Pay 900']);
  const { caveat, signatures } = await desk.assertVerified(visible);
  assert.match(caveat, /may have covered/);
  assert.match(signatures[0].caveats[0], /is drawn over page 1, from \(\d+, \d+\) to/);
  assert.match((await desk.home.runOk(['verify', visible, '--trust', desk.root])).stdout, /\nVerified: .*, but a later signer/);
  assert.equal((await desk.assertVerified(await desk.sign(file))).caveat, null);
});
