// Each limit of the service in docs/limits.md is passed, and the answer says so. Those of codes, signers and requests
// in an envelope, photos and documents are beside the other tests of their routes, and waits are in waits.test.js.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import net from 'node:net';
import { after, before, test } from 'node:test';
import { makePdf, stream } from '../documents/pdf-maker.js';
import { Package, jpeg, ok as taken, person } from '../multiparty/people.js';
import { Stage } from '../multiparty/stage.js';
import { prepareForSigning } from '../pages/signer.js';
import { startBodyServer } from '../support/body-server.js';
import { Home } from '../support/home.js';
import { run, temporaryDirectory, waitFor } from '../support/process.js';
import { Ceremony, ok, randomHex, refused, request, sha256 } from '../support/service-client.js';
import { startTurnstile } from '../support/service-turnstile.js';
import { SIGND, startService } from '../support/service.js';
import { Authenticator } from './authenticator.js';
import { sqlite } from './databases.js';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
let stage, service;

before(async () => {
  stage = await Stage.start({ sweep: '1h' });
  [service] = stage.copies;
});
after(() => stage.stop());

const sql = (statement) => sqlite(service, statement);
const nested = (levels) => (levels === 0 ? 0 : [nested(levels - 1)]);

async function assertRefused(reply, status, error, cause) {
  await refused(reply, status, error);
  assert.match((await reply).body.message, cause);
}

/** Sends `length` bytes as a body, for as long as the service reads them. Gives how many went out. */
async function flood(head, length) {
  const socket = net.connect(service.port, '127.0.0.1');
  let answer = '';
  socket.on('data', (chunk) => (answer += chunk)).on('error', () => {});
  const closed = new Promise((resolve) => socket.on('close', resolve));
  socket.write(`${head}\r\nhost: x\r\ncontent-type: application/json\r\ncontent-length: ${length}\r\n\r\n`);
  const piece = Buffer.alloc(2 ** 16, ' ');
  for (let sent = 0; sent < length && !answer && !socket.destroyed; sent += piece.length) await new Promise((resolve) => socket.write(piece, resolve));
  socket.end();
  await closed;
  return socket.bytesWritten;
}

test('a body or a head past its limit is refused', async () => {
  const opened = await Package.open(stage);
  for (const [route, limit] of [['/api/envelopes', 2 ** 15], ['/mcp', 2 ** 15], ['/api/packages', 2 ** 16], [`/api/packages/${opened.id}/signature`, 2 ** 21]]) {
    assert.equal((await request(service, route, '{'.padEnd(limit))).status, 400, route);
    await refused(request(service, route, '{'.padEnd(limit + 1)), 413, 'body_too_large');
    assert.ok((await flood(`POST ${route} HTTP/1.1`, 2 ** 30)) < 2 ** 28, 'the service stops reading');
  }
  const many = Object.fromEntries(Array.from({ length: 101 }, (_, index) => [`x-${index}`, '1']));
  assert.equal((await request(service, '/healthz', undefined, many)).status, 431);
  // The answer to a head that was not read to its end may be lost to a reset.
  assert.ok([431, 'reset'].includes(await request(service, '/healthz', undefined, { long: 'x'.repeat(2 ** 18) }).then(({ status }) => status, () => 'reset')));
});

test('the 901st connection waits for one to close', async (t) => {
  const own = await startService(t);
  const ask = async () => {
    const socket = net.connect(own.port, '127.0.0.1');
    socket.write('GET /api/consent HTTP/1.1\r\nhost: x\r\n\r\n');
    await once(socket, 'data');
    return socket;
  };
  const sockets = [];
  t.after(() => sockets.forEach((socket) => socket.destroy()));
  while (sockets.length < 900) sockets.push(...(await Promise.all(Array.from({ length: 100 }, ask))));
  let isServed = false;
  const waiting = ask().then((socket) => (isServed = sockets.push(socket) > 0));
  sockets[0].write('GET /healthz HTTP/1.1\r\nhost: x\r\n\r\n');
  await once(sockets[0], 'data');
  assert.equal(isServed, false);
  sockets[0].destroy();
  await waiting;
});

