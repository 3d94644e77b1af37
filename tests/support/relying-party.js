// A site's side of WebAuthn, spoken straight to the host. @simplewebauthn/server judges every reply.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { verifyAuthenticationResponse, verifyRegistrationResponse } from '@simplewebauthn/server';
import { Host, callHost } from './host-client.js';

export const ORIGIN = 'https://example.com';

export const base64 = (value) => Buffer.from(value).toString('base64');
export const bytes = (text) => Buffer.from(text, 'base64');
export const base64url = (text) => bytes(text).toString('base64url');
export const descriptor = ({ id }) => ({ type: 'public-key', id });
export const user = (name) => ({ id: base64(name), name, displayName: `${name} (shown)` });
export const prf = (first, second) => ({ prf: { eval: { first: base64(first), second: second && base64(second) } } });

/** A request for a discoverable credential. `origin` and `envelope` go beside the options, the rest into them. */
export function createRequest({ origin = ORIGIN, envelope, ...options } = {}) {
  return {
    type: 'create',
    origin,
    ...envelope,
    options: {
      challenge: base64(randomBytes(32)),
      rp: { name: 'Example' },
      user: user(`user-${randomBytes(4).toString('hex')}`),
      pubKeyCredParams: [{ type: 'public-key', alg: -7 }],
      authenticatorSelection: { residentKey: 'required' },
      ...options,
    },
  };
}

export function getRequest({ origin = ORIGIN, envelope, ...options } = {}) {
  return { type: 'get', origin, ...envelope, options: { challenge: base64(randomBytes(32)), ...options } };
}

/** Sends a request to a running `Host`, or to a new one in a `Home`. */
export function call(target, request, onPrompt) {
  return target instanceof Host ? target.request(request, onPrompt) : callHost(target, request, { onPrompt });
}

export function assertSuccess(reply) {
  assert.equal(reply.success, true, JSON.stringify(reply));
  return reply;
}

export function assertError(reply, name, code, fallback = false) {
  const { error } = reply;
  assert.deepEqual(
    { success: reply.success, name: error?.name, code: error?.code, fallback: error?.fallback ?? false },
    { success: false, name, code, fallback },
  );
  assert.match(error.message, /\w/);
  assert.equal(reply.credential, undefined);
  return error;
}

/** The reply as a page would post it to its server. */
export function credentialJson({ credential }) {
  const response = Object.entries(credential.response)
    .filter(([, value]) => value !== null)
    .map(([name, value]) => [name, typeof value === 'string' ? base64url(value) : value]);
  return { ...credential, rawId: base64url(credential.rawId), response: Object.fromEntries(response) };
}

/** Verifies the reply to a `create`, and returns the passkey as the site keeps it. */
export async function verifyCreate(request, reply) {
  const expected = expectations(request, reply);
  const { verified, registrationInfo: info } = await verifyRegistrationResponse(expected);
  assert.equal(verified, true);
  const { origin, options } = request;
  const extensions = reply.credential.clientExtensionResults;
  return { ...info.credential, origin, rpId: expected.expectedRPID, user: options.user, info, extensions, request, reply };
}

/** Verifies the reply to a `get` against a passkey. */
export async function verifyGet(request, reply, passkey) {
  const expected = expectations(request, reply);
  assert.equal(reply.credential.id, passkey.id, 'another credential has signed');
  const { verified, authenticationInfo: info } = await verifyAuthenticationResponse({ ...expected, credential: passkey });
  assert.equal(verified, true);
  const { response, clientExtensionResults: extensions } = reply.credential;
  return { info, extensions, userHandle: response.userHandle, request, reply };
}

export async function register(target, { onPrompt, ...options } = {}) {
  const request = createRequest(options);
  return verifyCreate(request, await call(target, request, onPrompt));
}

/** A `get` that names a passkey, from the origin that made it. */
export function requestFor(passkey, options) {
  return getRequest({ origin: passkey.origin, rpId: passkey.rpId, allowCredentials: [descriptor(passkey)], ...options });
}

export async function signIn(target, passkey, { onPrompt, ...options } = {}) {
  const request = requestFor(passkey, options);
  return verifyGet(request, await call(target, request, onPrompt), passkey);
}

/** The passkey's PRF output for a salt, from a verified sign-in. */
export async function prfOutput(target, passkey, salt = 'salt') {
  const { first } = (await signIn(target, passkey, { extensions: prf(salt) })).extensions.prf.results;
  assert.equal(bytes(first).length, 32);
  return first;
}

function expectations({ origin, topOrigin, options }, reply) {
  return {
    response: credentialJson(assertSuccess(reply)),
    expectedChallenge: base64url(options.challenge),
    expectedOrigin: origin,
    expectedTopOrigin: topOrigin,
    expectedRPID: options.rp?.id ?? options.rpId ?? new URL(origin).hostname,
    requireUserVerification: true,
  };
}
