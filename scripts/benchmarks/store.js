// How a sign-in, a registration and a whole listing grow with the number of stored passkeys.
import fs from 'node:fs';
import { fillStore } from '../../tests/support/full-store.js';
import { Home } from '../../tests/support/home.js';
import { Host } from '../../tests/support/host-client.js';
import { measureCeremony, medians, peakMemory, printTable, verdict } from '../../tests/support/measure.js';
import { assertSuccess, createRequest, getRequest, register, user } from '../../tests/support/relying-party.js';
import { Swtpm } from '../../tests/support/swtpm.js';
import { printGrowth } from './support/growth.js';

const SIZES = [10, 10_000, 100_000];
const ROUNDS = 15;

const tpm = await Swtpm.start();
const homes = [];
for (const size of SIZES) {
  const home = await Home.withPin({ tpm });
  await register(home, { user: user('ada') });
  fillStore(home, size);
  homes.push(home);
}

const gets = await report('Sign-in', (home) => measureCeremony(home, getRequest()));
const creates = await report('Registration', (home) => measureCeremony(home, createRequest({ user: user('ada') })));
const lists = await report('Listing', measureListing);
const [few, many] = gets;
console.log(`Goal at 10,000: sign-in under 30 ms more than at 10: ${verdict(many.total - few.total < 30)}. Under 50 MiB: ${verdict(many.memory < 50)}.`);
printGrowth(Object.entries({ 'Sign-in': gets, Registration: creates, Listing: lists }).map(([name, results]) => [
  `${name}, 10,000 passkeys`,
  ...results.slice(1).map(({ total, memory }) => ({ ms: total, memory })),
]));

/** Every page of `list`, as the management page asks for them. */
async function measureListing(home) {
  const started = performance.now();
  const host = new Host(home);
  for (let offset = 0; offset !== null; ) offset = assertSuccess(await host.request({ type: 'list', offset })).next;
  const result = { total: performance.now() - started, memory: peakMemory(host) };
  await host.close();
  return result;
}

async function report(name, measure) {
  const results = await medians(homes.map((home) => () => measure(home)), ROUNDS);
  const base = results[0].total;
  printTable([
    [`${name}, new host, median of ${ROUNDS}`, 'file MiB', 'ms', 'ms more', '× smallest', 'peak MiB'],
    ...results.map(({ total, memory }, index) => [
      `${SIZES[index].toLocaleString('en')} passkeys`,
      fs.statSync(homes[index].storePath).size / 2 ** 20,
      total,
      total - base,
      total / base,
      memory,
    ]),
  ]);
  console.log();
  return results;
}
