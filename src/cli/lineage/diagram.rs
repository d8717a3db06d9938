//! Lineage in the languages of Graphviz and Mermaid.

use std::collections::{BTreeMap, BTreeSet};

use super::Selection;
use crate::lineage::{Holder, RelationIx};

/// Every end of an edge, by table.
fn nodes(selection: &Selection) -> BTreeMap<RelationIx, BTreeSet<Holder>> {
    let ends = selection.reach.links.iter().flat_map(|link| [Holder::Column(link.from), link.to]);
    let mut nodes: BTreeMap<_, BTreeSet<_>> = BTreeMap::new();
    for holder in selection.roots.iter().copied().map(Holder::Column).chain(ends) {
        let relation = match holder {
            Holder::Table(relation) => relation,
            Holder::Column(column) => selection.graph[column].relation,
        };
        nodes.entry(relation).or_default().insert(holder);
    }
    nodes
}

pub fn dot(selection: &Selection) -> Vec<String> {
    let graph = selection.graph;
    let quoted = |text: &str| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
    let id = |holder| quoted(&graph.holder_id(holder));
    let mut lines = vec!["digraph lineage {".to_owned(), "  rankdir=LR;".to_owned(), "  node [shape=box];".to_owned()];
    for (relation, holders) in nodes(selection) {
        lines.push(format!("  subgraph cluster_{} {{", relation.0));
        lines.push(format!("    label={};", quoted(&graph[relation].id.short())));
        lines.extend(holders.into_iter().map(|holder| match holder {
            Holder::Table(_) => format!("    {} [label=\"rows\", shape=ellipse];", id(holder)),
            Holder::Column(column) => format!("    {} [label={}];", id(holder), quoted(&graph[column].path)),
        }));
        lines.push("  }".to_owned());
    }
    lines.extend(selection.reach.links.iter().map(|link| {
        let style = if matches!(link.to, Holder::Table(_)) { ", style=dashed" } else { "" };
        let caption = quoted(&selection.caption(link));
        format!("  {} -> {} [label={caption}{style}];", id(Holder::Column(link.from)), id(link.to))
    }));
    lines.push("}".to_owned());
    lines
}

pub fn mermaid(selection: &Selection) -> Vec<String> {
    let graph = selection.graph;
    let id = |holder| match holder {
        Holder::Table(relation) => format!("t{}", relation.0),
        Holder::Column(column) => format!("c{}", column.0),
    };
    let mut lines = vec!["flowchart LR".to_owned()];
    lines.extend(nodes(selection).into_values().flatten().map(|holder| {
        let name = mermaid_text(&graph.holder_name(holder));
        match holder {
            Holder::Table(_) => format!("  {}[(\"{name}\")]", id(holder)),
            Holder::Column(_) => format!("  {}[\"{name}\"]", id(holder)),
        }
    }));
    lines.extend(selection.reach.links.iter().map(|link| {
        let arrow = if matches!(link.to, Holder::Table(_)) { "-.->" } else { "-->" };
        let caption = mermaid_text(&selection.caption(link));
        format!("  {} {arrow}|{caption}| {}", id(Holder::Column(link.from)), id(link.to))
    }));
    lines
}

/// Mermaid reads HTML and Markdown in a label, so all but the plainest characters become entities.
fn mermaid_text(text: &str) -> String {
    let plain = |c: char| c.is_alphanumeric() || "_.,- ".contains(c);
    text.chars().map(|c| if plain(c) { c.to_string() } else { format!("#{};", u32::from(c)) }).collect()
}
