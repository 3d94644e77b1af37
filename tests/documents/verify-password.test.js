// How `verify` gets the password that opens a PDF. qpdf encrypts the files, and pyHanko signs them.
import assert from 'node:assert/strict';
import path from 'node:path';
import { before, test } from 'node:test';
import { BIN } from '../support/home.js';
import { CANCEL, CRASH } from '../support/pinentry.js';
import { ROOT, runOk } from '../support/process.js';
import { Terminal } from '../support/terminal.js';
import { Desk } from './desk.js';
import { makePdf } from './pdf-maker.js';

const [RED, BLUE, SPACED] = ['rouge café', 'bleu', ' pad '];
let desk, aes256, red, blue, spaced, open, others;
before(async () => {
  desk = await Desk.create();
  const plain = desk.write('.pdf', makePdf());
  const jobs = [];
  for (const password of [RED, RED, BLUE, SPACED, ...Array.from({ length: 7 }, (_, n) => `p${n}`)]) {
    const locked = desk.fresh('.pdf');
    // Only the first has AES-256, whose password check takes a debug build a second.
    const cipher = jobs.length ? ['128', '--use-aes=y'] : ['256'];
    await runOk('qpdf', ['--encrypt', password, 'owner', ...cipher, '--', plain, locked]);
    jobs.push([locked, password, desk.fresh('.pdf')]);
  }
  const signer = [desk.key.key, desk.key.cert, desk.ca.intermediate.cert];
  await runOk(path.join(ROOT, '.venv/bin/python'), [path.join(ROOT, 'tests/documents/sign-locked.py'), ...signer, ...jobs.flat()]);
  [aes256, red, blue, spaced, ...others] = jobs.map(([, , out]) => out);
  open = await desk.sign(plain);
});

const command = (...args) => ['verify', ...args, '--trust', desk.root];
const verdicts = ({ stdout }) => stdout.match(/^(Verified|NOT VERIFIED)/gm).map((word) => word === 'Verified');

/** Runs the command with these answers waiting in the pinentry. */
async function answering(answers, ...args) {
  desk.home.pinentry.script(...answers);
  const result = await desk.home.run(command(...args));
  const prompts = desk.home.pinentry.prompts();
  assert.equal(prompts.length, answers.length, result.output);
  return { ...result, prompts };
}

test('a password file opens the PDF, however an editor saved it', async () => {
  const utf16 = Buffer.from(`\ufeff${RED}\r\n`, 'utf16le');
  const forms = [RED, `${RED}\n`, `\ufeff${RED}\r\n\r\n`, `${RED}\r`, `\n${RED}\nurl: example.org\n`, ` ${RED}\t\n`, 'owner'];
  for (const content of [...forms, utf16, Buffer.from(utf16).swap16(), Buffer.from(RED, 'latin1')]) {
    assert.equal((await answering([], red, '--password-file', desk.write('.txt', content))).code, 0, JSON.stringify(content));
  }
  assert.equal((await answering([], spaced, '--password-file', desk.write('.txt', `${SPACED}\n`))).code, 0);
});

test('AES-256 takes accents in either Unicode form, and from a file in Latin-1', async () => {
  for (const content of [RED.normalize('NFD'), Buffer.from(RED, 'latin1')]) {
    assert.equal((await answering([], aes256, '--password-file', desk.write('.txt', content))).code, 0);
  }
});

test('a pipe serves as the password file', async () => {
  const wrapper = ['bash', '-c', `exec "$@" --password-file <(echo ${BLUE})`, 'bash'];
  await desk.home.runOk(command(blue), { wrapper });
});

test('a wrong password file is named, is never shown, and leads to no question', async () => {
  const { code, output } = await answering([], red, open, '--password-file', desk.write('.txt', 'hunter2'));
  assert.equal(code, 1);
  assert.match(output, /^NOT VERIFIED: .*does not open the PDF\n +CANNOT BE CHECKED.*\n +help: .*--password-file.*\nVerified: /);
  assert.doesNotMatch(output, /hunter2/);
});

