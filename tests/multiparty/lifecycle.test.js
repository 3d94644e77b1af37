// Every way in which a package ends, on SQLite and a local folder.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { after, before, test } from 'node:test';
import { waitFor } from '../support/process.js';
import { ENDINGS, assertOnePdfFromRacingSigners, halfSigned } from './endings.js';
import { Package, assertRefused, ok, person } from './people.js';
import { Stage } from './stage.js';
import { assertVerified } from './verifiers.js';

let stage;
before(async () => (stage = await Stage.start()));
after(() => stage.stop());

for (const [name, check] of Object.entries(ENDINGS)) test(`nothing of a package is left after ${name}`, () => check(stage));

test('two last signers at once make one PDF', () => assertOnePdfFromRacingSigners(stage));

test('a revocation that races with the last signature ends one way or the other', async () => {
  const opened = await Package.open(stage);
  await opened.review(0);
  const [signed, revoked] = await Promise.all([opened.submit(0), opened.asSender('DELETE')]);
  assert.notEqual(signed.status === 200, revoked.status === 204);
  await stage.untilEmpty();
  assert.equal(stage.pdfsFor(opened.sender.email).length, signed.status === 200 ? 1 : 0);
});

test('only the sender and those who have signed can call a package off', async () => {
  const opened = await halfSigned(stage);
  await opened.enter(1);
  assertRefused(await opened.asSigner(1, 'DELETE'), 403, 'not_signed');
  assertRefused(await stage.call('DELETE', `/${opened.id}`), 401, 'token_required');
  assertRefused(await stage.call('DELETE', '/mine', { token: opened.tokens[0] }), 404, 'package_not_found');
  assertRefused(await stage.call('DELETE', '/mine', { token: opened.id }), 404, 'package_not_found');
  ok(await opened.asSigner(0, 'DELETE'));
  await waitFor('a note to the sender', () => stage.mail.to(opened.sender.email).some(({ text }) => /cancelled it/.test(text)));
});

test('at expiry the sender and those who have signed are told, and nobody else', async () => {
  const opened = await halfSigned(stage);
  const notes = ({ email }) => stage.mail.to(email).filter(({ subject }) => subject.startsWith('Not signed'));
  await stage.sql('UPDATE packages SET expires_at = 1');
  // The sender's note goes last.
  assert.match((await waitFor('a note to the sender', () => notes(opened.sender)[0])).text, /not everyone signed within 72 hours/);
  assert.deepEqual(opened.signers.map((signer) => notes(signer).length), [1, 0]);
  await stage.untilEmpty();
});

test('a package that is not confirmed in time is destroyed', async () => {
  const draft = await Package.draft(stage);
  ok(await draft.upload());
  await stage.sql('UPDATE packages SET expires_at = 1');
  assertRefused(await draft.asSender('POST', '/code'), 404, 'package_not_found');
  await stage.untilEmpty();
});

test('while mail is down the PDF is kept, can be fetched, and is delivered after a crash', async () => {
  const opened = await halfSigned(stage);
  await opened.review(1);
  stage.mail.refuse = () => 451;
  ok(await opened.submit(1));
  await waitFor('a second try', async () => (await stage.sql('SELECT tries FROM packages'))[0][0] >= 2);
  assert.equal(ok(await opened.asSender('GET')).status, 'delivering');
  assertRefused(await opened.asSender('DELETE'), 409, 'already_completed');
  const held = ok(await opened.asSigner(0, 'GET', '/result'));

  await stage.crash();
  // As a minute later, when the killed copy's claim has lapsed.
  await stage.sql('UPDATE packages SET due_at = 0');
  stage.mail.refuse = undefined;
  await stage.restart();
  await stage.untilEmpty();
  for (const { email } of [opened.sender, ...opened.signers]) assert.deepEqual(stage.pdfsFor(email), [held]);
});

