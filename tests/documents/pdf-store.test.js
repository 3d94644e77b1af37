// The validation data of a PDF, in each place and revision that may hold it.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { read } from './desk.js';
import { appendTo, deflated, stream } from './pdf-maker.js';
import { Sealer, edit, signedField } from './pdf-sealer.js';
import { Pki, day } from './pki.js';

let pki, sealer, issuer, list, response;
before(async () => {
  pki = await Pki.create();
  issuer = await pki.issue('CA', { role: 'ca' });
  sealer = Object.assign(new Sealer(), { desk: pki.desk, key: await pki.issue('Ada', { issuer }) });
  list = stream(read(await pki.crl({ issuer, revoked: [{ party: sealer.key, time: day(-2) }] })));
  response = stream(read(await pki.response(sealer.key, { issuer, status: 'REVOKED', time: day(-2) })));
});
after(() => pki.close());

const der = ({ cert }) => Buffer.from(read(cert).replace(/-----.*-----/g, ''), 'base64').toString('latin1');
/** The signer's issuer is only in object 6. */
const storing = (store, objects) => sealer.signed({ ...signedField(`/DSS<<${store}>>`), 6: stream(der(issuer)), ...objects });
const expect = (bytes, ...verdict) => pki.expect(pki.desk.write('.pdf', bytes), ...verdict);

test("certificates, lists and responses count in the store's own lists, and under a signature's entry", async () => {
  await expect(await storing(''), 'untrusted', '');
  for (const store of ['/Certs[6 0 R]', '/VRI<</AB<</Cert[6 0 R]>>>>']) await expect(await storing(store), 'verified', 'unknown unknown');
  for (const store of ['/CRLs[7 0 R]', '/OCSPs[8 0 R]', '/VRI<</AB<</CRL[7 0 R]>>>>', '/VRI<</AB<</OCSP[8 0 R]>>>>']) {
    await expect(await storing(`/Certs[6 0 R]${store}`, { 7: list, 8: response }), 'revoked', 'revoked unknown');
  }
});

test('an update cannot hide a revocation that was signed', async () => {
  const pdf = await storing('/Certs[6 0 R]/CRLs[7 0 R]', { 7: list });
  for (const objects of [edit(pdf, 1, '/CRLs[7 0 R]', ''), edit(pdf, 1, '[6 0 R]', '[7 0 R 6 0 R]'), { 7: stream('other') }, { 7: null }]) {
    await expect(appendTo(pdf, objects), 'revoked', 'revoked unknown');
  }
});

test('a stream that cannot be read is noted, and the rest still count', async () => {
  const { notes } = await expect(await storing('/Certs[7 0 R 6 0 R]', { 7: stream('xx', '/Filter/FlateDecode') }), 'verified', 'unknown unknown');
  assert.match(notes.join(), /validation data cannot be read/);
});

test('validation data past its limits fails the document, since the rest may hold a revocation', async () => {
  const streams = (count) => storing(`/Certs[6 0 R${' 7 0 R'.repeat(count - 1)}]`, { 7: stream('') });
  await expect(await streams(10_000), 'verified', 'unknown unknown');
  assert.match((await expect(await streams(10_001), 'uncheckable', 'unknown unknown')).report.why, /more than 10000 streams/);

  // A smaller file would meet the limit on work first.
  const large = { 7: stream(deflated(Buffer.alloc(32 << 20)), '/Filter/FlateDecode'), 8: stream(' '.repeat(4 << 20)) };
  const file = pki.desk.write('.pdf', await storing(`/Certs[6 0 R${' 7 0 R'.repeat(4)}]`, large));
  await pki.desk.assertNotVerified(file, /or 128 MiB/);
});
