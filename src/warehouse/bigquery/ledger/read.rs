//! Reads the ledger, downloading only what this machine has not seen, and removes the rows that no longer count.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::PoisonError;

use super::copy::Excerpt;
use super::rows::{COLUMNS, ledger_of};
use crate::model::{ObjectId, Table, Value};
use crate::plan::facts::Ledger;
use crate::sql::spell::{self, commas};
use crate::warehouse::Error;
use crate::warehouse::bigquery::failure::{ApiError, Reply};
use crate::warehouse::bigquery::jobs::Request;
use crate::warehouse::bigquery::{BigQuery, labels};

/// This many keep the query well within 1 MB.
const TABLES_PER_QUERY: usize = 2000;
/// All but `written_at`.
const READ_COLUMNS: usize = COLUMNS.len() - 1;
/// Stands for NULL in a line of a bundle.
const NULL: &str = "~";
/// A bundle ends after about this much text, which is well within the size of a row and of a reply.
const BUNDLE_BYTES: usize = 1 << 20;
/// A table's superseded rows are removed once they are most of its rows, unless it has no more than this in all.
const FEW_ROWS: i64 = 1000;

/// What the query has told of one table so far.
struct Reading<'a> {
    table: &'a Table,
    origin: &'a str,
    /// The copy that the query was told of.
    known: Excerpt,
    /// The turn up to which its rows are ours already, and all the rows that we have. `None` before its first row.
    fresh: Option<(Option<u64>, Excerpt)>,
    changed: bool,
}

/// For each key, the row that counts. Of a table whose known rows are unchanged, it gives only those of later turns.
///
/// A reply spends most of its bytes on framing cells and on values that repeat. So the rows that agree in `shared` come
/// as one *bundle*, with a line of text for each. `unbundle` undoes that.
///
/// Each table that has rows gives at least one bundle, which carries its checksum, and by how many its superseded rows outnumber
/// the others. The checksum is over `written_at`, so it changes when a row of an old turn is added late, and when
/// any is removed.
fn query(ledger: &ObjectId, tables: &[(&str, u64, i64)]) -> String {
    let names = commas(COLUMNS[..READ_COLUMNS].iter().map(|(name, _)| (*name).to_owned()));
    let known = tables.iter().map(|(name, turn, checksum)| {
        format!("STRUCT({} AS known_id, {turn} AS known_turn, {checksum} AS known_checksum)", spell::string(name))
    });
    let weight = "1 + MOD(UNIX_MICROS(written_at), 1000000007)";
    let rows = format!(
        "SELECT {names}, checksum, continues, all_rows - 2 * COUNT(*) OVER (PARTITION BY table_id) AS surplus, all_rows
FROM (
  SELECT {names}, known_turn,
    COUNT(*) OVER (PARTITION BY table_id) AS all_rows,
    SUM({weight}) OVER (PARTITION BY table_id) AS checksum,
    SUM(IF(turn <= known_turn, {weight}, 0)) OVER (PARTITION BY table_id) = known_checksum AS continues
  FROM UNNEST([{}]) JOIN {} ON table_id = known_id
  WHERE table_id IN ({})
  QUALIFY ROW_NUMBER() OVER (PARTITION BY table_id, origin, kind, partition_id ORDER BY turn DESC, written_at DESC) = 1
)
WHERE TRUE
QUALIFY turn > known_turn OR NOT continues OR ROW_NUMBER() OVER (PARTITION BY table_id ORDER BY turn DESC) = 1",
        commas(known),
        spell::object(ledger),
        commas(tables.iter().map(|(name, ..)| spell::string(name))),
    );
    let shared = "table_id, origin, kind, logic, provisional, message, checksum, continues, surplus, all_rows";
    let cells = ["turn", "partition_id", "version", "built_at", "inputs"];
    let line = cells.map(|name| format!("IFNULL(CAST({name} AS STRING), '{NULL}')")).join(", ' ', ");
    format!(
        "SELECT {shared}, STRING_AGG(line, '\\n') AS lines
FROM (
  SELECT *, SUM(LENGTH(line)) OVER (PARTITION BY table_id ORDER BY origin, kind, partition_id) AS line_end
  FROM (SELECT {shared}, partition_id, CONCAT({line}) AS line FROM (
{rows}
  ))
)
GROUP BY {shared}, DIV(line_end, {BUNDLE_BYTES})"
    )
}

/// The row of the ledger, from `origin` to `message`, for one line of a bundle. `shared` is from `origin` to `message`.
fn unbundle(shared: &[Value], line: &str) -> Option<[Value; READ_COLUMNS - 1]> {
    let [origin, kind, logic, provisional, message] = <&[Value; 5]>::try_from(shared).ok()?.clone();
    // Only the last cell can have a space in it.
    let [turn, partition, version, built_at, inputs] =
        <[&str; 5]>::try_from(Vec::from_iter(line.splitn(5, ' '))).ok()?;
    let text = |cell: &str| if cell == NULL { Value::Null } else { Value::String(cell.to_owned()) };
    let number = |cell: &str| if cell == NULL { Some(Value::Null) } else { cell.parse().ok().map(Value::Int64) };
    let (turn, version, built_at) = (number(turn)?, number(version)?, number(built_at)?);
    Some([origin, turn, kind, text(partition), version, built_at, logic, provisional, text(inputs), message])
}

