//! `datoria ls`: what a project defines.

use serde::Serialize;

use super::{Failure, Format, Session, output};
use crate::diagnostic::Location;
use crate::lineage::LineageGraph;
use crate::model::{Field, Grain, Label, Mode, Model, ObjectId, Partitioning, Table, UdfId, UdfKind};
use crate::sql::Project;
use crate::workflow::names;

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  datoria ls\n  datoria ls --columns\n  datoria ls orders daily_sales --format json"
)]
pub struct Args {
    /// List only the columns of these tables, views or jobs
    #[arg(value_name = "TABLE")]
    tables: Vec<String>,
    /// List every column, with its type and the labels that reach it
    #[arg(long)]
    columns: bool,
}

pub async fn run(session: &Session, args: Args) -> Result<(), Failure> {
    if args.columns || !args.tables.is_empty() {
        let project = session.project()?;
        let named = args.tables.iter().map(|name| names::relation(&project.model, name));
        let mut relations = named.collect::<Result<Vec<_>, _>>()?;
        if relations.is_empty() {
            relations.extend(project.model.relations().cloned());
            relations.sort();
        }
        print_columns(&columns(&project, &relations), session.format);
    } else {
        // A fault in one query is no reason to refuse the list.
        print_definitions(&definitions(&session.model()?), session.format);
    }
    Ok(())
}

#[derive(Serialize)]
struct Definition {
    kind: &'static str,
    name: String,
    detail: String,
    file: Option<String>,
    line: Option<u32>,
}

fn definitions(model: &Model) -> Vec<Definition> {
    let mut list = Vec::new();
    let mut add = |kind, name: String, detail: String, at: &Option<Location>| {
        let (file, line) = at.as_ref().map(|at| (at.file.to_string(), at.line)).unzip();
        list.push(Definition { kind, name, detail, file, line });
    };
    let described = |description: &Option<String>| description.clone().unwrap_or_default();
    for dataset in model.datasets.values() {
        add("dataset", dataset.id.to_string(), dataset.location.clone(), &dataset.at);
    }
    for table in model.tables.values() {
        add(if table.is_source { "source" } else { "table" }, table.id.to_string(), partitioning(table), &table.at);
    }
    for view in model.views.values() {
        add("view", view.id.to_string(), described(&view.description), &view.at);
    }
    for udf in model.udfs.values() {
        let params: Vec<_> = udf.params.iter().map(|param| param.name.as_str()).collect();
        let temporary = if matches!(udf.id, UdfId::Temporary(_)) { ", temporary" } else { "" };
        let kind = match udf.kind {
            UdfKind::Scalar => "",
            UdfKind::Aggregate => ", aggregate",
            UdfKind::Table { .. } => ", table",
        };
        add("function", udf.id.to_string(), format!("({}){kind}{temporary}", params.join(", ")), &udf.at);
    }
    for job in model.jobs.values() {
        let produced: Vec<_> = job.produces().iter().map(ObjectId::short).collect();
        let (kind, detail) = match job.operation() {
            None => ("job", format!("fills {}", job.destination.short())),
            Some(_) if produced.is_empty() => ("operation", String::new()),
            Some(_) => ("operation", format!("produces {}", produced.join(", "))),
        };
        job.names().for_each(|name| add(kind, name.to_owned(), detail.clone(), &job.at));
    }
    for (name, fragment) in &model.fragments {
        add("fragment", name.clone(), String::new(), &fragment.0.first().and_then(|piece| piece.at.clone()));
    }
    for test in &model.unit_tests {
        add("unit test", test.name.clone(), described(&test.description), &test.at);
    }
    for (kind, assertions) in [("data test", &model.data_tests), ("check", &model.checks)] {
        assertions.iter().for_each(|it| add(kind, it.name.clone(), described(&it.description), &it.at));
    }
    for classifier in model.classifiers.values() {
        add("classifier", classifier.name.clone(), classifier.labels.join(", "), &classifier.at);
    }
    for report in &model.reports {
        add("report", report.name.clone(), described(&report.description), &report.at);
    }
    list.sort_by_cached_key(|it| (KINDS.iter().position(|kind| *kind == it.kind), it.name.clone()));
    list
}