test('a field past its limit is refused with the limit', async () => {
  const ceremony = await Ceremony.upTo('verified', service);
  const draft = { file_name: `${'n'.repeat(252)}.pdf`, sender: person('A'), signers: [person('B')] };
  await assertRefused(request(service, '/api/packages', draft), 400, 'invalid_file_name', /255/);
  await assertRefused(ceremony.post('otp', { email: `a@${'b'.repeat(253)}` }), 400, 'invalid_email', /254/);
  await assertRefused(ceremony.sign({ body: { signer_name: 'n'.repeat(65) } }), 400, 'invalid_signer_name', /64/);
  await assertRefused(ceremony.sign({ payload: { extra: nested(8) } }), 400, 'payload_too_large', /8 deep/);
  await ok(ceremony.sign({ payload: { extra: nested(7) } }));

  const authenticator = new Authenticator(service);
  const longId = { rest: [Buffer.alloc(16), Buffer.of(4, 0), Buffer.alloc(1024), authenticator.coseKey] };
  await assertRefused(authenticator.enrol(ceremony, longId), 400, 'webauthn_registration_failed', /1023/);
  const longKey = Buffer.concat([Buffer.of(0xa6), authenticator.coseKey.subarray(1), Buffer.of(0x18, 99, 0x58, 200), Buffer.alloc(200)]);
  await assertRefused(authenticator.enrol(ceremony, { rest: [Buffer.alloc(16), Buffer.of(0, 20), authenticator.id, longKey] }), 400, 'webauthn_registration_failed', /public key/);
  await ok(authenticator.enrol(ceremony));
  await assertRefused(authenticator.sign(await authenticator.open(ceremony.email), { more: 'x'.repeat(3072) }), 401, 'webauthn_assertion_failed', /3 KiB/);
});

test('a long header is cut, and an enrolment\'s challenge lasts ten minutes', async () => {
  const ceremony = await Ceremony.upTo('signed', service, { headers: { 'user-agent': 'u'.repeat(257) } });
  assert.equal(ceremony.signed.request_fingerprint.user_agent, 'u'.repeat(256));
  const { challenge_id, options } = await ok(ceremony.post('webauthn/register/options', { signer_email: ceremony.email }));
  const step = `envelope_id = '${ceremony.id}' AND number = 5`;
  const age = (millis) => sql(`CREATE TABLE aged AS SELECT * FROM steps WHERE ${step}; DELETE FROM steps WHERE ${step};
    UPDATE aged SET created_at = created_at - ${millis}; UPDATE aged SET body = json_set(body, '$.at', created_at);
    INSERT INTO steps SELECT * FROM aged; DROP TABLE aged`);
  const body = { signer_email: ceremony.email, challenge_id, credential: new Authenticator(service).create(options.challenge) };
  await age(10 * MINUTE + 1);
  await refused(ceremony.post('webauthn/register/verify', body), 400, 'webauthn_challenge_expired');
  await age(-MINUTE);
  await ok(ceremony.post('webauthn/register/verify', body));
});

test('an address has 20 passkeys, and a hash lists 100 envelopes', async () => {
  const [ceremony, authenticator] = [await Ceremony.upTo('signed', service), new Authenticator(service)];
  await ok(authenticator.enrol(ceremony));
  const numbers = (count) => `WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${count})`;
  await sql(`${numbers(18)} INSERT INTO passkeys (credential_id, mailbox, cose_key, sign_count, created_at)
    SELECT credential_id || n, mailbox, cose_key, 0, 0 FROM passkeys, numbers WHERE credential_id = '${authenticator.id.toString('base64url')}';
    ${numbers(100)} INSERT INTO steps (envelope_id, number, once, digest, created_at, body)
    SELECT envelope_id || n, number, once, digest, created_at + n, body FROM steps, numbers WHERE digest = '${ceremony.document}'`);
  await ok(new Authenticator(service).enrol(ceremony));
  await assertRefused(ceremony.post('webauthn/register/options', { signer_email: ceremony.email }), 409, 'too_many_passkeys', /20/);
  const { matches, truncated } = await ok(request(service, `/api/verify?document_sha256=${ceremony.document}`));
  assert.deepEqual([matches.length, matches[0].envelope_id, truncated], [100, ceremony.id, true]);
});

test('a package that is not confirmed lasts an hour, and takes 50 signers with the longest names', async () => {
  const [started, signers] = [Date.now(), Array.from({ length: 50 }, () => person('😀'.repeat(128)))];
  const made = Date.parse(taken(await (await Package.draft(stage, { signers })).asSender('GET')).expires_at) - HOUR;
  assert.ok(started <= made && made <= Date.now());
});

test('by default a code lasts 10 minutes and an envelope a day, and a document has 20 MiB', async () => {
  const started = Date.now();
  const { created, sent } = await Ceremony.upTo('sent', service);
  for (const made of [Date.parse(created.expires_at) - DAY, Date.parse(sent.otp_expires_at) - 10 * MINUTE]) assert.ok(started <= made && made <= Date.now());
  assert.equal(taken(await stage.call('GET', '')).max_document_bytes, 20 * 2 ** 20);
});

