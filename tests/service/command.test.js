// `tpmfido freesign` and the evidence in `tpmfido verify`, with swtpm, judged by pyHanko and pdfsig.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import path from 'node:path';
import { json } from 'node:stream/consumers';
import { after, before, test } from 'node:test';
import { Peer, assertPdfSigned, pdfText } from '../documents/judges.js';
import { appendTo, catalog, makePdf, words } from '../documents/pdf-maker.js';
import { readyUser } from '../support/fixture.js';
import { Home } from '../support/home.js';
import { CANCEL, OK } from '../support/pinentry.js';
import { ROOT, launch, run } from '../support/process.js';
import { Calendar } from '../support/service-calendar.js';
import { newEmail, ok, request, sha256 } from '../support/service-client.js';
import { freePort } from '../support/service-postgres.js';
import { ADDRESS_SPELLINGS, CODE_SPELLINGS, messy } from '../support/service-typing.js';
import { Service, startService } from '../support/service.js';
import { needsShared, sharedPath } from '../support/shared.js';
import { Authority } from '../support/softhsm.js';
import { TimestampAuthority } from '../support/timestamp-authority.js';
import { sqlite } from './databases.js';

let [service, peer, files] = [undefined, undefined, 0];
before(async () => ([service, peer] = [await Service.start(), new Peer()]));
after(() => service.stop().then(() => peer.close()));

/** Runs the command, and types `typos` and then the mailed code whenever it asks. */
async function freesign(home, file, { email = newEmail(), on = service, typed = email, typos = [], args = [], name = 'Zoë Dvořák' } = {}) {
  const out = home.path(`signé ${files++}.pdf`);
  const child = launch(...home.invocation(['freesign', file, '--server', on.url, '--name', name, '--email', typed, '--out', out, ...args]));
  let [output, answered, mailed] = ['', 0];
  child.stdout.on('data', (text) => (output += text));
  child.stderr.on('data', async (text) => {
    output += text;
    if (output.split(`${email}: `).length - 1 <= answered) return;
    const typo = typos[answered++];
    mailed ??= await on.code(email);
    child.stdin.write(`${typo?.(mailed) ?? mailed}\r\n`);
  });
  const [code] = await once(child, 'close');
  return { code, output, out, asked: answered };
}

async function signed(home, file, options) {
  const result = await freesign(home, file, options);
  assert.equal(result.code, 0, result.output);
  return result;
}

async function verify(home, file, trust = [service.caFile]) {
  const { code, stdout } = await home.run(['verify', file, '--json', ...trust.flatMap((root) => ['--trust', root])]);
  const report = JSON.parse(stdout);
  assert.equal(code, report.verified ? 0 : 1);
  return report;
}

test('a first PDF is signed by mail code and a second by the TPM passkey, and no request holds the document', async (t) => {
  const port = await freePort();
  const own = await startService(t, { args: ['--public-url', `http://localhost:${port}`] });
  let wire = '';
  const tap = net.createServer((socket) => {
    socket.on('data', (chunk) => (wire += chunk.toString('latin1'))).on('error', () => {});
    socket.pipe(net.connect(own.port, '127.0.0.1').on('error', () => {})).pipe(socket);
  });
  await once(tap.listen(port, '127.0.0.1'), 'listening');
  t.after(() => tap.close());

  const [home, email] = [await readyUser(t), newEmail()];
  const file = home.write('secret-name.pdf', makePdf({ 4: words('Confidential '.repeat(5000)) }));
  const first = await signed(home, file, { email, on: own, args: ['--label', 'Agreed'] });
  assert.match(home.pinentry.prompts()[0].text, /secret-name\.pdf as Zoë Dvořák[^]*I sign it electronically/);
  assert.deepEqual((await home.list()).map(({ rpId }) => rpId), ['localhost']);
  const second = await signed(home, file, { email, on: own });
  assert.deepEqual([first.asked, second.asked, own.mailbox.messages().length], [1, 0, 1]);
  assert.ok(wire.includes(sha256(fs.readFileSync(file))) && wire.length < 30_000 && !/Confidential|secret-name/.test(wire));
  assert.match(await pdfText(first.out), /Zoë Dvořák/);

  for (const [{ out }, method] of [[first, 'otp'], [second, 'passkey']]) {
    await assertPdfSigned(peer, file, out, own.caFile);
    const { verified, signatures: [{ evidence }] } = await verify(home, out, [own.caFile]);
    assert.deepEqual([verified, evidence.identity_method, evidence.signer_name], [true, method, 'Zoë Dvořák']);
    assert.equal((await ok(request(own, `/api/receipts/${evidence.envelope_id}`))).envelope.final_pdf_sha256, sha256(fs.readFileSync(out)));
    assert.equal((await verify(home, out)).verified, false);

    const tampered = home.write('tampered.pdf', fs.readFileSync(out, 'latin1').replace('Confidential', 'Incidentally'), 'latin1');
    const report = await verify(home, tampered, [own.caFile]);
    assert.deepEqual([report.verified, report.signatures[0].evidence], [false, null]);
    assert.equal((await peer.call('validate', { path: tampered, root: own.caFile }))[0].intact, false);
    assert.match((await run('pdfsig', ['-nocert', tampered], { env: home.env })).stdout, /Digest Mismatch/);
    const overwritten = home.write('overwritten.pdf', appendTo(fs.readFileSync(out), { 4: words('Other'), 900: '<</DSS<<>>>>' }));
    assert.equal((await verify(home, overwritten, [own.caFile])).verified, false);
  }
  const prose = async ({ out }) => (await home.runOk(['verify', out, '--trust', own.caFile])).stdout;
  const [labelled, plain] = [await prose(first), await prose(second)];
  assert.match(plain, new RegExp(`holder or issuer states:\n +Address +${email}, proved by passkey\n +Name +Zoë Dvořák, as typed.*\n +Service +said to be http:`));
  assert.match(labelled, /sealing drew a signature field on page 1/);
  assert.doesNotMatch(plain, /sealing drew/);

  await sqlite(own, 'UPDATE passkeys SET sign_count = 4000000000');
  assert.match((await freesign(home, file, { email, on: own })).output, /webauthn_assertion_failed[^]*help: --no-passkey/);
});

