//! The state of each of a job's partitions, read off a plan.

use super::facts::Ledger;
use super::graph::Node;
use super::outcome::{JobPlan, Reason, spell_needs};
use super::ranges::{Ranges, Span};
use super::request::Request;
use crate::model::Partition;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum State {
    Built,
    /// Built before its period ended, or from a period that had not.
    Provisional,
    /// Built, and the next run builds it again.
    Stale,
    /// The next run builds it for the first time.
    Missing,
    Waiting,
    /// Its last attempt failed, and the next run tries again.
    Failed,
    /// It was never built, and its inputs are gone.
    Expired,
}

impl State {
    pub const ALL: [Self; 7] =
        [Self::Built, Self::Provisional, Self::Stale, Self::Missing, Self::Waiting, Self::Failed, Self::Expired];

    pub fn name(self) -> &'static str {
        match self {
            Self::Built => "built",
            Self::Provisional => "provisional",
            Self::Stale => "stale",
            Self::Missing => "missing",
            Self::Waiting => "waiting",
            Self::Failed => "failed",
            Self::Expired => "expired",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Cell {
    pub partition: Partition,
    pub state: State,
    /// Why it is in that state; for a built one, any change that it does not reflect.
    pub reason: Option<String>,
}

/// In order, every partition that is live in the table or due, within the request's range. `plan` must be of a `run`.
pub fn calendar(node: &Node, plan: &JobPlan, ledger: Option<&Ledger>, request: &Request) -> Vec<Cell> {
    if node.is_skipped {
        return Vec::new();
    }
    let alive = node.axis.oldest_alive(node.table.partition_expiration, request.now).unwrap_or(i64::MIN);
    let range = request.range(node);
    let shown = Span::new(range.first.max(alive), if request.to.is_some() { range.last } else { i64::MAX });
    let entries = ledger.map_or(&[][..], Ledger::entries);
    let mut indices: Ranges = entries.iter().filter_map(|entry| node.axis.exact(entry.partition)).collect();
    plan.executions.indices().for_each(|index| indices.insert(index));
    plan.protected.spans().iter().for_each(|span| indices.add(*span));
    plan.waits.iter().for_each(|wait| indices.insert(wait.index));
    // Those before anything else are history, which may be long.
    let since = indices.spans().first().map_or(plan.first, |span| span.first.min(plan.first));
    plan.lost.spans().iter().for_each(|lost| indices.add(lost.within(Span::new(since, range.last))));

    let cell = |index: i64| {
        let partition = node.axis.partition(index);
        let entry = ledger.and_then(|ledger| ledger.get(partition));
        let waits = &plan.waits[plan.waits.partition_point(|wait| wait.index < index)..];
        let waits = &waits[..waits.partition_point(|wait| wait.index == index)];
        let failure = ledger.and_then(|ledger| ledger.failure(partition));
        let remark = [
            (&plan.protected, "it is protected, and would otherwise be built again"),
            (&plan.cooling, "an input changed, and the cooldown has not passed"),
            (&plan.ignored, "an input changed, and its invalidation ignores that"),
            (&plan.other_logic, "built by other logic"),
        ];
        let remark = remark.iter().find(|(set, _)| set.contains(index)).map(|(_, remark)| remark.to_string());
        let (state, reason) = match (plan.executions.reason(index), failure, entry) {
            (Some(_), Some(failure), _) => (State::Failed, Some(failure.to_string())),
            (Some(Reason::Missing), ..) => (State::Missing, None),
            (Some(reason), ..) => (State::Stale, Some(reason.spell(node))),
            _ if !waits.is_empty() => (State::Waiting, Some(format!("needs {}", spell_needs(node, waits)))),
            (.., Some(entry)) if entry.provisional => (State::Provisional, remark),
            (.., Some(_)) => (State::Built, remark),
            (.., None) if plan.protected.contains(index) => (State::Built, remark),
            (.., None) => (State::Expired, Some("an input expired before it was built".to_owned())),
        };
        Cell { partition, state, reason }
    };
    indices.spans().iter().flat_map(|span| span.within(shown).indices()).map(cell).collect()
}
