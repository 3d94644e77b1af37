// Folders with spaces, accents and quotes, as people name them.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import test from 'node:test';
import { newUser } from '../support/fixture.js';
import { BIN } from '../support/home.js';
import { CHROMIUM_ORIGIN, callHost } from '../support/host-client.js';
import { runOk } from '../support/process.js';
import { assertSuccess, createRequest, register, signIn } from '../support/relying-party.js';

const ODD = "Zoe\u0308's $tuff, été 100%";
const MANIFEST = 'NativeMessagingHosts/com.vitorpy.tpmfido.json';

test('every XDG folder, the pinentry and the extension may be under an odd name', async (t) => {
  const home = await newUser(t);
  const odd = (name) => home.path(ODD, name);
  const folders = { XDG_CONFIG_HOME: odd('con fig'), XDG_DATA_HOME: odd('données'), XDG_CACHE_HOME: odd('cache'), XDG_RUNTIME_DIR: odd('run') };
  for (const dir of Object.values(folders)) fs.mkdirSync(dir, { recursive: true });
  home.env = home.envWith({ ...folders, HOME: home.path(ODD), TPMFIDO_PINENTRY: undefined });
  home.write(odd('con fig/tpm-fido/mes outils/ask'), `#!/bin/sh\nexec '${home.pinentry.path}'\n`, { mode: 0o755 });
  home.write(odd('con fig/tpm-fido/config.toml'), 'pinentry = "mes outils/ask"\n');
  home.write(odd('con fig/vivaldi/Local State'), '{}');

  await home.runOk(['setup']);
  await signIn(home, await register(home));
  assertSuccess(await callHost(home, createRequest(), { args: [CHROMIUM_ORIGIN], cwd: path.dirname(BIN) }));
  assert.equal((await home.doctor()).ok, true);
  for (const name of ['données/tpm-fido/credentials.json', 'run/tpm-fido/parent.json', `con fig/vivaldi/${MANIFEST}`]) {
    assert.ok(fs.existsSync(odd(name)), name);
  }
  const { stdout } = await home.runOk(['extension', 'firefox', '--out', `${ODD}/sortie à moi`]);
  assert.ok(stdout.includes(odd('sortie à moi/manifest.json')) && fs.existsSync(odd('sortie à moi/manifest.json')));
});

test('the cure for a profile with an odd name can be pasted into a shell', async (t) => {
  const home = await newUser(t);
  const manifest = home.path(ODD, MANIFEST);
  await home.runOk(['setup', '--profile', `${ODD}/`]);
  fs.rmSync(manifest);
  const { help } = (await home.doctor()).checks.find(({ message }) => message.includes(ODD));
  await runOk('sh', ['-c', help.match(/`(.*)`/)[1].replace('tpmfido', '"$0"'), BIN], { env: home.env, cwd: home.root });
  assert.ok(fs.existsSync(manifest));
  await home.runOk(['uninstall']);
  assert.equal(fs.existsSync(manifest), false);
});
