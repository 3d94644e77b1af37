/** @type {Outcome} */
export const TO_BROWSER = { status: 'browser' };

/**
 * @param {Dictionary} value
 * @returns {Outcome}
 */
export function done(value) {
  return { status: 'done', value };
}

/**
 * @param {string} name The exception that the page gets. No text goes with it: the host's can name local files.
 * @returns {Outcome}
 */
export function refused(name) {
  return { status: 'error', name };
}
