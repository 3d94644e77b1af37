import { TO_BROWSER, refused } from '../shared/outcome.js';
import { isSwitchedOff } from '../shared/site-switch.js';
import { wasLoadedPastWarning } from './certificates.js';

/**
 * Works out who is asking. `sender.url` is never used: a sandboxed frame's looks like its site's.
 * @param {chrome.runtime.MessageSender} sender
 * @param {unknown} crossOrigin The bridge's view of the frames in between, which `sender` does not describe.
 * @returns {Promise<Caller | Outcome>} An outcome if the request goes no further.
 */
export async function identifyCaller({ origin, tab, frameId }, crossOrigin) {
  if (!origin || origin === 'null') return refused('NotAllowedError');
  if (tab?.id === undefined || tab.id < 0 || frameId === undefined) return TO_BROWSER;

  // A tab has no address of its own when a page has opened it blank.
  const tabOrigin = URL.parse(tab.url ?? '')?.origin ?? 'null';
  const framed = frameId !== 0 && (crossOrigin !== false || (tabOrigin !== 'null' && tabOrigin !== origin));
  if (framed && tabOrigin === 'null') return TO_BROWSER;
  const topOrigin = framed ? tabOrigin : null;

  const reasons = [origin, topOrigin ?? origin].flatMap((site) => [
    isSwitchedOff(new URL(site).hostname),
    wasLoadedPastWarning(site),
  ]);
  return (await Promise.all(reasons)).includes(true) ? TO_BROWSER : { origin, topOrigin, tabId: tab.id, frameId };
}

/**
 * The fields that name the caller to the host.
 * @param {Caller} caller
 */
export function callerFields({ origin, topOrigin }) {
  return topOrigin === null ? { origin } : { origin, topOrigin, crossOrigin: true };
}
