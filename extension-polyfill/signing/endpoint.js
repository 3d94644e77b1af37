import { utf8Length } from './field.js';

/** @typedef {import('./field.js').Field} Place */

const PLACEHOLDER = '<objectId>';
const MAX_URL_BYTES = 8192;
const MAX_HEADERS = 64;
const MAX_HEADER_BYTES = 16_384;
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]{1,256}$/;
const OUR_HEADERS = /^(accept-encoding|connection|content-length|expect|host|keep-alive|range|te|trailer|transfer-encoding|upgrade|proxy-.*)$/i;

/**
 * @param {Place} field
 * @param {boolean} needsPlaceholder
 * @returns {string} The host.
 */
export function checkUrl(field, needsPlaceholder) {
  const template = field.text();
  if (utf8Length(template) > MAX_URL_BYTES || /\p{Cc}/u.test(template)) {
    throw field.refusal(`must have at most ${MAX_URL_BYTES} bytes and no control character`);
  }
  const [sample, other] = ['a', 'b'].map((id) => URL.parse(template.replaceAll(PLACEHOLDER, id)));
  if (sample?.protocol !== 'https:' || other?.protocol !== 'https:') throw field.refusal('must be a full https: URL');
  if (sample.username || sample.password) throw field.refusal('must not hold a user name or password; use a header');
  if (sample.origin !== other.origin) throw field.refusal(`must not have ${PLACEHOLDER} in its host`);
  if (needsPlaceholder && sample.pathname + sample.search === other.pathname + other.search) {
    throw field.refusal(`must have ${PLACEHOLDER} in its path or query`);
  }
  return sample.host;
}

/** @type {(field: Place, allowed: string[]) => void} */
export function checkMethod(field, allowed) {
  if (field.isPresent && !new RegExp(`^(${allowed.join('|')})$`, 'i').test(field.text())) field.oneOf(allowed);
}

/** @param {Place} field */
export function checkHeaders(field) {
  if (!field.isPresent) return;
  const names = Object.keys(field.object().value);
  if (names.length > MAX_HEADERS) throw field.refusal(`must have at most ${MAX_HEADERS} headers`);
  for (const name of names) {
    if (!HEADER_NAME.test(name)) throw field.refusal('has a name that is not a header name');
    const header = field.get(name);
    if (OUR_HEADERS.test(name)) throw header.refusal('is a header that only the signer may set');
    if (header.text().length > MAX_HEADER_BYTES || /[^\t -~]/.test(header.text())) {
      throw header.refusal(`must be at most ${MAX_HEADER_BYTES} ASCII characters with no line break`);
    }
  }
  if (new Set(names.map((name) => name.toLowerCase())).size < names.length) throw field.refusal('names a header twice');
}
