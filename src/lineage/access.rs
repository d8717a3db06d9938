//! The rows of the `datoria.*` tables that tell who can read what. Each has the access that reaches a table or view,
//! wherever it is declared, so that a check needs no more than a join on `table_id`.

use std::collections::BTreeSet;

use super::metadata::{Rows, list, text};
use super::{LineageGraph, RelationIx};
use crate::model::{Grants, Model};

/// A dataset's grants are repeated for each table and view in it.
pub(super) fn grant_rows(model: &Model, graph: &LineageGraph) -> Rows {
    let mut rows = Rows::new();
    for id in graph.relations().map(|index| &graph[index].id) {
        let own = model.tables.get(id).map(|table| &table.grants).or_else(|| Some(&model.views.get(id)?.grants));
        let inherited = model.datasets.get(&id.dataset).map(|dataset| &dataset.grants);
        let places: [(Option<&Grants>, String); 2] = [(own, id.to_string()), (inherited, id.dataset.to_string())];
        for (grants, place) in places {
            let grants = grants.into_iter().flatten();
            rows.extend(grants.map(|grant| vec![text(id), text(&grant.role), text(&grant.principal), text(&place)]));
        }
    }
    rows
}

/// A view has no rows of its own, so the policies of the tables under it are repeated for it.
pub(super) fn policy_rows(model: &Model, graph: &LineageGraph) -> Rows {
    let mut rows = Rows::new();
    for start in graph.relations() {
        let Some(table) = model.tables.get(&graph[start].id).filter(|table| !table.row_policies.is_empty()) else {
            continue;
        };
        let (mut reached, mut pending) = (BTreeSet::<RelationIx>::from([start]), vec![start]);
        while let Some(index) = pending.pop() {
            let views = graph[index].children.iter().filter(|child| model.views.contains_key(&graph[**child].id));
            pending.extend(views.filter(|view| reached.insert(**view)));
        }
        for id in reached.into_iter().map(|index| &graph[index].id) {
            let policies = table.row_policies.iter();
            rows.extend(policies.map(|it| vec![text(id), text(&it.name), list(&it.grantees), text(&table.id)]));
        }
    }
    rows
}

pub(super) fn authorization_rows(model: &Model, _: &LineageGraph) -> Rows {
    let pairs = model.views.values().flat_map(|view| view.authorized_on.iter().map(|dataset| (&view.id, dataset)));
    pairs.map(|(view, dataset)| vec![text(view), text(&dataset.project), text(&dataset.name)]).collect()
}
