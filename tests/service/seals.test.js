// The seal as OpenSSL sees it: certificates, keys in files and on a token, timestamps and anchors.
import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { before, test } from 'node:test';
import { ROOT, run, runOk, temporaryDirectory, waitFor } from '../support/process.js';
import { Calendar } from '../support/service-calendar.js';
import { Ceremony, ok, refused, request, sha256 } from '../support/service-client.js';
import { PYTHON } from '../support/service-smtp.js';
import { startService } from '../support/service.js';
import { SOFTHSM, SoftHsm, TOKEN_PIN } from '../support/softhsm.js';
import { TimestampAuthority } from '../support/timestamp-authority.js';
import { onBothDatabases } from './databases.js';

const CA = ['basicConstraints=critical,CA:TRUE', 'keyUsage=critical,keyCertSign,cRLSign'];
const dir = temporaryDirectory('seals');
let [token, files] = [undefined, 0];
before(async () => (token = await SoftHsm.create()));

function write(content) {
  const file = path.join(dir, String(files++));
  fs.writeFileSync(file, content);
  return file;
}

const bytes = (base64) => Buffer.from(base64, 'base64');
const chainOf = ({ cert }) => write(fs.readFileSync(cert, 'utf8') + fs.readFileSync(token.ca.intermediate.cert, 'utf8'));
const inspect = async (kind, content) => JSON.parse((await runOk(PYTHON, [path.join(ROOT, 'tests/service/inspect_seal.py'), kind, write(content)])).stdout);

function opensslVerify(ceremony, seal, root) {
  const inputs = ['-in', write(bytes(seal.cms_base64)), '-content', write(ceremony.content), '-CAfile', root];
  return runOk('openssl', ['cms', '-verify', '-cades', '-binary', '-inform', 'DER', '-purpose', 'any', ...inputs]);
}

test('a seal is under a new certificate that holds the name as text, and the address', async (t) => {
  const service = await startService(t);
  const ceremony = await Ceremony.upTo('sealed', service, { name: '李 O\'Neil, O=Bank+<b>' });
  await opensslVerify(ceremony, ceremony.sealed, service.caFile);
  const leaf = new X509Certificate(bytes(ceremony.sealed.signer_cert_base64));
  assert.deepEqual({ ...leaf.toLegacyObject().subject }, { CN: ceremony.name });
  assert.deepEqual([leaf.subjectAltName, leaf.ca], [`email:${ceremony.email}`, false]);
  assert.equal(leaf.serialNumber.toLowerCase(), ceremony.sealed.signer_cert_serial_hex);
  assert.deepEqual([ceremony.sealed.seal_profile, ceremony.sealed.dss, ceremony.sealed.ots_anchors], ['PAdES-B-B', null, []]);

  const platform = await ok(ceremony.seal({}, 'platform-seal'));
  await opensslVerify(ceremony, platform, service.caFile);
  assert.deepEqual([platform.variant, platform.seal_cert_subject], ['freesign_verified_seal', 'CN=localhost platform seal,O=localhost']);
});

test('the signed evidence is the stored receipt, whatever the client sends', async (t) => {
  const ceremony = await Ceremony.upTo('signed', await startService(t));
  const seal = await ok(ceremony.seal({ evidence_json: { envelope_id: ceremony.id, signer_name: 'Someone Else', identity_method: 'passkey' } }));
  const { evidence, signed_sha256 } = await inspect('cms', bytes(seal.cms_base64));
  assert.deepEqual([evidence.signer_name, evidence.identity_method, evidence.canonical_payload], [ceremony.name, 'otp', await ceremony.payload()]);
  assert.equal(signed_sha256, seal.seal_signed_attrs_sha256);
});

test('the CA is published as PEM, as a hash and in the FDF file', async (t) => {
  const service = await startService(t);
  const { raw } = new X509Certificate(fs.readFileSync(service.caFile));
  assert.equal(await ok(request(service, '/.well-known/free-sign-signing-ca.sha256.txt')), `${sha256(raw)}\n`);
  const { headers, body } = await request(service, '/freesign-trust.fdf');
  assert.deepEqual([headers.get('content-type'), headers.get('x-freesign-ca-sha256')], ['application/vnd.fdf', sha256(raw)]);
  assert.ok(body.startsWith('%FDF-1.2'));
  const { qpdf: [, objects] } = JSON.parse((await run('qpdf', ['--json', '--json-key=qpdf', write(body.replace('%FDF', '%PDF'))])).stdout);
  const [entry] = objects['obj:1 0 R'].value['/FDF']['/PPK']['/Import'];
  assert.deepEqual([entry['/Type'], entry['/Certs']], ['/Import', [`b:${raw.toString('hex')}`]]);
});

for (const type of ['rsa', 'p384']) {
  test(`a ${type} CA in a file issues certificates and a revocation list`, async (t) => {
    const ca = await token.ca.issue({ type, subject: '/O=Example/CN=Signing CA', extensions: CA });
    const saved = write(`\ufeff${fs.readFileSync(ca.key, 'utf8').replaceAll('\n', '\r\n')}`);
    const ceremony = await Ceremony.upTo('sealed', await startService(t, { args: ['--ca-cert', chainOf(ca), '--ca-key', saved, '--dss'] }));
    await opensslVerify(ceremony, ceremony.sealed, token.ca.root.cert);
    assert.equal(Date.parse(ceremony.sealed.signer_cert_not_after), Date.parse(ca.x509.validTo));
    const { dss, signer_cert_base64 } = ceremony.sealed;
    const check = ['-crl_check', '-CRLfile', write(bytes(dss.crl_base64)), '-partial_chain', '-trusted', ca.cert];
    await runOk('openssl', ['verify', ...check, write(bytes(signer_cert_base64))]);
  });
}

