import { onPortClosed } from '../shared/platform.js';

/** @type {Map<string, Promise<HostReply>>} */
const newestReads = new Map();

/**
 * Each request has a host of its own, so an older reading can arrive last. All who wait get the newest.
 * @param {'status' | 'list'} type
 */
export async function readFromHost(type) {
  let read = askHost({ type });
  newestReads.set(type, read);
  for (;;) {
    const reply = await read;
    const newest = newestReads.get(type) ?? read;
    if (newest === read) return reply;
    read = newest;
  }
}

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
