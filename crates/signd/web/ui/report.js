// A verification's report, as elements.
import { cardsOf } from '../verify/cards.js';
import { summarize } from '../verify/summary.js';
import { element, offerPdf } from './dom.js';

/** @typedef {import('../verify/summary.js').Check} Check */

/** Each state's mark, and its name for a screen reader. */
const MARKS = { ok: ['✓', 'Passed'], warning: ['!', 'Caution'], error: ['✕', 'Failed'], info: ['i', 'Note'] };

/**
 * @param {import('../verify/report.js').Report} report
 * @param {{name: string, bytes: import('../bytes.js').Bytes}} file
 * @param {string} [authority] The SHA-256 of the page's own CA.
 */
export function reportView(report, file, authority) {
  const { verdict, state, title, text, lines } = summarize(report);
  const summary = element('div', {}, element('h1', {}, title), ...[text, ...lines].map((line) => element('p', {}, visible(line))));
  const banner = element('div', { class: `verdict ${state}`, 'data-verdict': verdict, 'data-standing': report.standing }, mark(state), summary);
  const json = URL.createObjectURL(new Blob([JSON.stringify(report, null, 2)], { type: 'application/json' }));
  const save = element('a', { href: json, download: `${stem(file)}-report.json` }, 'Save this report as JSON');
  return [banner, ...cardsOf(report, authority).map((card) => cardView(card, file)), element('p', { class: 'quiet small' }, save)];
}

/** @param {Check[]} checks */
export function checkItems(checks) {
  return checks.map(({ title, state, text }) => {
    const heading = element('strong', {}, element('span', { class: 'visually-hidden' }, `${MARKS[state][1]}: `), visible(title));
    return element('li', { class: state }, mark(state), element('div', {}, heading, element('span', { class: 'quiet' }, visible(text))));
  });
}

/**
 * @param {import('../verify/summary.js').Card} card
 * @param {{name: string, bytes: import('../bytes.js').Bytes}} file
 */
function cardView({ heading, role, pills, text, checks, facts, signedBytes }, file) {
  const names = [element('h2', {}, element('bdi', {}, visible(heading))), ...(role ? [element('p', { class: 'quiet' }, element('bdi', {}, visible(role)))] : [])];
  const top = element('div', { class: 'row spread' }, element('div', {}, ...names), element('div', { class: 'row' }, ...pills.map(([state, name]) => pill(state, name))));
  const card = element('article', { class: 'card stack' }, top, ...(text ? [element('p', {}, visible(text))] : []), element('ul', { class: 'checks' }, ...checkItems(checks)));
  if (signedBytes) {
    const link = element('a', { class: 'button' }, 'Download the version that was signed');
    offerPdf(link, file.bytes.subarray(0, signedBytes), `${stem(file)}-as-signed.pdf`);
    card.append(link);
  }
  card.append(...factList(facts));
  return card;
}

/** @param {import('../verify/summary.js').Fact[]} facts */
function factList(facts) {
  const rows = facts.flatMap(([label, value]) => [element('dt', {}, label), element('dd', {}, element('bdi', {}, visible(value)))]);
  return facts.length ? [element('details', {}, element('summary', {}, 'Details'), element('dl', { class: 'facts' }, ...rows))] : [];
}

/** @param {{name: string}} file */
const stem = ({ name }) => name.replace(/\.pdf$/i, '');

/** @param {Check['state']} state */
const mark = (state) => element('span', { class: 'mark', 'aria-hidden': 'true' }, MARKS[state][0]);

/** @param {Check['state']} state @param {string} text */
const pill = (state, text) => element('span', { class: `pill ${state}` }, text);

/** A document's own text must not reorder, or crowd out, the words around it. @param {string} text */
const visible = (text) => text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, '\ufffd').replace(/^(.{600}).+/su, '$1…');
