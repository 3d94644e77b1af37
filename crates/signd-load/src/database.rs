//! The floor, and filling a database.

use anyhow::{Result, ensure};
use evidence::PrivateKey;
use sqlx::any::AnyPoolOptions;
use sqlx::{AnyPool, AssertSqlSafe, Executor};

/// Six steps and five rate limits.
const COMMITS: usize = 11;
/// Five requests, the payload, the final payload, the certificate and the seal. Each is also verified.
const SIGNATURES: usize = 9;
/// The session's and the certificate's.
const KEYS: usize = 2;

/// As many connections, and as durable, as the service's.
async fn open(url: &str) -> Result<AnyPool> {
    sqlx::any::install_default_drivers();
    let is_sqlite = url.starts_with("sqlite");
    let options = AnyPoolOptions::new().max_connections(if is_sqlite { 1 } else { 16 }).test_before_acquire(false);
    let pool = options.connect(url).await?;
    if is_sqlite {
        pool.execute("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL").await?;
    }
    Ok(pool)
}

pub async fn open_for_floor(url: &str) -> Result<AnyPool> {
    let pool = open(url).await?;
    pool.execute("CREATE TABLE IF NOT EXISTS floor (body TEXT)").await?;
    Ok(pool)
}

/// A ceremony's cryptography and commits, with no HTTP, mail, reads, indexes or records.
pub async fn bare_ceremony(pool: AnyPool) -> Result<()> {
    let keys: [_; KEYS] = std::array::from_fn(|_| PrivateKey::generate());
    for key in keys.iter().cycle().take(SIGNATURES) {
        ensure!(key.public().verify("message", &key.sign("message")), "a signature does not verify");
    }
    for _ in 0..COMMITS {
        sqlx::query("INSERT INTO floor (body) VALUES ($1)").bind("step").execute(&pool).await?;
    }
    Ok(())
}

/// Copies a finished envelope, under random IDs and hashes, until the database holds `envelopes`.
pub async fn fill(url: &str, envelopes: i64) -> Result<()> {
    let pool = open(url).await?;
    let count = sqlx::query_scalar("SELECT COUNT(*) FROM steps WHERE number = 1").fetch_one(&pool);
    let stored: i64 = count.await?;
    let random = if url.starts_with("sqlite") { "lower(hex(randomblob(16)))" } else { "md5(random()::text)" };
    let copy = format!(
        "WITH RECURSIVE counted(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM counted WHERE n < $1),
         copies AS MATERIALIZED (SELECT {random} AS id FROM counted WHERE n <= $1),
         model AS MATERIALIZED (SELECT * FROM steps
             WHERE envelope_id = (SELECT envelope_id FROM steps WHERE once = 'finalize' LIMIT 1))
         INSERT INTO steps (envelope_id, number, nonce, once, digest, created_at, body)
         SELECT 'env_' || id, number, nonce, once, id || substr(digest, 33), created_at, body FROM copies CROSS JOIN model"
    );
    sqlx::query(AssertSqlSafe(copy)).bind(envelopes - stored).execute(&pool).await?;
    pool.close().await;
    Ok(())
}
