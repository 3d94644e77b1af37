import assert from 'node:assert/strict';
import fs from 'node:fs';
import test from 'node:test';
import { authValue } from '../support/direct-access.js';
import { NEW_PIN, WRONG_PIN, readyUser } from '../support/fixture.js';
import { Home, PIN } from '../support/home.js';
import { CANCEL, NOT_CONFIRMED, OK } from '../support/pinentry.js';
import { run, runOk } from '../support/process.js';
import {
  assertError, base64, call, createRequest, prf, prfOutput, register, requestFor, signIn, user,
} from '../support/relying-party.js';

const COMMANDS = ['setup', 'extension', 'list', 'rename', 'delete', 'change-pin', 'fingerprint', 'doctor', 'reset', 'uninstall'];

function assertFailure({ code, stderr }, cause) {
  assert.equal(code, 1, stderr);
  assert.match(stderr, /^error: .+\n(.*\n)* {2}help: .+/m);
  assert.match(stderr, cause);
}

/** Gives the stored passkeys these IDs. They no longer match what their sites keep, but commands can name them. */
function setIds(home, ...ids) {
  const store = home.readStore();
  ids.forEach((id, index) => (store.credentials[index].id = id.padEnd(43, 'A')));
  for (const file of [home.storePath, home.mirrorPath]) fs.writeFileSync(file, JSON.stringify(store));
}

test('list shows each passkey, and needs no TPM or PIN', async (t) => {
  const home = await readyUser(t);
  assert.deepEqual(await home.list(), []);
  const passkey = await register(home, { user: user('ada') });
  await home.tpm.stop();
  home.pinentry.script();
  const { stdout } = await home.runOk(['list']);
  for (const text of ['example.com', 'ada', passkey.id.slice(0, 6)]) assert.ok(stdout.includes(text), stdout);
  assert.deepEqual(home.pinentry.prompts(), []);
});

test("a site's text cannot command the terminal", async (t) => {
  const home = await readyUser(t);
  const name = 'a\u001b[2J\u009b1m\r\nforged\u202e\u0007';
  const passkey = await register(home, { rp: { name }, user: { id: base64('x'), name, displayName: name } });
  for (const args of [['list'], ['rename', '--', passkey.id, name], ['list'], ['delete', '--', passkey.id]]) {
    const { output } = await home.runOk(args);
    assert.doesNotMatch(output.replace(/[\n\t]/g, ''), /[\p{Cc}\u202e]/u);
    assert.doesNotMatch(output, /^forged/m);
  }
});

test('list into a closed pipe ends quietly', async (t) => {
  const home = await readyUser(t);
  await register(home);
  const { stderr } = await home.run(['list'], { wrapper: ['bash', '-c', 'exec > >(:); wait $!; exec "$@"', 'bash'] });
  assert.equal(stderr, '');
});

test('an ID may be any unambiguous start, even one that looks like a flag', async (t) => {
  const home = await readyUser(t);
  for (const name of ['ada', 'bob', 'eve']) await register(home, { user: user(name) });
  setIds(home, 'abc1', 'abc2', '-x_z');
  assertFailure(await home.run(['rename', 'abc', 'Either']), /more than one|several|ambiguous|2 passkeys/i);
  assertFailure(await home.run(['delete', 'zzz']), /tpmfido list/);
  assert.notEqual((await home.run(['delete', ''])).code, 0);
  await home.runOk(['rename', 'abc2', 'Büro 🔑']);
  await home.runOk(['delete', '-x_z']);
  assert.deepEqual((await home.list()).map(({ userName, label }) => [userName, label]).sort(), [['ada', null], ['bob', 'Büro 🔑']]);
  assert.match((await home.runOk(['list'])).stdout, /Büro 🔑/);
});

test('delete says what will be lost, and goes on only at a yes', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home, { user: user('ada') });
  for (const answer of [CANCEL, NOT_CONFIRMED]) {
    home.pinentry.script(answer);
    assert.equal((await home.run(['delete', passkey.id])).code, 1);
    assert.match(home.pinentry.prompts()[0].text, /ada[^]*example\.com|example\.com[^]*ada/);
  }
  assertFailure(await home.run(['delete', passkey.id], { env: { TPMFIDO_PINENTRY: '/bin/false' }, input: 'yes\n' }), /pinentry/);
  await signIn(home, passkey);
  home.pinentry.script(OK);
  await home.runOk(['delete', passkey.id]);
  assertError(await call(home, requestFor(passkey)), 'NotAllowedError', 'declined');
});

test('change-pin keeps keys and PRF outputs, and leaves no copy that the old PIN opens', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home, { extensions: prf('salt') });
  const { gate, admin } = home.readStore().vault;
  home.pinentry.script(PIN, NEW_PIN, NEW_PIN);
  await home.runOk(['change-pin']);
  assert.match(home.pinentry.prompts()[1].text, /lockout/);
  for (const [name, content] of home.storeFiles()) assert.ok(!content.includes(gate.private) && !content.includes(admin.private), name);

  home.pinentry.script(PIN, NEW_PIN);
  assert.equal(await prfOutput(home, passkey), passkey.extensions.prf.results.first);
  assert.equal(await home.tpm.lockoutCounter(), 1);
  home.pinentry.script(NEW_PIN, 'a third secret', 'a third secret', 'a third secret');
  await home.runOk(['change-pin']);
  await signIn(home, passkey);
  assert.deepEqual(await home.tpm.handles(), []);
});

