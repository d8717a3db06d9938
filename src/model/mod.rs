//! What a project defines, as plain data: no I/O, no SQL analysis.

mod access;
mod columns;
mod expression;
mod fold;
mod fragment;
mod governance;
mod job;
mod name;
mod owner;
mod partition;
mod rename;
mod table;
mod test;
mod text;
mod types;
mod udf;
mod validate;
mod value;

use std::sync::Arc;

use indexmap::IndexMap;

pub use access::*;
pub use columns::*;
pub use expression::*;
pub use fold::*;
pub use fragment::*;
pub use governance::*;
pub use job::*;
pub use name::*;
pub use owner::*;
pub use partition::*;
pub use table::*;
pub use test::*;
pub use text::zone::Zone;
pub use text::*;
pub use types::*;
pub use udf::*;
pub use validate::*;
pub use value::*;

/// Every definition of a project, in a deterministic order.
#[derive(Clone, Debug, Default)]
pub struct Model {
    pub datasets: IndexMap<DatasetId, Dataset>,
    pub tables: IndexMap<ObjectId, Arc<Table>>,
    pub views: IndexMap<ObjectId, Arc<View>>,
    pub udfs: IndexMap<UdfId, Arc<Udf>>,
    /// By destination, which has at most one job.
    pub jobs: IndexMap<ObjectId, Arc<Job>>,
    /// Exported fragments, by the name of their export.
    pub fragments: IndexMap<String, Fragment>,
    pub unit_tests: Vec<UnitTest>,
    pub data_tests: Vec<Assertion>,
    pub classifiers: IndexMap<String, Classifier>,
    pub function_rules: Vec<FunctionRule>,
    pub checks: Vec<Assertion>,
    pub reports: Vec<Report>,
    /// Warnings about arguments that the SDK was given and has no use for.
    pub unused: Vec<crate::diagnostic::Diagnostic>,
    /// A file or a definition has an error, so it is left out, with all that refers to it. What is here is sound, but
    /// nothing may be concluded from what is absent.
    pub is_partial: bool,
    /// The config makes every read rebuild after a change, unless the read says otherwise.
    pub watches_by_default: bool,
}

impl Model {
    pub fn job_named(&self, name: &str) -> Option<&Arc<Job>> {
        self.jobs.values().find(|job| job.names().any(|own| own == name))
    }

    /// Whether a job fills this table in one execution, though it may have many partitions.
    pub fn is_filled_whole(&self, table: &ObjectId) -> bool {
        self.jobs.get(table).is_some_and(|job| job.kind.is_whole())
    }

    /// Whether the job that fills this table may have been left out for an error.
    pub fn may_lack_job(&self, table: &Table) -> bool {
        let is_filled = || self.jobs.contains_key(&table.id) || self.producer_of(&table.id).is_some();
        self.is_partial && !table.is_source && table.local_data.is_none() && !is_filled()
    }

    /// Of a table or a view.
    pub fn partitioning(&self, id: &ObjectId) -> Option<&Partitioning> {
        let of_view = || self.views.get(id).map(|view| &view.partitioning);
        self.tables.get(id).map(|table| &table.partitioning).or_else(of_view)
    }

    /// Of a table or a view.
    pub fn time_zone(&self, id: &ObjectId) -> Option<Zone> {
        self.tables.get(id).map_or_else(|| self.views.get(id)?.time_zone, |table| table.time_zone)
    }

    /// Tables, then views.
    pub fn relations(&self) -> impl Iterator<Item = &ObjectId> {
        self.tables.keys().chain(self.views.keys())
    }
}

/// Bounds on what a project may ask of the machine. The config can raise each.
#[derive(Clone, Debug, PartialEq)]
pub struct Limits {
    pub evaluation_time: std::time::Duration,
    pub evaluation_bytes: u64,
    pub source_file_bytes: u64,
    pub query_bytes: u64,
    pub sql_nesting: usize,
    pub executions: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            evaluation_time: std::time::Duration::from_secs(60),
            evaluation_bytes: 1 << 30,
            source_file_bytes: 16_000_000,
            query_bytes: 16_000_000,
            sql_nesting: 256,
            executions: 5_000_000,
        }
    }
}
