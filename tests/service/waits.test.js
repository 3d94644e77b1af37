// Each wait of the service and of `tpmfido freesign` in docs/limits.md is passed, on a clock that the test moves.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { test } from 'node:test';
import { makePdf } from '../documents/pdf-maker.js';
import { Package, ok as taken, person } from '../multiparty/people.js';
import { Stage } from '../multiparty/stage.js';
import { Clock } from '../support/clock.js';
import { Home } from '../support/home.js';
import { launch, waitFor } from '../support/process.js';
import { Ceremony, ok, refused, request } from '../support/service-client.js';
import { Postgres } from '../support/service-postgres.js';
import { startTurnstile } from '../support/service-turnstile.js';
import { Service } from '../support/service.js';

const clock = await Clock.create();

async function start(t, options) {
  const service = await Service.start({ wrapper: clock.wrapper, ...options });
  t.after(() => service.stop('SIGKILL'));
  return service;
}

async function startStage(t) {
  const stage = await Stage.start({ sweep: '24h', wrapper: clock.wrapper });
  t.after(() => stage.stop());
  return stage;
}

/** Takes connections, and says nothing unless `serve` does. */
async function startSilentServer(t, serve = () => {}) {
  const sockets = [];
  const server = net.createServer((socket) => serve(sockets[sockets.push(socket.on('error', () => {})) - 1]));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => sockets.forEach((socket) => socket.destroy()) ?? server.close());
  return { address: `127.0.0.1:${server.address().port}`, sockets, until: (count) => waitFor(`${count} connections`, () => sockets.length >= count) };
}

/** Sends `text`, and waits for the start of an answer. `closed` gives all that came. */
async function begin(service, text) {
  const socket = net.connect(service.port, '127.0.0.1').setEncoding('utf8');
  let answer = '';
  const closed = new Promise((resolve) => socket.on('data', (chunk) => (answer += chunk)).on('error', () => {}).on('close', () => resolve(answer)));
  socket.write(text);
  await once(socket, 'data');
  return { closed };
}

const withoutBody = (line, more = '') => `${line} HTTP/1.1\r\nhost: x\r\n${more}expect: 100-continue\r\ncontent-length: 9\r\n\r\n`;

test('a connection that is idle, or in the middle of a head, is closed after 75 seconds', async (t) => {
  const service = await start(t);
  for (const next of ['', 'GET /healthz HTTP/1.1\r\nho']) {
    const { closed } = await begin(service, `GET /healthz HTTP/1.1\r\nhost: x\r\n\r\n${next}`);
    assert.match(await clock.pass(75, service.child, closed), /^HTTP\/1.1 200/);
  }
});

test("a body has 5 minutes, and a package's document 10", async (t) => {
  const stage = await startStage(t);
  const [[service], { secret }] = [stage.copies, await Package.draft(stage)];
  for (const [seconds, head] of [[300, withoutBody('POST /api/envelopes')], [600, withoutBody('PUT /api/packages/mine/document', `authorization: Bearer ${secret}\r\n`)]]) {
    const { closed } = await begin(service, head);
    assert.match(await clock.pass(seconds, service.child, closed), /HTTP\/1.1 408 .*body_timeout/s);
  }
});

test('Turnstile has 10 seconds', async (t) => {
  let isAsked = false;
  const turnstile = await startTurnstile(() => new Promise(() => (isAsked = true)));
  t.after(turnstile.stop);
  const service = await start(t, { args: turnstile.flags });
  const reply = (await Ceremony.upTo('created', service)).askCode({ turnstile_token: 'human' });
  await waitFor('the question', () => isAsked);
  await refused(clock.pass(10, service.child, reply), 503, 'turnstile_unavailable');
});

test('a timestamp authority has 15 seconds, and a calendar 6', async (t) => {
  for (const [flag, seconds, check] of [
    ['--tsa', 15, (reply) => refused(reply, 502, 'tsa_unavailable')],
    ['--calendar', 6, async (reply) => assert.equal((await ok(reply)).ots_anchor.status, 'deferred')],
  ]) {
    const silent = await startSilentServer(t);
    const service = await start(t, { args: [flag, `http://${silent.address}`] });
    const reply = (await Ceremony.upTo('signed', service)).seal();
    await silent.until(1);
    await check(clock.pass(seconds, service.child, reply));
  }
});

test('the mail server has 20 seconds for a code', async (t) => {
  const silent = await startSilentServer(t);
  const service = await start(t, { args: ['--smtp', `smtp://${silent.address}`] });
  const reply = (await Ceremony.upTo('created', service)).askCode();
  await silent.until(1);
  await refused(clock.pass(20, service.child, reply), 503, 'mail_unavailable');
});

