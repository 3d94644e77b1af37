// The host's waits and tries in docs/limits.md, on a clock that the test moves.
import assert from 'node:assert/strict';
import test from 'node:test';
import { COMMANDS } from '../support/bus-log.js';
import { Clock } from '../support/clock.js';
import { openClientHost, openHost, readyUser } from '../support/fixture.js';
import { Home } from '../support/home.js';
import { HttpsProxy } from '../support/https-proxy.js';
import { waitFor } from '../support/process.js';
import { assertError, call, createRequest, getRequest, register, requestFor } from '../support/relying-party.js';
import { commandCode, errorResponse } from '../support/tpm-filter.js';

const clock = await Clock.create();

test('a ceremony ends after 24 hours, whatever its timeout', async (t) => {
  const home = Object.assign(await readyUser(t), { wrapper: clock.wrapper });
  const host = openClientHost(t, home);
  const requestId = host.send({ ...createRequest({ timeout: 2 ** 32 - 1 }), prompt: 'client' });
  await host.nextPrompt(requestId);
  assertError(await clock.pass(24 * 3600, host.child, host.reply(requestId)), 'NotAllowedError', 'declined');
});

test('a list of related origins has 10 seconds', async (t) => {
  const proxy = await HttpsProxy.start(['example.com']);
  proxy.routes.set('https://example.com/.well-known/webauthn', (_request, response) => {
    response.writeHead(200, { 'content-type': 'application/json' });
    const drip = setInterval(() => response.write(' '), 50);
    response.on('close', () => clearInterval(drip));
  });
  const host = openHost(t, await Home.create({ env: proxy.env }), { wrapper: clock.wrapper });
  const reply = host.request({ ...getRequest({ origin: 'https://example.org', rpId: 'example.com' }), type: 'accounts' });
  await waitFor('the request', () => proxy.requests.length === 1);
  assertError(await clock.pass(10, host.child, reply), 'SecurityError', 'related-origins-unreachable', true);
});

test('a chip that answers "try again" gets six more tries', async (t) => {
  // Unlike TPM_RC_RETRY, the TPM library does not repeat a command after this one by itself.
  const NV_RATE = 0x920;
  const home = await readyUser(t, { filter: true });
  const passkey = await register(home);
  let tries = 0;
  home.filter.handler = (command, forward) => (commandCode(command) === COMMANDS.Sign && (tries += 1) ? errorResponse(NV_RATE) : forward());
  const { error } = await call(home, requestFor(passkey));
  assert.deepEqual([error.name, tries], ['UnknownError', 7]);
});
