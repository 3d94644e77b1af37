// The signing page's check of what the service has sealed, in Node, on updates that the page would never make.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { checkSeal } from '../../crates/signd/web/sign/pdf.js';
import { appendTo, makePdf, objectOf, words } from '../documents/pdf-maker.js';
import { loadEngine } from '../support/page-engine.js';
import { Ceremony, ok, sha256 } from '../support/service-client.js';
import { startService } from '../support/service.js';
import { Workshop } from './workshop.js';

const [DIGITS, RANGE] = [64 * 1024, '[0 9999999 9999999 9999999]'];

/** The file with a seal over `changes`, and its signer's payload hash. */
async function sealed(service, original, changes = {}) {
  const pdf = appendTo(original, {
    1: objectOf(original, 1).replace('61 0 R', '61 0 R 71 0 R'),
    70: `<</ByteRange ${RANGE}/Contents <${'0'.repeat(DIGITS)}>/Type/Sig/Filter/Adobe.PPKLite/SubFilter/ETSI.CAdES.detached>>`,
    71: '<</Type/Annot/Subtype/Widget/FT/Sig/T(Second)/V 70 0 R/F 132/Rect[0 0 0 0]>>',
    ...changes,
  });
  const from = pdf.lastIndexOf('<000');
  const to = from + DIGITS + 2;
  pdf.write(`[0 ${from} ${to} ${pdf.length - to}]`.padEnd(RANGE.length), pdf.lastIndexOf(RANGE));
  const ceremony = await Ceremony.upTo('verified', service, { document: sha256(original) });
  const { payload_hash: payloadHash } = await ok(ceremony.sign({ payload: { document_size: original.length } }));
  const { cms_base64: cms } = await ok(ceremony.seal({ byterange_sha256: sha256(Buffer.concat([pdf.subarray(0, from), pdf.subarray(to)])) }));
  pdf.write(Buffer.from(cms, 'base64').toString('hex'), from + 1);
  return [new Blob([pdf]), payloadHash];
}

test("a seal must hold the signer's own evidence, and break no signature that held", async (t) => {
  const [service, shop] = [await startService(t), await Workshop.create(), await loadEngine()];
  const signed = shop.sign(makePdf());
  const [sound, payloadHash] = await sealed(service, signed);
  await checkSeal(sound, payloadHash);
  await assert.rejects(checkSeal(sound, '0'.repeat(64)), /lacks your evidence/);

  const onePageMore = { 2: objectOf(signed, 2).replace(']/Count 2', ' 72 0 R]/Count 3'), 72: '<</Type/Page/Parent 2 0 R/Resources<<>>>>' };
  await assert.rejects(checkSeal(...(await sealed(service, signed, onePageMore))), /would break an earlier signature/);
  await checkSeal(...(await sealed(service, appendTo(signed, { 4: words('Pay 900') }))));
});
