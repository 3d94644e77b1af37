import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { before, test } from 'node:test';
import { runOk } from '../support/process.js';
import { TimestampAuthority } from '../support/timestamp-authority.js';
import { Desk, read } from './desk.js';
import { opensslContent } from './judges.js';

let desk, rsa, text;
before(async () => {
  desk = await Desk.create();
  rsa = await desk.token.addKey({ type: 'rsa' });
  text = desk.write('.txt', `Pay 100\n${'.'.repeat(10_000)}`);
});

async function byOpenssl(args, { key = desk.key, form = 'DER' } = {}) {
  const out = desk.fresh('.p7m');
  const signer = ['-signer', key.cert, '-inkey', key.key, '-certfile', desk.ca.intermediate.cert];
  await runOk('openssl', ['cms', '-sign', '-binary', '-in', text, '-outform', form, '-out', out, ...signer, ...args]);
  return out;
}

/** The elements of a DER file, as `{kind, start, body, end}`. */
async function elements(file) {
  const { stdout } = await runOk('openssl', ['asn1parse', '-inform', 'DER', '-in', file]);
  return [...stdout.matchAll(/^ *(\d+):d=\d+ +hl=(\d+) l= *(\d+) \w+: (.*)/gm)].map(([, start, header, length, kind]) => {
    return { kind, start: Number(start), body: Number(start) + Number(header), end: Number(start) + Number(header) + Number(length) };
  });
}

test('openssl verifies each kind of key and size of content, and gets the bytes back', async () => {
  const p384 = await desk.token.addKey({ type: 'p384' });
  for (const [key, size] of [[desk.key, 1], [p384, 127], [rsa, 65_536], [desk.key, 3 << 20]]) {
    const content = Buffer.concat([Buffer.from('\n'), randomBytes(size - 1)]);
    const out = await desk.sign(desk.write('.bin', content), [], { key });
    assert.ok((await opensslContent(out, desk.root)).equals(content));
    assert.ok((await desk.assertVerified(out)).signatures[0].claimed_time);
    const again = await runOk('openssl', ['cms', '-cmsout', '-inform', 'DER', '-outform', 'DER', '-in', out]);
    assert.ok(again.bytes.equals(fs.readFileSync(out)), 'the encoding is DER');
  }
});

test('--tsa adds a token over the signature, which openssl verifies and which cannot be changed or moved', async (t) => {
  const tsa = await TimestampAuthority.start(desk.ca);
  t.after(() => tsa.stop());
  const signed = async () => {
    const out = await desk.sign(desk.write('.txt', randomBytes(8).toString('hex')), ['--tsa', tsa.url], { key: rsa });
    const parts = await elements(out);
    const at = parts.findIndex(({ kind }) => kind.includes('timeStampToken'));
    const [bytes, value, token] = [fs.readFileSync(out), parts[at - 3], parts[at + 2]];
    return { out, signature: bytes.subarray(value.body, value.end), token: bytes.subarray(token.start, token.end) };
  };
  const { out, signature, token } = await signed();
  const files = ['-data', desk.write('.bin', signature), '-in', desk.write('.tst', token)];
  await runOk('openssl', ['ts', '-verify', '-token_in', '-CAfile', desk.root, ...files]);
  assert.ok((await desk.assertVerified(out)).signatures[0].timestamp.trusted);

  await desk.assertNotVerified(desk.edited(out, /20\d{12}(?=[.\d]*Z)/, '20200101000000'), /timestamp is not intact/);
  const other = (await signed()).signature.toString('latin1');
  await desk.assertNotVerified(desk.edited(out, signature.toString('latin1'), () => other), /timestamp was made for other data/);
});

test("openssl's signatures verify, and not after tampering", async () => {
  for (const [args, options] of [
    [[]],
    [['-stream']],
    [['-noattr']],
    [['-keyid', '-cades', '-md', 'sha512']],
    [['-keyopt', 'rsa_padding_mode:pss'], { key: rsa }],
    [['-signer', rsa.cert, '-inkey', rsa.key]],
  ]) {
    const file = await byOpenssl(['-nodetach', ...args], options);
    await desk.assertVerified(file);
    await desk.assertNotVerified(desk.edited(file, 'Pay 100', 'Pay 900'), /was changed|does not match/);
    await desk.assertNotVerified(desk.edited(file, /$/, 'more'), /4 bytes that nobody signed/);
    await desk.assertNotVerified(desk.edited(file, /.{9}$/s, ''), /damaged, cut short/);
  }
});

test('PEM verifies, but not with text around it', async () => {
  const file = await byOpenssl(['-nodetach'], { form: 'PEM' });
  await desk.assertVerified(desk.edited(file, /\n/g, '\r\n'));
  await desk.assertNotVerified(desk.edited(file, /^/, 'Pay 900\n'), /not a PDF, an XML document or a CMS/);
});

test('a detached signature is verified against --content', async () => {
  const file = await byOpenssl([]);
  await desk.assertVerified(file, { args: ['--content', text] });
  await desk.assertNotVerified(file, /is detached/);
  await desk.assertNotVerified(file, /content was changed/, { args: ['--content', desk.write('.txt', 'other')] });
  await desk.assertNotVerified(await desk.sign(text), /holds its own content/, { args: ['--content', text] });
});

test('one untrusted signer among several is enough to fail', async () => {
  const stranger = await desk.ca.issue({ subject: '/CN=Stranger', issuer: null });
  const { signatures } = await desk.assertNotVerified(await byOpenssl(['-nodetach', '-signer', stranger.cert, '-inkey', stranger.key]), /not trusted/);
  assert.deepEqual(signatures.map(({ trusted }) => trusted).sort(), [false, true]);
});

test('a list of certificates without a signer is not verified', async () => {
  const { bytes } = await runOk('openssl', ['crl2pkcs7', '-nocrl', '-certfile', desk.key.cert, '-outform', 'DER']);
  await desk.assertNotVerified(desk.write('.p7m', bytes), /has no signature/, { args: ['--content', text] });
});

test('an algorithm that does not fit the digest or the key is not verified', async () => {
  const last = (from, to) => [new RegExp(`${from}(?![^]*${from})`), to];
  const [ec, pkcs1] = [await desk.sign(text), await desk.sign(text, [], { key: rsa })];
  await desk.assertNotVerified(desk.edited(ec, ...last('\xce=\x04\x03\x02', '\xce=\x04\x03\x03')), /name different hashes/);
  const asEcdsa = last('\x06\t\\*\x86H\x86\xf7\r\x01\x01\x0b\x05\0', '\x06\x08*\x86H\xce=\x04\x03\x02\x04\x01\0');
  await desk.assertNotVerified(desk.edited(pkcs1, ...asEcdsa), /does not fit the certificate's key/);
});

test("a signature's own attributes cannot pose as a signed document", async () => {
  const genuine = await desk.sign(text, [], { key: rsa });
  const { start, end } = (await elements(genuine)).findLast(({ kind }) => kind.startsWith('cont [ 0 ]'));
  const attributes = desk.write('.bin', Buffer.from(`\x31${read(genuine).slice(start + 1, end)}`, 'latin1'));
  const shell = await byOpenssl(['-noattr'], { key: rsa });
  const forged = desk.edited(shell, /.{256}$/s, () => read(genuine).slice(-256));
  const { signatures } = await desk.assertNotVerified(forged, /posing as a document/, { args: ['--content', attributes] });
  assert.ok(signatures[0].intact);
});
