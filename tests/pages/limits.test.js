// Each limit of the pages in docs/limits.md is passed, in Node. pdf.test.js has those of nested values and inflation.
// Those of a package's stamp are passed in the command too.
import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import * as asn1 from 'asn1js';
import { readStamp } from '../../crates/signd/web/multiparty/stamp.js';
import { multipartyCheck } from '../../crates/signd/web/multiparty/verify.js';
import { Pdf } from '../../crates/signd/web/pdf/document.js';
import { planSignature } from '../../crates/signd/web/sign/plan.js';
import { readDocument } from '../../crates/signd/web/ui/file-drop.js';
import { Cms } from '../../crates/signd/web/verify/cms.js';
import { findTrust } from '../../crates/signd/web/verify/chain.js';
import { verifyDocument } from '../../crates/signd/web/verify/document.js';
import { checkOriginal } from '../../crates/signd/web/verify/evidence.js';
import { readProof } from '../../crates/signd/web/verify/opentimestamps.js';
import { appendTo, catalog, makePdf, page, stream } from '../documents/pdf-maker.js';
import { cap, capThisProcess } from '../support/caps.js';
import { BIN } from '../support/home.js';
import { run, runOk } from '../support/process.js';
import { certificateIn, sha256, Workshop } from './workshop.js';

capThisProcess(1024);

let shop;
before(async () => (shop = await Workshop.create()));

const from10 = (count) => Array.from({ length: count }, (_, index) => 10 + index);
const objects = (count, body) => Object.fromEntries(from10(count).map((number) => [number, body(number)]));
const withFields = (roots, fields) => makePdf({ 1: catalog(`/AcroForm<</Fields[${roots.map((number) => `${number} 0 R`).join(' ')}]>>`), ...fields });
const der = (tag, ...parts) => {
  const [content, head] = [Buffer.concat(parts), Buffer.of(tag, 0x84, 0, 0, 0, 0)];
  head.writeUInt32BE(content.length, 2);
  return Buffer.concat([head, content]);
};

function withRevisions(count) {
  let text = makePdf().toString('latin1');
  let previous = text.lastIndexOf('\nxref') + 1;
  for (let made = 1; made < count; made++) {
    [text, previous] = [`${text}xref\n0 0\ntrailer\n<</Size 6/Root 1 0 R/Prev ${previous}>>\nstartxref\n${text.length}\n%%EOF\n`, text.length];
  }
  return Buffer.from(text, 'latin1');
}

for (const [what, make, cause] of [
  ['revisions', () => withRevisions(2001), /more than 2000 revisions/],
  ['objects', () => Buffer.from(`%PDF-1.5\n1 0 obj\n${stream('', '/Type/XRef/W[0 0 0]/Size 4000001')}\nstartxref\n9\n%%EOF`), /more than 4,000,000 objects/],
  ['levels of pages', () => makePdf({ 2: '<</Kids[10 0 R]>>', ...objects(101, (number) => `<</Kids[${number + 1} 0 R]>>`) }), /page tree is nested more than 100/],
  ['levels of fields', () => withFields([10], objects(102, (number) => `<</T(a)/Kids[${number + 1} 0 R]>>`)), /form is nested more than 100/],
  ['bytes after its end', () => Buffer.concat([appendTo(makePdf(), {}), Buffer.alloc(4096)]), /its end is missing/],
]) {
  test(`a PDF with too many ${what} is refused`, () => {
    assert.throws(() => planSignature(new Uint8Array(make())), cause);
  });
}

test('a file past 256 MiB is not read', () => assert.rejects(readDocument({ size: 2 ** 28 + 1 }), /larger than 256 MiB/));

test('a PDF with 101 signatures is not verified', () => {
  return shop.assertVerdict(withFields(from10(101), objects(101, (number) => `<</FT/Sig/T(${number})/V<<>>>>`)), 'failed', /more than 100 signatures/);
});

