// CMS SignedData with one signer (RFC 5652), and RFC 3161 timestamp tokens, which are the same.
import * as asn1 from 'asn1js';
import { ContentInfo, IssuerAndSerialNumber, SignedData, TSTInfo } from 'pkijs';
import { concat, equalBytes } from '../bytes.js';
import { digest, hashNamed, verifySignature } from './algorithms.js';
import { Certificate } from './certificate.js';
import { TIME_STAMPING } from './chain.js';
import { demand, parsed } from './finding.js';

/** @typedef {import('../bytes.js').Bytes} Bytes */

const [DATA, TST_INFO] = ['1.2.840.113549.1.7.1', '1.2.840.113549.1.9.16.1.4'];
const [CONTENT_TYPE, MESSAGE_DIGEST, CERTIFICATE_V1, CERTIFICATE_V2, TIMESTAMP] = ['3', '4', '16.2.12', '16.2.47', '16.2.14'].map((arc) => `1.2.840.113549.1.9.${arc}`);
const MAX_CERTIFICATES = 32;
/** Acrobat puts whole revocation lists into a signature. */
const MAX_VALUES = 500_000;

export class Cms {
  #data;
  #signer;

  /** @param {Uint8Array} bytes May be padded with zeros. */
  constructor(bytes) {
    const { data, certificates } = parsed('the signature', () => read(bytes));
    demand(data.signerInfos.length === 1, 'it does not have exactly one signer');
    this.#data = data;
    this.#signer = data.signerInfos[0];
    this.certificates = certificates;

    const { sid } = this.#signer;
    const isSigner = (/** @type {Certificate} */ candidate) =>
      sid instanceof IssuerAndSerialNumber ? candidate.has(sid) : candidate.keyId && equalBytes(candidate.keyId, sid.valueBlock.valueHexView);
    const certificate = certificates.find(isSigner);
    demand(certificate, "it does not include the signer's certificate");
    this.certificate = certificate;
    this.signature = this.#signer.signature.valueBlock.valueHexView.slice();
    const encoded = this.#signer.signedAttrs?.encodedValue;
    /** As they are signed: with the tag of a SET. */
    this.signedAttributes = encoded && concat(Uint8Array.of(0x31), new Uint8Array(encoded).subarray(1));
  }

  /**
   * The one value of an attribute.
   * @param {string} oid
   * @param {'signedAttrs' | 'unsignedAttrs'} set
   * @returns {any}
   */
  attribute(oid, set = 'signedAttrs') {
    const values = this.#values(oid, set);
    demand(values.length <= 1, 'it repeats an attribute');
    return values[0];
  }

  /** The content of an attribute that is an OCTET STRING. @param {string} oid @param {'signedAttrs' | 'unsignedAttrs'} [set] */
  octets(oid, set) {
    const value = this.attribute(oid, set);
    return value && octetsOf(value);
  }

  /** @returns {Uint8Array[]} */
  timestampTokens() {
    return this.#values(TIMESTAMP, 'unsignedAttrs').map((token) => token.valueBeforeDecodeView);
  }

