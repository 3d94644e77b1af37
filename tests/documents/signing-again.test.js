// What becomes of our signed PDFs when someone signs them again.
import assert from 'node:assert/strict';
import path from 'node:path';
import { test } from 'node:test';
import { ROOT, runOk, temporaryDirectory } from '../support/process.js';
import { Desk } from './desk.js';
import { catalog, makePdf } from './pdf-maker.js';

test("poppler's signature after ours, on a PDF that had no form, leaves both verified", async () => {
  const desk = await Desk.create();
  // Older poppler leaves too little room for an ECDSA signature.
  const [store, second] = [temporaryDirectory('nss'), await desk.ca.issue({ type: 'rsa', subject: '/CN=Second Signer' })];
  const [bundle, out, env] = [desk.fresh('.p12'), desk.fresh('.pdf'), { ...process.env, HOME: store }];
  await runOk('openssl', ['pkcs12', '-export', '-in', second.cert, '-inkey', second.key, '-certfile', desk.ca.intermediate.cert, '-name', 'second', '-passout', 'pass:', '-out', bundle]);
  await runOk('certutil', ['-N', '-d', `sql:${store}`, '--empty-password']);
  await runOk('pk12util', ['-i', bundle, '-d', `sql:${store}`, '-W', '']);
  await runOk('pdfsig', ['-nssdir', `sql:${store}`, '-add-signature', '-nick', 'second', await desk.sign(desk.write('.pdf', makePdf())), out], { env });
  assert.equal((await desk.assertVerified(out)).signatures.length, 2);
});

test('a dynamic XFA form and a finished multi-party PDF are signed with a notice', async () => {
  const desk = await Desk.create();
  for (const [file, notice] of [
    [desk.write('.pdf', makePdf({ 1: catalog('/NeedsRendering true') })), /dynamic XFA form/],
    [path.join(ROOT, 'tests/stored/service/0.1/multi-party.pdf'), /finished multi-party document/],
  ]) {
    const { code, stderr } = await desk.trySign(file);
    assert.equal(code, 0, stderr);
    assert.match(stderr, notice);
  }
});
