import assert from 'node:assert/strict';
import test from 'node:test';
import { openHost, readyUser } from '../support/fixture.js';
import { PIN } from '../support/home.js';
import { CANCEL, NOT_CONFIRMED, OK } from '../support/pinentry.js';
import {
  ORIGIN, assertError, base64, base64url, bytes, call, descriptor, getRequest, register, requestFor, signIn, user, verifyGet,
} from '../support/relying-party.js';

const commands = (home) => home.pinentry.prompts().map(({ command }) => command);

test('the reply to get has the shape that the protocol shows', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  const { request, reply } = await signIn(home, passkey, { envelope: { requestId: 'second' } });
  const { response, ...credential } = reply.credential;
  assert.deepEqual([reply.type, reply.requestId], ['get', 'second']);
  assert.deepEqual(credential, {
    id: passkey.id,
    rawId: base64(bytes(passkey.id)),
    type: 'public-key',
    authenticatorAttachment: 'platform',
    clientExtensionResults: {},
  });
  assert.deepEqual(Object.keys(response).sort(), ['authenticatorData', 'clientDataJSON', 'signature', 'userHandle']);
  assert.equal(
    bytes(response.clientDataJSON).toString(),
    `{"type":"webauthn.get","challenge":"${base64url(request.options.challenge)}","origin":"${ORIGIN}","crossOrigin":false}`,
  );
});

test("with no allowed credentials, the site's discoverable passkey signs", async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  await register(home, { authenticatorSelection: {} });
  await register(home, { origin: 'https://example.org' });
  for (const request of [getRequest(), getRequest({ allowCredentials: [] })]) {
    home.pinentry.script();
    assert.equal((await verifyGet(request, await call(home, request), passkey)).userHandle, passkey.user.id);
    assert.deepEqual(commands(home), ['GETPIN']);
  }
});

test('the person chooses among accounts, newest first', async (t) => {
  const home = await readyUser(t);
  const ada = await register(home, { user: user('ada') });
  const bob = await register(home, { user: user('bob') });
  const request = getRequest();

  home.pinentry.script(OK, PIN);
  await verifyGet(request, await call(home, request), bob);
  home.pinentry.script(NOT_CONFIRMED, OK, PIN);
  await verifyGet(request, await call(home, request), ada);
  const shown = home.pinentry.prompts().map(({ text }) => text.match(/\b(ada|bob)\b/)?.[0]);
  assert.deepEqual(shown, ['bob', 'ada', 'ada']);

  home.pinentry.script(NOT_CONFIRMED, CANCEL);
  assertError(await call(home, request), 'NotAllowedError', 'declined');
});

test('only allowed credentials are offered, each once', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  await register(home);
  const unknown = Array.from({ length: 1022 }, (_, index) => ({ type: 'public-key', id: base64(`unknown ${index}`) }));
  home.pinentry.script();
  await signIn(home, passkey, { allowCredentials: [...unknown, descriptor(passkey), { ...descriptor(passkey), transports: ['usb', 'future'] }] });
  assert.deepEqual(commands(home), ['GETPIN']);
});

test("allowed credentials are offered in the site's order", async (t) => {
  const home = await readyUser(t);
  const [older, newer] = [await register(home), await register(home)];
  for (const order of [[older, newer], [newer, older]]) await signIn(home, order[0], { allowCredentials: order.map(descriptor) });
});

test('an account that the person has picked already is not asked for again', async (t) => {
  const home = await readyUser(t);
  const picked = await register(home);
  await register(home);
  const request = getRequest({ envelope: { account: picked.id } });
  home.pinentry.script();
  await verifyGet(request, await call(home, request), picked);
  assert.deepEqual(commands(home), ['GETPIN']);
});

test('a conditional request uses only discoverable passkeys, whichever the site names', async (t) => {
  const home = await readyUser(t);
  const [named, discoverable] = [await register(home, { authenticatorSelection: {} }), await register(home)];
  await register(home);
  const envelope = { mediation: 'conditional' };
  assertError(await call(home, requestFor(named, { envelope })), 'NotAllowedError', 'declined');
  home.pinentry.script();
  await signIn(home, discoverable, { envelope, allowCredentials: [named, discoverable].map(descriptor) });
  assert.deepEqual(commands(home), ['GETPIN']);
});

test("a passkey never signs for another site, however it is named", async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  for (const origin of ['https://example.org', 'https://sub.example.com']) {
    for (const options of [{}, { allowCredentials: [descriptor(passkey)] }, { envelope: { account: passkey.id } }]) {
      assertError(await call(home, getRequest({ origin, ...options })), 'NotAllowedError', 'declined');
    }
  }
});

test('a site cannot tell a missing passkey from a refusal', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  const host = openHost(t, home);
  home.pinentry.script(CANCEL);
  const refusal = await call(host, requestFor(passkey));
  assertError(refusal, 'NotAllowedError', 'declined');
  for (const answer of [OK, CANCEL]) {
    home.pinentry.script(answer);
    const missing = await call(host, requestFor({ ...passkey, id: base64('unknown') }));
    assert.deepEqual(commands(home), ['CONFIRM']);
    assert.deepEqual(missing.error, refusal.error);
  }
});

test('with no passkey here, the person can go on to another device', async (t) => {
  const home = await readyUser(t);
  home.pinentry.script(NOT_CONFIRMED);
  assertError(await call(home, getRequest()), 'NotAllowedError', 'other-device', true);
  assert.match(home.pinentry.prompts()[0].notOk, /another device/i);
});

test('a long-lived host sees what other hosts create and delete', async (t) => {
  const home = await readyUser(t);
  const host = openHost(t, home);
  await register(host);
  const passkey = await register(home);
  await signIn(host, passkey);
  await call(home, { type: 'delete', id: passkey.id });
  assertError(await call(host, requestFor(passkey)), 'NotAllowedError', 'declined');
});
