//! What the local warehouse keeps, and how it changes: every change is one transaction. `docs/migrations.md` has the format.

mod alter;
mod catalog;
mod conform;
mod database;
mod expiry;
mod intake;
mod keys;
mod ledger;
mod load;
mod local_data;
mod memos;
mod read;
mod reload;
mod rename;
mod replace;
mod whole;

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, PoisonError, RwLock};

use async_trait::async_trait;
use chrono::{DateTime, Utc};

use crate::datafile::Files;
use crate::model::{ObjectId, Partition, Placement, Rows, Table, Value};
use crate::plan::facts::{Facts, Note, Record, Wanted};
use crate::plan::migrate::{Change, Objects};
use crate::sql::Statement;
use crate::warehouse::{Content, Error, LoadError, Loaded, Result, Schemas, Warehouse};
use database::Database;

/// The most executions in one statement. More would save nothing, and put more work at risk of an interruption.
const GROUP_LIMIT: usize = 4000;

/// Beyond this, DuckDB moves a sparing query's groups and sorts to disk. The process takes up to twice as much.
const SPARING_MEMORY: &str = "1 GB";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Access {
    /// Shares the file with other readers until something has to be written. Memory stands in for a missing file.
    Read,
    Write,
}

pub struct Local(Arc<Shared>);

struct Shared {
    /// `None` if it could not be opened again for writing.
    database: RwLock<Option<Database>>,
    /// What the command asked for.
    access: Access,
    placement: Placement,
    cancelled: AtomicBool,
}

impl Local {
    pub fn open(path: &Path, placement: Placement, now: DateTime<Utc>, access: Access) -> Result<Self> {
        let path = (access == Access::Write || path.exists()).then_some(path);
        Database::open(path, access, placement, now).map(Self::new)
    }

    pub fn in_memory(now: DateTime<Utc>) -> Result<Self> {
        Database::open(None, Access::Write, Placement::default(), now).map(Self::new)
    }

    fn new(database: Database) -> Self {
        let placement = database.placement.clone();
        let access = if database.is_writable() { Access::Write } else { Access::Read };
        let database = RwLock::new(Some(database));
        Self(Arc::new(Shared { database, access, placement, cancelled: AtomicBool::new(false) }))
    }

    /// Makes `table` read as these rows for as long as this is open. It blocks.
    pub fn fill(&self, table: &Arc<Table>, rows: &[Vec<Value>]) -> Result<()> {
        self.0.with(Access::Write, |database| database.fill(table, rows))
    }

    async fn call<T, E>(
        &self,
        access: Access,
        work: impl FnOnce(&Database) -> std::result::Result<T, E> + Send + 'static,
    ) -> std::result::Result<T, E>
    where
        T: Send + 'static,
        E: From<Error> + Send + 'static,
    {
        let shared = self.0.clone();
        let outcome = tokio::task::spawn_blocking(move || shared.with(access, work)).await;
        outcome.map_err(|error| Error::Environment(format!("the local warehouse stopped: {error}")))?
    }
}

impl Shared {
    fn reopen(&self, access: Access) -> Result<()> {
        let mut slot = self.database.write().unwrap_or_else(PoisonError::into_inner);
        *slot = slot.take().map(|database| database.reopened(access)).transpose()?;
        Ok(())
    }

    fn with<T, E: From<Error>>(
        &self,
        access: Access,
        work: impl FnOnce(&Database) -> std::result::Result<T, E>,
    ) -> std::result::Result<T, E> {
        let read = || self.database.read().unwrap_or_else(PoisonError::into_inner);
        let must_reopen = access == Access::Write && read().as_ref().is_some_and(|database| !database.is_writable());
        if must_reopen {
            self.reopen(Access::Write)?;
        }
        let slot = read();
        let database = slot.as_ref().ok_or_else(|| Error::Environment("the local warehouse is closed".to_owned()))?;
        if must_reopen && self.cancelled.load(Ordering::SeqCst) {
            database.engine.interrupt();
        }
        work(database)
    }
}

#[async_trait]
impl Schemas for Local {
    fn placement(&self) -> &Placement {
        &self.0.placement
    }

    fn holds_sources(&self) -> bool {
        true
    }

    async fn live(&self, wanted: &Objects) -> Result<Objects> {
        let wanted = wanted.clone();
        self.call(Access::Read, move |database| database.live(&wanted)).await
    }

    async fn apply(&self, change: &Change) -> Result<()> {
        self.apply_all(std::slice::from_ref(change)).await
    }

    async fn apply_all(&self, changes: &[Change]) -> Result<()> {
        if changes.is_empty() {
            return Ok(());
        }
        let changes = changes.to_vec();
        self.call(Access::Write, move |database| database.apply(&changes)).await
    }

