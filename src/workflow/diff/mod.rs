//! Compares the values of two tables or views inside the warehouse. Only counts and a few samples leave it.

mod columns;
mod query;
mod sides;

use std::sync::Arc;

use self::columns::Columns;
use self::query::Comparison;
pub(super) use self::sides::Side;
use super::{Access, Failure, Workspace, migrate};
use crate::lineage::{Holder, LineageGraph};
use crate::model::{Expectation, ExpectationKind, JobKind, ObjectId, Placement, Value};
use crate::plan::Bound;
use crate::sql::Project;
use crate::warehouse::Warehouse;

pub const DEFAULT_TOLERANCE: f64 = 1e-9;

pub struct Options {
    /// If it is empty, a unique key that either side declares is used.
    pub key: Vec<String>,
    /// How far two floats may be apart and still be the same: relative above 1, and absolute below.
    pub tolerance: f64,
    /// Whether samples may hold the values of columns that carry a classifier's label.
    pub shows_labelled: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self { key: Vec::new(), tolerance: DEFAULT_TOLERANCE, shows_labelled: false }
    }
}

pub struct Diff {
    /// Empty if rows were compared as a multiset. No row is then `changed`.
    pub key: Vec<String>,
    pub only_in_a: u64,
    pub only_in_b: u64,
    pub changed: u64,
    pub same: u64,
    /// Those that both sides have. Only they are compared.
    pub columns: Vec<ColumnDiff>,
    /// How the two schemas differ, in words.
    pub schema: Vec<String>,
    /// The labelled columns that samples leave out.
    pub hidden: Vec<String>,
    pub samples: Vec<Sample>,
}

pub struct ColumnDiff {
    pub name: String,
    pub changed: u64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum SampleKind {
    Changed,
    OnlyInA,
    OnlyInB,
}

/// One row. If it has changed, it has only its key and the columns that differ.
pub struct Sample {
    pub kind: SampleKind,
    pub cells: Vec<Cell>,
}

pub struct Cell {
    pub name: String,
    pub is_key: bool,
    /// In A and in B. An array, or anything else that is not a plain scalar, is text.
    pub values: [Value; 2],
    differs: bool,
}

impl Diff {
    pub fn has_same_rows(&self) -> bool {
        self.only_in_a + self.only_in_b + self.changed == 0
    }

    pub fn is_empty(&self) -> bool {
        self.has_same_rows() && self.schema.is_empty()
    }
}

/// Compares `a` with `b`, or with its own copy under `--dataset`. It also gives the names of A and B in the warehouse.
pub async fn run(
    workspace: &Workspace,
    project: &Project,
    (a, b): (&str, Option<&str>),
    (from, to): (Option<Bound>, Option<Bound>),
    options: &Options,
) -> Result<([ObjectId; 2], Diff), Failure> {
    if from.zip(to).is_some_and(|(from, to)| !from.precedes(to)) {
        return Err(Failure::Usage("--from is after --to".to_owned()));
    }
    let names = sides::name_both(workspace, project, a, b)?;
    let ids = names.each_ref().map(|name| name.real.clone());
    let warehouse = workspace.warehouse_at(project, Placement::default(), Access::Read).await?;
    // A copy is compared with the real table as it is, and not with what this tree's files would make of it.
    if b.is_some() {
        migrate::sync_for_reading(workspace, project, &*warehouse, Some(&sides::tables_read(project, &names))).await?;
    }
    let [a, b] = names;
    let a = Side::find(workspace, project, &*warehouse, a).await?.within(from, to)?;
    let b = Side::find(workspace, project, &*warehouse, b).await?.within(from, to)?;
    Ok((ids, compare(project, labels(project, options).as_ref(), &*warehouse, [&a, &b], options).await?))
}

/// The lineage from which `compare` learns which columns to hide, if any might have to be.
pub(super) fn labels(project: &Project, options: &Options) -> Option<LineageGraph> {
    (!options.shows_labelled && !project.model.classifiers.is_empty()).then(|| LineageGraph::of(project))
}

pub(super) async fn compare(
    project: &Project,
    labels: Option<&LineageGraph>,
    warehouse: &dyn Warehouse,
    sides: [&Side; 2],
    options: &Options,
) -> Result<Diff, Failure> {
    let columns = Columns::of(&sides[0].table.schema, &sides[1].table.schema);
    if columns.pairs.is_empty() {
        let [a, b] = sides.map(|side| &side.table.id);
        return Err(Failure::Project(format!(
            "{a} and {b} have no column in common, so there are no values to compare"
        )));
    }
    let declared = || sides.iter().filter_map(|side| side.declared.as_ref());
    let position = |name: &String| columns.pairs.iter().position(|pair| pair.path.eq_ignore_ascii_case(name));
    let key = match &options.key[..] {
        [] => declared()
            .flat_map(|id| declared_keys(project, id))
            .find_map(|key| key.iter().map(position).collect())
            .unwrap_or_default(),
        given => {
            let unknown =
                |name: &String| Failure::Usage(format!("the key `{name}` is not a column that both sides have"));
            given.iter().map(|name| position(name).ok_or_else(|| unknown(name))).collect::<Result<_, _>>()?
        }
    };
    let is_labelled = |path: &str| labels.is_some_and(|graph| declared().any(|id| has_label(graph, id, path)));
    let hidden = columns.pairs.iter().map(|pair| is_labelled(&pair.path)).collect();
    let comparison = Comparison { columns, key, hidden, tolerance: options.tolerance };

    // A table is read with the columns that it has, which need not be the declared ones. A view is read by its query.
    let is_table = |side: &&&Side| project.view(&side.table.id).is_none_or(|view| view.query.is_none());
    let tables: Vec<_> = sides.iter().filter(is_table).map(|side| Arc::clone(&side.table)).collect();
    let result = warehouse.query_sparingly(&project.compile(&comparison.query(sides), &tables)?).await?;
    let diff = result.rows.first().and_then(|row| comparison.read(row));
    diff.ok_or_else(|| Failure::Environment("the warehouse gave an answer of the wrong shape".to_owned()))
}

/// Whether the column, or any field inside it, carries a label.
fn has_label(graph: &LineageGraph, id: &ObjectId, path: &str) -> bool {
    let mut leaves = graph.column_of(id, path).into_iter().flat_map(|column| graph.leaves(column));
    leaves.any(|leaf| graph.labels(Holder::Column(leaf)).next().is_some())
}

/// The sets of columns that the project says are unique in a table or view.
fn declared_keys(project: &Project, id: &ObjectId) -> Vec<Vec<String>> {
    let Some(table) = project.as_table(id) else { return Vec::new() };
    let is_unique = |test: &Expectation| {
        test.filters.is_empty() && matches!(test.kind, ExpectationKind::Unique | ExpectationKind::PrimaryKey)
    };
    let several = table.tests.iter().filter_map(|test| match &test.kind {
        ExpectationKind::UniqueColumns(columns) if test.filters.is_empty() => Some(columns.clone()),
        _ => None,
    });
    let single =
        table.schema.iter().filter(|field| field.tests.iter().any(is_unique) && field.ty().element().is_none());
    let of_job = project.model.jobs.get(id).and_then(|job| match &job.kind {
        JobKind::Fold(fold) => Some(
            fold.key
                .iter()
                .map(|key| key.name.clone())
                .chain(fold.history.as_ref().map(|_| "valid_from".to_owned()))
                .collect(),
        ),
        _ => None,
    });
    of_job.into_iter().chain(several).chain(single.map(|field| vec![field.name.clone()])).collect()
}
