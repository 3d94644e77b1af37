// Two copies of the service, which take the requests in turn, on PostgreSQL and an S3-compatible server.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { run, temporaryDirectory } from '../support/process.js';
import { SIGND } from '../support/service.js';
import { ENDINGS, assertOnePdfFromRacingSigners } from './endings.js';
import { Stage } from './stage.js';

let stage;
before(async () => (stage = await Stage.start({ clustered: true })));
after(() => stage.stop());

test('both copies make and list the same key', async () => {
  const [first, second] = await Promise.all([stage.keys(), stage.keys()]);
  assert.deepEqual([first.keys.length, first], [1, second]);
});

for (const [name, check] of Object.entries(ENDINGS)) test(`nothing of a package is left after ${name}`, () => check(stage));

test('two last signers at once, on two copies, make one PDF', () => assertOnePdfFromRacingSigners(stage));

test('an S3 store without a bucket is refused at start', async () => {
  const flags = ['--listen', '127.0.0.1:0', '--data-dir', temporaryDirectory('signd'), '--object-store', 's3://'];
  const { code, stderr } = await run(SIGND, flags, { env: stage.bucket.env });
  assert.deepEqual([code, /needs a bucket and its keys/.test(stderr)], [1, true]);
});
