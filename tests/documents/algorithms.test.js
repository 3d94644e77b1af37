// Every signature scheme, signed by Python's `cryptography` and confirmed by openssl where it knows the scheme.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { after, before, test } from 'node:test';
import { runOk } from '../support/process.js';
import { Office } from './advanced/office.js';

const [RSA, PSS, EC] = ['1.2.840.113549.1.1.1', '1.2.840.113549.1.1.10', '1.2.840.10045.2.1'];
const [NIST, PLAIN] = ['2.16.840.1.101.3.4.3', '0.4.0.127.0.7.1.1.4.1'];
const CURVES = { SECP256R1: 'prime256v1', SECP384R1: 'secp384r1', SECP521R1: 'secp521r1' };
for (const bits of [256, 384, 512]) CURVES[`BrainpoolP${bits}R1`] = `brainpoolP${bits}r1`;

let office;
before(async () => {
  office = await Office.create();
  for (const kind of [...Object.keys(CURVES), 'rsa2048']) await office.party(kind, { kind });
});
after(() => office.close());

/** A copy whose last byte, which is the signature's, is another. */
function spoiled(file, fromEnd = 1) {
  const bytes = fs.readFileSync(file);
  bytes[bytes.length - fromEnd] ^= 1;
  return office.write('.p7m', bytes);
}

async function assertHolds(signer, options, { openssl = true, fromEnd } = {}) {
  const file = await office.cades(signer, options);
  if (openssl) await runOk('openssl', ['cms', '-verify', '-binary', '-inform', 'DER', '-in', file, '-CAfile', office.root]);
  const { signatures } = await office.assertVerified(file);
  await office.assertStanding(office.edited(file, 'Pay 100', 'Pay 900'), 'changed', /was changed|does not match/);
  await office.assertStanding(spoiled(file, fromEnd), 'changed', /does not match/);
  return signatures[0];
}

/** The hex of an AlgorithmIdentifier for an EC key that spells its curve out. */
async function spelledOut(curve, change = () => {}) {
  const { bytes } = await runOk('openssl', ['ecparam', '-name', curve, '-param_enc', 'explicit', '-outform', 'DER']);
  change(bytes);
  const length = bytes.length + 9;
  const header = length < 256 ? [0x30, 0x81, length] : [0x30, 0x82, length >> 8, length & 255];
  return `${Buffer.from(header).toString('hex')}06072a8648ce3d0201${bytes.toString('hex')}`;
}

test('ECDSA holds on each curve, with a digest that is longer or shorter than its order', async () => {
  for (const curve of Object.keys(CURVES)) {
    await assertHolds(curve, { hash: 'sha512', scheme: '1.2.840.10045.4.3.4' });
    await office.assertVerified(await office.cades(curve, { hash: 'sha224', scheme: '1.2.840.10045.4.3.1' }));
  }
});

test('SHA-224, SHA-3 and SHAKE hold with RSA and ECDSA', async () => {
  await assertHolds('rsa2048', { hash: 'sha224', scheme: '1.2.840.113549.1.1.14' });
  for (const [index, bits] of [224, 256, 384, 512].entries()) {
    await assertHolds('rsa2048', { hash: `sha3-${bits}`, scheme: `${NIST}.${13 + index}` });
    await assertHolds('SECP256R1', { hash: `sha3-${bits}`, scheme: `${NIST}.${9 + index}` }, { openssl: false });
  }
  await assertHolds('SECP256R1', { hash: 'shake128', scheme: '1.3.6.1.5.5.7.6.32' }, { openssl: false });
  await assertHolds('SECP256R1', { hash: 'shake256', scheme: '1.3.6.1.5.5.7.6.33' }, { openssl: false });
});

test('plain ECDSA holds under its own identifiers only', async () => {
  await assertHolds('BrainpoolP256R1', { scheme: `${PLAIN}.3`, plain: true }, { openssl: false });
  await assertHolds('SECP384R1', { scheme: `${PLAIN}.10`, hash: 'sha3-384', plain: true }, { openssl: false });
  await office.assertNotVerified(await office.cades('SECP256R1', { scheme: `${PLAIN}.3` }), /does not match/);
  await office.assertNotVerified(await office.cades('SECP256R1', { plain: true }), /does not match/);
});

