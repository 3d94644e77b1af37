// The signing page's engine in real browsers: what it refuses, what becomes of its faults, and Firefox.
import assert from 'node:assert/strict';
import path from 'node:path';
import { after, test } from 'node:test';
import { assertPdfSigned, Peer } from '../documents/judges.js';
import { deflated, makePdf, stream } from '../documents/pdf-maker.js';
import { launchFirefox } from '../support/browser.js';
import { BIN, Home } from '../support/home.js';
import { PATIENCE, ROOT, runOk, temporaryDirectory } from '../support/process.js';
import { startService } from '../support/service.js';
import { Site } from './site.js';

const peer = new Peer();
after(() => peer.close());

test('in Chromium', async (t) => {
  const site = await Site.start(t);
  const file = site.write('contract.pdf', makePdf());

  await t.test('a finished multi-party PDF is refused before anyone consents', async () => {
    assert.match(await site.open(path.join(ROOT, 'tests/stored/service/0.1/multi-party.pdf')), /finished multi-party document.*\/send/);
  });

  await t.test('a signer that cannot be loaded is a refusal, and is loaded for the next file', async () => {
    site.fault = ({ url }) => url.endsWith('signer.wasm') && 'refuse';
    assert.match(await site.open(file), /engine could not be loaded/);
    site.fault = () => undefined;
    assert.equal(await site.open(file, ''), undefined);
  });

  await t.test('a file that could not be checked is not offered, and another try seals the same bytes', async () => {
    const before = site.requests.length;
    site.fault = ({ url }) => url.endsWith('verifier.wasm') && 'refuse';
    await site.open(file);
    const email = await site.consent();
    await site.reach('by-code');
    await site.enterCode(await site.service.code(email));
    assert.match(await site.settle('done'), /own check.*could not be loaded/);
    site.fault = () => undefined;
    await site.page.click('#retry');
    await site.reach('done');
    const offered = site.requests.slice(before).filter(({ url }) => url.endsWith('/seal')).map(({ body }) => JSON.parse(body).byterange_sha256);
    assert.deepEqual(offered, [offered[0], offered[0]]);
    await assertPdfSigned(peer, file, await site.download('#download'), site.service.caFile);
  });

  await t.test('a seal that does not hold is not offered', async () => {
    await site.open(file);
    await site.page.evaluate(() => {
      const read = Response.prototype.json;
      Response.prototype.json = async function () {
        const reply = await read.call(this);
        return reply.cms_base64 ? { ...reply, cms_base64: btoa(atob(reply.cms_base64).replaceAll('Zofia', 'Sofia')) } : reply;
      };
    });
    const email = await site.consent();
    await site.reach('by-code');
    await site.enterCode(await site.service.code(email));
    assert.match(await site.settle('done'), /did not pass this page's own check/);
    assert.equal(await site.page.$eval('#download', (link) => link.href), '');
  });

  await t.test('a file that is too large to copy into the engine is signed, and its signature holds', async () => {
    const large = site.write('large.pdf', makePdf({ 6: stream('x'.repeat(20 * 2 ** 20)) }));
    assert.equal(await site.open(large), undefined);
    await assertPdfSigned(peer, large, await site.signByCode(), site.service.caFile);
  });

  assert.deepEqual(site.complaints, []);
});

test('an engine that runs out of memory refuses the file, and signs the next', async (t) => {
  const site = await Site.start(t, { browser: { args: [`--js-flags=--wasm-max-mem-pages=${(16 * 2 ** 20) / 2 ** 16}`] } });
  const table = stream(deflated(Buffer.alloc(24 * 2 ** 20)), '/Type/XRef/W[1 1 1]/Size 1/Filter/FlateDecode');
  const hungry = site.write('hungry.pdf', Buffer.from(`%PDF-1.5\n1 0 obj\n${table}\nendobj\nstartxref\n9\n%%EOF`, 'latin1'));
  assert.match(await site.open(hungry), /memory/);
  const file = site.write('contract.pdf', makePdf());
  assert.equal(await site.open(file, ''), undefined);
  await assertPdfSigned(peer, file, await site.signByCode(), site.service.caFile);
});

test('Firefox signs, and draws a name in a script that the built-in font lacks', async (t) => {
  const [service, home, dir] = [await startService(t), await Home.create(), temporaryDirectory('site')];
  const browser = await launchFirefox({ bin: BIN, env: home.envWith({}), profile: path.join(dir, 'profile'), extension: false, host: false });
  t.after(() => browser.close());
  const page = await browser.newPage();
  page.setDefaultTimeout(PATIENCE);
  await page.evaluateOnNewDocument(() => {
    const create = URL.createObjectURL;
    URL.createObjectURL = (blob) => create(blob.type === 'application/pdf' ? (globalThis.offered = blob) : blob);
  });
  const site = Object.assign(new Site(), { dir, page, url: service.url });
  const [file, name, email] = [site.write('contract.pdf', makePdf()), 'สมชาย', 'somchai@example.org'];
  assert.equal(await site.open(file), undefined);
  await page.type('#name', name);
  await page.type('#email', email);
  await page.click('#consent');
  await page.click('#details .primary');
  await site.reach('by-code');
  await page.type('#code', await service.code(email));
  await page.click('#by-code .primary');
  await site.reach('done');

  const signed = site.write('signed.pdf', Buffer.from(await page.evaluate(async () => [...new Uint8Array(await globalThis.offered.arrayBuffer())])));
  await assertPdfSigned(peer, file, signed, service.caFile);
  assert.equal((await home.run(['verify', signed, '--trust', service.caFile])).code, 0);
  assert.ok((await runOk('pdftotext', [signed, '-'])).stdout.includes(name));
  const { bytes: inLabel } = await runOk('pdftoppm', ['-gray', '-r', '72', '-f', '2', '-x', '70', '-y', '158', '-W', '80', '-H', '22', signed]);
  assert.ok(inLabel.subarray(-80 * 22).filter((grey) => grey < 128).length > 100, 'the name is drawn');
});
