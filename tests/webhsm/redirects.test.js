// Every host here is the one loopback backend: `localhost` directly, the others through its proxy.
import assert from 'node:assert/strict';
import { beforeEach, test } from 'node:test';
import { API_KEY, remoteGroup } from './support/requests.js';
import { Rig, codes } from './support/rig.js';

const [API, FILES] = ['https://api.example.com', 'https://files.example.com'];
const rig = await Rig.start();
const { backend } = rig;
beforeEach(() => rig.reset());

/** Sends the download on to each location in turn. */
function download(from, ...locations) {
  backend.on.download = (_seen, response) => locations.length > 0 && response.writeHead(302, { location: locations.shift() }).end('moved');
  return rig.sign(remoteGroup(from, 'pdf', ['a']));
}

test('the caller’s headers stay with their origin, and the journal names the last host', async () => {
  assert.equal((await download(API, '/moved', `${FILES}/copy`, `${API}/back`, `${FILES}/last?id=a`)).status, 'ok');
  const keys = backend.seen('download').map(({ headers }) => [headers['x-api-key'], 'authorization' in headers]);
  assert.deepEqual(keys, [...Array(2).fill([API_KEY, true]), ...Array(3).fill([undefined, false])]);
  assert.equal((await rig.journal())[0].downloadHost, 'files.example.com');
  await rig.assertSigned('a');
});

test('five redirects are followed, and a sixth is not', async () => {
  assert.equal((await download(API, ...Array(5).fill('/again'))).status, 'ok');
  assert.equal((await download(API, ...Array(6).fill('/again'))).errors[0].message, 'downloadUrl redirects more than 5 times');
});

test('a redirect to plain HTTP is refused', async () => {
  assert.match((await download(API, 'http://api.example.com/a')).errors[0].message, /other than a plain https: URL/);
  assert.equal(backend.seen('download').length, 1);
});

test('a public host cannot redirect to a private one, even after a private one led to it', async () => {
  for (const [from, ...locations] of [[API], [backend.origin, `${API}/out`]]) {
    const response = await download(from, ...locations, `${backend.origin}/private`);
    assert.equal(response.errors[0].message, 'downloadUrl redirects from a public address to a private one');
  }
  assert.deepEqual(backend.requests.filter(({ url }) => url === '/private'), []);
  assert.equal((await download(backend.origin, `${API}/out`)).status, 'ok');
});

test('uploads and callbacks follow no redirect', async () => {
  const redirect = (only) => ({ id }, response) => id === only && response.writeHead(307, { location: '/elsewhere' }).end();
  backend.on = { progress: redirect('doc-0'), upload: redirect('doc-1'), success: redirect('doc-2') };
  assert.deepEqual(codes(await rig.sign(rig.pdfs(3))), ['doc-0 PROGRESS_ENDPOINT_FAILED', 'doc-1 UPLOAD_FAILED', 'doc-2 CALLBACK_FAILED']);
  assert.deepEqual(backend.requests.filter(({ url }) => url === '/elsewhere'), []);
});
