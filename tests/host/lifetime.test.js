import assert from 'node:assert/strict';
import test from 'node:test';
import { openClientHost, openHost, readyUser } from '../support/fixture.js';
import { PIN } from '../support/home.js';
import { HANG } from '../support/pinentry.js';
import { isRunning, waitFor } from '../support/process.js';
import {
  assertError, assertSuccess, call, createRequest, getRequest, register, signIn, user,
} from '../support/relying-party.js';

/** Starts a create whose pinentry stays open. */
async function pendingCeremony(t) {
  const home = await readyUser(t);
  const host = openHost(t, home);
  home.pinentry.script(HANG);
  const requestId = host.send(createRequest({ timeout: 600_000 }));
  return { home, host, requestId, prompt: await home.pinentry.waitForPrompt() };
}

async function assertNothingLeft(home, prompt) {
  await waitFor('pinentry to end', () => !isRunning(prompt.pid));
  assert.deepEqual(await home.list(), []);
  assert.deepEqual(await home.tpm.handles(), []);
}

test('cancel ends the ceremony and its pinentry, and the host goes on', async (t) => {
  const { home, host, requestId, prompt } = await pendingCeremony(t);
  host.send({ type: 'cancel', requestId });
  assertError(await host.reply(requestId), 'AbortError', 'cancelled');
  await assertNothingLeft(home, prompt);
  await register(host);
  assert.equal(host.received.length, 2);
});

test('a closed port ends the ceremony, its pinentry and the host', async (t) => {
  const { home, host, prompt } = await pendingCeremony(t);
  host.send(createRequest());
  assert.deepEqual(await host.close(), { code: 0, signal: null });
  await assertNothingLeft(home, prompt);
  assert.equal(home.pinentry.prompts().length, 1);
});

test('requests that came before the port closed each get their reply', async (t) => {
  const { host, requestId } = await pendingCeremony(t);
  const [waiting, quick] = [host.send(createRequest()), host.send({ type: 'list' })];
  await host.close();
  for (const id of [requestId, waiting]) assertError(await host.reply(id), 'AbortError', 'cancelled');
  assertSuccess(await host.reply(quick));
  assert.equal(host.received.length, 3);
});

test('a browser that has gone takes the pinentry with it, and causes no panic', async (t) => {
  const { home, host, prompt } = await pendingCeremony(t);
  host.child.stdout.destroy();
  assert.equal((await host.close()).signal, null);
  assert.doesNotMatch(host.stderr, /panicked/);
  await assertNothingLeft(home, prompt);
});

test('a host that the browser terminates takes its pinentry with it', async (t) => {
  const { home, host, prompt } = await pendingCeremony(t);
  host.child.kill('SIGTERM');
  await assertNothingLeft(home, prompt);
});

test('a closed port ends a prompt that the client shows', async (t) => {
  const home = await readyUser(t);
  const host = openClientHost(t, home);
  await host.nextPrompt(host.send(createRequest({ envelope: { prompt: 'client' } })));
  assert.deepEqual(await host.close(), { code: 0, signal: null });
  assert.deepEqual(await home.tpm.handles(), []);
});

test('the timeout ends a PIN prompt, a notice and a prompt of the client', async (t) => {
  const home = await readyUser(t);
  const host = openHost(t, home);
  home.pinentry.always({ pin: HANG, confirm: HANG });
  for (const request of [createRequest({ timeout: 500 }), getRequest({ timeout: 500 })]) {
    assertError(await call(host, request), 'NotAllowedError', 'declined');
  }
  for (const { pid } of home.pinentry.lines()) await waitFor('pinentry to end', () => !isRunning(pid));
  assertError(await call(openClientHost(t, home), createRequest({ timeout: 500 }), () => {}), 'NotAllowedError', 'declined');
  assert.deepEqual(await home.tpm.handles(), []);
});

test('a timeout of centuries is cut, not refused', async (t) => {
  const home = await readyUser(t);
  await signIn(home, await register(home, { timeout: 2 ** 32 - 1 }), { timeout: Number.MAX_SAFE_INTEGER });
  assert.equal(home.pinentry.prompts().length, 2);
});

test('ceremonies run one at a time, in order, and each gets one reply', async (t) => {
  const home = await readyUser(t);
  const host = openHost(t, home);
  const names = ['ada', 'bob', 'eve', 'kim'];
  for (const name of names) host.send(createRequest({ user: user(name), envelope: { requestId: name } }));
  assertSuccess(await host.reply(names.at(-1)));
  await host.close();
  assert.deepEqual(host.received.map(({ requestId, success }) => success && requestId), names);
  assert.deepEqual(home.pinentry.prompts().map(({ text }) => names.find((name) => text.includes(name))), names);
});

test('a waiting request can be cancelled while another prompts', async (t) => {
  const { home, host, requestId, prompt } = await pendingCeremony(t);
  const waiting = host.send(createRequest());
  host.send({ type: 'cancel', requestId: waiting });
  host.send({ type: 'cancel', requestId: 'never sent' });
  assertError(await host.reply(waiting), 'AbortError', 'cancelled');
  home.pinentry.release(prompt, PIN);
  assertSuccess(await host.reply(requestId));
  await host.close();
  assert.equal(host.received.length, 2);
  assert.equal(home.pinentry.prompts().length, 1);
});

test('a request that needs no prompt does not wait for one', async (t) => {
  const { host } = await pendingCeremony(t);
  for (const type of ['probe', 'status', 'list']) assertSuccess(await host.request({ type }));
});

test('an open prompt holds nothing in the chip and blocks no other host', async (t) => {
  const { home, host, requestId, prompt } = await pendingCeremony(t);
  await signIn(home, await register(home));
  assert.deepEqual((await home.tpm.handles()).filter((handle) => handle.startsWith('0x8')), []);
  home.pinentry.release(prompt, PIN);
  assertSuccess(await host.reply(requestId));
  assert.equal((await home.list()).length, 2);
});

test('past 256 waiting requests the host says that it is busy', async (t) => {
  const { host } = await pendingCeremony(t);
  const ids = Array.from({ length: 300 }, () => host.send(getRequest()));
  assertError(await host.reply(ids.at(-1)), 'UnknownError', 'busy');
  assert.ok([44, 45].includes(host.received.length), `${host.received.length} were refused`);
});
