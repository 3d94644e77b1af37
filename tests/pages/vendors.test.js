// The checks of the command and of /verify on signatures that pyHanko made, and on those in the corpus.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { Peer } from '../documents/judges.js';
import { makePdf } from '../documents/pdf-maker.js';
import { needsShared, sharedPath } from '../support/shared.js';
import { TIMESTAMPING } from '../support/timestamp-authority.js';
import { Workshop } from './workshop.js';

const CA = ['basicConstraints=critical,CA:TRUE', 'keyUsage=critical,keyCertSign'];
const peer = new Peer();
let shop, tsa;
before(async () => {
  shop = await Workshop.create();
  tsa = await shop.ca.issue({ type: 'rsa', subject: '/CN=Test Timestamps', extensions: TIMESTAMPING });
});
after(() => peer.close());

const files = ({ key, cert }) => ({ key, cert });
function signed({ key = shop.key, from = shop.file(makePdf()), chain = [], ...options } = {}) {
  return peer.call('sign', { path: from, out: shop.file(), key: files(key), chain: [shop.ca.intermediate.cert, ...chain], ...options });
}

for (const [scheme, type, options] of [
  ['RSA 2048 with SHA-256', 'rsa', { hash: 'sha256' }],
  ['RSA 2048 with SHA-512', 'rsa', { hash: 'sha512', pades: true }],
  ['RSA-PSS 2048 with SHA-384', 'rsa', { hash: 'sha384', pss: true }],
  ['ECDSA P-256 with SHA-256', 'p256', { hash: 'sha256' }],
  ['ECDSA P-384 with SHA-384', 'p384', { hash: 'sha384' }],
  ['ECDSA P-521 with SHA-512', 'p521', { hash: 'sha512' }],
  ['ECDSA brainpoolP256r1 with SHA-256', 'brainpool', { hash: 'sha256' }],
  ['Ed25519', 'ed25519', {}],
  ['Ed448', 'ed448', {}],
]) {
  test(`${scheme} verifies on a document and on a certificate, and not with another key`, async () => {
    const issuer = await shop.ca.issue({ type, subject: '/CN=Issuer', extensions: CA });
    const key = await shop.ca.issue({ type, issuer });
    const { signatures } = await shop.assertVerdict(await signed({ key, chain: [issuer.cert], ...options }), 'verified');
    assert.equal(signatures[0].algorithm, scheme);
    await shop.assertVerdict(await signed({ key: { key: issuer.key, cert: key.cert }, ...options }), 'failed', /does not match the certificate's key/);
  });
}

test('SHA-1 and short RSA keys are not accepted', async () => {
  await shop.assertVerdict(await signed({ hash: 'sha1' }), 'failed', /SHA-1/);
  await shop.assertVerdict(await signed({ key: await shop.ca.issue({ type: 'rsa1024' }) }), 'failed', /1024 bits/);
});

test('an intact signature is not trusted until its authority is', async () => {
  const file = await signed();
  const { signatures: [{ intact, trusted }] } = await shop.assertVerdict(file, 'untrusted', /ends at Test Root, which is not trusted/, { trust: [] });
  assert.deepEqual({ intact, trusted }, { intact: true, trusted: false });
  await shop.assertVerdict(file, 'verified', /^/, { trust: [shop.key.cert] });
});

test("an authority with a trusted one's name, shipped in the file, is not trusted", async () => {
  const impostor = await shop.ca.issue({ subject: '/CN=Test Root', extensions: CA, issuer: null });
  await shop.assertVerdict(await signed({ key: await shop.ca.issue({ issuer: impostor }), chain: [impostor.cert] }), 'untrusted');
});

for (const [what, issuerExtensions, leafExtensions, why] of [
  ['an issuer that is no authority', ['basicConstraints=CA:FALSE'], undefined, /is not a CA's/],
  ['an issuer whose key may not sign certificates', [CA[0], 'keyUsage=digitalSignature'], undefined, /does not allow issuing/],
  ['an issuer for web servers only', [...CA, 'extendedKeyUsage=serverAuth'], undefined, /no extended key usage for signing/],
  ['an issuer whose name constraints exclude the signer', [...CA, 'nameConstraints=permitted;email:example.org'], ['subjectAltName=email:signer@example.com'], /name constraints/],
  ['a certificate for encryption', CA, ['keyUsage=keyAgreement'], /does not allow signatures/],
  ['an unknown critical extension', CA, ['1.2.3.4=critical,DER:0500'], /unknown critical extension/],
]) {
  test(`a chain with ${what} is not trusted`, async () => {
    const issuer = await shop.ca.issue({ subject: '/CN=Issuer', extensions: issuerExtensions });
    await shop.assertVerdict(await signed({ key: await shop.ca.issue({ issuer, extensions: leafExtensions }), chain: [issuer.cert] }), 'untrusted', why);
  });
}

test('a chain longer than an authority allows is not trusted', async () => {
  const upper = await shop.ca.issue({ subject: '/CN=Upper', extensions: [`${CA[0]},pathlen:0`, CA[1]] });
  const lower = await shop.ca.issue({ subject: '/CN=Lower', extensions: CA, issuer: upper });
  await shop.assertVerdict(await signed({ key: await shop.ca.issue({ issuer: lower }), chain: [upper.cert, lower.cert] }), 'untrusted', /does not allow so many CAs/);
});

test('only a trusted timestamp carries a certificate past its expiry', async () => {
  const root = await shop.ca.issue({ subject: '/CN=Old Root', extensions: CA, issuer: null });
  const key = await shop.ca.issue({ issuer: root });
  const stamps = await shop.ca.issue({ type: 'rsa', subject: '/CN=Old Timestamps', extensions: TIMESTAMPING, issuer: null });
  for (const [{ cert }, issuer, end] of [[root, root, '2099'], [stamps, stamps, '2099'], [key, root, '2021']]) {
    await peer.call('redate', { cert, issuer_key: issuer.key, start: '2020-01-01', end: `${end}-01-01` });
  }
  const file = await signed({ key, tsa: { ...files(stamps), time: '2020-06-01T00:00:00+00:00' } });
  await shop.assertVerdict(file, 'untrusted', /expired at 2021/, { trust: [root.cert] });
  await shop.assertVerdict(file, 'verified', /^/, { trust: [root.cert, stamps.cert] });

  await peer.call('redate', { cert: stamps.cert, issuer_key: stamps.key, start: '2020-01-01', end: '2021-01-01' });
  const backdated = await signed({ key, tsa: { ...files(stamps), time: '2020-06-01T00:00:00+00:00' } });
  await shop.assertVerdict(backdated, 'untrusted', /timestamp proves nothing.*(expired|past its dates)/, { trust: [root.cert, stamps.cert] });
});

// Anyone can add a timestamp to a signature, so a worthless one takes nothing away.
test('a timestamp by a certificate that is not for timestamps proves nothing', async () => {
  const { signatures } = await shop.assertVerdict(await signed({ tsa: files(await shop.ca.issue({ type: 'rsa' })) }), 'verified', /no extended key usage for timestamps/);
  assert.equal(signatures[0].timestamp.trusted, false);
});

test('a timestamp over the document is checked, and alone is no signature', async () => {
  const stamped = (path) => peer.call('timestamp', { path, out: shop.file(), tsa: files(tsa) });
  const { signatures } = await shop.assertVerdict(await stamped(await signed({ certify: 1 })), 'verified');
  assert.deepEqual(signatures.map(({ kind, intact }) => [kind === 'document_timestamp', intact]), [[false, true], [true, true]]);
  await shop.assertVerdict(await stamped(shop.file(makePdf())), 'unsigned');
});

test('a later signature is harmless unseen, a caution on the page, and a change over most of it', async () => {
  const from = await signed();
  await shop.assertVerdict(await signed({ from, field: 'Second' }), 'verified');
  await shop.assertVerdict(await signed({ from, field: 'Second', box: [10, 10, 200, 60] }), 'caution', /drawn over page 1/);
  await shop.assertVerdict(await signed({ from, field: 'Second', box: [0, 0, 595, 842] }), 'failed', /laid over most of page 1/);
});

test('one signer who is not trusted makes the document not trusted', async () => {
  const key = await shop.ca.issue({ subject: '/CN=Stranger', issuer: null });
  await shop.assertVerdict(await signed({ from: await signed(), field: 'Second', key }), 'untrusted', /which is not trusted/);
});

test('a new visible signature breaks a certification', async () => {
  const from = await signed({ certify: 2 });
  await shop.assertVerdict(await signed({ from, field: 'Second', box: [10, 10, 200, 60] }), 'failed', /certification allows no new visible/);
});

test('the signed files of the corpus are intact', needsShared('data/pdf'), async () => {
  const counts = { 'signed-once': 1, 'signed-twice-xrefstream': 2, 'signed-pades-lta': 2, 'certified-p1': 1, 'certified-p2-empty-field': 1, 'certified-p2-no-field': 1 };
  for (const [name, count] of Object.entries(counts)) {
    const { signatures } = await shop.assertVerdict(sharedPath('data/pdf', `${name}.pdf`), 'untrusted');
    assert.equal(signatures.length, count, name);
  }
});
