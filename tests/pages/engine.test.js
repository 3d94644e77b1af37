// /verify in real browsers: the command's report, a password, another day, and an engine that runs out of memory.
import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { after, before, test } from 'node:test';
import { Peer } from '../documents/judges.js';
import { appendTo, catalog, deflated, makePdf, stream, words } from '../documents/pdf-maker.js';
import { launchFirefox } from '../support/browser.js';
import { BIN, Home } from '../support/home.js';
import { PATIENCE, ROOT, run, runOk, temporaryDirectory } from '../support/process.js';
import { startService } from '../support/service.js';
import { needsShared, sharedPath } from '../support/shared.js';
import { Site } from './site.js';
import { Workshop } from './workshop.js';

const peer = new Peer();
let shop;
before(async () => (shop = await Workshop.create()));
after(() => peer.close());

const pdfsIn = (folder) => fs.readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.pdf')).map((name) => path.join(folder, name));
const stored = (...parts) => path.join(ROOT, 'tests/stored', ...parts);

/** Opens /verify with those files trusted, and gives a function that returns the report that the page offers to save. */
async function verifier(page, url, trust) {
  await page.evaluateOnNewDocument(() => {
    const create = URL.createObjectURL;
    URL.createObjectURL = (blob) => create(blob.type === 'application/json' ? (globalThis.offered = blob) : blob);
  });
  await page.goto(`${url}/verify`);
  for (const file of trust) {
    const listed = (await page.waitForSelector('#anchors li').then(() => page.$$('#anchors li'))).length;
    await (await page.$('#anchor-file')).uploadFile(file);
    await page.waitForSelector(`#anchors li:nth-child(${listed + 1})`);
  }
  return async (file) => {
    await (await page.waitForSelector('#start:not([hidden]) #file')).uploadFile(file);
    const view = await page.waitForSelector(':is(#result, #locked):not([hidden])');
    const report = await view.evaluate(async ({ id }) => (id === 'locked' ? 'locked' : JSON.parse(await globalThis.offered.text())));
    await view.$eval('.restart', (button) => button.click());
    return report;
  };
}

async function assertSameReports(page, url, files, trust) {
  const pageReport = await verifier(page, url, trust);
  const verdicts = [];
  for (const file of files) {
    const report = JSON.parse((await run(BIN, ['verify', file, '--json', ...trust.flatMap((anchor) => ['--trust', anchor])])).stdout);
    assert.deepEqual(await pageReport(file), report.needs_password ? 'locked' : report, file);
    verdicts.push(report.standing);
  }
  return verdicts;
}

async function assertOwnFiles(page, url) {
  const [signed, large] = [shop.sign(makePdf()), shop.sign(makePdf({ 6: stream('x'.repeat(3 * 2 ** 20)) }))];
  const made = [signed, large, appendTo(signed, { 4: words('Pay 900') }), makePdf()].map((pdf) => shop.file(pdf));
  const released = pdfsIn(stored());
  const trust = [shop.root, stored('documents/0.1/root.pem'), stored('service/0.1/ca.pem'), stored('service/0.1/signing-keys')];
  const verdicts = await assertSameReports(page, url, [...made, ...released], trust);
  assert.deepEqual(verdicts.slice(0, made.length), ['verified', 'verified', 'changed', 'unsigned']);
  // Without a timestamp, the stored seals are trusted for the ten years of their certificates.
  assert.deepEqual(verdicts.slice(made.length).filter((it) => it !== 'verified' && it !== 'expired'), []);
  assert.ok(released.length >= 4);
}

