//! One run of a merge or a history: which partitions of its log have changed, and what to read because of that.

use std::collections::BTreeMap;

use chrono::NaiveTime;

use super::mark::Mark;
use super::{Extent, Folded, Lapsed, Log, Memory};
use crate::model::{Partition, Value};
use crate::plan::facts::Facts;
use crate::plan::{Snapshot, Span, mix};
use crate::sql::{Expired, Pass, Trust};

/// The version of a partition that has rows which no execution wrote. Nothing tells when those change.
const UNRECORDED: u64 = 0;
/// The version of a partition that arrived after the versions were read. The next run takes it for changed.
const JUST_ARRIVED: u64 = u64::MAX;
/// With more changed partitions that hold deletions, a merge reads the whole log rather than ask about each.
const MOST_ASKED: usize = 100;

/// One run of the job. `survey` says what to ask the warehouse, `learn` takes the answer, and `pass` says what to build.
pub struct Update<'a> {
    log: &'a Log<'a>,
    /// What the job will remember once this run is published.
    pub memory: Memory,
    versions: Option<BTreeMap<i64, (u64, u64)>>,
    /// The partitions that arrived, changed or went, each with the rows that it had.
    changed: BTreeMap<i64, Option<Extent>>,
    /// The table is not trusted at all, apart from what came from expired partitions.
    is_afresh: bool,
    /// Nothing that `memory` says of the log can be relied on, so all of it is surveyed.
    is_unknown: bool,
    /// From this partition on, the log has changed since its versions were read, so those do not show where.
    suspect: Option<i64>,
    /// A partition in which the deletions that a merge had folded in are no longer the same.
    pub redeleted: Option<Partition>,
}

impl<'a> Update<'a> {
    /// Without a `memory`, it builds from scratch. `is_afresh` says that the table may not be what `memory` describes.
    pub fn new(log: &'a Log, snapshots: &[Snapshot], facts: &Facts, memory: Option<Memory>, is_afresh: bool) -> Self {
        let is_new = memory.is_none();
        let mut memory = memory.unwrap_or_default();
        let has_expired = |index: &i64, folded: &mut Folded| log.expired_feeds(*index) & folded.feeds != 0;
        let expired: Vec<_> = memory.partitions.extract_if(.., has_expired).collect();
        for (index, rows) in expired.into_iter().filter_map(|(index, folded)| Some((index, folded.rows?))) {
            memory.expire(index, rows);
        }

        let day = log.day.map_or(0, i64::cast_unsigned);
        let context = log.joined.iter().fold(day, |digest, input| mix(digest) ^ snapshots[*input].digest(Span::ALL));
        let mut versions = log.versions(snapshots, facts);
        if let Some((versions, Lapsed { last, .. })) = versions.as_mut().zip(memory.expired.as_ref()) {
            // A view's partition may expire bit by bit. What is left of it has been folded in already.
            versions.retain(|index, (_, feeds)| index > last || log.expired_feeds(*index) & *feeds != *feeds);
        }
        let is_comparable = std::mem::replace(&mut memory.context, context) == context;
        let now = |index: &i64| {
            let versions = versions.as_ref().filter(|_| is_comparable)?;
            Some(versions.get(index).map_or(UNRECORDED, |(version, _)| *version))
        };
        let gone = memory.partitions.extract_if(.., |index, folded| now(index) != Some(folded.version));
        let mut changed: BTreeMap<_, _> = gone.map(|(index, folded)| (index, folded.rows)).collect();
        for index in versions.iter().flat_map(BTreeMap::keys).filter(|index| !memory.partitions.contains_key(index)) {
            changed.entry(*index).or_default();
        }
        let is_unknown = is_new || !is_comparable || versions.is_none();
        let is_afresh = is_afresh || is_unknown;
        Self { log, memory, versions, changed, is_afresh, is_unknown, suspect: None, redeleted: None }
    }

    /// Has the survey look at every partition from `first` on, after a write has found a broken seal there.
    pub fn suspect(&mut self, first: Partition) {
        self.suspect = self.log.axis.exact(first);
    }

    fn suspects(&self) -> impl Iterator<Item = (&i64, &Option<Extent>)> {
        let from = self.suspect.into_iter().flat_map(|first| self.memory.partitions.range(first..));
        from.map(|(index, folded)| (index, &folded.rows))
    }

