//! Envelopes that this process has just changed, so that their next request need not read them.
//!
//! One may be out of date. That is safe for a request that adds a step, since the database takes a step only after the
//! newest one; the request is then decided again from what is stored.

use std::collections::HashMap;
use std::mem;
use std::sync::{Mutex, MutexGuard, PoisonError};

use super::envelope::Envelope;

/// Together these bound the memory.
const GENERATION: usize = 128;
const MAX_STEPS: usize = 12;

#[derive(Default)]
pub struct Recent(Mutex<Generations>);

#[derive(Default)]
struct Generations {
    young: HashMap<String, Envelope>,
    old: HashMap<String, Envelope>,
}

impl Recent {
    pub fn take(&self, id: &str) -> Option<Envelope> {
        let mut kept = self.lock();
        kept.young.remove(id).or_else(|| kept.old.remove(id))
    }

    pub fn keep(&self, envelope: Envelope) {
        if envelope.step_count() > MAX_STEPS || envelope.finalized().is_some() {
            return;
        }
        let mut kept = self.lock();
        if kept.young.len() == GENERATION {
            kept.old = mem::take(&mut kept.young);
        }
        kept.young.insert(envelope.id.clone(), envelope);
    }

    fn lock(&self) -> MutexGuard<'_, Generations> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
