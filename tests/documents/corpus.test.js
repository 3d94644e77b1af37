// Real documents from many producers, signed on both backends and judged by other people's verifiers.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { after, before, describe, test } from 'node:test';
import { Home } from '../support/home.js';
import { runOk } from '../support/process.js';
import { needsShared, sharedPath } from '../support/shared.js';
import { Swtpm } from '../support/swtpm.js';
import { Desk, read } from './desk.js';
import { Peer, assertPdfSigned, assertXmlSigned, difference, pdfText, render } from './judges.js';

const REFUSED = {
  'certified-p1.pdf': /no changes allowed/,
  'owner-password-no-modify.pdf': /permissions forbid changes/,
  'user-password.pdf': /needs a password/,
  'w3c-c14n-31.xml': /DOCTYPE/,
  'w3c-c14n-33.xml': /DOCTYPE/,
  'w3c-c14n-34.xml': /DOCTYPE/,
};

describe('the corpus', needsShared('data'), () => {
  let desk, peer, tpm;
  const runs = {};
  const filesOf = (kind) => {
    const dir = sharedPath('data', kind);
    return fs.readdirSync(dir).flatMap((name) => (name.endsWith(`.${kind}`) ? path.join(dir, name) : []));
  };
  const signable = (kind) => filesOf(kind).filter((file) => !REFUSED[path.basename(file)]);
  const signed = (name) => runs.token.outputOf(name);

  before(async () => {
    [desk, peer, tpm] = [await Desk.create(), new Peer(), await Swtpm.start()];
    const files = [...filesOf('pdf'), ...filesOf('xml')];
    runs.token = await desk.signAll(files, ['--label', 'Dvořák approves']);

    const owner = await Home.withPin({ tpm });
    await owner.runOk(['key', 'create', 'work']);
    const csr = owner.write('work.csr', (await owner.runOk(['key', 'csr', 'work'])).stdout);
    const { cert } = await desk.ca.issue({ csr });
    await owner.runOk(['key', 'import-cert', 'work', owner.write('chain.pem', read(cert) + read(desk.ca.intermediate.cert))]);
    const result = await owner.run(['sign', ...files, '--cert', 'work', '--out-dir', 'out', '--label', 'Dvořák approves']);
    runs.tpm = { ...result, outputOf: (file) => owner.path('out', path.basename(file)) };
  });
  after(() => {
    peer.close();
    return tpm.stop();
  });

  for (const backend of ['token', 'tpm']) {
    test(`${backend}: what may not be signed is refused with its cause, and leaves no output`, () => {
      const { code, stderr, outputOf } = runs[backend];
      assert.equal(code, 1);
      assert.equal(stderr.match(/^error: /gm).length, Object.keys(REFUSED).length, stderr);
      for (const [name, cause] of Object.entries(REFUSED)) {
        assert.match(stderr.split('\n').find((line) => line.includes(name)), cause);
        assert.ok(!fs.existsSync(outputOf(name)));
      }
    });

    test(`${backend}: pyHanko, pdfsig and qpdf accept every other PDF, with its earlier signatures`, async () => {
      for (const file of signable('pdf')) await assertPdfSigned(peer, file, runs[backend].outputOf(file), desk.root);
    });

    test(`${backend}: xmlsec1 accepts every other XML document`, async () => {
      for (const file of signable('xml')) await assertXmlSigned(runs[backend].outputOf(file), desk.root);
    });
  }

  test('verify accepts the new signature of each, and finds no fault with what it added', async () => {
    for (const file of [...signable('pdf'), ...signable('xml')]) {
      const [old, now] = [await desk.verify(file), await desk.verify(signed(file))];
      const ours = now.signatures.at(-1);
      assert.deepEqual([ours.intact, ours.trusted, ours.covers, ours.problems], [true, true, { whole_document: true }, []], file);
      const judged = ({ signatures }) => signatures.slice(0, old.signatures.length).map((it) => [it.intact, it.problems]);
      assert.deepEqual(judged(now), judged(old), file);
      assert.equal(now.verified, old.signatures.length === 0, file);
    }
  });

  test("other producers' signatures are intact, and their later revisions acceptable", async () => {
    for (const file of filesOf('pdf').filter((file) => /\/(signed|certified)-[^/]*$/.test(file))) {
      const { signatures, why } = await desk.verify(file);
      assert.ok(signatures.length > 0 && signatures.every(({ intact }) => intact), `${file}: ${why}`);
      assert.doesNotMatch(why, /after signing|revision/, file);
    }
  });

  test('a second signature keeps the first verified, in every kind of file', async () => {
    const once = signable('pdf').filter((file) => !/\/(signed|certified)-[^/]*$/.test(file)).map(signed);
    const twice = await desk.signAll(once, ['--label', 'Again']);
    for (const file of once) assert.equal((await desk.assertVerified(twice.outputOf(file))).signatures.length, 2);
  });

  test("the digest is that of libxml2's exclusive canonical form", () => {
    for (const file of signable('xml')) {
      const expected = fs.readFileSync(sharedPath('data/xml/expected', `${path.basename(file, '.xml')}.exc`));
      assert.ok(read(signed(file)).replaceAll('\0', '').includes(createHash('sha256').update(expected).digest('base64')), file);
    }
  });

  test('a certified document is signed in its empty field, or else invisibly with a notice', async () => {
    assert.equal((await desk.verify(signed('certified-p2-empty-field.pdf'))).signatures[1].location, 'Approver');
    assert.match(runs.token.stderr, /certified-p2-no-field.pdf: signed invisibly/);
    const name = 'certified-p2-no-field.pdf';
    assert.equal(difference(await render(sharedPath('data/pdf', name)), await render(signed(name))), undefined);
  });

  test("Word's hybrid cross-reference gets a plain table without /XRefStm", () => {
    const update = read(signed('word365-hybrid.pdf')).slice(read(sharedPath('data/pdf/word365-hybrid.pdf')).length);
    assert.match(update, /\nxref\n/);
    assert.doesNotMatch(update, /XRefStm|\/XRef/);
  });

  test('the label is upright in the bottom right corner of rotated and cropped pages', async () => {
    for (const name of ['scan-rotate90-linearized', 'pdfmaker-hybrid-rotate90', 'rotate270-crop-offset', 'pages-cropbox']) {
      const page = await render(sharedPath('data/pdf', `${name}.pdf`));
      const { left, right, top, bottom } = difference(page, await render(signed(`${name}.pdf`)));
      assert.ok(right - left > 2 * (bottom - top), name);
      assert.ok(right < page.width - 2 && right > 0.9 * page.width && bottom < page.height - 2 && bottom > 0.9 * page.height, name);
    }
  });

  test('every page shows the label', async () => {
    for (const file of signable('pdf').filter((file) => !file.endsWith('certified-p2-no-field.pdf'))) {
      assert.match(await pdfText(signed(file)), /Dvořák approves/, file);
    }
  });

  test('form fields and encryption survive', async () => {
    const describe = async (file, key) => JSON.parse((await runOk('qpdf', ['--json', `--json-key=${key}`, file])).stdout)[key];
    for (const name of ['libreoffice-form.pdf', 'pdflatex-form.pdf', 'acrobat-form-updates-empty-sig.pdf']) {
      const fields = async (file) => (await describe(file, 'acroform')).fields.map(({ fullname, value }) => [fullname, value]);
      const [old, now] = [await fields(sharedPath('data/pdf', name)), await fields(signed(name))];
      assert.deepEqual(now.filter(([field]) => old.some(([known]) => known === field)), old);
      assert.equal(now.length, old.length + 1);
    }
    const name = 'owner-password-aes256.pdf';
    assert.deepEqual(await describe(signed(name), 'encrypt'), await describe(sharedPath('data/pdf', name), 'encrypt'));
  });
});