    /// The arguments of `Folding::survey`.
    pub fn survey(&self) -> (Option<Partition>, Vec<(Partition, Value)>) {
        let (axis, ty) = (self.log.axis, self.log.folding.order_type());
        // Even with no change, the newest partition is looked at, and with it the rows that are in no partition.
        let first = self.changed.keys().next().or(self.memory.partitions.keys().next_back());
        let first = first.into_iter().chain(&self.suspect).min().filter(|_| !self.is_unknown);
        let earlier = self.changed.iter().chain(self.suspects()).filter_map(|(index, rows)| {
            Some((axis.partition(*index), rows.as_ref()?.deletions.as_ref()?.0.value(&ty)))
        });
        (first.map(|first| axis.partition(*first)), earlier.take(MOST_ASKED).collect())
    }

    /// Takes the rows of the survey. The error says what is wrong with the log.
    pub fn learn(&mut self, survey: &[Vec<Value>]) -> Result<(), String> {
        let (axis, folding) = (self.log.axis, self.log.folding);
        let mut found = BTreeMap::new();
        for row in survey {
            let [key, oldest, newest, deletion, checksum, earlier, seal] = &row[..] else { continue };
            let Some(index) = self.index(key) else {
                // BigQuery gives a streamed row its ingestion time only later, and its partition's version then changes.
                if folding.log.pseudo_column().is_some() {
                    continue;
                }
                let (log, column) = (folding.log.id.short(), folding.log.partitioning.column().unwrap_or_default());
                return Err(format!("a row of {log} is in no partition: its `{column}` is NULL or out of range"));
            };
            let number = |value: &Value| if let Value::Int64(number) = value { Some(*number) } else { None };
            let marks = Mark::of(oldest).zip(Mark::of(newest));
            let (oldest, newest) = marks.ok_or_else(|| format!("`orderBy` has the value {}", oldest.text()))?;
            let deletions = Mark::of(deletion).zip(number(checksum));
            let seal = number(seal).unwrap_or_default();
            found.insert(index, (Extent { oldest, newest, deletions, seal }, number(earlier)));
            if !self.memory.partitions.contains_key(&index) {
                self.changed.entry(index).or_default();
            }
        }
        let seal = |index: &i64| found.get(index).map(|(rows, _)| rows.seal);
        let broken = self.suspects().filter(|(index, rows)| rows.as_ref().map(|rows| rows.seal) != seal(index));
        for index in broken.map(|(index, _)| *index).collect::<Vec<_>>() {
            self.changed.insert(index, self.memory.partitions.remove(&index).and_then(|folded| folded.rows));
        }
        let has_expired = |index: &i64, _: &mut Option<Extent>| seal(index).is_none() && self.log.is_expiring(*index);
        for (index, rows) in self.changed.extract_if(.., has_expired).collect::<Vec<_>>() {
            rows.into_iter().for_each(|rows| self.memory.expire(index, rows));
        }
        for (index, before) in &self.changed {
            let (rows, earlier) = found.remove(index).unzip();
            let checksum = |rows: &Option<Extent>| rows.as_ref()?.deletions.as_ref().map(|(_, checksum)| *checksum);
            if checksum(before).is_some() && ![checksum(&rows), earlier.flatten()].contains(&checksum(before)) {
                (self.is_afresh, self.redeleted) = (true, Some(axis.partition(*index)));
            }
            let version = self.versions.as_ref().and_then(|versions| versions.get(index)).copied();
            if folding.has_snapshots && version.is_some() && rows.is_none() {
                let (log, partition) = (folding.log.id.short(), axis.partition(*index));
                return Err(format!("the snapshot {log} {partition} is empty, which would delete every key"));
            }
            if version.is_some() || rows.is_some() {
                let last = self.versions.as_ref().and_then(|versions| versions.keys().next_back());
                let unlisted = if last.is_some_and(|last| index < last) { UNRECORDED } else { JUST_ARRIVED };
                let (version, feeds) = version.unwrap_or((unlisted, u64::MAX));
                self.memory.partitions.insert(*index, Folded { version, feeds, rows });
            }
        }
        Ok(())
    }

    /// Undoes `spell::partition_key`.
    fn index(&self, key: &Value) -> Option<i64> {
        let (axis, grain) = (self.log.axis, self.log.folding.log.partitioning.grain()?);
        let partition = match key {
            Value::Int64(number) => Partition::Integer(*number),
            Value::Date(day) => Partition::containing(grain, day.and_time(NaiveTime::MIN).and_utc())?,
            Value::Timestamp(time) => Partition::containing(grain, *time)?,
            _ => return None,
        };
        axis.exact(partition)
    }

