// What other XML signers write: XPath filters, the forms of KeyInfo, and more algorithms. xmlsec1 makes each signature.
import assert from 'node:assert/strict';
import { X509Certificate, constants, createHash, sign } from 'node:crypto';
import fs from 'node:fs';
import { after, before, test } from 'node:test';
import { Office } from './advanced/office.js';
import { read } from './desk.js';

const DSIG = 'http://www.w3.org/2000/09/xmldsig#';
const FILTER = 'http://www.w3.org/2002/06/xmldsig-filter2';
const EXCLUSIVE = 'http://www.w3.org/2001/10/xml-exc-c14n#';
const WSSE = 'http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd';
const document = '<Order xmlns="urn:shop" xmlns:s="urn:shop" xml:lang="cs"><Note kind="draft">Hi<Ref xmlns:q="urn:q">7</Ref></Note><Body Id="b"><Sum>100</Sum> <To>Ada</To></Body>HERE</Order>';

let office, ada;
before(async () => {
  office = await Office.create();
  ada = await office.party('Ada');
});
after(() => office.close());

const derOf = ({ cert }) => new X509Certificate(fs.readFileSync(cert)).raw;
const filter = (...steps) => `<ds:Transform Algorithm="${FILTER}">${steps.map(([how, path]) => `<XPath xmlns="${FILTER}" Filter="${how}">${path}</XPath>`).join('')}</ds:Transform>`;
const xpath = (expression) => `<ds:Transform Algorithm="http://www.w3.org/TR/1999/REC-xpath-19991116"><ds:XPath>${expression}</ds:XPath></ds:Transform>`;
const signed = (transforms, options) => office.xades('Ada', { document, transforms, ...options });
const NO_SIGNATURES = ['subtract', '//ds:Signature'];

async function assertCovers(transforms, elements) {
  const file = await signed(transforms);
  const { signatures, caveat } = await office.assertVerified(file);
  assert.deepEqual(signatures[0].covers, elements ? { whole_document: false, elements } : { whole_document: true }, transforms);
  assert.equal(caveat !== null, Boolean(elements));
  await office.assertStanding(office.edited(file, '>100<', '>900<'), 'changed', /was changed after it was signed/);
  return file;
}

test('each way to leave out signatures covers the whole document', async () => {
  for (const path of ['/*/ds:Signature', 'here()/ancestor::ds:Signature[1]', "/descendant::*[name()='ds:Signature']", "//*[local-name() = 'Signature' and @Id]"]) {
    await assertCovers(filter(['subtract', path]));
  }
  await assertCovers(filter(['intersect', '/*'], NO_SIGNATURES));
  await assertCovers(xpath('count(ancestor-or-self::ds:Signature | here()/ancestor::ds:Signature[1]) > count(ancestor-or-self::ds:Signature)'));
});

test('a filter that picks or leaves out elements is reported by their paths', async () => {
  const exclusive = `<ds:Transform Algorithm="${EXCLUSIVE}"/>`;
  const island = filter(NO_SIGNATURES, ['subtract', '//s:Note'], ['union', '//s:Ref']);
  for (const [transforms, elements] of [
    [filter(['intersect', "id('b')"]), ['/Order/Body']],
    [filter(['intersect', "//*[@Id='b']/s:Sum | //s:To"]) + exclusive, ['/Order/Body/Sum', '/Order/Body/To']],
    [filter(['intersect', "id('b')/node()"]), ['/Order/Body/node()']],
    [filter(['intersect', '//s:Body'], ['subtract', '//s:To']), ['/Order/Body except /Order/Body/To']],
    [filter(NO_SIGNATURES, ['subtract', "//*[starts-with(@kind, 'dra')]"]), ['/ except /Order/Note']],
    [island, ['/ except /Order/Note', '/Order/Note/Ref']],
    [island + exclusive, ['/ except /Order/Note', '/Order/Note/Ref']],
    [xpath('ancestor-or-self::s:Body and not(ancestor-or-self::s:To)'), ['/Order/Body except /Order/Body/To']],
  ]) {
    await assertCovers(transforms, elements);
  }
});

test('what a filter leaves out may change, but not so that it passes for what is signed', async () => {
  const file = await signed(filter(NO_SIGNATURES, ['subtract', '//s:Note']));
  await office.assertVerified(office.edited(file, 'Hi', 'Bye'));
  for (const [from, to, why] of [
    ['Hi', '<Sum>900</Sum>', /leaves out \/Order\/Note\/Sum, which could be taken for signed content/],
    ['<Sum>', '<Note><Sum xmlns="urn:other">900</Sum></Note>$&', /could be taken for signed content/],
    ['>100', '>1<Note/>00', /sits in the signed text of \/Order\/Body\/Sum/],
    ['>100', '>100<Note>0</Note>', /sits in the signed text/],
    ['<Sum>', `${'<Note/>'.repeat(100)}$&`, /more than 100 elements/],
    ['<Sum>', `${`<Signature xmlns="${DSIG}"/> `.repeat(1000)}$&`, /more than 100 elements/],
  ]) {
    await office.assertNotVerified(office.edited(file, from, to), why);
  }
  const byName = await signed(filter(['subtract', "//*[local-name()='Signature']"]));
  const { signatures } = await office.assertVerified(office.edited(byName, '<Sum>', '<Signature>900</Signature>$&'));
  assert.deepEqual(signatures[0].covers.elements, ['/ except /Order/Body/Signature']);
});

