// The extension and the host are held to one list of cases, word for word.
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { after, test } from 'node:test';
import { checkSigningRequest, refusalResponse } from '../../extension-polyfill/signing/schema.js';
import { capThisProcess } from '../support/caps.js';
import { Host, frame } from '../support/host-client.js';
import { XML, idsUpTo, inlineGroup, remoteGroup } from './support/requests.js';
import { Rig, codes } from './support/rig.js';
import { FAULTS, HARMLESS, changed } from './support/schema-cases.js';

capThisProcess(512);

const rig = await Rig.start({ shim: false });
const { origin } = rig.backend;
const host = new Host(rig.home);
after(() => host.close());

function byExtension(request) {
  try {
    return checkSigningRequest(request);
  } catch (refusal) {
    return refusalResponse(request, refusal);
  }
}

async function byHost(message) {
  host.write(frame(message));
  const { metrics, ...response } = await host.next();
  assert.equal(typeof metrics.totalMs, 'number');
  assert.deepEqual([rig.home.pinentry.prompts(), rig.backend.connections], [[], 0]);
  return response;
}

test('each fault gets its code and its field from both, before any prompt or traffic', async () => {
  for (const [path, value, message, code = 'BAD_REQUEST'] of FAULTS) {
    const request = changed(origin, path, value);
    const response = await byHost(request);
    assert.deepEqual([response.status, response.results, response.errors], ['error', [], [{ code, message }]]);
    assert.deepEqual(byExtension(request), response);
  }
});

test('both let harmless differences through', async () => {
  for (const [path, value] of HARMLESS) {
    const request = changed(origin, path, value);
    assert.equal(byExtension(request), undefined, path);
    assert.deepEqual(codes(await byHost(request)), ['CERT_NOT_FOUND'], path);
  }
});

test('both take a request at each limit, and refuse one more', async () => {
  const G = 'objectGroups[0]';
  const withObjects = (count) => changed(origin, 'objectGroups', [remoteGroup(origin, 'pdf', Array.from({ length: count }, () => randomUUID()))]);
  for (const [limit, make, cause] of [
    [16, (count) => changed(origin, 'objectGroups', idsUpTo(count).map((id) => remoteGroup(`https://${id}.example.com`, 'pdf', [id]))), /16 hosts/],
    [5045, withObjects, /allows 5045 with such ids/],
    [2 ** 16, (length) => changed(origin, 'metadata', { a: 'x'.repeat(length - '{"a":""}'.length) }), /65536 bytes/],
    [256, (length) => changed(origin, `${G}.objects[0].id`, 'x'.repeat(length)), /256 bytes/],
    [8192, (length) => changed(origin, `${G}.downloadUrl`, `${origin}/<objectId>`.padEnd(length, 'x')), /8192 bytes/],
    [64, (count) => changed(origin, `${G}.downloadHeaders`, Object.fromEntries(idsUpTo(count).map((name) => [name, 'a']))), /64 headers/],
    [256, (length) => changed(origin, `${G}.downloadHeaders`, { ['x'.repeat(length)]: 'a' }), /not a header name/],
    [2 ** 14, (length) => changed(origin, `${G}.downloadHeaders`, { a: 'x'.repeat(length) }), /16384 ASCII/],
  ]) {
    const [taken, refused] = [make(limit), make(limit + 1)];
    assert.deepEqual([byExtension(taken), codes(await byHost(taken))], [undefined, ['CERT_NOT_FOUND']], String(cause));
    for (const response of [byExtension(refused), await byHost(refused)]) {
      assert.deepEqual(codes(response), ['BAD_REQUEST']);
      assert.match(response.errors[0].message, cause);
    }
  }
});

test('a page’s origin has 268 bytes', async () => {
  const from = (length) => host.request({ type: 'sign', origin: `https://${`${'a'.repeat(63)}.`.repeat(4)}`.padEnd(length, 'b'), request: changed(origin, 'appId', 'a') });
  assert.deepEqual([codes((await from(268)).response), (await from(269)).error.code], [['CERT_NOT_FOUND'], 'bad-origin']);
});

test('a refusal repeats the version, the ID and the metadata', async () => {
  const request = changed(origin, 'protocolVersion', '2.0');
  const { protocolVersion, requestId, metadata } = await byHost(request);
  assert.deepEqual([protocolVersion, requestId, metadata], ['2.0', request.requestId, request.metadata]);
});

test('both refuse half of a surrogate pair, which has no UTF-8 to sign', async () => {
  const request = changed(origin, 'objectGroups[1].objects[0].content.value', '\ud83d');
  assert.deepEqual([codes(byExtension(request)), codes(await byHost(request))], [['BAD_REQUEST'], ['BAD_REQUEST']]);
});

test('a bare request that is nested past the host’s limit is answered in its own shape', async () => {
  const response = await byHost(Buffer.from(`{"appId":"a","requestId":"r","x":${'['.repeat(9999)}${']'.repeat(9999)}}`));
  assert.deepEqual([response.requestId, codes(response)], ['r', ['BAD_REQUEST']]);
});

test('the host refuses the key by which its JSON library would read a string as more JSON', async () => {
  const { errors } = await byHost(changed(origin, 'metadata', { '$serde_json::private::RawValue': '{}' }));
  assert.match(errors[0].message, /a key starts with the reserved/);
});

test('the host names an XPath or a label that it cannot use, before any prompt', async () => {
  for (const xpath of ['//[', '/a'.repeat(501)]) {
    const xml = { ...inlineGroup(origin, 'xml', { a: XML }), xmlOptions: { xpath } };
    assert.match((await byHost(rig.request(xml))).errors[0].message, /^objectGroups\[0\]\.xmlOptions\.xpath is not usable/);
  }
  const pdf = { ...rig.pdfs(1), pdfOptions: { label: 'x'.repeat(501) } };
  // The same whether or not the certificate is there, or a page could look for one unseen.
  for (const certId of [rig.key.sha256, '0a1b']) {
    const { errors } = await byHost({ ...rig.request(pdf), cert: { certId } });
    assert.match(errors[0].message, /^objectGroups\[0\]\.pdfOptions\.label is not usable/);
  }
});
