import assert from 'node:assert/strict';
import fs from 'node:fs';
import test from 'node:test';
import { COMMANDS } from '../support/bus-log.js';
import { WRONG_PIN, openHost, readyUser } from '../support/fixture.js';
import { PIN } from '../support/home.js';
import { makeLegacyCredential } from '../support/legacy-credential.js';
import { CANCEL } from '../support/pinentry.js';
import {
  assertError, call, createRequest, prf, register, requestFor, signIn, verifyCreate, verifyGet,
} from '../support/relying-party.js';
import { RC, commandCode, errorResponse } from '../support/tpm-filter.js';

test('200 ceremonies in a row leak no handle, file or process', async (t) => {
  const home = await readyUser(t);
  await home.tpm.allowTries(100);
  // A file left open by any one kind of ceremony would reach this limit.
  const host = openHost(t, home, { wrapper: ['prlimit', '--nofile=40'] });
  for (let round = 0; round < 50; round++) {
    home.pinentry.script(PIN, PIN, WRONG_PIN, PIN, CANCEL);
    const passkey = await register(host, { extensions: prf('salt'), attestation: round % 2 ? 'direct' : 'none' });
    await signIn(host, passkey, { extensions: prf('one', 'two') });
    await signIn(host, passkey);
    assertError(await call(host, round % 2 ? createRequest() : requestFor(passkey)), 'NotAllowedError', 'declined');
  }
  assert.deepEqual(await home.tpm.handles(), []);
  assert.deepEqual(home.pinentry.lines().filter(({ pid }) => fs.existsSync(`/proc/${pid}`)), []);
});

/** Flushing, and loading a saved session in order to flush it, are the clean-up itself. */
function isCleanUp(request) {
  const isSession = () => [0x02, 0x03].includes(request[18]);
  return commandCode(request) === COMMANDS.FlushContext || (commandCode(request) === COMMANDS.ContextLoad && isSession());
}

/** Fails each TPM command of `action` in turn, until it gets through without meeting the fault. */
async function failEachCommand(home, action) {
  for (let failAt = 1, seen = Infinity; seen >= failAt - 1; failAt++) {
    seen = 0;
    home.filter.handler = (request, forward) => (!isCleanUp(request) && ++seen === failAt ? errorResponse(RC.FAILURE) : forward());
    await action();
    assert.deepEqual(await home.tpm.handles(), [], `after command ${failAt} failed`);
  }
}

test('whichever TPM command fails, a ceremony reports it or is right, and leaks no handle', async (t) => {
  const home = await readyUser(t, { filter: true });
  const extensions = prf('one', 'two');
  const passkey = await register(home, { extensions });
  const legacy = await makeLegacyCredential(home.tpm, 'example.com', 'old');
  const outcomes = new Set();
  const ceremony = (request, verify) => async () => {
    const reply = await call(home, request);
    outcomes.add(reply.error?.name);
    if (reply.success) await verify(request, reply);
    else assert.match(reply.error.code, /^tpm-(failed|unavailable)$/, JSON.stringify(reply));
  };
  await failEachCommand(home, ceremony(createRequest({ extensions, attestation: 'direct' }), verifyCreate));
  await failEachCommand(home, ceremony(requestFor(legacy), (...exchange) => verifyGet(...exchange, legacy)));
  await failEachCommand(home, ceremony(requestFor(passkey, { extensions }), async (...exchange) => {
    assert.deepEqual((await verifyGet(...exchange, passkey)).extensions.prf.results, passkey.extensions.prf.results);
  }));
  assert.deepEqual([...outcomes].sort(), ['UnknownError', undefined]);
});

test('whichever TPM command fails in setup or change-pin, the PIN and PRF work afterwards', async (t) => {
  const home = await readyUser(t, { filter: true });
  const env = { TPMFIDO_TCTI: home.tpm.tcti };
  const assertWorks = async () => {
    const reply = await openHost(t, home, { env }).request(createRequest({ extensions: { prf: {} } }));
    assert.deepEqual(reply.credential?.clientExtensionResults, { prf: { enabled: true } }, JSON.stringify(reply));
  };
  await failEachCommand(home, async () => {
    for (const file of [home.storePath, home.mirrorPath]) fs.rmSync(file);
    assert.ok([0, 1].includes((await home.run(['setup', '--no-browsers'])).code));
    await assertWorks();
  });
  await failEachCommand(home, async () => {
    assert.ok([0, 1].includes((await home.run(['change-pin'])).code));
    await assertWorks();
  });
});
