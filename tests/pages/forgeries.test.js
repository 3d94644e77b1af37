// A signed PDF, changed in ways that have fooled viewers. Neither the command nor /verify may accept one.
import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { appendTo, catalog, deflated, FORM, makePdf, objectOf, ONE_PAGE, page, stream, words } from '../documents/pdf-maker.js';
import { seededRandom } from '../support/random.js';
import { Workshop } from './workshop.js';

const OTHER_TEXT = words('Pay 900');
const WHITE_BOX = stream('1 g 0 0 99 99 re f', '/Subtype/Form/BBox[0 0 99 99]');

// With things for a later update to switch on: spare text (8), a layer (9), a dangling reference (10), a hidden box (11).
const BAITED = {
  ...FORM,
  1: FORM[1].replace('/Pages', '/OCProperties<</OCGs[9 0 R]/D<</OFF[9 0 R]>>>>/Pages'),
  3: page('/Annots[6 0 R 7 0 R 11 0 R]').replace('/Contents 4 0 R', '/Contents[4 0 R 10 0 R]'),
  8: OTHER_TEXT,
  9: '<</Type/OCG/Name(Layer)>>',
  11: '<</Type/Annot/Subtype/Square/Rect[0 0 99 99]/F 2>>',
};

const [signature, field] = [60, 61];
let shop, pdf, range;
before(async () => {
  shop = await Workshop.create();
  pdf = shop.sign(makePdf(BAITED));
  range = objectOf(pdf, signature).match(/\[([\d ]+)\]/)[1].split(' ').map(Number);
});

function edit(number, from, to) {
  const text = objectOf(pdf, number).replace(from, to);
  assert.notEqual(text, objectOf(pdf, number));
  return { [number]: text };
}
const later = (objects, options) => appendTo(pdf, objects, options);
const followedBy = (text) => Buffer.concat([pdf, Buffer.from(text, 'latin1')]);
const inPlace = (from, to) => Buffer.from(pdf.toString('latin1').replace(from, to), 'latin1');
const ranged = (numbers) => later(edit(signature, /\[[\d ]+\]/, `[${numbers.join(' ')}]`));
const newWidget = (entries) => later({
  ...edit(1, '/Fields[', '/Fields[90 0 R '),
  3: objectOf(pdf, 3).replace('/Annots[', '/Annots[90 0 R '),
  90: `<</Subtype/Widget/AP<</N 91 0 R>>${entries}>>`,
  91: WHITE_BOX,
});

test('updates that a reader cannot see leave the signature intact', async () => {
  const metadata = later({ ...edit(1, '/Pages', '/Metadata 90 0 R/DSS<<>>/Pages'), 90: stream('<x/>') });
  for (const harmless of [pdf, followedBy('\r\n'), later({ 90: OTHER_TEXT }), metadata, newWidget('/FT/Sig/T(next)/Rect[0 0 0 0]')]) {
    await shop.assertVerdict(harmless, 'verified');
  }
});

