//! Where slow work runs.

use std::num::NonZero;

use tokio::sync::Semaphore;

use crate::shared::error::{ApiError, Result};

pub struct Cores(Semaphore);

impl Default for Cores {
    fn default() -> Self {
        Self(Semaphore::new(std::thread::available_parallelism().map_or(1, NonZero::get)))
    }
}

impl Cores {
    /// Runs work on a document or a photo off the threads that serve requests, one job for each core.
    pub async fn compute<T: Send + 'static>(&self, work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
        let _core = self.0.acquire().await.map_err(ApiError::internal)?;
        tokio::task::spawn_blocking(work).await.map_err(|_| ApiError::internal("work on a package panicked"))?
    }
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, Barrier, mpsc};

    use futures_util::FutureExt;
    use tokio::task::unconstrained;

    use super::*;

    #[tokio::test]
    async fn work_on_documents_waits_while_every_core_has_some() {
        let pool = Cores::default();
        let cores = std::thread::available_parallelism().unwrap().get();
        let all_running = Arc::new(Barrier::new(cores + 1));
        let start = |barrier: Arc<Barrier>| Box::pin(unconstrained(pool.compute(move || Ok(barrier.wait()))));
        let mut jobs: Vec<_> = vec![all_running.clone(); cores].into_iter().map(start).collect();
        assert!(jobs.iter_mut().all(|job| job.now_or_never().is_none()));

        // Work that has started runs to its end, though nobody waits for it.
        let (started, start) = mpsc::channel();
        let _ = pool.compute(move || Ok(started.send(()))).now_or_never();
        let has_started = start.recv().is_ok();
        all_running.wait();
        assert!(!has_started);
    }
}
