//! What a `MergeJob` or a `HistoryJob` has to read of its log, given what it has read before.
//!
//! The job's record keeps a `Memory`: the version of each partition that it has folded in, and the span of that
//! partition's rows in the first `orderBy` column. When partitions arrive, change or go, the oldest row that they have
//! or had is a cut. All that the table says of the time before the cut still holds. For the time after it, only the
//! partitions whose span reaches it matter, and those are the last few unless a row is very late.
//!
//! A merge needs less still, because its own row for a key is the best of all that came before. It goes back only for
//! deletions that could outrank a late row. But it keeps no second best, so when the row or the deletion that decided a
//! key is withdrawn, it reads the whole log.

mod mark;
mod update;

use std::collections::BTreeMap;

use chrono::{DateTime, TimeDelta, Utc};
use serde::{Deserialize, Serialize};

use mark::Mark;
pub use update::Update;

use super::axis::Axis;
use super::facts::{Facts, Ledger, Record};
use super::graph::Node;
use super::inputs;
use super::ranges::Span;
use super::snapshot::{Snapshot, mix};
use crate::model::{Partition, PartitionExpr, Selector};
use crate::sql::Folding;

/// The warehouse expires partitions by its own clock, which goes on during a run. So a partition that is found empty
/// this shortly before its time has expired, and was not withdrawn.
const EXPIRY_MARGIN: TimeDelta = TimeDelta::hours(6);

/// A stored format, in postcard's encoding. Another format needs another variant in `inputs`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Memory {
    /// A digest of the tables that a view joins to every partition of the log, and of the day if it reads the clock.
    context: u64,
    partitions: BTreeMap<i64, Folded>,
    expired: Option<Lapsed>,
}

/// The partitions that expired after their rows were folded in.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Lapsed {
    last: i64,
    newest: Mark,
    /// For a merge: their newest deletion.
    deletion: Option<Mark>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Folded {
    version: u64,
    /// A bit for each feed that had rows for it.
    feeds: u64,
    /// `None` if it had no rows.
    rows: Option<Extent>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Extent {
    oldest: Mark,
    newest: Mark,
    /// For a merge: the newest deletion, and a checksum of them all.
    deletions: Option<(Mark, i64)>,
    /// The warehouse's own hash of the partition's key, `oldest` and `deletions`.
    seal: i64,
}

impl Memory {
    /// `None` if the table was never built, or not by a job that folds a log.
    pub fn of(ledger: &Ledger) -> Option<Self> {
        postcard::from_bytes(inputs::memory(ledger.recorded_inputs(ledger.get(Partition::Whole)?))?).ok()
    }

    pub fn added_to(&self, record: &Record) -> Record {
        let inputs = inputs::with_memory(record.inputs.clone(), &postcard::to_stdvec(self).unwrap_or_default());
        Record { inputs, ..*record }
    }

    fn expire(&mut self, index: i64, rows: Extent) {
        let own = Lapsed { last: index, newest: rows.newest, deletion: rows.deletions.map(|(newest, _)| newest) };
        self.expired = Some(match self.expired.take() {
            None => own,
            Some(Lapsed { last, newest, deletion }) => {
                Lapsed { last: last.max(index), newest: newest.max(own.newest), deletion: deletion.max(own.deletion) }
            }
        });
    }
}

/// A table whose partitions make up those of the log: the log itself, or a table under it if it is a view.
struct Feed<'a> {
    /// Its position among the job's inputs.
    input: usize,
    axis: Axis,
    window: (&'a PartitionExpr, &'a PartitionExpr),
    /// Its partitions before this one have expired.
    alive: i64,
    /// Those before this one will have expired once `EXPIRY_MARGIN` has passed.
    lasting: i64,
}

pub struct Log<'a> {
    node: &'a Node,
    pub folding: &'a Folding,
    axis: Axis,
    feeds: Vec<Feed<'a>>,
    /// The inputs of which any row may matter to any partition.
    joined: Vec<usize>,
    /// The UTC day, if the log is a view whose rows can change with the time alone.
    day: Option<i64>,
}

