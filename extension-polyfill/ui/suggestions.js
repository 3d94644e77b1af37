// Framed by a site, which can cover or move it. So a click here signs nothing: it only opens the PIN window. And it
// does so wherever it lands and whatever is listed, so that a stolen click does not reveal what is listed either.

import { post } from '../shared/platform.js';
import { accountLabel, byId, element } from './dom.js';

const background = chrome.runtime.connect({ name: 'suggestions' });
const list = byId('list');
const rows = () => [...list.querySelectorAll('button')];

background.onMessage.addListener((/** @type {{accounts: Account[]}} */ { accounts }) => {
  const buttons = accounts.map((account) => element('button', { value: account.id }, accountLabel(account)));
  const none = element('button', { className: 'quiet' }, 'None for this site. Other ways to sign in…');
  list.replaceChildren(...(buttons.length > 0 ? buttons : [none]));
  if (document.hasFocus()) rows()[0].focus();
});

list.addEventListener('click', (event) => {
  const account = /** @type {Element} */ (event.target).closest('button')?.value || undefined;
  post(background, { type: 'pick', account });
});
byId('close').addEventListener('click', () => post(background, { type: 'dismiss' }));
window.addEventListener('focus', () => rows()[0]?.focus());
document.addEventListener('keydown', (event) => {
  if (event.key === 'Escape' || event.key === 'Tab') {
    event.preventDefault();
    post(background, { type: 'dismiss' });
  } else if (event.key === 'ArrowDown' || event.key === 'ArrowUp') {
    event.preventDefault();
    const all = rows();
    const next = all.findIndex((row) => row === document.activeElement) + (event.key === 'ArrowDown' ? 1 : -1);
    all.at(next % all.length)?.focus();
  }
});
