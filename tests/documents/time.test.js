// Signatures that outlive their certificates, `--at`, and the folder of trusted certificates.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { after, before, test } from 'node:test';
import { Pki, day } from './pki.js';

const REQUIRE = { args: ['--require-revocation'] };
const at = (time) => ({ args: ['--at', time] });
let pki;
before(async () => (pki = await Pki.create()));
after(() => pki.close());

/** A signature of today, and its signer, whose certificate is made with these options. */
async function signedToday(options) {
  const key = await pki.issue('Ada', options);
  return [await pki.sign(key), key];
}

test('a certificate that has expired since is reported as that, and --at judges it in its time', async () => {
  const [file] = await signedToday({ end: day(1) });
  const { intact, problem_kinds, problems } = await pki.expect(file, 'expired', 'unknown', at(`${day(2)}Z`));
  assert.deepEqual([intact, problem_kinds], [true, ['expired']]);
  assert.match(problems[0], /Ada expired at/);

  const say = async (...args) => (await pki.desk.home.run(['verify', file, '--trust', pki.root.cert, ...args])).stdout;
  const expired = await say('--at', `${day(2)}Z`);
  assert.match(expired, /EXPIRED SINCE[^]*help: --at TIME.*assumes/);
  assert.doesNotMatch(expired, /--trust/);
  assert.match(await say('--at', '2020-02-03T10:00:00+01:00'), /Verified: .*as of 2020-02-03 09:00:00/);
  assert.equal((await pki.expect(file, 'verified', 'unknown', at('2020-02-03'))).report.as_of, '2020-02-03T23:59:59Z');
  assert.equal((await pki.expect(file, 'verified', 'unknown')).report.as_of, null);
  await pki.expect(file, 'untrusted', 'unknown', at('1999-12-31'));
});

test('a signature with any other fault is not called merely expired', async () => {
  const [file, party] = await signedToday({ end: day(1) });
  const later = at(`${day(2)}Z`);
  const kinds = async (...args) => (await pki.expect(...args)).problem_kinds;
  const other = await pki.issue('Other', { role: 'ca', issuer: null });
  assert.deepEqual(await kinds(file, 'untrusted', '', { ...later, trust: [other.cert] }), ['untrusted']);
  assert.deepEqual(await kinds(file, 'revoked', 'revoked', { ...later, crls: [await pki.crl({ revoked: [{ party, time: day(-2) }] })] }), ['revoked', 'untrusted']);
  assert.deepEqual(await kinds(pki.desk.edited(file, '595', '596'), 'changed', 'unknown', later), ['changed', 'untrusted']);
  assert.deepEqual(await kinds(file, 'revocation_unknown', 'unknown', { args: [...later.args, ...REQUIRE.args] }), ['expired', 'revocation_unknown']);
  const [tooLate] = await signedToday({ end: '2020-01-01' });
  assert.deepEqual(await kinds(tooLate, 'untrusted', 'unknown'), ['untrusted']);
});

test('--at leaves out a revocation after its time, and a timestamp too', async () => {
  const party = await pki.issue('Ada');
  const file = await pki.sign(party, { stamped: '2015-01-01' });
  const crls = [await pki.crl({ revoked: [{ party, time: '2012-01-01' }] })];
  const { notes, timestamp } = await pki.expect(file, 'verified', 'revoked', { crls, ...at('2011-12-31') });
  assert.equal(timestamp.trusted, false);
  assert.match(notes.join('\n'), /is in the future[^]*was revoked at 2012/);
  await pki.expect(file, 'revoked', 'revoked', { crls, ...at('2012-01-01') });
});

test('--at refuses what is no date or time', async () => {
  for (const time of ['yesterday', '2020-02-30', '2020-02-03T10:00:00', '20-02-03', '']) {
    const { code, stderr } = await pki.desk.home.run(['verify', pki.blank, '--at', time]);
    assert.equal(code, 2, time);
    assert.match(stderr, /write a date, as in/);
  }
});

