//! Takes the rows that another tool left in a job's table as built, so that moving in does not pay for them again.
//!
//! An adopted partition gets the record that an execution would give it now. Nothing proves that its rows are what the
//! query gives, so its logic has no outline: the first edit of the query restates all of its readers.

use std::collections::HashMap;
use std::fmt;

use chrono::DateTime;

use super::axis::Axis;
use super::entries::Notes;
use super::facts::{Contents, Facts, Ledger, Record, Version};
use super::graph::{Graph, Input, JobIndex, Node};
use super::logic;
use super::request::Request;
use super::snapshot::{Snapshot, mix};
use crate::model::{Invalidation, JobKind, ObjectId};

#[derive(Default)]
pub struct Adoption {
    /// The jobs whose tables have rows without a record, upstream first.
    pub jobs: Vec<(JobIndex, Finding)>,
    /// What makes the logic of `records` stand for their jobs' queries. They must be stored first.
    pub notes: Notes,
    pub records: Vec<(ObjectId, Vec<Record>)>,
}

pub enum Finding {
    /// Why no part of the table can be adopted.
    Unfit(String),
    /// Each partition by its index, with the doubt that leaves it to a run, if there is one.
    Partitions(Vec<(i64, Option<Doubt>)>),
}

#[derive(Clone, PartialEq)]
pub enum Doubt {
    /// It was last written before its period ended.
    Early,
    /// This input was written after it.
    Outdated(ObjectId),
}

impl fmt::Display for Doubt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Early => f.write_str("written before its period ended"),
            Self::Outdated(input) => write!(f, "older than its rows of {}", input.short()),
        }
    }
}

pub struct Adopter<'a> {
    pub graph: &'a Graph,
    pub request: &'a Request,
    /// The tables that are not stored as they are declared, each with how it differs.
    pub misshapen: &'a HashMap<ObjectId, String>,
    /// Adopts a partition even if there is a `Doubt` about it.
    pub force: bool,
    /// Makes the versions differ from those of any execution.
    pub seed: u64,
}

