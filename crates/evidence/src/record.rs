//! The evidence that a seal carries: who signed which document, and how they proved who they are.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::passkey::{Assertion, RelyingParty};
use crate::{Invalid, PublicKey, canonical_json, is_hex, require, sha256};

/// FreeSign's CMS attributes. Each value is an OCTET STRING, unless it says otherwise.
pub mod oids {
    /// Unsigned: an OpenTimestamps proof for the hash of the PDF's byte range.
    pub const BYTE_RANGE_PROOF: &str = "1.3.6.1.4.1.65834.1.1";
    /// Signed: a [`Record`](super::Record) in JSON.
    pub const EVIDENCE: &str = "1.3.6.1.4.1.65834.1.2";
    /// Signed, in a SEQUENCE: the algorithm of a co-signature, and the SHA-256 of its key.
    pub const KEY_COMMITMENT: &str = "1.3.6.1.4.1.65834.1.3";
    /// Unsigned, in a SEQUENCE: the algorithm, the key, and its signature over the signed attributes.
    pub const CO_SIGNATURE: &str = "1.3.6.1.4.1.65834.1.4";
    /// Unsigned: an OpenTimestamps proof for the hash of the signed attributes.
    pub const ATTRIBUTES_PROOF: &str = "1.3.6.1.4.1.65834.1.5";
}

/// The protocol's name in payloads, whoever runs the service.
pub const APP: &str = "free-sign.com";
pub const OTP_SCHEMA: &str = "free-sign.com/evidence/v1";
pub const PASSKEY_SCHEMA: &str = "free-sign.com/evidence/v2";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Record {
    pub schema: String,
    pub envelope_id: String,
    pub document_sha256: String,
    pub signer_email_hmac: Option<String>,
    pub signer_name: String,
    pub otp_challenge_id: Option<String>,
    pub otp_verified_at: Option<String>,
    pub consent_version: Option<String>,
    pub consent_text_sha256: Option<String>,
    pub canonical_payload: Value,
    pub signature_base64url: String,
    pub payload_hash: String,
    pub receipt_id: Option<String>,
    pub public_key_jwk: PublicKey,
    #[serde(default)]
    pub request_fingerprint: Value,
    pub document_viewed_at: Option<String>,
    pub created_at: Option<String>,
    pub identity_method: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub webauthn_assertion: Option<Assertion>,
    /// This and the rest are our additions. Without them a record is the hosted FreeSign's.
    pub origin: Option<String>,
    pub rp_id: Option<String>,
    #[serde(default)]
    pub seal_variant: Variant,
    /// The proved address, in a platform seal only: a signer's own certificate holds theirs.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub signer_email: Option<String>,
}

/// Whose name is on the certificate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Variant {
    #[default]
    #[serde(rename = "signer_certificate")]
    Signer,
    #[serde(rename = "freesign_verified_seal")]
    Platform,
}

impl Record {
    pub fn parse(json: &[u8]) -> Result<Self, Invalid> {
        crate::json::parse(json).map_err(|error| Invalid(format!("it is malformed: {error:.200}")))
    }

    /// Checks all that the record can show by itself, and that it is about the holder of the sealing certificate.
    ///
    /// Anyone can write a record that passes: it is worth the word of the certificate's holder or issuer.
    /// One that calls itself a platform seal may name anyone, so a report must say whose word that is.
    /// The caller checks the seal, and that the sealed file is the document with `document_sha256`.
    pub fn check(&self, certificate_name: &str) -> Result<(), Invalid> {
        require([OTP_SCHEMA, PASSKEY_SCHEMA].contains(&self.schema.as_str()), "its schema is not known")?;
        require(is_hex(&self.document_sha256, 64), "it names no document")?;
        let payload = canonical_json(&self.canonical_payload);
        let hash = sha256(&payload);
        require(hex::encode(hash) == self.payload_hash, "its payload does not have the hash that it states")?;
        require(self.public_key_jwk.verify(&payload, &self.signature_base64url), "its payload is not the signed one")?;

        let name = self.signer_name.trim();
        for (key, stated) in [
            ("envelope_id", Some(self.envelope_id.as_str())),
            ("document_sha256", Some(&self.document_sha256)),
            ("signer_name", Some(name)),
            ("consent_version", self.consent_version.as_deref()),
            ("consent_text_sha256", self.consent_text_sha256.as_deref()),
            ("otp_challenge_id", self.otp_challenge_id.as_deref()),
            ("otp_verified_at", self.otp_verified_at.as_deref()),
        ] {
            if self.canonical_payload[key].as_str().map(str::trim) != stated {
                return Err(Invalid(format!("its {key} is not the one that the signer signed")));
            }
        }
        let is_for_holder = self.seal_variant == Variant::Platform || name == certificate_name.trim();
        require(is_for_holder, "it names another person than the certificate does")?;
        self.check_identity(&hash)
    }

