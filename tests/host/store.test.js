import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import test from 'node:test';
import { NEW_PIN, openHost, readyUser } from '../support/fixture.js';
import { fillStore } from '../support/full-store.js';
import { PIN } from '../support/home.js';
import { callHost } from '../support/host-client.js';
import { CANCEL, OK } from '../support/pinentry.js';
import {
  assertError, assertSuccess, call, createRequest, getRequest, register, requestFor, signIn,
} from '../support/relying-party.js';
import { tracing } from '../support/system-calls.js';
import { IS_ROOT } from '../support/unprivileged.js';

const edited = (change) => (good) => {
  const store = JSON.parse(good);
  change(store);
  return JSON.stringify(store);
};

const DAMAGE = {
  empty: () => '',
  'cut short': (good) => good.subarray(0, good.length / 2),
  'overwritten with zeros': (good) => Buffer.alloc(good.length),
  'not UTF-8': (good) => Buffer.from(good.toString().replace('Example', 'Ex\xe4mple'), 'latin1'),
  'another JSON object': () => '{}',
  'another JSON array': () => '[1, 2]',
  'nested without end': () => '{"a":'.repeat(100_000),
  'without its vault': edited((store) => delete store.vault),
  'with an unreadable entry': edited((store) => (store.credentials[0].key = 7)),
};

async function assertUntouchable(home, passkey, content, code) {
  fs.writeFileSync(home.storePath, content);
  const files = home.storeFiles();
  for (const request of [createRequest(), requestFor(passkey), { type: 'delete', id: passkey.id }]) {
    assert.match(assertError(await call(home, request), 'UnknownError', code, true).message, /credentials\.json/);
  }
  for (const args of [['setup', '--no-browsers'], ['list'], ['rename', passkey.id, 'x'], ['change-pin'], ['doctor']]) {
    assert.equal((await home.run(args)).code, 1, args[0]);
  }
  assert.deepEqual(home.storeFiles(), files);
}

test('only the user can read the store, whatever the umask', async (t) => {
  const home = await readyUser(t);
  fs.rmSync(home.path('.local'), { recursive: true });
  home.wrapper = ['sh', '-c', 'umask 0; exec "$@"', 'sh'];
  await register(home);
  const mode = (file) => fs.statSync(file).mode & 0o777;
  assert.deepEqual([path.dirname(home.storePath), home.storePath, home.mirrorPath].map(mode), [0o700, 0o600, 0o600]);
});

test('the store and its folder are synced before the reply is sent', async (t) => {
  const home = await readyUser(t);
  const log = home.path('calls.log');
  assertSuccess(await callHost(home, createRequest(), { wrapper: tracing(log) }));
  const calls = fs.readFileSync(log, 'utf8').split('\n');
  const before = calls.slice(0, calls.findIndex((line) => / write\(1\b/.test(line)));
  const steps = before.map((line) => line.match(/ f?(?:data)?(sync|rename)/)?.[1]).filter(Boolean);
  assert.match(steps.join(' '), /sync sync (sync )*rename (sync )*rename sync$/);

  // The host shields its memory, so only root's strace can tell which files these were.
  if (!IS_ROOT) return;
  const renamedAt = before.findLastIndex((line) => /rename/.test(line) && line.includes(`"${home.storePath}"`));
  const [, staged] = before[renamedAt].match(/"([^"]+)"/);
  const syncs = (lines, file) => lines.some((line) => /sync\(/.test(line) && line.includes(`<${file}>`));
  assert.ok(syncs(before.slice(0, renamedAt), staged), 'the content is synced before the rename');
  assert.ok(syncs(before.slice(renamedAt), path.dirname(home.storePath)), 'the rename is synced before the reply');
});

test('a damaged store is kept byte for byte by every request and command', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  const good = fs.readFileSync(home.storePath);
  for (const [name, damage] of Object.entries(DAMAGE)) {
    await t.test(name, () => assertUntouchable(home, passkey, damage(good), 'store-damaged'));
  }
});

test('a store from a newer version is neither overwritten nor restored over', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  const newer = JSON.stringify({ ...home.readStore(), version: 2 });
  await assertUntouchable(home, passkey, newer, 'store-newer');
  assert.equal((await home.run(['doctor', '--restore'])).code, 1);
  assert.equal(fs.readFileSync(home.storePath, 'utf8'), newer);
});

