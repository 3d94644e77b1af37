import { onPortClosed, post } from '../shared/platform.js';
import { expectedPages, openPopup } from './prompt-window.js';

/**
 * The window with each tab's last result, if the tab's next request may close it.
 * @type {Map<number, number | undefined>}
 */
const resultWindows = new Map();

/** The one window of a signing request: consent, PIN, progress and result. It opens at the host's first prompt. */
export class SigningWindow {
  #token = crypto.randomUUID();
  #tabId;
  #cancel;
  /** @type {Dictionary | undefined} */
  #latest;
  /** @type {Port | undefined} */
  #page;
  /** @type {Promise<number | undefined> | undefined} */
  #opened;
  /** The page has no port to lose if the window is closed while it loads. */
  #onRemoved = async (/** @type {number} */ windowId) => windowId === (await this.#opened) && this.#cancel();

  /**
   * @param {number} tabId
   * @param {(answer: Dictionary) => void} answer
   * @param {() => void} cancel
   */
  constructor(tabId, answer, cancel) {
    this.#tabId = tabId;
    this.#cancel = cancel;
    chrome.windows.onRemoved.addListener(this.#onRemoved);
    expectedPages.set(this.#token, (port) => {
      this.#page = port;
      port.onMessage.addListener(({ promptId, action, pin }) => (action === 'submit' ? answer({ promptId, action, pin }) : cancel()));
      onPortClosed(port, cancel);
      post(port, this.#latest);
    });
  }

  /** @param {Dictionary} message A prompt of the host's, or the result. */
  show(message) {
    this.#latest = { ...this.#latest, ...message };
    if (this.#page) post(this.#page, this.#latest);
    this.#opened ??= this.#open(message.prompt.signing).catch(() => void this.#cancel());
  }

  /**
   * @param {SigningResponse} response
   * @param {string | null} notice
   */
  async finish({ results, errors = [] }, notice) {
    chrome.windows.onRemoved.removeListener(this.#onRemoved);
    const windowId = await this.#opened;
    const wasDeclined = errors[0]?.code === 'CANCELLED_BY_USER' && errors[0].id === undefined;
    if (windowId === undefined || wasDeclined) {
      expectedPages.delete(this.#token);
      await closeWindow(windowId);
    } else {
      // Failures stay until the person has read them. A consent that timed out does not: those would pile up unattended.
      if (errors.every(({ id, code }) => id === undefined && code === 'TIMEOUT')) resultWindows.set(this.#tabId, windowId);
      this.show({ result: { signed: results.map(({ id }) => id), errors, notice } });
    }
  }

  /** @param {SigningSummary} signing */
  async #open({ hosts }) {
    await closeWindow(resultWindows.get(this.#tabId));
    resultWindows.delete(this.#tabId);
    return openPopup(`signing.html#${this.#token}`, 420 + 40 * Math.min(hosts.length, 5), this.#tabId);
  }
}

/** @param {number | undefined} windowId */
async function closeWindow(windowId) {
  // Fails if the person has closed it already.
  if (windowId !== undefined) await chrome.windows.remove(windowId).catch(() => {});
}
