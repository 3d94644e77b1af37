// A verification's report, as elements.
import { element, offerPdf, sentence } from './dom.js';

/** @typedef {import('../verify/document.js').Report} Report */
/** @typedef {import('../verify/finding.js').Check} Check */

/** Each state's mark, and its name for a screen reader. */
const MARKS = { ok: ['✓', 'Passed'], warning: ['!', 'Caution'], error: ['✕', 'Failed'], info: ['i', 'Note'] };

/** @type {Record<Report['verdict'], [Check['state'], string, string]>} */
const VERDICTS = {
  verified: ['ok', 'Intact and trusted', 'The content is as it was signed, and you trust each signer’s certificate.'],
  caution: ['warning', 'Intact and trusted, with a caution', 'Every signature holds, but read the caution below before you rely on it.'],
  'earlier-untrusted': ['warning', 'Verified, but an earlier signature is not trusted', 'The people named below signed this document. It was sent to them with a signature in it, and nothing that you trust vouches for that one.'],
  untrusted: ['warning', 'Intact, but not trusted', 'The content is as it was signed, but nothing that you trust vouches for a signer. Anyone can make a certificate in any name.'],
  unsigned: ['info', 'Not signed', 'This PDF holds no digital signature by a signer. A picture of a signature proves nothing.'],
  failed: ['error', 'Unable to verify', 'Do not rely on this document. The reason is below.'],
};

/**
 * @param {Report} report
 * @param {{name: string, bytes: import('../bytes.js').Bytes}} file
 */
export function reportView({ verdict, cause, signatures, records }, file) {
  const [state, title, text] = VERDICTS[verdict];
  const summary = element('div', {}, element('h1', {}, title), element('p', {}, cause ? sentence(cause) : text));
  return [
    element('div', { class: `verdict ${state}`, 'data-verdict': verdict }, mark(state), summary),
    ...records.map((record) => card(
      [element('h2', {}, record.title)],
      [record.verified ? pill('ok', 'Verified') : pill('error', 'Unable to verify')],
      element('p', {}, record.summary), checkList(record.checks), ...factList(record.facts),
    )),
    ...signatures.map((signature) => signatureCard(signature, file)),
  ];
}

/** @param {Check[]} checks */
export function checkItems(checks) {
  return checks.map(({ title, state, text }) => {
    const heading = element('strong', {}, element('span', { class: 'visually-hidden' }, `${MARKS[state][1]}: `), visible(title));
    return element('li', { class: state }, mark(state), element('div', {}, heading, element('span', { class: 'quiet' }, visible(text))));
  });
}

/**
 * @param {import('../verify/signature.js').SignatureReport} signature
 * @param {{name: string, bytes: import('../bytes.js').Bytes}} file
 */
function signatureCard({ certificate, field, isTimestamp, intact, trusted, end, checks, facts }, file) {
  // A name is shown only once its key is known to have signed.
  const heading = element('h2', {}, element('bdi', {}, visible(certificate?.name ?? `Field “${field}”`)));
  const role = isTimestamp ? 'Timestamp over the document' : (certificate?.email ?? 'Signature');
  const pills = [intact ? pill('ok', 'Intact') : pill('error', 'Not intact'), ...(certificate ? [trusted ? pill('ok', 'Trusted') : pill('warning', 'Not trusted')] : [])];
  const extras = [];
  if (end > 0 && checks.some(({ title, state }) => title === 'Later changes' && state !== 'ok')) {
    const link = element('a', { class: 'button' }, 'Download the version that was signed');
    offerPdf(link, file.bytes.subarray(0, end), `${file.name.replace(/\.pdf$/i, '')}-as-signed.pdf`);
    extras.push(link);
  }
  return card([heading, element('p', { class: 'quiet' }, element('bdi', {}, visible(role)))], pills, checkList(checks), ...extras, ...factList(facts));
}

/** @param {Node[]} heading @param {Node[]} pills @param {...Node} body */
function card(heading, pills, ...body) {
  return element('article', { class: 'card stack' }, element('div', { class: 'row spread' }, element('div', {}, ...heading), element('div', { class: 'row' }, ...pills)), ...body);
}

/** @param {Check[]} checks */
const checkList = (checks) => element('ul', { class: 'checks' }, ...checkItems(checks));

/** @param {import('../verify/finding.js').Fact[]} facts */
function factList(facts) {
  const rows = facts.flatMap(([label, value]) => [element('dt', {}, label), element('dd', {}, element('bdi', {}, visible(value)))]);
  return facts.length ? [element('details', {}, element('summary', {}, 'Details'), element('dl', { class: 'facts' }, ...rows))] : [];
}

/** @param {Check['state']} state */
const mark = (state) => element('span', { class: 'mark', 'aria-hidden': 'true' }, MARKS[state][0]);

/** @param {Check['state']} state @param {string} text */
const pill = (state, text) => element('span', { class: `pill ${state}` }, text);

/** A document's own text must not reorder, or crowd out, the words around it. @param {string} text */
const visible = (text) => text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, '\ufffd').replace(/^(.{600}).+/su, '$1…');
