// A signer's page. The link's fragment is the package's ID.
import { sha256Hex } from '../bytes.js';
import { fill, localTime, on, perform, valueOf } from '../multiparty/actions.js';
import { isRefusal, request, requestBytes, requestJson } from '../multiparty/api.js';
import { offerCamera } from '../multiparty/camera.js';
import { requestCode } from '../multiparty/code.js';
import { watch } from '../multiparty/progress.js';
import { signStatement } from '../multiparty/statement.js';
import { cleanAddress } from '../typed.js';
import { byId, offerPdf, sentence, showView } from '../ui/dom.js';
import { showPdf } from '../ui/viewer.js';

/** @typedef {import('../multiparty/api.js').Package & {you: {name: string, email: string, signed_at: string | null}}} Session */

// A chat program may add punctuation to a link.
const packageId = /pkg_[0-9a-f]{32}/.exec(location.hash)?.[0] ?? 'none';
const base = `/${packageId}`;
const access = (/** @type {string} */ token) => ({ token, base, status: `${base}/session`, verb: 'Cancel' });

addEventListener('hashchange', () => location.reload());
on('ask-code', askForCode);
on('ask-again', () => askForCode().then(() => fill('resent', 'A new code was asked for. Earlier ones no longer work.')));
on('other-address', () => showView('identify'));
on('enter-code', async () => {
  const { token, ...session } = await requestJson('POST', `${base}/session`, { json: { email: valueOf('email'), code: valueOf('code') } });
  sessionStorage.setItem(packageId, token);
  enter(token, session);
});
perform(byId('opening'), open);

async function open() {
  const token = sessionStorage.getItem(packageId);
  try {
    if (token) return enter(token, await requestJson('GET', `${base}/session`, { token }));
    const { sender_name: sender, expires_at: expiresAt } = await requestJson('GET', base);
    fill('sender', sender);
    fill('expiry', localTime(expiresAt));
    showView('identify');
  } catch (error) {
    if (isRefusal(error, 'package_not_found')) return showView('gone');
    if (!isRefusal(error, 'session_invalid')) throw error;
    sessionStorage.removeItem(packageId);
    await open();
  }
}

async function askForCode() {
  fill('address', cleanAddress(valueOf('email')));
  fill('resent', '');
  try {
    await requestCode(`${base}/code`, { email: valueOf('email') });
  } catch (error) {
    // The earlier code may still work, so the person must get to where it is typed.
    if (!isRefusal(error, 'code_too_soon') || !byId('confirm').hidden) throw error;
    fill('resent', /** @type {Error} */ (error).message);
  }
  showView('confirm');
  byId('code').focus();
}

/** @param {string} token @param {Session} session */
function enter(token, session) {
  if (session.you.signed_at) return watch(session, access(token));
  fill('file', session.file_name);
  fill('sender', session.sender.name);
  fill('sender-address', session.sender.email);
  fill('you', session.you.name);
  fill('signers', session.signers.map(({ name }) => `\u2068${name}\u2069`).join(', '));
  showView('review');
  perform(byId('review'), () => review(token, session));
}

/** @param {string} token @param {Session} session */
async function review(token, session) {
  const bytes = await requestBytes('GET', `${base}/document`, { token });
  // What is signed is the hash of the bytes on show, never one that the service names.
  const documentHash = await sha256Hex(bytes);
  if (documentHash !== session.document.sha256) throw new Error('the document that arrived is not the one that was sent for signing. Reload the page');
  fill('hash', documentHash);
  offerPdf(byId('original', HTMLAnchorElement), bytes, session.file_name);

  /** @type {string | null | undefined} */
  let photo;
  /** @type {Promise<unknown> | undefined} */
  let reported;
  const report = () => request('POST', `${base}/review`, { token });
  const viewer = await showPdf(byId('viewer'), bytes, {
    onFailure: (error) => fill('read', sentence(error)),
    onEnd() {
      reported = report().catch(() => {});
      byId('read-step').classList.add('done');
      fill('read', 'You have reached the end.');
      byId('photo-step', HTMLFieldSetElement).disabled = false;
    },
  });
  offerCamera((taken) => {
    photo = taken;
    byId('photo-step').classList.toggle('done', photo !== undefined);
    byId('sign-step', HTMLFieldSetElement).disabled = photo === undefined;
    byId('sign').textContent = photo === null ? 'Sign without a photo' : 'Sign';
  });

  on('sign', async () => {
    await viewer.checkShown();
    if (!(await reported)) await report();
    const { name, email } = session.you;
    const json = { ...(await signStatement({ name, email, packageId, documentHash })), photo };
    const reply = await requestJson('POST', `${base}/signature`, { token, json }).catch((error) => {
      // The answer to an earlier try was lost, or the package has ended. Starting afresh shows which.
      if (['already_signed', 'package_not_found'].some((code) => isRefusal(error, code))) location.reload();
      throw error;
    });
    // The package may be delivered and destroyed before another request gets there.
    const completing = { ...session, status: 'completing', signers: [] };
    const now = reply.signatures_missing === 0 ? completing : await requestJson('GET', `${base}/session`, { token }).catch(() => session);
    watch(now, access(token));
  });
}
