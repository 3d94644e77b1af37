// Each revision of the standard security handler opens with either password. qpdf encrypts, and OpenSSL signs.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { before, test } from 'node:test';
import { runOk } from '../support/process.js';
import { Desk } from './desk.js';
import { appendTo, makePdf, words } from './pdf-maker.js';
import { Sealer, signedField } from './pdf-sealer.js';

let desk, sealer;
before(async () => {
  desk = await Desk.create();
  sealer = await Sealer.create(desk);
});

async function locked(user, owner, cipher) {
  const out = desk.fresh('.pdf');
  await runOk('qpdf', ['--allow-weak-crypto', '--encrypt', user, owner, ...cipher, '--', desk.write('.pdf', makePdf(signedField())), out]);
  return desk.write('.pdf', await sealer.seal(fs.readFileSync(out)));
}
const using = (password) => ({ args: ['--password-file', desk.write('.txt', password)] });

/** The field's name is encrypted, so it shows that the key is right. */
async function assertOpens(file, password) {
  assert.equal((await desk.assertVerified(file, using(password))).signatures[0].location, 'First');
}

for (const [revision, cipher] of [
  [2, ['40']],
  [3, ['128', '--use-aes=n']],
  [4, ['128', '--force-V4', '--use-aes=n']],
  [4, ['128', '--use-aes=y', '--cleartext-metadata']],
  [5, ['256', '--force-R5']],
  [6, ['256']],
]) {
  test(`revision ${revision} (${cipher.join(' ')}) opens with the user's and the owner's password, and no other`, async () => {
    const file = await locked('user €5', 'öwner', cipher);
    assert.match(fs.readFileSync(file, 'latin1'), new RegExp(`/R ${revision} `));
    for (const password of ['user €5', 'öwner'.normalize('NFD')]) await assertOpens(file, password);
    const { standing, why } = await desk.assertNotVerified(file, /does not open/, using('hunter2'));
    assert.deepEqual([standing, why.includes('hunter2')], ['uncheckable', false]);
  });
}

test('AES-256 takes a password that SASLprep turns into the right one, and one that its writer did not prepare', async () => {
  await assertOpens(await locked('IX fi', 'owner', ['256', '--force-R5']), '\u2168\u00ad\u00a0\ufb01');
  await assertOpens(await locked('\u2168', 'owner', ['256', '--force-R5']), '\u2168');
});

test('a password counts up to 32 bytes, and from revision 5 on up to 127', async () => {
  for (const [length, cipher] of [[32, ['128', '--use-aes=y']], [127, ['256', '--force-R5']]]) {
    const file = await locked('a'.repeat(length), 'owner', cipher);
    await assertOpens(file, `${'a'.repeat(length)}b`);
    await desk.assertNotVerified(file, /does not open/, using('a'.repeat(length - 1)));
  }
});

test('knowing the password does not allow a change', async () => {
  const pdf = fs.readFileSync(await locked('user', 'owner', ['128', '--use-aes=n']));
  const text = pdf.toString('latin1');
  const trailer = text.match(/\/ID \[.*?\]/)[0] + text.match(/\/Encrypt \d+ 0 R/)[0];
  const updated = (objects) => desk.write('.pdf', appendTo(pdf, objects, { trailer }));
  await desk.assertVerified(updated({ 90: '0' }), using('owner'));
  await desk.assertNotVerified(updated({ [text.match(/\/Contents (\d+) 0 R/)[1]]: words('Pay 900') }), /content of page 1/, using('owner'));
});

test('encryption for certificates is named as unsupported', async () => {
  const file = desk.write('.pdf', makePdf(signedField(), '/Encrypt<</Filter/Adobe.PPKLite/V 2/Recipients[()]>>'));
  assert.equal((await desk.assertNotVerified(file, /certain recipients/)).standing, 'uncheckable');
});
