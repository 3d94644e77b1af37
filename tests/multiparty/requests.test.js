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

const wrong = (code) => (code === '000000' ? '000001' : '000000');

test('a list of signers that could not be signed for is refused', async () => {
  const ada = person('Ada');
  for (const [signers, code, cause] of [
    [[], 'invalid_signers', /1 to 50/],
    [Array.from({ length: 51 }, () => person('A')), 'invalid_signers', /1 to 50/],
    [[ada, { name: 'Bo', email: ` ${ada.email.toUpperCase()}` }], 'invalid_signers', /Signer 2 has the address/],
    [[person('Ada|DH:00')], 'invalid_name', /Signer 1: .* \|/],
    [[{ name: 'Ada', email: 'a|b@example.org' }], 'invalid_email', /Signer 1: .* \|/],
    [[ada, person('Bo\u202eevil')], 'invalid_name', /Signer 2: .*control/],
    [[person(' ')], 'invalid_name', /empty/],
    [[person('n'.repeat(129))], 'invalid_name', /128/],
    [[{ name: 'Ada', email: 'a@example.org\r\nBcc: b@example.org' }], 'invalid_email', /Signer 1/],
    [[{ name: 7 }], 'invalid_json', /signers/],
  ]) {
    assertRefused(await stage.call('POST', '', { json: { file_name: 'a.pdf', sender: ada, signers } }), 400, code, cause);
  }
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

test('the link shows neither the list nor whether an address is on it', async () => {
  const opened = await Package.open(stage);
  assert.deepEqual(Object.keys(ok(await stage.call('GET', `/${opened.id}`))).sort(), ['expires_at', 'sender_name']);
  assertRefused(await opened.asSigner(0, 'GET', '/document'), 401, 'token_required');
  assertRefused(await opened.asSigner(0, 'GET', '/document', { token: opened.secret }), 401, 'session_invalid');
  const probe = async (email) => {
    const answers = [];
    for (const [step, times] of [['session', 1], ['code', 11], ['session', 6]]) {
      for (let time = 0; time < times; time++) answers.push(await stage.call('POST', `/${opened.id}/${step}`, { json: { email, code: 'none' } }));
    }
    return answers.map(({ status, body }) => `${status} ${body.error} ${body.message?.replace(/\d/g, '')}`);
  };
  const [listed, unlisted] = [await probe(opened.signers[0].email), await probe('stranger@example.org')];
  assert.deepEqual(listed, unlisted);
  assert.match(listed[11], /^429 code_too_soon/);
  assert.deepEqual(stage.mail.to('stranger@example.org'), []);
});

test('a code works once, for its address, and not after five guesses or its lifetime', async () => {
  const opened = await Package.open(stage, { signers: [person('Ada'), person('Bo')] });
  const [ada, bo] = opened.signers.map(({ email }) => email);
  const enter = (email, code) => stage.call('POST', `/${opened.id}/session`, { json: { email, code } });

  let code = await opened.askForCode(ada);
  await Promise.all(Array.from({ length: 5 }, () => enter(ada, wrong(code))));
  assertRefused(await enter(ada, code), 401, 'code_spent');
  code = await opened.askForCode(ada);
  await stage.sql('UPDATE package_codes SET sent_at = sent_at - 600001');
  assertRefused(await enter(ada, code), 401, 'code_spent');

  code = await opened.askForCode(ada);
  assertRefused(await enter(bo, code), 401, 'code_spent');
  assertRefused(await enter(ada, wrong(code)), 401, 'code_wrong');
  const session = ok(await enter(` ${ada.toUpperCase()}`, `${code.slice(0, 3)} ${code.slice(3)}\n`));
  assert.ok(!JSON.stringify(session).includes(bo));
  assertRefused(await enter(ada, code), 401, 'code_spent');
  const elsewhere = await Package.open(stage, { signers: opened.signers });
  assertRefused(await elsewhere.asSigner(0, 'GET', '/document', { token: session.token }), 401, 'session_invalid');
});

test('more packages give no more codes or guesses against one mailbox', async () => {
  const packages = [];
  for (let tag = 0; tag < 4; tag++) packages.push(await Package.open(stage, { signers: [{ name: 'Victim', email: `victim+${tag}@example.org` }] }));
  const post = ({ id, signers }, step) => stage.call('POST', `/${id}/${step}`, { json: { email: signers[0].email, code: 'none' } });
  const guesses = [];
  for (let round = 0; round < 30; round++) {
    ok(await post(packages[round % 3], 'code'));
    if (round < 14) for (let guess = 0; guess < 4; guess++) guesses.push((await post(packages[round % 3], 'session')).body.error);
  }
  assert.deepEqual(guesses, [...Array(50).fill('code_wrong'), ...Array(6).fill('rate_limited')]);

  // A slow run earns a code back every two minutes, so ask until one is refused.
  let rows, reply;
  do {
    rows = await stage.sql('SELECT code FROM package_codes ORDER BY code');
    reply = await post(packages[3], 'code');
  } while (reply.status === 202);
  assertRefused(reply, 429, 'rate_limited', /Too many codes were sent to this address/);
  assert.deepEqual(await stage.sql('SELECT code FROM package_codes ORDER BY code'), rows, 'a refused code never exists');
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

test('one network can make only so many packages', async () => {
  const create = () => stage.call('POST', '', { from: '192.0.2.1', json: { file_name: 'a.pdf', sender: person('A'), signers: [person('B')] } });
  const replies = await Promise.all(Array.from({ length: 64 }, create));
  assertRefused(replies.find(({ status }) => status !== 201), 429, 'rate_limited');
  assert.ok(replies.filter(({ status }) => status === 201).length >= 60);
});
