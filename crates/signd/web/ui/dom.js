// Pages are built from nodes and text, never from markup, so what users wrote stays text.

export { sentence } from '../text.js';

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} [attributes]
 * @param {...(Node | string)} children
 */
export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/**
 * @template {HTMLElement} [T=HTMLElement]
 * @param {string} id
 * @param {new () => T} [type]
 * @returns {T}
 */
export function byId(id, type) {
  const node = document.getElementById(id);
  if (!(node instanceof (type ?? HTMLElement))) throw new Error(`the page has no element ${id}`);
  return /** @type {T} */ (node);
}

/**
 * Shows one element of those that share its `data-view` value, and moves the focus to its heading.
 * @param {string} id
 */
export function showView(id) {
  const view = byId(id);
  for (const other of document.querySelectorAll(`[data-view="${view.dataset.view}"]`)) other.toggleAttribute('hidden', other !== view);
  const heading = view.querySelector('h1, h2');
  if (!(heading instanceof HTMLElement)) return;
  heading.tabIndex = -1;
  heading.focus();
}

/**
 * Makes a link save bytes that are already in the browser.
 * @param {HTMLAnchorElement} link
 * @param {Uint8Array<ArrayBuffer>} bytes
 * @param {string} name
 */
export function offerPdf(link, bytes, name) {
  URL.revokeObjectURL(link.href);
  link.href = URL.createObjectURL(new Blob([bytes], { type: 'application/pdf' }));
  link.download = name;
}
