// However a ceremony ends, its promise settles and neither its window nor its host stays.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { backgroundTarget } from '../support/browser.js';
import { answerWithPin, clickClosing, pressClosingKey, promptWindow } from '../support/browser-window.js';
import { PIN } from '../support/home.js';
import { waitFor } from '../support/process.js';
import { Session, begin, ended, isPending } from './support/session.js';

const session = Session.forTests();

async function prompting(body = '') {
  await session.untilNothingIsLeft();
  const page = await session.open('lifetime.localhost', body);
  await begin(page, () => C({}, { signal: (window.controller = new AbortController()).signal }));
  return { page, window: await promptWindow(session.browser) };
}

async function assertStillWorks(page) {
  await session.untilNothingIsLeft();
  await begin(page, () => C());
  await answerWithPin(session.browser, PIN);
  assert.equal(await ended(page), 'platform');
}

test('a page that never calls WebAuthn starts no host', async () => {
  await session.inBackground(() => chrome.runtime.onConnect.addListener(() => (self.connections = (self.connections ?? 0) + 1)));
  const page = await session.open(undefined, '<input autocomplete="webauthn"><iframe></iframe>');
  await page.click('input');
  await page.evaluate(() => navigator.credentials.create({ password: { id: 'a', password: 'b' } }));
  assert.equal(await session.inBackground(() => self.connections), undefined);
  await page.evaluate(() => PublicKeyCredential.isUserVerifyingPlatformAuthenticatorAvailable());
  assert.equal(await session.inBackground(() => self.connections), 1);
});

const ENDINGS = {
  'the page aborts': ['mine', ({ page }) => page.evaluate(() => window.controller.abort('mine'))],
  'the person clicks Cancel': ['NotAllowedError', ({ window }) => clickClosing(window, '#cancel')],
  'the person closes the window': ['NotAllowedError', ({ window }) => window.close()],
  'the host dies': ['UnknownError', () => session.hostPids().forEach((pid) => process.kill(pid, 'SIGKILL'))],
  'the background worker is stopped': [
    'NotAllowedError',
    async () => (await (await backgroundTarget(session.browser)).worker()).close(),
  ],
};
for (const [name, [expected, end]] of Object.entries(ENDINGS)) {
  test(`when ${name}, the promise rejects and the next request works`, async () => {
    const ceremony = await prompting();
    assert.equal(session.hostPids().length, 1);
    await end(ceremony);
    assert.equal(await ended(ceremony.page), expected);
    await assertStillWorks(ceremony.page);
  });
}

test('a signal is answered while a window is open', async () => {
  const { page } = await prompting();
  const signal = () => ending(PublicKeyCredential.signalUnknownCredential({ rpId: location.hostname, credentialId: 'AQ' }));
  assert.deepEqual([await page.evaluate(signal), await isPending(page)], ['resolved', true]);
});

test('closing the tab closes the window', async () => {
  const { page } = await prompting();
  await page.close();
  await assertStillWorks(await session.open());
});

test('navigating closes the window, and the promise has settled when the page comes back', async () => {
  // Chromium may drop a page from its back/forward cache, and the promise with it.
  const page = await waitFor('a page to come back from the cache', async () => {
    const { page } = await prompting();
    await page.goto(session.sites.page('elsewhere.localhost'));
    await session.untilNothingIsLeft();
    await page.evaluate(() => void setTimeout(() => history.back(), 100)).catch(() => {});
    await waitFor('the page to come back', () => page.evaluate(() => location.hostname === 'lifetime.localhost').catch(() => false));
    return (await page.evaluate(() => 'call' in window)) && page;
  });
  assert.equal(await ended(page), 'NotAllowedError');
  await assertStillWorks(page);
});

test('a timeout is raised to 15 seconds, and then ends the ceremony', async () => {
  const page = await session.open();
  const started = Date.now();
  await begin(page, () => C({ timeout: 1000 }));
  await promptWindow(session.browser);
  assert.equal(await ended(page), 'NotAllowedError');
  assert.ok(Date.now() - started >= 15_000);
  await session.untilNothingIsLeft();
});

