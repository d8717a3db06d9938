//! Lineage as OpenLineage job events, the kind that describes a job without a run of it.

use std::collections::BTreeSet;

use chrono::{DateTime, SecondsFormat, Utc};
use serde_json::{Map, Value, json};

use super::Selection;
use crate::cli::output;
use crate::lineage::{Callee, ColumnIx, Edge, Graph, Kind, RelationIx};
use crate::sql::Project;
use crate::sql::functions::{self, FunctionKind};

const PRODUCER: &str = concat!("urn:datoria:", env!("CARGO_PKG_VERSION"));
const SPEC: &str = "https://openlineage.io/spec";
/// OpenLineage's namespace for a `project.dataset.table`.
const DATASETS: &str = "bigquery";

/// A line of JSON for each job and view that the selection reaches.
pub fn lines(project: &Project, selection: &Selection, now: DateTime<Utc>) -> Vec<String> {
    let graph = selection.graph;
    let event = |relation: RelationIx| {
        graph.statement(project, relation)?;
        let id = &graph[relation].id;
        let mut output = dataset(graph, relation);
        if !graph[relation].unknown {
            output["facets"]["columnLineage"] = column_lineage(graph, relation);
        }
        Some(json!({
            "eventTime": now.to_rfc3339_opts(SecondsFormat::Secs, true),
            "producer": PRODUCER,
            "schemaURL": format!("{SPEC}/2-0-2/OpenLineage.json#/$defs/JobEvent"),
            "job": {
                "namespace": "datoria",
                "name": project.model.jobs.get(id).map_or_else(|| id.to_string(), |job| job.name.clone()),
            },
            "inputs": graph[relation].parents.iter().map(|parent| dataset(graph, *parent)).collect::<Vec<_>>(),
            "outputs": [output],
        }))
    };
    relations(selection).into_iter().filter_map(event).map(|event| line(&event)).collect()
}

/// JSON leaves some characters raw that a terminal obeys.
fn line(event: &Value) -> String {
    let spell = |c: char| if output::is_control(c) { format!("\\u{:04x}", u32::from(c)) } else { c.to_string() };
    event.to_string().chars().map(spell).collect()
}

/// The tables at which the walk's edges end. An event describes a whole job, so this goes table by table.
fn relations(selection: &Selection) -> BTreeSet<RelationIx> {
    let Selection { graph, walk, .. } = selection;
    let mut found: BTreeSet<_> = selection.relations.iter().copied().collect();
    let mut level = selection.relations.clone();
    let mut depth = usize::from(!walk.forward);
    while !level.is_empty() && walk.passes(depth) {
        let next =
            |relation: &RelationIx| if walk.forward { &graph[*relation].children } else { &graph[*relation].parents };
        level = level.iter().flat_map(next).copied().filter(|relation| found.insert(*relation)).collect();
        depth += 1;
    }
    found
}

fn facet(name: &str, version: &str, mut body: Value) -> Value {
    body["_producer"] = PRODUCER.into();
    body["_schemaURL"] = format!("{SPEC}/facets/{version}/{name}.json#/$defs/{name}").into();
    body
}

fn dataset(graph: &Graph, relation: RelationIx) -> Value {
    let fields: Vec<_> = graph.top_columns(relation).map(|column| schema_field(graph, column)).collect();
    json!({
        "namespace": DATASETS,
        "name": graph[relation].id.to_string(),
        "facets": { "schema": facet("SchemaDatasetFacet", "1-2-0", json!({ "fields": fields })) },
    })
}

fn schema_field(graph: &Graph, column: ColumnIx) -> Value {
    let mut field = json!({ "name": graph[column].name(), "type": graph[column].ty.to_string() });
    if let Some(description) = &graph[column].description {
        field["description"] = description.as_str().into();
    }
    if !graph.is_leaf(column) {
        field["fields"] = graph.fields(column).map(|child| schema_field(graph, child)).collect();
    }
    field
}

fn column_lineage(graph: &Graph, relation: RelationIx) -> Value {
    let input = |column: ColumnIx, transformation: Value| {
        json!({
            "namespace": DATASETS,
            "name": graph[graph[column].relation].id.to_string(),
            "field": graph[column].path,
            "transformations": [transformation],
        })
    };
    let field = |leaf: ColumnIx| {
        let inputs: Vec<_> = graph[leaf].edges.iter().map(|edge| input(edge.from, direct(edge))).collect();
        (graph[leaf].path.clone(), json!({ "inputFields": inputs }))
    };
    let fields: Map<_, _> = graph.relation_leaves(relation).map(field).collect();
    let scans: Vec<_> = graph[relation].scans.iter().map(|scan| input(*scan, json!({ "type": "INDIRECT" }))).collect();
    facet("ColumnLineageDatasetFacet", "1-2-0", json!({ "fields": fields, "dataset": scans }))
}

fn direct(edge: &Edge) -> Value {
    let aggregates = |callee: &Callee| match callee {
        Callee::BuiltIn(name) => {
            functions::lookup(name).is_some_and(|function| function.kind == FunctionKind::Aggregate)
        }
        Callee::Udf(_) => false,
    };
    let subtype = match edge.kind {
        Kind::Copy => "IDENTITY",
        _ if edge.functions.iter().any(aggregates) => "AGGREGATION",
        _ => "TRANSFORMATION",
    };
    let functions: Vec<_> = edge.functions.iter().map(Callee::name).collect();
    json!({ "type": "DIRECT", "subtype": subtype, "description": functions.join(", ") })
}