impl<'a> Log<'a> {
    /// `None` for another kind of job, and for one whose options are at fault.
    pub fn of(node: &'a Node, now: DateTime<Utc>) -> Option<Self> {
        let folding = node.query.folding.as_deref()?;
        let (mut feeds, mut joined) = (Vec::new(), Vec::new());
        for read in folding.feeds.iter().map(|read| &read.dependency) {
            let input = node.inputs.iter().position(|input| input.table.id == read.relation)?;
            let Selector::Window { from, to } = &read.selector else {
                joined.push(input);
                continue;
            };
            let table = &node.inputs[input].table;
            let axis = Axis::of(&table.partitioning);
            let [alive, lasting] = [Some(now), now.checked_add_signed(EXPIRY_MARGIN)]
                .map(|time| axis.oldest_alive(table.partition_expiration, time?))
                .map(|oldest| oldest.unwrap_or(i64::MIN));
            feeds.push(Feed { input, axis, window: (from, to), alive, lasting });
        }
        let day = node.query.drift().map(|_| now.timestamp().div_euclid(86_400));
        Some(Self { node, folding, axis: Axis::of(&folding.log.partitioning), feeds, joined, day })
    }

    /// Whether partitions of the log ever expire.
    pub fn expires(&self) -> bool {
        self.feeds.iter().any(|feed| feed.alive > i64::MIN)
    }

    /// Says what a build from scratch would lose, if the table holds rows that the log no longer has.
    pub fn loss(&self, memory: &Memory) -> Option<String> {
        // Other logic may have had other feeds, so any feed's expiry counts.
        let mut held = memory.partitions.iter().filter(|(_, folded)| folded.rows.is_some()).map(|(index, _)| *index);
        let last = held.rfind(|index| self.expired_feeds(*index) != 0);
        let last = self.axis.partition(last.max(memory.expired.as_ref().map(|expired| expired.last))?);
        let (table, log, job) = (self.node.table.id.short(), self.folding.log.id.short(), self.node.name());
        Some(format!(
            "rebuilding {table} would lose the rows that came from {log} up to {last}, which have expired there; \
             to rebuild it all the same, run `datoria backfill {job} --force`"
        ))
    }

    /// The partition after the last that the job has read, if it has expired since. Any rows that it had are lost.
    pub fn missed(&self, memory: &Memory) -> Option<Partition> {
        let last = memory.partitions.keys().next_back().copied().max(memory.expired.as_ref().map(|it| it.last))?;
        (self.expired_feeds(last + 1) != 0).then(|| self.axis.partition(last + 1))
    }

    fn is_expiring(&self, index: i64) -> bool {
        self.feeds.iter().any(|feed| self.window(feed, index).first < feed.lasting)
    }

    /// The partitions of a feed that one partition of the log reads.
    fn window(&self, feed: &Feed, index: i64) -> Span {
        let end = |expr: &PartitionExpr| feed.axis.index(expr.evaluate(self.axis.partition(index))?);
        end(feed.window.0).zip(end(feed.window.1)).map_or(Span::EMPTY, |(first, last)| Span::new(first, last))
    }

    /// A bit for each feed that has lost some of this partition to expiry.
    fn expired_feeds(&self, index: i64) -> u64 {
        let expired = self.feeds.iter().enumerate().filter(|(_, feed)| self.window(feed, index).first < feed.alive);
        expired.fold(0, |bits, (position, _)| bits | bit(position))
    }

    /// Each partition's version and feeds. `None` if some feed has no versions for its partitions.
    fn versions(&self, snapshots: &[Snapshot], facts: &Facts) -> Option<BTreeMap<i64, (u64, u64)>> {
        let inputs = &self.node.inputs;
        let is_opaque = inputs.iter().any(|input| facts.contents.get(&input.table.id).is_some_and(|it| it.opaque));
        if is_opaque || self.feeds.iter().any(|feed| inputs[feed.input].axis != feed.axis) {
            return None;
        }
        let (all, mut versions) = (self.axis.all(), BTreeMap::<i64, (u64, u64)>::new());
        for (position, feed) in self.feeds.iter().enumerate() {
            for &(own, version) in snapshots[feed.input].versions(Span::ALL) {
                // A window falls off the calendar only at its very ends.
                let first = all.search(|index| match self.window(feed, index) {
                    Span::EMPTY => index > all.first.midpoint(all.last),
                    window => window.last >= own,
                });
                for index in (first..=all.last).take_while(|index| self.window(feed, *index).contains(own)) {
                    let (sum, feeds) = versions.entry(index).or_default();
                    *sum = sum.wrapping_add(mix(mix(own as u64 ^ mix(position as u64)) ^ version.0));
                    *feeds |= bit(position);
                }
            }
        }
        Some(versions)
    }
}

fn bit(position: usize) -> u64 {
    1 << position.min(63)
}
