// What a ceremony costs: the slow TPM commands that a person waits for, and the host's own time and memory.
import { once } from 'node:events';
import { asymmetricWork } from '../../tests/support/chip-work.js';
import { Home } from '../../tests/support/home.js';
import { measureCeremony, medians, printTable, verdict } from '../../tests/support/measure.js';
import { launch } from '../../tests/support/process.js';
import { createRequest, prf, register, requestFor } from '../../tests/support/relying-party.js';
import { Swtpm } from '../../tests/support/swtpm.js';
import { TpmFilter } from '../../tests/support/tpm-filter.js';

const ROUNDS = 41;

const logged = await Home.withPin({ tpm: await Swtpm.start({ log: true }) });
const counts = [];
for (const [name, request] of await ceremonies(logged)) {
  const earlier = logged.tpm.commands().length;
  const { before, after } = await asymmetricWork(logged, request);
  counts.push([name, `${logged.tpm.commands().length - earlier}`, `${before.length + after.length}`, `${after.length}`]);
}
printTable([['TPM commands', 'all', 'asymmetric', 'of those, after the PIN'], ...counts]);
console.log('Goal: at most 2 asymmetric; after the PIN, 0 for create and 1 for get. Attestation may add 1.\n');

// The filter's time, from each command's arrival to its response, is the chip's.
const home = await Home.withPin({ tpm: await Swtpm.start() });
const filter = await TpmFilter.start(home.tpm);
home.env.TPMFIDO_TCTI = filter.tcti;
let chip = 0;
filter.handler = async (_request, forward) => {
  const started = performance.now();
  return forward().finally(() => (chip += performance.now() - started));
};

const cases = await ceremonies(home);
const [floor, ...results] = await medians([measureEcho, ...cases.map(([, request]) => () => measure(request))], ROUNDS);
printTable([
  [`A new host, median of ${ROUNDS}`, 'to prompt ms', 'to reply ms', 'swtpm ms', 'own ms', '× floor', 'peak MiB'],
  ...results.map(({ prompt, total, chip, own, memory }, index) => [cases[index][0], prompt, total, chip, own, own / floor.total, memory]),
]);
console.log(`Floor: starting \`cat\` and reading its echo takes ${floor.total.toFixed(1)} ms. Own time includes that, and a TCP connection per command.`);
console.log(`Goal: own time under 10 ms: ${verdict(results.every(({ own }) => own < 10))}. Under 20 MiB: ${verdict(results.every(({ memory }) => memory < 20))}.`);

async function ceremonies(user) {
  const passkey = await register(user);
  const extensions = prf('salt');
  const sameUser = { user: { id: 'AQ', name: 'ada', displayName: 'Ada' } };
  return [
    ['create', createRequest(sameUser)],
    ['create, PRF', createRequest({ ...sameUser, extensions })],
    ['create, attestation', createRequest({ ...sameUser, attestation: 'direct' })],
    ['get', requestFor(passkey)],
    ['get, PRF', requestFor(passkey, { extensions })],
  ];
}

async function measure(request) {
  chip = 0;
  const result = await measureCeremony(home, request);
  return { ...result, chip, own: result.total - chip };
}

async function measureEcho() {
  const started = performance.now();
  const child = launch('cat', []);
  child.stdin.end('echo');
  await once(child.stdout, 'data');
  return { total: performance.now() - started };
}
