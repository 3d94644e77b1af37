// The extension's PIN window, used as a person uses it.
import { waitFor } from './process.js';

/** The prompt windows that are open and showing a question. */
export async function promptWindows(browser) {
  const found = [];
  for (const target of browser.targets()) {
    // Firefox lists extension pages as about:blank.
    if (target.type() !== 'page' || !/^about:blank|\/prompt\.html/.test(target.url())) continue;
    const isReady = () => location.pathname === '/prompt.html' && document.getElementById('dialog')?.hidden === false;
    try {
      const page = await target.page();
      if (await page.evaluate(isReady)) found.push(page);
    } catch {
      // It closed or navigated while we looked.
    }
  }
  return found;
}

/** Waits for a prompt window that has no answer yet, and returns its page. An answered one may be about to close. */
export function promptWindow(browser) {
  const isUnanswered = () => document.getElementById('dialog').ariaBusy !== 'true';
  return waitFor('the prompt window', async () => {
    for (const page of await promptWindows(browser)) if (await page.evaluate(isUnanswered).catch(() => false)) return page;
    return undefined;
  });
}

/** Types the PIN, twice if the window asks for a new one, and presses Enter. */
export async function typePin(window, pin) {
  const isNew = await window.$eval('#repeat-row', (row) => !row.hidden);
  await window.type('#pin', pin);
  if (isNew) await window.type('#repeat', pin);
  await pressClosingKey(window, 'Enter');
}

/** Waits for the prompt window and answers it with the PIN. */
export async function answerWithPin(browser, pin) {
  await typePin(await promptWindow(browser), pin);
}

/** Presses a key that may close the window before the browser has confirmed the key. */
export function pressClosingKey(window, key) {
  return mayClose(window, window.keyboard.press(key));
}

/** Clicks a button that may close the window before the browser has confirmed the click. */
export function clickClosing(window, selector) {
  return mayClose(window, window.click(selector));
}

async function mayClose(window, action) {
  const closed = new Promise((resolve) => window.once('close', resolve));
  await Promise.race([closed, action]).catch(async (error) => {
    // Firefox does not always report that an extension's window has closed.
    const isGone = () => window.isClosed() || window.evaluate(() => false).catch(() => true);
    await waitFor(`the window to close after: ${error.message}`, isGone, 10_000);
  });
}
