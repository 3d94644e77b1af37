// Results are bare objects on the browser's own prototypes. The prototypes' getters and methods would refuse them,
// so each is wrapped to look here first.

import { canonicalBase64Url, fromBase64 } from '../shared/base64.js';
import { apply } from '../shared/builtins.js';
import { isRecord } from '../shared/catalogue.js';
import { wrap } from './wrap.js';

/** @type {WeakMap<object, Record<string, () => unknown>>} */
const members = new WeakMap();

export function wrapResults() {
  /** @type {[{prototype: object}, string[]][]} */
  const interfaces = [
    [Credential, ['id', 'type']],
    [PublicKeyCredential, ['rawId', 'response', 'authenticatorAttachment', 'getClientExtensionResults', 'toJSON']],
    [AuthenticatorResponse, ['clientDataJSON']],
    [AuthenticatorAssertionResponse, ['authenticatorData', 'signature', 'userHandle']],
    [
      AuthenticatorAttestationResponse,
      ['attestationObject', 'getAuthenticatorData', 'getPublicKey', 'getPublicKeyAlgorithm', 'getTransports'],
    ],
  ];
  for (const [{ prototype }, names] of interfaces) {
    for (const name of names) {
      wrap(prototype, name, (original, self, args) => {
        const member = members.get(self)?.[name];
        return member ? member() : apply(original, self, args);
      });
    }
  }
}

/** @param {any} value */
export function isOurCredential(value) {
  return members.get(value)?.rawId !== undefined;
}

/**
 * @param {CeremonyKind} kind
 * @param {Dictionary} credential As the host wrote it.
 * @param {Dictionary} publicKey The request's converted options.
 */
export function buildCredential(kind, credential, publicKey) {
  const { id, authenticatorAttachment, type } = credential;
  const rawId = toBuffer(credential.rawId);
  const response = (kind === 'create' ? attestationResponse : assertionResponse)(credential.response);
  const outputs = { ...unservedOutputs(kind, publicKey.extensions ?? {}), ...credential.clientExtensionResults };
  return instance(PublicKeyCredential, {
    id: () => id,
    type: () => type,
    rawId: () => rawId,
    response: () => response,
    authenticatorAttachment: () => authenticatorAttachment,
    getClientExtensionResults: () => mapBinary(outputs, toBuffer),
    toJSON: () => ({
      authenticatorAttachment,
      clientExtensionResults: mapBinary(outputs, canonicalBase64Url),
      id,
      rawId: id,
      response: responseJson(credential.response),
      type,
    }),
  });
}

/** @param {Dictionary} response */
function attestationResponse(response) {
  return instance(AuthenticatorAttestationResponse, {
    clientDataJSON: sameBuffer(response.clientDataJSON),
    attestationObject: sameBuffer(response.attestationObject),
    getAuthenticatorData: sameBuffer(response.authenticatorData),
    getPublicKey: sameBuffer(response.publicKey),
    getPublicKeyAlgorithm: () => response.publicKeyAlgorithm,
    getTransports: () => [...response.transports],
  });
}

/** @param {Dictionary} response */
function assertionResponse(response) {
  return instance(AuthenticatorAssertionResponse, {
    clientDataJSON: sameBuffer(response.clientDataJSON),
    authenticatorData: sameBuffer(response.authenticatorData),
    signature: sameBuffer(response.signature),
    userHandle: response.userHandle ? sameBuffer(response.userHandle) : () => null,
  });
}

/** @param {Dictionary} response */
function responseJson({ transports, userHandle, ...rest }) {
  const json = mapBinary(userHandle ? { ...rest, userHandle } : rest, canonicalBase64Url);
  return transports ? { ...json, transports: [...transports] } : json;
}

/**
 * What the browser reports for extensions that an authenticator lacks.
 * @param {CeremonyKind} kind
 * @param {Dictionary} inputs
 */
function unservedOutputs(kind, { appid, credBlob, getCredBlob, hmacCreateSecret, largeBlob }) {
  if (kind === 'create') {
    return {
      ...(credBlob && { credBlob: false }),
      ...(hmacCreateSecret && { hmacCreateSecret: false }),
      ...(largeBlob && { largeBlob: { supported: false } }),
    };
  }
  return {
    ...(appid && { appid: false }),
    ...(getCredBlob && { getCredBlob: '' }),
    ...(largeBlob?.read && { largeBlob: {} }),
    ...(largeBlob?.write && { largeBlob: { written: false } }),
  };
}

/**
 * Copies a tree whose strings are all base64, with its keys in the order that WebIDL gives a dictionary.
 * @param {any} value
 * @param {(encoded: string) => unknown} convert
 * @returns {any}
 */
function mapBinary(value, convert) {
  if (typeof value === 'string') return convert(value);
  if (!isRecord(value)) return value;
  return Object.fromEntries(Object.keys(value).sort().map((key) => [key, mapBinary(value[key], convert)]));
}

/** @type {(type: {prototype: object}, own: Record<string, () => unknown>) => object} */
function instance({ prototype }, own) {
  const object = Object.create(prototype);
  members.set(object, Object.setPrototypeOf(own, null));
  return object;
}

/** @param {string} encoded */
function sameBuffer(encoded) {
  const buffer = toBuffer(encoded);
  return () => buffer;
}

/** @param {string} encoded */
function toBuffer(encoded) {
  return fromBase64(encoded).buffer;
}
