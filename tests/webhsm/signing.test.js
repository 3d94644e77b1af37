// Requests that succeed: what is signed, what the servers are sent, and what is remembered.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { beforeEach, test } from 'node:test';
import { Peer, assertPdfSigned, pdfText } from '../documents/judges.js';
import { openHost } from '../support/fixture.js';
import { waitFor } from '../support/process.js';
import { pdfFor } from './support/backend.js';
import { API_KEY, BEARER, XML, idsUpTo, inlineGroup, remoteGroup, signingRequest, singleObject } from './support/requests.js';
import { ORIGIN, Rig, codes, resultIds } from './support/rig.js';

const rig = await Rig.start();
const { backend } = rig;
const { origin } = backend;
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');
const SECONDS = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ$/;
beforeEach(() => rig.reset());

test('one PDF goes through download, progress, upload and success, and gets exactly one reply', async (t) => {
  const request = { ...signingRequest(rig.key.serial, { objects: [singleObject(origin, 'pdf', 'r1')] }), prompt: 'client' };
  const host = openHost(t, rig.home);
  const { metrics, ...response } = await host.request(request);
  await host.close();
  assert.equal(host.received.length, 1);

  const { requestId, metadata } = request;
  const [, progress, , success] = backend.requests;
  const { timestamp } = success.json;
  const uploadResult = { statusCode: 200, responseBody: 'stored r1' };
  const result = { id: 'r1', status: 'ok', uploadResult, callbackResult: { status: 'sent', endpoint: 'onSuccess', timestamp } };
  assert.deepEqual(response, { protocolVersion: '1.0', requestId, status: 'ok', results: [result], metadata });
  assert.ok(metrics.totalMs > 0 && SECONDS.test(timestamp));
  assert.deepEqual(backend.requests.map(({ method, step }) => `${method} ${step}`), ['GET download', 'POST progress', 'POST upload', 'POST success']);
  assert.ok(backend.requests.every(({ headers }) => headers['x-api-key'] === API_KEY));
  assert.deepEqual(progress.json, { objectId: 'r1', requestId, status: 'signing', percentComplete: 0, message: 'Signing', metadata });
  assert.deepEqual(success.json, { objectId: 'r1', requestId, status: 'completed', uploadResult, timestamp, metadata });

  const peer = new Peer();
  t.after(() => peer.close());
  const signed = rig.file(backend.upload('r1').body);
  await assertPdfSigned(peer, rig.file(pdfFor('r1')), signed, rig.root);
  assert.match(await pdfText(signed), /Term report/);
});

for (const type of ['p256', 'rsa', 'p384']) {
  test(`every data type signs as every type that fits it, inline and remote, with ${type}`, async () => {
    const key = type === 'p256' ? rig.key : await rig.token.addKey({ type });
    const contents = { text: '\ufeffÄ|1\r\n', json: '{"a": 1.0}', xml: XML, pdf: pdfFor('p'), binary: Buffer.alloc(400_000, '\0\xff', 'latin1') };
    const outputs = { text: ['string', 'binary'], json: ['string', 'binary'], xml: ['xml', 'string', 'binary'], pdf: ['pdf', 'binary'], binary: ['binary'] };
    backend.content = (id) => contents[id.split('-')[0]];
    const objects = Object.entries(outputs).flatMap(([dataType, kinds]) =>
      kinds.flatMap((kind) =>
        (Buffer.isBuffer(contents[dataType]) ? [undefined] : [undefined, contents[dataType]]).map((text) => {
          const object = singleObject(origin, dataType, `${dataType}-${kind}-${text ? 'inline' : 'remote'}`, text);
          object.upload.signedContentType = kind;
          return object;
        }),
      ),
    );
    const response = await rig.send(signingRequest(key.sha1, { objects }));
    assert.deepEqual([codes(response), resultIds(response)], [[], objects.map(({ id }) => id)]);
    for (const { id } of objects) await rig.assertSigned(id, undefined, key);
  });
}

test('an XML signature takes the placeholder’s place and covers the element with the ID', async () => {
  await rig.sign({ ...inlineGroup(origin, 'xml', { x: XML }), xmlOptions: { xpath: '//Item/Signature', idAttribute: 'Id' } });
  assert.match(backend.upload('x').body.toString(), /Café<(\w+:)?Signature .*URI="#i1".*Signature><\/Item>/s);
  await rig.assertSigned('x', XML, { xmlsec: { args: ['--id-attr:Id', 'Item'] } });
});

