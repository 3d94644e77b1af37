// Frames, certificates and related origins, beyond what the differential suite can compare.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { answerWithPin, clickClosing, promptWindow, typePin } from '../support/browser-window.js';
import { PIN } from '../support/home.js';
import { waitFor } from '../support/process.js';
import { LIBRARY, RelyingParty } from './support/relying-party.js';
import { Session, addVirtualAuthenticator, begin, ended, textOf } from './support/session.js';
import { UNTRUSTED_HOST } from './support/sites.js';

const session = Session.forTests();
const framing = (url) => `<iframe src="${url}" allow="publickey-credentials-create *; publickey-credentials-get *"></iframe>`;

test('the window names the page around a cross-origin frame', async () => {
  const page = await session.open('shop.example.com', framing(session.sites.page('pay.example.org')));
  const frame = page.frames()[1];
  await begin(frame, () => C({ rp: { name: 'Pay', id: 'example.org' } }).then(clientData));
  const window = await promptWindow(session.browser);
  assert.equal(await textOf(window, 'h1'), 'example.org');
  assert.equal(await textOf(window, '#context'), 'Asked by pay.example.org, inside a page of shop.example.com');
  assert.match(await textOf(window, '#warning'), /surrounding site may learn/);
  await typePin(window, PIN);
  const { origin, crossOrigin, topOrigin } = await frame.evaluate(() => window.call);
  assert.deepEqual([origin, crossOrigin, topOrigin], ['https://pay.example.org', true, 'https://shop.example.com']);
});

test('a frame of the top origin is cross-origin when another site lies between', async () => {
  const middle = session.sites.page('example.org', framing(session.sites.page('example.com')));
  const page = await session.open('example.com', framing(middle));
  const inner = page.mainFrame().childFrames()[0].childFrames()[0];
  await begin(inner, () => C().then(clientData));
  await answerWithPin(session.browser, PIN);
  const { crossOrigin, topOrigin } = await inner.evaluate(() => window.call);
  assert.deepEqual([crossOrigin, topOrigin], [true, 'https://example.com']);
});

test('a cross-origin frame cannot create without a click', async () => {
  const inner = session.sites.page('example.org', '<script>ending(C()).then((name) => console.log(name))</script>');
  const page = await session.newPage();
  const logged = [];
  page.on('console', (message) => message.type() === 'log' && logged.push(message.text()));
  await page.goto(session.sites.page('example.com', framing(inner)));
  assert.equal(await waitFor('the frame’s answer', () => logged[0]), 'NotAllowedError');
});

test('in a cross-origin frame, the click after "Use another device" reaches the security key', async () => {
  const page = await session.newPage();
  await addVirtualAuthenticator(page);
  await page.goto(session.sites.page('example.com', framing(session.sites.page('example.org'))));
  const frame = page.frames()[1];
  await begin(frame, () => C().catch((error) => console.log(error.name)));
  const settled = new Promise((resolve) => page.on('console', (message) => message.type() === 'log' && resolve(message.text())));
  await clickClosing(await promptWindow(session.browser), '#other-device');
  assert.equal(await settled, 'NotAllowedError');
  assert.equal(await frame.evaluate(() => ending(C())), 'cross-platform');
});

test('a page loaded past a certificate warning gets the browser’s refusal, and its signals do nothing', async () => {
  const id = await session.seed(UNTRUSTED_HOST, 'ada');
  const page = await session.newPage();
  await assert.rejects(page.goto(session.sites.page(UNTRUSTED_HOST, '<input autocomplete="webauthn">')), /ERR_CERT/);
  await page.waitForSelector('#proceed-link');
  await Promise.all([page.waitForNavigation(), page.$eval('#proceed-link', (link) => link.click())]);

  const refusals = await page.evaluate(async (credentialId) => {
    const signal = () => PublicKeyCredential.signalUnknownCredential({ rpId: location.hostname, credentialId });
    const messages = [];
    for (const call of [C, G, () => G({}, { mediation: 'conditional' }), signal]) messages.push(await call().then(() => 'resolved', String));
    return messages;
  }, id);
  // The signal gets the browser's own answer, and Chromium 150 resolves it.
  assert.match(refusals.pop(), /^resolved$|TLS certificate errors/);
  for (const refusal of refusals) assert.match(refusal, /^NotAllowedError: .*TLS certificate errors/);
  assert.equal((await session.stored(id)).hidden, false);
});

test('a related origin registers and signs in, and the window names both sites', async () => {
  session.sites.relate('example.com', ['https://brand.example.org']);
  const site = new RelyingParty(await session.open('brand.example.org', LIBRARY), 'example.com');
  await site.register('related', async () => {
    const window = await promptWindow(session.browser);
    assert.deepEqual([await textOf(window, 'h1'), await textOf(window, '#context')], ['example.com', 'Asked by brand.example.org']);
    await typePin(window, PIN);
  });
  assert.equal((await site.signIn(() => answerWithPin(session.browser, PIN))).verified, true);
});

test('a related origin past the label limit, or with no list, is a SecurityError', async () => {
  const others = ['a', 'b', 'c', 'd', 'e'].map((label) => `https://${label}.org`);
  session.sites.relate('crowded.example.com', [...others, 'https://example.org']);
  const page = await session.open('example.org');
  for (const rpId of ['crowded.example.com', 'no-list.example.com']) {
    await begin(page, (rpId) => G({ rpId }), rpId);
    assert.equal(await ended(page), 'SecurityError');
  }
});
