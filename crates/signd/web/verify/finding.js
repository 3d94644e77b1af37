// What a check says, and how it says no.

/** @typedef {{title: string, state: 'ok' | 'warning' | 'error' | 'info', text: string}} Check */
/** @typedef {[label: string, value: string]} Fact */

/** Why something is not accepted, worded for the person who asked. */
export class Invalid extends Error {}

/** Something that cannot be checked, as against something found wrong. */
export class Unsupported extends Invalid {}

/**
 * @param {unknown} condition
 * @param {string} cause
 * @returns {asserts condition}
 */
export function demand(condition, cause) {
  if (!condition) throw new Invalid(cause);
}

/**
 * Runs a parser of outside data, whose own errors mean nothing to a person.
 * @template T
 * @param {string} what
 * @param {() => T} parse
 */
export function parsed(what, parse) {
  try {
    return parse();
  } catch (error) {
    throw error instanceof Invalid ? error : new Invalid(`${what} is malformed`, { cause: error });
  }
}

/** @param {unknown} error */
export const causeOf = (error) => (error instanceof Error ? error.message : String(error));

/** @param {Date} time */
export const utcText = (time) => `${time.toISOString().slice(0, 19).replace('T', ' ')} UTC`;
