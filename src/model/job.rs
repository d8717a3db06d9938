//! What fills a table: a query for each partition, a query for all of it, the changes in a log, or a script.

use std::collections::HashSet;
use std::time::Duration;

use serde_json::Value;

use super::{Dependency, Fold, Fragment, Model, ObjectId, Partition};
use crate::diagnostic::Location;

#[derive(Clone, Debug)]
pub struct Job {
    pub name: String,
    /// Names of copies that differ only in name and metadata.
    pub aliases: Vec<String>,
    /// For an operation, this is its own id, which no table has.
    pub destination: ObjectId,
    pub kind: JobKind,
    pub query: Fragment,
    pub after: Vec<Prerequisite>,
    pub start: Option<Partition>,
    pub end: Option<Partition>,
    /// A built partition is never built again, unless a backfill is forced. `None` if the definition does not say.
    pub protected: Option<bool>,
    pub restate: Option<Restate>,
    /// Of all its copies, merged.
    pub metadata: serde_json::Map<String, Value>,
    pub at: Option<Location>,
}

/// A whole table, a view or an operation that a job waits for, though its SQL need not name it.
#[derive(Clone, Debug)]
pub struct Prerequisite {
    pub dependency: Dependency,
    pub at: Option<Location>,
}

#[derive(Clone, Debug)]
pub struct Operation {
    pub produces: Vec<ObjectId>,
    pub max_age: Option<Duration>,
}

/// How far back `run` rebuilds a job's partitions after a change of its logic.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Restate {
    All,
    Last(Duration),
}

#[derive(Clone, Debug)]
pub enum JobKind {
    /// `TransformationJob`: one execution for each partition of its table.
    Transformation,
    /// `FullRefreshJob`: one execution, which replaces the whole table however that is partitioned.
    FullRefresh { max_age: Option<Duration> },
    /// `MergeJob` or `HistoryJob`. The job's `query` only reads the log: analysis writes the real one.
    Fold(Fold),
    /// `Operation`: the job's `query` is a script, and it has no table of its own.
    Operation(Operation),
}

impl JobKind {
    /// What the SDK calls it.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Transformation => "TransformationJob",
            Self::FullRefresh { .. } => "FullRefreshJob",
            Self::Fold(Fold { history: None, .. }) => "MergeJob",
            Self::Fold(_) => "HistoryJob",
            Self::Operation(_) => "Operation",
        }
    }

    /// Whether its one execution, `Partition::Whole`, fills all partitions of its table.
    pub fn is_whole(&self) -> bool {
        !matches!(self, Self::Transformation)
    }
}

impl Job {
    pub fn new(name: &str, destination: ObjectId, query: Fragment) -> Self {
        let (aliases, after, metadata, protected, restate, start, end, at) = Default::default();
        let (name, kind) = (name.to_owned(), JobKind::Transformation);
        Self { name, aliases, destination, kind, query, after, start, end, protected, restate, metadata, at }
    }

    /// Takes in a copy that differs only in name and metadata. Tags add up; for other keys the first value stands.
    pub fn absorb(&mut self, copy: Self) {
        if self.names().all(|name| name != copy.name) {
            self.aliases.push(copy.name);
        }
        for (key, value) in copy.metadata {
            let is_tags = key == "tags";
            let own = self.metadata.entry(key).or_insert_with(|| value.clone());
            if let (true, Value::Array(tags), Value::Array(mut more)) = (is_tags, own, value) {
                more.retain(|tag| !tags.contains(tag));
                tags.append(&mut more);
            }
        }
    }

    pub fn operation(&self) -> Option<&Operation> {
        if let JobKind::Operation(operation) = &self.kind { Some(operation) } else { None }
    }

    /// Empty unless it is an operation.
    pub fn produces(&self) -> &[ObjectId] {
        self.operation().map_or(&[], |operation| &operation.produces)
    }

    pub fn is_protected(&self) -> bool {
        self.protected == Some(true)
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&self.name).chain(&self.aliases).map(String::as_str)
    }

    pub fn tags(&self) -> impl Iterator<Item = &str> {
        let tags = self.metadata.get("tags").and_then(|tags| tags.as_array());
        tags.into_iter().flatten().filter_map(|tag| tag.as_str())
    }
}

impl Model {
    /// The operation that produces this table.
    pub fn producer_of(&self, table: &ObjectId) -> Option<&Job> {
        self.jobs.values().map(|job| &**job).find(|job| job.produces().contains(table))
    }

    /// The tables that operations produce.
    pub fn produced(&self) -> HashSet<&ObjectId> {
        self.jobs.values().flat_map(|job| job.produces()).collect()
    }
}
