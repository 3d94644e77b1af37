// The limits of docs/limits.md that bad-input.test.js does not pass, under caps on memory and processor time.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { before, test } from 'node:test';
import { cap } from '../support/caps.js';
import { runOk } from '../support/process.js';
import { TIMESTAMPING, TimestampAuthority } from '../support/timestamp-authority.js';
import { Desk, read } from './desk.js';
import { Peer } from './judges.js';
import { appendTo, catalog, makePdf, stream } from './pdf-maker.js';

const CAPPED = { wrapper: [...cap(512, 60), `--fsize=${1 << 20}`] };
const DSIG = 'http://www.w3.org/2000/09/xmldsig#';
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
const pdf = (objects) => desk.write('.pdf', makePdf(objects));
const updated = (file, objects) => desk.write('.pdf', appendTo(fs.readFileSync(file), objects));
const xml = (text) => desk.write('.xml', text);
const withFields = (list, objects) => pdf({ 1: catalog(`/AcroForm<</Fields[${list}]>>`), ...objects });
/** Objects from 6 on, each made from a reference to the next. */
const linked = (count, make) => Object.fromEntries(times(count, (index) => [6 + index, make(`${7 + index} 0 R`)]));

let desk, signed, silence;
before(async () => {
  desk = await Desk.create();
  signed = { pdf: await desk.sign(pdf()), xml: await desk.sign(xml('<a/>')) };
  // Its 20 seconds pass while the other tests run.
  const tsa = await TimestampAuthority.start(desk.ca);
  tsa.respond = () => new Promise(() => {});
  silence = desk.trySign(pdf(), ['--tsa', tsa.url], CAPPED).finally(() => tsa.stop());
});

/** A file with `end` at `offset`, and a hole that takes no disk before it. */
function sparse(extension, start, offset, end = '') {
  const file = desk.write(extension, start);
  fs.truncateSync(file, offset);
  fs.appendFileSync(file, end, 'latin1');
  return file;
}

/** A PDF, then zero bytes up to `offset`, then an update that changes nothing. */
function padded(start, offset) {
  const update = appendTo(start, {}).toString('latin1', start.length);
  return sparse('.pdf', start, offset, update.replace(/startxref\n\d+/, `startxref\n${offset}`));
}

function withRevisions(count) {
  let text = makePdf().toString('latin1');
  let previous = text.lastIndexOf('xref\n0 1');
  for (let revision = 1; revision < count; revision++) {
    const section = `xref\n0 0\ntrailer\n<</Size 6/Root 1 0 R/Prev ${previous}>>\nstartxref\n${text.length}\n%%EOF\n`;
    [previous, text] = [text.length, text + section];
  }
  return desk.write('.pdf', Buffer.from(text, 'latin1'));
}

function withEndlessObject() {
  const start = makePdf();
  const update = appendTo(start, { 1: '[' }).toString('latin1', start.length);
  const [table, offset] = [update.slice(update.indexOf('xref')), 65 << 20];
  return sparse('.pdf', Buffer.concat([start, Buffer.from('1 0 obj\n[')]), offset, table.replace(/startxref\n\d+/, `startxref\n${offset}`));
}

/** The catalog is in an object stream of zero bytes. */
function withLongObjectStream(length) {
  const head = `%PDF-1.7\n2 0 obj\n<</Type/ObjStm/N 1/First 4/Length ${length}>>\nstream\n`;
  const [end, table] = ['\nendstream\nendobj\n', stream('\0\0\0\x02\x02\0\x01\x09\0', '/Type/XRef/Root 1 0 R/W[1 1 1]/Size 3')];
  return sparse('.pdf', head, head.length + length, `${end}9 0 obj\n${table}\nendobj\nstartxref\n${head.length + length + end.length}\n%%EOF\n`);
}

