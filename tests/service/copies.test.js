// Two copies on one database: races, kills and outages.
import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { waitFor } from '../support/process.js';
import { Ceremony, newKey, ok, randomHex, refused, request } from '../support/service-client.js';
import { Postgres } from '../support/service-postgres.js';
import { startService } from '../support/service.js';
import { onBothDatabases } from './databases.js';

/** How many of the replies have each error code, or `ok`. */
async function tally(count, send) {
  const counts = {};
  for (const { body } of await Promise.all(Array.from({ length: count }, send))) counts[body.error ?? 'ok'] = (counts[body.error ?? 'ok'] ?? 0) + 1;
  return counts;
}

onBothDatabases(({ start, copy, sql }) => {
  let copies;
  let turn = 0;
  const pick = () => copies[turn++ % 2];
  const upTo = (stage) => Ceremony.upTo(stage, copies[0], { pick });
  before(async () => {
    const first = await start({ cooldown: '10m' });
    copies = [first, await copy(first)];
  });

  test('one ceremony alternates between the copies', async () => {
    assert.equal((await (await upTo('finalized')).audit()).chain.valid, true);
    for (const { log } of copies) assert.match(log, /"method":"POST"/);
  });

  test('a nonce used on one copy is refused by the other', async () => {
    const ceremony = await upTo('created');
    const send = (headers, service) => ceremony.post('webauthn/auth/options', { signer_email: ceremony.email }, headers, service);
    const [first, second] = [0, 1].map(() => ceremony.sessionHeaders('webauthn/auth/options'));
    await ok(send(first, copies[0]));
    await refused(send(first, copies[1]), 401, 'session_nonce_replayed');
    assert.deepEqual(await tally(12, () => send(second, pick())), { ok: 1, session_nonce_replayed: 11 });
  });

  test('parallel requests get one code and five guesses', async () => {
    const ceremony = await upTo('created');
    assert.deepEqual(await tally(8, () => ceremony.askCode()), { ok: 1, otp_cooldown: 7 });
    assert.deepEqual(await tally(16, () => ceremony.enterCode({ otp_code: ceremony.wrongCode })), { otp_mismatch: 5, otp_locked: 11 });
  });

  test('of racing signatures, seals and finalizations one wins, and the chain stays whole', async () => {
    const ceremony = await upTo('verified');
    assert.deepEqual(await tally(8, () => ceremony.sign()), { ok: 1, signer_already_signed: 7 });
    assert.deepEqual(await tally(8, () => ceremony.seal({ byterange_sha256: randomHex(32) })), { ok: 1, already_sealed_with_different_byterange: 7 });
    assert.deepEqual(await tally(8, () => ceremony.finalize()), { ok: 1, already_finalized: 7 });
    const { chain } = await ceremony.audit();
    assert.deepEqual([chain.valid, chain.event_count], [true, 6]);
  });

  test('of racing bindings one wins', async () => {
    const params = { name: 'create_signing_envelope', arguments: { document_sha256: randomHex(32) } };
    const { result } = await ok(request(pick(), '/mcp', { jsonrpc: '2.0', id: 1, method: 'tools/call', params }));
    const bind = () => request(pick(), `/api/envelopes/${result.structuredContent.envelope_id}/session-bind`, { session_pubkey_jwk: newKey().jwk });
    assert.deepEqual(await tally(8, bind), { ok: 1, session_already_bound: 7 });
  });

  test('a kill loses nothing that was acknowledged, and each ceremony goes on', async () => {
    const steps = ['create', 'askCode', 'enterCode', 'sign', 'seal', 'finalize'];
    let service = await start();
    const started = [];
    for (let round = 1; round <= 3; round++) {
      const target = started.length + 4 + 2 * round;
      const clients = Array.from({ length: 4 }, async () => {
        for (;;) {
          const ceremony = Object.assign(new Ceremony(service, { pick: () => service }), { done: 0 });
          started.push(ceremony);
          for (const step of steps) await ok(ceremony[step]()).then(() => ceremony.done++);
        }
      });
      const ended = Promise.allSettled(clients);
      await waitFor('ceremonies', () => started.length >= target);
      await service.stop('SIGKILL');
      for (const { reason } of await ended) assert.equal(reason.name, 'TypeError', reason.stack);
      service = await copy(service);
    }
    for (const ceremony of started.filter(({ done }) => done > 0)) {
      const { chain } = await ceremony.audit();
      assert.ok(chain.valid && chain.event_count >= ceremony.done, JSON.stringify(chain));
      for (const step of steps.slice(ceremony.done)) {
        const { body } = await ceremony[step]();
        if (body.error === 'signer_already_signed') ceremony.payloadHash = (await ceremony.receipt()).receipts[0].payload_hash;
      }
      assert.equal((await ceremony.receipt()).envelope.status, 'finalized');
    }
  });

  test('a copy that has seen steps which the database lost goes by the database', async () => {
    const ceremony = await Ceremony.upTo('verified', copies[0]);
    await sql(copies[0], `DELETE FROM steps WHERE envelope_id = '${ceremony.id}' AND number = 3`);
    await refused(ceremony.sign(), 400, 'payload_otp_mismatch');
    const { chain } = await ceremony.audit();
    assert.deepEqual([chain.valid, chain.event_count], [true, 2]);
  });

  test('old drafts are deleted, and signed envelopes stay', async () => {
    const service = await start();
    const [old, signed, young] = [await Ceremony.upTo('sent', service), await Ceremony.upTo('signed', service), await Ceremony.upTo('sent', service)];
    await service.stop();
    const aged = `envelope_id IN ('${old.id}', '${signed.id}')`;
    await sql(service, `CREATE TABLE aged AS SELECT * FROM steps WHERE ${aged}; DELETE FROM steps WHERE ${aged}; UPDATE aged SET created_at = 1000;
      INSERT INTO steps SELECT * FROM aged; DELETE FROM settings WHERE name = 'drafts swept until'`);
    const again = await copy(service);
    const status = async ({ id }) => (await ok(request(again, `/api/receipts/${id}`))).envelope?.status;
    await waitFor('the sweep', async () => (await status(old)) === undefined);
    assert.deepEqual([await status(signed), await status(young)], ['signed', 'otp_sent']);
  });

  test('a database from a newer version is refused', async () => {
    const service = await start();
    await sql(service, 'INSERT INTO migrations VALUES (999)');
    await assert.rejects(copy(service), /schema version 999\n {2}help: upgrade/);
  });
});