/// In the order of the list.
const KINDS: [&str; 13] = [
    "dataset",
    "source",
    "table",
    "view",
    "function",
    "job",
    "operation",
    "fragment",
    "unit test",
    "data test",
    "classifier",
    "check",
    "report",
];

fn partitioning(table: &Table) -> String {
    let grain = table.partitioning.grain().map_or("unpartitioned", Grain::adjective);
    match &table.partitioning {
        Partitioning::Sharded => "daily shards".to_owned(),
        partitioning => partitioning.column().map_or_else(|| grain.to_owned(), |column| format!("{grain} by {column}")),
    }
}

fn print_definitions(definitions: &[Definition], format: Format) {
    if format == Format::Json {
        return output::print_json(&serde_json::json!({ "definitions": definitions }));
    }
    if definitions.is_empty() {
        return output::note("No file here exports a definition. `datoria init` starts a project.");
    }
    let row = |it: &Definition| {
        let place = it.file.as_ref().zip(it.line).map(|(file, line)| format!("{file}:{line}"));
        vec![it.kind.to_owned(), it.name.clone(), abridged(&it.detail), place.unwrap_or_default()]
    };
    output::print_table(&["kind", "name", "detail", "defined at"], &definitions.iter().map(row).collect::<Vec<_>>());
}

fn abridged(text: &str) -> String {
    const WIDTH: usize = 50;
    if text.chars().count() <= WIDTH { text.to_owned() } else { text.chars().take(WIDTH - 1).chain(['…']).collect() }
}

#[derive(Serialize)]
struct Columns {
    name: String,
    /// The labels of the table as a whole.
    classifiers: Vec<String>,
    columns: Vec<Column>,
}

#[derive(Serialize)]
struct Column {
    /// A nested field's is its path.
    name: String,
    #[serde(rename = "type")]
    ty: String,
    mode: Mode,
    classifiers: Vec<String>,
    description: Option<String>,
}

fn columns(project: &Project, relations: &[ObjectId]) -> Vec<Columns> {
    let graph = LineageGraph::of(project);
    let names = |labels: Vec<&Label>| labels.into_iter().map(Label::to_string).collect();
    let of = |id: &ObjectId| {
        let mut pending: Vec<_> =
            fields(project, id).into_iter().rev().map(|field| (field.name.clone(), field)).collect();
        let mut columns = Vec::new();
        while let Some((name, field)) = pending.pop() {
            pending
                .extend(field.children().iter().rev().map(|child| (format!("{name}.{}", child.name), child.clone())));
            let ty = match (field.children().is_empty(), field.mode) {
                (true, _) => field.ty().to_string(),
                (false, Mode::Repeated) => "ARRAY<STRUCT>".to_owned(),
                (false, _) => "STRUCT".to_owned(),
            };
            let classifiers = names(graph.labels_of(id, &name));
            columns.push(Column { name, ty, mode: field.mode, classifiers, description: field.description });
        }
        Columns { name: id.to_string(), classifiers: names(graph.table_labels_of(id)), columns }
    };
    relations.iter().map(of).collect()
}

/// As declared, or else as a view's query gives them.
fn fields(project: &Project, id: &ObjectId) -> Vec<Field> {
    let model = &project.model;
    let declared =
        model.tables.get(id).map(|table| table.schema.clone()).or_else(|| model.views.get(id)?.schema.clone());
    let inferred = || Some(project.view(id)?.columns().iter().map(|(name, ty)| Field::new(name, ty)).collect());
    declared.or_else(inferred).unwrap_or_default()
}

fn print_columns(tables: &[Columns], format: Format) {
    if format == Format::Json {
        return output::print_json(&serde_json::json!({ "tables": tables }));
    }
    let mut rows = Vec::new();
    for table in tables {
        if !table.classifiers.is_empty() {
            rows.push(vec![table.name.clone(), String::new(), String::new(), table.classifiers.join(", ")]);
        }
        for column in &table.columns {
            let required = if column.mode == Mode::Required { " NOT NULL" } else { "" };
            rows.push(vec![
                table.name.clone(),
                column.name.clone(),
                format!("{}{required}", column.ty),
                column.classifiers.join(", "),
            ]);
        }
    }
    output::print_table(&["table", "column", "type", "labels"], &rows);
}
