//! One row for each partition: its version, where it came from and, for a job's, the execution that built it.
//!
//! A row is written in the same transaction as the partition's own rows, so the two never disagree. Notes lie in tables
//! of their own, and name the version that they are about.

use std::collections::{BTreeMap, HashMap, HashSet};

use duckdb::arrow::array::{Array, AsArray};
use duckdb::arrow::datatypes::{Int64Type, UInt64Type};
use duckdb::params;

use super::database::{Database, append, fetch, within_memory};
use super::{keys, memos};
use crate::engine::{Connection, translate};
use crate::model::{ObjectId, Partition, Partitioning, Table};
use crate::plan::facts::{Contents, Facts, Ledger, Note, NoteKind, Record, Setback, Version, Wanted};
use crate::warehouse::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Origin {
    Job,
    Load,
    LocalData,
}

impl Origin {
    pub fn name(self) -> &'static str {
        match self {
            Self::Job => "job",
            Self::Load => "load",
            Self::LocalData => "localData",
        }
    }
}

/// Removes these partitions' rows, and the notes that would lapse with them.
pub fn forget(connection: &Connection, object: i64, partitions: &[Partition]) -> Result<()> {
    let which = format!("object = {object} AND part IN {}", keys::numbers(partitions));
    connection.run(&format!("DELETE FROM datoria_partitions WHERE {which}"))?;
    connection.run(&format!("DELETE FROM datoria_notes WHERE {which}")).map(drop)
}

/// Removes all that is known of a table's partitions and files.
pub fn forget_table(connection: &Connection, object: i64) -> Result<()> {
    connection.run(&format!("DELETE FROM datoria_memos WHERE object = {object}"))?;
    forget_rows(connection, object)
}

/// The same, but it keeps the memos about the table as a whole, which describe its job's logic and not its rows.
pub fn forget_rows(connection: &Connection, object: i64) -> Result<()> {
    connection.run(&format!("DELETE FROM datoria_memos WHERE object = {object} AND part IS NOT NULL"))?;
    ["datoria_partitions", "datoria_notes", "datoria_files", "datoria_blocks"]
        .iter()
        .try_for_each(|table| connection.run(&format!("DELETE FROM {table} WHERE object = {object}")).map(drop))
}

pub fn record_executions(
    connection: &Connection,
    object: i64,
    partitioning: &Partitioning,
    records: &[Record],
) -> Result<()> {
    // A record of the whole table, from when another kind of job filled it, no longer describes it either.
    let replaced = records.iter().map(|record| record.partition).chain([Partition::Integer(keys::WHOLE)]);
    forget(connection, object, &replaced.collect::<Vec<_>>())?;
    append_executions(connection, object, partitioning, records)
}

/// For partitions that have no record.
pub fn append_executions(
    connection: &Connection,
    object: i64,
    partitioning: &Partitioning,
    records: &[Record],
) -> Result<()> {
    append(connection, "datoria_partitions", |rows| {
        records.iter().try_for_each(|Record { partition, version, built_at, logic, provisional, inputs }| {
            let (part, origin) = (keys::part(partitioning, *partition), Origin::Job.name());
            rows.append_row(params![object, part, version.0, origin, built_at, logic, provisional, inputs])
        })
    })
}

/// Records partitions that no execution built.
pub fn record_contents(
    connection: &Connection,
    object: i64,
    origin: Origin,
    versions: &BTreeMap<Partition, Version>,
) -> Result<()> {
    forget(connection, object, &versions.keys().copied().collect::<Vec<_>>())?;
    append(connection, "datoria_partitions", |rows| {
        let none = duckdb::types::Null;
        versions.iter().try_for_each(|(partition, version)| {
            rows.append_row(params![object, partition.number(), version.0, origin.name(), none, none, none, none])
        })
    })
}

/// Each partition of one table, with its version and its origin.
pub fn partitions(
    connection: &Connection,
    object: i64,
    table: &Table,
) -> Result<BTreeMap<Partition, (Version, Origin)>> {
    let which = format!("object = {object} AND part <> {}", keys::WHOLE);
    let sql = format!("SELECT part, version, origin FROM datoria_partitions WHERE {which}");
    let rows = fetch(connection, &sql, |row| <(i64, u64, String)>::try_from(row))?;
    let entry = |(number, version, origin): (i64, u64, String)| {
        let origin = [Origin::Job, Origin::LocalData].into_iter().find(|known| known.name() == origin);
        Some((keys::partition(&table.partitioning, number)?, (Version(version), origin.unwrap_or(Origin::Load))))
    };
    Ok(rows.into_iter().filter_map(entry).collect())
}

/// What is being gathered about one table.
struct Gathered<'a> {
    partitioning: &'a Partitioning,
    ledger: Option<Ledger>,
    contents: Option<Contents>,
    has_executions: bool,
}

