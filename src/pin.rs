//! A PIN as the person typed it.

use serde::Deserialize;
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

/// Zeroized on drop. It has no `Debug` or `Display`, so that it cannot be formatted by accident.
#[derive(Deserialize)]
#[serde(transparent)]
pub struct Pin(Zeroizing<String>);

const MIN_CHARS: usize = 6;
const MAX_CHARS: usize = 256;

impl Pin {
    pub fn new(typed: Zeroizing<String>) -> Self {
        Self(typed)
    }

    pub fn as_typed(&self) -> &str {
        &self.0
    }

    /// In Unicode form NFC, so that "é" is the same PIN from every keyboard and prompt.
    pub fn normalized(&self) -> Zeroizing<String> {
        // NFC at most triples the length (UAX #15), and a string that grew would leave a copy behind.
        let mut text = Zeroizing::new(String::with_capacity(self.0.len() * 3));
        text.extend(self.0.nfc());
        text
    }

    pub fn matches(&self, other: &Self) -> bool {
        self.normalized() == other.normalized()
    }

    /// Why this cannot be chosen as a new PIN.
    pub fn flaw(&self) -> Option<String> {
        let text = self.normalized();
        match text.chars().count() {
            ..MIN_CHARS => Some(format!("Use at least {MIN_CHARS} characters.")),
            MIN_CHARS..=MAX_CHARS if text.contains(char::is_control) => Some("Use no control characters.".into()),
            MIN_CHARS..=MAX_CHARS => None,
            _ => Some(format!("Use at most {MAX_CHARS} characters.")),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pin(text: &str) -> Pin {
        Pin::new(Zeroizing::new(text.into()))
    }

    #[test]
    fn composed_and_decomposed_accents_are_one_pin() {
        assert!(pin("caf\u{e9} 12").matches(&pin("cafe\u{301} 12")));
        assert!(!pin("cafe 12").matches(&pin("Cafe 12")));
    }

    #[test]
    fn length_is_counted_in_characters() {
        assert!(pin("e\u{301}e\u{301}e\u{301}ab").flaw().is_some());
        assert!(pin("пароль").flaw().is_none());
        assert!(pin(&"x".repeat(257)).flaw().is_some());
        assert!(pin("123456\n").flaw().is_some());
    }
}
