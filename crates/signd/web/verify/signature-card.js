// One signature of a report, in words. "Intact" is about the bytes and "trusted" about the certificate.
import { sentence, utcText } from '../text.js';

/** @typedef {import('./report.js').Signature} Signature */
/** @typedef {import('./report.js').Evidence} Evidence */
/** @typedef {import('./report.js').Kind} Kind */
/** @typedef {import('./summary.js').Check} Check */
/** @typedef {import('./summary.js').State} State */

/** @type {Record<Kind, [State, string]>} */
const PROBLEMS = {
  changed: ['error', 'Not intact'],
  revoked: ['error', 'Revoked'],
  weak: ['error', 'Too weak'],
  uncheckable: ['info', 'Cannot be checked'],
  unsigned: ['info', 'Not signed'],
  untrusted: ['warning', 'Not trusted'],
  revocation_unknown: ['warning', 'Revocation unknown'],
  expired: ['warning', 'Expired since'],
};

const ROLES = { signature: 'Signature', countersignature: 'Countersignature', document_timestamp: 'Timestamp over the document' };

/**
 * @param {Signature} signature
 * @param {{authority?: string, isWitness?: boolean}} context The SHA-256 of the page's own CA, and whether this is the
 *   signature with which a verified package ends.
 * @returns {import('./summary.js').Card}
 */
export function signatureCard(signature, { authority, isWitness = false }) {
  const { kind, signer, intact, trusted, chain, evidence, problems, problem_kinds: kinds, caveats } = signature;
  const isServices = trusted && chain.at(-1)?.sha256 === authority;
  const faults = problems.map((problem, index) => check(PROBLEMS[kinds[index]][1], PROBLEMS[kinds[index]][0], sentence(problem)));
  const isSound = intact && !kinds.some((it) => it === 'changed' || it === 'uncheckable');
  /** @type {[State, string][]} */
  const pills = [...new Set(kinds)].map((it) => PROBLEMS[it]);
  if (isSound) pills.unshift(['ok', 'Intact']);
  if (isSound && trusted) pills.push(['ok', 'Trusted']);
  return {
    // A name heads a card only once its key is known to have signed.
    heading: intact && signer ? signer.name : `Field “${signature.location}”`,
    role: (kind === 'signature' && intact && signer?.addresses[0]) || ROLES[kind],
    pills,
    checks: [
      ...faults,
      ...(intact ? [check('Signature', 'ok', isSound ? 'The signed bytes are exactly as they were signed.' : 'It holds for the version that was signed.')] : []),
      ...(isSound ? [laterChanges(signature)] : []),
      ...(intact ? [time(signature)] : []),
      ...(intact && trusted ? [check('Certificate', 'ok', vouching(signature, isServices, isWitness))] : []),
      ...revocation(signature),
      ...(evidence ? [evidenceCheck(evidence, signer?.name, isServices), ...auditTrail(evidence)] : []),
      ...notes(signature).map((note) => check('Note', 'info', sentence(note))),
    ],
    facts: facts(signature, isServices),
    signedBytes: (!signature.covers?.whole_document && (!isSound || caveats.length > 0) && signature.signed_bytes) || undefined,
  };
}

/** @param {string} title @param {State} state @param {string} text @returns {Check} */
const check = (title, state, text) => ({ title, state, text });

/** @param {Signature} signature */
function laterChanges({ covers, caveats }) {
  const changes = (covers?.later_changes ?? []).map(sentence).join(' ');
  if (caveats.length > 0) return check('Later changes', 'warning', `${caveats.map(sentence).join(' ')} That may cover what was there, so compare it with the version that was signed. ${changes}`);
  return check('Later changes', 'ok', covers?.whole_document ? 'None: it covers the whole file.' : `The pages show the same. ${changes}`.trim());
}

/** @param {Signature} signature */
function time({ timestamp }) {
  if (!timestamp) return check('Timestamp', 'info', "None. The time of signing is only the signer's word.");
  const said = `“${timestamp.authority.name}” saw this on ${utcText(timestamp.time)}.`;
  return timestamp.trusted ? check('Timestamp', 'ok', said) : check('Timestamp', 'info', `${said} That authority is not trusted.`);
}

