import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { makePdf } from '../documents/pdf-maker.js';
import { NEW_PIN, readyUser } from '../support/fixture.js';
import { PIN } from '../support/home.js';
import { CANCEL } from '../support/pinentry.js';
import { runOk, temporaryDirectory } from '../support/process.js';
import { Authority, SoftHsm } from '../support/softhsm.js';
import { certificateForms } from './certificate-forms.js';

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
  const separate = [ca.root.x509.raw, issued.x509.raw, pems[1]];
  const forms = await certificateForms([ca.root, issued, ca.intermediate]);
  for (const [form, files] of [...forms.map(([name, content]) => [name, [content]]), ['separate files', separate]]) {
    await home.runOk(['key', 'import-cert', 'work', issued.cert]);
    assert.equal((await certs(home))[0].chain.length, 1);
    await home.runOk(['key', 'import-cert', 'work', ...files.map((content, n) => home.write(`né ${n}.crt`, content))]);
    assert.deepEqual((await certs(home))[0].chain, pems, form);
  }
});

test("another key's certificate, or a file that is none, is refused", async (t) => {
  const home = await withKey(t);
  const { ca } = await certified(home);
  const before = fs.readFileSync(home.storePath);
  for (const [file, cause] of [
    [ca.root.cert, /no certificate in the file is for the key/],
    [home.path('work.csr'), /not an X\.509 certificate: it is a request for one/],
    [home.write('large.pem', Buffer.alloc((16 << 20) + 1)), /larger than the limit of 16777216 bytes/],
    [home.path('missing.pem'), /no such file/],
  ]) {
    const { code, stderr } = await home.run(['key', 'import-cert', 'work', file]);
    assert.equal(code, 1);
    assert.match(stderr, cause);
  }
  assert.deepEqual(fs.readFileSync(home.storePath), before);
});

test('names and paths with spaces and accents serve every command', async (t) => {
  const home = await readyUser(t, { env: { ...emptyToken.env, XDG_DATA_HOME: path.join(temporaryDirectory(), 'mes données') } });
  const ca = await Authority.create();
  const at = (name) => home.path('Zoë’s 文書', name);
  home.write(at('la racine.pem'), fs.readFileSync(ca.root.cert));
  await home.runOk(['key', 'create', 'Clé à moi']);
  const name = 'CLÉ À MOI'.normalize('NFD');
  await home.runOk(['key', 'csr', name, '--out', at('ma requête.csr')]);
  const issued = await ca.issue({ csr: at('ma requête.csr') });
  await home.runOk(['key', 'import-cert', name, home.write(at('reçu (1).crt'), issued.x509.raw), ca.intermediate.cert]);
  const documents = { 'été 1.pdf': makePdf(), 'été 2.xml': '<a/>', 'été 3': 'text' };
  const files = Object.entries(documents).map(([file, content]) => home.write(at(file), content));
  await home.runOk(['sign', ...files, '--cert', name, '--out-dir', at('déjà signé')]);
  for (const file of ['été 1.pdf', 'été 2.xml', 'été 3.p7m'].map((output) => at(`déjà signé/${output}`))) {
    assert.ok((await home.runOk(['verify', file, '--trust', at('la racine.pem')])).stdout.endsWith(`Verified: ${file}\n`));
  }
  assert.equal((await home.runOk(['journal', '--json'])).stdout, '[]\n');
});

test('a name, a subject and a chain end at their limits', async (t) => {
  const home = await withKey(t);
  assert.match((await home.run(['key', 'create', 'é'.repeat(65)])).stderr, /1 to 64 characters/);
  assert.match((await home.run(['key', 'create', 'long', '--subject', 'a'.repeat(1025)])).stderr, /1 to 1024 bytes/);
  const { ca, issued } = await certified(home);
  const renewals = [];
  while (renewals.length < 10) renewals.push((await ca.issue({ subject: '/CN=Test Issuing CA', issuer: ca.root })).cert);
  assert.match((await home.runOk(['key', 'import-cert', 'work', issued.cert, ...renewals])).stdout, /with 9 issuers/);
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
