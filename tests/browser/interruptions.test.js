// An abort or an unloading that arrives while the extension waits for something else.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { admitCeremony } from '../../extension-polyfill/background/prompt-limits.js';
import { done } from '../../extension-polyfill/shared/outcome.js';
import { waitFor } from '../support/process.js';
import { Session, addVirtualAuthenticator, begin, ended, extensionWorld } from './support/session.js';

describe('a tab’s turn to prompt', () => {
  const IN_FRONT = { active: true };

  /** Asks from a frame. `tab` is the browser's answer about the tab; `started` gives the running ceremony's signal. */
  function ask(tabId, frameId, tab = Promise.resolve(IN_FRONT)) {
    globalThis.chrome = { tabs: { get: () => tab } };
    const port = new AbortController();
    let perform;
    const started = new Promise((resolve) => (perform = (signal) => new Promise(() => resolve(signal))));
    return { port, started, outcome: admitCeremony({ tabId, frameId }, true, port.signal, perform) };
  }

  test('passes to another frame while an aborted ceremony is still closing', async () => {
    const first = ask(1, 5);
    await first.started;
    first.port.abort();
    assert.deepEqual(await admitCeremony({ tabId: 1, frameId: 0 }, true, new AbortController().signal, async () => done({})), done({}));
  });

  test('is not taken from a request by an aborted one that it overtook', async () => {
    let answer;
    const first = ask(2, 0, new Promise((resolve) => (answer = resolve)));
    first.port.abort();
    const second = await ask(2, 0).started;
    answer(IN_FRONT);
    assert.deepEqual([(await first.outcome).name, second.aborted], ['NotAllowedError', false]);
  });
});

describe('a conditional request', () => {
  const session = Session.forTests();
  const conditional = () => G({}, { mediation: 'conditional', signal: (window.controller = new AbortController()).signal });

  async function openWithBridge() {
    const page = await session.open(undefined, '<input id="other"><p><input id="name" autocomplete="username webauthn">');
    const { devtools, contextId } = await extensionWorld(page);
    const inBridge = async (action) => (await devtools.send('Runtime.evaluate', { expression: `(${action})()`, contextId })).result.value;
    return { page, inBridge };
  }

  test('that is aborted while the host is probed does not hold up a security key', async () => {
    const { page, inBridge } = await openWithBridge();
    await addVirtualAuthenticator(page, 'usb');
    await inBridge(() => {
      const connect = chrome.runtime.connect.bind(chrome.runtime);
      chrome.runtime.connect = (info) => Object.assign(connect(info), { postMessage: () => (self.isProbing = true) });
    });
    await begin(page, conditional);
    await waitFor('the probe, which gets no answer', () => inBridge(() => self.isProbing));
    await begin(page, () => {
      window.controller.abort();
      return C({ hints: ['security-key'] });
    });
    assert.equal(await ended(page), 'cross-platform');
  });

  // Last, since the extension does not come back.
  test('leaves no frame on the page when the extension unloads', async () => {
    const { page, inBridge } = await openWithBridge();
    const isCovered = () => page.evaluate(() => document.documentElement.children.length > 2);
    // As with a port that is opened during the unloading, its end is never reported.
    await inBridge(() => {
      const connect = chrome.runtime.connect.bind(chrome.runtime);
      chrome.runtime.connect = (info) => {
        const port = connect(info);
        port.onDisconnect.addListener = () => {};
        return port;
      };
    });
    await begin(page, conditional);
    await page.click('#name');
    await waitFor('the suggestions', isCovered);
    await session.inBackground(() => void setTimeout(() => chrome.runtime.reload()));
    await waitFor('the extension to go', () => inBridge(() => chrome.runtime?.id === undefined));
    await waitFor('the frame to go', async () => !(await isCovered()));
    await page.click('#name');
    assert.equal(await isCovered(), false);
  });
});
