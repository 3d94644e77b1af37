import assert from 'node:assert/strict';
import fs from 'node:fs';
import test from 'node:test';
import { COMMANDS } from '../support/bus-log.js';
import { createParent } from '../support/direct-access.js';
import { WRONG_PIN, newUser, openClientHost, openHost, readyUser } from '../support/fixture.js';
import { Home, PIN } from '../support/home.js';
import { PrivateBus } from '../support/private-bus.js';
import { ROOT, runOk } from '../support/process.js';
import {
  assertError, call, createRequest, prf, prfOutput, register, requestFor, signIn,
} from '../support/relying-party.js';
import {
  RC, commandCode, errorResponse, inFailureMode, oneHandleAtATime, withNewDerivation, withoutHmac,
} from '../support/tpm-filter.js';
import { WITHOUT_PRIVILEGE } from '../support/unprivileged.js';

const SRK = '0x81000001';

async function persistSrk(tpm, algorithm, handle = SRK) {
  await createParent(tpm, algorithm);
  await tpm.tool('evictcontrol', '-c', 'parent.ctx', handle);
  await tpm.flush();
}

const setOwnerPassword = (tpm) => tpm.tool('changeauth', '-c', 'owner', 'owner secret');

for (const algorithm of ['ecc256:null:aes128cfb', 'rsa2048:null:aes128cfb']) {
  test(`with an owner password, a persistent ${algorithm.slice(0, 3).toUpperCase()} SRK is the parent`, async (t) => {
    const home = await newUser(t);
    await persistSrk(home.tpm, algorithm);
    await setOwnerPassword(home.tpm);
    const passkey = await register(home, { extensions: prf('salt') });
    await home.tpm.reboot();
    await home.runOk(['change-pin']);
    assert.equal(await prfOutput(home, passkey), passkey.extensions.prf.results.first);
    assert.equal((await home.doctor()).ok, true);
    assert.match(await home.tpm.tool('getcap', 'handles-persistent'), new RegExp(`^- ${SRK}\n$`));
    assert.deepEqual(await home.tpm.handles(), []);
  });
}

