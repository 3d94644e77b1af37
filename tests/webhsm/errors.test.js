// Each way in which an object fails, by its real cause.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { beforeEach, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { openHost } from '../support/fixture.js';
import { waitFor } from '../support/process.js';
import { pdfFor } from './support/backend.js';
import { API_KEY, BEARER, QUERY_SECRET, idsUpTo, inlineGroup, remoteGroup } from './support/requests.js';
import { Rig, codes, resultIds } from './support/rig.js';

const rig = await Rig.start();
const { backend } = rig;
const { origin } = backend;
const status = (code, only) => (seen, response) => (only && seen.id !== only ? false : response.writeHead(code).end());
const messages = ({ errors }) => errors.map(({ message }) => message);
beforeEach(() => rig.reset());

test('one failed download leaves the others alone, and is told to onError', async () => {
  backend.on.download = status(404, 'doc-1');
  const request = rig.request(rig.pdfs(3));
  const response = await rig.send(request);
  const error = { code: 'DOWNLOAD_FAILED', message: 'HTTP 404 from downloadUrl' };
  assert.deepEqual([response.status, resultIds(response), response.errors], ['partial', ['doc-0', 'doc-2'], [{ id: 'doc-1', ...error }]]);
  const [{ url, json }, ...others] = backend.seen('error');
  const { requestId, metadata } = request;
  assert.deepEqual([url, others], ['/error', []]);
  assert.deepEqual(json, { objectId: 'doc-1', requestId, status: 'failed', error, timestamp: json.timestamp, metadata });
  assert.equal(backend.seen('download').length, 3);
});

test('what a server gives in place of a PDF is named', async () => {
  const pdf = pdfFor('a');
  const bodies = [JSON.stringify({ id: 1, value: pdf.toString('base64') }), JSON.stringify({ value: pdf.toString('latin1') }), '<!DOCTYPE html><p>Log in', pdf.toString('base64'), ''];
  backend.content = (id) => bodies[idsUpTo(5).indexOf(id)];
  const response = await rig.sign(rig.pdfs(5));
  assert.deepEqual([response.status, codes(response)], ['error', idsUpTo(5).map((id) => `${id} DOWNLOAD_FAILED`)]);
  assert.match(messages(response).join('\n'), /^.*is JSON\n.*is JSON\n.*HTML page\n.*in base64\n.*empty$/);
  assert.deepEqual(backend.seen('progress'), []);
});

test('a part, a compressed form or a cut-off start of a document is never signed', async () => {
  const answers = {
    part: (response) => response.writeHead(206).end('half'),
    none: (response) => response.writeHead(204).end(),
    zipped: (response) => response.writeHead(200, { 'content-encoding': 'gzip' }).end(gzipSync('text')),
    short: (response) => response.writeHead(200, { 'content-length': 100 }).write('half', () => response.destroy()),
    unclosed: ({ socket }) => socket.write('HTTP/1.1 200 OK\r\nConnection: close\r\n\r\nhalf', () => socket.destroy()),
    chunks: (response) => response.write('half', () => response.destroy()),
  };
  backend.on.download = ({ id }, response) => void answers[id](response);
  const response = await rig.sign(remoteGroup(origin, 'text', Object.keys(answers)));
  assert.deepEqual(codes(response), Object.keys(answers).map((id) => `${id} DOWNLOAD_FAILED`));
  assert.deepEqual(await rig.journal(), []);
});

test('an oversized or endless download ends at its limit', async () => {
  const piece = Buffer.alloc(1 << 20, 'a');
  backend.on.download = ({ id }, response) => {
    if (id !== 'endless') response.writeHead(200, { 'content-length': 2 ** 40 }).write('a');
    else response.on('drain', () => response.write(piece)).write(piece);
  };
  const request = rig.request(...Object.entries({ binary: 'announced', xml: 'tree', text: 'endless' }).map(([type, id]) => remoteGroup(origin, type, [id])));
  const response = await rig.send(request);
  assert.deepEqual(codes(response), ['announced', 'tree', 'endless'].map((id) => `${id} DOWNLOAD_FAILED`));
  assert.deepEqual(messages(response), [1024, 100, 32].map((limit) => `downloadUrl gave more than the limit of ${limit} MiB`));
});

