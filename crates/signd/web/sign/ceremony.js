// One signature, from the proof of identity to the finished file. A step that failed can be tried again.
import { canonicalJson, fromBase64, sha256, sha256Hex } from '../bytes.js';
import { verifyDocument } from '../verify/document.js';
import { separateCertificate } from './completion.js';
import { call, ServiceError } from './envelope.js';
import { assertPasskey, createPasskey } from './passkey.js';
import { addValidationData, bytesToSign, embedSignature, prepare } from './prepare.js';

/** @typedef {{plan: import('./plan.js').Plan, name: string, sha256: string, viewedAt: Date}} OpenDocument */
/** @typedef {{version: string, text: string, text_sha256: string, turnstile_site_key: string | null}} Consent */

/** The protocol's name in statements, whoever runs the service. */
const APP = 'free-sign.com';

export class Ceremony {
  usedPasskey = false;
  #signerId = '';
  /** @type {any} */
  #passkeyOffer;
  /** @type {any} */
  #receipt;
  /** The service seals one byte range only, so a retry must offer the same. @type {import('./prepare.js').Prepared | undefined} */
  #prepared;
  /** @type {import('../bytes.js').Bytes | undefined} */
  #signed;

  /**
   * @param {import('./envelope.js').Envelope} envelope
   * @param {OpenDocument} document
   * @param {Consent} consent
   * @param {{name: string, email: string}} signer
   */
  constructor(envelope, document, consent, signer) {
    this.envelope = envelope;
    this.document = document;
    this.consent = consent;
    this.signer = signer;
  }

  /** @returns {Promise<boolean>} */
  async hasPasskey() {
    this.#passkeyOffer = await this.envelope.post('webauthn/auth/options', 'webauthn.authenticate', { signer_email: this.signer.email });
    this.#signerId = this.#passkeyOffer.signer_id;
    return this.#passkeyOffer.has_passkey;
  }

  /** @param {string} [turnstileToken] */
  async sendCode(turnstileToken) {
    this.#signerId = (await this.envelope.post('otp', 'otp.request', { email: this.signer.email, turnstile_token: turnstileToken })).signer_id;
  }

