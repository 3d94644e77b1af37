// The files that earlier versions left, each folder with the software TPM that made them. passkeys/make.js writes one.
import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import test from 'node:test';
import { fileURLToPath } from 'node:url';
import { NEW_PIN, newUser } from '../support/fixture.js';
import { runOk } from '../support/process.js';
import { assertError, bytes, call, getRequest, prfOutput, register, requestFor, verifyGet } from '../support/relying-party.js';

const FIXTURES = fileURLToPath(new URL('passkeys', import.meta.url));

const asPasskey = (known) => ({ ...known, publicKey: bytes(known.publicKey), counter: 0 });

/** A copy of the fixture, in which only its config.toml names the TPM and the pinentry. */
async function open(t, dir) {
  const expected = JSON.parse(fs.readFileSync(path.join(dir, 'expected.json'), 'utf8'));
  const env = { TPMFIDO_TCTI: undefined, TPMFIDO_PINENTRY: undefined, XDG_RUNTIME_DIR: undefined };
  const home = await newUser(t, { state: path.join(dir, 'tpm'), env });
  fs.cpSync(path.join(dir, 'home'), home.dir, { recursive: true });
  const fillIn = (name, placeholder, value) => home.write(name, fs.readFileSync(home.path(name), 'utf8').replace(placeholder, value));
  fillIn('.config/tpm-fido/config.toml', 'PORT', home.tpm.port);
  fillIn('.local/share/tpm-fido/profiles.json', expected.home, home.dir);
  home.write('bin/ask', `#!/bin/sh\nexec '${home.pinentry.path}'\n`, { mode: 0o755 });
  home.pinentry.always({ pin: expected.pin });
  return { home, expected };
}

async function assertKeysWork(home, { passkeys, salt, certificate }) {
  for (const [name, known] of Object.entries(passkeys)) assert.equal(await prfOutput(home, asPasskey(known), salt), known.prf, name);
  // A request for a certificate is signed by the key, whether or not its certificate has expired.
  const request = (await home.runOk(['key', 'csr', 'work'])).stdout;
  const checked = await runOk('openssl', ['req', '-verify', '-noout', '-pubkey'], { input: request });
  assert.match(checked.output, /verify OK/);
  assert.ok(checked.stdout.includes(new X509Certificate(certificate).publicKey.export({ type: 'spki', format: 'pem' })));
}

for (const { name } of fs.readdirSync(FIXTURES, { withFileTypes: true }).filter((entry) => entry.isDirectory())) {
  const dir = path.join(FIXTURES, name);

  test(`${name}: every key signs with its recorded public key and PRF output, and none changes its state`, async (t) => {
    const { home, expected } = await open(t, dir);
    const fieldsOf = (old, now) => Object.fromEntries(Object.keys(old).map((field) => [field, now[field]]));
    assert.deepEqual((await home.list()).map((entry, index) => fieldsOf(expected.list[index], entry)), expected.list);
    assert.equal((await home.runOk(['certs', '--export', 'work'])).stdout, expected.certificate);
    await assertKeysWork(home, expected);

    const unnamed = getRequest();
    await verifyGet(unnamed, await call(home, unnamed), asPasskey(expected.passkeys.discoverable));
    assertError(await call(home, requestFor(expected.deleted)), 'NotAllowedError', 'declined');
    assert.equal(await home.tpm.lockoutCounter(), 0);
  });

  test(`${name}: the keys outlive a new passkey, a new PIN and a restore from the second copy`, async (t) => {
    const { home, expected } = await open(t, dir);
    home.write(home.storePath, '{');
    await home.runOk(['doctor', '--restore']);
    await register(home);
    home.pinentry.script(expected.pin, NEW_PIN, NEW_PIN);
    await home.runOk(['change-pin']);
    home.pinentry.always({ pin: NEW_PIN });
    await assertKeysWork(home, expected);
  });

  test(`${name}: doctor and uninstall find the recorded profile and the extension's version`, async (t) => {
    const { home, expected } = await open(t, dir);
    const manifest = home.write('profile/NativeMessagingHosts/com.vitorpy.tpmfido.json', '{}');
    const messages = (await home.doctor()).checks.map(({ message }) => message);
    assert.ok(messages.some((message) => message.includes(manifest)));
    assert.ok(messages.some((message) => message.includes('chromium extension') && message.includes(expected.version)));
    await home.runOk(['uninstall']);
    assert.equal(fs.existsSync(manifest), false);
  });
}
