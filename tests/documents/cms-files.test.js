// The forms that a CMS file comes in, and containers that are not read.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { after, before, test } from 'node:test';
import { runOk } from '../support/process.js';
import { Office } from './advanced/office.js';

let office, ada;
before(async () => {
  office = await Office.create();
  ada = await office.party('Ada');
  await office.party('Bob');
});
after(() => office.close());

const inBase64 = (file) => fs.readFileSync(file, 'base64');

test('bare base64 verifies however it was saved, and not with a change or other text', async () => {
  const file = await office.cades('Ada');
  const [text, lines] = [inBase64(file), inBase64(file).replace(/.{1,76}/g, '$&\r\n')];
  const utf16 = Buffer.from(`\ufeff${lines}`, 'utf16le');
  for (const saved of [text, text.replace(/=+$/, ''), lines, `\ufeff\n${lines}`, utf16, Buffer.from(utf16).swap16()]) {
    await office.assertVerified(office.write('.xml.p7m', saved));
  }
  await office.assertStanding(office.write('.p7m', inBase64(office.edited(file, 'Pay 100', 'Pay 900'))), 'changed', /was changed/);
  for (const saved of [`${lines}Pay 900`, `Pay 900\n${lines}`, `${lines}支付900`, `-----BEGIN CMS-----\n${lines}-----END CMS-----\n支付九百`]) {
    await office.assertNotVerified(office.write('.p7m', saved), /nobody signed|other text follows|not a PDF, an XML document or a CMS/);
  }
});

test('the signers of a signed file inside another are listed if they verify, and are a caveat if not', async () => {
  const inner = await office.cades('Ada');
  const both = await office.assertVerified(await office.cades('Bob', { file: inner }));
  assert.deepEqual(both.signatures.map(({ signer, location }) => [signer.name, location]), [['Bob', null], ['Ada', 'the signed content']]);
  assert.equal(both.caveat, null);

  const { signatures, caveat } = await office.assertVerified(await office.cades('Bob', { file: office.edited(inner, 'Pay 100', 'Pay 900') }));
  assert.deepEqual(signatures.map(({ signer }) => signer.name), ['Bob']);
  assert.match(signatures[0].caveats[0], /not verified: the content was changed/);
  assert.match(caveat, /own signatures are not verified/);

  await office.party('Stranger', { issuer: 'Stranger' });
  await office.assertStanding(await office.cades('Stranger', { file: inner }), 'untrusted', /not trusted/);
});

test('four layers of signed files are read', async () => {
  let file = await office.cades('Ada');
  for (let layer = 1; layer < 5; layer += 1) file = await office.cades('Bob', { file });
  const { signatures, caveat } = await office.assertVerified(file);
  assert.deepEqual([signatures.length, typeof caveat], [4, 'string']);
});

test('EdDSA without signed attributes is checked over the content itself', async () => {
  await office.party('Edwards', { kind: 'ed25519' });
  const file = await office.cades('Edwards', { scheme: '1.3.101.112', hash: 'sha512', attributes: false });
  assert.equal((await office.assertVerified(file)).signatures[0].algorithm, 'Ed25519');
  await office.assertStanding(office.edited(file, 'Pay 100', 'Pay 900'), 'changed', /does not match/);
});

test('a container is named as unsupported', async () => {
  const script = 'import sys, zipfile\nwith zipfile.ZipFile(sys.argv[1], "w") as it: it.writestr(*sys.argv[2:])';
  for (const [name, content, why] of [
    ['mimetype', 'application/vnd.etsi.asic-e+zip', /an ASiC container, whose signatures are not supported/],
    ['META-INF/signature.p7s', '', /an ASiC container/],
    ['mimetype', 'application/vnd.oasis.opendocument.text', /OpenDocument \(ODF\)/],
    ['[Content_Types].xml', '', /Office Open XML/],
    ['letter.txt', '', /not a PDF, an XML document or a CMS signature/],
  ]) {
    const file = office.fresh('.zip');
    await runOk('python3', ['-c', script, file, name, content]);
    await office.assertStanding(file, 'uncheckable', why);
  }
  const { stdout } = await runOk('openssl', ['cms', '-sign', '-signer', ada.cert, '-inkey', ada.key], { input: 'Pay 100' });
  await office.assertStanding(office.write('.eml', stdout), 'uncheckable', /S\/MIME message/);
});

test('EdDSA without signed attributes is checked on at most 64 MiB', async () => {
  await office.party('Edwards', { kind: 'ed25519' });
  const file = await office.cades('Edwards', { scheme: '1.3.101.112', hash: 'sha512', attributes: false, detached: true });
  const content = office.write('.bin', '');
  fs.truncateSync(content, (64 << 20) + 1);
  await office.assertStanding(file, 'uncheckable', /at most 64 MiB/, { args: ['--content', content] });
});

test('an inner file over 32 MiB is a caveat', async () => {
  const inner = await office.cades('Ada');
  fs.truncateSync(inner, (32 << 20) + 1);
  const { signatures } = await office.assertVerified(await office.cades('Bob', { file: inner }));
  assert.match(signatures[0].caveats[0], /larger than 32 MiB/);
});
