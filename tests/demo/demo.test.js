import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import test from 'node:test';
import { startSite } from '../../demo/site.js';
import { readyUser } from '../support/fixture.js';
import { BIN, Home } from '../support/home.js';
import { ROOT, run, temporaryDirectory } from '../support/process.js';
import { call, credentialJson } from '../support/relying-party.js';

test("with no display the demo verifies each step, and leaves the user's files and no process behind", async () => {
  const home = await Home.create();
  home.write(home.storePath, '[]');
  const files = () => fs.readdirSync(home.dir, { recursive: true }).sort();
  const before = files();
  const scratch = temporaryDirectory('scratch');
  // The script finds Rust through the real home directory.
  const rustup = process.env.RUSTUP_HOME ?? path.join(process.env.HOME, '.rustup');
  const env = home.envWith({ TPMFIDO_BIN: BIN, TMPDIR: scratch, RUSTUP_HOME: rustup });
  const { code, stdout, output } = await run(path.join(ROOT, 'scripts/demo'), [], { env, cwd: home.dir, timeout: 300_000 });
  assert.equal(code, 0, output);
  assert.match(stdout, /protects nothing[^]*verified: registered[^]*verified: signed in[^]*verified: encrypted[^]*verified: decrypted/);
  assert.deepEqual(files(), before);
  assert.equal(fs.existsSync(path.dirname(home.ticketPath)), false);
  assert.equal(fs.readFileSync(home.storePath, 'utf8'), '[]');
  assert.deepEqual(fs.readdirSync(scratch), []);
  assert.equal((await run('pgrep', ['--full', scratch])).stdout, '');
});

test("the demo's server refuses a forged signature and a replay", async (t) => {
  const home = await readyUser(t);
  const { origin, close } = await startSite(() => {});
  t.after(close);
  const post = (route, body) => fetch(origin + route, { method: 'POST', headers: { origin }, body: JSON.stringify(body) });
  const answer = async (type, route, body) => {
    const { ceremony, options } = await (await post(route, body)).json();
    return { ceremony, response: credentialJson(await call(home, { type, origin, options })) };
  };
  assert.equal((await post('/register/finish', await answer('create', '/register/begin', { name: 'ada' }))).status, 200);
  const [genuine, forged] = [await answer('get', '/sign-in/begin', {}), await answer('get', '/sign-in/begin', {})];
  forged.response.response.signature = genuine.response.response.signature;
  const statuses = [];
  for (const body of [forged, genuine, genuine]) statuses.push((await post('/sign-in/finish', body)).status);
  assert.deepEqual(statuses, [400, 200, 400]);
});
