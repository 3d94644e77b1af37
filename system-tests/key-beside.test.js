// Two security keys at once: ours, and one that stands for a real key.
import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { HANG } from '../tests/support/pinentry.js';
import { isRunning } from '../tests/support/process.js';
import { createRequest, requestFor, verifyCreate, verifyGet } from '../tests/support/relying-party.js';
import { startChromium, startFirefox } from './support/browsers.js';
import { Guest, until } from './support/guest.js';
import { keygen, login, untilDevice, userWithKey } from './support/key.js';
import { assertSigns, makeCredential } from './support/libfido2.js';
import { OtherKey } from './support/other-key.js';
import { ORIGIN, Site } from './support/site.js';

const guest = new Guest();
const other = new OtherKey();
let user;

before(async () => {
  user = await userWithKey(guest);
  await other.plugIn(user);
});
after(async () => {
  await other.unplug();
  await user.logOut();
});

/** Runs a ceremony and counts our prompts, once neither key has anything left to do. */
async function withPrompts(count, ceremony, ...answers) {
  user.pinentry.script(...answers);
  const result = await ceremony().finally(() => (other.isTouched = false));
  const { node } = await untilDevice(user);
  await until('both keys to be idle', async () => !other.isBlinking && (await user.try(`fido2-token -I ${node}`)).stdout.includes('FIDO_2_0'));
  const prompts = user.pinentry.prompts();
  assert.equal(prompts.length, count, JSON.stringify(prompts.map(({ text }) => text)));
  await until('our prompt to close', () => !prompts.some(({ pid }) => isRunning(pid)));
  return result;
}

/** The person leaves our prompt open, and touches the other key. */
function byOtherKey(ceremony, meanwhile) {
  const touch = async () => {
    const { pid } = await until('our prompt', () => user.pinentry.prompts()[0]);
    await meanwhile?.();
    await until('the other key to blink', () => other.isBlinking);
    assert.ok(isRunning(pid), 'our prompt has closed before the touch');
    other.isTouched = true;
  };
  return withPrompts(1, async () => (await Promise.all([ceremony(), touch()]))[0], HANG);
}

function unprompted(ceremony) {
  other.isTouched = true;
  return withPrompts(0, ceremony);
}

describe('libfido2', () => {
  test('fido2-cred and fido2-assert use the other key with no prompt', async () => {
    const credential = await unprompted(() => makeCredential(user, other));
    await unprompted(() => assertSigns(user, credential, other));
  });

  test('ssh-keygen takes the key that the person touches, and ssh finds it with no prompt', async () => {
    await byOtherKey(() => user.sh(keygen('theirs')));
    await user.sh('install -D -m 600 theirs.pub .ssh/authorized_keys');
    assert.equal(await unprompted(() => user.sh(login('theirs'))), user.name);
  });

  test('ssh-keygen takes ours after one more question, and ssh finds it', async () => {
    await withPrompts(2, () => user.sh(keygen('ours')));
    await user.sh('install -D -m 600 ours.pub .ssh/authorized_keys');
    assert.equal(await withPrompts(1, () => user.sh(login('ours'))), user.name);
  });

  test('pamu2fcfg takes the other key, and pam_u2f finds it with no prompt', async () => {
    await guest.write('/etc/pam.d/key-only', 'auth required pam_u2f.so\n');
    await unprompted(() => user.sh('mkdir -p .config/Yubico && pamu2fcfg >.config/Yubico/u2f_keys'));
    await unprompted(() => guest.sh(`pamtester key-only ${user.name} authenticate`));
  });
});

for (const [name, start, promptsForOurs] of [['Chromium', startChromium, 1], ['Firefox', startFirefox, 2]]) {
  describe(name, () => {
    let browser, site, theirs;
    before(async () => {
      browser = await start(user);
      site = await Site.open(guest, browser);
    });
    after(() => browser?.close());

    async function register() {
      const request = createRequest({ origin: ORIGIN });
      return verifyCreate(request, await site.call(request));
    }

    async function signIn(passkey, options) {
      const request = requestFor(passkey, options);
      return verifyGet(request, await site.call(request), passkey);
    }

    test('a touch registers the other key and signs in with it, and closes our prompt', async () => {
      theirs = await byOtherKey(register);
      assert.ok(other.holds(theirs.id));
      await byOtherKey(() => signIn(theirs));
    });

    test('an answer to our prompt registers ours and signs in with it, and the other key stops blinking', async () => {
      const ours = await withPrompts(promptsForOurs, register);
      assert.equal(other.holds(ours.id), false);
      await withPrompts(promptsForOurs, () => signIn(ours));
    });

    test('with a passkey on each and no user name, a touch signs in with the other key', async () => {
      await byOtherKey(() => signIn(theirs, { allowCredentials: [] }));
    });

    // Firefox keeps to a key that it has found alone.
    if (name !== 'Chromium') return;
    test('the other key may be plugged in while our prompt is open', async () => {
      await other.unplug();
      await byOtherKey(() => signIn(theirs), () => other.plugIn(user));
    });
  });
}
