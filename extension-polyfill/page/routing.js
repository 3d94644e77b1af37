// Which requests are ours. The rest go to the browser, which serves them or refuses them with its own exception.
// Only the page's input decides, so the choice tells the page nothing about this computer.

import { canonicalBase64Url, isBase64Url, toBase64Url } from '../shared/base64.js';

const ES256 = -7;
const MAX_CHALLENGE_BYTES = 65_536;
const MAX_USER_ID_BYTES = 64;
const MAX_DESCRIPTORS = 64;
const OTHER_TRANSPORTS = ['usb', 'nfc', 'ble', 'smart-card', 'hybrid', 'cable'];
const HINTS = ['client-device', 'security-key', 'hybrid'];
const PROTECTION_POLICIES = [
  'userVerificationOptional',
  'userVerificationOptionalWithCredentialIDList',
  'userVerificationRequired',
];

/**
 * @param {CeremonyKind} kind
 * @param {Dictionary} options Converted.
 */
export function isOurs(kind, options) {
  const { publicKey } = options;
  const extensions = publicKey.extensions ?? {};
  const conditional = options.mediation === 'conditional';
  // Sign-in pages ask for passwords in the same conditional request, whose other half the browser gets anyway.
  if (options.password && !conditional) return false;
  if (options.digital || options.federated || options.identity || options.otp || options.uiMode) return false;
  if (extensions.payment || extensions.remoteDesktopClientOverride || extensions.remoteClientDataJSON) return false;
  if (publicKey.challenge.length > MAX_CHALLENGE_BYTES) return false;
  return kind === 'create' ? !conditional && canCreate(publicKey, extensions) : canGet(publicKey, extensions);
}

/** @type {(publicKey: Dictionary, extensions: Dictionary) => boolean} */
function canCreate(publicKey, { appid, appidExclude, credentialProtectionPolicy: policy, largeBlob = {}, prf }) {
  const { user, authenticatorSelection, excludeCredentials = [] } = publicKey;
  /** @type {{pubKeyCredParams?: Dictionary[], hints?: string[]}} */
  const { pubKeyCredParams: algorithms = [], hints = [] } = publicKey;
  return (
    user.id.length >= 1 &&
    user.id.length <= MAX_USER_ID_BYTES &&
    excludeCredentials.length <= MAX_DESCRIPTORS &&
    (algorithms.length === 0 || algorithms.some(({ type, alg }) => type === 'public-key' && alg === ES256)) &&
    authenticatorSelection?.authenticatorAttachment !== 'cross-platform' &&
    (authenticatorSelection?.authenticatorAttachment === 'platform' ||
      hints.includes('client-device') ||
      !hints.some((hint) => HINTS.includes(hint))) &&
    appid === undefined &&
    isAppId(appidExclude) &&
    (policy === undefined || PROTECTION_POLICIES.includes(policy)) &&
    largeBlob.support !== 'required' &&
    largeBlob.read === undefined &&
    largeBlob.write === undefined &&
    prf?.evalByCredential === undefined
  );
}

/** @type {(publicKey: Dictionary, extensions: Dictionary) => boolean} */
function canGet(publicKey, { appid, credProps, largeBlob = {}, prf }) {
  /** @type {Dictionary[]} */
  const allowed = publicKey.allowCredentials ?? [];
  return (
    allowed.length <= MAX_DESCRIPTORS &&
    (allowed.length === 0 || allowed.some(mayBeHere)) &&
    isAppId(appid) &&
    !credProps &&
    largeBlob.support === undefined &&
    (largeBlob.write === undefined || (largeBlob.read === undefined && allowed.length === 1)) &&
    (prf?.evalByCredential === undefined || namesAllowedOnly(prf.evalByCredential, allowed))
  );
}

/** @param {{type?: string, transports?: string[]}} descriptor */
function mayBeHere({ type, transports = [] }) {
  const elsewhere = transports.some((transport) => OTHER_TRANSPORTS.includes(transport));
  return type === 'public-key' && (transports.includes('internal') || !elsewhere);
}

/** @type {(byCredential: Dictionary, allowed: Dictionary[]) => boolean} */
function namesAllowedOnly(byCredential, allowed) {
  const ids = allowed.map(({ id }) => toBase64Url(id));
  const isAllowed = (/** @type {string} */ key) => isBase64Url(key) && ids.includes(canonicalBase64Url(key));
  return ids.length > 0 && Object.keys(byCredential).every((key) => key !== '' && isAllowed(key));
}

/** @param {string | undefined} appId */
function isAppId(appId) {
  return !appId || (URL.canParse(appId) && new URL(appId).protocol === 'https:');
}
