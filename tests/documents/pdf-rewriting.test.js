// Updates that write signed values another way. Each is accepted, and the forgery nearest to it is not.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { before, test } from 'node:test';
import { runOk } from '../support/process.js';
import { misleading } from './deflate-maker.js';
import { Desk } from './desk.js';
import { ONE_PAGE, appendTo, deflated, makePdf, objectOf, page, stream, words } from './pdf-maker.js';
import { Sealer, edit, signature, signedField } from './pdf-sealer.js';

const TEXT = 'BT /F1 24 Tf 72 700 Td (Pay 100) Tj ET';
const RESOURCES = '<</Font<</F1 5 0 R>>/Properties<</Font 10 0 R>>>>';
const utf16 = (text) => `<feff${Buffer.from(text, 'utf16le').swap16().toString('hex')}>`;
const flate = (data, entries = '') => stream(data, `/Filter/FlateDecode${entries}`);

// A text field (6), a choice (7), a note (8), a link (9), two equal layers (10, 11), and a second page (12) that
// inherits all it can and has deflated content (13).
const DOCUMENT = {
  ...signedField('/Lang(en)/OCProperties<</OCGs[10 0 R 11 0 R]/D<</OFF[10 0 R]>>>>', '6 0 R 7 0 R'),
  2: '<</Type/Pages/Kids[3 0 R 12 0 R]/Count 2/MediaBox[0 0 595 842]/Resources 14 0 R>>',
  3: '<</Type/Page/Parent 2 0 R/Contents 4 0 R/Resources 14 0 R/Annots[6 0 R 7 0 R 8 0 R 9 0 R]>>',
  4: stream(TEXT),
  6: '<</Subtype/Widget/FT/Tx/T(amount)/V(100 \\240)/Rect[0 0 9 9]>>',
  7: '<</Subtype/Widget/FT/Ch/T(unit)/V(EUR)/Opt[(EUR)(USD)]/Rect[0 0 9 9]>>',
  8: `<</Subtype/Text/Rect[0 0 9 9]/Contents${utf16('Net')}>>`,
  9: '<</Subtype/Link/Rect[0 0 9 9]/Dest(terms)>>',
  10: '<</Type/OCG/Name(Layer)>>',
  11: '<</Type/OCG/Name(Layer)>>',
  12: '<</Type/Page/Parent 2 0 R/Contents 13 0 R>>',
  13: flate(deflated(TEXT)),
  14: RESOURCES,
};

let desk, sealer, pdf;
before(async () => {
  desk = await Desk.create();
  sealer = await Sealer.create(desk);
  pdf = await sealer.signed(DOCUMENT);
});

const verified = (bytes) => desk.assertVerified(desk.write('.pdf', bytes));
const refused = (bytes, why) => desk.assertNotVerified(desk.write('.pdf', bytes), why);
const changed = (number, from, to, more) => ({ ...edit(pdf, number, from, to), ...more });
const withField = (field, more) => changed(1, '/Fields[', '/Fields[90 0 R ', { 90: field, ...more });
const onPage2 = (entries) => changed(12, '/Parent', `${entries}/Parent`);

for (const [what, objects] of [
  ["a field's name and value in UTF-16", () => changed(6, /\(amount\).*240\)/, `${utf16('amount')}/V${utf16('100 €')}`)],
  ['a note in PDFDocEncoding', () => changed(8, /<\w+>/, '(Net)')],
  ["the document's language in UTF-16", () => changed(1, '(en)', utf16('en'))],
  ['resources moved into the page', () => changed(3, '14 0 R', RESOURCES)],
  ['resources copied to another object', () => changed(3, '14 0 R', '90 0 R', { 90: RESOURCES })],
  ['a list of fonts moved into an object', () => changed(14, '<</F1 5 0 R>>', ' 90 0 R', { 90: '<</F1 5 0 R>>' })],
  ['inherited and default values spelled out', () => onPage2('/Resources 14 0 R/MediaBox[0 0 595.0 842]/CropBox[0 0 595 842]/Rotate 0')],
  ["iText's version in the page tree", () => changed(2, '/Kids', '/ITXT(5.5)/Kids')],
]) {
  test(`${what} is no change`, async () => {
    assert.deepEqual((await verified(appendTo(pdf, objects()))).signatures[0].covers.later_changes, []);
  });
}

