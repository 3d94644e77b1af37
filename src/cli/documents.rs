//! How the document commands word their errors. Names and causes come from files that anyone may have written.

use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use crate::text;

/// On one line, and unable to steer the terminal.
pub fn shown(text: &dyn Display) -> String {
    text::plain(&text.to_string(), 2_000)
}

pub fn explained(error: docsign::Error) -> anyhow::Error {
    match error.help() {
        Some(help) => anyhow::anyhow!("{}\n  help: {}", shown(&error), shown(&help)),
        None => error.into(),
    }
}

pub fn about(path: &Path, error: docsign::Error) -> anyhow::Error {
    anyhow::anyhow!("{}: {}", shown(&path.display()), explained(error))
}

pub fn unreadable(error: io::Error) -> docsign::Error {
    docsign::Error::refused(format!("cannot read it: {error}"), "check the file's name and permissions")
}

pub fn wrong_call(message: impl Display) -> ExitCode {
    let _ = writeln!(io::stderr(), "error: {message}");
    ExitCode::from(2)
}
