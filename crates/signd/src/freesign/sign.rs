//! Taking a signer's signed payload, with one proof of who they are, as a receipt.

use evidence::record::{self, Record, Variant};
use serde_json::{Value, json};

use super::call::Call;
use super::envelope::{Envelope, already_signed};
use super::fields::Fields;
use super::otp::Challenge;
use super::step::Fact;
use super::{consent, passkey};
use crate::shared::email::Email;
use crate::shared::error::{ApiError, Result};
use crate::shared::http::client::Client;
use crate::shared::{clock, secret};

/// The payload goes into the seal, for which the client has set room aside.
const MAX_PAYLOAD_BYTES: usize = 4096;
const MAX_PAYLOAD_DEPTH: usize = 8;

pub async fn sign(call: &mut Call<'_>, body: &Fields) -> Result<Value> {
    let (app, envelope, signer_id) = (call.app, &call.envelope, body.signer_id()?);
    let unknown =
        || ApiError::bad_request("signer_not_found", "The envelope has no such signer. Ask for a code first.");
    let signer = envelope.signer(signer_id).ok_or_else(unknown)?;
    if envelope.receipt(signer_id).is_some() {
        return Err(already_signed());
    }
    envelope.check_not_finalized()?;
    let is_proved = |name: &str| Email::parse(name).is_ok_and(|it| envelope.email_hmac(app, &it) == signer.email_hmac);
    let name = evidence::signer_name(body.text("signer_name", "invalid_signer_name")?)
        .and_then(|name| evidence::check_name_against_address(name, is_proved).map(|()| name))
        .map_err(|why| ApiError::bad_request("invalid_signer_name", format!("The name cannot be used: {why}.")))?;
    if body.get("consent_accepted") != Some(&Value::Bool(true)) {
        return Err(ApiError::bad_request("consent_required", "Agree to sign electronically first."));
    }

    let payload = body.object("canonical_payload", "invalid_canonical_payload")?;
    let assertion = body.get("webauthn_assertion");
    let by_passkey = is_by_passkey(payload, assertion)?;
    let text = check_payload(envelope, payload, name)?;
    let key = body.key("public_key_jwk", "invalid_public_key_jwk")?;
    let signature = body.text("signature_base64url", "signature_mismatch")?;
    if !key.verify(&text, signature) {
        let message = "The signature is not this key's over the canonical payload. Send r‖s in base64url.";
        return Err(ApiError::bad_request("signature_mismatch", message));
    }
    let hash = evidence::sha256(&text);
    let passkey = match assertion {
        Some(assertion) => Some(passkey::authenticate(call, signer, body, payload, assertion, &hash).await?),
        None => check_code(envelope, signer_id, payload).map(|()| None)?,
    };
    let counted = passkey.as_ref().and_then(|(assertion, count)| Some((assertion.credential_id.clone(), (*count)?)));

    let stated = |key: &str| payload[key].as_str().map(str::to_owned);
    let now = clock::text(clock::now());
    let record = Record {
        schema: if by_passkey { record::PASSKEY_SCHEMA } else { record::OTP_SCHEMA }.into(),
        envelope_id: envelope.id.clone(),
        document_sha256: envelope.document_sha256.clone(),
        signer_email_hmac: Some(signer.email_hmac.clone()),
        signer_name: name.into(),
        otp_challenge_id: stated("otp_challenge_id"),
        otp_verified_at: stated("otp_verified_at"),
        consent_version: stated("consent_version"),
        consent_text_sha256: stated("consent_text_sha256"),
        canonical_payload: payload.clone(),
        signature_base64url: signature.trim_end_matches('=').into(),
        payload_hash: hex::encode(hash),
        receipt_id: Some(secret::random_id("rcp")),
        public_key_jwk: key,
        request_fingerprint: fingerprint(call.client, &now),
        document_viewed_at: stated("document_viewed_at").filter(|time| time.parse::<jiff::Timestamp>().is_ok()),
        created_at: Some(now),
        identity_method: Some(if by_passkey { "passkey" } else { "otp" }.into()),
        webauthn_assertion: passkey.map(|(assertion, _)| assertion),
        origin: Some(app.shared.origin.clone()),
        rp_id: Some(app.shared.host.clone()),
        seal_variant: Variant::Signer,
        signer_email: None,
    };
    let data = json!({
        "receipt_id": record.receipt_id,
        "payload_hash": record.payload_hash,
        "identity_method": record.identity_method,
        "request_fingerprint": record.request_fingerprint,
    });
    let mut reply = data.clone();
    reply["envelope_id"] = json!(envelope.id);
    reply["signer_id"] = json!(signer_id);
    reply["signer_name"] = json!(name);
    reply["signer_email_hmac"] = json!(signer.email_hmac);
    reply["created_at"] = json!(record.created_at);
    let fact = Fact::Signed { signer_id: signer_id.into(), record: Box::new(record) };
    match counted {
        Some((id, count)) => call.record_in(passkey::advance(app, &id, count).await?, fact, signer_id, data).await?,
        None => call.record(fact, signer_id, data).await.map(drop)?,
    }
    Ok(reply)
}

