import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import { test } from 'node:test';
import { NEW_PIN, readyUser } from '../support/fixture.js';
import { PIN } from '../support/home.js';
import { CANCEL } from '../support/pinentry.js';
import { runOk } from '../support/process.js';
import { Authority, SoftHsm } from '../support/softhsm.js';

const emptyToken = await SoftHsm.create();

async function withKey(t, ...options) {
  const home = await readyUser(t, { env: emptyToken.env });
  await home.runOk(['key', 'create', 'work', ...options]);
  return home;
}

const certs = async (home) => JSON.parse((await home.runOk(['certs', '--json'])).stdout);

async function certified(home) {
  const ca = await Authority.create();
  await home.runOk(['key', 'csr', 'work', '--out', 'work.csr']);
  return { ca, issued: await ca.issue({ csr: home.path('work.csr') }) };
}

test('a new key takes the PIN, and has a self-signed certificate that OpenSSL accepts', async (t) => {
  const home = await withKey(t, '--subject', 'CN=Zoë Test, O=Tests');
  assert.equal(home.pinentry.prompts().filter(({ command }) => command === 'GETPIN').length, 1);
  const [listed] = await certs(home);
  const x509 = new X509Certificate(listed.chain[0]);
  assert.deepEqual([listed.backend, listed.name, listed.algorithm], ['tpm', 'work', 'P-256']);
  assert.deepEqual([x509.subject, x509.ca], ['O=Tests\nCN=Zoë Test', false]);
  assert.equal(listed.sha256, x509.fingerprint256.replaceAll(':', '').toLowerCase());
  const file = home.write('work.pem', (await home.runOk(['certs', '--export', 'WORK'])).stdout);
  await runOk('openssl', ['verify', '-check_ss_sig', '-partial_chain', '-trusted', file, file]);
  assert.ok(x509.verify(x509.publicKey));
  assert.deepEqual(await home.list(), []);
});

test('a declined or repeated create changes nothing', async (t) => {
  const home = await withKey(t);
  const before = await certs(home);
  const again = await home.run(['key', 'create', 'Work']);
  assert.deepEqual([again.code, /exists already/.test(again.stderr)], [1, true]);
  home.pinentry.script(CANCEL);
  assert.equal((await home.run(['key', 'create', 'other'])).code, 1);
  assert.equal((await home.run(['key', 'create', 'a\nb'])).code, 2);
  assert.deepEqual(await certs(home), before);
});

test('OpenSSL verifies a request, also after a PIN change and a reboot', async (t) => {
  const home = await withKey(t);
  home.pinentry.script(PIN, NEW_PIN, NEW_PIN, NEW_PIN);
  await home.runOk(['change-pin']);
  await home.tpm.reboot();
  const { stdout } = await home.runOk(['key', 'csr', 'work', '--subject', '/C=DE/CN=Asked For']);
  const { output } = await runOk('openssl', ['req', '-verify', '-noout', '-subject'], { input: stdout });
  assert.match(output, /verify OK/);
  assert.match(output, /C ?= ?DE, CN ?= ?Asked For/);
});

test("a CA's certificate is imported from a bundle in any order and encoding", async (t) => {
  const home = await withKey(t);
  const { ca, issued } = await certified(home);
  const pems = [issued, ca.intermediate, ca.root].map(({ x509 }) => x509.toString());
  const bundle = `Dear customer,\n${pems[2]}${pems[0]}subject=x\n${pems[1]}`;
  for (const files of [
    [bundle],
    [`\ufeff${bundle.replaceAll('\n', '\r\n')}`],
    [Buffer.from(`\ufeff${bundle}`, 'utf16le')],
    [ca.root.x509.raw, issued.x509.raw, pems[1]],
  ]) {
    await home.runOk(['key', 'import-cert', 'work', issued.cert]);
    assert.equal((await certs(home))[0].chain.length, 1);
    await home.runOk(['key', 'import-cert', 'work', ...files.map((content, n) => home.write(`né ${n}.crt`, content))]);
    assert.deepEqual((await certs(home))[0].chain, pems);
  }
});

test("another key's certificate, or a file that is none, is refused", async (t) => {
  const home = await withKey(t);
  const { ca } = await certified(home);
  const before = fs.readFileSync(home.storePath);
  for (const [file, cause] of [
    [ca.root.cert, /no certificate in the file is for the key/],
    [home.path('work.csr'), /not an X\.509 certificate/],
    [home.path('missing.pem'), /no such file/],
  ]) {
    const { code, stderr } = await home.run(['key', 'import-cert', 'work', file]);
    assert.equal(code, 1);
    assert.match(stderr, cause);
  }
  assert.deepEqual(fs.readFileSync(home.storePath), before);
});

test('delete and reset say what is lost, and ask', async (t) => {
  const home = await withKey(t);
  home.pinentry.script(CANCEL, CANCEL);
  assert.equal((await home.run(['key', 'delete', 'work'])).code, 1);
  assert.equal((await home.run(['reset'])).code, 1);
  const [deleting, resetting] = home.pinentry.prompts();
  assert.match(deleting.description, /"work"[^]*never sign again/);
  assert.match(resetting.description, /1 signing key/);
  assert.equal((await certs(home)).length, 1);
  await home.runOk(['key', 'delete', 'work']);
  assert.deepEqual(await certs(home), []);
});

test('a certificate that cannot sign, or a request, replaces nothing of value', async (t) => {
  const home = await withKey(t);
  const { ca } = await certified(home);
  const unfit = await ca.issue({ csr: home.path('work.csr'), extensions: ['keyUsage=critical,keyAgreement'] });
  const before = [await certs(home), fs.readFileSync(unfit.cert)];
  assert.match((await home.run(['key', 'import-cert', 'work', unfit.cert])).stderr, /does not allow signatures/);
  assert.match((await home.run(['key', 'csr', 'work', '--out', unfit.cert])).stderr, /is not a certificate request/);
  assert.deepEqual([await certs(home), fs.readFileSync(unfit.cert)], before);
});

test("a key's name that is also a certificate's serial picks neither", async (t) => {
  const token = await SoftHsm.create();
  await token.addKey({ serial: '2026' });
  const home = await readyUser(t, { env: token.env });
  for (const name of ['2026', 'cafe']) await home.runOk(['key', 'create', name]);
  assert.match((await home.run(['certs', '--export', '2026'])).stderr, /several certificates/);
  assert.equal(new X509Certificate((await home.runOk(['certs', '--export', 'cafe'])).stdout).subject, 'CN=cafe');
});
