// The specification's worked examples, read from its text and sent from a page. Only `certId` is changed.
import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import { beforeEach, describe, test } from 'node:test';
import { Session } from '../browser/support/session.js';
import { PIN } from '../support/home.js';
import { waitFor } from '../support/process.js';
import { needsShared, sharedPath } from '../support/shared.js';
import { TOKEN_PIN } from '../support/softhsm.js';
import { agree, allow, closeResult, post, responseTo } from './support/app.js';
import { pdfFor } from './support/backend.js';
import { Rig, codes, resultIds } from './support/rig.js';

const SPEC = ['specs', 'web-hsm-signing.md'];
const rig = await Rig.start({ hosts: ['university', 'grades', 'graduation', 'reports'].map((name) => `api.${name}.edu`), shim: false });
const { backend } = rig;

/** The JSON blocks of one example. */
function example(letter) {
  const [section] = fs.readFileSync(sharedPath(...SPEC), 'utf8').match(new RegExp(`### 12.\\d Example ${letter}:[^]*?\\n---\\s+##`));
  return [...section.matchAll(/```json\s+(?:\/\/.*\s+)?(\{[^]*?)```/g)].map(([, json]) => JSON.parse(json));
}

describe('in Chromium', needsShared(...SPEC), () => {
  const session = Session.forTests({ env: rig.env });
  beforeEach(() => backend.reset());

  async function run(request, certId = rig.key.serial, pin = TOKEN_PIN) {
    const host = session.newHost();
    await allow(session, session.sites.origin(host));
    const page = await session.open(host);
    await post(page, { ...request, cert: { ...request.cert, certId } });
    await agree(session.browser, pin);
    const count = (request.objects ?? request.objectGroups.flatMap(({ objects }) => objects)).length;
    for (let done = 0; done < count; done += 50) await waitFor(`${done} callbacks`, () => backend.seen('success').length >= done);
    const response = await responseTo(page, request);
    await closeResult(session.browser);
    assert.deepEqual([response.protocolVersion, response.metadata], ['1.0', request.metadata]);
    return response;
  }

  async function assertAllSigned({ objectGroups }, response, options) {
    const objects = objectGroups.flatMap((group) => group.objects);
    assert.deepEqual([response.status, resultIds(response)], ['ok', objects.map(({ id }) => id)]);
    for (const { id, content } of objects) await rig.assertSigned(id, content?.value, options);
  }

  test('A: one PDF', async () => {
    const [request, expected] = example('A');
    backend.content = () => pdfFor('A');
    backend.on.upload = (_seen, response) => response.end(expected.results[0].uploadResult.responseBody);
    const response = await run(request);
    expected.metrics.totalMs = response.metrics.totalMs;
    expected.results[0].callbackResult.timestamp = response.results[0].callbackResult.timestamp;
    assert.deepEqual(response, expected);
    await rig.assertSigned(request.objects[0].id);
  });

  test('B: three texts', async () => {
    const [request] = example('B');
    await assertAllSigned(request, await run(request));
  });

  test('C: PDFs and texts, with a key in the TPM', async () => {
    const [request] = example('C');
    await session.home.runOk(['key', 'create', 'registrar']);
    const x509 = new X509Certificate((await session.home.runOk(['certs', '--export', 'registrar'])).stdout);
    await assertAllSigned(request, await run(request, x509.serialNumber, PIN), { x509 });
  });

  test('D: one of three downloads fails', async () => {
    const [[request], [expected]] = ['E', 'D'].map(example);
    request.objectGroups[0].objects = ['doc-001', 'doc-002', 'doc-003'].map((id) => ({ id }));
    backend.on.download = ({ id }, response) => id === 'doc-002' && response.writeHead(404).end();
    const response = await run(request);
    assert.deepEqual([response.status, resultIds(response), codes(response)], [expected.status, resultIds(expected), codes(expected)]);
    assert.deepEqual(backend.seen('error').map(({ id }) => id), ['doc-002']);
    for (const id of resultIds(response)) await rig.assertSigned(id);
  });

  test('E: 500 PDFs', async () => {
    const [request] = example('E');
    request.objectGroups[0].objects = Array.from({ length: 500 }, (_, index) => ({ id: `report-${index}` }));
    await assertAllSigned(request, await run(request));
    assert.equal(backend.seen('progress').length, 500);
  });
});
