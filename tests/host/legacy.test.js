import assert from 'node:assert/strict';
import fs from 'node:fs';
import test from 'node:test';
import { WRONG_PIN, newUser, readyUser } from '../support/fixture.js';
import { legacyCounter, legacyPasskey, makeLegacyCredential, writeLegacyStore } from '../support/legacy-credential.js';
import { CANCEL, OK } from '../support/pinentry.js';
import {
  assertError, assertSuccess, base64, base64url, bytes, call, createRequest, descriptor, getRequest, prfOutput, register,
  requestFor, signIn, verifyGet,
} from '../support/relying-party.js';
import { needsShared, sharedPath } from '../support/shared.js';

/** A user of the Go program with one resident credential and one that only its site keeps. */
async function goUser(t) {
  const home = await newUser(t);
  const resident = await makeLegacyCredential(home.tpm, 'example.com', 'ada');
  const unlisted = await makeLegacyCredential(home.tpm, 'example.org', 'bob');
  return { home, resident, unlisted, original: writeLegacyStore(home, [resident]) };
}

const assertRefused = async (home, request) => assertError(await call(home, request), 'NotAllowedError', 'declined');

test("the Go program's own credentials sign in and give their recorded PRF outputs", needsShared('data/legacy'), async (t) => {
  const read = (name) => fs.readFileSync(sharedPath('data/legacy', name));
  const home = await newUser(t, { state: sharedPath('data/legacy/swtpm-state') });
  home.write(home.storePath, read('credentials.json'), { mode: 0o600 });
  const vectors = JSON.parse(read('vectors.json'));
  assert.equal(vectors.length, 4);
  for (const vector of vectors) {
    const counter = bytes(vector.gets.at(-1).response.credential.response.authenticatorData).readUInt32BE(33);
    const passkey = { ...legacyPasskey(vector), counter };
    for (const { salt, output } of vector.prf) assert.equal(await prfOutput(home, passkey, bytes(salt)), output, vector.user);
    const { request } = vector.gets[0];
    await verifyGet(request, await call(home, request), passkey);
  }
  const listed = (await home.list()).filter(({ discoverable }) => discoverable);
  assert.deepEqual(listed.map(({ userName, legacy }) => [userName, legacy]).sort(), [['alice', true], ['bob', true], ['carol', true]]);
});

test('the first use migrates the store, after a backup', async (t) => {
  const { home, resident, original } = await goUser(t);
  const request = getRequest();
  assert.equal((await verifyGet(request, await call(home, request), resident)).userHandle, resident.entry.user_id);
  assert.equal(home.readStore().version, 1);
  const backups = [...home.storeFiles()].filter(([, content]) => content.toString() === original);
  assert.equal(backups.length, 1);
  assert.equal(fs.statSync(home.path('.local/share/tpm-fido', backups[0][0])).mode & 0o777, 0o600);
  const [entry] = await home.list();
  assert.deepEqual([entry.rpName, entry.userName, entry.displayName], ['Site of ada', 'ada', 'ADA']);
  assert.equal(Date.parse(entry.createdAt), Date.parse(resident.entry.created_at));
});

test('resident or not, a credential keeps its PRF outputs, also after a reboot', async (t) => {
  const { home, resident, unlisted } = await goUser(t);
  await home.tpm.reboot();
  for (const passkey of [resident, unlisted]) assert.equal(await prfOutput(home, passkey, 'salt'), passkey.prf('salt'));
  assert.deepEqual(await home.tpm.handles(), []);
});

test("the counter goes on from the Go program's clock, and rises even within a second", async (t) => {
  const { home, resident, unlisted } = await goUser(t);
  for (const passkey of [resident, unlisted]) {
    let counter = legacyCounter() - 1;
    for (let count = 0; count < 5; count++) counter = (await signIn(home, { ...passkey, counter })).info.newCounter;
    assert.ok(counter < legacyCounter() + 60);
  }
});

test('the person is verified for an old credential too', async (t) => {
  const { home, resident, unlisted } = await goUser(t);
  await home.runOk(['setup', '--no-browsers']);
  await home.tpm.allowTries(10);
  for (const passkey of [resident, unlisted]) {
    home.pinentry.script(WRONG_PIN, CANCEL);
    await assertRefused(home, requestFor(passkey));
  }
  assert.equal(await home.tpm.lockoutCounter(), 2);
});

test('an old ID is useless for another site, on another chip, or when altered', async (t) => {
  const { home, unlisted } = await goUser(t);
  await home.runOk(['setup', '--no-browsers']);
  await assertRefused(home, requestFor({ ...unlisted, origin: 'https://example.net', rpId: 'example.net' }));
  await assertRefused(await readyUser(t), requestFor(unlisted));
  const id = bytes(unlisted.id);
  const flipped = (at) => id.map((byte, index) => (index === at ? byte ^ 1 : byte));
  for (const altered of [id.subarray(0, -1), Buffer.concat([id, Buffer.of(0)]), ...[3, 50, 140, 200, id.length - 1].map(flipped)]) {
    await assertRefused(home, requestFor({ ...unlisted, id: base64(altered) }));
  }
  assert.deepEqual(await home.tpm.handles(), []);
});

test("of several machines' old IDs, the one of this chip signs", async (t) => {
  const { home, unlisted } = await goUser(t);
  const foreign = await makeLegacyCredential((await newUser(t)).tpm, 'example.org', 'bob');
  await signIn(home, unlisted, { allowCredentials: [foreign, unlisted].map(descriptor) });
});

test('an old credential can be excluded', async (t) => {
  const { home, resident, unlisted } = await goUser(t);
  for (const passkey of [resident, unlisted]) {
    const request = createRequest({ origin: passkey.origin, excludeCredentials: [descriptor(passkey)] });
    assertError(await call(home, request), 'InvalidStateError', 'excluded');
  }
});

test('list and doctor mark old credentials as weaker, and advise registering again', async (t) => {
  const { home, resident } = await goUser(t);
  await register(home);
  assert.deepEqual((await home.list()).filter(({ legacy }) => legacy).map(({ id }) => id), [resident.id]);
  for (const command of ['list', 'doctor']) {
    const { stdout } = await home.run([command]);
    for (const pattern of [/weaker/i, /PRF/, /help: register/]) assert.match(stdout, pattern);
  }
});

test('a deleted old credential is refused from then on, though its ID carries its key', async (t) => {
  const { home, resident, unlisted } = await goUser(t);
  await signIn(home, resident);
  home.pinentry.script(OK);
  await home.runOk(['delete', resident.id]);
  assertSuccess(await call(home, { type: 'delete', id: unlisted.id }));
  for (const passkey of [resident, unlisted]) await assertRefused(home, requestFor(passkey));
  assert.deepEqual(await home.list(), []);
});

test('running the Go program again after the migration loses and revives nothing', async (t) => {
  const { home, resident, unlisted } = await goUser(t);
  const ours = await register(home);
  await call(home, { type: 'delete', id: resident.id });
  writeLegacyStore(home, [resident, unlisted]);
  await signIn(home, ours);
  assert.deepEqual((await home.list()).map(({ id }) => id).sort(), [ours.id, base64url(unlisted.id)].sort());
});

test('the Go store is found where that program wrote it, whatever XDG_DATA_HOME says', async (t) => {
  const { home, resident } = await goUser(t);
  home.env.XDG_DATA_HOME = home.path('data');
  const request = getRequest();
  await verifyGet(request, await call(home, request), resident);
});
