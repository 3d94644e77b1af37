// The extension's part: who may ask, and the window.
import assert from 'node:assert/strict';
import { beforeEach, test } from 'node:test';
import { Session, begin, ended, textOf, untilText } from '../browser/support/session.js';
import { UNTRUSTED_HOST } from '../browser/support/sites.js';
import { answerWithPin, pressClosingKey } from '../support/browser-window.js';
import { PIN } from '../support/home.js';
import { OK } from '../support/pinentry.js';
import { waitFor } from '../support/process.js';
import { TOKEN_PIN } from '../support/softhsm.js';
import { agree, allow, closeResult, post, responseTo, responses, signingWindow, signingWindows } from './support/app.js';
import { idsUpTo, inlineGroup } from './support/requests.js';
import { Rig, codes, resultIds } from './support/rig.js';

const rig = await Rig.start();
const { backend } = rig;
const session = Session.forTests({ env: rig.env });
beforeEach(() => rig.reset());

async function allowedPage(body) {
  const host = session.newHost();
  await allow(session, session.sites.origin(host));
  return session.open(host, body);
}

const frontBadge = () =>
  session.inBackground(async () => {
    const [{ id: tabId }] = await chrome.tabs.query({ active: true, lastFocusedWindow: true });
    return [await chrome.action.getBadgeText({ tabId }), await chrome.action.getTitle({ tabId })].join(' ');
  });

/** A request that the extension refuses by itself. Its response shows that everything before it has been handled. */
async function probe(page) {
  const request = { requestId: `probe ${Math.random()}` };
  await post(page, request);
  return responseTo(page, request);
}

test('an origin gets no answer until the person allows it on the toolbar, and none once it is removed', async () => {
  const host = session.newHost();
  const origin = session.sites.origin(host);
  const page = await session.open(host);
  await post(page, rig.request(rig.pdfs(1)));
  await waitFor('the badge', async () => (await frontBadge()) === `? ${origin} wants to ask for signatures`);
  assert.deepEqual([await responses(page), session.hostPids()], [[], []]);

  await session.inBackground(() => chrome.action.openPopup());
  const popup = await (await session.browser.waitForTarget((target) => target.url().endsWith('/popup.html'))).asPage();
  await popup.waitForSelector('#offer-allow', { visible: true });
  assert.equal(await textOf(popup, '#offer-origin'), origin);
  await popup.click('#offer-allow');
  await untilText(popup, /Allowed/);
  await popup.close();
  assert.deepEqual((await probe(page)).errors, [{ code: 'BAD_REQUEST', message: 'protocolVersion is missing' }]);
  assert.equal(await frontBadge(), ' tpmfido');

  const manage = await session.openExtensionPage('manage.html');
  await manage.locator(`[aria-label="Remove ${origin}"]`).click();
  await manage.waitForSelector(`[aria-label="Remove ${origin}"]`, { hidden: true });
  await page.bringToFront();
  await post(page, {});
  await waitFor('the badge', async () => (await frontBadge()).startsWith('?'));
  assert.equal((await responses(page)).length, 1);
});

test('a frame can neither ask through an allowed page nor ask by itself', async () => {
  const page = await allowedPage(`<iframe src="${session.sites.page('frame.localhost')}"></iframe>`);
  const frame = page.frames()[1];
  await probe(page);
  await frame.evaluate(() => parent.postMessage({ type: 'HSM_SIGN_REQUEST', data: { requestId: 'from the frame' } }, '*'));
  await post(frame, {});
  await waitFor('the badge', async () => (await frontBadge()).includes('frame.localhost'));
  await probe(page);
  assert.deepEqual([(await responses(page)).length, await responses(frame)], [2, []]);
});

test('an allowed origin cannot ask from inside a page that is not allowed', async () => {
  const inner = session.newHost();
  await allow(session, session.sites.origin(inner));
  const page = await session.open('outer.localhost', `<iframe src="${session.sites.page(inner)}"></iframe>`);
  await post(page.frames()[1], {});
  await waitFor('the badge', async () => (await frontBadge()).includes('outer.localhost'));
  assert.deepEqual(await responses(page.frames()[1]), []);
});

