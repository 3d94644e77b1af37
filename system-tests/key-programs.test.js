// Programs other than browsers, on the security key's real device.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { after, before, test } from 'node:test';
import { Guest } from './support/guest.js';
import { keygen, login, untilDevice, userWithKey, withCancel, withOnePrompt } from './support/key.js';
import { assertSigns, makeCredential, tryAssertion, tryCredential } from './support/libfido2.js';

const guest = new Guest();
let user, credential;
before(async () => (user = await userWithKey(guest)));
after(() => user.logOut());

const succeeds = (command) => withOnePrompt(user, () => user.sh(command));

async function assertCancelEnds(run) {
  const { code, output } = await withCancel(user, run);
  assert.ok(code > 0, output);
}

test('fido2-cred and fido2-assert make a credential and an assertion that they verify', async () => {
  credential = await withOnePrompt(user, () => makeCredential(user));
  await withOnePrompt(user, () => assertSigns(user, credential));
});

test('Cancel ends fido2-cred and fido2-assert', async () => {
  await assertCancelEnds(() => tryCredential(user));
  await assertCancelEnds(() => tryAssertion(user, credential));
});

for (const [name, options] of [['plain', ''], ['resident', '-O resident'], ['verified', '-O verify-required']]) {
  test(`ssh-keygen makes a ${name} key that logs in to sshd`, async () => {
    await succeeds(keygen(name, options));
    await user.sh(`install -D -m 600 ${name}.pub .ssh/authorized_keys`);
    assert.equal(await succeeds(login(name)), user.name);
  });

  test(`Cancel ends ssh-keygen and ssh with a ${name} key`, async () => {
    await assertCancelEnds(() => user.try(keygen('cancelled', `${options} -O user=other`)));
    await assertCancelEnds(() => user.try(login(name)));
  });
}

// As root, which is how sudo and login call PAM.
const authenticate = () => guest.try(`pamtester key-only ${user.name} authenticate`);

test('pamu2fcfg registers the key, and pam_u2f authenticates with it', async () => {
  await guest.write('/etc/pam.d/key-only', 'auth required pam_u2f.so\n');
  await succeeds('mkdir -p .config/Yubico && pamu2fcfg >.config/Yubico/u2f_keys');
  const { code, output } = await withOnePrompt(user, authenticate);
  assert.equal(code, 0, output);
});

test('Cancel ends pamu2fcfg and pam_u2f', async () => {
  await assertCancelEnds(() => user.try('pamu2fcfg'));
  await assertCancelEnds(authenticate);
});

const FLATPAK = { program: 'flatpak run --device=all org.example.Assert' };

test('a Flatpak app reaches the key with --device=all, and not without', async () => {
  await user.write('make-flatpak', fs.readFileSync(new URL('support/make-flatpak', import.meta.url)));
  await user.sh('bash make-flatpak');
  await withOnePrompt(user, () => assertSigns(user, credential, FLATPAK));
  const { stderr } = await tryAssertion(user, credential, { program: 'flatpak run org.example.Assert' });
  assert.match(stderr, new RegExp(`fido_dev_open ${(await untilDevice(user)).node}`));
});

test('Cancel ends the Flatpak app', () => assertCancelEnds(() => tryAssertion(user, credential, FLATPAK)));