test('with a timestamp, validation data and proofs, two people sign in turn', async (t) => {
  const ca = await Authority.create();
  const [tsa, calendar, home] = [await TimestampAuthority.start(ca), await Calendar.start(), await Home.create()];
  t.after(() => [tsa, calendar].forEach((server) => server.stop()));
  const on = await startService(t, { args: ['--tsa', tsa.url, '--dss', '--calendar', calendar.url] });
  tsa.respond = (query) => (tsa.requests === 1 ? 503 : tsa.reply(query));
  const { out } = await signed(home, (await signed(home, home.write('a.pdf', makePdf()), { on })).out, { on });

  const { verified, signatures } = await verify(home, out, [on.caFile, ca.root.cert]);
  assert.ok(verified && signatures.length === 2, JSON.stringify(signatures));
  for (const { timestamp, notes, covers } of signatures) {
    assert.ok(timestamp.trusted && covers.later_changes.includes('validation data was added'));
    assert.equal(notes.filter((note) => /OpenTimestamps proof .* pending/.test(note)).length, 2);
  }
  const verdicts = await peer.call('validate', { path: out, root: on.caFile });
  assert.deepEqual(verdicts.map(({ intact, valid, docmdp_ok }) => intact && valid && docmdp_ok), [true, true]);
});

test('a wrong code is asked for again, and declining the passkey leaves the PDF signed', async (t) => {
  const home = await readyUser(t);
  home.pinentry.script(OK, CANCEL);
  const { output, asked } = await signed(home, home.write('a.pdf', makePdf()), { typos: [(code) => (code === '000000' ? '000001' : '000000')] });
  assert.match(output, /That code is wrong[^]*no passkey was enrolled/);
  assert.deepEqual([asked, await home.list()], [2, []]);
});

test('a pasted address and code, and a path with spaces and accents, give the clean result', async () => {
  const [home, email] = [await Home.create(), newEmail()];
  const options = { email, typed: messy(ADDRESS_SPELLINGS, email), typos: [(code) => messy(CODE_SPELLINGS, code)] };
  const { out, asked } = await signed(home, home.write('Mes contrats/bail été 100%.pdf', makePdf()), options);
  assert.deepEqual([asked, (await verify(home, out)).signatures[0].evidence.signer_email], [1, email]);
});

/** The service behind a proxy, as `on`. `intercept(url, reply, response)` returns true if it deals with the reply. */
async function tapped(t, intercept) {
  const tap = http.createServer((incoming, response) => {
    const { url, method, headers } = incoming;
    incoming.pipe(http.request(service.address + url, { method, headers, agent: false }, async (reply) => {
      if (!(await intercept(url, reply, response))) reply.pipe(response.writeHead(reply.statusCode, reply.headers));
    }));
  });
  await once(tap.listen(0, '127.0.0.1'), 'listening');
  t.after(() => tap.close().closeAllConnections());
  return { url: `http://127.0.0.1:${tap.address().port}`, code: (email) => service.code(email) };
}

