//! How values become the bytes that are signed, and bytes become text.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::Serialize;
use sha2::{Digest, Sha256};

/// RFC 8785.
///
/// # Panics
/// If `value` has no JSON form: it holds NaN, or a map whose keys are not text. A `serde_json::Value` always has one.
pub fn canonical_json(value: &impl Serialize) -> String {
    serde_json_canonicalizer::to_string(value).expect("the value has a JSON form")
}

pub fn sha256(bytes: impl AsRef<[u8]>) -> [u8; 32] {
    Sha256::digest(bytes).into()
}

pub fn sha256_hex(bytes: impl AsRef<[u8]>) -> String {
    hex::encode(sha256(bytes))
}

pub fn base64url(bytes: impl AsRef<[u8]>) -> String {
    URL_SAFE_NO_PAD.encode(bytes)
}

/// Padding is tolerated.
pub fn from_base64url(text: &str) -> Option<Vec<u8>> {
    URL_SAFE_NO_PAD.decode(text.trim_end_matches('=')).ok()
}

/// Whether `text` is exactly `digits` hex digits in lower case.
pub fn is_hex(text: &str, digits: usize) -> bool {
    text.len() == digits && text.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b'a'..=b'f'))
}

/// Whether `text` is `prefix`, an underscore and 32 hex digits.
pub fn is_id(text: &str, prefix: &str) -> bool {
    text.split_once('_').is_some_and(|(start, digits)| start == prefix && is_hex(digits, 32))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn canonical_form_is_what_javascript_prints_with_keys_in_utf16_order() {
        let text =
            r#"{"\uff5e":1.0,"\ud83d\ude00":[1e21,-0.0,1e-7,9007199254740993],"a":"\u0000\u007f\u2028é","":null}"#;
        let expected = "{\"\":null,\"a\":\"\\u0000\u{7f}\u{2028}é\",\"😀\":[1e+21,0,1e-7,9007199254740992],\"～\":1}";
        assert_eq!(canonical_json(&serde_json::from_str::<serde_json::Value>(text).unwrap()), expected);
    }
}
