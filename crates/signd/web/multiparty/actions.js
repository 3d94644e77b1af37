import { byId, element, sentence } from '../ui/dom.js';

/**
 * Runs `action` unless its section is busy with another, and shows its error there.
 * @param {HTMLElement} origin
 * @param {() => unknown} action
 */
export async function perform(origin, action) {
  const section = origin.closest('section') ?? origin;
  if (section.ariaBusy === 'true') return;
  const alert = section.querySelector('[role="alert"]') ?? element('p');
  section.ariaBusy = 'true';
  alert.textContent = '';
  try {
    await action();
  } catch (error) {
    alert.textContent = sentence(error);
    alert.scrollIntoView({ block: 'nearest' });
  } finally {
    section.ariaBusy = null;
  }
}

/**
 * Performs `action` when a form is submitted or a button is pressed.
 * @param {string} id
 * @param {() => unknown} action
 */
export function on(id, action) {
  const node = byId(id);
  node.addEventListener(node instanceof HTMLFormElement ? 'submit' : 'click', (event) => {
    event.preventDefault();
    perform(node, action);
  });
}

/** @param {string} id */
export const valueOf = (id) => byId(id, HTMLInputElement).value;

/** Sets the text of every element with this `data-text`. @param {string} name @param {string} text */
export function fill(name, text) {
  for (const node of document.querySelectorAll(`[data-text="${name}"]`)) node.textContent = text;
}

/** @param {string} time */
export const localTime = (time) => new Date(time).toLocaleString(undefined, { dateStyle: 'medium', timeStyle: 'short' });
