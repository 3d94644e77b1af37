// Our two verifiers, and those that we did not write.
import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { multipartyCheck } from '../../crates/signd/web/multiparty/verify.js';
import { verifyDocument } from '../../crates/signd/web/verify/document.js';
import { BIN } from '../support/home.js';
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

/** The code of /verify, run in Node. */
export function verifyAsPage(pdf, { keys }) {
  return verifyDocument(new Uint8Array(pdf), { anchors: [] }, [multipartyCheck(async () => keys.map((key) => key.public_key))]);
}

/** Returns the record. */
export async function assertVerified(pdf, keys, pageVerdict = 'verified') {
  const { code, stdout, output } = await verifyCommand(pdf, keys, '--json');
  assert.equal(code, 0, output);
  const { verdict, records, cause, signatures } = await verifyAsPage(pdf, keys);
  assert.deepEqual([records[0]?.verified, verdict], [true, pageVerdict], JSON.stringify([cause, records[0]?.summary, signatures.map(({ checks }) => checks)]));
  const report = JSON.parse(stdout);
  assert.ok(report.verified && report.multi_party.verified);
  return report.multi_party.record;
}

export async function assertUnable(pdf, keys, reason) {
  const { code, stdout } = await verifyCommand(pdf, keys);
  assert.match(stdout, /^Unable to verify: /);
  assert.match(stdout, reason);
  assert.equal(code, 1);
  const { verdict, records, cause } = await verifyAsPage(pdf, keys);
  assert.deepEqual([verdict, records[0]?.verified], ['failed', false], cause);
  assert.match(records[0].summary, reason);
}

/** The certificate of the current key, as a PEM file. */
export const certificateFile = ({ keys }) => save(new X509Certificate(Buffer.from(keys[0].certificate, 'base64')).toString(), 'pem');
