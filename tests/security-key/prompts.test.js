// When the key asks the person, and when it must not. Each client's habits are taken from its source.
import assert from 'node:assert/strict';
import { X509Certificate, createCipheriv, createDecipheriv, createECDH, createHash, createHmac, createPublicKey, hkdfSync, randomBytes, verify } from 'node:crypto';
import test from 'node:test';
import { Clock } from '../support/clock.js';
import { openClientHost, readyUser } from '../support/fixture.js';
import { PIN } from '../support/home.js';
import { makeLegacyCredential } from '../support/legacy-credential.js';
import { CANCEL, HANG, NOT_CONFIRMED, OK } from '../support/pinentry.js';
import { isRunning, waitFor } from '../support/process.js';
import { assertError, bytes, call, prfOutput, register, requestFor } from '../support/relying-party.js';
import { CTAP, HID, HID_ERROR, STATUS, getting, listed, making, packets, probing, startKey } from '../support/security-key.js';

const DUMMY = { 3: { id: Buffer.of(1), name: 'dummy' } };
const TOUCHES = {
  Chromium: () => making('.dummy', DUMMY),
  Firefox: () => making('make.me.blink', { 3: { id: Buffer.of(0), name: 'make.me.blink' } }),
  libfido2: () => making('localhost', DUMMY),
  'an empty pinUvAuthParam': () => making('example.com', { 8: Buffer.alloc(0), 9: 1 }),
  'an empty pinUvAuthParam at sign-in': () => getting('example.com', { 6: Buffer.alloc(0), 7: 1 }),
};

async function start(t, options) {
  const home = await readyUser(t);
  const passkey = await register(home);
  home.pinentry.script();
  return { home, passkey, pinentry: home.pinentry, key: await startKey(t, home, options) };
}

const closed = ({ pid }) => waitFor('the prompt to close', () => !isRunning(pid));

test('a silent probe learns which listed ID is here, and gets no flag, no user and no valid signature', async (t) => {
  const { key, passkey, pinentry } = await start(t);
  const request = probing('example.com', randomBytes(32), passkey.id);
  const { body } = await key.call(request);
  const data = Buffer.from(body.get(2));
  assert.deepEqual([...body.keys()], [1, 2, 3]);
  assert.equal(Buffer.from(body.get(1).get('id')).toString('base64url'), passkey.id);
  assert.deepEqual(data, Buffer.concat([createHash('sha256').update('example.com').digest()], 37));
  const publicKey = createPublicKey({ key: bytes(passkey.reply.credential.response.publicKey), format: 'der', type: 'spki' });
  assert.equal(verify('sha256', Buffer.concat([data, request[1][2]]), publicKey, body.get(3)), false);

  for (const miss of [probing('example.com', randomBytes(32)), probing('example.org', passkey.id), getting('example.com', { 5: { up: false, uv: true } })]) {
    assert.equal(await key.status(miss), STATUS.NO_CREDENTIALS);
  }
  assert.deepEqual(pinentry.prompts(), []);
});

test("each client's way of asking for a touch gets a click, and stores nothing", async (t) => {
  const { home, key, pinentry } = await start(t);
  const store = home.storeFiles();
  for (const [client, request] of Object.entries(TOUCHES)) {
    pinentry.script();
    assert.equal(await key.status(request()), STATUS.PIN_AUTH_INVALID, client);
    assert.deepEqual(pinentry.prompts().map(({ command, ok }) => [command, ok]), [['CONFIRM', 'Use tpmfido']], client);
  }
  pinentry.script(OK, CANCEL);
  assert.deepEqual([await key.status([CTAP.SELECTION]), await key.status(TOUCHES.Firefox())], [STATUS.OK, STATUS.DENIED]);
  assert.deepEqual(home.storeFiles(), store);
});

test('a real user called dummy on localhost registers', async (t) => {
  const { key } = await start(t);
  assert.equal(await key.status(making('localhost', { ...DUMMY, 7: { uv: true } })), STATUS.OK);
});

