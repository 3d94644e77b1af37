// When a tab may raise a prompt: one at a time, only from the front, and not over and over.

import { refused } from '../shared/outcome.js';

const MAX_UNASKED_FAILURES = 5;
const FAILURE_MEMORY_MS = 30_000;
const FOCUS_POLL_MS = 100;

/** @type {Map<number, {frameId: number, closed: AbortSignal, replaced: AbortController}>} */
const runningByTab = new Map();
/** @type {Map<number, number>} */
const failuresByTab = new Map();

/**
 * @param {Caller} caller
 * @param {boolean} activated Whether the person has just clicked or typed in the frame.
 * @param {AbortSignal} closed
 * @param {(ended: AbortSignal) => Promise<Outcome>} perform
 * @returns {Promise<Outcome>}
 */
export async function admitCeremony({ tabId, frameId }, activated, closed, perform) {
  if (!activated && (failuresByTab.get(tabId) ?? 0) >= MAX_UNASKED_FAILURES) return refused('NotAllowedError');
  if (!(await isInFront(tabId)) || closed.aborted) return refused('NotAllowedError');

  const earlier = runningByTab.get(tabId);
  if (earlier && earlier.frameId !== frameId && !earlier.closed.aborted) return refused('OperationError');
  // A frame asks again only after ending its last request, whose port may not have closed here yet.
  earlier?.replaced.abort();
  const running = { frameId, closed, replaced: new AbortController() };
  runningByTab.set(tabId, running);
  try {
    const ended = AbortSignal.any([closed, running.replaced.signal]);
    // Otherwise a pop-under could take the focus from whatever the person is typing in.
    while (!activated && !ended.aborted && !(await hasFocus(tabId))) {
      await new Promise((resolve) => setTimeout(resolve, FOCUS_POLL_MS));
    }
    if (ended.aborted) return refused('NotAllowedError');
    const outcome = await perform(ended);
    if (!activated && outcome.status === 'error' && outcome.name === 'NotAllowedError') countFailure(tabId);
    return outcome;
  } finally {
    if (runningByTab.get(tabId) === running) runningByTab.delete(tabId);
  }
}

/** @param {number} tabId */
export function isInFront(tabId) {
  return chrome.tabs.get(tabId).then((tab) => tab.active, () => false);
}

/** @param {number} tabId */
async function hasFocus(tabId) {
  const { active, windowId } = await chrome.tabs.get(tabId);
  return active && (await chrome.windows.get(windowId)).focused;
}

/** @param {number} tabId */
function countFailure(tabId) {
  const add = (/** @type {number} */ change) => {
    const count = (failuresByTab.get(tabId) ?? 0) + change;
    if (count > 0) failuresByTab.set(tabId, count);
    else failuresByTab.delete(tabId);
  };
  add(1);
  setTimeout(add, FAILURE_MEMORY_MS, -1);
}
