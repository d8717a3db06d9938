//! `datoria lineage`

mod diagram;
mod json;
mod openlineage;
mod tree;

use std::collections::BTreeSet;

use super::{Failure, Format, Session, output};
use crate::diagnostic::did_you_mean;
use crate::lineage::{Callee, ColumnIx, Holder, Kind, LineageGraph, Link, Reach, RelationIx, Walk};
use crate::workflow::names;

const EXAMPLES: &str = "Examples:
  datoria lineage daily_sales --column revenue               Where a column comes from
  datoria lineage orders --column email --forward            Where it goes
  datoria lineage daily_sales --show-scans --track sum       With filters and keys, and each SUM named
  datoria lineage daily_sales --format dot | dot -Tsvg       A picture
  datoria lineage --format openlineage                       An event for every job and view";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A table, view or job [default: the whole project]
    table: Option<String>,
    /// One column, or a field such as address.city
    #[arg(long, value_name = "COLUMN", requires = "table")]
    column: Option<String>,
    /// Show what depends on it, not what it depends on
    #[arg(long)]
    forward: bool,
    /// Include the columns that only decide which rows there are
    #[arg(long)]
    show_scans: bool,
    /// Stop after this many edges
    #[arg(long, value_name = "N")]
    max_depth: Option<usize>,
    /// Print this function's name in place of `mod`; '*' for every function
    #[arg(long, value_name = "FUNCTION", value_delimiter = ',')]
    track: Vec<String>,
}

/// The part of the graph that was asked for.
struct Selection<'a> {
    graph: &'a LineageGraph,
    relations: Vec<RelationIx>,
    /// Columns without fields.
    roots: Vec<ColumnIx>,
    walk: Walk,
    reach: Reach<'a>,
    args: &'a Args,
}

impl Selection<'_> {
    fn caption(&self, link: &Link) -> String {
        let tracked = |callee: &&Callee| self.args.track.iter().any(|name| name == "*" || callee.is_named(name));
        let names: BTreeSet<_> = link.functions.iter().filter(tracked).map(Callee::name).collect();
        match link.kind {
            Kind::Mod if !names.is_empty() => Vec::from_iter(names).join(", "),
            kind => kind.name().to_owned(),
        }
    }

    /// What was asked for, whose labels are explained.
    fn holders(&self) -> impl Iterator<Item = Holder> {
        let tables = self.relations.iter().filter(|_| self.args.column.is_none()).copied().map(Holder::Table);
        tables.chain(self.roots.iter().copied().map(Holder::Column))
    }
}

pub async fn run(session: &Session, args: Args) -> Result<(), Failure> {
    let project = session.project()?;
    let graph = LineageGraph::of(&project);
    if let Some(name) = args.track.iter().find(|name| *name != "*" && !graph.is_function(&project.model, name)) {
        return Err(Failure::Usage(format!("`{name}` is not a function that could be tracked")));
    }
    let relations: Vec<_> = match &args.table {
        Some(name) => graph.relation_of(&names::relation(&project.model, name)?).into_iter().collect(),
        None => graph.relations().collect(),
    };
    let mut roots = Vec::new();
    for relation in &relations {
        match &args.column {
            Some(path) => roots.extend(graph.leaves(column(&graph, *relation, path)?)),
            None => roots.extend(graph.relation_leaves(*relation)),
        }
    }
    let walk = Walk { forward: args.forward, scans: args.show_scans, max_depth: args.max_depth };
    let reach = walk.reach(&graph, &roots);
    let selection = Selection { graph: &graph, relations, roots, walk, reach, args: &args };
    let lines = match session.format {
        Format::Json => {
            output::print_json(&json::lineage(&selection));
            Vec::new()
        }
        Format::Dot => diagram::dot(&selection),
        Format::Mermaid => diagram::mermaid(&selection),
        Format::Openlineage => openlineage::lines(&project, &selection, session.now),
        Format::Table | Format::Csv | Format::Markdown => {
            [tree::tree(&selection), tree::label_paths(&selection)].concat()
        }
    };
    output::print_raw(&lines.iter().map(|line| format!("{}\n", output::safe(line))).collect::<String>());
    for relation in selection.relations.iter().filter(|relation| graph[**relation].unknown) {
        let id = &graph[*relation].id;
        let why = match project.model.producer_of(id) {
            _ if id.is_operation() => continue,
            Some(operation) => format!("the operation {} produces it", operation.name),
            None => "its SQL could not be analysed".to_owned(),
        };
        output::note(&format!("The lineage of {} is unknown: {why}.", id.short()));
    }
    Ok(())
}

fn column(graph: &LineageGraph, relation: RelationIx, path: &str) -> Result<ColumnIx, Failure> {
    let id = &graph[relation].id;
    graph.column_of(id, path).ok_or_else(|| {
        let help = did_you_mean(path, graph.columns(relation).map(|column| &graph[column].path));
        let help = help.unwrap_or_else(|| "`datoria ls --columns` lists them".to_owned());
        Failure::Usage(format!("`{path}` is not a column of {}; {help}", id.short()))
    })
}
