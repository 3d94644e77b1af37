//! Matching a serial number or a thumbprint, however it was pasted.

use docsign::Hash;

use super::{Error, Identity, Result};
use crate::text;

pub fn by_number(mut identities: Vec<Identity>, typed: &str) -> Result<Identity> {
    let shown = text::plain(typed, 100);
    let digits = hex_digits(typed).ok_or_else(|| Error::NotFound(shown.clone()))?;
    let has_thumbprint = |identity: &Identity| {
        [Hash::Sha1, Hash::Sha256]
            .into_iter()
            .any(|hash| hex::encode(identity.certificate().thumbprint(hash)) == digits)
    };
    // An issuer chooses serial numbers freely, so one must not shadow another certificate's thumbprint.
    if identities.iter().any(has_thumbprint) {
        identities.retain(has_thumbprint);
    } else {
        let number = digits.trim_start_matches('0');
        identities.retain(|identity| hex::encode(identity.certificate().serial()).trim_start_matches('0') == number);
    }
    match (identities.pop(), identities.is_empty()) {
        (Some(identity), true) => Ok(identity),
        (Some(_), false) => Err(Error::Ambiguous(shown)),
        (None, _) => Err(Error::NotFound(shown)),
    }
}

/// Drops separators, the direction marks that Windows adds, `0x`, and the label that `openssl x509` prints.
pub fn hex_digits(typed: &str) -> Option<String> {
    let visible = text::plain(typed, 1024).to_lowercase();
    let value = visible.rsplit('=').next()?.trim();
    let digits: String =
        value.trim_start_matches("0x").chars().filter(|&c| !c.is_whitespace() && c != ':' && c != '-').collect();
    (!digits.is_empty() && digits.chars().all(|c| c.is_ascii_hexdigit())).then_some(digits)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_same_digits() {
        for typed in
            ["0A1B", "0a:1b", "\u{200e}0a 1b", "0a\u{a0}1b\r\n", "0x0A1B", "0A-1B", "serial=0A1B", "\u{feff}0a1b"]
        {
            assert_eq!(hex_digits(typed).as_deref(), Some("0a1b"), "{typed:?}");
        }
        assert_eq!((hex_digits(" : "), hex_digits("0g")), (None, None));
    }
}
