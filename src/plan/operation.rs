//! Operations in the graph: what they depend on, and when a script is due.
//!
//! An operation is a job with one execution, whose table is only a name in the ledger. What it produces is read as a
//! table that is filled whole is read by window: by its contents, once the script has run. `whole` says how.
//!
//! Before a script is sent, a memo with the topic `started` and no data is written about the operation's last record.
//! Until a new record makes that lapse, the script may have done part of its work, so its readers wait.

use std::sync::Arc;

use super::facts::{Entry, Facts, Ledger, Note, NoteKind, Version};
use super::graph::{Graph, Input, Node};
use super::inputs;
use super::outcome::Reason;
use super::snapshot::Snapshot;
use crate::diagnostic::{Diagnostic, code};
use crate::model::{Invalidation, Job, ObjectId, Partition, Partitioning, Table};
use crate::sql::{Project, Read};

const STARTED: &str = "started";

/// What stands for an operation where a table is expected.
pub(super) fn stand_in(id: &ObjectId) -> Arc<Table> {
    Arc::new(Table::new(id.clone(), Partitioning::Unpartitioned, Vec::new()))
}

/// All that a job depends on, each with whether the job only waits for it.
pub(super) fn dependencies(project: &Project, job: &Job, reads: &[Read], follows: bool) -> Vec<(Read, bool)> {
    let model = &project.model;
    let script = project.job(&job.destination).and_then(|statement| statement.script.as_ref());
    let all =
        reads.iter().map(|read| (read.clone(), false)).chain(project.awaited(job).into_iter().map(|it| (it, true)));
    let kept = all.filter_map(|(mut read, is_awaited)| {
        let id = &mut read.dependency.relation;
        if job.produces().contains(id) {
            return None;
        }
        let is_written = script.is_some_and(|script| script.writes.iter().any(|write| write.table == *id));
        // A job's table gets its versions from the ledger. Any other would get a new one from the script's own write,
        // which would run the script again at every tick.
        if is_written && !model.jobs.contains_key(id) {
            let Some(producer) = model.producer_of(id) else { return is_awaited.then_some((read, true)) };
            *id = producer.destination.clone();
        }
        Some((read, is_awaited && !follows))
    });
    kept.collect()
}

impl Ledger {
    /// Whether a script was begun and is not known to have succeeded.
    pub(super) fn is_unsettled(&self) -> bool {
        self.get(Partition::Whole).map_or(self.table_memo(STARTED), |entry| self.memo(STARTED, entry)).is_some()
    }

    /// The note to write before a script is sent.
    pub fn started(&self) -> Note {
        let kind = NoteKind::Memo { topic: STARTED.into(), data: Vec::new() };
        Note { partition: Partition::Whole, about: self.version(Partition::Whole), kind }
    }
}

/// Why a script that has run must run again, whatever has become of its inputs. The clock alone is never a reason.
pub(super) fn due(node: &Node, entry: &Entry, ledger: &Ledger, now: i64) -> Option<Reason> {
    let reasons = [
        (!ledger.has_logic(entry, &node.query, &node.table), Reason::OtherLogic),
        (ledger.is_unsettled(), Reason::Unsettled),
        (node.has_aged(entry.built_at, now), Reason::Aged),
    ];
    reasons.into_iter().find_map(|(applies, reason)| applies.then_some(reason))
}

/// A produced view or external table has no versions, so each run of its script counts as a change of it.
pub(super) fn version_of_output(graph: &Graph, facts: &Facts, input: &Input) -> Option<Version> {
    let producer = Some(&graph.jobs[input.filler?].table.id).filter(|id| id.is_operation())?;
    facts.ledgers.get(producer)?.version(Partition::Whole)
}

/// What one run of a script was for. It travels with the script, so that a run which finds the script already sent can
/// tell whether that was the run which it wanted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Occasion {
    /// A digest of the script, and of the inputs whose change runs it again at once.
    pub cause: u64,
    /// A digest of the inputs that have a cooldown.
    pub context: u64,
    /// In seconds since 1970, on the run's clock.
    pub time: i64,
}

impl Node {
    fn has_aged(&self, since: i64, now: i64) -> bool {
        let max_age = self.job.operation().and_then(|operation| operation.max_age);
        max_age.is_some_and(|max_age| age(since, now) >= max_age.as_secs())
    }

    /// The occasion of an operation that runs at `time` over `snapshots`, one for each input.
    pub fn occasion(&self, snapshots: &[Snapshot], time: i64) -> Occasion {
        let mut occasion = Occasion { cause: self.query.fingerprint(), context: 0, time };
        for (input, snapshot) in self.inputs.chunks(1).zip(snapshots.chunks(1)) {
            let sum = match input[0].invalidation {
                Invalidation::Ignore => continue,
                Invalidation::AfterChange => &mut occasion.cause,
                Invalidation::AfterChangeAndCooldown(_) => &mut occasion.context,
            };
            let hash = blake3::hash(&inputs::record(input, snapshot, Partition::Whole).0);
            *sum = sum.wrapping_add(hash.as_bytes().first_chunk().copied().map_or(0, u64::from_le_bytes));
        }
        occasion
    }

    /// Whether running the script on the occasion `next` would only repeat its run on the occasion `last`.
    pub fn would_repeat(&self, last: Occasion, next: Occasion) -> bool {
        let has_cooled = |input: &Input| matches!(input.invalidation, Invalidation::AfterChangeAndCooldown(it) if age(last.time, next.time) >= it.as_secs());
        last.cause == next.cause
            && !self.has_aged(last.time, next.time)
            && (last.context == next.context || !self.inputs.iter().any(has_cooled))
    }
}

fn age(since: i64, now: i64) -> u64 {
    u64::try_from(now.saturating_sub(since)).unwrap_or(0)
}

/// Warns of the writes of scripts that the graph does not account for.
pub(super) fn check(graph: &Graph) -> Vec<Diagnostic> {
    let mut found = Vec::new();
    for (job, node) in graph.jobs.iter().enumerate() {
        let (name, mut told) = (node.name(), Vec::new());
        for write in node.query.script.iter().flat_map(|script| &script.writes) {
            if told.contains(&&write.table) {
                continue;
            }
            let table = write.table.short();
            let is_of_table = |input: &&Input| input.table.id == write.table;
            if let Some(input) = node.inputs.iter().filter(is_of_table).find(|input| input.only_waits)
                && node.job.operation().is_some_and(|operation| operation.max_age.is_none())
            {
                let message =
                    format!("the operation `{name}` writes {table}, so no change of that table runs it again");
                let help = "give it a `maxAge`, or make the change in a job that reads the table".to_owned();
                found.push(Diagnostic::warning(code::NEVER_REFRESHED, message).at(input.at.clone()).help(help));
                told.push(&write.table);
            }
            let reads = |other: &Node| other.inputs.iter().filter(is_of_table).any(|input| !input.only_waits);
            let mut readers = graph.jobs.iter().enumerate().filter(|(_, other)| write.changes_rows && reads(other));
            if let Some((_, reader)) = readers.find(|(other, _)| !graph.are_ordered(job, *other)) {
                let reader = reader.name();
                let message = format!("the operation `{name}` writes {table}, and `{reader}` may read that too early");
                let help = format!("add the operation to the `after` of `{reader}`");
                found.push(Diagnostic::warning(code::UNORDERED_WRITE, message).at(write.at.clone()).help(help));
                told.push(&write.table);
            }
        }
    }
    found
}