for (const [what, objects, why] of [
  ['another value in UTF-16', () => changed(6, /\(100.*240\)/, utf16('900 €')), /"amount" was changed/],
  ['a value read as Latin-1', () => changed(6, /\(100.*240\)/, utf16('100 \xa0')), /"amount" was changed/],
  ['a value in UTF-8, which older viewers garble', () => changed(6, /\(100.*240\)/, `<efbbbf${Buffer.from('100 €').toString('hex')}>`), /"amount" was changed/],
  ['a note with half a character more', () => changed(8, '>>>', '39>>>'), /content of/],
  ['a note with a language code', () => changed(8, '<feff', '<feff001b656e001b'), /content of/],
  ['a choice that no longer matches its option', () => changed(7, '(EUR)', utf16('EUR')), /"unit" was changed/],
  ['an option that no longer matches the choice', () => changed(7, '[(EUR)', `[${utf16('EUR')}`), /"unit" was changed/],
  ["a destination's name in UTF-16", () => changed(9, '(terms)', utf16('terms')), /annotations was changed/],
  ['content that is now deflated', () => ({ 4: flate(deflated(TEXT)) }), /content of page 1/],
  ['content that is no longer deflated', () => ({ 13: stream(TEXT) }), /content of page 2/],
  ['content deflated so that poppler loses its end', () => ({ 13: flate(misleading(TEXT.slice(0, 9), TEXT.slice(9))) }), /content of page 2/],
  ['deflated bytes without their filter', () => ({ 13: stream(deflated(TEXT)) }), /content of page 2/],
  ['the same bytes under another filter', () => ({ 4: stream(TEXT, '/Filter/ASCII85Decode') }), /content of page 1/],
  ['copied resources with another font', () => changed(3, '14 0 R', '90 0 R', { 90: RESOURCES.replace('5 0 R', '91 0 R'), 91: ONE_PAGE[5].replace('Helvetica', 'Symbol') }), /content of page 1/],
  ['a layer exchanged under the name of a resource kind', () => changed(14, '10 0 R', '11 0 R'), /content of/],
  ['a layer moved into its resources', () => changed(14, '10 0 R', DOCUMENT[10]), /content of/],
  ['a font moved into its resources', () => changed(14, '5 0 R', ONE_PAGE[5]), /content of/],
  ['a smaller box than the inherited one', () => onPage2('/MediaBox[0 0 595 400]'), /page 2 or one of/],
  ['a crop that is not the whole page', () => onPage2('/CropBox[0 0 595 400]'), /page 2 or one of/],
  ['a turn', () => onPage2('/Rotate 180'), /page 2 or one of/],
  ['other resources than the inherited ones', () => onPage2('/Resources<<>>'), /content of page 2/],
  ["a stream in place of the form's resources", () => changed(1, '/Fields', '/DR 90 0 R/Fields', { 90: stream('', '/Font<</Helv 5 0 R>>') }), /content of/],
  ['a dictionary in place of a list of annotations', () => onPage2('/Annots<</Subtype/Square>>'), /content of page 2/],
  ['a field that inherits from an object outside the form', () => changed(1, '50 0 R]', '50 0 R 90 0 R]', { 90: '<</FT/Sig/T(x)/Parent 91 0 R>>', 91: '<</AA<<>>>>' }), /"x" was added/],
  ['a group with a field written inside it', () => withField('<</T(x)/Kids[<</T(amount)/FT/Tx/V(900)>>]>>'), /"x" was added/],
  ['a field that does not name its group', () => withField('<</T(x)/Kids[91 0 R]>>', { 91: '<</T(amount)/FT/Sig>>' }), /"x.amount" was added/],
  ['a field that another names as its kid', () => withField('<</T(x)/Kids[6 0 R]>>'), /"x" was added/],
  ["a field's name with an empty part", () => withField('<</T(amount.)/FT/Sig>>'), /was added/],
  ["a field's name as a name", () => withField('<</T/amount/FT/Sig>>'), /was added/],
  ["a field's name in UTF-16LE", () => withField(`<</T<fffe${Buffer.from('amount', 'utf16le').toString('hex')}>/FT/Sig>>`), /was added/],
  ['an empty field with words for a screen reader', () => withField('<</T(x)/FT/Sig/TU(Pay 900)>>'), /screen reader says, but nobody/],
  ['the signature written again', () => ({ 51: objectOf(pdf, 51) }), /outside its byte range/],
]) {
  test(`${what} is not verified`, () => refused(appendTo(pdf, objects()), why));
}

