// How many signatures are made at once. While the chip holds back the first, the objects that have a turn wait for the
// key. Cancel then ends those without one, so the journal shows which had one.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { COMMANDS } from '../support/bus-log.js';
import { openHost, readyUser } from '../support/fixture.js';
import { waitFor } from '../support/process.js';
import { commandCode } from '../support/tpm-filter.js';
import { Backend } from './support/backend.js';
import { idsUpTo, inlineGroup, remoteGroup, signingRequest } from './support/requests.js';

const IN_MEMORY = 256 * 1024;
const backend = await Backend.start();

const xml = (length) => '<Order/>'.padEnd(length);

function isAsleep({ pid }) {
  try {
    return fs.readdirSync(`/proc/${pid}/task`).every((task) => /\) S /.test(fs.readFileSync(`/proc/${pid}/task/${task}/stat`, 'utf8')));
  } catch {
    return false;
  }
}

/** The IDs that had a turn. `lengths` gives each inline object's, and none of them waits for a server. */
async function withTurns(t, home, dataType, lengths) {
  backend.reset();
  backend.on.download = () => {};
  const inline = inlineGroup(backend.origin, dataType, Object.fromEntries(Object.entries(lengths).map(([id, length]) => [id, xml(length)])));
  delete inline.callbacks.progress;
  const request = signingRequest('work', { objectGroups: [inline, remoteGroup(backend.origin, 'text', ['witness'])] });

  let release;
  home.filter.handler = async (command, forward) => {
    if (commandCode(command) === COMMANDS.Sign && !release) await new Promise((resolve) => (release = resolve));
    return forward();
  };
  const host = openHost(t, home);
  const requestId = host.send(request);
  await waitFor('the first signature and the download', () => release && backend.seen('download').length === 1);
  let looks = 0;
  await waitFor('every thread to wait', () => (looks = isAsleep(host.child) ? looks + 1 : 0) === 5);
  host.send({ type: 'cancel', requestId });
  await waitFor('Cancel to reach the download', () => backend.seen('error').length === 1);
  release();

  assert.deepEqual(new Set((await host.reply(requestId)).errors.map(({ code }) => code)), new Set(['CANCELLED_BY_USER']));
  const journal = JSON.parse((await home.runOk(['journal', '--json'])).stdout);
  return journal.filter((entry) => entry.requestId === requestId).map(({ objectId }) => objectId);
}

test('four signatures are made at once, and one more of text or XML above 256 KiB', async (t) => {
  const home = await readyUser(t, { env: backend.env, filter: true });
  await home.runOk(['key', 'create', 'work']);
  const small = Object.fromEntries(idsUpTo(5).map((id) => [id, 100]));
  for (const dataType of ['text', 'xml']) {
    const ids = await withTurns(t, home, dataType, { ...small, 'large-0': IN_MEMORY + 1, 'large-1': IN_MEMORY + 1 });
    assert.deepEqual(ids.map((id) => id.split('-')[0]).sort(), ['doc', 'doc', 'doc', 'doc', 'large'], dataType);
  }
  assert.equal((await withTurns(t, home, 'text', { a: IN_MEMORY, b: IN_MEMORY })).length, 2);
});
