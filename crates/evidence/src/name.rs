//! What a signer may be called.

use crate::{Invalid, require};

/// RFC 5280's bound for a common name.
const MAX_CHARACTERS: usize = 64;

/// The name without the space around it. It is not normalised, since the signer signs it as typed.
pub fn signer_name(typed: &str) -> Result<&str, Invalid> {
    let name = typed.trim();
    let steers_layout = |c: char| {
        c.is_control()
            || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}' | '\u{fff9}'..='\u{ffff}')
    };
    require(name.chars().any(char::is_alphanumeric), "it has no letter")?;
    require(name.chars().count() <= MAX_CHARACTERS, "it is longer than the 64 characters that a certificate holds")?;
    require(!name.contains(steers_layout), "it holds a line break, a control character or a change of direction")?;
    Ok(name)
}

/// A name is never checked, so it must not pass for an address, which is.
pub fn check_name_against_address(name: &str, is_proved: impl FnOnce(&str) -> bool) -> Result<(), Invalid> {
    let has_at = name.contains(['@', '\u{fe6b}', '\u{ff20}']);
    require(!has_at || is_proved(name), "it holds an @ but is not exactly your email address")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_in_any_script_pass_and_hidden_controls_do_not() {
        for name in ["李小龍", "علی\u{200c}رضا", "O'Neil, CN=x+<b>"] {
            assert_eq!(signer_name(&format!(" {name}\n")).unwrap(), name);
        }
        for name in ["", " . ", "a\nb", "a\0", "a\u{202e}b", &"x".repeat(65)] {
            assert!(signer_name(name).is_err(), "{name:?}");
        }
    }
}