test('with an owner password and no SRK, the error gives a cure that works', async (t) => {
  const home = await newUser(t);
  await setOwnerPassword(home.tpm);
  const { error } = await call(home, createRequest());
  assert.deepEqual([error.name, error.fallback], ['UnknownError', true]);
  assert.match(error.message, /owner password/);
  assert.equal((await home.run(['setup', '--no-browsers'])).code, 1);
  assert.deepEqual(home.pinentry.prompts(), []);
  assert.equal((await call(home, { type: 'probe' })).probe.usable, false);

  const options = { cwd: home.dir, env: home.envWith({ TPM2TOOLS_TCTI: home.tpm.tcti }), input: 'owner secret' };
  for (const [, command] of error.message.matchAll(/`(tpm2_[^`]+)`/g)) await runOk('sh', ['-c', command], options);
  await home.tpm.flush();
  await signIn(home, await register(home));
});

test('an owner password that is set later loses no passkey', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  await persistSrk(home.tpm);
  await setOwnerPassword(home.tpm);
  await home.tpm.reboot();
  await signIn(home, passkey);
});

test('the parent is found on a chip that lists one handle at a time', async (t) => {
  const home = await readyUser(t, { filter: true });
  const passkey = await register(home);
  for (const [algorithm, handle] of [['ecc384:null:aes128cfb', '0x81000000'], [undefined, '0x81000007']]) {
    await persistSrk(home.tpm, algorithm, handle);
  }
  await setOwnerPassword(home.tpm);
  await home.tpm.reboot();
  home.filter.handler = oneHandleAtATime;
  await signIn(home, passkey);
});

test("with the manual's commands, passkeys outlive firmware that derives its keys in a new way", async (t) => {
  const home = await readyUser(t, { filter: true });
  const passkey = await register(home, { extensions: prf('salt') });
  home.filter.handler = withNewDerivation;
  await home.tpm.reboot();
  assert.match(assertError(await call(home, requestFor(passkey)), 'UnknownError', 'tpm-changed', true).message, /new firmware/);

  // The tools reach swtpm itself, which stands for the chip before the update.
  const [, commands] = fs.readFileSync(`${ROOT}/docs/recovery.md`, 'utf8').match(/```sh\n(\s*tpm2_createprimary[^`]+)```/);
  await runOk('sh', ['-ec', commands], { cwd: home.dir, env: home.envWith({ TPM2TOOLS_TCTI: home.tpm.tcti }) });
  await home.tpm.reboot();
  assert.equal(await prfOutput(home, passkey), passkey.extensions.prf.results.first);
  await signIn(home, await register(home));
  assert.equal((await home.doctor()).ok, true);
});

for (const persistent of [false, true]) {
  test(`a storage hierarchy that is switched off is not taken for a cleared chip${persistent ? ', with an SRK' : ''}`, async (t) => {
    const home = await newUser(t);
    if (persistent) await persistSrk(home.tpm).then(() => setOwnerPassword(home.tpm));
    const passkey = await register(home);
    await home.tpm.tool('hierarchycontrol', '-C', 'p', 'shEnable', 'clear');
    assert.match(assertError(await call(home, requestFor(passkey)), 'UnknownError', 'tpm-failed', true).message, /switched off.*firmware/s);
    assert.match((await home.run(['doctor'])).stdout, /switched off/);
    await home.tpm.reboot();
    await signIn(home, passkey);
  });
}

test('a chip that only a restart will cure says so, and warns against clearing it', async (t) => {
  const home = await readyUser(t, { filter: true });
  const passkey = await register(home);
  for (const [handler, cause] of [
    [inFailureMode, /fault in itself/],
    [() => errorResponse(RC.INITIALIZE), /not started/],
    [() => errorResponse(RC.UPGRADE), /firmware update/],
    [() => errorResponse(RC.REBOOT), /firmware update/],
    [() => errorResponse(RC.OBJECT_HANDLES), /out of handles/],
    [() => errorResponse(RC.TOO_MANY_CONTEXTS), /out of handles/],
  ]) {
    home.filter.handler = handler;
    const { message } = assertError(await call(home, requestFor(passkey)), 'UnknownError', 'tpm-failed', true);
    for (const text of [message, (await home.run(['doctor'])).stdout]) {
      assert.match(text, cause);
      assert.match(text, /shut the machine down.*do not clear/);
    }
  }
});

test('whatever the chip finds wrong with a stored key, the key is called damaged', async (t) => {
  const home = await readyUser(t, { filter: true });
  const passkey = await register(home);
  const [curveOfParameter2, typeOfHandle1] = [0x2e6, 0x18a];
  for (const [rc, cause] of [[curveOfParameter2, /it is damaged/], [typeOfHandle1, /could not load a key/]]) {
    home.filter.handler = (request, forward) => (commandCode(request) === COMMANDS.Load ? errorResponse(rc) : forward());
    assert.match(assertError(await call(home, requestFor(passkey)), 'UnknownError', 'tpm-failed', true).message, cause);
  }
});

test('in lockout no PIN is asked for, the person is told how long, and all works afterwards', async (t) => {
  const home = await readyUser(t);
  await home.tpm.allowTries(2, 600);
  const passkey = await register(home);
  home.pinentry.script(WRONG_PIN, WRONG_PIN);
  assertError(await call(home, requestFor(passkey)), 'NotAllowedError', 'locked-out');
  await home.tpm.reboot();
  for (const request of [requestFor(passkey), createRequest()]) {
    home.pinentry.script();
    assertError(await call(home, request), 'NotAllowedError', 'locked-out');
    assert.deepEqual(home.pinentry.prompts().map(({ command }) => command), ['CONFIRM']);
    assert.match(home.pinentry.prompts()[0].text, /10 minutes/);
  }
  assert.deepEqual(await home.tpm.handles(), []);
  await home.tpm.clearLockout();
  await signIn(home, passkey);
});

test('a chip that allows no tries at all gets a cure that works', async (t) => {
  const home = await readyUser(t);
  // tpm2_dictionarylockout refuses a limit of 0, so this is the bare TPM2_DictionaryAttackParameters.
  const command = '8002 00000027 0000013a 4000000a 00000009 40000009 0000 00 0000 00000000 00000258 00000000';
  await home.tpm.tool('send', '-o', 'response', home.write('command', Buffer.from(command.replaceAll(' ', ''), 'hex')));
  const { message } = assertError(await call(home, createRequest()), 'NotAllowedError', 'locked-out');
  await home.tpm.tool(...message.match(/will not unlock by itself; run `sudo tpm2_(.*)`/)[1].split(' '));
  await register(home);
});

test('a chip that is set never to forget a wrong PIN gets a cure that works', async (t) => {
  const home = await readyUser(t);
  await home.tpm.allowTries(1, 2 ** 32 - 1);
  home.pinentry.script(WRONG_PIN);
  const { message } = assertError(await call(home, createRequest()), 'NotAllowedError', 'locked-out');
  await home.tpm.tool(...message.match(/will not unlock by itself; run `sudo tpm2_(.*)`/)[1].split(' '));
  await register(home);
});

test('a chip that answers every command with TPM_RC_RETRY first still serves', async (t) => {
  const home = await newUser(t, { filter: true });
  let count = 0;
  home.filter.handler = (_request, forward) => (count++ % 3 < 2 ? errorResponse(RC.RETRY) : forward());
  const passkey = await register(home, { extensions: prf('salt') });
  assert.equal(await prfOutput(home, passkey), passkey.extensions.prf.results.first);
  assert.equal(await home.tpm.lockoutCounter(), 0);
});

test('a command is repeated after each warning that allows it', async (t) => {
  const home = await readyUser(t, { filter: true });
  const passkey = await register(home);
  for (const name of ['YIELDED', 'CANCELED', 'TESTING', 'NV_RATE', 'NV_UNAVAILABLE']) {
    let count = 0;
    home.filter.handler = (_request, forward) => (count++ % 2 ? forward() : errorResponse(RC[name]));
    await signIn(home, passkey);
  }
  assert.equal(await home.tpm.lockoutCounter(), 0);
});

test('a chip that never stops answering TPM_RC_RETRY is given up', async (t) => {
  const home = await readyUser(t, { filter: true });
  home.filter.handler = () => errorResponse(RC.RETRY);
  const { error } = await call(home, createRequest());
  assert.deepEqual([error.name, error.fallback], ['UnknownError', true]);
});

test('one host serves across a reboot, a hibernation and a suspend', async (t) => {
  const home = await readyUser(t);
  const host = openHost(t, home);
  const passkey = await register(host, { extensions: prf('salt') });
  for (const kind of [undefined, 'hibernate', 'suspend']) {
    await home.tpm.reboot(kind);
    assert.equal(await prfOutput(host, passkey), passkey.extensions.prf.results.first);
  }
  assert.equal(await home.tpm.lockoutCounter(), 0);
});

test('a chip that restarts while the prompt is open costs no try and no later ceremony', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  const host = openClientHost(t, home);
  const onPrompt = () => ({ pin: PIN });
  const reply = await call(host, requestFor(passkey), async () => {
    // The host prepares while the prompt is open. Another host's ceremony cannot end before that has.
    await signIn(home, passkey);
    await home.tpm.reboot('hibernate');
    return onPrompt();
  });
  assert.ok(reply.success || reply.error.fallback, JSON.stringify(reply));
  await signIn(host, passkey, { onPrompt });
  assert.equal(await home.tpm.lockoutCounter(), 0);
});

