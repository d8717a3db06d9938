//! Lineage as a tree of text.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::Selection;
use crate::lineage::{ColumnIx, Kind};

const INDENT: &str = "       ";
const RAIL: &str = "│      ";

/// What is left to print, each under its margin. A stack, because a chain of jobs can be very long.
enum Pending {
    Line(String),
    Column { margin: String, column: ColumnIx, depth: usize },
}

/// A column's subtree is printed once, where the column is nearest to a root.
pub fn tree(selection: &Selection) -> Vec<String> {
    let Selection { graph, walk, reach, .. } = selection;
    let names = graph.short_names();
    let mut lines = Vec::new();
    let mut printed = HashSet::new();
    let mut pending = Vec::new();
    for root in selection.roots.iter().rev() {
        pending.push(Pending::Column { margin: String::new(), column: *root, depth: 0 });
        pending.push(Pending::Line(String::new()));
    }
    pending.pop();
    while let Some(next) = pending.pop() {
        let (margin, column, depth) = match next {
            Pending::Column { margin, column, depth } => (margin, column, depth),
            Pending::Line(line) => {
                lines.push(line);
                continue;
            }
        };
        let name = format!("{margin}{}.{}", names[graph[column].relation.0], graph[column].path);
        let nearest = reach.depths.get(&column).copied().unwrap_or(depth);
        if !walk.passes(nearest) || walk.links(graph, column).is_empty() {
            lines.push(name);
        } else if depth == nearest && printed.insert(column) {
            lines.extend([name, format!("{margin}│")]);
            pending.extend(branches(selection, &margin, column, depth).into_iter().rev());
        } else {
            lines.push(format!("{name} (see {})", if printed.contains(&column) { "above" } else { "below" }));
        }
    }
    lines
}

fn branches(selection: &Selection, margin: &str, column: ColumnIx, depth: usize) -> Vec<Pending> {
    let Selection { graph, walk, .. } = selection;
    let mut groups: BTreeMap<(Kind, String), BTreeSet<ColumnIx>> = BTreeMap::new();
    for link in walk.links(graph, column) {
        groups.entry((link.kind, selection.caption(&link))).or_default().extend(walk.ends(graph, &link));
    }
    let mut branches = Vec::new();
    let count = groups.len();
    for (index, ((_, caption), ends)) in groups.into_iter().enumerate() {
        let (fork, under) = if index + 1 == count { ('└', INDENT) } else { ('├', RAIL) };
        branches.push(Pending::Line(format!("{margin}│ {caption}")));
        branches.push(Pending::Line(format!("{margin}{fork}──────┐")));
        let mut ends: Vec<_> = ends.into_iter().collect();
        ends.sort_by_key(|end| (&graph[graph[*end].relation].id, &graph[*end].path));
        let child = |column| Pending::Column { margin: format!("{margin}{under}"), column, depth: depth + 1 };
        branches.extend(ends.into_iter().map(child));
    }
    branches
}

/// How each label came to what was selected, and which ones a rule kept away.
pub fn label_paths(selection: &Selection) -> Vec<String> {
    let graph = selection.graph;
    let mut lines = Vec::new();
    for holder in selection.holders() {
        let carried = graph.labels(holder).map(|label| (label, "on"));
        for (label, state) in carried.chain(graph.dropped(holder).map(|label| (label, "does not reach"))) {
            lines.extend([String::new(), format!("{label} {state} {}", graph.holder_name(holder))]);
            let steps = graph.explain_label(holder, label).into_iter().enumerate();
            lines.extend(steps.map(|(index, step)| format!("  {}{step}", if index == 0 { "" } else { "→ " })));
        }
    }
    lines
}
