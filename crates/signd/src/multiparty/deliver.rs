//! Mails the finished PDF until the mail server has taken every copy.
//!
//! A copy is recorded after it is taken. So a crash in between sends the same PDF twice, and never none.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use tokio::task::JoinSet;

use super::package::{self, Package, State};
use super::state::Multiparty;
use super::{build, destroy, letters};
use crate::shared::clock;
use crate::shared::email::Email;
use crate::shared::error::{ApiError, Result};

/// How long other copies of the service leave a package to one that has gone silent.
pub const LEASE: Duration = Duration::from_secs(60);

/// Tries again each package whose build or delivery failed or broke off.
pub async fn sweep(app: Arc<Multiparty>) -> anyhow::Result<()> {
    let due = sqlx::query_scalar("SELECT id FROM packages WHERE state IN ('signed', 'built') AND due_at <= $1");
    let due: Vec<String> = due.bind(clock::now()).fetch_all(app.shared.db.reader()).await?;
    let app = &app;
    futures_util::stream::iter(due).for_each_concurrent(4, |row_id| async move { attempt(app, &row_id).await }).await;
    Ok(())
}

pub async fn attempt(app: &Arc<Multiparty>, row_id: &str) {
    if let Err(error) = leased(app, row_id).await {
        tracing::warn!(error = error.code, "a package could not be delivered, and will be tried again");
    }
}

async fn leased(app: &Arc<Multiparty>, row_id: &str) -> Result<()> {
    let _turn = app.deliveries.acquire().await.map_err(ApiError::internal)?;
    let claim = sqlx::query_scalar(
        "UPDATE packages SET tries = tries + 1, due_at = $2 + $3
         WHERE id = $1 AND state IN ('signed', 'built') AND due_at <= $2 RETURNING tries",
    );
    let claim = claim.bind(row_id).bind(clock::now()).bind(clock::millis(LEASE));
    let Some(tries) = claim.fetch_all(app.shared.db.writer()).await?.pop() else { return Ok(()) };

    // A task of its own goes on while a large mail is being encoded, and the set ends it on every way out.
    let mut heartbeat = JoinSet::new();
    heartbeat.spawn(renew(app.clone(), row_id.to_owned(), tries));
    let outcome = send_all(app, row_id, tries).await;
    heartbeat.shutdown().await;
    if let Ok(true) = outcome {
        return destroy::delivered(app, row_id).await;
    }
    let pause = app.shared.config.sweep_interval * (1 << (tries - 1).clamp(0, 4));
    postpone(app, row_id, tries, pause).await?;
    outcome.map(drop)
}

/// Whether every copy has now been taken. A refusal for good is retried too: its cause may be put right in time, and
/// until then that participant can still download the PDF.
async fn send_all(app: &Multiparty, row_id: &str, tries: i64) -> Result<bool> {
    build::build(app, row_id).await?;
    let package = Package::load(app, row_id).await?.filter(|package| package.state == State::Built);
    let Some(package) = package else { return Ok(false) };
    let taken = sqlx::query_scalar("SELECT place FROM package_deliveries WHERE package = $1").bind(row_id);
    let taken: Vec<i64> = taken.fetch_all(app.shared.db.reader()).await?;
    let pdf = package.finished_pdf(app).await?;
    let waiting: Vec<_> = (0..).zip(package.details.participants()).filter(|(at, _)| !taken.contains(at)).collect();
    let mut is_done = true;
    for (place, person) in waiting {
        if !postpone(app, row_id, tries, LEASE).await? {
            return Ok(false);
        }
        if let Err(error) = letters::finished(app, &package.details, &Email::parse(&person.email)?, pdf.clone()).await {
            tracing::error!(
                cause = error.cause,
                permanent = error.permanent,
                "a signed PDF was not taken for delivery"
            );
            is_done = false;
            continue;
        }
        let insert =
            sqlx::query("INSERT INTO package_deliveries (package, place) VALUES ($1, $2) ON CONFLICT DO NOTHING");
        insert.bind(row_id).bind(place).execute(app.shared.db.writer()).await.map_err(package::unless_gone)?;
    }
    Ok(is_done)
}

async fn renew(app: Arc<Multiparty>, row_id: String, tries: i64) {
    loop {
        tokio::time::sleep(LEASE / 4).await;
        if let Ok(false) = postpone(&app, &row_id, tries, LEASE).await {
            return;
        }
    }
}

/// Returns whether try number `tries` still has the package.
async fn postpone(app: &Multiparty, row_id: &str, tries: i64, pause: Duration) -> Result<bool> {
    let update = sqlx::query("UPDATE packages SET due_at = $3 WHERE id = $1 AND tries = $2").bind(row_id).bind(tries);
    Ok(update.bind(clock::now() + clock::millis(pause)).execute(app.shared.db.writer()).await?.rows_affected() > 0)
}