for (const [what, file, cause] of [
  ['a PDF of 10 GB', () => padded(makePdf(), 1e10), /cannot reach past 10 GB/],
  ['a header after 1 KiB', () => desk.write('.pdf', Buffer.concat([Buffer.alloc(1024, 'x'), makePdf()])), /not a PDF/],
  ['64 KiB after the end', () => sparse('.pdf', makePdf(), 66 << 10), /truncated/],
  ['5,001 revisions', () => withRevisions(5001), /5000 revisions/],
  ['the last object number', () => pdf({ 8_388_607: 'null' }), /no object numbers left/],
  ['an object of 65 MiB', withEndlessObject, /larger than 64 MiB/],
  ['a cross-reference table of 65 MiB', () => sparse('.pdf', '%PDF-1.7\nxref\n', 65 << 20, 'startxref\n9\n%%EOF\n'), /larger than 64 MiB/],
  ['an object stream over 32 MiB', () => withLongObjectStream((32 << 20) + 1), /longer than 32 MiB/],
  ['500,001 pages', () => pdf({ 2: `<</Type/Pages/Kids[${'3 0 R '.repeat(500_001)}]>>` }), /over 500000 pages/],
  ['a page tree 1,002 deep', () => pdf({ 2: '<</Type/Pages/Kids[6 0 R]>>', ...linked(1002, (next) => `<</Type/Pages/Kids[${next}]>>`) }), /1000 levels/],
  ['100,002 fields', () => withFields('6 0 R '.repeat(100_002), { 6: '<</T(a)>>' }), /over 100000 fields/],
  ['fields 66 deep', () => withFields('6 0 R', linked(66, (next) => `<</Kids[${next}]>>`)), /64 levels/],
  ['a field name of 1,025 bytes', () => withFields('6 0 R', { 6: `<</T(${'a'.repeat(1025)})>>` }), /1024 bytes in a name/],
  ['17 references in a row', () => pdf({ 1: catalog('/AcroForm 6 0 R'), ...linked(17, (next) => next) }), /references form a loop/],
  ['XML over 100 MiB', () => sparse('.xml', '<a>', (100 << 20) + 1), /larger than 100 MiB/],
  ['4,000,001 nodes', () => xml(`<a>${'<b/>c'.repeat(2e6)}</a>`), /more than 4000000 nodes/],
  ['1,001 attributes', () => xml(`<a ${times(1001, (n) => `b${n}=""`).join(' ')}/>`), /more than 1000 attributes/],
  ['10,002 namespace names', () => xml(`<a>${times(10_002, (n) => `<b xmlns="u:${n}"/>`).join('')}</a>`), /too many or too long namespace/],
  ['a namespace name of 2,049 bytes', () => xml(`<a xmlns="u:${'x'.repeat(2047)}"/>`), /too many or too long namespace/],
]) {
  test(`sign refuses ${what}`, () => desk.assertRefused(file(), cause, [], CAPPED));
}

test('sign refuses a label of 25 lines', () => desk.assertRefused(pdf(), /24 lines/, ['--label', 'a\n'.repeat(25)], CAPPED));

test('sign refuses an XPath that takes too much work', () => {
  const xpath = `//a${'[a!="x"]'.repeat(10)}`;
  return desk.assertRefused(xml(`${'<a b="">'.repeat(200)}${'c'.repeat(20_000)}${'</a>'.repeat(200)}`), /far more work[^]*simpler XPath/, ['--xpath', xpath], CAPPED);
});

/** A BER value of indefinite length, as Latin-1. */
const open = (tag, ...parts) => `${tag}\x80${parts.join('')}\0\0`;
const pkcs = (...arcs) => `\x06${String.fromCharCode(7 + arcs.length)}*\x86H\x86\xf7\r\x01${String.fromCharCode(...arcs)}`;
const SHA256 = open('0', '\x06\t`\x86H\x01e\x03\x04\x02\x01');
const signer = (unsigned = '') => open('0', '\x02\x01\x03\x80\x01k', SHA256, SHA256, '\x04\x01s', unsigned);

