// `verify --crl` with a list of a million entries that `openssl ca` made, for one file and for a batch.
// Each entry has a serial number of 16 bytes and a reason. TPMFIDO_BENCH_ENTRIES tries another size.
import assert from 'node:assert/strict';
import { X509Certificate, randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { OpensslCa } from '../../tests/documents/openssl-ca.js';
import { Home } from '../../tests/support/home.js';
import { medians, printTable, verdict } from '../../tests/support/measure.js';
import { runOk } from '../../tests/support/process.js';
import { measureProcess } from './support/growth.js';

const ENTRIES = Number(process.env.TPMFIDO_BENCH_ENTRIES ?? 1_000_000);
const BATCH = 500;
const [home, ca] = [await Home.create(), await OpensslCa.start()];
ca.server.stop();
const openssl = (...args) => runOk('openssl', args, { cwd: ca.dir, env: { ...process.env, DATABASE: 'large' }, timeout: 900_000 });

async function signedBy({ cert, key }) {
  const out = `${cert}.p7m`;
  await openssl('cms', '-sign', '-nodetach', '-in', home.write('text', 'Pay 100'), '-outform', 'DER', '-out', out, '-signer', cert, '-inkey', key);
  return out;
}

const [good, revoked] = [await ca.issue('good'), await ca.issue('revoked')];
const serials = Array.from({ length: ENTRIES - 1 }, () => `4${randomBytes(16).toString('hex').slice(1)}`.toUpperCase());
serials.push(new X509Certificate(fs.readFileSync(revoked.cert)).serialNumber);
fs.writeFileSync(path.join(ca.dir, 'large'), serials.map((serial) => `R\t490101000000Z\t240101000000Z,keyCompromise\t${serial}\tunknown\t/CN=x\n`).join(''));
const [pem, der] = ['list.pem', 'list.der'].map((name) => path.join(ca.dir, name));
await openssl('ca', '-config', 'config', '-gencrl', '-out', pem);
await openssl('crl', '-in', pem, '-outform', 'DER', '-out', der);

const [file, refused] = [await signedBy(good), await signedBy(revoked)];
const verify = (files, ...flags) => ['verify', ...files, '--trust', ca.root.cert, ...flags];
assert.equal(JSON.parse((await home.run(verify([refused], '--crl', der, '--json'))).stdout).standing, 'revoked');

const batch = Array.from({ length: BATCH }, (_, index) => home.write(`${index}.p7m`, fs.readFileSync(file)));
const ours = (files, list) => () => measureProcess(...home.invocation(verify(files, ...(list ? ['--crl', list, '--require-revocation'] : []))));
const peer = () => measureProcess('openssl', ['verify', '-crl_check', '-CAfile', ca.root.cert, '-CRLfile', pem, good.cert]);
const [inDer, inPem, many, without, theirs] = await medians([ours([file], der), ours([file], pem), ours(batch, der), ours(batch), peer], 3);

const size = (list) => `${(fs.statSync(list).size / 2 ** 20).toFixed(0)} MiB`;
const row = (name, { ms, memory }, spent = ms) => [name, ms, memory, verdict(spent < 1000 && memory < 256)];
printTable([
  [`A list of ${ENTRIES.toLocaleString('en')} entries`, 'ms', 'MiB', 'goal 1 s, 256 MiB'],
  row(`one file, DER of ${size(der)}`, inDer),
  row(`one file, PEM of ${size(pem)}`, inPem),
  row(`${BATCH} files, DER`, many, many.ms - without.ms),
  [`${BATCH} files, no list`, without.ms, without.memory, ''],
  ['openssl verify -crl_check, PEM', theirs.ms, theirs.memory, ''],
]);
