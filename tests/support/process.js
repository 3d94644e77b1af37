// Child processes, temporary directories and waiting.
import { spawn } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { withUsualCaps } from './caps.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** How long anything may take on a loaded machine before a test gives up. */
export const PATIENCE = 60_000;

const cleanups = [];
process.once('exit', () => cleanups.reverse().forEach((cleanup) => cleanup()));
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit(1));

/** Runs a synchronous function when this process ends; the last one registered runs first. */
export function atExit(cleanup) {
  cleanups.push(cleanup);
}

/** A directory that is removed when this process ends. */
export function temporaryDirectory(name = 'test') {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), `tpmfido-${name}-`));
  atExit(() => fs.rmSync(directory, { recursive: true, force: true, maxRetries: 5 }));
  return directory;
}

/** Starts a program with no controlling terminal. It and its children end with this process at the latest. */
export function launch(program, args, options = {}) {
  const [first, ...rest] = withUsualCaps([program, ...args]);
  const child = spawn(first, rest, { detached: true, ...options });
  atExit(() => killGroup(child));
  // A program may exit without reading its input.
  child.stdin?.on('error', () => {});
  return child;
}

/** Kills a program from `launch` that still runs, with its children. */
export function killGroup(child) {
  if (child.pid && child.exitCode === null && child.signalCode === null) process.kill(-child.pid, 'SIGKILL');
}

/** Runs a program to its end: `{code, signal, stdout, stderr, output, bytes}`. `bytes` is stdout as a Buffer. */
export function run(program, args = [], { input, timeout = PATIENCE, ...options } = {}) {
  const child = launch(program, args, options);
  const timer = setTimeout(() => killGroup(child), timeout);
  const out = [];
  const err = [];
  child.stdout.on('data', (chunk) => out.push(chunk));
  child.stderr.on('data', (chunk) => err.push(chunk));
  child.stdin.end(input);
  return new Promise((resolve, reject) => {
    child.on('error', reject);
    child.on('close', (code, signal) => {
      const bytes = Buffer.concat(out);
      const [stdout, stderr] = [bytes.toString(), Buffer.concat(err).toString()];
      resolve({ code, signal, stdout, stderr, output: stdout + stderr, bytes });
    });
  }).finally(() => clearTimeout(timer));
}

/** As `run`, but throws unless the program exits with 0. */
export async function runOk(program, args = [], options = {}) {
  const result = await run(program, args, options);
  if (result.code !== 0) {
    throw new Error(`${program} ${args.join(' ')} ended with ${result.code ?? result.signal}\n${result.output}`);
  }
  return result;
}

/** Polls until `condition` gives something truthy, and returns that. */
export async function waitFor(what, condition, timeout = PATIENCE) {
  const deadline = Date.now() + timeout;
  for (;;) {
    const value = await condition();
    if (value) return value;
    if (Date.now() > deadline) throw new Error(`gave up waiting for ${what}`);
    await sleep(10);
  }
}

/** Whether a process runs. One that has ended but was not yet collected does not. */
export function isRunning(pid) {
  try {
    return !/\) [ZX] /.test(fs.readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
