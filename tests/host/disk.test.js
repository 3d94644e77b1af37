import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import test from 'node:test';
import { NEW_PIN, newUser, readyUser } from '../support/fixture.js';
import { PIN } from '../support/home.js';
import { callHost } from '../support/host-client.js';
import { makeLegacyCredential, writeLegacyStore } from '../support/legacy-credential.js';
import { killGroup, launch, run, runOk } from '../support/process.js';
import { assertError, call, createRequest, register, signIn, verifyCreate } from '../support/relying-party.js';
import { atEveryStep } from '../support/system-calls.js';
import { WITHOUT_PRIVILEGE } from '../support/unprivileged.js';

const NAMESPACE = ['--user', '--map-root-user', '--mount'];
const CAN_MOUNT = (await run('unshare', [...NAMESPACE, 'mount', '-t', 'tmpfs', 'none', '/tmp'])).code === 0;

/** Moves the product's view of the home directory onto a small disk, and returns a function that runs a command there. */
async function mountSmallDisk(t, home) {
  const script = 'cp -a "$0" "$0.copy" && mount -t tmpfs -o size=256k none "$0" && cp -a "$0.copy/." "$0" && echo && exec cat';
  const holder = launch('unshare', [...NAMESPACE, 'sh', '-c', script, home.dir]);
  t.after(() => killGroup(holder));
  await once(holder.stdout, 'data');
  home.wrapper = ['nsenter', `--target=${holder.pid}`, '--user', '--mount', '--preserve-credentials'];
  return (command) => runOk(home.wrapper[0], [...home.wrapper.slice(1), 'sh', '-c', command, home.dir]);
}

// Each makes the disk unwritable, and returns the function that mends it. Where the kernel gives
// no mount namespace to users, a size limit and file modes take the place of a real file system.
const DISKS = {
  async full(t, home) {
    if (!CAN_MOUNT) {
      home.wrapper = ['sh', '-c', 'trap "" XFSZ; ulimit -f 2; exec "$@"', 'sh'];
      return () => (home.wrapper = []);
    }
    const inside = await mountSmallDisk(t, home);
    await inside('! cat /dev/zero >"$0/filler"');
    return () => inside('rm "$0/filler"');
  },
  async 'read-only'(t, home) {
    if (!CAN_MOUNT) return DISKS.forbidden(t, home);
    const inside = await mountSmallDisk(t, home);
    await inside('mount -o remount,bind,ro "$0"');
    return () => inside('mount -o remount,bind,rw "$0"');
  },
  async forbidden(_t, home) {
    home.wrapper = WITHOUT_PRIVILEGE;
    await runOk('chmod', ['-R', 'a-w', home.dir]);
    return () => runOk('chmod', ['-R', 'u+w', home.dir]);
  },
};

for (const [kind, spoil] of Object.entries(DISKS)) {
  test(`on a ${kind} disk, create and change-pin fail clearly, and sign-in still works`, async (t) => {
    const home = await readyUser(t);
    const passkey = await register(home);
    const mend = await spoil(t, home);
    const { message } = assertError(await call(home, createRequest()), 'UnknownError', 'store-io', true);
    assert.match(message, /space|too large|read-only|permission/i);
    home.pinentry.script(PIN, NEW_PIN, NEW_PIN);
    assert.equal((await home.run(['change-pin'])).code, 1);
    home.pinentry.script();
    await signIn(home, passkey);
    assert.deepEqual((await home.list()).map(({ id }) => id), [passkey.id]);
    await mend();
    await signIn(home, await register(home));
    assert.deepEqual([await home.tpm.lockoutCounter(), await home.tpm.handles()], [0, []]);
  });

  test(`on a ${kind} disk, the Go program's store waits for its migration`, async (t) => {
    const home = await newUser(t);
    const passkeys = [];
    for (const name of ['ada', 'bob', 'eve']) passkeys.push(await makeLegacyCredential(home.tpm, 'example.com', name));
    writeLegacyStore(home, passkeys);
    const mend = await spoil(t, home);
    assert.doesNotMatch((await home.run(['list'])).stderr, /panicked/);
    await mend();
    assert.equal((await home.list()).length, 3);
    await signIn(home, passkeys[0]);
  });
}

test('whichever sync or rename fails, create reports success only for a passkey that is stored', async (t) => {
  const home = await readyUser(t);
  const passkeys = [await register(home)];
  const log = path.join(home.root, 'calls.log');
  let refusals = 0;
  await atEveryStep('error=EIO', log, async (wrapper, where) => {
    const request = createRequest();
    const reply = await callHost(home, request, { wrapper });
    if (reply.success) passkeys.push(await verifyCreate(request, reply));
    else refusals += Boolean(assertError(reply, 'UnknownError', 'store-io', true));
    const stored = (await home.list()).map(({ id }) => id);
    assert.deepEqual(passkeys.filter(({ id }) => !stored.includes(id)), [], where);
    return fs.readFileSync(log, 'utf8').includes('(INJECTED)');
  });
  assert.ok(refusals >= 3, `only ${refusals} faults were reported`);
});
