//! Makes a draft pass `check`, by giving up the smallest part that each error points at, with a note.

use std::collections::BTreeMap;

use super::draft::{Body, Draft, Increment, Node, NodeIndex, Operation, Piece, Rule};
use super::sources::is_wholly_declarable;
use super::table::Access;
use super::{Analyser, Findings, write};
use crate::diagnostic::{Diagnostic, code};
use crate::model::{Field, Partitioning};

/// An error can hide others behind it, so it takes a few rounds. Each gives something up, so this is only a backstop.
const MOST_ROUNDS: usize = 30;

/// In characters, on BigQuery.
const LONGEST_DESCRIPTION: usize = 16_384;
const LONGEST_COLUMN_DESCRIPTION: usize = 1024;

pub fn repair<E>(draft: &mut Draft, analyse: Analyser<E>) -> Result<(), E> {
    for round in 1.. {
        draft.nodes.iter_mut().for_each(drop_what_cannot_be_said);
        drop_orphaned_tests(draft);
        drop_orphaned_hooks(draft);
        let written = write::project(draft);
        let findings = analyse(&written.files)?;
        tracing::debug!(round, errors = findings.errors.len(), "checked the imported project");
        let pruned = drop_absent_columns(draft, &findings);
        let mut blamed = BTreeMap::new();
        for error in &findings.errors {
            if let Some(node) = error.at.as_ref().and_then(|at| written.owner(at)) {
                blamed.entry(node).or_insert(error);
            }
        }
        if pruned.is_empty() && blamed.is_empty() || round == MOST_ROUNDS {
            let left = findings.errors.iter().map(|error| format!("`datoria check` still says: {}", error.message));
            draft.remarks.extend(left);
            break;
        }
        // The error of a node that has just lost a column may have been about that column.
        for (index, error) in blamed.into_iter().filter(|(index, _)| !pruned.contains(index)) {
            give_up_part(&mut draft.nodes[index], error);
        }
    }
    for node in draft.nodes.iter_mut().filter(|node| !node.unrun.is_empty()) {
        if node.has_sql() || matches!(node.body, Body::Seed(_)) {
            node.approximate(
                "Some of its hooks no longer run: those that the artifact has only as Jinja, and those of incremental runs \
                 alone. They are in its `.sql` file. Write each as an Operation if you need it.",
            );
        }
    }
    Ok(())
}

/// Drops what no definition of the node's present kind can hold, or what BigQuery would refuse.
fn drop_what_cannot_be_said(node: &mut Node) {
    if node.is_source() && !node.table.schema.iter().all(is_wholly_declarable) {
        // A schema that lacked one column would change what `*` gives.
        node.table.schema.clear();
        node.remark("It has no schema, since a definition cannot have the type of one of its columns.");
    }
    if node.is_source() && std::mem::take(&mut node.table.access) != Access::default() {
        node.approximate("Its grants and policies are not applied, since its table is declared as a source.");
    }
    if node.is_untyped_source() && !std::mem::take(&mut node.table.columns).is_empty() {
        node.remark("The descriptions of its columns are left out, since it has no schema.");
    }
    if matches!(node.body, Body::View) && !(node.tags.is_empty() && node.table.labels.is_empty()) {
        node.remark("A view has no tags or labels, so its own are left out.");
    }
    let own = node.description.iter_mut().map(|text| (text, LONGEST_DESCRIPTION));
    let mut is_cut = false;
    for (text, limit) in own.chain(node.table.columns.values_mut().map(|text| (text, LONGEST_COLUMN_DESCRIPTION))) {
        if let Some((end, _)) = text.char_indices().nth(limit) {
            text.truncate(end);
            is_cut = true;
        }
    }
    if is_cut {
        node.remark("A description is cut to the length that BigQuery allows.");
    }
}

fn has_column(fields: &[Field], path: &str) -> bool {
    let step = |fields: &'_ [Field], name: &str| fields.iter().position(|field| field.name.eq_ignore_ascii_case(name));
    path.split('.').try_fold(fields, |fields, name| Some(fields[step(fields, name)?].children())).is_some()
}