test('a later signer may write an earlier signature again, but only as it was', async () => {
  await verified(await sealer.countersigned(pdf, { 51: objectOf(pdf, 51) }));
  await refused(await sealer.countersigned(pdf, changed(51, '/Type', '/Reason(Void)/Type')), /pages or structure/);
});

test('an empty signature field may be added inside a new group', async () => {
  await verified(appendTo(pdf, withField('<</T(x)/Kids[91 0 R]>>', { 91: '<</T(amount)/FT/Sig/Parent 90 0 R>>' })));
});

test("a signed object stream's length may not be changed from outside", async () => {
  const members = `5 0 ${ONE_PAGE[5]}`;
  const objects = { ...signedField(), 5: null, 20: stream(members, '/Type/ObjStm/N 1/First 4').replace(/Length \d+/, 'Length 21 0 R'), 21: `${members.length}` };
  const hidden = { ...objects, 22: stream('\x02\x14\0', '/Type/XRef/Size 52/W[1 1 1]/Index[5 1]') };
  const signed = await sealer.seal(makePdf(hidden, `/XRefStm ${makePdf(hidden).indexOf('22 0 obj')}`));
  await verified(appendTo(signed, { 21: objects[21] }));
  await refused(appendTo(signed, { 21: '-5' }), /object stream 20 was changed/);
});

test('a page may not take its box from a parent that does not list it', async () => {
  const signed = await sealer.signed({ ...signedField(), 3: page().replace('2 0 R', '6 0 R'), 6: '<</Type/Pages/Kids[3 0 R]/Parent 2 0 R/MediaBox[0 0 9 9]>>' });
  await refused(appendTo(signed, edit(signed, 3, '/Parent', '/MediaBox[0 0 9 9]/Parent')), /page 1 or one of/);
});

test('a later signer may give the catalog a new number, if the old one stays as it was', async () => {
  await verified(await sealer.countersigned(pdf, {}, { root: '90 0 R' }));
  await refused(appendTo(pdf, { 90: objectOf(pdf, 1) }, { root: '90 0 R' }), /catalog.* was replaced/);
  const root = objectOf(pdf, 1).replace('50 0 R]', '50 0 R 60 0 R]');
  const update = { ...changed(1, '/Pages 2', '/Pages 12'), 90: root, 60: '<</FT/Sig/T(Second)/V 61 0 R>>', 61: signature() };
  await refused(await sealer.seal(appendTo(pdf, update, { root: '90 0 R' })), /pages or structure were changed/);
});

for (const [what, objects] of [
  ['the first value of a repeated key', { 3: page().replace('/Contents', '/Contents 8 0 R/Contents') }],
  ['a reference of the wrong generation', { 3: page().replace('4 0 R', '[4 0 R 8 1 R]') }],
  ['a stream with a wrong length', { 3: page().replace('4 0 R', '8 0 R'), 8: words('Pay 100').replace(/Length \d+/, 'Length 3') }],
]) {
  test(`${what} in the signed revision is tolerated, and held fixed`, async () => {
    const signed = await sealer.signed({ ...signedField(), 8: words('Pay 100'), ...objects });
    await verified(appendTo(signed, { 90: '0' }));
    await refused(appendTo(signed, { 8: words('Pay 900') }), /content of page 1/);
  });
}

test('a repeated key may lose a value only where that says nothing of a page', async () => {
  const signed = await sealer.signed({ ...signedField('/PageMode/UseNone/PageMode/UseOutlines'), 3: page('/Rotate 90/Rotate 0') });
  await verified(appendTo(signed, edit(signed, 1, '/PageMode/UseNone', '')));
  await refused(appendTo(signed, edit(signed, 3, '/Rotate 90', '')), /page 1 or one of/);
});

