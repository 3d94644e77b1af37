// What makes a certificate good, revoked or unknown, and when a revocation counts. Nothing here is online.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { after, before, test } from 'node:test';
import { runOk } from '../support/process.js';
import { needsShared, sharedPath } from '../support/shared.js';
import { Pki, day } from './pki.js';

const OLD = { start: '2015-01-01', end: '2015-01-08' };
const REQUIRE = { args: ['--require-revocation'] };
let pki, ada, signed, stamped;
before(async () => {
  pki = await Pki.create();
  ada = await pki.issue('Ada');
  [signed, stamped] = [await pki.sign(ada), await pki.sign(ada, { stamped: '2010-01-01' })];
});
after(() => pki.close());

const revoking = (party, time, entry, list) => pki.crl({ revoked: [{ party, time, ...entry }], ...list });
const withResponse = async (file, party, options) => pki.store(file, { responses: [await pki.response(party, options)] });

test('an unknown status fails only when revocation is required', async () => {
  const { report, revocation } = await pki.expect(signed, 'verified', 'unknown');
  assert.deepEqual([report.revocation_checked, revocation[0].name, revocation[0].why], [false, 'Ada', 'no list or response covers it']);
  await pki.expect(signed, 'revocation_unknown', 'unknown', REQUIRE);
  const good = await pki.expect(signed, 'verified', 'good', { crls: [await pki.crl()], ...REQUIRE });
  assert.equal(good.report.revocation_checked, true);
});

test('a revoked signer fails, with the time and the reason, wherever the proof is', async () => {
  const crl = await revoking(ada, '2014-02-03', { reason: 'key_compromise' });
  const answered = await withResponse(signed, ada, { status: 'REVOKED', time: '2014-02-03', reason: 'key_compromise' });
  for (const [file, crls] of [[signed, [crl]], [await pki.store(signed, { crls: [crl] })], [answered]]) {
    const { revocation, trusted, problems } = await pki.expect(file, 'revoked', 'revoked', { crls });
    assert.deepEqual([revocation[0].time, revocation[0].reason, trusted], ['2014-02-03T00:00:00Z', 'key_compromise', false]);
    assert.match(problems[0], /Ada was revoked at 2014-02-03T00:00:00Z \(its key was compromised\)/);
  }
});

test("pyHanko's file with its own revocation inside is refused", needsShared('data/signed'), async () => {
  const [file, root] = ['revoked.pdf', 'trust.pem'].map((name) => sharedPath('data/signed', name));
  await pki.desk.assertNotVerified(file, /was revoked/, { trust: [root], args: ['--at', '2026-12-25'] });
});

test('an old list still shows a revocation, and no newer good answer undoes it', async () => {
  const old = await revoking(ada, '2014-01-01', {}, OLD);
  await pki.expect(await withResponse(signed, ada), 'revoked', 'revoked', { crls: [await pki.crl(), old] });
});

test('a list that is stale, early, forged, misdirected or not understood makes nothing good', async () => {
  const twin = await pki.issue('Root', { role: 'ca', issuer: null });
  for (const [options, why] of [
    [OLD, /is out of date/],
    [{ start: day(1), end: day(2) }, /is dated in the future/],
    [{ signer: twin }, /does not count: the signature does not match/],
    [{ signer: ada }, /does not count/],
    [{ issuer: await pki.issue('Other', { role: 'ca' }) }, /no list or response covers it/],
    [{ only_at: 'http://crl.example/part-2' }, /no list or response covers it/],
    [{ critical: '1.2.3.4' }, /unknown critical extension 1.2.3.4/],
  ]) {
    const { revocation } = await pki.expect(signed, 'revocation_unknown', 'unknown', { crls: [await pki.crl(options)], ...REQUIRE });
    assert.match(revocation[0].why, why);
  }
  await pki.expect(signed, 'verified', 'unknown', { crls: [await revoking(ada, '2014-01-01', {}, { signer: twin })] });
});

test("a CA's own signer of lists counts, and one that another CA named so does not", async () => {
  const [ca, rival] = [await pki.issue('CA', { role: 'ca' }), await pki.issue('Rival', { role: 'ca' })];
  const file = await pki.sign(await pki.issue('Bob', { issuer: ca }), { chain: [ca] });
  const above = [await pki.crl(), await pki.crl({ issuer: rival })];
  for (const [issuer, status] of [[pki.root, 'good'], [rival, 'unknown']]) {
    const signer = await pki.issue('CA', { role: 'lists', issuer });
    const stored = await pki.store(file, { parties: [signer, rival], crls: [await pki.crl({ issuer: ca, signer })] });
    await pki.expect(stored, 'verified', `${status} good`, { crls: above });
  }
});