impl Database {
    pub fn facts(&self, wanted: &Wanted) -> Result<Facts> {
        let catalog = self.catalog();
        let stored = wanted.as_stored(&self.placement, |_, id| Some(catalog.table(id)?.shape.partitioning.clone()));
        Ok(self.stored_facts(&stored)?.after_renames(&stored, wanted))
    }

    /// As `Warehouse::adopt`.
    pub fn adopt(&self, records: &[(ObjectId, Vec<Record>)]) -> Result<()> {
        let catalog = self.catalog();
        self.transaction(|connection| {
            for (id, records) in records {
                let stored = catalog.table(self.placement.of(id));
                let stored = stored.ok_or_else(|| Error::Invalid(format!("{} does not exist", id.short())))?;
                // The partitions of a table that is filled whole keep their own versions, for the readers of windows.
                let parts = records.iter().map(|record| keys::part(&stored.shape.partitioning, record.partition));
                forget(connection, stored.number, &parts.map(Partition::Integer).collect::<Vec<_>>())?;
                append_executions(connection, stored.number, &stored.shape.partitioning, records)?;
            }
            Ok(())
        })
    }

    fn stored_facts(&self, wanted: &Wanted) -> Result<Facts> {
        let (catalog, connection) = (self.catalog(), self.engine.connect()?);
        // Under another partitioning the numbers mean nothing, and the migration will forget them.
        let stored = |table: &Table| {
            catalog
                .table(self.placement.of(&table.id))
                .filter(|stored| stored.shape.is_partitioned_as(&table.partitioning))
        };
        let mut gathered = HashMap::new();
        let tables =
            wanted.built.iter().map(|table| (table, true)).chain(wanted.read.iter().map(|table| (table, false)));
        for (table, is_built) in tables {
            let Some(stored) = stored(table).filter(|stored| stored.loaded || !table.is_source || is_built) else {
                continue;
            };
            let empty =
                Gathered { partitioning: &table.partitioning, ledger: None, contents: None, has_executions: false };
            let entry = gathered.entry(stored.number).or_insert(empty);
            if is_built {
                entry.ledger = Some(Ledger::default());
            } else {
                entry.contents = Some(Contents::default());
            }
        }
        gather_sparingly(&connection, &mut gathered)?;
        gather_notes(&connection, &mut gathered)?;

        let mut facts = Facts::default();
        for table in wanted.built.iter().chain(&wanted.read) {
            let Some((stored, entry)) =
                stored(table).and_then(|it| gathered.remove(&it.number).map(|entry| (it, entry)))
            else {
                continue;
            };
            if let Some(mut ledger) = entry.ledger {
                ledger.shrink();
                facts.ledgers.insert(table.id.clone(), ledger);
            }
            if let Some(mut contents) = entry.contents {
                // An execution has its record even if it gave no rows.
                if entry.has_executions {
                    let sql =
                        format!("SELECT DISTINCT {} FROM {}", keys::number(table, &keys::key(table)), stored.name);
                    let filled: HashSet<i64> = fetch(&connection, &sql, |row| row.get(0))?.into_iter().collect();
                    contents.partitions.retain(|partition, _| filled.contains(&partition.number()));
                }
                facts.contents.insert(table.id.clone(), contents);
            }
        }
        Ok(facts)
    }

    /// Runs plain statements, which unlike `Connection::run` still work after an interrupt.
    pub fn note(&self, notes: &[(ObjectId, Vec<Note>)]) -> Result<()> {
        let catalog = self.catalog();
        let numbered =
            |id: &ObjectId| catalog.table(self.placement.of(id)).map(|it| (it.number, &it.shape.partitioning));
        let notes: Vec<_> = notes.iter().filter_map(|(id, notes)| Some((numbered(id)?, notes))).collect();
        self.transaction(|connection| {
            for ((object, partitioning), notes) in &notes {
                memos::write(connection, *object, partitioning, notes)?;
                for (is_mark, kind) in [(true, "failure IS NULL"), (false, "failure IS NOT NULL")] {
                    let of_kind = notes.iter().filter(|note| match note.kind {
                        NoteKind::Marked => is_mark,
                        NoteKind::Failed(_) => !is_mark,
                        NoteKind::Memo { .. } => false,
                    });
                    let partitions: Vec<_> = of_kind.map(|note| keys::part(partitioning, note.partition)).collect();
                    if !partitions.is_empty() {
                        let which = format!("object = {object} AND {kind} AND part IN {}", keys::list(partitions));
                        connection
                            .execute_batch(&format!("DELETE FROM datoria_notes WHERE {which}"))
                            .map_err(translate)?;
                    }
                }
            }
            append(connection, "datoria_notes", |rows| {
                for ((object, partitioning), note) in
                    notes.iter().flat_map(|(object, notes)| notes.iter().map(move |note| (object, note)))
                {
                    let failure = match &note.kind {
                        NoteKind::Marked => None,
                        NoteKind::Failed(setback) => Some(stored_failure(setback)),
                        NoteKind::Memo { .. } => continue,
                    };
                    rows.append_row(params![
                        object,
                        keys::part(partitioning, note.partition),
                        note.about.map(|version| version.0),
                        failure
                    ])?;
                }
                Ok(())
            })
        })
    }