test('a signature with too many values or certificates is refused', () => {
  const hex = (text) => Buffer.from(text, 'hex');
  const certificates = der(0xa0, ...Array(33).fill(shop.key.x509.raw));
  const signer = der(0x30, hex('020101800100300b0609608648016503040201300a06082a8648ce3d040302040100'));
  const signed = der(0x30, hex('06092a864886f70d010702'), der(0xa0, der(0x30, hex('0201013100300b06092a864886f70d010701'), certificates, der(0x31, signer))));
  assert.throws(() => new Cms(new Uint8Array(signed)), /more than 32 certificates/);
  assert.throws(() => new Cms(new Uint8Array(der(0x30, Buffer.alloc(1_000_002, hex('0500'))))), /more than 500,000 values/);
});

test('a chain of nine certificates is not trusted', async () => {
  const chain = [shop.ca.root, shop.ca.intermediate];
  while (chain.length < 9) {
    const extensions = ['basicConstraints=critical,CA:TRUE', 'keyUsage=keyCertSign,digitalSignature'];
    chain.push(await shop.ca.issue({ subject: `/CN=Level ${chain.length}`, extensions, issuer: chain.at(-1) }));
  }
  const known = chain.map(({ cert }) => certificateIn(cert));
  const reason = async (leaf) => (await findTrust(leaf, { known, anchors: [known[0]], time: new Date() })).reason;
  assert.deepEqual([await reason(known[7]), await reason(known[8])], [undefined, 'its chain of certificates is too long']);
});

test('64 issuers are tried for a chain', async () => {
  const [root, issuer, leaf] = [shop.ca.root, shop.ca.intermediate, shop.key].map(({ cert }) => certificateIn(cert));
  const twin = certificateIn((await shop.ca.issue({ subject: '/CN=Test Issuing CA', issuer: null })).cert);
  const reason = async (twins) => (await findTrust(leaf, { known: [...Array(twins).fill(twin), issuer], anchors: [root], time: new Date() })).reason;
  assert.deepEqual([await reason(62), await reason(63)], [undefined, 'its chain of certificates is too long']);
});

test('only the first 200 certificates of the validation data complete a chain', async () => {
  const authority = ['basicConstraints=critical,CA:TRUE', 'keyUsage=keyCertSign'];
  const issuer = await shop.ca.issue({ subject: '/CN=Not in the signature', extensions: authority });
  const own = Object.assign(await Workshop.create(), { ca: shop.ca, root: shop.root, key: await shop.ca.issue({ issuer }) });
  const behind = (others) => own.sign(makePdf({ 1: catalog(`/DSS<</Certs[${'4 0 R '.repeat(others)}6 0 R]>>`), 6: stream(issuer.x509.raw.toString('latin1')) }));
  await own.assertVerdict(behind(199), 'verified');
  await own.assertVerdict(behind(200), 'untrusted', /Not in the signature/);
});

test('8 timestamps of a signature are checked', async () => {
  // The workshop puts what it is given into one SET, so this stands for nine values.
  const nine = Object.assign(new asn1.Null(), { toBER: (_, writer) => writer.write(new Uint8Array(Buffer.alloc(18, '0500', 'hex')).buffer) });
  const { signatures } = await shop.verify(shop.sign(makePdf(), { unsigned: () => ({ '1.2.840.113549.1.9.16.2.14': nine }) }));
  assert.equal(signatures[0].checks.filter(({ title }) => title === 'Timestamp').length, 8);
});

test('a signature that was removed is found in the last 20 revisions', async () => {
  const signed = shop.sign(makePdf());
  const after = (updates) => from10(updates).reduce((pdf) => appendTo(pdf, { 1: catalog() }), signed);
  await shop.assertVerdict(after(19), 'failed', /removed the signature/);
  await shop.assertVerdict(after(20), 'unsigned');
});

