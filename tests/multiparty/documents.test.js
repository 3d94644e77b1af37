// Which documents take a signature page, and what that page says.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { after, before, test } from 'node:test';
import { Peer } from '../documents/judges.js';
import { FORM, appendTo, catalog, makePdf, words } from '../documents/pdf-maker.js';
import { Workshop, octets } from '../pages/workshop.js';
import { BIN } from '../support/home.js';
import { run, runOk } from '../support/process.js';
import { needsShared, sharedPath } from '../support/shared.js';
import { Forger, replaced } from './forger.js';
import { Package, assertRefused, jpeg, ok, person, sha256 } from './people.js';
import { Stage } from './stage.js';
import { assertVerified, certificateFile, save, verifyCommand, verifyInBoth } from './verifiers.js';

let stage, keys, peer;
before(async () => {
  [stage, peer] = [await Stage.start(), new Peer()];
  keys = await stage.keys();
});
after(() => {
  peer.close();
  return stage.stop();
});

const firstPage = async (pdf) => (await runOk('pdftoppm', ['-gray', '-r', '20', '-l', '1', save(pdf)])).bytes;
const warnings = async (pdf) => (await run('qpdf', ['--check', save(pdf)])).stderr.match(/WARNING/g)?.length ?? 0;

test('what cannot take a page is refused at upload, with the cause', async () => {
  const draft = await Package.draft(stage);
  for (const [body, cause] of [
    [Buffer.alloc(0), /PDF/],
    [Buffer.from('PK\x03\x04 a word processor file'), /PDF/],
    [makePdf().subarray(0, -40), /truncated/],
    [makePdf({ 2: '<</Type/Pages/Kids[3 0 R]/Count 0>>' }), /number of pages/],
    [makePdf({ 1: catalog('/NeedsRendering true') }), /XFA/],
    [makePdf({ 8386607: 'null', 1: catalog('/Lost 8388000 0 R') }), /no object numbers left/],
    [makePdf({ 1: catalog('/Collection<<>>') }), /portfolio/],
  ]) {
    assertRefused(await draft.asSender('PUT', '/document', { body }), 422, 'document_refused', cause);
  }
});

test('a document that leaves the last 2,000 object numbers unused is finished', async () => {
  await assertVerified(await (await Package.open(stage, { pdf: makePdf({ 8386607: 'null' }) })).finish(), keys);
});

test('a form keeps its fields, and a finished PDF can be signed by another group', async () => {
  const first = await (await Package.open(stage, { pdf: makePdf(FORM) })).finish();
  await assertVerified(first, keys);
  const draft = await Package.draft(stage, { pdf: first });
  assert.deepEqual(ok(await draft.upload()).notices.map(({ code }) => code), ['earlier_signatures']);
  const second = await (await draft.activate()).finish();
  assert.equal((await assertVerified(second, keys, 'earlier-untrusted')).d.sz, first.length);
  const { acroform } = JSON.parse((await runOk('qpdf', ['--json', '--json-key=acroform', save(second)])).stdout);
  assert.deepEqual(acroform.fields.map((field) => field.fullname), ['amount', 'note', 'Witness1', 'Witness2']);
});

