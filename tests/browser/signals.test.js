import assert from 'node:assert/strict';
import { test } from 'node:test';
import { waitFor } from '../support/process.js';
import { Session, addVirtualAuthenticator } from './support/session.js';

const session = Session.forTests({ pinentry: true });
const ADA = Buffer.from('ada').toString('base64url');
const signal = (page, method, options) =>
  page.evaluate((method, options) => ending(PublicKeyCredential[method]({ rpId: location.hostname, ...options })), method, options);
const untilHidden = (id, hidden) => waitFor(`hidden: ${hidden}`, async () => (await session.stored(id)).hidden === hidden);

test('a list of accepted credentials hides a passkey, and a later one brings it back', async () => {
  const id = await session.seed('accepted.localhost', 'ada');
  const page = await session.open('accepted.localhost');
  await signal(page, 'signalAllAcceptedCredentials', { userId: ADA, allAcceptedCredentialIds: [] });
  assert.equal(await page.evaluate(() => ending(G())), 'NotAllowedError');
  await signal(page, 'signalAllAcceptedCredentials', { userId: ADA, allAcceptedCredentialIds: [id] });
  assert.equal(await page.evaluate(async () => (await G()).id), id);
});

test('new user details reach the store, though the page leaves at once', async () => {
  const id = await session.seed('details.localhost', 'ada');
  const page = await session.open('details.localhost');
  await signal(page, 'signalCurrentUserDetails', { userId: ADA, name: 'ada@example.com', displayName: 'Ada L.' });
  await page.close();
  await waitFor('the new name', async () => (await session.stored(id)).userName === 'ada@example.com');
  assert.equal((await session.stored(id)).displayName, 'Ada L.');
});

test('an ID counts whatever the unused bits of its last letter are', async () => {
  const id = await session.seed('bits.localhost', 'a');
  const page = await session.open('bits.localhost');
  const loose = id.slice(0, -1) + String.fromCharCode(id.at(-1).charCodeAt(0) + 1);
  await signal(page, 'signalUnknownCredential', { credentialId: loose });
  await untilHidden(id, true);
  await signal(page, 'signalAllAcceptedCredentials', { userId: 'YR', allAcceptedCredentialIds: ['AB', loose] });
  await untilHidden(id, false);
  await signal(page, 'signalCurrentUserDetails', { userId: 'YR', name: 'renamed', displayName: '' });
  await waitFor('the new name', async () => (await session.stored(id)).userName === 'renamed');
});

test('a signal of 500,000 characters is left to the browser', async () => {
  const id = await session.seed('long.localhost', 'ada');
  const page = await session.open('long.localhost');
  assert.equal(await signal(page, 'signalAllAcceptedCredentials', { userId: ADA, allAcceptedCredentialIds: Array(500).fill('A'.repeat(1000)) }), 'resolved');
  // An origin's signals are served in order.
  await signal(page, 'signalCurrentUserDetails', { userId: ADA, name: 'later', displayName: '' });
  await waitFor('the later signal', async () => (await session.stored(id)).userName === 'later');
  assert.equal((await session.stored(id)).hidden, false);
});

test('a site cannot hide another site’s passkey', async () => {
  const [theirs, own] = [await session.seed('victim.localhost', 'ada'), await session.seed('other.localhost', 'ada')];
  const page = await session.open('other.localhost');
  assert.equal(await signal(page, 'signalUnknownCredential', { rpId: 'victim.localhost', credentialId: theirs }), 'SecurityError');
  for (const credentialId of [theirs, own]) assert.equal(await signal(page, 'signalUnknownCredential', { credentialId }), 'resolved');
  await untilHidden(own, true);
  assert.equal((await session.stored(theirs)).hidden, false);
});

test('the browser’s authenticators get the signal too', async () => {
  const page = await session.open();
  const { devtools, authenticatorId } = await addVirtualAuthenticator(page, 'internal');
  const count = async () => (await devtools.send('WebAuthn.getCredentials', { authenticatorId })).credentials.length;
  const made = await page.evaluate(async () => (await C({ ...RESIDENT, pubKeyCredParams: [{ type: 'public-key', alg: -8 }] })).id);
  assert.equal(await count(), 1);
  await signal(page, 'signalUnknownCredential', { credentialId: made });
  await waitFor('the browser to forget it', async () => (await count()) === 0);
});
