// A token, a user and a backend, and outside verifiers for what arrives there.
import assert from 'node:assert/strict';
import { verify } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { assertXmlSigned, opensslContent } from '../../documents/judges.js';
import { Home } from '../../support/home.js';
import { callHost } from '../../support/host-client.js';
import { OK } from '../../support/pinentry.js';
import { run, temporaryDirectory } from '../../support/process.js';
import { SoftHsm, TOKEN_PIN } from '../../support/softhsm.js';
import { Backend } from './backend.js';
import { idsUpTo, remoteGroup, signingRequest } from './requests.js';

export const ORIGIN = 'https://school.example.com';

export class Rig {
  #scratch = temporaryDirectory('uploads');
  #files = 0;

  static async start({ hosts, shim = true } = {}) {
    const rig = new Rig();
    [rig.token, rig.backend] = await Promise.all([SoftHsm.create(), Backend.start(hosts)]);
    rig.key = await rig.token.addKey({ subject: '/CN=Ada Lovelace' });
    if (shim) await rig.token.useShim();
    rig.root = rig.token.ca.root.cert;
    rig.env = { ...rig.token.env, ...rig.backend.env };
    await rig.reset();
    return rig;
  }

  /** A new user, whose pinentry agrees and types the token's PIN. */
  async reset() {
    this.home = await Home.create({ env: this.env });
    this.home.pinentry.always({ pin: TOKEN_PIN, confirm: OK });
    this.backend.reset();
    this.token.behave('signatures-until-removal', null);
    this.token.takeCalls();
  }

  request(...objectGroups) {
    return signingRequest(this.key.sha256, { objectGroups });
  }

  pdfs(count) {
    return remoteGroup(this.backend.origin, 'pdf', idsUpTo(count));
  }

  /** Sends a bare request to a host of its own. */
  send(request, options) {
    return callHost(this.home, request, options);
  }

  sign(...objectGroups) {
    return this.send(this.request(...objectGroups));
  }

  async journal() {
    return JSON.parse((await this.home.runOk(['journal', '--json'])).stdout);
  }

  log() {
    return fs.readFileSync(this.home.path('.local/share/tpm-fido/signing.log'), 'utf8');
  }

  file(bytes) {
    const file = path.join(this.#scratch, String((this.#files += 1)));
    fs.writeFileSync(file, bytes);
    return file;
  }

  /** An object's one upload signs `content`, says pdfsig, xmlsec1 or OpenSSL. */
  async assertSigned(id, content = this.backend.content(id), { x509 = this.key.x509, xmlsec } = {}) {
    const { body, headers } = this.backend.upload(id);
    const original = Buffer.from(content);
    if (headers['content-type'] === 'text/plain') {
      const [, signature] = body.toString().match(/^SHA256:([\w+/=]+)$/);
      assert.ok(verify('sha256', original, x509.publicKey, Buffer.from(signature, 'base64')), id);
    } else if (headers['content-type'] === 'application/pdf') {
      assert.deepEqual(body.subarray(0, original.length), original);
      const { stdout } = await run('pdfsig', ['-nocert', this.file(body)], { env: { ...process.env, HOME: this.#scratch } });
      assert.match(stdout, /Total document signed[^]*Signature is Valid/);
      assert.ok(stdout.includes(x509.subject.match(/CN=(.*)/)[1]), stdout);
    } else if (headers['content-type'] === 'application/xml') {
      await assertXmlSigned(this.file(body), this.root, xmlsec);
    } else {
      assert.equal(headers['content-type'], 'application/octet-stream');
      assert.deepEqual(await opensslContent(this.file(body), this.root), original);
    }
  }
}

/** Each error as `id CODE`, or `CODE` for the whole request's. */
export const codes = ({ errors = [] }) => errors.map(({ id, code }) => (id === undefined ? code : `${id} ${code}`));
export const resultIds = ({ results }) => results.map(({ id }) => id);
