//! The `datoria.*` tables, which describe a project to its checks, its reports and `datoria query`.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Holder, LineageGraph, RelationIx, access};
use crate::model::{Classifier, Field, Job, Mode, Model, Partitioning, Table, Type, Value, information_schema};

pub(super) type Rows = Vec<Vec<Value>>;

struct Definition {
    name: &'static str,
    columns: &'static [(&'static str, Cell)],
    rows: fn(&Model, &LineageGraph) -> Rows,
}

#[derive(Clone, Copy)]
enum Cell {
    Text,
    List,
    Flag,
    Json,
}

use Cell::{Flag, Json, List, Text};

const DEFINITIONS: &[Definition] = &[
    Definition {
        name: "tables",
        columns: &[
            ("table_id", Text),
            ("project_name", Text),
            ("dataset_name", Text),
            ("table_name", Text),
            ("kind", Text),
            ("description", Text),
            ("job_name", Text),
            ("owner", Text),
            ("partition_column", Text),
            ("classifiers", List),
            ("domains", List),
            ("lineage_known", Flag),
            ("file", Text),
        ],
        rows: table_rows,
    },
    Definition {
        name: "columns",
        columns: &[
            ("table_id", Text),
            ("column_id", Text),
            ("project_name", Text),
            ("dataset_name", Text),
            ("table_name", Text),
            ("column_name", Text),
            ("datatype", Text),
            ("mode", Text),
            ("description", Text),
            ("classifiers", List),
            ("domains", List),
            ("has_fields", Flag),
            ("is_pseudo", Flag),
        ],
        rows: column_rows,
    },
    Definition {
        name: "jobs",
        columns: &[
            ("job_name", Text),
            ("aliases", List),
            ("table_id", Text),
            ("description", Text),
            ("owner", Text),
            ("tags", List),
            ("metadata", Json),
            ("file", Text),
        ],
        rows: job_rows,
    },
    Definition { name: "table_lineage", columns: &[("from_table_id", Text), ("to_table_id", Text)], rows: parent_rows },
    Definition {
        name: "column_lineage",
        columns: &[
            ("from_table_id", Text),
            ("from_column_id", Text),
            ("to_table_id", Text),
            ("to_column_id", Text),
            ("kind", Text),
            ("functions", List),
        ],
        rows: edge_rows,
    },
    Definition {
        name: "classifiers",
        columns: &[("domain", Text), ("labels", List), ("description", Text), ("propagates", Flag)],
        rows: classifier_rows,
    },
    Definition {
        name: "grants",
        columns: &[("table_id", Text), ("role", Text), ("principal", Text), ("granted_on", Text)],
        rows: access::grant_rows,
    },
    Definition {
        name: "row_access_policies",
        columns: &[("table_id", Text), ("policy_name", Text), ("grantees", List), ("declared_on", Text)],
        rows: access::policy_rows,
    },
    Definition {
        name: "authorized_views",
        columns: &[("table_id", Text), ("project_name", Text), ("dataset_name", Text)],
        rows: access::authorization_rows,
    },
];

pub fn tables() -> Vec<Arc<Table>> {
    let field = |(name, cell): &(&str, Cell)| match cell {
        Text => Field::new(name, &Type::String),
        List => Field::new(name, &Type::array(Type::String)),
        Flag => Field::new(name, &Type::Bool),
        Json => Field::new(name, &Type::Json),
    };
    let table = |definition: &Definition| {
        let schema = definition.columns.iter().map(field).collect();
        Arc::new(Table::new(information_schema().object(definition.name), Partitioning::Unpartitioned, schema))
    };
    DEFINITIONS.iter().map(table).collect()
}

/// The rows of one of `tables()`.
pub fn rows(table: &Table, model: &Model, graph: &LineageGraph) -> Rows {
    let definition = DEFINITIONS.iter().find(|definition| definition.name == &*table.id.name);
    definition.map(|definition| (definition.rows)(model, graph)).unwrap_or_default()
}

/// A string of a job's `metadata`, such as its `owner`.
pub fn job_text<'a>(job: &'a Job, key: &str) -> Option<&'a str> {
    job.metadata.get(key)?.as_str()
}

