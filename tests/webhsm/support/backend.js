// A web app's server on loopback. It is `localhost` directly, and plays other hosts behind a proxy that forwards nothing.
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import { finished } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { makePdf, words } from '../../documents/pdf-maker.js';
import { Authority } from '../../support/softhsm.js';

export const pdfFor = (id) => makePdf({ 4: words(`Report ${id.replace(/\W/g, '-')}`) });

export class Backend {
  /** `{step, id, host, method, url, headers, body, json}` of each request, in order. */
  requests = [];
  connections = 0;
  /** By step, `(seen, response) => …`. One that returns `false` leaves the request to the usual answer. */
  on = {};
  /** The content of a download, by ID. */
  content = pdfFor;
  delay = 0;
  keepsUploads = true;
  #sockets = new Set();

  /** `hosts` are the names that it has a certificate for, besides `localhost`. */
  static async start(hosts = ['api.example.com', 'files.example.com']) {
    const backend = new Backend();
    const ca = await Authority.create();
    const names = ['localhost', ...hosts].map((name) => `DNS:${name}`).join(',');
    const { key, cert } = await ca.issue({ subject: '/CN=Backend', issuer: ca.root, extensions: [`subjectAltName=${names}`] });
    const server = https.createServer({ key: fs.readFileSync(key), cert: fs.readFileSync(cert) }, (request, response) => {
      backend.#serve(request, response).catch(() => response.destroy());
    });
    // On a loaded machine Node would close a connection whose next request it has not yet had time to read.
    server.keepAliveTimeout = 0;
    server.on('connection', (socket) => {
      backend.connections += 1;
      backend.#sockets.add(socket.on('close', () => backend.#sockets.delete(socket)));
    });
    const proxy = http.createServer((_request, response) => response.writeHead(502).end());
    proxy.on('connect', (_request, socket) => {
      socket.on('error', () => {}).write('HTTP/1.1 200 OK\r\n\r\n');
      server.emit('connection', socket);
    });
    backend.origin = `https://localhost:${await listen(server)}`;
    backend.env = { HTTPS_PROXY: `http://127.0.0.1:${await listen(proxy)}`, NO_PROXY: 'localhost', SSL_CERT_FILE: ca.root.cert };
    return backend;
  }

  /** Also drops what a cancelled or killed host still had under way, which would count towards the next test. */
  reset() {
    for (const socket of this.#sockets) socket.destroy();
    Object.assign(this, { requests: [], connections: 0, on: {}, content: pdfFor, delay: 0 });
  }

  seen(step) {
    return this.requests.filter((request) => request.step === step);
  }

  /** The one upload of an object. */
  upload(id) {
    const uploads = this.seen('upload').filter((request) => request.id === id);
    if (uploads.length !== 1) throw new Error(`${id} was uploaded ${uploads.length} times`);
    return uploads[0];
  }

  async #serve(request, response) {
    const { method, url, headers } = request;
    const { pathname, searchParams } = new URL(url, this.origin);
    const isJson = headers['content-type'] === 'application/json';
    const body = await (isJson || this.keepsUploads ? buffer(request) : finished(request.resume()));
    const json = isJson ? JSON.parse(body) : undefined;
    const isDownload = method === 'GET' || pathname === '/download';
    const step = isDownload ? 'download' : ({ signing: 'progress', completed: 'success', failed: 'error' }[json?.status] ?? 'upload');
    const seen = { step, id: json?.objectId ?? searchParams.get('id') ?? pathname, host: headers.host, method, url, headers, body, json };
    this.requests.push(seen);
    if (this.delay) await sleep(this.delay);
    if (this.on[step] && (await this.on[step](seen, response)) !== false) return;
    response.end(isDownload ? this.content(seen.id) : step === 'upload' ? `stored ${seen.id}` : '');
  }
}

async function listen(server) {
  server.on('connection', (socket) => socket.unref());
  await once(server.unref().listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}
