// Each wait of the pages in docs/limits.md is passed, in Node, on a clock that the test moves.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as settled } from 'node:timers/promises';
import { Engine } from '../../crates/signd/web/engine/client.js';
import { download } from '../../crates/signd/web/engine/host.js';
import { call } from '../../crates/signd/web/sign/envelope.js';
import { solveChallenge } from '../../crates/signd/web/ui/turnstile.js';
import { capThisProcess } from '../support/caps.js';

capThisProcess(512);

/** What `wait` gives or throws after `seconds`, and no sooner, from a service that never answers a call. */
async function after(t, seconds, wait) {
  t.mock.timers.enable({ apis: ['setTimeout'] });
  t.mock.method(AbortSignal, 'timeout', (milliseconds) => {
    const controller = new AbortController();
    setTimeout(() => controller.abort(), milliseconds);
    return controller.signal;
  });
  t.mock.method(globalThis, 'fetch', async (url, { signal } = {}) => {
    if (url.startsWith('/assets/')) return new Response('');
    return new Promise((_, reject) => signal.addEventListener('abort', reject));
  });
  const outcomes = [];
  wait().catch(({ message }) => message).then((outcome) => outcomes.push(outcome));
  for (const [milliseconds, ended] of [[0, 0], [seconds * 1000 - 1, 0], [1, 1]]) {
    t.mock.timers.tick(milliseconds);
    await settled();
    assert.equal(outcomes.length, ended);
  }
  return outcomes[0];
}

test('a step of signing waits 60 seconds', async (t) => {
  assert.match(await after(t, 60, () => call('/api/consent')), /cannot be reached.*try again/);
});

test('after 15 seconds /verify goes on without the service', async (t) => {
  assert.equal(await after(t, 15, () => download('/.well-known/signing-keys')), undefined);
});

test('an engine that hangs is ended after 2 minutes, and the next call gets a new one', async (t) => {
  const workers = [];
  globalThis.Worker = class {
    terminate = t.mock.fn();
    postMessage() {
      if (workers.push(this) > 1) this.onmessage({ data: { result: 'answered' } });
    }
  };
  const engine = new Engine('worker.js');
  const hung = engine.call('verify', []);
  assert.match(await after(t, 120, () => hung), /took more than 120 seconds/);
  assert.equal(await engine.call('verify', []), 'answered');
  assert.deepEqual(workers.map(({ terminate }) => terminate.mock.callCount()), [1, 0]);
});

test('Turnstile has 2 minutes, and its frame is then removed', async (t) => {
  const frame = { setAttribute() {}, append() {}, remove: t.mock.fn() };
  Object.assign(globalThis, { document: { createElement: () => frame }, addEventListener() {} });
  assert.match(await after(t, 120, () => solveChallenge({ replaceChildren() {} }, 'key')), /did not succeed. Try again/);
  assert.equal(frame.remove.mock.callCount(), 1);
});