test('doctor restores on request, revives no old PIN or deleted passkey, and keeps the damaged file', async (t) => {
  const home = await readyUser(t);
  const [kept, deleted] = [await register(home), await register(home)];
  await home.runOk(['delete', deleted.id]);
  home.pinentry.script(PIN, NEW_PIN, NEW_PIN);
  await home.runOk(['change-pin']);
  const damaged = fs.readFileSync(home.storePath).subarray(0, 500);
  fs.writeFileSync(home.storePath, damaged);

  home.pinentry.script(CANCEL);
  assert.equal((await home.run(['doctor', '--restore'])).code, 1);
  assert.deepEqual(fs.readFileSync(home.storePath), damaged);
  home.pinentry.script(OK);
  await home.run(['doctor', '--restore']);
  assert.ok([...home.storeFiles().values()].some((content) => content.equals(damaged)));
  assert.deepEqual((await home.list()).map(({ id }) => id), [kept.id]);
  home.pinentry.script(PIN, NEW_PIN);
  await signIn(home, kept);
  assert.equal(await home.tpm.lockoutCounter(), 1);
});

test('a store that has gone is not replaced by an empty one while its second copy exists', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  fs.rmSync(home.storePath);
  assertError(await call(home, createRequest()), 'UnknownError', 'store-damaged', true);
  await home.run(['doctor', '--restore']);
  await signIn(home, passkey);
});

test('a damaged second copy is never restored, and the next write renews it', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  fs.writeFileSync(home.mirrorPath, '{');
  await home.run(['doctor', '--restore']);
  await signIn(home, passkey);
  await register(home);
  assert.deepEqual(fs.readFileSync(home.mirrorPath), fs.readFileSync(home.storePath));

  fs.writeFileSync(home.storePath, '{"version":1');
  fs.writeFileSync(home.mirrorPath, '{');
  assert.equal((await home.run(['doctor', '--restore'])).code, 1);
  assert.equal(fs.readFileSync(home.storePath, 'utf8'), '{"version":1');
});

test('fields that this version does not know survive every rewrite', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  const places = ({ vault, credentials: [credential] }, store) => [store, vault, vault.parent, vault.gate, vault.prf, credential, credential.key];
  const store = home.readStore();
  const future = { list: [1.5, null, 'é'], nested: { flag: true } };
  for (const place of places(store, store)) place.future = future;
  for (const file of [home.storePath, home.mirrorPath]) fs.writeFileSync(file, JSON.stringify(store));
  await register(home);
  await home.runOk(['rename', passkey.id, 'Work']);
  await home.runOk(['change-pin']);
  const rewritten = home.readStore();
  assert.deepEqual(places(rewritten, rewritten).map((place) => place.future), Array(7).fill(future));
});

test('a store that an editor has saved with a byte order mark and CRLF still works', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  fs.writeFileSync(home.storePath, `\ufeff${JSON.stringify(home.readStore(), null, 2).replaceAll('\n', '\r\n')}\r\n`);
  await signIn(home, passkey);
});

test("one passkey's damaged key is an error for that passkey alone", async (t) => {
  const home = await readyUser(t);
  const [broken, sound] = [await register(home), await register(home)];
  fs.writeFileSync(home.storePath, edited(({ credentials }) => (credentials[0].key.private = credentials[1].key.private))(fs.readFileSync(home.storePath)));
  assert.equal((await call(home, requestFor(broken))).error.name, 'UnknownError');
  await signIn(home, sound);
  assert.deepEqual([await home.tpm.lockoutCounter(), await home.tpm.handles()], [0, []]);
});

test('a large store is listed in pages, and no message outgrows a frame', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  const name = '\u0001'.repeat(256);
  fillStore(home, 450, { rpId: 'example.com', rpName: name, userName: name, displayName: name, label: name });
  const ids = new Set();
  const fitting = (message) => {
    assert.ok(Buffer.byteLength(JSON.stringify(message)) <= 1024 * 1024, `a ${message.type} message is over 1 MiB`);
    return message;
  };
  for (let offset = 0; offset !== null; ) {
    const { credentials, total, next } = fitting(await call(home, { type: 'list', offset }));
    assert.equal(total, 450);
    assert.ok(credentials.length <= 200);
    credentials.forEach(({ id }) => ids.add(id));
    offset = next;
  }
  assert.equal(ids.size, 450);
  fitting(assertSuccess(await call(home, { ...getRequest(), type: 'accounts' })));
  await signIn(home, passkey);
  const onPrompt = (_prompt, message) => fitting(message) && { pin: PIN };
  assertSuccess(await callHost(home, getRequest(), { onPrompt, env: { TPMFIDO_PINENTRY: undefined } }));
});

test('a page of the list shows what was changed since the page before', async (t) => {
  const home = await readyUser(t);
  await register(home);
  fillStore(home, 201);
  const host = openHost(t, home);
  const { next } = await host.request({ type: 'list' });
  await home.runOk(['rename', '--', home.readStore().credentials[200].id, 'Last']);
  assert.deepEqual((await host.request({ type: 'list', offset: next })).credentials.map(({ label }) => label), ['Last']);
});
