// How a sign-in and a registration grow with the number of stored passkeys.
import fs from 'node:fs';
import { fillStore } from '../../tests/support/full-store.js';
import { Home } from '../../tests/support/home.js';
import { measureCeremony, medians, printTable, verdict } from '../../tests/support/measure.js';
import { createRequest, getRequest, register, user } from '../../tests/support/relying-party.js';
import { Swtpm } from '../../tests/support/swtpm.js';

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

const gets = await report('Sign-in', getRequest());
await report('Registration', createRequest({ user: user('ada') }));
const [few, many] = gets;
console.log(`Goal at 10,000: sign-in under 30 ms more than at 10: ${verdict(many.total - few.total < 30)}. Under 50 MiB: ${verdict(many.memory < 50)}.`);

async function report(name, request) {
  const results = await medians(homes.map((home) => () => measureCeremony(home, request)), ROUNDS);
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
