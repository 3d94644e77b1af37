// python-fido2 is the client, and py_webauthn judges each result.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import test from 'node:test';
import { swapsThroughPinentry } from '../support/chip-work.js';
import { WRONG_PIN, newUser, readyUser } from '../support/fixture.js';
import { Fprintd } from '../support/fprintd.js';
import { PIN } from '../support/home.js';
import { makeLegacyCredential } from '../support/legacy-credential.js';
import { HANG, NOT_CONFIRMED, OK } from '../support/pinentry.js';
import { isRunning, waitFor } from '../support/process.js';
import { ORIGIN, base64url, call, prf, register, signIn, user } from '../support/relying-party.js';
import { CTAP, STATUS, getting, listed, making, startKey } from '../support/security-key.js';
import { withoutHmac } from '../support/tpm-filter.js';

const text = (value) => Buffer.from(value).toString('base64url');
const challenge = () => text(randomBytes(32));
const salts = { prf: { eval: { first: text('one'), second: text('two') } } };
const outputs = ({ first, second }) => [first, second].map(base64url);

/** Gives the passkey in the form that the host's relying party keeps, or `{error}`. */
async function create(key, name, options = {}) {
  const made = await key.python({ do: 'create', origin: ORIGIN, options: {
    rp: { id: 'example.com', name: 'Example' },
    user: { id: text(name), name, displayName: name.toUpperCase() },
    challenge: challenge(),
    pubKeyCredParams: [-8, -7].map((alg) => ({ type: 'public-key', alg })),
    authenticatorSelection: { residentKey: 'required' },
    attestation: 'direct',
    ...options,
  } });
  if (made.error) return made;
  return { ...made, id: made.credential.id, publicKey: Buffer.from(made.publicKey, 'base64url'), counter: 0, origin: ORIGIN, rpId: 'example.com' };
}

function get(key, passkeys, { protocol, ...options } = {}) {
  const publicKeys = Object.fromEntries(passkeys.map(({ id, publicKey }) => [id, text(publicKey)]));
  return key.python({ do: 'get', origin: ORIGIN, protocol, publicKeys, options: { rpId: 'example.com', challenge: challenge(), ...options } });
}

const naming = (...ids) => ids.map((id) => ({ type: 'public-key', id }));

test('the key advertises CTAP 2.0 with its own verification, and no PIN, token or U2F', async (t) => {
  const home = await readyUser(t);
  const { aaguid } = (await register(home)).info;
  const { 3: _, ...info } = await (await startKey(t, home)).python({ do: 'info' });
  assert.deepEqual(info, {
    capabilities: 0x0c,
    aaguid,
    1: ['FIDO_2_0'],
    2: ['credProtect', 'hmac-secret'],
    4: { rk: true, up: true, uv: true, alwaysUv: true },
    5: 1827,
    6: [2, 1],
    7: 4,
    8: 288,
    9: ['usb'],
    10: [{ alg: -7, type: 'public-key' }],
  });
});

test('a chip without TPM2_HMAC advertises and confirms no hmac-secret, before and after the first PIN', async (t) => {
  const home = await newUser(t, { filter: true });
  home.filter.handler = withoutHmac;
  const key = await startKey(t, home);
  const extensions = async () => (await key.call([CTAP.INFO])).body.get(2);
  assert.deepEqual(await extensions(), ['credProtect']);
  const { body } = await key.call(making('example.com', { 6: { 'hmac-secret': true } }));
  assert.deepEqual([body.get(2)[32], await extensions()], [0x45, ['credProtect']]);
});

test('a passkey of the key signs in through both doors with the same PRF outputs, in both protocols', async (t) => {
  const home = await readyUser(t);
  const key = await startKey(t, home);
  const passkey = await create(key, 'ada', { extensions: { prf: {}, credProps: true, credentialProtectionPolicy: 'userVerificationRequired' } });
  assert.deepEqual([passkey.format, passkey.credential.clientExtensionResults], ['packed', { prf: { enabled: true }, credProps: { rk: true } }]);
  assert.ok(Buffer.from(passkey.credential.response.attestationObject, 'base64url').includes('credProtect\x03'));
  assert.deepEqual(home.pinentry.prompts().map(({ command }) => command), ['GETPIN']);

  const { extensions, userHandle } = await signIn(home, passkey, { extensions: prf('one', 'two') });
  assert.equal(base64url(userHandle), text('ada'));
  for (const protocol of [1, 2]) {
    home.pinentry.script();
    const { credential } = await get(key, [passkey], { protocol, allowCredentials: naming(challenge(), passkey.id), extensions: salts });
    assert.deepEqual(outputs(credential.clientExtensionResults.prf.results), outputs(extensions.prf.results));
    assert.deepEqual(home.pinentry.prompts().map(({ command }) => command), ['GETPIN']);
  }
});

