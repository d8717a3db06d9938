//! What a warehouse knows and the planner needs: which partitions there are, and the ledger of executions.
//!
//! A warehouse stores the fields of `Record` and `Note` in columns of its own, under its own format version. It does
//! not look inside `Record::inputs`.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use crate::model::{ObjectId, Partition, Table};

/// Stands for the rows of one partition. Versions are only ever compared for equality.
///
/// - In a table that no job fills, the warehouse chooses it: it must differ whenever the rows do, and stay the same
///   while they do (a hash of the content, or of BigQuery's time, rows and bytes).
/// - In a job's table, the runner draws a new one for each execution, whether or not the rows came out the same.
///
/// A whole table has no stored version: the planner derives one from its partitions and `Contents::rest`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Version(pub u64);

/// The tables that a plan is about, by their declared ids.
#[derive(Clone, Debug, Default)]
pub struct Wanted {
    /// Tables whose jobs take part. Each gets a `Ledger`.
    pub built: Vec<Arc<Table>>,
    /// Tables that are only read. Each gets `Contents`. In a sandbox they include the real tables of other jobs.
    pub read: Vec<Arc<Table>>,
}

#[derive(Clone, Debug, Default)]
pub struct Facts {
    /// A table with no record and no note may be left out.
    pub ledgers: HashMap<ObjectId, Ledger>,
    /// A table that does not exist is left out. Locally, a source exists once something (even no rows) was loaded.
    pub contents: HashMap<ObjectId, Contents>,
}

/// What a table that is only read holds now.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Contents {
    /// Exactly the partitions that have rows, in the table's declared grain; an integer is the start of its range.
    /// An unpartitioned table has at most `Partition::Whole`. Expired partitions may be listed or not.
    pub partitions: BTreeMap<Partition, Version>,
    /// Stands for rows in no partition: a NULL key, one outside the range, a streaming buffer.
    pub rest: Option<Version>,
    /// Its partitions cannot be listed (a view or an external table), so all of them count as ready.
    pub opaque: bool,
    /// When it was last written, in seconds since 1970, if the warehouse knows.
    pub modified: Option<i64>,
    /// The same for each partition.
    pub written: BTreeMap<Partition, i64>,
    /// The first partition that has rows which are on their way but cannot be read yet, as in a streaming buffer.
    /// What reads it, or a later one, is provisional.
    pub filling_from: Option<Partition>,
}

/// The newest successful execution for one partition. An empty result has a record like any other.
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub partition: Partition,
    pub version: Version,
    /// Seconds since 1970 on the run's clock, which `--now` may set back: never use it to tell which record is newest.
    pub built_at: i64,
    /// `Statement::fingerprint` of the query that ran. Earlier releases hashed otherwise, so ask `Ledger::has_logic`.
    pub logic: u64,
    /// Built before its period ended, or from a partition that was, or from a period of a source that was still running.
    pub provisional: bool,
    /// What it read, in the format of `plan::inputs`: about 25 bytes for a 7-day window. Store it as bytes.
    pub inputs: Vec<u8>,
}

/// A remark on a partition that lapses by itself once the partition is built again, so it never has to be cleared.
/// A warehouse may delete lapsed notes, and need keep only the newest of each kind for a partition.
#[derive(Clone, Debug, PartialEq)]
pub struct Note {
    pub partition: Partition,
    /// It holds while the partition's record has this version; with `None`, while there is no record.
    pub about: Option<Version>,
    pub kind: NoteKind,
}

#[derive(Clone, Debug, PartialEq)]
pub enum NoteKind {
    /// A backfill promised to rebuild it. A backfill marks its whole cascade before it builds anything, so the next
    /// `run` finishes one that was interrupted.
    Marked,
    /// The last attempt failed.
    Failed(Setback),
    /// Something that only the planner reads. Each topic counts as a kind of its own. A memo that is about no version is
    /// about the whole table: its partition is `Partition::Whole`, and it never lapses.
    Memo { topic: Arc<str>, data: Vec<u8> },
}

/// What is remembered of a partition's last failure.
#[derive(Clone, Debug, PartialEq)]
pub struct Setback {
    pub message: Arc<str>,
    /// It is known to be at fault itself, and did not merely fail in a group with others.
    pub alone: bool,
    /// Set if trying again at once would only bill the same failure. A warehouse that does not charge never gets one.
    pub hold: Option<Hold>,
}

/// The circumstances of a failure, by which `run::holds` decides when the next try is worth its cost.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Hold {
    /// A digest of the job's logic, its tests, and the input partitions that are this partition's own.
    pub cause: u64,
    /// A digest of the whole tables that every partition of the job reads.
    pub context: u64,
    /// How many tries in a row have failed with this `cause`.
    pub tries: u32,
    /// When the last one did, in seconds since 1970 on the run's clock.
    pub since: i64,
}

/// The topic of a memo that stands in for `Record::inputs`. Those inputs were restated, in no column that was read.
pub(super) const CARRIED: &str = "carried";

