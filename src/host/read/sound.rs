//! Decides what to leave out of a model that has faults.
//!
//! A definition goes if it has a fault, or if it refers to one that goes. So no later layer meets a reference to
//! nothing, and none reports a fault that only follows from another.

use std::collections::HashMap;

use super::value::{Js, Reader};
use crate::host::graph::{Kind, Slot};

/// For each node of the graph, whether it is one of `faulty` or depends on one.
pub fn tainted(reader: &Reader, faulty: impl IntoIterator<Item = usize>) -> Vec<bool> {
    let mut users: HashMap<usize, Vec<usize>> = HashMap::new();
    let slots: Vec<_> = (0..reader.graph.nodes.len()).map(Slot::Node).collect();
    for (index, slot) in slots.iter().enumerate() {
        let user = reader.value(Some(slot), "", None);
        for used in user.items() {
            // A query that reads a job needs only its table. A unit test of it needs the job itself.
            let used = if user.kind() == Some(Kind::UnitTest) { used } else { declared_table(used).unwrap_or(used) };
            used.index().into_iter().for_each(|used| users.entry(used).or_default().push(index));
        }
        // A table with no schema of its own has no columns without its job.
        if let Some(table) = destination(user).filter(|_| declared_table(user).is_none()).and_then(Js::index) {
            users.entry(index).or_default().push(table);
        }
        // Without their operation, the readers of these tables would not know to wait.
        if super::job::operation::is_operation(user) {
            users.entry(index).or_default().extend(user.get("produces").items().filter_map(Js::index));
        }
        // Without their operation, the readers of these tables would not know to wait.
        if super::job::operation::is_operation(user) {
            users.entry(index).or_default().extend(user.get("produces").items().filter_map(Js::index));
        }
    }

    let mut is_tainted = vec![false; slots.len()];
    let mut pending: Vec<_> = faulty.into_iter().collect();
    while let Some(index) = pending.pop() {
        if !std::mem::replace(&mut is_tainted[index], true) {
            pending.extend(users.get(&index).into_iter().flatten());
        }
    }
    is_tainted
}

fn destination(js: Js) -> Option<Js> {
    (js.kind() == Some(Kind::Job)).then(|| js.get("destination")).filter(|table| table.kind() == Some(Kind::Table))
}

/// The destination of a job, if it declares its schema.
fn declared_table(js: Js) -> Option<Js> {
    destination(js).filter(|table| table.get("schema").is_given())
}
