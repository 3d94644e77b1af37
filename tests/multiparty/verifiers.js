// Our two verifiers, and those that we did not write.
import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { BIN } from '../support/home.js';
import { assertPageAgrees, shown } from '../support/page-engine.js';
import { run, temporaryDirectory } from '../support/process.js';

const directory = temporaryDirectory('verified');
let files = 0;

export function save(bytes, extension = 'pdf') {
  const file = path.join(directory, `${++files}.${extension}`);
  fs.writeFileSync(file, bytes);
  return file;
}

/** `keys` is what /.well-known/signing-keys gives. */
export const verifyCommand = (pdf, keys, ...flags) => run(BIN, ['verify', save(pdf), '--trust', save(JSON.stringify(keys), 'json'), ...flags]);

/** The report, which the command and the page must share, with what /verify shows of it. */
export async function verifyInBoth(pdf, keys) {
  const { code, stdout, output } = await verifyCommand(pdf, keys, '--json');
  const report = JSON.parse(stdout);
  assert.equal(code, report.verified ? 0 : 1, output);
  await assertPageAgrees(report, pdf, { service: (path) => (path === '/.well-known/signing-keys' ? JSON.stringify(keys) : undefined) });
  return { ...report, ...shown(report) };
}

/** Returns the record. */
export async function assertVerified(pdf, keys, pageVerdict = 'verified') {
  const { verified, multi_party: outcome, verdict, why } = await verifyInBoth(pdf, keys);
  assert.deepEqual([verified, outcome?.verified, verdict], [true, true, pageVerdict], why);
  return outcome.record;
}

export async function assertUnable(pdf, keys, reason) {
  const { code, stdout } = await verifyCommand(pdf, keys);
  assert.match(stdout, /^Unable to verify: /m);
  assert.match(stdout, reason);
  assert.equal(code, 1);
  const { verdict, cards, multi_party: outcome } = await verifyInBoth(pdf, keys);
  assert.deepEqual([verdict, outcome.verified], ['failed', false]);
  assert.match(cards[0].text, reason);
}

/** The certificate of the current key, as a PEM file. */
export const certificateFile = ({ keys }) => save(new X509Certificate(Buffer.from(keys[0].certificate, 'base64')).toString(), 'pem');
