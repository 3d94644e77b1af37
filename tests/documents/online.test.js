// `verify --online`: a real CA beside pyHanko, then servers that misbehave. Every server is this file's own, on loopback.
import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import { after, before, beforeEach, test } from 'node:test';
import { TIMESTAMPING } from '../support/timestamp-authority.js';
import { OpensslCa } from './openssl-ca.js';
import { Pki, day } from './pki.js';

const ONLINE = { args: ['--online'] };
let pki, ca, authority, server, origin, proxied;
/** By path. */
let routes;
/** The host and path of each request. */
let requests;

before(async () => {
  [pki, ca] = [await Pki.create(), await OpensslCa.start()];
  authority = await ca.issue('stamps', { usage: TIMESTAMPING, type: ['rsa:2048'], pointers: [ca.pointsTo.responder] });
  server = http.createServer((request, response) => {
    requests.push(`${request.headers.host}${request.url}`);
    (routes[request.url] ?? (() => response.writeHead(404).end()))(response);
  });
  // As a proxy it forwards nothing and plays every host itself, so a name can stand for a public server.
  server.on('connect', (_request, socket) => {
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    server.emit('connection', socket);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  origin = `http://127.0.0.1:${server.address().port}`;
  proxied = { ...ONLINE, env: { HTTP_PROXY: origin } };
});
beforeEach(() => ([routes, requests] = [{}, []]));
after(() => {
  pki.close();
  ca.server.stop();
  server.close().closeAllConnections();
});

const serve = (file) => (response) => response.end(fs.readFileSync(file));
const redirect = (location) => (response) => response.writeHead(302, { location }).end();
const signedBy = async (options) => pki.sign(await pki.issue('Ada', options));

for (const source of ['responder', 'list']) {
  test(`pyHanko agrees on good, revoked before, revoked after and unknown, by a CA's ${source}`, async () => {
    const issue = (name, options) => ca.issue(`${name}-${source}`, { pointers: [ca.pointsTo[source]], ...options });
    const [good, revoked] = [await issue('good'), await issue('revoked')];
    const unknown = await issue('unknown', source === 'list' ? { pointers: [`${ca.pointsTo.list}-gone`] } : { database: 'unlisted' });
    await ca.revoke(revoked);
    for (const [key, stamped, standing, status, peers] of [
      [good, day(0), 'verified', 'good', /^OK$/],
      [revoked, day(0), 'revoked', 'revoked', /^REVOKED/],
      [revoked, day(-1), 'verified', 'revoked', /^OK$/],
      [unknown, day(0), 'revocation_unknown', 'unknown', /^(TRY_LATER|CERTIFICATE_CHAIN_GENERAL_FAILURE)$/],
    ]) {
      const path = await pki.sign(key, { stamped, authority });
      const { timestamp } = await pki.expect(path, standing, status, { trust: [ca.root.cert], args: ['--online', '--require-revocation'] });
      assert.deepEqual([timestamp.trusted, timestamp.revocation[0].status], [true, 'good']);
      assert.match(await pki.call('judge', { path, root: ca.root.cert }), peers);
    }
  });
}

test('without --online no connection opens', async () => {
  const places = { crl_url: `${origin}/crl`, ocsp_url: `${origin}/ocsp`, issuer_url: `${origin}/issuer` };
  await pki.expect(await signedBy(places), 'revocation_unknown', 'unknown', { args: ['--require-revocation'] });
  await pki.expect(await signedBy({ ...places, issuer: await pki.issue('CA', { role: 'ca' }) }), 'untrusted', '');
  assert.deepEqual(requests, []);
});

test('a batch asks each question once, and needs no list when the responder answers', async () => {
  const both = await ca.issue('both', { pointers: Object.values(ca.pointsTo) });
  const listed = [await ca.issue('one', { pointers: [ca.pointsTo.list] }), await ca.issue('two', { pointers: [ca.pointsTo.list] })];
  const verify = async (keys) => {
    const files = [];
    for (const key of [...keys, ...keys]) files.push(await pki.sign(key));
    ca.requests.length = 0;
    await pki.desk.home.runOk(['verify', ...files, '--trust', ca.root.cert, '--online', '--require-revocation']);
    return ca.requests;
  };
  assert.deepEqual(await verify([both]), ['/ocsp']);
  assert.deepEqual(await verify(listed), ['/crl']);
});

test("today's list outweighs the good answer that the document holds, and stands in for a silent responder", async () => {
  const party = await pki.issue('Ada', { crl_url: `${origin}/crl`, ocsp_url: `${origin}/ocsp` });
  const file = await pki.store(await pki.sign(party), { responses: [await pki.response(party)] });
  routes['/crl'] = serve(await pki.crl({ revoked: [{ party, time: day(-0.5) }] }));
  await pki.expect(file, 'verified', 'good');
  await pki.expect(file, 'revoked', 'revoked', ONLINE);
  // Someone on the way sends an old answer again.
  routes['/ocsp'] = serve(await pki.response(party, { start: '2015-01-01', end: '2015-01-08' }));
  await pki.expect(file, 'revoked', 'revoked', ONLINE);
});

test('an endless, silent, looping or senseless server leaves the status unknown', async () => {
  const file = await signedBy({ ocsp_url: `${origin}/ocsp`, crl_url: `${origin}/crl` });
  const endless = (response) => {
    const more = () => response.write(Buffer.alloc(1 << 20, 0x30));
    response.on('drain', more);
    more();
  };
  for (const [answer, why] of [
    [endless, /more than 1 MiB.*more than 128 MiB/],
    [(response) => response.writeHead(200).flushHeaders(), /too slow.*too slow/],
    [redirect('/crl'), /redirects more than 3 times/],
    [redirect(`file://${await pki.crl()}`), /not a plain web address/],
    [(response) => response.end('<html>'), /sent something else/],
    [(response) => response.writeHead(503).end(), /status is 503/],
  ]) {
    routes = { '/ocsp': answer, '/crl': answer };
    assert.match((await pki.expect(file, 'verified', 'unknown', { ...ONLINE, timeout: 120_000 })).revocation[0].why, why);
  }
});

test('a missing issuer is fetched from a public address, and gives no trust by itself', async () => {
  const issuer = await pki.issue('CA', { role: 'ca' });
  const file = await signedBy({ issuer, issuer_url: 'http://ca.example/moved' });
  routes = { '/moved': redirect('http://files.example/issuer'), '/issuer': (response) => response.end(new X509Certificate(fs.readFileSync(issuer.cert)).raw) };
  await pki.expect(file, 'untrusted', '');
  await pki.expect(file, 'verified', 'unknown unknown', proxied);
  assert.deepEqual(requests, ['ca.example/moved', 'files.example/issuer']);

  const own = await pki.issue('Own Root', { role: 'ca', issuer: null });
  routes['/issuer'] = serve(own.cert);
  await pki.expect(await signedBy({ issuer: own, issuer_url: 'http://ca.example/issuer' }), 'untrusted', '', proxied);
});

test("a stranger's certificate reaches no private address, by name, by number or by redirect", async () => {
  const port = server.address().port;
  const strangers = [await pki.issue('Own Root', { role: 'ca', issuer: null }), await pki.issue('Trusted Signer')];
  for (const [issuer, host] of [[strangers[0], '127.0.0.1'], [strangers[0], 'localhost'], [strangers[0], '2130706433'], [strangers[1], '127.0.0.1']]) {
    const [crl_url, ocsp_url, issuer_url] = ['crl', 'ocsp', 'issuer'].map((name) => `http://${host}:${port}/${name}`);
    const key = await pki.issue('Ada', { issuer, crl_url, ocsp_url, issuer_url });
    for (const chain of [[], [issuer]]) await pki.expect(await pki.sign(key, { chain }), 'untrusted', '', ONLINE);
  }
  const expired = await pki.expect(await signedBy({ end: '2020-01-01', crl_url: `${origin}/crl` }), 'untrusted', 'unknown', ONLINE);
  const stolen = await pki.issue('Stolen', { role: 'ca' });
  const thiefs = await pki.sign(await pki.issue('Thief', { issuer: stolen, crl_url: `${origin}/crl` }), { chain: [stolen] });
  await pki.expect(thiefs, 'revoked', 'unknown revoked', { ...ONLINE, crls: [await pki.crl({ revoked: [{ party: stolen, time: '2020-01-01' }] })] });
  assert.match(expired.revocation[0].why, /leads to a private address/);
  assert.deepEqual(requests, []);

  routes['/moved'] = redirect(`${origin}/private`);
  await pki.expect(await signedBy({ issuer: strangers[0], issuer_url: 'http://ca.example/moved' }), 'untrusted', '', proxied);
  const { revocation } = await pki.expect(await signedBy({ crl_url: 'http://ca.example/moved' }), 'verified', 'unknown', proxied);
  assert.match(revocation[0].why, /from a public address to a private one/);
  assert.deepEqual(requests, ['ca.example/moved', 'ca.example/moved']);
});

test('a trail of issuers is followed for eight requests', async () => {
  let issuer = await pki.issue('Own Root', { role: 'ca', issuer: null });
  for (let level = 0; level < 12; level++) {
    routes[`/${level}`] = serve(issuer.cert);
    issuer = await pki.issue(`CA ${level}`, { role: 'ca', issuer, issuer_url: `http://ca.example/${level}` });
  }
  await pki.expect(await pki.sign(issuer), 'untrusted', '', proxied);
  assert.equal(requests.length, 8);
});
