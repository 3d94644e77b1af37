// The only part that talks to the host. A port's name says what it wants; the browser's `sender` says whether it may.

import { isFirefox, onPortClosed, post } from '../shared/platform.js';
import { refused } from '../shared/outcome.js';
import { watchCertificates } from './certificates.js';
import { manage } from './management.js';
import { servePage } from './page-requests.js';
import { attachPromptPage } from './prompt-window.js';
import { serveSigning } from './signing.js';
import { attachSuggestionsPage, registerOffer } from './suggestions.js';

chrome.runtime.onConnect.addListener((port) => {
  const page = extensionPage(port.sender);
  if (page === undefined && port.name === 'request') answerOnce(port, servePage, refused('UnknownError'));
  else if (page === undefined && port.name === 'autofill') registerOffer(port);
  else if (page === undefined && port.name === 'signing') serveSigning(port);
  else if (page?.pathname === '/prompt.html' || page?.pathname === '/signing.html') attachPromptPage(port, page.hash.slice(1));
  else if (page?.pathname === '/suggestions.html') attachSuggestionsPage(port, page.hash.slice(1));
  else if (page?.pathname === '/manage.html' || page?.pathname === '/popup.html') answerOnce(port, manage, null);
  else port.disconnect();
});

if (isFirefox()) watchCertificates();

/**
 * @param {chrome.runtime.MessageSender | undefined} sender
 * @returns {URL | undefined} The address of our own page, or nothing for a content script.
 */
function extensionPage(sender) {
  return sender?.url && sender.origin === location.origin ? new URL(sender.url) : undefined;
}

/**
 * @param {Port} port
 * @param {(request: Dictionary, sender: chrome.runtime.MessageSender, closed: AbortSignal) => Promise<unknown>} serve
 * @param {unknown} onFault The answer if `serve` throws.
 */
function answerOnce(port, serve, onFault) {
  const closed = new AbortController();
  onPortClosed(port, () => closed.abort());
  port.onMessage.addListener(async function first(request) {
    port.onMessage.removeListener(first);
    try {
      post(port, await serve(request, port.sender ?? {}, closed.signal));
    } catch (error) {
      console.error(error);
      post(port, onFault);
    }
  });
}