  /** Throws `Invalid` unless this is a signature over `content`. Returns the scheme's name. @param {Bytes} content */
  verifyDetached(content) {
    demand(!this.#data.encapContentInfo.eContent, 'it signs content of its own, not this document');
    return this.#verify(DATA, content);
  }

  /** Throws `Invalid` unless this is a timestamp over `content`. @param {Bytes} content */
  async verifyTimestamp(content) {
    const encoded = octetsOf(this.#data.encapContentInfo.eContent);
    const scheme = await this.#verify(TST_INFO, encoded);
    const { messageImprint, genTime } = parsed('the timestamp', () => TSTInfo.fromBER(encoded));
    const expected = await digest(hashNamed(messageImprint.hashAlgorithm.algorithmId), content);
    demand(equalBytes(expected, messageImprint.hashedMessage.valueBlock.valueHexView), 'the timestamp was made for other bytes');
    const { purposes, notBefore, notAfter } = this.certificate;
    demand(purposes?.includes(TIME_STAMPING), "the timestamp's certificate is not meant for timestamps");
    demand(genTime >= notBefore && genTime <= notAfter, "the timestamp's certificate was not valid at the time that it states");
    return { time: genTime, scheme };
  }

  /** @param {string} type @param {Bytes} content */
  async #verify(type, content) {
    const hash = hashNamed(this.#signer.digestAlgorithm.algorithmId);
    demand(this.#data.encapContentInfo.eContentType === type && (this.signedAttributes || type === DATA), 'it signs another kind of content');
    if (this.signedAttributes) {
      const stated = this.attribute(CONTENT_TYPE);
      demand(stated instanceof asn1.ObjectIdentifier && stated.getValue() === type, 'it signs another kind of content');
      demand(equalBytes(octetsOf(this.attribute(MESSAGE_DIGEST)), await digest(hash, content)), 'the signed bytes were altered after signing');
      await this.#checkCertificateHash(CERTIFICATE_V1, 'SHA-1');
      await this.#checkCertificateHash(CERTIFICATE_V2, 'SHA-256');
    }
    const message = this.signedAttributes ?? content;
    const { valid, scheme } = await verifySignature({ key: this.certificate.key, algorithm: this.#signer.signatureAlgorithm, hash, message, signature: this.signature });
    demand(valid, "it was not made with the certificate's key, or was altered since");
    return scheme;
  }

  /** RFC 5035: the signer names their certificate, so that it cannot be swapped for another with the same key. @param {string} oid @param {string} usualHash */
  async #checkCertificateHash(oid, usualHash) {
    const attribute = this.attribute(oid);
    if (!attribute) return;
    const [hash, stated] = parsed("the signer's choice of certificate", () => {
      const [first, second] = partsOf(partsOf(partsOf(attribute)[0])[0]);
      return first instanceof asn1.Sequence ? [hashNamed(partsOf(first)[0].getValue()), octetsOf(second)] : [usualHash, octetsOf(first)];
    });
    demand(equalBytes(stated, await digest(hash, this.certificate.der)), 'its certificate is not the one that the signer named');
  }

  /** @param {string} oid @param {'signedAttrs' | 'unsignedAttrs'} set */
  #values(oid, set) {
    return (this.#signer[set]?.attributes ?? []).filter(({ type }) => type === oid).flatMap(({ values }) => values);
  }
}

/** The members of a SEQUENCE or SET. @param {any} value @returns {any[]} */
export const partsOf = (value) => value.valueBlock.value;

/** @param {unknown} value */
export function octetsOf(value) {
  demand(value instanceof asn1.OctetString, 'a part of it is missing or malformed');
  return new Uint8Array(value.getValue());
}

/** @param {Uint8Array} bytes */
function read(bytes) {
  const { offset, result } = asn1.fromBER(bytes, { maxNodes: MAX_VALUES });
  demand(offset > 0, /node count/.test(result.error) ? `it holds more than ${MAX_VALUES.toLocaleString('en')} values` : 'the signature is malformed');
  demand(!bytes.subarray(offset).some(Boolean), 'unsigned data is hidden after the signature');
  const { contentType, content } = new ContentInfo({ schema: result });
  demand(contentType === ContentInfo.SIGNED_DATA, 'the signature is malformed');
  // PKI.js would encode each certificate afresh, and hashes must be of the bytes as they came.
  const listed = partsOf(content).find(({ idBlock }) => idBlock.tagClass === 3 && idBlock.tagNumber === 0);
  const encoded = (listed ? partsOf(listed) : []).filter((item) => item instanceof asn1.Sequence);
  demand(encoded.length <= MAX_CERTIFICATES, `it includes more than ${MAX_CERTIFICATES} certificates`);
  const certificates = encoded.map((item) => new Certificate(item.valueBeforeDecodeView.slice()));
  return { data: new SignedData({ schema: content }), certificates };
}
