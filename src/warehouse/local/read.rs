//! What a query sees of the stored tables.

use std::collections::HashMap;
use std::sync::Arc;

use super::conform::Conformer;
use super::database::Database;
use super::{expiry, keys};
use crate::engine::identifier;
use crate::engine::lower::{self, Context, Lowered};
use crate::model::{ObjectId, Partition, Table, Type, Value};
use crate::sql::Statement;
use crate::sql::tree::Query;
use crate::warehouse::{Error, Result, RowStream};

pub fn tree(statement: &Statement) -> Result<Arc<Query>> {
    statement.query.clone().ok_or_else(|| match &statement.unsupported {
        Some(what) => Error::Unsupported(what.clone()),
        None => Error::Invalid("the query has errors; `datoria check` shows them".to_owned()),
    })
}

impl Database {
    pub fn stream(&self, query: &Query, execution: Partition) -> Result<RowStream> {
        let run = |lowered: &Lowered| Ok((lowered.columns.clone(), self.engine.batches(lowered)?));
        let (columns, batches) = self.lowered(|context| lower::query(context, query, execution), run)?;
        let types: Vec<_> = columns.iter().map(|(_, ty)| ty.clone()).collect();
        let as_delivered = move |mut rows: Vec<Vec<Value>>| {
            for row in &mut rows {
                row.iter_mut().zip(&types).for_each(|(value, ty)| empty_null_arrays(value, ty));
            }
            rows
        };
        Ok(RowStream { columns, batches: Box::new(batches.map(move |batch| batch.map(&as_delivered))) })
    }

    /// Lowers a query over this warehouse's tables, and keeps all that its SQL calls alive while `run` runs it.
    pub fn lowered<T>(
        &self,
        lower: impl FnOnce(&Context<'_>) -> Result<Lowered>,
        run: impl FnOnce(&Lowered) -> Result<T>,
    ) -> Result<T> {
        let conformer = Conformer::new(&self.engine);
        let tables = |table: &Table| self.source(table, &conformer);
        run(&lower(&Context { engine: &self.engine, now: self.now, tables: &tables })?)
    }

    /// A table that awaits a migration reads as it will after it, so that a query need never change the warehouse.
    fn source(&self, table: &Table, conformer: &Conformer<'_>) -> Result<Option<String>> {
        if let Some(scratch) = self.temporaries().get(&table.id) {
            return Ok(Some(scratch.name()));
        }
        let catalog = self.catalog();
        let find = |id: &ObjectId| catalog.table(self.placement.of(id));
        let Some(stored) = find(&table.id).or_else(|| find(&self.placement.former(table)?)) else { return Ok(None) };
        let live = stored.shape.table(&table.id);
        let (from, to) = (keys::fields(&live), keys::fields(table));
        let stored_types: HashMap<_, _> = from.iter().map(|from| (&from.name, from.ty())).collect();
        let as_declared = to.iter().all(|to| stored_types.get(&to.name) == Some(&to.ty()));
        let unexpired = expiry::unexpired(&live, self.now);
        if as_declared && unexpired.is_none() {
            return Ok(Some(stored.name));
        }
        let columns = match as_declared {
            true => vec!["*".to_owned()],
            false => (conformer.fields("", &from, &to, 0)?.iter().zip(&to))
                .map(|(value, field)| format!("{value} AS {}", identifier(&field.name)))
                .collect(),
        };
        let filter = unexpired.map(|filter| format!(" WHERE {filter}")).unwrap_or_default();
        Ok(Some(format!("(SELECT {} FROM {}{filter})", columns.join(", "), stored.name)))
    }
}

/// BigQuery's results have no NULL arrays: at any depth, one arrives as an empty array.
fn empty_null_arrays(value: &mut Value, ty: &Type) {
    match (value, ty) {
        (value @ Value::Null, Type::Array(_)) => *value = Value::Array(Vec::new()),
        (Value::Array(items), Type::Array(element)) => {
            items.iter_mut().for_each(|item| empty_null_arrays(item, element))
        }
        (Value::Struct(values), Type::Struct(fields)) => {
            values.iter_mut().zip(fields.iter()).for_each(|(value, field)| empty_null_arrays(value, &field.ty));
        }
        _ => {}
    }
}
