// What `verify` tells a person, and the lines that scripts read.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { runOk } from '../support/process.js';
import { TimestampAuthority } from '../support/timestamp-authority.js';
import { Desk } from './desk.js';
import { Peer } from './judges.js';
import { makePdf } from './pdf-maker.js';

let desk, peer, text, plain;
before(async () => {
  [desk, peer] = [await Desk.create(), new Peer()];
  [text, plain] = [desk.write('.txt', 'Pay 100'), desk.write('.pdf', makePdf())];
});
after(() => peer.close());

async function signedBy(key, ...options) {
  const out = desk.fresh('.p7m');
  await runOk('openssl', ['cms', '-sign', '-nodetach', '-in', text, '-outform', 'DER', '-out', out, '-signer', key.cert, '-inkey', key.key, ...options]);
  return out;
}

const issue = (options) => desk.ca.issue({ issuer: desk.ca.root, ...options });

async function report(file, args = [], trust = desk.root) {
  const { code, stdout } = await desk.home.run(['verify', file, '--trust', trust, ...args]);
  const lines = stdout.trimEnd().split('\n');
  assert.equal(code, lines.some((line) => line.startsWith('Verified: ')) ? 0 : 1, stdout);
  return { stdout, lines, help: lines.filter((line) => line.startsWith('  help: ')) };
}

test('the first lines say whether to rely on the file, who signed, and that the time is only claimed', async () => {
  const file = await desk.sign(plain);
  const { lines } = await report(file);
  assert.match(lines[0], /^VALID: you can rely on it/);
  assert.match(lines[1], /^Signed at \d{4}-\d\d-\d\d \d\d:\d\d:\d\d UTC \(time only claimed\) by "Test Signer"$/);
  assert.match(lines[2], /may have been revoked/);
  assert.deepEqual(lines.slice(-2), ['Revocation was not checked.', `Verified: ${file}`]);
  assert.equal((await report(await signedBy(await issue(), '-noattr'))).lines[1], 'Signed at an unknown time by "Test Signer"');
});

test('only a trusted timestamp proves the time', async (t) => {
  const tsa = await TimestampAuthority.start(desk.ca);
  t.after(() => tsa.stop());
  const file = await desk.sign(plain, ['--tsa', tsa.url]);
  assert.match((await report(file)).lines[1], /^Signed no later than .* \(time proved by a timestamp\) by "Test Signer"$/);
  assert.match((await report(file, [], desk.key.cert)).lines[1], /^Signed at .* \(time only claimed\)/);
});

test('a caveat is in the headline too', async () => {
  const order = desk.write('.xml', '<Order><Body Id="b"><Sum>100</Sum></Body><Note/></Order>');
  const { lines } = await report(await desk.sign(order, ['--xpath', '/Order/Body', '--id-attribute', 'Id']));
  assert.match(lines[0], /^VALID WITH A CAVEAT/);
  assert.match(lines.at(-1), /^Verified: .*, but only the elements named above/);
});

test('a file without a signature gets its verdict line alone', async () => {
  assert.deepEqual((await report(plain)).lines, [`NOT VERIFIED: ${plain}: the document has no signature`]);
});

test("a signer's name cannot close its quotes, start a line, or pad itself to the next row", async () => {
  const file = await signedBy(await issue({ subject: `/CN=a" ok\nVALID: b${' '.repeat(30)}Verified: c`, issuer: null }));
  for (const args of [[], [file]]) {
    const { stdout } = await report(file, args);
    assert.match(stdout, / by "a' ok VALID: b {2}Verified: c"$/m);
    assert.doesNotMatch(stdout, /^\s*(VALID|Verified)| {3}Verified/m);
  }
});