test('an ID stays one value in a path or a query, and methods and headers are the caller’s', async () => {
  const id = '../a b&c=d#é?%41';
  const group = { ...remoteGroup(origin, 'pdf', [id]), httpMethod: 'POST' };
  Object.assign(group.upload, { uploadUrl: `${origin}/files/<objectId>?id=<objectId>`, httpMethod: 'put', headers: { 'Content-Type': 'text/html' } });
  assert.equal((await rig.sign(group)).status, 'ok');
  const [download] = backend.seen('download');
  assert.deepEqual([download.id, download.method, download.headers.authorization], [id, 'POST', `Bearer ${BEARER}`]);
  const { url, method, headers, body } = backend.upload(id);
  assert.deepEqual([url, method], [`/files/${encodeURIComponent(id)}?id=${encodeURIComponent(id)}`, 'PUT']);
  assert.deepEqual([headers['content-type'], headers['content-length'], headers.authorization], ['application/pdf', `${body.length}`, undefined]);
});

test('objects run side by side, at most 32 at once, and keep their order', async () => {
  const held = [];
  backend.on.download = (seen) => held.length < 40 && new Promise((resolve) => held.push({ id: seen.id, resolve }));
  const pending = rig.sign(rig.pdfs(40));
  await waitFor('32 downloads at once', () => held.length === 32);
  backend.on.download = undefined;
  const first = held.find(({ id }) => id === 'doc-0');
  assert.equal(backend.requests.length, 32);
  for (const other of held.filter((download) => download !== first)) other.resolve(false);
  await waitFor('the others to finish', () => backend.seen('success').length === 39);
  first.resolve(false);
  assert.deepEqual(resultIds(await pending), idsUpTo(40));
  assert.deepEqual(rig.home.pinentry.prompts().map(({ command }) => command), ['CONFIRM', 'GETPIN']);
});

test('5,000 objects with talkative servers share connections and fit one message', async (t) => {
  const ids = idsUpTo(5000).map((id) => id.padEnd(20, '-'));
  backend.on.upload = (_seen, response) => response.end('"é\u0001'.repeat(300));
  const group = inlineGroup(origin, 'text', Object.fromEntries(ids.map((id) => [id, id])));
  delete group.callbacks.progress;
  const host = openHost(t, rig.home);
  const requestId = host.send(rig.request(group));
  for (let done = 250; done <= 5000; done += 250) await waitFor(`${done} callbacks`, () => backend.seen('success').length >= done);
  const response = await host.reply(requestId);
  assert.deepEqual([response.status, resultIds(response)], ['ok', ids]);
  assert.ok(Buffer.byteLength(JSON.stringify(response)) < 1_000_000);
  assert.match(response.results[4999].uploadResult.responseBody, /^"é.{0,8}$/);
  assert.equal(backend.seen('success')[0].json.uploadResult.responseBody.length, 900);
  // Usually about 32, but each pause of a loaded machine retires the idle ones.
  assert.ok(backend.connections < 5000, `${backend.connections} connections for 10,000 requests`);
});

test('the journal has each signature before its upload, and survives a torn line', async () => {
  assert.deepEqual(await rig.journal(), []);
  const file = rig.home.write('.local/share/tpm-fido/signing-journal.jsonl', '{"version":1,"ti', { mode: 0o600 });
  let linesAtUpload;
  backend.on.upload = () => !(linesAtUpload = fs.readFileSync(file, 'utf8').split('\n'));
  const request = rig.request(rig.pdfs(1));
  await rig.send({ type: 'sign', origin: ORIGIN, request });
  assert.equal(linesAtUpload.length, 3);

  const [{ time, ...entry }] = await rig.journal();
  const { host } = new URL(origin);
  assert.match(time, SECONDS);
  assert.deepEqual(entry, {
    ...{ version: 1, origin: ORIGIN, appId: 'school', requestId: request.requestId, correlationId: null, objectId: 'doc-0' },
    ...{ certificateName: 'Ada Lovelace', certificateSha256: rig.key.sha256, dataType: 'pdf', signedContentType: 'pdf' },
    ...{ sha256: sha256(pdfFor('doc-0')), signedSha256: sha256(backend.upload('doc-0').body), downloadHost: host, uploadHost: host },
  });
  const { stdout, stderr } = await rig.home.runOk(['journal']);
  assert.match(stdout, new RegExp(`^${ORIGIN} .*\nSigned as Ada Lovelace.*\n.* doc-0 .*\n.*${entry.sha256}\n$`));
  assert.match(stderr, /left out 1 line/);
});

test('a large document waits in a private file that has no name, and the journal is private', async (t) => {
  backend.content = () => Buffer.alloc(3 << 20, 7);
  let release;
  backend.on.upload = () => new Promise((resolve) => (release = resolve));
  const host = openHost(t, rig.home);
  const pending = host.request(rig.request(remoteGroup(origin, 'binary', ['big'])));
  await waitFor('the upload', () => release);
  assert.deepEqual(fs.readdirSync(rig.home.path('.cache/tpm-fido')), []);
  const modes = ['.cache/tpm-fido', '.local/share/tpm-fido/signing-journal.jsonl'].map((name) => fs.statSync(rig.home.path(name)).mode & 0o777);
  assert.deepEqual(modes, [0o700, 0o600]);
  release(false);
  assert.equal((await pending).status, 'ok');
  await rig.assertSigned('big');
});