test('servers that stall or trickle time out, and hold up nobody else', async () => {
  const trickle = (bytes) => (response) => {
    const timer = setInterval(() => response.write('%'.repeat(bytes)), 200);
    response.on('close', () => clearInterval(timer));
  };
  const stalls = { 'doc-0': () => {}, 'doc-1': (response) => void response.write('%PDF-'), 'doc-2': trickle(1), 'doc-4': trickle(200) };
  backend.on.download = ({ id }, response) => id in stalls && stalls[id](response);
  backend.on.upload = ({ id }) => id === 'doc-3';
  const response = await rig.sign(rig.pdfs(6));
  assert.deepEqual([resultIds(response), codes(response)], [['doc-5'], idsUpTo(5).map((id) => `${id} TIMEOUT`)]);
  assert.match(response.errors[3].message, /may have arrived and was not repeated/);
  assert.equal(backend.upload('doc-3').id, 'doc-3');
});

test('a server that has stopped answering is given up, and other servers still get their objects', async (t) => {
  backend.on.download = ({ host }) => host === 'files.example.com';
  const host = openHost(t, rig.home);
  const silent = remoteGroup('https://files.example.com', 'pdf', idsUpTo(100));
  const requestId = host.send(rig.request(silent, remoteGroup(origin, 'pdf', ['other'])));
  await waitFor('the first timeouts', () => backend.seen('error').length > 0);
  const response = await host.reply(requestId);
  assert.deepEqual([resultIds(response), codes(response)], [['other'], idsUpTo(100).map((id) => `${id} TIMEOUT`)]);
  assert.equal(messages(response)[99], 'Not tried, because downloadUrl has stopped answering');
  assert.ok(backend.seen('download').length <= 64);
});

test('a gateway’s failure leaves an upload’s fate unknown, in words that no header can change', async () => {
  backend.on.upload = ({ id }, response) => response.writeHead(Number(id)).end();
  const group = inlineGroup(origin, 'text', { 502: 'x', 503: 'x', 504: 'x' });
  group.upload.headers['X-Action'] = 'upload';
  const unknown = (code) => `The upload may have arrived and was not repeated. HTTP ${code} from uploadUrl`;
  assert.deepEqual(messages(await rig.sign(group)), [unknown(502), 'HTTP 503 from uploadUrl', unknown(504)]);
});

test('a download is tried three times, and an upload once', async () => {
  const tries = (id) => backend.seen('download').filter((seen) => seen.id === id).length;
  backend.on.download = ({ id }, response) => {
    if (id === 'doc-0' && tries(id) === 1) return response.destroy();
    return (id === 'doc-1' || (id === 'doc-0' && tries(id) === 2)) && response.writeHead(503).end();
  };
  backend.on.upload = ({ id }, response) => (id === 'doc-2' ? response.destroy() : id === 'doc-3' && response.writeHead(503).end());
  const response = await rig.sign(rig.pdfs(4));
  assert.deepEqual([resultIds(response), codes(response)], [['doc-0'], ['doc-1 DOWNLOAD_FAILED', 'doc-2 UPLOAD_FAILED', 'doc-3 UPLOAD_FAILED']]);
  assert.deepEqual([tries('doc-0'), tries('doc-1'), backend.seen('upload').length], [3, 3, 3]);
  assert.match(messages(response).slice(1).join('\n'), /^The upload may have arrived and was not repeated.*\nHTTP 503 from uploadUrl$/);
});

