import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import test from 'node:test';
import { setImmediate as tick } from 'node:timers/promises';
import { openHost, readyUser } from '../support/fixture.js';
import { Home } from '../support/home.js';
import { frame } from '../support/host-client.js';
import { CANCEL } from '../support/pinentry.js';
import { seededRandom } from '../support/random.js';
import {
  assertError, assertSuccess, base64, call, createRequest, getRequest, prf, register, signIn, user,
} from '../support/relying-party.js';

const MAX_FRAME = 1024 * 1024;

const ofLength = (length) => base64(Buffer.alloc(length, 7));
const nested = (depth) => `${'['.repeat(depth)}${']'.repeat(depth)}`;
const header = (length) => Buffer.from(Uint32Array.of(length).buffer);
const assertBad = (reply) => assertError(reply, 'TypeError', 'bad-request');
const assertAlive = async (host) => assertSuccess(await host.request({ type: 'list' }));

function listFrame(length) {
  return frame(Buffer.from('{"type":"list","requestId":"padded"}'.padEnd(length)));
}

test('a frame that is not a JSON object gets a TypeError, and the host goes on', async (t) => {
  const host = openHost(t, await Home.create());
  for (const body of [
    '', '{', 'null', '7', '"get"', '[]', '["list","1"]', '{}', '{"type":7,"requestId":[]}', '{}{}', '\0',
    nested(100_000),
    Buffer.from('{"\xff":1}', 'latin1'),
    Buffer.from('{"type":"list","requestId":"1"}', 'utf16le'),
  ]) {
    host.write(frame(Buffer.from(body)));
    const reply = await host.next();
    assertBad(reply);
    assert.deepEqual([reply.type, reply.requestId], ['error', ''], String(body).slice(0, 40));
  }
  await assertAlive(host);
  assert.deepEqual(await host.close(), { code: 0, signal: null });
  assert.equal(host.partial.length, 0);
});

test('bad bytes or deep nesting are refused even in a field that the host does not know', async (t) => {
  const host = openHost(t, await Home.create());
  const withExtra = (extra) => frame(Buffer.from(`{"type":"list","requestId":"1","extra":${extra}}`, 'latin1'));
  for (const extra of ['"\xc3\x28"', nested(127), nested(100_000)]) {
    host.write(withExtra(extra));
    assertBad(await host.next());
  }
  host.write(withExtra(nested(126)));
  assertSuccess(await host.next());
});

test('a malformed request gets a TypeError that repeats its type and ID, and no prompt', async (t) => {
  const home = await readyUser(t);
  const host = openHost(t, home);
  const many = Array(1025).fill({ type: 'public-key', id: 'AAAA' });
  for (const request of [
    { type: 'create' },
    { type: 'get', origin: 'https://example.com' },
    { ...getRequest(), origin: undefined },
    { ...getRequest(), origin: 7 },
    { ...getRequest(), options: [] },
    ...[undefined, null, 7, '!!!', 'A', ofLength(65_537)].flatMap((challenge) => [createRequest({ challenge }), getRequest({ challenge })]),
    ...[undefined, '', ofLength(65), 7].map((id) => createRequest({ user: { ...user('ada'), id } })),
    createRequest({ user: undefined }),
    createRequest({ rp: undefined }),
    createRequest({ pubKeyCredParams: 'ES256' }),
    createRequest({ excludeCredentials: many }),
    getRequest({ allowCredentials: many }),
    getRequest({ allowCredentials: [{ type: 'public-key' }] }),
    getRequest({ timeout: 'soon' }),
    getRequest({ rpId: 7 }),
    getRequest({ extensions: { prf: { eval: {} } } }),
    { type: 'signal', origin: 'https://example.com', signal: 'future', options: { rpId: 'example.com' } },
    { type: 'rename' },
    { type: 'delete', id: 7 },
    { type: 'list', offset: -1 },
  ]) {
    const reply = await host.request(request);
    assert.deepEqual([reply.type, reply.error?.name], [request.type, 'TypeError'], JSON.stringify(request).slice(0, 200));
  }
  assertBad(await host.request({ type: 'future' }));
  assert.deepEqual(home.pinentry.prompts(), []);
});

