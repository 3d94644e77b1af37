// What the person is asked, what a refusal or Cancel stops, and who may send what.
import assert from 'node:assert/strict';
import { beforeEach, test } from 'node:test';
import { openClientHost, openHost, readyUser } from '../support/fixture.js';
import { PIN } from '../support/home.js';
import { CANCEL, HANG, OK } from '../support/pinentry.js';
import { waitFor } from '../support/process.js';
import { createRequest, getRequest } from '../support/relying-party.js';
import { TOKEN_PIN } from '../support/softhsm.js';
import { idsUpTo, inlineGroup, remoteGroup, signingRequest } from './support/requests.js';
import { ORIGIN, Rig, codes, resultIds } from './support/rig.js';

const FOREIGN = { args: [`chrome-extension://${'a'.repeat(32)}/`] };
const rig = await Rig.start();
const { backend } = rig;
const envelope = (request) => ({ type: 'sign', origin: ORIGIN, request });
const agree = ({ ask }) => ({ consent: {}, pin: { pin: TOKEN_PIN } })[ask];
beforeEach(() => rig.reset());

test('pinentry shows the origin, the certificate, the counts and every host, before any traffic', async () => {
  const pdfs = { ...remoteGroup('https://api.example.com', 'pdf', ['a', 'b']), downloadUrl: 'https://files.example.com/<objectId>' };
  rig.home.pinentry.script(OK, HANG);
  const pending = rig.send(envelope(rig.request(pdfs, inlineGroup('https://api.example.com', 'text', { c: 'x' }))));
  const pin = await rig.home.pinentry.waitForPrompt(1);
  const lines = rig.home.pinentry.prompts()[0].description.split('\n');
  const expected = [`Sign 3 documents for ${ORIGIN}`, 'As: Ada Lovelace', 'What: 2 PDFs, 1 text', 'api.example.com (status, upload)', 'files.example.com (download)'];
  assert.deepEqual(lines.filter((line) => expected.includes(line)), expected);
  assert.equal(backend.connections, 0);
  rig.home.pinentry.release(pin, TOKEN_PIN);
  assert.equal((await pending).response.status, 'ok');
});

test('a consent too long for pinentry comes in pages, with no host left out', async () => {
  const hosts = idsUpTo(16).map((id) => `${`${'x'.repeat(60)}.`.repeat(3)}${id}.example.com`);
  rig.home.pinentry.always({ pin: CANCEL });
  await rig.sign(...hosts.map((host, index) => inlineGroup(`https://${host}`, 'text', { [index]: 'x' })));
  const pages = rig.home.pinentry.prompts().filter(({ command }) => command === 'CONFIRM');
  assert.deepEqual(pages.map(({ ok }) => ok), [...Array(pages.length - 1).fill('Next'), 'Sign']);
  assert.deepEqual(hosts.filter((host) => !pages.some(({ description }) => description.includes(`${host} (`))), []);
});

test('declining the consent or the PIN ends the request with no login and no traffic', async () => {
  for (const answers of [[CANCEL], [OK, CANCEL]]) {
    rig.home.pinentry.script(...answers);
    const response = await rig.sign(rig.pdfs(2));
    assert.deepEqual([response.status, codes(response), backend.connections, rig.token.takeCalls()], ['error', ['CANCELLED_BY_USER'], 0, []]);
  }
});

test('a wrong PIN costs the token one try, however many objects there are', async () => {
  rig.home.pinentry.script(OK, 'not the PIN');
  const { response, notice } = await rig.send(envelope(rig.request(rig.pdfs(5))));
  assert.deepEqual([response.errors, backend.connections], [[{ code: 'SIGN_FAILED', message: 'The PIN was wrong' }], 0]);
  assert.equal(rig.token.takeCalls().length, 1);
  assert.match(notice, /refused the PIN\n {2}help:/);
});

test('a key that wants the PIN for each signature still asks the person once', async () => {
  const key = await rig.token.addKey({ alwaysAuthenticate: true });
  assert.equal((await rig.send(signingRequest(key.sha256, { objectGroups: [rig.pdfs(40)] }))).status, 'ok');
  assert.deepEqual(rig.home.pinentry.prompts().map(({ command }) => command), ['CONFIRM', 'GETPIN']);
});

test('a token with a PIN pad, for which no PIN is asked, still needs the consent', async (t) => {
  rig.token.behave('pin-pad');
  t.after(() => rig.token.behave('pin-pad', null));
  rig.home.pinentry.script(CANCEL, OK);
  assert.deepEqual([codes(await rig.sign(rig.pdfs(1))), rig.token.takeCalls()], [['CANCELLED_BY_USER'], []]);
  assert.equal((await rig.sign(rig.pdfs(1))).status, 'ok');
  assert.deepEqual(rig.home.pinentry.prompts().map(({ command }) => command), ['CONFIRM', 'CONFIRM']);
});

