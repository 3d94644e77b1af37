// Measures one ceremony of a host that a browser has just started, for the benchmarks.
import fs from 'node:fs';
import { PIN } from './home.js';
import { Host } from './host-client.js';
import { assertSuccess } from './relying-party.js';

/**
 * The PIN is given as soon as it is asked for. Returns the milliseconds from the start of the process to the
 * prompt and to the reply, and the host's peak memory in MiB.
 */
export async function measureCeremony(home, request) {
  const started = performance.now();
  const host = new Host(home, { env: { TPMFIDO_PINENTRY: undefined } });
  let prompt;
  const reply = await host.request(request, () => {
    prompt = performance.now() - started;
    return { pin: PIN };
  });
  const total = performance.now() - started;
  assertSuccess(reply);
  const memory = peakMemory(host);
  await host.close();
  return { prompt, total, memory };
}

/** In MiB, of a host that still runs. */
export function peakMemory(host) {
  return Number(fs.readFileSync(`/proc/${host.child.pid}/status`, 'utf8').match(/VmHWM:\s*(\d+)/)[1]) / 1024;
}

/** Runs the cases in turn `rounds` times, so that all meet the same load, and gives the median of each field of each. */
export async function medians(cases, rounds) {
  const samples = cases.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, measure] of cases.entries()) samples[index].push(await measure());
  }
  const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];
  return samples.map((runs) => Object.fromEntries(Object.keys(runs[0]).map((field) => [field, median(runs.map((run) => run[field]))])));
}

/** Prints rows as a table: the first column to the left, the others to the right, numbers with one decimal. */
export function printTable(rows) {
  const cells = rows.map((row) => row.map((cell) => (typeof cell === 'number' ? cell.toFixed(1) : cell)));
  const widths = cells[0].map((_, column) => Math.max(...cells.map((row) => row[column].length)));
  for (const row of cells) console.log(row.map((cell, column) => (column ? cell.padStart(widths[column]) : cell.padEnd(widths[0]))).join('  '));
}

export const verdict = (met) => (met ? 'met' : 'MISSED');
