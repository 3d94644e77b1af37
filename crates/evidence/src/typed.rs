//! Addresses and mail codes as people type or paste them. The pages' `typed.js` has the same rules.

/// With ASCII in lower case, and without the space around it and around its `@`. A space within a part stays, to be refused: without
/// it the address could be someone else's.
pub fn address(typed: &str) -> String {
    let parts: Vec<_> = typed.split('@').map(|part| part.trim_matches(is_blank)).collect();
    parts.join("@").to_ascii_lowercase()
}

/// Without spaces and dashes, and with full-width digits as ASCII.
pub fn code(typed: &str) -> String {
    let is_dash = |c| matches!(c, '-' | '\u{2010}'..='\u{2015}' | '\u{2212}' | '\u{ff0d}');
    // With room for all of it, no copy of the code is left behind in memory.
    let mut code = String::with_capacity(typed.len());
    code.extend(typed.chars().filter(|&c| !is_blank(c) && !is_dash(c)).map(|c| match c {
        '０'..='９' => char::from(b'0' + (u32::from(c) - u32::from('０')) as u8),
        other => other,
    }));
    code
}

/// Space, and the invisible marks that mail programs and address books put around what is copied from them.
fn is_blank(c: char) -> bool {
    c.is_whitespace()
        || matches!(c, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
}
