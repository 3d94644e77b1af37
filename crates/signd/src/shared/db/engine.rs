//! Which of the two databases is in use, and a transaction on either.

use sqlx::Any;

pub type Transaction = sqlx::Transaction<'static, Any>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    Sqlite,
    Postgres,
}
