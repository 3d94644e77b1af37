// Hashes and signature schemes by their object identifiers. WebCrypto does RSA and the common hashes; noble does the rest.
import { ed25519 } from '@noble/curves/ed25519.js';
import { ed448 } from '@noble/curves/ed448.js';
import { brainpoolP256r1, brainpoolP384r1, brainpoolP512r1 } from '@noble/curves/misc.js';
import { p256, p384, p521 } from '@noble/curves/nist.js';
import { shake256 } from '@noble/hashes/sha3.js';
import { AlgorithmIdentifier, RSAPublicKey, RSASSAPSSParams } from 'pkijs';
import { concat, fromBase64, toBase64Url } from '../bytes.js';
import { demand, parsed, Unsupported } from './finding.js';

/** @typedef {import('../bytes.js').Bytes} Bytes */
/** @typedef {import('pkijs').PublicKeyInfo} PublicKey */

const MIN_RSA_BITS = 2048;
const [RSA, RSA_PSS, MGF1, EC, ED25519, ED448] = ['1.2.840.113549.1.1.1', '1.2.840.113549.1.1.10', '1.2.840.113549.1.1.8', '1.2.840.10045.2.1', '1.3.101.112', '1.3.101.113'];

const HASHES = new Map([
  ['2.16.840.1.101.3.4.2.1', 'SHA-256'],
  ['2.16.840.1.101.3.4.2.2', 'SHA-384'],
  ['2.16.840.1.101.3.4.2.3', 'SHA-512'],
  ['2.16.840.1.101.3.4.2.12', 'SHAKE256'],
  ['2.16.840.1.101.3.4.2.18', 'SHAKE256'],
]);

/** Signature algorithms that name their hash. */
const COMBINED = new Map([
  ['1.2.840.113549.1.1.11', [RSA, 'SHA-256']],
  ['1.2.840.113549.1.1.12', [RSA, 'SHA-384']],
  ['1.2.840.113549.1.1.13', [RSA, 'SHA-512']],
  ['1.2.840.10045.4.3.2', [EC, 'SHA-256']],
  ['1.2.840.10045.4.3.3', [EC, 'SHA-384']],
  ['1.2.840.10045.4.3.4', [EC, 'SHA-512']],
]);

const CURVES = new Map([
  ['1.2.840.10045.3.1.7', { name: 'P-256', curve: p256 }],
  ['1.3.132.0.34', { name: 'P-384', curve: p384 }],
  ['1.3.132.0.35', { name: 'P-521', curve: p521 }],
  ['1.3.36.3.3.2.8.1.1.7', { name: 'brainpoolP256r1', curve: brainpoolP256r1 }],
  ['1.3.36.3.3.2.8.1.1.11', { name: 'brainpoolP384r1', curve: brainpoolP384r1 }],
  ['1.3.36.3.3.2.8.1.1.13', { name: 'brainpoolP512r1', curve: brainpoolP512r1 }],
]);

const BROKEN = new Set(['1.3.14.3.2.26', '1.2.840.113549.2.5', '1.2.840.113549.1.1.4', '1.2.840.113549.1.1.5', '1.2.840.10045.4.1']);

/** @param {string} oid */
export function hashNamed(oid) {
  const name = HASHES.get(oid);
  if (!name) throw unsupported(oid);
  return name;
}

/** @param {string} hash @param {Bytes} data */
export async function digest(hash, data) {
  return hash === 'SHAKE256' ? shake256(data, { dkLen: 64 }) : new Uint8Array(await crypto.subtle.digest(hash, data));
}

/**
 * Throws `Invalid` for a scheme that is weak or unknown.
 * @param {{key: PublicKey, algorithm: AlgorithmIdentifier, hash?: string, message: Bytes, signature: Bytes}} signed
 *   `hash` serves where the algorithm names none.
 * @returns {Promise<{valid: boolean, scheme: string}>}
 */
