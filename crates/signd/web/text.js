// Causes and times, as the pages word them.

/** An error, or a clause, as a sentence. @param {unknown} error */
export function sentence(error) {
  const text = error instanceof Error ? error.message : String(error);
  return text.replace(/^\p{Ll}/u, (first) => first.toUpperCase()).replace(/[^.!?]$/, '$&.');
}

/** @param {string} time In RFC 3339 form, in UTC. */
export const utcText = (time) => `${time.slice(0, 19).replace('T', ' ')} UTC`;
