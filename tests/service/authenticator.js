// An ES256 authenticator in software, which can also misbehave.
import crypto from 'node:crypto';
import { isoCBOR } from '@simplewebauthn/server/helpers';
import { Ceremony, canonicalJson, newKey, ok } from '../support/service-client.js';

const hash = (data) => crypto.createHash('sha256').update(data).digest();
const text = (bytes) => Buffer.from(bytes).toString('base64url');

export function attestation({ data }, format = 'none', statement = {}) {
  return isoCBOR.encode(new Map([['fmt', format], ['attStmt', new Map(Object.entries(statement))], ['authData', new Uint8Array(data)]]));
}

export class Authenticator {
  id = crypto.randomBytes(20);
  pair = newKey();

  constructor(service) {
    this.service = service;
  }

  get coseKey() {
    const [x, y] = [this.pair.jwk.x, this.pair.jwk.y].map((part) => new Uint8Array(Buffer.from(part, 'base64url')));
    return isoCBOR.encode(new Map([[1, 2], [3, this.algorithm ?? -7], [-1, 1], [-2, x], [-3, y]]));
  }

  #parts(type, challenge, { rpId = 'localhost', flags, counter = 0, rest = [], write = JSON.stringify, ...client }) {
    const clientData = Buffer.from(write({ type, challenge, origin: this.service.url, ...client }));
    const count = Buffer.alloc(4);
    count.writeUInt32BE(counter);
    return { clientData, data: Buffer.concat([hash(rpId), Buffer.of(flags), count, ...rest]) };
  }

  /** `attest({data, sig})` gives the attestation object, and `key` the COSE key's bytes. */
  create(challenge, { attest = attestation, key = this.coseKey, ...changes } = {}) {
    const rest = [Buffer.alloc(16), Buffer.of(0, this.id.length), this.id, key];
    const { clientData, data } = this.#parts('webauthn.create', challenge, { flags: 0x45, rest, ...changes });
    const object = attest({ data, sig: new Uint8Array(this.#signature(data, clientData)) });
    return { id: text(this.id), rawId: text(this.id), type: 'public-key', response: { clientDataJSON: text(clientData), attestationObject: text(object) } };
  }

  get(payload, changes) {
    const { clientData, data } = this.#parts('webauthn.get', text(hash(canonicalJson(payload))), { flags: 0x05, ...changes });
    return { authenticator_data: text(data), client_data_json: text(clientData), signature: text(this.#signature(data, clientData)) };
  }

  #signature(data, clientData) {
    return crypto.sign('sha256', Buffer.concat([data, hash(clientData)]), this.pair.key);
  }

  /** Enrols for the signer of `ceremony`. Returns the raw reply. */
  async enrol(ceremony, changes) {
    const { challenge_id, options } = await ok(ceremony.post('webauthn/register/options', { signer_email: ceremony.email }));
    this.userHandle = options.user.id;
    this.registration = { signer_email: ceremony.email, challenge_id, credential: this.create(options.challenge, changes) };
    return ceremony.post('webauthn/register/verify', this.registration);
  }

  /** A new envelope whose signer will use a passkey. */
  async open(email, options) {
    const ceremony = await Ceremony.upTo('created', this.service, { email, ...options });
    ceremony.offer = await ok(ceremony.post('webauthn/auth/options', { signer_email: email }));
    return Object.assign(ceremony, { signerId: ceremony.offer.signer_id, proof: { webauthn: {} } });
  }

  sign(ceremony, changes, more) {
    return ceremony.sign({ body: (payload) => ({ webauthn_assertion: { ...this.get(payload, changes), ...more } }) });
  }
}
