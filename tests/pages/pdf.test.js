// What the signing page's engine makes of odd PDFs, in Node.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { after, before, test } from 'node:test';
import { assertPdfSigned, difference, Peer, render } from '../documents/judges.js';
import { appendTo, catalog, deflated, makePdf, ONE_PAGE, page, stream } from '../documents/pdf-maker.js';
import { runOk } from '../support/process.js';
import { seededRandom } from '../support/random.js';
import { plan, prepareForSigning } from './signer.js';
import { Workshop } from './workshop.js';

const peer = new Peer();
let shop;
before(async () => (shop = await Workshop.create()));
after(() => peer.close());

const latin1 = (text) => new Uint8Array(Buffer.from(text, 'latin1'));
const withEmptyField = (more = '') => makePdf({ 1: catalog('/AcroForm<</Fields[6 0 R]>>'), 3: page(`/Annots[6 0 R]${more}`), 6: '<</Type/Annot/Subtype/Widget/FT/Sig/T(Approver)/F 4/Rect[100 100 160 400]>>' });

function overlapping() {
  const numbers = Array.from({ length: 2000 }, (_, index) => 10 + index);
  const tree = { 2: ONE_PAGE[2].replace('3 0 R', numbers.map((number) => `${number} 0 R`).join(' ')) };
  const nest = { 6: `(${numbers.map((number) => `\n${number} 0 obj<</A(`).join('')}${')>>'.repeat(numbers.length)})` };
  const pdf = makePdf({ ...tree, ...nest });
  return appendTo(pdf, Object.fromEntries(numbers.map((number) => [number, pdf.indexOf(`\n${number} 0 obj<<`) + 1])));
}

async function rewritten(pdf, ...args) {
  const out = shop.file();
  await runOk('qpdf', ['--allow-weak-crypto', ...args, shop.file(pdf), out]);
  return fs.readFileSync(out);
}

async function sign(pdf) {
  const { content, seal } = await prepareForSigning(pdf);
  return shop.file(await seal(shop.cms(content)));
}

async function assertSigns(pdf, verdict = 'verified') {
  const output = await sign(pdf);
  await assertPdfSigned(peer, shop.file(pdf), output, shop.root);
  await shop.assertVerdict(output, verdict);
  return output;
}

test('a damaged file is signed or refused with a cause, and nothing else', async () => {
  const random = seededRandom('damage');
  const samples = [withEmptyField(), await rewritten(withEmptyField(), '--object-streams=generate', '--compress-streams=n', '--static-id')];
  for (let round = 0; round < 1500; round++) {
    const bytes = new Uint8Array(samples[round % 2]);
    for (let count = 0; count < 3; count++) bytes[Math.floor(random() * bytes.length)] = latin1('0123456789 <>[]/(R\xff')[Math.floor(random() * 19)];
    await plan(bytes).then(({ pageCount }) => assert.equal(pageCount, 1), ({ message }) => assert.doesNotMatch(message, /page's engine/));
  }
});

test('a stream whose length is itself is read up to its end, and cannot change once it is signed', async () => {
  const withText = (text) => ({ 4: `<</Length 4 0 R>>\nstream\nBT /F1 24 Tf 72 700 Td (${text}) Tj ET\nendstream` });
  const signed = await sign(makePdf(withText('Pay 100')));
  await shop.assertVerdict(signed, 'verified');
  await shop.assertVerdict(appendTo(fs.readFileSync(signed), withText('Pay 900')), 'failed');
});

for (const [what, make, cause] of [
  ['an empty file', () => Buffer.alloc(0), /empty/],
  ['a file of another kind', () => Buffer.from('PK\x03\x04'), /not a PDF/],
  ['half a file', () => makePdf().subarray(0, 300), /truncated/],
  ['a file whose line ends were converted', () => Buffer.from(makePdf().toString('latin1').replaceAll('\n', '\r\n'), 'latin1'), /damaged.*Repair it/],
  ['a page tree with a loop', () => makePdf({ 2: ONE_PAGE[2].replace('3 0 R', '2 0 R') }), /loop/],
  ['an object that refers to itself', () => makePdf({ 2: '2 0 R' }), /page is missing/],
  ['a malformed font', () => makePdf({ 5: '<</A 4 0 R8>>' }), /damaged/],
  ['endless nesting', () => makePdf({ 3: '['.repeat(99999) }), /nest more than 100/],
  ['a cross-reference that inflates without end', () => Buffer.from(`%PDF-1.5\n1 0 obj\n${stream(deflated(Buffer.alloc(3e8)), '/Type/XRef/W[1 1 1]/Size 1/Filter/FlateDecode')}\nstartxref\n9\n%%EOF`, 'latin1'), /past 32 MiB/],
  ['a file whose objects lie inside each other', overlapping, /more work|damaged/],
  ['an XFA form', () => makePdf({ 1: catalog('/NeedsRendering true') }), /XFA/],
]) {
  test(`${what} is refused with the cause`, () => assert.rejects(plan(make()), cause));
}

for (const cipher of [['40'], ['128', '--use-aes=n'], ['128', '--force-V4', '--use-aes=n'], ['128', '--use-aes=y', '--cleartext-metadata'], ['256']]) {
  test(`a file encrypted with ${cipher.join(' ')} is signed if it opens without a password`, async () => {
    const encrypted = (password) => rewritten(makePdf(), '--object-streams=generate', '--encrypt', password, 'owner', ...cipher, '--');
    const output = await assertSigns(await encrypted(''));
    assert.match((await runOk('pdftotext', [output, '-'])).stdout, /Pay 100.*Certificate of completion/s);
    await assert.rejects(plan(await encrypted('secret')), /needs a password/);
  });
}

test('a file encrypted with revision 5, which pyHanko cannot open, is signed', async () => {
  const output = await sign(await rewritten(makePdf(), '--encrypt', '', 'owner', '256', '--force-R5', '--'));
  assert.match((await runOk('pdftotext', [output, '-'])).stdout, /Pay 100.*Certificate of completion/s);
  await shop.assertVerdict(output, 'verified');
});

test('permission to fill in forms allows signing in an empty field only', async () => {
  const fillOnly = (pdf) => rewritten(pdf, '--encrypt', '', 'owner', '256', '--modify=form', '--');
  await assertSigns(await fillOnly(withEmptyField()));
  await assert.rejects(plan(await fillOnly(makePdf())), /permissions forbid/);
});

test('a byte order mark in front, or bytes after the end, stay where they are', async () => {
  await assertSigns(Buffer.concat([Buffer.from('\ufeff'), makePdf()]));
  await assertSigns(Buffer.concat([makePdf(), Buffer.alloc(700)]));
});

test('the label in an empty field is upright on a turned page', async () => {
  const key = { key: shop.key.key, cert: shop.key.cert };
  const certified = await peer.call('sign', { path: shop.file(withEmptyField('/Rotate 90')), out: shop.file(), key, chain: [shop.ca.intermediate.cert], certify: 2 });
  const [plain, labelled] = [await render(certified), await render(await assertSigns(fs.readFileSync(certified), 'caution'))];
  // Only the bar and the text are dark enough to count, and the bar is on the label's left.
  const { left, top, bottom } = difference(plain, labelled);
  assert.ok(Math.abs(left - 100) <= 1 && bottom - top >= 58, JSON.stringify({ left, top, bottom }));
  assert.ok(labelled.pixels[102 * labelled.width + 101] < 99 && labelled.pixels[157 * labelled.width + 101] < 99);
});

test('a document that its signer locked is refused', async () => {
  const key = { key: shop.key.key, cert: shop.key.cert };
  const locked = await peer.call('sign', { path: shop.file(makePdf()), out: shop.file(), key, chain: [], lock: { action: 'ALL' }, lock_level: 1 });
  await assert.rejects(plan(fs.readFileSync(locked)), /no changes allowed/);
});
