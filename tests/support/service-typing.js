// The same address or code, as people type and paste it.

export const ADDRESS_SPELLINGS = [
  (address) => ` ${address.toUpperCase()}\t`,
  (address) => `\u00a0${address.replace('@', ' @ ')}\u202f`,
  (address) => `\ufeff\u202a${address}\u202c\u200b`,
];

export const CODE_SPELLINGS = [
  (code) => ` ${code.slice(0, 3)} ${code.slice(3)}\u00a0`,
  (code) => `${code.slice(0, 3)}-${code.slice(3)}\u200e`,
  (code) => `\ufeff${code.slice(0, 2)}\u2013${code.slice(2, 4)}\u2011${code.slice(4)}`,
  (code) => code.replace(/\d/g, (digit) => String.fromCharCode(0xff10 + Number(digit))),
];

/** With every oddity at once, for where a try is slow. */
export const messy = (spellings, text) => spellings.reduce((sofar, spell) => spell(sofar), text);
