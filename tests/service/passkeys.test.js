// Enrolment and signing with an authenticator that is not ours.
import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { verifyAuthenticationResponse } from '@simplewebauthn/server';
import { run } from '../support/process.js';
import { Ceremony, newEmail, newKey, ok, refused, sha256, canonicalJson } from '../support/service-client.js';
import { SIGND } from '../support/service.js';
import { Authenticator, attestation } from './authenticator.js';
import { onBothDatabases } from './databases.js';

const FAULTS = {
  'another origin': { origin: 'https://other.test' },
  'another RP ID': { rpId: 'other.test' },
  'another challenge': { challenge: 'AAAA' },
  'another ceremony': { type: 'payment.get' },
};
const AS_ARRAY = (members) => JSON.stringify([...Object.values(members), null, null]);

onBothDatabases(({ start, sql }) => {
  let service;
  before(async () => (service = await start()));

  async function enrolled() {
    const [first, authenticator] = [await Ceremony.upTo('finalized', service), new Authenticator(service)];
    assert.equal((await ok(authenticator.enrol(first))).enrolled, true);
    return { first, authenticator, email: first.email };
  }

  test('after a first signature, a passkey alone signs the next', async () => {
    const { first, authenticator, email } = await enrolled();
    assert.equal((await first.audit()).chain.valid, true);
    const mails = service.mailbox.messages().length;
    const second = await authenticator.open(email);
    assert.deepEqual(second.offer.allow_credentials, [{ type: 'public-key', id: authenticator.id.toString('base64url') }]);
    assert.equal((await ok(authenticator.sign(second))).identity_method, 'passkey');
    await ok(second.seal());
    await ok(second.finalize());
    assert.equal(service.mailbox.messages().length, mails);
  });

  test('with --mail-on-enrolment the address is told before the answer, once, in a mail that has no code', async () => {
    const telling = await start({ args: ['--mail-on-enrolment'] });
    const [ceremony, authenticator] = [await Ceremony.upTo('signed', telling), new Authenticator(telling)];
    await ok(authenticator.enrol(ceremony));
    await ok(ceremony.post('webauthn/register/verify', authenticator.registration));
    const notes = telling.mailbox.messages().filter(({ text }) => text.includes('A passkey was added'));
    assert.deepEqual(notes.map(({ to, text }) => [to, text.match(/\b\d{6}\b/)]), [[ceremony.email, null]]);
  });

  test('enrolment needs a signature by that address in this envelope', async () => {
    const ceremony = await Ceremony.upTo('verified', service);
    await refused(ceremony.post('webauthn/register/options', { signer_email: ceremony.email }), 409, 'signer_not_signed');
    await ok(ceremony.sign());
    const victim = { signer_email: newEmail() };
    await ok(ceremony.post('webauthn/auth/options', victim));
    await refused(ceremony.post('webauthn/register/options', victim), 409, 'signer_not_signed');
  });

  test('a signature by passkey enrols no other passkey', async () => {
    const { authenticator, email } = await enrolled();
    const second = await authenticator.open(email);
    await ok(authenticator.sign(second));
    await refused(second.post('webauthn/register/options', { signer_email: email }), 409, 'mail_code_required');
    await refused(second.post('webauthn/register/verify', authenticator.registration), 409, 'mail_code_required');
  });

  test('a mail code vouches for an enrolment for 30 minutes', async () => {
    for (const [minutes, status] of [[25, 200], [31, 409]]) {
      const ceremony = await Ceremony.upTo('signed', service);
      const [step, entered] = [`envelope_id = '${ceremony.id}' AND number = 4`, ceremony.proof.otp_verified_at];
      const earlier = new Date(Date.parse(entered) - minutes * 60_000).toISOString();
      await sql(service, `CREATE TABLE aged AS SELECT * FROM steps WHERE ${step}; DELETE FROM steps WHERE ${step};
        UPDATE aged SET body = replace(body, '${entered}', '${earlier}'); INSERT INTO steps SELECT * FROM aged; DROP TABLE aged`);
      // After a refusal the service reads the envelope afresh.
      await refused(ceremony.post('webauthn/register/options', { signer_email: 'no address' }), 400, 'invalid_email');
      assert.equal((await ceremony.post('webauthn/register/options', { signer_email: ceremony.email })).status, status);
    }
  });

  test('a registration that is not for this site, challenge and person is refused', async () => {
    const [ceremony, authenticator] = [await Ceremony.upTo('signed', service), new Authenticator(service)];
    for (const changes of [...Object.values(FAULTS), { flags: 0x41 }, { flags: 0x44 }, { crossOrigin: true }]) {
      await refused(authenticator.enrol(ceremony, changes), 400, 'webauthn_registration_failed');
    }
    await refused(Object.assign(authenticator, { algorithm: -8 }).enrol(ceremony), 400, 'webauthn_registration_failed');
    await refused(ceremony.post('webauthn/register/verify', { ...authenticator.registration, challenge_id: 'x' }), 400, 'webauthn_challenge_not_found');
  });

  test('self-attestation must hold, `none` must be empty, and any other statement counts as none', async () => {
    const ceremony = await Ceremony.upTo('signed', service);
    const enrol = (format, statement) => new Authenticator(service).enrol(ceremony, { attest: (made) => attestation(made, format, statement(made.sig)) });
    await ok(enrol('packed', (sig) => ({ alg: -7, sig })));
    await ok(enrol('packed', () => ({ alg: -257, sig: Uint8Array.of(1), x5c: [Uint8Array.of(1)] })));
    await ok(enrol('tpm', () => ({ ver: '2.0' })));
    for (const [format, statement] of [
      ['packed', (sig) => ({ alg: -7, sig: sig.with(-1, sig.at(-1) ^ 1) })],
      ['packed', (sig) => ({ alg: -8, sig })],
      ['packed', () => ({ alg: -7 })],
      ['none', (sig) => ({ sig })],
      [7, () => ({})],
    ]) {
      await refused(enrol(format, statement), 400, 'webauthn_registration_failed');
    }
  });

  test('a registration that decoders could read differently is refused', async () => {
    const [ceremony, authenticator] = [await Ceremony.upTo('signed', service), new Authenticator(service)];
    const members = authenticator.coseKey.subarray(1);
    for (const changes of [
      { attest: (made) => Buffer.concat([attestation(made), Buffer.of(0)]) },
      { attest: (made) => Buffer.concat([Buffer.of(0xa4), attestation(made).subarray(1), Buffer.from('\x68authData\x40')]) },
      { key: Buffer.concat([Buffer.of(0xbf), members, Buffer.of(0xff)]) },
      { key: Buffer.concat([Buffer.of(0xb8, 5), members]) },
      { write: AS_ARRAY },
    ]) {
      await refused(authenticator.enrol(ceremony, changes), 400, 'webauthn_registration_failed');
    }
    await ok(authenticator.enrol(ceremony, { attest: (made) => Buffer.concat([Buffer.of(0xb9, 0, 3), attestation(made).subarray(1)]) }));
  });

  test('an assertion that decoders could read differently is refused', async () => {
    const { authenticator, email } = await enrolled();
    const ceremony = await authenticator.open(email);
    const outputs = (cbor) => ({ flags: 0x85, rest: [Buffer.from(cbor, 'hex')] });
    for (const changes of [outputs('a26161f56161f4'), { write: AS_ARRAY }]) await refused(authenticator.sign(ceremony, changes), 401, 'webauthn_assertion_failed');
    await ok(authenticator.sign(ceremony, outputs('a26161f56162f4')));
  });

  test('a user handle, where one comes, must be that of the address', async () => {
    const [{ authenticator, email }, other] = [await enrolled(), await enrolled()];
    const sign = async (user_handle) => authenticator.sign(await authenticator.open(email), {}, { user_handle });
    await refused(sign(other.authenticator.userHandle), 401, 'webauthn_assertion_failed');
    for (const handle of [authenticator.userHandle, '', null]) await ok(sign(handle));
  });

  test('a challenge enrols one passkey, and nobody takes over a known ID', async () => {
    const { first, authenticator } = await enrolled();
    await ok(first.post('webauthn/register/verify', authenticator.registration));
    const { challenge } = JSON.parse(Buffer.from(authenticator.registration.credential.response.clientDataJSON, 'base64url'));
    const again = { ...authenticator.registration, credential: new Authenticator(service).create(challenge) };
    await refused(first.post('webauthn/register/verify', again), 400, 'webauthn_challenge_used');
    const thief = Object.assign(new Authenticator(service), { id: authenticator.id });
    await refused(thief.enrol(await Ceremony.upTo('signed', service)), 400, 'webauthn_registration_failed');
  });

  test('an assertion is accepted exactly when SimpleWebAuthn accepts it', async () => {
    const { authenticator, email } = await enrolled();
    const id = authenticator.id.toString('base64url');
    const cases = [{}, { flags: 0x1d }, { flags: 0x01 }, { flags: 0x04 }, { flags: 0x15 }, { rest: [Buffer.of(0)] }, ...Object.values(FAULTS)];
    const outcomes = [];
    for (const changes of cases) {
      const ceremony = await authenticator.open(email);
      const payload = await ceremony.payload();
      const sent = authenticator.get(payload, changes);
      const response = { authenticatorData: sent.authenticator_data, clientDataJSON: sent.client_data_json, signature: sent.signature };
      const peer = await verifyAuthenticationResponse({
        response: { id, rawId: id, type: 'public-key', response },
        expectedChallenge: Buffer.from(sha256(canonicalJson(payload)), 'hex').toString('base64url'),
        expectedOrigin: service.url,
        expectedRPID: 'localhost',
        credential: { id, publicKey: authenticator.coseKey, counter: 0 },
      }).catch(() => ({ verified: false }));
      const { status } = await ceremony.sign({ body: { webauthn_assertion: sent } });
      assert.equal(status, peer.verified ? 200 : 401, JSON.stringify(changes));
      outcomes.push(peer.verified);
    }
    assert.equal(outcomes.filter(Boolean).length, 2);
  });

  test('a passkey signs only for its own address, with its own key', async () => {
    const [{ authenticator, email }, other] = [await enrolled(), await enrolled()];
    await refused(authenticator.sign(await authenticator.open(newEmail())), 401, 'webauthn_credential_unknown');
    const ceremony = await authenticator.open(other.email);
    await refused(authenticator.sign(ceremony), 401, 'webauthn_assertion_failed');
    await refused(authenticator.sign(ceremony, {}, { credential_id: authenticator.id.toString('base64url') }), 401, 'webauthn_credential_unknown');
    await refused(authenticator.sign(Object.assign(ceremony, { email })), 400, 'signer_email_mismatch');
    const forger = Object.assign(new Authenticator(service), { id: authenticator.id, pair: newKey() });
    const ownKey = { cose_public_key: Buffer.from(forger.coseKey).toString('base64url') };
    await refused(forger.sign(await forger.open(email), {}, ownKey), 401, 'webauthn_assertion_failed');
  });

  test('a counter that has counted must go up', async () => {
    const { authenticator, email } = await enrolled();
    await ok(authenticator.sign(await authenticator.open(email), { counter: 5 }));
    const ceremony = await authenticator.open(email);
    for (const counter of [5, 0]) await refused(authenticator.sign(ceremony, { counter }), 401, 'webauthn_assertion_failed');
    await ok(authenticator.sign(ceremony, { counter: 6 }));
  });

  test('the operator can remove the passkeys of one address', async () => {
    const [lost, kept] = [await enrolled(), await enrolled()];
    const { database } = service.options;
    const args = ['--data-dir', service.dataDir, ...(database ? ['--database', database] : []), '--forget-passkeys', lost.email];
    assert.deepEqual([(await run(SIGND, args)).code, (await run(SIGND, args)).code], [0, 1]);
    await refused(lost.authenticator.sign(await lost.authenticator.open(lost.email)), 401, 'webauthn_credential_unknown');
    await ok(kept.authenticator.sign(await kept.authenticator.open(kept.email)));
  });
});
