//! The lineage graph in OpenLineage's terms: jobs, datasets and their facets.

use chrono::{DateTime, SecondsFormat, Utc};
use serde_json::{Map, Value, json};

use super::{Callee, ColumnIx, Edge, Kind, LineageGraph, RelationIx};
use crate::model::Placement;
use crate::sql::Project;
use crate::sql::functions::{self, FunctionKind};

const PRODUCER: &str = concat!("urn:datoria:", env!("CARGO_PKG_VERSION"));
const SPEC: &str = "https://openlineage.io/spec";
/// OpenLineage's namespace for a `project.dataset.table`.
pub const BIGQUERY: &str = "bigquery";
/// The namespace of jobs, unless the user chooses another.
pub const JOBS: &str = "datoria";

/// Describes tables under the names that they have in one warehouse.
pub struct Describer<'a> {
    pub project: &'a Project,
    pub graph: &'a LineageGraph,
    pub placement: &'a Placement,
    pub job_namespace: &'a str,
    pub dataset_namespace: &'a str,
}

/// A facet of the standard kind `name`, in this version of its schema.
pub fn facet(name: &str, version: &str, mut body: Value) -> Value {
    body["_producer"] = PRODUCER.into();
    body["_schemaURL"] = format!("{SPEC}/facets/{version}/{name}.json#/$defs/{name}").into();
    body
}

impl Describer<'_> {
    /// An event of the type `kind`, such as `JobEvent`, about an operation, or the job or view that gives `relation` its
    /// rows.
    pub fn event(&self, kind: &str, relation: RelationIx, time: DateTime<Utc>, precision: SecondsFormat) -> Value {
        let graph = self.graph;
        let id = &graph[relation].id;
        let mut output = self.dataset(relation);
        if !graph[relation].unknown {
            output["facets"]["columnLineage"] = self.column_lineage(relation);
        }
        let datasets = |relations: &[RelationIx]| -> Vec<_> {
            relations.iter().filter(|it| !graph[**it].id.is_operation()).map(|it| self.dataset(*it)).collect()
        };
        let outputs = if id.is_operation() { datasets(&graph[relation].children) } else { vec![output] };
        json!({
            "eventTime": time.to_rfc3339_opts(precision, true),
            "producer": PRODUCER,
            "schemaURL": format!("{SPEC}/2-0-2/OpenLineage.json#/$defs/{kind}"),
            "job": {
                "namespace": self.job_namespace,
                "name": self.project.model.jobs.get(id).map_or_else(|| id.to_string(), |job| job.name.clone()),
            },
            "inputs": datasets(&graph[relation].parents),
            "outputs": outputs,
        })
    }

    fn name(&self, relation: RelationIx) -> String {
        self.placement.of(&self.graph[relation].id).to_string()
    }

    fn dataset(&self, relation: RelationIx) -> Value {
        let graph = self.graph;
        let fields: Vec<_> = graph.top_columns(relation).map(|column| schema_field(graph, column)).collect();
        json!({
            "namespace": self.dataset_namespace,
            "name": self.name(relation),
            "facets": { "schema": facet("SchemaDatasetFacet", "1-2-0", json!({ "fields": fields })) },
        })
    }

    fn column_lineage(&self, relation: RelationIx) -> Value {
        let graph = self.graph;
        let input = |column: ColumnIx, transformation: Value| {
            json!({
                "namespace": self.dataset_namespace,
                "name": self.name(graph[column].relation),
                "field": graph[column].path,
                "transformations": [transformation],
            })
        };
        let field = |leaf: ColumnIx| {
            let inputs: Vec<_> = graph[leaf].edges.iter().map(|edge| input(edge.from, direct(edge))).collect();
            (graph[leaf].path.clone(), json!({ "inputFields": inputs }))
        };
        let fields: Map<_, _> = graph.relation_leaves(relation).map(field).collect();
        let scans: Vec<_> =
            graph[relation].scans.iter().map(|scan| input(*scan, json!({ "type": "INDIRECT" }))).collect();
        facet("ColumnLineageDatasetFacet", "1-2-0", json!({ "fields": fields, "dataset": scans }))
    }
}

fn schema_field(graph: &LineageGraph, column: ColumnIx) -> Value {
    let mut field = json!({ "name": graph[column].name(), "type": graph[column].ty.to_string() });
    if let Some(description) = &graph[column].description {
        field["description"] = description.as_str().into();
    }
    if !graph.is_leaf(column) {
        field["fields"] = graph.fields(column).map(|child| schema_field(graph, child)).collect();
    }
    field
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
