import assert from 'node:assert/strict';
import test from 'node:test';
import { openHost, readyUser } from '../support/fixture.js';
import {
  assertError, base64, bytes, call, createRequest, descriptor, getRequest, prf, prfOutput, register, requestFor, signIn,
} from '../support/relying-party.js';

test('PRF is equal at create and at get, for both salts', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home, { extensions: prf('one', 'two') });
  const { enabled, results } = passkey.extensions.prf;
  assert.equal(enabled, true);
  assert.notEqual(results.first, results.second);
  assert.deepEqual((await signIn(home, passkey, { extensions: prf('one', 'two') })).extensions, { prf: { results } });
  assert.deepEqual((await signIn(home, passkey, { extensions: prf('two') })).extensions, { prf: { results: { first: results.second } } });
});

test('PRF differs between credentials, even of one site', async (t) => {
  const home = await readyUser(t);
  assert.notEqual(await prfOutput(home, await register(home)), await prfOutput(home, await register(home)));
});

test('PRF survives a reboot of the TPM', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home, { extensions: prf('salt') });
  await home.tpm.reboot();
  assert.equal(await prfOutput(home, passkey), passkey.extensions.prf.results.first);
});

test('a salt may have any length', async (t) => {
  const host = openHost(t, await readyUser(t));
  const passkey = await register(host);
  const outputs = new Set();
  for (const length of [0, 1, 32, 33, 100_000]) outputs.add(await prfOutput(host, passkey, Buffer.alloc(length)));
  assert.equal(outputs.size, 5);
});

test('PRF without salts only reports that it is enabled', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home, { extensions: { prf: {} } });
  assert.deepEqual(passkey.extensions, { prf: { enabled: true } });
  assert.deepEqual((await signIn(home, passkey, { extensions: { prf: {} } })).extensions, { prf: {} });
});

test('evalByCredential wins over eval for the credential that signs', async (t) => {
  const home = await readyUser(t);
  const [named, other] = [await register(home), await register(home)];
  const options = {
    allowCredentials: [named, other].map(descriptor),
    extensions: { prf: { eval: { first: base64('general') }, evalByCredential: { [named.id]: { first: base64('own') } } } },
  };
  for (const [passkey, salt] of [[named, 'own'], [other, 'general']]) {
    const { extensions } = await signIn(home, passkey, { ...options, envelope: { account: passkey.id } });
    assert.equal(extensions.prf.results.first, await prfOutput(home, passkey, salt));
  }
});

test('a misplaced or wrongly keyed evalByCredential is refused before any prompt', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  const keyedBy = (key) => ({ extensions: { prf: { evalByCredential: { [key]: { first: base64('salt') } } } } });
  home.pinentry.script();
  assertError(await call(home, createRequest(keyedBy(passkey.id))), 'NotSupportedError', 'not-supported', true);
  assertError(await call(home, getRequest(keyedBy(passkey.id))), 'NotSupportedError', 'not-supported', true);
  for (const key of ['', '!!', 'AAAA']) assertError(await call(home, requestFor(passkey, keyedBy(key))), 'SyntaxError', 'bad-prf-key');
  assert.deepEqual(home.pinentry.prompts(), []);
});

test('a PRF output is in neither the signed data nor the store', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home, { extensions: prf('salt') });
  const output = bytes(passkey.extensions.prf.results.first);
  const { reply } = await signIn(home, passkey, { extensions: prf('salt') });
  assert.equal(bytes(passkey.reply.credential.response.attestationObject).includes(output), false);
  assert.equal(bytes(reply.credential.response.authenticatorData).length, 37);
  for (const content of home.storeFiles().values()) {
    for (const encoding of ['base64', 'base64url', 'hex']) assert.equal(content.includes(output.toString(encoding)), false);
  }
});