test('a password file that cannot be one is a wrong call', async () => {
  const padded = (length) => desk.write('.txt', `${BLUE}\n`.padEnd(length));
  assert.equal((await answering([], blue, '--password-file', padded(4096))).code, 0);
  for (const [file, cause] of [
    [desk.fresh(), /cannot read it/],
    [desk.home.dir, /cannot read it/],
    [desk.write('.txt', '\ufeff\r\n'), /holds no password/],
    [desk.write('.txt', Buffer.from(BLUE, 'utf16le')), /not text/],
    [padded(4097), /larger than 4 KiB/],
  ]) {
    const { code, stdout, stderr } = await answering([], blue, '--password-file', file);
    assert.deepEqual([code, stdout], [2, '']);
    assert.match(stderr, cause);
    assert.match(stderr, /\n {2}help: /);
  }
});

test('with no terminal and no configured pinentry nothing is asked, though one is installed', async () => {
  const bin = path.dirname(desk.home.pinentry.path);
  desk.home.pinentry.script(RED);
  const { code, stdout } = await desk.home.run(command(red), { env: { TPMFIDO_PINENTRY: undefined, PATH: `${bin}:${process.env.PATH}` } });
  assert.deepEqual([code, desk.home.pinentry.prompts()], [1, []]);
  assert.match(stdout, /^NOT VERIFIED: .*needs a password[^]*help: .*--password-file/);
  assert.doesNotMatch(stdout, /qpdf/);
});

test('a script on a terminal, whose input is not that terminal, is not asked', async () => {
  const terminal = new Terminal(desk.home, command(red), { program: ['sh', '-c', 'exec "$@" </dev/null', 'sh', BIN] });
  assert.equal(await terminal.exited, 1);
  assert.match(terminal.screen, /needs a password/);
  assert.doesNotMatch(terminal.screen, /PDF password:/);
});

test('a terminal asks without echo, for one file at a time, and again after a wrong password', async () => {
  const terminal = new Terminal(desk.home, command(open, red, red, blue));
  for (const password of ['wrong one', RED, BLUE]) {
    await terminal.expectSecret(/PDF password: $/);
    terminal.type(`${password}\n`);
  }
  assert.equal(await terminal.exited, 0, terminal.screen);
  const lines = terminal.screen.split(/\r?\n/).filter((line) => /^Verified|needs its|does not open/.test(line));
  assert.deepEqual(lines.map((line) => line.replace(/ needs its .*| password does .*/, '')), [
    `Verified: ${open}`, red, 'That', `Verified: ${red}`, `Verified: ${red}`, blue, `Verified: ${blue}`,
  ]);
  assert.ok(![RED, BLUE, 'wrong one'].some((typed) => terminal.screen.includes(typed)));
});

test('a pinentry names the file and gives three tries', async () => {
  const { code, prompts, stdout } = await answering(['a', 'b', RED], red, '--json');
  assert.deepEqual([code, JSON.parse(stdout).verified], [0, true]);
  assert.ok(prompts[0].description.startsWith(red));
  assert.deepEqual(prompts.map(({ error }) => /does not open/.test(error)), [false, true, true]);
  const failed = await answering(['a', 'b', 'c'], red);
  assert.equal(failed.code, 1);
  assert.match(failed.stdout, /^NOT VERIFIED: .*the password does not open the PDF/);
});

test('eight passwords that worked are tried before anyone is asked', async () => {
  assert.equal((await answering([BLUE, SPACED], blue, open, spaced, blue, spaced)).code, 0);
  const typed = others.map((_, n) => `p${n}`);
  assert.equal((await answering([BLUE, ...typed], blue, ...others, blue)).code, 0);
});

test('an empty answer skips one file, and "Cancel" ends the questions but not the batch', async () => {
  assert.deepEqual(verdicts(await answering(['', BLUE], spaced, blue)), [false, true]);
  assert.deepEqual(verdicts(await answering([BLUE, CANCEL], blue, spaced, others[0], blue, open)), [true, false, false, true, true]);
});

test('a broken pinentry or settings file is reported once, and only when a password is needed', async (t) => {
  const crashed = await answering([CRASH], blue, spaced, open);
  assert.deepEqual([verdicts(crashed), crashed.stderr.match(/^warning: cannot show a prompt/gm).length], [[false, false, true], 1]);

  desk.home.write('.config/tpm-fido/config.toml', 'tcit = 1');
  t.after(() => desk.home.write('.config/tpm-fido/config.toml', ''));
  assert.equal((await answering([], open)).stderr, '');
  assert.match((await answering([], blue)).stderr, /^warning: .*config\.toml/);
});
