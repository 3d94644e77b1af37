// What the security key costs: the chip's work behind the kernel's resource manager, and two idle processes.
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { swapsThroughPinentry } from '../../tests/support/chip-work.js';
import { BIN, Home } from '../../tests/support/home.js';
import { Kernel } from '../../tests/support/kernel.js';
import { printTable, verdict } from '../../tests/support/measure.js';
import { ORIGIN, register } from '../../tests/support/relying-party.js';
import { SecurityKey, getting, making, probing } from '../../tests/support/security-key.js';
import { Swtpm } from '../../tests/support/swtpm.js';
import { runRelay } from '../../tests/security-key/relay-program.js';

const IDLE_SECONDS = 10;

const home = await Home.create({ tpm: await Swtpm.start() });
const kernel = await Kernel.start(home.tpm);
Object.assign(home.env, kernel.env);
const passkey = await register(home);
const key = await SecurityKey.start(home);

const withPrf = {
  do: 'get',
  origin: ORIGIN,
  publicKeys: { [passkey.id]: Buffer.from(passkey.publicKey).toString('base64url') },
  options: { rpId: 'example.com', challenge: 'AAAAAAAAAAAAAAAAAAAAAA', extensions: { prf: { eval: { first: 'AQ' } } } },
};
printTable([
  ['', 'commands after the answer', 'swaps after it', 'swaps in all'],
  ['create for ssh or PAM', ...(await cost(() => key.call(making('ssh:'))))],
  ['create for a site, self-attested', ...(await cost(() => key.call(making())))],
  ['get', ...(await cost(() => key.call(getting())))],
  ['get, PRF', ...(await cost(() => key.python(withPrf)))],
]);

await kernel.untilQuiet();
const before = kernel.commands.length;
await key.call(probing('example.com', passkey.id));
console.log(`A silent probe runs ${kernel.commands.length - before} commands: ${verdict(kernel.commands.length === before)}.`);

const relay = await runRelay(path.join(path.dirname(BIN), 'tpmfido-uhid'));
await relay.next();
await sleep(1000);
const pids = [key.child.pid, relay.pid];
const earlier = total(pids, /^\w*voluntary_ctxt_switches:\s*(\d+)/gm, true);
await sleep(IDLE_SECONDS * 1000);
const wakes = total(pids, /^\w*voluntary_ctxt_switches:\s*(\d+)/gm, true) - earlier;
const memory = total(pids, /^VmRSS:\s*(\d+)/gm) / 1024;
const handles = (await home.tpm.handles()).length;
console.log(`Idle for ${IDLE_SECONDS} s after those ceremonies, the key and the relay woke ${wakes} times: ${verdict(wakes === 0)}.`);
console.log(`They hold ${memory.toFixed(1)} MiB: ${verdict(memory < 20)}. The chip holds ${handles} handles: ${verdict(handles === 0)}.`);
relay.stop();
await key.stop();

async function cost(ceremony) {
  return (await swapsThroughPinentry({ kernel, pinentry: home.pinentry }, ceremony)).counts.map(String);
}

/** The sum of a figure in the status of each process, or of each of their threads. */
function total(processes, pattern, ofThreads = false) {
  const folders = processes.flatMap((pid) => (ofThreads ? fs.readdirSync(`/proc/${pid}/task`).map((task) => `${pid}/task/${task}`) : pid));
  const figures = folders.flatMap((folder) => [...fs.readFileSync(`/proc/${folder}/status`, 'utf8').matchAll(pattern)]);
  return figures.reduce((sum, [, figure]) => sum + Number(figure), 0);
}
