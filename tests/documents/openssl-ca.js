// A CA that `openssl ca` runs, with `openssl ocsp` and its list behind a server on loopback.
import fs from 'node:fs';
import path from 'node:path';
import { startBodyServer } from '../support/body-server.js';
import { runOk, temporaryDirectory } from '../support/process.js';

const CONFIG = `[ca]
default_ca = own
[own]
database = $ENV::DATABASE
new_certs_dir = .
certificate = root.pem
private_key = root.key
rand_serial = yes
unique_subject = no
default_md = sha256
default_days = 365
default_crl_days = 7
crlnumber = number
copy_extensions = copy
policy = names
[names]
commonName = supplied
`;
const SIGNER = ['keyUsage=critical,digitalSignature,nonRepudiation'];
const P256 = ['ec', '-pkeyopt', 'ec_paramgen_curve:P-256'];

export class OpensslCa {
  /** The path of each request so far. */
  requests = [];
  #files = 0;

  static async start() {
    const ca = new OpensslCa();
    ca.dir = temporaryDirectory('openssl-ca');
    for (const [name, text] of Object.entries({ config: CONFIG, index: '', unlisted: '', number: '01\n' })) fs.writeFileSync(path.join(ca.dir, name), text);
    ca.server = await startBodyServer((request, body) => ca.#answer(request.url, body));
    ca.pointsTo = { list: `crlDistributionPoints=URI:${ca.server.origin}/crl`, responder: `authorityInfoAccess=OCSP;URI:${ca.server.origin}/ocsp` };
    ca.root = await ca.issue('root', { usage: ['basicConstraints=critical,CA:TRUE', 'keyUsage=critical,keyCertSign,cRLSign'], flags: ['-selfsign'] });
    await ca.issue('responder', { usage: ['keyUsage=critical,digitalSignature', 'extendedKeyUsage=OCSPSigning', 'noCheck=ignored'] });
    return ca;
  }

  /** With the `database` "unlisted", the responder never hears of it. */
  async issue(name, { usage = SIGNER, pointers = [], type = P256, flags = [], database } = {}) {
    const extensions = [...usage, ...pointers].flatMap((extension) => ['-addext', extension]);
    await this.#openssl(['req', '-new', '-config', '/dev/null', '-newkey', ...type, '-nodes', '-keyout', `${name}.key`, '-subj', `/CN=${name}`, '-out', 'request', ...extensions]);
    await this.#openssl(['ca', '-config', 'config', '-batch', '-notext', '-startdate', '20200101000000Z', '-in', 'request', '-out', `${name}.pem`, ...flags], database);
    return { key: path.join(this.dir, `${name}.key`), cert: path.join(this.dir, `${name}.pem`) };
  }

  revoke({ cert }) {
    return this.#openssl(['ca', '-config', 'config', '-revoke', cert, '-crl_reason', 'keyCompromise']);
  }

  async #answer(url, body) {
    this.requests.push(url);
    const file = path.join(this.dir, `message-${(this.#files += 1)}`);
    if (url === '/crl') {
      await this.#openssl(['ca', '-config', 'config', '-gencrl', '-out', file]);
      return (await this.#openssl(['crl', '-in', file, '-outform', 'DER'])).bytes;
    }
    if (url !== '/ocsp') return 404;
    fs.writeFileSync(file, body);
    await this.#openssl(['ocsp', '-index', 'index', '-CA', 'root.pem', '-rsigner', 'responder.pem', '-rkey', 'responder.key', '-ndays', '1', '-reqin', file, '-respout', `${file}.out`]);
    return fs.readFileSync(`${file}.out`);
  }

  #openssl(args, database = 'index') {
    return runOk('openssl', args, { cwd: this.dir, env: { ...process.env, DATABASE: database } });
  }
}
