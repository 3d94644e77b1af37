import assert from 'node:assert/strict';
import test from 'node:test';
import { newUser, openHost, readyUser } from '../support/fixture.js';
import { HttpsProxy } from '../support/https-proxy.js';
import { assertError, base64, bytes, call, createRequest, getRequest, register, signIn, user } from '../support/relying-party.js';

const ALLOWED = [
  ['https://example.com', undefined],
  ['https://example.com:8443', 'example.com'],
  ['https://a.b.example.com', 'example.com'],
  ['https://a.b.example.com', 'b.example.com'],
  ['https://login.example.co.uk', 'example.co.uk'],
  ['https://ada.github.io', 'ada.github.io'],
  ['https://xn--bcher-kva.example', undefined],
  ['https://intranet', undefined],
  ['http://localhost:8080', undefined],
  ['http://login.site.localhost:8080', 'site.localhost'],
];

const REFUSED = {
  'look-alike': [
    ['https://evilexample.com', 'example.com'],
    ['https://example.com.evil.test', 'example.com'],
    ['https://xn--exmple-4nf.com', 'example.com'],
    ['https://example.com@evil.test', 'example.com'],
    ['https://evil.test/.example.com', 'example.com'],
    ['https://evil.test#.example.com', 'example.com'],
    ['https://example.com', 'login.example.com'],
    ['https://a.example.com', 'b.example.com'],
    ['http://login.site.localhost', 'ite.localhost'],
  ],
  'public-suffix': [
    ['https://example.com', 'com'],
    ['https://example.co.uk', 'co.uk'],
    ['https://example.co.uk', 'uk'],
    ['https://ada.github.io', 'github.io'],
    ['https://bucket.s3.amazonaws.com', 'amazonaws.com'],
    ['https://example.com.', 'com.'],
  ],
  insecure: [
    ['http://example.com', undefined],
    ['http://example.com', 'example.com'],
    ['http://localhost.example.com', undefined],
    ['http://notlocalhost', undefined],
    ['ftp://example.com', 'example.com'],
    ['wss://example.com', 'example.com'],
  ],
  'IP-address': [
    ['https://127.0.0.1', undefined],
    ['http://127.0.0.1:8080', '127.0.0.1'],
    ['https://127.0.0.1', '0.0.1'],
    ['https://[::1]', undefined],
  ],
  malformed: ['', '.', '.example.com', 'example.com:443', 'example.com/', 'https://example.com', 'user@example.com', 'exa mple.com', 'example.com\0']
    .map((rpId) => ['https://example.com', rpId]),
};

const requestsOf = (origin, rpId) => [
  createRequest({ origin, rp: { id: rpId, name: 'Example' } }),
  getRequest({ origin, rpId }),
  { ...getRequest({ origin, rpId }), type: 'accounts' },
  ...(rpId === undefined ? [] : [{ type: 'signal', origin, signal: 'unknownCredential', options: { rpId, credentialId: base64('x') } }]),
];

test('a secure origin may use its own host or a registrable parent', async (t) => {
  const host = openHost(t, await readyUser(t));
  for (const [origin, id] of ALLOWED) {
    const passkey = await register(host, { origin, rp: { id, name: 'Example' } });
    assert.equal((await signIn(host, passkey, { rpId: id })).info.rpID, id ?? new URL(origin).hostname);
  }
});

for (const [kind, cases] of Object.entries(REFUSED)) {
  test(`${kind} origins and RP IDs are refused before any prompt`, async (t) => {
    // Each RP ID publishes an empty list, so that the refusal is final and not a failed download.
    const names = [...new Set(cases.map(([, rpId]) => rpId).filter((rpId) => /^[a-z][a-z.]*$/.test(rpId ?? '')))];
    const proxy = await HttpsProxy.start(['example.com', ...names.map((name) => name.replace(/\.$/, ''))]);
    for (const name of names) {
      proxy.routes.set(`https://${name}/.well-known/webauthn`, (_request, response) => {
        response.writeHead(200, { 'content-type': 'application/json' }).end('{"origins":[]}');
      });
    }
    const home = await readyUser(t, { env: proxy.env });
    const host = openHost(t, home);
    for (const request of cases.flatMap(([origin, rpId]) => requestsOf(origin, rpId))) {
      const { error } = await call(host, request);
      assert.deepEqual([error?.name, error?.code], ['SecurityError', 'bad-origin'], JSON.stringify({ request, error }));
    }
    assert.deepEqual(home.pinentry.prompts(), []);
  });
}

test('an opaque origin is not allowed', async (t) => {
  const host = openHost(t, await readyUser(t));
  for (const request of requestsOf('null', 'example.com')) assertError(await call(host, request), 'NotAllowedError', 'opaque-origin');
});

test('what is no web origin is refused', async (t) => {
  const host = openHost(t, await readyUser(t));
  for (const origin of ['', 'example.com', 'https://', 'file:///etc/passwd', 'data:text/html,x', 'blob:https://example.com/1', 'chrome-extension://example.com']) {
    const { error } = await call(host, createRequest({ origin, rp: { id: 'example.com', name: 'Example' } }));
    assert.match(error?.code ?? 'served', /^(bad-origin|opaque-origin|bad-request)$/, origin);
  }
});

test('a cross-origin frame is named in the signed data and in the prompt', async (t) => {
  const home = await readyUser(t);
  const envelope = { crossOrigin: true, topOrigin: 'https://shop.example.org' };
  const passkey = await register(home, { envelope });
  for (const { reply } of [passkey, await signIn(home, passkey, { envelope })]) {
    const clientData = bytes(reply.credential.response.clientDataJSON).toString();
    assert.ok(clientData.endsWith('"origin":"https://example.com","crossOrigin":true,"topOrigin":"https://shop.example.org"}'), clientData);
  }
  for (const { text } of home.pinentry.prompts()) assert.match(text, /shop\.example\.org/);
});

test('the prompt warns that another site around the frame may learn the account', async (t) => {
  const home = await readyUser(t);
  const warning = async (options) => {
    home.pinentry.script();
    await register(home, { user: user('ada'), ...options });
    return ['surrounding site may learn', 'This replaces'].map((words) => home.pinentry.prompts()[0].text.includes(words));
  };
  const under = (topOrigin) => ({ envelope: { crossOrigin: true, topOrigin } });
  assert.deepEqual(await warning(under('https://shop.example.org')), [true, false]);
  assert.deepEqual(await warning(under('https://shop.example.org')), [true, true]);
  assert.deepEqual(await warning(under('https://example.com')), [false, true]);
});

test('that warning stands beside the one about guesses while the first PIN is chosen', async (t) => {
  const home = await newUser(t);
  await register(home, { envelope: { crossOrigin: true, topOrigin: 'https://shop.example.org' } });
  assert.match(home.pinentry.prompts()[0].text, /guess without limit.*surrounding site may learn/s);
});

test('a user ID of the wrong length is reported before a refused origin', async (t) => {
  const host = openHost(t, await readyUser(t));
  for (const origin of ['null', 'https://192.0.2.1']) {
    assertError(await call(host, createRequest({ origin, user: { ...user('ada'), id: '' } })), 'TypeError', 'bad-request');
  }
});