test('in Chromium', async (t) => {
  const site = await Site.start(t);

  await t.test("the report on our own files, and on those of the release, is the command's", () => assertOwnFiles(site.page, site.url));

  await t.test("the report on each real document is the command's", needsShared('data/signed'), async () => {
    const files = [...pdfsIn(sharedPath('data/pdf')), ...pdfsIn(sharedPath('data/signed'))];
    const verdicts = await assertSameReports(await site.newPage(), site.url, files, [sharedPath('data/signed/trust.pem')]);
    for (const standing of ['verified', 'revoked', 'untrusted', 'unsigned']) assert.ok(verdicts.includes(standing), standing);
  });

  await t.test('the version that was signed can be saved from a changed file', async () => {
    const signed = shop.sign(makePdf());
    assert.equal((await site.verify(shop.file(appendTo(signed, { 4: words('Pay 900') })))).verdict, 'failed');
    assert.deepEqual(fs.readFileSync(await site.download('#report a[download$="-as-signed.pdf"]', site.verifier)), signed);
  });

  await t.test('a PDF with an open password is checked once that is typed, and the password stays in the page', async () => {
    const [page, locked] = [await site.newPage(), shop.file()];
    await runOk('qpdf', ['--encrypt', 'sésame-42', 'owner', '256', '--', shop.file(makePdf()), locked]);
    await verifier(page, site.url, []);
    await (await page.$('#file')).uploadFile(locked);
    for (const [password, shown] of [['wrong', '#problem ::-p-text(does not open)'], ['sésame-42', '#result:not([hidden]) [data-standing=unsigned]']]) {
      await page.waitForSelector('#locked:not([hidden]) #password:focus');
      await page.keyboard.sendCharacter(password);
      await page.keyboard.press('Enter');
      await page.waitForSelector(shown);
    }
    assert.ok(!site.requests.some(({ url, body }) => `${url}${body}`.includes('same-42')));
  });

  await t.test('a certificate that has expired since can be judged as of an earlier day, and the verdict says so', async () => {
    const [page, key] = [await site.newPage(), await shop.ca.issue({ issuer: null })];
    await peer.call('redate', { cert: key.cert, issuer_key: key.key, start: '2020-01-01', end: '2021-01-01' });
    const old = Object.assign(await Workshop.create(), { key: { ...key, x509: new X509Certificate(fs.readFileSync(key.cert)) } });
    const file = old.file(old.sign(makePdf()));
    await verifier(page, site.url, [key.cert]);
    await (await page.$('#file')).uploadFile(file);
    await page.waitForSelector('[data-standing=expired]');
    await page.$eval('#day', (day) => (day.value = '2020-06-01'));
    await page.click('#as-of button');
    await page.waitForSelector('[data-standing=verified] ::-p-text(as of 2020-06-01)');
  });

  await t.test('an engine that cannot be loaded is no verdict, and is loaded for the next file', async () => {
    site.fault = ({ url }) => (url.endsWith('verifier.wasm') ? 'refuse' : undefined);
    const page = await site.newPage();
    const pageReport = await verifier(page, site.url, []);
    const { standing, problems } = await pageReport(shop.file(makePdf()));
    assert.deepEqual([standing, /could not be loaded/.test(problems[0])], ['uncheckable', true]);
    site.fault = () => undefined;
    assert.equal((await pageReport(shop.file(makePdf()))).standing, 'unsigned');
  });

  assert.deepEqual(site.complaints, []);
});

test('an engine that runs out of memory is unable to verify, and the next file works', async (t) => {
  const site = await Site.start(t, { browser: { args: [`--js-flags=--wasm-max-mem-pages=${(12 * 2 ** 20) / 2 ** 16}`] } });
  const hungry = shop.sign(makePdf({ 1: catalog('/DSS<</Certs[6 0 R]>>'), 6: stream(deflated(Buffer.alloc(14 * 2 ** 20)), '/Filter/FlateDecode') }));
  const { verdict, text } = await site.verify(shop.file(hungry));
  assert.equal(verdict, 'failed');
  assert.match(text, /Unable to verify.*ran out of memory/s);
  assert.equal((await site.verify(shop.file(shop.sign(makePdf())))).verdict, 'untrusted');
});

test("in Firefox, the report is the command's", async (t) => {
  const [service, home] = [await startService(t), await Home.create()];
  const browser = await launchFirefox({ bin: BIN, env: home.envWith({}), profile: temporaryDirectory('profile'), extension: false, host: false });
  t.after(() => browser.close());
  const page = await browser.newPage();
  page.setDefaultTimeout(PATIENCE);
  await assertOwnFiles(page, service.url);
});
