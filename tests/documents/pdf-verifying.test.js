// What other signers and ordinary workflows produce.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { after, before, test } from 'node:test';
import { runOk } from '../support/process.js';
import { TIMESTAMPING } from '../support/timestamp-authority.js';
import { Desk } from './desk.js';
import { Peer } from './judges.js';
import { FORM, appendTo, makePdf, objectOf, stream, words } from './pdf-maker.js';

let desk, peer, plain, form, tsa;
before(async () => {
  [desk, peer] = [await Desk.create(), new Peer()];
  [plain, form] = [makePdf(), makePdf(FORM)].map((bytes) => desk.write('.pdf', bytes));
  tsa = await desk.ca.issue({ type: 'rsa', subject: '/CN=Stamps', extensions: TIMESTAMPING, issuer: desk.ca.root });
});
after(() => peer.close());

const byPeer = (path, options) => peer.call('sign', { path, out: desk.fresh('.pdf'), key: desk.key, chain: [desk.ca.intermediate.cert], ...options });
const stamped = (path) => peer.call('timestamp', { path, out: desk.fresh('.pdf'), tsa });
const appended = (file, objects) => desk.write('.pdf', appendTo(fs.readFileSync(file), objects));

test("pyHanko's signatures verify in every algorithm, and not after tampering", async () => {
  const [rsa, p384, p521, ed25519] = await Promise.all(['rsa', 'p384', 'p521', 'ed25519'].map((type) => desk.ca.issue({ type })));
  for (const options of [
    { pades: true, box: [72, 72, 272, 132] },
    { hash: 'sha512' },
    { key: rsa },
    { key: rsa, pss: true, hash: 'sha384' },
    { key: p384 },
    { key: p521 },
    { key: p521, hash: 'sha256' },
    { key: ed25519 },
  ]) {
    const file = await byPeer(plain, options);
    await desk.assertVerified(file);
    const { signatures } = await desk.assertNotVerified(desk.edited(file, 'Pay 100', 'Pay 900'), /content was changed/);
    assert.deepEqual([signatures[0].intact, signatures[0].trusted], [false, true]);
  }
});

test('SHA-1 and short RSA keys are not verified', async () => {
  await desk.assertNotVerified(await byPeer(plain, { key: await desk.ca.issue({ type: 'rsa' }), hash: 'sha1' }), /SHA-1/);
  await desk.assertNotVerified(await byPeer(plain, { key: await desk.ca.issue({ type: 'rsa1024' }) }), /2048 to 8192 bits/);
});

test('the report says who, when, what is covered, and that revocation was not checked', async () => {
  const file = await desk.sign(plain);
  const { signatures, revocation_checked } = await desk.assertVerified(file);
  const [{ signer, chain, claimed_time }] = signatures;
  assert.deepEqual([signer.name, signer.sha256, revocation_checked], ['Test Signer', desk.key.sha256, false]);
  assert.deepEqual(chain.map(({ name }) => name), ['Test Signer', 'Test Issuing CA', 'Test Root']);
  assert.ok(Math.abs(Date.parse(claimed_time) - Date.now()) < 600_000);
  const { stdout } = await desk.home.runOk(['verify', file, '--trust', desk.root]);
  assert.match(stdout, /Signer +CN=Test Signer[^]*Intact +yes\n +Trusted +yes[^]*the whole file[^]*Revocation was not checked.\nVerified: /);
});

test('a document without a signature is not verified, even with a timestamp', async () => {
  await desk.assertNotVerified(plain, /has no signature/);
  await desk.assertNotVerified(await stamped(plain), /nobody has signed it/);
});

test('the verdict reaches the exit code though nobody reads the report', async () => {
  const wrapper = ['bash', '-c', 'exec > >(:); wait $!; exec "$@"', 'bash'];
  assert.equal((await desk.home.run(['verify', plain], { wrapper })).code, 1);
});

test('further signatures, validation data and document timestamps leave a signature verified', async () => {
  const second = await byPeer(await desk.sign(form, ['--label', 'First']), { box: [72, 72, 272, 132], tsa, archive: desk.root });
  const { signatures } = await desk.assertVerified(await stamped(second));
  assert.deepEqual(signatures.map(({ kind }) => kind), ['signature', 'signature', 'document_timestamp', 'document_timestamp']);
  assert.ok(signatures.every(({ timestamp }) => timestamp.trusted));
  for (const change of [/"Peer" was added/, /validation data/, /document timestamp/]) assert.match(`${signatures[0].covers.later_changes}`, change);
});

