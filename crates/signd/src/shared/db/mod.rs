//! SQLite or PostgreSQL behind one set of queries: `$1` parameters, and the types TEXT, BIGINT and BYTEA.

mod batch;
mod engine;
mod migrations;

use std::os::unix::fs::OpenOptionsExt;
use std::time::Duration;

use anyhow::{Context, bail};
use sqlx::any::AnyPoolOptions;
use sqlx::{AnyPool, Executor};

pub use self::batch::Batch;
pub use self::engine::{Engine, Transaction};
use crate::shared::config::Config;

/// A clone shares the connections.
#[derive(Clone)]
pub struct Db {
    engine: Engine,
    reader: AnyPool,
    writer: AnyPool,
}

impl Db {
    /// Connects, and brings the schema up to date.
    pub async fn open(config: &Config) -> anyhow::Result<Self> {
        sqlx::any::install_default_drivers();
        let url = match &config.database {
            Some(url) => url.clone(),
            None => default_url(config)?,
        };
        let connected = match url.split(':').next() {
            Some("sqlite") => Self::sqlite(&url).await,
            Some("postgres" | "postgresql") => Self::postgres(&url).await,
            _ => bail!("--database must start with postgres:// or sqlite://"),
        };
        let db = connected.context("cannot open the database (see --database)")?;
        let migrate = async { migrations::apply(db.begin().await?, db.engine).await };
        migrate.await.context("cannot bring the database up to date")?;
        tracing::info!(engine = ?db.engine, "the database is ready");
        Ok(db)
    }

    /// SQLite takes one writer at a time, and a queue for one connection is fairer and faster than its busy-wait.
    async fn sqlite(url: &str) -> sqlx::Result<Self> {
        let pragmas = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA secure_delete = ON";
        let create = if url.contains('?') { url.to_owned() } else { format!("{url}?mode=rwc") };
        let writer = pool(1, pragmas).connect(&create).await?;
        let reader = pool(4, "PRAGMA query_only = ON").connect(url).await?;
        Ok(Self { engine: Engine::Sqlite, reader, writer })
    }

    async fn postgres(url: &str) -> sqlx::Result<Self> {
        // A pool would retry until its time is up, and then hide the cause.
        sqlx::Connection::close(<sqlx::AnyConnection as sqlx::Connection>::connect(url).await?).await?;
        // Writes share a statement, so a row that a frozen copy has locked would hold up all of them for good.
        let settings = "SET lock_timeout = '5s'; SET idle_in_transaction_session_timeout = '30s'";
        let pool = pool(16, settings).connect(url).await?;
        Ok(Self { engine: Engine::Postgres, reader: pool.clone(), writer: pool })
    }

    pub fn engine(&self) -> Engine {
        self.engine
    }

    /// For a SELECT outside a transaction. It sees everything that was committed.
    pub fn reader(&self) -> &AnyPool {
        &self.reader
    }

    /// For one statement that writes. Never use it while holding a [`Transaction`]: on SQLite that waits for itself.
    pub fn writer(&self) -> &AnyPool {
        &self.writer
    }

    /// For a write that many requests make at once. As with [`Db::writer`], never wait for it inside a transaction.
    pub fn batch(&self, statement: &str) -> Batch {
        Batch::start(self.writer.clone(), self.engine, statement)
    }

    /// On SQLite this shuts out all other writers. PostgreSQL locks only the rows that it changes.
    pub async fn begin(&self) -> sqlx::Result<Transaction> {
        match self.engine {
            Engine::Sqlite => self.writer.begin_with("BEGIN IMMEDIATE").await,
            Engine::Postgres => self.writer.begin().await,
        }
    }

    pub async fn setting(&self, name: &str) -> sqlx::Result<Option<String>> {
        sqlx::query_scalar("SELECT value FROM settings WHERE name = $1").bind(name).fetch_optional(&self.reader).await
    }

    /// Stores `value` unless there is one, and returns what is stored: copies that start together agree.
    pub async fn setting_or(&self, name: &str, value: &str) -> sqlx::Result<String> {
        let insert = sqlx::query("INSERT INTO settings (name, value) VALUES ($1, $2) ON CONFLICT DO NOTHING");
        insert.bind(name).bind(value).execute(&self.writer).await?;
        self.setting(name).await?.ok_or(sqlx::Error::RowNotFound)
    }

    pub async fn close(&self) {
        self.reader.close().await;
        self.writer.close().await;
    }
}

/// A connection is tested only after a pause: under load that saves a round trip for each query.
fn pool(size: u32, settings: &'static str) -> AnyPoolOptions {
    let options = AnyPoolOptions::new().max_connections(size).acquire_timeout(Duration::from_secs(10));
    let options = options
        .after_connect(move |connection, _| Box::pin(async move { connection.execute(settings).await.map(drop) }));
    options.test_before_acquire(false).before_acquire(|connection, state| {
        Box::pin(async move {
            if state.idle_for > Duration::from_millis(250) {
                sqlx::Connection::ping(connection).await?;
            }
            Ok(true)
        })
    })
}

/// The file is made here so that it is private, even in a folder that is not. SQLite gives its log the same mode.
fn default_url(config: &Config) -> anyhow::Result<String> {
    let path = std::path::absolute(config.data_dir.join("signd.sqlite"))?;
    let file = std::fs::OpenOptions::new().append(true).create(true).mode(0o600).open(&path);
    file.with_context(|| format!("cannot open {} (see --data-dir)", path.display()))?;
    let path = path.to_str().context("--data-dir is not UTF-8")?;
    let escaped: String = url::form_urlencoded::byte_serialize(path.as_bytes()).collect();
    Ok(format!("sqlite:///{}", escaped.replace('+', "%20")))
}

#[cfg(test)]
mod tests {
    use futures_util::future::{join, try_join_all};

    use super::*;

    #[tokio::test]
    async fn sqlite_has_one_writer_and_four_readers_and_the_next_waits() {
        sqlx::any::install_default_drivers();
        let folder = tempfile::tempdir().unwrap();
        let db = Db::sqlite(&format!("sqlite://{}/db", folder.path().display())).await.unwrap();
        for (pool, size) in [(db.writer(), 1), (db.reader(), 4)] {
            let held = try_join_all((0..size).map(|_| pool.acquire())).await.unwrap();
            let (next, ()) = join(pool.acquire(), async { drop(held) }).await;
            assert_eq!((next.is_ok(), pool.size()), (true, size));
        }
    }
}
