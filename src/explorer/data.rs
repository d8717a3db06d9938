//! What the page is told about a project. `web/types.d.ts` describes the same shapes.

use std::collections::HashMap;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use serde::Serialize;

use super::calendar::{Calendar, Calendars};
use super::expectations::describe;
use crate::lineage::metadata::job_text;
use crate::lineage::{Arrival, ColumnIx, Holder, LineageGraph, RelationIx};
use crate::model::{self, Field, Label, Mode, ObjectId, Partition, Partitioning, Placement};
use crate::sql::{Project, Statement};

pub struct Subject<'a> {
    pub name: &'a str,
    pub project: &'a Project,
    pub graph: &'a LineageGraph,
    pub now: DateTime<Utc>,
    /// With the name of the target that they describe.
    pub calendars: Option<(&'a str, &'a Calendars)>,
}

#[derive(Serialize)]
pub struct Page<'a> {
    name: &'a str,
    tables: Vec<Table<'a>>,
    columns: Vec<Column<'a>>,
    partitions: Vec<String>,
    status: Option<String>,
}

#[derive(Serialize)]
struct Table<'a> {
    id: String,
    name: String,
    dataset: &'a str,
    kind: &'static str,
    description: Option<&'a str>,
    facts: Vec<(&'static str, String)>,
    labels: Vec<String>,
    tests: Vec<String>,
    sql: Option<Sql>,
    parents: Vec<usize>,
    scans: Vec<usize>,
    unknown: bool,
    calendar: Option<&'a Calendar>,
}

#[derive(Serialize)]
struct Sql {
    title: String,
    text: String,
}

#[derive(Serialize)]
struct Column<'a> {
    table: usize,
    path: &'a str,
    name: &'a str,
    parent: Option<usize>,
    r#type: String,
    description: Option<&'a str>,
    labels: Vec<Carried>,
    tests: Vec<String>,
    edges: Vec<(usize, &'static str)>,
}

/// Only the last leg of each path, which the page follows back.
#[derive(Serialize)]
struct Carried {
    label: String,
    from: Option<(usize, String)>,
    changes: Vec<String>,
}

pub fn project<'a>(subject: &Subject<'a>) -> Page<'a> {
    let graph = subject.graph;
    let mut tests = named_tests(subject.project);
    let shapes: Vec<_> = graph.relations().map(|index| subject.project.as_table(&graph[index].id)).collect();
    let partitions = subject.calendars.iter().flat_map(|(_, calendars)| &calendars.partitions);
    Page {
        name: subject.name,
        tables: graph
            .relations()
            .map(|index| table(subject, index, tests.remove(&graph[index].id).unwrap_or_default()))
            .collect(),
        columns: graph.all_columns().map(|index| column(subject, &shapes, index)).collect(),
        partitions: partitions.map(|own| own.grain().map_or("The table".to_owned(), |_| own.to_string())).collect(),
        status: subject.calendars.map(|(target, _)| format!("On {target}, at {}.", subject.now.format("%F %R UTC"))),
    }
}

/// The unit tests of each table's query, and the data tests that read it.
fn named_tests(project: &Project) -> HashMap<ObjectId, Vec<String>> {
    let mut tests: HashMap<_, Vec<_>> = HashMap::new();
    for test in &project.model.unit_tests {
        if let model::Subject::Job(id) | model::Subject::View(id) = &test.subject {
            tests.entry(id.clone()).or_default().push(format!("unit test: {}", test.name));
        }
    }
    for test in &project.model.data_tests {
        for read in project.examine(&test.query, None, &[]).0.reads {
            tests.entry(read.dependency.relation).or_default().push(format!("data test: {}", test.name));
        }
    }
    tests.values_mut().for_each(Vec::dedup);
    tests
}

