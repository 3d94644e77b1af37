import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import test from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { NEW_PIN, newUser, openHost, readyUser } from '../support/fixture.js';
import { PIN } from '../support/home.js';
import { Host } from '../support/host-client.js';
import { makeLegacyCredential, writeLegacyStore } from '../support/legacy-credential.js';
import { seededRandom } from '../support/random.js';
import { createRequest, prf, prfOutput, register, signIn, verifyCreate } from '../support/relying-party.js';
import { atEveryStep } from '../support/system-calls.js';

const ids = (passkeys) => passkeys.map(({ id }) => id).sort();
const assertMirrored = (home) => assert.deepEqual(fs.readFileSync(home.mirrorPath), fs.readFileSync(home.storePath));

test('16 hosts that write at once lose nothing, even when none has a PIN yet', async (t) => {
  const home = await newUser(t);
  const hosts = Array.from({ length: 16 }, () => openHost(t, home));
  const passkeys = (await Promise.all(hosts.map(async (host) => [await register(host), await register(host), await register(host)]))).flat();
  assert.deepEqual(ids(await home.list()), ids(passkeys));
  for (const passkey of passkeys) await signIn(hosts[0], passkey);
  assertMirrored(home);
  assert.deepEqual([await home.tpm.lockoutCounter(), await home.tpm.handles()], [0, []]);
});

test('every passkey that was reported survives 200 kills at random points', async (t) => {
  const home = await readyUser(t);
  const random = seededRandom(4);
  const reported = [];
  for (let kill = 0; kill < 200; kill++) {
    const host = new Host(home);
    const requests = new Map([1, 2, 3].map(() => createRequest()).map((request) => [host.send(request), request]));
    const started = performance.now();
    await host.next();
    // Half of the kills fall anywhere in the next ceremony, and half in the short time in which it writes.
    if (kill % 2) await sleep(random() * (performance.now() - started));
    else await Promise.race([nthChange(path.dirname(home.storePath), 1 + Math.floor(random() * 6), host.exited), host.reply([...requests.keys()].at(-1)).catch(() => {})]);
    await host.kill();
    await home.tpm.flush();
    for (const reply of host.received) reported.push(await verifyCreate(requests.get(reply.requestId), reply));
  }
  const stored = new Set(ids(await home.list()));
  assert.deepEqual(ids(reported).filter((id) => !stored.has(id)), []);
  const host = openHost(t, home);
  for (const passkey of reported.filter((_, index) => index % 10 === 0)) await signIn(host, passkey);
  await register(host);
  assertMirrored(home);
  assert.ok(home.storeFiles().size <= 4, `left behind: ${[...home.storeFiles().keys()]}`);
});

function nthChange(dir, count, until) {
  return new Promise((resolve) => {
    const watcher = fs.watch(dir, () => --count === 0 && resolve());
    until.then(() => watcher.close());
  });
}

test('a kill at any step of change-pin leaves exactly one PIN, also in the second copy', async (t) => {
  const home = await readyUser(t);
  await home.tpm.allowTries(1000);
  const passkey = await register(home, { extensions: prf('salt') });
  let [current, other] = [PIN, NEW_PIN];
  const outcomes = new Set();
  await atEveryStep('signal=KILL', home.path('calls.log'), async (wrapper, where) => {
    const { gate } = home.readStore().vault;
    home.pinentry.script(current, other, other);
    const killed = (await home.run(['change-pin'], { wrapper })).code !== 0;
    await home.tpm.flush();

    home.pinentry.script(other, current);
    assert.equal(await prfOutput(home, passkey), passkey.extensions.prf.results.first, where);
    const changed = home.pinentry.unused() === 1;
    if (changed) {
      [current, other] = [other, current];
      home.pinentry.script(other, current);
      await signIn(home, passkey);
      assert.equal(home.pinentry.unused(), 0, `the old PIN still works after a kill at ${where}`);
      for (const [name, content] of home.storeFiles()) assert.equal(content.includes(gate.private), false, `${name} after ${where}`);
    }
    assertMirrored(home);
    outcomes.add(`${killed ? 'killed' : 'finished'} and ${changed ? 'changed' : 'unchanged'}`);
    return killed;
  });
  assert.deepEqual([...outcomes].sort(), ['finished and changed', 'killed and changed', 'killed and unchanged']);
});

test('a kill at any step of the migration leaves every old credential and one backup', async (t) => {
  const home = await newUser(t);
  const passkeys = [await makeLegacyCredential(home.tpm, 'example.com', 'ada'), await makeLegacyCredential(home.tpm, 'example.org', 'bob')];
  const kills = await atEveryStep('signal=KILL', home.path('calls.log'), async (wrapper, where) => {
    fs.rmSync(path.dirname(home.storePath), { recursive: true, force: true });
    const original = writeLegacyStore(home, passkeys);
    const killed = (await home.run(['list'], { wrapper })).code !== 0;
    assert.deepEqual(ids(await home.list()), ids(passkeys), where);
    assert.equal([...home.storeFiles().values()].filter((content) => content.toString() === original).length, 1, where);
    assertMirrored(home);
    await signIn(home, passkeys[0]);
    return killed;
  });
  assert.ok(kills >= 4, `only ${kills} kills`);
});

test('a kill at any step of reset leaves the old store in use or aside', async (t) => {
  const home = await readyUser(t);
  await register(home);
  const files = home.storeFiles();
  const store = fs.readFileSync(home.storePath);
  const kills = await atEveryStep('signal=KILL', home.path('calls.log'), async (wrapper, where) => {
    fs.rmSync(path.dirname(home.storePath), { recursive: true });
    for (const [name, content] of files) home.write(path.join(path.dirname(home.storePath), name), content);
    const killed = (await home.run(['reset'], { wrapper })).code !== 0;
    await register(home);
    assert.ok((await home.list()).length === 2 || [...home.storeFiles().values()].some((content) => content.equals(store)), where);
    return killed;
  });
  assert.ok(kills >= 2, `only ${kills} kills`);
});