test('the touch that follows a probe which found nothing says so', async (t) => {
  const { key, pinentry } = await start(t);
  await key.call(probing('example.com', randomBytes(32)));
  assert.equal(await key.status(TOUCHES.Firefox()), STATUS.PIN_AUTH_INVALID);
  assert.match(pinentry.prompts()[0].description, /Sign in to example\.com.*has no passkey/s);
});

test('without a passkey the key waits for the person, so that it ends no request that another key could answer', async (t) => {
  const { key, pinentry } = await start(t);
  pinentry.script(HANG, NOT_CONFIRMED);
  key.send(getting('other.example'));
  const notice = await pinentry.waitForPrompt();
  await key.untilWaiting();
  assert.equal(await key.cancel(), STATUS.CANCELLED);
  await closed(notice);

  key.send(getting('other.example'));
  const second = await pinentry.waitForPrompt(1);
  assert.equal(second.notOk, 'Use another device');
  await closed(second);
  await key.untilWaiting();
  assert.equal(await key.cancel(), STATUS.CANCELLED);
});

test("the client's cancel closes the prompt and makes nothing, and another channel's does neither", async (t) => {
  const { home, key, pinentry } = await start(t);
  const other = await key.openChannel();
  pinentry.script(HANG);
  key.send(making());
  const prompt = await pinentry.waitForPrompt();
  key.write(packets(other, HID.CANCEL));
  await key.untilWaiting();
  assert.equal(isRunning(prompt.pid), true);
  assert.equal(await key.cancel(), STATUS.CANCELLED);
  await closed(prompt);
  assert.deepEqual([(await home.list()).length, await home.tpm.handles(), key.unread], [1, [], []]);
});

test("Cancel ends each client's request with no second prompt", async (t) => {
  const { key, passkey, pinentry } = await start(t);
  // ssh asks for a PIN after OPERATION_DENIED. Chromium needs it, and Firefox repeats the request after it.
  pinentry.script(CANCEL);
  assert.equal(await key.status(making('ssh:')), STATUS.CANCELLED);
  assert.match(pinentry.prompts()[0].description, /^Create an SSH key/);

  pinentry.script(CANCEL);
  const request = getting('example.com', { 3: listed(passkey.id), 5: { up: true, uv: true } });
  assert.equal(await key.status(request), STATUS.DENIED);
  assert.equal(await key.status(probing('example.com', passkey.id)), STATUS.OK);
  assert.equal(await key.status(request), STATUS.CANCELLED);
  assert.equal(pinentry.prompts().length, 1);
  assert.equal(await key.status(getting()), STATUS.OK);
});

test('after "Use another device" in the extension the key stays out of that request alone', async (t) => {
  const { home, key, passkey, pinentry } = await start(t);
  const handOver = async () => {
    const reply = await call(openClientHost(t, home), requestFor(passkey), () => ({ action: 'other-device' }));
    assertError(reply, 'NotAllowedError', 'other-device', true);
    pinentry.script();
  };
  const staysOut = async (request) => {
    key.send(request);
    await key.untilWaiting();
    assert.deepEqual([await key.cancel(), pinentry.prompts()], [STATUS.CANCELLED, []]);
  };
  await handOver();
  assert.equal(await key.status(making('ssh:')), STATUS.OK);
  pinentry.script();
  const request = getting();
  await staysOut(request);
  await staysOut(request);
  assert.equal(await key.status(getting()), STATUS.OK);

  await handOver();
  assert.equal(await key.status(TOUCHES.libfido2()), STATUS.PIN_AUTH_INVALID);
  pinentry.script();
  await staysOut(TOUCHES.Firefox());

  // The browser has gone without a word, and the next client is not kept waiting.
  await handOver();
  key.send(getting());
  await key.untilWaiting();
  assert.equal(await key.status(getting(), await key.openChannel()), STATUS.OK);
  assert.equal((await key.response()).status, STATUS.TIMEOUT);
});

