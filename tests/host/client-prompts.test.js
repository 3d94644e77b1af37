import assert from 'node:assert/strict';
import test from 'node:test';
import { NEW_PIN, WRONG_PIN, newUser, openClientHost, openHost, readyUser } from '../support/fixture.js';
import { PIN } from '../support/home.js';
import {
  assertError, call, createRequest, descriptor, getRequest, register, requestFor, signIn, user, verifyGet,
} from '../support/relying-party.js';

const CLIENT = { envelope: { prompt: 'client' } };

/** An `onPrompt` that gives these answers in turn, and keeps the prompts in `shown`. */
function answering(...answers) {
  const onPrompt = (prompt, { promptId }) => {
    onPrompt.shown.push({ promptId, ...prompt });
    return answers.shift() ?? { action: 'cancel' };
  };
  onPrompt.shown = [];
  return onPrompt;
}

test('a prompt carries the site, the accounts and the tries left', async (t) => {
  const home = await readyUser(t);
  const host = openClientHost(t, home);
  const origin = 'https://login.example.com';
  const onPrompt = answering({ pin: PIN }, { pin: PIN });
  const passkey = await register(host, { origin, rp: { id: 'example.com', name: 'Example' }, user: user('ada'), onPrompt });
  await signIn(host, passkey, { onPrompt });
  const expected = (purpose, id) => ({
    purpose,
    ask: 'pin',
    site: { rpId: 'example.com', origin, topOrigin: null },
    accounts: [{ id, name: 'ada', displayName: 'ada (shown)', legacy: false }],
    triesLeft: 3,
    fingerprint: false,
    problem: null,
    warning: null,
    notice: null,
  });
  assert.deepEqual(onPrompt.shown.map(({ promptId, ...prompt }) => prompt), [expected('create', ''), expected('get', passkey.id)]);
});

test('a wrong PIN brings a new prompt with one try fewer', async (t) => {
  const host = openClientHost(t, await readyUser(t));
  const onPrompt = answering({ pin: WRONG_PIN }, { pin: PIN });
  await register(host, { onPrompt });
  const [first, second] = onPrompt.shown;
  assert.deepEqual([second.problem.code, second.triesLeft], ['wrong-pin', 2]);
  assert.ok(second.promptId > first.promptId);
});

test('the first create asks the client for a new PIN, and checks its length itself', async (t) => {
  const home = await newUser(t);
  const onPrompt = answering({ pin: 'short' }, { pin: NEW_PIN });
  const passkey = await register(openClientHost(t, home), { onPrompt });
  assert.deepEqual(onPrompt.shown.map(({ ask, problem }) => [ask, problem?.code]), [['new-pin', undefined], ['new-pin', 'bad-pin']]);
  assert.match(onPrompt.shown[0].warning, /lockout/);
  home.pinentry.always({ pin: NEW_PIN });
  await signIn(home, passkey);
});

test('the account in the answer signs, and without one the newest', async (t) => {
  const home = await readyUser(t);
  const [older, newer] = [await register(home), await register(home)];
  const host = openClientHost(t, home);
  const request = getRequest();
  const onPrompt = answering({ pin: PIN, account: older.id }, { pin: PIN });
  await verifyGet(request, await call(host, request, onPrompt), older);
  await verifyGet(request, await call(host, request, onPrompt), newer);
  assert.deepEqual(onPrompt.shown[0].accounts.map(({ id }) => id), [newer.id, older.id]);
});

test('an answer cannot choose a passkey that was not offered', async (t) => {
  const home = await readyUser(t);
  const offered = await register(home);
  const host = openClientHost(t, home);
  for (const { id } of [await register(home), await register(home, { origin: 'https://example.org' })]) {
    const reply = await call(host, requestFor(offered), answering({ pin: PIN, account: id }));
    assert.notEqual(reply.credential?.id, id);
  }
});

test('an answer with no PIN signs nothing', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  const reply = await call(openClientHost(t, home), requestFor(passkey), answering({}, { pin: '' }));
  assertError(reply, 'NotAllowedError', 'declined');
});

