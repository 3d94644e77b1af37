//! Closing an envelope: the signer signs the finished file's hash and the audit chain's head.

use evidence::record::APP;
use serde_json::{Value, json};

use super::call::Call;
use super::envelope::not_signed;
use super::fields::Fields;
use super::step::{Fact, Final};
use crate::shared::clock;
use crate::shared::error::{ApiError, Result};

const KEYS: [&str; 7] = [
    "app",
    "envelope_id",
    "document_sha256",
    "final_pdf_sha256",
    "payload_hash",
    "audit_chain_head_hash",
    "finalized_at",
];

pub async fn finalize(call: &mut Call<'_>, body: &Fields) -> Result<Value> {
    let envelope = &call.envelope;
    envelope.check_not_finalized()?;
    let (signer_id, pdf_sha256) = (body.signer_id()?, body.sha256("final_pdf_sha256", "invalid_final_pdf_sha256")?);
    let receipt = envelope.receipt(signer_id).ok_or_else(not_signed)?;
    let payload = body.object("final_payload", "invalid_final_payload")?;
    if payload.as_object().into_iter().flatten().any(|(key, _)| !KEYS.contains(&key.as_str())) {
        let message = format!("The final payload may hold only: {}.", KEYS.join(", "));
        return Err(ApiError::bad_request("final_payload_unknown_fields", message));
    }
    for (key, expected) in [
        ("app", payload.get("app").map(|_| APP)),
        ("envelope_id", Some(&envelope.id)),
        ("document_sha256", Some(&envelope.document_sha256)),
        ("final_pdf_sha256", Some(pdf_sha256)),
        ("payload_hash", Some(&receipt.payload_hash)),
    ] {
        if let Some(expected) = expected.filter(|expected| payload[key] != *expected) {
            let message = format!("The final payload's `{key}` must be {expected}.");
            return Err(ApiError::bad_request("final_payload_mismatch", message));
        }
    }
    let is_time = |time: &str| time.ends_with('Z') && time.parse::<jiff::Timestamp>().is_ok();
    let head = payload["audit_chain_head_hash"].as_str().filter(|head| evidence::is_hex(head, 64));
    let Some(head) = head.filter(|_| payload["finalized_at"].as_str().is_some_and(is_time)) else {
        let message = "The final payload needs audit_chain_head_hash in hex, and finalized_at in UTC with a Z.";
        return Err(ApiError::bad_request("invalid_final_payload", message));
    };
    let payload_json = evidence::canonical_json(payload);
    let signature = body.text("final_signature_base64url", "final_signature_mismatch")?.trim_end_matches('=');
    if !receipt.public_key_jwk.verify(&payload_json, signature) {
        let message = "The final payload is not signed by the key that signed the receipt.";
        return Err(ApiError::bad_request("final_signature_mismatch", message));
    }
    if envelope.events().next_back().is_none_or(|last| last.event_hash != head) {
        let message = "The audit chain has another head. Fetch it again, and sign its last event_hash.";
        return Err(ApiError::conflict("audit_chain_head_mismatch", message));
    }

    let data = json!({"final_pdf_sha256": pdf_sha256, "audit_chain_head_hash": head});
    let mut reply = data.clone();
    let (signature, audit_head) = (signature.into(), head.into());
    let done =
        Final { signer_id: signer_id.into(), pdf_sha256: pdf_sha256.into(), audit_head, payload_json, signature };
    reply["finalized_at"] = clock::text(call.record(Fact::Finalized(done), signer_id, data).await?).into();
    reply["envelope_id"] = json!(call.envelope.id);
    reply["status"] = "finalized".into();
    Ok(reply)
}
