import assert from 'node:assert/strict';
import fs from 'node:fs';
import { after, before, test } from 'node:test';
import { runOk } from '../support/process.js';
import { Desk, read } from './desk.js';
import { Peer, assertXmlSigned, xmlsecVerify } from './judges.js';

const DSIG = 'http://www.w3.org/2000/09/xmldsig#';
const MORE = 'http://www.w3.org/2001/04/xmldsig-more#';
const EXCLUSIVE = 'http://www.w3.org/2001/10/xml-exc-c14n#';
const INCLUSIVE = 'http://www.w3.org/TR/2001/REC-xml-c14n-20010315';
const SIGNATURE = /<ds:Signature .*?<\/ds:Signature>/s;
const ORDER = '<Order xmlns="urn:shop" xmlns:p="urn:p" xml:lang="cs"><Head/><Body Id="b"><!-- c --><Sum p:unit="EUR">100</Sum>HERE</Body></Order>';
const BY_ID = ['--id-attr:Id', 'Body'];

let desk, peer, rsa, order;
before(async () => {
  [desk, peer] = [await Desk.create(), new Peer()];
  rsa = await desk.token.addKey({ type: 'rsa' });
  order = desk.write('.xml', ORDER.replace('HERE', ''));
});
after(() => peer.close());

async function signJudged(file, args, { xmlsec, ...options } = {}) {
  const out = await desk.sign(file, args, options);
  await assertXmlSigned(out, desk.root, { args: xmlsec });
  return { out, covers: (await desk.assertVerified(out)).signatures[0].covers };
}

const transform = (algorithm, inside = '') => `<ds:Transform Algorithm="${algorithm}">${inside}</ds:Transform>`;
const ENVELOPED = transform(`${DSIG}enveloped-signature`);

/** ORDER, or `document`, as xmlsec1 signs it. */
async function byXmlsec({ document = ORDER, key = desk.key, method = `${MORE}ecdsa-sha256`, c14n = EXCLUSIVE, uri = '', ...more } = {}) {
  const { transforms = ENVELOPED + transform(c14n), digest = `${MORE}sha384`, keyInfo = '<ds:X509Data/>', keyArgs } = more;
  const template = `<ds:Signature xmlns:ds="${DSIG}">
    <ds:SignedInfo><ds:CanonicalizationMethod Algorithm="${c14n}"/><!-- c --><ds:SignatureMethod Algorithm="${method}"/>
      <ds:Reference URI="${uri}"><ds:Transforms>${transforms}</ds:Transforms><ds:DigestMethod Algorithm="${digest}"/><ds:DigestValue/></ds:Reference>
    </ds:SignedInfo><ds:SignatureValue/><ds:KeyInfo>${keyInfo}</ds:KeyInfo></ds:Signature>`;
  const out = desk.fresh('.xml');
  const keys = keyArgs ?? ['--privkey-pem', `${key.key},${key.cert},${desk.ca.intermediate.cert}`];
  await runOk('xmlsec1', ['--sign', ...keys, ...BY_ID, '--output', out, desk.write('.xml', document.replace('HERE', template))]);
  return out;
}

test('each kind of key signs, and the rest of the bytes stay as they were', async () => {
  const text = '<?xml version="1.0"?>\r\n<!-- c -->\r\n<a  b=\'x\r\n\ty&#9;\'>1&#13;\r\n<![CDATA[<&]]>\r<?p  q\r\n?></a >\r\n';
  for (const [key, length] of [[desk.key, 64], [await desk.token.addKey({ type: 'p384' }), 96], [rsa, 256]]) {
    const { out, covers } = await signJudged(desk.write('.xml', text), [], { key });
    assert.equal(read(out).replace(SIGNATURE, ''), text);
    assert.equal(Buffer.from(read(out).match(/SignatureValue>([^<]*)/)[1], 'base64').length, length);
    assert.deepEqual(covers, { whole_document: true });
  }
});

