//! Which tables, views and routines may give other rows in one version of a project than in another.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt;
use std::sync::Arc;

use super::graph::{Graph, Node};
use super::logic::has_field;
use super::migrate::RoutineKind;
use crate::model::{Field, Job, JobKind, Mode, ObjectId, Table, Udf, UdfId};
use crate::sql::{Formerly, Project, Statement, Supposition};

#[derive(Clone, Debug, PartialEq)]
pub enum Impact {
    New,
    Schema,
    Logic,
    /// The files that fill it.
    Data,
    /// A job's first or last partition.
    Range,
    /// Only names differ, in it or in what it reads, and `renamedFrom` accounts for them.
    Renamed,
    /// It reads this table, which is affected.
    Downstream(ObjectId),
}

impl fmt::Display for Impact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::New => f.write_str("new"),
            Self::Schema => f.write_str("schema changed"),
            Self::Logic => f.write_str("logic changed"),
            Self::Data => f.write_str("data changed"),
            Self::Range => f.write_str("first or last partition changed"),
            Self::Renamed => f.write_str("follows a rename"),
            Self::Downstream(table) => write!(f, "reads {}", table.short()),
        }
    }
}

/// For each table or view that keeps its rows: the only columns whose values may differ.
type Narrow = HashMap<ObjectId, BTreeSet<String>>;

impl Impact {
    /// The managed objects of `project` that differ from `base`, and all downstream that reads what differs in them.
    /// `refilled` are the tables whose files differ.
    pub fn between(base: &Project, project: &Project, refilled: &[ObjectId]) -> (BTreeMap<ObjectId, Self>, Narrow) {
        let model = &project.model;
        let tables = model
            .tables
            .values()
            .filter(|table| !table.is_source)
            .map(|table| (&table.id, of_table(base, project, table)));
        let views = project.views().map(|(id, view)| (id, of_logic(base.view(id), Some(view))));
        let routines =
            model.udfs.values().filter_map(|udf| Some((persistent(&udf.id)?, of_routine(base, project, udf))));
        let direct = tables.chain(views).chain(routines).filter_map(|(id, impact)| Some((id.clone(), impact?)));
        let mut affected: BTreeMap<_, _> = refilled.iter().map(|id| (id.clone(), Self::Data)).chain(direct).collect();
        for (id, impact) in affected.iter_mut().filter(|_| model.has_renames()) {
            if !refilled.contains(id) && is_only_renamed(base, project, id) {
                *impact = Self::Renamed;
            }
        }

        // Inputs and fingerprints both see through views and functions, so only tables pass a change on.
        let renamed =
            affected.iter().filter(|(id, impact)| **impact == Self::Renamed && project.statement(id).is_none());
        let mut narrow: Narrow = renamed.map(|(id, _)| (id.clone(), BTreeSet::new())).collect();
        for node in Graph::of(project).0.jobs.into_iter().filter(|node| node.job.operation().is_none()) {
            let (id, cause) = (&node.table.id, affected_input(&node.query, &affected));
            let own = affected.get(id);
            let columns = (own.is_some() || cause.is_some()).then(|| changed_columns(base, &node, &affected, &narrow));
            let Some(columns) = columns else { continue };
            if own.is_none() && columns.as_ref().is_some_and(BTreeSet::is_empty) {
                continue;
            }
            narrow.extend(columns.map(|columns| (id.clone(), columns)));
            if let Some(cause) = cause {
                affected.entry(id.clone()).or_insert(Self::Downstream(cause));
            }
        }
        let routines = project.udfs().filter_map(|(id, body)| Some((persistent(id)?, body)));
        for (id, statement) in project.views().chain(routines) {
            if let Some(cause) = affected_input(statement, &affected) {
                affected.entry(id.clone()).or_insert(Self::Downstream(cause));
            }
        }
        for (id, view) in project.views().filter(|(id, _)| affected.contains_key(*id)) {
            let columns = reach(base.view(id), view, affected.get(id), &affected, &narrow);
            narrow.extend(columns.map(|columns| (id.clone(), columns)));
        }
        (affected, narrow)
    }
}

fn affected_input(statement: &Statement, affected: &BTreeMap<ObjectId, Impact>) -> Option<ObjectId> {
    statement.inputs.iter().map(|input| &input.dependency.relation).find(|id| affected.contains_key(id)).cloned()
}

/// The only columns in which a job's table may differ from that of `base`. `None` if its rows may. `narrow` has the same
/// for the `affected` tables upstream, where it is known.
fn changed_columns(
    base: &Project,
    node: &Node,
    affected: &BTreeMap<ObjectId, Impact>,
    narrow: &Narrow,
) -> Option<BTreeSet<String>> {
    let (id, own) = (&node.table.id, affected.get(&node.table.id));
    let is_one_query = |job: &Job| matches!(job.kind, JobKind::Transformation | JobKind::FullRefresh { .. });
    let is_alike = |(job, table): (&Arc<Job>, &Arc<Table>)| {
        (job.start, job.end, &table.partitioning, table.time_zone)
            == (node.job.start, node.job.end, &node.table.partitioning, node.table.time_zone)
            && is_one_query(job)
    };
    // A job that reads its own past can carry a change from any column to any other.
    let is_comparable = base.model.jobs.get(id).zip(base.model.tables.get(id)).is_some_and(is_alike)
        && is_one_query(&node.job)
        && !node.reads_itself();
    reach(base.job(id).filter(|_| is_comparable), &node.query, own, affected, narrow)
}

