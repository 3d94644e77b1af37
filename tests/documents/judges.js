// The verifiers that we did not write.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import readline from 'node:readline';
import { ROOT, killGroup, launch, run, runOk, temporaryDirectory } from '../support/process.js';

/** One Python process for a whole test file, since pyHanko takes a second to load. */
export class Peer {
  constructor(name = 'peer.py') {
    const script = path.join(ROOT, 'tests/documents', name);
    this.child = launch(path.join(ROOT, '.venv/bin/python'), ['-W', 'ignore', script], { stdio: ['pipe', 'pipe', 'inherit'] });
    this.lines = readline.createInterface(this.child.stdout)[Symbol.asyncIterator]();
  }

  /** Calls a function of peer.py. */
  async call(name, args) {
    this.child.stdin.write(`${JSON.stringify([name, args])}\n`);
    const { result, error } = JSON.parse((await this.lines.next()).value);
    if (error) throw new Error(error);
    return result;
  }

  close() {
    killGroup(this.child);
  }
}

// pdfsig would open the certificate store of whoever runs the tests.
const NO_STORE = { env: { ...process.env, HOME: temporaryDirectory('nss') } };

/** The output extends the input by one signature that pyHanko and pdfsig accept, and harms nothing before it. */
export async function assertPdfSigned(peer, input, output, root) {
  const [before, after] = [input, output].map((file) => fs.readFileSync(file));
  assert.ok(after.subarray(0, before.length).equals(before), 'the input is a prefix of the output');

  const [old, now] = await Promise.all([input, output].map(pdfsigValid));
  assert.equal(now, old + 1);
  const [oldCheck, check] = await Promise.all([input, output].map((file) => run('qpdf', ['--check', file])));
  const warnings = ({ stderr }) => stderr.match(/WARNING/g)?.length ?? 0;
  assert.ok([0, oldCheck.code].includes(check.code) && warnings(check) <= warnings(oldCheck), check.output);

  // pyHanko cannot open a file with bytes before its header.
  if (!before.subarray(0, 5).equals(Buffer.from('%PDF-'))) return undefined;
  const verdicts = await peer.call('validate', { path: output, root });
  for (const { intact, valid, docmdp_ok, field } of verdicts) assert.ok(intact && valid && docmdp_ok, `${output}: ${field}`);
  const last = verdicts.at(-1);
  assert.ok(last.trusted && last.coverage === 'ENTIRE_FILE', JSON.stringify(last));
  return last;
}

async function pdfsigValid(file) {
  const { stdout } = await run('pdfsig', ['-nocert', file], NO_STORE);
  return stdout.match(/Signature is Valid/g)?.length ?? 0;
}

/** xmlsec1 on the last signature of the document, or on the one at `xpath`. */
export function xmlsecVerify(file, root, { args = [], xpath = "(//*[local-name()='Signature' and *])[last()]" } = {}) {
  return run('xmlsec1', ['--verify', '--enabled-key-data', 'x509', '--trusted-pem', root, '--node-xpath', xpath, ...args, file]);
}

export async function assertXmlSigned(file, root, options) {
  const { code, output } = await xmlsecVerify(file, root, options);
  assert.equal(code, 0, `${file}: ${output}`);
}

/** The content of a CMS file, once openssl has verified it. */
export async function opensslContent(file, root) {
  return (await runOk('openssl', ['cms', '-verify', '-cades', '-binary', '-inform', 'DER', '-in', file, '-CAfile', root])).bytes;
}

/** Page 1 as poppler shows it: `{width, height, pixels}`, one grey byte a pixel. */
export async function render(file) {
  const { bytes } = await runOk('pdftoppm', ['-gray', '-cropbox', '-r', '72', '-l', '1', file]);
  const [header, width, height] = bytes.toString('latin1', 0, 32).match(/^P5\s(\d+)\s(\d+)\s255\s/);
  return { width: Number(width), height: Number(height), pixels: bytes.subarray(header.length) };
}

/** The box of the pixels in which two renderings differ, or undefined. */
export function difference(a, b) {
  let box;
  a.pixels.forEach((pixel, index) => {
    if (Math.abs(pixel - b.pixels[index]) < 16) return;
    const [x, y] = [index % a.width, Math.floor(index / a.width)];
    box ??= { left: x, top: y, right: x };
    Object.assign(box, { left: Math.min(box.left, x), right: Math.max(box.right, x), bottom: y });
  });
  return box;
}

export async function pdfText(file) {
  return (await runOk('pdftotext', ['-l', '1', file, '-'])).stdout;
}