test('two signers of lists cannot make each other good', async () => {
  const signers = [await pki.issue('Root', { role: 'lists' }), await pki.issue('Root', { role: 'lists' })];
  const crls = [await pki.crl({ signer: signers[0] }), await pki.crl({ signer: signers[1] })];
  await pki.expect(await pki.store(signed, { parties: signers, crls }), 'verified', 'unknown');
});

test('a response counts from the issuer, or from the responder that it certified', async () => {
  for (const signer of [undefined, await pki.issue('Answers', { role: 'responses', no_check: true }), await pki.issue('Answers', { role: 'responses' })]) {
    await pki.expect(await withResponse(signed, ada, { signer }), 'verified', 'good', REQUIRE);
  }
  await pki.expect(await withResponse(signed, ada, { start: day(-0.001), end: null }), 'verified', 'good');
});

test('a response that is stale, forged or misdirected makes nothing good', async () => {
  const [twin, other] = [await pki.issue('Root', { role: 'ca', issuer: null }), await pki.issue('Other', { role: 'ca' })];
  const responder = (options) => pki.issue('Answers', { role: 'responses', no_check: true, ...options });
  for (const [party, options, why] of [
    [ada, OLD, /is out of date/],
    [ada, { end: null }, /is out of date/],
    [ada, { status: 'UNKNOWN' }, /does not know it/],
    [await pki.issue('Bob'), {}, /no list or response covers it/],
    [ada, { issuer: twin }, /no list or response covers it/],
    [ada, { signer: twin }, /does not count/],
    [ada, { signer: await pki.issue('Bob') }, /Bob has no extended key usage/],
    [ada, { signer: await responder({ issuer: other }) }, /neither the issuer nor/],
    [ada, { signer: await responder({ issuer: twin }) }, /signature does not match/],
    [ada, { signer: await responder({ end: '2020-01-01' }) }, /was not valid at that time/],
    [ada, { signer: await responder({ same_key: ada }) }, /rests on the key that it speaks of/],
  ]) {
    const { revocation } = await pki.expect(await withResponse(signed, party, options), 'verified', 'unknown');
    assert.match(revocation[0].why, why);
  }
});

test('a responder that can be revoked needs a status of its own, which it cannot give itself', async () => {
  const url = 'http://crl.example/responders';
  const signer = await pki.issue('Answers', { role: 'responses', crl_url: url });
  const file = await pki.store(signed, { responses: [await pki.response(ada, { signer }), await pki.response(signer, { signer })] });
  await pki.expect(file, 'verified', 'unknown');
  await pki.expect(file, 'verified', 'good', { crls: [await pki.crl({ only_at: url })] });
  await pki.expect(file, 'verified', 'unknown', { crls: [await revoking(signer, '2014-01-01', {}, { only_at: url })] });
});

test('only a trusted timestamp from before the revocation saves a signature', async () => {
  const crls = [await revoking(ada, '2010-01-02', { reason: 'key_compromise' })];
  const { notes, trusted } = await pki.expect(stamped, 'verified', 'revoked', { crls, ...REQUIRE });
  assert.ok(trusted);
  assert.match(notes[0], /was revoked at 2010-01-02.*the signature came first/);
  await pki.expect(await pki.stamp(signed, '2010-01-01'), 'verified', 'revoked', { crls });
  await pki.expect(await pki.sign(ada, { stamped: '2010-01-02' }), 'revoked', 'revoked', { crls });
  const authority = await pki.issue('Own Stamps', { role: 'stamps', issuer: null });
  await pki.expect(await pki.sign(ada, { stamped: '2010-01-01', authority }), 'revoked', 'revoked', { crls });
});

test('a revocation counts from the day on which the key was lost', async () => {
  const crls = [await revoking(ada, '2011-01-01', { reason: 'key_compromise', invalid_since: '2009-06-01' })];
  const { revocation, problems } = await pki.expect(stamped, 'revoked', 'revoked', { crls });
  assert.equal(revocation[0].invalid_since, '2009-06-01T00:00:00Z');
  assert.match(problems[0], /with effect from 2009-06-01/);
});

test("a revocation counts though the CA's clock is ahead", async () => {
  await pki.expect(signed, 'revoked', 'revoked', { crls: [await revoking(ada, day(0.1))] });
});