fn is_by_passkey(payload: &Value, assertion: Option<&Value>) -> Result<bool> {
    let by_code = !payload["otp_challenge_id"].is_null() || !payload["otp_verified_at"].is_null();
    let by_passkey = !payload["webauthn"].is_null() || assertion.is_some();
    if by_code && by_passkey {
        return Err(ApiError::bad_request(
            "identity_proof_ambiguous",
            "Send a mail code's proof or a passkey's, not both.",
        ));
    }
    if !(by_code || payload["webauthn"].is_object() && assertion.is_some()) {
        let message =
            "Put otp_challenge_id and otp_verified_at in the payload, or `webauthn` with a webauthn_assertion.";
        return Err(ApiError::bad_request("identity_proof_required", message));
    }
    Ok(by_passkey)
}

/// Returns the text that was signed.
fn check_payload(envelope: &Envelope, payload: &Value, name: &str) -> Result<String> {
    let text = evidence::canonical_json(payload);
    if text.len() > MAX_PAYLOAD_BYTES || depth(payload) > MAX_PAYLOAD_DEPTH {
        return Err(ApiError::bad_request("payload_too_large", "The payload is over 4 KiB, or nested over 8 deep."));
    }
    for (key, expected, code) in [
        ("envelope_id", envelope.id.as_str(), "payload_envelope_mismatch"),
        ("document_sha256", &envelope.document_sha256, "payload_document_mismatch"),
        ("consent_version", consent::VERSION, "payload_consent_mismatch"),
        ("consent_text_sha256", &evidence::sha256_hex(consent::TEXT), "payload_consent_mismatch"),
    ] {
        if payload[key] != expected {
            return Err(ApiError::bad_request(code, format!("The payload's `{key}` must be {expected}.")));
        }
    }
    if payload["signer_name"].as_str().map(str::trim) != Some(name) {
        return Err(ApiError::bad_request(
            "payload_signer_name_mismatch",
            "The payload must hold the same signer_name.",
        ));
    }
    Ok(text)
}

fn depth(value: &Value) -> usize {
    match value {
        Value::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Value::Object(members) => 1 + members.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}

fn check_code(envelope: &Envelope, signer_id: &str, payload: &Value) -> Result<()> {
    let is_named = |challenge: &Challenge| {
        payload["otp_challenge_id"] == challenge.id
            && challenge.verified_at.is_some_and(|at| payload["otp_verified_at"] == clock::text(at))
    };
    if Challenge::all(envelope, signer_id).iter().any(is_named) {
        return Ok(());
    }
    let message = "The payload names no code that this signer has entered. Use what otp/verify returned.";
    Err(ApiError::bad_request("payload_otp_mismatch", message))
}

/// In FreeSign's names. Address headers other than a trusted proxy's are anybody's claim, and stay null.
fn fingerprint(client: &Client, now: &str) -> Value {
    let mut fingerprint = json!({"cf_connecting_ip": client.address, "captured_at": now});
    for name in ["x_forwarded_for", "x_real_ip", "true_client_ip", "referer", "cf"] {
        fingerprint[name] = Value::Null;
    }
    for name in ["user-agent", "accept-language", "sec-ch-ua", "sec-ch-ua-platform", "sec-ch-ua-mobile"] {
        fingerprint[name.replace('-', "_")] = json!(client.header(name));
    }
    fingerprint
}