test('a cleared chip is reported with its way out, and the store is kept', async (t) => {
  const home = await readyUser(t);
  const host = openHost(t, home);
  const passkey = await register(host);
  const store = fs.readFileSync(home.storePath);
  await home.tpm.tool('clear');
  for (const request of [requestFor(passkey), createRequest()]) {
    assert.match(assertError(await call(host, request), 'UnknownError', 'tpm-changed', true).message, /tpmfido reset/);
  }
  assert.equal((await home.run(['setup', '--no-browsers'])).code, 1);
  assert.deepEqual(fs.readFileSync(home.storePath), store);
  await home.runOk(['reset']);
  await signIn(host, await register(host));
});

test("with the object slots full, the error is clear and other programs' objects stay", async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  for (let taken = 1; taken <= 3; taken++) {
    await home.tpm.tool('createprimary', '-G', 'ecc', '-c', 'other.ctx');
    const others = await home.tpm.handles();
    const reply = await call(home, requestFor(passkey));
    if (taken === 3 || !reply.success) assert.match(assertError(reply, 'UnknownError', 'tpm-failed', true).message, /slot|room|full|memory/i);
    assert.deepEqual(await home.tpm.handles(), others);
  }
  await home.tpm.flush();
  await signIn(home, passkey);
  assert.equal(await home.tpm.lockoutCounter(), 0);
});

