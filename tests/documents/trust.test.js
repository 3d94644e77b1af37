// Which chains make a signer trusted. openssl signs, since `sign` refuses some of these certificates.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { certificateForms } from '../keys/certificate-forms.js';
import { runOk } from '../support/process.js';
import { TIMESTAMPING } from '../support/timestamp-authority.js';
import { Desk, read } from './desk.js';
import { Peer } from './judges.js';
import { makePdf } from './pdf-maker.js';

const CA = 'basicConstraints=critical,CA:TRUE';
let desk, peer, text;
before(async () => {
  [desk, peer] = [await Desk.create(), new Peer()];
  text = desk.write('.txt', 'Pay 100');
});
after(() => peer.close());

async function signedBy(key, chain) {
  const out = desk.fresh('.p7m');
  const others = chain.length ? ['-certfile', desk.write('.pem', chain.map(({ cert }) => read(cert)).join(''))] : [];
  await runOk('openssl', ['cms', '-sign', '-nodetach', '-in', text, '-outform', 'DER', '-out', out, '-signer', key.cert, '-inkey', key.key, ...others]);
  return out;
}

/** Signs under a chain below the root. Each level is a list of extensions; the last is the signer's. */
async function signedUnder(levels, subject = '/O=Good/CN=Signer') {
  const chain = [desk.ca.root];
  for (const [index, extensions] of levels.entries()) {
    chain.unshift(await desk.ca.issue({ subject: index === levels.length - 1 ? subject : `/O=Good/CN=CA ${index}`, extensions, issuer: chain[0] }));
  }
  return signedBy(chain[0], chain.slice(1));
}

const dated = async (options, start, end) => {
  const key = await desk.ca.issue(options);
  await peer.call('redate', { cert: key.cert, issuer_key: (options.issuer ?? key).key, start, end });
  return key;
};

// A directory name of O=Good as the one permitted subtree.
const ONLY_GOOD = 'nameConstraints=critical,DER:3017A0153013A411300F310D300B060355040A0C04476F6F64';
const MAIL = 'nameConstraints=critical,permitted;email:good.example,excluded;DNS:bad.example';
const LEAF = ['keyUsage=digitalSignature'];
const hosts = (prefix = '') => Array.from({ length: 317 }, (_, n) => `${prefix}DNS:h${n}.example`).join();

