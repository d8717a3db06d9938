//! Lowers the typed tree to DuckDB's SQL that gives BigQuery's answers, or says `unsupported`.

mod partitions;

use chrono::{DateTime, Utc};

pub use partitions::within;

use super::engine::{Callback, Engine};
use crate::model::{Partition, Table, Type};
use crate::sql::tree::Query;
use crate::warehouse::{Error, Result};

/// The last column from `executions`: the position, from 0, of the execution that gave the row.
pub const EXECUTION: &str = "execution";

pub struct Context<'a> {
    pub engine: &'a Engine,
    /// What CURRENT_TIMESTAMP gives.
    pub now: DateTime<Utc>,
    /// A table's name in DuckDB, or a SELECT in parentheses, with the declared columns. `None` reads as empty.
    pub tables: &'a dyn Fn(&Table) -> Result<Option<String>>,
}

/// Make it before a transaction begins, and keep it while `sql` runs.
pub struct Lowered {
    /// A SELECT whose columns are `o0`, `o1` and so on.
    pub sql: String,
    pub columns: Vec<(String, Type)>,
    _callbacks: Vec<Callback>,
}

/// A query whose rows are to be read, in its order.
pub fn query(_context: &Context<'_>, _query: &Query, _execution: Partition) -> Result<Lowered> {
    Err(Error::Unsupported("local execution".to_owned()))
}

/// The rows of all these executions, of their stored types, and then `EXECUTION`.
pub fn executions(_context: &Context<'_>, _query: &Query, _executions: &[Partition]) -> Result<Lowered> {
    Err(Error::Unsupported("local execution".to_owned()))
}
