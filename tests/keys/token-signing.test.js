import assert from 'node:assert/strict';
import { X509Certificate, createPublicKey } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { beforeEach, test } from 'node:test';
import { Home } from '../support/home.js';
import { CANCEL, HANG, OK } from '../support/pinentry.js';
import { runOk } from '../support/process.js';
import { SoftHsm, TOKEN_PIN } from '../support/softhsm.js';

const token = await SoftHsm.create();
const key = await token.addKey();
const strictKey = await token.addKey({ type: 'rsa', alwaysAuthenticate: true });
const keyless = await token.addKey({ withoutKey: true });
await token.useShim();
const home = await Home.create({ env: token.env });
const files = ['a', 'b', 'c', 'd', 'e'].map((name) => home.write(`${name}.txt`, `the text ${name}\n`));
const BEHAVIOURS = ['tries', 'pin-pad', 'own-dialog', 'swapped', 'faulty', 'proxy', 'other-signature-pin', 'signatures-until-removal'];

beforeEach(() => {
  for (const name of BEHAVIOURS) token.behave(name, null);
  token.takeCalls();
  home.pinentry.always({ pin: TOKEN_PIN, confirm: OK });
  home.pinentry.script();
});

/** Signs the five files. `signed` counts the outputs, each of which OpenSSL has verified. */
async function signAll({ sha256 } = key) {
  const out = fs.mkdtempSync(home.path('out-'));
  const result = await home.run(['sign', ...files, '--cert', sha256, '--out-dir', out]);
  const outputs = fs.readdirSync(out);
  for (const name of outputs) {
    const verify = ['cms', '-verify', '-inform', 'DER', '-purpose', 'any', '-CAfile', token.ca.root.cert];
    assert.match((await runOk('openssl', [...verify, '-in', path.join(out, name)])).stdout, /^the text/);
  }
  return { ...result, signed: outputs.length, calls: token.takeCalls() };
}

const repeated = (times, ...calls) => Array(times).fill(calls).flat();

test('a batch takes one PIN and one login, and its operations never overlap', async () => {
  const { code, signed, calls } = await signAll();
  assert.deepEqual([code, signed, calls], [0, 5, ['login', ...repeated(5, 'sign init', 'sign')]]);
  const prompts = home.pinentry.prompts();
  assert.equal(prompts.length, 1);
  assert.match(prompts[0].description, /PIN of the token "Test Token"/);
});

test('a key that wants the PIN for every signature gets it between init and sign', async () => {
  const { signed, calls } = await signAll(strictKey);
  assert.deepEqual([signed, calls], [5, ['login', ...repeated(5, 'sign init', 'login for one signature', 'sign')]]);
  assert.equal(home.pinentry.prompts().length, 1);
});

