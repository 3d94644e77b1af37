// The signal methods, and the check of an RP ID that they share with autofill.

import { toBase64Url } from '../shared/base64.js';
import { enqueue } from './origin-queue.js';

/**
 * Answers once the RP ID is checked and before the signal is applied, so that the time taken does not tell the
 * page whether a passkey matched.
 * @param {Caller} caller
 * @param {string} signal
 * @param {Dictionary} options
 */
export function queueSignal({ origin }, signal, options) {
  const apply = (/** @type {import('./host.js').Host} */ host) => host.request({ type: 'signal', origin, signal, options });
  return enqueue(origin, rpIdCheck(origin, options.rpId), apply);
}

/**
 * @param {Caller} caller
 * @param {unknown} rpId
 */
export function checkRpId({ origin }, rpId) {
  return enqueue(origin, rpIdCheck(origin, rpId ?? new URL(origin).hostname));
}

/**
 * A signal about a credential that cannot exist: the host checks the RP ID and changes nothing.
 * @param {string} origin
 * @param {unknown} rpId
 */
function rpIdCheck(origin, rpId) {
  const options = { rpId, credentialId: toBase64Url(crypto.getRandomValues(new Uint8Array(32))) };
  return { type: 'signal', origin, signal: 'unknownCredential', options };
}