test('a document is signed in its own encoding', async () => {
  const declared = (encoding, body) => `<?xml version="1.0" encoding="${encoding}"?>${body}`;
  const utf16 = Buffer.from(`\ufeff${declared('UTF-16', '<é a="😀张"/>')}`, 'utf16le');
  for (const bytes of [
    Buffer.from('\ufeff<é>😀</é>'),
    utf16,
    Buffer.from(utf16).swap16(),
    Buffer.from(declared('iso-8859-1', '<é a="\x80ÿ"/>'), 'latin1'),
    Buffer.from(declared('windows-1251', '<\xe0>\x80\xff</\xe0>'), 'latin1'),
    Buffer.from('<?xml\nversion="1.0"\nencoding="ISO-8859-2"?><a>\xf8</a>', 'latin1'),
  ]) {
    const { out } = await signJudged(desk.write('.xml', bytes));
    assert.deepEqual(fs.readFileSync(out).subarray(0, bytes.length - 8), bytes.subarray(0, -8));
  }
});

test('no declaration makes another parser read other characters than verify does', async () => {
  // XML 1.1 reads U+0085 as a line feed.
  const signed = fs.readFileSync(await desk.sign(desk.write('.xml', '<a>é\u0085</a>')));
  const declared = (declaration) => desk.write('.xml', Buffer.concat([Buffer.from(declaration), signed]));
  for (const space of [' ', '\n', '\t', '\r\n']) {
    await desk.assertVerified(declared(`<?xml${space}version="1.0" encoding="UTF-8"?>`));
    for (const [declaration, cause] of [
      [`<?xml${space}version="1.0"${' '.repeat(1024)}encoding="ISO-8859-1"?>`, /declaration longer than 1024 bytes/],
      [`<?xml${space}version="1.1"?>`, /XML 1.1 has no canonical form/],
      [`<?xml${space}version="1.0" x="encoding 'UTF-8'" encoding="ISO-8859-1"?>`, /not well-formed/],
      [`<?XML${space}version="1.0" encoding="ISO-8859-1"?>`, /not well-formed/],
      [`\ufeff\ufeff<?xml${space}version="1.0" encoding="ISO-8859-1"?>`, /is not XML/],
    ]) {
      await desk.assertNotVerified(declared(declaration), cause);
    }
  }
});

test('--xpath names the parent, or an empty placeholder to replace', async () => {
  const file = desk.write('.xml', '<Document><Part n="1"/><Part n="2"/><Signature> </Signature><End/></Document>');
  const placed = async (xpath) => read((await signJudged(file, ['--xpath', xpath])).out).replace(SIGNATURE, '§');
  assert.match(await placed("//Part[@n='2']"), /<Part n="2">§<\/Part><Signature> /);
  assert.match(await placed('//Document/Signature'), /<Part n="2"\/>§<End\/>/);
  await desk.assertRefused(file, /matches 2 elements/, ['--xpath', '//Part']);
  await desk.assertRefused(file, /matches no element/, ['--xpath', '//part']);
  await desk.assertRefused(await desk.sign(file), /is part of a signature/, ['--xpath', '//ds:KeyInfo']);
});

test('--id-attribute signs the nearest element that has it, and verify names that element', async () => {
  const { out, covers } = await signJudged(desk.edited(order, '</Body>', '<End/>$&'), ['--xpath', '//End', '--id-attribute', 'Id'], { xmlsec: BY_ID });
  assert.deepEqual(covers, { whole_document: false, elements: ['/Order/Body'] });
  assert.match((await desk.home.runOk(['verify', out, '--trust', desk.root])).stdout, /only \/Order\/Body[^]*the rest is not signed/);
  await desk.assertRefused(order, /has the attribute Id/, ['--id-attribute', 'Id']);
  await desk.assertRefused(desk.edited(order, '<Head', '<Head id="b"'), /duplicate ID/, ['--xpath', '//Body', '--id-attribute', 'Id']);
  await signJudged(desk.edited(order, 'Id=', 'ref='), ['--xpath', '//Body', '--id-attribute', 'ref'], { xmlsec: ['--id-attr:ref', 'Body'] });
});

test('signing inside what an earlier signature covers warns that it no longer verifies', async () => {
  const first = await desk.sign(order, ['--xpath', '//Body', '--id-attribute', 'Id']);
  const earlier = { args: BY_ID, xpath: "(//*[local-name()='Body']/*[local-name()='Signature'])[1]" };
  const outside = await desk.trySign(first);
  assert.equal(outside.stderr, '');
  await assertXmlSigned(outside.out, desk.root, earlier);
  assert.equal((await desk.assertVerified(outside.out)).signatures.length, 2);

  const inside = await desk.trySign(first, ['--xpath', '//Body']);
  assert.match(inside.stderr, /warning: .*earlier signature at \/Order\/Body\/ds:Signature .* no longer verifies/);
  await assertXmlSigned(inside.out, desk.root);
  assert.notEqual((await xmlsecVerify(inside.out, desk.root, earlier)).code, 0);
  assert.deepEqual((await desk.verify(inside.out)).signatures.map(({ intact }) => intact), [false, true]);
});

