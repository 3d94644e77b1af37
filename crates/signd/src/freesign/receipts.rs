//! What anyone who has an envelope's ID, or a signed file's hash, may read.

use std::sync::Arc;

use axum::Json;
use axum::extract::{RawQuery, State};
use evidence::{audit, canonical_json};
use serde_json::{Value, json};

use super::envelope::{Envelope, check_envelope_id};
use super::state::Freesign;
use super::{anchors, step};
use crate::shared::clock;
use crate::shared::error::{ApiError, Result};
use crate::shared::http::extract::Path;

const MAX_MATCHES: i64 = 100;

pub async fn show(State(app): State<Arc<Freesign>>, Path(id): Path<String>) -> Result<Json<Value>> {
    receipt(&app, &id).await.map(Json)
}

pub async fn show_audit(State(app): State<Arc<Freesign>>, Path(id): Path<String>) -> Result<Json<Value>> {
    audit(&app, &id).await.map(Json)
}

pub async fn look_up(State(app): State<Arc<Freesign>>, RawQuery(query): RawQuery) -> Result<Json<Value>> {
    let query = query.unwrap_or_default();
    let hashes = url::form_urlencoded::parse(query.as_bytes()).filter(|(key, _)| key == "document_sha256");
    match &hashes.collect::<Vec<_>>()[..] {
        [(_, hash)] if evidence::is_hex(hash, 64) => matches(&app, hash).await.map(Json),
        _ => Err(ApiError::bad_request("invalid_document_sha256", "Give document_sha256, in hex in lower case.")),
    }
}

pub async fn receipt(app: &Freesign, id: &str) -> Result<Value> {
    let Some(envelope) = Envelope::find(app, id).await? else {
        return Ok(json!({"envelope": null, "receipts": [], "request_fingerprint": null, "ots_anchors": []}));
    };
    let anchors = anchors::list(app, id).await?;
    let receipts = envelope.receipts().map(|(signer_id, record)| {
        json!({
            "id": record.receipt_id,
            "envelope_id": id,
            "signer_id": signer_id,
            "payload_hash": record.payload_hash,
            "canonical_payload_json": canonical_json(&record.canonical_payload),
            "public_key_jwk_json": canonical_json(&record.public_key_jwk),
            "signature_base64url": record.signature_base64url,
            "consent_version": record.consent_version,
            "identity_method": record.identity_method,
            "created_at": record.created_at,
            "email_hmac": record.signer_email_hmac,
        })
    });
    let done = envelope.finalized();
    Ok(json!({
        "envelope": {
            "id": id,
            "document_sha256": envelope.document_sha256,
            "final_pdf_sha256": done.map(|done| &done.pdf_sha256),
            "final_signature_base64url": done.map(|done| &done.signature),
            "final_payload_json": done.map(|done| &done.payload_json),
            "audit_chain_head_hash": done.map(|done| &done.audit_head),
            "status": envelope.status(),
            "created_at": clock::text(envelope.created_at),
            "updated_at": envelope.facts().next_back().map(|(_, at)| clock::text(at)),
            "expires_at": clock::text(envelope.expires_at),
        },
        "receipts": receipts.collect::<Vec<_>>(),
        "request_fingerprint": envelope.receipts().next_back().map(|(_, record)| &record.request_fingerprint),
        "ots_anchors": anchors,
    }))
}

pub async fn audit(app: &Freesign, id: &str) -> Result<Value> {
    check_envelope_id(id)?;
    let envelope = Envelope::load(app, id).await?;
    let events: Vec<_> = envelope.events().cloned().collect();
    let done = envelope.finalized();
    let head = done.map(|done| done.audit_head.as_str());
    let is_attested = done.is_some_and(|done| {
        let payload: Value = serde_json::from_str(&done.payload_json).unwrap_or_default();
        let key = envelope.receipt(&done.signer_id).map(|receipt| &receipt.public_key_jwk);
        payload["audit_chain_head_hash"] == done.audit_head
            && key.is_some_and(|key| key.verify(&done.payload_json, &done.signature))
    });
    Ok(json!({
        "envelope_id": id,
        "attested_audit_chain_head_hash": head,
        "attested_head_signature_verified": is_attested,
        "chain": audit::check(&events, head),
        "events": events,
    }))
}

/// The oldest come first, so later envelopes cannot push a receipt out of the list.
pub async fn matches(app: &Freesign, hash: &str) -> Result<Value> {
    let select = sqlx::query_as(
        "SELECT found.envelope_id, found.once, found.created_at, done.digest FROM steps AS found
         LEFT JOIN steps AS done ON done.envelope_id = found.envelope_id AND done.once = $2
         WHERE found.digest = $1 ORDER BY found.created_at LIMIT $3",
    );
    let select = select.bind(hash).bind(step::FINALIZED).bind(MAX_MATCHES + 1);
    let mut rows: Vec<(String, String, i64, Option<String>)> = select.fetch_all(app.shared.db.reader()).await?;
    let truncated = rows.len() as i64 > MAX_MATCHES;
    rows.truncate(MAX_MATCHES as usize);
    let mut seen = std::collections::HashSet::new();
    rows.retain(|(id, ..)| seen.insert(id.clone()));
    let matches = rows.into_iter().map(|(id, once, at, final_hash)| {
        json!({
            "envelope_id": id,
            "matched": if once == step::FINALIZED { "final" } else { "document" },
            "status": if final_hash.is_some() { "finalized" } else { "signed" },
            "final_pdf_sha256": final_hash,
            "recorded_at": clock::text(at),
        })
    });
    Ok(json!({"document_sha256": hash, "matches": matches.collect::<Vec<_>>(), "truncated": truncated}))
}
