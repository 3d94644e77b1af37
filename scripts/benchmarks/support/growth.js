// Whether time and memory grow no faster than the job.
import fs from 'node:fs';
import path from 'node:path';
import { printTable, verdict } from '../../../tests/support/measure.js';
import { runOk, temporaryDirectory } from '../../../tests/support/process.js';

/** Ten, and a quarter for noise. */
const GOAL = 12.5;
const usage = path.join(temporaryDirectory('usage'), 'usage');

/** One process from start to end: milliseconds, and peak memory in MiB. */
export async function measureProcess(program, args, options) {
  const started = performance.now();
  await runOk('time', ['-f', '%M', '-o', usage, program, ...args], { ...options, timeout: 900_000 });
  return { ms: performance.now() - started, memory: Number(fs.readFileSync(usage, 'utf8')) / 1024 };
}

/** Each job is `[name, small, large]`, with `{ms, memory}` at one size and at ten times that. */
export function printGrowth(jobs) {
  console.log();
  printTable([
    ['At ten times the size', 'ms', 'then ms', '×', 'MiB', 'then MiB', '×', `goal ${GOAL}×`],
    ...jobs.map(([name, small, large]) => {
      const [time, memory] = [large.ms / small.ms, large.memory / small.memory];
      return [name, small.ms, large.ms, time, small.memory, large.memory, memory, verdict(time <= GOAL && memory <= GOAL)];
    }),
  ]);
}
