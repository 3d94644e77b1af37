// A site's requests that ask the person nothing. Each origin's run in order, one host at a time.

import { toBase64Url } from '../shared/base64.js';
import { withHost } from './host.js';

const MAX_QUEUED = 64;
/** The page can time its next request, so a signal holds the queue for longer than a write to the store takes. */
const SIGNAL_SLOT_MS = 200;

/** @type {Map<string, {last: Promise<unknown>, length: number}>} */
const queues = new Map();

/**
 * Answers once the RP ID is checked and before the store is touched, so that the time taken does not tell the
 * page whether a passkey matched.
 * @param {Caller} caller
 * @param {string} signal
 * @param {Dictionary} options
 * @returns {Promise<HostReply>}
 */
export function queueSignal({ origin }, signal, options) {
  return checkThen(origin, options.rpId, async (host) => {
    const slot = new Promise((resolve) => setTimeout(resolve, SIGNAL_SLOT_MS));
    await host.request({ type: 'signal', origin, signal, options });
    await slot;
  });
}

/**
 * @param {Caller} caller
 * @param {unknown} rpId
 */
export function checkRpId({ origin }, rpId) {
  return checkThen(origin, rpId ?? new URL(origin).hostname, async () => {});
}

/**
 * So that a sign-in right after a signal sees its effect.
 * @param {Caller} caller
 */
export async function signalsApplied({ origin }) {
  await queues.get(origin)?.last;
}

/**
 * @param {string} origin
 * @param {unknown} rpId
 * @param {(host: import('./host.js').Host) => Promise<unknown>} proceed
 * @returns {Promise<HostReply>}
 */
function checkThen(origin, rpId, proceed) {
  return new Promise((resolve) => {
    const queue = queues.get(origin) ?? { last: Promise.resolve(), length: 0 };
    if (queue.length >= MAX_QUEUED) {
      resolve({ success: false, error: { name: 'UnknownError', message: 'Too many requests.', fallback: true } });
      return;
    }
    const run = async (/** @type {import('./host.js').Host} */ host) => {
      // A signal about a credential that cannot exist: the host checks the RP ID and changes nothing.
      const options = { rpId, credentialId: toBase64Url(crypto.getRandomValues(new Uint8Array(32))) };
      const checked = await host.request({ type: 'signal', origin, signal: 'unknownCredential', options });
      resolve(checked);
      if (checked.success) await proceed(host);
    };
    queue.length++;
    queue.last = queue.last.then(() => withHost(run)).finally(() => --queue.length === 0 && queues.delete(origin));
    queues.set(origin, queue);
  });
}
