// The sender's and the signers' pages in Chromium, each person in a browser context of their own.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { after, before, test } from 'node:test';
import { Peer, assertPdfSigned } from '../documents/judges.js';
import { catalog, makePdf, page as pdfPage } from '../documents/pdf-maker.js';
import { launchChromium } from '../support/browser.js';
import { Home } from '../support/home.js';
import { PATIENCE, temporaryDirectory } from '../support/process.js';
import { startTurnstile } from '../support/service-turnstile.js';
import { ADDRESS_SPELLINGS, CODE_SPELLINGS, messy } from '../support/service-typing.js';
import { replaced } from './forger.js';
import { Package, ok, person, sha256 } from './people.js';
import { Stage } from './stage.js';
import { assertVerified, certificateFile, save } from './verifiers.js';

const THREE_PAGES = makePdf({ 2: '<</Type/Pages/Kids[3 0 R 6 0 R 7 0 R]/Count 3/MediaBox[0 0 595 842]>>', 6: pdfPage(), 7: pdfPage() });
let stage, browser;
const faults = [];

before(async () => {
  stage = await Stage.start();
  const { env } = await Home.create();
  const options = { extension: false, host: false, args: ['--use-fake-device-for-media-stream'], defaultViewport: { width: 1200, height: 800 } };
  browser = await launchChromium({ env, profile: temporaryDirectory('profile'), ...options });
});
after(async () => {
  await browser.close();
  await stage.stop();
  assert.deepEqual(faults, []);
});

async function visit(url, permissions = ['camera']) {
  const context = await browser.createBrowserContext();
  await context.overridePermissions(stage.origin, permissions);
  const page = await context.newPage();
  page.setDefaultTimeout(2 * PATIENCE);
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (message) => /Content Security Policy/.test(message.text()) && faults.push(message.text()));
  await page.goto(new URL(url, stage.origin).href);
  return page;
}

const shown = (page, selector) => page.waitForSelector(selector, { visible: true });
const press = (page, selector) => page.locator(`${selector}:enabled`).click();
const type = async (page, selector, text) => (await shown(page, selector)).evaluate((input, value) => (input.value = value), text);
const says = (page, text) => page.waitForFunction((part) => document.querySelector('main').innerText.includes(part), { polling: 100 }, text);

/** With SCREENSHOTS set to a folder, saves the page in light, in dark and at a phone's width. */
async function portray(page, name) {
  if (!process.env.SCREENSHOTS) return;
  for (const [look, value, width] of [['phone', 'light', 380], ['dark', 'dark', 1200], ['light', 'light', 1200]]) {
    await page.emulateMediaFeatures([{ name: 'prefers-color-scheme', value }]);
    await page.setViewport({ width, height: 800 });
    await page.screenshot({ path: path.join(process.env.SCREENSHOTS, `multi-${name}-${look}.png`), fullPage: true });
  }
}

async function enter(page, email) {
  await type(page, '#email', messy(ADDRESS_SPELLINGS, email));
  await type(page, '#code', messy(CODE_SPELLINGS, await stage.codeFor(email, () => press(page, '#ask-code button'))));
  await press(page, '#enter-code .primary');
  await shown(page, '.sheet canvas');
}

async function readToEnd(page) {
  assert.equal(await page.$eval('#start-camera', (button) => button.matches(':disabled')), true);
  await page.$eval('#viewer', (viewer) => viewer.scrollTo(0, viewer.scrollHeight));
  await press(page, '#start-camera');
}

