// What may follow a signed revision: signatures, timestamps, validation data and metadata. All else is a change,
// a filled-in form field or a comment too, since each alters what the reader sees.
import { Ref, sameRef } from '../pdf/objects.js';
import { formFields, inherited, pageTree, restrictions, sizeOf } from '../pdf/structure.js';
import { serialize } from '../pdf/update.js';
import { Changed, checkAppended } from './appended.js';
import { Comparison } from './comparison.js';

export { Changed };

/** @typedef {import('../pdf/document.js').Pdf} Pdf */
/** @typedef {import('../pdf/structure.js').Field} Field */
/** @typedef {import('../pdf/structure.js').Node} Node */
/** @typedef {{pages: Node[], branches: (Node & {count: number})[]}} Tree */
/** @typedef {{page: number, field: string}} Overlay A later signature's picture on one of the earlier pages. */

const FREE_IN_CATALOG = ['AcroForm', 'DSS', 'Extensions', 'Metadata', 'Version'];
const SET_BY_SIGNING = ['V', 'AP', 'AS', 'F', 'Ff', 'DA', 'MK', 'Lock'];
/** `tpmfido freesign --label` adds such a stamp where a form makes viewers blank its signature fields. */
const IN_TWIN = ['Type', 'Subtype', 'P', 'F', 'Rect', 'AP'];
/** More of a page than a signature's picture needs. */
const MAX_OVERLAY_SHARE = 0.25;
/** For all new pictures on a page together. */
const MAX_COVERED_SHARE = 0.5;

/**
 * Throws `Changed`, or a `PdfError`, unless `after` shows what `before` does.
 * @param {Pdf} before A prefix of `after`.
 * @param {Pdf} after
 * @param {{addedPages?: boolean}} [options] `addedPages` allows pages after the last one, and a first certification.
 * @returns {{overlays: Overlay[], signed: Field[]}} `signed` has the fields that were signed in between.
 */
export function changesBetween(before, after, { addedPages = false } = {}) {
  checkAppended(before, after);
  const compare = new Comparison(before, after);
  const [oldTree, newTree] = [pageTree(before), pageTree(after)];
  const oldFields = formFields(before);
  const signatureNodes = oldFields.filter((field) => field.type === 'Sig').flatMap((field) => [field, ...field.widgets]);
  for (const { ref } of [{ ref: before.root }, ...oldTree.pages, ...oldTree.branches, ...signatureNodes]) compare.ruled.add(ref.number);

  compare.same(before.trailer.get('Encrypt'), after.trailer.get('Encrypt'), 'its encryption was changed');
  if (before.encryption) compare.same(before.array(before.trailer.get('ID'))[0], after.array(after.trailer.get('ID'))[0], 'its encryption was changed');

  const { added, signed } = compareFields(compare, oldFields, formFields(after));
  compareForm(compare, oldFields, oldTree.pages);
  comparePages(compare, oldTree, newTree, addedPages);
  const overlays = compareAnnotations(compare, oldTree.pages, newTree.pages, { added, signed, twins: addedPages });
  const free = addedPages && !before.catalog.has('Perms') ? [...FREE_IN_CATALOG, 'Perms'] : FREE_IN_CATALOG;
  compare.sameEntries(before.catalog, after.catalog, free, "the document's layers, scripts, attachments or settings were changed");

  const { level, isLocked } = restrictions(before);
  const isTimestamp = (/** @type {Field} */ field) => after.name(after.dict(field.value)?.get('SubFilter')) === 'ETSI.RFC3161';
  if (level <= 1 && ![...added, ...signed].every(isTimestamp)) throw new Changed('it was signed again, which its certification forbids');
  if (level < Infinity && overlays.some((overlay) => added.some((field) => field.name === overlay.field))) {
    throw new Changed('a visible signature field was added, which its certification forbids');
  }
  if (signed.some((field) => !added.includes(field) && isLocked(field.name))) throw new Changed('a locked field was signed');
  return { overlays, signed };
}

/**
 * @param {Comparison} compare
 * @param {Field[]} oldFields
 * @param {Field[]} newFields
 */
function compareFields(compare, oldFields, newFields) {
  const { before, after } = compare;
  const remaining = new Map(newFields.map((field) => [field.ref.number, field]));
  const isSigned = (/** @type {Pdf} */ pdf, /** @type {Field} */ field) => field.type === 'Sig' && pdf.resolve(field.value) !== null;
  /** @type {Field[]} */
  const signed = [];
  for (const old of oldFields) {
    const now = remaining.get(old.ref.number);
    remaining.delete(old.ref.number);
    if (!now || now.name !== old.name || now.widgets.length !== old.widgets.length) throw new Changed('a form field was removed');
    const wasSignedSince = old.type === 'Sig' && !isSigned(before, old) && isSigned(after, now);
    if (wasSignedSince) signed.push(now);
    const what = old.type === 'Sig' ? 'a signature field was changed' : 'a form field was filled in or changed';
    const [oldNodes, newNodes] = [old, now].map((field) => [field, ...field.widgets]);
    oldNodes.forEach((node, index) => compare.sameEntries(node.dict, newNodes[index].dict, wasSignedSince ? SET_BY_SIGNING : [], what));
    compare.same(old.parents.map(({ ref }) => ref), now.parents.map(({ ref }) => ref), what);
  }

  const added = [...remaining.values()];
  const names = new Set(oldFields.map((field) => field.name));
  for (const field of added) {
    if (field.type !== 'Sig' || names.has(field.name)) throw new Changed('a form field was added');
    if ([...field.parents, field, ...field.widgets].some(({ dict }) => dict.has('A') || dict.has('AA'))) throw new Changed('a script or an action was added');
    if (isSigned(after, field)) signed.push(field);
  }
  return { added, signed };
}

