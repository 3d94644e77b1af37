// Makes signed PDFs without a browser, and judges them with the command and with the page's engine.
import assert from 'node:assert/strict';
import { X509Certificate, createHash, sign } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import * as asn1 from 'asn1js';
import { appendTo, objectOf } from '../documents/pdf-maker.js';
import { BIN } from '../support/home.js';
import { assertPageAgrees, shown } from '../support/page-engine.js';
import { run, temporaryDirectory } from '../support/process.js';
import { Authority } from '../support/softhsm.js';

const [ROOM, RANGE] = [32 * 1024, '[0 9999999 9999999 9999999]'];

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest();
export const sequence = (...value) => new asn1.Sequence({ value });
export const oid = (value) => new asn1.ObjectIdentifier({ value });
export const octets = (bytes) => new asn1.OctetString({ valueHex: new Uint8Array(bytes) });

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
   * Adds a page and a signature to a file from pdf-maker.js, as the signing page would. `signed` and `unsigned` give
   * further attributes, as an object from identifier to value; each is called with `{content}`, and `unsigned` also
   * with `attributes`.
   */
  sign(original, { signed = () => ({}), unsigned = () => ({}) } = {}) {
    const pdf = appendTo(original, signatureObjects(original));
    const from = pdf.lastIndexOf('/Contents <0') + '/Contents '.length;
    const to = from + 2 * ROOM + 2;
    pdf.write(`[0 ${from} ${to} ${pdf.length - to}]`.padEnd(RANGE.length), pdf.lastIndexOf(RANGE));
    pdf.write(this.cms(Buffer.concat([pdf.subarray(0, from), pdf.subarray(to)]), signed, unsigned).toString('hex'), from + 1);
    return pdf;
  }

  /**
   * The report that the command and the page share, with what the page shows of it. `service` maps the paths of the
   * page's own service to its answers, and its `authority` is the file of its CA.
   */
  async verify(pdf, { trust = [this.root], service } = {}) {
    const file = typeof pdf === 'string' ? pdf : this.file(pdf);
    const answers = service && { ...service, '/.well-known/free-sign-signing-ca.pem': fs.readFileSync(service.authority) };
    const server = service && http.createServer(({ url }, reply) => reply.writeHead(url in answers ? 200 : 404).end(answers[url]));
    if (server) await once(server.listen(0, '127.0.0.1'), 'listening');
    // Without any, the command would trust the system's roots.
    const trusted = [...(service ? [service.authority] : []), ...(trust.length > 0 ? trust : [(await this.ca.issue({ subject: '/CN=Unrelated', issuer: null })).cert])];
    const flags = [...trusted.flatMap((anchor) => ['--trust', anchor]), ...(server ? ['--service', `http://127.0.0.1:${server.address().port}`] : [])];
    const { code, stdout, output } = await run(BIN, ['verify', file, '--json', ...flags]).finally(() => server?.close());
    assert.ok(stdout.startsWith('{'), output);
    const report = JSON.parse(stdout);
    assert.equal(code, report.verified ? 0 : 1);
    await assertPageAgrees(report, file, { trust: trusted, service: (asked) => answers?.[asked] });
    return { ...report, ...shown(report, service && sha256(new X509Certificate(fs.readFileSync(service.authority)).raw).toString('hex')) };
  }

  async assertVerdict(pdf, verdict, why = /^/, options = {}) {
    const report = await this.verify(pdf, options);
    assert.equal(report.verdict, verdict, report.why);
    assert.match(report.why, why);
    return report;
  }

  /** A detached signature over `content`. */
  cms(content, signed = () => ({}), unsigned = () => ({})) {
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
    return Buffer.from(sequence(oid('1.2.840.113549.1.7.2'), tagged(0, [signedData])).toBER());
  }
}

/** Object 60 is the signature, 61 its field, and 62 the page that is added unless the file is already signed. */
function signatureObjects(pdf) {
  const [root, tree] = [objectOf(pdf, 1), objectOf(pdf, 2)];
  const objects = {
    1: root.includes('/Fields[') ? root.replace(/(?<=\/Fields\[[^\]]*)\]/, ' 61 0 R]') : root.replace(/>>$/, '/AcroForm<</Fields[61 0 R]>>>>'),
    60: `<</ByteRange ${RANGE}/Contents <${'0'.repeat(2 * ROOM)}> /Type /Sig/Filter/Adobe.PPKLite/SubFilter/ETSI.CAdES.detached>>`,
    61: '<</Type/Annot/Subtype/Widget/FT/Sig/T(Signature1)/V 60 0 R/F 132/Rect[0 0 0 0]>>',
  };
  if (pdf.includes('/FT/Sig')) return objects;
  return {
    ...objects,
    2: tree.replace(/\]\/Count (\d+)/, (_, count) => ` 62 0 R]/Count ${Number(count) + 1}`),
    61: objects[61].replace('[0 0 0 0]', '[56 632 539 710]/P 62 0 R/AP<</N 63 0 R>>'),
    62: '<</Type/Page/Parent 2 0 R/Resources<<>>/Annots[61 0 R]>>',
    63: '<</Subtype/Form/BBox[0 0 1 1]/Length 0>>\nstream\n\nendstream',
  };
}
