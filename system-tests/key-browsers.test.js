// Browsers on the security key's real device, with and without the extension.
import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { clickClosing, typePin } from '../tests/support/browser-window.js';
import { PIN } from '../tests/support/home.js';
import { HANG } from '../tests/support/pinentry.js';
import { isRunning } from '../tests/support/process.js';
import { createRequest, prf, requestFor } from '../tests/support/relying-party.js';
import { openWindow, startChromium, startFirefox } from './support/browsers.js';
import { Guest, until } from './support/guest.js';
import { countKeepAlives, userWithKey, withCancel, withOnePrompt } from './support/key.js';
import { Site } from './support/site.js';

const guest = new Guest();
let user, withExtension;

before(async () => {
  user = await userWithKey(guest);
  withExtension = await openSite(startChromium(user, { extension: true }));
});
after(async () => {
  await withExtension?.browser.disconnect();
  await user.logOut();
});

async function openSite(starting) {
  const browser = await starting;
  return { browser, site: await Site.open(guest, browser) };
}

const enterPin = async () => typePin(await openWindow(withExtension.browser), PIN);

/**
 * Chromium logs that a refusal has ended the request, but tells the page only once the person has closed its message.
 * Nobody can do that in a headless browser, so the page gives up instead.
 */
async function leaveErrorSheet(site, { type }) {
  const ending = `FIDO: .* Failing ${type === 'create' ? 'make credential' : 'assertion'} request`;
  await until('Chromium to end the request', async () => (await user.try(`grep -q '${ending}' chromium.log`)).code === 0);
  await site.abort();
}

for (const [name, start] of Object.entries({ Firefox: startFirefox, Chromium: startChromium })) {
  describe(`${name} with no extension`, () => {
    let browser, site, passkey;
    before(async () => ({ browser, site } = await openSite(start(user))));
    after(() => browser?.close());

    test('registers, signs in, and gets the PRF output that the extension gives', async () => {
      passkey = await withOnePrompt(user, () => site.register());
      assert.equal(passkey.extensions.prf.enabled, true);
      const secret = await withOnePrompt(user, () => site.signIn(passkey));
      assert.equal(await withExtension.site.signIn(passkey, enterPin), secret);
    });

    test("signs in with the extension's passkey, by the transports that it reported", async () => {
      const made = await withExtension.site.register(enterPin);
      const allowCredentials = [{ type: 'public-key', id: made.id, transports: made.transports }];
      const secret = await withOnePrompt(user, () => site.signIn(made, undefined, { allowCredentials }));
      assert.equal(await withExtension.site.signIn(made, enterPin), secret);
    });

    test('the prompt closes when the page gives up', async () => {
      user.pinentry.script(HANG);
      const { error } = await site.call(requestFor(passkey), async () => {
        const prompt = await until('the prompt', () => user.pinentry.prompts()[0]);
        await site.abort();
        await until('the prompt to close', () => !isRunning(prompt.pid));
      });
      assert.equal(error?.name, 'AbortError');
    });

    test('Cancel ends a registration and a sign-in with no second prompt', async () => {
      for (const request of [createRequest(), requestFor(passkey), requestFor(passkey, { extensions: prf('salt') })]) {
        await user.sh(': >chromium.log');
        const { error } = await withCancel(user, () => site.call(request, name === 'Chromium' ? () => leaveErrorSheet(site, request) : undefined));
        assert.equal(error?.name, name === 'Chromium' ? 'AbortError' : 'NotAllowedError');
      }
    });
  });
}

test('after "Use another device" in the extension, the key is asked and raises no prompt', async (t) => {
  const { browser, site } = withExtension;
  const passkey = await site.register(enterPin);
  const keepAlives = await countKeepAlives(t, user);
  user.pinentry.script();
  for (const request of [createRequest(), requestFor(passkey)]) {
    const { error } = await site.call(request, async () => {
      await clickClosing(await openWindow(browser), '#other-device');
      const earlier = keepAlives();
      await until('the key to keep the browser waiting', () => keepAlives() > earlier + 20 || user.pinentry.prompts().length > 0);
      await site.abort();
    });
    assert.deepEqual(user.pinentry.prompts(), []);
    assert.equal(error?.name, 'AbortError');
  }
});
