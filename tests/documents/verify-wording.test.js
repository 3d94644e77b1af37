// What `verify` tells a person, and the lines that scripts read.
import assert from 'node:assert/strict';
import path from 'node:path';
import { after, before, test } from 'node:test';
import { ROOT, runOk } from '../support/process.js';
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

/** A signature by a certificate of the year 2001, which states no time unless `options` let it, and the lasting root. */
async function expiredSignature(options = ['-noattr']) {
  const root = await issue({ subject: '/CN=Lasting Root', extensions: ['basicConstraints=critical,CA:TRUE'], issuer: null });
  await peer.call('redate', { cert: root.cert, issuer_key: root.key, start: '2000-01-01', end: '2099-01-01' });
  const key = await issue({ issuer: root });
  await peer.call('redate', { cert: key.cert, issuer_key: root.key, start: '2001-01-01', end: '2002-01-01' });
  return [await signedBy(key, ...options), root.cert];
}

async function listOfRoot(...revoked) {
  const [database, out] = [desk.write('.txt', ''), desk.fresh('.crl')];
  const config = desk.write('.cnf', `[ca]\ndefault_ca = it\n[it]\ndatabase = ${database}\ndefault_md = sha256\ndefault_crl_days = 1\n`);
  const ca = (...args) => runOk('openssl', ['ca', '-config', config, '-cert', desk.ca.root.cert, '-keyfile', desk.ca.root.key, ...args]);
  for (const { cert } of revoked) await ca('-revoke', cert, '-crl_reason', 'keyCompromise');
  await ca('-gencrl', '-out', out);
  return out;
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

test('each kind of failure has its own headline and its own next step', async () => {
  const [key, [expired, oldRoot]] = [await issue(), await expiredSignature()];
  const good = await signedBy(key);
  const reports = {
    CHANGED: await report(desk.edited(good, 'Pay 100', 'Pay 900')),
    REVOKED: await report(good, ['--crl', await listOfRoot(key)]),
    'TOO WEAK': await report(await signedBy(key, '-md', 'sha1')),
    'CANNOT BE CHECKED': await report(desk.edited(await desk.sign(plain), 'ETSI.CAdES.detached', 'adbe.x509.rsa_sha1 ')),
    'NOT TRUSTED': await report(good, [], oldRoot),
    'REVOCATION UNKNOWN': await report(good, ['--require-revocation']),
    'EXPIRED SINCE': await report(expired, [], oldRoot),
  };
  for (const [headline, { lines, help, stdout }] of Object.entries(reports)) {
    assert.ok(lines[0].startsWith(`${headline}: `), `${headline}\n${stdout}`);
    assert.match(lines[1], /^Said to be signed /);
    assert.equal(help.length, 1, stdout);
    assert.match(lines.at(help[0].startsWith('  help: --') ? -2 : -1), /^NOT VERIFIED: \S+: \w/);
    assert.equal(/^ {2}Intact +NO$/m.test(stdout), headline === 'CHANGED', stdout);
  }
  assert.equal(new Set(Object.values(reports).map(({ help }) => help[0])).size, 7);
  assert.match(reports['EXPIRED SINCE'].help[0], /--at TIME.*assumes that the file was signed by then/);
  assert.match(reports.REVOKED.stdout, /^ {2}Revocation revoked at .*key was compromised.*"Test Signer"$/m);
  assert.match(reports['CANNOT BE CHECKED'].lines.at(-1), /adbe\.x509\.rsa_sha1/);
});

test('a signature that claims a time after the expiry is not trusted, and --trust is not offered as its cure', async () => {
  const [file, root] = await expiredSignature([]);
  const { lines, stdout } = await report(file, [], root);
  assert.match(lines[0], /^NOT TRUSTED/);
  assert.match(lines.at(-1), /help: --at TIME.*assumes.*ask for a new signature/);
  assert.doesNotMatch(stdout, /--trust/);
});

test('an unknown curve or a container is named as unsupported, and is not called changed', async () => {
  const [key, cert] = [desk.fresh('.key'), desk.fresh('.pem')];
  await runOk('openssl', ['req', '-x509', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:sect283k1', '-nodes', '-subj', '/CN=Odd', '-keyout', key, '-out', cert]);
  const container = desk.fresh('.asice');
  const zip = 'import sys, zipfile; zipfile.ZipFile(sys.argv[1], "w").writestr("mimetype", "application/vnd.etsi.asic-e+zip")';
  await runOk('python3', ['-c', zip, container]);
  for (const [{ stdout }, cause] of [[await report(await signedBy({ key, cert }), [], cert), /curve/], [await report(container), /ASiC/]]) {
    assert.match(stdout, /CANNOT BE CHECKED: /);
    assert.match(stdout, cause);
    assert.doesNotMatch(stdout, /CHANGED|damaged|Intact +NO/);
  }
});

test('a verdict with --at says so, at the top and in its last line', async () => {
  const [file, root] = await expiredSignature();
  const { lines } = await report(file, ['--at', '2001-06-01T12:00:00Z'], root);
  assert.match(lines[2], /^This is the verdict as of 2001-06-01 12:00:00 UTC\. It assumes/);
  assert.equal(lines.at(-1), `Verified: ${file} (as of 2001-06-01 12:00:00 UTC)`);
  assert.match((await report(file, [file, '--at', '2003-06-01T12:00:00Z'], root)).lines[0], /^NOT VERIFIED: .* \(as of 2003-06-01 12:00:00 UTC\)$/);
});

test('with a list from the issuer, the report says that revocation was checked', async () => {
  const { stdout, lines } = await report(await signedBy(await issue()), ['--crl', await listOfRoot()]);
  assert.match(stdout, /^ {2}Revocation good as of .*"Test Signer"$/m);
  assert.equal(lines.at(-2), 'Revocation was checked.');
  assert.doesNotMatch(stdout, /may have been revoked/);
  assert.equal((await report(await desk.sign(text), ['--crl', await listOfRoot()])).lines.at(-2), 'Revocation was not checked for every certificate.');
});

test('a caveat is in the headline too', async () => {
  const order = desk.write('.xml', '<Order><Body Id="b"><Sum>100</Sum></Body><Note/></Order>');
  const { lines } = await report(await desk.sign(order, ['--xpath', '/Order/Body', '--id-attribute', 'Id']));
  assert.match(lines[0], /^VALID WITH A CAVEAT/);
  assert.match(lines.at(-1), /^Verified: .*, but only the elements named above/);
});

test('a PDF that several people signed names each, and still starts with "Unable to verify" when it fails', async () => {
  const [file, keys] = ['multi-party.pdf', 'signing-keys'].map((name) => path.join(ROOT, 'tests/stored/service/0.1', name));
  const { lines } = await report(file, [], keys);
  assert.match(lines.slice(0, 3).join('\n'), /^VALID: .*\nSigned at .*witnessed by the service.*"zoe@example.test"\n.*"Bo Signer"/);
  assert.equal(lines.at(-1), `Verified: ${file}`);
  assert.match((await report(file)).stdout, /^Unable to verify: .*\n {2}NOT TRUSTED: .*\n {2}help: .*signing-keys/);
  const changed = desk.edited(file, '/Rotate 0/', '/Rotate 1/');
  assert.match((await report(changed, [], keys)).stdout, /^Unable to verify: .*\n {2}CHANGED: .*\n {2}help: do not rely/);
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