test('EdDSA and ML-DSA hold, for a signer and for its issuer', async () => {
  const schemes = [['ed25519', '1.3.101.112'], ['ed448', '1.3.101.113', 'shake256'], ...[44, 65, 87].map((level, index) => [`ml-dsa-${level}`, `${NIST}.${17 + index}`])];
  for (const [kind, scheme, hash = 'sha512'] of schemes) {
    await office.party(`${kind} CA`, { kind, role: 'ca' });
    await office.party(kind, { kind, issuer: `${kind} CA` });
    await assertHolds(kind, { scheme, hash, certificates: [kind, `${kind} CA`] }, { openssl: false, fromEnd: kind.startsWith('ml') ? 500 : 10 });
  }
  await office.assertNotVerified(await office.cades('ml-dsa-44', { scheme: `${NIST}.18` }), /does not fit the certificate's key/);
});

test('RSA-PSS holds with any salt, and within the limits of a key that is meant for it', async () => {
  for (const [hash, salt] of [['sha256', 32], ['sha256', 0], ['sha224', 20], ['sha384', 200], ['sha512', 64], ['sha3-256', 32]]) {
    await assertHolds('rsa2048', { scheme: PSS, hash, salt }, { openssl: !hash.startsWith('sha3-') });
  }
  const sha256 = '300b0609608648016503040201';
  await office.party('PSS', { key_of: 'rsa2048', parameters: `303d06092a864886f70d01010a3030a00d${sha256}a11a301806092a864886f70d010108${sha256}a203020120` });
  await assertHolds('PSS', { scheme: PSS, salt: 40 });
  for (const options of [{ scheme: PSS, salt: 20 }, { scheme: PSS, salt: 64, hash: 'sha512' }, { scheme: RSA }]) {
    await office.assertNotVerified(await office.cades('PSS', options), /does not fit the certificate's key/);
  }
  const otherMask = await office.cades('rsa2048', { scheme: PSS, salt: 32, mask: 'sha1' });
  await office.assertStanding(otherMask, 'uncheckable', /mask made with SHA-1 is not supported/);
});

test('identifiers hold as real signers misplace them', async () => {
  await assertHolds('SECP256R1', { scheme: EC });
  await assertHolds('rsa2048', { scheme: RSA, hash_oid: '1.2.840.113549.1.1.11' }, { openssl: false });
});

test('a curve that is spelled out holds only if every number is that of a known one', async () => {
  for (const [kind, curve] of Object.entries(CURVES)) {
    await office.party('Spelled', { key_of: kind, parameters: await spelledOut(curve) });
    await office.assertVerified(await office.cades('Spelled'));
  }
  // The cofactor, the order, the base point, b, a and the prime.
  for (const fromEnd of [1, 5, 50, 110, 145, 185]) {
    const parameters = await spelledOut('brainpoolP256r1', (bytes) => (bytes[bytes.length - fromEnd] ^= 2));
    await office.party('Spelled', { key_of: 'BrainpoolP256R1', parameters });
    await office.assertStanding(await office.cades('Spelled'), 'uncheckable', /curve that it spells out is not supported/);
  }
});

test('what is weak never verifies, and the report names the signer and the weakness', async () => {
  for (const kind of ['rsa1024', 'SECP192R1']) await office.party(kind, { kind });
  for (const [signer, options, why] of [
    ['rsa2048', { scheme: RSA, hash: 'sha1' }, /SHA-1/],
    ['rsa2048', { scheme: RSA, hash: 'sha1', attributes: false }, /SHA-1/],
    ['rsa2048', { scheme: PSS, hash: 'sha1', salt: 20 }, /SHA-1/],
    ['SECP256R1', { scheme: '1.2.840.10045.4.1', hash: 'sha1' }, /SHA-1/],
    ['rsa2048', { scheme: RSA, hash: 'md5' }, /MD5/],
    ['rsa1024', { scheme: RSA }, /has 1024 bits/],
    ['SECP192R1', {}, /P-192, is too small/],
  ]) {
    const { signatures } = await office.assertStanding(await office.cades(signer, options), 'weak', why);
    assert.deepEqual([signatures[0].signer.name, signatures[0].intact], [signer, false]);
  }
});

test('weakness does not hide a change', async () => {
  const file = await office.cades('rsa2048', { scheme: RSA, hash: 'sha1' });
  await office.assertStanding(office.edited(file, 'Pay 100', 'Pay 900'), 'changed', /was changed/);
});

test('an unknown curve or algorithm is named, and implies no tampering', async () => {
  await office.party('Koblitz', { kind: 'SECP256K1' });
  for (const [signer, options, why] of [
    ['rsa2048', { scheme: RSA, bare_info: true }, /lacks the NULL/],
    ['Koblitz', {}, /curve 1\.3\.132\.0\.10 is not supported/],
    ['SECP256R1', { scheme: `${NIST}.2` }, /\(DSA\) is not supported/],
    ['SECP256R1', { hash_oid: '1.2.643.7.1.1.2.2' }, /\(GOST\) is not supported/],
  ]) {
    const { signatures } = await office.assertStanding(await office.cades(signer, options), 'uncheckable', why);
    assert.equal(signatures[0].signer.name, signer);
  }
});
