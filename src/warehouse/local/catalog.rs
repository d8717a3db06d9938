//! The definitions of the stored objects, under their real ids.

use std::collections::BTreeMap;
use std::sync::Arc;

use duckdb::params;
use serde::{Deserialize, Serialize};

use super::database::{Database, append, fetch};
use super::keys::list;
use crate::engine::{Connection, identifier};
use crate::model::{DatasetId, ObjectId, Table};
use crate::plan::migrate::{AccessShape, DatasetShape, Objects, Relation, RoutineShape, Securable, TableShape};
use crate::warehouse::{Error, Result};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Catalog {
    /// A dataset has an empty name.
    pub entries: BTreeMap<(Kind, ObjectId), Arc<Entry>>,
    last_number: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Dataset,
    Relation,
    Routine,
    Access,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    /// What the other bookkeeping tables call it.
    pub number: i64,
    /// Made under `--dataset` or in a sandbox.
    pub placed: bool,
    /// Whether a file has ever been loaded into it, if only one with no rows.
    pub loaded: bool,
    pub definition: Definition,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Definition {
    Dataset(DatasetShape),
    Relation(Relation),
    Routine(RoutineShape),
    /// Of the dataset, table or view with the same id. It is only recorded: a local warehouse has no accounts.
    Access(AccessShape),
}

impl Definition {
    fn kind(&self) -> Kind {
        match self {
            Self::Dataset(_) => Kind::Dataset,
            Self::Relation(_) => Kind::Relation,
            Self::Routine(_) => Kind::Routine,
            Self::Access(_) => Kind::Access,
        }
    }
}

/// A table that exists.
pub struct Stored<'a> {
    pub number: i64,
    pub loaded: bool,
    /// Ready for SQL.
    pub name: String,
    pub shape: &'a TableShape,
}

/// DuckDB's names ignore case and BigQuery's do not, so each capital is marked.
pub fn table_name(id: &ObjectId) -> String {
    let marked = |c: char| [(c.is_ascii_uppercase() || c == '^').then_some('^'), Some(c)];
    identifier(&id.to_string().chars().flat_map(marked).flatten().collect::<String>())
}

impl Catalog {
    pub fn read(connection: &Connection) -> Result<Self> {
        let sql = "SELECT object, project, dataset, name, placed, loaded, definition FROM datoria_objects";
        let rows = fetch(connection, sql, |row| <(i64, String, String, String, bool, bool, String)>::try_from(row))?;
        let mut catalog = Self::default();
        for (number, project, dataset, name, placed, loaded, definition) in rows {
            let id = DatasetId::new(&project, &dataset).object(&name);
            let definition: Definition = serde_json::from_str(&definition).map_err(|error| {
                Error::Environment(format!("the local warehouse's definition of {id} is damaged: {error}"))
            })?;
            catalog.last_number = catalog.last_number.max(number);
            catalog.entries.insert((definition.kind(), id), Arc::new(Entry { number, placed, loaded, definition }));
        }
        Ok(catalog)
    }

    /// Stores how this differs from `before`.
    pub fn write(&self, connection: &Connection, before: &Self) -> Result<()> {
        let gone = before.entries.iter().filter(|(key, entry)| self.entries.get(key) != Some(entry));
        connection
            .run(&format!("DELETE FROM datoria_objects WHERE object IN {}", list(gone.map(|(_, it)| it.number))))?;
        append(connection, "datoria_objects", |rows| {
            for ((_, id), entry) in self.entries.iter().filter(|(key, entry)| before.entries.get(key) != Some(entry)) {
                let definition = serde_json::to_string(&entry.definition)
                    .map_err(|error| duckdb::Error::ToSqlConversionFailure(error.into()))?;
                let (project, dataset, name) = (&*id.dataset.project, &*id.dataset.name, &*id.name);
                rows.append_row(params![entry.number, project, dataset, name, entry.placed, entry.loaded, definition])?;
            }
            Ok(())
        })
    }

    /// Adds an object, or redefines it.
    pub fn put(&mut self, id: &ObjectId, placed: bool, definition: Definition) {
        let key = (definition.kind(), id.clone());
        let entry = match self.entries.get(&key) {
            Some(old) => Entry { definition, ..**old },
            None => {
                self.last_number += 1;
                Entry { number: self.last_number, placed, loaded: false, definition }
            }
        };
        self.entries.insert(key, Arc::new(entry));
    }

    pub fn set_loaded(&mut self, id: &ObjectId) {
        if let Some(entry) = self.entries.get_mut(&(Kind::Relation, id.clone())) {
            Arc::make_mut(entry).loaded = true;
        }
    }

    pub fn access(&self, id: &ObjectId) -> Option<&AccessShape> {
        let entry = self.entries.get(&(Kind::Access, id.clone()))?;
        if let Definition::Access(shape) = &entry.definition { Some(shape) } else { None }
    }

    pub fn table(&self, id: &ObjectId) -> Option<Stored<'_>> {
        let entry = self.entries.get(&(Kind::Relation, id.clone()))?;
        let Definition::Relation(Relation::Table(shape)) = &entry.definition else { return None };
        Some(Stored { number: entry.number, loaded: entry.loaded, name: table_name(id), shape })
    }
}

impl Database {
    /// The stored table that rows of `table` can be written to.
    pub fn destination<'a>(&self, catalog: &'a Catalog, table: &Table) -> Result<Stored<'a>> {
        let fits = |stored: &Stored<'_>| stored.shape.has_layout_of(&TableShape::of(table));
        catalog.table(self.placement.of(&table.id)).filter(fits).ok_or_else(|| {
            Error::Invalid(format!("{} is not stored as it is declared; run `datoria migrate`", table.id.short()))
        })
    }

    /// The id under which the catalog keeps this access.
    pub fn access_id(&self, on: &Securable) -> ObjectId {
        match on {
            Securable::Dataset(id) => id.object(""),
            Securable::Relation(id) => self.placement.of(id).clone(),
        }
    }

    pub fn live(&self, wanted: &Objects) -> Result<Objects> {
        let declared: BTreeMap<_, _> = self.placement.moved.iter().map(|(declared, real)| (real, declared)).collect();
        let mut live = Objects::default();
        let catalog = self.catalog();
        let access = |on: &Securable| Some((on.clone(), catalog.access(&self.access_id(on))?.clone()));
        live.access = wanted.access.keys().filter_map(access).collect();
        for ((_, real), entry) in &catalog.entries {
            let id = declared.get(real).copied().unwrap_or(real);
            // A moved object's original is not the object that its declared id now means.
            let is_wanted = self.placement.of(id) == real
                && (wanted.relations.contains_key(id) || wanted.routines.contains_key(id));
            let is_in_scope = self.placement.dataset.as_ref().map_or(!entry.placed, |dataset| real.dataset == *dataset);
            match entry.definition.clone() {
                Definition::Dataset(shape) => _ = live.datasets.insert(real.dataset.clone(), shape),
                Definition::Access(_) => {}
                _ if !is_wanted && !is_in_scope => {}
                Definition::Routine(shape) => _ = live.routines.insert(id.clone(), shape),
                Definition::Relation(mut relation) => {
                    if let (Relation::Table(from), Some(Relation::Table(to))) =
                        (&mut relation, wanted.relations.get(id))
                    {
                        let differs = !from.has_layout_of(to) || from.partition_expiration != to.partition_expiration;
                        from.refillable = to.refillable && differs && self.holds_only_local_data(entry.number)?;
                    }
                    live.relations.insert(id.clone(), relation);
                }
            }
        }
        Ok(live)
    }
}
