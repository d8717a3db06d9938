//! BigQuery as a warehouse. `docs/bigquery.md` gives the reasoning behind its writes and its ledger.

mod access;
mod api;
mod budget;
mod catalog;
mod check;
mod columns;
mod credentials;
mod dml;
mod doctor;
mod expiry;
mod facts;
mod failure;
mod fields;
mod fusion;
mod jobs;
mod labels;
mod ledger;
mod limits;
mod load;
mod migrate;
mod rebuild;
mod refusals;
mod rename;
mod resource;
mod results;
mod scratch;
mod scripts;
mod seeds;
mod stage;
mod tokens;
mod turns;
mod upload;
mod wildcards;
mod write;

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use async_trait::async_trait;
use tokio::sync::Semaphore;

pub use catalog::Described;
pub use doctor::{Doctor, Finding, Verdict};
pub use limits::check_limits;

use self::api::{Api, with_query};
use self::failure::{ApiError, Reply};
use self::jobs::Jobs;
use self::ledger::LedgerTable;
use self::stage::Staged;
use self::turns::Turns;
use super::{Content, Error, LoadError, Loaded, Price, Receipt, Result, RowStream, Schemas, Scripts, Usage, Warehouse};
use crate::config::BigQueryTarget;
use crate::datafile::Files;
use crate::model::{DatasetId, Field, Model, ObjectId, Partition, Placement, Rows, Table};
use crate::plan::facts::{Facts, Note, Record, Wanted};
use crate::plan::migrate::{Change, Objects};
use crate::sql::{Project, Statement};

/// Requests or jobs at once: well within BigQuery's 100 requests a second.
const AT_ONCE: usize = 8;
/// Google's on-demand price in its US and EU regions.
const DOLLARS_PER_TEBIBYTE: f64 = 6.25;

pub struct BigQuery {
    jobs: Jobs,
    turns: Turns,
    ledger: LedgerTable,
    placement: Placement,
    price: Price,
    default_location: Option<String>,
    dataset_locations: HashMap<DatasetId, String>,
    source_locations: HashMap<ObjectId, String>,
    /// The hash of each wanted table and view, from the last look at the live ones, for `apply` to label them with.
    definitions: Mutex<HashMap<ObjectId, String>>,
    /// The origin of each job's table when its ledger was read.
    origins: Mutex<HashMap<ObjectId, String>>,
    staged: Mutex<HashMap<ObjectId, Staged>>,
    /// The managed objects that were seen to have their dataset's default expiry, by real id.
    expiring: Mutex<BTreeSet<ObjectId>>,
    /// For a sharded source, one of its shards from another century than `allPartitions()` reads.
    outlying_shards: Mutex<HashMap<ObjectId, String>>,
    /// Why each object that a migration could not change was refused, by declared id.
    refusals: Mutex<BTreeMap<ObjectId, Error>>,
    /// The declared tables that have a struct.
    nested: HashSet<ObjectId>,
    restrictions: access::Restrictions,
}

