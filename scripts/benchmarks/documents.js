// Visible PAdES signatures on a SoftHSM P-256 key: tpmfido, pyHanko, and the floor of hashing and signing alone.
// Then how signing and verifying grow with the size of each format.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { Desk } from '../../tests/documents/desk.js';
import { makePdf, page, stream } from '../../tests/documents/pdf-maker.js';
import { medians, printTable, verdict } from '../../tests/support/measure.js';
import { ROOT, runOk } from '../../tests/support/process.js';
import { SOFTHSM, TOKEN_PIN } from '../../tests/support/softhsm.js';
import { measureProcess, printGrowth } from './support/growth.js';

const LABEL = 'Official Grade Report';
const HERE = path.join(ROOT, 'scripts/benchmarks');
const desk = await Desk.create();

function scan(size) {
  const image = stream(randomBytes(size).toString('latin1'), `/Subtype/Image/Width 1000/Height ${size / 1000}/BitsPerComponent 8/ColorSpace/DeviceGray`);
  return makePdf({ 3: page().replace('/Font', '/XObject<</Scan 6 0 R>>/Font'), 6: image });
}

function book(count) {
  const numbers = Array.from({ length: count }, (_, index) => 6 + index);
  const tree = `<</Type/Pages/Kids[${numbers.map((number) => `${number} 0 R`).join(' ')}]/Count ${count}/MediaBox[0 0 595 842]>>`;
  return makePdf({ 2: tree, ...Object.fromEntries(numbers.map((number) => [number, page()])) });
}

const order = (items) => `<Order>${'<Item unit="kg"><Name>Flour</Name><Sum>100</Sum></Item>'.repeat(items)}</Order>`;

const small = scan(100_000);
const many = Array.from({ length: 5000 }, () => path.basename(desk.write('.pdf', small)));
const large = [desk.write('.pdf', scan(200_000_000))];

const floor = desk.fresh();
await runOk('cc', ['-O2', '-I/usr/include/p11-kit-1', '-o', floor, path.join(HERE, 'documents-floor.c'), '-ldl', '-lcrypto']);

const programs = {
  tpmfido: (files, dir) => desk.home.invocation(['sign', ...files, '--cert', desk.key.sha256, '--out-dir', dir, '--label', LABEL]),
  pyHanko: (files, dir) => {
    const token = [SOFTHSM, desk.token.label, TOKEN_PIN, desk.key.keyLabel, desk.key.certLabel];
    return desk.home.invocation([path.join(HERE, 'documents-pyhanko.py'), ...token, LABEL, dir, ...files], { bin: path.join(ROOT, '.venv/bin/python') });
  },
  floor: (files) => desk.home.invocation([SOFTHSM, TOKEN_PIN, ...files], { bin: floor }),
};

async function measure(name, files) {
  const dir = desk.fresh();
  fs.mkdirSync(dir);
  const result = await measureProcess(...programs[name](files, dir));
  if (name !== 'floor') {
    assert.equal(fs.readdirSync(dir).length, files.length);
    await desk.assertVerified(path.join(dir, path.basename(files.at(-1))));
  }
  fs.rmSync(dir, { recursive: true });
  return result;
}

const compare = (files, rounds) => medians(Object.keys(programs).map((name) => () => measure(name, files)), rounds);
const cold = await compare(many.slice(0, 1), 9);
const batch = await compare(many.slice(0, 500), 3);
const big = await compare(large, 3);
const [few, all] = await medians([() => measure('tpmfido', many.slice(0, 500)), () => measure('tpmfido', many)], 3);

const speedup = ([ours, peer]) => peer.ms / ours.ms;
const row = (name, results) => [name, ...results.flatMap(({ ms, memory }) => [ms, memory]), speedup(results)];
printTable([
  ['', 'tpmfido ms', 'MiB', 'pyHanko ms', 'MiB', 'floor ms', 'MiB', '× pyHanko'],
  row('one 100 KB PDF, cold', cold),
  row('500 PDFs of 100 KB', batch),
  row('one 200 MB PDF', big),
]);
const perFile = all.ms / 5000 / (few.ms / 500);
console.log(`\n5,000 PDFs: ${(all.ms / 5000).toFixed(2)} ms a file and ${all.memory.toFixed(1)} MiB; 500: ${(few.ms / 500).toFixed(2)} ms and ${few.memory.toFixed(1)} MiB\n`);
console.log(`500 PDFs at least 25× pyHanko: ${verdict(speedup(batch) >= 25)}`);
console.log(`one PDF at least 15× pyHanko: ${verdict(speedup(cold) >= 15)}`);
console.log(`200 MB in at most 64 MiB, and faster than pyHanko: ${verdict(big[0].memory <= 64 && speedup(big) > 1)}`);
console.log(`5,000 PDFs within a quarter of 500's time per file and memory: ${verdict(perFile <= 1.25 && all.memory <= 1.25 * few.memory)}`);

const jobs = [['Sign 500 PDFs', few, all]];
for (const [what, extension, make, size] of [
  ['a PDF of 2 MB', '.pdf', scan, 2e6],
  ['a PDF of 500 pages', '.pdf', book, 500],
  ['XML of 1.1 MB', '.xml', order, 20_000],
  ['CMS of 2 MB', '.bin', randomBytes, 2e6],
]) {
  const files = [size, 10 * size].map((amount) => ({ input: desk.write(extension, make(amount)), signed: desk.fresh(extension) }));
  const atBothSizes = (args) => medians(files.map((file) => () => measureProcess(...desk.home.invocation(args(file)))), 3);
  jobs.push([`Sign ${what}`, ...(await atBothSizes(({ input, signed }) => ['sign', input, '--cert', desk.key.sha256, '--out', signed]))]);
  jobs.push([`Verify ${what}`, ...(await atBothSizes(({ signed }) => ['verify', signed, '--trust', desk.root]))]);
}
printGrowth(jobs);