test('a failed progress callback stops that object before its signature', async () => {
  backend.on.progress = status(500, 'doc-0');
  const response = await rig.sign(rig.pdfs(2));
  assert.deepEqual([response.status, codes(response)], ['partial', ['doc-0 PROGRESS_ENDPOINT_FAILED']]);
  assert.equal(backend.seen('error')[0].json.error.code, 'PROGRESS_ENDPOINT_FAILED');
  assert.deepEqual((await rig.journal()).map(({ objectId }) => objectId), ['doc-1']);
});

test('a failed success callback is reported beside the upload’s result', async () => {
  backend.on.success = backend.on.error = status(500);
  const response = await rig.sign(rig.pdfs(1));
  assert.deepEqual([response.status, codes(response), response.results[0].callbackResult.status], ['ok', ['doc-0 CALLBACK_FAILED'], 'failed']);
  assert.deepEqual(messages(response), ['Signed and uploaded, but not confirmed. HTTP 500 from onSuccess. onError failed too']);
});

test('a document that cannot be signed fails alone, and a bare signature takes only harmless text', async () => {
  backend.content = (id) => ({ 'doc-0': '%PDF-1.7\nnot one', latin: Buffer.from([0xe9]) })[id] ?? pdfFor(id);
  const signedInfo = '<ds:SignedInfo xmlns:ds="http://www.w3.org/2000/09/xmldsig#"></ds:SignedInfo>';
  const response = await rig.sign(rig.pdfs(2), inlineGroup(origin, 'text', { nul: 'a\0', signedInfo }), remoteGroup(origin, 'text', ['latin']));
  assert.deepEqual([resultIds(response), codes(response)], [['doc-1'], ['doc-0', 'nul', 'signedInfo', 'latin'].map((id) => `${id} SIGN_FAILED`)]);
});

test('inline XML whose declared encoding would garble its accents is not signed', async () => {
  const declared = (encoding, text) => `<?xml version="1.0" encoding="${encoding}"?><Order>${text}</Order>`;
  const values = { latin: declared('ISO-8859-1', 'Café'), ascii: declared('ISO-8859-1', 'Caf&#233;'), utf8: declared('utf-8', 'Café') };
  const response = await rig.sign(inlineGroup(origin, 'xml', values));
  assert.deepEqual([resultIds(response), codes(response)], [['ascii', 'utf8'], ['latin SIGN_FAILED']]);
  assert.match(response.errors[0].message, /declares another encoding/);
});

test('a long answer to an upload is cut, and a long log is set aside', async () => {
  const log = rig.home.write('.local/share/tpm-fido/signing.log', Buffer.alloc((1 << 20) + 1));
  backend.on.upload = (_seen, response) => response.end('a'.repeat(1 << 20));
  await rig.sign(rig.pdfs(1));
  assert.equal(backend.seen('success')[0].json.uploadResult.responseBody.length, 65_536);
  assert.deepEqual([fs.existsSync(log), fs.existsSync(`${log}.old`)], [false, true]);
});

test('a token that is pulled out ends the batch, and what it had signed is delivered', async () => {
  rig.token.behave('signatures-until-removal', 5);
  const response = await rig.sign(rig.pdfs(80));
  assert.deepEqual([response.status, response.results.length, response.errors.length], ['partial', 5, 75]);
  assert.deepEqual(new Set(response.errors.map(({ code, message }) => `${code} ${message}`)), new Set(['SIGN_FAILED The token was removed, or the key is out of reach']));
  assert.deepEqual([backend.seen('upload').length, backend.seen('error').length, (await rig.journal()).length], [5, 75, 5]);
  assert.ok(backend.seen('download').length < 80);
  for (const id of resultIds(response)) await rig.assertSigned(id);
});

