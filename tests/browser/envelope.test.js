import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { test } from 'node:test';
import { BRIDGE_SOURCE, FROM_BRIDGE, FROM_PAGE, PAGE_SOURCE } from '../../extension-polyfill/shared/catalogue.js';
import { openChannel } from '../../extension-polyfill/shared/channel.js';
import { EnvelopeError, Signer, Validator, canonicalJson } from '../../extension-polyfill/shared/envelope.js';
import { wireOver } from '../../extension-polyfill/shared/handshake.js';
import { waitFor } from '../support/process.js';
import { Seeded } from './support/seeded.js';

const SECRET = '0f'.repeat(32);
const MINUTE = 60_000;

function link(signer = new Signer(SECRET)) {
  const time = { now: 0 };
  const validator = new Validator({ signer, source: PAGE_SOURCE, catalogue: FROM_PAGE, now: () => time.now });
  const seal = (options = {}) => {
    const payload = { id: 1, kind: 'get', options };
    return new Signer(SECRET).seal({ type: 'ceremonyRequested', payload, source: PAGE_SOURCE, nonce: validator.issueNonce() });
  };
  const verdict = (text) => validator.open(text).then(() => 'accepted', (error) => (error instanceof EnvelopeError ? error.code : error));
  return { time, validator, seal, verdict };
}

test('the signature is HMAC-SHA256 over the other fields as sorted JSON', async () => {
  const { nonce, signature } = JSON.parse(await link().seal({ b: 1, a: 'é' }));
  const signed = `{"nonce":"${nonce}","payload":{"id":1,"kind":"get","options":{"a":"é","b":1}},"source":"scm-injected","type":"ceremonyRequested"}`;
  assert.equal(signature, createHmac('sha256', Buffer.from(SECRET, 'hex')).update(signed).digest('hex'));
});

const FAULTS = [
  ...['type', 'payload', 'source', 'nonce', 'signature'].map((field) => [`MISSING_${field.toUpperCase()}`, { [field]: undefined }]),
  ['INVALID_TYPE', { type: 'constructor' }],
  ['INVALID_TYPE', { type: 'requestSettled' }],
  ['INVALID_TYPE', { type: ['requestAborted'] }],
  ['INVALID_PAYLOAD', { payload: {} }],
  ['INVALID_PAYLOAD', { payload: [1] }],
  ['INVALID_PAYLOAD', { payload: null }],
  ['INVALID_SOURCE', { source: 'unknown' }],
  ['INVALID_SOURCE', { source: BRIDGE_SOURCE }],
  ['INVALID_NONCE_FORMAT', { nonce: 'abcd' }],
  ['INVALID_NONCE_FORMAT', { nonce: 'F'.repeat(32) }],
  ['INVALID_SIGNATURE_FORMAT', { signature: 'xy' }],
  ['NONCE_MISMATCH', { nonce: 'f'.repeat(32) }],
  ['SIGNATURE_INVALID', { signature: '' }],
  ['SIGNATURE_INVALID', { type: 'autofillRequested' }],
];
for (const [code, change] of FAULTS) {
  test(`${code} for ${JSON.stringify(Object.entries(change)[0])}`, async () => {
    const { seal, verdict } = link();
    assert.equal(await verdict(JSON.stringify({ ...JSON.parse(await seal()), ...change })), code);
  });
}

test('of two copies in flight, one is accepted', async () => {
  const { seal, verdict } = link();
  const text = await seal();
  assert.deepEqual(await Promise.all([verdict(text), verdict(text)]), ['accepted', 'NONCE_ALREADY_USED']);
});

test('a nonce lasts five minutes, and a page that is hours old gets fresh ones', async () => {
  const { time, seal, verdict } = link();
  const [first, second] = [await seal(), await seal()];
  time.now = 5 * MINUTE;
  assert.equal(await verdict(first), 'accepted');
  time.now++;
  assert.equal(await verdict(second), 'NONCE_EXPIRED');
  time.now = 600 * MINUTE;
  assert.equal(await verdict(await seal()), 'accepted');
});

test('a message stays refused after its nonce has been forgotten', async () => {
  const { validator, seal, verdict } = link();
  const text = await seal();
  await verdict(text);
  for (let count = 0; count < 1024; count++) validator.issueNonce();
  assert.equal(await verdict(text), 'NONCE_MISMATCH');
});

test('a failure of the crypto API refuses the message', async () => {
  const { seal, verdict } = link(new Signer(''));
  assert.equal(await verdict(await seal()), 'SIGNATURE_VERIFICATION_ERROR');
});

test('messages that are too long, too deep or no text are refused', async () => {
  const { seal, verdict } = link();
  assert.equal(await verdict(await seal({ text: 'x'.repeat(1_000_000) })), 'INVALID_PAYLOAD');
  assert.equal(await verdict((await seal({ a: 0 })).replace('"a":0', `"a":${'['.repeat(99_999)}${']'.repeat(99_999)}`)), 'INVALID_PAYLOAD');
  for (const text of [undefined, null, {}, 'null', '[]', '']) assert.equal(await verdict(text), 'MISSING_TYPE');
});

test('a message has 1,000,000 characters and 16 levels', async () => {
  const { seal, verdict } = link();
  const room = 1_000_000 - (await seal({ text: '' })).length;
  assert.deepEqual([await verdict(await seal({ text: 'x'.repeat(room) })), await verdict(await seal({ text: 'x'.repeat(room + 1) }))], ['accepted', 'INVALID_PAYLOAD']);
  // The message, its payload and the options are three of the levels.
  const deepest = () => seal({ a: JSON.parse(`${'['.repeat(13)}0${']'.repeat(13)}`) });
  assert.deepEqual([await verdict(await deepest()), await verdict((await deepest()).replace('[0]', '[[0]]'))], ['accepted', 'INVALID_PAYLOAD']);
});

test('any JSON payload arrives unchanged', async () => {
  const random = new Seeded('payloads');
  const { validator, seal } = link();
  for (let round = 0; round < 300; round++) {
    const value = random.json();
    assert.deepEqual(JSON.parse(canonicalJson(value)), value);
    assert.deepEqual((await validator.open(await seal({ value }))).payload.options, { value });
  }
});

test('no change of one character is accepted', async () => {
  const random = new Seeded('changes');
  const { seal, verdict } = link();
  for (let round = 0; round < 1000; round++) {
    const text = await seal({ challenge: 'AQID' });
    const at = random.below(text.length);
    const changed = text.slice(0, at) + String.fromCharCode(text.charCodeAt(at) ^ (1 + random.below(127))) + text.slice(at + 1);
    assert.match(await verdict(changed), /^[A-Z_]+$/, changed);
  }
});

test('a channel keeps the order of large and small messages, and knows when nobody listens', async () => {
  const shared = { wire: wireOver(new EventTarget(), CustomEvent), secret: SECRET };
  const send = openChannel(shared, { source: PAGE_SOURCE, peer: BRIDGE_SOURCE, catalogue: FROM_BRIDGE }, () => {});
  assert.equal(await send('requestAborted', { id: 0 }), false);

  const received = [];
  openChannel(shared, { source: BRIDGE_SOURCE, peer: PAGE_SOURCE, catalogue: FROM_PAGE }, (_type, { id }) => received.push(id));
  const ids = Array.from({ length: 40 }, (_, id) => id);
  for (const id of ids) send('requestAborted', { id, filler: 'x'.repeat(id % 2 ? 0 : 200_000) });
  await waitFor('all messages', () => received.length === ids.length);
  assert.deepEqual(received, ids);
});
