// A copy of tpmfido-signd on loopback, and the mail that it writes.
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { BIN } from './home.js';
import { launch, temporaryDirectory, waitFor } from './process.js';

export const SIGND = process.env.TPMFIDO_SIGND_BIN ?? path.join(path.dirname(BIN), 'tpmfido-signd');

/** As `Service.start`, for the length of a test. */
export async function startService(t, options) {
  const service = await Service.start(options);
  t.after(() => service.stop());
  return service;
}

export class Service {
  /**
   * Copies that share `dataDir` share their master secret, their Maildir and, without `database`, SQLite.
   * `cooldown` is the wait between two codes to one address. `logFile` takes the log in place of `log`.
   * `wrapper` is a command line to put before the binary.
   */
  static async start({ dataDir = temporaryDirectory('signd'), database, args = [], env, cooldown = '0s', port = 0, logFile, wrapper = [] } = {}) {
    const service = new Service();
    service.dataDir = dataDir;
    service.mailbox = new Mailbox(path.join(dataDir, 'mail/new'));
    service.options = { dataDir, database, args, env, cooldown };
    const flags = ['--listen', `127.0.0.1:${port}`, '--data-dir', dataDir, '--otp-cooldown', cooldown, ...args];
    const stdio = ['ignore', 'ignore', logFile ? fs.openSync(logFile, 'w') : 'pipe'];
    const [program, ...rest] = [...wrapper, SIGND, ...flags];
    const child = launch(program, rest, { stdio, env: { ...(database && { TPMFIDO_SIGND_DATABASE: database }), ...env } });
    service.child = child;
    service.closed = once(child, 'close');
    service.log = '';
    child.stderr?.setEncoding('utf8').on('data', (text) => (service.log += text));
    const line = await waitFor('the service to listen', async () => {
      const log = logFile ? fs.readFileSync(logFile, 'utf8') : service.log;
      if (child.exitCode === null) return log.match(/^.*"listening".*\n/m)?.[0];
      await service.closed;
      throw new Error(`the service ended with ${child.exitCode}\n${service.log || log}`);
    });
    const { address, url } = JSON.parse(line);
    /** `url` is the public one, and `address` reaches this very copy. */
    Object.assign(service, { url, address: `http://${address}`, port: Number(address.split(':')[1]) });
    service.caFile = path.join(temporaryDirectory('ca'), 'ca.pem');
    const ca = await fetch(`${service.address}/.well-known/free-sign-signing-ca.pem`, { headers: { connection: 'close' } });
    fs.writeFileSync(service.caFile, await ca.text());
    return service;
  }

  /** Another copy, or this one again after `stop`, on the same data and public URL. */
  copy({ port = 0, args = [] } = {}) {
    const own = this.options.args;
    const publicUrl = own.includes('--public-url') ? [] : ['--public-url', this.url];
    return Service.start({ ...this.options, port, args: [...own, ...publicUrl, ...args] });
  }

  code(email) {
    return this.mailbox.code(email);
  }

  /** Resolves to the exit code. */
  async stop(signal = 'SIGTERM') {
    this.child.kill(signal);
    return (await this.closed)[0];
  }
}

export class Mailbox {
  #read = new Set();

  /** `dir` is a Maildir's `new`. */
  constructor(dir) {
    this.dir = dir;
  }

  /** Every message, oldest first: `{name, to, text}`. */
  messages() {
    const files = fs.readdirSync(this.dir).map((name) => ({ name, at: fs.statSync(path.join(this.dir, name)).mtimeMs }));
    return files.sort((a, b) => a.at - b.at || a.name.localeCompare(b.name)).map(({ name }) => {
      const text = fs.readFileSync(path.join(this.dir, name), 'utf8');
      return { name, to: text.match(/^To: <?([^>\r\n]*)/m)[1], text };
    });
  }

  /** Waits for a code to `email` that no earlier call has returned, and returns the newest. */
  code(email) {
    return waitFor(`a code for ${email}`, () => {
      const fresh = this.messages().filter(({ name, to }) => to === email.toLowerCase() && !this.#read.has(name));
      for (const { name } of fresh) this.#read.add(name);
      return fresh.map(({ text }) => text.match(/code\D{1,40}\b(\d{6})\b/i)?.[1]).findLast(Boolean);
    });
  }
}