/// The same for any query. `old` is what it was, if the two can be compared by column, and `own` is its impact.
fn reach(
    old: Option<&Arc<Statement>>,
    new: &Statement,
    own: Option<&Impact>,
    affected: &BTreeMap<ObjectId, Impact>,
    narrow: &Narrow,
) -> Option<BTreeSet<String>> {
    let mut supposition = Supposition::default();
    for input in new.inputs.iter().map(|input| &input.dependency.relation).filter(|id| affected.contains_key(id)) {
        supposition.columns.insert(input.clone(), narrow.get(input)?.clone());
    }
    supposition.columns.retain(|_, columns| !columns.is_empty());
    if own == Some(&Impact::Renamed) && supposition.columns.is_empty() {
        return Some(BTreeSet::new());
    }
    old?.outline(&Supposition::default()).changed_columns(&new.outline(&supposition))
}

/// Whether a table or a view is as it is in `base`, once the renames that `base` has not seen are undone.
fn is_only_renamed(base: &Project, project: &Project, id: &ObjectId) -> bool {
    let (model, statement) = (&project.model, project.statement(id));
    let is_new = |table: &Table, path: &str| {
        let old = base.model.tables.get(&table.id).or_else(|| base.model.tables.get(&table.former_id()?));
        old.is_some_and(|old| if path.is_empty() { old.id != table.id } else { !has_field(&old.schema, path) })
    };
    let inputs = statement.into_iter().flat_map(|it| &it.inputs).map(|input| &input.dependency.relation);
    let formerly = Formerly::of(inputs.chain([id]).filter_map(|id| model.tables.get(id)).map(|it| &**it), is_new);
    let table = model.tables.get(id).map(|table| &**table);
    let before = table.map(|table| formerly.table(table));
    let former = before.map_or(id, |before| &before.id);
    let range = |job: Option<&Arc<Job>>| job.map(|job| (job.start, job.end));
    let has_logic = match (base.statement(former), statement) {
        (Some(old), Some(new)) => new.fingerprints_before(&formerly, table).contains(&old.fingerprint()),
        (old, new) => old.is_none() && new.is_none(),
    };
    !formerly.is_empty()
        && has_logic
        && range(base.model.jobs.get(former)) == range(model.jobs.get(id))
        && before.is_none_or(|before| base.model.tables.get(former).is_some_and(|old| has_same_layout(old, before)))
}

fn has_same_layout(old: &Table, new: &Table) -> bool {
    (&old.partitioning, old.time_zone) == (&new.partitioning, new.time_zone)
        && layout(&old.schema) == layout(&new.schema)
}

fn persistent(id: &UdfId) -> Option<&ObjectId> {
    if let UdfId::Persistent(id) = id { Some(id) } else { None }
}

fn of_table(base: &Project, project: &Project, table: &Table) -> Option<Impact> {
    let Some(old) = base.model.tables.get(&table.id).filter(|old| !old.is_source) else { return Some(Impact::New) };
    if !has_same_layout(old, table) {
        return Some(Impact::Schema);
    }
    let job = project.model.jobs.get(&table.id)?;
    let moved = base.model.jobs.get(&table.id).is_some_and(|old| (old.start, old.end) != (job.start, job.end));
    of_logic(base.job(&table.id), project.job(&table.id)).or(moved.then_some(Impact::Range))
}

fn of_routine(base: &Project, project: &Project, udf: &Udf) -> Option<Impact> {
    let Some(old) = base.model.udfs.get(&udf.id) else { return Some(Impact::New) };
    let outline = |project: &Project, udf: &Udf| {
        let params: Vec<_> = udf.params.iter().map(|param| (param.name.clone(), param.ty.clone())).collect();
        let code = udf.javascript_logic().to_owned();
        (
            RoutineKind::of(udf),
            params,
            udf.returns.clone(),
            code,
            project.udf(&udf.id).map(|body| body.text_fingerprint()),
        )
    };
    (outline(base, old) != outline(project, udf)).then_some(Impact::Logic)
}

fn of_logic(old: Option<&Arc<Statement>>, new: Option<&Arc<Statement>>) -> Option<Impact> {
    let Some(old) = old else { return Some(Impact::New) };
    (old.fingerprint() != new?.fingerprint()).then_some(Impact::Logic)
}

/// Names, types and modes at every depth, without what only describes them.
fn layout(fields: &[Field]) -> Vec<(String, String, Mode)> {
    let own = |field: &Field| {
        std::iter::once((field.name.clone(), field.ty().to_string(), field.mode)).chain(layout(field.children()))
    };
    fields.iter().flat_map(own).collect()
}