test('a flag past its limit stops the start', async () => {
  for (const [flag, value, cause] of [['--otp-lifetime', '8761h', /up to a year/], ['--envelope-lifetime', '169h', /at most 168h/], ['--max-package-mib', '101', /1\.\.=100/]]) {
    const { code, stderr } = await run(SIGND, ['--listen', '127.0.0.1:0', '--data-dir', temporaryDirectory('signd'), flag, value]);
    assert.equal(code, 2, stderr);
    assert.match(stderr, cause);
  }
});

test('tpmfido verify finds the document of a record without a size only among the first 4,096 ends', async () => {
  const home = await Home.create();
  const problems = async (marks) => {
    const pdf = makePdf({ 6: stream('%%EOF.'.repeat(marks)) });
    const ceremony = await Ceremony.upTo('signed', service, { document: sha256(pdf) });
    const prepared = await prepareForSigning(pdf);
    const { cms_base64: seal } = await ok(ceremony.seal({ byterange_sha256: sha256(prepared.content) }));
    await assert.rejects(prepared.seal(Buffer.alloc(2 ** 15 + 1)), /room for 32768/);
    const file = home.write('sealed.pdf', await prepared.seal(Buffer.from(seal, 'base64')));
    const { stdout } = await home.run(['verify', file, '--trust', service.caFile, '--json']);
    return JSON.parse(stdout).signatures[0].problems.join();
  };
  assert.equal(await problems(4094), '');
  assert.match(await problems(4095), /another document/);
});

test('each rate has its allowance, and past it says when to try again', async () => {
  const [ceremony, opened, draft] = [await Ceremony.upTo('created', service), await Package.open(stage), await Package.draft(stage)];
  await opened.review(0);
  const from = '192.0.2.1';
  const askCode = () => ceremony.post('otp', { email: ceremony.email });
  for (const [count, period, error, cause, use] of [
    [600, 15 * MINUTE, 'rate_limited', /envelopes.*network/, () => new Ceremony(service).create()],
    [100, 15 * MINUTE, 'otp_rate_limited', /codes.*network/, askCode],
    [10, 15 * MINUTE, 'otp_rate_limited', /codes.*address/, askCode],
    [50, DAY, 'otp_rate_limited', /codes.*address/, askCode],
    [60, HOUR, 'rate_limited', /packages.*network/, () => stage.call('POST', '', { from, json: { file_name: 'a', sender: person('A'), signers: [person('B')] } })],
    [60, HOUR, 'rate_limited', /uploaded.*network/, () => draft.asSender('PUT', '/document', { from, body: 'no PDF' })],
    [200, HOUR, 'rate_limited', /codes.*network/, () => stage.call('POST', `/${opened.id}/code`, { from, json: person('C') })],
    [300, HOUR, 'rate_limited', /signatures.*network/, () => opened.asSigner(0, 'POST', '/signature', { from, json: opened.offer(0, { name: 'Other' }) })],
    [300, HOUR, 'rate_limited', /downloaded.*network/, () => opened.asSigner(0, 'GET', '/document', { from })],
  ]) {
    // A row is the time at which its allowance is whole again, and one use moves it by period / count.
    await sql('DELETE FROM rate_limits');
    await use();
    const soon = Date.now() + 10 * MINUTE;
    await sql(`UPDATE rate_limits SET whole_at = ${soon}`);
    await use();
    assert.equal(await sql(`UPDATE rate_limits SET whole_at = ${soon + period} WHERE whole_at = ${soon + period / count}; SELECT changes()`), '1', String(cause));
    await assertRefused(use(), 429, error, new RegExp(`${cause.source}. Try again in \\d+ s`));
  }
  await sql('DELETE FROM rate_limits');
});

test('the largest photo is taken, and one pixel more is not', async () => {
  const opened = await Package.open(stage, { signers: [person('Ada'), person('Bo')] });
  await opened.review(0);
  await assertRefused(opened.submit(0, { photo: await jpeg('red', '4097x16') }), 400, 'invalid_photo', /16 to 4096/);
  taken(await opened.submit(0, { photo: await jpeg('red', '4096x16') }));
});

test('a request that loses 32 races is refused, and can be sent again', async () => {
  const ceremony = await Ceremony.upTo('verified', service);
  await sql(`CREATE TABLE lost (race); CREATE TRIGGER lose BEFORE INSERT ON steps BEGIN INSERT INTO lost VALUES (1); SELECT RAISE(IGNORE); END`);
  const { status } = await ceremony.sign();
  assert.deepEqual([status, await sql('DROP TRIGGER lose; SELECT count(*) FROM lost')], [409, '32']);
  await ok(ceremony.sign());
});

