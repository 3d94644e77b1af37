import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import zlib from 'node:zlib';
import { cap } from '../support/caps.js';
import { BIN } from '../support/home.js';
import { run, runOk, temporaryDirectory } from '../support/process.js';
import { needsShared, sharedPath } from '../support/shared.js';

const cwd = temporaryDirectory('stamp');
const stamp = (...args) => run(BIN, ['stamp', ...args], { cwd });
const stampOk = (...args) => runOk(BIN, ['stamp', ...args], { cwd });
const read = (name) => fs.readFileSync(path.join(cwd, name));
const write = (name, bytes) => fs.writeFileSync(path.join(cwd, name), bytes);
const references = () => JSON.parse(fs.readFileSync(sharedPath('data/chromacode/manifest.json')));

test('every reference image decodes', needsShared('data/chromacode'), async () => {
  assert.equal(references().length, fs.readdirSync(sharedPath('data/chromacode')).length - 1);
  for (const { file, payload_hex: payload, options } of references()) {
    const { stderr } = await stampOk('decode', sharedPath('data/chromacode', file), '--out', 'payload');
    assert.equal(read('payload').toString('hex'), payload, file);
    assert.match(stderr, options.sequence ? /only part 2 of 3/ : /^$/);
  }
});

test('the encoder gives the recorded pixels, as ImageMagick reads them', needsShared('data/chromacode'), async () => {
  for (const { file, payload_hex: hex, options, pixels_sha256: expected } of references()) {
    if (options.compress) continue;
    const { mode = 'rgba64', ecLevel = 'L', cellSize = 1, width, height, sequence } = options;
    const flags = ['--mode', mode, '--level', ecLevel, '--cell-size', `${cellSize}`];
    if (width) flags.push('--size', `${width}x${height}`);
    if (sequence) flags.push('--parts', `${sequence.total}`, '--sequence-id', `${sequence.id}`);
    write('payload', Buffer.from(hex.repeat(sequence?.total ?? 1), 'hex'));
    await stampOk('encode', 'payload', '--out', 'ours.png', ...flags);
    const image = sequence ? `ours-${sequence.index + 1}.png` : 'ours.png';
    const depth = /64|48/.test(mode) ? '16' : '8';
    const { bytes } = await runOk('convert', [image, '-depth', depth, '-endian', 'MSB', 'rgba:-'], { cwd });
    assert.equal(createHash('sha256').update(bytes).digest('hex'), expected, file);
  }
});

test('a sequence is read in any order, and refused when a part is missing', async () => {
  write('long', 'a payload in three parts '.repeat(100));
  await stampOk('encode', 'long', '--out', 'part.png', '--parts', '3', '--compress', '--mode', 'RGB48', '--level', 'h');
  await stampOk('decode', 'part-3.png', 'part-1.png', 'part-2.png', '--out', 'joined');
  assert.deepEqual(read('joined'), read('long'));
  const { code, stderr } = await stamp('decode', 'part-3.png', 'part-1.png', '--out', 'half');
  assert.deepEqual([code, fs.existsSync(path.join(cwd, 'half'))], [1, false]);
  assert.match(stderr, /part 2 of 3 is missing\n {2}help: /);
});

test('a stamp that another program saved with other filters is read, and damage to it is reported', async () => {
  write('text', 'x'.repeat(500));
  await stampOk('encode', 'text', '--out', 'text.png', '--mode', 'rgb24');
  await runOk('convert', ['text.png', '-fill', 'red', '-draw', 'point 12,4', '-define', 'png:compression-filter=5', 'PNG32:saved.png'], { cwd });
  const { stderr } = await stampOk('decode', 'saved.png', '--out', 'again');
  assert.deepEqual(read('again'), read('text'));
  assert.match(stderr, /corrected 3 damaged bytes/);
});

test('what is not a stamp is refused with its cause, and no file is written or lost', async () => {
  write('note', 'hello');
  await stampOk('encode', 'note', '--out', 'note.png', '--mode', 'rgb24');
  await runOk('convert', ['note.png', 'PNG24:flat.png'], { cwd });
  await runOk('convert', ['note.png', '-shave', '1x1', 'PNG32:cropped.png'], { cwd });
  for (const [args, expected, cause] of [
    [['decode', 'note'], 1, /not a readable PNG/],
    [['decode', 'flat.png'], 1, /not RGBA/],
    [['decode', 'cropped.png'], 1, /no transparent border/],
    [['decode', 'absent.png'], 1, /no such file/],
    [['encode', 'note.png', '--size', '16x16', '--mode', 'rgb24', '--level', 'H'], 1, /the grid has room for/],
    [['encode', 'note', '--size', '15x16'], 2, /16 to 4095/],
    [['encode', 'note', '--mode', 'cmyk'], 2, /the modes are/],
  ]) {
    const { code, stderr } = await stamp(...args, '--out', 'refused');
    assert.match(stderr, cause);
    assert.deepEqual([code, fs.existsSync(path.join(cwd, 'refused'))], [expected, false]);
  }
  assert.equal((await stamp('encode', 'note', '--out', './note')).code, 1);
  assert.equal(read('note').toString(), 'hello');
});

test('what is past a limit is refused before memory is taken for it', async () => {
  const sparse = (name, length) => {
    write(name, '');
    fs.truncateSync(path.join(cwd, name), length);
    return name;
  };
  write('small', 'hello');
  await stampOk('encode', 'small', '--out', 'small.png');
  const wide = read('small.png');
  wide.writeUInt32BE(4098, 16);
  wide.writeUInt32BE(4097, 20);
  wide.writeUInt32BE(zlib.crc32(wide.subarray(12, 29)), 29);
  write('wide.png', wide);
  await stampOk('encode', sparse('zeros', 9 * 2 ** 20), '--compress', '--out', 'zeros.png');

  for (const [args, cause] of [
    [['encode', sparse('payload', 2 ** 24 + 1)], /limit of 16777216 bytes/],
    [['encode', 'small', '--size', '200x200', '--cell-size', '32'], /limit of 4097 by 4097/],
    [['encode', 'small', '--size', '4096x16'], /16 to 4095/],
    [['encode', 'small', '--cell-size', '33'], /1\.\.=32/],
    [['encode', 'small', '--parts', '256'], /1\.\.=255/],
    [['decode', sparse('huge.png', 2 ** 32)], /limit of 142606336 bytes/],
    [['decode', 'wide.png'], /limit of 4097 by 4097/],
    [['decode', 'zeros.png', 'zeros.png'], /larger than the limit of 16777216 bytes/],
    [['decode', ...Array(257).fill('small.png')], /unexpected/],
  ]) {
    const { code, stderr } = await run('env', [...cap(64), BIN, 'stamp', ...args, '--out', 'refused'], { cwd });
    assert.match(stderr, cause);
    assert.ok([1, 2].includes(code), stderr);
  }
});
