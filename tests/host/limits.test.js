// The host's rows of docs/limits.md, each passed under a cap on memory. The harness caps the time.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import test from 'node:test';
import { cap } from '../support/caps.js';
import { openClientHost, openHost, readyUser } from '../support/fixture.js';
import { Fprintd } from '../support/fprintd.js';
import { fillStore } from '../support/full-store.js';
import { Home, PIN } from '../support/home.js';
import { frame } from '../support/host-client.js';
import { HttpsProxy } from '../support/https-proxy.js';
import { makeLegacyCredential } from '../support/legacy-credential.js';
import {
  assertError, assertSuccess, base64, bytes, call, createRequest, descriptor, getRequest, register, requestFor, signIn, user,
} from '../support/relying-party.js';
import { remoteGroup, signingRequest } from '../webhsm/support/requests.js';

const MIB = 1024 * 1024;
const CAPPED = cap(128);

const ofLength = (length) => base64(Buffer.alloc(length, 7));
const capped = (home) => Object.assign(home, { wrapper: CAPPED });
const nested = (levels) => (levels === 0 ? 0 : [nested(levels - 1)]);

test('a request past a limit is refused with its cause', async (t) => {
  const host = openHost(t, capped(await Home.create()));
  const list = Array(1025).fill({ type: 'public-key', id: 'AAAA' });
  const longDomain = `${'a.'.repeat(126)}com`;
  for (const [request, name, cause] of [
    [{ type: 'list', filler: 'x'.repeat(MIB) }, 'TypeError', /limit is 1048576/],
    [{ type: 'list', filler: nested(127) }, 'TypeError', /more than 127 levels/],
    [{ type: 'x'.repeat(257) }, 'TypeError', /at most 256 bytes/],
    [{ type: 'list', requestId: 'x'.repeat(257) }, 'TypeError', /at most 256 bytes/],
    [{ type: Array(500_000).fill(0) }, 'TypeError', /must be strings/],
    [getRequest({ challenge: ofLength(65_537) }), 'TypeError', /longer than 65536/],
    [createRequest({ user: { ...user('ada'), id: ofLength(65) } }), 'TypeError', /1 to 64 bytes/],
    [getRequest({ allowCredentials: list }), 'TypeError', /more than 1024 entries/],
    [createRequest({ excludeCredentials: list }), 'TypeError', /more than 1024 entries/],
    [getRequest({ origin: `https://${longDomain}` }), 'SecurityError', /no valid domain/],
    [getRequest({ rpId: longDomain }), 'SecurityError', /may not use the RP ID/],
    [getRequest({ origin: `https://example.com:${'0'.repeat(1024)}1` }), 'SecurityError', /not of the form/],
    [{ type: 'sign', origin: `https://${'a.'.repeat(129)}com`, request: {} }, 'SecurityError', /not of the form/],
  ]) {
    host.send(request);
    const { error } = await host.next();
    assert.equal(error.name, name, `${cause}`);
    assert.match(error.message, cause);
  }
  assertSuccess(await host.request({ type: 'list' }));
});

test('a reply that would outgrow a frame becomes a refusal', async (t) => {
  const home = capped(await readyUser(t));
  await register(home);
  // Only an edited store holds such a name.
  fillStore(home, 2, { userName: 'x'.repeat(MIB) });
  assert.match(assertError(await call(home, { type: 'list' }), 'TypeError', 'bad-request').message, /longer than a frame/);
});

test('a signing request with too long a header name is refused', async (t) => {
  const host = openHost(t, capped(await Home.create()));
  const group = { ...remoteGroup('https://localhost', 'text', ['a']), downloadHeaders: { ['x'.repeat(257)]: '1' } };
  const { response } = await host.request({ type: 'sign', origin: 'https://example.com', request: signingRequest('00', { objectGroups: [group] }) });
  assert.equal(response.errors[0].code, 'BAD_REQUEST');
  assert.match(response.errors[0].message, /not a header name/);
});

test('while a prompt is open, neither requests nor answers pile up without end', async (t) => {
  const home = capped(await readyUser(t));
  const prompting = async () => {
    const host = openClientHost(t, home);
    return { host, prompt: await host.nextPrompt(host.send({ ...createRequest(), prompt: 'client' })) };
  };
  for (const [count, filler] of [[256, ''], [10, 'x'.repeat(1_000_000)]]) {
    const { host } = await prompting();
    const ids = Array.from({ length: count }, () => host.send({ type: 'get', filler }));
    assertError(await host.reply(ids.at(-1)), 'UnknownError', 'busy');
    assert.equal(host.received.length, 2, 'only the last was refused');
    await host.close();
  }

  const long = await prompting();
  long.host.answer(long.prompt, { pin: PIN, filler: 'x'.repeat(16 * 1024) });
  assert.match(assertError(await long.host.reply(long.prompt.requestId), 'TypeError', 'bad-request').message, /answer/);

  const { host, prompt: { requestId } } = await prompting();
  host.write(Buffer.concat(Array(10_000).fill(frame({ type: 'answer', requestId, promptId: 0, action: 'submit' }))));
  assertError(await host.reply(requestId), 'UnknownError', 'busy');
});

