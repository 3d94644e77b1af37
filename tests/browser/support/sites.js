// Web sites on loopback: `http://*.localhost` directly, and `https://*.example.*` through a proxy that goes nowhere else.
import { X509Certificate, createHash } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import path from 'node:path';
import { ROOT, runOk, temporaryDirectory } from '../../support/process.js';

const TRUSTED = ['example.com', '*.example.com', 'example.org', '*.example.org'];
/** Its certificate is signed by nobody. */
export const UNTRUSTED_HOST = 'untrusted.example.net';

const SCRIPTS = {
  '/kit.js': new URL('page-kit.js', import.meta.url),
  '/simplewebauthn.js': path.join(ROOT, 'node_modules/@simplewebauthn/browser/dist/bundle/index.umd.min.js'),
};

export class Sites {
  #routes = new Map();

  static async start() {
    const sites = new Sites();
    const serve = (request, response) => sites.#serve(request, response);
    const certificates = await makeCertificates();
    sites.caFile = certificates.caFile;
    sites.keyHash = certificates.keyHash;
    sites.port = await listen(http.createServer(serve));
    const trustedPort = await listen(https.createServer(certificates.trusted, serve));
    const untrustedPort = await listen(https.createServer(certificates.untrusted, serve));

    const proxy = http.createServer((_request, response) => response.writeHead(502).end());
    proxy.on('connect', (request, client) => {
      client.on('error', () => {});
      const port = request.url === `${UNTRUSTED_HOST}:443` ? untrustedPort : trustedPort;
      if (!/(^|\.)example\.(com|org|net):443$/.test(request.url)) return client.end('HTTP/1.1 502 Bad Gateway\r\n\r\n');
      const server = net.connect(port, '127.0.0.1', () => client.write('HTTP/1.1 200 OK\r\n\r\n'));
      server.on('error', () => client.destroy()).unref();
      return client.pipe(server).pipe(client);
    });
    sites.proxy = `http://127.0.0.1:${await listen(proxy)}`;
    return sites;
  }

  origin(host) {
    return host.endsWith('localhost') ? `http://${host}:${this.port}` : `https://${host}`;
  }

  /** The address of a new page with this body, after the script that defines `C` and `G`. */
  page(host, body = '', headers = {}) {
    const name = `/page-${this.#routes.size}`;
    const html = `<!doctype html><meta charset="utf-8"><title>Test</title><script src="/kit.js"></script>${body}`;
    this.route(host, name, html, { 'content-type': 'text/html', ...headers });
    return this.origin(host) + name;
  }

  /** `body` may be a function of the response, to answer slowly or not at all. */
  route(host, name, body, headers) {
    this.#routes.set(host + name, { body, headers });
  }

  relate(rpId, origins) {
    this.route(rpId, '/.well-known/webauthn', JSON.stringify({ origins }), { 'content-type': 'application/json' });
  }

  #serve(request, response) {
    if (request.url in SCRIPTS) {
      const headers = { 'content-type': 'text/javascript', 'cross-origin-resource-policy': 'cross-origin' };
      return response.writeHead(200, headers).end(fs.readFileSync(SCRIPTS[request.url]));
    }
    const route = this.#routes.get(request.headers.host.replace(/:\d+$/, '') + request.url);
    if (!route) return response.writeHead(404).end();
    response.writeHead(200, route.headers);
    return typeof route.body === 'function' ? route.body(response) : response.end(route.body);
  }
}

async function listen(server) {
  server.on('connection', (socket) => socket.unref());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  server.unref();
  return server.address().port;
}

async function makeCertificates() {
  const dir = temporaryDirectory('certificates');
  const make = async (name, ...args) => {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${name}.key`];
    const subject = ['-subj', `/CN=tpmfido test ${name}`, '-days', '2', '-out', `${name}.pem`];
    await runOk('openssl', ['req', '-x509', ...key, ...subject, ...args], { cwd: dir });
    return { key: fs.readFileSync(path.join(dir, `${name}.key`)), cert: fs.readFileSync(path.join(dir, `${name}.pem`)) };
  };
  const leaf = (hosts) => [
    ...['-addext', `subjectAltName=${hosts.map((host) => `DNS:${host}`).join(',')}`],
    ...['-addext', 'basicConstraints=critical,CA:FALSE'],
  ];
  await make('ca');
  const trusted = await make('trusted', '-CA', 'ca.pem', '-CAkey', 'ca.key', ...leaf(TRUSTED));
  const untrusted = await make('untrusted', ...leaf([UNTRUSTED_HOST]));
  const publicKey = new X509Certificate(trusted.cert).publicKey.export({ type: 'spki', format: 'der' });
  const keyHash = createHash('sha256').update(publicKey).digest('base64');
  return { trusted, untrusted, keyHash, caFile: path.join(dir, 'ca.pem') };
}
