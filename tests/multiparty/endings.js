// What must hold on every kind of storage.
import assert from 'node:assert/strict';
import { makePdf, words } from '../documents/pdf-maker.js';
import { waitFor } from '../support/process.js';
import { Package, assertRefused, jpeg, ok, person, sha256 } from './people.js';
import { assertVerified } from './verifiers.js';

const SECRET_WORDS = 'Terms that nobody else may read';

/** The first of two signers has signed, with a photo. */
export async function halfSigned(stage) {
  const signers = [person('Adelheid Quast'), person('Bartholomew Ng')];
  const opened = await Package.open(stage, { signers, pdf: makePdf({ 4: words(SECRET_WORDS) }), fileName: 'merger-plan.pdf' });
  await opened.sign(0, { photo: await jpeg() });
  return opened;
}

const ending = (end) => async (stage) => {
  const opened = await halfSigned(stage);
  const people = [opened.sender, ...opened.signers].flatMap(({ name, email }) => [name, email]);
  const plain = [...people, opened.id, opened.secret, ...opened.tokens, opened.fileName, sha256(opened.pdf), SECRET_WORDS, 'JFIF\0'];
  const stored = await stage.storedValues();
  const found = (haystack, needles) => needles.filter((needle) => haystack.includes(needle) || haystack.includes(Buffer.from(needle).toString('hex')));

  const during = await stage.everything();
  assert.deepEqual(found(during, plain), [], 'nothing is stored in the clear');
  assert.equal(found(during, stored).length, stored.length, 'the search sees what is stored');
  await end(opened);
  await stage.untilEmpty();
  await waitFor('the last trace to go', async () => found(await stage.everything(), [...plain, ...stored]).length === 0);
  assertRefused(await stage.call('GET', `/${opened.id}`), 404, 'package_not_found');
  assertRefused(await opened.asSender('GET'), 404, 'package_not_found');
  assert.deepEqual(found(Buffer.from(stage.log), plain), [], 'nothing is logged');
};

export const ENDINGS = {
  completion: ending(async (opened) => {
    await opened.sign(1);
    await assertVerified(await opened.stage.pdfFor(opened.sender.email), await opened.stage.keys());
  }),
  revocation: ending(async (opened) => ok(await opened.asSender('DELETE'))),
  cancellation: ending(async (opened) => ok(await opened.asSigner(0, 'DELETE'))),
  expiry: ending(async (opened) => {
    await opened.review(1);
    await opened.stage.sql('UPDATE packages SET expires_at = 1');
    assertRefused(await opened.submit(1), 404, 'package_not_found');
  }),
};

export async function assertOnePdfFromRacingSigners(stage) {
  const sender = person('Sam');
  const opened = await Package.open(stage, { sender, signers: [sender, person('Ada'), person('Bo')] });
  for (const index of [0, 1, 2]) await opened.review(index);
  const photo = await jpeg();
  const replies = await Promise.all([0, 0, 1, 2, 1, 2].map((index) => opened.submit(index, { photo })));
  assert.deepEqual(replies.flatMap(({ body }) => body.signatures_missing ?? []).sort(), [0, 1, 2]);
  await stage.untilEmpty();
  const copies = opened.signers.flatMap(({ email }) => stage.pdfsFor(email));
  assert.deepEqual(copies.map(sha256), Array(3).fill(sha256(copies[0])));
  assert.equal((await assertVerified(copies[0], await stage.keys())).se.is, true);
}
