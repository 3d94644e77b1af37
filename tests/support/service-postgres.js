// A PostgreSQL server of the test's own, on loopback.
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { launch, run, runOk, temporaryDirectory, waitFor } from './process.js';

// PostgreSQL refuses to run as root.
const USER = process.getuid() === 0 ? { uid: 65534, gid: 65534 } : {};

export async function freePort() {
  const server = net.createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

function program(name) {
  const debian = '/usr/lib/postgresql';
  const newest = fs.existsSync(debian) && fs.readdirSync(debian).sort((a, b) => a - b).at(-1);
  return newest ? path.join(debian, newest, 'bin', name) : name;
}

export class Postgres {
  #databases = 0;

  /** Without `durable` it skips fsync, which only a power cut would show. */
  static async start({ durable = false } = {}) {
    const postgres = new Postgres();
    postgres.dir = temporaryDirectory('postgres');
    if (USER.uid) fs.chownSync(postgres.dir, USER.uid, USER.gid);
    const init = ['-D', 'data', '-U', 'signd', '-A', 'trust', '-E', 'UTF8', '--locale=C', '--no-sync'];
    await runOk(program('initdb'), init, { cwd: postgres.dir, timeout: 180_000, ...USER });
    Object.assign(postgres, { port: await freePort(), durable });
    await postgres.resume();
    return postgres;
  }

  async resume() {
    const args = ['-D', 'data', '-h', '127.0.0.1', '-p', String(this.port), '-k', '', '-c', `fsync=${this.durable}`];
    this.child = launch(program('postgres'), args, { cwd: this.dir, stdio: 'ignore', ...USER });
    this.closed = once(this.child, 'close');
    await waitFor('PostgreSQL', async () => (await run(program('pg_isready'), ['-d', this.url('postgres')])).code === 0);
  }

  url(database) {
    return `postgres://signd@127.0.0.1:${this.port}/${database}`;
  }

  /** The URL of a new, empty database. */
  async createDatabase() {
    const name = `test${++this.#databases}`;
    await this.sql(this.url('postgres'), `CREATE DATABASE ${name}`);
    return this.url(name);
  }

  /** The rows, one a line, with `|` between columns. */
  async sql(url, statement) {
    return (await runOk(program('psql'), ['-XAtq', '-v', 'ON_ERROR_STOP=1', '-d', url, '-c', statement])).stdout.trim();
  }

  /** The whole database as SQL. */
  async dump(url) {
    return (await runOk(program('pg_dump'), ['-d', url])).stdout;
  }

  async restore(url, dump) {
    await runOk(program('psql'), ['-Xq', '-v', 'ON_ERROR_STOP=1', '-d', url], { input: dump });
  }

  async stop() {
    this.child.kill('SIGINT');
    await this.closed;
  }
}
