//! Several people sign one PDF. docs/multi-party.md describes the protocol and its routes.
//!
//! A package goes `draft`, `uploaded`, `active`, `signed`, `built`, and from any of these to `ended`. Each step is one
//! conditional UPDATE, so of two requests or two copies of the service that race, one takes it.

mod blobs;
mod build;
mod cipher;
mod codes;
mod deliver;
mod destroy;
mod download;
mod keys;
mod letters;
mod package;
mod photo;
mod sender;
mod sign;
mod signature_page;
mod signer;
mod upload;

use std::num::NonZero;

use axum::extract::DefaultBodyLimit;
use axum::routing::{get, post, put};
use tokio::sync::Semaphore;

pub use self::deliver::sweep as retry_deliveries;
pub use self::destroy::sweep as destroy_ended;
use crate::Config;
use crate::error::{ApiError, Result};
use crate::http::Router;
use crate::secret::Secret;

#[derive(clap::Args)]
#[command(next_help_heading = "Documents with several signers")]
pub struct Options {
    /// A folder, or s3://BUCKET[/PREFIX] with the usual AWS_* variables [default: DIR/objects]
    #[arg(long, env = "TPMFIDO_SIGND_OBJECT_STORE", value_name = "URL")]
    pub object_store: Option<String>,

    /// The largest document. In a mail it grows by 37 %, and the mail server must take that
    #[arg(long, env = "TPMFIDO_SIGND_MAX_PACKAGE_MIB", value_name = "MIB", default_value_t = 20)]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=100))]
    pub max_package_mib: u8,

    /// Raise it to countersign with new keys. Earlier public keys stay listed
    #[arg(long, env = "TPMFIDO_SIGND_KEY_GENERATION", value_name = "N", default_value_t = 1)]
    pub key_generation: u32,
}

pub struct Packages {
    blobs: blobs::Blobs,
    cores: Semaphore,
    /// Each holds a whole PDF several times over, as a mail is put together.
    deliveries: Semaphore,
}

impl Packages {
    pub fn open(config: &Config, secret: &Secret) -> anyhow::Result<Self> {
        let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
        Ok(Self {
            blobs: blobs::Blobs::open(config, secret)?,
            cores: Semaphore::new(cores),
            deliveries: Semaphore::new(4),
        })
    }

    /// Runs work on a document or a photo off the threads that serve requests, one job for each core.
    async fn compute<T: Send + 'static>(&self, work: impl FnOnce() -> Result<T> + Send + 'static) -> Result<T> {
        let _core = self.cores.acquire().await.map_err(ApiError::internal)?;
        tokio::task::spawn_blocking(work).await.map_err(|_| ApiError::internal("work on a package panicked"))?
    }
}

pub fn routes() -> Router {
    Router::new()
        .route("/.well-known/signing-keys", get(keys::list))
        .route("/api/packages", get(sender::settings).post(sender::create).layer(DefaultBodyLimit::max(64 << 10)))
        .route("/api/packages/mine", get(sender::show).delete(sender::revoke))
        .route("/api/packages/mine/document", put(upload::upload))
        .route("/api/packages/mine/code", post(sender::send_code))
        .route("/api/packages/mine/confirm", post(sender::confirm))
        .route("/api/packages/mine/result", get(sender::result))
        .route("/api/packages/{id}", get(signer::greet).delete(signer::cancel))
        .route("/api/packages/{id}/code", post(signer::send_code))
        .route("/api/packages/{id}/session", get(signer::show).post(signer::confirm))
        .route("/api/packages/{id}/document", get(signer::document))
        .route("/api/packages/{id}/review", post(signer::review))
        .route("/api/packages/{id}/signature", post(sign::sign).layer(DefaultBodyLimit::max(photo::MAX_LEN * 2)))
        .route("/api/packages/{id}/result", get(signer::result))
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, Barrier, mpsc};

    use clap::Parser;
    use futures_util::FutureExt;
    use tokio::task::unconstrained;

    use super::*;
    use crate::db::Db;

    #[tokio::test]
    async fn work_on_documents_waits_while_every_core_has_some() {
        let folder = tempfile::tempdir().unwrap();
        let config = Config::parse_from(["signd", "--data-dir", folder.path().to_str().unwrap()]);
        let secret = Secret::load(&config, &Db::open(&config).await.unwrap()).await.unwrap();
        let packages = Packages::open(&config, &secret).unwrap();

        let cores = std::thread::available_parallelism().unwrap().get();
        let all_running = Arc::new(Barrier::new(cores + 1));
        let start = |barrier: Arc<Barrier>| Box::pin(unconstrained(packages.compute(move || Ok(barrier.wait()))));
        let mut jobs: Vec<_> = vec![all_running.clone(); cores].into_iter().map(start).collect();
        assert!(jobs.iter_mut().all(|job| job.now_or_never().is_none()));

        // Work that has started runs to its end, though nobody waits for it.
        let (started, start) = mpsc::channel();
        let _ = packages.compute(move || Ok(started.send(()))).now_or_never();
        let has_started = start.recv().is_ok();
        all_running.wait();
        assert!(!has_started);
    }
}