test('one refused address holds the package until expiry, and the others get their copy once', async () => {
  const opened = await halfSigned(stage);
  await opened.review(1);
  stage.mail.refuse = (address) => address === opened.signers[0].email && 550;
  ok(await opened.submit(1));
  await waitFor('a third try', async () => (await stage.sql('SELECT tries FROM packages'))[0][0] >= 3);
  assert.deepEqual([...opened.signers, opened.sender].map(({ email }) => stage.pdfsFor(email).length), [0, 1, 1]);
  await stage.sql('UPDATE packages SET expires_at = 1');
  await stage.untilEmpty();
  stage.mail.refuse = undefined;
});

test('a PDF that could not be built is built when its blobs are back', async () => {
  const opened = await halfSigned(stage);
  await opened.review(1);
  const [blob] = stage.blobFiles();
  fs.renameSync(blob, `${blob}.away`);
  assert.equal(ok(await opened.submit(1)).signatures_missing, 0);
  assert.equal(ok(await opened.asSender('GET')).status, 'completing');
  await stage.crash();
  fs.renameSync(`${blob}.away`, blob);
  await stage.sql('UPDATE packages SET due_at = 0');
  await stage.restart();
  await assertVerified(await stage.pdfFor(opened.sender.email), await stage.keys());
  await stage.untilEmpty();
});

test('a destruction that a crash broke off is finished, half-written and late blobs included', async () => {
  await halfSigned(stage);
  await stage.crash();
  const folder = path.dirname(stage.blobFiles()[0]);
  fs.writeFileSync(path.join(folder, 'blob_half#1'), 'half');
  fs.cpSync(folder, path.join(folder, '..', 'ab'.repeat(32)), { recursive: true });
  await stage.sql("UPDATE packages SET state = 'ended', wrapped_key = NULL, details = NULL");
  await stage.restart();
  await stage.untilEmpty();
  assert.deepEqual(fs.readdirSync(path.dirname(folder)), []);
});

test('an expired package that cannot be read or removed loses its key, and holds up no other', async () => {
  for (let count = 0; count < 3; count++) await Package.open(stage);
  await stage.crash();
  const folders = new Map(stage.blobFiles().map(path.dirname).map((folder) => [path.basename(folder), folder]));
  const [[stuck], [damaged]] = await stage.sql('SELECT id FROM packages ORDER BY rowid');
  // A file in a folder's place cannot be removed as a folder, even by root.
  fs.rmSync(folders.get(stuck), { recursive: true });
  fs.writeFileSync(folders.get(stuck), '');
  await stage.sql(`UPDATE packages SET expires_at = 1, wrapped_key = CASE id WHEN '${damaged}' THEN 'damaged' ELSE wrapped_key END`);
  await stage.restart();
  await waitFor('the others to go', async () => (await stage.sql('SELECT id FROM packages')).length === 1);
  assert.deepEqual(await stage.sql('SELECT id, state, wrapped_key, details FROM packages'), [[stuck, 'ended', null, null]]);
  assert.deepEqual(stage.blobFiles(), [folders.get(stuck)]);
  fs.rmSync(folders.get(stuck));
  await stage.untilEmpty();
});

test('after a change of keys, both generations are listed and both files verify', async () => {
  const finish = async () => (await Package.open(stage, { signers: [person('Ada')] })).finish();
  const earlier = await finish();
  await stage.untilEmpty();
  await stage.crash();
  await stage.restart(['--key-generation', '2']);
  const [later, list] = [await finish(), await stage.keys()];
  assert.deepEqual(list.keys.map(({ status }) => status), ['current', 'retired']);
  const records = [await assertVerified(later, list), await assertVerified(earlier, list)];
  assert.deepEqual(records.map(({ sv }) => sv.ki), list.keys.map((key) => key.key_id));
  assert.deepEqual(await stage.sql('SELECT generation FROM package_signing_keys WHERE secrets IS NOT NULL'), [[2]]);
});
