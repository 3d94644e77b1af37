// Each case runs twice in Chromium: on its own WebAuthn with a virtual authenticator, and on ours.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { after, before, test } from 'node:test';
import { PATIENCE, ROOT } from '../support/process.js';
import ceremonies from './differential/ceremonies.js';
import input from './differential/input.js';
import intended from './differential/intended.js';
import results from './differential/results.js';
import { Session, addVirtualAuthenticator } from './support/session.js';

const ours = new Session();
const plain = new Session();
/** One tab in each browser for all cases: a new tab costs more than a case. */
const tabs = new Map();
before(async () => {
  await ours.start({ pinentry: true });
  await plain.start({ sites: ours.sites, tpm: false, extension: false, host: false });
});
after(() => Promise.all([ours.stop(), plain.stop()]));

for (const [name, given] of Object.entries({ ...input, ...results, ...ceremonies })) {
  test(name, { timeout: PATIENCE }, async () => {
    const [expected, actual] = await runOnBoth(given.run ? given : { run: given });
    assert.equal(expected.slip, undefined, 'the case itself is broken');
    assert.deepEqual(actual, expected);
  });
}

test('PRF outputs are base64url in the JSON', { timeout: PATIENCE }, async () => {
  const run = async () => (await C({ extensions: { prf: { eval: { first: bytes(1) } } } })).toJSON().clientExtensionResults.prf.results?.first;
  const [browsers, own] = await runOnBoth({ run });
  // Chromium 150 leaves them out.
  for (const { value } of browsers.value ? [browsers, own] : [own]) assert.match(value, /^[\w-]{43}$/);
});

const documented = fs.readFileSync(path.join(ROOT, 'docs/webauthn-differences.md'), 'utf8');
for (const [name, given] of Object.entries(intended)) {
  test(`intended and documented: ${name}`, { timeout: PATIENCE }, async () => {
    assert.deepEqual(await runOnBoth(given), [{ value: given.browser }, { value: given.ours }]);
    assert.ok(documented.includes(`| ${name} |`));
  });
}

function runOnBoth({ run, host = ours.newHost(), body, headers, inFrame, securityKey, noAuthenticator }) {
  const url = ours.sites.page(host, body?.(ours.sites) ?? '', headers);
  const runIn = async (session) => {
    const { page = await session.newPage(), devtools } = tabs.get(session) ?? {};
    await devtools?.detach();
    // Ours gets no platform authenticator, so a request that it wrongly passed on could not succeed.
    const transport = securityKey ? 'usb' : session === plain && !noAuthenticator && 'internal';
    tabs.set(session, { page, ...(transport && (await addVirtualAuthenticator(page, transport))) });
    await page.goto(url);
    return (inFrame ? page.mainFrame().childFrames()[0] : page).evaluate(`(${observe})(${run})`);
  };
  return Promise.all([runIn(plain), runIn(ours)]);
}

async function observe(run) {
  try {
    return { value: await run() };
  } catch (error) {
    // A mistake in a case would throw the same on both sides.
    const fromWebAuthn = /Failed to (execute|read)|Illegal invocation|User handle|base64url/i.test(error?.message);
    const slip = error instanceof ReferenceError || (error instanceof TypeError && !fromWebAuthn);
    return { ...(slip && { slip: error.message }), threw: error?.name ?? error, class: error?.constructor.name };
  }
}
