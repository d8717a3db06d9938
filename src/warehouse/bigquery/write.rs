//! Replaces partitions with a job's rows, directly or by way of a staged table.

use std::sync::PoisonError;

use serde_json::Value;

use super::dml::{self, ROW, Source};
use super::failure::{FEWER_PARTITIONS, Reply};
use super::jobs::{Request, Work, amount, estimated_bytes};
use super::ledger::Subject;
use super::limits::PARTITIONS_PER_TABLE;
use super::turns::Meeting;
use super::{BigQuery, fields, labels};
use crate::model::{Grain, ObjectId, Partition, Selector, Table};
use crate::plan::facts::{Note, Record};
use crate::plan::migrate::Column;
use crate::sql::{CENTURY, Statement, spell};
use crate::warehouse::{Content, Error};

pub fn declared(table: &Table) -> Vec<Column> {
    table.schema.iter().map(Column::of).collect()
}

/// An execution to stand for any other, where only the shape of its query matters.
pub fn sample(table: &Table, number: i32) -> Partition {
    match table.partitioning.grain() {
        None => Partition::Whole,
        Some(Grain::Integer) => Partition::Integer(1_000_000_000_000_000 + i64::from(number)),
        Some(grain) => Partition::Year(50 + number).first(grain).unwrap_or(Partition::Whole),
    }
}

impl BigQuery {
    /// The live table, once it is known to take the declared columns.
    pub(super) async fn destination(&self, table: &Table) -> Reply<Value> {
        let real = self.real(&table.id);
        let advice = if table.is_source { "datoria never creates or alters a source" } else { "run `datoria migrate`" };
        let Some(live) = self.api().find(&self.api().table_url(real)).await? else {
            return Err(Error::Invalid(format!("{real} does not exist on BigQuery: {advice}")).into());
        };
        match fields::mismatches(&declared(table), &fields::columns(&live["schema"]), "").first() {
            Some((path, fault)) => Err(Error::Invalid(format!("`{path}` of {real} {fault}: {advice}")).into()),
            None => Ok(live),
        }
    }

    pub(super) async fn replace_partitions(
        &self,
        table: &Table,
        content: Content<'_>,
        records: &[Record],
    ) -> Reply<Option<u64>> {
        let (real, location) = (self.real(&table.id), self.location(&table.id));
        let partitions: Vec<_> = records.iter().map(|record| record.partition).collect();
        if partitions.is_empty() {
            return Ok(Some(0));
        }
        if let Content::Reshaped(staged, change) = content {
            return Box::pin(self.reshape(table, staged, change, records)).await;
        }
        if let Content::Query(query) = content
            && query.recursive
        {
            let staged = self.stage_rows(table, query, &partitions).await?;
            let outcome = Box::pin(self.replace_partitions(table, Content::Staged(&staged), records)).await;
            self.discard_staged(&staged.id).await;
            return outcome;
        }
        if let Content::Query(query) = content {
            self.check_migrated(&table.id, query)?;
            self.check_visible(query, Some(&table.id)).await?;
        }
        let live = self.destination(table).await?;
        self.open_ledger().await?;
        let columns = fields::columns(&live["schema"]);
        let (preamble, source) = match content {
            Content::Query(query) => {
                let rows = self.fused(table, query, &partitions)?;
                (rows.preamble, self.source(query, &rows.query, &declared(table), &columns))
            }
            Content::Staged(staged) | Content::Reshaped(staged, _) => {
                let source = Source::fitted(&spell::object(&staged.id), &declared(table), &columns);
                (String::new(), source.filtered(&dml::covering(table, ROW, &partitions)))
            }
        };
        let write = async {
            // A MERGE bills the rows that it replaces, and overwriting does not. A script cannot overwrite, though.
            if partitions == [Partition::Whole] && preamble.is_empty() && source.columns.len() == columns.len() {
                let work = Work::Overwrite { sql: &source.sql, table: real, live: &live };
                match self.take_turn(real, &Request::new("write", work, location).about(real), Meeting::Yield).await {
                    // It is the job's settings that were refused, not its query.
                    Err(failure) if failure.has_reason("invalid") => tracing::debug!(?failure, "cannot overwrite"),
                    outcome => return outcome.map(|(turn, _)| (turn, None)),
                }
            }
            let sql = preamble + &dml::merge(real, table, &partitions, &source);
            let turn = self.take_turn(real, &Request::query("write", &sql, location).about(real), Meeting::Yield).await;
            turn.map(|(turn, merge)| (turn, Some(merge)))
        };
        let (turn, merge) = match (write.await, content) {
            (Err(failure), Content::Query(query)) => {
                return Err(self.explain(table, query, &partitions, failure).await);
            }
            (outcome, _) => outcome?,
        };
        let is_partial = matches!(content, Content::Staged(staged)
            if self.staged().get(&staged.id).is_some_and(|staged| staged.partitions > records.len()));
        let record = async |live: &Value| {
            let subject = Subject { table: real, origin: &labels::origin(live), turn };
            let rows = records.iter().map(|record| subject.record(record)).collect();
            if !is_partial {
                return self.append(rows).await;
            }
            // The other staged partitions failed their tests, and are about to be noted. A run that saw these records
            // without those notes would stage the failures again.
            self.ledger.defer(real, rows);
            Ok(())
        };
        let (recorded, rows) = match merge {
            Some(merge) => tokio::join!(record(&live), self.jobs.inserted_rows(merge)),
            // Only a MERGE counts its rows, so the table is asked.
            None => {
                let api = &self.jobs.lingering;
                let after: Option<Value> = api.get(&api.table_url(real)).await.ok();
                let rows = after.as_ref().and_then(|after| after.get("numRows")).map(amount);
                (record(after.as_ref().unwrap_or(&live)).await, rows)
            }
        };
        recorded.map_err(|failure| match Error::from(failure) {
            Error::Cancelled => Error::Cancelled,
            error => {
                Error::Environment(format!("{real} was written but not recorded, so it will be built again: {error}"))
            }
        })?;
        Ok(rows)
    }

