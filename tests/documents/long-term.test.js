// What CAdES and XAdES add to a signature: stored data, timestamps and countersignatures.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { after, before, test } from 'node:test';
import { Office } from './advanced/office.js';
import { read } from './desk.js';

let office;
before(async () => {
  office = await Office.create();
  await office.party('Issuer', { role: 'ca' });
  await office.party('Time CA', { role: 'ca' });
  for (const name of ['Ada', 'Bob']) await office.party(name);
  await office.party('Remote', { issuer: 'Issuer' });
  await office.party('Stranger', { issuer: 'Stranger' });
  await office.party('Retired', { years: [2020, 2022] });
  await office.party('Time', { role: 'time' });
  await office.party('Remote Time', { role: 'time', issuer: 'Time CA' });
  await office.party('Time to 2023', { role: 'time', years: [2020, 2023] });
  await office.party('Time to 2025', { role: 'time', years: [2020, 2025] });
});
after(() => office.close());

const cades = (signer, ...steps) => office.cades(signer, { steps });
const xades = (signer, ...steps) => office.xades(signer, { steps });
const BOTH = [cades, xades];
/** Each makes a step that adds an archive timestamp. */
const ARCHIVES = [
  [cades, (...args) => ['archive_v2', ...args]],
  [cades, (...args) => ['archive_v2', ...args, false]],
  ...[1, 2, 3].map((version) => [cades, (...args) => ['archive_v3', ...args, version]]),
  [xades, (...args) => ['archive', ...args]],
];
const notesOf = (report) => report.signatures.flatMap(({ notes }) => notes).join('\n');
const assertExpired = (file, options) => office.assertStanding(file, 'expired', /Retired.* expired/, options);

test('an issuer is found wherever the signature keeps it', async () => {
  const inToken = { certificates: ['Time', 'Issuer'] };
  for (const make of BOTH) await office.assertStanding(await make('Remote'), 'untrusted', /not trusted/);
  for (const [make, step] of [
    [cades, ['certificate_values', ['Issuer']]],
    [cades, ['stamp', 'Time', 2021, inToken]],
    [cades, ['stamp', 'Time', 2021, { steps: [['certificate_values', ['Issuer']]] }]],
    [xades, ['stamp', 'Time', 2021, inToken]],
    ...[null, 'TimeStampValidationData', 'AnyValidationData'].map((wrapper) => [xades, ['values', ['Issuer'], [], wrapper]]),
  ]) {
    await office.assertVerified(await make('Remote', step));
  }
});

test("the signer's and the timestamp authority's own certificates may be among the stored ones", async () => {
  const [bare, names] = [['stamp', 'Remote Time', 2021, { certificates: [] }], ['Retired', 'Remote Time', 'Time CA']];
  await office.assertVerified(await office.cades('Retired', { certificates: [], steps: [bare, ['certificate_values', names]] }));
  await office.assertVerified(await office.xades('Retired', { key_info: '', steps: [bare, ['values', names]] }));
  await office.assertStanding(await office.cades('Ada', { certificates: ['Bob'] }), 'uncheckable', /certificate is missing/);
});

test('a stored certificate is not trusted for being there', async () => {
  await office.assertStanding(await cades('Stranger', ['certificate_values', ['Stranger', 'Root']]), 'untrusted', /not trusted/);
  await office.assertStanding(await xades('Stranger', ['values', ['Stranger', 'Root']]), 'untrusted', /not trusted/);
});

test('a revocation is found wherever the signature keeps it', async () => {
  for (const kind of ['crl', 'ocsp']) {
    for (const make of [
      (entries) => office.cades('Ada', { revocation: entries }),
      (entries) => office.cades('Ada', { adobe: entries }),
      (entries) => cades('Ada', ['revocation_values', entries]),
      (entries) => cades('Ada', ['stamp', 'Time', 2023, { steps: [['revocation_values', entries]] }]),
      ...[null, 'TimeStampValidationData', 'AnyValidationData'].map((wrapper) => (entries) => xades('Ada', ['values', [], entries, wrapper])),
    ]) {
      await office.assertVerified(await make([[kind, 'Ada']]));
      await office.assertStanding(await make([[kind, 'Ada', 2021]]), 'revoked', /revoked/);
    }
  }
});