test('stored data must speak for the time of the timestamp, and be from before the certificate expired', async () => {
  const file = await pki.sign(await pki.issue('Ada', { end: '2012-01-01' }), { stamped: '2010-01-10' });
  for (const [start, end, status] of [['2010-01-09', '2010-01-16', 'good'], ['2011-01-01', '2011-01-02', 'good'], ['2010-01-01', '2010-01-08', 'unknown'], ['2013-01-01', '2099-01-01', 'unknown']]) {
    await pki.expect(await pki.store(file, { crls: [await pki.crl({ start, end })] }), 'verified', status);
  }
});

test('renewed timestamps carry a signature and its data past the end of every certificate that made them', async () => {
  const ca = await pki.issue('CA', { role: 'ca', end: '2012-01-01' });
  const [ada, signer] = [await pki.issue('Ada', { issuer: ca, end: '2011-01-01' }), await pki.issue('Answers', { role: 'responses', issuer: ca, no_check: true, end: '2010-06-01' })];
  const [first, second] = [await pki.issue('First', { role: 'stamps', end: '2013-01-01' }), await pki.issue('Second', { role: 'stamps', end: '2020-01-01' })];
  const file = await pki.sign(ada, { chain: [ca], stamped: '2010-01-01', authority: first });
  const responses = [await pki.response(ada, { issuer: ca, signer, start: '2010-01-02', end: null })];
  const crls = [await pki.crl({ start: '2010-01-02', end: '2010-03-01' })];
  const archived = await pki.stamp(await pki.store(file, { responses, crls }), '2010-02-01', second);
  const renewed = await pki.stamp(await pki.store(archived, { crls: [await pki.crl({ start: '2019-01-01', end: '2019-03-01' })] }), '2019-02-01');

  const { timestamp, report } = await pki.expect(renewed, 'verified', 'good good', { crls: [await pki.crl()], ...REQUIRE });
  assert.deepEqual([timestamp.time, timestamp.trusted, report.revocation_checked], ['2010-01-01T00:00:00Z', true, true]);
  assert.equal((await pki.desk.assertNotVerified(archived, /Ada expired/)).signatures[0].timestamp.trusted, false);
  await pki.desk.assertNotVerified(await pki.stamp(archived, '2020-02-01'), /Ada expired/);

  // The responder's key may have leaked since it expired, and nothing shows that this response is older.
  const late = await pki.store(await pki.stamp(file, '2010-02-01'), { responses, crls });
  assert.match((await pki.expect(late, 'verified', 'unknown good')).revocation[0].why, /Answers has expired, and no timestamp/);
});

test("certificates in the config folder count beside the system's roots, unless --trust is given", async () => {
  const { desk } = pki;
  const [file] = await signedToday();
  const system = await pki.issue('System Root', { role: 'ca', issuer: null });
  const [other] = await signedToday({ issuer: system });
  const usual = { trust: [], env: { SSL_CERT_FILE: system.cert } };
  const keep = (name, content = fs.readFileSync(pki.root.cert)) => desk.home.write(name, content);

  for (const name of ['work.pem~', '.work.pem.swp', 'old/work.pem']) keep(`.config/tpm-fido/trusted/${name}`);
  await desk.assertNotVerified(file, /not trusted/, usual);
  keep('.config/tpm-fido/trusted/work.pem');
  for (const each of [file, other]) await desk.assertVerified(each, usual);
  await desk.assertNotVerified(file, /not trusted/, { trust: [system.cert] });

  const moved = { ...usual, env: { ...usual.env, XDG_CONFIG_HOME: desk.home.path('moved') } };
  await desk.assertNotVerified(file, /not trusted/, moved);
  keep('moved/tpm-fido/trusted/work.crt');
  keep('moved/tpm-fido/trusted/notes.txt', 'Ask Ada');
  const { code, stderr } = await desk.home.run(['verify', file], moved);
  assert.equal(code, 0);
  assert.match(stderr, /^warning: .*notes.txt: not an X.509 certificate.*\n {2}help: it was skipped/);
});
