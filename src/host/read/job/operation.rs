//! Operations, and the `after` of every kind of job.

use std::collections::HashSet;

use crate::host::graph::Kind;
use crate::host::read::fragment::fragment;
use crate::host::read::value::Js;
use crate::host::read::{partition, table};
use crate::model::{
    DatasetId, Dependency, Fragment, ObjectId, Operation, PieceKind, Prerequisite, Selector, information_schema,
};

pub fn is_operation(js: Js) -> bool {
    js.kind() == Some(Kind::Job) && js.get("kind").as_str() == Some("operation")
}

pub fn operation(js: Js) -> Option<Operation> {
    let (produces, max_age) = (produces(js), js.get("maxAge").optional(Js::duration));
    Some(Operation { produces: produces?, max_age: max_age? })
}

fn produces(js: Js) -> Option<Vec<ObjectId>> {
    js.get("produces").optional_list(|js| match js.kind() {
        Some(Kind::Table | Kind::Source) => table::object_id(js),
        _ => js.expected("a BQTable or a BQSourceTable"),
    })
}

/// An operation belongs to a dataset that it uses. That gives its script a location, and tells it from an operation of
/// the same name in another project that shares the ledger.
pub fn id(js: Js) -> Option<ObjectId> {
    let (name, produced, script) = (js.get("name").str(), produces(js), fragment(js.get("script")));
    let awaited = js.get("after").items().filter_map(|item| match item.kind()? {
        Kind::Dependency => table::relation(item.get("relation")),
        Kind::Table | Kind::Source | Kind::View | Kind::Job if !is_operation(item) => table::relation(item),
        _ => None,
    });
    let (produced, script) = (produced?, script?);
    let home = (produced.into_iter().map(|id| id.dataset).min())
        .or_else(|| awaited.map(|id| id.dataset).min())
        .or_else(|| first_dataset(&script));
    Some(home.unwrap_or_else(information_schema).operation(name?))
}

/// Of the datasets that a script interpolates something from, the first by name.
fn first_dataset(script: &Fragment) -> Option<DatasetId> {
    let (mut pending, mut seen, mut datasets) = (vec![script], HashSet::new(), Vec::new());
    while let Some(fragment) = pending.pop() {
        for piece in fragment.0.iter() {
            match &piece.kind {
                PieceKind::Fragment(inner) if seen.insert(inner.0.as_ptr()) => pending.push(inner),
                PieceKind::Read(read) => datasets.push(&read.relation.dataset),
                _ => {}
            }
        }
    }
    datasets.into_iter().min().cloned()
}

/// The `after` of a job or an operation.
pub fn after(job: Js) -> Option<Vec<Prerequisite>> {
    job.get("after").optional_list(|js| {
        let dependency = match js.kind() {
            _ if is_operation(js) => Dependency::new(id(js)?, Selector::All),
            Some(Kind::Table | Kind::Source | Kind::View | Kind::Job) => {
                Dependency::new(table::relation(js)?, Selector::All)
            }
            Some(Kind::Dependency) if is_operation(job) => partition::dependency(js)?,
            _ => return js.expected("a table, view, job or operation"),
        };
        if matches!(dependency.selector, Selector::Window { .. }) {
            return js.refuse("`after` takes whole tables".to_owned(), Some("use .allPartitions()"));
        }
        Some(Prerequisite { dependency, at: js.used_at() })
    })
}
