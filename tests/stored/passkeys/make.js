// Writes a fixture for ../passkeys.test.js with the built tpmfido: `node tests/stored/passkeys/make.js NAME`.
// Add one when a format changes, and never make an old one again: it stands for the files that people have.
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { Home, PIN } from '../../support/home.js';
import { CHROMIUM_ORIGIN, callHost } from '../../support/host-client.js';
import { makeLegacyCredential, writeLegacyStore } from '../../support/legacy-credential.js';
import { assertSuccess, base64, prfOutput, register, user } from '../../support/relying-party.js';
import { Swtpm } from '../../support/swtpm.js';

const FINAL_PIN = 'caf\u00e9 au lait 7';
const SALT = 'stored salt';
const PLACEHOLDER_HOME = '/home/ada';
const CONFIG = '# Written by hand.\ntcti = "swtpm:host=127.0.0.1,port=PORT"\npinentry = "~/bin/ask"\n';
const KEPT = [
  '.config/tpm-fido/config.toml',
  '.local/share/tpm-fido/credentials.json',
  '.local/share/tpm-fido/credentials.json.mirror',
  '.local/share/tpm-fido/credentials.json.go-backup',
  '.local/share/tpm-fido/profiles.json',
  '.cache/tpm-fido/parent.json',
  '.cache/tpm-fido/extension-version-chromium',
];

if (process.argv.length !== 3) throw new Error('usage: make.js NAME');
const out = fileURLToPath(new URL(process.argv[2], import.meta.url));
fs.mkdirSync(out);

const tpm = await Swtpm.start();
// With no runtime directory, the parent's saved context outlives the boot.
const home = await Home.create({ tpm, env: { XDG_RUNTIME_DIR: undefined } });
const migrated = await makeLegacyCredential(tpm, 'old.example.com', 'grace');
const deleted = await makeLegacyCredential(tpm, 'old.example.com', 'gone');
writeLegacyStore(home, [migrated, deleted]);
await home.runOk(['setup', '--profile', home.path('profile')]);

const passkeys = {
  discoverable: await register(home, { user: user('zo\u00eb@example.com') }),
  nonDiscoverable: await register(home, { user: user('bob@example.com'), authenticatorSelection: {} }),
  hidden: await register(home, { user: user('eve@example.com') }),
  migrated,
};
const options = { rpId: 'example.com', credentialId: passkeys.hidden.id };
const signal = { type: 'signal', origin: 'https://example.com', signal: 'unknownCredential', options };
const version = (await home.runOk(['--version'])).stdout.trim().split(' ').at(-1);
assertSuccess(await callHost(home, { ...signal, clientVersion: version }, { args: [CHROMIUM_ORIGIN] }));
await home.runOk(['rename', '--', passkeys.discoverable.id, 'Work']);
await home.runOk(['delete', '--', deleted.id]);
await home.runOk(['key', 'create', 'work', '--subject', 'CN=Ada Example']);

const known = ({ id, origin, rpId, publicKey }) => ({ id, origin, rpId, publicKey: base64(publicKey) });
const expected = { version, pin: FINAL_PIN, salt: SALT, home: PLACEHOLDER_HOME, passkeys: {}, deleted: known(deleted) };
for (const [name, passkey] of Object.entries(passkeys)) {
  expected.passkeys[name] = { ...known(passkey), prf: await prfOutput(home, passkey, SALT) };
}
expected.list = await home.list();
expected.certificate = (await home.runOk(['certs', '--export', 'work'])).stdout;
home.pinentry.script(PIN, FINAL_PIN, FINAL_PIN);
await home.runOk(['change-pin']);
home.write(KEPT[0], CONFIG);
await tpm.stop();

const write = (name, content) => {
  fs.mkdirSync(path.dirname(path.join(out, name)), { recursive: true });
  fs.writeFileSync(path.join(out, name), content);
};
for (const name of KEPT) write(`home/${name}`, fs.readFileSync(home.path(name), 'utf8').replaceAll(home.dir, PLACEHOLDER_HOME));
write('tpm/tpm2-00.permall', fs.readFileSync(path.join(tpm.dir, 'tpm2-00.permall')));
write('expected.json', `${JSON.stringify(expected, null, 2)}\n`);
