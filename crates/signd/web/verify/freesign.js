// The checks of what FreeSign adds to a signature: evidence, audit trail, OpenTimestamps proofs and an ML-DSA co-signature.
import { ml_dsa44, ml_dsa65, ml_dsa87 } from '@noble/post-quantum/ml-dsa.js';
import { equalBytes, sha256, sha256Hex, toHex } from '../bytes.js';
import { posesAsAddress } from '../signer-name.js';
import { checkAudit } from './audit.js';
import { octetsOf, partsOf } from './cms.js';
import { checkEvidence, checkOriginal, isPlatformSeal } from './evidence.js';
import { causeOf, demand, parsed } from './finding.js';
import { readProof } from './opentimestamps.js';

/** @typedef {import('./signature.js').SignatureReport} SignatureReport */
/** @typedef {import('./cms.js').Cms} Cms */
/** @typedef {import('./evidence.js').Evidence} Evidence */
/** @typedef {import('../bytes.js').Bytes} Bytes */
/**
 * The service whose page this is. A look-up gives undefined where the service does not answer or has no such record.
 * @typedef {object} Service
 * @property {import('./certificate.js').Certificate} authority
 * @property {(envelope: string) => Promise<import('./audit.js').Trail | undefined>} trail
 * @property {(envelope: string, hash: string) => Promise<Uint8Array | undefined>} proof The newest OpenTimestamps proof for a hash.
 */

const [RANGE_PROOF, EVIDENCE, KEY_COMMITMENT, CO_SIGNATURE, ATTRIBUTES_PROOF] = [1, 2, 3, 4, 5].map((arc) => `1.3.6.1.4.1.65834.1.${arc}`);
const ML_DSA = new Map([ml_dsa44, ml_dsa65, ml_dsa87].map((scheme, index) => [`2.16.840.1.101.3.4.3.${17 + index}`, scheme]));

/**
 * @param {SignatureReport} report
 * @param {{cms: Cms, signedBytes: Bytes, revision: import('../pdf/document.js').Pdf, file: Bytes, service?: Service}} signature
 *   `service` is given only if it issued the certificate: it is not asked about anyone else's documents.
 */
export async function checkFreeSign(report, { cms, signedBytes, revision, file, service }) {
  /** @type {Evidence | undefined} */
  let evidence;
  await report.check('Evidence', async () => {
    const json = cms.octets(EVIDENCE);
    demand(json || !cms.attribute(EVIDENCE, 'unsignedAttrs'), 'it is in the old, unsigned form, which anyone could have replaced');
    if (!json) return undefined;
    const record = await checkEvidence(json, cms.certificate);
    // The hosted FreeSign rewrites the file before it signs, and its records have no origin.
    const isTieable = service || record.origin || 'document_size' in record.canonical_payload;
    const original = isTieable ? await checkOriginal(record, revision) : undefined;
    evidence = record;
    const site = String(record.origin ?? 'https://free-sign.com');
    report.facts.push(['Envelope', record.envelope_id], ['SHA-256 of the original', record.document_sha256], [service ? 'Signed at' : 'Site that the record claims', site]);
    return evidenceFinding(record, cms.certificate, original, Boolean(service));
  });
  const record = evidence;
  if (record && service) await report.check('Audit trail', () => auditFinding(report, record, service, file));
  await report.check('OpenTimestamps', () => anchorFinding(cms, signedBytes, async (hash) => record && service?.proof(record.envelope_id, hash)));
  await report.check('Post-quantum co-signature', () => coSignatureFinding(cms));
}

/**
 * Anyone with a certificate can write a record that holds, so only the service's own is told as a fact.
 * Cautions come first, where a long name cannot push them out of sight.
 * @param {Evidence} record
 * @param {import('./certificate.js').Certificate} certificate
 * @param {Awaited<ReturnType<typeof checkOriginal>> | undefined} original
 * @param {boolean} isServices
 * @returns {[import('./finding.js').Check['state'], string]}
 */
function evidenceFinding(record, certificate, original, isServices) {
  const address = isPlatformSeal(record) ? record.signer_email : certificate.email;
  const covered = [...new Set(original?.overlays.map(({ page }) => page))].join(', ');
  const cautions = [
    !original && 'The record cannot be tied to the content of this file.',
    isPlatformSeal(record) && !isServices && 'The certificate is not that of the person whom the record names.',
    isPlatformSeal(record) && !address && 'This file does not show which address was proved, and anyone can type any name.',
    address && posesAsAddress(record.signer_name, address) && 'The name looks like an email address, but is not the one that was proved.',
    covered && `The signature's picture was drawn after consent, and may cover what was on page ${covered}.`,
  ].filter(Boolean);

  const proof = record.webauthn_assertion ? 'a passkey' : 'a code sent by mail';
  const act = `proved ${address ? `the address ${address}` : 'an email address'} with ${proof}, typed the name “${record.signer_name}”, and consented.`;
  const said = isServices ? `Someone ${act}` : `This service does not vouch for the record. “${certificate.name}” states that someone ${act}`;
  const state = isServices ? 'ok' : 'info';
  return [cautions.length ? 'warning' : state, [...cautions, said, ...(original ? [extentOf(original)] : [])].join(' ')];
}

