// Signed PDFs of 100 KB in one call of `verify`, beside pyHanko on the same files in one process.
// Each file has a signature of its own, by one P-256 signer below two CAs. Either program fails unless all verify.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { Desk } from '../../tests/documents/desk.js';
import { makePdf, page, stream } from '../../tests/documents/pdf-maker.js';
import { medians, printTable, verdict } from '../../tests/support/measure.js';
import { ROOT } from '../../tests/support/process.js';
import { measureProcess, printGrowth } from './support/growth.js';

const COUNT = 500;
const desk = await Desk.create();

function scan() {
  const image = stream(randomBytes(100_000).toString('latin1'), '/Subtype/Image/Width 1000/Height 100/BitsPerComponent 8/ColorSpace/DeviceGray');
  return makePdf({ 3: page().replace('/Font', '/XObject<</Scan 6 0 R>>/Font'), 6: image });
}

const inputs = Array.from({ length: COUNT }, () => desk.write('.pdf', scan()));
const { code, output, dir } = await desk.signAll(inputs, ['--label', 'Official Grade Report'], { timeout: 900_000 });
assert.equal(code, 0, output);
const files = fs.readdirSync(dir);

const ours = (names, wrapper) => () => measureProcess(...desk.home.invocation(['verify', ...names, '--trust', desk.root], { cwd: dir, wrapper }));
const script = path.join(ROOT, 'scripts/benchmarks/verify-pyhanko.py');
const pyHanko = (names) => () => measureProcess(...desk.home.invocation([script, desk.root, ...names], { cwd: dir, bin: path.join(ROOT, '.venv/bin/python') }));
const oneCore = ['taskset', '--cpu-list', fs.readFileSync('/proc/self/status', 'utf8').match(/Cpus_allowed_list:\s*(\d+)/)[1]];

const cold = await medians([ours(files.slice(0, 1)), pyHanko(files.slice(0, 1))], 9);
const [batch, single, peer, tenfold] = await medians([ours(files), ours(files, oneCore), pyHanko(files), ours(Array(10).fill(files).flat())], 3);

const row = (name, own, other) => [name, own.ms, own.memory, other.ms, other.memory, other.ms / own.ms];
printTable([
  ['', 'tpmfido ms', 'MiB', 'pyHanko ms', 'MiB', '× pyHanko'],
  row('one PDF, cold', ...cold),
  row(`${COUNT} PDFs`, batch, peer),
  row(`${COUNT} PDFs on one core`, single, peer),
]);
console.log(`\n${COUNT} PDFs at least 50× pyHanko: ${verdict(peer.ms / batch.ms >= 50)}`);
printGrowth([[`Verify ${COUNT} PDFs`, batch, tenfold]]);