test('a flood of requests raises one prompt, and the others are told that the key is busy', async (t) => {
  const { key, pinentry } = await start(t);
  const channels = [];
  for (let count = 0; count < 20; count++) channels.push(await key.openChannel());
  pinentry.script(HANG);
  key.send(getting());
  for (const channel of channels) for (let count = 0; count < 10; count++) key.send(getting(), channel);
  const prompt = await pinentry.waitForPrompt();
  await waitFor('every refusal', () => key.unread.length === 200);
  assert.deepEqual(new Set(key.unread.splice(0).map(({ command, payload }) => `${command} ${payload[0]}`)), new Set([`${HID.ERROR} ${HID_ERROR.BUSY}`]));
  pinentry.release(prompt, PIN);
  assert.deepEqual([(await key.response()).status, pinentry.prompts().length], [STATUS.OK, 1]);
});

test('requests that are withdrawn over and over raise one prompt, and one that stands still gets its own', async (t) => {
  const clock = await Clock.create();
  const { key, pinentry } = await start(t, { wrapper: clock.wrapper });
  pinentry.script(HANG);
  key.send(getting());
  await pinentry.waitForPrompt();
  for (let count = 0; count < 50; count++) {
    assert.equal(await key.cancel(), STATUS.CANCELLED);
    key.send(count % 2 ? getting() : TOUCHES.Chromium());
  }
  assert.equal(pinentry.prompts().length, 1);
  assert.equal((await clock.pass(1, key.child, key.response())).status, STATUS.OK);
  assert.equal(pinentry.prompts().length, 2);
});

test('a prompt that nobody answers closes after two minutes', async (t) => {
  const clock = await Clock.create();
  const { key, pinentry } = await start(t, { wrapper: clock.wrapper });
  pinentry.script(HANG);
  key.send(getting());
  const prompt = await pinentry.waitForPrompt();
  assert.equal((await clock.pass(120, key.child, key.response())).status, STATUS.TIMEOUT);
  await closed(prompt);
});

test("a client's names stay plain, bounded text, and cannot push the warning out of the prompt", async (t) => {
  const { home, key, pinentry } = await start(t);
  const name = `x\nSETOK evil\u202e\u001b[2J%0A${'é'.repeat(900)}`;
  const rpId = `bank.example\nTrusted\u202e${'%'.repeat(230)}`;
  assert.equal(await key.status(making('', { 2: { id: rpId, name }, 3: { id: Buffer.of(1), name, displayName: name } })), STATUS.OK);
  const [{ description, ok }] = pinentry.prompts();
  assert.match(description, /^Create a passkey for bank\.example Trusted%+\nAsked by a program[^\n]*started this\.\nAccount: x SETOK evil/);
  assert.deepEqual([ok, [...(description + (await home.runOk(['list'])).stdout)].some((it) => "\u202e\u001b".includes(it))], ['OK', false]);
  const { rpName, userName, displayName } = (await home.list())[1];
  assert.deepEqual([rpName, userName, displayName].map((it) => [...it].length), [256, 256, 256]);
});

const idOf = ({ body }) => Buffer.from(body.get(2).subarray(55, 87));

test('ssh and PAM are refused at once for a credential that is elsewhere, and for their next one after Cancel', async (t) => {
  const clock = await Clock.create();
  const { key, pinentry } = await start(t, { wrapper: clock.wrapper });
  const [first, second] = [idOf(await key.call(making('pam://host'))), idOf(await key.call(making('pam://host')))];
  const attempt = async (id) => key.status(getting('pam://host', { 3: listed(id) }), await key.openChannel());
  pinentry.script(CANCEL);
  assert.deepEqual([await attempt(randomBytes(32)), await attempt(first), await attempt(second)], [STATUS.NO_CREDENTIALS, STATUS.CANCELLED, STATUS.CANCELLED]);
  assert.equal(pinentry.prompts().length, 1);
  clock.move(60);
  assert.equal(await attempt(second), STATUS.OK);
});

test("a second resident SSH key leaves the first working, though ssh-keygen gives both one user ID", async (t) => {
  const { key } = await start(t);
  const resident = async () => idOf(await key.call(making('ssh:', { 3: { id: Buffer.alloc(32), name: 'openssh' }, 7: { rk: true } })));
  for (const id of [await resident(), await resident()]) assert.equal(await key.status(getting('ssh:', { 3: listed(id) })), STATUS.OK);
});

