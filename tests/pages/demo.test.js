import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import test from 'node:test';
import { BIN, Home } from '../support/home.js';
import { ROOT, run, temporaryDirectory } from '../support/process.js';
import { SIGND } from '../support/service.js';

test("with no display the service's demo signs by code and by passkey, and leaves nothing behind", async () => {
  const home = await Home.create();
  const scratch = temporaryDirectory('scratch');
  // The script finds Rust through the real home directory.
  const rustup = process.env.RUSTUP_HOME ?? path.join(process.env.HOME, '.rustup');
  const env = home.envWith({ TPMFIDO_BIN: BIN, TPMFIDO_SIGND_BIN: SIGND, TMPDIR: scratch, RUSTUP_HOME: rustup });
  const { code, stdout, output } = await run(path.join(ROOT, 'scripts/demo'), ['service'], { env, cwd: home.dir, timeout: 400_000 });
  assert.equal(code, 0, output);
  assert.match(stdout, /the code is \d{6}[^]*enrolled a passkey[^]*passkey alone[^]*intact and trusted[^]*refuses a changed copy/);
  assert.deepEqual([...fs.readdirSync(scratch), ...fs.readdirSync(home.dir)], []);
  assert.equal((await run('pgrep', ['--full', scratch])).stdout, '');
});
