// Each flaw gets the specification's error, raises no prompt, and leaves the key ready for the next request.
import assert from 'node:assert/strict';
import { createECDH, randomBytes } from 'node:crypto';
import fs from 'node:fs';
import test from 'node:test';
import { readyUser } from '../support/fixture.js';
import { HANG } from '../support/pinentry.js';
import { isRunning, waitFor } from '../support/process.js';
import { register } from '../support/relying-party.js';
import { BROADCAST, CTAP, HID, HID_ERROR, STATUS, cbor, getting, listed, making, packets, startKey } from '../support/security-key.js';

const hex = (text) => Buffer.from(text, 'hex');

async function start(t) {
  const home = await readyUser(t);
  await register(home);
  home.pinentry.script();
  const key = await startKey(t, home);
  const assertError = async (error, channel) => {
    const { command, payload } = await key.next(channel);
    assert.deepEqual([command, ...payload], [HID.ERROR, error]);
  };
  const assertWorks = async () => {
    const payload = randomBytes(7609);
    key.write(packets(key.channel, HID.PING, payload));
    assert.deepEqual(await key.next(), { channel: key.channel, command: HID.PING, payload });
    assert.deepEqual(key.unread, []);
  };
  return { home, key, assertError, assertWorks };
}

test('a malformed, oversized or abandoned message gets its error', async (t) => {
  const { key, assertError, assertWorks } = await start(t);
  const { channel } = key;
  const long = packets(channel, HID.PING, randomBytes(200));
  for (const [reports, error, on = channel] of [
    [packets(channel, HID.MSG, hex('0003000000')), HID_ERROR.COMMAND],
    [packets(channel, HID.WINK), HID_ERROR.COMMAND],
    [packets(channel, 0x55, randomBytes(100)), HID_ERROR.COMMAND],
    [packets(channel, HID.CBOR), HID_ERROR.LENGTH],
    [packets(channel, HID.PING, randomBytes(200), 7610), HID_ERROR.LENGTH],
    [packets(BROADCAST, HID.INIT, randomBytes(7)), HID_ERROR.LENGTH, BROADCAST],
    [packets(0, HID.INIT, randomBytes(8)), HID_ERROR.CHANNEL, 0],
    [packets(channel + 1, HID.PING), HID_ERROR.CHANNEL, channel + 1],
    [packets(BROADCAST, HID.CBOR, Buffer.of(CTAP.INFO)), HID_ERROR.CHANNEL, BROADCAST],
    [[long[0], long[2], long[3]], HID_ERROR.SEQUENCE],
    [[long[0], long[1], long[1]], HID_ERROR.SEQUENCE],
    [[long[0], long[0]], HID_ERROR.SEQUENCE],
    [[long[0], long[1]], HID_ERROR.TIMEOUT],
  ]) {
    key.write(reports);
    await assertError(error, on);
    await assertWorks();
  }
  key.write(long[1], packets(channel, HID.CANCEL));
  await assertWorks();
});

test('a message that is interleaved with another is told that the key is busy, and the first arrives whole', async (t) => {
  const { key, assertError, assertWorks } = await start(t);
  const [other, payload] = [await key.openChannel(), randomBytes(200)];
  const [ours, theirs] = [packets(key.channel, HID.PING, payload), packets(other, HID.PING, randomBytes(200))];
  key.write(ours.flatMap((report, index) => [report, theirs[index]]));
  await assertError(HID_ERROR.BUSY, other);
  assert.deepEqual((await key.next()).payload, payload);
  await assertWorks();
});