    async fn load(&self, table: &Arc<Table>, files: &Files) -> std::result::Result<Loaded, LoadError> {
        let (table, files) = (table.clone(), files.clone());
        self.call(Access::Write, move |database| database.load(&table, &files)).await
    }

    async fn sync_local_data(&self, root: &Path, tables: &[Arc<Table>]) -> std::result::Result<(), LoadError> {
        for access in [Access::Read, Access::Write] {
            let (root, tables) = (root.to_owned(), tables.to_vec());
            if self.call(access, move |database| database.sync_local_data(&root, &tables)).await? {
                break;
            }
        }
        // A reader shares the file again. That also checkpoints it before a large ledger is in memory, not after.
        tokio::task::block_in_place(|| self.0.reopen(self.0.access))?;
        Ok(())
    }

    async fn drop_dataset(&self) -> Result<bool> {
        self.call(Access::Write, Database::drop_dataset).await
    }
}

#[async_trait]
impl Warehouse for Local {
    async fn query(&self, statement: &Statement, execution: Partition) -> Result<Rows> {
        let query = read::tree(statement)?;
        self.call(Access::Read, move |database| database.stream(&query, execution)?.collect()).await
    }

    async fn stream(&self, statement: &Statement) -> Result<super::RowStream> {
        let query = read::tree(statement)?;
        self.call(Access::Read, move |database| database.stream(&query, Partition::Whole)).await
    }

    async fn query_sparingly(&self, statement: &Statement) -> Result<Rows> {
        let query = read::tree(statement)?;
        self.call(Access::Read, move |database| {
            let run = || database.stream(&query, Partition::Whole)?.collect();
            database::within_memory(&database.engine.connect()?, SPARING_MEMORY, run)
        })
        .await
    }

    async fn facts(&self, wanted: &Wanted) -> Result<Facts> {
        let wanted = wanted.clone();
        self.call(Access::Read, move |database| database.facts(&wanted)).await
    }

    async fn replace(&self, table: &Arc<Table>, content: Content<'_>, records: &[Record]) -> Result<Option<u64>> {
        let (table, records) = (table.clone(), records.to_vec());
        let rows = match content {
            Content::Query(statement) => {
                let query = read::tree(statement)?;
                self.call(Access::Write, move |database| database.replace(&table, &query, &records)).await
            }
            Content::Staged(staged) => {
                let staged = staged.id.clone();
                self.call(Access::Write, move |database| database.publish(&table, &staged, &records)).await
            }
            Content::Reshaped(staged, change) => {
                let (staged, change) = (staged.id.clone(), change.clone());
                self.call(Access::Write, move |database| database.reshape(&table, &staged, &change, &records)).await
            }
        };
        rows.map(Some)
    }

    async fn patch(
        &self,
        table: &Arc<Table>,
        outdated: &Statement,
        rows: &Statement,
        record: &Record,
    ) -> Result<Option<u64>> {
        let (table, outdated, rows, record) = (table.clone(), read::tree(outdated)?, read::tree(rows)?, record.clone());
        self.call(Access::Write, move |database| database.patch(&table, &outdated, &rows, &record)).await.map(Some)
    }

    async fn stage(&self, table: &Arc<Table>, query: &Arc<Statement>, partitions: &[Partition]) -> Result<Arc<Table>> {
        let (table, query, partitions) = (table.clone(), read::tree(query)?, partitions.to_vec());
        self.call(Access::Write, move |database| database.stage(&table, &query, &partitions)).await
    }

    async fn discard(&self, staged: &Arc<Table>) -> Result<()> {
        let id = staged.id.clone();
        self.call(Access::Read, move |database| {
            database.temporaries().remove(&id);
            Ok(())
        })
        .await
    }

    async fn note(&self, notes: &[(ObjectId, Vec<Note>)]) -> Result<()> {
        let notes = notes.to_vec();
        self.call(Access::Write, move |database| database.note(&notes)).await
    }

    async fn adopt(&self, records: &[(ObjectId, Vec<Record>)]) -> Result<()> {
        let records = records.to_vec();
        self.call(Access::Write, move |database| database.adopt(&records)).await
    }

    fn group_limit(&self, _table: &Table, _query: &Statement) -> usize {
        GROUP_LIMIT
    }

    /// One statement keeps every core busy only on a large table.
    fn concurrency(&self) -> usize {
        std::thread::available_parallelism().map_or(1, usize::from).min(4)
    }

    fn cancel(&self) {
        self.0.cancelled.store(true, Ordering::SeqCst);
        if let Some(database) = self.0.database.try_read().ok().as_deref().and_then(Option::as_ref) {
            database.engine.interrupt();
        }
    }

    async fn finish(&self) -> Result<()> {
        if self.0.cancelled.load(Ordering::SeqCst) {
            return Ok(());
        }
        self.call(Access::Read, Database::purge_expired).await
    }
}