  /** @param {string} code */
  async consentWithCode(code) {
    const proof = await this.envelope.post('otp/verify', 'otp.verify', { signer_id: this.#signerId, email: this.signer.email, otp_code: code });
    await this.#submit(this.#statement({ otp_challenge_id: proof.otp_challenge_id, otp_verified_at: proof.otp_verified_at }));
  }

  async consentWithPasskey() {
    const statement = this.#statement({ webauthn: {} });
    await this.#submit(statement, await assertPasskey(await sha256(canonicalJson(statement)), this.#passkeyOffer));
  }

  /**
   * After consent: the signed PDF, and the certificate of completion where it is not a page of it.
   * @param {import('../pdf/drawing.js').Type} type
   */
  async finish(type) {
    const { plan } = this.document;
    this.#prepared ??= prepare(plan, this.#completion(), type);
    this.#signed ??= await this.#seal(this.#prepared);
    const hash = await sha256Hex(this.#signed);
    await this.#finalize(hash);
    return { signed: this.#signed, certificate: plan.addsPage ? undefined : separateCertificate(type, this.#completion(), hash) };
  }

  async enrolPasskey() {
    const body = { signer_email: this.signer.email };
    const { challenge_id, options } = await this.envelope.post('webauthn/register/options', 'webauthn.register', body);
    await this.envelope.post('webauthn/register/verify', 'webauthn.register', { ...body, challenge_id, credential: await createPasskey(options) });
  }

  /** @param {object} identityProof */
  #statement(identityProof) {
    return {
      app: APP,
      envelope_id: this.envelope.id,
      document_sha256: this.document.sha256,
      document_size: this.document.plan.pdf.bytes.length,
      document_viewed_at: this.document.viewedAt.toISOString(),
      signer_name: this.signer.name,
      consent_version: this.consent.version,
      consent_text_sha256: this.consent.text_sha256,
      ...identityProof,
    };
  }

  /** @param {object} statement @param {object} [assertion] */
  async #submit(statement, assertion) {
    const body = {
      signer_id: this.#signerId,
      signer_name: this.signer.name,
      signer_email: this.signer.email,
      consent_accepted: true,
      canonical_payload: statement,
      public_key_jwk: this.envelope.publicKey,
      signature_base64url: await this.envelope.sign(statement),
      webauthn_assertion: assertion,
    };
    this.#receipt = await this.envelope.post('sign', 'sign', body).catch(async (error) => {
      const isRepeat = error instanceof ServiceError && error.code === 'signer_already_signed';
      return (isRepeat && (await this.#storedReceipt(await sha256Hex(canonicalJson(statement))))) || Promise.reject(error);
    });
    this.usedPasskey = Boolean(assertion);
  }

  /** The receipt of an earlier try at the same statement, whose answer was lost. @param {string} hash */
  async #storedReceipt(hash) {
    const { receipts, request_fingerprint } = await call(`/api/receipts/${this.envelope.id}`);
    const receipt = receipts.find((/** @type {{payload_hash: string}} */ stored) => stored.payload_hash === hash);
    return receipt && { ...receipt, receipt_id: receipt.id, request_fingerprint };
  }

  /** @param {import('./prepare.js').Prepared} prepared */
  async #seal(prepared) {
    const body = { signer_id: this.#signerId, signer_email: this.signer.email, byterange_sha256: await sha256Hex(bytesToSign(prepared)) };
    const { cms_base64: cms, signer_cert_base64: leaf, dss } = await this.envelope.post('seal', 'seal', body);
    const sealed = embedSignature(prepared, fromBase64(cms));
    const signed = dss ? addValidationData(sealed, { Certs: [leaf, dss.ca_cert_base64].map(fromBase64), CRLs: [fromBase64(dss.crl_base64)] }) : sealed;

    const { signatures, cause } = await verifyDocument(signed, { anchors: [] });
    const before = await verifyDocument(this.document.plan.pdf.bytes, { anchors: [] });
    const mustHold = signatures.filter(({ field }) => before.signatures.find((earlier) => earlier.field === field)?.intact ?? true);
    const fault = cause ?? mustHold.flatMap(({ checks }) => checks).find(({ state }) => state === 'error')?.text;
    if (fault) throw new Error(`The signed file did not pass this page's own check, so it is not offered. ${fault}`);
    return signed;
  }

  /** @param {string} hash */
  async #finalize(hash) {
    const statement = {
      app: APP,
      envelope_id: this.envelope.id,
      document_sha256: this.document.sha256,
      final_pdf_sha256: hash,
      payload_hash: this.#receipt.payload_hash,
      audit_chain_head_hash: await this.envelope.auditHead(),
      finalized_at: new Date().toISOString(),
    };
    const body = { signer_id: this.#signerId, final_pdf_sha256: hash, final_payload: statement, final_signature_base64url: await this.envelope.sign(statement) };
    await this.envelope.post('finalize', 'finalize', body).catch((error) => {
      // An earlier try went through, and only its answer was lost.
      if (!(error instanceof ServiceError && error.code === 'already_finalized')) throw error;
    });
  }

  /** @returns {import('./completion.js').Completion} */
  #completion() {
    const { plan, ...document } = this.document;
    const { request_fingerprint: request, receipt_id: receipt, payload_hash: payloadHash, created_at: createdAt } = this.#receipt;
    return {
      document: { ...document, size: plan.pdf.bytes.length, pageCount: plan.pageCount },
      signer: { ...this.signer, byPasskey: this.usedPasskey, address: request?.cf_connecting_ip, browser: request?.user_agent },
      consent: this.consent,
      record: { origin: location.origin, envelope: this.envelope.id, receipt, payloadHash },
      signedAt: new Date(createdAt),
    };
  }
}
