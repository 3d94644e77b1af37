// Conditional mediation. What happens in the page depends on the person's actions alone, never on which passkeys
// exist: only the extension's own frame is told that.

import { TO_BROWSER, refused } from '../shared/outcome.js';
import { askBackground } from './background-client.js';
import { browserAllowedLately, browserAllows } from './browser-check.js';
import { runCeremony } from './ceremony.js';
import { showSurface } from './surface.js';

/** Runs before the browser's own conditional request starts, after which the browser could not be consulted. */
export async function prepareAutofill() {
  return (await browserAllows('get')) ? askBackground({ type: 'capabilities' }) : TO_BROWSER;
}

/**
 * Stays pending until the person has signed in or chosen another device, or the page aborts.
 * @param {Dictionary} requested
 * @param {AbortSignal} signal
 * @returns {Promise<Outcome>}
 */
export async function offerAutofill(requested, signal) {
  if (!(await browserAllowedLately())) return TO_BROWSER;
  const options = { ...requested, timeout: undefined };
  const checked = await askBackground({ type: 'check-rp-id', rpId: requested.rpId }, signal);
  if (checked.status !== 'done') return checked.status === 'error' && checked.name === 'SecurityError' ? checked : TO_BROWSER;

  for (let resumed = false; ; resumed = true) {
    const pick = await untilPicked(options, resumed, signal);
    if (!pick) return refused('AbortError');
    const outcome = await runCeremony({ kind: 'get', options, account: pick.account }, browserAllowedLately, signal);
    if (outcome.status !== 'error' || outcome.name !== 'NotAllowedError') return outcome;
  }
}

/**
 * @param {Dictionary} options
 * @param {boolean} resumed After a cancelled window the field has the focus again, and is left in peace.
 * @param {AbortSignal} signal
 * @returns {Promise<{account?: string} | undefined>} Nothing if the page aborted.
 */
function untilPicked(options, resumed, signal) {
  return new Promise((resolve) => {
    const listening = new AbortController();
    /** @type {import('./surface.js').Surface | undefined} */
    let surface;
    /** @type {Element | undefined} */
    let dismissed = resumed ? focusedField() : undefined;
    // A page can focus a field by itself, which counts only once the person has touched the page.
    let touched = navigator.userActivation.hasBeenActive;

    const hide = () => {
      const shown = surface;
      surface = undefined;
      shown?.remove();
    };
    /** @param {{account?: string}} [pick] */
    const finish = (pick) => {
      listening.abort();
      hide();
      resolve(pick);
    };
    const dismiss = () => {
      dismissed = surface?.field;
      surface?.field.focus();
      hide();
    };
    const follow = () => {
      if (listening.signal.aborted || surface?.hasFocus()) return;
      const field = focusedField();
      if (field !== dismissed) dismissed = undefined;
      if (field === surface?.field) return;
      hide();
      if (!field || dismissed || !touched) return;
      const onPick = (/** @type {{account?: string}} */ pick) => {
        dismiss();
        finish(pick);
      };
      surface = showSurface(field, options, { onPick, onDismiss: dismiss, onLost: hide });
    };
    const reopen = () => {
      dismissed = undefined;
      follow();
    };

    /** @type {(type: string, listener: (event: any) => void) => void} */
    const listen = (type, listener) => {
      const trusted = (/** @type {Event} */ event) => event.isTrusted && listener(event);
      window.addEventListener(type, trusted, { capture: true, signal: listening.signal });
    };
    const touch = () => {
      touched = true;
      follow();
    };
    listen('pointerup', touch);
    listen('keyup', touch);
    listen('focusin', follow);
    // The next element has the focus only after this event.
    listen('focusout', () => setTimeout(follow));
    listen('click', (event) => (event.composedPath().includes(focusedField()) ? reopen() : follow()));
    listen('keydown', (/** @type {KeyboardEvent} */ event) => {
      if (!focusedField() || event.isComposing) return;
      if (surface && (event.key === 'Escape' || event.key === 'ArrowDown')) {
        // Escape would also close the site's own dialog.
        event.preventDefault();
        event.stopImmediatePropagation();
        if (event.key === 'Escape') dismiss();
        else surface.focus();
      } else if (event.key === 'ArrowDown') {
        reopen();
      }
    });
    // Whoever types a name wants the rest of the form, which the suggestions may be covering.
    listen('input', () => {
      dismissed = focusedField();
      hide();
    });
    signal.addEventListener('abort', () => finish(), { signal: listening.signal });
    if (signal.aborted) finish();
    else follow();
  });
}

/** @returns {HTMLElement | undefined} */
function focusedField() {
  let element = document.activeElement;
  while (element?.shadowRoot?.activeElement) element = element.shadowRoot.activeElement;
  if (!(element instanceof HTMLInputElement || element instanceof HTMLTextAreaElement)) return undefined;
  return /(^|\s)webauthn\s*$/i.test(element.getAttribute('autocomplete') ?? '') ? element : undefined;
}