test('a request that is too long, too deep or not JSON is refused with no host started', async () => {
  const page = await allowedPage();
  const long = rig.request(inlineGroup(backend.origin, 'text', { a: 'é'.repeat(530_000) }));
  await post(page, long);
  const response = await responseTo(page, long);
  assert.deepEqual([codes(response), response.metadata], [['BAD_REQUEST'], long.metadata]);
  assert.match(response.errors[0].message, /over 1047000 bytes/);
  await page.evaluate(() => {
    const loop = { requestId: 'loop' };
    const deep = { requestId: 'deep', metadata: { a: JSON.parse('['.repeat(70) + ']'.repeat(70)) } };
    for (const data of [Object.assign(loop, { metadata: loop }), deep, undefined]) postMessage({ type: 'HSM_SIGN_REQUEST', data }, '*');
  });
  for (const requestId of ['loop', 'deep', '']) assert.deepEqual(codes(await responseTo(page, { requestId })), ['BAD_REQUEST']);
  assert.deepEqual(session.hostPids(), []);
});

test('an HTTPS page may ask only if the browser confirms its certificate', async (t) => {
  // Without the backend's proxy, which would play these sites itself.
  const own = await new Session().start({ tpm: false, sites: session.sites });
  t.after(() => own.stop());
  for (const host of ['example.com', UNTRUSTED_HOST]) await allow(own, own.sites.origin(host));
  const isConfirmed = async (page) => !/does not confirm this page's certificate/.test((await probe(page)).errors[0].message);

  const warned = await own.newPage();
  await assert.rejects(warned.goto(own.sites.page(UNTRUSTED_HOST)), /ERR_CERT/);
  await warned.waitForSelector('#proceed-link');
  await Promise.all([warned.waitForNavigation(), warned.$eval('#proceed-link', (link) => link.click())]);
  assert.equal(await isConfirmed(warned), false);
  await warned.goto(own.sites.page(UNTRUSTED_HOST, '', { 'permissions-policy': 'publickey-credentials-get=()' }));
  assert.equal(await isConfirmed(warned), false);

  const behind = await own.open('example.com');
  const waiting = await own.open('example.com', '<input autocomplete="webauthn">');
  await begin(waiting, () => window.G({}, { mediation: 'conditional' }));
  assert.deepEqual([await isConfirmed(behind), await isConfirmed(waiting)], [true, true]);
});

test('one window shows the request as text, then progress, then what was signed and what failed', async () => {
  const page = await allowedPage();
  let release;
  backend.on.download = ({ id }, response) => (id === 'doc-1' ? response.writeHead(404).end() : id === 'doc-2' && new Promise((go) => (release = go)));
  const request = { ...rig.request(rig.pdfs(3), inlineGroup('https://api.example.com', 'text', { '<i>t</i>': 'x' })), appId: '<b>bank</b>' };
  await post(page, request);
  const shown = await textOf(await signingWindow(session.browser, 'consent'));
  const parts = ['Sign 4 documents for', new URL(page.url()).host, 'Ada Lovelace', '3 PDFs, 1 text', 'api.example.com', new URL(backend.origin).host, '<b>bank</b>'];
  assert.deepEqual([parts.filter((part) => !shown.includes(part)), backend.requests], [[], []]);

  const window = await agree(session.browser, TOKEN_PIN);
  await untilText(window, /2 of 4 signed, 1 failed/);
  await page.bringToFront();
  await begin(page, () => window.C());
  await answerWithPin(session.browser, PIN);
  assert.equal(await ended(page), 'platform');
  release(false);
  assert.deepEqual(resultIds(await responseTo(page, request)), ['doc-0', 'doc-2', '<i>t</i>']);
  await untilText(window, /Delivered 3 of 4 documents[^]*HTTP 404 from downloadUrl.\s+doc-1/);
  assert.equal(await window.$eval('#signed ul', (list) => list.textContent), 'doc-0doc-2<i>t</i>');
  await closeResult(session.browser);
  await session.untilNothingIsLeft();
});

for (const [name, stop] of Object.entries({ Cancel: (window) => window.click('#cancel'), 'closing the window': (window) => window.close() })) {
  test(`${name} in mid-batch tells the page what was signed`, async () => {
    const page = await allowedPage();
    backend.on.download = ({ id }) => id !== 'doc-0';
    const request = rig.request(rig.pdfs(40));
    await post(page, request);
    const window = await agree(session.browser, TOKEN_PIN);
    await untilText(window, /1 of 40 signed/);
    await stop(window);
    const response = await responseTo(page, request);
    assert.deepEqual([resultIds(response), codes(response)], [['doc-0'], idsUpTo(40).slice(1).map((id) => `${id} CANCELLED_BY_USER`)]);
    if (name === 'Cancel') assert.match(await closeResult(session.browser), /Delivered 1 of 40 documents[^]*39 documents/);
  });
}

