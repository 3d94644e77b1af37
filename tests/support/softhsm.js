// A private SoftHSM token, with keys that a throwaway CA certifies.
import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { ROOT, runOk, temporaryDirectory } from './process.js';

export const TOKEN_PIN = 'token-pin-81';
export const SOFTHSM = ['/usr/lib/softhsm', '/usr/lib64/pkcs11', '/usr/lib/pkcs11']
  .map((dir) => path.join(dir, 'libsofthsm2.so'))
  .find((file) => fs.existsSync(file));

const KEY_TYPES = {
  p256: ['ec', '-pkeyopt', 'ec_paramgen_curve:P-256'],
  p384: ['ec', '-pkeyopt', 'ec_paramgen_curve:P-384'],
  p521: ['ec', '-pkeyopt', 'ec_paramgen_curve:P-521'],
  brainpool: ['ec', '-pkeyopt', 'ec_paramgen_curve:brainpoolP256r1'],
  ed25519: ['ed25519'],
  ed448: ['ed448'],
  rsa1024: ['rsa:1024'],
  rsa: ['rsa:2048'],
  rsa4096: ['rsa:4096'],
};
const CA = ['basicConstraints=critical,CA:TRUE', 'keyUsage=critical,keyCertSign,cRLSign'];
const SIGNER = ['basicConstraints=critical,CA:FALSE', 'keyUsage=critical,digitalSignature,nonRepudiation'];

/** A root and an intermediate. `root.cert` is the file to trust. */
export class Authority {
  #count = 0;

  static async create({ days = 365 } = {}) {
    const ca = new Authority();
    ca.days = days;
    ca.dir = temporaryDirectory('ca');
    ca.root = await ca.issue({ subject: '/CN=Test Root', extensions: CA, issuer: null });
    ca.intermediate = await ca.issue({ subject: '/CN=Test Issuing CA', extensions: CA, issuer: ca.root });
    return ca;
  }

  /** Certifies a new key, or the request in the file `csr`: `{key, cert, x509, serial, sha1, sha256}`. */
  async issue({ type = 'p256', subject = '/CN=Test Signer', extensions = SIGNER, issuer = this.intermediate, ...more }) {
    const [key, cert] = ['key', 'pem'].map((kind) => path.join(this.dir, `${this.#count}.${kind}`));
    this.#count += 1;
    await runOk('openssl', [
      ...['req', '-x509', '-utf8', '-config', '/dev/null', '-days', String(this.days), '-out', cert],
      ...(more.csr ? ['-in', more.csr] : ['-newkey', ...KEY_TYPES[type], '-nodes', '-keyout', key, '-subj', subject]),
      ...(issuer ? ['-CA', issuer.cert, '-CAkey', issuer.key] : []),
      ...(more.serial ? ['-set_serial', `0x${more.serial}`] : []),
      ...extensions.flatMap((extension) => ['-addext', extension]),
    ]);
    const x509 = new X509Certificate(fs.readFileSync(cert));
    const [sha1, sha256] = [x509.fingerprint, x509.fingerprint256].map((hex) => hex.replaceAll(':', '').toLowerCase());
    return { key, cert, x509, serial: x509.serialNumber, sha1, sha256 };
  }
}

export class SoftHsm {
  #count = 0;

  /** A token that holds its CA's two certificates. Give `env` to the program under test. */
  static async create({ label = 'Test Token', days } = {}) {
    const token = new SoftHsm();
    token.label = label;
    token.dir = temporaryDirectory('softhsm');
    token.env = { SOFTHSM2_CONF: path.join(token.dir, 'softhsm2.conf'), TPMFIDO_PKCS11_MODULE: SOFTHSM };
    fs.mkdirSync(path.join(token.dir, 'tokens'));
    fs.writeFileSync(token.env.SOFTHSM2_CONF, `directories.tokendir = ${token.dir}/tokens\nlog.level = ERROR\n`);
    await token.#run('softhsm2-util', '--init-token', '--free', '--label', label, '--so-pin', 'officer', '--pin', TOKEN_PIN);
    token.ca = await Authority.create({ days });
    for (const [index, { cert }] of [token.ca.root, token.ca.intermediate].entries()) {
      await token.#write('cert', cert, `ca0${index}`, `CA ${index}`);
    }
    return token;
  }

  /** Adds a key and its certificate, under different labels. The other options are those of `Authority.issue`. */
  async addKey({ alwaysAuthenticate, withoutKey, sharedId, ...options } = {}) {
    const issued = await this.ca.issue(options);
    const id = sharedId ?? (this.#count += 1).toString(16).padStart(4, '0');
    const flags = ['--usage-sign', ...(alwaysAuthenticate ? ['--always-auth'] : [])];
    // This gives the key its certificate's subject.
    if (sharedId) flags.push('--attr-from', issued.cert);
    if (!withoutKey) await this.#write('privkey', issued.key, id, `key ${id}`, ...flags);
    await this.#write('cert', issued.cert, id, `certificate ${id}`);
    return { ...issued, id, keyLabel: `key ${id}`, certLabel: `certificate ${id}` };
  }

  /** Adds the certificate in a file, with no key. */
  addCertificate(file) {
    const id = (this.#count += 1).toString(16).padStart(4, '0');
    return this.#write('cert', file, id, `certificate ${id}`);
  }

  /** Puts token-shim.c in front of the token, and points `env` at it. */
  async useShim() {
    const shim = path.join(this.dir, 'shim.so');
    const defines = Object.entries({ SHIM_DIR: this.dir, REAL_MODULE: SOFTHSM, TOKEN_PIN });
    await runOk('cc', [
      ...['-shared', '-fPIC', '-Wall', '-Werror', '-I/usr/include/p11-kit-1', '-o', shim],
      ...defines.map(([name, value]) => `-D${name}=${JSON.stringify(value)}`),
      ...[path.join(ROOT, 'tests/support/token-shim.c'), '-ldl'],
    ]);
    this.env.TPMFIDO_PKCS11_MODULE = shim;
  }

  /** Switches one of the shim's behaviours on, with a number where it takes one, or off with `null`. */
  behave(name, value = 0) {
    if (value === null) fs.rmSync(path.join(this.dir, name), { force: true });
    else fs.writeFileSync(path.join(this.dir, name), String(value));
  }

  /** The logins and signatures that the shim has seen since the last call of this. */
  takeCalls() {
    const file = path.join(this.dir, 'calls');
    const calls = fs.existsSync(file) ? fs.readFileSync(file, 'utf8').trim().split('\n') : [];
    fs.rmSync(file, { force: true });
    return calls;
  }

  #write(type, file, id, label, ...flags) {
    const object = ['--write-object', file, '--type', type, '--id', id, '--label', label, ...flags];
    return this.#run('pkcs11-tool', '--module', SOFTHSM, '--token-label', this.label, '--pin', TOKEN_PIN, ...object);
  }

  #run(program, ...args) {
    return runOk(program, args, { env: { ...process.env, ...this.env } });
  }
}
