// The origins that may ask for signatures: the person's own, and those of a managed policy.

// One key for each origin, so that two windows that change different ones cannot undo each other.
const ALLOWED_PREFIX = 'signing:';
const REFUSED_PREFIX = 'signing-refused:';

/** @returns {Promise<{own: string[], managed: string[], isLocked: boolean}>} */
export async function signingOrigins() {
  // Firefox rejects when there is no policy.
  const policy = /** @type {Dictionary} */ (await chrome.storage.managed.get(null).catch(() => ({})));
  const listed = Array.isArray(policy.signingOrigins) ? policy.signingOrigins : [];
  const managed = [...new Set(listed.flatMap((entry) => typedOrigin(String(entry)) ?? []))].sort();
  const isLocked = policy.signingOriginsLocked === true;
  const keys = isLocked ? [] : Object.keys(await chrome.storage.local.get(null));
  const own = keys.filter((key) => key.startsWith(ALLOWED_PREFIX)).map((key) => key.slice(ALLOWED_PREFIX.length));
  return { own: own.filter((origin) => !managed.includes(origin)).sort(), managed, isLocked };
}

/**
 * @param {string} origin
 * @param {boolean} allowed
 */
export function allowSigning(origin, allowed) {
  const key = ALLOWED_PREFIX + origin;
  return allowed ? chrome.storage.local.set({ [key]: true }) : chrome.storage.local.remove(key);
}

/**
 * The origin of an address as a person types it, if the extension runs there. There are no wildcards.
 * @param {string} text
 */
export function typedOrigin(text) {
  const typed = text.trim();
  const url = URL.parse(typed.includes('://') ? typed : `https://${typed}`);
  const isSecure = url?.protocol === 'https:' || (url?.protocol === 'http:' && /(^|\.)localhost$/.test(url.hostname));
  return url && isSecure && !url.username && /^[\w.:[\]-]+$/.test(url.hostname) ? url.origin : undefined;
}

/**
 * Marks a tab's toolbar button for the origin that was last refused in it, or clears the mark.
 * @param {number} tabId
 * @param {{origin: string, tabOrigin: string} | null} refusal
 */
export async function markRefusal(tabId, refusal) {
  const key = REFUSED_PREFIX + tabId;
  if (!refusal && !(key in (await chrome.storage.session.get(key)))) return;
  await (refusal ? chrome.storage.session.set({ [key]: refusal }) : chrome.storage.session.remove(key));
  // `null` gives the tab the extension's common badge back.
  const text = /** @type {string} */ (refusal ? '?' : null);
  const title = refusal ? `${refusal.origin} wants to ask for signatures` : await chrome.action.getTitle({});
  const changes = [chrome.action.setBadgeText({ tabId, text }), chrome.action.setTitle({ tabId, title })];
  // Fails if the tab has been closed.
  await Promise.allSettled(changes);
}

/**
 * @param {number} tabId
 * @param {string} tabOrigin What the tab shows now, since a refusal does not outlast the site.
 * @returns {Promise<string | undefined>}
 */
export async function refusedOrigin(tabId, tabOrigin) {
  const { [REFUSED_PREFIX + tabId]: refusal } = /** @type {Dictionary} */ (await chrome.storage.session.get(REFUSED_PREFIX + tabId));
  return refusal?.tabOrigin === tabOrigin ? refusal.origin : undefined;
}
