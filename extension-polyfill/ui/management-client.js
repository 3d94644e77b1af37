import { onPortClosed } from '../shared/platform.js';

/**
 * @param {Dictionary} request
 * @returns {Promise<HostReply>}
 */
export function askHost(request) {
  return new Promise((resolve) => {
    /** @type {HostReply} */
    const lost = { success: false, error: { name: 'UnknownError', message: 'The extension was interrupted. Try again.' } };
    const port = chrome.runtime.connect({ name: 'manage' });
    port.onMessage.addListener((reply) => {
      port.disconnect();
      resolve(reply ?? lost);
    });
    onPortClosed(port, () => resolve(lost));
    port.postMessage(request);
  });
}
