import assert from 'node:assert/strict';
import test from 'node:test';
import { authValue, prfInput } from '../support/direct-access.js';
import { NEW_PIN, WRONG_PIN, newUser, readyUser } from '../support/fixture.js';
import { PIN } from '../support/home.js';
import { asymmetricWork } from '../support/chip-work.js';
import { bytes, createRequest, prf, register, requestFor, signIn } from '../support/relying-party.js';

test('no PIN, authValue or PRF value crosses the bus in clear', async (t) => {
  const home = await readyUser(t, { log: true });
  const before = home.readStore().vault;
  home.pinentry.script(WRONG_PIN, PIN);
  const passkey = await register(home, { extensions: prf('one', 'two') });
  const { reply } = await signIn(home, passkey, { extensions: prf('one', 'two') });
  home.pinentry.script(PIN, NEW_PIN, NEW_PIN);
  await home.runOk(['change-pin']);

  const secrets = [PIN, NEW_PIN, WRONG_PIN].flatMap((pin) => [
    Buffer.from(pin),
    ...[before, home.readStore().vault].flatMap((vault) => ['gate', 'admin'].map((object) => authValue(vault, pin, object))),
  ]);
  secrets.push(...Object.values(passkey.extensions.prf.results).map(bytes));
  secrets.push(...['one', 'two'].map((salt) => prfInput(passkey, salt).subarray(32)));
  const bus = Buffer.concat(home.tpm.commands().flatMap(({ request, response }) => [request, response]));
  for (const secret of secrets) assert.equal(bus.includes(secret.subarray(0, 12)), false, secret.toString('hex'));
  assert.ok(bus.includes(bytes(reply.credential.response.signature).subarray(-16)), 'the log shows what is not encrypted');
});

test('the permission to sign is bound to one command', async (t) => {
  const home = await readyUser(t, { log: true });
  await signIn(home, await register(home));
  const { request } = home.tpm.commands().findLast(({ name }) => name === 'PolicySecret');
  const nonceAt = 22 + request.readUInt32BE(18);
  const cpHashAt = nonceAt + 2 + request.readUInt16BE(nonceAt);
  assert.equal(request.readUInt16BE(cpHashAt), 32);
});

test("the product never changes the chip's own settings", async (t) => {
  const home = await newUser(t, { log: true });
  await signIn(home, await register(home));
  for (const command of ['change-pin', 'doctor', 'reset', 'uninstall']) await home.run([command]);
  const forbidden = ['Clear', 'EvictControl', 'HierarchyChangeAuth', 'DictionaryAttackLockReset', 'DictionaryAttackParameters'];
  const names = home.tpm.commands().map(({ name }) => name);
  assert.ok(names.includes('ObjectChangeAuth'));
  assert.deepEqual(names.filter((name) => forbidden.includes(name)), []);
});

test('a ceremony has two slow commands, and the person waits for none at create and one at get', async (t) => {
  const home = await readyUser(t, { log: true });
  const passkey = await register(home);
  for (const [request, after] of [
    [createRequest(), []],
    [createRequest({ extensions: prf('one', 'two') }), []],
    [requestFor(passkey), ['Sign']],
    [requestFor(passkey, { extensions: prf('one', 'two') }), ['Sign']],
  ]) {
    const work = await asymmetricWork(home, request);
    assert.deepEqual(work.after, after);
    assert.ok(work.before.length + work.after.length <= 2, JSON.stringify(work));
  }
  const attested = await asymmetricWork(home, createRequest({ attestation: 'direct' }));
  assert.deepEqual(attested.after, ['Sign']);
  assert.ok(attested.before.length <= 2);
});

test('the parent key is made once per boot, with or without a runtime directory', async (t) => {
  for (const env of [{}, { XDG_RUNTIME_DIR: undefined }]) {
    const home = await readyUser(t, { log: true, env });
    const passkey = await register(home);
    await home.tpm.reboot();
    for (let count = 0; count < 3; count++) await signIn(home, passkey);
    const names = home.tpm.commands().map(({ name }) => name);
    assert.equal(names.slice(names.lastIndexOf('Startup')).filter((name) => name === 'CreatePrimary').length, 1);
  }
});