test('a PIN whose authValue ends in a zero byte works', async (t) => {
  const home = await readyUser(t);
  const { vault } = home.readStore();
  let current = PIN;
  for (const object of ['gate', 'admin']) {
    let number = 100_000;
    while (authValue(vault, `${number}`, object).at(-1) !== 0) number++;
    home.pinentry.script(current, `${number}`, `${number}`);
    await home.runOk(['change-pin']);
    current = `${number}`;
    assert.equal(authValue(home.readStore().vault, current, object).at(-1), 0);
    home.pinentry.always({ pin: current });
    await prfOutput(home, await register(home));
  }
  await home.runOk(['change-pin']);
});

test('change-pin changes nothing after a wrong PIN or a cancel', async (t) => {
  const home = await readyUser(t);
  await home.tpm.allowTries(10);
  const store = fs.readFileSync(home.storePath);
  home.pinentry.always({ pin: WRONG_PIN });
  assertFailure(await home.run(['change-pin']), /wrong/i);
  assert.equal(await home.tpm.lockoutCounter(), 3);
  home.pinentry.script(PIN, NEW_PIN, CANCEL);
  assert.equal((await home.run(['change-pin'])).code, 1);
  assert.deepEqual(fs.readFileSync(home.storePath), store);
});

test('reset asks, needs no PIN, and keeps every old store aside', async (t) => {
  const home = await readyUser(t);
  const passkey = await register(home);
  await register(home);
  const first = fs.readFileSync(home.storePath);
  home.pinentry.script(CANCEL);
  assert.equal((await home.run(['reset'])).code, 1);
  assert.match(home.pinentry.prompts()[0].text, /2 passkeys/);
  assert.deepEqual(fs.readFileSync(home.storePath), first);

  home.pinentry.script(OK);
  const { output } = await home.runOk(['reset']);
  assert.deepEqual(home.pinentry.prompts().map(({ command }) => command), ['CONFIRM']);
  assert.deepEqual(await home.list(), []);
  assertError(await call(home, requestFor(passkey)), 'NotAllowedError', 'declined');
  home.pinentry.always({ pin: NEW_PIN });
  await signIn(home, await register(home));
  const second = fs.readFileSync(home.storePath);
  await home.runOk(['reset']);
  const keeping = (store) => [...home.storeFiles()].find(([, content]) => content.equals(store))?.[0];
  assert.ok(output.includes(keeping(first)), output);
  assert.ok(keeping(second));

  fs.copyFileSync(home.path('.local/share/tpm-fido', keeping(first)), home.storePath);
  home.pinentry.script(PIN);
  await signIn(home, passkey);
});

test('settings come from the file, and a variable wins over it', async (t) => {
  const home = await readyUser(t);
  const lines = [`tcti = "${home.tpm.tcti}"`, `pinentry = "${home.pinentry.path}"`];
  home.write('.config/tpm-fido/config.toml', `tcti = "device:${home.path('absent')}"\npinentry = "/bin/false"\n`);
  const passkey = await register(home);
  home.env = home.envWith({ TPMFIDO_TCTI: undefined, TPMFIDO_PINENTRY: undefined });
  for (const content of [lines.join('\n'), `\ufeff${lines.join('\r\n')}\r\n`]) {
    home.write('.config/tpm-fido/config.toml', content);
    await signIn(home, passkey);
  }
});

test('a broken settings file is named, and not passed over', async (t) => {
  const home = await readyUser(t);
  home.write('.config/tpm-fido/config.toml', 'tcti = swtpm');
  assert.match(assertError(await call(home, createRequest()), 'UnknownError', 'config', true).message, /config\.toml/);
  assertFailure(await home.run(['change-pin']), /config\.toml/);
  assert.ok((await home.doctor()).checks.some(({ status, message }) => status === 'error' && message.includes('config.toml')));
});

test('XDG_DATA_HOME moves the store, and without it the store is under the home directory', async (t) => {
  const home = await readyUser(t, { env: { XDG_DATA_HOME: undefined } });
  assert.ok(fs.existsSync(home.storePath));
  await home.runOk(['setup', '--no-browsers'], { env: { XDG_DATA_HOME: home.path('data') } });
  assert.ok(fs.existsSync(home.path('data/tpm-fido/credentials.json')));
});

test('a wrong call exits with 2', async () => {
  const home = await Home.create();
  for (const args of [[], ['future'], ['rename', 'abc'], ['delete'], ['reset', '--yes'], ['extension', 'lynx', '--out', 'x'], ['fingerprint', 'maybe']]) {
    const { code, stdout } = await home.run(args);
    assert.deepEqual({ code, stdout }, { code: 2, stdout: '' }, args.join(' '));
  }
});

test('help, the manual page and the completions know every command', async () => {
  const home = await Home.create();
  const page = home.write('tpmfido.1', (await home.runOk(['man'])).stdout);
  const manual = await runOk('man', ['--warnings', '--local-file', page], { env: home.env });
  assert.equal(manual.stderr, '');
  const texts = [manual.stdout, (await home.runOk(['--help'])).stdout];
  for (const shell of ['zsh', 'fish', 'bash']) texts.push((await home.runOk(['completions', shell])).stdout);
  for (const text of texts) assert.deepEqual(COMMANDS.filter((command) => !text.includes(command)), []);
  const complete = 'eval "$(cat)"; COMP_WORDS=(tpmfido cha) COMP_CWORD=1; _tpmfido tpmfido cha tpmfido; echo "${COMPREPLY[@]}"';
  assert.equal((await run('bash', ['-c', complete], { input: texts.at(-1) })).output, 'change-pin\n');
});