/** @param {Comparison} compare @param {Field[]} oldFields @param {Node[]} oldPages */
function compareForm(compare, oldFields, oldPages) {
  const { before, after } = compare;
  // Viewers draw fields and comments with the form's default fonts, so those are free only where there are neither.
  const drawsNoText = (/** @type {import('../pdf/objects.js').Value} */ item) =>
    before.name(before.dict(item)?.get('Subtype')) === 'Link' || before.name(inherited(before, before.dict(item), 'FT')) === 'Sig' && before.name(before.dict(item)?.get('Subtype')) === 'Widget';
  const hasText = oldFields.some((field) => field.type !== 'Sig') || !oldPages.every(({ dict }) => before.array(dict.get('Annots')).every(drawsNoText));
  const [oldForm, newForm] = [before, after].map((pdf) => pdf.dict(pdf.catalog.get('AcroForm')));
  compare.sameEntries(oldForm, newForm, ['Fields', 'SigFlags', ...(hasText ? [] : ['DA', 'DR', 'NeedAppearances'])], "the form's settings were changed");
}

/**
 * @param {Comparison} compare
 * @param {Tree} oldTree
 * @param {Tree} newTree
 * @param {boolean} addedPages
 */
function comparePages(compare, oldTree, newTree, addedPages) {
  const [oldCount, newCount] = [oldTree.pages.length, newTree.pages.length];
  if (newCount < oldCount || (newCount > oldCount && !addedPages)) throw new Changed(newCount < oldCount ? 'a page was removed' : 'a page was added');
  oldTree.pages.forEach((old, index) => {
    const what = `page ${index + 1} was changed`;
    if (!sameRef(old.ref, newTree.pages[index].ref)) throw new Changed(what);
    compare.sameEntries(old.dict, newTree.pages[index].dict, ['Annots'], what);
  });
  oldTree.branches.forEach((old, index) => {
    const what = 'the order or the settings of the pages were changed';
    const now = newTree.branches[index];
    if (!sameRef(old.ref, now?.ref)) throw new Changed(what);
    // Viewers find a page by these counts.
    const grew = now.count !== old.count;
    if (grew && compare.after.resolve(now.dict.get('Count')) !== now.count) throw new Changed(what);
    compare.sameEntries(old.dict, now.dict, grew ? ['Kids', 'Count'] : [], what);
  });
}

/**
 * @param {Comparison} compare
 * @param {Node[]} oldPages
 * @param {Node[]} newPages
 * @param {{added: Field[], signed: Field[], twins: boolean}} fields `twins` allows a stamp that repeats a new signature's picture.
 */
function compareAnnotations(compare, oldPages, newPages, { added, signed, twins }) {
  const { before, after } = compare;
  const byWidget = (/** @type {Field[]} */ fields) => new Map(fields.flatMap((field) => field.widgets.map(({ ref }) => [ref.number, field])));
  const [addedBy, signedBy] = [byWidget(added), byWidget(signed)];
  const numberOf = (/** @type {import('../pdf/objects.js').Value} */ value) => (value instanceof Ref ? value.number : -1);
  /** @type {Overlay[]} */
  const overlays = [];
  oldPages.forEach((old, index) => {
    const page = newPages[index].dict;
    const what = `a comment or drawing on page ${index + 1} was added, changed or removed`;
    const annotations = after.array(page.get('Annots'));
    const looks = (/** @type {import('../pdf/objects.js').Value} */ item) => serialize(['Rect', 'AP'].map((key) => after.dict(item)?.get(key) ?? null));
    const labels = new Set(annotations.filter((item) => twins && addedBy.has(numberOf(item)) && signedBy.has(numberOf(item))).map(looks));
    const isTwin = (/** @type {import('../pdf/objects.js').Value} */ item) =>
      labels.has(looks(item)) && after.name(after.dict(item)?.get('Subtype')) === 'Stamp' && [...(after.dict(item)?.keys() ?? [])].every((key) => IN_TWIN.includes(key));
    compare.same(before.array(old.dict.get('Annots')), annotations.filter((item) => !addedBy.has(numberOf(item)) && !isTwin(item)), what);

    const whole = sizeOf(after, inherited(after, page, 'CropBox')) ?? sizeOf(after, inherited(after, page, 'MediaBox'));
    const pageArea = whole ? whole.width * whole.height : -1;
    let covered = 0;
    for (const item of annotations.filter((item) => addedBy.has(numberOf(item)) || signedBy.has(numberOf(item)))) {
      const widget = after.dict(item);
      const size = sizeOf(after, widget?.get('Rect'));
      if (!size || after.name(widget?.get('Subtype')) !== 'Widget') throw new Changed(what);
      if (size.width === 0 && size.height === 0) continue;
      const field = signedBy.get(numberOf(item));
      const area = size.width * size.height;
      if (addedBy.has(numberOf(item))) covered += area;
      const isModest = area <= pageArea * MAX_OVERLAY_SHARE && covered <= pageArea * MAX_COVERED_SHARE;
      if (!field || (addedBy.has(numberOf(item)) && !isModest)) throw new Changed(`a signature field was laid over page ${index + 1}`);
      overlays.push({ page: index + 1, field: field.name });
    }
  });
  return overlays;
}
