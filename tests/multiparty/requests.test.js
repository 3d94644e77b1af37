// What the routes refuse, and what they keep to themselves.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { makePdf } from '../documents/pdf-maker.js';
import { imageIn } from './forger.js';
import { Package, assertRefused, jpeg, ok, person, sha256 } from './people.js';
import { Stage } from './stage.js';
import { assertVerified } from './verifiers.js';

let stage;
before(async () => (stage = await Stage.start({ flags: ['--max-package-mib', '1'] })));
after(() => stage.stop());

test('a list of signers that could not be signed for is refused', async () => {
  const ada = person('Ada');
  for (const [signers, code, cause] of [
    [[], 'invalid_signers', /1 to 50/],
    [Array.from({ length: 51 }, () => person('A')), 'invalid_signers', /1 to 50/],
    [[ada, { name: 'Bo', email: ` ${ada.email.toUpperCase()}` }], 'invalid_signers', /Signer 2 has the address/],
    [[person('Ada|DH:00')], 'invalid_name', /Signer 1: .* \|/],
    [[{ name: 'Ada', email: 'a|b@example.org' }], 'invalid_email', /Signer 1: .* \|/],
    [[ada, person('Bo\u202eevil')], 'invalid_name', /Signer 2: .*control/],
    [[ada, person('Alice <alice@bank.example>')], 'invalid_name', /Signer 2: .* @ /],
    [[person(' ')], 'invalid_name', /empty/],
    [[person('n'.repeat(129))], 'invalid_name', /128/],
    [[{ name: 'Ada', email: 'a@example.org\r\nBcc: b@example.org' }], 'invalid_email', /Signer 1/],
    [[{ name: 7 }], 'invalid_json', /signers/],
  ]) {
    assertRefused(await stage.call('POST', '', { json: { file_name: 'a.pdf', sender: ada, signers } }), 400, code, cause);
  }
});

test('a sender is called by no other address than their own', async () => {
  const create = (name) => stage.call('POST', '', { json: { file_name: 'a.pdf', sender: { name, email: 'eve@example.org' }, signers: [person('Ada')] } });
  assertRefused(await create('alice\uff20bank.example'), 400, 'invalid_name', /Sender: .* @ /);
  ok(await create('Eve@Example.org'));
});

test('there is no link before the sender confirms, no second document, and no invitation', async () => {
  const draft = await Package.draft(stage);
  assertRefused(await draft.asSender('POST', '/code'), 409, 'no_document');
  ok(await draft.upload());
  assertRefused(await draft.asSender('PUT', '/document', { body: makePdf() }), 409, 'document_fixed');
  assertRefused(await draft.asSender('POST', '/confirm', { json: { code: '123456' } }), 401, 'code_spent');
  assert.doesNotMatch(JSON.stringify(ok(await draft.asSender('GET'))), /pkg_/);
  await draft.activate();
  assert.deepEqual(stage.mail.to(draft.signers[0].email), []);
  assertRefused(await draft.asSender('GET', '/result'), 409, 'not_completed');
});

test('a sender whose code cannot be mailed is told, and can try again', async () => {
  const draft = await Package.draft(stage);
  ok(await draft.upload());
  stage.mail.refuse = () => 451;
  assertRefused(await draft.asSender('POST', '/code'), 503, 'mail_unavailable');
  stage.mail.refuse = undefined;
  assert.match((await draft.activate()).id, /^pkg_/);
});

test('a document over the limit is refused, whether or not it declares its size', async () => {
  const draft = await Package.draft(stage);
  const large = Buffer.alloc(2 ** 20 + 1);
  for (const body of [large, new Blob([large]).stream()]) {
    assertRefused(await draft.asSender('PUT', '/document', { body }), 413, 'document_too_large', /1 MiB/);
  }
  assert.equal(ok(await draft.upload()).sha256, sha256(draft.pdf));
});

test('only a signature over the expected statement counts, after the review, and once', async () => {
  const opened = await Package.open(stage, { signers: [person('Ada'), person('Bo')] });
  await opened.review(0);
  await opened.enter(0);
  assertRefused(await opened.submit(0), 409, 'not_reviewed');
  ok(await opened.asSigner(0, 'POST', '/review'));
  for (const fields of [{ name: 'Bo' }, opened.signers[1], { hash: sha256('') }, { id: 'pkg_0' }, { reviewed: 0 }, { time: 'now|X:1' }, { curve: 'P-384' }]) {
    assertRefused(await opened.submit(0, fields), 400, 'invalid_signature');
  }
  assert.equal(ok(await opened.submit(0)).signatures_missing, 1);
  assertRefused(await opened.submit(0), 409, 'already_signed');
  assert.deepEqual(ok(await opened.asSender('GET')).signers.map((signer) => signer.signed_at !== null), [true, false]);
});

test('a photo is redrawn, so nothing but its pixels reaches the PDF', async () => {
  const opened = await Package.open(stage);
  await opened.review(0);
  const huge = await jpeg();
  huge.writeUInt32BE(0xea60ea60, huge.indexOf(Buffer.from([0xff, 0xc0])) + 5);
  for (const [photo, cause] of [[Buffer.from('<svg/>'), /not a readable JPEG/], [huge, /pixels|readable/], [await jpeg('red', '8x8'), /16 to 4096/], [Buffer.alloc(2 ** 20 + 1), /1 MiB/]]) {
    assertRefused(await opened.submit(0, { photo }), 400, 'invalid_photo', cause);
  }
  const photo = Buffer.concat([await jpeg('red', '600x300', '-set', 'comment', 'smuggled'), Buffer.from('\n4 0 obj smuggled')]);
  ok(await opened.submit(0, { photo }));
  const pdf = await stage.pdfFor(opened.sender.email);
  assert.ok(!pdf.includes('smuggled'));
  assert.deepEqual([imageIn(pdf, 'Photo1').width, imageIn(pdf, 'Photo1').height], [400, 200]);
  await assertVerified(pdf, await stage.keys());
});
