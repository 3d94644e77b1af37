// In Firefox, with the origins given by a managed policy.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { Session, untilText } from '../browser/support/session.js';
import { Sites } from '../browser/support/sites.js';
import { launchFirefox } from '../support/browser.js';
import { FIREFOX_ID } from '../support/host-client.js';
import { waitFor } from '../support/process.js';
import { TOKEN_PIN } from '../support/softhsm.js';
import { agree, post, responseTo, responses } from './support/app.js';
import { inlineGroup } from './support/requests.js';
import { Rig, resultIds } from './support/rig.js';

const [rig, sites] = await Promise.all([Rig.start({ shim: false }), Sites.start()]);

function launch(options) {
  const folder = path.join(options.env.HOME, '.mozilla/managed-storage');
  const data = { signingOrigins: [`${sites.origin('School.localhost')}/`, '*', 7], signingOriginsLocked: true };
  fs.mkdirSync(folder, { recursive: true });
  fs.writeFileSync(path.join(folder, `${FIREFOX_ID}.json`), JSON.stringify({ name: FIREFOX_ID, description: 'Policy', type: 'storage', data }));
  return launchFirefox(options);
}

const session = Session.forTests({ launch, sites, env: rig.env });

test('the policy’s origin has PDFs and texts signed, and its lock shuts out one that the person had allowed', async () => {
  const request = rig.request(rig.pdfs(2), inlineGroup(rig.backend.origin, 'text', { honours: 'Ada|first class' }));
  const other = await session.open('other.localhost');
  const page = await session.open('school.localhost');
  await post(page, request);
  const window = await agree(session.browser, TOKEN_PIN);
  await window.evaluate((origin) => chrome.storage.local.set({ [`signing:${origin}`]: true }), sites.origin('other.localhost'));
  await post(other, {});
  await waitFor('the refusal', () => window.evaluate(async () => JSON.stringify(await chrome.storage.session.get(null)).includes('other.localhost')));
  const response = await responseTo(page, request);
  assert.deepEqual([response.status, resultIds(response), response.metadata], ['ok', ['doc-0', 'doc-1', 'honours'], request.metadata]);
  for (const id of ['doc-0', 'doc-1']) await rig.assertSigned(id);
  await rig.assertSigned('honours', 'Ada|first class');
  await untilText(window, /Signed and delivered 3 documents/);
  assert.deepEqual(await responses(other), []);
});