    /// Gives up on the table's rows, so that `pass` reads the whole log.
    pub fn distrust(&mut self) {
        self.is_afresh = true;
    }

    /// The span of the rows that may have been withdrawn.
    fn doubted(&self) -> Option<(&Mark, &Mark)> {
        let before = || self.changed.values().flatten();
        before().map(|rows| &rows.oldest).min().zip(before().map(|rows| &rows.newest).max())
    }

    /// Whether a partition that the table was made from has changed or gone.
    pub fn has_doubts(&self) -> bool {
        self.doubted().is_some()
    }

    /// The span in which a row that the log lacks may as well have expired as have been withdrawn.
    pub fn ambiguous(&self) -> Option<(Value, Value)> {
        let ((oldest, newest), Lapsed { newest: expired, .. }) = self.doubted().zip(self.memory.expired.as_ref())?;
        let ty = self.log.folding.order_type();
        (oldest <= expired).then(|| (oldest.value(&ty), newest.min(expired).value(&ty)))
    }

    /// `is_shared` says that others may write the log during the run.
    pub fn pass(&self, is_shared: bool) -> Pass {
        let (axis, folding, ty) = (self.log.axis, self.log.folding, self.log.folding.order_type());
        let filled = || self.memory.partitions.iter().filter_map(|(index, it)| Some((*index, it.rows.as_ref()?)));
        let has_changed = |index: &i64| self.changed.contains_key(index);
        let doubted = self.doubted().map(|(oldest, _)| oldest);
        let arrived = filled().filter(|(index, _)| self.is_afresh || has_changed(index)).map(|(_, rows)| &rows.oldest);
        let since = arrived.chain(doubted).min();
        // Snapshots follow each other, so all that expired is older than all that is left.
        let reads_all = self.is_afresh && !(folding.has_snapshots && self.memory.expired.is_some());
        let cut = if folding.is_history { since } else { doubted };
        let is_needed = |(index, rows): &(i64, &Extent)| {
            let outranks = rows.deletions.as_ref().zip(since).is_some_and(|((newest, _), since)| newest >= since);
            self.is_afresh || has_changed(index) || outranks || cut.is_some_and(|cut| rows.newest >= *cut)
        };
        let partitions = filled().find(is_needed).zip(filled().next_back());
        let trust = match cut {
            _ if reads_all => Trust::Nothing,
            Some(cut) => Trust::OlderThan(cut.value(&ty)),
            None => Trust::Everything,
        };
        let is_reached = |mark: &Mark| reads_all || !folding.has_snapshots && since.is_some_and(|since| mark >= since);
        let expired = self.memory.expired.as_ref().filter(|expired| is_reached(&expired.newest)).map(|expired| {
            let deletion = expired.deletion.as_ref().filter(|deletion| is_reached(deletion));
            let unchecked = filled().filter(|(index, rows)| has_changed(index) && Some(&rows.oldest) <= deletion);
            Expired {
                last: axis.partition(expired.last),
                newest: expired.newest.value(&ty),
                deletion: deletion.map(|deletion| deletion.value(&ty)),
                unchecked: unchecked.map(|(index, _)| axis.partition(index)).collect(),
            }
        });
        let read = || filled().skip_while(|partition| !is_needed(partition)).map(|(_, rows)| rows);
        let deletions = read().filter_map(|rows| Some(&rows.deletions.as_ref()?.0));
        Pass {
            partitions: partitions.map(|((first, _), (last, _))| (axis.partition(first), axis.partition(last))),
            since: since.filter(|_| !reads_all).map(|since| since.value(&ty)),
            trust,
            expired,
            // A log without versions is read whole each time, so no later run goes by this one's survey.
            seal: (is_shared && self.versions.is_some()).then(|| read().fold(0, |seal, rows| seal ^ rows.seal)),
            newest_deletion: deletions.max().map(|newest| newest.value(&ty)),
        }
    }

    /// What a run is sure to read, for an estimate that cannot pay for the survey. `None` if that is everything.
    pub fn outline(&self) -> Option<Pass> {
        let axis = self.log.axis;
        let partitions = self.changed.keys().next().map(|first| (axis.partition(*first), axis.partition(i64::MAX)));
        (!self.is_afresh).then(|| Pass { partitions, trust: Trust::Everything, ..Pass::default() })
    }
}
