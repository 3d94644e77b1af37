// Caps on memory and processor time. Past one, the kernel refuses the allocation or ends the process.
import { execFileSync } from 'node:child_process';
import os from 'node:os';
import path from 'node:path';

const PRODUCT = ['tpmfido', 'tpmfido-signd'];
// Stacks count as memory, and the service has threads for each core.
const USUAL_MIB = 248 + 4 * os.availableParallelism();
// By its full path, as some tests give our programs a PATH with nothing on it.
const PRLIMIT = execFileSync('sh', ['-c', 'command -v prlimit'], { encoding: 'utf8' }).trim();

/** A `wrapper` with caps in place of the usual ones. They are soft, so the last one on a command line holds. */
export const cap = (mebibytes, seconds = 120) => [PRLIMIT, `--data=${mebibytes * 2 ** 20}:`, `--cpu=${seconds}:`];

/** The command line under the usual caps, if a test runs our programs with it. Benchmarks and demos have none. */
export function withUsualCaps(line) {
  const isProduct = line.some((word) => path.isAbsolute(`${word}`) && PRODUCT.includes(path.basename(word)));
  return isProduct && process.argv[1].endsWith('.test.js') ? [...cap(USUAL_MIB), ...line] : line;
}

/** For a test that runs the extension's or the pages' code in its own process. */
export function capThisProcess(mebibytes) {
  const [program, ...limits] = cap(mebibytes);
  execFileSync(program, [`--pid=${process.pid}`, ...limits]);
}
