// The pages' states, faults and confinement, in Chromium.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import test from 'node:test';
import { assertPdfSigned, Peer } from '../documents/judges.js';
import { makePdf, ONE_PAGE, page as pdfPage } from '../documents/pdf-maker.js';
import { startBodyServer } from '../support/body-server.js';
import { Home } from '../support/home.js';
import { HttpsProxy } from '../support/https-proxy.js';
import { runOk, temporaryDirectory, waitFor } from '../support/process.js';
import { Calendar } from '../support/service-calendar.js';
import { ADDRESS_SPELLINGS, CODE_SPELLINGS, messy } from '../support/service-typing.js';
import { TimestampAuthority } from '../support/timestamp-authority.js';
import { Site } from './site.js';
import { sha256, Workshop } from './workshop.js';

test('the pages with a service that has no options', async (t) => {
  const site = await Site.start(t);
  const file = site.write('contract.pdf', makePdf());

  await t.test('a policy confines each page, and an unchanged asset is not sent again', async () => {
    for (const address of ['/', '/verify', '/assets/pdfjs/worker.js']) {
      const { headers } = await fetch(site.url + address);
      assert.match(headers.get('content-security-policy'), /^default-src 'none';.*connect-src 'self';.*frame-ancestors 'none'; frame-src 'none'$/);
      assert.doesNotMatch(headers.get('content-security-policy'), /'unsafe|http|\*/);
      assert.equal((await fetch(site.url + address, { headers: { 'if-none-match': headers.get('etag') } })).status, 304);
    }
    assert.equal((await fetch(`${site.url}/challenge`)).status, 404);
    assert.match(await (await fetch(`${site.url}/assets/licences.txt`)).text(), /^(?=.*==== dejavu .*Bitstream Vera)(?=.*==== pdfjs-dist.*Apache License)(?=.*==== sha2 )/s);
  });

  await t.test('a dropped PDF is shown with its text, and a file of another kind is refused', async () => {
    assert.match(await site.open(site.write('notes.pdf', 'plain text')), /not a PDF/);
    await site.page.evaluate((bytes) => {
      const dataTransfer = new DataTransfer();
      dataTransfer.items.add(new File([new Uint8Array(bytes)], 'dropped.pdf'));
      document.body.dispatchEvent(new DragEvent('drop', { dataTransfer, bubbles: true, cancelable: true }));
    }, [...makePdf()]);
    await site.page.waitForSelector('.sheet canvas');
    assert.match(JSON.stringify(await site.page.accessibility.snapshot()), /Pay 100/);
  });

  await t.test('of a long document, only the pages in view are drawn', async () => {
    const numbers = Array.from({ length: 500 }, (_, index) => 10 + index);
    const tree = ONE_PAGE[2].replace('3 0 R]/Count 1', `${numbers.map((number) => `${number} 0 R`).join(' ')}]/Count 500`);
    assert.equal(await site.open(site.write('long.pdf', makePdf({ 2: tree, ...Object.fromEntries(numbers.map((number) => [number, pdfPage()])) }))), undefined);
    await site.page.waitForSelector('.sheet:first-child canvas');
    await site.page.focus('#viewer');
    await site.page.keyboard.press('End');
    await site.page.waitForFunction(() => document.querySelector('.sheet:last-of-type canvas') && document.querySelectorAll('canvas').length <= 4);
  });

  await t.test('nothing is asked of the service without consent, or with a name that it would refuse', async () => {
    await site.open(file);
    const before = site.requests.filter(({ method }) => method === 'POST').length;
    await site.page.type('#name', 'A');
    await site.page.type('#email', 'a@example.org\n');
    for (const [name, cause] of [['x'.repeat(65), /up to 64/], ['...', /Type your name/], ['a\u202eb', /control character/], ['alice@bank.example', /exactly your email address/]]) {
      await site.consent({ name });
      assert.match(await site.settle('by-code'), cause);
    }
    assert.equal(site.requests.filter(({ method }) => method === 'POST').length, before);
  });

  await t.test('a document with a page that cannot be drawn is not signed', async () => {
    await site.page.goto(site.url);
    await site.page.evaluate(() => void Object.defineProperty(HTMLCanvasElement.prototype, 'width', { set() { throw new Error('out of memory'); } }));
    await site.open(file, '');
    await site.page.waitForSelector('.sheet .failure');
    await site.consent();
    assert.match(await site.settle('by-code'), /Page 1 cannot be shown, so this document cannot be signed/);
  });

  await t.test('a mistyped address and a wrong code can be corrected, and both may be pasted with spaces', async () => {
    await site.open(file);
    await site.consent({ email: 'mistyped@example.org' });
    await site.reach('by-code');
    await site.page.click('#by-code .back');
    await site.reach('details');
    const email = 'pasted@example.org';
    await site.consent({ email: messy(ADDRESS_SPELLINGS, email) });
    await site.reach('by-code');
    const code = await site.service.code(email);
    await site.enterCode(code === '000000' ? '000001' : '000000');
    assert.match(await site.settle('done'), /code/);
    await site.enterCode(messy(CODE_SPELLINGS, code));
    await site.reach('done');
    const signed = await site.download('#download');
    for (const text of [(await site.verify(signed)).text, (await runOk('pdftotext', [signed, '-'])).stdout]) assert.ok(text.includes(email), text);
  });

  for (const route of ['sign', 'seal', 'finalize']) {
    for (const fault of ['refuse', 'lose']) {
      await t.test(`signing goes on after the ${route} ${fault === 'lose' ? 'answer' : 'request'} was lost`, async () => {
        await site.open(file);
        const email = await site.consent();
        await site.reach('by-code');
        site.fault = ({ url }) => url.endsWith(`/${route}`) && fault;
        await site.enterCode(await site.service.code(email));
        assert.match(await site.settle('done'), /Try again/);
        site.fault = () => undefined;
        await site.page.click(route === 'sign' ? '#by-code .primary' : '#retry');
        await site.reach('done');
        assert.match((await site.verify(await site.download('#download'))).text, /^\W*Intact and trusted.*names exactly this file/s);
      });
    }
  }

  await t.test('names stay text, in any script', async () => {
    for (const name of ['<img src=x> ) Tj \\ "&', '张伟', 'محمد', 'Nguyễn Ἀθηνᾶ Иванова']) {
      await site.open(site.write('<b>a.pdf', makePdf()));
      await site.consent({ name }).then(async (email) => {
        await site.reach('by-code');
        await site.enterCode(await site.service.code(email));
      });
      await site.reach('done');
      assert.equal(await site.text('#file-name'), '<b>a-signed.pdf');
      await site.page.$eval('#download', (link) => (link.download = 'named.pdf'));
      const signed = await site.download('#download');
      const printed = (await runOk('pdftotext', ['-f', '2', signed, '-'])).stdout;
      // A device with no font for a character spells it out, but the text is still the name. poppler reverses Arabic.
      assert.ok([name, [...name].reverse().join('')].some((form) => printed.includes(form)), printed);
      assert.equal((await site.verify(signed)).verdict, 'verified');
      assert.equal(await site.text('#report h2', site.verifier), name);
    }
  });

  await t.test("an assistant's link takes only its own document, and signs into its envelope", async () => {
    const params = { name: 'create_signing_envelope', arguments: { document_sha256: sha256(makePdf()).toString('hex') } };
    const headers = { 'content-type': 'application/json', accept: 'application/json, text/event-stream' };
    const reply = await fetch(`${site.url}/mcp`, { method: 'POST', headers, body: JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'tools/call', params }) });
    const { envelope_id: id, signing_url: link } = JSON.parse((await reply.json()).result.content[0].text);
    assert.match(await site.open(site.write('other.pdf', makePdf({ 9: '0' })), link.slice(site.url.length)), /not the document that your link is for/);
    await site.open(file, link.slice(site.url.length));
    await site.signByCode();
    assert.equal((await (await fetch(`${site.url}/api/receipts/${id}`)).json()).envelope.status, 'finalized');
  });

  await t.test("another authority's signature is trusted once its certificate is added", async () => {
    const shop = await Workshop.create();
    const before = site.requests.length;
    assert.equal((await site.verify(file)).verdict, 'unsigned');
    assert.match((await site.verify(shop.file(shop.sign(makePdf())))).text, /Intact, but not trusted.*Intact\s+Not trusted/s);
    await (await site.verifier.$('#anchor-file')).uploadFile(file);
    await site.verifier.waitForSelector('#problem ::-p-text(Not an X.509 certificate)');
    await (await site.verifier.$('#anchor-file')).uploadFile(site.write('large.pem', fs.readFileSync(shop.root, 'latin1').padEnd(2 ** 20 + 1)));
    await site.verifier.waitForSelector('#problem ::-p-text(too large to be a certificate)');
    await (await site.verifier.$('#anchor-file')).uploadFile(shop.root);
    await site.verifier.waitForSelector('[data-verdict=verified]');
    assert.deepEqual(site.requests.slice(before).filter(({ url }) => url.startsWith('/api/')), []);
  });

  await t.test('a very long page is drawn with 8,000,000 pixels', async () => {
    assert.equal(await site.open(site.write('scroll.pdf', makePdf({ 2: '<</Type/Pages/Kids[3 0 R]/Count 1/MediaBox[0 0 400 5000]>>' }))), undefined);
    const canvas = await site.page.waitForSelector('.sheet canvas');
    assert.deepEqual(await canvas.evaluate(({ width, height }) => [width, height]), [800, 10_000]);
  });

  await t.test('no page is wider than a phone', async () => {
    const fits = (page) => page.evaluate(() => document.documentElement.scrollWidth <= innerWidth);
    for (const page of [site.page, site.verifier]) await page.setViewport({ width: 320, height: 640 });
    await site.open(site.write(`${'long'.repeat(40)}.pdf`, makePdf()));
    assert.ok(await fits(site.page));
    await site.verify(await site.signByCode({ name: 'W'.repeat(64) }));
    await site.verifier.click('#report summary');
    assert.ok((await fits(site.page)) && (await fits(site.verifier)));
  });

  assert.deepEqual(site.complaints, []);
});

