import assert from 'node:assert/strict';
import test from 'node:test';
import { openHost, readyUser } from '../support/fixture.js';
import { ORIGIN, assertError, assertSuccess, base64, call, getRequest, register, signIn, user } from '../support/relying-party.js';

async function start(t) {
  const home = await readyUser(t);
  const host = openHost(t, home);
  const [ada, bob] = [await register(host, { user: user('ada') }), await register(host, { user: user('bob') })];
  const elsewhere = await register(host, { user: user('ada'), origin: 'https://example.org' });
  const signal = async (name, options, origin = ORIGIN) =>
    assertSuccess(await host.request({ type: 'signal', requestId: 'signal', origin, signal: name, options: { rpId: new URL(origin).hostname, ...options } }));
  const offered = async (origin) => (await host.request({ ...getRequest({ origin }), type: 'accounts' })).accounts.map(({ id }) => id);
  home.pinentry.script();
  return { home, host, ada, bob, elsewhere, signal, offered };
}

test('unknownCredential hides a passkey but keeps its key', async (t) => {
  const { home, host, ada, bob, signal, offered } = await start(t);
  await signal('unknownCredential', { credentialId: ada.id });
  assert.deepEqual(await offered(), [bob.id]);
  assert.deepEqual((await home.list()).filter(({ hidden }) => hidden).map(({ id }) => id), [ada.id]);
  await signal('unknownCredential', { credentialId: bob.id });
  assert.deepEqual(home.pinentry.prompts(), []);
  assertError(await call(host, getRequest()), 'NotAllowedError', 'declined');
  await signIn(host, ada);
});

test('the person can bring a hidden passkey back', async (t) => {
  const { host, ada, bob, signal, offered } = await start(t);
  await signal('unknownCredential', { credentialId: ada.id });
  assertSuccess(await host.request({ type: 'unhide', id: ada.id }));
  assert.deepEqual(await offered(), [bob.id, ada.id]);
});

test("allAcceptedCredentials hides and shows one user's passkeys on one site", async (t) => {
  const { ada, bob, elsewhere, signal, offered } = await start(t);
  await signal('allAcceptedCredentials', { userId: ada.user.id, allAcceptedCredentialIds: [] });
  assert.deepEqual(await offered(), [bob.id]);
  assert.deepEqual(await offered(elsewhere.origin), [elsewhere.id]);
  await signal('allAcceptedCredentials', { userId: ada.user.id, allAcceptedCredentialIds: [base64('other'), ada.id] });
  assert.deepEqual(await offered(), [bob.id, ada.id]);
});

test("currentUserDetails renames one user on one site, and keeps the person's own label", async (t) => {
  const { home, host, ada, bob, elsewhere, signal } = await start(t);
  await host.request({ type: 'rename', id: ada.id, label: 'Work' });
  await signal('currentUserDetails', { userId: ada.user.id, name: 'lovelace', displayName: 'A'.repeat(5000) });
  const entries = new Map((await home.list()).map((entry) => [entry.id, entry]));
  assert.deepEqual([ada, bob, elsewhere].map(({ id }) => entries.get(id).userName), ['lovelace', 'bob', 'ada']);
  assert.equal(entries.get(ada.id).label, 'Work');
  assert.equal(entries.get(ada.id).displayName.length, 256);
});

test("a signal neither touches another site's passkey nor tells whether one matched", async (t) => {
  const { ada, bob, signal, offered } = await start(t);
  const foreign = await signal('unknownCredential', { credentialId: ada.id }, 'https://example.org');
  assert.deepEqual(await offered(), [bob.id, ada.id]);
  assert.deepEqual(await signal('unknownCredential', { credentialId: ada.id }), foreign);
});
