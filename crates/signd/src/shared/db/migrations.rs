//! The schema's versions. A released one is never edited: a change is a new entry.

use anyhow::bail;
use sqlx::{AssertSqlSafe, Executor};

use super::engine::{Engine, Transaction};

struct Migration {
    version: i64,
    both: &'static str,
    /// What the two databases spell differently. It runs after `both`.
    sqlite: &'static str,
    postgres: &'static str,
}

const MIGRATIONS: &[Migration] = &[
    Migration {
        version: 1,
        both: include_str!("../../../migrations/1-freesign.sql"),
        sqlite: include_str!("../../../migrations/1-freesign.sqlite.sql"),
        postgres: include_str!("../../../migrations/1-freesign.postgres.sql"),
    },
    Migration { version: 2, both: include_str!("../../../migrations/2-multiparty.sql"), sqlite: "", postgres: "" },
];

/// All in one transaction, which copies that start together take in turn.
pub async fn apply(mut transaction: Transaction, engine: Engine) -> anyhow::Result<()> {
    if engine == Engine::Postgres {
        transaction.execute("SET LOCAL lock_timeout = 0").await?;
        transaction.execute("SELECT pg_advisory_xact_lock(hashtext('tpmfido-signd migrations'))").await?;
    }
    transaction.execute("CREATE TABLE IF NOT EXISTS migrations (version BIGINT PRIMARY KEY)").await?;
    let applied: Vec<i64> = sqlx::query_scalar("SELECT version FROM migrations").fetch_all(&mut *transaction).await?;
    if let Some(unknown) = applied.iter().find(|&&version| MIGRATIONS.iter().all(|known| known.version != version)) {
        bail!("a newer tpmfido-signd gave it schema version {unknown}\n  help: upgrade this copy");
    }
    for migration in MIGRATIONS.iter().filter(|migration| !applied.contains(&migration.version)) {
        let sql = match engine {
            Engine::Sqlite => migration.both.replace("BYTEA", "BLOB") + migration.sqlite,
            Engine::Postgres => migration.both.to_owned() + migration.postgres,
        };
        transaction.execute(AssertSqlSafe(sql)).await?;
        let record = sqlx::query("INSERT INTO migrations (version) VALUES ($1)").bind(migration.version);
        record.execute(&mut *transaction).await?;
    }
    Ok(transaction.commit().await?)
}
