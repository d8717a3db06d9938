//! Which tables, views and routines may give other rows in one version of a project than in another.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt;
use std::sync::Arc;

use super::graph::{Graph, Node};
use super::migrate::RoutineKind;
use crate::model::{Field, Job, JobKind, Mode, ObjectId, Table, Udf, UdfId};
use crate::sql::{Project, Statement, Supposition};

#[derive(Clone, Debug, PartialEq)]
pub enum Impact {
    New,
    Schema,
    Logic,
    /// The files that fill it.
    Data,
    /// A job's first or last partition.
    Range,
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
            Self::Downstream(table) => write!(f, "reads {}", table.short()),
        }
    }
}

impl Impact {
    /// The managed objects of `project` that differ from `base`, and all downstream that reads what differs in them.
    /// `refilled` are the tables whose files differ.
    pub fn between(base: &Project, project: &Project, refilled: &[ObjectId]) -> BTreeMap<ObjectId, Self> {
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

        // Inputs and fingerprints both see through views and functions, so only tables pass a change on.
        let mut narrow: HashMap<ObjectId, BTreeSet<String>> = HashMap::new();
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
        affected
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
    narrow: &HashMap<ObjectId, BTreeSet<String>>,
) -> Option<BTreeSet<String>> {
    let id = &node.table.id;
    let (job, table) = (base.model.jobs.get(id)?, base.model.tables.get(id)?);
    let is_alike = (job.start, job.end, &table.partitioning, table.time_zone)
        == (node.job.start, node.job.end, &node.table.partitioning, node.table.time_zone);
    let is_one_query = |job: &Job| matches!(job.kind, JobKind::Transformation | JobKind::FullRefresh { .. });
    // A job that reads its own past can carry a change from any column to any other.
    if !is_alike || !is_one_query(job) || !is_one_query(&node.job) || node.reads_itself() {
        return None;
    }
    let mut supposition = Supposition::default();
    for input in node.inputs.iter().map(|input| &input.table.id).filter(|id| affected.contains_key(id)) {
        supposition.columns.insert(input.clone(), narrow.get(input)?.clone());
    }
    base.job(id)?.outline(&Supposition::default()).changed_columns(&node.query.outline(&supposition))
}

fn persistent(id: &UdfId) -> Option<&ObjectId> {
    if let UdfId::Persistent(id) = id { Some(id) } else { None }
}

fn of_table(base: &Project, project: &Project, table: &Table) -> Option<Impact> {
    let Some(old) = base.model.tables.get(&table.id).filter(|old| !old.is_source) else { return Some(Impact::New) };
    if (&old.partitioning, old.time_zone) != (&table.partitioning, table.time_zone)
        || layout(&old.schema) != layout(&table.schema)
    {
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
