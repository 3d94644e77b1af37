// What a page gains from the link between the worlds. The test's page is given what a real one lacks: a script
// that runs before ours and takes the link's event target and key.
import assert from 'node:assert/strict';
import { createHmac } from 'node:crypto';
import { test } from 'node:test';
import { canonicalJson } from '../../extension-polyfill/shared/envelope.js';
import { CHROMIUM_EXTENSION } from '../support/browser.js';
import { waitFor } from '../support/process.js';
import { Session, extensionWorld } from './support/session.js';

const session = Session.forTests({ pinentry: true });
const OPTIONS = { challenge: 'AAAA', rp: { name: 'a' }, user: { id: 'AQ', name: 'a', displayName: 'a' }, pubKeyCredParams: [] };

async function tappedPage(host) {
  const page = await session.newPage();
  const dropped = [];
  page.on('console', (message) => dropped.push(...(message.text().match(/(?<=dropped a message: ).*/) ?? [])));
  await page.evaluateOnNewDocument(() => {
    const tap = ({ relatedTarget: wire }) => {
      if (window.tap) return;
      window.tap = { wire, sent: [], answers: [] };
      wire.addEventListener('key', ({ detail }) => (window.tap.secret = detail));
      wire.addEventListener('scm-injected:message', ({ detail }) => window.tap.sent.push(detail));
      wire.addEventListener('scm-content-script:message', ({ detail }) => window.tap.answers.push(JSON.parse(detail).payload));
      wire.addEventListener('scm-content-script:nonce', ({ detail }) => (window.tap.nonce = detail));
    };
    addEventListener('tpmfido-offer', tap, true);
  });
  await page.goto(session.sites.page(host));
  await page.evaluate(() => ending(C()));
  const emit = (name, detail) =>
    page.evaluate((name, detail) => window.tap.wire.dispatchEvent(new CustomEvent(`scm-injected:${name}`, { detail })) && window.tap.nonce, name, detail);
  const secret = Buffer.from(await page.evaluate(() => window.tap.secret), 'hex');
  const seal = async (type, payload, key = secret) => {
    const message = { type, payload, source: 'scm-injected', nonce: await emit('nonce-wanted') };
    return { ...message, signature: createHmac('sha256', key).update(canonicalJson(message)).digest('hex') };
  };
  const send = (message) => emit('message', typeof message === 'string' ? message : JSON.stringify(message));
  const answer = (id) => waitFor('an answer', () => page.evaluate((id) => window.tap.answers.find((one) => one.id === id)?.outcome, id));
  const nextDropped = () => waitFor('a dropped message', () => dropped.shift());
  return { page, seal, send, answer, nextDropped };
}

test('forged, altered, replayed and malformed messages are dropped with their code', async () => {
  const { page, seal, send, nextDropped } = await tappedPage('forger.localhost');
  const stored = await session.home.list();
  const payload = { id: 100, kind: 'create', options: OPTIONS };
  const genuine = () => seal('ceremonyRequested', payload);
  const attempts = [
    ['NONCE_ALREADY_USED', await page.evaluate(() => window.tap.sent[0])],
    ['SIGNATURE_INVALID', await seal('ceremonyRequested', payload, 'another key')],
    ['SIGNATURE_INVALID', { ...(await genuine()), payload: { ...payload, id: 101 } }],
    ['SIGNATURE_INVALID', { ...(await genuine()), signature: '' }],
    ['NONCE_MISMATCH', { ...(await genuine()), nonce: 'f'.repeat(32) }],
    ['INVALID_SOURCE', { ...(await genuine()), source: 'scm-content-script' }],
    ['INVALID_TYPE', await seal('delete', { id: stored[0].id })],
    ['INVALID_PAYLOAD', await seal('ceremonyRequested', { ...payload, kind: 'list' })],
    ['MISSING_TYPE', '{"type":'],
  ];
  for (const [code, message] of attempts) {
    await send(message);
    assert.equal(await nextDropped(), code);
  }
  assert.deepEqual(await session.home.list(), stored);
  assert.equal(await page.evaluate(() => ending(C())), 'platform');
});

