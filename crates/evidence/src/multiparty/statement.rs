//! What a signer's key signs.

use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use jiff::Timestamp;

use crate::PublicKey;

pub struct Statement<'a> {
    pub name: &'a str,
    pub document_hash: &'a str,
    pub package_id: &'a str,
    pub email: &'a str,
    /// By the signer's own clock.
    pub time: &'a str,
}

impl Statement<'_> {
    /// The statement, if `signature` (base64url of r and s) is over it by `public_key` (base64 of a P-256 SPKI).
    pub fn signed_by(&self, public_key: &str, signature: &str) -> Result<String, &'static str> {
        let Self { name, document_hash, package_id, email, time } = self;
        for field in [name, document_hash, package_id, email] {
            check_text(field).map_err(|_| "a field of the statement is empty or holds a forbidden character")?;
        }
        if !is_time(time) {
            return Err("the statement's time is not of the form 2030-01-31T12:00:00.000Z");
        }
        let text = format!("SN:1|N:{name}|DH:{document_hash}|DR:1|PI:{package_id}|SE:{email}|TS:{time}");
        let spki = STANDARD.decode(public_key).unwrap_or_default();
        let point = spki.strip_prefix(P256_SPKI).filter(|point| point.len() == 65 && point[0] == 4);
        let key = PublicKey { point: point.ok_or("the key is not a P-256 SPKI")?.to_vec() };
        let signature = URL_SAFE_NO_PAD.decode(signature).unwrap_or_default();
        key.verify_fixed(text.as_bytes(), &signature)
            .then_some(text)
            .ok_or("the signature does not match the statement")
    }
}

/// Whether `text` can be one field of a statement, and be shown as what it is. The error completes "The name …".
pub fn check_text(text: &str) -> Result<(), &'static str> {
    let steers_layout = |c| matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if text.is_empty() {
        Err("is empty")
    } else if text.contains('|') {
        Err("holds a |, which separates the fields of what is signed")
    } else if text.chars().any(|c| c.is_control() || steers_layout(c)) {
        Err("holds a control character")
    } else {
        Ok(())
    }
}

/// As JavaScript's `toISOString` writes it.
pub(super) fn is_time(text: &str) -> bool {
    text.len() == 24 && text.parse().is_ok_and(|time: Timestamp| format!("{time:.3}") == text)
}

/// The DER of a SubjectPublicKeyInfo up to its point.
const P256_SPKI: &[u8] =
    b"\x30\x59\x30\x13\x06\x07\x2a\x86\x48\xce\x3d\x02\x01\x06\x08\x2a\x86\x48\xce\x3d\x03\x01\x07\x03\x42\x00";