test('a timestamp, validation data and an OpenTimestamps proof reach the file and are checked', async (t) => {
  const { ca } = await Workshop.create();
  const tsa = await TimestampAuthority.start(ca);
  const peer = new Peer();
  const calendar = await Calendar.start();
  t.after(() => [tsa.stop(), calendar.stop(), peer.close()]);
  const site = await Site.start(t, { args: () => ['--tsa', tsa.url, '--dss', '--calendar', calendar.url, '--calendar-retry', '1s', '--sweep-interval', '1s'] });

  await site.open(site.write('contract.pdf', makePdf()));
  const first = await site.signByCode();
  assert.match(fs.readFileSync(first, 'latin1'), /%%EOF.*%%EOF.*\/DSS/s);
  const { verdict, text } = await site.verify(first);
  assert.equal(verdict, 'verified', text);
  assert.match(text, /Validation data was added.*Test Timestamps” saw this.*still pending/s);
  calendar.mined = true;
  await waitFor('the finished proof', async () => (await site.verify(first)).text.includes(`names Bitcoin block ${Calendar.HEIGHT}`));

  await site.open(first);
  const second = await site.signByCode({ name: 'Second Signer' });
  assert.equal((await site.verify(second)).verdict, 'verified');
  const verdicts = await peer.call('validate', { path: second, root: site.service.caFile });
  assert.deepEqual(verdicts.map(({ intact, trusted, docmdp_ok }) => intact && trusted && docmdp_ok), [true, true]);
  assert.equal((await site.home.run(['verify', second, '--trust', site.service.caFile])).code, 0);
});