pub(super) fn text(value: impl ToString) -> Value {
    Value::String(value.to_string())
}

fn optional(value: Option<impl ToString>) -> Value {
    value.map_or(Value::Null, text)
}

pub(super) fn list(values: impl IntoIterator<Item = impl ToString>) -> Value {
    Value::Array(values.into_iter().map(text).collect())
}

fn classifiers(graph: &LineageGraph, holder: Holder) -> Value {
    list(graph.labels(holder).filter(|label| label.name.is_some()))
}

fn domains(graph: &LineageGraph, holder: Holder) -> Value {
    list(graph.labels(holder).map(|label| &label.domain).collect::<BTreeSet<_>>())
}

fn table_rows(model: &Model, graph: &LineageGraph) -> Rows {
    let row = |index: RelationIx| {
        let relation = &graph[index];
        let (id, job) = (&relation.id, model.jobs.get(&relation.id));
        vec![
            text(id),
            text(&id.dataset.project),
            text(&id.dataset.name),
            text(&id.name),
            text(relation.kind.name()),
            optional(relation.description.as_ref()),
            optional(job.map(|job| &job.name)),
            optional(job.and_then(|job| job_text(job, "owner"))),
            optional(model.tables.get(id).and_then(|table| table.partitioning.column())),
            classifiers(graph, Holder::Table(index)),
            domains(graph, Holder::Table(index)),
            Value::Bool(!relation.unknown),
            optional(relation.at.as_ref().map(|at| &at.file)),
        ]
    };
    graph.relations().map(row).collect()
}

fn column_rows(_: &Model, graph: &LineageGraph) -> Rows {
    let row = |index: super::ColumnIx| {
        let column = &graph[index];
        let id = &graph[column.relation].id;
        vec![
            text(id),
            text(graph.column_id(index)),
            text(&id.dataset.project),
            text(&id.dataset.name),
            text(&id.name),
            text(&column.path),
            text(&column.ty),
            text(match column.mode {
                Mode::Nullable => "NULLABLE",
                Mode::Required => "REQUIRED",
                Mode::Repeated => "REPEATED",
            }),
            optional(column.description.as_ref()),
            classifiers(graph, Holder::Column(index)),
            domains(graph, Holder::Column(index)),
            Value::Bool(!graph.is_leaf(index)),
            Value::Bool(column.pseudo),
        ]
    };
    graph.all_columns().map(row).collect()
}

fn job_rows(model: &Model, _: &LineageGraph) -> Rows {
    let row = |job: &Arc<Job>| {
        let mut metadata = serde_json::Value::Object(job.metadata.clone());
        metadata.sort_all_objects();
        vec![
            text(&job.name),
            list(&job.aliases),
            text(&job.destination),
            optional(job_text(job, "description")),
            optional(job_text(job, "owner")),
            list(job.tags()),
            Value::Json(metadata.to_string()),
            optional(job.at.as_ref().map(|at| &at.file)),
        ]
    };
    model.jobs.values().map(row).collect()
}

fn classifier_rows(model: &Model, _: &LineageGraph) -> Rows {
    let row = |classifier: &Classifier| {
        let Classifier { name, labels, description, propagate, .. } = classifier;
        let labels = labels.iter().map(|label| format!("{name}.{label}"));
        vec![text(name), list(labels), optional(description.as_ref()), Value::Bool(*propagate)]
    };
    model.classifiers.values().map(row).collect()
}

fn parent_rows(_: &Model, graph: &LineageGraph) -> Rows {
    let rows =
        |to: RelationIx| graph[to].parents.iter().map(move |from| vec![text(&graph[*from].id), text(&graph[to].id)]);
    graph.relations().flat_map(rows).collect()
}

fn edge_rows(_: &Model, graph: &LineageGraph) -> Rows {
    let rows = |to: RelationIx| {
        graph.links_into(to).map(move |link| {
            vec![
                text(&graph[graph[link.from].relation].id),
                text(graph.column_id(link.from)),
                text(&graph[to].id),
                optional(matches!(link.to, Holder::Column(_)).then(|| graph.holder_id(link.to))),
                text(link.kind.name()),
                list(link.function_names()),
            ]
        })
    };
    graph.relations().flat_map(rows).collect()
}
