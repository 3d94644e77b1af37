//! Several files in one call: a few lines or one JSON object for each, then a summary.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use docsign::{Error, ProblemKind, Source};
use evidence::verdict::Verdict;

use super::judge::{Judge, failed};
use super::standing::Standing;
use super::{json, parallel, prose};
use crate::cli::documents::unreadable;
use crate::cli::password::is_locked;
use crate::cli::say;
use crate::text::count;

/// Whether every file is verified.
pub fn run(judge: &Judge, files: &[PathBuf], as_json: bool) -> bool {
    // Only its text is kept of a verdict that waits for its turn.
    let entry = |file: &Path, verdict: Verdict| {
        (verdict.failure(), if as_json { json::line(file, &verdict) } else { prose::brief(file, &verdict) })
    };
    let open = |file: &Path| Source::open(file).map_err(unreadable);
    let without_asking = |file: &PathBuf| match open(file).and_then(|source| judge.without_asking(file, source)) {
        Err(error) if is_locked(&error) && judge.passwords.may_ask() => None,
        outcome => Some(entry(file, outcome.unwrap_or_else(failed))),
    };
    let mut tally = BTreeMap::new();
    parallel::in_order(files, without_asking, |file, outcome| {
        let (failure, text) = match outcome {
            Some(Some(entry)) => entry,
            Some(None) => entry(file, open(file).map_or_else(failed, |source| judge.asking(file, source, None))),
            None => entry(file, failed(Error::refused("tpmfido failed on this file", "report it as a bug"))),
        };
        *tally.entry(failure).or_default() += 1;
        // The exit code must tell the truth even if nobody reads this.
        let _ = say(text);
    });
    let summary = summary(files.len(), &tally);
    let _ = if as_json { writeln!(io::stderr(), "{summary}") } else { say(format_args!("\n{summary}")) };
    tally.keys().all(Option::is_none)
}

fn summary(total: usize, tally: &BTreeMap<Option<ProblemKind>, usize>) -> String {
    let verified = format!("{} of {} verified", tally.get(&None).unwrap_or(&0), count(total, "file"));
    let failed = tally.iter().filter_map(|(kind, n)| Some(format!("; {n} {}", Standing::of((*kind)?).name)));
    format!("{verified}{}.", failed.collect::<String>())
}