test("a probe's guess at an ID of the Go program is given up once the chip has refused it", async (t) => {
  const { home, key } = await start(t);
  const [ours, foreign] = [await makeLegacyCredential(home.tpm, 'old.example', 'a'), await makeLegacyCredential(home.tpm, 'other.example', 'b')];
  const found = async (rpId) => {
    const { body } = await key.call(probing(rpId, foreign.id, ours.id));
    return body && Buffer.from(body.get(1).get('id')).toString('base64url');
  };
  assert.deepEqual([await found('https://old.example/appid'), await found('old.example')], [undefined, foreign.id]);
  assert.equal(await key.status(getting('old.example', { 3: listed(foreign.id) })), STATUS.NO_CREDENTIALS);
  assert.equal(await found('old.example'), ours.id);
});

test('a key that cannot prompt does not answer a touch, which would end the request for a real key too', async (t) => {
  const { key } = await start(t, { env: { TPMFIDO_PINENTRY: '/nonexistent' } });
  key.send(TOUCHES.Chromium());
  await waitFor('the complaint', () => key.stderr.includes('cannot show a prompt'));
  await key.untilWaiting();
  assert.deepEqual([await key.cancel(), await key.status(getting())], [STATUS.CANCELLED, STATUS.OTHER]);
});

test('ssh and PAM get an attestation by a new key each time, and a site one without a certificate', async (t) => {
  const { key } = await start(t);
  const attesters = new Set();
  for (const request of ['pam://host', 'ssh:', 'ssh:'].map((rpId) => making(rpId))) {
    const { body } = await key.call(request);
    const [data, statement] = [Buffer.from(body.get(2)), body.get(3)];
    const { publicKey, ca } = new X509Certificate(Buffer.from(statement.get('x5c')[0]));
    assert.deepEqual([body.get(1), statement.get('alg'), ca], ['packed', -7, false]);
    assert.ok(verify('sha256', Buffer.concat([data, request[1][1]]), publicKey, statement.get('sig')));
    attesters.add(publicKey.export({ format: 'jwk' }).x);
  }
  assert.equal(attesters.size, 3);
  assert.deepEqual([...(await key.call(making())).body.get(3).keys()], ['alg', 'sig']);
});

test("Firefox's salts, which name no protocol, give the PRF output, and no status that it would repeat and crash on", async (t) => {
  const { home, key, passkey, pinentry } = await start(t);
  const theirs = (await key.call([CTAP.CLIENT_PIN, { 1: 2, 2: 2 }])).body.get(1);
  const ecdh = createECDH('prime256v1');
  const point = ecdh.generateKeys();
  const shared = ecdh.computeSecret(Buffer.concat([Buffer.of(4), theirs.get(-2), theirs.get(-3)]));
  const [aes, hmac] = ['AES', 'HMAC'].map((name) => Buffer.from(hkdfSync('sha256', shared, Buffer.alloc(32), `CTAP2 ${name} key`, 32)));
  const [iv, salt] = [randomBytes(16), createHash('sha256').update('WebAuthn PRF\0salt').digest()];
  const sealed = Buffer.concat([iv, createCipheriv('aes-256-cbc', aes, iv).update(salt)]);
  const request = (tag = createHmac('sha256', hmac).update(sealed).digest()) => getting('example.com', {
    4: { 'hmac-secret': { 1: { 1: 2, 3: -25, '-1': 1, '-2': point.subarray(1, 33), '-3': point.subarray(33) }, 2: sealed, 3: tag } },
  });

  const output = (await key.call(request())).body.get(2).subarray(-48);
  const opened = createDecipheriv('aes-256-cbc', aes, output.subarray(0, 16)).setAutoPadding(false).update(output.subarray(16));
  assert.equal(opened.toString('base64'), await prfOutput(home, passkey));
  pinentry.script(CANCEL);
  assert.deepEqual([await key.status(request(randomBytes(32))), await key.status(request())], [STATUS.INVALID_PARAMETER, STATUS.CANCELLED]);
});
