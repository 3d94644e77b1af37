// Web HSM signing requests from the page. A page that sends none pays for one listener.

import { isFirefox, onPortClosed } from '../shared/platform.js';
import { browserAllowedLately, isCrossOrigin } from './browser-check.js';

/** A native message's 1 MiB, less the envelope. */
const MAX_SIGNING_BYTES = 1_047_000;
const UNCONFIRMED =
  'The browser does not confirm this page\'s certificate. Load it without a warning, and allow it publickey-credentials-get';

/** Keeps requests in the order of their posting while the browser is asked. */
let lastRelay = Promise.resolve();

/** @param {MessageEvent} event */
export function relaySigningRequest(event) {
  // `data` comes last, since reading it copies the message into this world.
  if (event.source !== window || !event.isTrusted || event.data?.type !== 'HSM_SIGN_REQUEST') return;
  const message = signingMessage(event.data.data);
  lastRelay = lastRelay.then(async () => relay((await isCertificateConfirmed()) ? message : { ...message, fault: UNCONFIRMED }));
}

/**
 * Chromium answers only for a frame that may use WebAuthn. No answer has to count as a refusal: whoever supplied the
 * page in place of its site also supplied its permissions policy. Firefox's certificates are watched by the background.
 */
async function isCertificateConfirmed() {
  return isFirefox() || window.origin.startsWith('http:') || browserAllowedLately().catch(() => false);
}

/** @param {{json?: string, fault?: string}} message */
function relay(message) {
  // Throws once the extension has been updated, disabled or removed under an open page.
  try {
    const port = chrome.runtime.connect({ name: 'signing' });
    /** @type {unknown} What the page is told if the background goes away. A refused origin is told nothing. */
    let response;
    const end = () => response && window.postMessage({ type: 'HSM_SIGN_RESPONSE', data: response }, window.origin);
    port.onMessage.addListener((news) => {
      response = news?.response;
      if (news?.isProvisional) return;
      port.disconnect();
      end();
    });
    onPortClosed(port, end);
    port.postMessage({ ...message, crossOrigin: isCrossOrigin() });
  } catch {
    console.warn('tpmfido was updated or switched off. Reload the page to sign.');
  }
}

/**
 * The request as JSON. One that cannot be sent goes as its fault, with what the response has to repeat.
 * @param {any} request
 */
function signingMessage(request) {
  const write = (/** @type {unknown} */ value) => {
    try {
      return JSON.stringify(value ?? null);
    } catch {
      return '';
    }
  };
  const fits = (/** @type {string} */ json) => json !== '' && new Blob([json]).size <= MAX_SIGNING_BYTES;
  const json = write(request);
  if (fits(json)) return { json };
  const { protocolVersion, requestId, metadata } = request;
  const repeated = [{ protocolVersion, requestId, metadata }, { protocolVersion, requestId }, {}].map(write).find(fits);
  const tooLong = `The request has over ${MAX_SIGNING_BYTES} bytes of JSON; use objectGroups and remote content`;
  return { json: repeated, fault: json ? tooLong : 'The request cannot be written as JSON' };
}
