// NIST's Public Key Interoperability Test Suite: paths, policies, name constraints and revocation lists.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { Home } from '../support/home.js';
import { needsShared, sharedPath } from '../support/shared.js';

const pkits = (name) => sharedPath('data/pkits', name);

/** A refusal for another reason would hide a rule that is missing. */
const REASONS = [
  [/^401/, /not validly signed/],
  [/^402/, /expired at|not valid until/],
  [/^403/, /which is not trusted/],
  [/^(40402|40403|4040[89]|40415|40418|40420|40502|40505|40507|41402|41406|41415|41416|41420|41421|41423|41431|41432|41434|4150[3469])/, /was revoked at/],
  [/^(404|414|415|4070[45])/, /it is unknown whether/],
  [/^(40508|4060[1-3])/, /is not a CA's/],
  [/^406/, /so many CAs/],
  [/^407/, /does not allow issuing/],
  [/^4100[78]/, /to or from any policy/],
  [/^(408|409|410|411|412)/, /requires a certificate policy/],
  [/^413/, /name constraints/],
  [/^416/, /unknown critical extension/],
];

test('every PKITS path gets its verdict, for its own reason', needsShared('data/pkits'), async () => {
  const home = await Home.create();
  const cases = fs.readFileSync(pkits('cases.tsv'), 'utf8').trim().split('\n').slice(1).map((line) => line.split('\t'));
  const wrong = [];
  for (const [file, expected, revocation] of cases) {
    const flags = ['--at', '2026-01-01', ...(revocation === 'require' ? ['--require-revocation'] : [])];
    const { code, stdout } = await home.run(['verify', pkits(file), '--json', '--trust', pkits('anchor.der'), ...flags]);
    const { revocation_checked, signatures } = JSON.parse(stdout);
    const why = signatures.flatMap(({ problems }) => problems).join('; ');
    const isRight = expected === 'valid'
      ? code === 0 && (revocation_checked || revocation !== 'require')
      : code === 1 && REASONS.find(([files]) => files.test(file))[1].test(why);
    if (!isRight) wrong.push(`${file}: ${why || 'verified'}`);
  }
  assert.deepEqual(wrong, []);
  assert.equal(cases.length, 209);
});
