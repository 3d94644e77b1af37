//! Giving up on a server that has stopped answering, so that a long batch does not wait for it object by object.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::endpoint::Endpoint;
use super::fault::{Code, Fault, Result};

type Counts = HashMap<(&'static str, String), usize>;

pub struct Outages {
    /// In a row, by field and host. Each entry of `objects` has endpoints of its own, so those cannot be the key.
    timeouts: Mutex<Counts>,
    limit: usize,
}

impl Outages {
    /// `limit` is how many requests can be waiting at once, so that a few slow documents never add up to it.
    pub fn new(limit: usize) -> Self {
        Self { timeouts: Mutex::default(), limit }
    }

    pub fn check(&self, endpoint: &Endpoint) -> Result<()> {
        if self.counts().get(&(endpoint.name, endpoint.host())).is_some_and(|&count| count >= self.limit) {
            let message = format!("Not tried, because {} has stopped answering", endpoint.name);
            return Err(Fault::new(Code::Timeout, message).because(endpoint.host()));
        }
        Ok(())
    }

    pub fn attempt<T>(&self, endpoint: &Endpoint, request: impl FnOnce() -> Result<T>) -> Result<T> {
        self.check(endpoint)?;
        let outcome = request();
        let is_timeout = outcome.as_ref().is_err_and(|fault| fault.code == Code::Timeout);
        let mut counts = self.counts();
        let count = counts.entry((endpoint.name, endpoint.host())).or_default();
        *count = if is_timeout { *count + 1 } else { 0 };
        outcome
    }

    fn counts(&self) -> MutexGuard<'_, Counts> {
        self.timeouts.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
