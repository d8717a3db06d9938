//! Loads files: checks every row here, uploads them to a scratch table, then replaces their partitions in one MERGE.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::sync::Arc;

use tokio_util::sync::CancellationToken;

use super::dml::{self, INGESTION_TIME, PARTITIONS_PER_JOB, Source};
use super::failure::{ApiError, Reply};
use super::fields::{self, Order};
use super::jobs::{Request, Work, amount};
use super::ledger::Subject;
use super::turns::Meeting;
use super::upload::{Lines, disk};
use super::{BigQuery, labels, results, scratch};
use crate::datafile::{self, Files};
use crate::model::{Field, Partition, Partitioning, Table, Type};
use crate::plan::facts::Record;
use crate::plan::migrate::{Column, ColumnKind};
use crate::sql::spell;
use crate::warehouse::{Error, LoadError, Loaded};

/// JSON Lines in a temporary file.
pub(super) struct Spool {
    file: File,
    /// As they travel. The last is `key`, if there is one.
    columns: Vec<Column>,
    /// What carries an ingestion time.
    key: Option<Column>,
    length: u64,
    loaded: Loaded,
}

impl Spool {
    fn fill(files: &Files, table: &Table, key: Option<Column>, stop: &CancellationToken) -> Result<Self, LoadError> {
        let columns: Vec<_> =
            table.schema.iter().map(|field| in_transit(&Column::of(field))).chain(key.clone()).collect();
        let mut out = BufWriter::new(tempfile::tempfile().map_err(disk)?);
        let (mut length, mut rows, mut partitions) = (0, 0, BTreeSet::new());
        datafile::read(files, table, |partition, values| -> Result<(), LoadError> {
            if stop.is_cancelled() {
                return Err(Error::Cancelled.into());
            }
            let line = format!("{}\n", results::encode_row(values, &columns));
            out.write_all(line.as_bytes()).map_err(disk)?;
            partitions.insert(partition);
            (rows, length) = (rows + 1, length + line.len() as u64);
            Ok(())
        })?;
        if table.partitioning == Partitioning::Unpartitioned {
            partitions.insert(Partition::Whole);
        }
        let file = out.into_inner().map_err(|error| disk(error.into_error()))?;
        Ok(Self {
            file,
            columns,
            key,
            length,
            loaded: Loaded { rows, partitions: partitions.into_iter().collect(), ..Loaded::default() },
        })
    }
}

/// JSON and INTERVAL travel as text, and SQL converts them.
fn in_transit(column: &Column) -> Column {
    let kind = match &column.kind {
        ColumnKind::Scalar(Type::Json | Type::Interval) => ColumnKind::Scalar(Type::String),
        ColumnKind::Struct(columns) => ColumnKind::Struct(columns.iter().map(in_transit).collect()),
        other => other.clone(),
    };
    Column { kind, ..column.clone() }
}

impl BigQuery {
    pub(super) async fn load_files(&self, table: &Arc<Table>, files: &Files) -> Result<Loaded, LoadError> {
        let spool = self.spool(table, files).await?;
        if !spool.loaded.partitions.is_empty() {
            self.send_rows(table, &spool, None).await.map_err(Error::from)?;
        }
        Ok(spool.loaded)
    }

    /// Reads and checks every row. Nothing is sent yet.
    pub(super) async fn spool(&self, table: &Arc<Table>, files: &Files) -> Result<Spool, LoadError> {
        let key = match table.partitioning {
            Partitioning::Sharded => {
                return Err(Error::Unsupported("loading a sharded table on BigQuery".to_owned()).into());
            }
            Partitioning::IngestionTime(_) => Some(Column::of(&Field::new(INGESTION_TIME, &Type::Timestamp))),
            _ => None,
        };
        let reading = (files.clone(), table.clone(), self.api().stop.clone());
        let spool = tokio::task::spawn_blocking(move || Spool::fill(&reading.0, &reading.1, key, &reading.2));
        let spool = spool.await.map_err(|error| Error::Environment(error.to_string()))??;
        match spool.loaded.partitions.len() {
            ..=PARTITIONS_PER_JOB => Ok(spool),
            count => Err(Error::Invalid(format!(
                "the files cover {count} partitions, and BigQuery changes at most {PARTITIONS_PER_JOB} at once: \
                 load them in parts"
            ))
            .into()),
        }
    }

    /// Replaces the partitions for which the spool has rows. With a `record`, it replaces that record's instead, and
    /// adds the record to the ledger.
    pub(super) async fn send_rows(&self, table: &Table, spool: &Spool, record: Option<&Record>) -> Reply<()> {
        let (columns, key) = (&spool.columns[..], spool.key.clone());
        let partitions = record.map_or(&spool.loaded.partitions[..], |record| std::slice::from_ref(&record.partition));
        let (real, location) = (self.real(&table.id), self.location(&table.id));
        self.check_restricted(&table.id)?;
        self.check_all_rows(vec![&table.id]).await?;
        let destination = self.destination(table).await?;
        self.open_ledger().await?;
        let (id, fields) = (scratch::beside(real), fields::fields(columns, &destination["schema"], Order::Wanted));
        let outcome = async {
            self.create_scratch(&id, &fields, &destination).await?;
            let mut arrived = 0;
            if spool.length > 0 {
                // A table takes only five loads in ten seconds, so all rows go in one.
                let work = Work::Load { table: &id, fields: &fields, lines: Lines::File(&spool.file, spool.length) };
                let finished = self.jobs.run(&Request::new("load", work, location).about(real)).await?;
                arrived = amount(&finished.job["statistics"]["load"]["outputRows"]);
            }
            if arrived != spool.loaded.rows {
                return Err(ApiError::unexpected(format!("it loaded {arrived} of {} rows", spool.loaded.rows)));
            }
            let wanted: Vec<_> = fields::columns(&destination["schema"]).into_iter().chain(key).collect();
            let source = Source::fitted(&spell::object(&id), columns, &wanted);
            let sql = dml::merge(real, table, partitions, &source);
            self.take_turn(real, &Request::query("load", &sql, location).about(real), Meeting::Wait).await
        };
        let outcome = outcome.await;
        self.drop_scratch(&id).await;
        let origin = record.map_or_else(String::new, |_| labels::origin(&destination));
        let subject = Subject { table: real, origin: &origin, turn: outcome?.0 };
        self.append(vec![record.map_or_else(|| subject.turn(), |record| subject.record(record))]).await
    }
}