function cms({ content = '\x04\x01a', certificates = '', signers = signer() }) {
  const data = open('0', '\x02\x01\x011\0', open('0', pkcs(7, 1), open('\xa0', content)), open('\xa0', certificates), open('1', signers));
  return desk.write('.p7m', Buffer.from(open('0', pkcs(7, 2), open('\xa0', data)), 'latin1'));
}

/** The signed XML with its reference repeated, and signed again. */
async function withReferences(count) {
  const [template, out] = [desk.edited(signed.xml, /<ds:Reference .*<\/ds:Reference>/, (one) => one.repeat(count)), desk.fresh('.xml')];
  await runOk('xmlsec1', ['--sign', '--privkey-pem', desk.key.key, '--output', out, template]);
  return out;
}

/** Each of 100 references searches the whole text for an ID that is in an attribute of another name. */
async function withSearchesForAnId() {
  const reference = read(signed.xml).match(/<ds:Reference .*<\/ds:Reference>/)[0].replace('URI=""', 'URI="#one"');
  const template = read(signed.xml).replace(/<ds:Reference .*<\/ds:Reference>/, reference.repeat(100)).replace('<a>', `<a><b key="one"/>${'c'.repeat(100_000)}`);
  const out = desk.fresh('.xml');
  await runOk('xmlsec1', ['--sign', '--privkey-pem', desk.key.key, '--id-attr:key', 'b', '--output', out, xml(template)]);
  return out;
}

/** 100 signatures, each with a value that is refused at once, and with no certificate, so that every trusted one is tried. */
function withManyChecks() {
  const signature = read(signed.xml).match(/<ds:Signature[^]*<\/ds:Signature>/)[0];
  return xml(`<a>${signature.replace(/(<ds:SignatureValue>)[^]*<\/ds:KeyInfo>/, '$1</ds:SignatureValue>').repeat(100)}</a>`);
}

for (const [what, file, cause, options] of [
  ['101 PDF signatures', () => withFields(times(101, (n) => `${6 + n} 0 R`).join(' '), linked(101, (next) => `<</FT/Sig/T(${next})/V<<>>>>`)), /more than 100 signatures/],
  ['65 MiB appended to a signed PDF', () => padded(fs.readFileSync(signed.pdf), 65 << 20), /more than 64 MiB were appended/],
  ['an appended name of 255 bytes', () => updated(signed.pdf, { 90: `/${'a'.repeat(255)}` }), /overlong name/],
  ['an appended number of 65 digits', () => updated(signed.pdf, { 90: `[${'0'.repeat(65)}]` }), /overlong number/],
  ['101 XML signatures', () => xml(`<a xmlns="${DSIG}">${'<Signature>x</Signature>'.repeat(101)}</a>`), /more than 100 signatures/],
  ['1,001 references', () => withReferences(1001), /more than 1000 references/],
  ['21 certificates in XML', () => desk.edited(signed.xml, '<ds:X509Data>', `$&${'<ds:X509Certificate/>'.repeat(18)}`), /more than 20 certificates/],
  ['a SignedInfo over 1 MiB', () => desk.edited(signed.xml, '<ds:SignedInfo>', `$&${' '.repeat(1 << 20)}`), /larger than 1 MiB/],
  ['too many searches for an ID', withSearchesForAnId, /far more work/],
  ['too many signature checks', withManyChecks, /far more work/, () => ({ trust: Array(10).fill(desk.root) })],
  ['101 CMS signers', () => cms({ signers: signer().repeat(101) }), /more than 100/],
  ['101 certificates in CMS', () => cms({ certificates: '0\0'.repeat(101) }), /too large/],
  ['16 MiB of certificates', () => cms({ certificates: `0\x84\x01\0\0\0${'\0'.repeat(16 << 20)}` }), /too large/],
  ['BER nested 25 deep', () => cms({ certificates: '0\x80'.repeat(24) + '\0\0'.repeat(24) }), /too large/],
  ['content in 4,000,001 pieces', () => cms({ content: open('$', '\x04\0'.repeat(4_000_001)) }), /too large/],
  ['9 timestamps', () => cms({ signers: signer(open('\xa1', open('0', pkcs(9, 16, 2, 14), open('1', '0\0'.repeat(9))))) }), /more than 8 timestamps/],
  ['PEM over 64 MiB', () => sparse('.p7m', '-----BEGIN CMS-----', (64 << 20) + 1), /in PEM and larger than 64 MiB/],
]) {
  test(`verify refuses ${what}`, async () => {
    await desk.assertNotVerified(await file(), cause, { ...CAPPED, ...(await options?.()) });
  });
}