/** What the page and the command say of a PDF whose first page has `image` as its stamp. */
async function judgeStamp({ width, height, data }, pages = 1) {
  const pdf = makePdf({
    2: `<</Type/Pages/Kids[3 0 R ${from10(pages - 1).map((number) => `${number} 0 R`).join(' ')}]/Count ${pages}/MediaBox[0 0 595 842]>>`,
    3: page().replace('/Font', '/XObject<</ChromaCode 6 0 R>>/Font'),
    6: stream(data.toString('latin1'), `/Type/XObject/Subtype/Image/Width ${width}/Height ${height}/ColorSpace/DeviceRGB/BitsPerComponent 8`),
    ...objects(pages - 1, () => page()),
  });
  const { records } = await verifyDocument(new Uint8Array(pdf), { anchors: [] }, [multipartyCheck(async () => [])]);
  const { stdout } = await run('env', [...cap(128), BIN, 'verify', shop.file(pdf), '--trust', shop.root, '--json']);
  return [records[0]?.summary, JSON.parse(stdout).multi_party?.reason];
}

test("a package's stamp is looked for on the last 100 pages", async () => {
  const blank = { width: 18, height: 18, data: Buffer.alloc(18 * 18 * 3) };
  for (const reason of await judgeStamp(blank, 100)) assert.match(reason, /stamp/);
  assert.deepEqual(await judgeStamp(blank, 101), [undefined, undefined]);
});

test('a stamp that holds more than 1 MiB is refused', () => {
  const side = 700;
  const holding = (length) => {
    const [data, header] = [Buffer.alloc((side + 2) ** 2 * 3), Buffer.of(0x13, 0, 0, 0, 0, 0, 0, 0, 0)];
    header.writeUIntBE(side * 4096 + side, 2, 3);
    header.writeUInt32BE(length, 5);
    // The first cell of data comes after the border and the finder.
    data.set(header, (side + 2 + 1 + 7) * 3);
    return readStamp({ width: side + 2, height: side + 2, data });
  };
  assert.equal(holding(2 ** 20).length, 2 ** 20);
  assert.throws(() => holding(2 ** 20 + 1), /too long a payload/);
});

test('a stamp that inflates past 1 MiB is refused', async () => {
  const image = `${shop.file()}.png`;
  await runOk(BIN, ['stamp', 'encode', shop.file(Buffer.alloc(2 ** 20 + 1)), '--mode', 'rgb24', '--compress', '--size', '40x40', '--out', image]);
  const { bytes: data } = await runOk('convert', [image, '-alpha', 'off', '-depth', '8', 'rgb:-']);
  assert.throws(() => readStamp({ width: 42, height: 42, data }), /larger than 1 MiB/);
  assert.match((await judgeStamp({ width: 42, height: 42, data }))[1], /limit of 1048576 bytes/);
});

test('an OpenTimestamps proof that is too long or deep, or makes too long a message, is refused', () => {
  const hash = sha256('document');
  const proof = (...tree) => new Uint8Array(Buffer.concat([Buffer.from('\0OpenTimestamps\0\0Proof\0\xbf\x89\xe2\xe8\x84\xe8\x92\x94\x01\x08', 'latin1'), hash, ...tree]));
  assert.throws(() => readProof(proof(Buffer.alloc(2 ** 16)), hash), /larger than 64 KiB/);
  assert.throws(() => readProof(proof(Buffer.alloc(256, 0x08)), hash), /nested too deeply/);
  assert.throws(() => readProof(proof(Buffer.alloc(8, 0xf3)), hash), /longer than 4 KiB/);
});

test('a record without a size finds its document only among the first 4,096 ends', async () => {
  const found = (marks) => {
    const pdf = makePdf({ 6: stream('%%EOF.'.repeat(marks)) });
    return checkOriginal({ canonical_payload: {}, document_sha256: sha256(pdf).toString('hex') }, new Pdf(new Uint8Array(appendTo(pdf, {}))));
  };
  assert.equal((await found(4094)).pages, 1);
  await assert.rejects(found(4095), /about another document/);
});
