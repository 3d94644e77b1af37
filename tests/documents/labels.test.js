import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { runOk } from '../support/process.js';
import { Desk, read } from './desk.js';
import { Peer, assertPdfSigned, difference, pdfText, render } from './judges.js';
import { FORM, makePdf, page, stream } from './pdf-maker.js';

let desk, peer, plain, noFonts;
before(async () => {
  [desk, peer] = [await Desk.create(), new Peer()];
  plain = desk.write('.pdf', makePdf());
  noFonts = { env: { FONTCONFIG_FILE: desk.write('.conf', `<fontconfig><dir>${desk.home.runtimeDir}</dir></fontconfig>`) } };
});
after(() => peer.close());

const blank = (entries) => desk.write('.pdf', makePdf({ 3: page(entries), 4: stream('') }));

function crop({ pixels, width }, { left, right, top, bottom }) {
  const rows = Array.from({ length: bottom - top + 1 }, (_, row) => (top + row) * width);
  return rows.map((start) => [...pixels.subarray(start + left, start + right + 1)]);
}

test('text in any script is embedded as a subset, and can be copied', async () => {
  for (const label of ['Nguyễn', 'Dvořák', 'Ελένη Иванова', '张伟', 'محمد', 'שלום', 'สมชาย', 'कमल', '(a\\b) >> /X %c']) {
    const out = await desk.sign(plain, ['--label', label]);
    assert.equal((await assertPdfSigned(peer, plain, out, desk.root)).reason, label);
    assert.ok((await pdfText(out)).includes(label), `${label}: ${await pdfText(out)}`);
    const fonts = (await runOk('pdffonts', [out])).stdout.split('\n').filter((line) => line.includes('Identity-H'));
    assert.ok(fonts.length > 0 && fonts.every((line) => /yes +yes +yes/.test(line)), `${fonts}`);
    assert.ok(read(out).length < 30_000);
  }
});

test('Latin, Greek and Cyrillic need no installed font; what no font has is refused before the PIN', async () => {
  assert.match(await pdfText(await desk.sign(plain, ['--label', 'Dvořák Ελένη Иванова'], noFonts)), /Dvořák Ελένη Иванова/);
  desk.home.pinentry.script();
  await desk.assertRefused(plain, /no installed font .* "张" \(U\+5F20\)/, ['--label', '张伟'], noFonts);
  await desk.assertRefused(plain, /control character U\+001B/, ['--label', 'a\x1b[2J']);
  await desk.assertRefused(plain, /over 500 characters/, ['--label', 'x'.repeat(501)]);
  assert.deepEqual(desk.home.pinentry.prompts(), []);
});

test("a signer's name that no font has is left out with a warning", async () => {
  const key = await desk.token.addKey({ subject: '/CN=张伟' });
  const { code, stderr, out } = await desk.trySign(plain, ['--label', 'Approved'], { key, ...noFonts });
  assert.equal(code, 0);
  assert.match(stderr, /warning: the signer's name is left out/);
  assert.doesNotMatch(await pdfText(out), /signed by/);
});

test('a long label wraps, keeps its line breaks and loses no word', async () => {
  const sentence = 'This agreement is approved on behalf of the board of directors, subject to the annexes. '.repeat(3);
  const text = await pdfText(await desk.sign(plain, ['--label', `Heading\r\n${sentence}${'w'.repeat(90)}`]));
  assert.match(text, /^Heading$/m);
  assert.ok(text.replace(/\s/g, '').includes(`${sentence}${'w'.repeat(90)}`.replace(/\s/g, '')));
});

test('the label looks the same, in the same corner, however the page is turned and cropped', async () => {
  const files = [0, 90, 180, 270, -90, 450].map((angle) => blank(`/Rotate ${angle}/CropBox[100 300 500 700]`));
  const { outputOf } = await desk.signAll(files, ['--label', 'Upright']);
  const empty = await render(files[0]);
  let first;
  for (const file of files) {
    const signed = await render(outputOf(file));
    const box = difference(empty, signed);
    assert.ok(box.right > 380 && box.right < 398 && box.bottom > 380 && box.bottom < 398, JSON.stringify(box));
    // The lower part has the time, which may have moved on.
    const pixels = crop(signed, { ...box, bottom: box.top + 25 }).flat();
    first ??= pixels;
    assert.ok(pixels.filter((pixel, index) => Math.abs(pixel - first[index]) > 100).length < pixels.length / 50, file);
  }
});

test('the label stays inside tiny, huge and oddly described pages', async () => {
  const boxes = ['/MediaBox[0 0 90 50]', '/MediaBox[0 0 2000 1500]', '/MediaBox[300 400 -300 -400]', '/CropBox[400 -50 900 300]'];
  for (const file of boxes.map(blank)) {
    const empty = await render(file);
    const { left, right, top, bottom } = difference(empty, await render(await desk.sign(file, ['--label', 'Inside'])));
    assert.ok(left > 0 && top > 0 && right < empty.width - 1 && bottom < empty.height - 1, file);
    assert.ok(right - left > empty.width / 10, file);
  }
});

test('the label can be read on a black page', async () => {
  const black = desk.write('.pdf', makePdf({ 4: stream('0 0 595 842 re f') }));
  const { pixels } = await render(await desk.sign(black, ['--label', 'Night']));
  assert.ok(pixels.filter((pixel) => pixel > 200).length > 200);
});

test('a form that asks to be redrawn keeps its values, and shows the label or warns', async () => {
  const form = desk.write('.pdf', makePdf({ ...FORM, 1: FORM[1].replace('/Fields', '/NeedAppearances true/Fields') }));
  const out = await desk.sign(form, ['--label', 'Shown']);
  await assertPdfSigned(peer, form, out, desk.root);
  assert.ok(difference(await render(form), await render(out)).top > 750);
  assert.match(await pdfText(out), /Shown/);
  const second = await desk.trySign(out, ['--label', 'Second']);
  assert.match(second.stderr, /some will not show the label/);
  await desk.assertVerified(second.out);
});

test('the update keeps to what PDF/A-1 allows', async () => {
  const update = read(await desk.sign(plain, ['--label', 'Archive 张'])).slice(read(plain).length);
  assert.doesNotMatch(update, /\/(SMask|CA|ca|BM|Group|XRef|ObjStm|OpenType|NeedAppearances)\b| (rg|RG|k|K)\n/);
  assert.equal(update.match(/\/CIDSet /g).length, 2);
  assert.equal(update.match(/\/FontFile[23] /g).length, 2);
  assert.match(update, /\/F 132\//);
  assert.match(update, /\/ID \[/);
});
