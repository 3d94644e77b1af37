import * as pkijs from 'pkijs';
import { equalBytes, fromBase64, toLatin1 } from '../bytes.js';
import { verifySignature } from './algorithms.js';
import { demand, parsed } from './finding.js';

/** @typedef {import('../bytes.js').Bytes} Bytes */

const [KEY_ID, KEY_USAGE, ALT_NAME, CONSTRAINTS, POLICIES, PURPOSES] = ['14', '15', '17', '19', '32', '37'].map((arc) => `2.5.29.${arc}`);
const QUALIFIED_STATEMENTS = '1.3.6.1.5.5.7.1.3';
const NAME_CONSTRAINTS = '2.5.29.30';
const UNDERSTOOD = [KEY_USAGE, ALT_NAME, CONSTRAINTS, POLICIES, PURPOSES, QUALIFIED_STATEMENTS];
const NAME_PARTS = new Map([['2.5.4.3', 'CN'], ['2.5.4.10', 'O'], ['2.5.4.11', 'OU'], ['2.5.4.7', 'L'], ['2.5.4.8', 'ST'], ['2.5.4.6', 'C'], ['1.2.840.113549.1.9.1', 'E']]);

/** Bits of the key usage's first byte. */
export const Usage = { SIGN: 0x80, COMMIT: 0x40, ISSUE: 0x04 };

/** An X.509 certificate, with what the checks ask of it. */
export class Certificate {
  #parsed;

  /** @param {Bytes} der */
  constructor(der) {
    const certificate = parsed('a certificate', () => pkijs.Certificate.fromBER(der));
    const extensions = certificate.extensions ?? [];
    demand(new Set(extensions.map(({ extnID }) => extnID)).size === extensions.length, 'a certificate repeats an extension');
    const extension = (/** @type {string} */ oid) => {
      const found = extensions.find(({ extnID }) => extnID === oid);
      demand(!found || (found.parsedValue && !found.parsedValue.parsingError), 'an extension of a certificate is malformed');
      return found?.parsedValue;
    };
    const subject = partsOf(certificate.subject);

    this.#parsed = certificate;
    this.der = der;
    this.key = certificate.subjectPublicKeyInfo;
    this.notBefore = certificate.notBefore.value;
    this.notAfter = certificate.notAfter.value;
    this.name = nameIn(subject);
    this.issuerName = nameIn(partsOf(certificate.issuer));
    this.subject = subject.map((part) => part.join('=')).join(', ');
    /** @type {string | undefined} */
    this.email = extension(ALT_NAME)?.altNames?.find((/** @type {pkijs.GeneralName} */ { type }) => type === 1)?.value ?? new Map(subject).get('E');
    this.isCa = extension(CONSTRAINTS)?.cA === true;
    /** How many authorities may follow it in a chain. @type {number} */
    this.pathLength = Number(extension(CONSTRAINTS)?.pathLenConstraint ?? Infinity);
    /** @type {number} */
    this.usage = extension(KEY_USAGE) ? (extension(KEY_USAGE).valueBlock.valueHexView?.[0] ?? 0) : 0xff;
    /** @type {string[] | undefined} */
    this.purposes = extension(PURPOSES)?.keyPurposes;
    /** @type {Uint8Array | undefined} */
    this.keyId = extension(KEY_ID)?.valueBlock.valueHexView;
    this.hasUnknownLimits = extensions.some(({ extnID, critical }) => extnID === NAME_CONSTRAINTS || (critical && !UNDERSTOOD.includes(extnID)));
  }

  /** Each certificate of a PEM file, or the one of a DER file. @param {Bytes} file */
  static allIn(file) {
    const blocks = [...toLatin1(file.filter(Boolean)).matchAll(/-----BEGIN CERTIFICATE-----([^-]*)-----END/g)];
    demand(blocks.length > 0 || file[0] === 0x30, 'this file holds no certificate. Choose one in PEM or DER form');
    return (blocks.length ? blocks.map((block) => parsed('a certificate', () => fromBase64(block[1]))) : [file]).map((der) => new Certificate(der));
  }

  /** @param {Certificate} other */
  equals(other) {
    return equalBytes(this.der, other.der);
  }

  /** @param {pkijs.IssuerAndSerialNumber} id */
  has(id) {
    return this.#parsed.issuer.isEqual(id.issuer) && this.#parsed.serialNumber.isEqual(id.serialNumber);
  }

  /** @param {Certificate} issuer */
  namesAsIssuer(issuer) {
    return this.#parsed.issuer.isEqual(issuer.#parsed.subject);
  }

  /** @param {Certificate} issuer */
  async isSignedBy(issuer) {
    const { tbsView, signature: algorithm, signatureValue } = this.#parsed;
    return (await verifySignature({ key: issuer.key, algorithm, message: tbsView.slice(), signature: signatureValue.valueBlock.valueHexView.slice() })).valid;
  }
}

/** @param {pkijs.RelativeDistinguishedNames} name @returns {[string, string][]} */
const partsOf = (name) => name.typesAndValues.map(({ type, value }) => [NAME_PARTS.get(type) ?? type, String(value.valueBlock.value ?? '')]);

/** @param {[string, string][]} parts */
const nameIn = (parts) => new Map(parts).get('CN') ?? new Map(parts).get('O') ?? 'an unnamed holder';
