import { NativePromise, clock } from './builtins.js';
import { EnvelopeError, NONCE_LIFETIME_MS, Signer, Validator } from './envelope.js';

/**
 * One world's end of the link. Messages arrive in the order in which they were sent.
 * @param {{wire: import('./handshake.js').Wire, secret: string}} link
 * @param {{source: string, peer: string, catalogue: Catalogue}} ends
 * @param {(type: string, payload: Dictionary) => void} onMessage
 * @returns {(type: string, payload: Dictionary) => Promise<boolean>} Sends; false if the message could not leave.
 */
export function openChannel({ wire, secret }, { source, peer, catalogue }, onMessage) {
  const signer = new Signer(secret);
  const validator = new Validator({ signer, source: peer, catalogue });
  /** @type {Promise<unknown> | undefined} */
  let incoming;
  /** @type {Promise<boolean> | undefined} */
  let outgoing;
  let granted = '';

  wire.on(`${peer}:nonce-wanted`, () => wire.emit(`${source}:nonce`, validator.issueNonce()));
  wire.on(`${peer}:nonce`, (nonce) => (granted = nonce));
  wire.on(`${peer}:message`, (text) => (incoming = receive(text, incoming)));

  /** @type {(text: unknown, earlier?: Promise<unknown>) => Promise<void>} */
  async function receive(text, earlier) {
    try {
      // Opened at once: a frozen page may not reach the next line before the nonce expires.
      const [opened] = await NativePromise.allSettled([validator.open(text), earlier]);
      if (opened.status === 'rejected') throw opened.reason;
      onMessage(opened.value.type, opened.value.payload);
    } catch (error) {
      console.debug('tpmfido dropped a message:', error instanceof EnvelopeError ? error.code : error);
    }
  }

  /** @type {(type: string, payload: Dictionary, earlier?: Promise<unknown>) => Promise<boolean>} */
  async function send(type, payload, earlier) {
    await earlier;
    try {
      for (;;) {
        const askedAt = clock();
        granted = '';
        wire.emit(`${source}:nonce-wanted`);
        if (!granted) return false;
        const text = await signer.seal({ type, payload, source, nonce: granted });
        // The computer may have slept while the message was being signed.
        if (clock() - askedAt > NONCE_LIFETIME_MS / 2) continue;
        wire.emit(`${source}:message`, text);
        return true;
      }
    } catch {
      return false;
    }
  }

  return (type, payload) => (outgoing = send(type, payload, outgoing));
}