test('the person can decline or turn to another device at every prompt', async (t) => {
  const [fresh, ready] = [await newUser(t), await readyUser(t)];
  const passkey = await register(ready);
  for (const [home, request] of [
    [fresh, createRequest()],
    [ready, createRequest()],
    [ready, requestFor(passkey)],
    [ready, getRequest({ origin: 'https://example.org' })],
    [ready, createRequest({ excludeCredentials: [descriptor(passkey)] })],
  ]) {
    const host = openClientHost(t, home);
    assertError(await call(host, request, answering({ action: 'cancel' })), 'NotAllowedError', 'declined');
    assertError(await call(host, request, answering({ action: 'other-device' })), 'NotAllowedError', 'other-device', true);
  }
});

test('notices tell the person why a ceremony cannot go on', async (t) => {
  const home = await readyUser(t);
  const excludeCredentials = [descriptor(await register(home))];
  const host = openClientHost(t, home);
  const notice = async (request, pins, ...error) => {
    const onPrompt = answering(...pins.map((pin) => ({ pin })), {});
    assertError(await call(host, request, onPrompt), ...error);
    const last = onPrompt.shown.at(-1);
    assert.equal(last.ask, 'notice');
    return last.notice.code;
  };
  assert.equal(await notice(getRequest({ origin: 'https://example.org' }), [], 'NotAllowedError', 'declined'), 'no-credentials');
  assert.equal(await notice(createRequest({ excludeCredentials }), [], 'InvalidStateError', 'excluded'), 'excluded');
  await home.tpm.allowTries(4);
  assert.equal(await notice(getRequest(), [WRONG_PIN, WRONG_PIN, WRONG_PIN], 'NotAllowedError', 'wrong-pin'), 'wrong-pin');
  assert.equal(await notice(getRequest(), [WRONG_PIN], 'NotAllowedError', 'locked-out'), 'locked-out');
});

test('an answer to an earlier prompt or another request is dropped', async (t) => {
  const home = await readyUser(t);
  const host = openClientHost(t, home);
  const requestId = host.send(createRequest(CLIENT));
  const first = await host.nextPrompt(requestId);
  host.answer(first, { pin: WRONG_PIN });
  host.answer(first, { pin: WRONG_PIN });
  const second = await host.nextPrompt(requestId);
  host.answer(first, { pin: PIN });
  host.answer({ ...second, requestId: 'another' }, { pin: PIN });
  host.answer(second, { action: 'cancel' });
  assertError(await host.reply(requestId), 'NotAllowedError', 'declined');
  assert.equal(await home.tpm.lockoutCounter(), 1);
  assert.deepEqual(host.received.map(({ type }) => type), ['prompt', 'prompt', 'create']);
});

test('a configured pinentry takes the prompts that a client offers to show', async (t) => {
  const home = await readyUser(t);
  const host = openHost(t, home);
  await register(host, CLIENT);
  assert.equal(host.received.length, 1);
  assert.equal(home.pinentry.prompts().length, 1);
});

test('a passkey that is deleted while its prompt is open does not sign', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  const reply = await call(openClientHost(t, home), requestFor(passkey), async ({ ask }) => {
    if (ask === 'pin') await call(home, { type: 'delete', id: passkey.id });
    return { pin: PIN };
  });
  assertError(reply, 'NotAllowedError', 'declined');
});

test('two first-time windows cannot set two PINs', async (t) => {
  const home = await newUser(t);
  const host = openClientHost(t, home);
  const requestId = host.send(createRequest(CLIENT));
  const prompt = await host.nextPrompt(requestId);
  const passkey = await register(home);
  host.answer(prompt, { pin: NEW_PIN });
  const late = await host.reply(requestId, () => ({ pin: PIN }));
  await signIn(home, passkey);
  if (late.success) assert.equal((await call(home, requestFor({ ...passkey, id: late.credential.id }))).success, true);
  assert.equal(await home.tpm.lockoutCounter(), 0);
});
