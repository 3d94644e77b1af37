// Signs hand-made revisions with OpenSSL, so that a test decides every byte of a PDF and of its updates.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { runOk } from '../support/process.js';
import { appendTo, catalog, makePdf, objectOf } from './pdf-maker.js';

const UNSET = '0 1000000000 1000000000 1000000000';

/** A signature dictionary for `seal` to complete. */
export const signature = (entries = '/SubFilter/adbe.pkcs7.detached', room = '0'.repeat(6000)) => `<</Type/Sig${entries}/ByteRange[${UNSET}]/Contents<${room}>>>`;

/** The objects of a signed field (50, with its value 51), and a catalog with these further entries. */
export const signedField = (entries = '', fields = '', value = signature()) => ({
  1: catalog(`${entries}/AcroForm<</Fields[${fields} 50 0 R]>>`),
  50: '<</FT/Sig/T(First)/V 51 0 R>>',
  51: value,
});

/** The objects of an update that makes one replacement in an object. */
export function edit(pdf, number, from, to) {
  const text = objectOf(pdf, number).replace(from, to);
  assert.notEqual(text, objectOf(pdf, number));
  return { [number]: text };
}

export class Sealer {
  static async create(desk) {
    return Object.assign(new Sealer(), { desk, key: await desk.ca.issue({ issuer: desk.ca.root }) });
  }

  /** CMS over `content`, detached unless `args` say otherwise. */
  async cms(content, args = [], key = this.key) {
    const out = this.desk.fresh('.der');
    const signer = ['-signer', key.cert, '-inkey', key.key, '-nosmimecap'];
    await runOk('openssl', ['cms', '-sign', '-binary', '-in', this.desk.write('.bin', content), '-outform', 'DER', '-out', out, ...signer, ...args]);
    return fs.readFileSync(out);
  }

  /** Completes the last signature dictionary. `sign` turns the covered bytes into its value. */
  async seal(pdf, sign = (covered) => this.cms(covered)) {
    const text = pdf.toString('latin1');
    const [range, room] = [text.lastIndexOf(UNSET), [...text.matchAll(/<[0\n]{999,}>/g)].at(-1)];
    const [from, to] = [room.index, room.index + room[0].length];
    const sealed = Buffer.from(pdf);
    sealed.write(`0 ${from} ${to} ${pdf.length - to}`.padEnd(UNSET.length), range);
    const digits = [...(await sign(Buffer.concat([sealed.subarray(0, from), sealed.subarray(to)]))).toString('hex')];
    sealed.write(room[0].replace(/0/g, () => digits.shift() ?? '0'), from);
    assert.equal(digits.length, 0);
    return sealed;
  }

  /** ONE_PAGE with these objects, signed in its first revision. */
  signed(objects = signedField(), sign = undefined) {
    return this.seal(makePdf(objects), sign);
  }

  /** An update with these objects and a second signature (60, with its value 61). `widget` has its field's entries. */
  countersigned(pdf, objects = {}, { widget = '/Rect[0 0 0 0]', value = signature(), sign, ...options } = {}) {
    const root = (objects[1] ?? objectOf(pdf, 1)).replace('50 0 R]', '50 0 R 60 0 R]');
    const field = { 60: `<</Subtype/Widget/FT/Sig/T(Second)/V 61 0 R${widget}>>`, 61: value };
    const catalogs = options.root ? { [parseInt(options.root)]: root } : { 1: root };
    return this.seal(appendTo(pdf, { ...objects, ...catalogs, ...field }, options), sign);
  }
}
