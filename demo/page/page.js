import { startAuthentication, startRegistration } from '/webauthn/index.js';

/** @type {{id: string, salt: Uint8Array<ArrayBuffer>, iv: Uint8Array<ArrayBuffer>, data: ArrayBuffer}} */
let sealed;

step('register', ['sign-in', 'encrypt'], async () => {
  const { ceremony, options } = await post('/register/begin', { name: field('name').value.trim() });
  const response = await startRegistration({ optionsJSON: { ...options, extensions: { ...options.extensions, prf: {} } } });
  const { name, deviceBound } = await post('/register/finish', { ceremony, response });
  return `The server verified a new passkey for ${name}${deviceBound ? ', bound to this device' : ''}.`;
});

step('sign-in', [], async () => `The server verified the signature. You are ${(await signIn()).name}.`);

step('encrypt', ['decrypt'], async () => {
  const [salt, iv] = [32, 12].map((length) => crypto.getRandomValues(new Uint8Array(length)));
  const { id, name, secret } = await signIn({ salt });
  const data = await crypto.subtle.encrypt({ name: 'AES-GCM', iv }, await noteKey(secret), new TextEncoder().encode(field('note').value));
  sealed = { id, salt, iv, data };
  field('note').value = '';
  element('#opened').textContent = '';
  element('#sealed').textContent = btoa(String.fromCharCode(...new Uint8Array(data)));
  return `Encrypted with the passkey of ${name}.`;
});

step('decrypt', [], async () => {
  const { name, secret } = await signIn(sealed);
  const text = await crypto.subtle.decrypt({ name: 'AES-GCM', iv: sealed.iv }, await noteKey(secret), sealed.data);
  element('#opened').textContent = new TextDecoder().decode(text);
  return `Decrypted with the passkey of ${name}.`;
});

/** @param {{id?: string, salt?: BufferSource}} [wanted] The passkey to use, and the salt for its PRF. */
async function signIn({ id, salt } = {}) {
  const { ceremony, options } = await post('/sign-in/begin', { id });
  const extensions = salt && { prf: { eval: { first: salt } } };
  const { clientExtensionResults, ...assertion } = await startAuthentication({ optionsJSON: { ...options, extensions } });
  // The PRF output is the note's key, so the server does not get it.
  const { name } = await post('/sign-in/finish', { ceremony, response: { ...assertion, clientExtensionResults: {} } });
  const secret = /** @type {AuthenticationExtensionsClientOutputs} */ (clientExtensionResults).prf?.results?.first;
  return { id: assertion.id, name, secret };
}

/** @param {BufferSource | undefined} secret */
async function noteKey(secret) {
  if (!secret) throw new Error('This passkey gives no PRF output.');
  const material = await crypto.subtle.importKey('raw', secret, 'HKDF', false, ['deriveKey']);
  const derivation = { name: 'HKDF', hash: 'SHA-256', salt: new Uint8Array(), info: new TextEncoder().encode('demo note') };
  return crypto.subtle.deriveKey(derivation, material, { name: 'AES-GCM', length: 256 }, false, ['encrypt', 'decrypt']);
}

/**
 * @param {string} id The step's form.
 * @param {string[]} unlocks The steps that need this one.
 * @param {() => Promise<string>} action Does the step, and says what came of it.
 */
function step(id, unlocks, action) {
  const form = element(`#${id}`);
  /** @type {(state: string, text: string) => void} */
  const show = (state, text) => {
    form.dataset.state = state;
    element(`#${id} .result`).textContent = text;
  };
  form.addEventListener('submit', async (event) => {
    event.preventDefault();
    if (form.dataset.state === 'waiting') return;
    show('waiting', 'Waiting for you in the tpmfido window…');
    try {
      show('done', await action());
      for (const next of unlocks) element(`#${next} button`).removeAttribute('disabled');
    } catch (error) {
      const { name, message } = /** @type {Error} */ (error);
      show('failed', name === 'NotAllowedError' ? 'That was cancelled, or time ran out. Try again.' : message);
    }
  });
}

/**
 * @param {string} path
 * @param {object} body
 */
async function post(path, body) {
  const response = await fetch(path, { method: 'POST', body: JSON.stringify(body) });
  if (!response.ok) throw new Error(`The server refused: ${await response.text()}.`);
  return response.json();
}

/** @param {string} selector */
function element(selector) {
  return /** @type {HTMLElement} */ (document.querySelector(selector));
}

/** @param {string} id */
function field(id) {
  return /** @type {HTMLInputElement} */ (element(`#${id}`));
}
