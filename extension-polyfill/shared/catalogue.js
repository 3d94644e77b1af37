export const PAGE_SOURCE = 'scm-injected';
export const BRIDGE_SOURCE = 'scm-content-script';

const SIGNALS = ['unknownCredential', 'allAcceptedCredentials', 'currentUserDetails'];

/** @type {Catalogue} */
export const FROM_PAGE = {
  ceremonyRequested: ({ id, kind, options }) => isId(id) && (kind === 'create' || kind === 'get') && isRecord(options),
  autofillPrepared: ({ id }) => isId(id),
  autofillRequested: ({ id, options }) => isId(id) && isRecord(options),
  signalSent: ({ id, signal, options }) => isId(id) && SIGNALS.includes(signal) && isRecord(options),
  capabilitiesRequested: ({ id }) => isId(id),
  requestAborted: ({ id }) => isId(id),
};

/** @type {Catalogue} */
export const FROM_BRIDGE = {
  requestSettled: ({ id, outcome }) => isId(id) && isRecord(outcome),
};

/**
 * @param {unknown} value
 * @returns {value is Dictionary}
 */
export function isRecord(value) {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** @param {unknown} value */
function isId(value) {
  return Number.isSafeInteger(value);
}