test("xmlsec1's signatures verify, and not after tampering", async () => {
  const prefixList = `<InclusiveNamespaces xmlns="${EXCLUSIVE}" PrefixList="p #default"/>`;
  const allButSignatures = transform('http://www.w3.org/TR/1999/REC-xpath-19991116', '<ds:XPath>not(ancestor-or-self::ds:Signature)</ds:XPath>');
  const filter2 = 'http://www.w3.org/2002/06/xmldsig-filter2';
  for (const options of [
    {},
    { key: rsa, method: `${MORE}rsa-sha512`, c14n: INCLUSIVE },
    { uri: '#b', c14n: INCLUSIVE },
    { uri: '#b', c14n: 'http://www.w3.org/2006/12/xml-c14n11' },
    { uri: '#b', transforms: ENVELOPED },
    { uri: '#b', transforms: ENVELOPED + transform(EXCLUSIVE, prefixList) },
    { uri: '#b', c14n: `${EXCLUSIVE}WithComments` },
    { uri: "#xpointer(id('b'))", c14n: `${INCLUSIVE}#WithComments` },
    { uri: '#b', transforms: transform(EXCLUSIVE), document: ORDER.replace('HERE', '').replace('<Head/>', '<Head>HERE</Head>') },
    { transforms: allButSignatures },
    { uri: '#b', transforms: transform(`${DSIG}base64`), document: '<a><Body Id="b">1000</Body>HERE</a>' },
    { transforms: transform(filter2, `<XPath xmlns="${filter2}" Filter="subtract">/descendant::ds:Signature</XPath>`) },
  ]) {
    const file = await byXmlsec(options);
    await desk.assertVerified(file);
    await desk.assertNotVerified(desk.edited(file, '>100', '>900'), /was changed after it was signed/);
    await desk.assertNotVerified(desk.edited(file, '<ds:Reference', '<ds:Reference Id="r"'), /does not match/);
  }
});

test("signxml's XAdES signature verifies, with its signing time", async () => {
  // signxml does not let SignedInfo inherit xml:lang, as C14N 1.1 says it must.
  const path = desk.edited(order, ' xml:lang="cs"', '');
  const file = await peer.call('xades', { path, out: desk.fresh('.xml'), key: rsa, chain: [desk.ca.intermediate.cert] });
  const { signatures } = await desk.assertVerified(file);
  assert.ok(Math.abs(Date.parse(signatures[0].claimed_time) - Date.now()) < 600_000);
  await desk.assertNotVerified(desk.edited(file, /SigningTime>2/, 'SigningTime>1'), /SignedProperties was changed/);
  const decoy = desk.edited(file, '<xades:SignedProperties', '<xades:SignedProperties/>$&');
  await desk.assertNotVerified(decoy, /inside a signature, but is not signed/);
});

test('another certificate for the same key cannot replace the one that XAdES names', async () => {
  const digest = `<ds:DigestMethod Algorithm="http://www.w3.org/2001/04/xmlenc#sha256"/><ds:DigestValue>${Buffer.from(desk.key.sha256, 'hex').toString('base64')}</ds:DigestValue>`;
  const properties = `<SignedProperties xmlns="http://uri.etsi.org/01903/v1.3.2#" Id="p"><SigningCertificateV2><Cert><CertDigest>${digest}</CertDigest></Cert></SigningCertificateV2></SignedProperties>`;
  const template = read(await byXmlsec())
    .replace('</ds:SignedInfo>', `<ds:Reference URI="#p">${digest}</ds:Reference>$&`)
    .replace('</ds:Signature>', `<ds:Object>${properties}</ds:Object>$&`);
  const [file, twin] = [desk.fresh('.xml'), desk.fresh('.der')];
  await runOk('xmlsec1', ['--sign', '--privkey-pem', desk.key.key, '--id-attr:Id', 'SignedProperties', '--output', file, desk.write('.xml', template)]);
  await desk.assertVerified(file);
  await runOk('openssl', ['req', '-x509', '-key', desk.key.key, '-subj', '/CN=Twin', '-outform', 'DER', '-out', twin]);
  const swapped = desk.edited(file, /<ds:X509Data>.*<\/ds:X509Data>/s, `<ds:X509Data><ds:X509Certificate>${fs.readFileSync(twin, 'base64')}</ds:X509Certificate></ds:X509Data>`);
  await desk.assertNotVerified(swapped, /not the one that the signer named/, { trust: [twin] });
});

