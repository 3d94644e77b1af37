import { toBase64Url, toLatin1, utf8 } from '../bytes.js';

/** @typedef {{name: string, documentHash: string, packageId: string, email: string, time: string}} Fields */

/** @param {Fields} fields */
export const statement = ({ name, documentHash, packageId, email, time }) => `SN:1|N:${name}|DH:${documentHash}|DR:1|PI:${packageId}|SE:${email}|TS:${time}`;

/**
 * Signs with a new key that cannot be exported, and is forgotten when this returns.
 * @param {Omit<Fields, 'time'>} fields
 */
export async function signStatement(fields) {
  const time = new Date().toISOString();
  const { privateKey, publicKey } = await crypto.subtle.generateKey({ name: 'ECDSA', namedCurve: 'P-256' }, false, ['sign']);
  const signature = await crypto.subtle.sign({ name: 'ECDSA', hash: 'SHA-256' }, privateKey, utf8(statement({ ...fields, time })));
  const spki = new Uint8Array(await crypto.subtle.exportKey('spki', publicKey));
  return { public_key: btoa(toLatin1(spki)), signature: toBase64Url(signature), timestamp: time };
}