test('wrapping what a filter picks is not verified', async () => {
  const file = await signed(filter(['intersect', "//*[@Id='b']"]));
  const body = /<Body.*<\/Body>/s;
  await office.assertNotVerified(office.edited(file, body, '<Body><Sum>900</Sum></Body><Old>$&</Old>'), /\/Order\/Body is not signed/);
  await office.assertNotVerified(office.edited(file, body, '<Body Id="b"><Sum>900</Sum></Body>$&'), /was changed/);
});

test('a filter that leaves nothing, loose text or attributes is not verified, and implies no tampering', async () => {
  for (const [transforms, why] of [
    [filter(['intersect', '//s:Absent']), /leave nothing to sign/],
    [filter(['subtract', '/*']), /leave nothing to sign/],
    [filter(['intersect', '//s:Body/*/text()']), /anything but whole elements/],
    [filter(NO_SIGNATURES, ['subtract', '//s:Sum/text()']), /anything but whole elements/],
    [filter(NO_SIGNATURES, ['subtract', '//@kind']), /XPath "\/\/@kind" is not supported/],
    [xpath('not(ancestor-or-self::ds:Signature or self::s:Sum)'), /is not supported/],
    [filter(['intersect', '//*[local-name()="SignedProperties"]']), /covers no part of the document/],
  ]) {
    const { why: all } = await office.assertStanding(await signed(transforms), 'uncheckable', why);
    assert.doesNotMatch(all, /is not signed/);
  }
});

test("a filter's work is bounded", async () => {
  const file = await signed(filter(NO_SIGNATURES, ['subtract', '//s:Note[//*[//*[//s:Absent]]]']));
  await office.assertVerified(file);
  await office.assertStanding(office.edited(file, 'Hi', '<a/>'.repeat(5000)), 'uncheckable', /far more work/);
});

test('the certificate is found through each form of KeyInfo', async () => {
  const certificate = derOf(ada).toString('base64');
  const data = `<ds:X509Data Id="k"><ds:X509Certificate>${certificate}</ds:X509Certificate></ds:X509Data>`;
  const file = await signed(filter(['intersect', "id('b')"]), { key_info: '' });
  const withKey = (info, elsewhere = '') => office.edited(office.edited(file, '<ds:KeyInfo/>', `<ds:KeyInfo xmlns:w="${WSSE}">${info}</ds:KeyInfo>`), 'Hi', `<Key xmlns:ds="${DSIG}" xmlns:w="${WSSE}">${elsewhere}</Key>`);
  await office.assertStanding(withKey('<ds:RetrievalMethod URI="http://127.0.0.1:9/"/>'), 'uncheckable', /holds no certificate/);
  const afterOthers = (count) => withKey(`${'<ds:RetrievalMethod URI="#b"/>'.repeat(count)}<ds:RetrievalMethod URI="#k"/>`, data);
  await office.assertVerified(afterOthers(3));
  await office.assertStanding(afterOthers(4), 'uncheckable', /holds no certificate/);
  for (const [info, elsewhere] of [
    ['<ds:RetrievalMethod URI="#k"/>', data],
    ['<KeyInfoReference xmlns="http://www.w3.org/2009/xmldsig11#" URI="#i"/>', `<ds:KeyInfo Id="i">${data}</ds:KeyInfo>`],
    ['<w:SecurityTokenReference><w:Reference URI="#t"/></w:SecurityTokenReference>', `<w:BinarySecurityToken Id="t">${certificate}</w:BinarySecurityToken>`],
    [`<w:SecurityTokenReference><w:KeyIdentifier>${certificate}</w:KeyIdentifier></w:SecurityTokenReference>`],
  ]) {
    const { signatures } = await office.assertVerified(withKey(info, elsewhere));
    assert.deepEqual([signatures[0].signer.name, signatures[0].claimed_time], ['Ada', '2021-01-01T00:00:00Z']);
  }
  const other = derOf(await office.party('Bob')).toString('base64');
  await office.assertStanding(withKey(data.replace(certificate, other)), 'uncheckable', /names a certificate that it does not hold/);
});

