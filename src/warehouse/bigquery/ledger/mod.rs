//! The ledger: one table, in which every run records what it has built and from what.
//!
//! BigQuery runs only two UPDATEs of a table at once, but any number of INSERTs. So a row is never changed: a newer one
//! is added, and of the rows with one table, origin, kind and partition, the one with the highest turn counts. Turns
//! order the writes to a table, so that is the record of the rows that stayed, in whichever order the records arrive.
//!
//! `rows` has the format, `read` the queries, and `copy` what is kept on this machine between runs. This file creates
//! the table and adds rows to it.

mod copy;
mod read;
mod rows;

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use serde_json::json;
use tokio::sync::{OnceCell, oneshot};

pub use rows::Subject;

use self::rows::{COLUMNS, Row};
use super::failure::Reply;
use super::jobs::{QUERY_BYTES, Request, Work};
use super::upload::Lines;
use super::{BigQuery, fields, results};
use crate::model::{Field, ObjectId, Type};
use crate::plan::facts::Record;
use crate::plan::migrate::Column;
use crate::sql::spell::{self, commas};
use crate::warehouse::Error;

pub const NAME: &str = "datoria_ledger";
const FORMAT_LABEL: &str = "datoria_format";
const FORMAT: &str = "1";
/// A table takes 25 DML statements in 10 seconds.
const SPACING: Duration = Duration::from_millis(400);

/// Rows for the next batch, and who to tell how it went.
type Waiting = (Vec<Row>, oneshot::Sender<Reply<()>>);

pub struct LedgerTable {
    pub id: ObjectId,
    /// Where to create it.
    location: Option<String>,
    /// Where it is, once it is known to exist.
    found: OnceCell<Option<String>>,
    waiting: Mutex<Vec<Waiting>>,
    /// Records that are to go in one batch with their table's next notes, by its real id.
    deferred: Mutex<BTreeMap<ObjectId, Vec<Row>>>,
    /// Held while a batch is written.
    last_write: tokio::sync::Mutex<Option<Instant>>,
    /// The folder for this machine's copies of its rows.
    copies: PathBuf,
    /// The tables whose rows were seen to be mostly superseded.
    bloated: Mutex<BTreeSet<String>>,
}

impl LedgerTable {
    pub fn new(id: ObjectId, location: Option<String>, copies: PathBuf) -> Self {
        let (found, waiting, deferred, last_write, bloated) = Default::default();
        Self { id, location, found, waiting, deferred, last_write, copies, bloated }
    }

    pub fn defer(&self, table: &ObjectId, rows: Vec<Row>) {
        self.deferred.lock().unwrap_or_else(PoisonError::into_inner).entry(table.clone()).or_default().extend(rows);
    }

    pub fn take_deferred(&self, chosen: impl Fn(&ObjectId) -> bool) -> Vec<Row> {
        let mut deferred = self.deferred.lock().unwrap_or_else(PoisonError::into_inner);
        deferred.extract_if(.., |table, _| chosen(table)).flat_map(|(_, rows)| rows).collect()
    }
}

fn columns() -> Vec<Column> {
    COLUMNS.iter().map(|(name, ty)| Column::of(&Field::new(name, ty))).collect()
}

impl BigQuery {
    /// Adds all of the rows or none, in one batch with those of whoever else is waiting.
    pub(super) async fn append(&self, rows: Vec<Row>) -> Reply<()> {
        if rows.is_empty() {
            return Ok(());
        }
        let (sender, mut receiver) = oneshot::channel();
        let waiting = || self.ledger.waiting.lock().unwrap_or_else(PoisonError::into_inner);
        waiting().push((rows, sender));
        let mut last_write = self.ledger.last_write.lock().await;
        if let Ok(outcome) = receiver.try_recv() {
            return outcome;
        }
        if let Some(time) = *last_write {
            tokio::time::sleep_until((time + SPACING).into()).await;
        }
        *last_write = Some(Instant::now());
        let (batches, senders): (Vec<_>, Vec<_>) = std::mem::take(&mut *waiting()).into_iter().unzip();
        let outcome = self.write_batch(&batches.into_iter().flatten().collect::<Vec<_>>()).await;
        for sender in senders {
            let _ = sender.send(outcome.clone());
        }
        outcome
    }