/** @param {{pages: number, addedPages: number}} original */
function extentOf({ pages, addedPages }) {
  const agreed = `The consent is for ${pages === 1 ? 'page 1' : `pages 1 to ${pages}`}`;
  if (addedPages === 0) return `${agreed}, and no page was added.`;
  return `${agreed}, and not for the ${addedPages === 1 ? 'page that was' : `${addedPages} pages that were`} added after it.`;
}

/**
 * @param {SignatureReport} report
 * @param {Evidence} evidence
 * @param {Service} service
 * @param {Bytes} file
 * @returns {import('./signature.js').Finding}
 */
async function auditFinding(report, evidence, service, file) {
  const trail = await service.trail(evidence.envelope_id);
  if (!trail) return ['info', 'Not checked: the service did not supply it. The signature does not depend on it.'];
  const finished = await checkAudit(trail, evidence);
  for (const event of trail.events) report.facts.push([`Event ${event.seq}`, `${event.event_type}, ${event.created_at}`]);
  const recomputed = `All ${trail.events.length} events were recomputed here`;
  if (!finished) return ['info', `${recomputed}. This signer did not close the trail, so only the service vouches for it.`];
  const isThisFile = finished === (await sha256Hex(file));
  return ['ok', `${recomputed}, and lead to the statement with which the signer closed it.${isThisFile ? ' That statement names exactly this file.' : ''}`];
}

/**
 * @param {Cms} cms
 * @param {Bytes} signedBytes
 * @param {(hash: string) => Promise<Uint8Array | undefined>} newestProof
 * @returns {import('./signature.js').Finding}
 */
async function anchorFinding(cms, signedBytes, newestProof) {
  /** @type {ReturnType<typeof readProof>[]} */
  const proofs = [];
  /** @type {string[]} */
  const faults = [];
  /** A proof is not signed and only adds to a signature, so a bad one takes nothing away. */
  const read = async (/** @type {string} */ source, /** @type {Bytes} */ hash, /** @type {() => Promise<Uint8Array | undefined>} */ obtain) => {
    try {
      const proof = await obtain();
      if (proof) proofs.push(readProof(proof, hash));
    } catch (error) {
      faults.push(`A proof ${source} shows nothing: ${causeOf(error)}.`);
    }
  };
  for (const [oid, bytes] of /** @type {const} */ ([[RANGE_PROOF, signedBytes], [ATTRIBUTES_PROOF, cms.signedAttributes]])) {
    if (!bytes) continue;
    const hash = await sha256(bytes);
    await read('in the file', hash, async () => cms.octets(oid, 'unsignedAttrs'));
    await read('from the service', hash, () => newestProof(toHex(hash)));
  }
  const attested = proofs.length ? [attestationOf(proofs)] : [];
  if (faults.length) return ['warning', [...new Set(faults), 'The signature does not depend on it.', ...attested].join(' ')];
  return proofs.length ? ['info', attested[0]] : undefined;
}

/** @param {ReturnType<typeof readProof>[]} proofs */
function attestationOf(proofs) {
  const [block] = proofs.flatMap(({ blocks }) => blocks).sort((a, b) => a.height - b.height);
  if (block) return `A proof fits this signature and names Bitcoin block ${block.height}. This page cannot see the blockchain: the proof is true if that block's Merkle root is ${block.merkleRoot}.`;
  return `A proof fits this signature, and waits for a Bitcoin block at ${[...new Set(proofs.flatMap(({ calendars }) => calendars))].join(', ') || 'an unknown notary'}.`;
}

/** @param {Cms} cms @returns {import('./signature.js').Finding} */
async function coSignatureFinding(cms) {
  const [commitment, coSignature] = [cms.attribute(KEY_COMMITMENT), cms.attribute(CO_SIGNATURE, 'unsignedAttrs')];
  if (!commitment) return coSignature && ['warning', 'There is one, but the signer did not name its key, so it shows nothing.'];
  demand(coSignature, 'the signer announced one, and it was removed');
  const [[named, keyHash], [oid, key, signature]] = parsed('it', () => [commitment, coSignature].map((value) => {
    const [algorithm, ...strings] = partsOf(value);
    return [algorithm.getValue(), ...strings.map(octetsOf)];
  }));
  const scheme = ML_DSA.get(oid);
  demand(scheme && signature && keyHash && named === oid && equalBytes(keyHash, await sha256(key)), 'its key is not the one that the signer named');
  demand(parsed('it', () => cms.signedAttributes && scheme.verify(signature, cms.signedAttributes, key)), 'it is wrong');
  return ['ok', 'The ML-DSA signature holds, with the key that the signer named.'];
}