fn table<'a>(subject: &Subject<'a>, index: RelationIx, named_tests: Vec<String>) -> Table<'a> {
    let Subject { graph, project, .. } = *subject;
    let relation = &graph[index];
    let (declared, job) = (project.as_table(&relation.id), project.model.jobs.get(&relation.id));
    let declared = declared.as_deref();
    let partitioning = declared.map_or(&Partitioning::Unpartitioned, |table| &table.partitioning);
    let partitions = partitioning.grain().zip(partitioning.column());
    let at = job.and_then(|job| job.at.as_ref()).or(relation.at.as_ref());
    let facts = [
        ("Job", job.map(|job| job.names().collect::<Vec<_>>().join(", "))),
        ("Purpose", job.and_then(|job| job_text(job, "description")).map(str::to_owned)),
        ("Owner", job.and_then(|job| job_text(job, "owner")).map(str::to_owned)),
        ("Tags", job.map(|job| job.tags().collect::<Vec<_>>().join(", "))),
        (
            "After",
            job.map(|job| job.after.iter().map(|it| &*it.dependency.relation.name).collect::<Vec<_>>().join(", ")),
        ),
        ("Partitions", partitions.map(|(grain, column)| format!("{}, by {column}", grain.adjective()))),
        ("Clustering", declared.map(|table| table.clustering.join(", "))),
        ("Defined in", at.map(|at| format!("{}:{}", at.file, at.line))),
    ];
    Table {
        id: relation.id.to_string(),
        name: job.filter(|job| job.operation().is_some()).map_or(&*relation.id.name, |job| &job.name).to_owned(),
        dataset: &relation.id.dataset.name,
        kind: relation.kind.name(),
        description: relation.description.as_deref(),
        facts: facts
            .into_iter()
            .filter_map(|(name, value)| Some((name, value.filter(|value| !value.is_empty())?)))
            .collect(),
        labels: graph.labels(Holder::Table(index)).map(Label::to_string).collect(),
        tests: declared.iter().flat_map(|table| &table.tests).map(describe).chain(named_tests).collect(),
        sql: graph.statement(project, index).map(|statement| sql(statement, partitioning, subject.now)),
        parents: relation.parents.iter().map(|parent| parent.0).collect(),
        scans: relation.scans.iter().map(|scan| scan.0).collect(),
        unknown: relation.unknown,
        calendar: subject.calendars.and_then(|(_, calendars)| calendars.tables.get(&relation.id)),
    }
}

/// As BigQuery would get it for the last period that has ended, or for the first range of integers.
fn sql(statement: &Statement, partitioning: &Partitioning, now: DateTime<Utc>) -> Sql {
    let example = match partitioning {
        Partitioning::IntegerRange { start, .. } => Some(Partition::Integer(*start)),
        other => other.grain().and_then(|grain| Partition::containing(grain, now)?.plus(-1)),
    };
    match statement.googlesql(example.unwrap_or(Partition::Whole), &Placement::default()) {
        Ok(sql) => Sql {
            title: example.map_or("SQL".to_owned(), |partition| format!("SQL for {partition}")),
            text: format!("{}{}", sql.preamble, unindent(&sql.query)),
        },
        Err(_) => Sql { title: "SQL".to_owned(), text: unindent(statement.text()) },
    }
}

/// Without the margin that it has in its TypeScript file. Its first line starts at the backtick, so it has none.
fn unindent(text: &str) -> String {
    let margin = |line: &str| line.len() - line.trim_start_matches([' ', '\t']).len();
    let common = text.lines().skip(1).filter(|line| !line.trim().is_empty()).map(margin).min().unwrap_or(0);
    let lines: Vec<_> = text.lines().map(|line| &line[margin(line).min(common)..]).collect();
    lines.join("\n").trim().to_owned()
}

/// `shapes` has each relation of the graph as a table.
fn column<'a>(subject: &Subject<'a>, shapes: &[Option<Arc<model::Table>>], index: ColumnIx) -> Column<'a> {
    let graph = subject.graph;
    let column = &graph[index];
    let carried = |(label, arrival): (&Label, &Arrival)| Carried {
        label: label.to_string(),
        from: match &arrival.from {
            Some((Holder::Column(from), label)) => Some((from.0, label.to_string())),
            _ => None,
        },
        changes: arrival.changes.iter().map(ToString::to_string).collect(),
    };
    Column {
        table: column.relation.0,
        path: &column.path,
        name: column.name(),
        parent: column.parent.map(|parent| parent.0),
        r#type: match (graph.is_leaf(index), column.mode) {
            (true, Mode::Required) => format!("{} NOT NULL", column.ty),
            (true, _) => column.ty.to_string(),
            (false, Mode::Repeated) => "ARRAY<STRUCT>".to_owned(),
            (false, _) => "STRUCT".to_owned(),
        },
        description: column.description.as_deref(),
        labels: graph.arrivals(Holder::Column(index)).map(carried).collect(),
        tests: field(graph, shapes, index).iter().flat_map(|field| &field.tests).map(describe).collect(),
        edges: column.edges.iter().map(|edge| (edge.from.0, edge.kind.name())).collect(),
    }
}

fn field<'a>(graph: &LineageGraph, shapes: &'a [Option<Arc<model::Table>>], index: ColumnIx) -> Option<&'a Field> {
    let column = &graph[index];
    let siblings = match column.parent {
        Some(parent) => field(graph, shapes, parent)?.children(),
        None => &shapes[column.relation.0].as_ref()?.schema,
    };
    siblings.iter().find(|field| field.name == column.name())
}
