//! Applies a migration, all of it in one transaction.

use super::catalog::{Catalog, Definition, Kind, table_name};
use super::conform::{Breach, Conformer, breaches, first_breach};
use super::database::{Database, fetch};
use super::ledger::{self, Origin};
use super::{intake, keys, rename};
use crate::engine::{Connection, identifier};
use crate::model::ObjectId;
use crate::plan::migrate::{Action, Change, Relation, TableShape};
use crate::warehouse::{Error, Result};

/// The new table, until it takes the old one's name. No user's table has a name without dots.
pub const SUCCESSOR: &str = "datoria_successor";

impl Database {
    pub fn apply(&self, changes: &[Change]) -> Result<()> {
        let conformer = Conformer::new(&self.engine);
        let conversion = |change: &Change| match &change.action {
            Action::RebuildTable { from, to, .. } if from.refillable && to.refillable => Ok(None),
            Action::AlterTable { id, from, to } | Action::RebuildTable { id, from, to } if !from.has_layout_of(to) => {
                conformer.fields("", &keys::fields(&from.table(id)), &keys::fields(&to.table(id)), 0).map(Some)
            }
            Action::RenameColumns { id, from, to } if to.has_renamed_field() => {
                conformer.fields("", &keys::fields(&from.table(id)), &keys::fields(&to.table(id)), 0).map(Some)
            }
            _ => Ok(None),
        };
        let conversions = changes.iter().map(conversion).collect::<Result<Vec<_>>>()?;
        self.amend(|connection, catalog| {
            changes.iter().zip(&conversions).try_for_each(|(change, conversion)| {
                self.apply_one(connection, catalog, change, conversion.as_deref()).map_err(|error| match error {
                    Error::Query(why) => {
                        Error::Query(format!("cannot migrate {}: {why}. Nothing was changed", change.object()))
                    }
                    other => other,
                })
            })
        })
    }

    /// `conversion` is the select list that copies a table's rows into its new shape, where they need copying.
    pub fn apply_one(
        &self,
        connection: &Connection,
        catalog: &mut Catalog,
        change: &Change,
        conversion: Option<&[String]>,
    ) -> Result<()> {
        let table = |shape: &TableShape| {
            Definition::Relation(Relation::Table(TableShape { refillable: false, ..shape.clone() }))
        };
        let (id, definition) = match &change.action {
            Action::CreateDataset { id, to } | Action::AlterDataset { id, to, .. } => {
                catalog.put(
                    &id.object(""),
                    self.placement.dataset.as_ref() == Some(id),
                    Definition::Dataset(to.clone()),
                );
                return Ok(());
            }
            Action::SetAccess(change) => {
                let id = self.access_id(&change.on);
                let (to, _) = catalog.access(&id).cloned().unwrap_or_default().migrated(&change.wanted);
                if to.is_empty() {
                    catalog.entries.remove(&(Kind::Access, id));
                } else {
                    catalog.put(&id, self.placement.dataset.is_some(), Definition::Access(to));
                }
                return Ok(());
            }
            Action::RenameTable { id, former } => {
                return rename::table(connection, catalog, former, self.placement.of(id));
            }
            Action::RenameColumns { id, to, .. } => {
                rename::columns(connection, catalog, self.placement.of(id), to, conversion)?;
                (id, table(&to.without_former_names()))
            }
            Action::PutView { id, to } => (id, Definition::Relation(Relation::View(to.clone()))),
            Action::PutRoutine { id, to } => (id, Definition::Routine(to.clone())),
            Action::Replace { id, to, .. } => (id, Definition::Relation(to.clone())),
            Action::CreateTable { id, to }
            | Action::AlterTable { id, to, .. }
            | Action::RebuildTable { id, to, .. } => (id, table(to)),
        };
        let real = self.placement.of(id);
        match (&change.action, conversion) {
            (Action::AlterTable { from, to, .. } | Action::RebuildTable { from, to, .. }, Some(conversion)) => {
                rebuild(connection, catalog, real, (from, to), conversion)?;
            }
            (Action::RebuildTable { from, to, .. }, None) if from.refillable && to.refillable => {
                remove(connection, catalog, real)?
            }
            (Action::Replace { .. }, _) => remove(connection, catalog, real)?,
            _ => {}
        }
        if let (Definition::Relation(Relation::Table(shape)), None) = (&definition, catalog.table(real)) {
            connection.run(&format!(
                "CREATE TABLE {} {}",
                table_name(real),
                keys::column_definitions(&shape.table(real))
            ))?;
        }
        catalog.put(real, real != id, definition);
        Ok(())
    }

