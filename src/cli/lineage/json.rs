//! Lineage for programs.

use serde::Serialize;

use super::Selection;
use crate::lineage::{Change, Holder, Stop};
use crate::model::Label;

#[derive(Serialize)]
pub struct Lineage {
    edges: Vec<Edge>,
    labels: Vec<LabelPath>,
}

#[derive(Serialize)]
struct Edge {
    from: String,
    to: String,
    kind: String,
    functions: Vec<String>,
}

#[derive(Serialize)]
struct LabelPath {
    on: String,
    label: String,
    dropped: bool,
    path: Vec<PathStop>,
}

#[derive(Serialize)]
struct PathStop {
    at: String,
    label: Option<String>,
    rules: Vec<AppliedRule>,
}

#[derive(Serialize)]
struct AppliedRule {
    on: String,
    from: String,
    to: Option<String>,
}

pub fn lineage(selection: &Selection) -> Lineage {
    let graph = selection.graph;
    let edges = selection.reach.links.iter().map(|link| Edge {
        from: graph.column_id(link.from),
        to: graph.holder_id(link.to),
        kind: selection.caption(link),
        functions: link.function_names().into_iter().collect(),
    });
    let rule = |change: &Change| AppliedRule {
        on: change.by.clone(),
        from: change.from.to_string(),
        to: change.to.as_ref().map(Label::to_string),
    };
    let stop = |stop: &Stop| PathStop {
        at: graph.holder_id(stop.holder),
        label: stop.label.map(Label::to_string),
        rules: stop.changes.iter().map(rule).collect(),
    };
    let path = |holder: Holder, label: &Label, dropped| LabelPath {
        on: graph.holder_id(holder),
        label: label.to_string(),
        dropped,
        path: graph.label_path(holder, label).iter().map(stop).collect(),
    };
    let mut labels = Vec::new();
    for holder in selection.holders() {
        labels.extend(graph.labels(holder).map(|label| path(holder, label, false)));
        labels.extend(graph.dropped(holder).map(|label| path(holder, label, true)));
    }
    Lineage { edges: edges.collect(), labels }
}
