// Addresses and mail codes as people type or paste them, by the rules of crates/evidence/src/typed.rs.

const BLANK = '[\\s\\p{Cf}]';

/** As the service spells it: in lower case, with an international domain in its ASCII form. @param {string} typed */
export function cleanAddress(typed) {
  const address = typed.split('@').map((part) => part.replace(new RegExp(`^${BLANK}+|(?<!${BLANK})${BLANK}+$`, 'gu'), '')).join('@');
  return address.replace(/(?<=@)[\p{L}\p{M}\p{N}.-]+$/u, (domain) => (URL.canParse(`http://${domain}`) ? new URL(`http://${domain}`).hostname : domain)).toLowerCase();
}

/** @param {string} typed */
export const cleanCode = (typed) => typed.normalize('NFKC').replace(/[\s\p{Cf}\p{Pd}\u2212]/gu, '');
