import { accountLines } from '../shared/display-text.js';

/** @param {string} id */
export function byId(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {string} id */
export function inputById(id) {
  return /** @type {HTMLInputElement} */ (byId(id));
}

/**
 * Strings become text nodes, so no name is ever read as markup.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} properties
 * @param {(Node | string | false)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter((child) => child !== false));
  return node;
}

/**
 * Sets an element's text, and hides it when there is none.
 * @param {string} id
 * @param {string | null | undefined | false} text
 */
export function showText(id, text) {
  const node = byId(id);
  // A screen reader would announce the same text again.
  if (node.textContent !== (text || '')) node.textContent = text || '';
  node.hidden = !text;
}

/** @param {{name: string, displayName: string}} account */
export function accountLabel(account) {
  const [first, second] = accountLines(account);
  return element(
    'span',
    { className: 'names' },
    element('bdi', { title: first }, first),
    second !== '' && element('bdi', { className: 'quiet', title: second }, second),
  );
}

/**
 * The host writes its messages for a terminal: in lower case, with commands between backticks.
 * @param {string} text
 */
export function hostText(text) {
  return sentence(text).split('`').map((part, index) => (index % 2 ? element('code', {}, part) : part));
}

/** @param {string} text */
export function sentence(text) {
  const capital = text.replace(/^(?!tpmfido|fprintd|pinentry)[a-z](?=[a-z]*[ ,])/, (letter) => letter.toUpperCase());
  return /[.!?]$/.test(capital) ? capital : `${capital}.`;
}
