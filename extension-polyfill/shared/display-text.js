const MAX_CHARACTERS = 80;
// Controls, line breaks, direction marks, and the tags that WebAuthn appends to mark a language. Joiners stay,
// because Persian and emoji need them.
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}]|(?![\u200c\u200d])\p{Cf}/gu;

/**
 * A name that a site chose, made safe to show on one line.
 * @param {string | null | undefined} name
 */
export function displayText(name) {
  const plain = (name ?? '')
    .toWellFormed()
    .replace(/\s/g, ' ')
    .replace(UNPRINTABLE, '')
    .replace(/(\p{M}{4})\p{M}+/gu, '$1')
    .replace(/ +/g, ' ')
    .trim();
  const characters = [...plain];
  return characters.length > MAX_CHARACTERS ? `${characters.slice(0, MAX_CHARACTERS - 1).join('')}…` : plain;
}

/**
 * The two lines that name an account. The second is empty if it would add nothing.
 * @param {{name: string, displayName: string}} account
 */
export function accountLines({ name, displayName }) {
  const [first = 'Unnamed account', second = ''] = new Set([name, displayName].map(displayText).filter(Boolean));
  return [first, second];
}
