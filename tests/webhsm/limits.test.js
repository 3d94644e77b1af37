// The limits of web signing that take a long wait or large downloads. Others are in schema.test.js and errors.test.js.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { beforeEach, test } from 'node:test';
import { Clock, STALLED_NAME } from '../support/clock.js';
import { openHost } from '../support/fixture.js';
import { HANG } from '../support/pinentry.js';
import { isRunning, waitFor } from '../support/process.js';
import { idsUpTo, remoteGroup } from './support/requests.js';
import { Rig, codes, resultIds } from './support/rig.js';

const [rig, clock] = await Promise.all([Rig.start(), Clock.create()]);
const { backend } = rig;
beforeEach(() => rig.reset());

test('the person has 5 minutes to agree', async (t) => {
  rig.home.wrapper = clock.wrapper;
  rig.home.pinentry.script(HANG);
  const host = openHost(t, rig.home);
  const reply = host.reply(host.send(rig.request(rig.pdfs(1))));
  const { pid } = await rig.home.pinentry.waitForPrompt();
  const response = await clock.pass(300, host.child, reply);
  assert.deepEqual([codes(response), backend.connections], [['TIMEOUT'], 0]);
  await waitFor('the prompt to close', () => !isRunning(pid));
});

test('a name lookup has 10 seconds', async (t) => {
  rig.home.wrapper = clock.wrapper;
  rig.home.env.NO_PROXY = `localhost,${STALLED_NAME}`;
  const host = openHost(t, rig.home);
  const reply = host.reply(host.send(rig.request({ ...rig.pdfs(1), downloadUrl: `https://${STALLED_NAME}/<objectId>` })));
  await clock.untilLookup();
  assert.deepEqual(codes(await clock.pass(10, host.child, reply)), ['doc-0 TIMEOUT']);
});

test('four downloads above 16 MiB are on disk at once', async (t) => {
  const [content, held] = [Buffer.alloc(2 ** 24 + 1), []];
  backend.content = () => content;
  backend.on.progress = (_seen, response) => void held.push(response);
  const host = openHost(t, rig.home);
  const requestId = host.send(rig.request(remoteGroup(backend.origin, 'binary', idsUpTo(5))));
  await waitFor('four to have arrived', () => held.length === 4 && backend.seen('download').length === 5);
  const descriptors = `/proc/${host.child.pid}/fd`;
  const links = fs.readdirSync(descriptors).map((name) => fs.statSync(`${descriptors}/${name}`, { throwIfNoEntry: false }));
  assert.equal(links.filter((file) => file?.isFile() && file.nlink === 0).length, 4);

  backend.on.progress = undefined;
  for (const response of held) response.writeHead(500).end();
  assert.equal(resultIds(await host.reply(requestId)).length, 1);
});
