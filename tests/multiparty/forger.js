// Changes a finished PDF in place, as a service with keys of its own could.
import { execFileSync } from 'node:child_process';
import { X509Certificate, generateKeyPairSync, sign } from 'node:crypto';
import fs from 'node:fs';
import canonicalize from 'canonicalize';
import { BIN } from '../support/home.js';
import { runOk } from '../support/process.js';
import { sha256 } from './people.js';
import { save } from './verifiers.js';

/** The image of that name. `data` is a view into `pdf`. */
export function imageIn(pdf, name) {
  const text = pdf.toString('latin1');
  const number = text.match(new RegExp(`/${name} (\\d+) 0 R`))[1];
  const { 0: head, index } = text.match(new RegExp(`\\n${number} 0 obj\\n<<[^>]*>>\\nstream\\n`));
  const [width, height, length] = ['Width', 'Height', 'Length'].map((key) => Number(head.match(new RegExp(`/${key} (\\d+)`))[1]));
  return { width, height, data: pdf.subarray(index + head.length, index + head.length + length) };
}

export function recordIn(pdf) {
  const [{ width, height, data }, png, record] = [imageIn(pdf, 'ChromaCode'), save('', 'png'), save('', 'json')];
  const clearBorder = ['-shave', '1x1', '-alpha', 'set', '-bordercolor', 'none', '-compose', 'Copy', '-border', '1'];
  execFileSync('convert', ['-size', `${width}x${height}`, '-depth', '8', 'rgb:-', ...clearBorder, `png32:${png}`], { input: data });
  execFileSync(BIN, ['stamp', 'decode', png, '--out', record], { stdio: 'ignore' });
  return JSON.parse(fs.readFileSync(record));
}

/** The lowest level leaves room for a record that has grown. */
export async function withRecord(pdf, record) {
  const copy = Buffer.from(pdf);
  const { width, height, data } = imageIn(copy, 'ChromaCode');
  const png = save('', 'png');
  const flags = ['--mode', 'rgb24', '--level', 'L', '--compress', '--size', `${width - 2}x${height - 2}`];
  await runOk(BIN, ['stamp', 'encode', save(canonicalize(record), 'json'), '--out', png, ...flags]);
  (await runOk('convert', [png, '-alpha', 'off', '-depth', '8', 'rgb:-'])).bytes.copy(data);
  return copy;
}

/** Replaces the last `old` by text of no greater length, so that every offset stays. */
export function replaced(pdf, old, text) {
  const [copy, at] = [Buffer.from(pdf), pdf.lastIndexOf(old)];
  if (at < 0 || text.length > old.length) throw new Error(`cannot replace ${old}`);
  copy.write(text.padEnd(old.length), at, 'latin1');
  return copy;
}

export class Forger {
  static async create() {
    const [key, certificate] = [save('', 'key'), save('', 'pem')];
    await runOk('openssl', ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-subj', '/CN=f', '-keyout', key, '-out', certificate]);
    const { publicKey, privateKey } = generateKeyPairSync('ed25519');
    const spki = publicKey.export({ type: 'spki', format: 'der' });
    return Object.assign(new Forger(), { key, certificate, privateKey, spki, keys: { keys: [{ public_key: spki.toString('base64') }] } });
  }

  /** Changes the record, countersigns it, and signs the file. */
  async remake(pdf, change = () => {}) {
    const record = { ...recordIn(pdf), ci: null };
    const ch = sha256(new X509Certificate(fs.readFileSync(this.certificate)).raw);
    record.sv = { al: 'Ed25519', ki: sha256(this.spki), pk: this.spki.toString('base64'), ch, vl: null };
    change(record);
    record.ci ??= sha256(canonicalize(record));
    record.sv.vl = sign(null, Buffer.from(canonicalize(record)), this.privateKey).toString('base64url');
    return this.seal(await withRecord(pdf, record));
  }

  async seal(pdf) {
    const copy = Buffer.from(pdf);
    const [, from, to, rest] = [...pdf.toString('latin1').matchAll(/ByteRange \[0 (\d+) (\d+) (\d+)\]/g)].at(-1).map(Number);
    const input = Buffer.concat([pdf.subarray(0, from), pdf.subarray(to, to + rest)]);
    const flags = ['-binary', '-nosmimecap', '-md', 'sha256', '-outform', 'DER', '-signer', this.certificate, '-inkey', this.key];
    const digits = (await runOk('openssl', ['cms', '-sign', ...flags], { input })).bytes.toString('hex');
    if (digits.length > to - from - 2) throw new Error('the signature does not fit');
    copy.write(digits.padEnd(to - from - 2, '0'), from + 1);
    return copy;
  }
}
