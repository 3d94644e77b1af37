//! What a batch shows: a bar on a terminal, each warning and failure as it happens, and a summary.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::plan::Job;
use crate::cli::documents::{explained, shown};
use crate::cli::say;
use crate::text;

const BAR_WIDTH: usize = 30;
const REDRAW_AFTER: Duration = Duration::from_millis(100);
const ERASE_LINE: &str = "\r\x1b[K";

pub struct Progress {
    total: usize,
    has_bar: bool,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    signed: usize,
    failed: usize,
    /// When the bar that is on the screen was drawn.
    drawn: Option<Instant>,
    last: String,
}

impl Progress {
    pub fn new(total: usize) -> Self {
        Self { total, has_bar: total > 1 && io::stderr().is_terminal(), state: Mutex::default() }
    }

    pub fn signed(&self, job: &Job, notices: &[String]) {
        for notice in notices {
            self.warn(&format!("{}: {notice}", job.input.display()));
        }
        let mut state = self.state();
        state.signed += 1;
        if self.total == 1 {
            state.last = format!("Signed {} into {}.", job.input.display(), job.output.display());
        }
        if self.has_bar && state.drawn.is_none_or(|drawn| drawn.elapsed() > REDRAW_AFTER) {
            let done = state.signed + state.failed;
            let bar = "#".repeat(BAR_WIDTH * done / self.total);
            let _ = write!(io::stderr(), "{ERASE_LINE}[{bar:-<BAR_WIDTH$}] {done}/{}", self.total);
            state.drawn = Some(Instant::now());
        }
    }

    pub fn failed(&self, input: &Path, error: docsign::Error) {
        let mut state = self.state();
        state.failed += 1;
        state.print(&format!("error: {}: {}\n", shown(&input.display()), explained(error)));
    }

    pub fn warn(&self, warning: &str) {
        self.state().print(&format!("warning: {}\n", shown(&warning)));
    }

    pub fn finish(&self, stopped_by: Option<docsign::Error>) -> ExitCode {
        let mut state = self.state();
        state.print(&stopped_by.map_or(String::new(), |error| format!("error: {}\n", explained(error))));
        let State { signed, failed, .. } = *state;
        let left = self.total - signed - failed;
        let mut summary = format!("Signed {signed} of {}", text::count(self.total, "document"));
        summary.extend((failed > 0).then(|| format!("; {failed} failed")));
        summary.extend((left > 0).then(|| format!("; stopped with {left} left")));
        // The exit code must tell the truth even if nobody reads this.
        let _ = match (self.total, signed) {
            (1, 0) => Ok(()),
            (1, _) => say(shown(&state.last)),
            _ => say(summary + "."),
        };
        if signed == self.total { ExitCode::SUCCESS } else { ExitCode::FAILURE }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn print(&mut self, lines: &str) {
        let erase = if self.drawn.take().is_some() { ERASE_LINE } else { "" };
        let _ = write!(io::stderr(), "{erase}{lines}");
    }
}
