// Every real document goes through the signing page and /verify.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import test from 'node:test';
import { assertPdfSigned, Peer } from '../documents/judges.js';
import { runOk } from '../support/process.js';
import { needsShared, sharedPath } from '../support/shared.js';
import { Site } from './site.js';

const REFUSED = {
  'certified-p1.pdf': /certified or locked, with no changes allowed/,
  'owner-password-no-modify.pdf': /permissions forbid changes/,
  'user-password.pdf': /needs a password/,
};
const NO_PAGE_ADDED = {
  'signed-once.pdf': /already signed/,
  'signed-twice-xrefstream.pdf': /already signed/,
  'signed-pades-lta.pdf': /already signed/,
  'certified-p2-no-field.pdf': /certified.*not drawn/,
  'certified-p2-empty-field.pdf': /field “Approver”/,
};

const pageCount = async (file) => Number((await runOk('pdfinfo', [file])).stdout.match(/^Pages: +(\d+)/m)[1]);

test('each file of the corpus is signed validly, or refused with the cause', needsShared('data/pdf'), async (t) => {
  const site = await Site.start(t);
  const peer = new Peer();
  t.after(() => peer.close());
  const names = fs.readdirSync(sharedPath('data/pdf')).filter((name) => name.endsWith('.pdf'));
  assert.ok([...Object.keys(REFUSED), ...Object.keys(NO_PAGE_ADDED)].every((name) => names.includes(name)));

  for (const name of names) {
    await t.test(name, async () => {
      const original = sharedPath('data/pdf', name);
      const refusal = await site.open(original);
      if (name in REFUSED) return assert.match(refusal, REFUSED[name]);
      assert.equal(refusal, undefined);
      await site.page.waitForSelector('.sheet canvas');
      assert.match(await site.text('#placement'), NO_PAGE_ADDED[name] ?? /becomes the last page/);

      const signed = await site.signByCode();
      const certificate = name in NO_PAGE_ADDED ? await site.download('#download-certificate') : signed;
      const { stdout, stderr } = await runOk('pdftotext', ['-f', String(await pageCount(certificate)), certificate, '-']);
      assert.match(stdout, /Certificate of completion.*Zofia Dvořák/s, stderr);
      assert.equal(await pageCount(signed), (await pageCount(original)) + (name in NO_PAGE_ADDED ? 0 : 1));
      await assertPdfSigned(peer, original, signed, site.service.caFile);

      // The earlier signers are strangers to both of our verifiers.
      const { verdict, text } = await site.verify(signed);
      assert.equal(verdict, name in NO_PAGE_ADDED ? 'untrusted' : 'verified', text);
      const report = await site.home.run(['verify', signed, '--json', '--trust', site.service.caFile]);
      assert.ok(name in NO_PAGE_ADDED ? JSON.parse(report.stdout).signatures.every(({ intact }) => intact) : report.code === 0, report.output);
    });
  }
  assert.deepEqual(site.complaints, []);
});
