// Whole ceremonies against the signing service, on both databases, beside the floor of their cryptography and commits.
import fs from 'node:fs';
import path from 'node:path';
import { medians, printTable, verdict } from '../../tests/support/measure.js';
import { ROOT, runOk, temporaryDirectory } from '../../tests/support/process.js';
import { Postgres, freePort } from '../../tests/support/service-postgres.js';
import { SIGND, Service } from '../../tests/support/service.js';

const [CLIENTS, SECONDS, ROUNDS] = [64, 4, 3];
const [FEW, MANY] = [1_000, 100_000];
const LOAD = path.join(path.dirname(SIGND), 'signd-load');

if (!process.env.TPMFIDO_SIGND_BIN) {
  await runOk('cargo', ['build', '--release', '--locked', '--workspace'], { cwd: ROOT, timeout: 3_600_000 });
}
const smtpPort = await freePort();
const postgres = await Postgres.start({ durable: true });
const load = async (...args) => (await runOk(LOAD, args.map(String), { timeout: 1_800_000 })).stdout;
const ceremonies = async (service, clients, seconds) => JSON.parse(await load('ceremonies', service.address, smtpPort, clients, seconds));

async function start(newDatabase) {
  const args = ['--smtp', `smtp://127.0.0.1:${smtpPort}`, '--trusted-proxy', '127.0.0.1'];
  const logFile = path.join(temporaryDirectory('log'), 'log');
  return Service.start({ database: await newDatabase(), args, cooldown: '30s', logFile });
}

async function throughput(name, newDatabase) {
  const [service, bare] = [await start(newDatabase), await newDatabase()];
  const floor = async () => JSON.parse(await load('floor', bare, CLIENTS, SECONDS));
  const [ours, least] = await medians([() => ceremonies(service, CLIENTS, SECONDS), floor], ROUNDS);
  const memory = Number(fs.readFileSync(`/proc/${service.child.pid}/status`, 'utf8').match(/VmHWM:\s*(\d+)/)[1]) / 1024;
  await service.stop();
  const share = ours.rate / least.rate;
  return [name, ours.rate, least.rate, share.toFixed(2), verdict(share >= 0.5), memory, verdict(memory < 150)];
}

async function growth(name, newDatabase) {
  const services = [];
  for (const size of [FEW, MANY]) {
    const service = await start(newDatabase);
    await ceremonies(service, 1, 1);
    await load('fill', service.options.database, size);
    services.push(service);
  }
  const [few, many] = await medians(services.map((service) => () => ceremonies(service, 1, 1)), 5);
  for (const service of services) await service.stop();
  const ratio = many.milliseconds / few.milliseconds;
  return [name, few.milliseconds, many.milliseconds, ratio.toFixed(2), verdict(ratio <= 1.5)];
}

const databases = Object.entries({
  SQLite: () => `sqlite://${temporaryDirectory('sqlite')}/bench.sqlite?mode=rwc`,
  PostgreSQL: () => postgres.createDatabase(),
});
for (const [measure, heading] of [
  [throughput, [`${CLIENTS} clients`, 'ceremonies/s', 'floor/s', 'share', 'goal 0.5', 'MiB', 'goal 150']],
  [growth, ['one client', `ms with ${FEW}`, `ms with ${MANY}`, 'ratio', 'goal 1.5']],
]) {
  const rows = [heading];
  for (const database of databases) rows.push(await measure(...database));
  printTable(rows);
}
await postgres.stop();