impl BigQuery {
    /// Makes no request. `model` tells where datasets are.
    pub async fn connect(target: &BigQueryTarget, root: &Path, model: &Model, placement: Placement) -> Result<Self> {
        let dataset_locations: HashMap<_, _> =
            model.datasets.iter().map(|(id, dataset)| (id.clone(), dataset.location.clone())).collect();
        let managed = model.tables.values().filter(|table| !table.is_source).map(|table| &table.id);
        let mut locations = managed.chain(model.relations()).filter_map(|id| dataset_locations.get(&id.dataset));
        let default_location = target.location.clone().or_else(|| locations.next().cloned());
        let ledger = placement.dataset.clone().unwrap_or_else(|| target.ledger_dataset()).object(ledger::NAME);
        let ledger_location = dataset_locations.get(&ledger.dataset).or(default_location.as_ref()).cloned();
        Ok(Self {
            jobs: Jobs::new(Api::new(target, root).await?, target),
            turns: Turns::default(),
            ledger: LedgerTable::new(ledger, ledger_location, root.join(".datoria/cache/ledger")),
            restrictions: access::Restrictions::of(model, &placement),
            placement,
            price: Price {
                per_tebibyte: target.price_per_tebibyte.unwrap_or(DOLLARS_PER_TEBIBYTE),
                currency: target.currency.clone().unwrap_or_else(|| "USD".to_owned()),
            },
            default_location,
            dataset_locations,
            source_locations: model
                .tables
                .iter()
                .filter_map(|(id, table)| Some((id.clone(), table.location.clone()?)))
                .collect(),
            definitions: Mutex::default(),
            origins: Mutex::default(),
            staged: Mutex::default(),
            expiring: Mutex::default(),
            refusals: Mutex::default(),
            outlying_shards: Mutex::default(),
            nested: (model.tables.values())
                .filter(|table| table.schema.iter().any(|field| !field.children().is_empty()))
                .map(|table| table.id.clone())
                .collect(),
        })
    }

    fn api(&self) -> &Api {
        &self.jobs.api
    }

    fn real<'a>(&'a self, declared: &'a ObjectId) -> &'a ObjectId {
        self.placement.of(declared)
    }

    /// A job has to run where its tables are.
    fn location(&self, declared: &ObjectId) -> Option<&str> {
        let own = self.source_locations.get(declared).or_else(|| self.dataset_locations.get(&declared.dataset));
        own.or(self.default_location.as_ref()).map(String::as_str)
    }

    fn location_of(&self, statement: &Statement) -> Option<&str> {
        match statement.reads.first() {
            Some(read) => self.location(&read.dependency.relation),
            None => self.default_location.as_deref(),
        }
    }

    fn definitions(&self) -> MutexGuard<'_, HashMap<ObjectId, String>> {
        self.definitions.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn origins(&self) -> MutexGuard<'_, HashMap<ObjectId, String>> {
        self.origins.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn staged(&self) -> MutexGuard<'_, HashMap<ObjectId, Staged>> {
        self.staged.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Runs a few at a time. After a failure it starts no more, but lets those finish that have begun, as they may have jobs.
async fn all<T, F: Future<Output = Reply<T>>>(work: Vec<F>) -> Reply<Vec<T>> {
    let (permits, failed) = (Semaphore::new(AT_ONCE), AtomicBool::new(false));
    let mut limited = Vec::new();
    for future in work {
        limited.push(async {
            let _permit = permits.acquire().await;
            if failed.load(Ordering::Relaxed) {
                return None;
            }
            Some(future.await.inspect_err(|_| failed.store(true, Ordering::Relaxed)))
        });
    }
    futures::future::join_all(limited).await.into_iter().flatten().collect()
}

#[async_trait]
impl Schemas for BigQuery {
    fn placement(&self) -> &Placement {
        &self.placement
    }

    async fn live(&self, wanted: &Objects) -> Result<Objects> {
        Ok(self.read_objects(wanted, false).await?)
    }

    async fn presumed_live(&self, wanted: &Objects) -> Result<Objects> {
        Ok(self.read_objects(wanted, true).await?)
    }

    async fn columns_of(&self, project: &Project, table: &ObjectId) -> Result<Option<Vec<Field>>> {
        Ok(self.dry_run_columns(project, table).await?)
    }

    async fn apply(&self, change: &Change) -> Result<()> {
        Ok(self.perform(&change.action).await?)
    }

    async fn apply_all(&self, changes: &[Change]) -> Result<()> {
        self.apply_changes(changes).await
    }

    async fn load(&self, table: &Arc<Table>, files: &Files) -> std::result::Result<Loaded, LoadError> {
        self.load_files(table, files).await
    }

    async fn sync_local_data(&self, root: &Path, tables: &[Arc<Table>]) -> std::result::Result<(), LoadError> {
        self.load_seeds(root, tables).await
    }