test('a later list lifts a hold, except for a signature that is known to be from within it', async () => {
  const held = await revoking(ada, '2009-01-01', { reason: 'certificate_hold' }, OLD);
  await pki.expect(signed, 'revoked', 'revoked', { crls: [held] });
  await pki.expect(signed, 'verified', 'good', { crls: [held, await pki.crl()] });
  await pki.expect(stamped, 'revoked', 'revoked', { crls: [held, await pki.crl()] });
  const heldAgain = await revoking(ada, day(-0.6), { reason: 'certificate_hold' }, { start: day(-0.5) });
  await pki.expect(signed, 'revoked', 'revoked', { crls: [await pki.crl(), heldAgain] });
});

test("a compromised authority's timestamps fall unless renewed in time, and a retired one's stand", async () => {
  const list = (reason) => pki.crl({ revoked: [{ party: ada, time: '2011-01-01' }, { party: pki.authority, time: '2012-01-01', reason }] });
  for (const reason of ['key_compromise', undefined]) {
    const { timestamp, notes } = await pki.expect(stamped, 'revoked', 'revoked', { crls: [await list(reason)] });
    assert.deepEqual([timestamp.trusted, timestamp.revocation[0].status], [false, 'revoked']);
    assert.match(notes[0], /proves nothing: the certificate of Stamps was revoked/);
  }
  await pki.expect(stamped, 'verified', 'revoked', { crls: [await list('cessation_of_operation')] });
  const [next, crls] = [await pki.issue('Next Stamps', { role: 'stamps' }), [await list('key_compromise')]];
  await pki.expect(await pki.stamp(stamped, '2011-06-01', next), 'verified', 'revoked', { crls });
  await pki.expect(await pki.stamp(stamped, '2012-06-01', next), 'revoked', 'revoked', { crls });
});

test("when revocation is required, a timestamp needs its authority's status too", async () => {
  const file = await withResponse(stamped, ada, { status: 'REVOKED', time: '2011-01-01' });
  assert.equal((await pki.expect(file, 'verified', 'revoked')).report.revocation_checked, false);
  await pki.expect(file, 'revoked', 'revoked', REQUIRE);
  await pki.expect(await withResponse(file, pki.authority), 'verified', 'revoked', REQUIRE);
});

test('a revoked CA fails its signers, and its lists make none good', async () => {
  const ca = await pki.issue('CA', { role: 'ca' });
  const bob = await pki.issue('Bob', { issuer: ca });
  const crls = [await revoking(ca, '2012-01-01', { reason: 'ca_compromise' }), await pki.crl({ issuer: ca })];
  await pki.expect(await pki.sign(bob, { chain: [ca] }), 'revoked', 'unknown revoked', { crls });
  await pki.expect(await pki.sign(bob, { chain: [ca], stamped: '2010-01-01' }), 'verified', 'unknown revoked', { crls });
});

test("a CA's stolen key is not saved by a second certificate for it", async () => {
  const ca = await pki.issue('CA', { role: 'ca' });
  const again = await pki.issue('CA', { role: 'ca', same_key: ca });
  const file = await pki.sign(await pki.issue('Bob', { issuer: ca }), { chain: [ca, again] });
  await pki.expect(file, 'verified', 'unknown good', { crls: [await revoking(ca, '2012-01-01', { reason: 'superseded' })] });
  await pki.expect(file, 'revoked', 'unknown revoked', { crls: [await revoking(ca, '2012-01-01', { reason: 'ca_compromise' })] });
});

test('a later certificate below a stolen CA key takes nothing from one that is proven older', async () => {
  const ca = await pki.issue('CA', { role: 'ca' });
  const sub = await pki.issue('Sub', { role: 'ca', issuer: ca });
  const later = await pki.issue('Sub', { role: 'ca', issuer: ca, same_key: sub });
  const [bob, crls] = [await pki.issue('Bob', { issuer: sub }), [await revoking(ca, '2012-01-01', { reason: 'ca_compromise' })]];
  const withLater = async (chain) => pki.store(await pki.stamp(await pki.sign(bob, { chain }), '2010-01-01'), { parties: [later] });
  await pki.expect(await withLater([sub, ca]), 'verified', 'unknown unknown revoked', { crls });
  await pki.expect(await withLater([ca]), 'revoked', 'unknown unknown revoked', { crls });
});

async function signCms({ cert, key }, content, ...flags) {
  const out = pki.desk.fresh('.p7m');
  await runOk('openssl', ['cms', '-sign', '-cades', '-binary', '-nodetach', '-in', content, '-outform', 'DER', '-out', out, '-signer', cert, '-inkey', key, ...flags]);
  return out;
}