test('report 17: even a correctly signed message cannot choose its origin or its type', async () => {
  const { page, seal, send, answer } = await tappedPage('forger.localhost');
  const claims = { origin: 'https://example.com', topOrigin: 'https://example.com', crossOrigin: true, type: 'list' };
  await send(await seal('ceremonyRequested', { id: 11, kind: 'create', options: { ...OPTIONS, ...claims }, ...claims }));
  const clientData = JSON.parse(Buffer.from((await answer(11)).value.response.clientDataJSON, 'base64'));
  assert.deepEqual([clientData.origin, clientData.crossOrigin], [new URL(page.url()).origin, false]);

  const options = { ...OPTIONS, rp: { name: 'a', id: 'victim.localhost' } };
  await send(await seal('ceremonyRequested', { id: 12, kind: 'create', options, origin: 'http://victim.localhost' }));
  assert.notEqual((await answer(12)).status, 'done');
  await send(await seal('ceremonyRequested', { id: 13, kind: 'get', options: { challenge: 7 } }));
  assert.deepEqual(await answer(13), { status: 'error', name: 'TypeError' });
});

test('a frame cannot keep more than 64 requests open', async () => {
  const { page, seal, send, answer } = await tappedPage('crowded.localhost');
  // A hidden page's `get` waits, and starts no host.
  await session.open();
  await waitFor('the tab to be hidden', () => page.evaluate(() => document.hidden));
  for (let id = 101; id <= 165; id++) await send(await seal('ceremonyRequested', { id, kind: 'get', options: { challenge: 'AAAA' } }));
  assert.deepEqual(await answer(165), { status: 'error', name: 'NotAllowedError' });
  assert.deepEqual(await page.evaluate(() => window.tap.answers.map(({ id }) => id).filter((id) => id > 100)), [165]);
});

test('an ordinary page can neither hear the link nor make one of its own', async () => {
  const page = await session.open();
  const heard = await page.evaluate(async () => {
    const types = [];
    for (const type of ['tpmfido-offer', 'message', 'scm-injected:message']) addEventListener(type, () => types.push(type), true);
    dispatchEvent(new Event('tpmfido-hello'));
    const own = new EventTarget();
    own.addEventListener('key', () => types.push('key'));
    dispatchEvent(new FocusEvent('tpmfido-offer', { relatedTarget: own }));
    own.dispatchEvent(new Event('key-wanted'));
    await C();
    return types;
  });
  assert.deepEqual(heard, ['tpmfido-offer'], 'only its own offer');
});

test('neither a content script nor the frame that sites may embed can manage passkeys', async () => {
  const id = await session.seed('managed.localhost', 'ada');
  const attempt = (id) =>
    Promise.all(
      ['manage', 'request', 'prompt'].map((name) => {
        const port = chrome.runtime.connect({ name });
        port.postMessage({ type: 'delete', id });
        return new Promise((resolve) => {
          port.onMessage.addListener((reply) => resolve(reply.name));
          port.onDisconnect.addListener(() => resolve('closed'));
        });
      }),
    );

  const page = await session.open('managed.localhost');
  const { devtools, contextId } = await extensionWorld(page);
  const expression = `(${attempt})(${JSON.stringify(id)})`;
  const { result } = await devtools.send('Runtime.evaluate', { expression, contextId, awaitPromise: true, returnByValue: true });
  assert.deepEqual(result.value, ['closed', 'TypeError', 'closed']);

  const frame = await session.openExtensionPage('suggestions.html#guessed');
  assert.deepEqual(await frame.evaluate(attempt, id), ['closed', 'closed', 'closed']);
  assert.equal((await session.stored(id)).id, id);
});

test('a site cannot load the extension’s pages', async () => {
  const page = await session.open();
  for (const name of ['manage.html', 'prompt.html', 'popup.html', 'suggestions.html']) {
    assert.equal(await page.evaluate((url) => ending(fetch(url)), CHROMIUM_EXTENSION + name), 'TypeError');
  }
});