test('no changes allowed still admits a timestamp, but no field', async () => {
  const certified = await byPeer(plain, { certify: 1 });
  await desk.assertVerified(await stamped(certified));
  const extended = await peer.call('add_field', { path: certified, out: desk.fresh('.pdf'), field: 'Next' });
  await desk.assertNotVerified(extended, /the signature allows no changes/);
});

test('a new visible signature breaks a certification', async () => {
  const file = await byPeer(await byPeer(plain, { certify: 2 }), { field: 'Late', box: [72, 72, 272, 132] });
  await desk.assertNotVerified(file, /allows no new visible field/);
});

test('an empty field may be filled by a later signer, but not by nobody', async () => {
  const signed = await desk.sign(form);
  const { signatures } = await desk.assertVerified(await byPeer(signed, { fill: { note: 'agreed' } }));
  assert.ok(signatures[0].covers.later_changes.includes('the form field "note" was filled in'));
  const unsigned = appended(signed, { 7: FORM[7].replace('/T(', '/V(agreed)/T(') });
  await desk.assertNotVerified(unsigned, /"note" was filled in, but nobody has signed/);
  await desk.assertNotVerified(await stamped(unsigned), /"note" was filled in, but nobody has signed/);
});

test('a signed value may be changed by a later signer only if a certification allows it', async () => {
  const fill = { amount: '900' };
  await desk.assertNotVerified(await byPeer(await desk.sign(form), { fill }), /"amount" was changed, but its value was signed/);
  await desk.assertVerified(await byPeer(await byPeer(form, { certify: 2 }), { field: 'Second', fill }));
});

test("a later signature does not cover up a change to an earlier one's pages", async () => {
  const changed = appended(await desk.sign(plain), { 4: words('Pay 900') });
  const { signatures } = await desk.assertNotVerified(await desk.sign(changed), /content of page 1 was changed/);
  assert.deepEqual(signatures.map(({ intact, problems }) => [intact, problems.length]), [[true, 1], [true, 0]]);
});

test('an update that writes the same objects again changes nothing', async () => {
  const { signatures } = await desk.assertVerified(appended(await desk.sign(plain), { 4: words('Pay 100') }));
  assert.deepEqual(signatures[0].covers.later_changes, []);
});

test('a default font may be added where no field would use it', async () => {
  const withFont = async (file, from, to) => {
    const signed = await desk.sign(file);
    const bytes = fs.readFileSync(signed);
    const holder = objectOf(bytes, 1).match(/AcroForm (\d+)/)?.[1] ?? 1;
    assert.ok(objectOf(bytes, holder).includes(from));
    return appended(signed, { [holder]: objectOf(bytes, holder).replace(from, to) });
  };
  await desk.assertVerified(await withFont(plain, '/Fields', '/DA(/Helv 0 Tf)/DR<</Font<</Helv 5 0 R>>>>/Fields'));
  await desk.assertNotVerified(await withFont(form, '/F1 5', '/Helv 5 0 R/F1 5'), /defaults were extended/);
});

test('an unused cross-reference stream may repeat the table after it, but not contradict it', async () => {
  const pdf = fs.readFileSync(await desk.sign(plain));
  const withStream = (number) => {
    const row = String.fromCharCode(1, pdf.length >> 8, pdf.length & 255);
    const entries = `/Type/XRef/Root 1 0 R/Prev ${pdf.lastIndexOf('xref\n0 1')}/Size 92/W[1 2 0]/Index[${number} 1]`;
    return desk.write('.pdf', appendTo(pdf, { 90: words('Pay 900'), 91: stream(row, entries) }));
  };
  await desk.assertVerified(withStream(90));
  await desk.assertNotVerified(withStream(4), /hidden, unused/);
});

test('a file that was saved anew is no longer intact', async () => {
  const saved = desk.fresh('.pdf');
  await runOk('qpdf', [await desk.sign(plain), saved]);
  await desk.assertNotVerified(saved, /byte range/);
});