test('a row that stays locked on PostgreSQL fails its own request and no other', async (t) => {
  const postgres = await Postgres.start();
  t.after(() => postgres.stop());
  const database = await postgres.createDatabase();
  const service = await startService(t, { database });
  const ceremony = await Ceremony.upTo('signed', service);
  const backend = (event) => waitFor(event, () => postgres.sql(database, `SELECT pid FROM pg_stat_activity WHERE wait_event = '${event}'`));
  const step = `INSERT INTO steps (envelope_id, number, created_at, body) VALUES ('${ceremony.id}', 5, 0, '{}')`;
  const holding = assert.rejects(postgres.sql(database, `${step}; SELECT pg_sleep(600)`), /canceling statement/);
  const holder = await backend('PgSleep');

  const blocked = refused(ceremony.seal(), 503, 'session_store_unavailable');
  await Promise.race([backend('transactionid').catch(() => {}), blocked]);
  await Promise.all([Ceremony.upTo('finalized', service), blocked]);
  await postgres.sql(database, `SELECT pg_cancel_backend(${holder})`);
  await holding;
  await ok(ceremony.seal());
});

test('while PostgreSQL is down requests get 503, and then the same nonce works; a dump restores all', async (t) => {
  const postgres = await Postgres.start();
  t.after(() => postgres.stop());
  const service = await startService(t, { database: await postgres.createDatabase() });
  const ceremony = await Ceremony.upTo('signed', service);
  const headers = ceremony.sessionHeaders('webauthn/auth/options');
  const send = () => ceremony.post('webauthn/auth/options', { signer_email: ceremony.email }, headers);
  await postgres.stop();
  await Promise.all([refused(send(), 503, 'session_store_unavailable'), refused(request(service, '/healthz'), 503, 'store_unavailable')]);
  await postgres.resume();
  // After a quick restart, each connection that the outage broke may fail one more request.
  await ok(waitFor('an answer', () => send().then((reply) => reply.status !== 503 && reply)));

  const database = await postgres.createDatabase();
  await postgres.restore(database, await postgres.dump(service.options.database));
  await assert.rejects(startService(t, { database }), /its master secret is not at/);
  ceremony.service = await startService(t, { database, args: ['--secret-file', `${service.dataDir}/master.key`] });
  await ok(ceremony.seal());
  await ok(ceremony.finalize());
});
