// A FreeSign client that shares no code with the service.
import assert from 'node:assert/strict';
import crypto from 'node:crypto';

export const sha256 = (data) => crypto.createHash('sha256').update(data).digest('hex');
export const randomHex = (bytes) => crypto.randomBytes(bytes).toString('hex');
export const newEmail = () => `signer-${randomHex(6)}@example.test`;

export function canonicalJson(value) {
  if (value === null || typeof value !== 'object') return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(canonicalJson)}]`;
  const keys = Object.keys(value).filter((key) => value[key] !== undefined).sort();
  return `{${keys.map((key) => `${JSON.stringify(key)}:${canonicalJson(value[key])}`)}}`;
}

export function newKey() {
  const { privateKey, publicKey } = crypto.generateKeyPairSync('ec', {
    namedCurve: 'P-256',
    publicKeyEncoding: { format: 'jwk' },
    privateKeyEncoding: { format: 'pem', type: 'pkcs8' },
  });
  const key = crypto.createPrivateKey(privateKey);
  const sign = (value) => crypto.sign('sha256', Buffer.from(canonicalJson(value)), { key, dsaEncoding: 'ieee-p1363' }).toString('base64url');
  return { jwk: publicKey, key, sign };
}

/** GET, or POST if there is a body: `{status, headers, bytes, body}`. */
export async function request(service, route, body, headers = {}) {
  const text = typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body);
  const post = body === undefined ? { headers } : { method: 'POST', body: text, headers: { 'content-type': 'application/json', ...headers } };
  const response = await fetch(service.address + route, post);
  const bytes = Buffer.from(await response.arrayBuffer());
  const isJson = response.headers.get('content-type') === 'application/json';
  return { status: response.status, headers: response.headers, bytes, body: isJson ? JSON.parse(bytes) : bytes.toString() };
}

/** The body of a reply that must be a 200. */
export async function ok(reply) {
  const { status, body } = await reply;
  assert.equal(status, 200, JSON.stringify(body));
  return body;
}

export async function refused(reply, status, error) {
  const { status: got, body } = await reply;
  assert.deepEqual([got, body.error], [status, error], JSON.stringify(body));
  assert.ok(body.message);
}

const ACTIONS = {
  otp: 'otp.request',
  'otp/verify': 'otp.verify',
  'webauthn/register/options': 'webauthn.register',
  'webauthn/register/verify': 'webauthn.register',
  'webauthn/auth/options': 'webauthn.authenticate',
};

/** One signer's way through one envelope. Each step takes overrides for its body and returns the raw reply. */
export class Ceremony {
  /** `pick` may choose another copy of the service for each request. */
  constructor(service, { email = newEmail(), name = 'Test Signer', document = randomHex(32), headers, pick, mailbox } = {}) {
    Object.assign(this, { service, email, name, document, headers, key: newKey(), mailbox: mailbox ?? service.mailbox });
    this.pick = pick ?? (() => this.service);
    this.content = crypto.randomBytes(64);
    this.finalHash = randomHex(32);
  }

  /** A ceremony that has come as far as `stage`: created, sent, verified, signed, sealed or finalized. */
  static async upTo(stage, service, options) {
    const ceremony = new Ceremony(service, options);
    const steps = { created: 'create', sent: 'askCode', verified: 'enterCode', signed: 'sign', sealed: 'seal', finalized: 'finalize' };
    for (const [name, step] of Object.entries(steps)) {
      ceremony[name] = await ok(ceremony[step]());
      if (name === stage) break;
    }
    return ceremony;
  }

  async create() {
    const body = { document_sha256: this.document, session_pubkey_jwk: this.key.jwk };
    const reply = await request(this.pick(), '/api/envelopes', body, this.headers);
    this.id = reply.body.envelope_id;
    return reply;
  }

  sessionHeaders(route, overrides = {}, key = this.key) {
    const message = { action: ACTIONS[route] ?? route, envelope_id: this.id, nonce: randomHex(16), timestamp: new Date().toISOString(), ...overrides };
    return {
      ...this.headers,
      'x-fsig-session-action': message.action,
      'x-fsig-session-nonce': message.nonce,
      'x-fsig-session-timestamp': message.timestamp,
      'x-fsig-session-signature': key.sign(message),
    };
  }

  post(route, body, headers = this.sessionHeaders(route), service = this.pick()) {
    return request(service, `/api/envelopes/${this.id}/${route}`, body, headers);
  }

  async askCode(overrides) {
    const reply = await this.post('otp', { email: this.email, ...overrides });
    if (reply.status === 200) Object.assign(this, { signerId: reply.body.signer_id, code: await this.mailbox.code(this.email) });
    return reply;
  }

  get wrongCode() {
    return this.code === '000000' ? '000001' : '000000';
  }

  async enterCode(overrides) {
    const reply = await this.post('otp/verify', { signer_id: this.signerId, email: this.email, otp_code: this.code, ...overrides });
    if (reply.status === 200) this.proof = { otp_challenge_id: reply.body.otp_challenge_id, otp_verified_at: reply.body.otp_verified_at };
    return reply;
  }

  async payload(overrides) {
    const consent = await ok(request(this.pick(), '/api/consent'));
    const agreed = { consent_version: consent.version, consent_text_sha256: sha256(consent.text) };
    return { envelope_id: this.id, document_sha256: this.document, signer_name: this.name, ...agreed, ...this.proof, ...overrides };
  }

  /** `body` may be a function of the payload. */
  async sign({ payload: changes, body = {} } = {}) {
    const payload = await this.payload(changes);
    const reply = await this.post('sign', {
      signer_id: this.signerId,
      signer_name: this.name,
      signer_email: this.email,
      consent_accepted: true,
      canonical_payload: payload,
      public_key_jwk: this.key.jwk,
      signature_base64url: this.key.sign(payload),
      ...(typeof body === 'function' ? body(payload) : body),
    });
    if (reply.status === 200) this.payloadHash = reply.body.payload_hash;
    return reply;
  }

  seal(overrides, route = 'seal') {
    return this.post(route, { signer_id: this.signerId, signer_email: this.email, byterange_sha256: sha256(this.content), ...overrides });
  }

  audit() {
    return ok(request(this.pick(), `/api/envelopes/${this.id}/audit`));
  }

  receipt() {
    return ok(request(this.pick(), `/api/receipts/${this.id}`));
  }

  async finalize(changes, key = this.key) {
    const payload = {
      app: 'free-sign.com',
      envelope_id: this.id,
      document_sha256: this.document,
      final_pdf_sha256: this.finalHash,
      payload_hash: this.payloadHash,
      audit_chain_head_hash: (await this.audit()).events.at(-1).event_hash,
      finalized_at: new Date().toISOString(),
      ...changes,
    };
    const signed = { final_payload: payload, final_signature_base64url: key.sign(payload) };
    return this.post('finalize', { signer_id: this.signerId, final_pdf_sha256: this.finalHash, ...signed });
  }
}