    /// Refuses to take a table past BigQuery's limit, which would otherwise be met only after the oldest were paid for.
    pub(super) async fn check_room(&self, table: &Table, built: u64, fresh: u64) -> Reply<()> {
        if built + fresh <= PARTITIONS_PER_TABLE {
            return Ok(());
        }
        // A partition that has expired, or that came out empty, is in the ledger and takes no room.
        let live = self.api().find(&self.api().table_url(self.real(&table.id))).await?.unwrap_or_default();
        let total = amount(&live["numPartitions"]) + fresh;
        if total <= PARTITIONS_PER_TABLE {
            return Ok(());
        }
        Err(Error::Invalid(format!(
            "{} would have {total} partitions, and BigQuery allows {PARTITIONS_PER_TABLE}. {FEWER_PARTITIONS}. If most \
             will be empty, build them in parts with --to",
            table.id.short()
        ))
        .into())
    }

    /// Refuses a query whose `allPartitions()` would leave out shards without a word.
    pub(super) fn check_shards(&self, query: &Statement) -> Reply<()> {
        let outliers = self.outlying_shards.lock().unwrap_or_else(PoisonError::into_inner);
        let mut whole = query.inputs.iter().filter(|read| read.dependency.selector == Selector::All);
        let Some(shard) = whole.find_map(|read| outliers.get(&read.dependency.relation)) else { return Ok(()) };
        Err(Error::Invalid(format!(
            "allPartitions() reads the shards of the years {CENTURY}00 to {CENTURY}99, and would miss {shard}: read a \
             range of partitions instead"
        ))
        .into())
    }

    pub(super) async fn add_notes(&self, notes: &[(ObjectId, Vec<Note>)]) -> Reply<()> {
        let (api, mut rows) = (&self.jobs.lingering, Vec::new());
        for (id, notes) in notes {
            let table = self.real(id);
            let known = self.origins().get(id).cloned();
            let origin = match known {
                Some(origin) => origin,
                None => match api.find(&api.table_url(table)).await? {
                    Some(live) => labels::origin(&live),
                    // A note would not hold for any table that is later created under this name.
                    None => continue,
                },
            };
            let subject = Subject { table, origin: &origin, turn: self.turns.last(table).await };
            rows.extend(self.ledger.take_deferred(|own| own == table));
            rows.extend(notes.iter().map(|note| subject.note(note)));
        }
        self.append(rows).await
    }

    pub(super) async fn bytes_to_process(&self, query: &Statement, execution: Partition) -> Reply<Option<u64>> {
        let sql = query.googlesql(execution, &self.placement).map_err(Error::Query)?.to_string();
        let statistics = match self.jobs.dry_run(&sql, self.location_of(query)).await {
            Err(failure) if failure.is_not_found() => return Ok(None),
            outcome => outcome?,
        };
        Ok(estimated_bytes(&statistics))
    }
}
