//! What the planner needs to know, in a number of requests that grows with the datasets and not with the tables.

use std::collections::{BTreeMap, HashMap};
use std::sync::PoisonError;

use super::catalog::{Listings, shard_of};
use super::failure::{ApiError, Reply};
use super::jobs::Request;
use super::{BigQuery, all, labels, resource, scripts};
use crate::model::{DatasetId, Grain, ObjectId, Partition, Partitioning, Table, Value};
use crate::plan::facts::{Contents, Facts, Version, Wanted};
use crate::sql::CENTURY;
use crate::sql::spell::{self, commas};
use crate::warehouse::Error;

/// One query of `INFORMATION_SCHEMA.PARTITIONS` may cover 1,000 tables. How they are counted is not documented.
const TABLES_PER_QUERY: usize = 900;

/// For each stored table, by name: the declared tables that it holds, with the day if it is a shard.
type Stored<'a> = BTreeMap<&'a str, Vec<(&'a Table, Option<Partition>)>>;

impl BigQuery {
    pub(super) async fn read_facts(&self, wanted: &Wanted) -> Reply<Facts> {
        let tables = wanted.built.iter().chain(&wanted.read).filter(|table| !table.id.is_operation());
        let listings = self.list(tables.map(|table| &self.real(&table.id).dataset).collect()).await?;
        // A source is renamed by its owner, and never by a migration.
        let stored = wanted.as_stored(&self.placement, |table, id| {
            let entry = listings.get(id).filter(|entry| !table.is_source && resource::is_stored(entry))?;
            Some(resource::partitioning(entry))
        });
        let mut built = Vec::new();
        for table in &stored.built {
            // Even a table that is gone has turns in the ledger.
            let origin = listings.get(self.real(&table.id)).map(labels::origin);
            let origin = origin.or_else(|| table.id.is_operation().then(|| scripts::ORIGIN.to_owned()));
            self.origins().extend(origin.clone().map(|origin| (table.id.clone(), origin)));
            built.push((&**table, origin.unwrap_or_else(|| "none".to_owned())));
        }
        let read = stored.read.iter().map(|table| &**table).collect::<Vec<_>>();
        let (ledgers, contents) = tokio::join!(self.read_ledgers(&built), self.read_contents(&read, &listings));
        Ok(Facts { ledgers: ledgers?, contents: contents? }.after_renames(&stored, wanted))
    }

    async fn read_contents(&self, tables: &[&Table], listings: &Listings) -> Reply<HashMap<ObjectId, Contents>> {
        let mut contents: HashMap<ObjectId, Contents> = HashMap::new();
        let mut datasets: BTreeMap<&DatasetId, Stored<'_>> = BTreeMap::new();
        for &table in tables {
            let id = self.real(&table.id);
            let parts: Vec<_> = match table.partitioning {
                Partitioning::Sharded => listings
                    .shards(id)
                    .map(|(name, entry)| (name, entry, shard_of(name).map(|shard| shard.1)))
                    .collect(),
                _ => listings.get(id).map(|entry| (&*id.name, entry, None)).into_iter().collect(),
            };
            for (name, entry, day) in parts {
                if day.is_some_and(|day| !day.to_string().starts_with(CENTURY)) {
                    let mut outliers = self.outlying_shards.lock().unwrap_or_else(PoisonError::into_inner);
                    outliers.insert(table.id.clone(), name.to_owned());
                }
                let held = contents.entry(table.id.clone()).or_default();
                // A dataset whose name starts with `_` is hidden from INFORMATION_SCHEMA.
                if !resource::is_stored(entry) || id.dataset.name.starts_with('_') {
                    held.opaque = true;
                    continue;
                }
                check_partitioning(table, &resource::partitioning(entry))?;
                datasets.entry(&id.dataset).or_default().entry(name).or_default().push((table, day));
            }
        }
        // The buffers are read first. Rows that leave one meanwhile are then in the versions, or will change them.
        let streamed = tables.iter().filter(|table| matches!(table.partitioning, Partitioning::IngestionTime(_)));
        let streamed: Vec<_> = streamed.filter(|table| contents.get(&table.id).is_some_and(|it| !it.opaque)).collect();
        let buffers = all(streamed.iter().map(|table| self.oldest_buffered(table)).collect()).await?;
        for (table, first) in streamed.into_iter().zip(buffers) {
            contents.entry(table.id.clone()).or_default().filling_from = first;
        }
        let mut queries = Vec::new();
        for (dataset, stored) in &datasets {
            let names: Vec<&str> = stored.keys().copied().collect();
            queries.extend(
                names.chunks(TABLES_PER_QUERY).map(|names| self.read_versions(dataset, names.to_vec(), stored)),
            );
        }
        for (id, partition, version, modified) in all(queries).await?.into_iter().flatten() {
            let held = contents.entry(id.clone()).or_default();
            held.modified = held.modified.max(modified);
            if let Some((partition, time)) = partition.zip(modified) {
                held.written.entry(partition).and_modify(|last| *last = time.max(*last)).or_insert(time);
            }
            let sum = match partition {
                Some(partition) => held.partitions.entry(partition).or_insert(Version(0)),
                None => held.rest.get_or_insert(Version(0)),
            };
            // Several rows may describe one partition, and they come in any order.
            sum.0 = sum.0.wrapping_add(version.0);
        }
        Ok(contents)
    }

    /// The partition of the oldest row in a table's streaming buffer. A row has no `_PARTITIONTIME` while it is there,
    /// so a query of that partition would miss it.
    pub(super) async fn oldest_buffered(&self, table: &Table) -> Reply<Option<Partition>> {
        let live = self.api().find(&self.api().table_url(self.real(&table.id))).await?.unwrap_or_default();
        let oldest = resource::number(&live["streamingBuffer"]["oldestEntryTime"]);
        let oldest = oldest.and_then(chrono::DateTime::from_timestamp_millis);
        Ok(oldest.zip(table.partitioning.grain()).and_then(|(time, grain)| Partition::containing(grain, time)))
    }

    async fn read_versions<'a>(
        &self,
        dataset: &DatasetId,
        names: Vec<&str>,
        stored: &Stored<'a>,
    ) -> Reply<Vec<(&'a ObjectId, Option<Partition>, Version, Option<i64>)>> {
        let sql = format!(
            "SELECT table_name, partition_id, total_rows, total_logical_bytes, last_modified_time FROM {} \
             WHERE table_name IN ({})",
            spell::object(&dataset.object("INFORMATION_SCHEMA.PARTITIONS")),
            commas(names.iter().map(|name| spell::string(name))),
        );
        let mut versions = Vec::new();
        let visit = |row: Vec<Value>| {
            let [Value::String(name), partition_id, rows, ..] = row.as_slice() else {
                return Err(ApiError::unexpected("a partition of no table"));
            };
            let partition_id = if let Value::String(id) = partition_id { id.as_str() } else { "" };
            // Rows in the streaming buffer are not counted yet.
            if *rows == Value::Int64(0) && !partition_id.contains("UNPARTITIONED") {
                return Ok(());
            }
            // The time alone may miss a deletion.
            let described =
                commas(row[1..].iter().map(|value| if *value == Value::Null { String::new() } else { value.text() }));
            let version = Version(
                blake3::hash(described.as_bytes()).as_bytes().first_chunk().copied().map_or(0, u64::from_le_bytes),
            );
            let modified = if let Some(Value::Timestamp(time)) = row.last() { Some(time.timestamp()) } else { None };
            for &(table, day) in stored.get(name.as_str()).into_iter().flatten() {
                versions.push((
                    &table.id,
                    day.or_else(|| partition(&table.partitioning, partition_id)),
                    version,
                    modified,
                ));
            }
            Ok(())
        };
        let any = stored.values().flatten().next();
        let location = any.and_then(|(table, _)| self.location(&table.id));
        self.jobs.each_row(&Request::query("versions", &sql, location), visit).await?;
        Ok(versions)
    }
}

/// Under another partitioning, the versions would be those of other rows than a job reads.
fn check_partitioning(table: &Table, live: &Partitioning) -> Reply<()> {
    let whole = matches!(table.partitioning, Partitioning::Unpartitioned | Partitioning::Sharded);
    if whole || resource::same_partitioning(&table.partitioning, live) {
        return Ok(());
    }
    let (declared, live) = (resource::describe(&table.partitioning), resource::describe(live));
    Err(Error::Invalid(format!("{} is declared {declared}, but is {live} on BigQuery", table.id)).into())
}

/// `None` for `__NULL__`, `__UNPARTITIONED__` and their kin.
pub fn partition(partitioning: &Partitioning, id: &str) -> Option<Partition> {
    let Some(grain) = partitioning.grain() else { return Some(Partition::Whole) };
    if grain == Grain::Integer {
        return Partition::parse(grain, id);
    }
    let pieces = [("", 0..4), ("-", 4..6), ("-", 6..8), ("T", 8..10)];
    let spelt: String =
        pieces.into_iter().filter_map(|(joint, range)| Some(format!("{joint}{}", id.get(range)?))).collect();
    Partition::parse(grain, &spelt)
}
