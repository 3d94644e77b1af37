import assert from 'node:assert/strict';
import fs from 'node:fs';
import { after, before, test } from 'node:test';
import { runOk } from '../support/process.js';
import { TimestampAuthority } from '../support/timestamp-authority.js';
import { Desk, read } from './desk.js';
import { Peer, assertPdfSigned, difference, pdfText, render } from './judges.js';
import { FORM, ONE_PAGE, catalog, makePdf, page } from './pdf-maker.js';

let desk, peer, tsa, plain;
before(async () => {
  [desk, peer] = [await Desk.create(), new Peer()];
  tsa = await TimestampAuthority.start(desk.ca);
  plain = desk.write('.pdf', makePdf());
});
after(() => {
  peer.close();
  tsa.stop();
});

async function signJudged(file, args, options) {
  const out = await desk.sign(file, args, options);
  return { out, verdict: await assertPdfSigned(peer, file, out, desk.root), report: await desk.assertVerified(out) };
}

const byPeer = (name, path, options) => {
  const key = name === 'sign' ? { key: desk.key, chain: [desk.ca.intermediate.cert] } : {};
  return peer.call(name, { path, out: desk.fresh('.pdf'), ...key, ...options });
};

async function qpdf(file, ...args) {
  const out = desk.fresh('.pdf');
  await runOk('qpdf', [...args, file, out]);
  return out;
}

test('each kind of key makes a PAdES baseline signature, invisible without a label', async () => {
  for (const key of [desk.key, await desk.token.addKey({ type: 'p384' }), await desk.token.addKey({ type: 'rsa' })]) {
    const { out, verdict } = await signJudged(plain, [], { key });
    assert.equal(verdict.subfilter, '/ETSI.CAdES.detached');
    assert.deepEqual(verdict.attributes.sort(), ['content_type', 'message_digest', 'signing_certificate_v2']);
    assert.equal(difference(await render(plain), await render(out)), undefined);
  }
});

test('a second signature keeps the first valid, under a new name and in a free place', async () => {
  const first = await desk.sign(plain, ['--label', 'First']);
  const { out, report } = await signJudged(first, ['--label', 'Second']);
  assert.deepEqual(report.signatures.map(({ location }) => location), ['Signature1', 'Signature2']);
  assert.deepEqual(report.signatures[0].covers.later_changes, ['the visible signature "Signature2" was added']);
  const [blank, once, twice] = await Promise.all([plain, first, out].map(render));
  assert.ok(difference(once, twice).right < difference(blank, once).left);
});

test('object streams, linearization and every standard cipher are kept', async () => {
  const form = desk.write('.pdf', makePdf(FORM));
  const encrypt = (...how) => ['--allow-weak-crypto', '--encrypt', '', 'owner', ...how, '--'];
  for (const args of [
    ['--object-streams=generate'],
    ['--linearize', '--object-streams=generate'],
    encrypt('40'),
    encrypt('128', '--use-aes=n'),
    encrypt('128', '--force-V4'),
    [...encrypt('128', '--use-aes=y', '--cleartext-metadata'), '--object-streams=generate'],
    [...encrypt('256'), '--object-streams=generate'],
  ]) {
    const first = await desk.sign(await qpdf(form, ...args));
    const { out, verdict } = await signJudged(first, ['--label', 'Tajné (1)']);
    assert.deepEqual([verdict.field, verdict.reason], ['Signature2', 'Tajné (1)'], `${args}`);
    assert.match(await pdfText(out), /Pay 100[^]*Tajné \(1\)/);
    assert.equal(read(out).includes('Test Signer'), !args.includes('--encrypt'));
  }
});

test("Acrobat 9's cipher, which pyHanko cannot open, is kept", async () => {
  const out = await desk.sign(await qpdf(plain, '--encrypt', '', 'owner', '256', '--force-R5', '--'), ['--label', 'Tajné']);
  await desk.assertVerified(out);
  await runOk('qpdf', ['--check', out]);
  assert.match(await pdfText(out), /Tajné/);
});

test('a password and forbidding permissions are refused; permission to fill in a form allows an existing field', async () => {
  await desk.assertRefused(await qpdf(plain, '--encrypt', 'user', 'owner', '256', '--'), /needs a password/);
  const restricted = (file, level) => qpdf(file, '--encrypt', '', 'owner', '256', `--modify=${level}`, '--');
  const withField = await byPeer('add_field', plain, { field: 'Here', box: [72, 72, 272, 132] });
  await desk.assertRefused(await restricted(withField, 'none'), /permissions forbid/);
  await desk.assertRefused(await restricted(plain, 'form'), /permissions forbid/);
  assert.equal((await signJudged(await restricted(withField, 'form'))).verdict.field, 'Here');
});

test('no changes allowed is refused, from a certification or from a field lock', async () => {
  await desk.assertRefused(await byPeer('sign', plain, { certify: 1 }), /no changes allowed/);
  await desk.assertRefused(await byPeer('sign', plain, { lock: { action: 'ALL' }, lock_level: 1 }), /no changes allowed/);
});

test('a certified document is signed in its open field, or else invisibly', async () => {
  let file = plain;
  for (const [field, x] of [['Locked', 72], ['Open', 300]]) file = await byPeer('add_field', file, { field, box: [x, 72, x + 200, 132] });
  const certified = await byPeer('sign', file, { certify: 2, lock: { action: 'INCLUDE', fields: ['Locked'] } });
  const { out, verdict } = await signJudged(certified, ['--label', 'Approved']);
  assert.equal(verdict.field, 'Open');
  assert.match(await pdfText(out), /Approved/);

  const again = await desk.trySign(out, ['--label', 'Also']);
  assert.match(again.stderr, /warning: .*signed invisibly/);
  await assertPdfSigned(peer, out, again.out, desk.root);
  await desk.assertVerified(again.out);
});

