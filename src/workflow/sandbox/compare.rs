//! A sandbox's tables against the real ones: their schemas, and their rows and values in the partitions that it has built.

use std::sync::Arc;

use serde::Serialize;

use crate::model::{
    Dependency, Fragment, Model, Partition, PartitionExpr, PieceKind, Placement, Selector, Table, Value,
};
use crate::plan::Bound;
use crate::plan::facts::{Ledger, Wanted};
use crate::plan::migrate::{Objects, Relation, TableShape, table_change, take_renames, with_former_names};
use crate::sql::{Project, spell};
use crate::warehouse::Warehouse;
use crate::workflow::diff::{self, Diff, Side};
use crate::workflow::{Access, Failure, Notice, Workspace};

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Comparison {
    pub table: String,
    /// The first and last of the partitions counted; `None` where the whole table was.
    pub partitions: Option<[String; 2]>,
    pub sandbox_rows: u64,
    /// `None` if there is no real table, or nothing was built to compare it with.
    pub real_rows: Option<u64>,
    /// What a migration would do to the real table.
    pub schema: Vec<String>,
    /// With the real table as A. `None` where there are no `real_rows`, or the values could not be compared.
    #[serde(skip)]
    pub diff: Option<Diff>,
}

/// Takes the sandbox's warehouse, because a local one has to be closed before it is opened again.
pub async fn with_real(
    workspace: &Workspace,
    project: &Project,
    sandbox: Arc<dyn Warehouse>,
    range: (Option<Bound>, Option<Bound>),
) -> Result<Vec<Comparison>, Failure> {
    let moved = sandbox.placement().moved.keys();
    let tables: Vec<_> = moved
        .filter(|id| project.model.jobs.contains_key(*id))
        .filter_map(|id| project.model.tables.get(id))
        .cloned()
        .collect();
    let ledgers = sandbox.facts(&Wanted { built: tables.clone(), read: Vec::new() }).await?.ledgers;
    let mut counted = Vec::new();
    for table in &tables {
        let partitions = ledgers.get(&table.id).map(|ledger| built(table, ledger, range)).unwrap_or_default();
        counted.push((table, count(&*sandbox, table.clone(), &partitions).await?, partitions));
    }
    let placement = sandbox.placement().clone();
    drop(sandbox);

    let real = workspace.warehouse_at(project, Placement::default(), Access::Read).await?;
    let relations = tables.iter().map(|table| (table.id.clone(), Relation::Table(TableShape::of(table))));
    let wanted = Objects { relations: relations.collect(), ..Objects::default() };
    let live = real.live(&with_former_names(&wanted, &project.model, real.placement())).await?;
    let mut renamed = live.clone();
    let renames = take_renames(&mut renamed, &wanted, &project.model, real.placement()).map_err(Failure::Project)?;
    let (options, mut comparisons) = (diff::Options::default(), Vec::new());
    let labels = diff::labels(project, &options);
    for (table, sandbox_rows, partitions) in counted {
        let (mut real_rows, mut diff, mut schema) = (None, None, vec!["new table".to_owned()]);
        // The real table has its former names until the branch is merged.
        let stored = [table.id.clone()].into_iter().chain(table.former_id());
        let stored = stored.filter_map(|id| live.relations.get(&id).map(|relation| (id, relation))).next();
        if let (Some((id, Relation::Table(shape))), Some(Relation::Table(renamed))) =
            (stored, renamed.relations.get(&table.id))
        {
            let own = renames.iter().filter(|change| change.id() == Some(&table.id)).cloned();
            let changes = own.chain(table_change(&table.id, renamed, &TableShape::of(table)));
            schema = changes.flat_map(|change| change.differences).map(|difference| difference.text).collect();
            // Under another partitioning, the same partitions would be other rows.
            if renamed.partitioning == table.partitioning && !partitions.is_empty() {
                real_rows = Some(count(&*real, Arc::new(shape.table(&id)), &partitions).await?);
                let copy = Table { id: placement.of(&table.id).clone(), renamed_from: None, ..Table::clone(table) };
                let [a, b] = [shape.table(&id), copy].map(|own| side(own, table, &partitions));
                match diff::compare(project, labels.as_ref(), &*real, [&a, &b], &options).await {
                    Ok(found) => diff = Some(found),
                    // A column's policy may deny its values to someone who can count the rows.
                    Err(Failure::Project(why) | Failure::Environment(why)) => {
                        workspace.notify(Notice::NotCompared(&table.id, &why))
                    }
                    Err(failure) => return Err(failure),
                }
            }
        }
        let ends = partitions.first().zip(partitions.last()).filter(|(first, _)| **first != Partition::Whole);
        let partitions = ends.map(|(first, last)| [first.to_string(), last.to_string()]);
        comparisons.push(Comparison { table: table.id.to_string(), partitions, sandbox_rows, real_rows, schema, diff });
    }
    Ok(comparisons)
}

/// These partitions of `own`, which is the real table or the copy of the `declared` one.
fn side(own: Table, declared: &Table, partitions: &[Partition]) -> Side {
    let runs = partitions.chunk_by(|earlier, later| own.partitioning.next(*earlier) == Some(*later));
    let spans = runs.map(|run| (run[0], run[run.len() - 1])).filter(|(first, _)| *first != Partition::Whole).collect();
    Side { table: Arc::new(own), declared: Some(declared.id.clone()), spans }
}

/// Partitions outside `--from` and `--to` may be left from an earlier version of the branch.
fn built(table: &Table, ledger: &Ledger, (from, to): (Option<Bound>, Option<Bound>)) -> Vec<Partition> {
    let axis = crate::plan::Axis::of(&table.partitioning);
    let first = from.and_then(|from| from.on(axis)).map(|span| axis.partition(span.first));
    let last = to.and_then(|to| to.on(axis)).map(|span| axis.partition(span.last));
    let partitions = ledger.entries().iter().map(|entry| entry.partition);
    partitions
        .filter(|partition| first.is_none_or(|first| first <= *partition) && last.is_none_or(|last| *partition <= last))
        .collect()
}

/// The rows in these partitions, which are in order.
async fn count(warehouse: &dyn Warehouse, table: Arc<Table>, partitions: &[Partition]) -> Result<u64, Failure> {
    let selector = match (partitions.first(), partitions.last()) {
        (Some(Partition::Whole), _) => Selector::All,
        (Some(first), Some(last)) => {
            Selector::Window { from: PartitionExpr::fixed(*first), to: PartitionExpr::fixed(*last) }
        }
        _ => return Ok(0),
    };
    let query = Fragment::of([
        PieceKind::Raw(
            format!("SELECT {} AS p, COUNT(*) AS n FROM ", spell::partition_key(&table, "datoria_row")).into(),
        ),
        PieceKind::Read(Dependency::new(table.id.clone(), selector)),
        PieceKind::Raw(" AS datoria_row GROUP BY 1".into()),
    ]);
    let statement = Project::analyze(Model::default(), &Default::default()).compile(&query, &[table])?;
    let keys: Vec<Value> = partitions.iter().map(|partition| partition.value()).collect();
    let rows = warehouse.query(&statement, Partition::Whole).await?.rows;
    let rows_of = |row: &Vec<Value>| match &row[..] {
        [key, Value::Int64(rows)] if partitions == [Partition::Whole] || keys.contains(key) => rows.unsigned_abs(),
        _ => 0,
    };
    Ok(rows.iter().map(rows_of).sum())
}