    /// Takes only what was placed there, in case the dataset is also one that the project declares.
    pub fn drop_dataset(&self) -> Result<bool> {
        self.amend(|connection, catalog| {
            let placed = catalog.entries.iter().filter(|(_, entry)| entry.placed).map(|(key, _)| key.clone());
            let doomed: Vec<_> =
                placed.filter(|(_, id)| self.placement.dataset.as_ref() == Some(&id.dataset)).collect();
            for key in &doomed {
                if key.0 == Kind::Relation {
                    remove(connection, catalog, &key.1)?;
                }
                catalog.entries.remove(key);
            }
            Ok(!doomed.is_empty())
        })
    }
}

pub fn remove(connection: &Connection, catalog: &mut Catalog, id: &ObjectId) -> Result<()> {
    if let Some(stored) = catalog.table(id) {
        connection.run(&format!("DROP TABLE {}", stored.name))?;
        ledger::forget_table(connection, stored.number)?;
    }
    catalog.entries.remove(&(Kind::Relation, id.clone()));
    catalog.entries.remove(&(Kind::Access, id.clone()));
    Ok(())
}

fn rebuild(
    connection: &Connection,
    catalog: &Catalog,
    id: &ObjectId,
    (from, to): (&TableShape, &TableShape),
    conversion: &[String],
) -> Result<()> {
    let stored = catalog.table(id).ok_or_else(|| Error::Query("it does not exist".to_owned()))?;
    let (table, name) = (to.table(id), &stored.name);
    connection.run(&format!("CREATE TABLE {SUCCESSOR} {}", keys::column_definitions(&table)))?;
    connection.run(&format!(
        "INSERT INTO {SUCCESSOR} SELECT {} FROM {name} {}",
        conversion.join(", "),
        keys::in_order(&table)
    ))?;

    let mut checks: Vec<_> =
        table.schema.iter().flat_map(|field| breaches(&identifier(&field.name), field, &field.name)).collect();
    for check in &mut checks {
        check.message += "; declare it NULLABLE first, fill it, and then tighten it";
    }
    if let Some(column) = table.partitioning.column() {
        let condition = format!("{} IS NULL", keys::number(&table, &keys::key(&table)));
        checks.push(Breach { condition, message: format!("a `{column}` that is NULL or in none of the partitions") });
    }
    let sql = format!(
        "SELECT breach, count(*) FROM (SELECT {} AS breach FROM {SUCCESSOR}) WHERE breach IS NOT NULL GROUP BY 1 ORDER BY 1",
        first_breach(&checks)
    );
    let found = fetch(connection, &sql, |row| <(usize, u64)>::try_from(row))?;
    if let Some((check, count)) = found.first().and_then(|(breach, count)| Some((checks.get(*breach)?, count))) {
        return Err(Error::Query(format!("{count} of its rows would have {}", check.message)));
    }

    if !from.is_partitioned_as(&to.partitioning) {
        let origins = ledger::partitions(connection, stored.number, &from.table(id))?;
        let from_files = origins.values().all(|(_, origin)| *origin == Origin::LocalData);
        ledger::forget_table(connection, stored.number)?;
        let origin = if from_files { Origin::LocalData } else { Origin::Load };
        ledger::record_contents(connection, stored.number, origin, &intake::versions(connection, SUCCESSOR, &table)?)?;
    } else {
        // A loaded partition's version is the hash of its rows, which may now be others.
        let origins = ledger::partitions(connection, stored.number, &table)?;
        if origins.values().any(|(_, origin)| *origin != Origin::Job) {
            let versions = intake::versions(connection, SUCCESSOR, &table)?;
            for origin in [Origin::Load, Origin::LocalData] {
                let mut own = versions.clone();
                own.retain(|partition, _| origins.get(partition).is_some_and(|(_, was)| *was == origin));
                ledger::record_contents(connection, stored.number, origin, &own)?;
            }
        }
    }
    connection.run(&format!("DROP TABLE {name}"))?;
    connection.run(&format!("ALTER TABLE {SUCCESSOR} RENAME TO {name}")).map(drop)
}