test('a message arrives whole although the key was held up for longer than it waits for a packet', async (t) => {
  const { home, key, assertError } = await start(t);
  const [other, payload] = [await key.openChannel(), randomBytes(1000)];
  const [first, ...rest] = packets(key.channel, HID.PING, payload);
  key.write(first, packets(other, HID.PING));
  await assertError(HID_ERROR.BUSY, other);
  key.child.kill('SIGSTOP');
  key.write(rest);

  // A second key shows when that wait is over.
  const clock = await startKey(t, home);
  clock.write(packets(clock.channel, HID.PING, payload)[0]);
  assert.deepEqual([...(await clock.next()).payload], [HID_ERROR.TIMEOUT]);
  key.child.kill('SIGCONT');
  assert.deepEqual(await key.next(), { channel: key.channel, command: HID.PING, payload });
});

test('reports may reach the key in pieces of any size', async (t) => {
  const { key } = await start(t);
  const payload = randomBytes(300);
  const stream = Buffer.concat(packets(key.channel, HID.PING, payload));
  for (let at = 0; at < stream.length; at += 7) await new Promise((resolve) => key.socket.write(stream.subarray(at, at + 7), resolve));
  assert.deepEqual((await key.next()).payload, payload);
});

test('INIT on a channel drops its command and its prompt, whose response then reaches nobody', async (t) => {
  const { home, key, assertWorks } = await start(t);
  home.pinentry.script(HANG);
  key.send(getting());
  const { pid } = await home.pinentry.waitForPrompt();
  key.write(packets(key.channel, HID.INIT, randomBytes(8)));
  key.send([CTAP.INFO]);
  assert.equal((await key.next()).payload.readUInt32BE(8), key.channel);
  assert.deepEqual((await key.response()).body.get(1), ['FIDO_2_0']);
  assert.equal(isRunning(pid), false);
  await assertWorks();
});

test('a flawed command gets its status, and raises no prompt', async (t) => {
  const { home, key } = await start(t);
  const point = createECDH('prime256v1').generateKeys();
  const clientKey = { 1: 2, 3: -25, '-1': 1, '-2': point.subarray(1, 33), '-3': point.subarray(33) };
  const salts = (more, options) => getting('example.com', { 4: { 'hmac-secret': { 1: clientKey, 2: randomBytes(32), 3: randomBytes(16), ...more } }, 5: options });
  const make = (more) => making('example.com', more);
  const whole = cbor(getting()[1]);
  const cases = {
    INVALID_COMMAND: [[0x00], [0x09], [0x0a], [0x0d], [0x41]],
    NOT_ALLOWED: [[CTAP.RESET], [CTAP.NEXT]],
    INVALID_CBOR: [
      whole.subarray(0, -1), Buffer.concat([whole, hex('00')]), hex('bf016161ff'), hex('a2016161016162'), hex('a118016161'),
      hex('a101c06161'), hex('a10161ff'), hex('a1025bffffffffffffffff'), hex('bb00000000ffffffff'), hex(`a104${'81'.repeat(7000)}00`),
    ].map((parameters) => [CTAP.GET, parameters]),
    UNEXPECTED_TYPE: [
      [CTAP.GET, hex('80')], getting(7), getting('a', { 2: 'text' }), getting('a', { 3: [7] }), getting('a', { 3: [{ id: 'text', type: 'public-key' }] }),
      getting('a', { 5: { up: 1 } }), make({ 2: 'a' }), make({ 3: { id: 'text' } }), make({ 3: { id: hex('01'), name: 7 } }), make({ 4: {} }),
      make({ 4: [{ alg: '-7', type: 'public-key' }] }), make({ 6: { credProtect: 'high' } }), make({ 7: [] }),
    ],
    MISSING_PARAMETER: [
      [CTAP.MAKE], [CTAP.GET], [CTAP.CLIENT_PIN], [CTAP.CLIENT_PIN, { 2: 2 }], ...[1, 2, 3, 4].map((name) => make({ [name]: undefined })), make({ 2: {} }),
      make({ 4: [{ alg: -7 }] }), make({ 5: [{ type: 'public-key' }] }), make({ 8: randomBytes(16) }), salts({ 3: undefined }),
    ],
    INVALID_LENGTH: [getting(''), getting('a'.repeat(256)), getting('a', { 2: randomBytes(31) }), make({ 3: { id: randomBytes(65) } })],
    INVALID_PARAMETER: [
      [CTAP.CLIENT_PIN, { 1: 3, 2: 2 }], make({ 6: { credProtect: 4 } }), make({ 10: 1 }), make({ 8: randomBytes(16), 9: 3 }), salts({ 4: 3 }),
      salts({ 1: { ...clientKey, '-3': Buffer.alloc(32, 1) } }), salts({ 1: { ...clientKey, '-1': 2 } }),
    ],
    INVALID_SUBCOMMAND: [1, 3, 4, 5, 6, 9].map((subcommand) => [CTAP.CLIENT_PIN, { 1: 2, 2: subcommand }]),
    PIN_AUTH_INVALID: [make({ 8: randomBytes(16), 9: 1 }), salts(), salts({ 3: Buffer.alloc(0) }), salts({ 4: 2, 3: randomBytes(32) })],
    UNSUPPORTED_ALGORITHM: [make({ 4: [] }), make({ 4: [{ alg: -8, type: 'public-key' }, { alg: -7, type: 'other' }] })],
    INVALID_OPTION: [make({ 7: { up: false } })],
    UNSUPPORTED_OPTION: [getting('a', { 5: { rk: true } }), salts({}, { up: false })],
  };
  const store = home.storeFiles();
  for (const [status, requests] of Object.entries(cases)) {
    for (const [index, request] of requests.entries()) assert.equal(await key.status(request), STATUS[status], `${status} ${index}`);
  }
  assert.deepEqual([home.pinentry.prompts(), home.storeFiles()], [[], store]);
  assert.equal(await key.status(getting('example.com', { 4: { unknown: [{ a: [1] }] }, 5: { unknown: 7 }, 99: 'unknown' })), STATUS.OK);
});