/// A `Record` as a `Ledger` holds it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    pub partition: Partition,
    pub version: Version,
    pub built_at: i64,
    pub logic: u64,
    pub provisional: bool,
    inputs: (u32, u16),
}

/// The records and notes of one job's table, packed so that a million take about 100 MB.
///
/// It must leave out records that no longer describe the table: one that was dropped, or made anew without its rows.
#[derive(Clone, Debug, Default)]
pub struct Ledger {
    /// In partition order.
    entries: Vec<Entry>,
    inputs: Vec<u8>,
    /// Inputs that an entry's offset and length cannot address.
    oversized: BTreeMap<Partition, Vec<u8>>,
    marks: BTreeMap<Partition, Vec<Option<Version>>>,
    failures: BTreeMap<Partition, (Option<Version>, Setback)>,
    memos: BTreeMap<Arc<str>, BTreeMap<Partition, Memo>>,
    /// Partitions that have rows which no execution wrote, where the warehouse knows that at no cost.
    pub unrecorded: Vec<Partition>,
}

/// The version that it is about, and its data.
type Memo = (Option<Version>, Vec<u8>);

/// Grows by an eighth. All ledgers fill at once, so doubling could leave as much spare as used.
fn make_room<T>(items: &mut Vec<T>, more: usize) {
    if items.capacity() - items.len() < more {
        items.reserve_exact(more + items.len() / 8);
    }
}

impl Ledger {
    /// Replaces any record of the same partition, so add the oldest first. Partition order is the quickest.
    pub fn insert(&mut self, record: &Record) {
        let &Record { partition, version, built_at, logic, provisional, .. } = record;
        let inputs = match (u32::try_from(self.inputs.len()), u16::try_from(record.inputs.len())) {
            (Ok(offset), Ok(length)) => {
                self.oversized.remove(&partition);
                make_room(&mut self.inputs, record.inputs.len());
                self.inputs.extend_from_slice(&record.inputs);
                (offset, length)
            }
            _ => {
                self.oversized.insert(partition, record.inputs.clone());
                (0, 0)
            }
        };
        let entry = Entry { partition, version, built_at, logic, provisional, inputs };
        make_room(&mut self.entries, 1);
        match self.entries.binary_search_by_key(&partition, |entry| entry.partition) {
            Ok(index) => self.entries[index] = entry,
            Err(index) => self.entries.insert(index, entry),
        }
    }

    /// Add the oldest first. Lapsed notes do no harm.
    pub fn note(&mut self, note: Note) {
        match note.kind {
            NoteKind::Marked => self.marks.entry(note.partition).or_default().push(note.about),
            NoteKind::Failed(setback) => drop(self.failures.insert(note.partition, (note.about, setback))),
            NoteKind::Memo { topic, data } => {
                self.memos.entry(topic).or_default().insert(note.partition, (note.about, data));
            }
        }
    }

    /// Gives back spare capacity. Call it when a table's records are all in.
    pub fn shrink(&mut self) {
        self.entries.shrink_to_fit();
        self.inputs.shrink_to_fit();
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub fn get(&self, partition: Partition) -> Option<&Entry> {
        let index = self.entries.binary_search_by_key(&partition, |entry| entry.partition).ok()?;
        self.entries.get(index)
    }

    pub fn version(&self, partition: Partition) -> Option<Version> {
        self.get(partition).map(|entry| entry.version)
    }

    pub(super) fn memo(&self, topic: &str, entry: &Entry) -> Option<&[u8]> {
        let (about, data) = self.memos.get(topic)?.get(&entry.partition)?;
        (*about == Some(entry.version)).then_some(data)
    }

    pub(super) fn table_memo(&self, topic: &str) -> Option<&[u8]> {
        Some(&self.memos.get(topic)?.get(&Partition::Whole)?.1)
    }

    pub fn inputs(&self, entry: &Entry) -> &[u8] {
        self.memo(CARRIED, entry).unwrap_or_else(|| self.recorded_inputs(entry))
    }

    /// As the execution itself recorded them, whatever has been carried over since.
    pub(super) fn recorded_inputs(&self, entry: &Entry) -> &[u8] {
        let (offset, length) = (entry.inputs.0 as usize, usize::from(entry.inputs.1));
        self.oversized.get(&entry.partition).map_or(&self.inputs[offset..offset + length], Vec::as_slice)
    }

    pub fn is_marked(&self, partition: Partition) -> bool {
        self.marks.get(&partition).is_some_and(|versions| versions.contains(&self.version(partition)))
    }

    pub fn failure(&self, partition: Partition) -> Option<&Arc<str>> {
        self.setback(partition).map(|setback| &setback.message)
    }

    pub fn setback(&self, partition: Partition) -> Option<&Setback> {
        let (about, setback) = self.failures.get(&partition)?;
        (*about == self.version(partition)).then_some(setback)
    }
}
