// A site's requests that ask the person nothing. Each origin's run in order, one host at a time.

import { withHost } from './host.js';

const MAX_QUEUED = 64;
/**
 * A page can time its next request, so each holds the queue for longer than a write to the store takes. This also
 * bounds how fast a page can start hosts.
 */
const SLOT_MS = 200;

/** @typedef {import('./host.js').Host} QueuedHost */

/** @type {Map<string, {last: Promise<unknown>, length: number}>} */
const queues = new Map();

/**
 * @param {string} origin
 * @param {Dictionary} request
 * @param {(host: QueuedHost) => Promise<unknown>} [proceed] Runs after a successful reply has been returned.
 * @returns {Promise<HostReply>}
 */
export function enqueue(origin, request, proceed) {
  return new Promise((resolve) => {
    const queue = queues.get(origin) ?? { last: Promise.resolve(), length: 0 };
    if (queue.length >= MAX_QUEUED) {
      resolve({ success: false, error: { name: 'UnknownError', message: 'Too many requests.', fallback: true } });
      return;
    }
    const slot = () => new Promise((end) => setTimeout(end, SLOT_MS));
    const run = async (/** @type {QueuedHost} */ host) => {
      const first = slot();
      const reply = await host.request(request);
      resolve(reply);
      await Promise.all(reply.success && proceed ? [slot(), proceed(host)] : [first]);
    };
    queue.length++;
    queue.last = queue.last.then(() => withHost(run)).finally(() => --queue.length === 0 && queues.delete(origin));
    queues.set(origin, queue);
  });
}

/** @param {string} origin */
export async function untilQueueIsDone(origin) {
  await queues.get(origin)?.last;
}
