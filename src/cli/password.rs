//! The password that opens a PDF: from a file, or else from the person, if one is there to ask.

mod file;

use std::collections::VecDeque;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use docsign::{Error, Password, Source};

use super::documents::{about, shown};
use crate::context::Context;
use crate::error;
use crate::prompt::{Ask, Dialog, Note, Purpose, View};

const TRIES: usize = 3;
/// Each is tried on every file that needs a password, and a try is slow on purpose.
const REMEMBERED: usize = 8;

#[derive(clap::Args)]
#[group(skip)]
pub struct Args {
    /// Read the password that opens a PDF from the first line of this file [default: ask, on a terminal]
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
}

impl Args {
    pub fn load(&self) -> anyhow::Result<Passwords> {
        let known = self.password_file.as_deref().map(|path| file::read(path).map_err(|error| about(path, error)));
        let known = known.transpose()?;
        let is_from_file = known.is_some();
        let known = Mutex::new(known.unwrap_or_default().into());
        Ok(Passwords { known, is_from_file, may_ask: AtomicBool::new(!is_from_file) })
    }
}

/// What one call knows for all of its files.
pub struct Passwords {
    /// The newest first.
    known: Mutex<VecDeque<Password>>,
    is_from_file: bool,
    may_ask: AtomicBool,
}

impl Passwords {
    /// Runs `work` with each known password, until one opens `source`. It asks nothing, so any thread may call it.
    pub fn try_known<T>(&self, source: &mut Source, work: impl Fn(&Source) -> Result<T, Error>) -> Result<T, Error> {
        let known = self.known().clone();
        if known.is_empty() {
            return work(source);
        }
        for password in known {
            source.set_password(password);
            match work(source) {
                Err(Error::WrongPassword) => {}
                outcome => return outcome,
            }
        }
        Err(if self.is_from_file { Error::WrongPassword } else { Error::NeedsPassword })
    }

    /// As [`Passwords::try_known`], and then asks. Call it from the thread that prints, so that nothing crosses a prompt.
    pub fn try_asking<T>(
        &self,
        name: &Path,
        source: &mut Source,
        work: impl Fn(&Source) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut outcome = self.try_known(source, &work);
        if !outcome.as_ref().is_err_and(is_locked) {
            return outcome;
        }
        let Some(mut dialog) = self.dialog() else { return outcome };
        let words = format!("{} needs its password to open. Leave it empty to skip this file.", shown(&name.display()));
        let mut view = View::new(Purpose::Command(words)).asking(Ask::Password { label: "PDF password:" });
        for _ in 0..TRIES {
            let typed = self.unless_given_up(dialog.answer(&view)).filter(|typed| !typed.as_typed().is_empty());
            let Some(typed) = typed else { break };
            let password = Password::new(typed.as_typed().as_bytes());
            source.set_password(password.clone());
            outcome = work(source);
            if !outcome.as_ref().is_err_and(is_locked) {
                let mut known = self.known();
                known.truncate(REMEMBERED - 1);
                known.push_front(password);
                break;
            }
            view.problem = Some(Note::new("wrong-password", "That password does not open the PDF. Try again."));
        }
        outcome
    }

    /// False once it is known that nobody will answer.
    pub fn may_ask(&self) -> bool {
        self.may_ask.load(Ordering::Relaxed)
    }

    /// The settings are read only now, so that a mistake in them stops no other file.
    fn dialog(&self) -> Option<Dialog> {
        let open = || Context::load().map(|context| Dialog::if_attended(&context.settings));
        self.may_ask().then(|| self.unless_given_up(open()))?
    }

    /// One "Cancel", or one prompt that cannot be shown, ends the questions for all files.
    fn unless_given_up<T>(&self, outcome: error::Result<Option<T>>) -> Option<T> {
        match outcome {
            Ok(Some(value)) => return Some(value),
            Ok(None) | Err(error::Error::Declined) => {}
            Err(error) => drop(writeln!(io::stderr(), "warning: {error}")),
        }
        self.may_ask.store(false, Ordering::Relaxed);
        None
    }

    fn known(&self) -> MutexGuard<'_, VecDeque<Password>> {
        self.known.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub fn is_locked(error: &Error) -> bool {
    matches!(error, Error::NeedsPassword | Error::WrongPassword)
}