    pub fn holds_only_local_data(&self, object: i64) -> Result<bool> {
        let origin = Origin::LocalData.name();
        let sql = format!("SELECT 1 FROM datoria_partitions WHERE object = {object} AND origin <> '{origin}' LIMIT 1");
        Ok(fetch(&self.engine.connect()?, &sql, |_| Ok(()))?.is_empty())
    }
}

/// DuckDB keeps the blocks that it has scanned, which for a long ledger is as much again as its records.
fn gather_sparingly(connection: &Connection, gathered: &mut HashMap<i64, Gathered<'_>>) -> Result<()> {
    if fetch(connection, "SELECT 1 FROM datoria_partitions HAVING count(*) > 200000", |_| Ok(()))?.is_empty() {
        return gather_partitions(connection, gathered);
    }
    // A second scan, should it come to one, replaces whatever the first one gathered.
    within_memory(connection, "24 MB", || gather_partitions(connection, gathered))
}

/// Streams, so that the rows are never all in memory beside the ledgers.
fn gather_partitions(connection: &Connection, gathered: &mut HashMap<i64, Gathered<'_>>) -> Result<()> {
    let sql = format!(
        "SELECT object, part, version, built_at, logic, provisional, inputs FROM datoria_partitions WHERE object IN {}",
        keys::list(gathered.keys())
    );
    let mut statement = connection.prepare(&sql).map_err(translate)?;
    _ = statement.stream_arrow([]).map_err(translate)?;
    while let Some(batch) = statement.step().map_err(translate)? {
        let [objects, parts, times] = [0, 1, 3].map(|column| batch.column(column).as_primitive::<Int64Type>());
        let [versions, logics] = [2, 4].map(|column| batch.column(column).as_primitive::<UInt64Type>());
        let (provisional, inputs) = (batch.column(5).as_boolean(), batch.column(6).as_binary::<i32>());
        for row in 0..batch.len() {
            let Some(entry) = gathered.get_mut(&objects.value(row)) else { continue };
            let Some(partition) = keys::partition(entry.partitioning, parts.value(row)) else { continue };
            let (version, is_execution) = (Version(versions.value(row)), times.is_valid(row));
            if let Some(contents) = entry.contents.as_mut().filter(|_| parts.value(row) != keys::WHOLE) {
                entry.has_executions |= is_execution;
                contents.partitions.insert(partition, version);
            }
            if let Some(ledger) = entry.ledger.as_mut().filter(|_| !is_execution) {
                ledger.unrecorded.push(partition);
            } else if let Some(ledger) = &mut entry.ledger {
                ledger.insert(&Record {
                    partition,
                    version,
                    built_at: times.value(row),
                    logic: logics.value(row),
                    provisional: provisional.value(row),
                    inputs: inputs.value(row).to_vec(),
                });
            }
        }
    }
    Ok(())
}

/// Begins the stored text of a failure whose partition was not tried alone.
const IN_GROUP: &str = "\u{1d}";

fn stored_failure(setback: &Setback) -> String {
    format!("{}{}", if setback.alone { "" } else { IN_GROUP }, setback.message)
}

fn read_failure(stored: &str) -> Setback {
    let in_group = stored.strip_prefix(IN_GROUP);
    Setback { message: in_group.unwrap_or(stored).into(), alone: in_group.is_none(), hold: None }
}

fn gather_notes(connection: &Connection, gathered: &mut HashMap<i64, Gathered<'_>>) -> Result<()> {
    let notes = fetch(connection, "SELECT object, part, about, failure FROM datoria_notes", |row| {
        let (object, number, about, failure) = <(i64, i64, Option<u64>, Option<String>)>::try_from(row)?;
        if let Some(Gathered { partitioning, ledger: Some(ledger), .. }) = gathered.get_mut(&object)
            && let Some(partition) = keys::partition(partitioning, number)
        {
            let kind = failure.map_or(NoteKind::Marked, |stored| NoteKind::Failed(read_failure(&stored)));
            ledger.note(Note { partition, about: about.map(Version), kind });
        }
        Ok(())
    });
    notes?;
    for (object, memo) in
        memos::read(connection, |object, part| keys::partition(gathered.get(&object)?.partitioning, part))?
    {
        if let Some(Gathered { ledger: Some(ledger), .. }) = gathered.get_mut(&object) {
            ledger.note(memo);
        }
    }
    Ok(())
}