test("the extension's and the Go program's passkeys sign in through the key with the same PRF outputs", async (t) => {
  const home = await readyUser(t);
  const key = await startKey(t, home);
  for (const passkey of [await makeLegacyCredential(home.tpm, 'example.com', 'old'), await register(home, { authenticatorSelection: {} })]) {
    const { credential } = await get(key, [passkey], { allowCredentials: naming(passkey.id), extensions: salts });
    const { extensions } = await signIn(home, passkey, { extensions: prf('one', 'two') });
    assert.deepEqual(outputs(credential.clientExtensionResults.prf.results), outputs(extensions.prf.results));
  }
});

test("the extension's new passkeys report usb only while the key is on", async (t) => {
  const home = await readyUser(t);
  const transports = async () => (await register(home)).reply.credential.response.transports;
  assert.deepEqual(await transports(), ['internal']);
  const key = await startKey(t, home);
  assert.deepEqual(await transports(), ['internal', 'usb']);
  await key.stop();
  assert.deepEqual(await transports(), ['internal']);
});

test('the person picks the account in our prompt, the last used first, and the client gets that one alone', async (t) => {
  const home = await readyUser(t);
  const key = await startKey(t, home);
  const passkeys = [await register(home, { user: user('older') }), await create(key, 'newer')];
  await create(key, 'unlisted', { authenticatorSelection: { residentKey: 'discouraged' } });
  for (const answers of [[NOT_CONFIRMED, OK, PIN], [OK, PIN]]) {
    home.pinentry.script(...answers);
    const { credential, count } = await get(key, passkeys);
    assert.deepEqual([credential.id, credential.response.userHandle, count], [passkeys[0].id, text('older'), 1]);
    const prompts = home.pinentry.prompts();
    assert.equal(new Set(prompts.map(({ pid }) => pid)).size, 1);
    for (const { description } of prompts) assert.match(description, /^Sign in to example\.com\nAsked by a program on this computer, not by a checked site/);
    assert.match(prompts[0].description, /Account 1 of 2/);
  }
});

test("`list`, `delete` and the management page's messages cover the key's passkeys", async (t) => {
  const home = await readyUser(t);
  const key = await startKey(t, home);
  const [first, second] = [await create(key, 'ada'), await create(key, 'grace')];
  const entries = (await home.list()).map(({ id, rpId, rpName, userName, displayName }) => [id, rpId, rpName, userName, displayName]);
  assert.deepEqual(entries, [[first.id, 'example.com', 'Example', 'ada', 'ADA'], [second.id, 'example.com', 'Example', 'grace', 'GRACE']]);
  await home.runOk(['delete', first.id]);
  assert.equal((await call(home, { type: 'delete', id: second.id })).success, true);
  assert.equal(await key.status(getting('example.com', { 3: listed(first.id, second.id) })), STATUS.NO_CREDENTIALS);
});

test('an excluded passkey is reported once the person has been told, and nothing is made', async (t) => {
  const home = await readyUser(t);
  const key = await startKey(t, home);
  const passkey = await register(home);
  home.pinentry.script();
  assert.deepEqual(await create(key, 'ada', { excludeCredentials: naming(passkey.id) }), { error: 'DEVICE_INELIGIBLE' });
  assert.deepEqual(home.pinentry.prompts().map(({ command }) => command), ['CONFIRM']);
  assert.match(home.pinentry.prompts()[0].description, /already has a passkey/);
  assert.equal((await home.list()).length, 1);
  assert.equal(await key.status(making('other.example', { 5: listed(passkey.id) })), STATUS.OK);
});

test('a passkey signs for no other RP ID', async (t) => {
  const home = await readyUser(t);
  const key = await startKey(t, home);
  const { id } = await register(home);
  for (const rpId of ['example.org', 'EXAMPLE.com', 'example.com.', 'xample.com', 'example.com\u200b']) {
    for (const list of [listed(id), undefined]) assert.equal(await key.status(getting(rpId, { 3: list })), STATUS.NO_CREDENTIALS, rpId);
  }
});