test('a stream whose length points past the signed bytes is not tolerated', async () => {
  const signed = await sealer.signed({ ...signedField(), 4: words('Pay 100').replace(/Length \d+/, 'Length 99999') });
  await refused(appendTo(signed, { 90: '0' }), /cannot be judged.*length is wrong/);
});

test('a /Size that is too small is tolerated if it hides nothing in use', async () => {
  const signed = (objects) => sealer.seal(Buffer.from(makePdf({ ...signedField(), 70: words('Pay 900'), ...objects }).toString('latin1').replace('/Size 71', '/Size 70'), 'latin1'));
  await verified(appendTo(await signed(), { 90: '0' }));
  await refused(appendTo(await signed({ 3: page().replace('4 0 R', '[4 0 R 70 0 R]') }), { 90: '0' }), /size or encryption/);
});

test("a later signer may replace PDFBox's default picture, unless an appearance would draw it", async () => {
  const form = (text, entries = '') => stream(text, `/Subtype/Form/BBox[0 0 9 9]${entries}`);
  const replaced = async (appearance) => {
    const objects = { ...signedField(), 3: page('/Annots[<</Subtype/Stamp/Rect[0 0 9 9]/AP<</N 7 0 R>>>>]'), 6: form('% one'), 7: appearance };
    const signed = await sealer.signed({ ...objects, 1: objects[1].replace('/Fields', '/DR<</XObject<</FRM 6 0 R>>>>/Fields') });
    return [signed, { ...edit(signed, 1, 'FRM 6', 'FRM 90'), 90: form('1 g') }];
  };
  const own = await replaced(form('/FRM Do', '/Resources<</XObject<</FRM 6 0 R>>>>'));
  assert.match((await verified(await sealer.countersigned(...own))).caveat, /later signer/);
  await refused(appendTo(...own), /defaults were extended, but nobody has signed/);
  for (const text of ['/FRM Do', '/F#52M Do']) await refused(await sealer.countersigned(...(await replaced(form(text)))), /content of/);
});

test("Acrobat's defaults may come with validation data, where no text could use them", async () => {
  const defaults = '/DA(/Helv 0 Tf 0 g)/DR<</Encoding<</PDFDocEncoding<<>>>>/Font<</Helv 5 0 R>>>>/Fields';
  const signed = await sealer.signed();
  await verified(appendTo(signed, edit(signed, 1, '/Fields', defaults)));
  await refused(appendTo(pdf, changed(1, '/Fields', '/DR<</Encoding<</PDFDocEncoding<<>>>>>>/Fields')), /defaults were extended/);
});

test('in an encrypted document, the same values unencrypted are a change', async () => {
  const [plain, file] = [desk.write('.pdf', makePdf({ ...signedField(), 3: page('/Annots[6 0 R]'), 6: '<</Subtype/Text/Rect[0 0 9 9]/Contents(Net)>>' })), desk.fresh('.pdf')];
  await runOk('qpdf', ['--compress-streams=n', '--encrypt', '', 'owner', '256', '--', plain, file]);
  const signed = await sealer.seal(fs.readFileSync(file));
  const text = signed.toString('latin1');
  const numberOf = (pattern) => Number(text.match(new RegExp(`(\\d+) 0 obj\\n<<[^\\n]*${pattern}`))[1]);
  const [content, note, lock] = [Number(text.match(/\/Contents (\d+) 0 R/)[1]), numberOf('/Subtype /Text'), numberOf('/Standard')];
  const update = (objects) => appendTo(signed, objects, { trailer: `/Encrypt ${lock} 0 R${text.match(/\/ID \[.*?\]/)[0]}` });
  await verified(update({ [content]: objectOf(signed, content), [note]: objectOf(signed, note) }));
  await refused(update({ [content]: words('Pay 100') }), /content of page 1/);
  await refused(update(edit(signed, note, /<\w{32,}>/, '(Net)')), /content of page 1/);
  await refused(update(edit(signed, lock, '/Length 32', '/Length 16')), /encryption was changed/);
});
