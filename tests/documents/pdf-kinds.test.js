// Kinds of PDF signature, and the kind of each problem: what is only weak or unsupported never looks like tampering.
import assert from 'node:assert/strict';
import { createHash, sign } from 'node:crypto';
import fs from 'node:fs';
import { before, test } from 'node:test';
import { Desk } from './desk.js';
import { appendTo, catalog, makePdf, words } from './pdf-maker.js';
import { Sealer, edit, signature, signedField } from './pdf-sealer.js';

let desk, sealer;
before(async () => {
  desk = await Desk.create();
  sealer = await Sealer.create(desk);
});

const verified = (bytes) => desk.assertVerified(desk.write('.pdf', bytes));
const refused = (bytes, why) => desk.assertNotVerified(desk.write('.pdf', bytes), why);
const ofKind = (entries, sign) => sealer.signed(signedField('', '', signature(entries)), sign);
const tampered = (bytes) => Buffer.from(bytes.toString('latin1').replace('Pay 100', 'Pay 900'), 'latin1');
const overSha1 = (covered) => sealer.cms(createHash('sha1').update(covered).digest(), ['-nodetach']);

/** The one signature names its signer, is not intact, and has problems of this kind alone. */
async function assertNamed(bytes, why, kind, key = sealer.key) {
  const { standing, signatures: [{ signer, intact, problem_kinds }] } = await refused(bytes, why);
  assert.deepEqual([standing, problem_kinds, intact], [kind, [kind], false]);
  assert.equal(signer.sha256, createHash('sha256').update(key.x509.raw).digest('hex'));
}

test('adbe.x509.rsa_sha1 is named as unsupported, with its signer', async () => {
  const key = await desk.ca.issue({ type: 'rsa', issuer: desk.ca.root });
  const bare = (covered) => Buffer.concat([Buffer.from('04820100', 'hex'), sign('sha1', covered, fs.readFileSync(key.key))]);
  const certificate = `<${key.x509.raw.toString('hex')}>`;
  for (const listed of [certificate, `[${certificate}<00>]`]) {
    await assertNamed(await ofKind(`/SubFilter/adbe.x509.rsa_sha1/Cert${listed}`, bare), /not supported \(adbe.x509.rsa_sha1\)/, 'uncheckable', key);
  }
});

test('an unknown kind, or none, is named as unsupported, with its signer', async () => {
  await assertNamed(await ofKind('/SubFilter/Some.Vendor'), /not supported \(Some.Vendor\)/, 'uncheckable');
  await assertNamed(await ofKind(''), /not supported \(none is named\)/, 'uncheckable');
});

test('adbe.pkcs7.sha1 is weak, whatever hash its CMS uses, and changed only if it was', async () => {
  const pdf = await ofKind('/SubFilter/adbe.pkcs7.sha1', overSha1);
  await assertNamed(pdf, /adbe.pkcs7.sha1, which uses SHA-1/, 'weak');
  assert.equal((await refused(tampered(pdf), /content was changed/)).standing, 'changed');
  assert.equal((await refused(appendTo(pdf, { 4: words('Pay 900') }), /content of page 1/)).standing, 'changed');
});

test('a later signature that is weak or unsupported does not make the first look tampered with', async () => {
  const pdf = await sealer.signed();
  for (const [kind, options] of [
    ['weak', { value: signature('/SubFilter/adbe.pkcs7.sha1'), sign: overSha1 }],
    ['uncheckable', { value: signature('/SubFilter/Some.Vendor') }],
    ['uncheckable', { sign: () => Buffer.alloc(0) }],
  ]) {
    const { standing, signatures } = await refused(await sealer.countersigned(pdf, {}, options), /./);
    assert.deepEqual([standing, signatures[0].problems], [kind, []]);
    assert.equal((await refused(await sealer.countersigned(pdf, { 4: words('Pay 900') }, options), /content of page 1/)).standing, 'changed');
  }
});

test('a later signature that is not intact does not excuse a filled field', async () => {
  const pdf = await sealer.signed({ ...signedField('', '6 0 R'), 6: '<</FT/Tx/T(note)>>' });
  const filled = (options) => sealer.countersigned(pdf, edit(pdf, 6, '/T(', '/V(Pay 900)/T('), options);
  assert.equal((await refused(await filled({ sign: () => Buffer.alloc(0) }), /filled in, but nobody has signed/)).standing, 'changed');
  const { signatures } = await refused(await filled({ value: signature('/SubFilter/Some.Vendor') }), /filled in, under a later signature that cannot be relied on/);
  assert.deepEqual(signatures[0].problem_kinds, ['uncheckable']);
});

test('empty content in the CMS counts as none, and the byte range is still what must be signed', async () => {
  const open = (tag, ...parts) => Buffer.concat([Buffer.of(tag, 0x80), ...parts, Buffer.alloc(2)]);
  const withEmptyContent = async (covered) => {
    const der = await sealer.cms(covered);
    const at = der.indexOf(Buffer.from('300b06092a864886f70d010701', 'hex'));
    const content = open(0x30, der.subarray(at + 2, at + 13), Buffer.from('a0020400', 'hex'));
    return open(0x30, der.subarray(4, 15), open(0xa0, open(0x30, der.subarray(23, at), content, der.subarray(at + 13))));
  };
  const pdf = await sealer.signed(undefined, withEmptyContent);
  await verified(pdf);
  await refused(tampered(pdf), /content was changed/);
  await refused(await sealer.signed(undefined, () => withEmptyContent(Buffer.alloc(0))), /content was changed/);
});

test("a value's digits may be broken into lines, but nothing else may be in the gap", async () => {
  const pdf = await sealer.signed(signedField('', '', signature(undefined, `${'0'.repeat(60)}\n`.repeat(100))));
  await verified(pdf);
  await refused(Buffer.from(pdf.toString('latin1').replace('000000\n>>>', '>/A<00\n>>>'), 'latin1'), /something other than/);
});

test('the signed length and the reason are reported, also after a later change', async () => {
  const pdf = await ofKind('/SubFilter/ETSI.CAdES.detached/Reason(Price \\240 agreed)');
  const { signatures: [{ signed_bytes, reason }] } = await refused(appendTo(pdf, { 4: words('Pay 900') }), /content of page 1/);
  assert.deepEqual([signed_bytes, reason], [pdf.length, 'Price € agreed']);
});

test('a signature that was removed is found in the last 20 revisions', async () => {
  const pdf = await sealer.signed();
  const after = (updates) => Array.from({ length: updates }).reduce((bytes) => appendTo(bytes, { 1: catalog() }), pdf);
  assert.equal((await refused(after(19), /removed the signature/)).standing, 'changed');
  assert.equal((await refused(after(20), /has no signature/)).standing, 'unsigned');
  assert.equal((await refused(makePdf({ 6: '(/ByteRange %%EOF)' }), /has no signature/)).standing, 'unsigned');
});

test('a certification binds though no field holds it, or its level is written as a real', async () => {
  const reference = (level) => `/Reference[<</TransformMethod/DocMDP/TransformParams<</P ${level}>>>>]`;
  for (const objects of [signedField(`/Perms<</DocMDP<<${reference(1)}>>>>`), signedField('', '', signature(`/SubFilter/adbe.pkcs7.detached${reference('1.0')}`))]) {
    const pdf = await sealer.signed(objects);
    await verified(appendTo(pdf, edit(pdf, 1, '/Pages', '/DSS<<>>/Pages')));
    await refused(await sealer.countersigned(pdf), /allows no changes/);
  }
});
