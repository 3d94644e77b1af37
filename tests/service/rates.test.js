// Whom a rate counts, and the waits between codes. limits.test.js has each rate's allowance.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { Package, assertRefused, ok as taken, person } from '../multiparty/people.js';
import { Stage } from '../multiparty/stage.js';
import { runOk } from '../support/process.js';
import { SIGND, Service } from '../support/service.js';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
let stage;

before(async () => (stage = await Stage.start({ sweep: '1h' })));
after(() => stage.stop());

test('an IPv6 /64 is one network', async () => {
  const create = (from) => stage.call('POST', '', { from, json: { file_name: 'a', sender: person('A'), signers: [person('B')] } });
  taken(await create('2001:db8:ffff::1'));
  await stage.sql(`UPDATE rate_limits SET whole_at = whole_at + ${2 * HOUR}`);
  assertRefused(await create('2001:db8:ffff:0:ffff::2'), 429, 'rate_limited', /network/);
  taken(await create('2001:db8:ffff:1::1'));
});

test("a sender's own mailbox gets 30 codes an hour, and then the sender is told", async () => {
  await stage.sql('DELETE FROM rate_limits');
  const draft = await Package.draft(stage);
  taken(await draft.upload());
  taken(await draft.asSender('POST', '/code'));
  // A row is the time at which its allowance is whole again, and one use moves it by an hour / 30.
  const soon = Date.now() + 10 * MINUTE;
  await stage.sql(`UPDATE rate_limits SET whole_at = ${soon}`);
  taken(await draft.asSender('POST', '/code'));
  await stage.sql(`UPDATE rate_limits SET whole_at = ${soon + HOUR} WHERE whole_at = ${soon + HOUR / 30}`);
  assertRefused(await draft.asSender('POST', '/code'), 429, 'rate_limited', /Try again in/);
  assert.equal(stage.mail.to(draft.sender.email).length, 2);
});

test("a package's codes for an address come back over a day, and so do a mailbox's guesses", async () => {
  const opened = await Package.open(stage);
  const [{ email }] = opened.signers;
  const post = (step, json) => stage.call('POST', `/${opened.id}/${step}`, { json: { email, ...json } });
  for (const [table, count, use, refusal] of [
    ['rate_limits', 50, () => post('session', { code: 'none' }), 'rate_limited'],
    ['package_codes', 10, () => post('code'), 'code_too_soon'],
  ]) {
    await opened.askForCode(email);
    await use();
    const soon = Date.now() + 10 * MINUTE;
    await stage.sql(`UPDATE ${table} SET whole_at = ${soon}`);
    await use();
    await stage.sql(`UPDATE ${table} SET whole_at = ${soon + DAY} WHERE whole_at = ${soon + DAY / count}`);
    assertRefused(await use(), 429, refusal, /again in/);
  }
});

test("the wait between two codes is 30 seconds by default, and holds for a package's codes too", async () => {
  assert.equal((await runOk(SIGND, ['--help'])).stdout.match(/--otp-cooldown[^]*?\[default: (\w+)\]/)[1], '30s');
  await stage.crash();
  stage.copies = [await Service.start({ ...stage.copies[0].options, cooldown: '1h' })];
  const draft = await Package.draft(stage);
  taken(await draft.upload());
  taken(await draft.asSender('POST', '/code'));
  assertRefused(await draft.asSender('POST', '/code'), 429, 'code_too_soon', /ask again in \d+ min/);
  await stage.sql(`UPDATE package_codes SET sent_at = sent_at - ${HOUR}`);
  taken(await draft.asSender('POST', '/code'));
});
