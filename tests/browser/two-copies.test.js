// A profile with the copy that `setup` installs, started by a script that also loads the one with the published ID.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { CHROMIUM_EXTENSION, launchChromium } from '../support/browser.js';
import { packedCopy } from '../support/browser-setup.js';
import { clickClosing, promptWindow, typePin } from '../support/browser-window.js';
import { PIN } from '../support/home.js';
import { waitFor } from '../support/process.js';
import { hasReleasedCommit, writeReleasedExtension } from '../support/released-extension.js';
import { agree, closeResult, post, responseTo, responses } from '../webhsm/support/app.js';
import { Rig } from '../webhsm/support/rig.js';
import { TOKEN_PIN } from '../support/softhsm.js';
import { Session, addVirtualAuthenticator, begin, ended } from './support/session.js';

const rig = await Rig.start();

for (const [name, isReleased] of [["today's", false], ["commit 4c17f50's", true]]) {
  describe(`beside ${name} extension`, { skip: isReleased && !hasReleasedCommit && 'this clone lacks that commit' }, () => {
    /** The extension of each window that has opened. */
    const windows = new Map();
    const session = Session.forTests({ env: rig.env, launch });

    async function launch({ env, profile }) {
      const extension = session.home.path('loaded');
      await session.home.runOk(['setup', '--profile', profile]);
      await (isReleased ? writeReleasedExtension(extension) : session.home.runOk(['extension', 'chromium', '--out', extension]));
      const browser = await launchChromium({ env, profile, extension, installed: true });
      const { origin } = packedCopy(session.home, profile);
      await waitFor('the installed copy', () => browser.targets().some((target) => target.url() === `${origin}background.js`));
      const note = (target) => /\/(prompt|signing)\.html/.test(target.url()) && windows.set(target, target.url().replace(/\w+\.html.*/, ''));
      return browser.on('targetcreated', note).on('targetchanged', note);
    }

    async function assertOneWindow(request) {
      windows.clear();
      await request();
      await session.untilNothingIsLeft();
      assert.deepEqual([...windows.values()], [CHROMIUM_EXTENSION]);
    }

    async function pageWithSecurityKey(body) {
      const page = await session.open(undefined, body);
      await addVirtualAuthenticator(page);
      assert.equal(await page.evaluate(() => ending(C({ ...RESIDENT, hints: ['security-key'] }))), 'cross-platform');
      return page;
    }

    const ANSWERS = { platform: (window) => typePin(window, PIN), 'cross-platform': (window) => clickClosing(window, '#other-device') };

    test('registering and signing in open one window each, also with another device', async () => {
      const page = await pageWithSecurityKey();
      for (const [attachment, answer] of Object.entries(ANSWERS)) {
        for (const call of [() => C(RESIDENT), () => G()]) {
          await assertOneWindow(async () => {
            await page.bringToFront();
            await begin(page, call);
            await answer(await promptWindow(session.browser));
            assert.equal(await ended(page), attachment);
          });
        }
      }
    });

    test('a field gets one list of suggestions, and a pick one window, also with another device', async () => {
      for (const [attachment, answer] of Object.entries(ANSWERS)) {
        const page = await session.open(undefined, '<input autocomplete="username webauthn">');
        await session.seed(new URL(page.url()).hostname, 'ada');
        const lists = () => page.frames().filter((frame) => frame.url().includes('/suggestions.html'));
        await assertOneWindow(async () => {
          const { devtools, authenticatorId } = await addVirtualAuthenticator(page);
          await page.evaluate(() => C({ ...RESIDENT, hints: ['security-key'] }));
          const touches = (enabled) => devtools.send('WebAuthn.setAutomaticPresenceSimulation', { authenticatorId, enabled });
          await touches(false);
          await begin(page, () => G({}, { mediation: 'conditional' }));
          await page.click('input');
          await waitFor('the suggestions', () => lists()[0]?.$('#list button').catch(() => null));
          await page.keyboard.press('ArrowDown');
          await waitFor('the focus', () => lists()[0].$('#list button:focus'));
          assert.equal(lists().length, 1);
          // The browser does not confirm input to a frame that has gone.
          page.keyboard.press('Enter').catch(() => {});
          const window = await promptWindow(session.browser);
          await touches(true);
          await answer(window);
          assert.equal(await ended(page), attachment);
        });
      }
    });

    test('a site that both allow to ask for signatures gets one window and one response', async () => {
      rig.reset();
      const host = session.newHost();
      for (const origin of [CHROMIUM_EXTENSION, packedCopy(session.home, 'profile').origin]) {
        const manage = await session.newPage(`${origin}manage.html`);
        await manage.evaluate((site) => chrome.storage.local.set({ [`signing:${site}`]: true }), session.sites.origin(host));
        await manage.close();
      }
      const page = await session.open(host);
      const request = rig.request(rig.pdfs(1));
      await assertOneWindow(async () => {
        await post(page, request);
        await agree(session.browser, TOKEN_PIN);
        assert.equal((await responseTo(page, request)).status, 'ok');
        await closeResult(session.browser);
      });
      assert.equal((await responses(page)).length, 1);
    });
  });
}
