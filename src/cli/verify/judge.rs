//! Gets the verdict on one file, with a password if it needs one.

use std::path::Path;

use docsign::{Error, Source};
use evidence::verdict::{Verdict, Verifier};

use crate::cli::password::Passwords;

pub struct Judge<'a> {
    pub verifier: Verifier<'a>,
    pub passwords: Passwords,
}

impl Judge<'_> {
    /// `content` is what a detached signature signs.
    pub fn asking(&self, file: &Path, mut source: Source, content: Option<&Source>) -> Verdict {
        let outcome = self.passwords.try_asking(file, &mut source, |source| self.verify(file, source, content));
        outcome.unwrap_or_else(failed)
    }

    pub fn without_asking(&self, file: &Path, mut source: Source) -> Result<Verdict, Error> {
        self.passwords.try_known(&mut source, |source| self.verify(file, source, None))
    }

    fn verify(&self, file: &Path, source: &Source, content: Option<&Source>) -> Result<Verdict, Error> {
        match self.verifier.verify(file, source, content) {
            Verdict { report: Err(error), .. } => Err(error),
            verdict => Ok(verdict),
        }
    }
}

/// The verdict on a file that could not be read.
pub fn failed(error: Error) -> Verdict {
    Verdict { report: Err(error), evidence: Vec::new(), package: None }
}
