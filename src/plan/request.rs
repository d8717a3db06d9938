//! What a plan is asked to cover.

use std::collections::HashSet;
use std::str::FromStr;

use chrono::{DateTime, Utc};
use petgraph::Direction;

use super::axis::Axis;
use super::facts::Wanted;
use super::graph::{Graph, Input, JobIndex, Node};
use super::ranges::Span;
use super::whole::Rewrites;
use crate::model::{Grain, Partition};

#[derive(Clone, Debug)]
pub struct Request {
    pub now: DateTime<Utc>,
    pub mode: Mode,
    /// For each job of the graph.
    pub selected: Vec<bool>,
    /// For each job, whether `backfill --force` names it, and so may rebuild what it protects.
    pub forced: Vec<bool>,
    /// For a sandbox, which shows what the working tree gives today: the tables of other jobs are read like sources,
    /// and any change of logic or input rebuilds.
    pub isolated: bool,
    /// The selected operations are recorded as having run, and their scripts are not sent.
    pub marks_done: bool,
    pub from: Option<Bound>,
    pub to: Option<Bound>,
    /// The most executions that the plan may hold.
    pub limit: u64,
    pub rewrites: Rewrites,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// What is missing or stale.
    Run,
    /// The selected partitions, and the built ones downstream that read them.
    Backfill,
    /// The same, from only those partitions that other logic built.
    BackfillChanged,
}

/// `--from` or `--to`. Jobs of any grain share it, and `2025` is a year to some and an integer to others.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bound {
    period: Option<Partition>,
    integer: Option<i64>,
}

impl FromStr for Bound {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let grains = [Grain::Hour, Grain::Day, Grain::Month, Grain::Year];
        let period = grains.into_iter().find_map(|grain| Partition::parse(grain, text));
        match (period, text.parse().ok()) {
            (None, None) => Err("expected a partition, such as 2025-01-15T09, 2025-01-15, 2025-01, 2025 or 100".into()),
            (period, integer) => Ok(Self { period, integer }),
        }
    }
}

impl Bound {
    /// The partitions of `axis` that it overlaps. `None` if it is of another kind.
    pub fn on(self, axis: Axis) -> Option<Span> {
        match axis {
            Axis::Whole => None,
            Axis::Time(grain) => {
                Some(Span::new(self.period?.first(grain)?.number(), self.period?.last(grain)?.number()))
            }
            Axis::Integer { .. } => axis.index(Partition::Integer(self.integer?)).map(Span::one),
        }
    }

    /// Whether a range from `self` to `to` could hold anything.
    pub fn precedes(self, to: Self) -> bool {
        let by_time = self.period.zip(to.period).map(|(from, to)| from.start() < to.end());
        let by_integer = self.integer.zip(to.integer).map(|(from, to)| from <= to);
        by_time.or(by_integer).unwrap_or(false)
    }
}

impl Request {
    /// Every job, over all of its partitions.
    pub fn everything(graph: &Graph, now: DateTime<Utc>, limit: u64) -> Self {
        let (selected, forced) = (vec![true; graph.jobs.len()], vec![false; graph.jobs.len()]);
        Self {
            now,
            mode: Mode::Run,
            selected,
            forced,
            isolated: false,
            marks_done: false,
            from: None,
            to: None,
            limit,
            rewrites: Rewrites::default(),
        }
    }

    /// For each job, whether the plan may have it build anything.
    pub fn active(&self, graph: &Graph) -> Vec<bool> {
        // A restatement reaches all that is downstream of it, selected or not.
        let restates = |node: &Node| !self.isolated && (self.mode != Mode::Run || node.job.restate.is_some());
        let jobs = graph.jobs.iter().zip(&self.selected);
        let mut active: Vec<bool> = jobs.map(|(node, selected)| *selected && restates(node)).collect();
        graph.spread(&mut active, Direction::Outgoing);
        let all = active.iter().zip(&self.selected).zip(&graph.jobs);
        all.map(|((reached, selected), node)| (*reached || *selected) && !node.is_skipped).collect()
    }

    /// The job whose ledger speaks for `input`. Without one, the table's contents do.
    pub fn producer(&self, input: &Input) -> Option<JobIndex> {
        input.producer.filter(|job| !self.isolated || self.selected[*job])
    }

    pub fn wanted(&self, graph: &Graph) -> Wanted {
        let mut wanted = Wanted::default();
        let mut listed = HashSet::new();
        for ((node, active), selected) in graph.jobs.iter().zip(self.active(graph)).zip(&self.selected) {
            if (*selected || !self.isolated) && !node.is_skipped {
                wanted.built.push(node.table.clone());
            }
            // Rows are protected even if the ledger does not know them, as after a change of partitioning.
            if node.job.is_protected() && !self.isolated && listed.insert(&node.table.id) {
                wanted.read.push(node.table.clone());
            }
            let sources = node.inputs.iter().filter(|input| active && self.producer(input).is_none());
            // Until its job has reshaped it, such a table may be partitioned in another way than its readers expect.
            let sources = sources.filter(|input| !self.rewrites.reshapes(&input.table.id));
            wanted.read.extend(sources.filter(|input| listed.insert(&input.table.id)).map(|input| input.table.clone()));
        }
        wanted
    }

    /// Whether `from` and `to` are of a kind that `axis` has.
    pub fn speaks_of(&self, axis: Axis) -> bool {
        self.from.iter().chain(&self.to).all(|bound| bound.on(axis).is_some())
    }

    /// The partitions that `from`, `to` and the clock allow.
    pub fn range(&self, node: &Node) -> Span {
        let (axis, all) = (node.axis, node.axis.all());
        let first = self.from.and_then(|from| from.on(axis)).map_or(all.first, |from| from.first);
        let to = self.to.and_then(|to| to.on(axis)).map(|to| to.last);
        let Some(running) = node.running(self.now) else { return Span::new(first, to.unwrap_or(all.last)).within(all) };
        let Some(to) = to else { return Span::new(first, running - 1) };
        // A month that `to` ends in the middle of is past the range of a run. A backfill restates it, if it has ended.
        let partial = axis.partition(to).end() > self.to.and_then(|to| to.period?.end());
        let last = if partial && (self.mode == Mode::Run || to >= running) { to - 1 } else { to };
        Span::new(first, last.min(running))
    }
}