impl Adopter<'_> {
    /// `facts` must have the contents of the selected jobs' tables. Their ledgers get the new records as it goes, so
    /// that a reader's record names the versions of what it read.
    pub fn adopt(&self, facts: &mut Facts) -> Adoption {
        let mut adoption = Adoption::default();
        for (job, node) in self.graph.jobs.iter().enumerate().filter(|(job, _)| self.request.selected[*job]) {
            let Some(finding) = self.examine(node, facts) else { continue };
            if let Finding::Partitions(partitions) = &finding {
                let taken = partitions.iter().filter(|(_, doubt)| doubt.is_none()).map(|(index, _)| *index);
                let records = self.records(job, facts, taken);
                if let Some(first) = records.first() {
                    let (id, alias) = (&node.table.id, logic::alias(first.logic, node.query.fingerprint()));
                    let ledger = facts.ledgers.entry(id.clone()).or_default();
                    records.iter().for_each(|record| ledger.insert(record));
                    adoption.notes.push((id.clone(), vec![alias]));
                    adoption.records.push((id.clone(), records));
                }
            }
            adoption.jobs.push((job, finding));
        }
        adoption
    }

    /// `None` if the table holds nothing that the ledger does not know.
    fn examine(&self, node: &Node, facts: &Facts) -> Option<Finding> {
        let (empty, unfit) = (Ledger::default(), |why: &str| Some(Finding::Unfit(why.to_owned())));
        let ledger = facts.ledgers.get(&node.table.id).unwrap_or(&empty);
        // Where a job fills its table whole, any record means that the rows are datoria's own.
        if node.axis == Axis::Whole && !ledger.entries().is_empty() {
            return None;
        }
        if let Some(differences) = self.misshapen.get(&node.table.id) {
            return unfit(&format!("it is not stored as it is declared: {differences}"));
        }
        let contents = facts.contents.get(&node.table.id)?;
        if contents.opaque {
            return unfit("BigQuery does not list its partitions");
        }
        let range = self.request.range(node).within(node.extent());
        let candidates: Vec<i64> = match node.axis {
            Axis::Whole => Vec::from_iter((!contents.partitions.is_empty() || contents.rest.is_some()).then_some(0)),
            axis => (contents.partitions.keys().filter(|partition| ledger.get(**partition).is_none()))
                .filter_map(|partition| axis.exact(*partition))
                .filter(|index| range.contains(*index) && self.request.speaks_of(axis))
                .collect(),
        };
        match node.job.kind {
            _ if candidates.is_empty() => None,
            JobKind::Fold(_) => unfit(&format!("a {} has to read its log once", node.job.kind.name())),
            _ => {
                let judged = candidates.into_iter().map(|index| (index, self.doubt(node, index, contents, facts)));
                Some(Finding::Partitions(judged.collect()))
            }
        }
    }

    /// Goes by the times of the last writes, where the warehouse knows them.
    fn doubt(&self, node: &Node, index: i64, contents: &Contents, facts: &Facts) -> Option<Doubt> {
        // No run may build a protected partition again, so leaving it to one would gain nothing.
        let written = written(node, index, contents).filter(|_| !self.force && !node.job.is_protected())?;
        let partition = node.axis.partition(index);
        if node.is_unfinished(partition, written) {
            return Some(Doubt::Early);
        }
        let last_write = |input: &Input| {
            let held = facts.contents.get(&input.table.id);
            if node.axis == Axis::Whole {
                let entries = facts.ledgers.get(&input.table.id).map_or(&[][..], Ledger::entries);
                return held.and_then(|held| held.modified).or_else(|| entries.iter().map(|it| it.built_at).max());
            }
            // Other tools rewrite their own tables and their lookups all the time, mostly with the same rows.
            let window = input.window_of(partition).filter(|it| input.table.is_source && !it.is_empty())?;
            let [first, last] = [window.first, window.last].map(|index| input.axis.partition(index));
            held?.written.range(first..=last).map(|(_, time)| *time).max()
        };
        let mut watched = node.inputs.iter().filter(|input| input.invalidation != Invalidation::Ignore);
        let newer = watched.find(|input| last_write(input).is_some_and(|time| time > written))?;
        Some(Doubt::Outdated(newer.table.id.clone()))
    }

    fn records(&self, job: JobIndex, facts: &Facts, indices: impl Iterator<Item = i64>) -> Vec<Record> {
        let (node, now) = (&self.graph.jobs[job], self.request.now);
        let snapshot = |input| Snapshot::of(self.graph, self.request, facts, input);
        let mut snapshots: Vec<_> = node.inputs.iter().map(snapshot).collect();
        // A whole table's age counts from when its rows were written, for `maxAge` and the daily rebuild.
        let modified =
            facts.contents.get(&node.table.id).and_then(|it| it.modified).filter(|_| node.axis == Axis::Whole);
        let built = modified.and_then(|time| DateTime::from_timestamp(time, 0)).map_or(now, |time| time.min(now));
        let record = |index: i64| {
            let version = Version(mix(mix(self.seed.wrapping_add(job as u64)) ^ index as u64));
            let record = node.record(index, version, &snapshots, built);
            for (_, own) in node.inputs.iter().zip(&mut snapshots).filter(|(input, _)| input.producer == Some(job)) {
                own.update(std::iter::once((index, version, record.provisional)));
            }
            Record { logic: mix(record.logic), ..record }
        };
        indices.map(record).collect()
    }
}

/// When the rows of one execution were last written, in seconds since 1970.
fn written(node: &Node, index: i64, contents: &Contents) -> Option<i64> {
    if node.axis == Axis::Whole {
        contents.modified
    } else {
        contents.written.get(&node.axis.partition(index)).copied()
    }
}
