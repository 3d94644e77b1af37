// Runs a file's tests on SQLite, and then on PostgreSQL.
import path from 'node:path';
import { after, before, describe } from 'node:test';
import { runOk } from '../support/process.js';
import { Postgres } from '../support/service-postgres.js';
import { Service } from '../support/service.js';

/** `define` gets `start(options)`, which starts a service on a new database and stops it with the suite. */
export function onBothDatabases(define) {
  for (const engine of ['SQLite', 'PostgreSQL']) {
    describe(engine, () => {
      const services = [];
      let postgres;
      before(async () => {
        if (engine === 'PostgreSQL') postgres = await Postgres.start();
      });
      after(async () => {
        await Promise.all(services.map((service) => service.stop()));
        await postgres?.stop();
      });
      const keep = (service) => services[services.push(service) - 1];
      define({
        start: async (options) => keep(await Service.start({ database: await postgres?.createDatabase(), ...options })),
        copy: async (service, options) => keep(await service.copy(options)),
        sql: (service, statement) => (postgres ? postgres.sql(service.options.database, statement) : sqlite(service, statement)),
      });
    });
  }
}

export async function sqlite(service, statement) {
  const file = path.join(service.dataDir, 'signd.sqlite');
  return (await runOk('sqlite3', ['-cmd', '.timeout 10000', file, statement])).stdout.trim();
}
