//! The two forms of `--json`.

use std::path::Path;

use evidence::verdict::Verdict;

pub fn alone(verdict: &Verdict) -> String {
    escaped(&format!("{:#}", verdict.json()))
}

/// For one file among several.
pub fn line(file: &Path, verdict: &Verdict) -> String {
    let mut object = verdict.json();
    object["file"] = file.to_string_lossy().into();
    escaped(&object.to_string())
}

/// JSON lets these stand in a string, but some readers end a line at them, and some terminals obey them.
fn escaped(json: &str) -> String {
    let mut text = String::with_capacity(json.len());
    for character in json.chars() {
        match character {
            '\u{7f}'..='\u{9f}' | '\u{2028}' | '\u{2029}' => text += &format!("\\u{:04x}", u32::from(character)),
            _ => text.push(character),
        }
    }
    text
}
