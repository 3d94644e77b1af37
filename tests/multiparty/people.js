// Plays the sender and the signers over HTTP, as the pages do.
import assert from 'node:assert/strict';
import { createHash, generateKeyPairSync, sign } from 'node:crypto';
import { makePdf } from '../documents/pdf-maker.js';
import { runOk } from '../support/process.js';

export const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

let people = 0;

/** Each has an address of their own, so that tests can share a service and its mailbox. */
export const person = (name) => ({ name, email: `person${++people}@example.org` });

export async function jpeg(colour = 'teal', size = '64x48', ...more) {
  return (await runOk('convert', ['-size', size, `gradient:${colour}-white`, ...more, 'jpeg:-'])).bytes;
}

export function assertRefused({ status, body }, expectedStatus, code, message = /./) {
  assert.deepEqual([status, body.error], [expectedStatus, code], body.message);
  assert.match(body.message, message);
}

export function ok({ status, body }) {
  assert.ok(status < 300, `${status}: ${body?.message}`);
  return body;
}

export class Package {
  /** Named, and not yet uploaded. */
  static async draft(stage, { signers = [person('Ada Lovelace')], sender = person('Sam Sender'), pdf = makePdf(), fileName = 'agreement.pdf' } = {}) {
    const { secret } = ok(await stage.call('POST', '', { json: { file_name: fileName, sender, signers } }));
    return Object.assign(new Package(), { stage, signers, sender, pdf, fileName, secret, tokens: [] });
  }

  static async open(stage, options) {
    const draft = await Package.draft(stage, options);
    ok(await draft.upload());
    return draft.activate();
  }

  asSender(method, path = '', options = {}) {
    return this.stage.call(method, `/mine${path}`, { token: this.secret, ...options });
  }

  asSigner(index, method, path = '', options = {}) {
    return this.stage.call(method, `/${this.id}${path}`, { token: this.tokens[index], ...options });
  }

  upload() {
    return this.asSender('PUT', '/document', { body: this.pdf });
  }

  async activate() {
    const code = await this.stage.codeFor(this.sender.email, async () => ok(await this.asSender('POST', '/code')));
    this.id = new URL(ok(await this.asSender('POST', '/confirm', { json: { code } })).link).hash.slice(1);
    return this;
  }

  askForCode(email) {
    return this.stage.codeFor(email, async () => ok(await this.stage.call('POST', `/${this.id}/code`, { json: { email } })));
  }

  async enter(index) {
    const { email } = this.signers[index];
    const code = await this.askForCode(email);
    this.tokens[index] = ok(await this.stage.call('POST', `/${this.id}/session`, { json: { email, code } })).token;
  }

  async review(index) {
    await this.enter(index);
    ok(await this.asSigner(index, 'POST', '/review'));
  }

  /** The body of a signature. `fields` replace parts of the statement. */
  offer(index, { photo, curve = 'P-256', ...fields } = {}) {
    const { name, email, hash, id, reviewed, time } = {
      ...this.signers[index], hash: sha256(this.pdf), id: this.id, reviewed: 1, time: new Date().toISOString(), ...fields,
    };
    const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: curve });
    const statement = `SN:1|N:${name}|DH:${hash}|DR:${reviewed}|PI:${id}|SE:${email}|TS:${time}`;
    return {
      public_key: publicKey.export({ type: 'spki', format: 'der' }).toString('base64'),
      signature: sign('sha256', Buffer.from(statement), { key: privateKey, dsaEncoding: 'ieee-p1363' }).toString('base64url'),
      timestamp: time,
      photo: photo?.toString('base64') ?? null,
    };
  }

  submit(index, options) {
    return this.asSigner(index, 'POST', '/signature', { json: this.offer(index, options) });
  }

  async sign(index, options) {
    await this.review(index);
    return ok(await this.submit(index, options));
  }

  /** Everyone signs, each with the photo at their index if there is one. Returns the PDF that the sender gets. */
  async finish(photos = []) {
    for (const index of this.signers.keys()) await this.sign(index, { photo: photos[index] });
    return this.stage.pdfFor(this.sender.email);
  }
}