test('after 16 searches for a font in vain, no further font is looked for', async () => {
  const missing = async (count) => {
    const unassigned = String.fromCodePoint(...Array.from({ length: count }, (_, index) => 0x10ff00 + index));
    const draft = await Package.draft(stage, { signers: [person(`${unassigned}ก`)] });
    return taken(await draft.upload()).notices[0].message;
  };
  assert.doesNotMatch(await missing(15), /ก|U\+0E01/);
  assert.match(await missing(16), /ก|U\+0E01/);
});

test('an outside service is not sent a long token, and its long answer is not read', async (t) => {
  const turnstile = await startTurnstile((form) => ({ success: true, more: form.get('response') === 'long' ? 'x'.repeat(2 ** 16) : '' }));
  t.after(turnstile.stop);
  const own = await startService(t, { args: turnstile.flags });
  const ceremony = await Ceremony.upTo('created', own);
  await refused(ceremony.askCode({ turnstile_token: 'x'.repeat(2049) }), 403, 'turnstile_failed');
  await refused(ceremony.askCode({ turnstile_token: 'long' }), 503, 'turnstile_unavailable');
  await waitFor('the cause', () => own.log.includes('larger than 64 KiB'));
  await ok(ceremony.askCode({ turnstile_token: 'x'.repeat(2048) }));
});

test('a long proof stays out of the seal, and a calendar is asked for 30 days', async (t) => {
  const [padding, promise] = [Buffer.concat([Buffer.of(0xf0, 0x80, 0x10), Buffer.alloc(2048), Buffer.of(0x08)]), Buffer.from('0083dfe30d2ef90c8e020161', 'hex')];
  const calendar = await startBodyServer(({ method }) => (method === 'POST' ? Buffer.concat([padding, promise]) : 404));
  t.after(calendar.stop);
  const own = await startService(t, { args: ['--calendar', calendar.origin, '--sweep-interval', '100ms'] });
  const { ots_anchor: anchor } = (await Ceremony.upTo('sealed', own)).sealed;
  assert.deepEqual([anchor.status, anchor.embedded_in_cms, (await request(own, anchor.proof_download)).status], ['pending', false, 200]);
  await sqlite(own, `UPDATE anchors SET due_at = 0, created_at = created_at - ${DAY} * CASE kind WHEN 'byterange' THEN 30 ELSE 29 END`);
  await waitFor('both to be asked about', async () => (await sqlite(own, 'SELECT 1 FROM anchors WHERE due_at = 0')) === '');
  assert.equal(await sqlite(own, 'SELECT kind FROM anchors WHERE due_at IS NULL'), 'byterange');
});

test("a calendar's proof with too long an operand or attestation is not used", async (t) => {
  let answer;
  const calendar = await startBodyServer(() => answer);
  t.after(calendar.stop);
  const own = await startService(t, { args: ['--calendar', calendar.origin] });
  const sized = (length) => Buffer.concat([Buffer.of(0x80 | (length & 0x7f), length >> 7), Buffer.alloc(length)]);
  const promise = Buffer.from('0083dfe30d2ef90c8e020161', 'hex');
  const besideUnknown = (length) => [Buffer.of(0xff, 0), Buffer.alloc(8), sized(length), promise];
  for (const [parts, status] of [[besideUnknown(8192), 'pending'], [besideUnknown(8193), 'deferred'], [[Buffer.of(0xf0), sized(4097), promise], 'deferred']]) {
    answer = Buffer.concat(parts);
    assert.equal((await Ceremony.upTo('sealed', own)).sealed.ots_anchor.status, status);
  }
});

test('tpmfido freesign refuses long terms, and a long or deep answer', async (t) => {
  let answer;
  const server = await startBodyServer(() => JSON.stringify({ version: '1', text: 'I agree.', ...answer }));
  t.after(server.stop);
  const home = await Home.create();
  const args = ['freesign', home.write('a.pdf', makePdf()), '--server', server.origin, '--name', 'A', '--email', 'a@example.org', '--out', home.path('b.pdf')];
  for (const [given, cause] of [
    [{ text: 'x'.repeat(2001) }, /terms are too long/],
    [{ more: randomHex(2 ** 19) }, /larger than.*limit/],
    [{ more: nested(32) }, /does not answer as a FreeSign service/],
  ]) {
    answer = given;
    const { code, stderr } = await home.run(args);
    assert.equal(code, 1);
    assert.match(stderr, cause);
  }
});
