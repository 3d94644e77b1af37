import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fromBase64, toBase64Url } from '../../extension-polyfill/shared/base64.js';
import { accountLines, displayText } from '../../extension-polyfill/shared/display-text.js';
import { Seeded } from './support/seeded.js';

test('base64 agrees with Node’s, in both alphabets', () => {
  const random = new Seeded('base64');
  for (let length = 0; length < 300; length++) {
    const bytes = random.bytes(length);
    assert.equal(toBase64Url(bytes), bytes.toString('base64url'));
    for (const alphabet of ['base64', 'base64url']) {
      assert.deepEqual(Buffer.from(fromBase64(bytes.toString(alphabet)).buffer), bytes);
    }
  }
});

test('text that is not base64 is refused', () => {
  for (const text of ['A', 'AQ D', 'AQ=D', 'AQID\n', 'é', 'A===']) assert.throws(() => fromBase64(text), TypeError, text);
});

test('any name shows as at most 80 characters, without controls or direction marks', () => {
  const random = new Seeded('names');
  for (let round = 0; round < 500; round++) {
    const shown = displayText(random.text(160));
    assert.ok([...shown].length <= 80 && shown.isWellFormed());
    assert.doesNotMatch(shown, /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]|\p{M}{5}|^ | $| {2}/u);
  }
});

test('real names in any script are left as they are', () => {
  for (const name of ['Zoë O’Neil', 'علی\u200cرضا', 'שרה', '山田 太郎', 'श्रीनिवास', '👩\u200d💻', 'a+b@example.com']) {
    assert.equal(displayText(name), name);
  }
});

test('an account always has a first line, and a second only if it differs', () => {
  assert.deepEqual(accountLines({ name: 'ada', displayName: 'Ada' }), ['ada', 'Ada']);
  assert.deepEqual(accountLines({ name: 'ada', displayName: 'ada\u200e' }), ['ada', '']);
  assert.deepEqual(accountLines({ name: ' ', displayName: 'Ada' }), ['Ada', '']);
  assert.deepEqual(accountLines({ name: '\u202e', displayName: '' }), ['Unnamed account', '']);
});