for (const [where, args] of [['a sandboxed frame', () => []], ['a frame of another origin', (port) => ['--turnstile-frame-url', `http://127.0.0.1:${port}`]]]) {
  test(`Turnstile's script runs in ${where}, and cannot reach the page`, async (t) => {
    const cloudflare = await HttpsProxy.start(['challenges.cloudflare.com']);
    const standIn = `turnstile = { render(_, { sitekey, callback }) {
      try { callback(parent.document.title) } catch (error) { callback([sitekey, error.name, origin === 'null'].join()) }
    } }`;
    cloudflare.routes.set('https://challenges.cloudflare.com/turnstile/v0/api.js?render=explicit', (_, response) => response.writeHead(200, { 'content-type': 'text/javascript' }).end(standIn));
    const tokens = [];
    const checker = await startBodyServer((_request, form) => {
      tokens.push(new URLSearchParams(form.toString()).get('response'));
      return '{"success": true}';
    });
    t.after(checker.stop);
    const secret = path.join(temporaryDirectory(), 'secret');
    fs.writeFileSync(secret, 'secret', { mode: 0o600 });
    const site = await Site.start(t, {
      home: await Home.create({ env: cloudflare.env }),
      browser: { acceptInsecureCerts: true },
      args: (port) => ['--turnstile-site-key', 'key', '--turnstile-secret-file', secret, '--turnstile-url', checker.origin, ...args(port)],
    });
    const peer = new Peer();
    t.after(() => peer.close());

    const file = site.write('contract.pdf', makePdf());
    await site.open(file);
    await assertPdfSigned(peer, file, await site.signByCode(), site.service.caFile);
    assert.deepEqual(tokens, [`key,SecurityError,${where.includes('sandboxed')}`]);
    assert.deepEqual(site.complaints, []);
  });
}
