// usage: node tests/stored/service/make.js VERSION
// Writes what this build of the service stores to a new folder beside this file, for ../service.test.js.
// Every secret and key in it is public, and for tests only.
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { makePdf } from '../../documents/pdf-maker.js';
import { Package, jpeg } from '../../multiparty/people.js';
import { Stage } from '../../multiparty/stage.js';
import { Authenticator } from '../../service/authenticator.js';
import { readyUser } from '../../support/fixture.js';
import { launch, runOk, temporaryDirectory } from '../../support/process.js';
import { Calendar } from '../../support/service-calendar.js';
import { Ceremony, ok, request } from '../../support/service-client.js';
import { Postgres } from '../../support/service-postgres.js';

const TEST_ONLY_SECRET = '7e57'.repeat(16);
const person = (name, user) => ({ name, email: `${user}@example.test` });
const PEOPLE = { sender: person('Sam Sender', 'sam'), signers: [person('Zoë Dvořák', 'zoe'), person('Bo Signer', 'bo')] };

const out = fileURLToPath(new URL(process.argv[2], import.meta.url));
fs.mkdirSync(out);
const [calendar, postgres] = [await Calendar.start(), await Postgres.start()];

await record('sqlite', undefined, signFiles, (directory, folder) => {
  return runOk('sqlite3', [path.join(directory, 'signd.sqlite'), `.backup '${folder}/signd.sqlite'`]);
});
const database = await postgres.createDatabase();
await record('postgres', database, () => {}, async (_, folder) => {
  // Only recent versions of psql know these two commands.
  fs.writeFileSync(path.join(folder, 'signd.sql'), (await postgres.dump(database)).replace(/^\\(un)?restrict .*\n/gm, ''));
});
await postgres.stop();
calendar.stop();

/** Leaves a data directory with a finished envelope, a passkey and a half-signed package, and what a test must know of it. */
async function record(name, url, first, saveDatabase) {
  const [directory, folder] = [temporaryDirectory('signd'), path.join(out, name)];
  fs.writeFileSync(path.join(directory, 'master.key'), TEST_ONLY_SECRET);
  const stage = await Stage.start({ directory, database: url, flags: ['--calendar', calendar.url, '--dss'] });
  const [service] = stage.copies;
  await first(stage, service);

  const [ceremony, authenticator] = [await Ceremony.upTo('finalized', service, person('Ada Lovelace', 'ada')), new Authenticator(service)];
  await ok(authenticator.enrol(ceremony));
  const { id, secret, tokens } = await halfSigned(stage);
  const facts = {
    ca: fs.readFileSync(service.caFile, 'utf8'),
    signingKeys: await stage.keys(),
    receipt: await ceremony.receipt(),
    audit: await ceremony.audit(),
    proof: (await request(service, ceremony.sealed.ots_anchor.proof_download)).bytes.toString('hex'),
    passkey: { email: ceremony.email, id: authenticator.id.toString('hex'), testOnlyKey: authenticator.pair.key.export({ format: 'jwk' }) },
    package: { id, secret, tokens, ...PEOPLE },
  };
  await service.stop();
  await stage.stop();
  for (const entry of ['master.key', 'objects']) fs.cpSync(path.join(directory, entry), path.join(folder, entry), { recursive: true });
  await saveDatabase(directory, folder);
  fs.writeFileSync(path.join(out, `${name}.json`), `${JSON.stringify(facts, null, 1)}\n`);
}

async function halfSigned(stage) {
  const opened = await Package.open(stage, PEOPLE);
  await opened.sign(0, { photo: await jpeg() });
  return opened;
}

/** One PDF signed by mail code and then by passkey, one signed by several people, and the files to trust them by. */
async function signFiles(stage, service) {
  const endings = [];
  const home = await readyUser({ after: (end) => endings.push(end) });
  const { name, email } = person('Grace Hopper', 'grace');
  const sign = (file, signed) => ['freesign', file, '--server', service.url, '--name', name, '--email', email, '--out', signed];
  const first = launch(...home.invocation(sign(home.write('original.pdf', makePdf()), home.path('once.pdf'))));
  first.stdin.end(`${await service.code(email)}\n`);
  await once(first, 'exit');
  await home.runOk(sign(home.path('once.pdf'), path.join(out, 'freesign.pdf')));
  for (const end of endings) await end();

  fs.writeFileSync(path.join(out, 'multi-party.pdf'), await (await Package.open(stage, PEOPLE)).finish([await jpeg()]));
  await stage.untilEmpty();
  fs.copyFileSync(service.caFile, path.join(out, 'ca.pem'));
  fs.writeFileSync(path.join(out, 'signing-keys'), JSON.stringify(await stage.keys()));
}
