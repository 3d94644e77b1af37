// Firefox only: it tells an extension about a certificate while the response arrives, and never afterwards.

const DISTRUSTED_PREFIX = 'distrusted:';

export function watchCertificates() {
  const { webRequest } = /** @type {Dictionary} */ (chrome);
  /** @param {{requestId: string, url: string}} response */
  const inspect = async ({ requestId, url }) => {
    const info = await webRequest.getSecurityInfo(requestId, {});
    if (!(info?.state === 'broken' || info?.isUntrusted || info?.isDomainMismatch || info?.isNotValidAtThisTime)) return;
    // For the whole session: such a page can live on in another tab, in the history or as a service worker.
    await chrome.storage.session.set({ [DISTRUSTED_PREFIX + new URL(url).origin]: true });
  };
  // Blocking, so that the verdict is stored before the page's first script runs.
  const documents = { urls: ['https://*/*'], types: ['main_frame', 'sub_frame', 'object'] };
  webRequest.onHeadersReceived.addListener(inspect, documents, ['blocking']);
}

/** @param {string} origin */
export async function wasLoadedPastWarning(origin) {
  return DISTRUSTED_PREFIX + origin in (await chrome.storage.session.get(DISTRUSTED_PREFIX + origin));
}
