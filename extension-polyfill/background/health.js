// A fault sends requests to the browser without a word, so the toolbar button shows it and the popup explains.

import { withHost } from './host.js';

const PROBE_LIFETIME_MS = 5000;
const FAULT_CODE = /^(host-|tpm-|store-|config$|no-prompt$)/;

/** @type {Promise<{usable: boolean, prf: boolean}> | undefined} */
let recentProbe;

/** Whether the host can serve. Shared for a few seconds, so that no page can start hosts at will. */
export function probeHost() {
  recentProbe ??= withHost(async (host) => {
    const reply = await host.request({ type: 'probe' });
    setTimeout(() => (recentProbe = undefined), PROBE_LIFETIME_MS);
    const probe = reply.success ? reply.probe : { usable: false, prf: false };
    if (!probe.usable) showBadge(true);
    return probe;
  });
  return recentProbe;
}

/** @param {HostReply} reply To a ceremony. */
export async function recordHealth(reply) {
  if (!reply.success && !FAULT_CODE.test(reply.error.code ?? '')) return;
  recentProbe = undefined;
  showBadge(!reply.success);
  await chrome.storage.session.set({ lastFault: reply.success ? null : reply.error });
}

/** @returns {Promise<HostReply>} The host's status, with the fault of the last ceremony, which is reported once. */
export async function hostStatus() {
  const reply = await withHost((host) => host.request({ type: 'status' }));
  const { lastFault = null } = await chrome.storage.session.get('lastFault');
  await chrome.storage.session.remove('lastFault');
  recentProbe = undefined;
  showBadge(!reply.success || !reply.status.usable);
  return reply.success ? { ...reply, lastFault } : reply;
}

/** @param {boolean} faulty */
function showBadge(faulty) {
  chrome.action.setBadgeBackgroundColor({ color: '#b3261e' });
  chrome.action.setBadgeText({ text: faulty ? '!' : '' });
  chrome.action.setTitle({ title: faulty ? 'tpmfido needs attention' : 'tpmfido' });
}
