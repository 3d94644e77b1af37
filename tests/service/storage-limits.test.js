// The limits on SQLite's lock, on the object store and on deliveries that fail.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test } from 'node:test';
import { Package, assertRefused, person } from '../multiparty/people.js';
import { Stage } from '../multiparty/stage.js';
import { startBodyServer } from '../support/body-server.js';
import { launch, waitFor } from '../support/process.js';
import { Ceremony, ok, refused } from '../support/service-client.js';
import { Service, startService } from '../support/service.js';

const HOUR = 3_600_000;

async function startStage(t, options) {
  const stage = await Stage.start(options);
  t.after(() => stage.stop());
  return stage;
}

// SQLite keeps this time, so the test takes that long.
test('a write gives up on a lock that another program holds in SQLite', async (t) => {
  const service = await startService(t, { args: ['--sweep-interval', '24h'] });
  const ceremony = await Ceremony.upTo('verified', service);
  const holder = launch('sqlite3', ['-cmd', '.timeout 10000', `${service.dataDir}/signd.sqlite`]);
  holder.stdin.write("BEGIN IMMEDIATE; SELECT 'locked';\n");
  await once(holder.stdout, 'data');
  await refused(ceremony.sign(), 503, 'session_store_unavailable');
  holder.stdin.end();
  await once(holder, 'close');
  await ok(ceremony.sign());
});

test('a call to S3 is tried four times', async (t) => {
  let puts = 0;
  const s3 = await startBodyServer(({ method }) => (method === 'PUT' && (puts += 1) ? 503 : '<ListBucketResult/>'));
  t.after(s3.stop);
  const stage = await startStage(t, { sweep: '1h' });
  await stage.crash();
  const env = { AWS_ACCESS_KEY_ID: 'dummy', AWS_SECRET_ACCESS_KEY: 'dummy', AWS_EC2_METADATA_DISABLED: 'true', AWS_ENDPOINT_URL: s3.origin, AWS_ALLOW_HTTP: 'true' };
  stage.copies = [await Service.start({ dataDir: stage.directory, args: [...stage.flags, '--object-store', 's3://documents'], env })];
  assertRefused(await (await Package.draft(stage)).upload(), 503, 'object_store_unavailable');
  assert.equal(puts, 4);
});

test('the pause after a failed delivery grows to 16 sweep intervals', async (t) => {
  const stage = await startStage(t, { sweep: '1h' });
  const opened = await Package.open(stage, { signers: [person('Ada')] });
  await opened.review(0);
  await stage.sql('UPDATE packages SET tries = 9');
  stage.mail.refuse = () => 451;
  const started = Date.now();
  await opened.submit(0);
  const [[due]] = await waitFor('the next try to be set', async () => {
    const rows = await stage.sql(`SELECT due_at FROM packages WHERE due_at > ${started + HOUR}`);
    return rows.length > 0 && rows;
  });
  assert.ok(started <= due - 16 * HOUR && due - 16 * HOUR <= Date.now());
});