test('a site gets 256 accounts offered, and 16 unknown IDs of the Go program checked', async (t) => {
  const home = capped(await readyUser(t));
  await register(home);
  fillStore(home, 300, { rpId: 'example.com' });
  const newest = home.readStore().credentials.slice(-256).map(({ id }) => id).reverse();
  assert.deepEqual((await call(home, { ...getRequest(), type: 'accounts' })).accounts.map(({ id }) => id), newest);

  const old = await makeLegacyCredential(home.tpm, 'example.com', 'ada');
  const withOtherSeed = (step) => descriptor({ id: base64(bytes(old.id).map((byte, at, all) => (at === all.length - 1 ? byte + step : byte))) });
  const after = (count) => ({ allowCredentials: [...Array.from({ length: count }, (_, index) => withOtherSeed(index + 1)), descriptor(old)] });
  assertError(await call(home, requestFor(old, after(16))), 'NotAllowedError', 'declined');
  await signIn(home, old, after(15));
});

test('a list of related origins may have 256 KiB and five redirects', async (t) => {
  const proxy = await HttpsProxy.start(['example.com']);
  const host = openHost(t, capped(await Home.create({ env: proxy.env })));
  const outcome = async (length, redirects) => {
    const url = (hop) => `https://example.com/${hop === 0 ? '.well-known/webauthn' : hop}`;
    const body = JSON.stringify({ origins: ['https://example.org'] }).padEnd(length);
    for (let hop = 0; hop < redirects; hop++) proxy.routes.set(url(hop), (_, response) => response.writeHead(302, { location: url(hop + 1) }).end());
    proxy.routes.set(url(redirects), (_, response) => response.writeHead(200, { 'content-type': 'application/json' }).end(body));
    const reply = await host.request({ ...getRequest({ origin: 'https://example.org', rpId: 'example.com' }), type: 'accounts' });
    return reply.error?.code ?? 'allowed';
  };
  assert.equal(await outcome(256 * 1024, 5), 'allowed');
  assert.equal(await outcome(256 * 1024 + 1, 0), 'bad-origin');
  assert.equal(await outcome(0, 6), 'bad-origin');
});

test('an fprintd that never answers is given up', async (t) => {
  const reader = await Fprintd.start();
  t.after(() => reader.stop());
  await reader.enrol();
  const home = capped(await readyUser(t));
  Object.assign(home.env, reader.env);
  const passkey = await register(home);
  await home.runOk(['fingerprint', 'on']);
  reader.daemon.kill('SIGSTOP');
  const host = openClientHost(t, home);
  assertSuccess(await host.request(requestFor(passkey), ({ problem }) => (problem?.code === 'finger-unavailable' ? { pin: PIN } : undefined)));
});

test('a new PIN that is too long or never repeated right is refused', async (t) => {
  const home = capped(await readyUser(t));
  for (const [answers, cause] of [
    [Array(3).fill('x'.repeat(257)), /at most 256 characters/],
    [['x'.repeat(8192)], /answer is too long/],
    [Array(3).fill(['one PIN', 'another PIN']).flat(), /declined/],
  ]) {
    home.pinentry.script(PIN, ...answers);
    const { code, stderr } = await home.run(['change-pin']);
    assert.deepEqual([code, home.pinentry.prompts().length], [1, 1 + answers.length]);
    assert.match(stderr, cause);
  }
});

test('an extension’s ID that is too long is a wrong call', async () => {
  const { code, stderr } = await capped(await Home.create()).run(['setup', '--allow-extension', `a@${'b'.repeat(79)}`]);
  assert.equal(code, 2);
  assert.match(stderr, /an extension's ID is/);
});

test('a file past its limit is not read', async (t) => {
  const home = capped(await readyUser(t));
  const passkey = await register(home);
  const grow = (file, size) => fs.truncateSync(home.write(file, ''), size);

  grow(`${home.runtimeDir}/tpm-fido/parent.json`, 1024 * MIB);
  await signIn(home, passkey);
  grow('.config/vivaldi/NativeMessagingHosts/com.vitorpy.tpmfido.json', 1024 * MIB);
  assert.match((await home.run(['doctor'])).stdout, /manifest of Vivaldi.*is stale/);

  for (const [file, limit] of [[home.storePath, 512 * MIB], ['.config/tpm-fido/config.toml', 64 * 1024]]) {
    grow(file, limit + 1);
    const { code, stderr } = await home.run(['list']);
    assert.equal(code, 1);
    assert.match(stderr, new RegExp(`${file}: it is larger than the limit of ${limit} bytes`));
  }
});

test('a sound cache of the parent key has 64 KiB, and a sound manifest 1 MiB', async (t) => {
  const home = capped(await readyUser(t));
  const passkey = await register(home);
  const pad = (file, size) => fs.appendFileSync(file, ' '.repeat(size - fs.statSync(file).size));

  const cache = `${home.runtimeDir}/tpm-fido/parent.json`;
  for (const [size, isKept] of [[64 * 1024, true], [64 * 1024 + 1, false]]) {
    pad(cache, size);
    await signIn(home, passkey);
    assert.equal(fs.statSync(cache).size === size, isKept);
  }

  const manifest = home.write('.config/vivaldi/NativeMessagingHosts/com.vitorpy.tpmfido.json', '');
  await home.runOk(['setup']);
  for (const [size, isStale] of [[MIB, false], [MIB + 1, true]]) {
    pad(manifest, size);
    assert.equal(/manifest of Vivaldi.*is stale/.test((await home.run(['doctor'])).stdout), isStale);
  }
});
