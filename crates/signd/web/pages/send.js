// The sender's page. Once the package exists, the fragment is the sender's secret.
import { fill, on, perform, valueOf } from '../multiparty/actions.js';
import { isRefusal, request, requestJson } from '../multiparty/api.js';
import { requestCode } from '../multiparty/code.js';
import { watch } from '../multiparty/progress.js';
import { cleanAddress } from '../typed.js';
import { byId, element, showView } from '../ui/dom.js';
import { acceptFiles } from '../ui/file-drop.js';
import { showPdf } from '../ui/viewer.js';

/** @type {{name: string, bytes: import('../bytes.js').Bytes, close: () => void} | undefined} */
let chosen;
let token = /own_[0-9a-f]{32}/.exec(location.hash)?.[0] ?? '';
const limits = { max_document_bytes: Infinity, max_signers: Infinity };

addEventListener('hashchange', () => location.reload());
acceptFiles(byId('file', HTMLInputElement), (file) => perform(byId('choose'), () => choose(file)));
on('other-file', () => showView('choose'));
on('add-signer', () => addSigner().querySelector('input')?.focus());
on('people-form', upload);
on('ask-again', () => requestCode('/mine/code', { token }).then(() => fill('resent', 'A new code was sent. Earlier ones no longer work.')));
on('go-back', () => discard().then(() => showView('compose')));
on('enter-code', async () => share(await requestJson('POST', '/mine/confirm', { token, json: { code: valueOf('code') } })));
on('copy-link', async () => {
  byId('link', HTMLInputElement).select();
  await navigator.clipboard.writeText(valueOf('link'));
  byId('copy-link').textContent = 'Copied';
});
addSigner();
perform(byId('opening'), open);

async function open() {
  if (token) {
    return requestJson('GET', '/mine', { token }).then(share, (error) => {
      if (!isRefusal(error, 'package_not_found')) throw error;
      showView('gone');
    });
  }
  Object.assign(limits, await requestJson('GET', ''));
  fill('limit', `${limits.max_document_bytes / 2 ** 20} MiB`);
  showView('choose');
}

/** @param {File} file */
async function choose(file) {
  if (file.size > limits.max_document_bytes) {
    throw new Error(`this file is larger than ${limits.max_document_bytes / 2 ** 20} MiB, the most that can be mailed. Shrink it first`);
  }
  const bytes = new Uint8Array(await file.arrayBuffer());
  chosen?.close();
  chosen = undefined;
  // The signers get this viewer, so what it cannot show is refused here.
  const { close } = await showPdf(byId('viewer'), bytes);
  chosen = { name: file.name, bytes, close };
  fill('file', file.name);
  showView('compose');
}

function addSigner() {
  const field = (/** @type {string} */ label, /** @type {Record<string, string>} */ attributes) =>
    element('label', { class: 'field' }, element('span', {}, label), element('input', { autocomplete: 'off', ...attributes }));
  const remove = element('button', { type: 'button', class: 'link small' }, 'Remove');
  const fields = [field('Name', { name: 'name', dir: 'auto' }), field('Email address', { name: 'email', inputmode: 'email', autocapitalize: 'none' })];
  const row = element('fieldset', { class: 'signer stack tight' }, element('legend'), remove, ...fields);
  remove.addEventListener('click', () => {
    row.remove();
    renumber();
    byId('add-signer').focus();
  });
  byId('signers').append(row);
  renumber();
  return row;
}

function renumber() {
  const legends = byId('signers').querySelectorAll('legend');
  legends.forEach((legend, index) => (legend.textContent = `Signer ${index + 1}`));
  byId('add-signer').hidden = legends.length >= limits.max_signers;
}

async function upload() {
  if (!chosen) return showView('choose');
  const sender = { name: valueOf('name'), email: cleanAddress(valueOf('email')) };
  const rows = [...byId('signers').children].map((row) => [...row.querySelectorAll('input')].map((input) => input.value.trim()));
  // Only rows at the end may be blank, so that the service's "Signer 2" is the one with that label.
  const signers = rows.slice(0, rows.findLastIndex((row) => row.some(Boolean)) + 1).map(([name, email]) => ({ name, email: cleanAddress(email) }));
  const isListed = signers.some(({ email }) => email === sender.email);
  if (byId('also-sign', HTMLInputElement).checked && !isListed) signers.push(sender);

  ({ secret: token } = await requestJson('POST', '', { json: { file_name: chosen.name, sender, signers } }));
  try {
    /** @type {{notices: {message: string}[]}} */
    const { notices } = await requestJson('PUT', '/mine/document', { token, pdf: chosen.bytes });
    await requestCode('/mine/code', { token });
    byId('notices').replaceChildren(...notices.map(({ message }) => element('p', { class: 'notice warning' }, message)));
  } catch (error) {
    await discard();
    throw error;
  }
  fill('address', sender.email);
  fill('resent', '');
  showView('confirm');
}

/** A draft that this fails to remove expires within the hour. */
const discard = () => request('DELETE', '/mine', { token }).catch(() => {});

/** @param {import('../multiparty/api.js').Package & {link: string}} shared */
function share(shared) {
  chosen?.close();
  history.replaceState(null, '', `#${token}`);
  byId('link', HTMLInputElement).value = shared.link;
  watch(shared, { token, base: '/mine', status: '/mine', verb: 'Revoke' });
}
