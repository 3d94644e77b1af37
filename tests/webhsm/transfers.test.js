// Servers that go past a limit in the handshake or in the head of an answer, or that take an upload too slowly.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import net from 'node:net';
import { beforeEach, test } from 'node:test';
import { Clock } from '../support/clock.js';
import { openHost } from '../support/fixture.js';
import { waitFor } from '../support/process.js';
import { remoteGroup } from './support/requests.js';
import { Rig, codes, resultIds } from './support/rig.js';

const [rig, clock] = await Promise.all([Rig.start(), Clock.create()]);
const { backend } = rig;
beforeEach(() => rig.reset());

/** Sends `start` and then a byte now and then, each of which makes the host look at its clock. */
function trickle(socket, start) {
  socket.on('error', () => {}).write(start);
  const timer = setInterval(() => socket.write('a'), 50);
  socket.on('close', () => clearInterval(timer));
}

async function assertTimesOut(t, group, hasBegun) {
  const host = openHost(t, rig.home, { wrapper: clock.wrapper });
  const reply = host.reply(host.send(rig.request(group)));
  await waitFor('the server to be asked', hasBegun);
  const response = await clock.pass(30, host.child, reply);
  assert.deepEqual([codes(response), response.errors[0].message], [['doc-0 TIMEOUT'], 'Timed out waiting for downloadUrl']);
}

test('connecting has 30 seconds, with the handshake', async (t) => {
  const handshakeOf16KiB = Buffer.from('1603034000', 'hex');
  let isGreeted = false;
  const server = net.createServer((socket) => socket.once('data', () => (isGreeted = !trickle(socket, handshakeOf16KiB))));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close());
  await assertTimesOut(t, { ...rig.pdfs(1), downloadUrl: `https://localhost:${server.address().port}/<objectId>` }, () => isGreeted);
});

test('the head of an answer has 30 seconds', async (t) => {
  backend.on.download = (_seen, { socket }) => trickle(socket, 'HTTP/1.1 200 OK\r\nx: ');
  await assertTimesOut(t, rig.pdfs(1), () => backend.seen('download').length === 1);
});

test('the head of an answer has 64 KiB and 128 headers', async () => {
  const sized = (length) => `x: ${'a'.repeat(length - 'HTTP/1.1 200 OK\r\ncontent-length: 0\r\nx: \r\n\r\n'.length)}\r\n`;
  const counted = (count) => 'x: a\r\n'.repeat(count - 1);
  const heads = { 'doc-0': sized(2 ** 16), 'doc-1': counted(128), 'doc-2': sized(2 ** 16 + 1), 'doc-3': counted(129) };
  backend.on.upload = ({ id }, { socket }) => socket.end(`HTTP/1.1 200 OK\r\ncontent-length: 0\r\n${heads[id]}\r\n`);
  const responses = [];
  for (const id of Object.keys(heads)) {
    // The server closes each of these connections, so the callbacks go elsewhere.
    const group = { ...rig.pdfs(1), objects: [{ id }] };
    group.upload.uploadUrl = 'https://api.example.com/upload?id=<objectId>';
    responses.push(await rig.sign(group));
  }
  assert.deepEqual([responses.flatMap(resultIds), responses.flatMap(codes)], [['doc-0', 'doc-1'], ['doc-2 UPLOAD_FAILED', 'doc-3 UPLOAD_FAILED']]);
  for (const { errors } of responses.slice(2)) assert.match(errors[0].message, /A malformed HTTP response came from uploadUrl/);
});

test('an upload that falls behind the slowest speed times out, with its fate unknown', async (t) => {
  // More than the sockets hold, so the host is still sending when time passes.
  backend.content = () => Buffer.alloc(15 << 20);
  const relay = net.createServer((socket) => {
    const onward = net.connect(new URL(backend.origin).port, '127.0.0.1').on('error', () => {});
    socket.on('error', () => {}).on('close', () => onward.destroy()).on('data', () => socket.bytesRead > 2 ** 16 && clock.move(10));
    socket.pipe(onward).pipe(socket);
  });
  await once(relay.listen(0, '127.0.0.1'), 'listening');
  t.after(() => relay.close());
  const group = remoteGroup(backend.origin, 'binary', ['slow']);
  group.upload.uploadUrl = `https://localhost:${relay.address().port}/upload?id=<objectId>`;
  const response = await rig.send(rig.request(group), { wrapper: clock.wrapper });
  assert.deepEqual(codes(response), ['slow TIMEOUT']);
  assert.match(response.errors[0].message, /^The upload may have arrived and was not repeated. Timed out/);
  assert.match(rig.log(), /only trickles/);
});
