//! `--service`: what a signing service knows of the signatures that it issued. Naming one gives it no trust.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use anyhow::{Result, anyhow};
use docsign::Certificate;
use url::Url;

use crate::cli::documents::shown;
use crate::freesign::Api;

/// A signature's receipt is asked for three times in a row.
const ANSWERS_KEPT: usize = 32;

pub struct Connection {
    pub authority: Certificate,
    api: Api,
    answers: Mutex<VecDeque<(String, Option<Vec<u8>>)>>,
    /// After one failed exchange, the other files do not each wait for a time-out.
    is_lost: AtomicBool,
}

impl Connection {
    pub fn open(url: &Url) -> Result<Self> {
        let api = Api::new(url);
        let refuse = |why: String| anyhow!("{} {why}\n  help: check --service and the network", api.origin);
        let pem = api.fetch("/.well-known/free-sign-signing-ca.pem");
        let pem = pem.map_err(|error| refuse(format!("cannot be reached: {}", shown(&error))))?;
        let authority = pem.and_then(|pem| Certificate::from_file_bytes(&pem).ok()?.into_iter().next());
        let authority = authority.ok_or_else(|| refuse("does not answer as a FreeSign service".into()))?;
        Ok(Self { authority, api, answers: Mutex::default(), is_lost: AtomicBool::new(false) })
    }

    pub fn get(&self, path: &str) -> Option<Vec<u8>> {
        let answers = || self.answers.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, answer)) = answers().iter().find(|(asked, _)| asked == path) {
            return answer.clone();
        }
        if self.is_lost.load(Ordering::Relaxed) {
            return None;
        }
        let answer = self.api.fetch(path).inspect_err(|_| self.is_lost.store(true, Ordering::Relaxed)).ok()?;
        let mut answers = answers();
        answers.truncate(ANSWERS_KEPT - 1);
        answers.push_front((path.into(), answer.clone()));
        answer
    }
}
