//! The changes from live objects to wanted ones.

use super::table_diff::table_change;
use super::{
    Action, Change, DatasetShape, Difference, Labels, Objects, Relation, RoutineKind, RoutineShape, ViewShape,
};
use crate::model::{DatasetId, ObjectId};

pub fn changes(live: &Objects, wanted: &Objects) -> Vec<Change> {
    let datasets = wanted.datasets.iter().filter_map(|(id, to)| dataset(id, live.datasets.get(id), to));
    let relations = wanted.relations.iter().filter_map(|(id, to)| relation(id, live.relations.get(id), to));
    let routines = wanted.routines.iter().filter_map(|(id, to)| routine(id, live.routines.get(id), to));
    datasets.chain(relations).chain(routines).collect()
}

pub fn change(action: Action, differences: Vec<Difference>) -> Option<Change> {
    (!differences.is_empty()).then_some(Change { action, differences })
}

fn dataset(id: &DatasetId, from: Option<&DatasetShape>, to: &DatasetShape) -> Option<Change> {
    let (id, mut to) = (id.clone(), to.clone());
    let Some(from) = from else {
        let text = format!("create dataset in {}", to.location);
        return change(Action::CreateDataset { id, to }, vec![Difference::safe(text)]);
    };
    let mut differences = Vec::new();
    if !from.location.eq_ignore_ascii_case(&to.location) {
        differences
            .push(Difference::breaking(format!("change the location from {} to {}", from.location, to.location)));
    }
    differences.extend(description(&from.description, &to.description, ""));
    differences.extend(labels(&from.labels, &mut to.labels));
    change(Action::AlterDataset { id, from: from.clone(), to }, differences)
}

fn relation(id: &ObjectId, from: Option<&Relation>, to: &Relation) -> Option<Change> {
    match (from, to) {
        (None, Relation::Table(to)) => {
            change(Action::CreateTable { id: id.clone(), to: to.clone() }, vec![Difference::safe("create table")])
        }
        (Some(Relation::Table(from)), Relation::Table(to)) => table_change(id, from, to),
        (None, Relation::View(to)) => view(id, None, to),
        (Some(Relation::View(from)), Relation::View(to)) => view(id, Some(from), to),
        (None, Relation::Other(_)) => None,
        (Some(from), to) => {
            let text = format!("replace the {} with a {}", from.kind(), to.kind());
            let difference = Difference { breaking: !matches!(from, Relation::View(_)), ..Difference::safe(text) };
            change(Action::Replace { id: id.clone(), from: from.clone(), to: to.clone() }, vec![difference])
        }
    }
}

fn view(id: &ObjectId, from: Option<&ViewShape>, to: &ViewShape) -> Option<Change> {
    let differences = from.map_or(vec![Difference::safe("create view")], |from| {
        let query = (from.query.trim() != to.query.trim()).then(|| Difference::safe("change the query"));
        query.into_iter().chain(description(&from.description, &to.description, "")).collect()
    });
    change(Action::PutView { id: id.clone(), to: to.clone() }, differences)
}

fn routine(id: &ObjectId, from: Option<&RoutineShape>, to: &RoutineShape) -> Option<Change> {
    let constants = |shape: &RoutineShape| match &shape.kind {
        RoutineKind::Aggregate { constants } => constants.clone(),
        _ => Vec::new(),
    };
    let columns =
        |shape: &RoutineShape| if let RoutineKind::Table { columns } = &shape.kind { columns.clone() } else { None };
    let differences = from.map_or(vec![Difference::safe(format!("create {}", to.kind.name()))], |from| {
        let parts = [
            (from.kind.name() != to.kind.name(), "kind of function"),
            (from.params != to.params || constants(from) != constants(to), "parameters"),
            (columns(from) != columns(to), "declared columns"),
            (to.returns.is_some() && from.returns != to.returns, "return type"),
            (from.javascript != to.javascript || from.body.trim() != to.body.trim(), "body"),
        ];
        let changed = parts
            .iter()
            .filter(|(differs, _)| *differs)
            .map(|(_, part)| Difference::safe(format!("change the {part}")));
        changed.chain(description(&from.description, &to.description, "")).collect()
    });
    change(Action::PutRoutine { id: id.clone(), to: to.clone() }, differences)
}

/// `of` is empty, or as " of column x". An empty description is none, as BigQuery does not tell them apart.
pub fn description(from: &Option<String>, to: &Option<String>, of: &str) -> Option<Difference> {
    let verb = match (from.as_deref().unwrap_or_default(), to.as_deref().unwrap_or_default()) {
        (from, to) if from == to => return None,
        (_, "") => "remove",
        ("", _) => "add",
        _ => "change",
    };
    Some(Difference::safe(format!("{verb} the description{of}")))
}

/// Also adds to `to` the labels that other people have set.
pub fn labels(from: &Labels, to: &mut Labels) -> Vec<Difference> {
    let set =
        to.values.iter().filter(|(key, value)| from.values.get(*key) != Some(value) || !from.managed.contains(*key));
    let mut differences: Vec<_> =
        set.map(|(key, value)| Difference::safe(format!("set label {key}={value}"))).collect();
    for (key, value) in from.values.iter().filter(|(key, _)| !to.managed.contains(*key)) {
        if from.managed.contains(key) {
            differences.push(Difference::safe(format!("remove label {key}")));
        } else {
            to.values.insert(key.clone(), value.clone());
        }
    }
    differences
}
