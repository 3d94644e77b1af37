// A real SMTP server, aiosmtpd, on loopback. It delivers to a Maildir, and refuses recipients named `unknown…`.
import { once } from 'node:events';
import path from 'node:path';
import { ROOT, launch, temporaryDirectory } from './process.js';
import { freePort } from './service-postgres.js';
import { Mailbox } from './service.js';

export const PYTHON = path.join(ROOT, '.venv/bin/python');

export class SmtpServer {
  /** With `tls`, as `{cert, key}`, it asks for STARTTLS and for the password in `url`. */
  static async start({ tls } = {}) {
    const server = new SmtpServer();
    Object.assign(server, { tls, port: await freePort(), maildir: path.join(temporaryDirectory('smtp'), 'mail') });
    server.url = tls ? `smtp://signd:s%40cret@localhost:${server.port}?tls=required` : `smtp://127.0.0.1:${server.port}`;
    server.mailbox = new Mailbox(path.join(server.maildir, 'new'));
    await server.resume();
    return server;
  }

  async resume() {
    const args = [path.join(ROOT, 'tests/support/service_smtp.py'), String(this.port), this.maildir];
    this.child = launch(PYTHON, this.tls ? [...args, this.tls.cert, this.tls.key] : args, { stdio: ['ignore', 'pipe', 'inherit'] });
    this.closed = once(this.child, 'close');
    const ended = this.closed.then(() => 'ended');
    if ((await Promise.race([once(this.child.stdout, 'data'), ended])) === 'ended') throw new Error('the SMTP server did not start');
  }

  async stop() {
    this.child.kill();
    await this.closed;
  }
}
