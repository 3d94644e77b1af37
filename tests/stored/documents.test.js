// Documents and a journal that version 0.1 wrote. Every later version has to read them the same.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { Home } from '../support/home.js';
import { assertPageAgrees } from '../support/page-engine.js';
import { ROOT } from '../support/process.js';

const stored = (name) => path.join(ROOT, 'tests/stored/documents/0.1', name);
const home = await Home.create();

async function verify(file) {
  const report = JSON.parse((await home.run(['verify', file, '--json', '--trust', stored('root.pem')])).stdout);
  if (file.endsWith('.pdf')) await assertPageAgrees(report, file, { trust: [stored('root.pem')] });
  return report;
}

const WHOLE = { whole_document: true };
const FIRST_REVISION = { whole_document: false, bytes: fs.statSync(stored('stamped.pdf')).size };

for (const [name, format, signedText, expected] of [
  ['stamped.pdf', 'pdf', 'Pay 100', [['First Signer', true, WHOLE]]],
  ['twice.pdf', 'pdf', 'Pay 100', [['First Signer', true, FIRST_REVISION], ['Second Signer', undefined, WHOLE]]],
  ['order.xml', 'xml', 'Caf', [['First Signer', undefined, { whole_document: false, elements: ['/Order/Item'] }], ['Second Signer', undefined, WHOLE]]],
  ['note.txt.p7m', 'cms', 'Pay 100', [['First Signer', true, WHOLE]]],
]) {
  test(`the stored ${name} is verified, and not once it is changed`, async () => {
    const report = await verify(stored(name));
    assert.deepEqual([report.verified, report.caveat, report.format, report.problems], [true, null, format, []]);
    // The list of later changes is prose.
    for (const { covers } of report.signatures) delete covers.later_changes;
    assert.deepEqual(report.signatures.map(({ signer, timestamp, covers }) => [signer.name, timestamp?.trusted, covers]), expected);
    const certificates = report.signatures.flatMap(({ chain, timestamp }) => chain.concat(timestamp?.authority ?? []));
    assert.ok(certificates.every((certificate) => certificate.not_after > '2120'));

    const changed = fs.readFileSync(stored(name), 'latin1').replace(signedText, signedText.toUpperCase());
    const { verified, signatures } = await verify(home.write(name, changed, 'latin1'));
    assert.deepEqual([verified, signatures.map(({ intact }) => intact)], [false, expected.map(() => false)]);
  });
}

test('the stored journal is read whole', async () => {
  const text = fs.readFileSync(stored('signing-journal.jsonl'), 'utf8');
  home.write('.local/share/tpm-fido/signing-journal.jsonl', text);
  const { stdout, stderr } = await home.runOk(['journal', '--json']);
  const [entries, lines] = [JSON.parse(stdout), text.trim().split('\n').map((line) => JSON.parse(line))];
  assert.deepEqual([entries.length, stderr], [2, '']);
  // A later version may add fields.
  assert.deepEqual(entries, entries.map((entry, index) => ({ ...entry, ...lines[index] })));
  const sha256 = createHash('sha256').update('Pay 100\n').digest('hex');
  const prose = new RegExp(`^https://school.example.com [^]*pdf +report é +from api.example.com[^]*named no site[^]*string +grade +from the page[^]*${sha256}`);
  assert.match((await home.runOk(['journal'])).stdout, prose);
});
