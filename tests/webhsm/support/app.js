// A page that asks for signatures, and the person who answers in the extension's window.
import { pressClosingKey } from '../../support/browser-window.js';
import { waitFor } from '../../support/process.js';

/** Posts a request; `responses(page)` then has its response. */
export function post(page, request) {
  return page.evaluate((data) => {
    if (!window.responses) {
      window.responses = [];
      window.addEventListener('message', (event) => event.data?.type === 'HSM_SIGN_RESPONSE' && window.responses.push(event.data.data));
    }
    window.postMessage({ type: 'HSM_SIGN_REQUEST', data }, '*');
  }, request);
}

export const responses = (page) => page.evaluate(() => window.responses ?? []);

export function responseTo(page, { requestId }) {
  return waitFor('the response', async () => (await responses(page)).find((response) => response.requestId === requestId));
}

/** The signing windows that show a step which matches `state`. */
export async function signingWindows(browser, state = '.') {
  const isShowing = (pattern) => location.pathname === '/signing.html' && new RegExp(pattern).test(document.getElementById('dialog')?.dataset.state ?? '');
  const found = [];
  // Firefox lists extension pages as about:blank.
  for (const target of browser.targets().filter((it) => it.type() === 'page' && /^about:blank|\/signing\.html/.test(it.url()))) {
    try {
      const page = await target.page();
      if (await page.evaluate(isShowing, state)) found.push(page);
    } catch {
      // It closed or navigated while we looked.
    }
  }
  return found;
}

export function signingWindow(browser, state) {
  return waitFor(`the signing window to show ${state}`, async () => (await signingWindows(browser, state))[0]);
}

/** Agrees and types the PIN, with the keyboard alone. Returns the window. */
export async function agree(browser, pin) {
  const window = await signingWindow(browser, 'consent');
  await waitFor('"Sign" to work', () => window.$eval('#submit', (button) => !button.disabled));
  while (await window.evaluate(() => document.activeElement.id !== 'submit')) await window.keyboard.press('Tab');
  await window.keyboard.press('Enter');
  await signingWindow(browser, 'pin');
  await window.keyboard.type(pin);
  await window.keyboard.press('Enter');
  return window;
}

export async function closeResult(browser) {
  const window = await signingWindow(browser, 'result');
  const text = await window.$eval('#dialog', (dialog) => dialog.innerText);
  await pressClosingKey(window, 'Enter');
  await waitFor('the result to close', async () => (await signingWindows(browser)).length === 0);
  return text;
}

/** Allows an origin on the management page, in Chromium. */
export async function allow(session, origin) {
  const page = await session.openExtensionPage('manage.html');
  await page.type('#new-origin', `${origin}\n`);
  await waitFor('the origin to be listed', () => page.$eval('#origins', (list, text) => list.innerText.includes(text), origin));
  await page.close();
  // The page had a host of its own, which tests must not take for a signer.
  await session.untilNothingIsLeft();
}
