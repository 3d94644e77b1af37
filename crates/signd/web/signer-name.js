// The service's rules for a signer's name, which it applies only after a code has been sent and typed.
import { cleanAddress } from './typed.js';

/** Throws the cause unless the service would take this name. @param {string} name @param {string} address */
export function checkName(name, address) {
  if (!/[\p{L}\p{N}]/u.test(name)) throw new Error('type your name as it should appear on the document');
  if ([...name].length > 64) throw new Error('a certificate holds a name of up to 64 characters. Shorten yours');
  if (/[\p{Cc}\u2028-\u202e\u2066-\u2069\ufeff\ufff9-\uffff]/u.test(name)) throw new Error('the name holds an invisible control character. Type it instead of pasting it');
  if (posesAsAddress(name, address)) throw new Error('a name with an @ must be exactly your email address. Type your name without it');
}

/** Whether a reader could take the name for another address than the proved one. @param {string} name @param {string} address */
const posesAsAddress = (name, address) => /[@\ufe6b\uff20]/.test(name) && cleanAddress(name) !== cleanAddress(address);