test('signing goes on after the answers to sign, seal and finalize were lost', async (t) => {
  const [home, lost] = [await Home.create(), []];
  const on = await tapped(t, (url, reply, response) => {
    const step = url.match(/(sign|seal|finalize)$/)?.[0];
    if (!step || lost.includes(step)) return false;
    lost.push(step);
    reply.resume();
    response.destroy();
    return true;
  });
  const { out } = await signed(home, home.write('a.pdf', makePdf()), { on });
  const { envelope } = await ok(request(service, `/api/receipts/${(await verify(home, out)).signatures[0].evidence.envelope_id}`));
  assert.deepEqual([lost, envelope.final_pdf_sha256], [['sign', 'seal', 'finalize'], sha256(fs.readFileSync(out))]);
});

test('a seal is asked for three times, and one past 32 KiB is refused', async (t) => {
  let [answer, tries] = [];
  const on = await tapped(t, async (url, reply, response) => {
    if (!url.endsWith('/seal')) return false;
    tries++;
    answer(await json(reply), response);
    return true;
  });
  const home = await Home.create();
  for (const [given, expectedTries, cause] of [
    [(_, response) => response.destroy(), 3, /exchange with .* failed/],
    [(sealed, response) => response.end(JSON.stringify({ ...sealed, cms_base64: Buffer.alloc(2 ** 15 + 1).toString('base64') })), 1, /32768/],
  ]) {
    [answer, tries] = [given, 0];
    const { code, output, out } = await freesign(home, home.write('a.pdf', makePdf()), { on });
    assert.deepEqual([code, tries, fs.existsSync(out)], [1, expectedTries, false], output);
    assert.match(output, cause);
  }
});

test('a form that asks to be redrawn, with a dangling reference, is signed with a label and a contact', async () => {
  const [home, email] = [await Home.create(), newEmail()];
  const form = home.write('a.pdf', makePdf({ 1: catalog('/Outlines 6 0 R/AcroForm<</Fields[]/NeedAppearances true>>') }));
  const { out, output } = await signed(home, form, { email, args: ['--no-passkey', '--label', 'Approved'] });
  assert.match(output, /redraw its fields/);
  assert.ok((await verify(home, out)).verified);
  for (const entry of [`/ContactInfo (${email})`, `/Location (${new URL(service.url).host})`]) assert.ok(fs.readFileSync(out).includes(entry), entry);
});

test('without consent, a usable PDF or a safe server, nothing is sent or written', async (t) => {
  const [home, on] = [await Home.create(), await startService(t)];
  const file = home.write('a.pdf', makePdf());
  const refuses = async (input, options, status, cause) => {
    const { code, output, out } = await freesign(home, input, { on, ...options });
    assert.deepEqual([code, fs.existsSync(out)], [status, false], output);
    assert.match(output, cause);
  };
  await refuses(home.write('b.pdf', 'not a PDF'), {}, 1, /b\.pdf: .*\n {2}help: /);
  await refuses(path.join(ROOT, 'tests/stored/service/0.1/multi-party.pdf'), {}, 1, /finished multi-party document/);
  await refuses(home.write('c.pdf', makePdf({ 5: '<</A 4 0 R8>>' })), {}, 1, /damaged/);
  await refuses(file, { on: { url: 'http://sign.example.test' } }, 2, /must be https/);
  await refuses(file, { on: { url: `http://127.0.0.1:${await freePort()}` } }, 1, /exchange with .* failed/);
  await refuses(file, { name: 'Alice <alice@bank.test>' }, 1, /--name .* holds an @/);
  home.pinentry.script(CANCEL);
  await refuses(file, {}, 1, /declined/);
  assert.doesNotMatch(on.log, /envelopes/);
  await refuses(file, { email: 'nobody' }, 1, /invalid_email/);
});

test('every PDF of the corpus is signed with evidence that verifies, or refused with its cause', needsShared('data'), async () => {
  const [home, dir, refusals] = [await Home.create(), sharedPath('data/pdf'), []];
  for (const name of fs.readdirSync(dir).filter((it) => it.endsWith('.pdf')).sort()) {
    const { code, output, out } = await freesign(home, path.join(dir, name), { args: ['--no-passkey'] });
    if (code !== 0) {
      assert.match(output, /no changes allowed|permissions forbid|needs a password/, name);
      refusals.push(name);
      continue;
    }
    const { trusted, evidence, problems } = (await verify(home, out)).signatures.at(-1);
    assert.deepEqual([trusted, problems, evidence.document_sha256], [true, [], sha256(fs.readFileSync(path.join(dir, name)))], name);
  }
  assert.deepEqual(refusals, ['certified-p1.pdf', 'owner-password-no-modify.pdf', 'user-password.pdf']);
});