test('a key in the document proves nothing, unless a trusted certificate has it', async () => {
  const file = await byXmlsec({ key: rsa, method: `${MORE}rsa-sha256`, keyInfo: '<ds:KeyValue/>' });
  await desk.assertNotVerified(file, /holds no certificate/);
  await desk.assertVerified(file, { trust: [rsa.cert] });
});

test("a trusted certificate beside the signer's lends it no trust", async () => {
  const stranger = await desk.ca.issue({ subject: '/CN=Stranger', issuer: null });
  const planted = `<ds:X509Data><ds:X509Certificate>${desk.key.x509.raw.toString('base64')}</ds:X509Certificate>`;
  const { signatures } = await desk.assertNotVerified(desk.edited(await byXmlsec({ key: stranger }), '<ds:X509Data>', planted), /not trusted/);
  assert.equal(signatures[0].signer.name, 'Stranger');
});

test('HMAC keyed with the certificate, SHA-1 and free transforms are not verified', async () => {
  const hmac = await byXmlsec({ method: `${MORE}hmac-sha256`, keyArgs: ['--hmackey', desk.key.cert], keyInfo: '' });
  await desk.assertNotVerified(hmac, /hmac-sha256" is not supported/);
  await desk.assertNotVerified(await byXmlsec({ digest: `${DSIG}sha1` }), /SHA-1/);
  await desk.assertNotVerified(await byXmlsec({ key: rsa, method: `${DSIG}rsa-sha1` }), /SHA-1/);
  const nothing = transform('http://www.w3.org/TR/1999/REC-xpath-19991116', '<ds:XPath>false()</ds:XPath>');
  await desk.assertNotVerified(await byXmlsec({ transforms: nothing }), /is not supported/);
  const outside = await byXmlsec({ uri: `file://${order}`, transforms: transform(EXCLUSIVE) });
  await desk.assertNotVerified(outside, /points outside the document/);
});

test('signature wrapping is not verified', async () => {
  const document = ORDER.replace('HERE', '').replace('<Head/>', '<Head>HERE</Head>');
  const detached = await byXmlsec({ uri: '#b', transforms: transform(EXCLUSIVE), document });
  const enveloped = await byXmlsec({ uri: '#b' });
  const whole = await desk.sign(order);
  const body = /<Body.*<\/Body>/s;
  const forged = (id) => `<Body Id="${id}"><Sum>900</Sum></Body>`;
  for (const [file, from, to, why] of [
    [detached, body, `${forged('b')}$&`, /duplicate ID/],
    [detached, body, `$&${forged('b').replace('Id=', 'p:ID=')}`, /duplicate ID/],
    [detached, '<Head>', '<Head Id="x"><A Id="x"/>', /duplicate ID/],
    [detached, body, `<Wrapper>$&</Wrapper>${forged('x')}`, /\/Order\/Body is not signed, and could be taken for the signed \/Order\/Wrapper\/Body/],
    [enveloped, body, `${forged('x')}$&`, /\/Order\/Body\[1\] is not signed/],
    [enveloped, /(<Body.*)(<ds:Signature .*)<\/Body>/s, '$2$1</Body>', /has been moved/],
    [whole, '</ds:Signature>', '<ds:Object><Sum>900</Sum></ds:Object>$&', /inside a signature, but is not signed/],
    [whole, '</ds:Signature>', '<ds:Object><ds:Sum>900</ds:Sum></ds:Object>$&', /inside a signature, but is not signed/],
    [whole, '</ds:Signature>', '<ds:Object>900</ds:Object>$&', /inside a signature, but is not signed/],
    [whole, /<ds:SignedInfo>.*<\/ds:SignedInfo>/, '$&$&', /more than one SignedInfo/],
    [whole, /<ds:DigestValue>([^<]*)/, '<ds:DigestValue><!--$1-->AAAA', /does not match/],
    [whole, SIGNATURE, '', /has no signature/],
  ]) {
    await desk.assertNotVerified(desk.edited(file, from, to), why);
  }
});

test("a signature over the root is not over the whole document once a stylesheet is named beside it", async () => {
  const file = await desk.sign(desk.write('.xml', '<a Id="a"/>'), ['--id-attribute', 'Id']);
  const covers = async (signed) => (await desk.assertVerified(signed)).signatures[0].covers;
  assert.deepEqual(await covers(file), { whole_document: true });
  assert.deepEqual(await covers(desk.edited(file, /^/, '<?xml-stylesheet href="x"?>')), { whole_document: false, elements: ['/a'] });
});

test('a comment that splits a signed text is pointed out', async () => {
  const { signatures } = await desk.assertVerified(desk.edited(await desk.sign(order), '>100<', '>1<!---->00<'));
  assert.match(signatures[0].notes[0], /splits a signed text/);
});

test('a signature moved into a value, or given text, is not verified', async () => {
  const whole = await desk.sign(order);
  const [signature] = read(whole).match(SIGNATURE);
  const bare = desk.edited(whole, SIGNATURE, '');
  const rootText = await desk.sign(desk.write('.xml', '<Sum>100</Sum>'));
  const filtered = await byXmlsec({ transforms: transform('http://www.w3.org/TR/1999/REC-xpath-19991116', '<ds:XPath>not(ancestor-or-self::ds:Signature)</ds:XPath>') });
  await desk.assertVerified(rootText);
  for (const [file, from, to, why] of [
    [bare, '>100', `>1${signature}00`, /sits in the signed text of \/Order\/Body\/Sum/],
    [bare, '>100', `>100${signature}`, /sits in the signed text/],
    [rootText, /00(<ds:Signature .*)<\/Sum>/s, (_, moved) => `${moved}00</Sum>`, /sits in the signed text/],
    [filtered, '>100<', `>1<ds:Signature xmlns:ds="${DSIG}"/>00<`, /sits in the signed text/],
    [whole, '<ds:SignedInfo>', '999$&', /text in .*Signature is inside a signature/],
    [whole, '<ds:X509Data>', '$&<![CDATA[999]]>', /text in .*X509Data is inside a signature/],
    [whole, '</ds:Signature>', '<ds:Object>999<ds:KeyName/></ds:Object>$&', /text in .*Object is inside a signature/],
    [whole, '<ds:SignedInfo>', '<ds:KeyName>999</ds:KeyName>$&', /not the first element/],
  ]) {
    await desk.assertNotVerified(desk.edited(file, from, to), why);
  }
  await desk.assertRefused(order, /would change how its text reads/, ['--xpath', '//Sum']);
});

test('a wrapped enveloping signature is not verified', async () => {
  const template = read(await byXmlsec({ uri: '#b', transforms: transform(EXCLUSIVE) })).match(SIGNATURE)[0]
    .replace('"#b"', '"#o"').replace('</ds:Signature>', '<ds:Object Id="o"><Order>100</Order></ds:Object>$&');
  const file = desk.fresh('.xml');
  await runOk('xmlsec1', ['--sign', '--privkey-pem', desk.key.key, '--output', file, desk.write('.xml', template)]);
  await desk.assertVerified(file);
  for (const twin of ['<Order>900</Order>', `<Order xmlns="${DSIG}">900</Order>`]) {
    await desk.assertNotVerified(desk.edited(file, SIGNATURE, `<M>${twin}$&</M>`), /\/M\/Order is not signed/);
  }
});

test('signing one of several like elements warns until the last is signed', async () => {
  const signItem = (file, position) => desk.trySign(file, ['--xpath', `/B/I[${position}]`, '--id-attribute', 'Id']);
  const first = await signItem(desk.write('.xml', '<B><I Id="a"/><I Id="b"/></B>'), 1);
  assert.match(first.stderr, /warning: .*\/B\/I\[2\] has the signed element's name/);
  const second = await signItem(first.out, 2);
  assert.equal(second.stderr, '');
  await desk.assertVerified(second.out);
});

test("the base64 transform covers only an element's text", async () => {
  const file = await byXmlsec({ uri: '#b', transforms: transform(`${DSIG}base64`), document: '<a><Body Id="b">1000</Body>HERE</a>' });
  assert.deepEqual((await desk.assertVerified(file)).signatures[0].covers.elements, ['/a/Body/text()']);
});