test('another frame of the tab cannot ask meanwhile, and removing a frame closes its window', async () => {
  const page = await session.open('frames.localhost', `<iframe src="${session.sites.page('frames.localhost')}"></iframe>`);
  await begin(page.frames()[1], () => C());
  await promptWindow(session.browser);
  assert.equal(await page.evaluate(() => ending(C())), 'OperationError');
  await page.$eval('iframe', (frame) => frame.remove());
  await assertStillWorks(page);
});

test('a request right after an abort gets a window of its own', async () => {
  const { page, window: first } = await prompting();
  await begin(page, () => {
    window.controller.abort();
    return C();
  });
  await waitFor('the first window to close', () => first.isClosed());
  await answerWithPin(session.browser, PIN);
  assert.equal(await ended(page), 'platform');
});

test('in a background tab create is refused, and get waits until the tab is in front', async () => {
  const page = await session.open();
  await session.open();
  await waitFor('the tab to be hidden', () => page.evaluate(() => document.hidden));
  await page.evaluate(() => Object.defineProperty(document, 'hidden', { value: false }) && undefined);
  assert.equal(await page.evaluate(() => ending(C())), 'NotAllowedError');

  await begin(page, () => G());
  // This takes the same road as the request, and starts a host as well.
  await page.evaluate(() => PublicKeyCredential.isUserVerifyingPlatformAuthenticatorAvailable());
  assert.deepEqual([await isPending(page), session.windowCount()], [true, 0]);
  await page.bringToFront();
  await pressClosingKey(await promptWindow(session.browser), 'Escape');
  assert.equal(await ended(page), 'NotAllowedError');
});

test('a request that no click preceded waits until its browser window has the focus', async () => {
  await session.untilNothingIsLeft();
  // Headless Chromium calls every window focused, so the answer is changed where the extension reads it.
  await session.inBackground(() => {
    const get = chrome.windows.get.bind(chrome.windows);
    self.asked = 0;
    chrome.windows.get = async (id) => ({ ...(await get(id)), ...(self.asked >= 0 && ++self.asked && { focused: false }) });
  });
  await session.open(undefined, '<script>G()</script>');
  await waitFor('the extension to keep waiting', () => session.inBackground(() => self.asked > 3));
  assert.deepEqual([session.windowCount(), session.hostPids()], [0, []]);
  await session.inBackground(() => (self.asked = -1));
  await promptWindow(session.browser);
});

test('a site cannot hold its request back until its tab is in the background', async () => {
  let held;
  session.sites.route('slow.example.com', '/.well-known/webauthn', (response) => (held = response), { 'content-type': 'application/json' });
  const other = await session.open();
  const page = await session.open('example.org');
  await begin(page, () => G({ rpId: 'slow.example.com' }));
  await waitFor('the host to ask for the related origins', () => held);
  await other.bringToFront();
  await waitFor('the tab to be hidden', () => page.evaluate(() => document.hidden));
  held.end(JSON.stringify({ origins: ['https://example.org'] }));
  assert.equal(await ended(page), 'NotAllowedError');
  assert.equal(session.windowCount(), 0);
});

test('a page that asks again after every refusal is stopped until the person clicks', async () => {
  // A refusal is forgotten after 30 s, which five windows can take on a loaded machine.
  await session.inBackground(() => {
    const schedule = self.setTimeout.bind(self);
    self.setTimeout = (action, delay, ...rest) => schedule(action, delay === 30_000 ? 600_000 : delay, ...rest);
  });
  const script = '<script>window.call = (async () => { for (let n = 0; n < 20; n++) await ending(G()); })()</script>';
  const page = await session.open(undefined, script);
  // Evaluating in the page would count as a click, so only the windows are touched.
  for (let refusals = 0; refusals < 5; refusals++) {
    const window = await promptWindow(session.browser);
    await pressClosingKey(window, 'Escape');
    await waitFor('the window to close', () => window.isClosed());
  }
  const devtools = await page.createCDPSession();
  await devtools.send('Runtime.evaluate', { expression: 'window.call', awaitPromise: true });
  assert.equal(session.windowCount(), 0);
  await assertStillWorks(page);
});
