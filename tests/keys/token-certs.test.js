import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import { test } from 'node:test';
import { Home } from '../support/home.js';
import { SOFTHSM, SoftHsm } from '../support/softhsm.js';

const token = await SoftHsm.create();
const keys = {
  'P-256': await token.addKey({ serial: '0a1b' }),
  'P-384': await token.addKey({ type: 'p384', serial: '8f01' }),
  'RSA-2048': await token.addKey({ type: 'rsa', serial: '77', subject: '/CN=Ελένη \u001b[2J' }),
};
const twin = await token.addKey({ serial: '77', issuer: token.ca.root });
const home = await Home.create({ env: token.env });

const certs = async (options) => JSON.parse((await home.runOk(['certs', '--json'], options)).stdout);

test("a token's certificates are listed with their chains, without a PIN or its CA's own", async () => {
  const listed = await certs();
  assert.equal(listed.length, 4);
  for (const [algorithm, key] of Object.entries(keys)) {
    const entry = listed.find(({ sha256 }) => sha256 === key.sha256);
    assert.deepEqual([entry.backend, entry.token, entry.algorithm, entry.sha1], ['pkcs11', 'Test Token', algorithm, key.sha1]);
    assert.deepEqual(entry.chain, [key, token.ca.intermediate, token.ca.root].map(({ x509 }) => x509.toString()));
  }
  assert.deepEqual(home.pinentry.prompts(), []);
});

test("a certificate's name cannot steer the terminal", async () => {
  const { stdout } = await home.runOk(['certs']);
  assert.deepEqual([stdout.includes('Ελένη'), stdout.includes('\u001b')], [true, false]);
});

test('a serial or thumbprint finds its certificate however it was pasted', async () => {
  const [first, second] = Object.values(keys);
  for (const [key, spellings] of [
    [first, ['0A1B', 'a1b', '0a:1b', '\u200e0a 1b', first.x509.fingerprint, first.x509.fingerprint256, first.sha256]],
    [second, ['008F01', '8F01']],
    [twin, [twin.sha1]],
  ]) {
    for (const id of spellings) {
      const { stdout } = await home.runOk(['certs', '--export', id]);
      assert.equal(new X509Certificate(stdout).fingerprint256, key.x509.fingerprint256, id);
    }
  }
});

test('a serial that two issuers used, or part of a thumbprint, picks nothing', async () => {
  assert.match((await home.run(['certs', '--export', '77'])).stderr, /several certificates/);
  assert.match((await home.run(['certs', '--export', twin.sha1.slice(0, 20)])).stderr, /no certificate matches/);
});

test("modules are found through p11-kit's configuration, and two drivers list a token once", async () => {
  await token.useShim();
  home.write('.config/pkcs11/modules/a-shim.module', `module: ${token.env.TPMFIDO_PKCS11_MODULE}\n`);
  home.write('.config/pkcs11/modules/b-direct.module', `module: ${SOFTHSM}\n`);
  // The machine's own card readers are no part of this test.
  const env = { TPMFIDO_PKCS11_MODULE: undefined, PCSCLITE_CSOCK_NAME: home.path('no-pcscd') };
  const modules = (await certs({ env })).map(({ module }) => module);
  assert.deepEqual(modules, Array(4).fill(token.env.TPMFIDO_PKCS11_MODULE));
});

test('a configured module that does not load is named, with the cure', async () => {
  const { code, stderr } = await home.run(['certs'], { env: { TPMFIDO_PKCS11_MODULE: home.write('x.so', 'text') } });
  assert.equal(code, 1);
  assert.match(stderr, /cannot load the PKCS#11 module .*x\.so[^]*help:/);
});
