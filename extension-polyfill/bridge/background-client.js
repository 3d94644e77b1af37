import { refused } from '../shared/outcome.js';
import { isUnloaded, onPortClosed } from '../shared/platform.js';
import { isCrossOrigin } from './browser-check.js';

/**
 * Opens a port that lives as long as the request, so that either side learns when the other has gone.
 * @param {Dictionary} request
 * @param {AbortSignal} [signal]
 * @returns {Promise<Outcome>}
 */
export function askBackground(request, signal) {
  return new Promise((resolve) => {
    if (signal?.aborted) return resolve(refused('NotAllowedError'));
    const port = chrome.runtime.connect({ name: 'request' });
    // A port that was opened while the extension unloaded may never report its end, and closing it throws.
    const watch = setInterval(() => isUnloaded() && end(), 500);
    const end = (outcome = refused('NotAllowedError')) => {
      clearInterval(watch);
      resolve(outcome);
      if (!isUnloaded()) port.disconnect();
    };
    port.onMessage.addListener((outcome) => end(outcome));
    onPortClosed(port, () => end());
    signal?.addEventListener('abort', () => end());
    return port.postMessage({ ...request, crossOrigin: isCrossOrigin() });
  });
}
