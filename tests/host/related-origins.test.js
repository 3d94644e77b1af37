import assert from 'node:assert/strict';
import test from 'node:test';
import { openHost, readyUser } from '../support/fixture.js';
import { callHost } from '../support/host-client.js';
import { HttpsProxy } from '../support/https-proxy.js';
import { waitFor } from '../support/process.js';
import { assertError, assertSuccess, call, getRequest, register, signIn } from '../support/relying-party.js';

const RP_ID = 'brand.example';
const CALLER = 'https://shop.example';
const LIST = `https://${RP_ID}/.well-known/webauthn`;
const JSON_TYPE = { 'content-type': 'application/json' };

const serving = (body, headers = JSON_TYPE, status = 200) => (_request, response) => response.writeHead(status, headers).end(body);
const listing = (...origins) => serving(JSON.stringify({ origins }));
const redirect = (location) => serving('', { location }, 302);
const accountsRequest = (origin = CALLER) => ({ ...getRequest({ origin, rpId: RP_ID }), type: 'accounts' });

async function start(t) {
  const proxy = await HttpsProxy.start([RP_ID, 'cdn.example']);
  const home = await readyUser(t, { env: proxy.env });
  const host = openHost(t, home);
  /** Whether `origin` may use the RP ID while `handler` serves its list. */
  const allows = async (handler, origin) => {
    proxy.routes.set(LIST, handler);
    const reply = await callHost(home, accountsRequest(origin));
    if (!reply.success) assert.equal(reply.error.name, 'SecurityError');
    return reply.success;
  };
  return { proxy, home, host, allows };
}

test('a listed origin registers and signs in under the RP ID, and the prompt names both', async (t) => {
  const { proxy, home, host } = await start(t);
  proxy.routes.set(LIST, listing('https://other.example', CALLER));
  const passkey = await register(host, { origin: CALLER, rp: { id: RP_ID, name: 'Brand' } });
  await signIn(host, passkey);
  for (const { text } of home.pinentry.prompts()) assert.ok(text.includes(RP_ID) && text.includes('shop.example'), text);
  for (const { headers } of proxy.requests) assert.deepEqual([headers.cookie, headers.referer, headers.authorization], [undefined, undefined, undefined]);

  proxy.reset();
  await signIn(host, passkey, { origin: `https://www.${RP_ID}` });
  assert.deepEqual(proxy.connections, []);
});

test('only the very origin that is listed is related', async (t) => {
  const { proxy, host, allows } = await start(t);
  for (const origin of ['https://www.shop.example', 'https://shop.example:8443', 'https://evilshop.example']) {
    assert.equal(await allows(listing(CALLER), origin), false, origin);
  }
  assert.equal(await allows(listing('http://shop.example'), 'http://shop.example'), false);
  assert.equal(await allows(listing('http://shop.example')), false);
  assert.equal(await allows(listing('not a URL', 'https://SHOP.example:443/path')), true);
  proxy.routes.set(LIST, listing());
  assertError(await call(host, getRequest({ origin: CALLER, rpId: RP_ID })), 'SecurityError', 'bad-origin');
});

test('only the first five labels of a list count', async (t) => {
  const { allows } = await start(t);
  const four = ['https://a.example', 'https://b.example', 'https://c.example', 'https://d.example'];
  assert.equal(await allows(listing(...four, CALLER)), true);
  assert.equal(await allows(listing(...four, 'https://e.example', CALLER)), false);
  assert.equal(await allows(listing(...four, 'https://a.co.uk', 'https://www.b.de', CALLER)), true);
  assert.equal(await allows(listing('https://shop.de', ...four, 'https://e.example', CALLER)), true);
});

test('a list needs status 200, the JSON content type and an array of strings', async (t) => {
  const { allows } = await start(t);
  const body = JSON.stringify({ origins: [CALLER] });
  assert.equal(await allows(serving(body, { 'content-type': 'Application/JSON; charset=utf-8' })), true);
  assert.equal(await allows(serving(`\ufeff${body}`)), true, 'a byte order mark');
  for (const [what, handler] of Object.entries({
    'text/plain': serving(body, { 'content-type': 'text/plain' }),
    'a longer type': serving(body, { 'content-type': 'application/jsonp' }),
    'no type': serving(body, {}),
    'status 201': serving(body, JSON_TYPE, 201),
    'status 404': serving(body, JSON_TYPE, 404),
    'cut JSON': serving(body.slice(0, -1)),
    'an array of arrays': serving(JSON.stringify([[CALLER]])),
    'a string': serving(JSON.stringify({ origins: CALLER })),
    'a number in the array': listing(CALLER, 7),
  })) {
    assert.equal(await allows(handler), false, what);
  }
});

test('a long list is read, but a huge one is not', async (t) => {
  const { allows } = await start(t);
  const padded = (length) => serving(JSON.stringify({ origins: [CALLER] }).padEnd(length));
  assert.equal(await allows(padded(50_000)), true);
  assert.equal(await allows(padded(8 * 1024 * 1024)), false);
});

test('redirects are followed over HTTPS only, and not for ever', async (t) => {
  const { proxy, allows } = await start(t);
  proxy.routes.set('https://cdn.example/list', listing(CALLER));
  assert.equal(await allows(redirect('https://cdn.example/list')), true);
  proxy.reset();
  assert.equal(await allows(redirect('http://cdn.example/list')), false);
  assert.deepEqual(proxy.connections, [`${RP_ID}:443`]);
  assert.equal(await allows(redirect(LIST)), false);
  assert.ok(proxy.requests.length <= 22);
});

test('a list that cannot be fetched or trusted is left to the browser', async (t) => {
  const { proxy, home } = await start(t);
  const stranger = await HttpsProxy.start(['other.example']);
  for (const server of [proxy, stranger]) server.routes.set(LIST, listing(CALLER));
  assertSuccess(await callHost(home, accountsRequest()));
  for (const env of [{ SSL_CERT_FILE: undefined }, { SSL_CERT_FILE: stranger.env.SSL_CERT_FILE }, stranger.env]) {
    assertError(await callHost(home, accountsRequest(), { env }), 'SecurityError', 'related-origins-unreachable', true);
  }
});

test('a server that drips its list for ever is given up', async (t) => {
  const { proxy, host } = await start(t);
  proxy.routes.set(LIST, (_request, response) => {
    response.writeHead(200, JSON_TYPE);
    const drip = setInterval(() => response.write(' '), 200);
    response.on('close', () => clearInterval(drip));
  });
  const reply = await call(host, getRequest({ origin: CALLER, rpId: RP_ID, timeout: 600_000 }));
  assertError(reply, 'SecurityError', 'related-origins-unreachable', true);
});

test('cancel does not wait for the download', async (t) => {
  const { proxy, host } = await start(t);
  proxy.routes.set(LIST, () => {});
  const requestId = host.send(getRequest({ origin: CALLER, rpId: RP_ID }));
  await waitFor('the download to start', () => proxy.requests.length);
  host.send({ type: 'cancel', requestId });
  assertError(await host.reply(requestId), 'AbortError', 'cancelled');
});