test("a late answer to one mail is not taken for the next one's", async (t) => {
  const stage = await startStage(t);
  const [service] = stage.copies;
  const [first, second, held] = [await Ceremony.upTo('created', service), await Ceremony.upTo('created', service), []];
  stage.mail.hold = (_, answer) => held.push(answer);
  const late = first.askCode();
  await waitFor('the first mail', () => held[0]);
  await refused(clock.pass(20, service.child, late), 503, 'mail_unavailable');
  held[0]();

  stage.mail.hold = (_, answer) => setImmediate(answer, Object.assign(new Error('full'), { responseCode: 452 }));
  await refused(second.post('otp', { email: second.email }), 503, 'mail_unavailable');
});

test('four packages are mailed at once, and each mail has 5 minutes', async (t) => {
  const stage = await startStage(t);
  const [service] = stage.copies;
  const held = [];
  stage.mail.hold = ({ attachments, recipients }) => attachments.length > 0 && held.push(recipients[0]);
  for (let count = 1; count <= 5; count++) {
    const only = person('Ada');
    await (await Package.open(stage, { sender: only, signers: [only] })).sign(0);
    await waitFor('the PDF', () => held.length === Math.min(count, 4));
  }
  await clock.pass(300, service.child, waitFor('the fifth PDF', () => new Set(held).size === 5));
  await waitFor('the cause', () => service.log.includes('the mail server did not answer in time'));
});

test('a stop waits 30 seconds for requests, and then 20 for mail', async (t) => {
  const stage = await startStage(t);
  const [[service], opened] = [stage.copies, await Package.open(stage)];
  await opened.review(0);
  let isHeld = false;
  stage.mail.hold = ({ attachments }) => (isHeld ||= attachments.length > 0);
  taken(await opened.submit(0));
  await waitFor('the PDF', () => isHeld);
  await begin(service, withoutBody('POST /api/envelopes'));

  const exit = service.stop();
  await clock.pass(30, service.child, waitFor('the warning', () => service.log.includes('stopping with requests unfinished')));
  assert.equal(await clock.pass(20, service.child, exit), 0);
  assert.match(service.log, /stopping with mail unsent/);
});

/** A service on PostgreSQL, behind a relay that drops each message for which its `drops` holds. */
async function startBehindRelay(t) {
  const postgres = await Postgres.start();
  t.after(() => postgres.stop());
  const relay = await startSilentServer(t, (socket) => {
    const onward = net.connect(postgres.port, '127.0.0.1').on('error', () => {});
    onward.pipe(socket.on('data', (chunk) => relay.drops?.(chunk) || onward.write(chunk)).on('close', () => onward.destroy()));
  });
  const database = await postgres.createDatabase();
  const service = await start(t, { database: database.replace(`127.0.0.1:${postgres.port}`, relay.address), args: ['--sweep-interval', '24h'] });
  return { service, relay, sql: (statement) => postgres.sql(database, statement) };
}

// PostgreSQL keeps this time, so the test takes that long.
test('a transaction that stands still is rolled back after 30 seconds', async (t) => {
  const { service, relay, sql } = await startBehindRelay(t);
  const started = Date.now();
  relay.drops = (chunk) => chunk.includes('COMMIT');
  await refused(request(service, '/api/packages', { file_name: 'a', sender: person('A'), signers: [person('B')] }), 503, 'store_unavailable');
  assert.deepEqual([Date.now() - started >= 30_000, await sql('SELECT count(*) FROM packages')], [true, '0']);
});

test('a copy has 16 connections to PostgreSQL, and a request waits 10 seconds for one', async (t) => {
  const { service, relay } = await startBehindRelay(t);
  relay.drops = () => true;
  const replies = Array.from({ length: 17 }, () => request(service, '/healthz'));
  const open = () => relay.sockets.filter(({ destroyed }) => !destroyed).length;
  await waitFor('16 connections', () => open() >= 16);
  const first = Promise.race(replies);
  await request(service, '/api/consent');
  assert.equal(open(), 16);
  await refused(clock.pass(10, service.child, first), 503, 'store_unavailable');
});

test('tpmfido freesign waits 60 seconds for an answer', async (t) => {
  const trickling = await startSilentServer(t, async (socket) => {
    await once(socket, 'data');
    socket.write('HTTP/1.1 200 OK\r\ncontent-length: 1000000\r\n\r\n');
    const timer = setInterval(() => socket.write(' '), 50);
    socket.on('close', () => clearInterval(timer));
  });
  const home = await Home.create();
  const args = ['freesign', home.write('a.pdf', makePdf()), '--server', `http://${trickling.address}`, '--name', 'A', '--email', 'a@example.org', '--out', 'b.pdf'];
  const child = launch(...home.invocation(args, { wrapper: clock.wrapper }));
  let output = '';
  child.stderr.on('data', (text) => (output += text));
  await trickling.until(1);
  assert.deepEqual([await clock.pass(60, child, once(child, 'close')), fs.existsSync(home.path('b.pdf'))], [[1, null], false]);
  assert.match(output, /failed: .*timeout.*\n {2}help: /);
});
