// A root, its signers and its revocation data with any dates, and a user who verifies PDFs against it.
import assert from 'node:assert/strict';
import { Home } from '../support/home.js';
import { Desk } from './desk.js';
import { Peer } from './judges.js';
import { makePdf } from './pdf-maker.js';

/** That many days from now. */
export const day = (days) => new Date(Date.now() + days * 86_400_000).toISOString().slice(0, 19);
export const FRESH = { start: day(-1), end: day(6) };

export class Pki {
  #peer = new Peer();
  #maker = new Peer('pki.py');

  static async create() {
    const pki = new Pki();
    pki.desk = Object.assign(new Desk(), { home: await Home.create({ env: { HTTPS_PROXY: undefined } }) });
    pki.root = await pki.issue('Root', { role: 'ca', issuer: null });
    pki.desk.root = pki.root.cert;
    pki.authority = await pki.issue('Stamps', { role: 'stamps' });
    pki.blank = pki.desk.write('.pdf', makePdf());
    return pki;
  }

  /** Calls a function of pki.py. */
  call(name, args) {
    return this.#maker.call(name, { folder: this.desk.home.dir, ...args });
  }

  issue(name, options) {
    return this.call('issue', { name, start: '2000-01-01', end: '2099-01-01', issuer: this.root, ...options });
  }

  crl(options) {
    return this.call('crl', { issuer: this.root, ...FRESH, ...options });
  }

  response(party, options) {
    return this.call('response', { party, issuer: this.root, ...FRESH, ...options });
  }

  /** With `stamped`, the signature has a timestamp of that time. */
  sign(key, { chain = [], stamped, authority = this.authority, pades = true } = {}) {
    const tsa = stamped && { ...authority, time: withZone(stamped) };
    return this.#peer.call('sign', { path: this.blank, out: this.desk.fresh('.pdf'), key, chain: chain.map(({ cert }) => cert), tsa, pades });
  }

  /** Adds a document timestamp. */
  stamp(path, time, authority = this.authority) {
    return this.#peer.call('timestamp', { path, out: this.desk.fresh('.pdf'), tsa: { ...authority, time: withZone(time) } });
  }

  store(path, data) {
    return this.call('store', { path, ...data });
  }

  /**
   * Checks the verdict's standing and the status of the signer and its issuers, and returns the first signature's
   * report. `crls` go to --crl.
   */
  async expect(file, standing, statuses, { crls = [], args = [], ...options } = {}) {
    const report = await this.desk.verify(file, { args: [...crls.flatMap((crl) => ['--crl', crl]), ...args], ...options });
    const [signature] = report.signatures;
    const found = signature.revocation.map(({ status }) => status).join(' ');
    assert.deepEqual([report.standing, found], [standing, statuses], JSON.stringify([report.why, signature.notes, signature.revocation]));
    return { ...signature, report };
  }

  close() {
    for (const peer of [this.#peer, this.#maker]) peer.close();
  }
}

const withZone = (time) => new Date(time.includes('T') ? `${time}Z` : time).toISOString();