test("an outer signature's list revokes the signer of the file inside", async () => {
  const outer = await signCms(await pki.issue('Bob'), await signCms(ada, pki.blank));
  assert.equal((await pki.desk.assertVerified(outer)).signatures.length, 2);
  const { signatures } = await pki.desk.assertVerified(await pki.call('with_crl', { path: outer, crl: await revoking(ada, '2014-01-01') }));
  assert.equal(signatures.length, 1);
  assert.match(signatures[0].caveats[0], /not verified: the certificate of Ada was revoked/);
});

test('of two certificates for one key, the one that the signer named counts', async () => {
  const renewed = await pki.issue('Ada', { same_key: ada, serial: 7 });
  const old = await pki.issue('Ada', { same_key: ada, serial: 7, end: '2020-01-01' });
  const file = await signCms(renewed, pki.blank, '-nocerts');
  await pki.desk.assertVerified(file, { trust: [old.cert, renewed.cert] });
  await pki.desk.assertNotVerified(file, /not the one that the signer named/, { trust: [old.cert] });
});

test('a signer who is trusted by name is still revoked by their issuer', async () => {
  const file = await pki.store(signed, { parties: [pki.root] });
  assert.equal((await pki.expect(file, 'verified', '', { trust: [ada.cert] })).report.revocation_checked, false);
  await pki.expect(file, 'revoked', 'revoked', { trust: [ada.cert], crls: [await revoking(ada, '2014-01-01')] });
});

test("a second key that fits a trusted signer's certificate hides no revocation", async () => {
  const twin = await pki.issue('Root', { role: 'ca', issuer: null, same_key: await pki.call('second_key', { party: ada, issuer: pki.root }) });
  await pki.expect(await pki.store(signed, { parties: [twin, pki.root] }), 'revoked', 'revoked', { trust: [ada.cert], crls: [await revoking(ada, '2014-01-01')] });
});

test('a list that is signed with SHA-1 revokes, but makes nothing good', async () => {
  const weak = async (path, issuer = pki.root) => ({ crls: [await pki.call('with_sha1', { path, issuer })] });
  await pki.expect(signed, 'revoked', 'revoked', await weak(await revoking(ada, '2014-01-01')));
  await pki.expect(signed, 'verified', 'unknown', await weak(await revoking(ada, '2014-01-01'), ada));
  await pki.expect(signed, 'verified', 'unknown', await weak(await pki.crl()));
});

test('a search that gives up fails the document, since it may have missed a revocation', async () => {
  const parties = [];
  while (parties.length < 200) parties.push(await pki.issue('Root', { role: 'ca', issuer: ada }));
  await pki.expect(await pki.store(signed, { parties: parties.slice(1) }), 'verified', 'unknown');
  await pki.expect(await pki.store(signed, { parties }), 'uncheckable', '');
});

test('a flood of lists fails the document, and hides no revocation', async () => {
  const list = fs.readFileSync(await pki.crl());
  const forged = (_, index) => pki.desk.write('.crl', Buffer.concat([list.subarray(0, -2), Buffer.from([list.at(-2) ^ (1 + (index >> 8)), index])]));
  const crls = [...Array.from({ length: 1100 }, forged), await revoking(ada, '2014-01-01')];
  const { problems } = await pki.expect(signed, 'uncheckable', '', { crls, timeout: 120_000 });
  assert.match(problems[0], /too many to check/);
});

test('--crl reads a list in each form that people save it in', async () => {
  const der = await revoking(ada, '2014-01-01');
  const pem = async (file) => (await runOk('openssl', ['crl', '-inform', 'DER', '-in', file, '-text'])).stdout;
  const [bytes, text, other] = [fs.readFileSync(der), await pem(der), await pki.crl()];
  const forms = [text, text.replaceAll('\n', '\r\n'), Buffer.from(`\ufeff${text}`, 'utf16le'), (await pem(other)) + text, bytes.toString('base64'), Buffer.concat([fs.readFileSync(other), bytes, Buffer.from('\n')])];
  for (const form of forms) await pki.expect(signed, 'revoked', 'revoked', { crls: [pki.desk.write('.crl', form)] });

  const huge = pki.desk.write('.crl', '');
  fs.truncateSync(huge, (256 << 20) + 1);
  for (const [file, cause] of [[ada.cert, /holds none/], [pki.desk.write('.crl', bytes.subarray(0, -1)), /cut short/], ['absent.crl', /no such file/], [huge, /larger than the limit/]]) {
    const { code, stderr } = await pki.desk.home.run(['verify', signed, '--crl', file]);
    assert.equal(code, 2);
    assert.match(stderr, new RegExp(`${cause.source}.*\n  help: `));
  }
});
