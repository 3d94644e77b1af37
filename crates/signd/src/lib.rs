//! `tpmfido-signd`, the self-hosted signing service. The database decides all state, so copies can run side by side.
//!
//! Two protocols stand on the shared parts. This file joins them, and no other names both.

mod freesign;
mod multiparty;
mod shared;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use tokio::net::TcpListener;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::freesign::Freesign;
use crate::multiparty::Multiparty;
use crate::shared::config::{Config, VERSION};
use crate::shared::db::Db;
use crate::shared::email::Email;
use crate::shared::secret::Secret;
use crate::shared::{Shared, http};

// Each flag is also an environment variable, which is where a URL with a password belongs.
/// Signs PDFs in the browser, by mail code or passkey. With no flags: SQLite, its own CA, and mail to a folder.
#[derive(clap::Parser)]
#[command(name = "tpmfido-signd", version)]
pub struct Flags {
    #[command(flatten)]
    config: Config,
    #[command(flatten)]
    freesign: freesign::Options,
    #[command(flatten)]
    multiparty: multiparty::Options,
}

/// Serves until SIGTERM or SIGINT, then finishes the requests under way.
pub async fn run(Flags { config, freesign, multiparty }: Flags) -> anyhow::Result<()> {
    if let Some(address) = &freesign.forget_passkeys {
        return forget_passkeys(config, address).await;
    }
    let stop = http::server::stop_signal()?;
    let listener = TcpListener::bind(config.listen).await;
    let listener = listener.with_context(|| format!("cannot listen on {} (see --listen)", config.listen))?;
    let address = listener.local_addr()?;
    let shared = Arc::new(Shared::open(config, address).await?);
    let freesign = Arc::new(Freesign::open(shared.clone(), freesign)?);
    let multiparty = Arc::new(Multiparty::open(shared.clone(), multiparty)?);

    let (mut chores, pause) = (tokio::task::JoinSet::new(), shared.config.sweep_interval);
    chores.spawn(repeat(shared.clone(), "rate limits", pause, |shared| async move { shared.limits.sweep().await }));
    chores.spawn(repeat(freesign.clone(), "drafts", pause, freesign::delete_drafts));
    chores.spawn(repeat(freesign.clone(), "anchors", pause, freesign::advance_anchors));
    chores.spawn(repeat(multiparty.clone(), "ended packages", pause, multiparty::destroy_ended));
    chores.spawn(repeat(multiparty.clone(), "undelivered packages", pause, multiparty::retry_deliveries));

    let routes = freesign::routes(freesign).merge(multiparty::routes(multiparty));
    tracing::info!(%address, url = shared.origin, version = VERSION, "listening");
    http::server::serve(listener, http::finish(routes, &shared), stop).await;

    shared.errands.finish().await;
    chores.shutdown().await;
    shared.db.close().await;
    tracing::info!("stopped");
    Ok(())
}

async fn forget_passkeys(config: Config, address: &str) -> anyhow::Result<()> {
    let email = Email::parse(address).map_err(|error| anyhow::anyhow!(error.message))?;
    let db = Db::open(&config).await?;
    let count = freesign::forget_passkeys(&db, &Secret::load(&config, &db).await?, &email).await?;
    db.close().await;
    anyhow::ensure!(count > 0, "this address has no passkey\n  help: check its spelling, --data-dir and --database");
    tracing::info!(count, "passkeys were removed");
    Ok(())
}

/// One JSON object a line on stderr. Libraries are left out, since their lines may quote addresses and queries.
pub fn start_logging() {
    let lines = tracing_subscriber::fmt::layer().json().flatten_event(true).with_target(false);
    let ours = Targets::new().with_target(env!("CARGO_CRATE_NAME"), Level::INFO);
    tracing_subscriber::registry().with(lines.with_writer(std::io::stderr)).with(ours).init();
}

/// Runs `chore` now and after each pause. It may be dropped at any await, and other copies run it too.
async fn repeat<S, F>(state: Arc<S>, name: &'static str, pause: Duration, chore: impl Fn(Arc<S>) -> F)
where
    F: Future<Output = anyhow::Result<()>>,
{
    loop {
        if let Err(error) = chore(state.clone()).await {
            tracing::warn!(chore = name, cause = format!("{error:#}"), "a chore failed and will run again");
        }
        tokio::time::sleep(pause).await;
    }
}
