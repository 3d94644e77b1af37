import { createHash } from 'node:crypto';

/** Like `Math.random`, but the same in every run. */
export function seededRandom(seed) {
  let count = 0;
  return () => createHash('sha256').update(`${seed}/${count++}`).digest().readUInt32BE() / 2 ** 32;
}
