// Security keys and password managers keep working, whatever state we are in.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { answerWithPin, clickClosing, pressClosingKey, promptWindow } from '../support/browser-window.js';
import { PIN } from '../support/home.js';
import { waitFor } from '../support/process.js';
import { writeOtherExtension } from './support/other-extension.js';
import { Session, addVirtualAuthenticator, begin, ended, untilText } from './support/session.js';

const hasPlatform = (page) => page.evaluate(() => PublicKeyCredential.isUserVerifyingPlatformAuthenticatorAvailable());

async function openWithKey(session) {
  const page = await session.open();
  await addVirtualAuthenticator(page);
  return page;
}

describe('with a working host', () => {
  const session = Session.forTests();

  test('"Use another device" passes on the options as they were at the call', async () => {
    const page = await openWithKey(session);
    await begin(page, async () => {
      const challenge = bytes(3);
      const call = C({ challenge });
      challenge.fill(0);
      return (window.made = await call);
    });
    await clickClosing(await promptWindow(session.browser), '#other-device');
    assert.equal(await ended(page), 'cross-platform');
    assert.equal(await page.evaluate(() => clientData(window.made).challenge), 'AQEB');

    await begin(page, () => G({ allowCredentials: named(window.made) }));
    const notice = await promptWindow(session.browser);
    await notice.focus('#other-device');
    await pressClosingKey(notice, 'Enter');
    assert.equal(await ended(page), 'cross-platform');
    assert.equal(await session.badge(), '');
  });

  test('options too long for the link between the worlds go to the browser', async () => {
    const page = await openWithKey(session);
    assert.equal(await page.evaluate(() => ending(C({ rp: { name: 'x'.repeat(500_000) } }))), 'cross-platform');
  });

  test('the page can still abort a request that the browser has taken over', async () => {
    const page = await session.open();
    await addVirtualAuthenticator(page, 'usb', { automaticPresenceSimulation: false });
    await begin(page, () => C({}, { signal: (window.controller = new AbortController()).signal }));
    await clickClosing(await promptWindow(session.browser), '#other-device');
    await session.untilNothingIsLeft();
    await page.evaluate(() => window.controller.abort());
    assert.equal(await ended(page), 'AbortError');
    await begin(page, () => C());
    await answerWithPin(session.browser, PIN);
    assert.equal(await ended(page), 'platform');
  });

  test('a damaged store sends requests to the security key, and the popup gives the cure', async () => {
    const store = session.home.readStore();
    session.home.write(session.home.storePath, '{"version":');
    assert.equal(await (await openWithKey(session)).evaluate(() => ending(C())), 'cross-platform');
    assert.equal(await session.badge(), '!');
    await untilText(await session.openExtensionPage('popup.html'), /doctor --restore/);
    session.home.write(session.home.storePath, JSON.stringify(store));
    await untilText(await session.openExtensionPage('popup.html'), /chip is ready/);
    assert.equal(await session.badge(), '');
  });

  test('a page that outlives the extension goes to the security key', async () => {
    const page = await openWithKey(session);
    assert.equal(await hasPlatform(page), true);
    await session.inBackground(() => void setTimeout(() => chrome.runtime.reload()));
    await waitFor('the extension to go', async () => !(await hasPlatform(page)));
    // Its ports close before the page's process hears of it, and a request in between is refused.
    const notRefused = () => ending(C()).then((name) => name !== 'NotAllowedError' && name);
    assert.equal(await waitFor('the page to notice', () => page.evaluate(notRefused)), 'cross-platform');
  });
});

const FAULTS = {
  'report 22: no host': [{ host: false }, /tpmfido setup[^]*Snap or Flatpak/],
  'a host that exits at once': [{ host: '/bin/false' }, /cannot start/],
  'report 10: no TPM': [{}, /cannot serve passkeys[^]*no-tpm/],
};
for (const [name, [options, cure]] of Object.entries(FAULTS)) {
  describe(name, () => {
    const session = Session.forTests({ tpm: false, ...options });

    test('requests go to the security key, no platform authenticator is claimed, and the popup gives the cure', async () => {
      const page = await openWithKey(session);
      assert.equal(await session.badge(), '');
      assert.equal(await page.evaluate(() => ending(C(RESIDENT))), 'cross-platform');
      assert.equal(await session.badge(), '!');
      assert.equal(await page.evaluate(() => ending(G())), 'cross-platform');
      assert.equal(await hasPlatform(page), false);
      assert.equal((await page.evaluate(() => PublicKeyCredential.getClientCapabilities())).userVerifyingPlatformAuthenticator, false);
      await untilText(await session.openExtensionPage('popup.html'), cure);
    });
  });
}

describe('report 23: a configured pinentry that cannot be shown', () => {
  const session = Session.forTests({ pinentry: true });

  test('the request goes to the security key, and the popup says why', async () => {
    session.home.write(session.home.pinentry.path, '#!/bin/sh\nexit 1\n');
    assert.equal(await (await openWithKey(session)).evaluate(() => ending(C())), 'cross-platform');
    assert.equal(await session.badge(), '!');
    await untilText(await session.openExtensionPage('popup.html'), /last request failed[^]*pinentry/i);
  });
});

/** As password managers do: it serves the accounts that it holds, and passes the rest to what it found there. */
function wrapCreate(name, owner) {
  const found = owner.create;
  const oursWasFirst = `${CredentialsContainer.prototype.create}`.startsWith('function ()');
  (window.order ??= {})[name] = oursWasFirst ? 'after' : 'before';
  owner.create = function (options) {
    (window.calls ??= []).push(name);
    if (options.publicKey.user.name === name) return Promise.resolve({ authenticatorAttachment: name });
    return found.call(this, options);
  };
}

for (const owner of ['navigator.credentials', 'CredentialsContainer.prototype']) {
  for (const place of ['before', 'after']) {
    describe(`another extension that wraps ${owner} ${place} us`, () => {
      const session = Session.forTests({ others: [writeOtherExtension(place, `(${wrapCreate})('other', ${owner})`)] });

      test('each of the two and the security key can be reached, through one window at most', async () => {
        const page = await openWithKey(session);
        assert.deepEqual(await page.evaluate(() => window.order), { other: place });
        const create = (name) => begin(page, (name) => C({ user: user(name) }), name);
        const useAnother = async () => clickClosing(await promptWindow(session.browser), '#other-device');

        await create('other');
        if (place === 'before') await useAnother();
        assert.equal(await ended(page), 'other');
        await create('ada');
        await answerWithPin(session.browser, PIN);
        assert.equal(await ended(page), 'platform');
        await create('ada');
        await useAnother();
        assert.equal(await ended(page), 'cross-platform');
        assert.equal(await page.evaluate(() => window.calls.length), place === 'before' ? 2 : 3);
      });
    });
  }
}