const FORGERIES = {
  'a changed byte': [() => inPlace('Pay 100', 'Pay 900'), /changed after it was signed/],
  'new page content': [() => later({ 4: OTHER_TEXT }), /page 1 was changed/],
  'a page pointed at spare content': [() => later(edit(3, '4 0 R', '8 0 R')), /page 1 was changed/],
  'a dangling reference filled in': [() => later({ 10: OTHER_TEXT }), /page 1 was changed/],
  'freed page content': [() => later({ 4: null }), /page 1 was changed/],
  'another font': [() => later({ 5: ONE_PAGE[5].replace('Helvetica', 'Symbol') }), /changed/],
  'a crop inherited by the pages': [() => later(edit(2, '/Kids', '/CropBox[0 0 9 9]/Kids')), /pages or structure were changed/],
  'a wrong page count': [() => later(edit(2, '/Count 2', '/Count 1')), /pages or structure were changed/],
  'an added page': [() => later({ ...edit(2, ']/Count 2', ' 90 0 R]/Count 3'), 90: page() }), /pages or structure were changed/],
  'a removed page': [() => later(edit(2, '[3 0 R ', '[')), /pages or structure were changed/],
  'another catalogue': [() => later({ 90: objectOf(pdf, 1) }, { root: '90 0 R' }), /catalog/],
  'a removed signature': [() => later(edit(1, ` ${field} 0 R`, '')), /removed the signature/],
  'a layer switched on': [() => later(edit(1, '/OFF[9 0 R]', '/OFF[]')), /pages or structure were changed/],
  'a script on opening': [() => later(edit(1, '/Pages', '/OpenAction<</S/JavaScript/JS(1)>>/Pages')), /pages or structure were changed/],
  'an XFA form': [() => later({ ...edit(1, '/Fields', '/XFA 90 0 R/Fields'), 90: stream('<x/>') }), /pages or structure were changed/],
  'an added annotation': [() => later({ ...edit(3, '11 0 R', '11 0 R 90 0 R'), 90: BAITED[11] }), /an annotation on page 1 was added/],
  'a hidden annotation shown': [() => later(edit(11, '/F 2', '/F 4')), /page 1 or one of its annotations/],
  'flags written as a real number': [() => later(edit(11, '/F 2', '/F 2.0')), /page 1 or one of its annotations/],
  'flags moved behind a reference': [() => later({ ...edit(11, '/F 2', '/F 90 0 R'), 90: '2' }), /page 1 or one of its annotations/],
  'a reference to a reference': [() => later({ ...edit(3, '[6 0 R 7 0 R 11 0 R]', ' 90 0 R'), 90: '91 0 R', 91: '[6 0 R 7 0 R 11 0 R]' }), /a mere reference/],
  'an object listed twice': [() => Buffer.from(later({ 90: '0' }).toString('latin1').replace('\n90 1\n', '\n90 1\n0000000000 00001 f \n90 1\n'), 'latin1'), /lists object 90 twice/],
  'a changed field': [() => later(edit(6, '(100)', '(900)')), /"amount" was changed/],
  'a filled field': [() => later(edit(7, '/Rect', '/V(void)/Rect')), /"note" was filled in/],
  'a new text field': [() => newWidget('/FT/Tx/T(new)/Rect[0 0 99 99]'), /"new" was added/],
  'an empty signature field as a cover': [() => newWidget('/FT/Sig/T(new)/Rect[0 0 99 99]'), /draws on the page/],
  'a signature field with a script': [() => newWidget('/FT/Sig/T(new)/Rect[0 0 0 0]/AA<<>>'), /"new" was added/],
  'a comment posing as a signature field': [() => later({ ...edit(1, '/Fields[', '/Fields[90 0 R '), ...edit(3, '11 0 R', '11 0 R 90 0 R'), 90: '<</Subtype/Text/FT/Sig/T(new)/Rect[0 0 0 0]>>' }), /laid over most of page 1/],
  'the signature used again for a cover': [() => newWidget(`/FT/Sig/T(new)/Rect[0 0 99 99]/V ${signature} 0 R`), /not the one that was signed/],
  "another picture for the signature": [() => later({ ...edit(field, /\/N \d+/, '/N 90'), 90: WHITE_BOX }), /pages or of the form was changed/],
  'a cross-reference into the signed bytes': [() => later({ 4: pdf.indexOf('8 0 obj') }), /redirected to other bytes/],
  'a smaller size': [() => later({ 90: '0' }, { size: 4 }), /trailer's size/],
  'trailing text': [() => followedBy('more'), /not an update/],
  'an object before a repeated end': [() => followedBy(`4 0 obj\n${OTHER_TEXT}\nendobj\n${pdf.toString('latin1').match(/startxref\n\d+\n%%EOF\n$/)}`), /not an update/],
  'an unlisted object': [() => appendTo(followedBy(`4 0 obj\n${OTHER_TEXT}\nendobj\n`), { 90: '0' }), /without a matching cross-reference entry/],
  'an object inside a stream': [() => later({ 90: stream(`\n4 0 obj\n${OTHER_TEXT}\nendobj`) }), /inside another/],
  'a trailer inside a stream': [() => later({ 90: stream('\ntrailer\n<</Root 8 0 R>>') }), /inside another/],
  'an unlisted compressed object': [() => later({ 90: stream(deflated(`5 0 ${ONE_PAGE[5]}`), '/Type/ObjStm/N 1/First 4/Filter/FlateDecode') }), /without a matching cross-reference entry/],
  'a key given twice': [() => later(edit(3, '/Contents', '/Contents 8 0 R/Contents')), /repeated key/],
  'a stream with a wrong length': [() => later({ 4: ONE_PAGE[4].replace(/Length \d+/, 'Length 3') }), /length/],
  'a listed object that is not there': [() => later({ 90: '0', 91: pdf.length }), /redirected to other bytes/],
  'a range that skips the start': [() => ranged(range.with(0, 9)), /not two parts from the start/],
  'a negative range': [() => ranged(range.with(3, -1)), /not two parts from the start/],
  'a range of three parts': [() => ranged([...range, 0, 0]), /not two parts from the start/],
  'a range past the end': [() => ranged(range.with(3, 1e12)), /past the end/],
  'a wider gap': [() => inPlace(`[0 ${range[1]} `, `[0 ${range[1] - 1} `), /leaves out something other/],
  'a range that stops early': [() => inPlace(` ${range[3]}]`, ` ${range[3] - 9}]`), /where a revision ends/],
  'a copy of the signature elsewhere': [() => later({ [signature]: objectOf(pdf, signature) }), /signature/],
  'no range': [() => inPlace('/ByteRange', '/OtherName'), /not two parts from the start/],
  'an empty value': [() => inPlace(/(?<=\/Contents <)\w+/, (digits) => '0'.repeat(digits.length)), /damaged/],
  'data in the padding': [() => inPlace('00> /Type /Sig', '41> /Type /Sig'), /nobody signed follows/],
  'entries in the padding': [() => inPlace('00000000> /Type /Sig', '>/A <000> /Type /Sig'), /leaves out something other/],
  'a changed signature value': [() => inPlace(/[1-9a-f](?=0{40,}> \/Type \/Sig)/, (digit) => (digit === '1' ? '2' : '1')), /does not match the certificate's key/],
  'a line in front': [() => Buffer.concat([Buffer.from('\n'), pdf]), /byte range/],
};
for (const [what, [forge, why]] of Object.entries(FORGERIES)) test(`${what} is not verified`, () => shop.assertVerdict(forge(), 'failed', why));

test('a key that may be added is held fixed in a dictionary that the page draws from', async () => {
  const signed = shop.sign(makePdf({ 3: page().replace('/Font', '/XObject 1 0 R/Font'), 4: stream('/Metadata Do') }));
  const forged = appendTo(signed, { 1: objectOf(signed, 1).replace('/Pages', '/Metadata 90 0 R/Pages'), 90: WHITE_BOX });
  await shop.assertVerdict(forged, 'failed', /page 1 was changed/);
});

test('a default font for a comment cannot be added later', async () => {
  const signed = shop.sign(makePdf({ 3: page('/Annots[6 0 R]'), 6: '<</Subtype/FreeText/Rect[0 0 99 99]/DA(/Helv 9 Tf)/Contents(Fee 100)>>' }));
  await shop.assertVerdict(appendTo(signed, { 1: objectOf(signed, 1).replace('/Fields', '/DR<</Font<</Helv 5 0 R>>>>/Fields') }), 'failed', /of the form was changed/);
});

test('content that only a lenient viewer finds is held fixed too', async () => {
  for (const contents of ['/Contents 8 0 R/Contents 4 0 R', '/Contents[4 0 R 8 1 R]']) {
    const signed = shop.sign(makePdf({ 3: page().replace('/Contents 4 0 R', contents), 8: words('Pay 100') }));
    await shop.assertVerdict(appendTo(signed, { 90: '0' }), 'verified');
    await shop.assertVerdict(appendTo(signed, { 8: OTHER_TEXT }), 'failed', /page 1 was changed/);
  }
});

test('page content that is also named as validation data is still page content', async () => {
  const signed = shop.sign(makePdf({ 1: catalog('/Metadata 4 0 R/DSS<</Certs[4 0 R]>>') }));
  await shop.assertVerdict(appendTo(signed, { 4: OTHER_TEXT }), 'failed', /page 1 was changed/);
});

test('no change to one of the signed bytes is verified', async () => {
  const random = seededRandom('signed bytes');
  for (let round = 0; round < 150; round++) {
    const at = Math.floor(random() * (range[1] + range[3]));
    const changed = Buffer.from(pdf);
    changed[at < range[1] ? at : at - range[1] + range[2]] ^= 1 + Math.floor(random() * 255);
    assert.match((await shop.verify(changed)).verdict, /^(failed|unsigned)$/, `byte ${at}`);
  }
});
