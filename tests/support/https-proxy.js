// An HTTPS proxy on loopback that forwards nothing: it plays every site itself, under a CA of its own.
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import path from 'node:path';
import { runOk, temporaryDirectory } from './process.js';

export class HttpsProxy {
  /** Maps a URL to `(request, response) => …`. Any other gets 404. */
  routes = new Map();
  /** The `host:port` of each CONNECT, and the URL of each plain request. */
  connections = [];
  /** `{url, headers}` of each request that came over TLS. */
  requests = [];

  /** `names` are the host names in the sites' certificate. */
  static async start(names) {
    const proxy = new HttpsProxy();
    const dir = temporaryDirectory('proxy');
    await makeCertificates(dir, names);
    const read = (name) => fs.readFileSync(path.join(dir, name));
    const sites = https.createServer({ key: read('site.key'), cert: read('site.pem') }, (request, response) => {
      const url = `https://${request.headers.host}${request.url}`;
      proxy.requests.push({ url, headers: request.headers });
      (proxy.routes.get(url) ?? (() => response.writeHead(404).end()))(request, response);
    });
    // On a loaded machine Node would close a connection whose next request it has not yet had time to read.
    sites.keepAliveTimeout = 0;
    const server = http.createServer((request, response) => {
      proxy.connections.push(request.url);
      response.writeHead(502).end();
    });
    server.on('connect', (request, socket) => {
      proxy.connections.push(request.url);
      socket.unref().on('error', () => {}).write('HTTP/1.1 200 OK\r\n\r\n');
      sites.emit('connection', socket);
    });
    await once(server.unref().listen(0, '127.0.0.1'), 'listening');
    proxy.env = { HTTPS_PROXY: `http://127.0.0.1:${server.address().port}`, SSL_CERT_FILE: path.join(dir, 'ca.pem') };
    return proxy;
  }

  reset() {
    this.routes.clear();
    this.connections.length = this.requests.length = 0;
  }
}

async function makeCertificates(dir, names) {
  const make = (name, ...args) => {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${name}.key`];
    return runOk('openssl', ['req', '-x509', '-days', '2', '-subj', `/CN=test ${name}`, '-out', `${name}.pem`, ...key, ...args], { cwd: dir });
  };
  await make('ca');
  const alternativeNames = `subjectAltName=${names.map((name) => `DNS:${name}`).join(',')}`;
  await make('site', '-CA', 'ca.pem', '-CAkey', 'ca.key', '-addext', 'basicConstraints=CA:FALSE', '-addext', alternativeNames);
}
