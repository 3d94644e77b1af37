// The management page's list of the origins that may ask for signatures.

import { allowSigning, signingOrigins, typedOrigin } from '../signing/origins.js';
import { byId, element, inputById } from './dom.js';

export function manageSigningOrigins() {
  const field = inputById('new-origin');
  field.addEventListener('input', () => field.setCustomValidity(''));
  byId('add-origin').addEventListener('submit', async (event) => {
    event.preventDefault();
    const origin = typedOrigin(field.value);
    if (origin) {
      field.value = '';
      await allowSigning(origin, true);
    } else {
      field.setCustomValidity('Type one HTTPS site, such as https://app.example.com.');
      field.reportValidity();
    }
  });
  chrome.storage.onChanged.addListener(showSigningOrigins);
  showSigningOrigins();
}

async function showSigningOrigins() {
  const { own, managed, isLocked } = await signingOrigins();
  const row = (/** @type {string} */ origin) => {
    const onclick = () => {
      inputById('new-origin').focus();
      allowSigning(origin, false);
    };
    const control = managed.includes(origin)
      ? element('span', { className: 'quiet' }, 'Set by your organisation')
      : element('button', { ariaLabel: `Remove ${origin}`, onclick }, 'Remove');
    return element('li', { className: 'setting' }, element('span', {}, origin), control);
  };
  byId('origins').replaceChildren(...[...managed, ...own].map(row));
  byId('origins').hidden = managed.length + own.length === 0;
  byId('add-origin').hidden = isLocked;
  byId('origins-locked').hidden = !isLocked;
}