test('the window is told to send the person to the PIN pad', async (t) => {
  rig.token.behave('pin-pad');
  t.after(() => rig.token.behave('pin-pad', null));
  const notices = [];
  const { response } = await openClientHost(t, rig.home).request(envelope(rig.request(rig.pdfs(1))), (prompt) => {
    if (prompt.notice) notices.push(prompt.notice);
    return agree(prompt);
  });
  assert.deepEqual([response.status, notices], ['ok', [{ code: 'on-reader', message: 'Enter the PIN on the reader.' }]]);
});

test('an unknown certificate, or one that is only for logging in, is refused before any prompt', async () => {
  const login = await rig.token.addKey({ extensions: ['keyUsage=critical,digitalSignature', 'extendedKeyUsage=clientAuth'] });
  for (const [certId, message] of [['CERT-2026', /matches no certificate/], [login.sha256, /only for authentication/]]) {
    const response = await rig.send(signingRequest(certId, { objectGroups: [rig.pdfs(1)] }));
    assert.deepEqual([codes(response), rig.home.pinentry.prompts()], [['CERT_NOT_FOUND'], []]);
    assert.match(response.errors[0].message, message);
  }
});

test('another extension may send a bare request, but can name no origin and answer no prompt', async (t) => {
  const host = openHost(t, rig.home, FOREIGN);
  assert.equal((await host.request(envelope(rig.request(rig.pdfs(1))))).error.code, 'forbidden');
  rig.home.pinentry.script(HANG);
  const requestId = host.send({ ...rig.request(rig.pdfs(1)), origin: ORIGIN, prompt: 'client' });
  const consent = await rig.home.pinentry.waitForPrompt();
  assert.match(consent.description, /^Sign 1 document for another browser extension, which names no site\n/);
  host.answer({ requestId, promptId: 1 }, { action: 'cancel' });
  await host.request({ type: 'probe' });
  rig.home.pinentry.release(consent, OK);
  assert.equal((await host.reply(requestId)).status, 'ok');
});

test('an envelope needs a secure origin', async () => {
  for (const origin of ['http://school.example.com', 'null', `${ORIGIN}/path`, `${ORIGIN}\nAs: someone`]) {
    assert.equal((await rig.send({ ...envelope(rig.request(rig.pdfs(1))), origin })).error.code, 'bad-origin');
  }
});

test('Cancel in mid-batch stops downloads at once, lets an upload end, and accounts for every object', async (t) => {
  let finishUpload;
  backend.on.download = ({ id }) => !['doc-0', 'doc-1', 'doc-2'].includes(id);
  backend.on.upload = ({ id }) => (id === 'doc-1' ? new Promise((resolve) => (finishUpload = resolve)) : id === 'doc-2');
  const { response } = await openClientHost(t, rig.home).request(envelope(rig.request(rig.pdfs(60))), async (prompt) => {
    if (prompt.progress?.signed !== 1 || prompt.progress.failed > 0) return agree(prompt);
    await waitFor('three uploads', () => backend.seen('upload').length === 3);
    backend.on.error = () => !!finishUpload(false);
    return { action: 'cancel' };
  });
  assert.deepEqual([response.status, resultIds(response)], ['partial', ['doc-0', 'doc-1']]);
  assert.deepEqual(codes(response), ['doc-2 UPLOAD_FAILED', ...idsUpTo(60).slice(3).map((id) => `${id} CANCELLED_BY_USER`)]);
  assert.match(response.errors[0].message, /may have arrived/);
  assert.ok(backend.seen('download').length <= 33);
  assert.equal(backend.seen('error')[0].json.error.code, 'CANCELLED_BY_USER');
  assert.equal((await rig.journal()).length, 3);
});

test('a waiting bare request that is cancelled gets its one reply, and a closed port ends a stalled batch', async (t) => {
  backend.on.download = () => {};
  const host = openHost(t, rig.home);
  const [running, waiting] = [1, 2].map(() => host.send(rig.request(rig.pdfs(1))));
  host.send({ type: 'cancel', requestId: waiting });
  assert.deepEqual(codes(await host.reply(waiting)), ['CANCELLED_BY_USER']);
  await waitFor('the download', () => backend.requests.length > 0);
  assert.equal((await host.close()).code, 0);
  assert.deepEqual([codes(await host.reply(running)), host.received.length], [['doc-0 CANCELLED_BY_USER'], 2]);
});

test('passkeys keep working while a TPM key signs a batch', async (t) => {
  const home = await readyUser(t, { env: rig.env });
  await home.runOk(['key', 'create', 'work']);
  let release;
  backend.on.download = ({ id }) => id === 'doc-9' && new Promise((resolve) => (release = resolve));
  const host = openClientHost(t, home);
  const withPin = ({ ask }) => ({ consent: {}, pin: { pin: PIN } })[ask];
  const batch = host.request(envelope(signingRequest('work', { objectGroups: [rig.pdfs(10)] })), withPin);
  await waitFor('the batch to run', () => release && backend.seen('upload').length > 0);
  for (const request of [createRequest(), getRequest()]) assert.equal((await host.request(request, withPin)).success, true);
  release(false);
  assert.deepEqual(resultIds((await batch).response), idsUpTo(10));
});