test("a timestamp keeps a signature past its certificate's end, if it is for that signature", async () => {
  for (const make of BOTH) {
    await assertExpired(await make('Retired'));
    const { signatures } = await office.assertVerified(await make('Retired', ['stamp', 'Time', 2021]));
    assert.deepEqual([signatures[0].timestamp.time, signatures[0].timestamp.trusted], ['2021-01-01T00:00:00Z', true]);
    await assertExpired(await make('Retired', ['stamp', 'Time', 2024]));
    await office.assertStanding(await make('Ada', ['stamp', 'Time', 2021, { other_data: true }]), 'changed', /made for other data/);
    assert.match(notesOf(await assertExpired(await make('Retired', ['stamp', 'Time', 2021, { imprint: 'sha1' }]))), /ignored: .*SHA-1/);
  }
});

test('a timestamp whose time was changed is not verified', async () => {
  const redate = (bytes) => Buffer.from(bytes.toString('latin1').replace('20240101000000Z', '20210101000000Z'), 'latin1');
  for (const step of [['stamp', 'Time', 2024], ['archive_v3', 'Time', 2024]]) {
    await office.assertStanding(office.write('.p7m', redate(fs.readFileSync(await cades('Retired', step)))), 'changed', /timestamp is not intact/);
  }
  for (const step of [['stamp', 'Time', 2024], ['archive', 'Time', 2024]]) {
    const forged = office.edited(await xades('Retired', step), /(?<=EncapsulatedTimeStamp>)[^<]+/, (text) => redate(Buffer.from(text, 'base64')).toString('base64'));
    await office.assertStanding(forged, 'changed', /timestamp is not intact/);
  }
});

test('each archive timestamp renews those before it', async () => {
  const first = ['stamp', 'Time to 2023', 2021];
  for (const make of BOTH) {
    await assertExpired(await make('Retired', first));
    await office.assertVerified(await make('Retired', first, ['references_stamp', 'Time', 2022]));
  }
  for (const [make, archive] of ARCHIVES) {
    await office.assertVerified(await make('Retired', first, archive('Time to 2025', 2022), archive('Time', 2024)));
    await assertExpired(await make('Retired', first, archive('Time to 2025', 2022)));
    await assertExpired(await make('Retired', first, archive('Time', 2024)));
  }
  const detached = await office.cades('Retired', { detached: true, steps: [first, ['archive_v2', 'Time', 2022]] });
  await office.assertVerified(detached, { args: ['--content', office.write('.txt', 'Pay 100')] });
});

test('an archive timestamp does not renew a timestamp that was added after it', async () => {
  // Whoever has the lapsed authority's key can state any time within its dates.
  const stamp = ['stamp', 'Time to 2025', 2021];
  for (const [make, archive] of ARCHIVES) {
    await assertExpired(await make('Retired', archive('Time', 2024), stamp));
    await office.assertVerified(await make('Retired', stamp, archive('Time', 2024)));
  }
});

test('an archive timestamp proves nothing once what it covered is gone or weakly listed', async () => {
  for (const [, archive] of ARCHIVES.filter(([make]) => make === cades)) {
    const file = await cades('Retired', ['revocation_values', [['crl', 'Retired', 2020]]], archive('Time', 2021), ['remove', 0]);
    assert.match(notesOf(await assertExpired(file)), /not as it was when an archive timestamp covered it/);
  }
  assert.match(notesOf(await assertExpired(await cades('Retired', ['archive_v3', 'Time', 2021, 3, 'sha1']))), /SHA-1/);
  const file = await xades('Retired', ['values', [], [['crl', 'Retired', 2020]]], ['archive', 'Time', 2021]);
  assert.match(notesOf(await assertExpired(office.edited(file, /<x:RevocationValues>.*<\/x:RevocationValues>/s, ''))), /not as it was/);
});

