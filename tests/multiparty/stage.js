// The service with its mail server and storage, and ways to look into each.
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { PATIENCE, runOk, temporaryDirectory, waitFor } from '../support/process.js';
import { Postgres } from '../support/service-postgres.js';
import { Service } from '../support/service.js';
import { startBucket } from './bucket.js';
import { MailServer } from './mail-server.js';

const TABLES = ['packages', 'package_signers', 'package_codes', 'package_deliveries'];
const SQLITE = `import json, sqlite3, sys
database = sqlite3.connect(sys.argv[1], timeout=60, isolation_level=None)
database.execute("PRAGMA secure_delete = ON")
print(json.dumps(database.execute(sys.argv[2]).fetchall(), default=bytes.hex))`;

export class Stage {
  #requests = 0;

  /** `clustered` starts two copies on PostgreSQL and S3. Otherwise there is one, on `database` or SQLite, and a folder. */
  static async start({ clustered = false, flags = [], sweep = '300ms', directory = temporaryDirectory('signd'), database, wrapper } = {}) {
    const stage = Object.assign(new Stage(), { directory, database, wrapper, mail: await MailServer.start() });
    stage.flags = ['--smtp', stage.mail.url, '--trusted-proxy', '127.0.0.1', '--sweep-interval', sweep, ...flags];
    if (clustered) {
      [stage.postgres, stage.bucket] = await Promise.all([Postgres.start(), startBucket()]);
      stage.database = await stage.postgres.createDatabase();
      const secret = path.join(temporaryDirectory('secret'), 'master.key');
      fs.writeFileSync(secret, randomBytes(32).toString('hex'));
      stage.flags.push('--object-store', stage.bucket.url, '--secret-file', secret);
    }
    await stage.restart();
    return stage;
  }

  async restart(flags = []) {
    const directories = this.postgres ? ['a', 'b'].map((name) => path.join(this.directory, name)) : [this.directory];
    const options = { database: this.database, args: [...this.flags, ...flags], env: this.bucket?.env, wrapper: this.wrapper };
    this.copies = await Promise.all(directories.map((dataDir) => Service.start({ dataDir, ...options })));
    for (const copy of this.copies) copy.mailbox = this.mail;
    this.origin = this.copies[0].url;
  }

  crash() {
    return Promise.all(this.copies.map((copy) => copy.stop('SIGKILL')));
  }

  get log() {
    return this.copies.map(({ log }) => log).join('');
  }

  async stop() {
    await this.crash();
    await Promise.all([this.mail.stop(), this.postgres?.stop(), this.bucket?.stop()]);
  }

  /** A route under /api/packages. Unless `from` says otherwise, each request comes from a network of its own. */
  async call(method, route, { token, json, body = JSON.stringify(json), from } = {}) {
    const number = ++this.#requests;
    const headers = { 'x-forwarded-for': from ?? `2001:db8:${number.toString(16)}::1`, 'content-type': json ? 'application/json' : 'application/pdf' };
    if (token) headers.authorization = `Bearer ${token}`;
    const response = await fetch(`${this.#copy(number)}/api/packages${route}`, { method, headers, body, duplex: 'half' });
    const isJson = response.headers.get('content-type') === 'application/json';
    return { status: response.status, body: isJson ? await response.json() : Buffer.from(await response.arrayBuffer()) };
  }

  async keys() {
    return (await fetch(`${this.#copy(++this.#requests)}/.well-known/signing-keys`)).json();
  }

  /** The code that `ask` causes to be mailed. */
  async codeFor(address, ask) {
    const codes = () => this.mail.to(address).filter(({ subject }) => subject.startsWith('Your code'));
    const before = codes().length;
    await ask();
    return (await waitFor(`a code for ${address}`, () => codes()[before])).text.match(/\b\d{6}\b/)[0];
  }

  pdfsFor(address) {
    return this.mail.to(address).flatMap(({ attachments }) => attachments.map(({ content }) => Buffer.from(content)));
  }

  pdfFor(address) {
    return waitFor(`a PDF for ${address}`, () => this.pdfsFor(address)[0], 3 * PATIENCE);
  }

  async sql(query) {
    if (this.postgres) return (await this.postgres.sql(this.database, query)).split('\n').filter(Boolean).map((row) => row.split('|'));
    return JSON.parse((await runOk('python3', ['-c', SQLITE, path.join(this.directory, 'signd.sqlite'), query])).stdout);
  }

  /** The long values in the packages' rows. They are hashes and ciphertext, which must go too. */
  async storedValues() {
    const rows = await Promise.all(TABLES.map((table) => this.sql(`SELECT * FROM ${table}`)));
    const values = rows.flat(2).map((value) => String(value).replace(/^\\x/, '')).filter((value) => value.length >= 32);
    return [...new Set(values)].map((value) => (value.length > 200 ? Buffer.from(value.slice(0, 64), 'hex') : value));
  }

  blobFiles() {
    return filesUnder(path.join(this.directory, 'objects'));
  }

  /** The names and bytes of the service's files and objects, and on PostgreSQL its rows. */
  async everything() {
    const files = filesUnder(this.directory).map((file) => [file, contentOf(file)]);
    const remote = this.postgres ? [await this.postgres.dump(this.database), await this.bucket.objects()] : [];
    return Buffer.concat([files, remote].flat(3).map((part) => Buffer.from(part)));
  }

  untilEmpty() {
    const rows = async () => (await this.sql(TABLES.map((table) => `SELECT 1 FROM ${table}`).join(' UNION ALL '))).length;
    const blobs = async () => (this.bucket ? await this.bucket.objects() : this.blobFiles()).length;
    return waitFor('every package to be destroyed', async () => (await blobs()) === 0 && (await rows()) === 0, 3 * PATIENCE);
  }

  #copy(number) {
    return this.copies[number % this.copies.length].address;
  }
}

/** The service may remove a folder or a file at any moment. */
function filesUnder(folder) {
  const entries = unlessGone(() => fs.readdirSync(folder, { withFileTypes: true }), []);
  return entries.flatMap((entry) => (entry.isDirectory() ? filesUnder(path.join(folder, entry.name)) : path.join(folder, entry.name)));
}

const contentOf = (file) => unlessGone(() => fs.readFileSync(file), '');

function unlessGone(read, otherwise) {
  try {
    return read();
  } catch (error) {
    if (error.code === 'ENOENT') return otherwise;
    throw error;
  }
}
