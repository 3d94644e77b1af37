// The whole journey, in Chromium with our extension and a software TPM.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import test from 'node:test';
import { assertPdfSigned, Peer } from '../documents/judges.js';
import { appendTo, makePdf, stream, words } from '../documents/pdf-maker.js';
import { answerWithPin, pressClosingKey, promptWindow } from '../support/browser-window.js';
import { readyUser } from '../support/fixture.js';
import { PIN } from '../support/home.js';
import { HttpsProxy } from '../support/https-proxy.js';
import { run, runOk } from '../support/process.js';
import { Site } from './site.js';

const SIGNER = { name: 'Zofia Dvořák', email: 'zofia@example.org' };
const documentSaying = (text) => makePdf({ 4: words(text), 6: stream(randomBytes(200_000).toString('latin1')) });

test('a first PDF is signed by mail code, and a second by the passkey enrolled after it', async (t) => {
  const outside = await HttpsProxy.start(['outside.test']);
  const home = await readyUser(t, { env: outside.env });
  const site = await Site.start(t, { home });
  const peer = new Peer();
  t.after(() => peer.close());
  const originals = ['first', 'second'].map((name) => site.write(`private-${name}.pdf`, documentSaying('Pay 100')));
  const requested = [];
  site.page.on('request', (request) => requested.push(request.url()));

  assert.equal(await site.open(originals[0]), undefined);
  const signed = [await site.signByCode(SIGNER)];
  await site.page.click('#enrol');
  await answerWithPin(site.browser, PIN);
  await site.reach('news');
  assert.equal((await home.list()).length, 1);

  const firstEnd = site.requests.length;
  assert.equal(await site.open(originals[1]), undefined);
  await site.consent(SIGNER);
  await site.reach('by-passkey');
  await site.page.click('#use-passkey');
  await pressClosingKey(await promptWindow(site.browser), 'Escape');
  assert.match(await site.settle('done'), /passkey was not used/);
  await site.page.bringToFront();
  await site.page.click('#use-passkey');
  await answerWithPin(site.browser, PIN);
  await site.reach('done');
  await site.page.bringToFront();
  signed.push(await site.download('#download'));
  assert.ok(!site.requests.slice(firstEnd).some(({ url }) => url.includes('/otp')));
  assert.match(String(site.requests.findLast(({ url }) => url.endsWith('/sign')).body), /"user_handle":"[\w-]{43}"/);

  const pdfsig = async (file) => (await run('pdfsig', ['-nocert', file], { env: home.env })).stdout;
  const command = async (file) => (await home.run(['verify', file, '--trust', site.service.caFile])).code;
  const pyHanko = async (file) => (await peer.call('validate', { path: file, root: site.service.caFile }))[0];

  for (const [index, proof] of ['a code sent by mail', 'a passkey'].entries()) {
    await t.test(`every verifier accepts the one signed with ${proof}`, async () => {
      await assertPdfSigned(peer, originals[index], signed[index], site.service.caFile);
      assert.equal(await command(signed[index]), 0);
      const { verdict, text } = await site.verify(signed[index]);
      assert.equal(verdict, 'verified', text);
      assert.match(text, new RegExp(`Zofia Dvořák.*zofia@example.org.*with ${proof}.*names exactly this file`, 's'));
      assert.match((await runOk('pdftotext', ['-f', '2', signed[index], '-'])).stdout, /Certificate of completion.*Zofia Dvořák.*127\.0\.0\.1/s);
    });

    await t.test(`every verifier rejects the one signed with ${proof} after tampering`, async () => {
      const bytes = fs.readFileSync(signed[index]);
      const edited = site.write('edited.pdf', Buffer.from(bytes.toString('latin1').replace('Pay 100', 'Pay 900'), 'latin1'));
      assert.equal((await pyHanko(edited)).intact, false);
      assert.match(await pdfsig(edited), /Digest Mismatch/);
      const updated = site.write('updated.pdf', appendTo(bytes, { 4: words('Pay 900') }));
      assert.equal((await pyHanko(updated)).docmdp_ok, false);
      assert.match(await pdfsig(updated), /Not total document signed/);
      for (const file of [edited, updated]) assert.deepEqual([await command(file), (await site.verify(file)).verdict], [1, 'failed']);
      assert.deepEqual(fs.readFileSync(await site.download('#report a', site.verifier)), bytes);
    });
  }

  await t.test('no request held document bytes or a file name, and none went elsewhere', () => {
    const sent = site.requests.map(({ url, headers, body }) => `${url} ${JSON.stringify(headers)} ${body.toString('latin1')}`).join('\n');
    assert.ok(sent.includes('byterange_sha256'), 'the tap saw the ceremony');
    assert.doesNotMatch(sent, /private-|Pay 100/);
    // Too little to hold a document in any encoding: most of each is random bytes.
    assert.ok(sent.length < 150_000 && site.requests.every(({ body }) => body.length < 4096), `${sent.length} bytes were sent`);
    const pieces = new Set(Array.from(sent, (_, at) => sent.slice(at, at + 24)));
    for (const bytes of [...originals, ...signed].map((file) => fs.readFileSync(file).subarray(0, 200_000))) {
      for (const text of ['latin1', 'hex', 'base64', 'base64url'].map((encoding) => bytes.toString(encoding))) {
        for (let at = 0; at + 24 <= text.length; at += 24) assert.ok(!pieces.has(text.slice(at, at + 24)));
      }
    }
    assert.deepEqual(requested.filter((url) => !url.replace(/^blob:/, '').startsWith(`${site.url}/`)), []);
    assert.deepEqual(site.complaints, []);
  });
});
