// Limits of docs/limits.md at their edge: the stated value is taken, and one more is not.
import assert from 'node:assert/strict';
import { createPublicKey } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { before, test } from 'node:test';
import { ROOT, killGroup, launch, runOk, waitFor } from '../support/process.js';
import { TimestampAuthority } from '../support/timestamp-authority.js';
import { Desk, read } from './desk.js';
import { Peer } from './judges.js';
import { catalog, makePdf, page, stream } from './pdf-maker.js';

let desk;
before(async () => (desk = await Desk.create()));

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const pdf = (objects) => desk.write('.pdf', makePdf(objects));
const xml = (text) => desk.write('.xml', text);
/** Objects from 6 on, each made from a reference to the next, and then `last`. */
const linked = (count, make, last) => Object.fromEntries([...times(count, (index) => [6 + index, make(`${7 + index} 0 R`)]), [6 + count, last]]);
const withFields = (list, objects) => pdf({ 1: catalog(`/AcroForm<</Fields[${list}]>>`), ...objects });

for (const [what, limit, make, cause] of [
  ['levels above a value', 100, (count) => pdf({ 1: catalog(`/A${'['.repeat(count - 1)}0${']'.repeat(count - 1)}`) }), /more than 100 deep/],
  ['levels above a field', 64, (count) => withFields('6 0 R', linked(count, (next) => `<</Kids[${next}]>>`, '<</T(a)>>')), /64 levels/],
  ['levels above a page', 1000, (count) => pdf({ 2: '<</Type/Pages/Kids[6 0 R]>>', ...linked(count - 1, (next) => `<</Type/Pages/Kids[${next}]>>`, page()) }), /1000 levels/],
  ['fields', 100_000, (count) => withFields('6 0 R '.repeat(count), { 6: '<</T(a)>>' }), /over 100000 fields/],
  ['references in a row', 15, (count) => pdf({ 1: catalog('/AcroForm 6 0 R'), ...linked(count - 1, (next) => next, '<<>>') }), /chain of 16/],
  ["as the last object's number", 8_388_607 - 2000, (number) => pdf({ [number]: 'null' }), /no object numbers left/],
  ['levels of elements', 256, (count) => xml('<a>'.repeat(count) + '</a>'.repeat(count)), /deeper than 256/],
  ['namespace names', 10_000, (count) => xml(`<a>${times(count + 1, (n) => `<b xmlns="u:${n % count}"/>`).join('')}</a>`), /namespace names: over 10000/],
  ['bytes in an XML declaration', 1024, (length) => xml(`${'<?xml version="1.0"'.padEnd(length - 2)}?><a/>`), /declaration longer than 1024 bytes/],
]) {
  test(`sign takes ${limit} ${what}, and no more`, async () => {
    await desk.sign(make(limit));
    await desk.assertRefused(make(limit + 1), cause);
  });
}

test('an XPath has 1,000 bytes', async () => {
  const name = (length) => 'a'.repeat(length - 1);
  await desk.sign(xml(`<${name(1000)}/>`), ['--xpath', `/${name(1000)}`]);
  const { code, stderr, out } = await desk.trySign(xml(`<${name(1001)}/>`), ['--xpath', `/${name(1001)}`]);
  assert.deepEqual([code, fs.existsSync(out)], [2, false]);
  assert.match(stderr, /longer than 1000 bytes/);
});

test("an object's number past 8,388,607 is named as the cause, in a table and in a stream", async () => {
  const inStream = `%PDF-1.7\n1 0 obj\n${stream('a', '/Type/XRef/W[0 1 0]/Index[8388608 1]')}\nendobj\nstartxref\n9\n%%EOF\n`;
  for (const file of [pdf({ 8_388_608: 'null' }), desk.write('.pdf', inStream)]) await desk.assertRefused(file, /number is above 8388607/);
});

test('a cross-reference stream that is stored in more than 32 MiB is refused', async () => {
  const length = (32 << 20) + 1;
  const head = `%PDF-1.7\n1 0 obj\n<</Type/XRef/W[0 1 0]/Size 1/Length ${length}>>\nstream\n`;
  const file = desk.write('.pdf', head);
  fs.truncateSync(file, head.length + length);
  fs.appendFileSync(file, '\nendstream\nendobj\nstartxref\n9\n%%EOF\n');
  await desk.assertRefused(file, /longer than 32 MiB/);
});