    async fn outdated_seeds(
        &self,
        root: &Path,
        tables: &[Arc<Table>],
    ) -> std::result::Result<Vec<ObjectId>, LoadError> {
        Ok(self.changed_seeds(root, tables).await?.iter().map(|seed| seed.table.id.clone()).collect())
    }

    async fn drop_dataset(&self) -> Result<bool> {
        let Some(dataset) = &self.placement.dataset else { return Ok(false) };
        let url = self.api().dataset_url(dataset, &[]);
        let exists = self.api().find(&url).await?.is_some();
        if exists {
            self.api().delete(&with_query(&url, "deleteContents", "true")).await?;
        }
        Ok(exists)
    }
}

#[async_trait]
impl Warehouse for BigQuery {
    async fn query(&self, statement: &Statement, execution: Partition) -> Result<Rows> {
        self.check_visible(statement, None).await?;
        Ok(self.run_query(statement, execution).await?)
    }

    /// A person's own query may see only some rows, unlike a test or a comparison.
    async fn stream(&self, statement: &Statement) -> Result<RowStream> {
        Ok(self.run_query(statement, Partition::Whole).await?.into())
    }

    async fn facts(&self, wanted: &Wanted) -> Result<Facts> {
        Ok(self.read_facts(wanted).await?)
    }

    async fn replace(&self, table: &Arc<Table>, content: Content<'_>, records: &[Record]) -> Result<Option<u64>> {
        Ok(self.replace_partitions(table, content, records).await.map_err(ApiError::of_one_table)?)
    }

    async fn stage(&self, table: &Arc<Table>, query: &Arc<Statement>, partitions: &[Partition]) -> Result<Arc<Table>> {
        Ok(self.stage_rows(table, query, partitions).await.map_err(ApiError::of_one_table)?)
    }

    async fn discard(&self, staged: &Arc<Table>) -> Result<()> {
        self.discard_staged(&staged.id).await;
        Ok(())
    }

    async fn note(&self, notes: &[(ObjectId, Vec<Note>)]) -> Result<()> {
        Ok(self.add_notes(notes).await?)
    }

    fn scripts(&self) -> Option<&dyn Scripts> {
        self.placement.dataset.is_none().then_some(self)
    }

    async fn adopt(&self, records: &[(ObjectId, Vec<Record>)]) -> Result<()> {
        Ok(self.add_records(records).await?)
    }

    fn group_limit(&self, table: &Table, query: &Statement) -> usize {
        self.most_fused(table, query)
    }

    async fn vet_growth(&self, table: &Table, built: u64, fresh: u64) -> Result<()> {
        Ok(self.check_room(table, built, fresh).await.map_err(ApiError::of_one_table)?)
    }

    fn is_shared(&self) -> bool {
        true
    }

    fn concurrency(&self) -> usize {
        AT_ONCE
    }

    fn cancel(&self) {
        self.api().stop.cancel();
    }

    fn refused_objects(&self) -> Vec<ObjectId> {
        self.refusals().keys().cloned().collect()
    }

    async fn finish(&self) -> Result<()> {
        self.append(self.ledger.take_deferred(|_| true)).await?;
        if self.api().stop.is_cancelled() {
            return Ok(());
        }
        // Nothing depends on it, and the next run tries again.
        if let Err(failure) = self.compact_ledger().await {
            tracing::debug!(?failure, "the ledger was not compacted");
        }
        self.clear_noticed_expiries().await?;
        self.report_refusals(|_| true)
    }

    async fn estimate(&self, query: &Statement, execution: Partition) -> Result<Option<u64>> {
        Ok(self.bytes_to_process(query, execution).await.map_err(ApiError::of_one_table)?)
    }

    fn price(&self) -> Option<Price> {
        Some(self.price.clone())
    }

    fn take_receipt(&self, table: &ObjectId) -> Option<Receipt> {
        Some(self.jobs.budget.take_receipt(self.real(table)))
    }

    fn usage(&self) -> Option<Usage> {
        Some(self.jobs.budget.total())
    }
}
