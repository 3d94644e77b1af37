import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import test from 'node:test';
import { BIN, Home } from '../support/home.js';
import { ROOT, run, temporaryDirectory } from '../support/process.js';

test('with no display the signing demo has each kind of document signed and verified, and leaves nothing behind', async () => {
  const [home, scratch] = [await Home.create(), temporaryDirectory('scratch')];
  // The script finds Rust through the real home directory.
  const env = home.envWith({ TPMFIDO_BIN: BIN, TMPDIR: scratch, RUSTUP_HOME: process.env.RUSTUP_HOME ?? path.join(process.env.HOME, '.rustup') });
  const { code, stdout, output } = await run(path.join(ROOT, 'scripts/demo'), ['signing'], { env, timeout: 300_000 });
  assert.equal(code, 0, output);
  assert.deepEqual([...stdout.matchAll(/^verified: .* as (\w+)$/gm)].map(([, kind]) => kind).sort(), ['binary', 'pdf', 'string', 'xml']);
  assert.deepEqual([fs.readdirSync(scratch), fs.existsSync(home.path('.local/share/tpm-fido'))], [[], false]);
});
