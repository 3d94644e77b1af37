// Who has signed, for the sender and for those who have. The elements are in parts/progress.html.
import { byId, element, offerPdf, showView } from '../ui/dom.js';
import { fill, localTime, on } from './actions.js';
import { isRefusal, request, requestBytes, requestJson } from './api.js';

/** @typedef {import('./api.js').Package} Package */

const POLL_MS = 4000;

/**
 * Shows the package and keeps it up to date until it is gone.
 * @param {Package} first
 * @param {{token: string, base: string, status: string, verb: string}} access `status` takes GET, and `base` DELETE, which `verb` names.
 */
export function watch(first, { token, base, status, verb }) {
  let [latest, isOver] = [first, false];
  const end = (/** @type {string} */ view) => {
    if (!isOver) showView(view);
    isOver = true;
  };
  const poll = async () => {
    if (isOver) return;
    try {
      const now = await requestJson('GET', status, { token });
      // An unchanged list is left alone, or a screen reader would read it out again.
      if (JSON.stringify([now.status, now.signers]) !== JSON.stringify([latest.status, latest.signers])) show(now);
      latest = now;
      byId('stale').hidden = true;
    } catch (error) {
      if (isRefusal(error, 'package_not_found')) return end(latest.status === 'active' ? 'gone' : 'mailed');
      if (isRefusal(error, 'session_invalid')) return location.reload();
      byId('stale').hidden = false;
    }
    setTimeout(poll, POLL_MS);
  };

  const confirming = (/** @type {boolean} */ isOn) => {
    byId('call-off').hidden = isOn;
    byId('call-off-question').hidden = !isOn;
    byId(isOn ? 'call-off-no' : 'call-off').focus();
  };
  byId('call-off').textContent = `${verb} for everyone…`;
  byId('call-off-yes').textContent = `${verb} for everyone`;
  on('call-off', () => confirming(true));
  on('call-off-no', () => confirming(false));
  on('call-off-yes', () => request('DELETE', base, { token }).then(() => end('called-off')));
  on('download', async () => {
    const link = element('a');
    offerPdf(link, await requestBytes('GET', `${base}/result`, { token }), `${latest.file_name.replace(/\.pdf$/i, '')}-signed.pdf`);
    link.click();
  });
  show(first);
  showView('progress');
  setTimeout(poll, POLL_MS);
}

/** @param {Package} shown */
function show({ status, signers, file_name: fileName, expires_at: expiresAt }) {
  const signed = signers.filter((signer) => signer.signed_at).length;
  fill('file', fileName);
  fill('expiry', localTime(expiresAt));
  fill('count', status === 'active' ? `${signed} of ${signers.length} signed` : 'Everyone has signed');
  for (const node of document.querySelectorAll('[data-while]')) node.toggleAttribute('hidden', node.getAttribute('data-while') !== status);
  const rows = signers.map(({ name, email, signed_at: signedAt }) => {
    const who = element('span', {}, element('bdi', {}, name), ...(email ? [element('span', { class: 'quiet small' }, email)] : []));
    return element('li', {}, who, element('span', { class: `pill ${signedAt ? 'ok' : 'info'}` }, signedAt ? `Signed ${localTime(signedAt)}` : 'Waiting'));
  });
  byId('people').replaceChildren(...rows);
}
