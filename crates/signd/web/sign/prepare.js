// Appends the revision that is to be signed, with room for the signature; then fills that room.
import { concat, fromLatin1, toHex } from '../bytes.js';
import { Pdf } from '../pdf/document.js';
import { Resources } from '../pdf/drawing.js';
import { dict, numberOf, Real, sameRef, textString } from '../pdf/objects.js';
import { find } from '../pdf/parser.js';
import { formFields, inherited, pageTree, sizeOf } from '../pdf/structure.js';
import { Update } from '../pdf/update.js';
import { addCertificatePage, addLabel } from './completion.js';

/** @typedef {import('../pdf/objects.js').Ref} Ref */
/** @typedef {import('./completion.js').Completion} Completion */
/** @typedef {{bytes: import('../bytes.js').Bytes, gap: [number, number]}} Prepared */

const SIGNATURE_ROOM = 32 * 1024;
const WIDEST_RANGE = [0, ...Array(3).fill(new Real('9999999999'))];
const [PRINTED, LOCKED] = [4, 128];
const SIGNED_APPEND_ONLY = 3;

/**
 * @param {import('./plan.js').Plan} plan
 * @param {Completion} completion
 * @param {import('../pdf/drawing.js').Type} type
 * @returns {Prepared}
 */
export function prepare({ pdf, addsPage, field }, completion, type) {
  const update = new Update(pdf);
  const signature = update.add(dict({
    ByteRange: WIDEST_RANGE,
    Contents: new Uint8Array(SIGNATURE_ROOM),
    Type: 'Sig', Filter: 'Adobe.PPKLite', SubFilter: 'ETSI.CAdES.detached',
    M: textString(`D:${completion.signedAt.toISOString().replace(/\D/g, '').slice(0, 14)}Z`),
    Name: textString(completion.signer.name),
    ContactInfo: textString(completion.signer.email),
    Location: textString(new URL(completion.record.origin).host),
    ...(field && lockOf(pdf, field)),
  }));
  const form = update.editInCatalog('AcroForm');
  form.set('SigFlags', SIGNED_APPEND_ONLY);

  if (field) fillField(new Resources(update, type), field, signature, completion);
  else {
    const { page, labelRect: rect } = addsPage ? addPage(new Resources(update, type), completion) : { page: pageTree(pdf).pages[0].ref, labelRect: [0, 0, 0, 0] };
    const appearance = update.addStream({ Type: 'XObject', Subtype: 'Form', BBox: rect }, new Uint8Array());
    const widget = update.add(dict({
      Type: 'Annot', Subtype: 'Widget', FT: 'Sig', T: textString(unusedName(pdf)), V: signature,
      P: page, Rect: rect, F: PRINTED | LOCKED, AP: dict({ N: appearance }),
    }));
    update.append(update.edit(page), 'Annots', [widget]);
    update.append(form, 'Fields', [widget]);
  }

  const { bytes, offsets } = update.finish();
  const span = (/** @type {string} */ open, /** @type {string} */ close, /** @type {number} */ from) => {
    const start = find(bytes, open, from);
    return /** @type {[number, number]} */ ([start, find(bytes, close, start) + 1]);
  };
  const range = span('[', ']', offsets.get(signature.number) ?? 0);
  const gap = span('<', '>', range[1]);
  bytes.set(fromLatin1(`[0 ${gap[0]} ${gap[1]} ${bytes.length - gap[1]}]`.padEnd(range[1] - range[0])), range[0]);
  return { bytes, gap };
}

/** @param {Prepared} prepared */
export const bytesToSign = ({ bytes, gap }) => concat(bytes.subarray(0, gap[0]), bytes.subarray(gap[1]));

/** @param {Prepared} prepared @param {Uint8Array} cms */
export function embedSignature({ bytes, gap }, cms) {
  if (cms.length > SIGNATURE_ROOM) throw new Error(`the service's signature has ${cms.length} bytes, and there is room for ${SIGNATURE_ROOM}. Tell its operator`);
  bytes.set(fromLatin1(toHex(cms)), gap[0] + 1);
  return bytes;
}

/**
 * Appends what a verifier needs years later, to what the document's store already holds (PAdES B-LT).
 * @param {import('../bytes.js').Bytes} signed
 * @param {{Certs: Uint8Array[], CRLs: Uint8Array[]}} material
 */
export function addValidationData(signed, material) {
  const update = new Update(new Pdf(signed));
  const store = update.editInCatalog('DSS');
  for (const [key, items] of Object.entries(material)) update.append(store, key, items.map((item) => update.addStream({}, item)));
  return update.finish().bytes;
}

/** @param {Resources} resources @param {Completion} completion */
function addPage(resources, completion) {
  const added = addCertificatePage(resources, completion);
  resources.finish();
  return added;
}

/**
 * @param {Resources} resources
 * @param {import('../pdf/structure.js').Field} field
 * @param {Ref} signature
 * @param {Completion} completion
 */
function fillField(resources, field, signature, completion) {
  const { update, update: { pdf } } = resources;
  update.edit(field.ref).set('V', signature);
  const [widget] = field.widgets;
  const size = sizeOf(pdf, widget.dict.get('Rect'));
  if (!size?.width || !size.height) return;
  const page = pageTree(pdf).pages.find(({ dict }) => pdf.array(dict.get('Annots')).some((item) => sameRef(item, widget.ref)));
  const rotation = numberOf(inherited(pdf, page?.dict, 'Rotate')) ?? 0;
  update.edit(widget.ref).set('AP', dict({ N: addLabel(resources, completion, size, rotation) }));
  resources.finish();
}

/** The signature repeats the lock that its field asks for, which is what makes readers enforce it. @param {Pdf} pdf @param {import('../pdf/structure.js').Field} field */
function lockOf(pdf, field) {
  const lock = pdf.dict(field.dict.get('Lock'));
  if (!lock) return undefined;
  const parameters = new Map([...lock, ...dict({ Type: 'TransformParams', V: '1.2' })]);
  return { Reference: [dict({ Type: 'SigRef', TransformMethod: 'FieldMDP', TransformParams: parameters, Data: pdf.root })] };
}

/** @param {Pdf} pdf */
function unusedName(pdf) {
  const taken = new Set(formFields(pdf).map(({ name }) => name.split('.')[0]));
  let number = 1;
  while (taken.has(`Signature${number}`)) number++;
  return `Signature${number}`;
}
