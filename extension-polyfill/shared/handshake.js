// Both worlds start before the page's first script, in either order. The bridge then passes over a node that is in
// no document, so that only the two of them can listen to it, with the signing key as its text.

const OFFER = 'tpmfido-offer';
const HELLO = 'tpmfido-hello';

/** @typedef {{wire: EventTarget, secret: string}} Link */

/**
 * @param {string} secret
 * @returns {Link}
 */
export function offerLink(secret) {
  const wire = document.createComment(secret);
  const offer = () => !window.dispatchEvent(new FocusEvent(OFFER, { relatedTarget: wire, cancelable: true }));
  if (!offer()) window.addEventListener(HELLO, offer, { once: true });
  return { wire, secret };
}

/** @param {(link: Link) => void} onLink */
export function acceptLink(onLink) {
  /** @param {Event} event */
  const accept = (event) => {
    const wire = /** @type {Comment} */ (/** @type {FocusEvent} */ (event).relatedTarget);
    const secret = wire.data;
    wire.data = '';
    event.preventDefault();
    onLink({ wire, secret });
  };
  window.addEventListener(OFFER, accept, { once: true });
  window.dispatchEvent(new Event(HELLO));
}
