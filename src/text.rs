//! Text from sites and files, made safe to show on one line.

use unicode_properties::{GeneralCategory, UnicodeGeneralCategory};

/// How many characters of a site's or an account's name the store keeps.
const STORED_CHARS: usize = 256;

/// The start of `text` that the store keeps.
pub fn bounded(text: &str) -> String {
    text.chars().take(STORED_CHARS).collect()
}

/// `text` on one line of at most `max` characters, unable to move a cursor or reorder what follows it.
pub fn plain(text: &str, max: usize) -> String {
    let mut chars = text.chars().filter(|&c| !steers_layout(c)).map(|c| match c {
        '\n' | '\r' | '\t' | '\u{2028}' | '\u{2029}' => ' ',
        c if c.is_control() => char::REPLACEMENT_CHARACTER,
        c => c,
    });
    let mut line: String = chars.by_ref().take(max).collect();
    if chars.next().is_some() {
        line.pop();
        line.push('…');
    }
    line
}

/// `text` as one word of a shell command, for a cure that the person copies.
pub fn shell_word(text: &str) -> String {
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// "1 passkey", "2 passkeys".
pub fn count(n: usize, noun: &str) -> String {
    format!("{n} {noun}{}", if n == 1 { "" } else { "s" })
}

/// Direction controls and invisible marks. The joiners stay: Persian and emoji need them.
fn steers_layout(c: char) -> bool {
    !c.is_ascii() && c.general_category() == GeneralCategory::Format && !matches!(c, '\u{200c}' | '\u{200d}')
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn escapes_and_direction_marks_are_defused() {
        assert_eq!(plain("a\u{1b}[2J\nb\u{202e}c", 20), "a\u{fffd}[2J bc");
        assert_eq!(plain("a\u{2060}\u{206e}\u{fff9}\u{e0041}\u{200d}b", 20), "a\u{200d}b");
        assert_eq!(plain("abcdef", 4), "abc…");
        assert_eq!(plain("abcd", 4), "abcd");
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_text_becomes_one_bounded_line(chars: Vec<char>) {
            let line = plain(&String::from_iter(chars), 16);
            prop_assert!(line.chars().count() <= 16 && !line.contains(char::is_control));
        }
    }
}
