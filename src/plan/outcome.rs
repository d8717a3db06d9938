//! A plan: for each job, the partitions to build and why, and those that wait and for what.

use std::collections::BTreeSet;

use super::graph::Node;
use super::inputs::Difference;
use super::ranges::{Ranges, Span};

#[derive(Debug, Default)]
pub struct Plan {
    /// For each job of the graph.
    pub jobs: Vec<JobPlan>,
}

#[derive(Debug, Default)]
pub struct JobPlan {
    /// The first partition that can be built today.
    pub first: i64,
    pub executions: Executions,
    /// In partition order, with one for each input that is not ready.
    pub waits: Vec<Wait>,
    /// Those that a restatement must mark before it builds anything.
    pub marks: Ranges,
    /// Partitions that are not built and never can be, as they or their inputs have expired.
    pub lost: Ranges,
    /// Built partitions with an input change that their invalidation ignores.
    pub ignored: Ranges,
    /// Built partitions with an input change, whose cooldown has not passed.
    pub cooling: Ranges,
    /// Built partitions that stay as other logic made them.
    pub other_logic: Ranges,
    /// Partitions with rows that lie before the job's start or after its end, and that it will therefore never replace.
    pub outside: Ranges,
    /// Built partitions that would be built again, were they not protected.
    pub protected: Ranges,
    /// Built partitions that read restated ones, but none of the columns that change.
    pub spared: Ranges,
    /// The columns that change in the partitions where only some do, in lower case.
    pub changed_columns: BTreeSet<String>,
    /// What readers can read, once the plan has run.
    pub(super) available: Ranges,
    /// What the plan gives a new version: what it builds, and what it marks to be built once that stops waiting.
    pub(super) renewed: Ranges,
    /// Those of `renewed` whose readers must follow whatever their invalidation, as after a backfill.
    pub(super) restated: Ranges,
    /// Those of `renewed` in which anything may change. In the rest, only `changed_columns` do.
    pub(super) rewritten: Ranges,
    /// What is marked and not built by this plan. Its rows are known to be outdated, so its readers wait.
    pub(super) held: Ranges,
}