test('a signature that locks every field is not broken by a new one', async () => {
  await desk.assertRefused(await byPeer('sign', plain, { lock: { action: 'ALL' } }), /locks all of the PDF's fields/);
});

test('--field signs in that field, shows the signer there and carries its lock', async () => {
  const lock = { action: 'INCLUDE', fields: ['note'] };
  const file = await byPeer('add_field', desk.write('.pdf', makePdf(FORM)), { field: 'Buyer', box: [72, 72, 272, 132], lock });
  await desk.assertRefused(file, /no signature field "Seller"[^]*choose from: Buyer/, ['--field', 'Seller']);
  const { out } = await signJudged(file, ['--field', 'Buyer']);
  assert.match(await pdfText(out), /Digitally signed by Test Signer/);
  const filled = await byPeer('sign', out, { fill: { note: 'later' } });
  assert.equal((await peer.call('validate', { path: filled, root: desk.root }))[0].docmdp_ok, false);
  await desk.assertNotVerified(filled, /locks that field/);
});

test('pages that share one array of annotations do not share the label', async () => {
  const shared = { 2: ONE_PAGE[2].replace('R]/Count 1', 'R 6 0 R]/Count 2'), 3: page('/Annots 7 0 R'), 6: page('/Annots 7 0 R'), 7: '[]' };
  const { out } = await signJudged(desk.write('.pdf', makePdf(shared)), ['--label', 'Once']);
  assert.equal((await runOk('pdftotext', [out, '-'])).stdout.match(/Once/g).length, 1);
});

test('odd but unambiguous files are signed', async () => {
  const bytes = makePdf();
  for (const file of [
    Buffer.concat([Buffer.from('\ufeffmail header\r\n'), bytes]),
    Buffer.concat([bytes, Buffer.alloc(3000)]),
    bytes.subarray(0, -1),
    makePdf({ 1: catalog('/AcroForm 9 0 R/Odd#20Name(a\\)b)/Real -.50') }),
  ]) {
    await signJudged(desk.write('.pdf', file), ['--label', 'Fine']);
  }
});

test('--tsa adds a timestamp that pyHanko trusts', async () => {
  const { verdict, report } = await signJudged(plain, ['--tsa', tsa.url]);
  assert.ok(verdict.timestamped);
  const { time, trusted, authority } = report.signatures[0].timestamp;
  assert.deepEqual([trusted, authority.name], [true, 'Test Timestamps']);
  assert.ok(Math.abs(Date.parse(time) - Date.now()) < 600_000);
});

test('an RSA-4096 key with a long chain and a timestamp has room', async () => {
  const bulk = `nsComment=${'x'.repeat(3000)}`;
  let issuer = desk.ca.intermediate;
  for (const level of [1, 2, 3]) {
    const extensions = ['basicConstraints=critical,CA:TRUE', 'keyUsage=keyCertSign', bulk];
    issuer = await desk.token.addKey({ subject: `/CN=Large CA ${level}`, extensions, issuer, withoutKey: true });
  }
  const key = await desk.token.addKey({ type: 'rsa4096', subject: `/CN=Large${'/OU=A department with a long name'.repeat(4)}`, issuer });
  const { verdict, report } = await signJudged(plain, ['--tsa', tsa.url], { key });
  assert.ok(verdict.timestamped);
  assert.equal(report.signatures[0].chain.length, 6);
});

test('an authority that fails is found before the PIN, and nothing is written', async (t) => {
  const { respond } = tsa;
  t.after(() => Object.assign(tsa, { respond }));
  const flipped = (bytes, index) => Buffer.from(bytes).fill(bytes.at(index) ^ 1, bytes.length + index, bytes.length + index + 1);
  for (const [cause, misbehave] of [
    [/HTTP 503/, () => 503],
    [/not a timestamp reply/, () => Buffer.from('<html>')],
    [/refused: Message digest algorithm/, (query) => tsa.reply(query, { digests: 'sha512' })],
    [/for another request/, (query) => tsa.reply(flipped(query, -4))],
    [/for other data/, (query) => tsa.reply(flipped(query, -30))],
    [/not intact/, async (query) => flipped(await tsa.reply(query), -1)],
    [/exchange with 127.0.0.1 failed/, () => Buffer.alloc(1 << 20)],
  ]) {
    tsa.respond = misbehave;
    desk.home.pinentry.script();
    await desk.assertRefused(plain, cause, ['--tsa', tsa.url.replace('//', '//user:secret@')]);
    assert.deepEqual(desk.home.pinentry.prompts(), []);
  }
});

test('a token that outgrows its room is an error, never cut short', async (t) => {
  const { respond, requests } = tsa;
  t.after(() => Object.assign(tsa, { respond }));
  const large = await desk.ca.issue({ extensions: [`nsComment=${'x'.repeat(6000)}`] });
  const chain = desk.write('.pem', fs.readFileSync(large.cert));
  tsa.respond = (query) => tsa.reply(query, tsa.requests > requests + 1 ? { chain } : {});
  await desk.assertRefused(plain, /larger than the room left for it/, ['--tsa', tsa.url]);
});