    /// Gives the table `to` a copy of each row of `from`. Both ids are real ones.
    pub(super) async fn copy_ledger(&self, from: &ObjectId, to: &ObjectId) -> Reply<()> {
        let (ledger, location) = (spell::object(&self.ledger.id), self.open_ledger().await?);
        let [from, to] = [from, to].map(|id| spell::string(&id.to_string()));
        let rest = commas(COLUMNS[1..].iter().map(|(name, _)| (*name).to_owned()));
        let sql = format!(
            "INSERT INTO {ledger} (table_id, {rest}) SELECT {to}, {rest} FROM {ledger} WHERE table_id = {from}"
        );
        self.jobs.run(&Request::query("ledger", &sql, location)).await.map(drop)
    }

    /// As `Warehouse::adopt`. A record gets the turn at which the ledger was read, so any later write outranks it.
    pub(super) async fn add_records(&self, records: &[(ObjectId, Vec<Record>)]) -> Reply<()> {
        let mut rows = Vec::new();
        for (id, records) in records {
            let (table, origin) = (self.real(id), self.origins().get(id).cloned());
            let origin = origin.ok_or_else(|| Error::Invalid(format!("{table} does not exist on BigQuery")))?;
            let subject = Subject { table, origin: &origin, turn: self.turns.last(table).await };
            rows.extend(records.iter().map(|record| subject.record(record)));
        }
        self.append(rows).await
    }

    async fn write_batch(&self, rows: &[Row]) -> Reply<()> {
        let (id, location) = (&self.ledger.id, self.open_ledger().await?);
        let names = commas(COLUMNS.iter().map(|(name, _)| (*name).to_owned()));
        let mut sql = format!("INSERT INTO {} ({names}) VALUES", spell::object(id));
        for (index, row) in rows.iter().enumerate() {
            let values = commas(row.iter().map(|value| spell::literal(value, &Type::Unknown)));
            sql.push_str(&format!("{}\n({values})", if index == 0 { "" } else { "," }));
            if sql.len() > QUERY_BYTES / 4 {
                return self.load_batch(rows, location).await;
            }
        }
        self.jobs.run(&Request::query("ledger", &sql, location).insistent()).await.map(drop)
    }

    /// A load job has no limit on size, but a table takes only 1,500 a day.
    async fn load_batch(&self, rows: &[Row], location: Option<&str>) -> Reply<()> {
        let columns = columns();
        let lines: String = rows.iter().map(|row| format!("{}\n", results::encode_row(row, &columns))).collect();
        let work = Work::Load {
            table: &self.ledger.id,
            fields: &fields::new_fields(&columns),
            lines: Lines::Memory(lines.as_bytes()),
        };
        self.jobs.run(&Request::new("ledger", work, location).insistent()).await.map(drop)
    }

    /// Its location, if it exists.
    async fn find_ledger(&self) -> Reply<Option<Option<&str>>> {
        if !self.ledger.found.initialized() {
            let api = &self.jobs.lingering;
            if let Some(resource) = api.find(&api.table_url(&self.ledger.id)).await? {
                let _ = self.ledger.found.set(self.accept(&resource)?);
            }
        }
        Ok(self.ledger.found.get().map(Option::as_deref))
    }

    /// Creates it if need be. Call it before a write, so that none is made that cannot be recorded.
    pub(super) async fn open_ledger(&self) -> Reply<Option<&str>> {
        if let Some(location) = self.find_ledger().await? {
            return Ok(location);
        }
        let (api, id) = (&self.jobs.lingering, &self.ledger.id);
        let create = || async {
            if api.find(&api.dataset_url(&id.dataset, &[])).await?.is_none() {
                api.create_dataset(&id.dataset, json!({ "location": self.ledger.location })).await?;
            }
            let body = json!({
                "description": "What datoria has built, and from what. Without it, everything is built again.",
                "labels": { FORMAT_LABEL: FORMAT },
                "schema": { "fields": fields::new_fields(&columns()) },
                "clustering": { "fields": ["table_id"] },
            });
            let resource = api.create_table(id, body).await?;
            if resource.get("expirationTime").is_some() {
                api.amend(&api.table_url(id), |_| json!({ "expirationTime": null })).await?;
            }
            self.accept(&resource)
        };
        Ok(self.ledger.found.get_or_try_init(create).await?.as_deref())
    }

    fn accept(&self, resource: &serde_json::Value) -> Reply<Option<String>> {
        let id = &self.ledger.id;
        let problem = match resource["labels"][FORMAT_LABEL].as_str() {
            Some(FORMAT) => return Ok(fields::text(&resource["location"]).or_else(|| self.ledger.location.clone())),
            Some(other) => {
                format!("the ledger {id} has format {other}, and this datoria reads format {FORMAT}: upgrade datoria")
            }
            None => format!(
                "{id} is not a ledger, as it has no label {FORMAT_LABEL}: give the target another `ledgerDataset`"
            ),
        };
        Err(Error::Environment(problem).into())
    }
}
