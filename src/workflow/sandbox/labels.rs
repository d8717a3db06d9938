//! The labels that a branch brings to tables and columns which did not have them.

use serde::Serialize;

use crate::lineage::{Holder, LineageGraph};
use crate::model::{Label, ObjectId};
use crate::sql::Project;

#[derive(Serialize)]
pub struct NewLabel {
    pub label: String,
    pub table: String,
    /// `None` for a label of the table itself.
    pub column: Option<String>,
    /// The column or table that it comes from. `None` where it is declared.
    pub from: Option<String>,
}

pub fn between(base: &Project, project: &Project) -> Vec<NewLabel> {
    if project.model.classifiers.is_empty() {
        return Vec::new();
    }
    let (before, graph) = (LineageGraph::of(base), LineageGraph::of(project));
    // What is only renamed is no new place.
    let earlier = |id: &ObjectId, path: Option<&str>| -> Vec<&Label> {
        let table = project.model.tables.get(id);
        let former = table.and_then(|table| table.former_id()).filter(|_| before.relation_of(id).is_none());
        let id = former.as_ref().unwrap_or(id);
        let Some(path) = path.map(str::to_lowercase) else { return before.table_labels_of(id) };
        let is_it = |old: String| table.map_or_else(|| old.clone(), |table| table.present_path(&old)) == path;
        let mut columns = before.relation_of(id).into_iter().flat_map(|relation| before.columns(relation));
        let column = columns.find(|column| is_it(before[*column].path.to_lowercase()));
        column.into_iter().flat_map(|column| before.labels(Holder::Column(column))).collect()
    };
    let mut found = Vec::new();
    for holder in graph.labelled() {
        let (relation, column) = match holder {
            Holder::Table(relation) => (relation, None),
            // A struct has the labels of its fields, which speak for it.
            Holder::Column(column) if !graph.is_leaf(column) => continue,
            Holder::Column(column) => (graph[column].relation, Some(graph[column].path.as_str())),
        };
        let (table, known) = (&graph[relation].id, earlier(&graph[relation].id, column));
        found.extend(graph.arrivals(holder).filter(|(label, _)| !known.contains(label)).map(|(label, arrival)| {
            let from = arrival.from.as_ref().map(|(from, _)| graph.holder_id(*from));
            NewLabel { label: label.to_string(), table: table.to_string(), column: column.map(str::to_owned), from }
        }));
    }
    found
}
