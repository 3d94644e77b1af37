import assert from 'node:assert/strict';
import { verify } from 'node:crypto';
import fs from 'node:fs';
import test from 'node:test';
import { DirectAccess, TPM_RC, authValue, password, prfInput } from '../support/direct-access.js';
import { WRONG_PIN, newUser, readyUser } from '../support/fixture.js';
import { PIN } from '../support/home.js';
import { assertError, base64, bytes, call, createRequest, prf, register, requestFor } from '../support/relying-party.js';

async function start(t) {
  const home = await readyUser(t);
  await home.tpm.allowTries(10);
  const passkey = await register(home, { extensions: prf('salt') });
  const direct = await DirectAccess.open(home, passkey);
  const secret = (pin, object = 'gate') => password(authValue(direct.vault, pin, object));
  return { home, passkey, direct, secret };
}

test('with the PIN, tpm2-tools signs and computes the same PRF', async (t) => {
  const { passkey, direct, secret } = await start(t);
  const { signature, output } = await direct.sign('message', await direct.session('gate', secret(PIN)));
  assert.ok(signature, output);
  const key = { key: bytes(passkey.reply.credential.response.publicKey), format: 'der', type: 'spki' };
  assert.equal(verify('sha256', Buffer.from('message'), key, signature), true);
  const hmac = await direct.hmac(prfInput(passkey, 'salt'), await direct.session('gate', secret(PIN)));
  assert.equal(base64(hmac.bytes), passkey.extensions.prf.results.first);
});

test('without the PIN, the chip neither signs nor computes PRF', async (t) => {
  const { home, passkey, direct, secret } = await start(t);
  for (const use of [(how) => direct.sign('message', how), (how) => direct.hmac(prfInput(passkey, 'salt'), how)]) {
    assert.match((await use('')).stderr, TPM_RC.AUTH_UNAVAILABLE);
    assert.match((await use(await direct.session())).stderr, TPM_RC.POLICY_FAIL);
    assert.match((await use(await direct.session('gate', ''))).stderr, TPM_RC.POLICY_FAIL);
    assert.match((await use(await direct.session('gate', secret(WRONG_PIN)))).stderr, TPM_RC.POLICY_FAIL);
    assert.match((await use(await direct.session('parent', ''))).stderr, TPM_RC.POLICY_FAIL);
  }
  assert.equal(await home.tpm.lockoutCounter(), 4);
});

test('guesses at the admin object count too', async (t) => {
  const { home, direct, secret } = await start(t);
  await direct.session('admin', secret(PIN, 'admin'));
  assert.equal(await home.tpm.lockoutCounter(), 0);
  await direct.session('admin', secret(WRONG_PIN, 'admin'));
  assert.equal(await home.tpm.lockoutCounter(), 1);
});

test('each object has the attributes that keep it in the chip and behind the PIN', async (t) => {
  const { direct } = await start(t);
  const gated = 'fixedtpm|fixedparent|sensitivedataorigin|adminwithpolicy|noda|sign';
  for (const [object, attributes] of Object.entries({
    key: gated,
    prf: gated,
    gate: 'fixedtpm|stclear|fixedparent|userwithauth|adminwithpolicy',
    admin: 'fixedtpm|fixedparent|userwithauth',
  })) {
    const { stdout } = await direct.attempt('readpublic', '-c', `${object}.ctx`);
    assert.equal(stdout.match(/attributes:\s+value: (\S+)/)[1], attributes, object);
  }
});

test('the store is useless on another TPM, even with the PIN', async (t) => {
  const [home, thief] = [await readyUser(t), await newUser(t)];
  const passkey = await register(home);
  const store = fs.readFileSync(home.storePath);
  thief.write(thief.storePath, store, { mode: 0o600 });
  for (const request of [requestFor(passkey), createRequest()]) {
    assert.match(assertError(await call(thief, request), 'UnknownError', 'tpm-changed', true).message, /cleared|replaced/);
  }
  assert.deepEqual(thief.pinentry.prompts().filter(({ command }) => command === 'GETPIN'), []);
  assert.deepEqual(fs.readFileSync(thief.storePath), store);
  await assert.rejects(DirectAccess.open(thief, passkey), TPM_RC.INTEGRITY);
});
