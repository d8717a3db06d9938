//! What each job and operation waits for besides what it reads, and what to give up where that goes in a circle.

use std::collections::BTreeSet;

use petgraph::algo::{has_path_connecting, kosaraju_scc};
use petgraph::graphmap::DiGraphMap;

use super::draft::{Body, Draft, Group, Node, NodeIndex, Piece, Rule};
use super::known::Known;
use super::script;
use super::tokens::Tokens;

/// What a node must run after, and its SQL does not show. A view cannot wait, so its readers wait in its place.
pub fn waits(draft: &Draft, index: NodeIndex) -> BTreeSet<NodeIndex> {
    let is_script = draft.nodes[index].is_operation();
    let (mut found, mut seen, mut pending) = (BTreeSet::new(), BTreeSet::from([index]), vec![index]);
    while let Some(reader) = pending.pop() {
        let read: BTreeSet<_> = draft.nodes[reader].references().collect();
        for &input in read.union(&draft.nodes[reader].after).filter(|input| **input != index) {
            let node = &draft.nodes[input];
            // The analyser sees a wildcard's source in a query, but not in a script.
            let counts =
                node.is_operation() || node.is_relation() && (!node.is_source() || is_script && reader == index);
            if node.makes_no_table() || counts && !read.contains(&input) {
                found.insert(input);
            }
            if matches!(node.body, Body::View | Body::Fragment | Body::Function(_)) && seen.insert(input) {
                pending.push(input);
            }
        }
    }
    found
}

/// Settles when each operation runs, and says how that differs from the old tool, which ran it every time.
pub fn schedule_operations(draft: &mut Draft, known: &Known) {
    for index in 0..draft.nodes.len() {
        let node = &draft.nodes[index];
        let Body::Operation(operation) = node.body else { continue };
        let made = script::made(&node.sql).into_iter().filter_map(|made| known.find(&made.path));
        let written: BTreeSet<_> = known.changed_by(&node.sql).into_iter().chain(made).collect();
        // If what it writes were an input, each run would call for the next. It does wait for whoever creates that.
        let (creators, tables): (BTreeSet<_>, BTreeSet<_>) =
            written.into_iter().filter(|table| *table != index).partition(|table| draft.nodes[*table].is_operation());
        let changes_rows = !script::changed_tables(&node.sql).is_empty();
        let node = &mut draft.nodes[index];
        unlink(node, |input| tables.contains(&input) || creators.contains(&input));
        node.after.retain(|input| !tables.contains(input));
        if operation.hook_of.is_some() || script::is_definition(&node.sql) {
            continue;
        }
        let tokens = Tokens::of(&node.sql);
        let is_daily = tokens.mentions(&script::CLOCK)
            || tokens.mentions(&["CALL", "EXECUTE", "EXTERNAL_QUERY", "LOAD"])
            || script::read_tables(&node.sql).iter().any(|path| known.find(path).is_none())
            || node.references().all(|input| input == index);
        node.body = Body::Operation(super::draft::Operation { is_daily, ..operation });
        if is_daily {
            node.approximate(
                "It ran on every run. It now runs when an input changes, and by `maxAge` about once a day, since not all \
                 that it depends on can be seen.",
            );
        } else if changes_rows && node.status == super::Status::Converted {
            node.approximate("It changes rows, and ran on every run. It now runs when its text or an input changes.");
        }
    }
}

/// Leaves these references as the names that they were.
fn unlink(node: &mut Node, is_meant: impl Fn(NodeIndex) -> bool) {
    for piece in &mut node.query {
        if let Piece::Reference(input, name) = piece
            && is_meant(*input)
        {
            *piece = Piece::Verbatim(std::mem::take(name));
        }
    }
}

/// Which node's file imports which. An operation may name its own table, which its file declares first.
fn imports(draft: &Draft) -> DiGraphMap<NodeIndex, ()> {
    let with_sql = draft.nodes.iter().enumerate().filter(|(_, node)| node.has_sql());
    let edges = with_sql.flat_map(|(index, node)| {
        let others = node.references().chain(node.after.iter().copied());
        others.filter(move |other| *other != index || !node.is_operation()).map(move |other| (index, other))
    });
    edges.collect()
}

/// Modules that import each other would see each other's constants before they are set.
pub fn break_cycles(draft: &mut Draft) {
    loop {
        let graph = imports(draft);
        let mut cycles = kosaraju_scc(&graph);
        cycles.retain(|cycle| cycle.len() > 1 || graph.contains_edge(cycle[0], cycle[0]));
        if cycles.is_empty() {
            break;
        }
        for cycle in cycles {
            // The old tool allowed no cycle, so one of them names another in its text without declaring it.
            let is_undeclared = |index: &&NodeIndex| {
                let node = &draft.nodes[**index];
                node.references().any(|input| {
                    cycle.contains(&input) && !node.after.contains(&input) && (input != **index || !node.is_operation())
                })
            };
            // To cut an operation's link loses least.
            let culprit = cycle.iter().filter(is_undeclared).max_by_key(|index| draft.nodes[**index].is_operation());
            let node = &mut draft.nodes[*culprit.unwrap_or(&cycle[0])];
            if node.is_operation() && culprit.is_some() {
                let declared = node.after.clone();
                unlink(node, |input| cycle.contains(&input) && !declared.contains(&input));
            } else if node.is_job() {
                node.keep_rows("Its query reads its own table, directly or through others");
            } else {
                node.skip("It refers to itself, directly or through others.");
            }
        }
    }

    let mut graph = imports(draft);
    for index in 0..draft.nodes.len() {
        let Body::Expectation(test) = &draft.nodes[index].body else { continue };
        let (Rule::References(parent, _), subject, warns) = (&test.rule, test.subject, test.warns) else { continue };
        let parent = graph.add_node(*parent);
        // Sources share their files, so one of them imports nothing.
        if draft.nodes[subject].group == Group::Source || has_path_connecting(&graph, parent, subject, None) {
            draft.nodes[index].body = Body::DataTest { warns };
        } else {
            graph.add_edge(subject, parent, ());
        }
    }
}

/// Names the waits that the new project does not have.
pub fn explain(draft: &mut Draft) {
    for index in 0..draft.nodes.len() {
        let node = &draft.nodes[index];
        let tests = node.after.iter().filter(|other| draft.nodes[**other].group == Group::Test && node.has_sql());
        let tests = draft.names_of(tests.copied());
        // To wait for a whole table would also be to build every partition again whenever that changes.
        let is_partitioned = matches!(node.body, Body::Partitioned(_));
        let others = if is_partitioned { draft.names_of(waits(draft, index)) } else { String::new() };
        let node = &mut draft.nodes[index];
        if !tests.is_empty() && node.group != Group::Test {
            node.approximate(format!("It no longer waits for these to pass, since `datoria test` runs them: {tests}."));
        }
        if !others.is_empty() {
            node.approximate(format!("It no longer waits for these, which its query does not read: {others}."));
        }
    }
}
