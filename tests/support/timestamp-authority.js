// An RFC 3161 authority on loopback, run on `openssl ts`.
import fs from 'node:fs';
import path from 'node:path';
import { startBodyServer } from './body-server.js';
import { runOk, temporaryDirectory } from './process.js';

export const TIMESTAMPING = ['keyUsage=critical,digitalSignature', 'extendedKeyUsage=critical,timeStamping'];

export class TimestampAuthority {
  /** How many whole queries have arrived. */
  requests = 0;
  /** Stands between a query and its reply. It may give a Buffer, or a number for that HTTP status. */
  respond = (query) => this.reply(query);

  /** `ca` is an `Authority`, whose intermediate certifies this one. */
  static async start(ca) {
    const tsa = new TimestampAuthority();
    tsa.dir = temporaryDirectory('tsa');
    tsa.identity = await ca.issue({ subject: '/CN=Test Timestamps', extensions: TIMESTAMPING });
    tsa.chain = ca.intermediate.cert;
    const answer = (_request, query) => {
      tsa.requests += 1;
      return tsa.respond(query);
    };
    tsa.server = await startBodyServer(answer, { 'content-type': 'application/timestamp-reply' });
    tsa.url = `${tsa.server.origin}/`;
    return tsa;
  }

  async reply(query, { digests = 'sha256, sha384, sha512', chain = this.chain } = {}) {
    // A folder for each reply, since requests overlap and openssl does not lock its serial file.
    const dir = fs.mkdtempSync(path.join(this.dir, 'reply-'));
    const settings = ['[tsa]', 'serial = serial', 'default_policy = 1.2.3.4', 'signer_digest = sha256', `digests = ${digests}`];
    fs.writeFileSync(path.join(dir, 'config'), [...settings, 'ess_cert_id_alg = sha256', 'clock_precision_digits = 3'].join('\n'));
    fs.writeFileSync(path.join(dir, 'serial'), `${this.requests.toString(16).padStart(8, '0')}\n`);
    fs.writeFileSync(path.join(dir, 'query'), query);
    const signer = ['-signer', this.identity.cert, '-inkey', this.identity.key, '-chain', chain];
    const args = ['ts', '-reply', '-config', 'config', '-section', 'tsa', '-queryfile', 'query', ...signer];
    return (await runOk('openssl', args, { cwd: dir })).bytes;
  }

  stop() {
    this.server.stop();
  }
}
