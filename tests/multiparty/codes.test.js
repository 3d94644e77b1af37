// Mail codes: who gets one, what it opens, and that a stranger with the link can neither guess nor block it.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { waitFor } from '../support/process.js';
import { startTurnstile } from '../support/service-turnstile.js';
import { ADDRESS_SPELLINGS, CODE_SPELLINGS, messy } from '../support/service-typing.js';
import { Package, assertRefused, ok, person } from './people.js';
import { Stage } from './stage.js';

let stage;
before(async () => (stage = await Stage.start()));
after(() => stage.stop());

const wrong = (code) => (code === '000000' ? '000001' : '000000');
const post = ({ id }, step, json) => stage.call('POST', `/${id}/${step}`, { json });
const spareCodes = (email) => stage.mail.to(email).flatMap(({ text }) => text.match(/\d{4}( \d{4}){4}/)?.[0] ?? []);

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

test('addresses and codes may be typed in any case, with spaces and dashes', async () => {
  const [sender, signer] = [person('Sam'), person('Ada')];
  const typed = ({ name, email }) => ({ name, email: messy(ADDRESS_SPELLINGS, email) });
  const opened = await Package.draft(stage, { sender: typed(sender), signers: [typed(signer)] });
  ok(await opened.upload());
  const first = await stage.codeFor(sender.email, () => opened.asSender('POST', '/code'));
  const view = ok(await opened.asSender('POST', '/confirm', { json: { code: messy(CODE_SPELLINGS, first) } }));
  assert.deepEqual([view.sender, view.signers[0].email], [sender, signer.email]);
  opened.id = new URL(view.link).hash.slice(1);
  for (const [index, spell] of CODE_SPELLINGS.entries()) {
    const email = ADDRESS_SPELLINGS[index % ADDRESS_SPELLINGS.length](signer.email);
    const code = await stage.codeFor(signer.email, () => post(opened, 'code', { email }));
    assert.equal(ok(await post(opened, 'session', { email, code: spell(code) })).you.email, signer.email);
  }
});

test('when a stranger has used up a signer\'s codes and guesses, the spare code opens one session', async () => {
  const opened = await Package.open(stage, { signers: [person('Ada'), person('Bo')] });
  const [{ email }, other] = opened.signers;
  let code;
  for (let round = 0; round < 10; round++) {
    code = await opened.askForCode(email);
    for (let guess = 0; guess < 5; guess++) await post(opened, 'session', { email, code: wrong(code) });
  }
  assertRefused(await post(opened, 'code', { email }), 429, 'code_too_soon');
  assertRefused(await post(opened, 'session', { email, code }), 429, 'rate_limited', /wrong codes/);
  assert.deepEqual(stage.mail.to(email).at(-1).text.match(/\b\d{6}\b/g), [code]);

  const [spare] = spareCodes(email);
  const elsewhere = await Package.open(stage, { signers: opened.signers });
  assertRefused(await post(opened, 'session', { email: other.email, code: spare }), 401, 'code_spent');
  assertRefused(await post(elsewhere, 'session', { email, code: spare }), 429, 'rate_limited');
  const replies = await Promise.all([1, 2, 3].map(() => post(opened, 'session', { email, code: spare })));
  opened.tokens = replies.flatMap(({ body }) => body.token ?? []);
  assert.equal(opened.tokens.length, 1);
  assert.deepEqual(ok(await opened.asSigner(0, 'GET', '/document')), opened.pdf);
  assert.notEqual((await post(opened, 'session', { email, code: spare })).status, 200);
});

test('a spare code ends when the usual one is entered, and the next mail has another', async () => {
  const opened = await Package.open(stage);
  const [{ email }] = opened.signers;
  await opened.enter(0);
  assertRefused(await post(opened, 'session', { email, code: spareCodes(email)[0] }), 401, 'code_spent');
  await opened.askForCode(email);
  ok(await post(opened, 'session', { email, code: spareCodes(email)[1] }));
});

test('more packages give a sender no more mails to a mailbox, and no more guesses, and hold up no other sender', async () => {
  const signers = Array.from({ length: 5 }, (_, tag) => ({ name: 'Victim', email: `victim+${tag}@example.org` }));
  const sender = person('Mallory');
  const packages = [await Package.open(stage, { sender, signers }), await Package.open(stage, { sender, signers })];
  const guesses = [];
  for (let round = 0; round < 30; round++) {
    const [opened, { email }] = [packages[round % 2], signers[round % 5]];
    await opened.askForCode(email);
    if (round < 14) for (let guess = 0; guess < 4; guess++) guesses.push((await post(opened, 'session', { email, code: 'none' })).body.error);
  }
  assert.deepEqual(guesses, [...Array(50).fill('code_wrong'), ...Array(6).fill('rate_limited')]);

  // A slow run earns a mail back every two minutes, so ask for several.
  for (const opened of packages) for (const { email } of signers) ok(await post(opened, 'code', { email }));
  await waitFor('a mail to be held back', () => /"rate_limited".*code was not sent|code was not sent.*"rate_limited"/.test(stage.log));
  const honest = await Package.open(stage, { signers });
  await honest.askForCode(signers[0].email);
});

test('a stop waits for a code that was promised', async (t) => {
  const own = await Stage.start();
  t.after(() => own.stop());
  const opened = await Package.open(own);
  const [{ email }] = opened.signers;
  ok(await own.call('POST', `/${opened.id}/code`, { json: { email } }));
  assert.equal(await own.copies[0].stop(), 0);
  assert.equal(own.mail.to(email).length, 1);
});

test('Turnstile stands before the sender\'s code and the signers\', and fails closed', async (t) => {
  const turnstile = await startTurnstile();
  const own = await Stage.start({ flags: turnstile.flags });
  t.after(() => own.stop().then(turnstile.stop));
  assert.equal(ok(await own.call('GET', '')).turnstile_site_key, 'site');
  const guarded = async (email, ask) => {
    for (const [token, status, error] of [[undefined, 403, 'turnstile_required'], ['robot', 403, 'turnstile_failed'], ['down', 503, 'turnstile_unavailable']]) {
      assertRefused(await ask({ email, turnstile_token: token }), status, error);
    }
    assert.deepEqual(own.mail.to(email), []);
    return own.codeFor(email, async () => ok(await ask({ email, turnstile_token: 'human' })));
  };
  const draft = await Package.draft(own);
  ok(await draft.upload());
  const code = await guarded(draft.sender.email, (json) => draft.asSender('POST', '/code', { json }));
  const id = new URL(ok(await draft.asSender('POST', '/confirm', { json: { code } })).link).hash.slice(1);
  await guarded(draft.signers[0].email, (json) => own.call('POST', `/${id}/code`, { json }));
});
