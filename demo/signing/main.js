// Run by `scripts/demo signing`, with the path of the binary.
import path from 'node:path';
import { launchChromium } from '../chromium.js';
import { runDemo, untilClosed } from '../run.js';
import { createSandbox } from '../sandbox.js';
import { startBackend } from './backend.js';
import { TOKEN_PIN, createToken } from './token.js';

/** @typedef {import('puppeteer-core').Browser} Browser */

const PATIENCE = { timeout: 120_000 };
const WARNING = `This demo signs with a SoftHSM token, which protects nothing: its key is an ordinary file. Its PIN is ${TOKEN_PIN}.`;

runDemo(WARNING, async (headless) => {
  const binary = path.resolve(process.argv[2]);
  let dir = '';
  const sandbox = createSandbox(binary, (folder) => createToken((dir = folder)));
  const origin = await startBackend({ dir, binary, report: (step) => console.log(`verified: ${step}`) });
  const browser = await launchChromium({ ...sandbox, headless });
  const [page] = await browser.pages();

  const background = await browser.waitForTarget((target) => target.type() === 'service_worker', PATIENCE);
  await page.goto(new URL('manage.html', background.url()).href);
  await page.type('#new-origin', `${origin}\n`);
  await page.waitForSelector('#origins li', PATIENCE);
  console.log(`Allowed ${origin} to ask for signatures, on the extension's management page.`);
  await page.goto(origin);
  if (!headless) return untilClosed(browser, origin);

  console.log('There is no display, so the demo presses the buttons and types the PIN itself.\n');
  await page.click('#sign button');
  const ended = page.waitForSelector('#sign:is([data-state=done], [data-state=failed])', PATIENCE);
  await Promise.race([ended, agree(browser)]);
  const [state, result] = (await (await ended)?.evaluate((form) => [form.getAttribute('data-state'), form.querySelector('.result')?.textContent])) ?? [];
  if (state !== 'done') throw new Error(`signing failed: ${result}`);
  await browser.close();
  return console.log('\nEvery signature was verified.');
});

/** @param {Browser} browser */
async function agree(browser) {
  const window = await (await browser.waitForTarget((target) => target.url().includes('/signing.html'), PATIENCE)).asPage();
  await (await window.waitForSelector('[data-state=consent] #submit:enabled', PATIENCE))?.click();
  await (await window.waitForSelector('[data-state=pin] #pin', PATIENCE))?.type(`${TOKEN_PIN}\n`);
}