test("a list of certificates may hold its own signer's issuer, which is not trusted for that", async () => {
  const list = (party) => `<List xmlns="urn:list"><X509Certificate>${derOf(party).toString('base64')}</X509Certificate><X509SubjectName/>HERE</List>`;
  const issuer = await office.party('Issuer', { role: 'ca' });
  await office.party('Operator', { issuer: 'Issuer' });
  const file = await office.xades('Operator', { document: list(issuer) });
  await office.assertVerified(office.edited(file, '<ds:X509Data>', '$&<ds:X509SubjectName>CN=Operator</ds:X509SubjectName>'));
  const impostor = await office.party('Issuer', { role: 'ca', issuer: 'Issuer' });
  await office.party('Operator', { issuer: 'Issuer' });
  await office.assertStanding(await office.xades('Operator', { document: list(impostor) }), 'untrusted', /not trusted/);
});

test('of two certificates for one key, the one that the signed properties name is judged', async () => {
  const twin = `<ds:X509Certificate>${derOf(await office.party('Twin', { key_of: 'Ada' })).toString('base64')}</ds:X509Certificate>`;
  const file = await office.xades('Ada');
  assert.equal((await office.assertVerified(office.edited(file, '<ds:X509Data>', `$&${twin}`))).signatures[0].signer.name, 'Ada');
  await office.assertStanding(office.edited(file, /<ds:X509Certificate>.*<\/ds:X509Certificate>/s, twin), 'changed', /not the one that the signer named/);
});

test('weak and unknown algorithms name the signer, and call nothing unsigned', async () => {
  await office.party('Short', { kind: 'rsa1024' });
  for (const [file, standing, why, name] of [
    [await office.xades('Ada', { method: '2001/04/xmldsig-more#ecdsa-sha1' }), 'weak', /SHA-1/, 'Ada'],
    [await office.xades('Short', { method: '2001/04/xmldsig-more#rsa-sha256' }), 'weak', /has 1024 bits/, 'Short'],
    [await office.xades('Short', { method: '2001/04/xmldsig-more#rsa-md5' }), 'weak', /MD5/, 'Short'],
    [office.edited(await office.xades('Ada'), 'ecdsa-sha256', 'ecdsa-whirlpool'), 'uncheckable', /whirlpool" is not supported/, 'Ada'],
    [await office.xades('Ada', { steps: [['countersign', 'Short', [], { method: '2001/04/xmldsig-more#rsa-sha256' }]] }), 'weak', /1024 bits/, 'Short'],
  ]) {
    assert.equal((await office.assertStanding(file, standing, why)).signatures.at(-1).signer.name, name);
  }
  const weak = await office.xades('Ada', { method: '2001/04/xmldsig-more#ecdsa-sha1' });
  await office.assertStanding(office.edited(weak, '>100<', '>900<'), 'changed', /was changed/);
});

test('the algorithms that xmlsec1 lacks verify, and not after tampering', async () => {
  const [MORE, PSS] = ['http://www.w3.org/2021/04/xmldsig-more#', 'http://www.w3.org/2007/05/xmldsig-more#'];
  const tag = (name, algorithm, inside = '') => `<${name} Algorithm="${algorithm}">${inside}</${name}>`;
  const parameters = `<RSAPSSParams xmlns="${PSS}"><SaltLength>20</SaltLength></RSAPSSParams>`;
  for (const [kind, method, hash, options, inside] of [
    ['BrainpoolP256R1', `${MORE}ecdsa-sha3-256`, 'sha3-256', { dsaEncoding: 'ieee-p1363' }],
    ['ed448', `${MORE}eddsa-ed448`, null],
    ['rsa2048', `${PSS}sha3-512-rsa-MGF1`, 'sha3-512', { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 64 }],
    ['rsa2048', `${PSS}rsa-pss`, 'sha256', { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 20 }, parameters],
  ]) {
    const party = await office.party('Other', { kind });
    const digest = `${tag('DigestMethod', `${PSS}sha3-384`)}<DigestValue>${createHash('sha3-384').update('<a>100</a>').digest('base64')}</DigestValue>`;
    const reference = `<Reference URI=""><Transforms>${tag('Transform', `${DSIG}enveloped-signature`)}</Transforms>${digest}</Reference>`;
    const info = `<SignedInfo xmlns="${DSIG}">${tag('CanonicalizationMethod', EXCLUSIVE)}${tag('SignatureMethod', method, inside)}${reference}</SignedInfo>`;
    const value = sign(hash, Buffer.from(info), { key: read(party.key), ...options }).toString('base64');
    const key = `<KeyInfo><X509Data><X509Certificate>${derOf(party).toString('base64')}</X509Certificate></X509Data></KeyInfo>`;
    const file = office.write('.xml', `<a>100<Signature xmlns="${DSIG}">${info}<SignatureValue>${value}</SignatureValue>${key}</Signature></a>`);
    await office.assertVerified(file);
    await office.assertStanding(office.edited(file, '>100', '>900'), 'changed', /was changed/);
    await office.assertStanding(office.edited(file, '<Reference', '<Reference Id="r"'), 'changed', /does not match/);
  }
});
