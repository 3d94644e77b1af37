// A document's pages, form fields and signatures.
import { damaged, numberOf, PdfError, Ref, textOf } from './objects.js';

/** @typedef {import('./document.js').Pdf} Pdf */
/** @typedef {import('./objects.js').Dict} Dict */
/** @typedef {import('./objects.js').Value} Value */
/** @typedef {{ref: Ref, dict: Dict}} Node */
/** @typedef {Node & {name: string, type: string | undefined, value: Value, widgets: Node[], parents: Node[]}} Field A field with no fields below it. */

const MAX_TREE_DEPTH = 100;

/**
 * The pages in order, and the nodes above them (the root first) with the number of pages under each.
 * @param {Pdf} pdf
 */
export function pageTree(pdf) {
  /** @type {Node[]} */
  const pages = [];
  /** @type {(Node & {count: number})[]} */
  const branches = [];
  const enter = walker(pdf, 'page tree');
  /** @param {Value | undefined} ref @param {number} depth */
  const visit = (ref, depth) => {
    const node = enter(ref, depth);
    if (!node) throw damaged('a page is missing');
    if (!node.dict.has('Kids')) return void pages.push(node);
    const branch = { ...node, count: -pages.length };
    branches.push(branch);
    for (const kid of pdf.array(node.dict.get('Kids'))) visit(kid, depth + 1);
    branch.count += pages.length;
  };
  visit(pdf.catalog.get('Pages'), 0);
  if (pages.length === 0 || branches.length === 0) throw damaged('it has no pages');
  return { pages, branches };
}

/**
 * A page's entry, or that of the nearest node above it.
 * @param {Pdf} pdf
 * @param {Dict | undefined} node
 * @param {string} key
 */
export function inherited(pdf, node, key) {
  for (let depth = 0; node && depth <= MAX_TREE_DEPTH; depth++, node = pdf.dict(node.get('Parent'))) {
    if (node.has(key)) return pdf.resolve(node.get(key));
  }
  return null;
}

/** A rectangle's size; undefined where the value is none. @param {Pdf} pdf @param {Value | undefined} value */
export function sizeOf(pdf, value) {
  const corners = pdf.array(value).map((item) => numberOf(pdf.resolve(item)) ?? NaN);
  if (corners.length !== 4 || !corners.every(Number.isFinite)) return undefined;
  return { width: Math.abs(corners[2] - corners[0]), height: Math.abs(corners[3] - corners[1]) };
}

/** @param {Pdf} pdf */
export function formFields(pdf) {
  /** @type {Field[]} */
  const fields = [];
  const enter = walker(pdf, 'form');
  /** @param {Node} node @param {Node[]} parents */
  const visit = (node, parents) => {
    const path = [...parents, node];
    const kids = pdf.array(node.dict.get('Kids')).flatMap((kid) => enter(kid, path.length) ?? []);
    if (kids.some((kid) => kid.dict.has('T'))) return void kids.forEach((kid) => visit(kid, path));
    const nearest = (/** @type {string} */ key) => path.findLast(({ dict }) => dict.has(key))?.dict.get(key) ?? null;
    const name = path.flatMap(({ dict }) => textOf(pdf.resolve(dict.get('T'))) ?? []).join('.');
    fields.push({ ...node, name, type: pdf.name(nearest('FT')), value: nearest('V'), widgets: kids.length ? kids : [node], parents });
  };
  const roots = pdf.array(pdf.dict(pdf.catalog.get('AcroForm'))?.get('Fields'));
  // Some programs list a field twice, or also list the fields below another.
  const distinct = new Map(roots.map((ref) => [ref instanceof Ref ? ref.number : ref, ref]));
  const isListed = (/** @type {Value | undefined} */ ref) => ref instanceof Ref && distinct.has(ref.number);
  for (const root of distinct.values()) {
    const node = isListed(pdf.dict(root)?.get('Parent')) ? undefined : enter(root, 0);
    if (node) visit(node, []);
  }
  return fields;
}

/** The signature fields that hold a signature. @param {Pdf} pdf */
export const signedFields = (pdf) => formFields(pdf).filter((field) => field.type === 'Sig' && pdf.resolve(field.value) !== null);

/**
 * What the document's signatures allow after them.
 * `level`: 1 is no change, 2 and 3 are a certification that allows signing, and Infinity is no certification.
 * @param {Pdf} pdf
 */
export function restrictions(pdf) {
  let level = Infinity;
  /** @type {Dict[]} */
  const locks = [];
  const signed = signedFields(pdf);
  const certification = pdf.dict(pdf.catalog.get('Perms'))?.get('DocMDP');
  for (const signature of [certification, ...signed.map((field) => field.value)]) {
    for (const reference of pdf.array(pdf.dict(signature)?.get('Reference')).map((item) => pdf.dict(item))) {
      const method = pdf.name(reference?.get('TransformMethod'));
      const parameters = pdf.dict(reference?.get('TransformParams'));
      if (method === 'DocMDP') level = Math.min(level, numberOf(pdf.resolve(parameters?.get('P'))) ?? 2);
      if (method === 'FieldMDP' && parameters) locks.push(parameters);
    }
  }
  locks.push(...signed.flatMap((field) => pdf.dict(field.dict.get('Lock')) ?? []));
  // Acrobat records "lock the document after signing" in a field lock.
  for (const lock of locks) level = Math.min(level, numberOf(pdf.resolve(lock.get('P'))) ?? Infinity);

  /** @param {string} name */
  const isLocked = (name) => locks.some((lock) => {
    const isListed = pdf.array(lock.get('Fields')).some((item) => `${name}.`.startsWith(`${textOf(pdf.resolve(item))}.`));
    const action = pdf.name(lock.get('Action'));
    return action === 'All' || (action === 'Include' ? isListed : action === 'Exclude' && !isListed);
  });
  return { level, isLocked };
}

/**
 * A function that reads a tree's nodes, and refuses to read one twice.
 * @param {Pdf} pdf
 * @param {string} tree
 */
function walker(pdf, tree) {
  const seen = new Set();
  return (/** @type {Value | undefined} */ ref, /** @type {number} */ depth) => {
    const dict = pdf.dict(ref);
    if (!dict) return undefined;
    if (depth > MAX_TREE_DEPTH) throw new PdfError(`this PDF's ${tree} is nested more than ${MAX_TREE_DEPTH} deep`);
    if (!(ref instanceof Ref) || seen.has(ref.number)) throw damaged(`its ${tree} is not a tree`);
    seen.add(ref.number);
    return { ref, dict };
  };
}