impl BigQuery {
    /// The ledger of each table, given with its origin, by declared id.
    pub(in super::super) async fn read_ledgers(&self, tables: &[(&Table, String)]) -> Reply<HashMap<ObjectId, Ledger>> {
        let mut ledgers = HashMap::new();
        let location = if tables.is_empty() { None } else { self.find_ledger().await? };
        for tables in tables.chunks(TABLES_PER_QUERY) {
            let mut readings = HashMap::new();
            for (table, origin) in tables {
                let real = self.real(&table.id);
                let known = Excerpt::open(&self.copy_path(real));
                readings.insert(real.to_string(), Reading { table, origin, known, fresh: None, changed: false });
            }
            if let Some(location) = location {
                let mut known: Vec<_> =
                    readings.iter().map(|(name, it)| (name.as_str(), it.known.turn, it.known.checksum)).collect();
                known.sort_unstable();
                let sql = query(&self.ledger.id, &known);
                let visit = |row: Vec<Value>| self.take_bundle(&mut readings, &row).ok_or_else(|| self.damaged());
                self.jobs.each_row(&Request::query("ledger", &sql, location), visit).await?;
            }
            for Reading { table, origin, fresh, changed, .. } in readings.into_values() {
                let (real, rows) = (self.real(&table.id), fresh.map(|(_, rows)| rows).unwrap_or_default());
                self.turns.learn(real, rows.turn).await;
                ledgers.insert(table.id.clone(), ledger_of(table, origin, rows.rows()).ok_or_else(|| self.damaged())?);
                if changed && let Err(error) = rows.save(&self.copy_path(real)) {
                    tracing::debug!(%real, %error, "its ledger could not be cached");
                }
            }
        }
        Ok(ledgers)
    }

    /// `None` if a row is damaged.
    fn take_bundle(&self, readings: &mut HashMap<String, Reading<'_>>, bundle: &[Value]) -> Option<()> {
        let [Value::String(name), cells @ .., Value::String(lines)] = bundle else { return None };
        let (reading, (shared, summary)) = (readings.get_mut(name)?, cells.split_at_checked(5)?);
        let (have, rows) = reading.fresh.get_or_insert_with(|| {
            let (mut have, mut rows) = (None, Excerpt::default());
            if let [Value::Int64(checksum), Value::Bool(continues), Value::Int64(surplus), Value::Int64(all)] = summary
            {
                if *continues && reading.known.checksum != 0 {
                    (have, rows) = (Some(reading.known.turn), std::mem::take(&mut reading.known));
                }
                tracing::debug!(table = %name, known_up_to = ?have, "reading its ledger");
                reading.changed = rows.checksum != *checksum || have.is_none();
                rows.checksum = *checksum;
                if *surplus > 0 && *all > FEW_ROWS {
                    self.ledger.bloated.lock().unwrap_or_else(PoisonError::into_inner).insert(name.clone());
                }
            }
            (have, rows)
        });
        for line in lines.lines() {
            let row = unbundle(shared, line)?;
            let Value::Int64(turn) = row[1] else { return None };
            rows.turn = rows.turn.max(turn.unsigned_abs());
            if have.is_none_or(|have| turn.unsigned_abs() > have) {
                rows.push(&row)?;
            }
        }
        Some(())
    }

    fn copy_path(&self, table: &ObjectId) -> PathBuf {
        let name = labels::hash(&format!("{} {} {table}", env!("CARGO_PKG_VERSION"), self.ledger.id), 32);
        self.ledger.copies.join(name)
    }

    /// The last write to a table that the ledger knows of.
    pub(in super::super) async fn recorded_turn(&self, table: &ObjectId) -> Reply<u64> {
        let Some(location) = self.find_ledger().await? else { return Ok(0) };
        let (ledger, table) = (spell::object(&self.ledger.id), spell::string(&table.to_string()));
        let sql = format!("SELECT MAX(turn) AS turn FROM {ledger} WHERE table_id = {table}");
        let rows = self.jobs.rows(&Request::query("ledger", &sql, location)).await?.rows;
        Ok(if let Some([Value::Int64(turn)]) = rows.first().map(Vec::as_slice) { turn.unsigned_abs() } else { 0 })
    }

    /// Deletes the rows that a later one has superseded, of the tables that were seen to have many. No reader would
    /// have looked at them, and a DELETE does not conflict with an INSERT, so other runs can go on meanwhile.
    pub(in super::super) async fn compact_ledger(&self) -> Reply<()> {
        let bloated = std::mem::take(&mut *self.ledger.bloated.lock().unwrap_or_else(PoisonError::into_inner));
        if bloated.is_empty() {
            return Ok(());
        }
        self.remove_superseded(&Vec::from_iter(bloated.into_iter().take(TABLES_PER_QUERY))).await
    }

    pub(in super::super) async fn remove_superseded(&self, tables: &[String]) -> Reply<()> {
        let (ledger, names) = (spell::object(&self.ledger.id), commas(tables.iter().map(|name| spell::string(name))));
        let sql = format!(
            "DELETE FROM {ledger} AS earlier WHERE earlier.table_id IN ({names}) AND EXISTS (
  SELECT 1 FROM {ledger} AS later
  WHERE later.table_id = earlier.table_id AND later.origin = earlier.origin AND later.kind = earlier.kind
    AND later.partition_id = earlier.partition_id
    AND (later.turn > earlier.turn OR later.turn = earlier.turn AND later.written_at > earlier.written_at))"
        );
        self.jobs.run(&Request::query("ledger", &sql, self.open_ledger().await?)).await.map(drop)
    }

    fn damaged(&self) -> ApiError {
        Error::Environment(format!("the ledger {} holds a row that datoria did not write", self.ledger.id)).into()
    }
}
