// One signature, from the proof of identity to the finished file. A step that failed can be tried again.
import { canonicalJson, sha256, sha256Hex } from '../bytes.js';
import { sentence } from '../text.js';
import { call, ServiceError } from './envelope.js';
import { assertPasskey, createPasskey } from './passkey.js';
import { bytesOf, bytesToSign, checkSeal, embedSeal, prepare, separateCertificate, sha256Of } from './pdf.js';

/** @typedef {{file: Blob, plan: import('./pdf.js').Plan, name: string, sha256: string, viewedAt: Date}} OpenDocument */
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
  /** The service seals one byte range only, so a retry must offer the same. @type {import('./pdf.js').Update | undefined} */
  #prepared;
  /** @type {Blob | undefined} */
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

  /** After consent: the signed PDF, and the certificate of completion where it is not a page of it. */
  async finish() {
    const { file, plan } = this.document;
    this.#prepared ??= await prepare(file, this.#facts());
    this.#signed ??= await this.#seal(this.#prepared);
    const hash = await sha256Of(this.#signed);
    await this.#finalize(hash);
    return { signed: await bytesOf(this.#signed), certificate: plan.addsPage ? undefined : await separateCertificate(this.#facts(), hash) };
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
      document_size: this.document.file.size,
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

  /** @param {import('./pdf.js').Update} update */
  async #seal(update) {
    const { file } = this.document;
    const body = { signer_id: this.#signerId, signer_email: this.signer.email, byterange_sha256: await sha256Of(bytesToSign(file, update)) };
    const signed = await embedSeal(file, update, await this.envelope.post('seal', 'seal', body));
    await checkSeal(signed, this.#receipt.payload_hash).catch((error) => {
      throw new Error(`The signed file did not pass this page's own check, so it is not offered. ${sentence(error)}`, { cause: error });
    });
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

  /** What the certificate of completion states. */
  #facts() {
    const { file, plan, name, sha256, viewedAt } = this.document;
    const { request_fingerprint: request, receipt_id: receipt, payload_hash: payloadHash, created_at: signedAt } = this.#receipt;
    return {
      // Some file systems spell accents as marks of their own, which the built-in font cannot place.
      fileName: name.normalize(),
      size: file.size,
      pageCount: plan.pageCount,
      sha256,
      viewedAt,
      ...this.signer,
      byPasskey: this.usedPasskey,
      networkAddress: request?.cf_connecting_ip,
      browser: request?.user_agent,
      consentVersion: this.consent.version,
      consentText: this.consent.text,
      origin: location.origin,
      envelope: this.envelope.id,
      receipt,
      payloadHash,
      signedAt,
    };
  }
}
