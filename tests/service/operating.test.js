// What an operator sets up: files, proxies, mail, Turnstile, backups and stopping.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { run, temporaryDirectory, waitFor } from '../support/process.js';
import { Ceremony, newEmail, ok, randomHex, refused, request } from '../support/service-client.js';
import { SmtpServer } from '../support/service-smtp.js';
import { startTurnstile } from '../support/service-turnstile.js';
import { SIGND, startService } from '../support/service.js';
import { Authority } from '../support/softhsm.js';
import { sqlite } from './databases.js';

async function behindTurnstile(t, verdict) {
  const { flags, stop } = await startTurnstile(verdict);
  t.after(stop);
  return startService(t, { args: flags });
}

test('with no flags it says what it uses, and keeps its files private', async (t) => {
  const service = await startService(t);
  await Ceremony.upTo('sent', service);
  for (const said of [/mail is written to a folder/, /"engine":"Sqlite"/, /"own":true/]) assert.match(service.log, said);
  for (const name of fs.readdirSync(service.dataDir, { recursive: true })) assert.equal(fs.statSync(path.join(service.dataDir, name)).mode & 0o077, 0, name);
});

test('settings that would lose or expose codes are refused', async (t) => {
  const refuses = (args, cause) => assert.rejects(startService(t, { args }), cause);
  await refuses(['--public-url', 'https://sign.example.test'], /mail would go to a folder/);
  await refuses(['--public-url', 'http://sign.example.test'], /must be https/);
  await refuses(['--public-url', 'https://example.test/sign'], /no path/);
  await refuses(['--smtp', 'smtp://user:hunter2@mail.example.test'], ({ message }) => /without TLS/.test(message) && !message.includes('hunter2'));
  const { stdout } = await run(SIGND, ['--help'], { env: { TPMFIDO_SIGND_SMTP: 'smtp://hunter2', TPMFIDO_SIGND_DATABASE: 'postgres://hunter2' } });
  assert.ok(stdout.includes('--smtp') && !stdout.includes('hunter2'));
});

test('mail goes out by STARTTLS with a password, and only to a server that is trusted', async (t) => {
  const ca = await Authority.create();
  const tls = await ca.issue({ subject: '/CN=localhost', extensions: ['subjectAltName=DNS:localhost'], issuer: ca.root });
  const smtp = await SmtpServer.start({ tls });
  t.after(() => smtp.stop());
  const open = async (root) => {
    const service = await startService(t, { env: { TPMFIDO_SIGND_SMTP: smtp.url, SSL_CERT_FILE: root } });
    return Ceremony.upTo('created', service, { mailbox: smtp.mailbox });
  };
  await ok((await open(ca.root.cert)).askCode());
  await refused((await open((await Authority.create()).root.cert)).askCode(), 503, 'mail_unavailable');
});

test('a forwarded address counts only from a configured proxy', async (t) => {
  const headers = { 'x-forwarded-for': '192.0.2.1, 192.0.2.2', 'cf-connecting-ip': '192.0.2.3' };
  const seen = async (args) => (await Ceremony.upTo('signed', await startService(t, { args }), { headers })).signed.request_fingerprint.cf_connecting_ip;
  assert.equal(await seen([]), '127.0.0.1');
  assert.equal(await seen(['--trusted-proxy', '127.0.0.0/8']), '192.0.2.2');
});

test('an envelope takes ten signers and 200 requests', async (t) => {
  const ceremony = await Ceremony.upTo('created', await startService(t));
  const add = () => ceremony.post('webauthn/auth/options', { signer_email: newEmail() });
  for (let count = 0; count < 10; count++) await ok(add());
  for (let count = 11; count < 200; count++) await refused(add(), 429, 'too_many_signers');
  await refused(add(), 429, 'envelope_exhausted');
});

test('Turnstile stands before the mail, and fails closed', async (t) => {
  const service = await behindTurnstile(t);
  assert.equal((await ok(request(service, '/api/consent'))).turnstile_site_key, 'site');
  const ceremony = await Ceremony.upTo('created', service);
  await refused(ceremony.askCode(), 403, 'turnstile_required');
  await refused(ceremony.askCode({ turnstile_token: 'robot' }), 403, 'turnstile_failed');
  await refused(ceremony.askCode({ turnstile_token: 'down' }), 503, 'turnstile_unavailable');
  assert.deepEqual(service.mailbox.messages(), []);
  await ok(ceremony.askCode({ turnstile_token: 'human' }));
});

test('a stop lets the request under way finish', async (t) => {
  let release;
  const service = await behindTurnstile(t, () => new Promise((resolve) => (release = resolve)));
  const reply = (await Ceremony.upTo('created', service)).askCode({ turnstile_token: 'slow' });
  await waitFor('the request', () => release);
  const stopped = service.stop();
  await waitFor('the listener to close', () => request(service, '/healthz').then(() => false, () => true));
  release({ success: true });
  await ok(reply);
  assert.equal(await stopped, 0);
});

test('a backup taken while it runs restores the CA and the envelopes, with its master secret only', async (t) => {
  const service = await startService(t);
  const ceremony = await Ceremony.upTo('signed', service);
  const dataDir = temporaryDirectory('restored');
  await sqlite(service, `.backup ${dataDir}/signd.sqlite`);
  await assert.rejects(startService(t, { dataDir }), /its master secret is not at/);
  fs.writeFileSync(`${dataDir}/master.key`, randomHex(32));
  await assert.rejects(startService(t, { dataDir }), /is not the master secret of this database/);
  fs.copyFileSync(`${service.dataDir}/master.key`, `${dataDir}/master.key`);
  ceremony.service = await startService(t, { dataDir });
  assert.deepEqual(fs.readFileSync(ceremony.service.caFile), fs.readFileSync(service.caFile));
  await ok(ceremony.seal());
});
