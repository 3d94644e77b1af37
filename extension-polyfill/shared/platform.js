export function isFirefox() {
  return chrome.runtime.getURL('').startsWith('moz-extension:');
}

/** In a content script: the extension was updated, disabled or removed under the page, and its every call throws. */
export function isUnloaded() {
  return chrome.runtime?.id === undefined;
}

/**
 * Calls back with the browser's reason, if any, when the other end of a port goes away.
 * @param {Port} port
 * @param {(reason: string) => void} listener
 */
export function onPortClosed(port, listener) {
  port.onDisconnect.addListener(() => {
    const error = chrome.runtime.lastError ?? /** @type {{error?: Error}} */ (port).error;
    listener(error?.message ?? '');
  });
}

/**
 * Posting throws once the other end has gone, which `onPortClosed` reports in its own time.
 * @param {Port} port
 * @param {unknown} message
 */
export function post(port, message) {
  try {
    port.postMessage(message);
    return true;
  } catch {
    return false;
  }
}