test('a name of 1,024 bytes in a lock counts, and a longer one is passed over', async () => {
  const name = 'a'.repeat(1024);
  const locking = (locked) => withFields('6 0 R 7 0 R', { 6: `<</FT/Sig/T(b)/V<<>>/Lock<</Action/Include/Fields[(${locked})]>>>>`, 7: `<</FT/Sig/T(${name})>>` });
  await desk.assertRefused(locking(name), /that is open for signing/, ['--field', name]);
  await desk.sign(locking(`${name}a`), ['--field', name]);
});

test("a label shows 200 characters of the signer's name", async () => {
  const key = await desk.token.addKey({ subject: `/GN=${'q'.repeat(150)}/SN=${'q'.repeat(150)}` });
  const { stdout } = await runOk('pdftotext', [await desk.sign(pdf(), ['--label', 'Seen'], { key }), '-']);
  // Without a common name, the whole subject stands for it.
  assert.equal(stdout.match(/q/g).length, 200 - 'SN='.length - ',GN='.length);
});

test('a signature under an RSA key of more than 8,192 bits is not verified', async () => {
  const rsa = await desk.token.addKey({ type: 'rsa' });
  const signed = desk.fresh('.p7m');
  await runOk('openssl', ['cms', '-sign', '-nodetach', '-nocerts', '-noattr', '-in', desk.root, '-outform', 'DER', '-out', signed, '-signer', rsa.cert, '-inkey', rsa.key]);
  const long = createPublicKey({ key: { kty: 'RSA', n: Buffer.alloc(8200 / 8, 0xff).toString('base64url'), e: 'AQAB' }, format: 'jwk' });
  const { cert, key } = desk.ca.intermediate;
  const twin = ['-force_pubkey', desk.write('.pub', long.export({ type: 'spki', format: 'pem' })), '-set_serial', `0x${rsa.x509.serialNumber}`];
  const { stdout } = await runOk('openssl', ['x509', '-new', '-subj', '/CN=Long', '-CA', cert, '-CAkey', key, ...twin]);
  await desk.assertNotVerified(signed, /does not have 2048 to 8192 bits/, { trust: [desk.write('.pem', stdout)] });
});

test('a signed revision may have 1 KiB from its %%EOF on', async () => {
  const signed = read(await desk.sign(pdf()));
  const padded = (length) => {
    const end = signed.lastIndexOf('%%EOF') + length;
    const widen = (range, start, hole, rest) => `${start}${hole} ${rest} ${end - rest}]`.padEnd(range.length);
    return desk.write('.pdf', Buffer.from(signed.padEnd(end).replace(/(\/ByteRange ?\[0 )(\d+) (\d+) \d+ *\] */, widen), 'latin1'));
  };
  assert.doesNotMatch((await desk.verify(padded(1024))).why, /byte range/);
  await desk.assertNotVerified(padded(1025), /does not end where a revision ends/);
});

test("a later signature's field may cover half a page", async (t) => {
  const peer = new Peer();
  t.after(() => peer.close());
  const [signed, key] = [await desk.sign(pdf()), await desk.ca.issue({ issuer: desk.ca.root })];
  const covered = (height) => peer.call('sign', { path: signed, out: desk.fresh('.pdf'), key, chain: [], box: [0, 0, 595, height] });
  await desk.assertVerified(await covered(421));
  await desk.assertNotVerified(await covered(422), /laid over most of page 1/);
});

test('a file for --trust has 16 MiB', async () => {
  const { code, stderr } = await desk.home.run(['verify', pdf(), '--trust', desk.write('.pem', read(desk.root).padEnd((16 << 20) + 1))]);
  assert.equal(code, 2);
  assert.match(stderr, /larger than the limit of 16777216 bytes/);
});

test('with eight cores, four files of a batch are signed at once', async (t) => {
  const cores = desk.fresh('.so');
  await runOk('cc', ['-shared', '-fPIC', '-Wall', '-Werror', '-o', cores, path.join(ROOT, 'tests/documents/many-cores.c'), '-ldl']);
  const tsa = await TimestampAuthority.start(desk.ca);
  t.after(() => tsa.stop());
  // The first query only tries the authority. Each later one holds its thread.
  const held = [];
  tsa.respond = (query) => (tsa.requests === 1 ? tsa.reply(query) : new Promise((resolve) => held.push(resolve)));
  const child = launch(...desk.home.invocation(['sign', ...times(8, () => pdf()), '--cert', desk.key.sha256, '--out-dir', desk.fresh(), '--tsa', tsa.url], { env: { LD_PRELOAD: cores } }));
  t.after(() => killGroup(child));
  await waitFor('four files to wait for their timestamps', () => held.length >= 4);
  assert.equal(fs.readdirSync(`/proc/${child.pid}/task`).length, 4);
});
