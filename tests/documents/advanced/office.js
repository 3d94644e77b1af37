// A desk with no token, whose documents are signed by main.py. `Root` is trusted, and certifies everyone by default.
import assert from 'node:assert/strict';
import { Home } from '../../support/home.js';
import { Desk } from '../desk.js';
import { Peer } from '../judges.js';

export class Office extends Desk {
  static async create() {
    const office = new Office();
    office.home = await Home.create();
    office.peer = new Peer('advanced/main.py');
    office.root = (await office.party('Root', { issuer: 'Root', role: 'ca' })).cert;
    return office;
  }

  party(name, options) {
    return this.peer.call('party', { folder: this.home.path(''), name, ...options });
  }

  cades(signer, options) {
    return this.peer.call('cades', { out: this.fresh('.p7m'), signer, ...options });
  }

  xades(signer, options) {
    return this.peer.call('xades', { out: this.fresh('.xml'), signer, ...options });
  }

  /** Not verified, and `standing` is the gravest kind of problem. */
  async assertStanding(file, standing, why, options) {
    const report = await this.assertNotVerified(file, why, options);
    assert.equal(report.standing, standing, report.why);
    return report;
  }

  close() {
    this.peer.close();
  }
}
