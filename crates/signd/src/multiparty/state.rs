//! What the multi-party protocol's requests share.

use std::sync::Arc;

use tokio::sync::Semaphore;

use super::blobs::Blobs;
use super::cores::Cores;
use super::options::Options;
use crate::shared::Shared;

pub struct Multiparty {
    pub shared: Arc<Shared>,
    pub options: Options,
    pub blobs: Blobs,
    pub cores: Cores,
    /// Each holds a whole PDF several times over, as a mail is put together.
    pub deliveries: Semaphore,
}

impl Multiparty {
    pub fn open(shared: Arc<Shared>, options: Options) -> anyhow::Result<Self> {
        let blobs = Blobs::open(options.object_store.as_deref(), &shared.config, &shared.secret)?;
        Ok(Self { shared, options, blobs, cores: Cores::default(), deliveries: Semaphore::new(4) })
    }
}

impl AsRef<Shared> for Multiparty {
    fn as_ref(&self) -> &Shared {
        &self.shared
    }
}
