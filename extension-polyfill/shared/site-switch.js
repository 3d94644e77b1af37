// One key for each host name, so that two windows that change different sites cannot undo each other.
const OFF_PREFIX = 'off:';

/** @param {string} host */
export async function isSwitchedOff(host) {
  return OFF_PREFIX + host in (await chrome.storage.local.get(OFF_PREFIX + host));
}

/**
 * @param {string} host
 * @param {boolean} on
 */
export function switchSite(host, on) {
  return on ? chrome.storage.local.remove(OFF_PREFIX + host) : chrome.storage.local.set({ [OFF_PREFIX + host]: true });
}

export async function switchedOffSites() {
  const keys = Object.keys(await chrome.storage.local.get(null));
  return keys.filter((key) => key.startsWith(OFF_PREFIX)).map((key) => key.slice(OFF_PREFIX.length)).sort();
}