test("behind p11-kit's proxy a key signs, and one that wants the PIN every time gets the cure", async () => {
  token.behave('proxy');
  assert.equal((await signAll()).signed, 5);
  const { code, stderr, calls } = await signAll(strictKey);
  assert.deepEqual([code, calls], [1, ['login', 'sign init', 'login for one signature']]);
  assert.match(stderr, /name the token's own driver/);
});

test('a PIN that is refused for one signature is not sent again', async () => {
  token.behave('other-signature-pin');
  const { code, signed, calls } = await signAll(strictKey);
  assert.deepEqual([code, signed, calls], [1, 0, ['login', 'sign init', 'login for one signature']]);
});

test('a PIN pad is given no PIN, and a driver with its own dialog no login', async () => {
  token.behave('pin-pad');
  const withPad = await signAll();
  assert.deepEqual([withPad.signed, withPad.calls[0]], [5, 'login without a PIN']);
  token.behave('pin-pad', null);
  token.behave('own-dialog');
  const withDialog = await signAll();
  assert.deepEqual([withDialog.signed, withDialog.calls], [5, repeated(5, 'sign init', 'sign')]);
  assert.deepEqual(home.pinentry.prompts(), []);
});

test('each wrong PIN costs one try, and the person hears how near the lock is', async () => {
  token.behave('tries', 3);
  home.pinentry.always({ pin: 'not-the-pin' });
  for (const outcome of [/few tries are left/, /one more wrong PIN locks/, /PIN is locked/]) {
    const { code, signed, calls, stderr } = await signAll();
    assert.deepEqual([code, signed, calls], [1, 0, ['login']]);
    assert.match(stderr, outcome);
    assert.doesNotMatch(stderr, /not-the-pin/);
  }
  const locked = await signAll();
  assert.deepEqual([locked.calls, /PUK/.test(locked.stderr)], [[], true]);
  const warnings = home.pinentry.prompts().map(({ description }) => description.match(/few tries|last try/)?.[0]);
  assert.deepEqual(warnings, [undefined, 'few tries', 'last try']);
});

test('a cancelled or empty PIN never reaches the token', async () => {
  for (const answer of [CANCEL, OK]) {
    home.pinentry.script(answer);
    const { code, calls } = await signAll();
    assert.deepEqual([code, calls], [1, []]);
  }
});

test("a token swapped in while the prompt is open is not sent the other's PIN", async () => {
  home.pinentry.script(HANG);
  const signing = signAll();
  const prompt = await home.pinentry.waitForPrompt();
  token.behave('swapped');
  home.pinentry.release(prompt, TOKEN_PIN);
  const { calls, stderr } = await signing;
  assert.deepEqual([calls, /token was removed/.test(stderr)], [[], true]);
});

test('a token pulled out in a batch ends it, and what was signed stays', async () => {
  token.behave('signatures-until-removal', 2);
  const { code, signed, calls, stderr } = await signAll();
  assert.deepEqual([code, signed, calls], [1, 2, ['login', ...repeated(2, 'sign init', 'sign'), 'sign init']]);
  assert.match(stderr, /token was removed/);
});

test('a signature that does not match the certificate is never written', async () => {
  token.behave('faulty');
  const { code, signed, calls } = await signAll();
  assert.deepEqual([code, signed, calls.includes('sign')], [1, 0, true]);
});

test('a certificate without its key is named as such', async () => {
  const { code, stderr } = await signAll(keyless);
  assert.deepEqual([code, /no private key for this certificate/.test(stderr)], [1, true]);
});

test("keys that share an ID are told apart by their certificate's subject", async () => {
  const twins = [];
  for (const subject of ['/CN=Ada', '/CN=Grace']) twins.push(await token.addKey({ subject, sharedId: 'aa' }));
  for (const twin of twins) assert.equal((await signAll(twin)).signed, 5);
});

test('an RSA key that is too short or too long is refused before the PIN', async () => {
  for (const bits of [2040, 8200]) {
    const modulus = Buffer.alloc(bits / 8, 0xff).toString('base64url');
    const publicKey = createPublicKey({ key: { kty: 'RSA', n: modulus, e: 'AQAB' }, format: 'jwk' });
    const file = home.write('rsa.pub', publicKey.export({ type: 'spki', format: 'pem' }));
    const { stdout } = await runOk('openssl', ['x509', '-new', '-subj', '/CN=Odd', '-force_pubkey', file, '-key', key.key]);
    await token.addCertificate(home.write('rsa.pem', stdout));
    const { stderr, calls } = await signAll({ sha256: new X509Certificate(stdout).fingerprint256 });
    assert.match(stderr, new RegExp(`RSA key of ${bits} bits, not 2048 to 8192`));
    assert.deepEqual([calls, home.pinentry.prompts()], [[], []]);
  }
});

test('a PIN pad is asked again for each signature of a key that wants it', async () => {
  token.behave('pin-pad');
  const { signed, calls } = await signAll(strictKey);
  const each = ['sign init', 'login for one signature', 'sign'];
  assert.deepEqual([signed, calls], [5, ['login without a PIN', ...repeated(5, ...each)]]);
});
