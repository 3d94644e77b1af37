// The example app's server. It builds each request, serves the documents, and checks every upload before it keeps it.
import { execFile } from 'node:child_process';
import { X509Certificate, randomUUID, verify } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import path from 'node:path';
import { buffer } from 'node:stream/consumers';
import { promisify } from 'node:util';
import { DOCUMENTS } from './documents.js';

/** @typedef {import('./documents.js').Paper} Paper */
/** @typedef {[status: number, body?: string | Buffer, type?: string]} Answer */

const TOKEN_LIFETIME_MS = 10 * 60_000;
/** @type {Record<string, [string, string]>} */
const FILES = {
  '/': ['page/index.html', 'text/html'],
  '/page.js': ['page/page.js', 'text/javascript'],
  '/signing.css': ['page/signing.css', 'text/css'],
  '/style.css': ['../page/style.css', 'text/css'],
};

/**
 * @param {{dir: string, binary: string, report: (step: string) => void}} options `dir` is that of `createToken`.
 * @returns {Promise<string>} The page's origin.
 */
export async function startBackend({ dir, binary, report }) {
  const read = (/** @type {string} */ name) => fs.readFileSync(path.join(dir, name));
  const signer = new X509Certificate(read('signer.pem'));
  /** Every script on the page can read a request, so each gets a token of its own that soon expires. */
  const tokens = new Set();
  /** @type {Map<string, Buffer>} */
  const signed = new Map();
  /** @type {Map<string, string>} */
  const states = new Map();

  /** What the host calls, with the request's token. */
  const api = await listen(https.createServer({ key: read('backend.key'), cert: read('backend.pem') }), async (route, id, request) => {
    if (!tokens.has(request.headers.authorization)) return [401];
    const paper = DOCUMENTS.find((candidate) => candidate.id === id);
    if (!paper) return [404];
    const body = await buffer(request);
    if (route === 'GET /documents') return [200, paper.content];
    if (route === 'POST /status') {
      const { status, error } = JSON.parse(body.toString());
      states.set(id, error ? `failed: ${error.message}` : status);
      return [204];
    }
    if (route !== 'POST /signed') return [404];
    if (!(await isGenuine(paper, body))) return [422];
    signed.set(id, body);
    report(`${id}, signed as ${paper.signedContentType}`);
    return [201, 'verified'];
  });

  /** What the page calls. A real app would want its user's session here. */
  const site = await listen(http.createServer(), async (route, id) => {
    const [file, type] = FILES[route.replace('GET ', '')] ?? [];
    if (file) return [200, fs.readFileSync(new URL(file, import.meta.url)), type];
    if (route === 'GET /documents') return [200, JSON.stringify(DOCUMENTS.map(({ id, title }) => ({ id, title, state: states.get(id) })))];
    if (route === 'GET /signed' && signed.has(id)) return [200, signed.get(id)];
    return route === 'POST /request' ? [200, JSON.stringify(signingRequest())] : [404];
  });
  return `http://localhost:${site}`;

  function signingRequest() {
    const headers = { Authorization: `Bearer ${randomUUID()}` };
    tokens.add(headers.Authorization);
    setTimeout(() => tokens.delete(headers.Authorization), TOKEN_LIFETIME_MS).unref();
    const url = (/** @type {string} */ name) => `https://localhost:${api}/${name}?id=<objectId>`;
    return {
      protocolVersion: '1.0',
      requestId: randomUUID(),
      appId: 'demo-school',
      cert: { certId: signer.fingerprint256 },
      metadata: { term: 'autumn' },
      objectGroups: DOCUMENTS.map(({ id, dataType, signedContentType, options }) => ({
        dataType,
        ...options,
        mode: 'remote',
        downloadUrl: url('documents'),
        downloadHeaders: headers,
        upload: { uploadUrl: url('signed'), headers, signedContentType },
        callbacks: { onSuccess: url('status'), onError: url('status'), progress: url('status'), headers },
        objects: [{ id }],
      })),
    };
  }

  /** @type {(paper: Paper, upload: Buffer) => Promise<boolean>} Whether the right key signed the right content. */
  async function isGenuine({ id, signedContentType, content }, upload) {
    if (signedContentType === 'string') {
      return verify('sha256', content, signer.publicKey, Buffer.from(upload.toString().replace('SHA256:', ''), 'base64'));
    }
    const unsigned = signedContentType === 'xml' ? Buffer.from(upload.toString().replace(/<(\w+:)?Signature .*Signature>/s, '')) : upload;
    const file = path.join(dir, id);
    fs.writeFileSync(file, upload);
    const check = promisify(execFile)(binary, ['verify', file, '--trust', path.join(dir, 'signer.pem')], { env: { HOME: dir } });
    return (await check.then(() => true, () => false)) && unsigned.includes(content);
  }
}

/**
 * @param {http.Server} server
 * @param {(route: string, id: string, request: http.IncomingMessage) => Promise<Answer>} serve
 * @returns {Promise<number>} The port, on loopback.
 */
async function listen(server, serve) {
  server.on('request', async (request, response) => {
    const url = new URL(`http://localhost${request.url}`);
    const answer = serve(`${request.method} ${url.pathname}`, url.searchParams.get('id') ?? '', request);
    const [status, body, type = 'application/octet-stream'] = await answer.catch(() => /** @type {Answer} */ ([400]));
    response.writeHead(status, { 'content-type': type }).end(body);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return /** @type {import('node:net').AddressInfo} */ (server.address()).port;
}