/// In partition order. Neighbours with the very same reason are stored once, so a long history takes no room.
#[derive(Debug, Default)]
pub struct Executions(Vec<(Span, Reason)>);

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Execution {
    pub index: i64,
    pub reason: Reason,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reason {
    Missing,
    Requested,
    OtherLogic,
    Marked,
    Provisional,
    /// It read this window of the input at this position before the window had ended, and now it has.
    ReadEarly(u32, Span),
    Unreadable,
    /// A table that is filled whole is to get other columns or partitions.
    Reshaped,
    /// An operation's script was begun, and is not known to have succeeded.
    Unsettled,
    /// It is older than its `maxAge`.
    Aged,
    /// It reads the clock or an input without versions, and was built on an earlier day.
    NewDay,
    /// These partitions of the input at this position differ, or will.
    Input(u32, Difference, Span),
    /// A backfill rebuilds these partitions of the input at this position.
    Cascade(u32, Span),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Wait {
    pub index: i64,
    pub input: u32,
    pub needs: Span,
}

/// Both as one, unless there is a gap between them.
fn join(a: Span, b: Span) -> Option<Span> {
    let touch = b.first <= a.last.saturating_add(1) && a.first <= b.last.saturating_add(1);
    touch.then(|| Span::new(a.first.min(b.first), a.last.max(b.last)))
}

impl Reason {
    pub fn spell(self, node: &Node) -> String {
        let input = |input: u32, span| node.inputs[input as usize].spell(span);
        match self {
            Self::Missing => "missing".into(),
            Self::Requested => "backfill".into(),
            Self::OtherLogic => "logic changed".into(),
            Self::Marked => "unfinished backfill".into(),
            Self::Provisional => "provisional: built before its period ended".into(),
            Self::ReadEarly(at, span) => format!("provisional: built before {} had ended", input(at, span)),
            Self::Unreadable => "its record in the ledger is damaged".into(),
            Self::Reshaped => "schema changed".into(),
            Self::Unsettled => "its last run is not known to have succeeded".into(),
            Self::Aged => "older than maxAge".into(),
            Self::NewDay => "a new day: it reads the clock, or an input that has no version".into(),
            Self::Input(at, Difference::Arrived, span) => format!("{} arrived", input(at, span)),
            Self::Input(at, Difference::Changed, span) => format!("{} changed", input(at, span)),
            Self::Input(at, Difference::Deleted, span) => format!("{} was deleted", input(at, span)),
            Self::Cascade(at, span) => format!("{} is backfilled", input(at, span)),
        }
    }

    /// One reason for two neighbouring executions, if there is one.
    fn join(self, next: Self) -> Option<Self> {
        match (self, next) {
            (Self::Input(at, how, a), Self::Input(other, same, b)) if (at, how) == (other, same) => {
                Some(Self::Input(at, how, join(a, b)?))
            }
            (Self::Cascade(at, a), Self::Cascade(other, b)) if at == other => Some(Self::Cascade(at, join(a, b)?)),
            (Self::ReadEarly(at, a), Self::ReadEarly(other, b)) if at == other => {
                Some(Self::ReadEarly(at, join(a, b)?))
            }
            _ => (self == next).then_some(self),
        }
    }
}

/// What one partition, or a range of them, waits for.
pub fn spell_needs(node: &Node, waits: &[Wait]) -> String {
    let mut needs: Vec<String> = waits.iter().map(|wait| node.inputs[wait.input as usize].spell(wait.needs)).collect();
    needs.dedup();
    needs.join(", ")
}

impl Executions {
    pub(super) fn push(&mut self, index: i64, reason: Reason) {
        match self.0.last_mut() {
            Some((span, same)) if span.last + 1 == index && *same == reason => span.last = index,
            _ => self.0.push((Span::one(index), reason)),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn len(&self) -> usize {
        self.0.iter().map(|(span, _)| span.len() as usize).sum()
    }

    pub fn iter(&self) -> impl Iterator<Item = Execution> {
        self.0.iter().flat_map(|&(span, reason)| span.indices().map(move |index| Execution { index, reason }))
    }

    pub fn indices(&self) -> impl Iterator<Item = i64> {
        self.iter().map(|execution| execution.index)
    }

    pub fn reason(&self, index: i64) -> Option<Reason> {
        let (span, reason) = self.0.get(self.0.partition_point(|(span, _)| span.last < index))?;
        span.contains(index).then_some(*reason)
    }

    /// Those that `keep` lets through, with neighbours whose reasons can be told as one in one range.
    pub fn ranges(&self, keep: impl Fn(i64) -> bool) -> Vec<(Span, Reason)> {
        let mut ranges: Vec<(Span, Reason)> = Vec::new();
        for execution in self.iter().filter(|execution| keep(execution.index)) {
            let previous = ranges.last_mut().filter(|(span, _)| span.last + 1 == execution.index);
            match previous.and_then(|range| Some((range.1.join(execution.reason)?, range))) {
                Some((reason, range)) => *range = (Span::new(range.0.first, execution.index), reason),
                None => ranges.push((Span::one(execution.index), execution.reason)),
            }
        }
        ranges
    }
}

impl JobPlan {
    /// The waits of each partition.
    pub fn waiting(&self) -> impl Iterator<Item = &[Wait]> {
        self.waits.chunk_by(|a, b| a.index == b.index)
    }

    /// The waiting partitions, with neighbours that wait for the same inputs as one range.
    pub fn waiting_ranges(&self) -> Vec<(Span, Vec<Wait>)> {
        let mut ranges: Vec<(Span, Vec<Wait>)> = Vec::new();
        for waits in self.waiting() {
            let index = waits[0].index;
            let merge = |(all, one): (&Wait, &Wait)| {
                Some(Wait { needs: join(all.needs, one.needs).filter(|_| all.input == one.input)?, ..*all })
            };
            let previous = ranges.last_mut().filter(|(span, all)| span.last + 1 == index && all.len() == waits.len());
            match previous.and_then(|range| Some((range.1.iter().zip(waits).map(merge).collect::<Option<_>>()?, range)))
            {
                Some((merged, range)) => *range = (Span::new(range.0.first, index), merged),
                None => ranges.push((Span::one(index), waits.to_vec())),
            }
        }
        ranges
    }
}

impl Plan {
    pub fn executions(&self) -> u64 {
        self.jobs.iter().map(|job| job.executions.len() as u64).sum()
    }

    pub fn waiting(&self) -> u64 {
        self.jobs.iter().map(|job| job.waiting().count() as u64).sum()
    }
}
