// Asks the engine about a PDF, trusting the page's own service and whatever the person adds.
import { Engine } from '../engine/client.js';
import { download } from '../engine/host.js';

/** @typedef {import('../bytes.js').Bytes} Bytes */
/** @typedef {{bytes: Bytes, certificates: import('./report.js').Certificate[], keys: string[]}} Trusted A file, with its keys' fingerprints. */

export class Checker {
  #engine = new Engine('/assets/verifier.worker.js');
  /** The service's CA. Without it nothing is trusted on the service's word. @type {Trusted | undefined} */
  authority;
  /** With which the service countersigns what several people have signed. @type {Trusted | undefined} */
  serviceKeys;
  /** @type {Trusted[]} */
  added = [];

  /** Fetches what is still missing of the service's own files. */
  async connect() {
    this.#engine.start();
    const fetched = (/** @type {string} */ name) => download(`/.well-known/${name}`).then((bytes) => bytes && this.#read(bytes)).catch(() => undefined);
    [this.authority, this.serviceKeys] = await Promise.all([this.authority ?? fetched('free-sign-signing-ca.pem'), this.serviceKeys ?? fetched('signing-keys')]);
  }

  /** @param {Bytes} bytes Certificates, or another service's signing keys. */
  async trust(bytes) {
    const file = await this.#read(bytes);
    const contents = (/** @type {Trusted} */ { certificates, keys }) => [...certificates.map(({ sha256 }) => sha256), ...keys].join();
    if (!this.added.some((other) => contents(other) === contents(file))) this.added.push(file);
  }

  /**
   * If the engine breaks off, the report says so, as one on a file that cannot be checked.
   * @param {import('../engine/client.js').Lent} document
   * @param {{password?: string, at?: Date}} [options]
   * @returns {Promise<import('./report.js').Report>}
   */
  async verify(document, { password, at } = {}) {
    const trusted = [this.authority, this.serviceKeys, ...this.added].flatMap((file) => (file ? [file.bytes] : []));
    const args = [Date.now(), at?.getTime(), Boolean(this.authority), password, password?.normalize('NFKC')];
    try {
      return JSON.parse(await this.#engine.call('verify', [document, ...trusted], ...args));
    } catch (error) {
      const problems = [error instanceof Error ? error.message : String(error)];
      return { verified: false, standing: 'uncheckable', caveat: null, needs_password: false, as_of: null, signatures: [], problems, problem_kinds: ['uncheckable'] };
    }
  }

  /** @param {Bytes} bytes @returns {Promise<Trusted>} */
  async #read(bytes) {
    return { bytes, ...JSON.parse(await this.#engine.call('describe', [{ bytes: bytes.slice() }])) };
  }
}
