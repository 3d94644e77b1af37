//! Work that goes on after its request was answered, such as a mail. A stop waits for it.

use std::time::Duration;

use tokio::sync::watch;

const STOP_TIMEOUT: Duration = Duration::from_secs(20);

/// Each errand holds a receiver, so the channel closes when none is left.
#[derive(Default)]
pub struct Errands(watch::Sender<()>);

impl Errands {
    pub fn spawn(&self, errand: impl Future<Output = ()> + Send + 'static) {
        let under_way = self.0.subscribe();
        tokio::spawn(async move {
            errand.await;
            drop(under_way);
        });
    }

    pub async fn finish(&self) {
        if tokio::time::timeout(STOP_TIMEOUT, self.0.closed()).await.is_err() {
            tracing::warn!("stopping with mail unsent");
        }
    }
}