for (const [what, levels, why, subject] of [
  ['a signer below two CAs', [[`${CA},pathlen:1`], [CA], LEAF]],
  ['a mail certificate', [['extendedKeyUsage=clientAuth,emailProtection']]],
  ["an identity card's signing certificate", [['keyUsage=nonRepudiation', 'extendedKeyUsage=clientAuth']]],
  ['a name within the constraints', [[CA, ONLY_GOOD], LEAF], undefined, '/O=GOOD/CN=Signer'],
  ['an address within the constraints', [[CA, MAIL], ['subjectAltName=email:a@good.example']]],
  ['a certificate issued by a signer', [['basicConstraints=CA:FALSE'], LEAF], /is not a CA's/],
  ['a certificate issued by one without constraints', [LEAF, LEAF], /is not a CA's/],
  ['a CA that may not issue', [[CA, 'keyUsage=digitalSignature'], LEAF], /does not allow issuing/],
  ['a chain longer than its CA allows', [[`${CA},pathlen:0`], [CA], LEAF], /so many CAs/],
  ['a chain of ten', [...Array(8).fill([CA]), LEAF]],
  ['a chain of eleven', [...Array(9).fill([CA]), LEAF], /too many or too long chains/],
  ['a certificate with too many names to hold against the constraints', [[CA, `nameConstraints=${hosts('permitted;')}`], [`subjectAltName=${hosts()}`]], /name constraints/],
  ['a name outside the constraints', [[CA, ONLY_GOOD], LEAF], /name constraints/, '/O=Other/CN=Signer'],
  ['an address outside the constraints', [[CA, MAIL], ['subjectAltName=email:a@notgood.example']], /name constraints/],
  ["an address in the subject outside the constraints", [[CA, MAIL], LEAF], /name constraints/, '/CN=Signer/emailAddress=a@other.example'],
  ['an excluded host name', [[CA, MAIL], ['subjectAltName=DNS:www.BAD.example']], /name constraints/],
  ['a CA that requires a policy', [[CA, 'policyConstraints=requireExplicitPolicy:0'], LEAF], /requires a certificate policy/],
  ['a CA for web servers', [[CA, 'extendedKeyUsage=serverAuth'], LEAF], /CA 0 has no extended key usage/],
  ["a web server's certificate", [['extendedKeyUsage=serverAuth,clientAuth']], /no extended key usage for signing/],
  ['a login certificate', [['extendedKeyUsage=clientAuth']], /no extended key usage for signing/],
  ['an encryption certificate', [['keyUsage=keyAgreement']], /does not allow signatures/],
  ['an unknown critical extension', [['1.2.3.4=critical,DER:0500']], /unknown critical extension 1.2.3.4/],
]) {
  test(`${what} is intact, and ${why ? 'not ' : ''}trusted`, async () => {
    const file = await signedUnder(levels, subject);
    const { signatures } = await (why ? desk.assertNotVerified(file, why) : desk.assertVerified(file));
    assert.deepEqual([signatures[0].intact, signatures[0].trusted], [true, !why]);
  });
}

test("--trust takes the place of the system's roots", async () => {
  const file = await desk.sign(text);
  const other = await desk.ca.issue({ subject: '/CN=Other Root', extensions: [CA], issuer: null });
  const env = { SSL_CERT_FILE: desk.root };
  await desk.assertVerified(file, { trust: [], env });
  await desk.assertNotVerified(file, /chain ends at Test Root, which is not trusted/, { trust: [] });
  await desk.assertNotVerified(file, /not trusted/, { trust: [other.cert], env });
  await desk.assertVerified(file, { trust: [other.cert, desk.ca.intermediate.cert] });
  assert.match((await desk.home.run(['verify', file])).stdout, /\(unconfirmed\) CN=Test Signer[^]*NOT VERIFIED[^]*help: --trust/);
});

test('a trust file gives the same verdict in every form', async () => {
  const file = await desk.sign(text);
  const clean = await desk.assertVerified(file);
  const other = await desk.ca.issue({ subject: '/CN=Other Root', extensions: [CA], issuer: null });
  for (const [form, content] of await certificateForms([other, desk.ca.root])) {
    assert.deepEqual(await desk.verify(file, { trust: [desk.write('.crt', content)] }), clean, form);
  }
});

test('a trust file that is something else, or is cut short, is named as such', async () => {
  const file = await desk.sign(text);
  const openssl = async (...args) => (await runOk('openssl', args)).bytes;
  for (const [content, cause] of [
    [read(file), /it is a signed document/],
    [await openssl('pkcs12', '-export', '-nokeys', '-in', desk.root, '-passout', 'pass:'), /PKCS#12/],
    [await openssl('x509', '-in', desk.root, '-addreject', 'emailProtection'), /OpenSSL's own trust settings/],
    [read(desk.key.key), /it is a key/],
    [read(desk.root).slice(0, -40), /cut short/],
    [Buffer.concat([desk.ca.root.x509.raw, desk.key.x509.raw.subarray(0, -1)]), /cut short/],
    ['', /holds none/],
  ]) {
    const { code, stderr } = await desk.home.run(['verify', file, '--trust', desk.write('.crt', Buffer.from(content, 'latin1'))]);
    assert.equal(code, 2);
    assert.match(stderr, cause);
  }
});

test("a root with a trusted root's name is not that root", async () => {
  const root = await desk.ca.issue({ subject: '/CN=Test Root', extensions: [CA], issuer: null });
  await desk.assertNotVerified(await signedBy(await desk.ca.issue({ issuer: root }), [root]), /not validly signed by Test Root/);
});

test("trusting a signer's own certificate trusts nothing that it issues", async () => {
  const own = await desk.ca.issue({ subject: '/CN=Own', issuer: null });
  await desk.assertVerified(await signedBy(own, []), { trust: [own.cert] });
  await desk.assertNotVerified(await signedBy(await desk.ca.issue({ issuer: own }), []), /is not a CA's/, { trust: [own.cert] });
});

test('a certificate outside its dates is not trusted, and does not sign', async () => {
  const issuer = desk.ca.root;
  await desk.assertNotVerified(await signedBy(await dated({ issuer }, '2001-01-01', '2002-01-01'), []), /expired at 2002/);
  await desk.assertNotVerified(await signedBy(await dated({ issuer }, '2098-01-01', '2099-01-01'), []), /not valid until 2098/);
  const old = await dated({ subject: '/CN=Old CA', extensions: [CA], issuer }, '2001-01-01', '2002-01-01');
  await desk.assertNotVerified(await signedBy(await desk.ca.issue({ issuer: old }), [old]), /Old CA expired/);

  const key = await desk.token.addKey({ extensions: ['keyUsage=keyAgreement'] });
  desk.home.pinentry.script();
  await desk.assertRefused(text, /does not allow signatures|no certificate matches/, [], { key });
  assert.deepEqual(desk.home.pinentry.prompts(), []);
});

test('only a trusted timestamp from its lifetime keeps an expired certificate good', async () => {
  const lifetime = ['2000-01-01', '2099-01-01'];
  const issuer = await dated({ subject: '/CN=Lasting Root', extensions: [CA], issuer: null }, ...lifetime);
  const key = await dated({ issuer }, '2001-01-01', '2002-01-01');
  const authority = (options) => dated({ type: 'rsa', subject: '/CN=Stamps', extensions: TIMESTAMPING, issuer, ...options }, ...lifetime);
  const path = desk.write('.pdf', makePdf());
  const stamped = (tsa, day) => peer.call('sign', { path, out: desk.fresh('.pdf'), key, chain: [], tsa: { ...tsa, time: `${day}T00:00:00+00:00` } });
  const [trusted, trust] = [await authority(), { trust: [issuer.cert] }];

  await desk.assertVerified(await stamped(trusted, '2001-06-01'), trust);
  await desk.assertNotVerified(await stamped(trusted, '2003-06-01'), /expired/, trust);
  for (const options of [{ issuer: null }, { extensions: LEAF }]) {
    const { signatures } = await desk.assertNotVerified(await stamped(await authority(options), '2001-06-01'), /expired/, trust);
    assert.match(signatures[0].notes[0], /the timestamp proves nothing/);
  }
});

test("an expired authority's timestamp counts only if a later one renewed it in time", async () => {
  const issuer = await dated({ subject: '/CN=Lasting Root', extensions: [CA], issuer: null }, '2000-01-01', '2099-01-01');
  const authority = (end) => dated({ type: 'rsa', subject: `/CN=Stamps until ${end}`, extensions: TIMESTAMPING, issuer }, '2000-01-01', end);
  const [expired, lasting, key] = [await authority('2005-01-01'), await authority('2099-01-01'), await dated({ issuer }, '2001-01-01', '2002-01-01')];
  const on = (tsa, day) => ({ ...tsa, time: `${day}T00:00:00+00:00` });
  const path = await peer.call('sign', { path: desk.write('.pdf', makePdf()), out: desk.fresh('.pdf'), key, chain: [], tsa: on(expired, '2001-06-01') });
  const renewed = (day) => peer.call('timestamp', { path, out: desk.fresh('.pdf'), tsa: on(lasting, day) });
  const trust = { trust: [issuer.cert] };

  assert.match((await desk.assertNotVerified(path, /expired/, trust)).signatures[0].notes[0], /authority is past its dates/);
  await desk.assertVerified(await renewed('2004-01-01'), trust);
  await desk.assertNotVerified(await renewed('2006-01-01'), /expired/, trust);
});

test('a timestamp that cannot be checked is ignored, with a note', async () => {
  const tsa = await desk.ca.issue({ type: 'rsa', subject: '/CN=Stamps', extensions: TIMESTAMPING, issuer: desk.ca.root });
  const options = { path: desk.write('.pdf', makePdf()), out: desk.fresh('.pdf'), key: desk.key, chain: [desk.ca.intermediate.cert] };
  const [{ timestamp, notes }] = (await desk.assertVerified(await peer.call('sign', { ...options, tsa: { ...tsa, hash: 'sha1' } }))).signatures;
  assert.equal(timestamp, null);
  assert.match(notes[0], /timestamp was ignored: .*SHA-1/);
});

test("a signer's name cannot steer the terminal", async () => {
  const file = await signedBy(await desk.ca.issue({ subject: '/CN=a\x1b[2J\nVerified: \u202eb', issuer: null }), []);
  const { stdout } = await desk.home.run(['verify', file]);
  assert.ok(!stdout.includes('\x1b') && !stdout.includes('\u202e') && !/^Verified/m.test(stdout), stdout);
});
