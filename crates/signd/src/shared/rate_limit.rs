//! Rate limits as expiring rows, so that they hold across copies of the service.
//!
//! A row is the time at which its allowance is whole again (the generic cell rate algorithm): `count` uses fit at
//! once, and one more comes back every `window / count`.

use std::sync::Arc;
use std::time::Duration;

use serde_json::json;

use super::clock;
use super::db::{Batch, Db};
use super::error::{ApiError, Result};
use super::secret::Secret;

/// A row is the subject, the time, the cost, and the latest `whole_at` that leaves room for that cost.
const TAKE: &str = "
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
    fn cost(&self) -> i64 {
        clock::millis(self.window / self.count.max(1))
    }
}

/// What is left of every allowance.
pub struct RateLimits {
    db: Db,
    secret: Arc<Secret>,
    take: Batch,
}

impl RateLimits {
    pub fn new(db: Db, secret: Arc<Secret>) -> Self {
        Self { take: db.batch(TAKE), db, secret }
    }

    /// Uses one of `subject`'s allowance, or refuses with 429. Only an HMAC of `subject` is stored.
    pub async fn take(&self, limit: &RateLimit, subject: &str) -> Result<()> {
        if limit.window.is_zero() {
            return Ok(());
        }
        let (key, now) = (self.key(limit, subject), clock::now());
        let latest = now + clock::millis(limit.window) - limit.cost();
        if self.take.write(json!([key, now, limit.cost(), latest])).await? {
            return Ok(());
        }
        let whole_at = sqlx::query_scalar("SELECT whole_at FROM rate_limits WHERE subject = $1").bind(&key);
        let whole_at: i64 = whole_at.fetch_optional(self.db.reader()).await?.unwrap_or(latest);
        let seconds = (whole_at - latest).max(1).unsigned_abs().div_ceil(1000);
        let mut error = ApiError::too_many(limit.code, format!("{}. Try again in {seconds} s.", limit.excess));
        error.retry_after_seconds = Some(seconds);
        Err(error)
    }

    /// Undoes one [`RateLimits::take`], when what it paid for did not happen.
    pub async fn give_back(&self, limit: &RateLimit, subject: &str) -> Result<()> {
        let update = sqlx::query("UPDATE rate_limits SET whole_at = whole_at - $2 WHERE subject = $1");
        update.bind(self.key(limit, subject)).bind(limit.cost()).execute(self.db.writer()).await?;
        Ok(())
    }

    pub async fn sweep(&self) -> anyhow::Result<()> {
        let expired = sqlx::query("DELETE FROM rate_limits WHERE whole_at < $1").bind(clock::now());
        Ok(expired.execute(self.db.writer()).await.map(drop)?)
    }

    fn key(&self, limit: &RateLimit, subject: &str) -> String {
        let mut key = self.secret.tag("rate limit", &[limit.name, subject]);
        key.truncate(32);
        key
    }
}