test('the CA and the platform seal sign on a PKCS#11 token', async (t) => {
  const [ca, seal] = [await token.addKey({ subject: '/CN=Token CA', extensions: CA }), await token.addKey({ subject: '/CN=Example Ltd' })];
  const options = (pin) => ({ env: token.env, args: ['--ca-cert', chainOf(ca), '--seal-cert', chainOf(seal), '--pkcs11-module', SOFTHSM, '--pkcs11-pin-file', write(pin)] });
  await assert.rejects(startService(t, options('wrong-pin')), /refused the PIN/);
  const ceremony = await Ceremony.upTo('sealed', await startService(t, options(`${TOKEN_PIN}\r\n`)));
  const platform = await ok(ceremony.seal({}, 'platform-seal'));
  for (const reply of [ceremony.sealed, platform]) await opensslVerify(ceremony, reply, token.ca.root.cert);
  assert.deepEqual([ceremony.sealed.seal_signer_mode, platform.seal_cert_subject], ['pkcs11', 'CN=Example Ltd']);
});

test('a CA that cannot issue stops the start', async (t) => {
  const [leaf, { intermediate }] = [await token.ca.issue({}), token.ca];
  await assert.rejects(startService(t, { args: ['--ca-cert', leaf.cert, '--ca-key', leaf.key] }), /CA:TRUE/);
  await assert.rejects(startService(t, { args: ['--ca-cert', intermediate.cert, '--ca-key', leaf.key] }), /not the key of Test Issuing CA/);
});

test('the platform seal can be switched off', async (t) => {
  const ceremony = await Ceremony.upTo('signed', await startService(t, { args: ['--no-platform-seal'] }));
  await refused(ceremony.seal({}, 'platform-seal'), 409, 'variant_disabled');
});

test('a timestamp authority that fails gives 502 and no seal, and a retry works', async (t) => {
  const tsa = await TimestampAuthority.start(token.ca);
  t.after(() => tsa.stop());
  const service = await startService(t, { args: ['--tsa', tsa.url] });
  const ceremony = await Ceremony.upTo('signed', service);
  let earlier;
  tsa.respond = async (query) => (earlier = await tsa.reply(query));
  await Ceremony.upTo('sealed', service);
  for (const reply of [500, Buffer.from('<html>'), earlier]) {
    tsa.respond = () => reply;
    await refused(ceremony.seal(), 502, 'tsa_unavailable');
  }
  tsa.respond = (query) => tsa.reply(query);
  const seal = await ok(ceremony.seal());
  assert.deepEqual([seal.seal_profile, seal.idempotent], ['PAdES-B-T', false]);
  const { signature, token: embedded } = await inspect('cms', bytes(seal.cms_base64));
  assert.equal(embedded, bytes(seal.seal_tst_base64).toString('hex'));
  const inputs = ['-in', write(bytes(seal.seal_tst_base64)), '-data', write(Buffer.from(signature, 'hex'))];
  await runOk('openssl', ['ts', '-verify', '-token_in', ...inputs, '-CAfile', token.ca.root.cert]);
});

onBothDatabases(({ start }) => {
  async function anchored(t, count) {
    const calendars = await Promise.all(Array.from({ length: count }, () => Calendar.start()));
    t.after(() => calendars.forEach((calendar) => calendar.stop()));
    const args = ['--calendar', calendars.map(({ url }) => url).join(), '--calendar-retry', '200ms', '--sweep-interval', '100ms'];
    const ceremony = await Ceremony.upTo('signed', await start({ args }));
    const reach = (status) => waitFor(status, async () => {
      const { ots_anchors: anchors } = await ceremony.receipt();
      return anchors.every((anchor) => anchor.status === status) && anchors;
    });
    const download = async (anchor) => inspect('ots', (await request(ceremony.service, anchor.proof_download)).bytes);
    return { calendars, ceremony, reach, download };
  }

  test('both hashes are anchored in the seal, salted, and upgraded once a calendar has mined', async (t) => {
    const { calendars, ceremony, reach, download } = await anchored(t, 2);
    const seal = await ok(ceremony.seal());
    const urls = calendars.map(({ url }) => url).sort();
    const expected = [seal.seal_byterange_sha256, seal.seal_signed_attrs_sha256].map((digest) => ({ digest, pending: urls, blocks: [] }));
    assert.deepEqual((await inspect('cms', bytes(seal.cms_base64))).proofs, expected);
    assert.ok(!calendars[0].digests.includes(seal.seal_byterange_sha256));
    calendars[1].mined = true;
    const [anchor] = await reach('confirmed');
    assert.equal(anchor.btc_block_height, Calendar.HEIGHT);
    assert.deepEqual(await download(anchor), { ...expected[0], blocks: [Calendar.HEIGHT] });
  });

  test('a calendar that is down defers the anchor, which is submitted later', async (t) => {
    const { calendars: [calendar], ceremony, reach, download } = await anchored(t, 1);
    calendar.down = true;
    const { ots_anchor: anchor } = await ok(ceremony.seal());
    assert.deepEqual([anchor.status, anchor.embedded_in_cms], ['deferred', false]);
    await refused(request(ceremony.service, anchor.proof_download), 404, 'proof_not_ready');
    calendar.down = false;
    await reach('pending');
    assert.deepEqual(await download(anchor), { digest: anchor.anchored_hash, pending: [calendar.url], blocks: [] });
  });
});