test('without a journal nothing is signed, and without room for a temporary file that object fails', async () => {
  rig.home.write('.cache/tpm-fido', 'a file in the folder’s place');
  backend.content = (id) => Buffer.alloc(id === 'big' ? 1 << 20 : 1);
  assert.deepEqual(codes(await rig.sign(remoteGroup(origin, 'binary', ['big', 'small']))), ['big INTERNAL_ERROR']);

  await rig.reset();
  fs.mkdirSync(rig.home.path('.local/share/tpm-fido/signing-journal.jsonl'), { recursive: true });
  const response = await rig.sign(rig.pdfs(1));
  assert.deepEqual([codes(response), rig.home.pinentry.prompts(), backend.connections], [['INTERNAL_ERROR'], [], 0]);
  assert.ok(!JSON.stringify(response).includes(rig.home.dir));
  assert.match(rig.log(), /INTERNAL_ERROR .*signing-journal\.jsonl: Is a directory/);
});

test('a certificate that is not trusted, or is for another name, gets no request', async () => {
  const untrusted = await rig.send(rig.request(rig.pdfs(1)), { env: { SSL_CERT_FILE: rig.root } });
  const misnamed = await rig.sign(inlineGroup('https://other.example.com', 'text', { a: 'x' }));
  const text = inlineGroup(origin, 'text', { b: 'x' });
  text.upload.uploadUrl = 'https://other.example.com/<objectId>';
  const unsent = await rig.sign(text);
  assert.deepEqual([untrusted, misnamed, unsent].flatMap(codes), ['doc-0 DOWNLOAD_FAILED', 'a PROGRESS_ENDPOINT_FAILED', 'b UPLOAD_FAILED']);
  assert.deepEqual(messages(unsent), ['Nothing was sent. TLS or its certificate check failed at uploadUrl']);
  assert.deepEqual(backend.requests.map(({ id, step }) => `${id} ${step}`), ['b progress', 'b error']);
  assert.match(rig.log(), /DOWNLOAD_FAILED .*invalid peer certificate/);
});

test('no header value, query or full URL reaches a reply, a callback, the log or the journal', async () => {
  const repeat = (code) => ({ url, headers }, response) => response.writeHead(code).end(`${origin}${url} ${url} ${headers['x-api-key']} ${BEARER}`);
  backend.on.download = (seen, response) => seen.id === 'doc-0' && repeat(403)(seen, response);
  backend.on.upload = (seen, response) => (seen.id === 'doc-1' ? response.destroy() : repeat(seen.id === 'doc-2' ? 400 : 201)(seen, response));
  const response = await rig.sign(rig.pdfs(4));
  assert.deepEqual(response.results[0].uploadResult, { statusCode: 201, responseBody: '[redacted] /upload?[redacted] [redacted] [redacted]' });
  const written = JSON.stringify([response, backend.requests.map(({ json }) => json), rig.log(), await rig.journal()]);
  for (const secret of [API_KEY, BEARER, QUERY_SECRET, 'id=', origin]) assert.ok(!written.includes(secret), secret);
  assert.equal(rig.log().trim().split('\n').length, 3);
});

test('a secret that is repeated alone, decoded or escaped is redacted once, and the ID is kept', async () => {
  const group = inlineGroup(origin, 'text', { 'report 1': 'x' });
  group.upload.uploadUrl = `${origin}/upload?id=<objectId>&token=s3cr%2Ft+42`;
  Object.assign(group.upload.headers, { Cookie: 'session=c00kie-one; other="c00kie-two"', 'X-Mode': 'redact' });
  backend.on.upload = ({ id, url }, response) => {
    const escaped = [['&', '\\u0026'], ['&', '&amp;'], ['/', '\\/']].map((pair) => `${origin}${url}`.replaceAll(...pair));
    response.end([id, 's3cr%2Ft+42', 's3cr/t+42', 's3cr/t 42', 'c00kie-one', 'c00kie-two', ...escaped].join());
  };
  const { results } = await rig.sign(group);
  const expected = `report 1${',[redacted]'.repeat(8)}`;
  assert.deepEqual([results[0], backend.seen('success')[0].json].map(({ uploadResult }) => uploadResult.responseBody), [expected, expected]);
});
