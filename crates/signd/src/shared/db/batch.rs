//! Group commit: rows that arrive while the database is busy share the next statement.
//!
//! Nothing waits for company, and each caller gets its answer only after the commit.

use std::collections::{HashSet, VecDeque};
use std::io;
use std::sync::Arc;

use futures_util::future::join_all;
use serde_json::Value;
use sqlx::{Any, AnyPool, AssertSqlSafe, Executor};
use tokio::sync::{mpsc, oneshot};

use super::engine::{Engine, Transaction};

const MAX_ROWS: usize = 64;
/// More than there are connections. Only a flood of one key, from clients that hang up, gets this far.
const MAX_WAITING: usize = 1024;

/// Whether the row was written.
type Outcome = Result<bool, Arc<sqlx::Error>>;

/// A statement that writes some of the rows in `given`, and returns the keys of those.
///
/// `given` has one column, `value`: a JSON array whose first item is the row's key. No key comes twice.
pub struct Batch {
    sql: Arc<str>,
    queue: mpsc::UnboundedSender<Waiting>,
}

struct Waiting {
    row: Value,
    answer: oneshot::Sender<Outcome>,
}

impl Batch {
    pub(super) fn start(pool: AnyPool, engine: Engine, statement: &str) -> Self {
        let rows = match engine {
            Engine::Sqlite => "json_each($1)",
            Engine::Postgres => "jsonb_array_elements(CAST($1 AS jsonb))",
        };
        let sql: Arc<str> = format!("WITH given AS (SELECT value FROM {rows}) {statement}").into();
        let (queue, arrivals) = mpsc::unbounded_channel();
        tokio::spawn(work(pool, sql.clone(), arrivals));
        Self { sql, queue }
    }

    pub async fn write(&self, row: Value) -> Outcome {
        let (answer, answered) = oneshot::channel();
        self.queue.send(Waiting { row, answer }).ok();
        answered.await.unwrap_or_else(|_| Err(sqlx::Error::WorkerCrashed.into()))
    }

    /// Writes the row alone, as part of a transaction.
    pub async fn write_in(&self, transaction: &mut Transaction, row: Value) -> Outcome {
        Ok(!run(&mut **transaction, &self.sql, &[&row]).await?.is_empty())
    }
}

async fn work(pool: AnyPool, sql: Arc<str>, mut arrivals: mpsc::UnboundedReceiver<Waiting>) {
    let mut waiting = VecDeque::new();
    loop {
        if waiting.is_empty() {
            let Some(first) = arrivals.recv().await else { return };
            waiting.push_back(first);
        }
        waiting.extend(std::iter::from_fn(|| arrivals.try_recv().ok()));
        let batch = take_batch(&mut waiting);
        match run(&pool, &sql, &batch.iter().map(|one| &one.row).collect::<Vec<_>>()).await {
            Ok(written) => batch.into_iter().for_each(|one| {
                one.answer.send(Ok(written.contains(key(&one.row)))).ok();
            }),
            // The database refused, as for a locked row, and wrote nothing. One row must not fail or delay the others.
            Err(sqlx::Error::Database(_)) if batch.len() > 1 => {
                join_all(batch.into_iter().map(|one| write_alone(&pool, &sql, one))).await;
            }
            Err(error) => {
                // Otherwise each later batch would wait its own time for a database that is down.
                let behind = if matches!(error, sqlx::Error::PoolTimedOut) { waiting.len() } else { 0 };
                let error = Arc::new(error);
                for one in batch.into_iter().chain(waiting.drain(..behind)) {
                    one.answer.send(Err(error.clone())).ok();
                }
            }
        }
    }
}

async fn write_alone(pool: &AnyPool, sql: &Arc<str>, one: Waiting) {
    let written = run(pool, sql, &[&one.row]).await;
    one.answer.send(written.map(|keys| !keys.is_empty()).map_err(Arc::new)).ok();
}

/// The oldest row of each key, sorted by key so that copies of the service lock rows in one order.
fn take_batch(waiting: &mut VecDeque<Waiting>) -> Vec<Waiting> {
    let mut batch: Vec<Waiting> = Vec::new();
    for one in std::mem::take(waiting) {
        match batch.binary_search_by_key(&key(&one.row), |other| key(&other.row)) {
            Err(place) if batch.len() < MAX_ROWS => batch.insert(place, one),
            _ if waiting.len() < MAX_WAITING => waiting.push_back(one),
            _ => drop(one.answer.send(Err(Arc::new(io::Error::other("too many writes are waiting").into())))),
        }
    }
    batch
}

async fn run(
    executor: impl Executor<'_, Database = Any>,
    sql: &Arc<str>,
    rows: &[&Value],
) -> sqlx::Result<HashSet<String>> {
    let rows = serde_json::to_string(rows).map_err(|error| sqlx::Error::Encode(error.into()))?;
    let written = sqlx::query_scalar(AssertSqlSafe(sql.clone())).bind(rows).fetch_all(executor).await?;
    Ok(written.into_iter().collect())
}

fn key(row: &Value) -> &str {
    row[0].as_str().unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[tokio::test]
    async fn rows_that_come_together_each_get_their_own_answer() {
        sqlx::any::install_default_drivers();
        let pool = sqlx::any::AnyPoolOptions::new().max_connections(1).connect("sqlite::memory:").await.unwrap();
        pool.execute("CREATE TABLE things (name TEXT PRIMARY KEY, size BIGINT CHECK (size > 0))").await.unwrap();
        let insert = "INSERT INTO things SELECT value->>0, value->>1 FROM given WHERE true
                      ON CONFLICT DO NOTHING RETURNING name";
        let batch = Batch::start(pool, Engine::Sqlite, insert);
        let write = async |rows: &[(&str, i64)]| {
            let outcomes = join_all(rows.iter().map(|row| batch.write(json!(row)))).await;
            outcomes.into_iter().map(Result::ok).collect::<Vec<_>>()
        };
        assert_eq!(write(&[("b", 1), ("a", 1), ("b", 2)]).await, [Some(true), Some(true), Some(false)]);
        assert_eq!(write(&[("c", 1), ("d", 0), ("a", 1)]).await, [Some(true), None, Some(false)]);
    }

    #[test]
    fn a_write_behind_1024_others_is_refused_at_once() {
        let (answers, mut answered): (Vec<_>, Vec<_>) = (0..1026).map(|_| oneshot::channel()).unzip();
        let mut waiting = answers.into_iter().map(|answer| Waiting { row: json!(["one key"]), answer }).collect();
        let batch = take_batch(&mut waiting);
        assert_eq!((batch.len(), waiting.len()), (1, 1024));
        assert!(answered[1025].try_recv().unwrap().unwrap_err().to_string().contains("too many writes"));
    }
}
