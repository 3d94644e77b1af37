// Recomputes an envelope's audit chain from the service's raw events. The service's own verdict is not used.
import { canonicalJson, fromBase64, sha256Hex } from '../bytes.js';
import { pointOfJwk, verifyP256 } from './algorithms.js';
import { demand, parsed } from './finding.js';

/** @typedef {Record<string, any> & {event_hash: string, event_data_json: string, event_type: string, created_at: string}} AuditEvent */
/** @typedef {{events: AuditEvent[], envelope: {final_payload_json?: string | null, final_signature_base64url?: string | null}}} Trail */

const HASHED = ['cf_country', 'envelope_id', 'event_data_json', 'event_type', 'ip_hash', 'prev_event_hash', 'signer_id', 'user_agent_hash'];

/**
 * Throws `Invalid` unless the chain holds. Returns the finished file's hash, if this signer attested one.
 * @param {Trail} trail
 * @param {import('./evidence.js').Evidence} evidence From the document, so the service cannot choose the key.
 * @returns {Promise<string | undefined>}
 */
export async function checkAudit({ events, envelope }, evidence) {
  demand(events.length > 0, 'it is empty');
  for (const [index, event] of events.entries()) {
    const hash = await sha256Hex(canonicalJson(Object.fromEntries(HASHED.map((key) => [key, event[key] ?? null]))));
    // The hash leaves out an event's ID and time, so this service repeats them in the data.
    const inner = parsed(`event ${index + 1}`, () => JSON.parse(event.event_data_json).event) ?? event;
    demand(hash === event.event_hash && inner.id === event.id && inner.created_at === event.created_at, `event ${index + 1} was altered`);
    const follows = (event.prev_event_hash ?? null) === (events[index - 1]?.event_hash ?? null) && event.seq === index + 1;
    demand(follows && event.envelope_id === evidence.envelope_id, `event ${index + 1} does not follow the one before it`);
  }

  demand(events.some((event) => JSON.parse(event.event_data_json).payload_hash === evidence.payload_hash), "it does not record this signer's consent");

  const { final_payload_json: json, final_signature_base64url: encoded } = envelope;
  if (!json) return undefined;
  const { closing, signature } = parsed('its closing statement', () => ({ closing: { ...JSON.parse(json) }, signature: fromBase64(encoded ?? '') }));
  // An envelope has one closing statement, however many signed it. Another signer's key is not in this file.
  if (closing.payload_hash !== evidence.payload_hash) return undefined;
  const isSigners = verifyP256(pointOfJwk(evidence.public_key_jwk), canonicalJson(closing), signature);
  demand(isSigners && closing.envelope_id === evidence.envelope_id, "its closing statement is not the signer's");
  demand(events.some((event) => event.event_hash === closing.audit_chain_head_hash), 'it is not the trail that the signer attested');
  return closing.final_pdf_sha256;
}
