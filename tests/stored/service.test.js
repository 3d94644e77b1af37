// What earlier versions of the service stored and signed must keep working. service/make.js adds a version's folder.
import assert from 'node:assert/strict';
import { createPrivateKey } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { Package, ok as taken } from '../multiparty/people.js';
import { Stage } from '../multiparty/stage.js';
import { assertVerified } from '../multiparty/verifiers.js';
import { Authenticator } from '../service/authenticator.js';
import { sqlite } from '../service/databases.js';
import { BIN } from '../support/home.js';
import { assertPageAgrees } from '../support/page-engine.js';
import { ROOT, run, temporaryDirectory } from '../support/process.js';
import { ok, request } from '../support/service-client.js';
import { Postgres } from '../support/service-postgres.js';

const STORED = path.join(ROOT, 'tests/stored/service');
const REOPEN = `UPDATE packages SET expires_at = ${Date.now() + 86_400_000}`;

/** Each loads a copy, and gives the URL of its database if that is not the usual file. */
const DATABASES = {
  async sqlite(dataDir) {
    await sqlite({ dataDir }, REOPEN);
  },
  async postgres(dataDir, endings) {
    const postgres = await Postgres.start();
    endings.push(() => postgres.stop());
    const url = await postgres.createDatabase();
    await postgres.restore(url, fs.readFileSync(path.join(dataDir, 'signd.sql')));
    await postgres.sql(url, REOPEN);
    return url;
  },
};

/** A later version may add members to an answer. */
function assertHolds(actual, stored, where = 'the answer') {
  if (stored === null || typeof stored !== 'object') return assert.equal(actual, stored, where);
  if (Array.isArray(stored)) assert.equal(actual?.length, stored.length, where);
  for (const [key, value] of Object.entries(stored)) assertHolds(actual?.[key], value, `${where}.${key}`);
}

for (const version of fs.readdirSync(STORED).filter((name) => /^\d/.test(name))) {
  const stored = (name) => path.join(STORED, version, name);
  const json = (name) => JSON.parse(fs.readFileSync(stored(name), 'utf8'));

  for (const [engine, load] of Object.entries(DATABASES)) {
    test(`the data of ${version} on ${engine}`, async (t) => {
      const [facts, directory, endings] = [json(`${engine}.json`), temporaryDirectory('stored'), []];
      t.after(async () => {
        for (const end of endings.reverse()) await end();
      });
      fs.cpSync(stored(engine), directory, { recursive: true });
      const stage = await Stage.start({ directory, database: await load(directory, endings) });
      endings.push(() => stage.stop());
      const [service] = stage.copies;

      await t.test('keeps its CA and its signing keys', async () => {
        assert.equal(fs.readFileSync(service.caFile, 'utf8'), facts.ca);
        assertHolds(await stage.keys(), facts.signingKeys);
      });

      await t.test('gives the receipt, the audit chain and the proof of a finished envelope', async () => {
        const { envelope, ots_anchors: [anchor] } = facts.receipt;
        assertHolds(await ok(request(service, `/api/receipts/${envelope.id}`)), facts.receipt);
        const audit = await ok(request(service, `/api/envelopes/${envelope.id}/audit`));
        assertHolds(audit, facts.audit);
        assert.deepEqual([audit.chain.valid, audit.attested_head_signature_verified], [true, true]);
        assert.equal((await request(service, anchor.proof_download)).bytes.toString('hex'), facts.proof);
        assert.equal((await ok(request(service, `/api/verify?document_sha256=${envelope.final_pdf_sha256}`))).matches[0].envelope_id, envelope.id);
      });

      await t.test('signs and seals with the enrolled passkey', async () => {
        const { email, id, testOnlyKey } = facts.passkey;
        const pair = { key: createPrivateKey({ key: testOnlyKey, format: 'jwk' }) };
        const authenticator = Object.assign(new Authenticator(service), { id: Buffer.from(id, 'hex'), pair });
        const ceremony = await authenticator.open(email);
        assert.equal((await ok(authenticator.sign(ceremony))).identity_method, 'passkey');
        await ok(ceremony.seal());
        await ok(ceremony.finalize());
      });

      await t.test('finishes the open package, with the signature and photo that it held', async () => {
        const opened = Object.assign(new Package(), { stage }, facts.package);
        assert.deepEqual(taken(await opened.asSender('GET')).signers.map(({ signed_at }) => signed_at !== null), [true, false]);
        opened.pdf = taken(await opened.asSigner(0, 'GET', '/document'));
        await opened.sign(1);
        const { si } = await assertVerified(await stage.pdfFor(opened.sender.email), facts.signingKeys);
        assert.deepEqual(si.map(({ n, ph }) => [n, ph !== null]), [['Zoë Dvořák', true], ['Bo Signer', false]]);
      });
    });
  }

  test(`a PDF that ${version} sealed by mail code and by passkey verifies`, async () => {
    const { stdout } = await run(BIN, ['verify', stored('freesign.pdf'), '--trust', stored('ca.pem'), '--json']);
    const { verified, signatures } = JSON.parse(stdout);
    const shown = signatures.map(({ intact, evidence }) => [intact, evidence.signer_email, evidence.identity_method]);
    assert.deepEqual(shown, [[true, 'grace@example.test', 'otp'], [true, 'grace@example.test', 'passkey']]);
    // Without a timestamp, a seal is trusted for the ten years of its certificate.
    const isCurrent = Date.now() < Date.parse(signatures[0].signer.not_after);
    assert.equal(verified, isCurrent, stdout);
    await assertPageAgrees(JSON.parse(stdout), stored('freesign.pdf'), { trust: [stored('ca.pem')] });
  });

  test(`a PDF that several people signed with ${version} verifies`, async () => {
    const { si } = await assertVerified(fs.readFileSync(stored('multi-party.pdf')), json('signing-keys'));
    assert.deepEqual(si.map(({ n }) => n), ['Zoë Dvořák', 'Bo Signer']);
  });
}
