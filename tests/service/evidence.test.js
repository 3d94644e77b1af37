// `tpmfido verify` on genuine seals over files that are not what their signer agreed to.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { appendTo, catalog, makePdf, page, words } from '../documents/pdf-maker.js';
import { Home } from '../support/home.js';
import { Ceremony, ok, sha256 } from '../support/service-client.js';
import { Service } from '../support/service.js';

const ORIGINAL = makePdf();
let [service, home] = [];
before(async () => ([service, home] = [await Service.start(), await Home.create()]));
after(() => service.stop());

/** The signer agrees to `agreed`, and the seal goes on ORIGINAL with `objects` added. Gives the report's signature. */
async function sealAndVerify({ agreed = ORIGINAL, objects, payload, route }) {
  const ceremony = await Ceremony.upTo('verified', service, { document: sha256(agreed) });
  await ok(ceremony.sign({ payload }));
  const [hole, blank] = [`<${'0'.repeat(16_000)}>`, `[${' '.repeat(40)}]`];
  let text = appendTo(ORIGINAL, {
    1: catalog('/AcroForm<</Fields[6 0 R]/SigFlags 3>>'),
    6: '<</FT/Sig/T(Signature)/V 7 0 R>>',
    7: `<</Type/Sig/Filter/Adobe.PPKLite/SubFilter/ETSI.CAdES.detached/ByteRange${blank}/Contents${hole}>>`,
    ...objects,
  }).toString('latin1');
  const [from, to] = [text.indexOf(hole), text.indexOf(hole) + hole.length];
  text = text.replace(blank, `[${`0 ${from} ${to} ${text.length - to}`.padEnd(40)}]`);
  const seal = await ok(ceremony.seal({ byterange_sha256: sha256(Buffer.from(text.replace(hole, ''), 'latin1')) }, route));
  const value = `<${Buffer.from(seal.cms_base64, 'base64').toString('hex').padEnd(hole.length - 2, '0')}>`;
  const { code, stdout } = await home.run(['verify', home.write('sealed.pdf', text.replace(hole, value), 'latin1'), '--trust', service.caFile, '--json']);
  const [signature] = JSON.parse(stdout).signatures;
  assert.ok(signature.intact && signature.trusted, stdout);
  assert.deepEqual([code, signature.evidence === null], signature.problems.length ? [1, true] : [0, false]);
  return { ...signature, email: ceremony.email };
}

const pages = (kids, count) => ({ 2: `<</Type/Pages/Kids[${kids}]/Count ${count}/MediaBox[0 0 595 842]>>`, 8: page() });

test('evidence holds for the agreed document, with or without its size, and with a page after its last', async () => {
  for (const options of [{}, { payload: { document_size: ORIGINAL.length } }, { objects: pages('3 0 R 8 0 R', 2) }]) {
    assert.deepEqual((await sealAndVerify(options)).problems, []);
  }
});

test('a platform seal carries the signer\'s evidence, and is shown as the sealer\'s word', async () => {
  const { signer, evidence, email, notes } = await sealAndVerify({ route: 'platform-seal' });
  assert.equal(notes[0], 'the certificate is not that of the person named: only "localhost platform seal" vouches for them');
  assert.deepEqual([signer.name, evidence.signer_name, evidence.seal_variant], ['localhost platform seal', 'Test Signer', 'freesign_verified_seal']);
  assert.deepEqual([evidence.signer_email, evidence.stated_by], [email, { holder: signer.subject, issuer: signer.issuer }]);
});

test('a signer\'s own seal shows the address in its certificate', async () => {
  const { evidence, email } = await sealAndVerify({});
  assert.equal(evidence.signer_email, email);
});

test('the notes say which pages were agreed to, and what sealing added', async () => {
  const agreed = 'the signer agreed to page 1';
  assert.deepEqual((await sealAndVerify({})).notes, [agreed]);
  const { notes } = await sealAndVerify({ objects: { ...pages('3 0 R 8 0 R 9 0 R', 3), 9: page() } });
  assert.deepEqual(notes, [agreed, 'sealing added pages 2 to 3, which the signer\'s consent does not cover']);
});

test('a seal over the hash of any other content is no CMS signature for it', async () => {
  const ceremony = await Ceremony.upTo('signed', service);
  for (const route of ['seal', 'platform-seal']) {
    const cms = home.write('seal.p7s', Buffer.from((await ok(ceremony.seal({}, route))).cms_base64, 'base64'));
    const { code, stdout } = await home.run(['verify', cms, '--content', home.write('content', ceremony.content), '--trust', service.caFile, '--json']);
    const [{ intact, trusted, evidence, problems }] = JSON.parse(stdout).signatures;
    assert.deepEqual([code, intact, trusted, evidence], [1, true, true, null]);
    assert.match(problems[0], /holds only inside the PDF/);
  }
});

test('evidence about another document fails', async () => {
  for (const payload of [{}, { document_size: ORIGINAL.length }, { document_size: 1e15 }]) {
    assert.match((await sealAndVerify({ agreed: makePdf({ 4: words('Pay 1') }), payload })).problems[0], /agreed to another document/);
  }
});

test('evidence fails if the sealing update changes, hides or displaces a page', async () => {
  for (const objects of [{ 4: words('Pay 900') }, pages('8 0 R 3 0 R', 2), pages('8 0 R', 1), pages('3 0 R 8 0 R', 1)]) {
    assert.match((await sealAndVerify({ objects })).problems[0], /not the document that the signer agreed to/);
  }
});
