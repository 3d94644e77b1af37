import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { before, test } from 'node:test';
import { CANCEL } from '../support/pinentry.js';
import { killGroup, launch, run, waitFor } from '../support/process.js';
import { TimestampAuthority } from '../support/timestamp-authority.js';
import { Desk, read } from './desk.js';
import { makePdf } from './pdf-maker.js';

let desk;
before(async () => {
  desk = await Desk.create();
  await desk.token.useShim();
  Object.assign(desk.home.env, desk.token.env);
});

const pdfs = (count) => Array.from({ length: count }, () => desk.write('.pdf', makePdf()));
const sign = (...args) => desk.home.run(['sign', '--cert', desk.key.sha256, ...args]);

test('a batch takes one PIN, goes on past bad files and ends with a summary', async () => {
  const good = [...pdfs(2), desk.write('.xml', '<a/>'), desk.write('.txt', 'text')];
  const bad = [desk.write('.pdf', makePdf().subarray(0, 300)), desk.fresh('.pdf'), desk.home.runtimeDir];
  desk.home.pinentry.script();
  const { code, stdout, stderr, dir } = await desk.signAll([bad[0], ...good, ...bad.slice(1)]);
  assert.deepEqual([code, stdout], [1, 'Signed 4 of 7 documents; 3 failed.\n']);
  assert.equal(desk.home.pinentry.prompts().length, 1);
  for (const file of bad) assert.ok(stderr.includes(`error: ${file}: `), stderr);
  const names = good.map((file) => path.basename(file).replace('.txt', '.txt.p7m'));
  assert.deepEqual(fs.readdirSync(dir).sort(), names.sort());
  for (const name of names) await desk.assertVerified(path.join(dir, name));
});

test('the format is chosen by content, whatever the name', async () => {
  for (const [format, extension, content] of [
    ['pdf', '', makePdf()],
    ['pdf', '.PDF', makePdf()],
    ['xml', '.svg', '<svg xmlns="http://www.w3.org/2000/svg"/>'],
    ['cms', '.html', '<html><p>text</p></html>'],
    ['cms', '.txt', '<not xml'],
    ['cms', '.tar', Buffer.concat([Buffer.alloc(512, 'a'), makePdf(), Buffer.alloc(1024)])],
  ]) {
    const { dir } = await desk.signAll([desk.write(extension, content)]);
    assert.equal((await desk.assertVerified(path.join(dir, fs.readdirSync(dir)[0]))).format, format, extension);
  }
});

