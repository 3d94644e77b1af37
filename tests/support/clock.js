// A clock that stands still until the test moves it, so that a long wait is passed at once and to the second.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ROOT, runOk, temporaryDirectory, waitFor } from './process.js';

/** A program on this clock never finishes looking this name up. */
export const STALLED_NAME = 'stalled.test';

export class Clock {
  #dir = temporaryDirectory('clock');
  #seconds = 0;

  static async create() {
    const clock = new Clock();
    const [shim, CLOCK_FILE, LOOKUP_FILE] = ['shim.so', 'seconds', 'lookup'].map((name) => path.join(clock.#dir, name));
    const defines = Object.entries({ CLOCK_FILE, LOOKUP_FILE, STALLED_NAME }).map(([name, value]) => `-D${name}=${JSON.stringify(value)}`);
    await runOk('cc', ['-shared', '-fPIC', '-Wall', '-Werror', ...defines, '-o', shim, path.join(ROOT, 'tests/support/clock-shim.c'), '-ldl']);
    fs.writeFileSync(CLOCK_FILE, '');
    clock.move(1_000_000);
    /** Put before a command line, this runs the program on the clock. */
    clock.wrapper = ['env', `LD_PRELOAD=${shim}`];
    return clock;
  }

  move(seconds) {
    fs.writeFileSync(path.join(this.#dir, 'seconds'), Uint32Array.of((this.#seconds += seconds)), { flag: 'r+' });
  }

  untilLookup() {
    return waitFor('the lookup', () => fs.existsSync(path.join(this.#dir, 'lookup')));
  }

  /** `child` has begun a wait of `seconds`, after which `ending` settles, and not before. Gives its value. */
  async pass(seconds, child, ending) {
    let hasEnded = false;
    const ended = ending.finally(() => (hasEnded = true));
    // A wait that began after the move would end later than the test looks.
    await untilIdle(child);
    this.move(seconds - 1);
    await Promise.race([ended, sleep(100)]);
    assert.equal(hasEnded, false, `the wait ended before ${seconds} s`);
    await untilIdle(child);
    this.move(1);
    await waitFor(`the wait to end after ${seconds} s`, () => hasEnded);
    return ended;
  }
}

function untilIdle({ pid }) {
  let looks = 0;
  return waitFor('every thread to sleep', () => (looks = isAsleep(pid) ? looks + 1 : 0) === 3);
}

function isAsleep(pid) {
  try {
    return fs.readdirSync(`/proc/${pid}/task`).every((task) => /\) S /.test(fs.readFileSync(`/proc/${pid}/task/${task}/stat`, 'utf8')));
  } catch {
    return false;
  }
}