test('the longest list that the key advertises fits, and a list of other types names no passkey of ours', async (t) => {
  const { key } = await start(t);
  const name = 'n'.repeat(64);
  const list = listed(...Array.from({ length: 4 }, () => randomBytes(288)));
  const request = making('', { 2: { id: name, name }, 3: { id: randomBytes(64), name, displayName: name }, 5: list });
  assert.ok(cbor(request[1]).length < (await key.call([CTAP.INFO])).body.get(5));
  assert.equal(await key.status(request), STATUS.OK);
  assert.equal(await key.status(getting('example.com', { 3: [{ id: randomBytes(32), type: 'other' }] })), STATUS.NO_CREDENTIALS);
});

test('when the relay goes the prompt closes, and the key comes back with the relay', async (t) => {
  const { home, key, assertWorks } = await start(t);
  home.pinentry.script(HANG);
  key.send(getting());
  const { pid } = await home.pinentry.waitForPrompt();
  key.server.close();
  key.socket.end(randomBytes(10));
  await waitFor('the complaint', () => /cannot reach the relay.*\n {2}help: /.test(key.stderr));
  await waitFor('the prompt to close', () => !isRunning(pid));
  await key.listen();
  await key.plugged();
  await assertWorks();
  assert.equal(await key.status(getting()), STATUS.OK);
});

test('a key that is stopped closes its prompt and leaves the chip empty', async (t) => {
  const { home, key } = await start(t);
  home.pinentry.script(HANG);
  key.send(making());
  const { pid } = await home.pinentry.waitForPrompt();
  await key.untilWaiting();
  assert.deepEqual([await key.stop(), isRunning(pid), await home.tpm.handles()], [0, false, []]);
});

test('many ceremonies and connections leave no thread behind', async (t) => {
  const { key } = await start(t);
  const threads = () => fs.readdirSync(`/proc/${key.child.pid}/task`).length;
  const idle = threads();
  for (let round = 0; round < 3; round++) {
    for (let count = 0; count < 5; count++) assert.equal(await key.status(getting()), STATUS.OK);
    key.socket.destroy();
    await key.plugged();
  }
  await waitFor('the threads to end', () => threads() === idle);
});
