// The service's .deb, made from the binary under test.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { ROOT, run, runOk, temporaryDirectory } from '../support/process.js';
import { SIGND } from '../support/service.js';

test('the package holds a valid unit, private settings that the service knows, and no TPM library', async () => {
  const root = temporaryDirectory('deb');
  const env = { ...process.env, TPMFIDO_SIGND_BIN: SIGND, DPKG_DEB_COMPRESSOR_TYPE: 'none' };
  const deb = (await runOk(path.join(ROOT, 'scripts/package-service'), [root], { env, timeout: 600_000 })).stdout.trim();
  await runOk('dpkg-deb', ['--extract', deb, root]);
  assert.doesNotMatch((await runOk('dpkg-deb', ['--field', deb, 'Depends'])).stdout, /tss/);

  const [binary, settings] = ['usr/bin/tpmfido-signd', 'etc/tpmfido-signd/environment'].map((name) => path.join(root, name));
  const unit = fs.readFileSync(path.join(root, 'lib/systemd/system/tpmfido-signd.service'), 'utf8');
  const help = (await runOk(binary, ['--help'])).stdout;
  for (const name of (unit + fs.readFileSync(settings, 'utf8')).match(/TPMFIDO_SIGND_\w+/g)) assert.ok(help.includes(name), name);
  assert.equal(fs.statSync(settings).mode & 0o777, 0o600);

  const moved = path.join(root, 'tpmfido-signd.service');
  fs.writeFileSync(moved, unit.replace('=/usr/bin/tpmfido-signd', `=${binary}`));
  const { code, output } = await run('systemd-analyze', ['verify', '--man=no', moved]);
  assert.ok(code === 0 && !output.includes('tpmfido-signd.service'), output);
});
