// WebAuthn with the service's JSON. It is converted here because older phones lack the browser's own converters.
import { fromBase64, toBase64Url } from '../bytes.js';

/** @typedef {{id: string, type: 'public-key'}} Descriptor */

export const hasPasskeys = () => 'PublicKeyCredential' in globalThis;

/**
 * @param {import('../bytes.js').Bytes} challenge
 * @param {{rp_id: string, allow_credentials: Descriptor[]}} offer
 */
export async function assertPasskey(challenge, offer) {
  const publicKey = { challenge, rpId: offer.rp_id, allowCredentials: offer.allow_credentials.map(decoded), userVerification: /** @type {const} */ ('required') };
  const credential = await answered(navigator.credentials.get({ publicKey }), 'The passkey was not used. Try again, or ask for a code by mail.');
  const response = /** @type {AuthenticatorAssertionResponse} */ (credential.response);
  return {
    credential_id: credential.id,
    authenticator_data: toBase64Url(response.authenticatorData),
    client_data_json: toBase64Url(response.clientDataJSON),
    signature: toBase64Url(response.signature),
    user_handle: response.userHandle ? toBase64Url(response.userHandle) : undefined,
  };
}

/** @param {any} options As `PublicKeyCredentialCreationOptionsJSON`. */
export async function createPasskey(options) {
  const publicKey = {
    ...options,
    challenge: fromBase64(options.challenge),
    user: { ...options.user, id: fromBase64(options.user.id) },
    excludeCredentials: options.excludeCredentials?.map(decoded),
  };
  const { id, type, response } = await answered(navigator.credentials.create({ publicKey }), 'No passkey was made. Your document is signed all the same, and you can try again.');
  const { clientDataJSON, attestationObject } = /** @type {AuthenticatorAttestationResponse} */ (response);
  return { id, rawId: id, type, clientExtensionResults: {}, response: { clientDataJSON: toBase64Url(clientDataJSON), attestationObject: toBase64Url(attestationObject) } };
}

/** @param {Descriptor} descriptor */
const decoded = (descriptor) => ({ ...descriptor, id: fromBase64(descriptor.id) });

/** @param {Promise<Credential | null>} request @param {string} declined */
async function answered(request, declined) {
  const credential = await request.catch((error) => {
    if (error.name === 'InvalidStateError') throw new Error('This device already has a passkey for your address.', { cause: error });
    throw new Error(error.name === 'NotAllowedError' ? declined : `${declined} The browser said: ${error.message}`, { cause: error });
  });
  if (!credential) throw new Error(declined);
  return /** @type {PublicKeyCredential} */ (credential);
}