test('a host that dies in mid-batch is reported to the page and in the window', async () => {
  const page = await allowedPage();
  backend.on.download = () => {};
  const request = rig.request(rig.pdfs(1));
  await post(page, request);
  await agree(session.browser, TOKEN_PIN);
  await waitFor('the download', () => backend.requests.length > 0);
  for (const pid of session.hostPids()) process.kill(pid, 'SIGKILL');
  const [{ code, message }] = (await responseTo(page, request)).errors;
  assert.deepEqual([code, /may have been uploaded/.test(message)], ['INTERNAL_ERROR', true]);
  assert.match(await closeResult(session.browser), /may have been uploaded/);
});

test('a host that dies while pinentry is its prompt is not reported as missing', async (t) => {
  const own = await new Session().start({ pinentry: true, tpm: false, sites: session.sites, env: rig.env });
  t.after(() => own.stop());
  own.home.pinentry.always({ pin: TOKEN_PIN, confirm: OK });
  await allow(own, own.sites.origin('school.localhost'));
  const page = await own.open('school.localhost');
  backend.on.upload = () => {};
  const request = rig.request(rig.pdfs(1));
  await post(page, request);
  await waitFor('the upload', () => backend.seen('upload').length > 0);
  for (const pid of own.hostPids()) process.kill(pid, 'SIGKILL');
  assert.match((await responseTo(page, request)).errors[0].message, /may have been uploaded/);
});

test('Cancel during the last upload ends the requests waiting behind it', async () => {
  const page = await allowedPage();
  backend.on.upload = () => {};
  const [first, second] = [1, 2].map(() => rig.request(rig.pdfs(1)));
  for (const request of [first, second]) await post(page, request);
  const window = await agree(session.browser, TOKEN_PIN);
  await waitFor('the upload', () => backend.seen('upload').length > 0);
  await window.click('#cancel');
  assert.deepEqual([codes(await responseTo(page, first)), codes(await responseTo(page, second))], [['doc-0 UPLOAD_FAILED'], ['CANCELLED_BY_USER']]);
  assert.match(await closeResult(session.browser), /Signed, and may have been delivered/);
});

test('a result with failures stays beside the next request, and closing it cancels nothing', async () => {
  const page = await allowedPage();
  backend.on.download = (_seen, response) => response.writeHead(404).end();
  const requests = [rig.pdfs(1), ...['a', 'b'].map((id) => inlineGroup(backend.origin, 'text', { [id]: 'x' }))].map((group) => rig.request(group));
  for (const request of requests) await post(page, request);
  const failed = await agree(session.browser, TOKEN_PIN);
  await signingWindow(session.browser, 'consent');
  await untilText(failed, /HTTP 404/);
  await failed.close();
  for (const request of requests.slice(1)) {
    await agree(session.browser, TOKEN_PIN);
    assert.equal((await responseTo(page, request)).status, 'ok');
  }
  await closeResult(session.browser);
});

test('a tab may have 16 requests open, and Escape declines them all', async () => {
  const page = await allowedPage();
  const requests = idsUpTo(17).map(() => rig.request(rig.pdfs(1)));
  for (const request of requests) await post(page, request);
  const refusal = await waitFor('the refusal', async () => (await responses(page))[0]);
  assert.match(refusal.errors[0].message, /already has 16 requests open/);
  await pressClosingKey(await signingWindow(session.browser, 'consent'), 'Escape');
  for (const request of requests.filter(({ requestId }) => requestId !== refusal.requestId)) {
    assert.deepEqual(codes(await responseTo(page, request)), ['CANCELLED_BY_USER']);
  }
  await waitFor('the window to close', async () => (await signingWindows(session.browser)).length === 0);
  assert.deepEqual(backend.requests, []);
});

test('leaving the page takes its consent window away', async () => {
  const page = await allowedPage();
  await post(page, rig.request(rig.pdfs(1)));
  const window = await signingWindow(session.browser, 'consent');
  await page.goto(session.sites.page('elsewhere.localhost'));
  await waitFor('the window to close', () => window.isClosed());
  await session.untilNothingIsLeft();
});

test('after a wrong PIN the window gives the next step, and the page only the code', async () => {
  const page = await allowedPage();
  const request = rig.request(rig.pdfs(1));
  await post(page, request);
  await agree(session.browser, 'not the PIN');
  assert.deepEqual((await responseTo(page, request)).errors, [{ code: 'SIGN_FAILED', message: 'The PIN was wrong' }]);
  assert.match(await closeResult(session.browser), /The token refused the PIN[^]*before you try again/);
});