/** @param {Signature} signature @param {boolean} isServices @param {boolean} isWitness */
function vouching({ chain }, isServices, isWitness) {
  if (isWitness) return 'The verified record names this certificate.';
  if (isServices) return 'Issued by this service, which checks the email address. A name is as the signer typed it.';
  return `It leads to “${chain.at(-1)?.name}”, which you chose to trust.`;
}

/** A revocation that counts is among the problems. @param {Signature} signature */
function revocation({ revocation: certificates, problem_kinds: kinds, trusted }) {
  if (certificates.length === 0 || kinds.includes('revoked')) return [];
  const said = certificates.map((it) => {
    if (it.status === 'good') return `“${it.name}” was not revoked as of ${utcText(it.as_of)}.`;
    if (it.status === 'unknown') return `It is not known whether “${it.name}” was revoked: ${it.why}.`;
    return `“${it.name}” was revoked on ${utcText(it.time)} (${it.reason.replaceAll('_', ' ')})${trusted ? ', after this signature is proved to have existed' : ''}.`;
  });
  return [check('Revocation', certificates.every(({ status }) => status === 'good') ? 'ok' : 'info', said.join(' '))];
}

/**
 * Anyone with a certificate can write a record that holds, so only the service's own is told as a fact.
 * Cautions come first, where a long name cannot push them out of sight.
 * @param {Evidence} evidence @param {string | undefined} holder @param {boolean} isServices
 */
function evidenceCheck(evidence, holder, isServices) {
  const { signer_email: address, original_pages: pages, added_pages: added, cautions } = evidence;
  const proof = evidence.identity_method === 'passkey' ? 'a passkey' : 'a code sent by mail';
  const act = `proved ${address ? `the address ${address}` : 'an email address'} with ${proof}, typed the name “${evidence.signer_name}”, and consented.`;
  const said = isServices ? `Someone ${act}` : `This service does not vouch for the record. “${holder}” states that someone ${act}`;
  const rest = added === 0 ? 'no page was added' : `not for the ${added === 1 ? 'page that was' : `${added} pages that were`} added after it`;
  const extent = `The consent is for ${pages === 1 ? 'page 1' : `pages 1 to ${pages}`}, and ${rest}.`;
  const state = isServices ? 'ok' : 'info';
  return check('Evidence', cautions.length > 0 ? 'warning' : state, [...cautions.map(sentence), said, extent].join(' '));
}

/** @param {Evidence} evidence */
function auditTrail({ audit_trail: trail }) {
  if (!trail) return [];
  const recomputed = `All ${trail.events.length} events were recomputed here`;
  const texts = {
    unavailable: 'Not checked: the service did not supply it. The signature does not depend on it.',
    open: `${recomputed}. This signer did not close the trail, so only the service vouches for it.`,
    closed: `${recomputed}, and lead to the statement with which the signer closed it.${trail.names_this_file ? ' That statement names exactly this file.' : ''}`,
  };
  return [check('Audit trail', trail.state === 'closed' ? 'ok' : 'info', texts[trail.state])];
}

/** Without those that the evidence's own check tells. @param {Signature} signature */
function notes({ notes: all, evidence }) {
  return all.filter((note) => !evidence || !(evidence.cautions.includes(note) || /^(the signer agreed to|sealing added) /.test(note)));
}

/** @param {Signature} signature @param {boolean} isServices @returns {import('./summary.js').Fact[]} */
function facts({ signer, intact, claimed_time: claimed, reason, location, algorithm, evidence }, isServices) {
  /** @type {[string, string | null | undefined][]} */
  const all = [
    ["Time by the signer's clock", claimed && utcText(claimed)],
    ['Reason given', reason],
    ['Field', location],
    ['Algorithm', algorithm],
    [intact ? 'Certificate' : 'Certificate that it claims', signer?.subject],
    ['Issuer', signer?.issuer],
    ['Valid', signer && `${utcText(signer.not_before)} to ${utcText(signer.not_after)}`],
    ['SHA-256 of the certificate', signer?.sha256],
    ['Envelope', evidence?.envelope_id],
    ['SHA-256 of the original', evidence?.document_sha256],
    [isServices ? 'Signed at' : 'Site that the record claims', evidence?.service],
    ...(evidence?.audit_trail?.events ?? []).map(({ type, time: at }, index) => /** @type {[string, string]} */ ([`Event ${index + 1}`, `${type}, ${at}`])),
  ];
  return all.flatMap(([label, value]) => (value ? [[label, value]] : []));
}
