// A web app's batch: its time against the same requests sent one at a time, and the host's peak memory.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import https from 'node:https';
import { finished } from 'node:stream/promises';
import { makePdf, stream } from '../../tests/documents/pdf-maker.js';
import { Host } from '../../tests/support/host-client.js';
import { medians, printTable, verdict } from '../../tests/support/measure.js';
import { waitFor } from '../../tests/support/process.js';
import { Rig } from '../../tests/webhsm/support/rig.js';
import { printGrowth } from './support/growth.js';

const DELAY_MS = 20;
const ROUNDS = 5;

const rig = await Rig.start({ shim: false });
const { backend } = rig;
const pdfOf = (bytes) => makePdf({ 6: stream(randomBytes(bytes).toString('latin1')) });
const report = pdfOf(100_000);

const [batch] = await medians([() => measure(500, report, DELAY_MS)], ROUNDS);
const serial = await oneAtATime(backend.requests);
const [few, many] = await medians([500, 5000].map((count) => () => measure(count, report, 0)), 3);
const large = await measure(10, pdfOf(200_000_000), 0);

printTable([
  ['SoftHSM, P-256', 'seconds', 'host CPU seconds', 'peak MiB'],
  [`2,000 requests of ${DELAY_MS} ms, one at a time, no signing`, serial, '', ''],
  ...Object.entries({
    [`500 PDFs of 100 kB, ${DELAY_MS} ms a request, median of ${ROUNDS}`]: batch,
    '5,000 PDFs of 100 kB': many,
    '10 PDFs of 200 MB': large,
  }).map(([name, { seconds, cpu, memory }]) => [name, seconds, cpu, memory]),
]);
const ratio = serial / batch.seconds;
console.log(`\nThe batch is ${ratio.toFixed(1)}× as fast. Goal of 8×: ${verdict(ratio >= 8)}. Of 16×: ${verdict(ratio >= 16)}.`);
console.log(`Under 100 MiB for 5,000 objects: ${verdict(many.memory < 100)}. For ten large files: ${verdict(large.memory < 100)}.`);
printGrowth([['500 PDFs of 100 kB', ...[few, many].map(({ seconds, memory }) => ({ ms: 1000 * seconds, memory }))]]);

/** From the start of the host to its reply, with a pinentry that answers at once. */
async function measure(count, pdf, delay) {
  await rig.reset();
  Object.assign(backend, { delay, content: () => pdf, keepsUploads: false });
  const started = performance.now();
  const host = new Host(rig.home);
  const requestId = host.send(rig.request(rig.pdfs(count)));
  await waitFor('the reply', () => host.received.length > 0 || host.child.exitCode !== null, 600_000);
  const seconds = (performance.now() - started) / 1000;
  assert.deepEqual((await host.reply(requestId)).errors, undefined);
  const read = (name) => fs.readFileSync(`/proc/${host.child.pid}/${name}`, 'utf8');
  const [user, system] = read('stat').split(' ').slice(13, 15).map(Number);
  const memory = Number(read('status').match(/VmHWM:\s*(\d+)/)[1]) / 1024;
  await host.close();
  return { seconds, cpu: (user + system) / 100, memory };
}

/** Sends a batch's requests again on one kept connection, and returns the seconds. */
async function oneAtATime(requests) {
  const agent = new https.Agent({ keepAlive: true, ca: fs.readFileSync(backend.env.SSL_CERT_FILE), family: 4 });
  const started = performance.now();
  for (const { step, method, url, headers, body } of [...requests]) {
    const request = https.request(backend.origin + url, { agent, method, headers: { 'content-type': headers['content-type'] ?? '' } });
    const [response] = await once(request.end(step === 'upload' ? report : body), 'response');
    await finished(response.resume());
  }
  agent.destroy();
  return (performance.now() - started) / 1000;
}
