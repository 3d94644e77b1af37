// Checks of a record that is about the whole document, where the others are about one signature.
import { multipartyCheck, serviceKeys } from '../multiparty/verify.js';

/**
 * @typedef {object} RecordReport
 * @property {string} title
 * @property {boolean} verified
 * @property {string} summary What was verified, or why it could not be.
 * @property {import('./finding.js').Check[]} checks
 * @property {import('./finding.js').Fact[]} facts
 * @property {import('./signature.js').SignatureReport} [vouchesFor] A signature whose certificate the verified record names.
 * @property {import('../pdf/document.js').Pdf} [original] The revision to which that signature added only pages. Earlier signatures are judged on it.
 */

/**
 * Gives undefined for a document that holds no such record.
 * @typedef {(document: {
 *   pdf: import('../pdf/document.js').Pdf,
 *   bytes: import('../bytes.js').Bytes,
 *   signatures: import('./signature.js').SignatureReport[],
 * }) => Promise<RecordReport | undefined>} RecordCheck
 */

/** @type {RecordCheck[]} */
export const RECORD_CHECKS = [multipartyCheck(serviceKeys)];
