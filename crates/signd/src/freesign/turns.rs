//! Lets one process's requests for an envelope queue instead of race. Only the database keeps them correct.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use tokio::sync::OwnedMutexGuard;

type Queue = tokio::sync::Mutex<()>;

#[derive(Default)]
pub struct Turns(Mutex<HashMap<String, Weak<Queue>>>);

impl Turns {
    pub async fn wait(&self, envelope_id: &str) -> OwnedMutexGuard<()> {
        self.queue(envelope_id).lock_owned().await
    }

    fn queue(&self, envelope_id: &str) -> Arc<Queue> {
        let mut queues = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if queues.len() == queues.capacity() {
            queues.retain(|_, queue| queue.strong_count() > 0);
        }
        let slot = queues.entry(envelope_id.to_owned()).or_default();
        let queue = slot.upgrade().unwrap_or_default();
        *slot = Arc::downgrade(&queue);
        queue
    }
}