test('a terminal shows a progress bar, and a pipe does not', async () => {
  const files = pdfs(3);
  const [program, args, options] = desk.home.invocation(['sign', ...files, '--cert', desk.key.sha256, '--out-dir', desk.fresh()]);
  const { stdout } = await run('script', ['-qec', [program, ...args].map((word) => `'${word}'`).join(' '), '/dev/null'], options);
  assert.match(stdout, /\[#{10}-{20}\] 1\/3[^]*Signed 3 of 3 documents/);
  assert.equal((await desk.signAll(files)).stderr, '');
});

test('an input is replaced only with --replace, however its name is spelled', async () => {
  const [file] = pdfs(1);
  const [symbolic, hard] = [desk.fresh('.pdf'), desk.fresh('.pdf')];
  fs.symlinkSync(file, symbolic);
  fs.linkSync(file, hard);
  for (const destination of [['--out', file], ['--out', symbolic], ['--out', hard], ['--out-dir', '.']]) {
    const { code, stderr } = await sign(file, ...destination);
    assert.equal(code, 1);
    assert.match(stderr, /is the input itself\n {2}help: .*--replace/);
    assert.deepEqual(fs.readFileSync(file), makePdf());
  }
  assert.equal((await sign(symbolic, '--out', symbolic, '--replace')).code, 0);
  assert.ok(fs.lstatSync(symbolic).isSymbolicLink());
  await desk.assertVerified(file);
});

test('no output takes the place of another input or output', async () => {
  const [a, b] = ['a', 'b'].map((folder) => desk.home.write(`${folder}/same.pdf`, makePdf()));
  const twice = await desk.signAll([a, b]);
  assert.match(twice.stderr, /b\/same.pdf: .* is already the output for .*a\/same.pdf/);
  assert.equal(twice.stdout, 'Signed 1 of 2 documents; 1 failed.\n');

  const [text, wrapped] = ['c/x.txt', 'c/x.txt.p7m'].map((name) => desk.home.write(name, name));
  assert.match((await sign(text, wrapped, '--out-dir', 'c', '--replace')).stderr, /is another of the documents/);
  assert.equal(read(wrapped), 'c/x.txt.p7m');
});

test('an older output is replaced by success and kept by failure; a private input gives a private output', async () => {
  const out = desk.write('.pdf', 'older');
  assert.equal((await sign(desk.write('.pdf', makePdf().subarray(0, 300)), '--out', out)).code, 1);
  assert.equal(read(out), 'older');
  const [file] = pdfs(1);
  fs.chmodSync(file, 0o400);
  assert.equal((await sign(file, '--out', out)).code, 0);
  assert.equal(fs.statSync(out).mode & 0o777, 0o600);
  await desk.assertVerified(out);
});

test('a write that fails leaves nothing', async () => {
  const wrapper = ['sh', '-c', 'trap "" XFSZ; ulimit -f 200; exec "$@"', 'sh'];
  const { code, stderr, dir } = await desk.signAll([desk.write('.bin', Buffer.alloc(1 << 20))], [], { wrapper });
  assert.equal(code, 1);
  assert.match(stderr, /cannot write .*File too large/);
  assert.deepEqual(fs.readdirSync(dir), []);
});

test('a kill in the middle of a document leaves nothing', async (t) => {
  const tsa = await TimestampAuthority.start(desk.ca);
  t.after(() => tsa.stop());
  tsa.respond = (query) => (tsa.requests === 1 ? tsa.reply(query) : new Promise(() => {}));
  const dir = desk.fresh();
  const child = launch(...desk.home.invocation(['sign', ...pdfs(1), '--cert', desk.key.sha256, '--out-dir', dir, '--tsa', tsa.url]));
  await waitFor('the timestamp request', () => tsa.requests === 2);
  killGroup(child);
  await waitFor('the end of the process', () => child.signalCode);
  assert.deepEqual(fs.readdirSync(dir), []);
});

test('a timestamp authority that goes down stops the batch', async (t) => {
  const tsa = await TimestampAuthority.start(desk.ca);
  t.after(() => tsa.stop());
  tsa.respond = (query) => (tsa.requests === 1 ? tsa.reply(query) : 503);
  const { code, stdout } = await desk.signAll(pdfs(20), ['--tsa', tsa.url]);
  assert.deepEqual([code, stdout], [1, 'Signed 0 of 20 documents; 3 failed; stopped with 17 left.\n']);
  assert.ok(tsa.requests < 10);
});

test('a token that is pulled out stops the batch, and what was signed stays', async (t) => {
  desk.token.behave('signatures-until-removal', 3);
  t.after(() => desk.token.behave('signatures-until-removal', null));
  const { code, stdout, stderr, dir } = await desk.signAll(pdfs(10));
  assert.deepEqual([code, stdout], [1, 'Signed 3 of 10 documents; stopped with 7 left.\n']);
  assert.equal(stderr.match(/^error: .*removed/gm).length, 1, stderr);
  assert.equal(fs.readdirSync(dir).length, 3);
});

test('no PIN is asked for when nothing can be signed, and a cancelled prompt signs nothing', async () => {
  desk.home.pinentry.script();
  await desk.assertRefused(desk.fresh('.pdf'), /cannot read it/);
  assert.match((await sign(...pdfs(1), '--out', 'nowhere/x.pdf')).stderr, /there is no folder nowhere/);
  assert.match((await sign(...pdfs(1), '--out', desk.home.runtimeDir)).stderr, /is not a regular file/);
  assert.deepEqual(desk.home.pinentry.prompts(), []);
  desk.home.pinentry.script(CANCEL);
  const { code, out } = await desk.trySign(pdfs(1)[0]);
  assert.deepEqual([code, fs.existsSync(out)], [1, false]);
});

test('an option that has no effect gets a warning', async () => {
  assert.match((await desk.trySign(desk.write('.xml', '<a/>'), ['--label', 'x'])).stderr, /warning: --label has no effect/);
});

test("a file's name cannot steer the terminal", async () => {
  const { stderr } = await desk.signAll([desk.home.write('a\x1b[2J\nerror.pdf', '')]);
  assert.match(stderr, /a\ufffd\[2J error.pdf: the file is empty/);
});

test('wrong calls exit with 2', async () => {
  const [a, b] = pdfs(2);
  for (const args of [[a], [a, b, '--out', 'x'], [a, '--out', 'x', '--out-dir', 'y'], [a, '--out', 'x', '--tsa', 'ftp://x'], [a, '--out', 'x', '--xpath', '//a[']]) {
    assert.equal((await sign(...args)).code, 2, `${args}`);
  }
  for (const args of [[], [desk.fresh()], [a, '--trust', desk.fresh()], [a, '--trust', b]]) {
    assert.equal((await desk.home.run(['verify', ...args])).code, 2, `${args}`);
  }
});
