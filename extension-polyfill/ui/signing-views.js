// What the signing window says about the request and about its result.

import { displayText } from '../shared/display-text.js';
import { byId, element, hostText, sentence, showText } from './dom.js';

/** @type {Record<string, string>} */
const NOUNS = { pdf: 'PDF', xml: 'XML document', string: 'text', binary: 'binary file' };
/** @type {Record<string, string>} */
const ROLES = { download: 'gives the documents', upload: 'gets the signatures', status: 'gets status reports' };
/** @type {Record<string, string>} */
const FAILURES = {
  DOWNLOAD_FAILED: 'Could not be fetched',
  UPLOAD_FAILED: 'Signed, but delivery failed',
  CALLBACK_FAILED: 'Delivered, but the site did not confirm it',
  TIMEOUT: 'The server was too slow',
  INTERNAL_ERROR: 'Stopped by a fault on this computer',
};
const UNKNOWN_FATE = 'The upload may have arrived';
const LISTED_FAILURES = 10;

/** @param {SigningSummary} signing */
export function showSummary({ origin, topOrigin, appId, label, name, issuer, sha256, token, counts, hosts }) {
  const purpose = `Sign ${counted(totalOf(counts), 'document')} for`;
  document.title = `${purpose} ${new URL(origin).host}`;
  showText('purpose', purpose);
  showText('site', new URL(origin).host);
  showText('context', topOrigin && `Inside a page of ${new URL(topOrigin).host}`);
  byId('signer').replaceChildren(
    element('strong', { title: `SHA-256 ${sha256}` }, isolated(name)),
    quiet('Issued by ', isolated(issuer)),
    token === null ? quiet('Key in this computer’s security chip') : quiet('Key on the token ', isolated(token)),
  );
  showText('counts', Object.entries(counts).map(([kind, count]) => counted(count, NOUNS[kind])).join(', '));
  const row = (/** @type {SigningSummary['hosts'][0]} */ { host, roles }) =>
    element('li', {}, host, quiet(sentence(Object.keys(ROLES).filter((role) => roles.includes(role)).map((role) => ROLES[role]).join(', '))));
  byId('hosts').replaceChildren(...hosts.map(row));
  const called = label === null ? [] : [' and the certificate “', isolated(label), '”'];
  byId('claims').replaceChildren('The site calls itself “', isolated(appId), '”', ...called, '. It chooses what is signed, so go on only if you asked for this.');
}

/** @type {(result: SigningResult, signing: SigningSummary) => void} */
export function showResult({ signed, errors, notice }, { counts }) {
  const total = totalOf(counts);
  const isComplete = signed.length === total;
  const whole = errors.find(({ id }) => id === undefined);
  const tally = isComplete ? `Signed and delivered ${counted(total, 'document')}.` : `Delivered ${signed.length} of ${counted(total, 'document')}.`;
  // After an interruption nobody knows the count.
  const heading = whole && signed.length === 0 ? 'Signing failed.' : tally;
  const notes = notice?.split('\n  help: ') ?? (whole ? [whole.message] : []);
  const tone = errors.length === 0 ? 'ok' : signed.length > 0 ? 'warning' : 'error';
  const lines = notes.map((note) => element('p', { className: 'quiet' }, ...hostText(note)));
  byId('verdict').replaceChildren(element('div', { className: `finding ${tone}` }, element('strong', {}, heading), ...lines));

  const byMessage = Map.groupBy(errors.filter(({ id }) => id !== undefined), ({ message }) => message);
  const failures = [...byMessage].map(([message, alike]) => {
    const ids = alike.map(({ id }) => displayText(id));
    const list = element('p', {}, ...ids.flatMap((id, index) => [index ? ', ' : '', element('bdi', {}, id)]));
    const many = element('details', {}, element('summary', {}, counted(ids.length, 'document')));
    if (ids.length > LISTED_FAILURES) many.append(list);
    const title = message.startsWith(UNKNOWN_FATE) ? 'Signed, and may have been delivered' : (FAILURES[alike[0].code] ?? 'Not delivered');
    return element('li', {}, element('strong', {}, title), quiet(sentence(message)), ids.length > LISTED_FAILURES ? many : list);
  });
  byId('failures').replaceChildren(...failures);
  byId('signed').lastElementChild?.replaceChildren(...signed.map((id) => element('li', {}, isolated(id))));
  byId('signed').hidden = signed.length === 0;
}

/** @param {Record<string, number>} counts */
function totalOf(counts) {
  return Object.values(counts).reduce((sum, count) => sum + count);
}

/** @type {(count: number, noun: string) => string} */
function counted(count, noun) {
  return `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;
}

/** @param {string} text */
function isolated(text) {
  return element('bdi', {}, displayText(text));
}

/** @param {(Node | string)[]} children */
function quiet(...children) {
  return element('span', { className: 'quiet' }, ...children);
}