    fn check_identity(&self, payload_hash: &[u8]) -> Result<(), Invalid> {
        let claims_passkey = self.identity_method.as_deref() == Some("passkey");
        let signed = &self.canonical_payload["webauthn"];
        match (&self.otp_challenge_id, &self.webauthn_assertion) {
            (Some(code), None) if !code.is_empty() && !claims_passkey && signed.is_null() => Ok(()),
            (None, Some(assertion)) if signed.is_object() => {
                let is_named = signed.get("credential_id").is_none_or(|id| *id == assertion.credential_id);
                require(is_named, "its passkey is not the one that the signer named")?;
                let party = RelyingParty { origin: self.origin(), id: self.rp_id.as_deref().unwrap_or(APP) };
                party.authenticate(payload_hash, assertion).map(drop)
            }
            _ => Err("it does not hold exactly one proof of identity".into()),
        }
    }

    /// As the record states it. Nothing ties it to the certificate.
    pub fn origin(&self) -> &str {
        self.origin.as_deref().unwrap_or("https://free-sign.com")
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::{PrivateKey, sha256_hex};

    fn genuine() -> Value {
        let key = PrivateKey::generate();
        let payload = json!({
            "envelope_id": "env_1", "document_sha256": sha256_hex("document"), "signer_name": "Ada",
            "consent_version": "1", "consent_text_sha256": "c", "otp_challenge_id": "otp_1", "otp_verified_at": "now",
        });
        let mut record = payload.clone();
        record["schema"] = OTP_SCHEMA.into();
        record["payload_hash"] = sha256_hex(canonical_json(&payload)).into();
        record["signature_base64url"] = key.sign(canonical_json(&payload)).into();
        record["public_key_jwk"] = key.public().jwk();
        record["canonical_payload"] = payload;
        record
    }

    fn check(record: &Value, certificate_name: &str) -> Result<(), Invalid> {
        Record::parse(record.to_string().as_bytes())?.check(certificate_name)
    }

    #[test]
    fn record_holds_only_under_its_signers_certificate() {
        assert_eq!(check(&genuine(), "Ada"), Ok(()));
        assert!(check(&genuine(), "Eve").is_err());
    }

    #[test]
    fn no_part_can_be_changed_or_left_out() {
        let record = genuine();
        for key in record.as_object().unwrap().keys() {
            for value in [Value::Null, sha256_hex("other").into()] {
                let mut changed = record.clone();
                changed[key] = value;
                assert!(check(&changed, "Ada").is_err(), "{key}");
            }
        }
    }

    #[test]
    fn record_nested_past_the_limit_is_refused() {
        let mut record = genuine();
        record["request_fingerprint"] = (1..32).fold(Value::Null, |inner, _| json!([inner]));
        assert_eq!(check(&record, "Ada"), Ok(()));
        record["request_fingerprint"] = json!([record["request_fingerprint"]]);
        assert!(check(&record, "Ada").unwrap_err().0.contains("more than 32 levels"));
    }

    #[test]
    fn claim_of_a_passkey_needs_its_assertion() {
        let mut record = genuine();
        record["identity_method"] = "passkey".into();
        assert!(check(&record, "Ada").is_err());
    }
}
