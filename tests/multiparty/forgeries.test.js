// `tpmfido verify` and the code of /verify must both refuse each of these, for the right reason.
import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { appendTo, makePdf, page, words } from '../documents/pdf-maker.js';
import { BIN } from '../support/home.js';
import { run, runOk } from '../support/process.js';
import { Forger, imageIn, recordIn, replaced, withRecord } from './forger.js';
import { Package, jpeg, person, sha256 } from './people.js';
import { Stage } from './stage.js';
import { assertUnable, assertVerified, save, verifyCommand } from './verifiers.js';

// Object 9 does not exist, so the page has no annotation until an update defines one.
const ORIGINAL = makePdf({ 3: page('/Annots[9 0 R]') });
let genuine, other, keys, forger;

before(async () => {
  const stage = await Stage.start();
  const finish = async (pdf) => {
    const opened = await Package.open(stage, { pdf, signers: [person('Ada'), person('Bo'), person('Cy')] });
    return opened.finish([await jpeg('red'), await jpeg('blue')]);
  };
  [genuine, other] = [await finish(ORIGINAL), await finish(makePdf({ 4: words('Pay 999') }))];
  [keys, forger] = [await stage.keys(), await Forger.create()];
  await stage.stop();
});

test('the genuine file verifies with the service stopped', async () => {
  const record = await assertVerified(genuine, keys);
  assert.deepEqual(record.d, { fn: 'agreement.pdf', h: sha256(ORIGINAL), sz: ORIGINAL.length });
  assert.deepEqual(record.si.map(({ ph }) => ph), [sha256(imageIn(genuine, 'Photo1').data), sha256(imageIn(genuine, 'Photo2').data), null]);
  assert.equal(Date.parse(record.ea) - Date.parse(record.ca), 72 * 3600_000);
});

test('a changed page', async () => {
  await assertUnable(replaced(genuine, 'Pay 100', 'Pay 900'), keys, /does not start with the document that was signed/);
});

test('a changed signature page', async () => {
  await assertUnable(replaced(genuine, '/Rotate 0/', '/Rotate 1/'), keys, /the PDF signature fails/);
});

test('a genuine stamp moved to another document', async () => {
  await assertUnable(await withRecord(other, recordIn(genuine)), keys, /the stamp is another document's/);
  const pasted = save('');
  await runOk('qpdf', ['--empty', '--pages', save(other), '1', save(genuine), '2-z', '--', pasted]);
  await assertUnable((await runOk('cat', [pasted])).bytes, keys, /the stamp is another document's/);
});

test('a record countersigned by an unknown key, which verifies once that key is trusted', async () => {
  const remade = await forger.remake(genuine);
  await assertUnable(remade, keys, new RegExp(`not trusted: ${sha256(forger.spki)}[^]*signing-keys`));
  await assertVerified(remade, forger.keys);
  const { code, stdout } = await run(BIN, ['verify', save(genuine)]);
  assert.deepEqual([code, stdout.includes(keys.keys[0].key_id)], [1, true]);
});

test('a swapped photo, also when the whole file is signed again', async () => {
  const swapped = replaced(replaced(genuine, '/Photo1 ', '/Photo0 '), '/Photo2 ', '/Photo1 ');
  await assertUnable(replaced(swapped, '/Photo0 ', '/Photo2 '), keys, /the photo of signer 1 is not the one/);
  const retouched = Buffer.from(genuine);
  imageIn(retouched, 'Photo2').data[700] ^= 1;
  await assertUnable(await forger.remake(retouched), forger.keys, /the photo of signer 2 is not the one/);
  await assertUnable(await forger.remake(genuine, ({ si }) => (si[0].ph = null)), forger.keys, /the photo of signer 1 is not the one/);
});

test('an altered statement, also when a trusted key countersigns it', async () => {
  const record = recordIn(genuine);
  record.si[1].ss = record.si[1].ss.replace('N:Bo', 'N:Al');
  await assertUnable(await withRecord(genuine, record), keys, /changed after the service countersigned it/);
  for (const [change, reason] of [
    [({ si }) => (si[1].ss = record.si[1].ss), /signer 2: the statement is not the one/],
    [({ si }) => Object.assign(si[1], { n: 'Al', ss: record.si[1].ss }), /signer 2: the signature does not match/],
    [({ si }) => (si[2].dr = false), /signer 3: the record does not say/],
    [({ si }) => si.splice(1, 1, ...recordIn(other).si.slice(1, 2)), /signer 2: the signature does not match/],
    [(all) => (all.si = []), /not that of a completed package/],
    [(all) => (all.ci = sha256('')), /certificate ID is not its hash/],
    [(all) => (all.note = 'x'), /no version 3 record/],
  ]) {
    await assertUnable(await forger.remake(genuine, change), forger.keys, reason);
  }
});

test('an appended revision, even an empty one, and appended bytes', async () => {
  await assertUnable(appendTo(genuine, { 4: words('Pay 900') }), keys, /more than one revision was appended/);
  await assertUnable(appendTo(genuine, {}), keys, /more than one revision was appended/);
  await assertUnable(Buffer.concat([genuine, Buffer.from('\n')]), keys, /the PDF signature fails/);
});

test('a PDF signature by another certificate than the record names', async () => {
  await assertUnable(await forger.seal(genuine), keys, /not by the certificate that the record names/);
});

test('an update by a trusted service that touches the original pages', async () => {
  const spare = genuine.toString('latin1').match(/\/CIDSet (\d+) 0 R/)[1];
  const renumbered = (number) => replaced(replaced(genuine, `\n${spare} 0 obj`, `\n${number} 0 obj`), `\n${spare} 1\n`, `\n${number} 1\n`);
  const [kids, added] = genuine.toString('latin1').match(/\/Kids \[3 0 R ([^\]]+)\]/);
  for (const [changed, reason] of [
    [renumbered(4), /object 4 of the original was replaced|page 1 was changed/],
    [renumbered(9), /object 9 of the original was replaced|page 1 was/],
    [replaced(genuine, kids, `/Kids [${added} 3 0 R]`), /pages were removed, moved or changed|page 1 was changed/],
    [replaced(genuine, '/MediaBox [0 0 595 842]', '/MediaBox [0 0 595 500]'), /pages were (removed, moved or )?changed/],
    [replaced(genuine, '/Rotate 0/', '/AA <<>> /'), /holds more than text and pictures/],
  ]) {
    await assertUnable(await forger.remake(changed), forger.keys, reason);
  }
});

test('no single changed byte verifies', async () => {
  const [from, to] = genuine.toString('latin1').match(/ByteRange \[0 (\d+) (\d+)/).slice(1).map(Number);
  for (let round = 0; round < 30; round++) {
    const at = Math.floor(((round + 0.5) / 30) * (genuine.length - (to - from)));
    const changed = Buffer.from(genuine);
    changed[at < from ? at : at + to - from] ^= 1 << (round % 8);
    assert.equal((await verifyCommand(changed, keys)).code, 1, `byte ${at}`);
  }
});
