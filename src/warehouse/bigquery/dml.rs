//! The text of the statements that write rows.

use crate::model::{Grain, Mode, ObjectId, Partition, Table, Type};
use crate::plan::migrate::{Column, ColumnKind};
use crate::sql::spell::{self, commas, identifier};

/// How many partitions one job may change.
pub const PARTITIONS_PER_JOB: usize = 4000;
pub const ROW: &str = "datoria_row";
/// The column that carries `_PARTITIONTIME`, as none may have that name.
pub const INGESTION_TIME: &str = "datoria_partition_time";
const STRAY: &str = "datoria_stray_row";

/// A query, with the names of its columns.
pub struct Source {
    pub columns: Vec<String>,
    pub sql: String,
}

impl Source {
    /// The rows of `from` (a table or a subquery, with the columns `given`), with the columns of `wanted` that they have.
    ///
    /// BigQuery assigns a struct by position, and a migration in place leaves fields in another order than declared.
    /// So a struct whose shape differs is taken apart and put together by name.
    pub fn fitted(from: &str, given: &[Column], wanted: &[Column]) -> Self {
        Self::select(from, given, wanted, true)
    }

    /// As `fitted`, for rows whose structs may have their fields in another order than `given` says.
    pub fn fitted_by_name(from: &str, given: &[Column], wanted: &[Column]) -> Self {
        Self::select(from, given, wanted, false)
    }

    fn select(from: &str, given: &[Column], wanted: &[Column], is_order_known: bool) -> Self {
        let (mut columns, mut selected) = (Vec::new(), Vec::new());
        for to in wanted {
            let Some(column) = Column::find(given, to.former_name()) else { continue };
            let value = format!("{ROW}.{}", identifier(&column.name));
            // A subquery over an array can keep BigQuery from planning the query beneath, so it is avoided if it can be.
            let value = if is_order_known && column.ty() == to.ty() { value } else { fit(&value, column, to, 0) };
            selected.push(format!("{value} AS {}", identifier(&to.name)));
            columns.push(identifier(&to.name));
        }
        Self { columns, sql: format!("SELECT {}\nFROM {from} AS {ROW}", commas(selected)) }
    }

    pub fn filtered(self, condition: &str) -> Self {
        Self { sql: format!("{}\nWHERE {condition}", self.sql), ..self }
    }
}

fn fit(value: &str, from: &Column, to: &Column, depth: usize) -> String {
    match (from.mode == Mode::Repeated, to.mode == Mode::Repeated) {
        (false, false) => fit_item(value, from, to, depth),
        (true, true) if matches!(from.kind, ColumnKind::Scalar(_)) && from.kind == to.kind => value.to_owned(),
        (true, true) => {
            let (item, offset) = (format!("datoria_item{depth}"), format!("datoria_offset{depth}"));
            let fitted = fit_item(&item, from, to, depth + 1);
            format!("ARRAY(SELECT {fitted} FROM UNNEST({value}) AS {item} WITH OFFSET AS {offset} ORDER BY {offset})")
        }
        _ => cast(value, &to.ty()),
    }
}

fn fit_item(value: &str, from: &Column, to: &Column, depth: usize) -> String {
    match (&from.kind, &to.kind) {
        (ColumnKind::Struct(given), ColumnKind::Struct(wanted)) => {
            let field = |to: &Column| {
                let fitted = match Column::find(given, to.former_name()) {
                    Some(from) => fit(&format!("{value}.{}", identifier(&from.name)), from, to, depth),
                    None => cast("NULL", &to.ty()),
                };
                format!("{fitted} AS {}", identifier(&to.name))
            };
            format!("IF({value} IS NULL, NULL, STRUCT({}))", commas(wanted.iter().map(field)))
        }
        (given, wanted) if given == wanted => value.to_owned(),
        (ColumnKind::Scalar(Type::String), ColumnKind::Scalar(Type::Json)) => format!("PARSE_JSON({value})"),
        _ => cast(value, &Column { mode: Mode::Nullable, ..to.clone() }.ty()),
    }
}

fn cast(value: &str, ty: &Type) -> String {
    format!("CAST({value} AS {})", spell::type_name(ty))
}

/// One execution's query, failing on a row of another partition, which a MERGE would insert without a word.
///
/// The check is in the select list: as a WHERE it could be pushed below the query's own filters and joins.
pub fn guarded(table: &Table, execution: Partition, query: &str) -> String {
    let column = table.partitioning.column().filter(|_| execution != Partition::Whole);
    let Some(column) = column.map(identifier) else { return format!("(\n{query}\n)") };
    let within = spell::partition_filter(table, ROW, execution, execution);
    let complaint = format!("CONCAT('{STRAY}<{execution}|', IFNULL(CAST({ROW}.{column} AS STRING), 'NULL'), '>')");
    format!(
        "SELECT * REPLACE (IF({within}, {ROW}.{column}, ERROR({complaint})) AS {column}) FROM (\n{query}\n) AS {ROW}"
    )
}

/// The execution and the key that a guard has complained of.
pub fn stray_row(grain: Grain, message: &str) -> Option<(Partition, &str)> {
    let (execution, key) = message.split_once(STRAY)?.1.strip_prefix('<')?.split_once('>')?.0.split_once('|')?;
    // An error that merely quotes our SQL has a quote here.
    (!key.contains('\'')).then_some((Partition::parse(grain, execution)?, key))
}

/// True of the rows in these partitions, which are in order.
pub fn covering(table: &Table, qualifier: &str, partitions: &[Partition]) -> String {
    if partitions == [Partition::Whole] && table.partitioning.grain().is_some() {
        return spell::any_partition_filter(table, qualifier);
    }
    let runs = partitions.chunk_by(|earlier, later| table.partitioning.next(*earlier) == Some(*later));
    let filters =
        runs.map(|run| format!("({})", spell::partition_filter(table, qualifier, run[0], run[run.len() - 1])));
    either(&filters.collect::<Vec<_>>())
}

/// Balanced, since a chain of thousands would nest too deep.
fn either(conditions: &[String]) -> String {
    match conditions {
        [] => "FALSE".to_owned(),
        [only] => only.clone(),
        _ => {
            let (first, second) = conditions.split_at(conditions.len() / 2);
            format!("({} OR {})", either(first), either(second))
        }
    }
}

/// Replaces these partitions atomically. Unlike WRITE_TRUNCATE, it keeps the schema, policy tags and row policies.
pub fn merge(id: &ObjectId, table: &Table, partitions: &[Partition], source: &Source) -> String {
    let written = source.columns.iter().map(|column| if column == INGESTION_TIME { "_PARTITIONTIME" } else { column });
    format!(
        "MERGE {} AS datoria_target\nUSING (\n{}\n) AS datoria_source\nON FALSE\n\
         WHEN NOT MATCHED BY SOURCE AND {} THEN DELETE\nWHEN NOT MATCHED THEN INSERT ({}) VALUES ({})",
        spell::object(id),
        source.sql,
        covering(table, "datoria_target", partitions),
        commas(written.map(str::to_owned)),
        commas(source.columns.iter().map(|column| format!("datoria_source.{column}"))),
    )
}

pub fn insert(id: &ObjectId, source: &Source) -> String {
    format!("INSERT INTO {} ({})\n{}", spell::object(id), source.columns.join(", "), source.sql)
}