test('three signers with cameras finish a package, and the mailed PDF verifies everywhere', async () => {
  const [sender, ...signers] = ['Zoë <b>Sender</b>', '山田 花子', 'ليلى حداد', 'प्रिया शर्मा'].map(person);
  const file = path.join(temporaryDirectory('document'), 'Lease 2031.pdf');
  fs.writeFileSync(file, THREE_PAGES);
  const send = await visit('/send');
  await says(send, 'up to 20 MiB');
  await portray(send, 'choose');
  await (await send.$('#file')).uploadFile(file);
  await type(send, '#name', sender.name);
  await type(send, '#email', sender.email);
  for (const [index, { name, email }] of signers.entries()) {
    if (index > 0) await press(send, '#add-signer');
    await type(send, `.signer:nth-child(${index + 1}) [name=name]`, name);
    await type(send, `.signer:nth-child(${index + 1}) [name=email]`, email);
  }
  await portray(send, 'compose');
  await type(send, '#code', await stage.codeFor(sender.email, () => press(send, '#people-form .primary')));
  await press(send, '#enter-code .primary');
  const link = await (await shown(send, '#link')).evaluate((input) => input.value);

  const pages = [];
  for (const { email } of signers) {
    const page = await visit(link);
    await says(page, `${sender.name} asks you to sign`);
    if (pages.length === 0) await portray(page, 'identify');
    await enter(page, email);
    await readToEnd(page);
    assert.equal(await page.$eval('#sign', (button) => button.matches(':disabled')), true);
    await press(page, '#take-photo');
    await shown(page, '#photo');
    await page.evaluate(() => {
      const sign = crypto.subtle.sign.bind(crypto.subtle);
      crypto.subtle.sign = (algorithm, key, data) => sign(algorithm, Object.assign(globalThis, { usedKey: key }).usedKey, data);
    });
    pages.push(page);
  }
  await portray(pages[2], 'review');
  await press(pages[2], '#sign');
  await says(pages[2], '1 of 3 signed');
  assert.deepEqual(await pages[2].evaluate(() => [globalThis.usedKey.extractable, globalThis.usedKey.algorithm.namedCurve]), [false, 'P-256']);
  await portray(pages[2], 'signed');
  await send.reload();
  await says(send, '1 of 3 signed');
  await portray(send, 'progress');
  await Promise.all(pages.slice(0, 2).map((page) => press(page, '#sign')));
  await stage.untilEmpty();
  await shown(send, ':is(#mailed, #gone):not([hidden])');

  const copies = [sender, ...signers].flatMap(({ email }) => stage.pdfsFor(email));
  assert.deepEqual(copies.map(sha256), Array(4).fill(sha256(copies[0])));
  if (process.env.SCREENSHOTS) fs.writeFileSync(path.join(process.env.SCREENSHOTS, 'multi-signed.pdf'), copies[0]);
  for (const page of [send, ...pages]) await page.browserContext().close();

  const verify = await visit('/verify');
  for (const [pdf, verdict, text] of [[copies[0], 'verified', signers[1].name], [replaced(copies[0], 'Pay 100', 'Pay 900'), 'failed', 'Unable to verify: the file does not']]) {
    await (await verify.$('#file')).uploadFile(save(pdf));
    await shown(verify, `[data-verdict=${verdict}]`);
    await says(verify, text);
    await portray(verify, verdict);
  }

  const keys = await stage.keys();
  await stage.crash();
  const record = await assertVerified(copies[0], keys);
  assert.deepEqual(record.si.map(({ n, ph }) => [n, ph.length]), signers.map(({ name }) => [name, 64]));
  const peer = new Peer();
  await assertPdfSigned(peer, file, save(copies[0]), certificateFile(keys)).finally(() => peer.close());
  await stage.restart();
});

test('without a camera the page says so, and a signer can cancel after signing', async () => {
  const opened = await Package.open(stage, { pdf: THREE_PAGES, signers: [person('Ada'), person('Bo')] });
  const page = await visit(`/package#${opened.id}`, []);
  await enter(page, opened.signers[0].email);
  await readToEnd(page);
  await says(page, 'will say that no photo was taken');
  await portray(page, 'no-camera');
  await press(page, '#sign');
  await press(page, '#call-off');
  await press(page, '#call-off-yes');
  await shown(page, '#called-off');
  await stage.untilEmpty();
  await page.reload();
  await shown(page, '#gone');
});

test('the page refuses to show other bytes than the document that was sent', async () => {
  const opened = await Package.open(stage);
  await opened.enter(0);
  const page = await visit(`/package#${opened.id}`);
  await page.evaluate((id, token) => sessionStorage.setItem(id, token), opened.id, opened.tokens[0]);
  await page.setRequestInterception(true);
  page.on('request', (request) => (request.url().endsWith('/document') ? request.respond({ body: THREE_PAGES }) : request.continue()));
  await page.reload();
  await says(page, 'is not the one that was sent for signing');
  assert.equal(await page.$('.sheet'), null);
  ok(await opened.asSender('DELETE'));
});

test('the sender sees why a document is refused, and nothing is kept', async () => {
  const page = await visit('/send');
  await says(page, 'up to 20 MiB');
  await (await page.$('#file')).uploadFile(save(makePdf({ 1: catalog('/Collection<<>>') })));
  await type(page, '#name', 'Sam');
  await type(page, '#email', person('Sam').email);
  await press(page, '#also-sign');
  await press(page, '#people-form .primary');
  await says(page, 'is a portfolio of files');
  assert.deepEqual(await stage.sql('SELECT id FROM packages'), []);
});

test('behind Turnstile both pages pass its check, and a sender who is listed in another spelling signs once', async (t) => {
  const [plain, turnstile] = [stage, await startTurnstile()];
  stage = await Stage.start({ flags: turnstile.flags });
  t.after(async () => {
    await stage.stop().then(turnstile.stop);
    stage = plain;
  });
  // The frame itself, and that it cannot reach the page, are tested with the signing page.
  const withoutCloudflare = async (url) => {
    const page = await visit('/healthz');
    await page.setRequestInterception(true);
    const frame = { contentType: 'text/html', body: '<script>parent.postMessage({ token: "human" }, "*")</script>' };
    page.on('request', (request) => (new URL(request.url()).pathname === '/challenge' ? request.respond(frame) : request.continue()));
    await page.goto(new URL(url, stage.origin).href);
    return page;
  };
  const [{ email }, send] = [person('Sam'), await withoutCloudflare('/send')];
  await says(send, 'up to 20 MiB');
  await (await send.$('#file')).uploadFile(save(makePdf()));
  for (const field of ['#name', '.signer [name=name]']) await type(send, field, 'Sam');
  await type(send, '#email', email);
  await type(send, '.signer [name=email]', messy(ADDRESS_SPELLINGS, email));
  await press(send, '#also-sign');
  await type(send, '#code', await stage.codeFor(email, () => press(send, '#people-form .primary')));
  await press(send, '#enter-code .primary');
  await says(send, '0 of 1 signed');
  await says(send, 'Revoke for everyone…');
  await enter(await withoutCloudflare(await send.$eval('#link', (input) => input.value)), email);
});
