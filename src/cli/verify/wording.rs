//! How a report shows a document's own text, and times.

use jiff::Timestamp;

use crate::cli::documents::shown;
use crate::text;

const MAX_NAME_CHARS: usize = 100;

/// On one line, and without the padding that would push the rest to the start of a terminal's next row.
pub fn plain(text: &str) -> String {
    let mut spaces = 0;
    let mut line = shown(&text);
    line.retain(|character| {
        spaces = if character.is_whitespace() { spaces + 1 } else { 0 };
        spaces <= 2
    });
    line
}

/// A name within a sentence of ours. It cannot close its own quotes.
pub fn quoted(name: &str) -> String {
    format!("\"{}\"", text::plain(&plain(name), MAX_NAME_CHARS).replace('"', "'"))
}

pub fn row(name: &str, value: &str) -> String {
    format!("  {name:<10} {}", plain(value))
}

pub fn time(time: Timestamp) -> String {
    time.strftime("%Y-%m-%d %H:%M:%S UTC").to_string()
}
