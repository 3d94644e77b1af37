// Uses the signing service's pages as a person would: one PDF by mail code, a passkey, a second PDF by passkey, and /verify.
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { clickWithPin, PATIENCE } from '../tour.js';

/** @typedef {import('puppeteer-core').Page} Page */

const PROBLEM = '[role=alert]:not(:empty)';

/**
 * @param {Page} page
 * @param {string} pin
 * @param {(step: string) => void} report
 * @param {{origin: string, mail: import('node:events').EventEmitter, dir: string}} service
 */
export async function serviceTour(page, pin, report, { origin, mail, dir }) {
  const session = await page.browser().target().createCDPSession();
  await session.send('Browser.setDownloadBehavior', { behavior: 'allow', downloadPath: dir });

  const mailed = once(mail, 'code');
  await begin(page, origin, path.join(dir, 'first.pdf'));
  await reach(page, '#by-code:not([hidden])');
  await page.type('#code', `${(await mailed)[0]}\n`);
  const first = await download(page, path.join(dir, 'first-signed.pdf'));
  await clickWithPin(page, '#enrol', pin, `#news:not(:empty), ${PROBLEM}`);
  await reach(page, '#news:not(:empty)');
  report('signed a PDF with a mail code, and enrolled a passkey in the TPM');

  await begin(page, origin, path.join(dir, 'second.pdf'));
  await reach(page, '#by-passkey:not([hidden])');
  await clickWithPin(page, '#use-passkey', pin, `#done:not([hidden]), ${PROBLEM}`);
  const second = await download(page, path.join(dir, 'second-signed.pdf'));
  report('signed a second PDF with the passkey alone');

  for (const file of [first, second]) await expectVerdict(page, origin, file, 'verified');
  report('/verify finds both intact and trusted');
  fs.writeFileSync(second, fs.readFileSync(second, 'latin1').replace('second.pdf', 'forged.pdf'), 'latin1');
  await expectVerdict(page, origin, second, 'failed');
  report('/verify refuses a changed copy');
}

/** Prints a PDF to `file`, opens it and consents. @param {Page} page @param {string} origin @param {string} file */
async function begin(page, origin, file) {
  await page.goto('about:blank');
  await page.setContent(`<title>${path.basename(file)}</title><h1>Agreement</h1><p>The spare key stays under the blue pot.</p>`);
  await page.pdf({ path: file, ...PATIENCE });
  await choose(page, origin, file);
  await reach(page, '#work:not([hidden])');
  await page.type('#name', 'Demo Signer');
  await page.type('#email', 'demo@example.org');
  await page.click('#consent');
  await page.click('#details button');
}

/** @param {Page} page @param {string} file */
async function download(page, file) {
  await reach(page, 'body:not(.busy) #done:not([hidden])');
  await page.click('#download');
  for (const deadline = Date.now() + PATIENCE.timeout; !fs.existsSync(file); await sleep(50)) {
    if (Date.now() > deadline) throw new Error('the signed PDF was not downloaded');
  }
  return file;
}

/** @param {Page} page @param {string} origin @param {string} file @param {string} expected */
async function expectVerdict(page, origin, file, expected) {
  await choose(page, `${origin}/verify`, file);
  await reach(page, '[data-verdict]');
  if (!(await page.$(`[data-verdict=${expected}]`))) throw new Error(`/verify said: ${await page.$eval('#report', (report) => report.textContent)}`);
}

/** @param {Page} page @param {string} url @param {string} file */
async function choose(page, url, file) {
  await page.goto(url, PATIENCE);
  await (await page.$('input#file'))?.uploadFile(file);
}

/** @param {Page} page @param {string} selector */
async function reach(page, selector) {
  await page.waitForSelector(`${selector}, ${PROBLEM}`, PATIENCE);
  const problem = await page.$(PROBLEM);
  if (problem) throw new Error(`the page said: ${await problem.evaluate((alert) => alert.textContent)}`);
}
