//! Rate limits as expiring rows, so that they hold across copies of the service.
//!
//! A row is the time at which its allowance is whole again (the generic cell rate algorithm): `count` uses fit at
//! once, and one more comes back every `window / count`.

use std::time::Duration;

use serde_json::json;

use crate::app::App;
use crate::clock;
use crate::error::{ApiError, Result};

/// A row is the subject, the time, the cost, and the latest `whole_at` that leaves room for that cost.
pub const TAKE: &str = "
    , wanted AS MATERIALIZED (SELECT value->>0 AS subject, CAST(value->>1 AS BIGINT) AS now,
        CAST(value->>2 AS BIGINT) AS cost, CAST(value->>3 AS BIGINT) AS latest FROM given)
    INSERT INTO rate_limits (subject, whole_at) SELECT subject, now + cost FROM wanted WHERE true
    ON CONFLICT (subject) DO UPDATE SET whole_at = (
        SELECT CASE WHEN rate_limits.whole_at > now THEN rate_limits.whole_at ELSE now END + cost
        FROM wanted WHERE subject = excluded.subject)
    WHERE rate_limits.whole_at <= (SELECT latest FROM wanted WHERE subject = excluded.subject)
    RETURNING subject";

#[derive(Clone, Copy)]
pub struct RateLimit {
    /// Tells this limit's rows from others.
    pub name: &'static str,
    pub count: u32,
    pub window: Duration,
    /// The error code of a refusal.
    pub code: &'static str,
    /// The start of its message, such as "Too many codes were sent to this address".
    pub excess: &'static str,
}

impl RateLimit {
    /// Uses one of `subject`'s allowance, or refuses with 429. Only an HMAC of `subject` is stored.
    pub async fn take(&self, app: &App, subject: &str) -> Result<()> {
        if self.window.is_zero() {
            return Ok(());
        }
        let (key, now) = (self.key(app, subject), clock::now());
        let latest = now + clock::millis(self.window) - self.cost();
        if app.take_allowance.write(json!([key, now, self.cost(), latest])).await? {
            return Ok(());
        }
        let whole_at = sqlx::query_scalar("SELECT whole_at FROM rate_limits WHERE subject = $1").bind(&key);
        let whole_at: i64 = whole_at.fetch_optional(app.db.reader()).await?.unwrap_or(latest);
        let seconds = (whole_at - latest).max(1).unsigned_abs().div_ceil(1000);
        let mut error = ApiError::too_many(self.code, format!("{}. Try again in {seconds} s.", self.excess));
        error.retry_after_seconds = Some(seconds);
        Err(error)
    }

    /// Undoes one [`RateLimit::take`], when what it paid for did not happen.
    pub async fn give_back(&self, app: &App, subject: &str) -> Result<()> {
        let update = sqlx::query("UPDATE rate_limits SET whole_at = whole_at - $2 WHERE subject = $1");
        update.bind(self.key(app, subject)).bind(self.cost()).execute(app.db.writer()).await?;
        Ok(())
    }

    fn key(&self, app: &App, subject: &str) -> String {
        let mut key = app.secret.tag("rate limit", &[self.name, subject]);
        key.truncate(32);
        key
    }

    fn cost(&self) -> i64 {
        clock::millis(self.window / self.count.max(1))
    }
}

pub async fn sweep(app: &App) -> sqlx::Result<()> {
    let expired = sqlx::query("DELETE FROM rate_limits WHERE whole_at < $1").bind(clock::now());
    expired.execute(app.db.writer()).await.map(drop)
}