test('the chip checks the PIN whatever the client asks for, counts wrong ones, and locks', async (t) => {
  const home = await readyUser(t);
  const key = await startKey(t, home);
  await home.tpm.allowTries(4);
  await register(home);
  home.pinentry.script(WRONG_PIN, WRONG_PIN, WRONG_PIN, OK);
  assert.equal(await key.status(getting('example.com', { 5: { uv: false } })), STATUS.DENIED);
  assert.equal(await home.tpm.lockoutCounter(), 3);
  home.pinentry.script(WRONG_PIN, OK);
  assert.equal(await key.status(making('example.com', { 7: { uv: false } })), STATUS.UV_BLOCKED);
  assert.match(home.pinentry.prompts()[1].description, /The TPM is locked/);
  assert.equal((await home.list()).length, 1);
});

test('the first use has a PIN chosen', async (t) => {
  const home = await newUser(t);
  const passkey = await create(await startKey(t, home), 'ada');
  assert.deepEqual(home.pinentry.prompts().map(({ prompt }) => prompt), ['New PIN:', 'Repeat the PIN:']);
  await signIn(home, passkey);
});

test('a finger answers the prompt and closes it', async (t) => {
  const reader = await Fprintd.start();
  t.after(() => reader.stop());
  await reader.enrol();
  const home = await readyUser(t, { env: reader.env });
  const passkey = await register(home);
  await home.runOk(['fingerprint', 'on']);
  const key = await startKey(t, home);
  home.pinentry.script(HANG);
  const signedIn = get(key, [passkey]);
  const { pid, description } = await home.pinentry.waitForPrompt();
  assert.match(description, /Touch the fingerprint reader/);
  await reader.touch();
  assert.equal((await signedIn).credential.id, passkey.id);
  await waitFor('the prompt to close', () => !isRunning(pid));
});

test('a finger that comes before the prompt signs nothing, and a later one signs with the account that is shown', async (t) => {
  const reader = await Fprintd.start();
  t.after(() => reader.stop());
  await reader.enrol();
  const home = await readyUser(t, { env: reader.env });
  const passkeys = [await register(home), await register(home)];
  await signIn(home, passkeys[0]);
  await home.runOk(['fingerprint', 'on']);
  const slow = home.write('slow', `#!/bin/sh\nuntil [ -e "$HOME/go" ]; do sleep 0.02; done\nexec ${home.pinentry.path}\n`, { mode: 0o755 });
  const key = await startKey(t, home, { env: { TPMFIDO_PINENTRY: slow } });
  home.pinentry.script(HANG);
  key.send(getting());
  await reader.touch();
  await key.untilWaiting();
  assert.deepEqual(key.unread, []);
  home.write('go', '');
  assert.match((await home.pinentry.waitForPrompt()).description, /A finger on the reader signs in with this account/);
  await reader.touch();
  assert.equal(Buffer.from((await key.response()).body.get(1).get('id')).toString('base64url'), passkeys[0].id);
});

test('behind the kernel the key costs what the extension does, a probe nothing, and it holds nothing while idle', async (t) => {
  const home = await readyUser(t, { kernel: {} });
  const { kernel } = home;
  const passkey = await register(home);
  const key = await startKey(t, home);
  const cost = async (ceremony) => {
    const { outcome, counts } = await swapsThroughPinentry(home, ceremony);
    assert.equal(outcome.error, undefined);
    return counts;
  };
  const allowCredentials = naming(passkey.id);
  assert.deepEqual(await cost(() => create(key, 'ada')), [2, 7, 22]);
  for (const rpId of ['ssh:', 'pam://host']) assert.deepEqual(await cost(() => key.call(making(rpId))), [1, 3, 13]);
  assert.deepEqual(await cost(() => get(key, [passkey], { allowCredentials })), [2, 7, 20]);
  assert.deepEqual(await cost(() => get(key, [passkey], { allowCredentials, extensions: { prf: { eval: { first: text('one') } } } })), [4, 20, 44]);

  await kernel.untilQuiet();
  const before = kernel.commands.length;
  for (const request of [[CTAP.INFO], getting('example.com', { 3: listed(passkey.id), 5: { up: false } })]) assert.equal(await key.status(request), STATUS.OK);
  assert.deepEqual([kernel.commands.length, await home.tpm.handles()], [before, []]);
});

test("a fault of this machine is explained in a prompt and in the log, and its cure needs no restart", async (t) => {
  const home = await readyUser(t);
  const key = await startKey(t, home);
  await register(home);
  fs.writeFileSync(home.storePath, '{');
  home.pinentry.script();
  assert.equal(await key.status(getting()), STATUS.OTHER);
  for (const said of [home.pinentry.prompts()[0].description, key.stderr]) assert.match(said, /is damaged.*doctor --restore/s);
  await home.runOk(['doctor', '--restore']);
  assert.equal(await key.status(getting()), STATUS.OK);
});
