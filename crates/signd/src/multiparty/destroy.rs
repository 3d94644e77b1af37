//! Ends a package. One UPDATE drops its key, after which nothing of it can be read. Its blobs go next and its rows
//! last, so whatever a crash leaves is still listed for the next sweep.

use std::collections::HashSet;
use std::sync::Arc;

use anyhow::anyhow;

use super::letters;
use super::package::{self, Package, State};
use super::state::Multiparty;
use crate::shared::clock;
use crate::shared::db::Engine;
use crate::shared::error::{ApiError, Result};

/// Revokes or cancels. Once everyone has signed it is too late, since a copy may be on its way.
pub async fn call_off(app: &Arc<Multiparty>, package: Package, why: String) -> Result<()> {
    let concerned = concerned(app, &package).await?;
    let end = sqlx::query(
        "UPDATE packages SET state = 'ended', wrapped_key = NULL, details = NULL
         WHERE id = $1 AND state IN ('draft', 'uploaded', 'active')",
    );
    if end.bind(&package.row_id).execute(app.shared.db.writer()).await?.rows_affected() == 0 {
        let late = ApiError::conflict("already_completed", "Everyone has signed, and the PDF is being mailed.");
        return Err(Package::load(app, &package.row_id).await?.map_or_else(package::gone, |_| late));
    }
    // The package has ended even if this fails: that is logged, and the sweep finishes the job.
    let _ = remove(app, &package.row_id).await;
    tell(app, package, concerned, why);
    Ok(())
}

pub async fn delivered(app: &Multiparty, row_id: &str) -> Result<()> {
    let end = sqlx::query("UPDATE packages SET state = 'ended', wrapped_key = NULL, details = NULL WHERE id = $1");
    end.bind(row_id).execute(app.shared.db.writer()).await?;
    remove(app, row_id).await
}

/// Ends what has expired, and finishes every destruction that broke off.
pub async fn sweep(app: Arc<Multiparty>) -> anyhow::Result<()> {
    let failed = |error: ApiError| anyhow!(error.code);
    // One package that cannot be removed must not keep the others.
    let mut outcome = Ok(());
    let expired = sqlx::query_scalar("SELECT id FROM packages WHERE expires_at <= $1 AND state <> 'ended'");
    for row_id in expired.bind(clock::now()).fetch_all(app.shared.db.reader()).await? {
        outcome = outcome.and(expire(&app, row_id).await);
    }
    // Before the object store, which may be down: a crash can have left a dropped key in the log.
    scrub_log(&app).await?;
    let ended = sqlx::query_scalar("SELECT id FROM packages WHERE state = 'ended'").fetch_all(app.shared.db.reader());
    let ended: Vec<String> = ended.await?;
    for row_id in &ended {
        outcome = outcome.and(remove(&app, row_id).await);
    }
    let expired_codes = sqlx::query("DELETE FROM package_codes WHERE whole_at < $1 AND sent_at < $2");
    let (now, lifetime) =
        (clock::now(), clock::millis(app.shared.config.otp_lifetime.max(app.shared.config.otp_cooldown)));
    expired_codes.bind(now).bind(now - lifetime).execute(app.shared.db.writer()).await?;

    // A row exists before its folder does, so the folders must be listed first.
    let mut folders = app.blobs.packages().await.map_err(failed)?;
    let rows = sqlx::query_scalar("SELECT id FROM packages").fetch_all(app.shared.db.reader()).await?;
    let rows: HashSet<String> = rows.into_iter().collect();
    folders.retain(|folder| !rows.contains(folder));
    for row_id in &folders {
        outcome = outcome.and(app.blobs.delete_all(row_id).await);
    }
    outcome.map_err(failed)
}

async fn expire(app: &Arc<Multiparty>, row_id: String) -> Result<()> {
    // One that cannot be read any more must still be destroyed.
    let package = Package::load_even_expired(app, &row_id).await.unwrap_or_default();
    let concerned = match &package {
        Some(package) => concerned(app, package).await.unwrap_or_default(),
        None => Vec::new(),
    };
    let end = sqlx::query(
        "UPDATE packages SET state = 'ended', wrapped_key = NULL, details = NULL
         WHERE id = $1 AND state <> 'ended' AND expires_at <= $2",
    );
    let has_ended = end.bind(row_id).bind(clock::now()).execute(app.shared.db.writer()).await?.rows_affected() > 0;
    match package.filter(|_| has_ended) {
        Some(package) if package.state >= State::Signed => tracing::error!("a signed package expired undelivered"),
        Some(package) => tell(app, package, concerned, "not everyone signed within 72 hours".into()),
        None => {}
    }
    Ok(())
}

async fn remove(app: &Multiparty, row_id: &str) -> Result<()> {
    app.blobs.delete_all(row_id).await?;
    sqlx::query("DELETE FROM packages WHERE id = $1").bind(row_id).execute(app.shared.db.writer()).await?;
    Ok(scrub_log(app).await?)
}

/// SQLite overwrites what is deleted, but its write-ahead log keeps earlier copies of each page.
async fn scrub_log(app: &Multiparty) -> sqlx::Result<()> {
    if app.shared.db.engine() == Engine::Sqlite {
        sqlx::query("PRAGMA wal_checkpoint(TRUNCATE)").execute(app.shared.db.writer()).await?;
    }
    Ok(())
}

/// Who waits for the PDF: the sender and those who have signed. Nobody else has ever asked for mail.
async fn concerned(app: &Multiparty, package: &Package) -> Result<Vec<String>> {
    if package.state < State::Active {
        return Ok(Vec::new());
    }
    let sender = &package.details.sender.email;
    let signed = package.signatures(app).await?.into_iter().flatten().map(|signature| signature.entry.email);
    Ok(signed.filter(|email| email != sender).chain([sender.clone()]).collect())
}

fn tell(app: &Arc<Multiparty>, Package { details, .. }: Package, concerned: Vec<String>, why: String) {
    let owned = app.clone();
    app.shared.errands.spawn(async move {
        for email in concerned {
            letters::called_off(&owned, &details, &email, &why).await;
        }
    });
}
