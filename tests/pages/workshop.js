// Makes signed PDFs without a browser, and runs the pages' verifier on them in Node.
import assert from 'node:assert/strict';
import { createHash, sign } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import * as asn1 from 'asn1js';
import { planSignature } from '../../crates/signd/web/sign/plan.js';
import { bytesToSign, embedSignature, prepare } from '../../crates/signd/web/sign/prepare.js';
import { Certificate } from '../../crates/signd/web/verify/certificate.js';
import { verifyDocument } from '../../crates/signd/web/verify/document.js';
import { ROOT, temporaryDirectory } from '../support/process.js';
import { Authority } from '../support/softhsm.js';

const font = (name) => fs.readFileSync(path.join(ROOT, 'node_modules/dejavu-fonts-ttf/ttf', name));
export const TYPE = { regular: font('DejaVuSans.ttf'), bold: font('DejaVuSans-Bold.ttf') };

export const COMPLETION = {
  document: { name: 'contract.pdf', size: 1, pageCount: 1, sha256: '0'.repeat(64), viewedAt: new Date() },
  signer: { name: 'Test Signer', email: 'signer@example.org', byPasskey: false },
  consent: { version: '1', text: 'I agree.' },
  record: { origin: 'https://sign.example.org', envelope: 'env', receipt: 'receipt', payloadHash: '0'.repeat(64) },
  signedAt: new Date(),
};

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest();
export const sequence = (...value) => new asn1.Sequence({ value });
export const oid = (value) => new asn1.ObjectIdentifier({ value });
export const octets = (bytes) => new asn1.OctetString({ valueHex: new Uint8Array(bytes) });
export const certificateIn = (file) => Certificate.allIn(new Uint8Array(fs.readFileSync(file)))[0];

export class Workshop {
  #files = 0;

  static async create() {
    const shop = new Workshop();
    shop.dir = temporaryDirectory('workshop');
    shop.ca = await Authority.create();
    shop.root = shop.ca.root.cert;
    shop.key = await shop.ca.issue({});
    return shop;
  }

  /** A path that nothing has used yet, holding `bytes` if they are given. */
  file(bytes) {
    const file = path.join(this.dir, `${(this.#files += 1)}.pdf`);
    if (bytes) fs.writeFileSync(file, bytes);
    return file;
  }

  /**
   * Signs as the page does, with a CMS made here. `signed` and `unsigned` give further attributes, as an object from
   * identifier to value; each is called with `{content}`, and `unsigned` also with `attributes`.
   */
  sign(original, { signed = () => ({}), unsigned = () => ({}) } = {}) {
    const plan = planSignature(new Uint8Array(original));
    const prepared = prepare(plan, { ...COMPLETION, document: { ...COMPLETION.document, pageCount: plan.pageCount } }, TYPE);
    return Buffer.from(embedSignature(prepared, this.#cms(bytesToSign(prepared), signed, unsigned)));
  }

  /** The report, with `why` for the text of all that did not pass. */
  async verify(pdf, { trust = [this.root], service } = {}) {
    const bytes = new Uint8Array(typeof pdf === 'string' ? fs.readFileSync(pdf) : pdf);
    const report = await verifyDocument(bytes, { anchors: trust.map(certificateIn), service });
    const remarks = report.signatures.flatMap(({ checks }) => checks).filter(({ state }) => state !== 'ok');
    return { ...report, why: [report.cause ?? '', ...remarks.map(({ text }) => text)].join('\n') };
  }

  async assertVerdict(pdf, verdict, why = /^/, options = {}) {
    const report = await this.verify(pdf, options);
    assert.equal(report.verdict, verdict, report.why);
    assert.match(report.why, why);
    return report;
  }

  #cms(content, signed, unsigned) {
    const set = (...value) => new asn1.Set({ value });
    const tagged = (tagNumber, value) => new asn1.Constructed({ idBlock: { tagClass: 3, tagNumber }, value });
    const listed = (attributes) => Object.entries(attributes).map(([type, value]) => sequence(oid(type), set(value)));
    const [data, hash, one] = [oid('1.2.840.113549.1.7.1'), sequence(oid('2.16.840.1.101.3.4.2.1')), new asn1.Integer({ value: 1 })];
    const chain = [this.key, this.ca.intermediate].map(({ x509 }) => asn1.fromBER(x509.raw).result);
    const [, serial, , issuer] = chain[0].valueBlock.value[0].valueBlock.value;

    const covered = listed({ '1.2.840.113549.1.9.3': data, '1.2.840.113549.1.9.4': octets(sha256(content)), ...signed({ content }) });
    const attributes = Buffer.from(set(...covered).toBER());
    const rest = listed(unsigned({ content, attributes }));
    const signature = octets(sign('sha256', attributes, fs.readFileSync(this.key.key)));
    const signer = sequence(one, sequence(issuer, serial), hash, tagged(0, covered), sequence(oid('1.2.840.10045.4.3.2')), signature, ...(rest.length ? [tagged(1, rest)] : []));
    const signedData = sequence(one, set(hash), sequence(data), tagged(0, chain), set(signer));
    return new Uint8Array(sequence(oid('1.2.840.113549.1.7.2'), tagged(0, [signedData])).toBER());
  }
}
