//! `tpmfido-signd`, the self-hosted signing service. The database decides all state, so copies can run side by side.

pub mod app;
pub mod clock;
pub mod config;
pub mod db;
pub mod email;
pub mod errands;
pub mod error;
pub mod files;
pub mod freesign;
pub mod http;
pub mod keys;
pub mod mail;
pub mod multiparty;
pub mod outside;
pub mod rate_limit;
pub mod secret;
pub mod turnstile;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use tokio::net::TcpListener;
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::app::App;
pub use crate::config::Config;

pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Serves until SIGTERM or SIGINT, then finishes the requests under way.
pub async fn run(config: Config) -> anyhow::Result<()> {
    if let Some(address) = config.forget_passkeys.clone() {
        return forget_passkeys(config, &address).await;
    }
    let stop = http::server::stop_signal()?;
    let listener = TcpListener::bind(config.listen).await;
    let listener = listener.with_context(|| format!("cannot listen on {} (see --listen)", config.listen))?;
    let address = listener.local_addr()?;
    let app = Arc::new(App::open(config, address).await?);

    let mut chores = tokio::task::JoinSet::new();
    chores.spawn(repeat(app.clone(), "rate limits", app.config.sweep_interval, |app| async move {
        Ok(rate_limit::sweep(&app).await?)
    }));
    chores.spawn(repeat(
        app.clone(),
        "drafts",
        app.config.sweep_interval,
        |app| async move { freesign::sweep(&app).await },
    ));
    chores.spawn(repeat(app.clone(), "anchors", app.config.sweep_interval, freesign::anchors::sweep));
    chores.spawn(repeat(app.clone(), "ended packages", app.config.sweep_interval, multiparty::destroy_ended));
    chores.spawn(repeat(app.clone(), "undelivered packages", app.config.sweep_interval, multiparty::retry_deliveries));

    let routes = freesign::routes().merge(multiparty::routes());
    tracing::info!(%address, url = app.origin, version = VERSION, "listening");
    http::server::serve(listener, http::finish(routes, &app), stop).await;

    app.errands.finish().await;
    chores.shutdown().await;
    app.db.close().await;
    tracing::info!("stopped");
    Ok(())
}

async fn forget_passkeys(config: Config, address: &str) -> anyhow::Result<()> {
    let email = email::Email::parse(address).map_err(|error| anyhow::anyhow!(error.message))?;
    let db = db::Db::open(&config).await?;
    let count = freesign::forget_passkeys(&db, &secret::Secret::load(&config, &db).await?, &email).await?;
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
async fn repeat<F>(app: Arc<App>, name: &'static str, pause: Duration, chore: impl Fn(Arc<App>) -> F)
where
    F: Future<Output = anyhow::Result<()>>,
{
    loop {
        if let Err(error) = chore(app.clone()).await {
            tracing::warn!(chore = name, cause = format!("{error:#}"), "a chore failed and will run again");
        }
        tokio::time::sleep(pause).await;
    }
}
