// Uses the demo's page as a person would: presses each button, and types the PIN in the extension's window.

/** @typedef {import('puppeteer-core').Page} Page */

const NOTE = 'The spare key is under the blue pot at the café.';
export const PATIENCE = { timeout: 120_000 };

/**
 * @param {Page} page
 * @param {string} pin
 * @param {(step: string) => void} report Is told of what the page has checked, beside what the server has.
 */
export async function tour(page, pin, report) {
  await step(page, 'register', pin);
  await step(page, 'sign-in', pin);

  await page.locator('#note').fill(NOTE);
  await step(page, 'encrypt', pin);
  const sealed = Buffer.from(await page.$eval('#sealed', (element) => element.textContent ?? ''), 'base64');
  if (sealed.length <= Buffer.byteLength(NOTE) || sealed.includes(NOTE)) throw new Error('the note was not encrypted');
  report(`encrypted a note with a key from the passkey's PRF (${sealed.length} bytes)`);

  await step(page, 'decrypt', pin);
  const opened = await page.$eval('#opened', (element) => element.textContent);
  if (opened !== NOTE) throw new Error(`the note came back as "${opened}"`);
  report(`decrypted the note: "${opened}"`);
}

/**
 * @param {Page} page
 * @param {string} id
 * @param {string} pin
 */
async function step(page, id, pin) {
  const ended = await clickWithPin(page, `#${id} button`, pin, `#${id}:is([data-state=done], [data-state=failed])`);
  const result = await ended?.evaluate((form) => [form.getAttribute('data-state'), form.querySelector('.result')?.textContent]);
  if (result?.[0] !== 'done') throw new Error(`the step "${id}" failed: ${result?.[1]}`);
}

/**
 * Presses a button, answers the window that opens, and returns the element that shows how it ended.
 * @param {Page} page
 * @param {string} button
 * @param {string} pin
 * @param {string} outcome
 */
export async function clickWithPin(page, button, pin, outcome) {
  const browser = page.browser();
  const earlier = new Set(browser.targets());
  await page.bringToFront();
  await page.click(button);
  const ended = page.waitForSelector(outcome, PATIENCE);
  const typed = browser
    .waitForTarget((target) => !earlier.has(target) && /^chrome-extension:.*prompt/.test(target.url()), PATIENCE)
    .then(async (target) => typePin(await target.asPage(), pin));
  await Promise.race([ended, typed]);
  return ended;
}

/**
 * @param {Page} window
 * @param {string} pin
 */
async function typePin(window, pin) {
  await window.waitForSelector('input[type=password]:enabled', { visible: true, ...PATIENCE });
  for (const field of await window.$$('input[type=password]')) {
    if (await field.isVisible()) await field.type(pin);
  }
  // The window can close before it has acknowledged the key. The page's result tells how the step ended.
  await window.keyboard.press('Enter').catch(() => {});
}
