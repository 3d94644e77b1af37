// Whether the browser would let this frame use WebAuthn: its certificate, its permissions policy, its ancestors.

import { isFirefox } from '../shared/platform.js';

/** No site may claim this AppID. */
const FOREIGN_APP_ID = 'https://appid.invalid/';

/** @type {Promise<unknown> | undefined} */
let lastCheck;
/** @type {boolean | undefined} */
let allowedToGet;

export function isCrossOrigin() {
  try {
    for (let frame = /** @type {Window} */ (window); frame !== frame.parent; frame = frame.parent) {
      if (frame.parent.origin !== window.origin) return true;
    }
    return false;
  } catch {
    return true;
  }
}

/** Firefox shows extensions no permissions policy, so its cross-origin frames are never ours. */
export function isOutOfReach() {
  return isFirefox() && isCrossOrigin();
}

/**
 * In a cross-origin frame, the check for `create` needs and uses up the person's click, as §5.1.3 asks.
 * @param {CeremonyKind} kind
 * @returns {Promise<boolean>}
 */
export function browserAllows(kind) {
  // Firefox's certificates are watched by the background.
  if (isFirefox()) return Promise.resolve(!isOutOfReach());
  const check = Promise.resolve(lastCheck).then(() => tryForeignAppId(kind));
  lastCheck = check;
  return check;
}

/** For use while the browser may be busy with a conditional request, and so would not answer. */
export async function browserAllowedLately() {
  await lastCheck;
  return allowedToGet ?? browserAllows('get');
}

/**
 * Chromium tells extensions nothing about certificates, but it checks a request's AppID only after the frame has
 * passed every other test, and before it shows anything. So a SecurityError here means that the frame passed.
 * @param {CeremonyKind} kind
 */
async function tryForeignAppId(kind) {
  const challenge = new Uint8Array(16);
  const id = URL.parse(window.origin)?.hostname;
  /** @type {Dictionary} */
  const publicKey =
    kind === 'get'
      ? { challenge, rpId: id, extensions: { appid: FOREIGN_APP_ID } }
      : {
          challenge,
          rp: { id, name: '' },
          user: { id: challenge, name: '', displayName: '' },
          pubKeyCredParams: [-7, -257].map((alg) => ({ type: 'public-key', alg })),
          extensions: { appidExclude: FOREIGN_APP_ID },
        };
  const verdict = await navigator.credentials[kind](/** @type {Dictionary} */ ({ publicKey })).then(
    () => 'accepted',
    (error) => error.name,
  );
  const allowed = verdict === 'SecurityError';
  if (kind === 'get' && verdict !== 'OperationError') allowedToGet = allowed;
  return allowed;
}
