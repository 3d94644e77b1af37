// `verify` on several files in one call.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { before, test } from 'node:test';
import { HANG } from '../support/pinentry.js';
import { ROOT, killGroup, launch, runOk } from '../support/process.js';
import { Desk } from './desk.js';
import { makePdf } from './pdf-maker.js';

let desk, plain, pdf, xml, cms, changed;
before(async () => {
  desk = await Desk.create();
  plain = desk.write('.pdf', makePdf());
  pdf = await desk.sign(plain);
  xml = await desk.sign(desk.write('.xml', '<Order><Body Id="b"><Sum>100</Sum></Body><Note/></Order>'), ['--xpath', '/Order/Body', '--id-attribute', 'Id']);
  cms = await desk.sign(desk.write('.txt', 'Pay 100'));
  changed = desk.edited(cms, 'Pay 100', 'Pay 900');
});

const verify = (args, options) => desk.home.run(['verify', ...args, '--trust', desk.root], options);
const objects = ({ stdout }) => stdout.trimEnd().split('\n').map((line) => JSON.parse(line));
const unindented = ({ stdout }) => stdout.split('\n').filter((line) => /^\S/.test(line));

test('each file gets a verdict line and its signers, and a summary ends the list', async () => {
  const result = await verify([pdf, cms]);
  assert.deepEqual([result.code, result.stderr], [0, '']);
  assert.deepEqual(unindented(result), [`Verified: ${pdf}`, `Verified: ${cms}`, '2 of 2 files verified.']);
  assert.equal(result.stdout.match(/^ {2}Signed at .* by "Test Signer"$/gm).length, 2);
});

test('a bad or unreadable file fails the call, and does not stop the others', async () => {
  const [missing, fifo] = [desk.fresh('.pdf'), desk.fresh('.pdf')];
  await runOk('mkfifo', [fifo]);
  const files = [missing, changed, desk.home.dir, pdf, fifo, plain, desk.write('.pdf', ''), cms];
  const result = await verify(files);
  assert.equal(result.code, 1);
  const lines = unindented(result);
  assert.equal(lines.pop(), '2 of 8 files verified; 1 changed; 4 cannot be checked; 1 not signed.');
  assert.deepEqual(lines.map((line) => line.split(': ', 2)), files.map((file) => [[pdf, cms].includes(file) ? 'Verified' : 'NOT VERIFIED', file]));
  assert.equal(result.stdout.match(/^ {2}help: /gm).length, 6);
  assert.equal((await verify([pdf, missing])).code, 1);
});

test('a caveat keeps what it refers to', async () => {
  assert.match((await verify([xml, pdf])).stdout, /^Verified: .*, but only the elements named below.*\n +Covers +only \/Order\/Body\n/);
});

test('--json prints one object a line: that of the file alone, and its name', async () => {
  const files = [pdf, xml, changed, plain];
  const result = await verify([...files, desk.fresh(), '--json']);
  const all = objects(result);
  assert.deepEqual([result.code, all.pop().standing], [1, 'uncheckable']);
  assert.match(result.stderr, /^2 of 5 files verified; /);
  for (const [index, file] of files.entries()) {
    const alone = await verify([file, '--json']);
    assert.deepEqual(all[index], { ...JSON.parse(alone.stdout), file });
    assert.ok(alone.stdout.startsWith('{\n') && !('file' in JSON.parse(alone.stdout)));
  }
});

test("a file's name cannot add a line", async () => {
  const odd = desk.home.path('a\nVerified: b\u2028\u0085\x1b[2J.pdf');
  fs.copyFileSync(plain, odd);
  const [prose, json] = [await verify([odd, plain]), await verify([odd, plain, '--json'])];
  assert.equal(unindented(prose).length, 3);
  assert.equal(objects(json)[0].file, odd);
  for (const character of '\u2028\u0085\x1b') assert.ok(!(prose.stdout + json.stdout).includes(character));
});

test('on eight cores, slow and quick files come out in the given order', async (t) => {
  const cores = desk.fresh('.so');
  await runOk('cc', ['-shared', '-fPIC', '-Wall', '-Werror', '-o', cores, path.join(ROOT, 'tests/documents/many-cores.c'), '-ldl']);
  const env = { LD_PRELOAD: cores };
  const files = Array.from({ length: 400 }, (_, index) => (index % 50 ? desk.write('.txt', 'unsigned') : pdf));
  const result = await verify([...files, '--json'], { env });
  assert.deepEqual(objects(result).map(({ file, verified }) => [file, verified]), files.map((file) => [file, file === pdf]));

  // An open question holds the call still, so that its threads can be counted: eight, the main one and the pinentry's.
  const locked = desk.fresh('.pdf');
  await runOk('qpdf', ['--encrypt', 'user', 'owner', '256', '--', plain, locked]);
  desk.home.pinentry.script(HANG);
  const child = launch(...desk.home.invocation(['verify', locked, ...files, '--trust', desk.root], { env }));
  t.after(() => killGroup(child));
  const prompt = await desk.home.pinentry.waitForPrompt();
  t.after(() => desk.home.pinentry.release(prompt, ''));
  assert.equal(fs.readdirSync(`/proc/${child.pid}/task`).length, 10);
});

test('the verdict reaches the exit code though nobody reads the list', async () => {
  const wrapper = ['bash', '-c', 'exec > >(:); wait $!; exec "$@"', 'bash'];
  assert.deepEqual([(await verify([pdf, changed], { wrapper })).code, (await verify([pdf, cms], { wrapper })).code], [1, 0]);
});

test('--content with several files, or a trust file that cannot be read, is a wrong call', async () => {
  for (const args of [['--content', plain], ['--trust', desk.fresh()]]) {
    const { code, stdout, stderr } = await verify([cms, cms, ...args]);
    assert.deepEqual([code, stdout], [2, '']);
    assert.match(stderr, /^error: .*\n {2}help: /);
  }
});