test('the CMS that these tests build is read, while it keeps to the limits', async () => {
  const { signatures } = await desk.verify(cms({ signers: signer().repeat(100), certificates: '0\0'.repeat(100) }));
  assert.equal(signatures.length, 100);
});

test('revisions are compared 200 levels deep, and what lies deeper counts as changed', async () => {
  // The same arrays, cut into objects at other depths, so that no object nests too deeply and no reference is shared.
  const cutAt = (first, depths) => Object.fromEntries(depths.map((depth, index) => {
    const inner = index + 1 < depths.length ? `${first + index + 1} 0 R` : '0';
    const levels = depth - (depths[index - 1] ?? 0);
    return [first + index, `${'['.repeat(levels)}${inner}${']'.repeat(levels)}`];
  }));
  const recut = async (depth) => {
    const file = await desk.sign(pdf({ 1: catalog('/A 10 0 R'), ...cutAt(10, [80, 160, depth]) }));
    const { 90: top, ...rest } = cutAt(90, [40, 120, depth]);
    return updated(file, { 10: top, ...rest });
  };
  await desk.assertVerified(await recut(190), CAPPED);
  await desk.assertNotVerified(await recut(210), /changed/, CAPPED);
});

test("no entry of a signature's /Reference is passed over", async () => {
  const certified = (others) => withFields('6 0 R', { 6: `<</FT/Sig/T(a)/V<</Reference[${'<<>>'.repeat(others)}<</TransformMethod/DocMDP/TransformParams<</P 1>>>>]>>>>` });
  await desk.assertRefused(certified(15), /no changes/, [], CAPPED);
  await desk.assertRefused(certified(16), /more than 16 entries/, [], CAPPED);
});

test('a timestamp from the future is not trusted', async (t) => {
  const peer = new Peer();
  t.after(() => peer.close());
  const authority = await desk.ca.issue({ type: 'rsa', subject: '/CN=Stamps', extensions: TIMESTAMPING, issuer: desk.ca.root });
  const key = await desk.ca.issue({ issuer: desk.ca.root });
  const notes = async (minutes) => {
    const tsa = { ...authority, time: `${new Date(Date.now() + minutes * 60_000).toISOString().slice(0, 19)}+00:00` };
    const file = await peer.call('sign', { path: pdf(), out: desk.fresh('.pdf'), key, chain: [], tsa });
    return (await desk.assertVerified(file, CAPPED)).signatures[0].notes.join();
  };
  assert.doesNotMatch(await notes(14), /in the future/);
  assert.match(await notes(30), /in the future/);
});

test('a timestamp reply over 256 KiB is refused before the PIN', async (t) => {
  const tsa = await TimestampAuthority.start(desk.ca);
  t.after(() => tsa.stop());
  tsa.respond = () => Buffer.alloc((256 << 10) + 1);
  desk.home.pinentry.script();
  await desk.assertRefused(desk.write('.txt', read(desk.root)), /larger than .*262144/, ['--tsa', tsa.url], CAPPED);
  assert.deepEqual(desk.home.pinentry.prompts(), []);
});

test('a timestamp authority that never answers is given up', async () => {
  const { code, stderr, out } = await silence;
  assert.deepEqual([code, fs.existsSync(out)], [1, false]);
  assert.match(stderr, /no timestamp: .*timeout/);
});