test('values at each limit are served', async (t) => {
  const host = openHost(t, await readyUser(t));
  const passkey = await register(host, {
    challenge: ofLength(65_536),
    user: { ...user('ada'), id: ofLength(64) },
    excludeCredentials: Array(1024).fill({ type: 'public-key', id: 'AAAA' }),
    envelope: { requestId: 'x'.repeat(256) },
  });
  assert.equal((await signIn(host, passkey, { challenge: ofLength(65_536) })).userHandle, ofLength(64));
  host.send({ type: 'list', requestId: 'x'.repeat(257) });
  assertBad(await host.next());
});

test('a frame of 1 MiB is read, and one byte more is skipped', async (t) => {
  const host = openHost(t, await Home.create());
  host.write(listFrame(MAX_FRAME));
  assertSuccess(await host.next());
  host.write(listFrame(MAX_FRAME + 1));
  assertBad(await host.next());
  await assertAlive(host);
  assert.equal(host.received.length, 3);
});

test('a claimed length of 4 GiB is refused at once, and what follows is not kept', async (t) => {
  const host = openHost(t, await Home.create());
  const kibibytes = (field) => Number(fs.readFileSync(`/proc/${host.child.pid}/status`, 'utf8').match(`${field}:\\s*(\\d+)`)[1]);
  await assertAlive(host);
  const resident = kibibytes('VmHWM');
  host.write(header(0xffffffff));
  assertBad(await host.next());
  host.write(Buffer.alloc(64 * MAX_FRAME, 1));
  await once(host.child.stdin, 'drain');
  assert.ok(kibibytes('VmPeak') < 2 * 1024 * 1024, 'the claimed length was allocated');
  assert.ok(kibibytes('VmHWM') < resident + 16 * 1024, 'the skipped bytes were kept');
  assert.equal((await host.close()).signal, null);
});

test('frames may arrive byte by byte or many at once', async (t) => {
  const host = openHost(t, await Home.create());
  for (const byte of listFrame(0)) {
    host.write(Buffer.of(byte));
    await tick();
  }
  host.write(Buffer.concat(Array(50).fill(listFrame(0))));
  for (let count = 0; count < 51; count++) assertSuccess(await host.next());
});

test('input that ends inside a frame ends the host without a panic', async (t) => {
  const home = await Home.create();
  for (const length of [0, 2, 4, 10]) {
    const host = openHost(t, home);
    host.write(listFrame(0).subarray(0, length));
    assert.equal((await host.close()).signal, null);
    assert.doesNotMatch(host.stderr, /panicked/);
    assert.equal(host.partial.length, 0);
  }
});

test('an error about a huge value stays small', async (t) => {
  const host = openHost(t, await readyUser(t));
  const huge = '\u007f'.repeat(1_000_000);
  for (const request of [{ type: huge }, getRequest({ origin: huge }), getRequest({ rpId: huge }), getRequest({ timeout: huge }), { type: 'delete', id: huge }]) {
    const reply = await call(host, request);
    assert.equal(reply.success, false);
    assert.ok(JSON.stringify(reply).length < 10_000, `the reply has ${JSON.stringify(reply).length} characters`);
  }
});

test('each of 400 mutated requests gets exactly one reply, and none succeeds unanswered', async (t) => {
  const home = await readyUser(t);
  home.pinentry.always({ pin: CANCEL, confirm: CANCEL });
  const host = openHost(t, home);
  const random = seededRandom(2);
  const pick = (list) => list[Math.floor(random() * list.length)];
  const oddities = [undefined, null, true, -1, 0.5, 1e308, '', 'A', '.', '\0', '\u202e', [], [null], {}, { id: 1 }];
  const slots = (value) => Object.keys(value).flatMap((key) => [[value, key], ...(typeof value[key] === 'object' ? slots(value[key]) : [])]);
  for (let round = 0; round < 400; round++) {
    const list = [{ type: 'public-key', id: 'AAAA', transports: ['usb'] }];
    const common = { timeout: 60_000, extensions: prf('one', 'two') };
    const { type, ...rest } = pick([
      createRequest({ ...common, excludeCredentials: list, rp: { id: 'example.com', name: 'Example' }, attestation: 'direct' }),
      getRequest({ ...common, allowCredentials: list, rpId: 'example.com' }),
    ]);
    const [parent, key] = pick(slots(rest));
    parent[key] = pick(oddities);
    const reply = await host.request({ type, ...rest });
    assert.match(reply.error.name, /^(Type|Security|NotAllowed|NotSupported)Error$/, JSON.stringify({ rest, reply }));
  }
  assert.deepEqual(await host.close(), { code: 0, signal: null });
  assert.equal(host.received.length, 400);
  assert.doesNotMatch(host.stderr, /panicked/);
});
