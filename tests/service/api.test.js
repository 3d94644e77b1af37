// The ceremony by mail code, on both databases, with a real SMTP server.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { waitFor } from '../support/process.js';
import { Ceremony, canonicalJson, newEmail, newKey, ok, randomHex, refused, request, sha256 } from '../support/service-client.js';
import { SmtpServer } from '../support/service-smtp.js';
import { CODE_SPELLINGS } from '../support/service-typing.js';
import { onBothDatabases } from './databases.js';

let smtp;
before(async () => (smtp = await SmtpServer.start()));
after(() => smtp.stop());

onBothDatabases(({ start, copy, sql }) => {
  let service;
  const startMailing = async ({ args = [], ...options } = {}) =>
    Object.assign(await start({ args: ['--smtp', smtp.url, ...args], ...options }), { mailbox: smtp.mailbox });
  const upTo = (stage, options) => Ceremony.upTo(stage, service, options);
  before(async () => (service = await startMailing()));

  test('a whole ceremony leaves a receipt and an audit chain that anyone can recompute', async () => {
    const ceremony = await upTo('finalized');
    const { envelope, receipts: [receipt], request_fingerprint } = await ceremony.receipt();
    assert.deepEqual([envelope.status, envelope.final_pdf_sha256], ['finalized', ceremony.finalHash]);
    assert.equal(receipt.canonical_payload_json, canonicalJson(await ceremony.payload()));
    assert.equal(receipt.payload_hash, sha256(receipt.canonical_payload_json));
    assert.equal(ceremony.created.session_pubkey_sha256, sha256(canonicalJson(ceremony.key.jwk)));
    assert.equal(request_fingerprint.cf_connecting_ip, '127.0.0.1');

    const { events, chain, attested_audit_chain_head_hash: head, attested_head_signature_verified } = await ceremony.audit();
    const types = ['envelope.created', 'otp.requested', 'otp.verified', 'document.signed', 'document.sealed', 'envelope.finalized'];
    assert.deepEqual(events.map((event) => event.event_type), types);
    for (const [index, event] of events.entries()) {
      const hashed = { ...event, id: undefined, seq: undefined, created_at: undefined, event_hash: undefined };
      assert.deepEqual([event.seq, event.event_hash, event.prev_event_hash], [index + 1, sha256(canonicalJson(hashed)), events[index - 1]?.event_hash ?? null]);
    }
    assert.deepEqual([chain.valid, chain.head_match, attested_head_signature_verified, head], [true, true, true, events[4].event_hash]);
  });

  test('the code is the only six-digit word of its mail', async () => {
    const { email, code } = await upTo('sent');
    const { text } = smtp.mailbox.messages().find(({ to }) => to === email);
    assert.deepEqual(text.match(/\b\d{6}\b/g), [code]);
  });

  test('a hash finds signed envelopes, and never a draft', async () => {
    const done = await upTo('finalized');
    await upTo('verified', { document: done.document });
    const find = async (hash) => (await ok(request(service, `/api/verify?document_sha256=${hash}`))).matches.map((it) => [it.envelope_id, it.matched]);
    assert.deepEqual(await find(done.document), [[done.id, 'document']]);
    assert.deepEqual(await find(done.finalHash), [[done.id, 'final']]);
    await refused(request(service, '/api/verify?document_sha256=%00'), 400, 'invalid_document_sha256');
  });

  test('an envelope needs a hash and a public P-256 key', async () => {
    const { jwk } = newKey();
    const create = (changes) => request(service, '/api/envelopes', { document_sha256: randomHex(32), session_pubkey_jwk: jwk, ...changes });
    await ok(create({ session_pubkey_jwk: { ...jwk, ext: true, key_ops: ['verify'] } }));
    for (const hash of [undefined, 7, 'A'.repeat(64)]) await refused(create({ document_sha256: hash }), 400, 'invalid_document_sha256');
    for (const key of [undefined, { ...jwk, d: jwk.x }, { ...jwk, y: jwk.x }]) await refused(create({ session_pubkey_jwk: key }), 400, 'invalid_session_pubkey_jwk');
  });

  test('malformed and oversized requests get a 4xx with a code', async () => {
    for (const body of ['', '[]', '{"a":', '{} x', `{"a":${'['.repeat(9000)}`, Buffer.of(0x7b, 0xff), '{"a":"\\ud800"}']) {
      await refused(request(service, '/api/envelopes', body), 400, 'invalid_json');
    }
    await refused(request(service, '/api/envelopes', `"${'x'.repeat(40_000)}"`), 413, 'body_too_large');
    await refused(request(service, '/api/envelopes', '{}', { 'content-type': 'text/plain' }), 415, 'unsupported_media_type');
    await refused(request(service, '/api/envelopes'), 405, 'method_not_allowed');
    await refused(request(service, '/api/envelopes/%ff/audit'), 400, 'invalid_path');
    await refused(request(service, '/api/envelopes/%00/audit'), 400, 'invalid_envelope_id');
    await refused(request(service, `/api/envelopes/env_${randomHex(16)}/audit`), 404, 'envelope_not_found');
    assert.equal((await ok(request(service, '/api/receipts/%00'))).envelope, null);
  });

  test('a request must be signed by the session key, for this route and envelope, now and once', async () => {
    const [ceremony, other] = [await upTo('created'), await upTo('created')];
    const send = (headers, body = { email: ceremony.email }) => ceremony.post('otp', body, headers);
    const signed = (changes, key) => send(ceremony.sessionHeaders('otp', changes, key));
    await refused(send({}), 401, 'session_signature_required');
    await refused(signed({}, other.key), 401, 'session_signature_invalid');
    await refused(signed({ envelope_id: other.id }), 401, 'session_signature_invalid');
    await refused(signed({ action: 'sign' }), 401, 'session_action_mismatch');
    await refused(signed({ nonce: 'short' }), 401, 'session_nonce_invalid');
    for (const minutes of [-8, 8]) await refused(signed({ timestamp: new Date(Date.now() + minutes * 60_000).toISOString() }), 401, 'session_timestamp_invalid');

    const headers = ceremony.sessionHeaders('otp');
    await refused(send(headers, { email: 'a@b.test\r\nBcc: c@d.test' }), 400, 'invalid_email');
    await refused(send(headers), 401, 'session_nonce_replayed');
  });

  test('five wrong codes lock a code, and a new code replaces it', async () => {
    const ceremony = await upTo('sent');
    await refused(ceremony.enterCode({ email: newEmail() }), 400, 'otp_not_found');
    for (let attempt = 0; attempt < 5; attempt++) await refused(ceremony.enterCode({ otp_code: ceremony.wrongCode }), 400, 'otp_mismatch');
    await refused(ceremony.enterCode(), 429, 'otp_locked');
    await ok(ceremony.askCode());
    await ok(ceremony.enterCode({ email: ` ${ceremony.email.toUpperCase()}` }));
  });

  test('a code that was entered stays good after wrong ones, as people paste it', async () => {
    const ceremony = await upTo('verified');
    for (let attempt = 0; attempt < 6; attempt++) await refused(ceremony.enterCode({ otp_code: ceremony.wrongCode }), 400, 'otp_mismatch');
    for (const spell of CODE_SPELLINGS) assert.deepEqual(await ok(ceremony.enterCode({ otp_code: spell(ceremony.code) })), ceremony.verified);
    await refused(ceremony.enterCode({ otp_code: `${ceremony.code} 1` }), 400, 'invalid_otp_code');
  });

  test('a code expires, unless it was entered in time', async () => {
    const late = await Ceremony.upTo('sent', await startMailing({ args: ['--otp-lifetime', '1ms'] }));
    await waitFor('expiry', () => Date.now() > Date.parse(late.sent.otp_expires_at));
    await refused(late.enterCode(), 400, 'otp_expired');

    const early = await upTo('verified');
    const [step, expiry] = [`envelope_id = '${early.id}' AND number = 2`, Date.parse(early.sent.otp_expires_at)];
    await sql(service, `CREATE TABLE aged AS SELECT * FROM steps WHERE ${step}; DELETE FROM steps WHERE ${step};
      UPDATE aged SET body = replace(body, ':${expiry}', ':1'); INSERT INTO steps SELECT * FROM aged; DROP TABLE aged`);
    // The first copy still has the step in memory, as it was.
    early.service = await copy(service);
    assert.deepEqual(await ok(early.enterCode()), early.verified);
    await refused(early.enterCode({ otp_code: early.wrongCode }), 400, 'otp_mismatch');
  });

  test('an address gets ten codes in a row, across envelopes', async () => {
    const email = newEmail();
    for (let count = 0; count < 10; count++) await upTo('sent', { email });
    const reply = await (await upTo('created', { email })).askCode();
    await refused(reply, 429, 'otp_rate_limited');
    assert.ok(Number(reply.headers.get('retry-after')) > 0);
  });

  test('spellings of one mailbox with +tags share its ten codes', async () => {
    const email = newEmail();
    for (let count = 0; count < 10; count++) await upTo('sent', { email: email.replace('@', `+${count}+x@`) });
    await refused((await upTo('created', { email })).askCode(), 429, 'otp_rate_limited');
  });

  test('a name holds an @ only if it is the proved address', async () => {
    const ceremony = await upTo('verified');
    for (const name of ['Alice <alice@bank.test>', 'alice@bank.test', 'alice\uff20bank.test', 'alice\ufe6bbank.test', `A ${ceremony.email}`]) {
      await refused(Object.assign(ceremony, { name }).sign(), 400, 'invalid_signer_name');
    }
    await ok(Object.assign(ceremony, { name: ceremony.email.toUpperCase() }).sign());
  });

  test('the JSON library\'s marker key, in any spelling, and deep nesting are refused, and the envelope lives on', async () => {
    const [ceremony, marker] = [await upTo('verified'), '$serde_json::private::RawValue'];
    const deep = (levels) => `{"a":${'['.repeat(levels - 1)}${']'.repeat(levels - 1)}}`;
    for (const body of [`{"a":[{"${marker}":"1"}]}`, `{"a":{"b":1,"\\u0024${marker.slice(1)}":"1"}}`, deep(33)]) {
      await refused(request(service, '/api/envelopes', body), 400, 'invalid_json');
      assert.equal((await request(service, '/mcp', body)).body.error.code, -32700);
    }
    await refused(request(service, '/api/envelopes', deep(32)), 400, 'invalid_document_sha256');
    await refused(ceremony.sign({ payload: { extra: { z: 1, [marker]: 'x' } } }), 400, 'invalid_json');
    await ok(ceremony.sign({ payload: { extra: marker } }));
    assert.equal((await ceremony.receipt()).envelope.status, 'signed');
  });

  test('a mail server that is down or refuses costs no cooldown, and a retry works', async () => {
    const strict = await startMailing({ cooldown: '10m' });
    const ceremony = await Ceremony.upTo('created', strict);
    await smtp.stop();
    const reply = await ceremony.askCode();
    await smtp.resume();
    await refused(reply, 503, 'mail_unavailable');
    await ok(ceremony.askCode());
    await refused(ceremony.askCode(), 429, 'otp_cooldown');
    await ok(ceremony.enterCode());
    await refused(ceremony.askCode({ email: 'unknown@example.test' }), 400, 'email_refused');
    assert.doesNotMatch(strict.log, /example\.test/);
  });

  test('sign takes only a consenting payload about this envelope, with this signer\'s proof', async () => {
    const [ceremony, other] = [await upTo('verified'), await upTo('verified')];
    const unproven = { otp_challenge_id: undefined, otp_verified_at: undefined };
    for (const [error, changes] of [
      ['identity_proof_required', { payload: unproven }],
      ['identity_proof_required', { payload: { ...unproven, webauthn: {} } }],
      ['identity_proof_ambiguous', { payload: { webauthn: {} }, body: { webauthn_assertion: {} } }],
      ['payload_otp_mismatch', { payload: other.proof }],
      ['payload_otp_mismatch', { payload: { otp_verified_at: '2020-01-01T00:00:00.000Z' } }],
      ['payload_envelope_mismatch', { payload: { envelope_id: other.id } }],
      ['payload_document_mismatch', { payload: { document_sha256: other.document } }],
      ['payload_consent_mismatch', { payload: { consent_text_sha256: other.document } }],
      ['payload_signer_name_mismatch', { payload: { signer_name: 'Someone Else' } }],
      ['payload_too_large', { payload: { pdf: 'x'.repeat(5000) } }],
      ['signature_mismatch', { body: { public_key_jwk: other.key.jwk } }],
      ['consent_required', { body: { consent_accepted: 'true' } }],
      ['invalid_signer_name', { body: { signer_name: 'Two\nLines' } }],
      ['signer_not_found', { body: { signer_id: other.signerId } }],
    ]) {
      await refused(ceremony.sign(changes), 400, error);
    }
    await ok(ceremony.sign({ payload: { extra: [1e21, 0.1, '\0😀', { '～': null, '😀': 1 }] } }));
    await refused(ceremony.sign(), 409, 'signer_already_signed');
  });

  test('a code that was not entered, or was entered by another signer of the envelope, proves nothing', async () => {
    const ceremony = await upTo('verified');
    await ok(ceremony.post('otp', { email: newEmail() })).then(({ signer_id }) => (ceremony.signerId = signer_id));
    await refused(ceremony.sign(), 400, 'payload_otp_mismatch');
    const { otp_challenge_id } = JSON.parse((await ceremony.audit()).events.at(-1).event_data_json);
    await refused(ceremony.sign({ payload: { otp_challenge_id, otp_verified_at: undefined } }), 400, 'payload_otp_mismatch');
  });

  test('a signature seals one file, and a repeat gets the same seal', async () => {
    const ceremony = await upTo('verified');
    await refused(ceremony.seal(), 409, 'signer_not_signed');
    await ok(ceremony.sign());
    await refused(ceremony.seal({ signer_email: newEmail() }), 400, 'signer_email_mismatch');
    await refused(ceremony.seal({ byterange_sha256: 'x' }), 400, 'invalid_byterange_sha256');
    const first = await ok(ceremony.seal());
    assert.deepEqual(await ok(ceremony.seal()), { ...first, idempotent: true });
    await refused(ceremony.seal({ byterange_sha256: randomHex(32) }), 409, 'already_sealed_with_different_byterange');
  });

  test('finalize takes only the receipt key\'s signature over the current head, once', async () => {
    const ceremony = await upTo('sealed');
    await refused(ceremony.finalize({ note: 1 }), 400, 'final_payload_unknown_fields');
    await refused(ceremony.finalize({ payload_hash: randomHex(32) }), 400, 'final_payload_mismatch');
    await refused(ceremony.finalize({ app: 'other' }), 400, 'final_payload_mismatch');
    await refused(ceremony.finalize({ finalized_at: 'today' }), 400, 'invalid_final_payload');
    await refused(ceremony.finalize({}, newKey()), 400, 'final_signature_mismatch');
    await refused(ceremony.finalize({ audit_chain_head_hash: (await ceremony.audit()).events[0].event_hash }), 409, 'audit_chain_head_mismatch');
    await ok(ceremony.finalize());
    await refused(ceremony.finalize(), 409, 'already_finalized');
    await refused(ceremony.seal({}, 'platform-seal'), 409, 'already_finalized');
  });

  test('an expired envelope takes no request', async () => {
    const ceremony = await Ceremony.upTo('created', await startMailing({ args: ['--envelope-lifetime', '1ms'] }));
    await waitFor('expiry', async () => (await ceremony.receipt()).envelope.status === 'expired');
    await refused(ceremony.askCode(), 410, 'envelope_expired');
  });

  test('the database refuses to change a step, and the audit shows one that was replaced', async () => {
    const ceremony = await upTo('finalized');
    const step = `envelope_id = '${ceremony.id}' AND number = 4`;
    await assert.rejects(sql(service, `UPDATE steps SET body = '' WHERE ${step}`), /cannot be changed/);
    await sql(service, `CREATE TABLE forged AS SELECT * FROM steps WHERE ${step}; DELETE FROM steps WHERE ${step};
      UPDATE forged SET body = replace(body, '127.0.0.1', '127.0.0.2'); INSERT INTO steps SELECT * FROM forged`);
    const { chain } = await ceremony.audit();
    assert.deepEqual([chain.valid, chain.reason, chain.broken_at], [false, 'hash_mismatch', 4]);
  });

  test('the log and the metrics name routes, and no person or envelope', async () => {
    const ceremony = await upTo('finalized', { name: 'Private Person' });
    const metrics = await ok(request(service, '/metrics'));
    assert.match(metrics, /^signd_request_duration_seconds_count\{route="\/api\/envelopes\/\{envelope_id\}\/seal",status="200"\} \d+$/m);
    const lines = service.log.slice(0, service.log.lastIndexOf('\n')).split('\n').map((line) => JSON.parse(line));
    assert.ok(lines.some(({ route, status }) => route === '/api/envelopes' && status === 200));
    for (const secret of [ceremony.id, ceremony.email, ceremony.name, ceremony.document]) assert.ok(!(service.log + metrics).includes(secret));
  });
});
