// The extension's shortest timeout and its memory of refusals, in Node, on a clock that the test moves.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as settled } from 'node:timers/promises';
import { admitCeremony } from '../../extension-polyfill/background/prompt-limits.js';
import { runCeremony } from '../../extension-polyfill/bridge/ceremony.js';
import { capThisProcess } from '../support/caps.js';

capThisProcess(512);

const OPEN = new AbortController().signal;

test('a timeout is raised to 15 seconds, and one under a second counts as 5 minutes', async (t) => {
  t.mock.timers.enable({ apis: ['setTimeout'] });
  Object.assign(globalThis, { window: new EventTarget(), document: Object.assign(new EventTarget(), { hidden: true }) });
  for (const [timeout, granted] of [[1000, 15_000], [999, 300_000]]) {
    let outcome;
    runCeremony({ kind: 'get', options: { timeout } }, async () => true, OPEN).then((given) => (outcome = given));
    for (const [milliseconds, name] of [[granted - 1, undefined], [1, 'NotAllowedError']]) {
      t.mock.timers.tick(milliseconds);
      await settled();
      assert.equal(outcome?.name, name);
    }
  }
});

test('five refusals keep a tab from asking for 30 seconds, unless the person clicks', async (t) => {
  t.mock.timers.enable({ apis: ['setTimeout'] });
  globalThis.chrome = { tabs: { get: async () => ({ active: true }) }, windows: { get: async () => ({ focused: true }) } };
  const opensWindow = async ({ tabId = 1, activated = false } = {}) => {
    const perform = t.mock.fn(async () => ({ status: 'error', name: 'NotAllowedError' }));
    assert.equal((await admitCeremony({ tabId, frameId: 0 }, activated, OPEN, perform)).name, 'NotAllowedError');
    return perform.mock.callCount() === 1;
  };
  for (let refusals = 0; refusals < 5; refusals++) assert.ok(await opensWindow());
  t.mock.timers.tick(29_999);
  assert.deepEqual([await opensWindow(), await opensWindow({ activated: true }), await opensWindow({ tabId: 2 })], [false, true, true]);
  t.mock.timers.tick(1);
  assert.ok(await opensWindow());
});
