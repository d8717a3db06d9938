//! Where tables live. A warehouse does as it is told, and never decides what to build.

pub mod bigquery;
pub mod local;
mod schema;
mod scripts;
mod stream;

use std::sync::Arc;

use async_trait::async_trait;

pub use schema::*;
pub use scripts::*;
pub use stream::RowStream;

pub use crate::error::{Error, Result};
use crate::model::{ObjectId, Partition, Rows, Table};
use crate::plan::facts::{Facts, Note, Record, Wanted};
use crate::plan::migrate::Change;
use crate::sql::Statement;

/// The rows that replace a group of partitions.
#[derive(Clone, Copy)]
pub enum Content<'a> {
    /// A job's query, with the very results of running it once for each partition.
    Query(&'a Arc<Statement>),
    /// A table from `stage`. Only its rows in the partitions being replaced are taken: it may hold more.
    Staged(&'a Arc<Table>),
    /// A staged table that holds all rows, for a table that is not yet in its declared shape. This change is made too.
    Reshaped(&'a Arc<Table>, &'a Change),
}

/// What a warehouse that charges has counted.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Usage {
    pub bytes_processed: u64,
    pub bytes_billed: u64,
    /// How many queries it gave no figures for. Each is counted as the least that a query is billed.
    pub hidden_queries: usize,
}

/// What some calls have cost.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Receipt {
    pub usage: Usage,
    /// The warehouse's own id for the last job that they ran.
    pub job_id: Option<String>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Price {
    pub per_tebibyte: f64,
    /// Such as `USD`.
    pub currency: String,
}

/// Every id is a declared id: a warehouse is opened with its `Placement`, and applies it itself.
///
/// Calls come from several tasks at once, but never two writes to one table. They must not block the thread. The
/// runner awaits every call to its end, and repeats one that gave `Error::Transient`, so each must be safe to repeat.
#[async_trait]
pub trait Warehouse: Schemas + Send + Sync {
    /// Runs a query. `execution` is `Partition::Whole` where there is none.
    async fn query(&self, statement: &Statement, execution: Partition) -> Result<Rows>;

    /// As `query`, for a result that may be large. The query has succeeded by the time this returns.
    async fn stream(&self, statement: &Statement) -> Result<RowStream> {
        self.query(statement, Partition::Whole).await.map(RowStream::from)
    }

    /// As `query`, for one that sums up tables of any size. It keeps to little memory if it can, even if that is slower.
    async fn query_sparingly(&self, statement: &Statement) -> Result<Rows> {
        self.query(statement, Partition::Whole).await
    }

    /// Reads the ledger and the partitions' versions. It changes nothing, and works where there is no ledger yet.
    ///
    /// Versions are read once, before any execution, so an input that changes during a run is seen by the next. One
    /// table's ledger is read again after `Error::Overtaken`.
    ///
    /// Stream the records into each `Ledger`: a million must never be in memory in any other form.
    async fn facts(&self, wanted: &Wanted) -> Result<Facts>;

    /// Replaces the partitions that `records` name (in order, distinct, not always adjacent), all or none, and adds the
    /// records to the ledger. Returns how many rows it wrote, if it knows.
    ///
    /// - `Partition::Whole` stands for all rows, even of a partitioned table, where a row may then have any key.
    /// - A partition for which there are no rows is cleared, and still gets its record.
    /// - A row whose key is NULL or lies outside the partition of the execution *that gave it* (even if in another of
    ///   this group), or with NULL in a REQUIRED field at any depth, fails the call and changes nothing: `Rejected` if
    ///   the execution is known, else `Query`. The message names the column and the value. For a stray key it ends
    ///   with `sql::stray_row_advice`.
    /// - A record must never be visible before its rows. Rows without their record only cause repeated work. If only
    ///   some staged partitions are taken, their records may wait for the `note` on the others, or for `finish`.
    /// - Another process may be writing the same partitions. Rows must never double, and the newest record must be
    ///   that of the rows that stayed. Wait for the other and give `Overtaken`, or give `Environment`.
    /// - The query may read earlier partitions of `table` itself. The runner then sends one partition at a time.
    async fn replace(&self, table: &Arc<Table>, content: Content<'_>, records: &[Record]) -> Result<Option<u64>>;

    /// Replaces some rows of a table that is filled whole, in one step with its new record. It deletes the rows that
    /// agree with one of `outdated` in all of that query's columns, and adds `rows`. Both read the table as it was.
    ///
    /// Returns how many rows it added, or `None` if it cannot do this and has done nothing.
    async fn patch(
        &self,
        _table: &Arc<Table>,
        _outdated: &Statement,
        _rows: &Statement,
        _record: &Record,
    ) -> Result<Option<u64>> {
        Ok(None)
    }

    /// Runs a job's query for `partitions` into a new table with `table`'s schema and partitioning and an id of its
    /// own, which `query` can read. It fails as `replace` does, leaving nothing. A crash must not leave it for ever.
    async fn stage(&self, table: &Arc<Table>, query: &Arc<Statement>, partitions: &[Partition]) -> Result<Arc<Table>>;

    /// Drops a staged table. It works after `cancel`.
    async fn discard(&self, staged: &Arc<Table>) -> Result<()>;

    /// Adds notes on these tables' partitions to the ledger, all or none. It works after `cancel`.
    async fn note(&self, notes: &[(ObjectId, Vec<Note>)]) -> Result<()>;

    /// Adds records of rows that are already in these tables, all or none. Their ledgers have just been read.
    async fn adopt(&self, records: &[(ObjectId, Vec<Record>)]) -> Result<()>;

    /// `None` where operations are skipped. A script names what it likes, so it cannot be kept to a copy of the project.
    fn scripts(&self) -> Option<&dyn Scripts> {
        None
    }

    /// The most partitions that one `replace` or `stage` of this query can take; 1 if it cannot be fused.
    fn group_limit(&self, table: &Table, query: &Statement) -> usize;

    /// Refuses a plan that would add `fresh` partitions to a table of which `built` are in the ledger, if the table
    /// cannot hold them.
    async fn vet_growth(&self, _table: &Table, _built: u64, _fresh: u64) -> Result<()> {
        Ok(())
    }

    /// Whether others can write to it while a run goes on.
    fn is_shared(&self) -> bool {
        false
    }

    /// How many jobs to run at once, unless `--concurrency` says.
    fn concurrency(&self) -> usize;

    /// Makes the calls in flight, and later ones, end soon with `Cancelled`. A write that commits all the same is `Ok`.
    fn cancel(&self);

    /// If `apply_all` has failed: the objects that it could not change, provided that it made every other change. A run
    /// may then go on. The writes that need such an object fail, and `finish` gives the error again.
    fn refused_objects(&self) -> Vec<ObjectId> {
        Vec::new()
    }

    /// Called once after a run's last write, however it ended: the time to tidy up.
    async fn finish(&self) -> Result<()> {
        Ok(())
    }

    /// The bytes that one execution would process, from a dry run that costs nothing. `None` if that cannot be known,
    /// as when an input does not exist yet.
    async fn estimate(&self, _query: &Statement, _execution: Partition) -> Result<Option<u64>> {
        Ok(None)
    }

    /// `None` where queries are free.
    fn price(&self) -> Option<Price> {
        None
    }

    /// What the work on `table` has cost since this was last asked. `None` where nothing is counted.
    fn take_receipt(&self, _table: &ObjectId) -> Option<Receipt> {
        None
    }

    /// The total since it was opened, with tests, metadata and failed attempts. `None` where nothing is counted.
    fn usage(&self) -> Option<Usage> {
        None
    }
}