/// The old tools let documentation and tests outlive their columns. Gives the nodes that lost any.
fn drop_absent_columns(draft: &mut Draft, findings: &Findings) -> Vec<NodeIndex> {
    let mut pruned = Vec::new();
    for index in 0..draft.nodes.len() {
        let lacks = |node: &Node, path: &str| {
            node.id.as_ref().and_then(|id| findings.columns.get(id)).is_some_and(|fields| !has_column(fields, path))
        };
        let node = &draft.nodes[index];
        if let Body::Expectation(test) = &node.body {
            if test.column.as_ref().is_some_and(|column| lacks(&draft.nodes[test.subject], column)) {
                pruned.extend([index, test.subject]);
                draft.nodes[index].body = Body::DataTest { warns: test.warns };
            }
            continue;
        }
        let absent: Vec<String> = node.table.columns.keys().filter(|path| lacks(node, path)).cloned().collect();
        if !absent.is_empty() {
            let node = &mut draft.nodes[index];
            node.table.columns.retain(|path, _| !absent.contains(path));
            node.remark(format!(
                "The descriptions of columns that it does not have are left out: {}.",
                absent.join(", ")
            ));
            pruned.push(index);
        }
    }
    pruned
}

fn drop_orphaned_tests(draft: &mut Draft) {
    for index in 0..draft.nodes.len() {
        let node = |index: NodeIndex| &draft.nodes[index];
        match &node(index).body {
            Body::Expectation(test) => {
                let lacks_parent = matches!(test.rule, Rule::References(parent, _) if !node(parent).is_relation());
                if lacks_parent || !node(test.subject).is_relation() || node(test.subject).is_untyped_source() {
                    draft.nodes[index].body = Body::DataTest { warns: test.warns };
                }
            }
            Body::UnitTest(test)
                if !node(test.subject).has_own_query()
                    || test.fixtures.iter().any(|(input, _)| !node(*input).is_relation()) =>
            {
                draft.nodes[index]
                    .skip("Its model has no query in the new project, or one of its inputs is not a table.");
            }
            _ => {}
        }
        let node = &mut draft.nodes[index];
        if matches!(node.body, Body::DataTest { .. }) && node.sql.is_empty() {
            node.skip("The artifact has no compiled SQL for it.");
        }
    }
}

/// The old tool goes on running the hooks of a model that it goes on building.
fn drop_orphaned_hooks(draft: &mut Draft) {
    for index in 0..draft.nodes.len() {
        if let Body::Operation(Operation { hook_of: Some(model), .. }) = draft.nodes[index].body
            && matches!(draft.nodes[model].body, Body::LeftBehind | Body::Nothing)
        {
            draft.nodes[index].skip("It is a hook of a model that the new project does not build.");
        }
    }
}

fn give_up_part(node: &mut Node, error: &Diagnostic) {
    let (why, is_source, table) = (&error.message, node.is_source(), &mut node.table);
    let is_partitioned = table.partitioning != Partitioning::Unpartitioned;
    match &node.body {
        Body::Expectation(test) => node.body = Body::DataTest { warns: test.warns },
        Body::View if is_partitioned => table.partitioning = Partitioning::Unpartitioned,
        Body::Partitioned(job) if job.proven.is_some() => node.body = Body::Rebuilt(Increment::Overwrite),
        _ if error.code == code::INVALID_LABEL && !table.labels.is_empty() => {
            table.labels.clear();
            node.approximate(format!("Its labels are left out: {why}."));
        }
        _ if error.code == code::INVALID_CLUSTERING && !table.clustering.is_empty() => {
            table.clustering.clear();
            node.approximate(format!("Its clustering is left out: {why}."));
        }
        Body::Function(function) => {
            node.sql = function.statement.clone();
            (node.query, node.body) = (vec![Piece::Verbatim(node.sql.clone())], Body::Operation(Operation::default()));
            node.approximate(format!(
                "An Operation creates it, since its definition does not pass `datoria check`: {why}."
            ));
        }
        _ if error.code == code::INVALID_PRIMARY_KEY && !table.primary_key.is_empty() => {
            table.primary_key.clear();
            node.approximate(format!("Its primary key is left out: {why}."));
        }
        _ if table.is_contract && !is_source => {
            (table.is_contract, table.required) = (false, Vec::new());
            node.approximate(format!("Its contract is left out: {why}."));
        }
        _ if is_source && is_partitioned => {
            table.partitioning = Partitioning::Unpartitioned;
            node.approximate(format!("Its partitioning is left out: {why}."));
        }
        _ if is_source && !table.schema.is_empty() => {
            table.schema.clear();
            node.approximate(format!("Its columns are left out: {why}."));
        }
        _ => node.skip(format!("It does not pass `datoria check`: {why}.")),
    }
}
