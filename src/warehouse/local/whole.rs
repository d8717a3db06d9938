//! Writes a table that one execution fills, however it is partitioned: all of its rows, perhaps in a new shape, or some.

use super::alter::remove;
use super::catalog::Stored;
use super::database::Database;
use super::ledger::{self, Origin};
use super::{intake, keys};
use crate::engine::{Connection, identifier, lower};
use crate::model::{ObjectId, Partition, Partitioning, Table, Type};
use crate::plan::facts::Record;
use crate::plan::migrate::Change;
use crate::sql::tree::Query;
use crate::warehouse::Result;

impl Database {
    /// Makes the table anew as `change` wants it, with the staged rows, in one transaction.
    pub fn reshape(&self, table: &Table, staged: &ObjectId, change: &Change, records: &[Record]) -> Result<u64> {
        let rows = format!("SELECT * FROM {}", self.staged_name(table, staged)?);
        self.amend(|connection, catalog| {
            remove(connection, catalog, self.placement.of(&table.id))?;
            self.apply_one(connection, catalog, change, None)?;
            rewrite(connection, &self.destination(catalog, table)?, table, &rows, records)
        })
    }

    /// As `Warehouse::patch`.
    pub fn patch(&self, table: &Table, outdated: &Query, rows: &Query, record: &Record) -> Result<u64> {
        let catalog = self.catalog();
        let stored = self.destination(&catalog, table)?;
        let scratch = self.checked_scratch(table, rows, &[Partition::Whole])?;
        let delete_and_add = |outdated: &lower::Lowered| {
            let same = |(position, (name, _)): (usize, &(String, Type))| {
                format!("own.{} = outdated.o{position}", identifier(name))
            };
            let same = outdated.columns.iter().enumerate().map(same).collect::<Vec<_>>().join(" AND ");
            self.transaction(|connection| {
                connection.run(&format!(
                    "DELETE FROM {} AS own USING ({}) AS outdated WHERE {same}",
                    stored.name, outdated.sql
                ))?;
                add(
                    connection,
                    &stored,
                    table,
                    &format!("SELECT * FROM {}", scratch.name()),
                    std::slice::from_ref(record),
                )
            })
        };
        self.lowered(|context| lower::executions(context, outdated, &[Partition::Whole]), delete_and_add)
    }
}

/// Puts the result of `rows` in the place of all that the table holds.
pub fn rewrite(connection: &Connection, stored: &Stored, table: &Table, rows: &str, records: &[Record]) -> Result<u64> {
    connection.run(&format!("DELETE FROM {}", stored.name))?;
    add(connection, stored, table, rows, records)
}

/// Adds the result of `rows`, and records the table as it then is.
fn add(connection: &Connection, stored: &Stored, table: &Table, rows: &str, records: &[Record]) -> Result<u64> {
    let name = &stored.name;
    let count = connection.run(&format!("INSERT INTO {name} {} {rows}", keys::column_names(table)))?;
    ledger::forget_rows(connection, stored.number)?;
    // A reader of a window goes by the table's contents, so each partition gets a version as if it had been loaded.
    if table.partitioning != Partitioning::Unpartitioned {
        let placed = format!("(SELECT * FROM {name} WHERE {} IS NOT NULL)", keys::number(table, &keys::key(table)));
        ledger::record_contents(
            connection,
            stored.number,
            Origin::Load,
            &intake::versions(connection, &placed, table)?,
        )?;
    }
    ledger::append_executions(connection, stored.number, &table.partitioning, records)?;
    Ok(count as u64)
}