export async function verifySignature({ key, algorithm, hash: fallback, message, signature }) {
  const [kind = algorithm.algorithmId, hash = fallback] = COMBINED.get(algorithm.algorithmId) ?? [];
  if (![RSA, RSA_PSS, EC, ED25519, ED448].includes(kind)) throw unsupported(kind);
  const keyKind = key.algorithm.algorithmId;
  demand(keyKind === kind || (keyKind === RSA && kind === RSA_PSS), 'its algorithm does not fit its key');
  const point = key.subjectPublicKey.valueBlock.valueHexView.slice();

  if (kind === ED25519) return { valid: verifyEd25519(point, message, signature), scheme: 'Ed25519' };
  if (kind === ED448) return { valid: holds(() => ed448.verify(signature, message, point)), scheme: 'Ed448' };
  if (kind === RSA_PSS) return verifyRsa(point, pssParameters(algorithm), message, signature);
  demand(hash !== undefined && hash.startsWith('SHA-'), 'its algorithm names no usable hash');
  if (kind === RSA) return verifyRsa(point, { name: 'RSASSA-PKCS1-v1_5', hash }, message, signature);

  const named = CURVES.get(parsed('its curve', () => key.algorithm.algorithmParams.getValue()));
  demand(named, 'it uses an elliptic curve that this page does not know');
  const hashed = await digest(hash, message);
  const valid = holds(() => named.curve.verify(signature, hashed, point, { prehash: false, lowS: false, format: 'der' }));
  return { valid, scheme: `ECDSA ${named.name} with ${hash}` };
}

/** @param {Uint8Array} key @param {Uint8Array} message @param {Uint8Array} signature */
export const verifyEd25519 = (key, message, signature) => holds(() => ed25519.verify(signature, message, key, { zip215: false }));

/**
 * ECDSA with SHA-256. WebCrypto and authenticators make either form of S.
 * @param {Uint8Array} point In SEC 1 form.
 * @param {Uint8Array} message
 * @param {Uint8Array} signature
 * @param {'compact' | 'der'} format
 */
export const verifyP256 = (point, message, signature, format = 'compact') => holds(() => p256.verify(signature, message, point, { lowS: false, format }));

/** @param {{x: string, y: string}} jwk */
export const pointOfJwk = ({ x, y }) => concat(Uint8Array.of(4), fromBase64(x), fromBase64(y));

/** @param {AlgorithmIdentifier} algorithm */
function pssParameters(algorithm) {
  return parsed('its RSA-PSS setting', () => {
    const { hashAlgorithm, maskGenAlgorithm, saltLength } = new RSASSAPSSParams({ schema: algorithm.algorithmParams });
    const hash = hashNamed(hashAlgorithm.algorithmId);
    const maskHash = hashNamed(new AlgorithmIdentifier({ schema: maskGenAlgorithm.algorithmParams }).algorithmId);
    demand(maskGenAlgorithm.algorithmId === MGF1 && maskHash === hash, 'it uses RSA-PSS with a mask that browsers cannot check');
    return { name: 'RSA-PSS', hash, saltLength };
  });
}

/**
 * @param {Bytes} encoded
 * @param {{name: string, hash: string, saltLength?: number}} scheme
 * @param {Bytes} message
 * @param {Bytes} signature
 */
async function verifyRsa(encoded, scheme, message, signature) {
  const { modulus, publicExponent } = parsed('its RSA key', () => RSAPublicKey.fromBER(encoded));
  const [n, e] = [modulus, publicExponent].map(({ valueBlock: { valueHexView: bytes } }) => bytes.subarray(bytes.findIndex(Boolean)));
  const bits = n.length * 8 - (Math.clz32(n[0]) - 24);
  demand(bits >= MIN_RSA_BITS, `its RSA key has ${bits} bits, and keys under ${MIN_RSA_BITS} are too weak`);
  const key = await crypto.subtle.importKey('jwk', { kty: 'RSA', n: toBase64Url(n), e: toBase64Url(e) }, scheme, false, ['verify']).catch(() => undefined);
  demand(key, 'this browser cannot use its RSA key');
  const valid = await crypto.subtle.verify(scheme, key, signature, message).catch(() => false);
  return { valid, scheme: `${scheme.name === 'RSA-PSS' ? 'RSA-PSS' : 'RSA'} ${bits} with ${scheme.hash}` };
}

/** The libraries throw for a malformed key or signature. @param {() => boolean} check */
function holds(check) {
  try {
    return check();
  } catch {
    return false;
  }
}

/** @param {string} oid */
function unsupported(oid) {
  return new Unsupported(BROKEN.has(oid) ? 'it relies on SHA-1 or MD5, with which signatures can be forged' : `it uses an algorithm that this page does not know (${oid})`);
}
