// A real site's libraries, the real window, host and TPM.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { answerWithPin, clickClosing, pressClosingKey, promptWindow, typePin } from '../support/browser-window.js';
import { PIN } from '../support/home.js';
import { LIBRARY, RelyingParty } from './support/relying-party.js';
import { Session, begin, ended, isPending, textOf, untilText } from './support/session.js';

const session = Session.forTests({ pin: false });
const withPin = () => answerWithPin(session.browser, PIN);
const newSite = async (host) => new RelyingParty(await session.open(host, LIBRARY));

test('the first passkey chooses the PIN in the window, and then signs in with it', async () => {
  const site = await newSite('shop.example.com');
  const registered = await site.register('ada@example.com', async () => {
    const window = await promptWindow(session.browser);
    assert.equal(await textOf(window, 'h1'), 'shop.example.com');
    assert.match(await textOf(window), /Choose a PIN[^]*lockout/i);
    const enter = async (text) => {
      await window.keyboard.type(text);
      await pressClosingKey(window, 'Enter');
    };
    await enter('short');
    await untilText(window, /at least 6/, '#problem');
    for (let left = 'short'.length; left > 0; left--) await window.keyboard.press('Backspace');
    await enter(PIN);
    await enter('another PIN');
    await untilText(window, /differ/, '#problem');
    await enter(PIN);
  });
  assert.equal(registered.verified, true);
  assert.equal(registered.registrationInfo.userVerified, true);
  assert.equal(registered.registrationInfo.credentialDeviceType, 'singleDevice');

  const signedIn = await site.signIn(withPin);
  assert.equal(signedIn.verified, true);
  assert.equal(signedIn.userName, 'ada@example.com');
  assert.deepEqual(session.home.pinentry.prompts(), []);
  await session.untilNothingIsLeft();
});

test('self-attestation verifies', async () => {
  const { verified, registrationInfo } = await (await newSite()).register('ada', withPin, { attestationType: 'direct' });
  assert.deepEqual([verified, registrationInfo.fmt], [true, 'packed']);
});

test('a site that prefers no attestation format gets none', async () => {
  const page = await session.open();
  await begin(page, () => C({ attestation: 'direct', attestationFormats: ['none'] }));
  await withPin();
  assert.match(await page.evaluate(async () => new TextDecoder().decode((await window.call).response.attestationObject)), /^.cfmtdnone/);
});

test('the person chooses an account by keyboard, and the choice survives a wrong PIN', async () => {
  const site = await newSite();
  for (const name of ['ada', 'bob', 'eve']) await site.register(name, withPin);
  const { verified, userName } = await site.signIn(async () => {
    const window = await promptWindow(session.browser);
    assert.deepEqual((await textOf(window, '#accounts')).split(/\s+/), ['eve', 'bob', 'ada']);
    await window.keyboard.down('Shift');
    await window.keyboard.press('Tab');
    await window.keyboard.up('Shift');
    await window.keyboard.press('ArrowDown');
    await typePin(window, 'not the PIN');
    await untilText(window, /31 tries left/);
    assert.equal(await window.evaluate(() => document.activeElement.id), 'pin');
    await typePin(window, PIN);
  });
  assert.deepEqual([verified, userName], [true, 'bob']);
});

test('an empty PIN is not sent to the chip', async () => {
  const site = await newSite();
  const failures = await session.tpm.lockoutCounter();
  await site.register('ada', async () => {
    const window = await promptWindow(session.browser);
    await window.keyboard.press('Enter');
    await typePin(window, PIN);
  });
  assert.equal(await session.tpm.lockoutCounter(), failures);
});

test('the page hears of a missing or an excluded passkey only after the person has', async () => {
  const page = await session.open();
  await begin(page, () => G());
  const missing = await promptWindow(session.browser);
  assert.match(await textOf(missing, '#notice'), /no passkey/i);
  assert.equal(await isPending(page), true);
  await pressClosingKey(missing, 'Enter');
  assert.equal(await ended(page), 'NotAllowedError');

  await begin(page, async () => (window.made = await C()));
  await withPin();
  await ended(page);
  await begin(page, () => C({ excludeCredentials: named(window.made) }));
  const excluded = await promptWindow(session.browser);
  assert.equal(await isPending(page), true);
  await pressClosingKey(excluded, 'Enter');
  assert.equal(await ended(page), 'InvalidStateError');
});

test('the person can refuse to tell the page of an excluded passkey', async () => {
  const host = session.newHost();
  const id = await session.seed(host, 'ada');
  const page = await session.open(host);
  await begin(page, (id) => C({ excludeCredentials: named({ rawId: Uint8Array.fromBase64(id, { alphabet: 'base64url' }) }) }), id);
  await clickClosing(await promptWindow(session.browser), '#cancel');
  assert.equal(await ended(page), 'NotAllowedError');
});

test('the window’s size and a cancel’s exception are the same whether or not a passkey exists', async () => {
  const host = session.newHost();
  const page = await session.open(host);
  const cancelled = async () => {
    await begin(page, () => G().catch(String));
    const prompt = await promptWindow(session.browser);
    const { height } = await prompt.evaluate(() => chrome.windows.getCurrent());
    await pressClosingKey(prompt, 'Escape');
    return [await page.evaluate(() => window.call), height];
  };
  const without = await cancelled();
  for (const name of ['ada', 'bob', 'eve', 'sam']) await session.seed(host, name);
  assert.deepEqual(await cancelled(), without);
  assert.equal(without[0], 'NotAllowedError: The operation either timed out or was not allowed.');
});

test('names with markup, control and direction characters show as short plain text', async () => {
  const page = await session.open();
  const name = `<img src=x>\u202egpj.\u0007\n${'long'.repeat(5000)}`;
  await begin(page, (name) => C({ rp: { name }, user: { id: bytes(1), name, displayName: `<b>Z${'\u0301'.repeat(99)}</b>` } }), name);
  const window = await promptWindow(session.browser);
  const [first, second] = await window.$$eval('#accounts bdi', (lines) => lines.map((line) => line.textContent));
  assert.match(first, /^<img src=x>\W?gpj\.\W* ?(long)+\w*…$/);
  assert.doesNotMatch(first, /\p{C}/u);
  assert.ok(first.length <= 80 && second.length <= 12);
  assert.equal(await window.$$eval('#accounts img, #accounts b', (found) => found.length), 0);
  assert.equal(await textOf(window, 'h1'), new URL(page.url()).hostname);
  assert.ok(await window.$eval('#content', (content) => content.scrollWidth <= content.clientWidth));
});
