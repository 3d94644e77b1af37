// Ways in which a key could be lost without a crash.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import test from 'node:test';
import { readyUser } from '../support/fixture.js';
import { PIN } from '../support/home.js';
import { makeLegacyCredential, writeLegacyStore } from '../support/legacy-credential.js';
import { CANCEL, HANG, OK } from '../support/pinentry.js';
import { assertSuccess, call, createRequest, getRequest, register, signIn } from '../support/relying-party.js';

const ids = async (home) => (await home.list()).map(({ id }) => id).sort();

function forAccount(userId) {
  const request = createRequest();
  request.options.user.id = userId;
  return request;
}

test('a new passkey and one of the Go program stay side by side, whichever finishes first', async (t) => {
  const home = await readyUser(t);
  const old = await makeLegacyCredential(home.tpm, 'example.com', 'ada');
  writeLegacyStore(home, [old]);
  const [{ userId }] = await home.list();
  home.pinentry.script(HANG);
  const signingIn = signIn(home, old);
  const prompt = await home.pinentry.waitForPrompt();
  const reply = await call(home, forAccount(userId));
  home.pinentry.release(prompt, PIN);
  await signingIn;
  assert.deepEqual(await ids(home), [old.id, reply.credential.id].sort());
});

test('the prompt warns before a passkey replaces another', async (t) => {
  const home = await readyUser(t);
  for (const userId of ['AQ==', 'Ag==', 'AQ==']) assertSuccess(await call(home, forAccount(userId)));
  assert.deepEqual(home.pinentry.prompts().map(({ text }) => /replaces[^]*is lost/.test(text)), [false, false, true]);
});

test('damage that still parses is cured from the mirror, and a write does not destroy the good copy', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  const good = fs.readFileSync(home.storePath);
  const store = home.readStore();
  const blob = Buffer.from(store.vault.gate.private, 'base64');
  blob[50] ^= 1;
  store.vault.gate.private = blob.toString('base64');
  fs.writeFileSync(home.storePath, JSON.stringify(store));
  assert.match((await home.doctor()).checks.find(({ id }) => id === 'storage-key').help, /--restore/);

  await home.runOk(['rename', passkey.id, 'work']);
  assert.deepEqual(home.storeFiles().get('credentials.json.replaced'), good);
  assert.ok((await home.doctor()).checks.some(({ message }) => message.includes('credentials.json.replaced')));
});

test('putting back a backup keeps the newer keys aside, but a harmless edit keeps no copy', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  fs.writeFileSync(home.storePath, JSON.stringify({ ...home.readStore(), note: 'mine' }, null, 2));
  await home.runOk(['rename', passkey.id, 'work']);
  assert.equal(home.storeFiles().has('credentials.json.replaced'), false);

  const backup = fs.readFileSync(home.storePath);
  const newer = await register(home);
  fs.writeFileSync(home.storePath, backup);
  await home.runOk(['rename', passkey.id, 'home']);
  assert.ok(home.storeFiles().get('credentials.json.replaced').includes(newer.id));
});

test('doctor warns of an owner password that would stop the keys at the next boot', async (t) => {
  const home = await readyUser(t);
  await home.tpm.tool('changeauth', '-c', 'owner', 'the owner');
  const check = (await home.doctor()).checks.find(({ id }) => id === 'storage-key');
  assert.equal(check.status, 'warning');
  assert.match(check.help, /tpm2_evictcontrol/);
});

test("a pinentry with only two buttons, as GNOME's, can reach every account", async (t) => {
  const home = await readyUser(t);
  const older = await register(home);
  await register(home);
  const script = fs.readFileSync(home.pinentry.path, 'utf8');
  fs.writeFileSync(home.pinentry.path, script.replace('  answer=OK\n', '$&  [[ $command != GETINFO ]] || echo "D gnome3"\n'));
  home.pinentry.script(CANCEL, OK, PIN);
  assert.equal((await call(home, getRequest())).credential.id, older.id);
  assert.deepEqual(home.pinentry.prompts().map(({ cancel }) => cancel), ['Next account', 'None of these', 'Cancel']);
});
