// Limits of the service and of `tpmfido freesign` in docs/limits.md at their edge.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import net from 'node:net';
import { after, test } from 'node:test';
import { makePdf } from '../documents/pdf-maker.js';
import { assertRefused, ok as taken } from '../multiparty/people.js';
import { startBodyServer } from '../support/body-server.js';
import { Home } from '../support/home.js';
import { waitFor } from '../support/process.js';
import { Ceremony, newEmail, ok, refused, request } from '../support/service-client.js';
import { Service, startService } from '../support/service.js';
import { Authenticator, attestation } from './authenticator.js';

const service = await Service.start();
after(() => service.stop());

const nested = (levels) => (levels === 0 ? 0 : [nested(levels - 1)]);

async function statusFor(head) {
  const socket = net.connect(service.port, '127.0.0.1');
  socket.write(head);
  const [answer] = await once(socket, 'data');
  socket.destroy();
  return Number(answer.toString().split(' ')[1]);
}

test("a request's head has 64 KiB and 100 headers", async () => {
  const start = 'GET /healthz HTTP/1.1\r\nhost: ';
  const sized = (length) => `${start.padEnd(length - 4, 'x')}\r\n\r\n`;
  const counted = (count) => `${start}x\r\n${'a: b\r\n'.repeat(count - 1)}\r\n`;
  const statuses = [];
  for (const head of [sized(2 ** 16), counted(100), sized(2 ** 16 + 1), counted(101)]) statuses.push(await statusFor(head));
  assert.deepEqual(statuses, [200, 200, 431, 431]);
});

test("a request's time may be 5 minutes from the service's", async () => {
  const ceremony = await Ceremony.upTo('created', service);
  const route = 'webauthn/auth/options';
  const sentAt = (seconds) => ceremony.post(route, { signer_email: ceremony.email }, ceremony.sessionHeaders(route, { timestamp: new Date(Date.now() + seconds * 1000).toISOString() }));
  // The time that a request takes can only make these two clearer.
  await ok(sentAt(299));
  await refused(sentAt(-301), 401, 'session_timestamp_invalid');
});

test('an attestation object has 16 levels', async () => {
  const [ceremony, authenticator] = [await Ceremony.upTo('signed', service), new Authenticator(service)];
  // The object and its statement are two of them.
  const enrol = (levels) => authenticator.enrol(ceremony, { attest: (parts) => attestation(parts, 'other', { a: nested(levels - 2) }) });
  await refused(enrol(17), 400, 'webauthn_registration_failed');
  await ok(enrol(16));
});

test('tpmfido freesign reads 1 KiB of the line with the code', async () => {
  const home = await Home.create();
  const args = ['freesign', home.write('a.pdf', makePdf()), '--server', service.url, '--name', 'A', '--email', newEmail(), '--out', 'b.pdf'];
  const { code, stderr } = await home.run(args, { input: `${'123456'.padStart(1025)}\n` });
  assert.equal(code, 1);
  assert.match(stderr, /the code is not six digits/);
});

test('an address has 254 bytes with its domain in ASCII, 64 of them before the @, and 63 in a label', async () => {
  const create = (email) => request(service, '/api/packages', { file_name: 'a', sender: { name: 'A', email }, signers: [{ name: 'B', email }] });
  // In ASCII each `é.` is `xn--9ca.`.
  const grown = (length) => `${'a'.repeat(length - '@org'.length - 8 * 25)}@${'é.'.repeat(25)}org`;
  for (const [make, limit, cause] of [
    [grown, 254, /longer than 254 bytes/],
    [(length) => `${'a'.repeat(length)}@example.org`, 64, /more than 64 bytes before the @/],
    [(length) => `a@${'b'.repeat(length)}.org`, 63, /not of the form/],
  ]) {
    taken(await create(make(limit)));
    assertRefused(await create(make(limit + 1)), 400, 'invalid_email', cause);
  }
});

test('a timestamp authority and a calendar may answer with 64 KiB', async (t) => {
  const talkative = await startBodyServer(() => Buffer.alloc(2 ** 16 + 1));
  t.after(talkative.stop);
  for (const [flag, check] of [
    ['--tsa', (reply) => refused(reply, 502, 'tsa_unavailable')],
    ['--calendar', async (reply) => assert.equal((await ok(reply)).ots_anchor.status, 'deferred')],
  ]) {
    const own = await startService(t, { args: [flag, talkative.origin] });
    await check((await Ceremony.upTo('signed', own)).seal());
    await waitFor('the cause', () => own.log.includes('larger than 64 KiB'));
  }
});