test('full slots are understood in each form that a chip or a resource manager reports', async (t) => {
  const home = await newUser(t, { filter: true });
  for (const rc of [RC.MEMORY, RC.CONTEXT_GAP, ...[11, 12].map((layer) => (layer << 16) | RC.OBJECT_MEMORY)]) {
    home.filter.handler = () => errorResponse(rc);
    assert.match(assertError(await call(home, createRequest()), 'UnknownError', 'tpm-failed', true).message, /no free slot/);
  }
});

test('a chip without TPM2_HMAC serves passkeys, and reports PRF as not enabled', async (t) => {
  const home = await newUser(t, { filter: true });
  home.filter.handler = withoutHmac;
  assert.deepEqual((await call(home, { type: 'probe' })).probe, { usable: true, prf: false });
  const passkey = await register(home, { extensions: prf('salt') });
  assert.deepEqual(passkey.extensions, { prf: { enabled: false } });
  assert.equal((await signIn(home, passkey, { extensions: prf('salt') })).extensions.prf?.results, undefined);
  assert.equal((await call(home, { type: 'status' })).status.prf, false);
});

test('a missing, forbidden or misnamed TPM gets its cure, and never a stand-in', async (t) => {
  const home = await Home.create();
  const forbidden = home.write('forbidden-tpm', '', { mode: 0 });
  for (const [tcti, cure] of [
    [home.env.TPMFIDO_TCTI, /firmware|BIOS|UEFI/],
    [`device:${forbidden}`, /usermod -aG tss/],
    [`swtpm:path=${home.path('socket')}`, /host=/],
    ['nonsense', /TPMFIDO_TCTI|tcti/],
  ]) {
    const host = openHost(t, home, { env: { TPMFIDO_TCTI: tcti }, wrapper: WITHOUT_PRIVILEGE });
    assert.match(assertError(await host.request(createRequest()), 'UnknownError', 'tpm-unavailable', true).message, cure);
    await host.close();
    assert.equal(host.partial.length, 0);
  }
  assert.deepEqual(home.pinentry.prompts(), []);
  assert.equal(fs.existsSync(home.storePath), false);
});

test('a damaged cache of the parent key is made again', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  const cache = `${home.runtimeDir}/tpm-fido/parent.json`;
  const other = await readyUser(t);
  for (const content of ['', '{"context":', fs.readFileSync(`${other.runtimeDir}/tpm-fido/parent.json`)]) {
    fs.writeFileSync(cache, content);
    await signIn(home, passkey);
  }
});

test('behind a resource manager, hosts work side by side', async (t) => {
  const bus = await PrivateBus.start();
  t.after(() => bus.stop());
  const home = await newUser(t, { env: { TPMFIDO_TCTI: 'tabrmd:bus_type=system', DBUS_SYSTEM_BUS_ADDRESS: bus.address } });
  await bus.serve('com.intel.tss2.Tabrmd', 'tpm2-abrmd', ['--allow-root', `--tcti=${home.tpm.tcti}`]);
  const first = await register(home, { extensions: prf('salt') });
  await Promise.all([1, 2, 3].map(async () => signIn(home, await register(home))));
  await home.runOk(['change-pin']);
  assert.equal(await prfOutput(home, first), first.extensions.prf.results.first);
});