test("another signature's archive timestamp proves nothing", async () => {
  const stamp = /<y:ArchiveTimeStamp>.*<\/y:ArchiveTimeStamp>/s;
  const [own, other] = [await xades('Retired', ['archive', 'Time', 2021]), await xades('Retired', ['archive', 'Time', 2021])];
  await office.assertVerified(own);
  await assertExpired(office.edited(own, stamp, read(other).match(stamp)[0]));
  for (const kind of ['archive_v2', 'archive_v3']) {
    await office.assertVerified(await cades('Retired', [kind, 'Time', 2021]));
    await assertExpired(await cades('Retired', [kind, 'Time', 2021], ['sign_again']));
  }
});

test('countersigners are listed after the signer, and each must hold', async () => {
  for (const make of BOTH) {
    const { signatures, caveat } = await office.assertVerified(await make('Ada', ['countersign', 'Bob', [['countersign', 'Ada']]]));
    const listed = signatures.map(({ kind, signer, covers }) => [kind, signer.name, covers.whole_document]);
    assert.deepEqual(listed, [['signature', 'Ada', true], ['countersignature', 'Bob', false], ['countersignature', 'Ada', false]]);
    assert.equal(caveat, null);
    await office.assertStanding(await make('Ada', ['countersign', 'Stranger']), 'untrusted', /not trusted/);
    await office.assertStanding(await make('Stranger', ['countersign', 'Ada']), 'untrusted', /not trusted/);
    await assertExpired(await make('Ada', ['stamp', 'Time', 2021], ['countersign', 'Retired']));
    await office.assertVerified(await make('Ada', ['countersign', 'Retired', [['stamp', 'Time', 2021]]]));
  }
  await office.assertVerified(await cades('Ada', ['countersign', 'Retired'], ['archive_v3', 'Time', 2021]));
  await office.assertVerified(await xades('Ada', ['countersign', 'Retired'], ['archive', 'Time', 2021]));
});

test('a signature that was made for something else cannot pose as a countersignature', async () => {
  await office.assertStanding(await cades('Ada', ['countersign', 'Bob', [], { over: 'another value' }]), 'changed', /content was changed/);
  await office.assertStanding(await cades('Ada', ['countersign', 'Bob', [], { kind: '1.2.840.113549.1.7.1' }]), 'changed', /content's type/);
  await office.assertStanding(await office.cades('Bob', { kind: null }), 'changed', /content's type/);

  const counter = /<x:CounterSignature>.*<\/x:CounterSignature>/s;
  const [own, other] = [await xades('Ada', ['countersign', 'Bob']), await xades('Ada', ['countersign', 'Bob'])];
  await office.assertStanding(office.edited(own, counter, read(other).match(counter)[0]), 'changed', /SignatureValue was changed/);
  const enveloping = await xades('Ada', ['countersign', 'Bob', [], { uri: '#o', more: '<ds:Object Id="o">Yes</ds:Object>' }]);
  for (const file of [enveloping, office.edited(enveloping, /x:CounterSignature/g, 'x:Other')]) {
    await office.assertStanding(file, 'changed', /was made for something else, and put here/);
  }
});

test('the numbers of countersignatures and timestamps are bounded', async () => {
  await office.assertStanding(await cades('Ada', ...Array(100).fill(['countersign', 'Bob', [], { certificates: [] }])), 'uncheckable', /more than 100 signers/);
  const stamp = /<x:SignatureTimeStamp>.*<\/x:SignatureTimeStamp>/s;
  const many = office.edited(await xades('Ada', ['stamp', 'Time', 2021]), stamp, (one) => one.repeat(401));
  await office.assertStanding(many, 'uncheckable', /more than 400 timestamps/);
});

test('archive timestamps that would hash far more than the file holds are ignored', async () => {
  const text = '.'.repeat(1 << 20);
  const [cms, xml] = [
    await office.cades('Ada', { content: text, steps: [['archive_v2', 'Time', 2021], ['repeat', 0, 100]] }),
    await office.xades('Ada', { document: `<a><b>${text}</b>HERE</a>`, steps: [['archive', 'Time', 2021]] }),
  ];
  for (const file of [cms, office.edited(xml, /<y:ArchiveTimeStamp>.*<\/y:ArchiveTimeStamp>/s, (one) => one.repeat(100))]) {
    assert.match(notesOf(await office.assertVerified(file)), /timestamp was ignored: .* far more work/);
  }
});
