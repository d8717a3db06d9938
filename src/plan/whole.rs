//! Jobs that fill their whole table in one execution, and the jobs that read windows of such a table.
//!
//! The ledger has one record for the table, so a reader of a window goes by the table's contents, as for a source.
//! But those are known only once the job has run. A plan that rewrites the table therefore assumes the most: that every
//! partition will be there, and will have changed. When the job has run, the runner looks at the table and plans
//! again, which can only take executions away.

use std::collections::HashMap;

use super::axis::Axis;
use super::facts::{Contents, Entry, Facts, Ledger};
use super::graph::{Input, Node};
use super::log::{Log, Memory};
use super::migrate::Deferred;
use super::operation;
use super::outcome::{JobPlan, Reason};
use super::ranges::{Ranges, Span};
use super::ready::Readiness;
use super::request::Request;
use crate::diagnostic::{Diagnostic, code};
use crate::model::{Invalidation, JobKind, ObjectId};
use crate::sql::Drift;

const DAY_SECONDS: i64 = 86_400;

/// What a plan must know of the tables that are filled whole, besides the warehouse's facts.
#[derive(Clone, Debug, Default)]
pub struct Rewrites {
    /// The schema changes that wait for their table's job.
    pub deferred: Deferred,
    /// What the tables that this run has rewritten now hold.
    pub done: HashMap<ObjectId, Contents>,
}

impl Rewrites {
    /// Whether the table does not have its declared shape until its job has run.
    pub fn reshapes(&self, table: &ObjectId) -> bool {
        self.deferred.of_table(table).is_some()
    }

    pub(super) fn contents<'a>(&'a self, facts: &'a Facts, table: &ObjectId) -> Option<&'a Contents> {
        self.done.get(table).or_else(|| facts.contents.get(table))
    }
}

/// Why a table that is filled whole must be built again, whatever has become of its inputs.
pub fn due(node: &Node, entry: &Entry, request: &Request, facts: &Facts) -> Option<Reason> {
    if !node.job.kind.is_whole() {
        return None;
    }
    if node.job.operation().is_some() {
        return operation::due(node, entry, facts.ledgers.get(&node.table.id)?, request.now.timestamp());
    }
    if !facts.ledgers.get(&node.table.id)?.has_logic(entry, &node.query, &node.table) {
        return Some(Reason::OtherLogic);
    }
    if request.rewrites.reshapes(&node.table.id) {
        return Some(Reason::Reshaped);
    }
    let now = request.now.timestamp();
    if let JobKind::FullRefresh { max_age: Some(max_age) } = node.job.kind {
        let age = u64::try_from(now.saturating_sub(entry.built_at)).unwrap_or(0);
        return (age >= max_age.as_secs()).then_some(Reason::Aged);
    }
    let is_new_day = now.div_euclid(DAY_SECONDS) > entry.built_at.div_euclid(DAY_SECONDS);
    let is_opaque = |input: &Input| facts.contents.get(&input.table.id).is_some_and(|contents| contents.opaque);
    (is_new_day && (node.query.drift().is_some() || node.inputs.iter().any(is_opaque))).then_some(Reason::NewDay)
}

/// Refuses to backfill a merge or a history that holds rows which its log no longer has.
pub fn refuse_loss(node: &Node, ledger: &Ledger, request: &Request) -> Result<(), Box<Diagnostic>> {
    let loss = Log::of(node, request.now).zip(Memory::of(ledger)).and_then(|(log, memory)| log.loss(&memory));
    let Some(message) = loss else { return Ok(()) };
    Err(Box::new(Diagnostic::error(code::EXPIRED, message).at(node.job.at.clone()).note("nothing was changed")))
}

/// What becomes, in this plan, of a table that is filled whole and read by window.
#[derive(Clone, Copy, PartialEq)]
pub enum Outlook {
    /// It stays as it is. So does any other kind of input, as far as this module is concerned.
    Steady,
    /// Its job will rewrite it.
    Planned,
    /// Its job has rewritten it, and its new contents are known.
    Rewritten,
    /// It has to be rewritten before anything may read it, and this plan does not do that.
    Held,
}

impl Outlook {
    /// `upstream` has the plans of the jobs before the reader.
    pub fn of(input: &Input, upstream: &[JobPlan], request: &Request) -> Self {
        match input.filler.and_then(|job| upstream.get(job)) {
            Some(_) if request.rewrites.done.contains_key(&input.table.id) => Self::Rewritten,
            Some(plan) if !plan.executions.is_empty() => Self::Planned,
            Some(plan) if !plan.held.is_empty() || (input.is_produced && plan.available.is_empty()) => Self::Held,
            _ => Self::Steady,
        }
    }

    /// `readiness` is that of the window `span` in the table as it is now.
    pub fn amend(self, readiness: Readiness, span: Span) -> Readiness {
        match (self, readiness) {
            (Self::Planned, Readiness::Waits(_)) => Readiness::Ready,
            (Self::Held, Readiness::Ready) if !span.is_empty() => Readiness::Waits(span),
            _ => readiness,
        }
    }

    /// The partitions that may be about to change.
    pub fn renewed(self, input: &Input) -> Ranges {
        let mut renewed = Ranges::default();
        if self == Self::Planned {
            renewed.add(input.axis.all());
        }
        renewed
    }
}

impl Node {
    /// For an unpartitioned `TransformationJob`: an input that it is meant to follow, and that has no version.
    pub fn unwatched_input(&self, facts: &Facts) -> Option<&ObjectId> {
        let is_plain = self.axis == Axis::Whole && !self.job.kind.is_whole() && self.job.operation().is_none();
        let watched =
            self.inputs.iter().filter(|it| is_plain && it.invalidation != Invalidation::Ignore && !it.is_produced);
        watched.map(|input| &input.table.id).find(|id| facts.contents.get(*id).is_some_and(|contents| contents.opaque))
    }
}

/// Warns of a `TransformationJob` that is written as if it were a `FullRefreshJob`.
pub fn suggest(node: &Node) -> Option<Diagnostic> {
    let name = node.name();
    let warning = match node.axis {
        _ if node.job.kind.is_whole() || node.query.text().is_empty() => return None,
        Axis::Whole => {
            let (message, at) = match node.query.drift()? {
                Drift::Clock(at) => (format!("job `{name}` reads the clock, but the time never rebuilds it"), at),
                Drift::Unanalysed => {
                    let message =
                        format!("job `{name}` may read an input that has no version, which never rebuilds it");
                    (message, node.query.inputs.is_empty().then_some(&None)?)
                }
            };
            Diagnostic::warning(code::NEVER_REFRESHED, message)
                .at(at.clone().or_else(|| node.job.at.clone()))
                .help("make it a FullRefreshJob, which is rebuilt each day or by its `maxAge`".to_owned())
        }
        _ if node.query.execution_grain().is_some() || node.extent().len() <= 1 => return None,
        _ => {
            let message = format!("job `{name}` gives the same rows for each of its partitions, and will fail");
            Diagnostic::warning(code::STRAY_PARTITION, message)
                .at(node.job.at.clone())
                .help("to fill all partitions at once, make it a FullRefreshJob".to_owned())
                .note("its query never uses the partition that is being built")
        }
    };
    Some(warning)
}
