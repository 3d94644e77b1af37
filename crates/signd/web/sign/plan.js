// Decides where a signature can go in a document, or why it cannot be signed.
import { Pdf } from '../pdf/document.js';
import { PdfError } from '../pdf/objects.js';
import { formFields, pageTree, restrictions } from '../pdf/structure.js';
import { Comparison } from '../verify/comparison.js';

/**
 * @typedef {object} Plan
 * @property {Pdf} pdf
 * @property {number} pageCount
 * @property {boolean} addsPage Whether the certificate of completion becomes the last page.
 * @property {import('../pdf/structure.js').Field} [field] An empty field to sign in. Without it and `addsPage`, the signature is invisible.
 * @property {string} notice What the signer is told about that.
 */

// ISO 32000-2, table 22.
const [MAY_MODIFY, MAY_ANNOTATE, MAY_FILL] = [1 << 3, 1 << 5, 1 << 8];

/** Throws a `PdfError` with the cause for a document that cannot be signed. @param {import('../bytes.js').Bytes} bytes @returns {Plan} */
export function planSignature(bytes) {
  const pdf = new Pdf(bytes);
  // Reads every object in use, as /verify will, so that damage is found before anyone has signed.
  new Comparison(pdf, pdf).same(pdf.root, pdf.root, 'this PDF cannot be read in one way only');
  const known = { pdf, pageCount: pageTree(pdf).pages.length, addsPage: false };
  if (pdf.resolve(pdf.catalog.get('NeedsRendering')) === true) {
    throw new PdfError('this PDF is an XFA form, which only Adobe programs can show. Print it to a PDF there, and sign that');
  }
  const { level, isLocked } = restrictions(pdf);
  if (level <= 1) throw new PdfError('this PDF is certified with no changes allowed, so another signature would break it. Ask its author for a copy that allows signing');

  const fields = formFields(pdf).filter((field) => field.type === 'Sig');
  const field = fields.find(({ value, name }) => pdf.resolve(value) === null && !isLocked(name));
  const separate = 'The certificate of completion is a separate download.';
  const inField = field && { ...known, field, notice: `Your signature goes into the field “${field.name}”. ${separate}` };

  const permissions = pdf.encryption?.permissions ?? -1;
  if (!(permissions & MAY_MODIFY && permissions & MAY_ANNOTATE)) {
    if (inField && permissions & (MAY_ANNOTATE | MAY_FILL)) return inField;
    throw new PdfError("this PDF's permissions forbid changes, and a signature is one. Ask its author for a copy that allows signing");
  }
  if (level < Infinity) {
    return inField ?? { ...known, notice: `This PDF is certified. To keep that valid, your signature is not drawn on a page; PDF readers list it. ${separate}` };
  }
  if (fields.some(({ value }) => pdf.resolve(value) !== null)) {
    return { ...known, notice: `This PDF is already signed. To keep that valid, no page is added and your signature is not drawn; PDF readers list it. ${separate}` };
  }
  return { ...known, addsPage: true, notice: 'A certificate of completion, with your signature, becomes the last page.' };
}
