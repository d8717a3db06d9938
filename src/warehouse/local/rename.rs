//! Renames tables and columns. A table keeps its number, and with it all that the ledger knows of it.

use std::sync::Arc;

use super::alter::SUCCESSOR;
use super::catalog::{Catalog, Definition, Kind, table_name};
use super::keys;
use crate::engine::{Connection, identifier};
use crate::model::ObjectId;
use crate::plan::migrate::TableShape;
use crate::warehouse::Result;

/// Both ids are real ones.
pub fn table(connection: &Connection, catalog: &mut Catalog, former: &ObjectId, id: &ObjectId) -> Result<()> {
    connection.run(&format!("ALTER TABLE {} RENAME TO {}", table_name(former), table_name(id)))?;
    for kind in [Kind::Relation, Kind::Access] {
        let entry = catalog.entries.remove(&(kind, former.clone()));
        catalog.entries.extend(entry.map(|entry| ((kind, id.clone()), entry)));
    }
    Ok(())
}

/// With a `conversion`, the rows are copied by that select list. The partitions keep their versions either way.
pub fn columns(
    connection: &Connection,
    catalog: &mut Catalog,
    id: &ObjectId,
    to: &TableShape,
    conversion: Option<&[String]>,
) -> Result<()> {
    if let Some(entry) = catalog.entries.get_mut(&(Kind::Access, id.clone()))
        && let Definition::Access(access) = &mut Arc::make_mut(entry).definition
    {
        access.primary_key = to.present_names(&access.primary_key);
    }
    let (name, table) = (table_name(id), to.table(id));
    let statements = match conversion {
        Some(conversion) => vec![
            format!("CREATE TABLE {SUCCESSOR} {}", keys::column_definitions(&table)),
            format!("INSERT INTO {SUCCESSOR} SELECT {} FROM {name} {}", conversion.join(", "), keys::in_order(&table)),
            format!("DROP TABLE {name}"),
            format!("ALTER TABLE {SUCCESSOR} RENAME TO {name}"),
        ],
        None => (to.columns.iter())
            .filter_map(|column| Some((identifier(column.renamed_from.as_ref()?), identifier(&column.name))))
            .map(|(old, new)| format!("ALTER TABLE {name} RENAME COLUMN {old} TO {new}"))
            .collect(),
    };
    statements.iter().try_for_each(|sql| connection.run(sql).map(drop))
}