test('a broken or outdated signature is refused at upload, and fails the PDF of a service that took it', async () => {
  const signed = (await Workshop.create()).sign(makePdf());
  const broken = replaced(signed, 'Pay 100', 'Pay 900');
  for (const [pdf, cause] of [[broken, /is not intact/], [appendTo(signed, { 4: words('Pay 900') }), /is not intact \(after signing/]]) {
    assertRefused(await (await Package.draft(stage, { pdf })).upload(), 422, 'document_refused', cause);
  }

  const [opened, forger] = [await Package.open(stage, { pdf: signed }), await Forger.create()];
  const forged = await forger.remake(replaced(await opened.finish(), 'Pay 100', 'Pay 900'), ({ d, si: [signer] }) => {
    const { public_key: pk, signature: sg } = opened.offer(0, { hash: sha256(broken), time: signer.ts });
    Object.assign(signer, { pk, sg, ss: signer.ss.replace(d.h, sha256(broken)) });
    d.h = sha256(broken);
  });
  const { code, stdout } = await verifyCommand(forged, forger.keys);
  assert.match(stdout, /^Unable to verify: .*the original already had is not intact/m);
  const { verdict, signatures } = await verifyInBoth(forged, forger.keys);
  assert.deepEqual([code, verdict, signatures.map(({ intact }) => intact)], [1, 'failed', [false, true]]);
});

test('a signature whose evidence fails is refused at upload', async () => {
  const pdf = (await Workshop.create()).sign(makePdf(), { signed: () => ({ '1.3.6.1.4.1.65834.1.2': octets(Buffer.from('{}')) }) });
  assertRefused(await (await Package.draft(stage, { pdf })).upload(), 422, 'document_refused', /the evidence fails/);
});

test('a package fails for a reader who knows that its original was signed with a revoked certificate', needsShared('data/signed'), async () => {
  const pdf = await (await Package.open(stage, { pdf: fs.readFileSync(sharedPath('data/signed/revoked.pdf')) })).finish();
  await assertVerified(pdf, keys, 'earlier-untrusted');
  const { code, stdout } = await verifyCommand(pdf, keys, '--json', '--trust', sharedPath('data/signed/trust.pem'));
  assert.deepEqual([code, JSON.parse(stdout).standing], [1, 'revoked']);
});

test('names stay text, in any script, on as many pages as they need', async () => {
  const names = ['山田 花子', 'Дмитрий Соколов', 'สมชาย', ') Tj /F0 99 Tf (<b>', 'W'.repeat(128), 'Private \u{10fffd}'];
  const signers = [...names, ...Array.from({ length: 6 }, (_, index) => `Signer ${index}`)].map(person);
  const draft = await Package.draft(stage, { signers, fileName: 'C:\\Users\\me\\Übergabe "2"\r\n.PDF' });
  assert.deepEqual(ok(await draft.upload()).notices.map(({ code }) => code), ['missing_font']);
  const pdf = await (await draft.activate()).finish([await jpeg()]);
  const record = await assertVerified(pdf, keys);
  assert.deepEqual(record.si.map(({ n }) => n), signers.map(({ name }) => name));
  assert.equal(stage.mail.to(draft.sender.email).find(({ attachments }) => attachments.length).attachments[0].filename, 'Übergabe "2"__-signed.pdf');

  const file = save(pdf);
  const text = (await runOk('pdftotext', ['-f', '2', file, '-'])).stdout;
  const expected = [...names.slice(0, 4), 'Private [U+10FFFD]', ...signers.map(({ email }) => email), record.ci, record.sv.vl, 'No photo was taken', 'Signature page 3 of'];
  assert.deepEqual(expected.filter((part) => !text.replace(/\s/g, '').includes(part.replace(/\s/g, ''))), []);

  // The way that docs/stamp.md gives.
  await runOk('pdfimages', ['-png', '-f', '2', '-l', '2', file, file]);
  await runOk('convert', [`${file}-000.png`, '-transparent', 'black', `PNG32:${file}.png`]);
  await runOk(BIN, ['stamp', 'decode', `${file}.png`, '--out', `${file}.json`]);
  assert.deepEqual(JSON.parse(fs.readFileSync(`${file}.json`)), record);
});

test('every real document is finished unharmed, or refused with its cause', needsShared('data/pdf'), async (t) => {
  const refusals = [[/^certified/, /certified/], [/no-modify/, /permissions forbid/], [/user-password/, /password/]];
  const [root, photo] = [certificateFile(keys), await jpeg()];
  for (const name of fs.readdirSync(sharedPath('data/pdf')).filter((file) => file.endsWith('.pdf'))) {
    await t.test(name, async () => {
      const draft = await Package.draft(stage, { pdf: fs.readFileSync(sharedPath('data/pdf', name)) });
      const [reply, refusal] = [await draft.upload(), refusals.find(([pattern]) => pattern.test(name))];
      if (refusal) return assertRefused(reply, 422, 'document_refused', refusal[1]);
      const wasSigned = name.startsWith('signed');
      assert.equal(ok(reply).notices.length, wasSigned ? 1 : 0);
      const pdf = await (await draft.activate()).finish([photo]);
      await assertVerified(pdf, keys, wasSigned ? 'earlier-untrusted' : 'verified');
      assert.deepEqual(await firstPage(pdf), await firstPage(draft.pdf));
      assert.ok((await warnings(pdf)) <= (await warnings(draft.pdf)));
      // pyHanko cannot open a file with bytes before its header.
      if (name.includes('offset-start')) return;
      const verdicts = await peer.call('validate', { path: save(pdf), root });
      assert.ok(verdicts.every(({ intact, valid }) => intact && valid));
      assert.deepEqual([verdicts.at(-1).trusted, verdicts.at(-1).coverage], [true, 'ENTIRE_FILE']);
    });
  }
});
