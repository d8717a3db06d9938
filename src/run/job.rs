//! Runs the planned executions of one job.

use std::borrow::Cow;
use std::time::Instant;

use super::attempt::{Published, attempt, rehearse};
use super::groups::Groups;
use super::holds::Causes;
use super::setbacks::Blame;
use super::{Event, GroupReport, JobReport, Runner, Shared, vet_growth, whole};
use crate::plan::facts::{Ledger, Note, Record, Version};
use crate::plan::{Input, JobIndex, Node, Snapshot};
use crate::testing::TableTests;
use crate::warehouse::{Error, Result};

pub async fn run(runner: &Runner<'_>, shared: &Shared, job: JobIndex) -> JobReport {
    let started = Instant::now();
    (runner.observe)(job, Event::Started);
    let node = &runner.graph.jobs[job];
    let tests = TableTests::of(runner.project, &node.table);
    let mut run = JobRun::new(runner, shared, job, tests.as_ref());
    if node.job.operation().is_some() {
        run.perform().await;
    } else {
        run.build(tests.as_ref()).await;
    }
    run.note_failures().await;
    let planned = runner.plan.jobs[job].executions.indices();
    let unfinished = planned.filter(|index| !run.report.done.contains(*index)).collect();
    JobReport { unfinished, elapsed: started.elapsed(), ..run.report }
}

pub(super) struct JobRun<'a> {
    pub runner: &'a Runner<'a>,
    pub shared: &'a Shared,
    pub job: JobIndex,
    pub node: &'a Node,
    /// The ledger that the plan was made from, until meeting another run makes us read it again.
    pub ledger: Cow<'a, Ledger>,
    /// For each input, the versions that were read before the run, with those that the run has written since.
    pub snapshots: Vec<Snapshot>,
    /// Present only on a warehouse that charges.
    pub causes: Option<Causes>,
    /// The failures that the ledger has yet to hear of.
    pub notes: Vec<Note>,
    /// How often staged rows were lost to another run.
    pub wasted: u32,
    /// Whether the last try cost anything.
    pub was_billed: bool,
    pub report: JobReport,
}

/// Each input of `node` as the jobs that have ended have left it.
pub fn snapshots(runner: &Runner<'_>, shared: &Shared, node: &Node) -> Vec<Snapshot> {
    let snapshot = |input: &Input| {
        let mut snapshot = Snapshot::of(runner.graph, runner.request, runner.facts, input);
        input.producer.into_iter().for_each(|job| snapshot.update(shared.built(job)));
        snapshot
    };
    node.inputs.iter().map(snapshot).collect()
}

impl<'a> JobRun<'a> {
    pub(super) fn new(runner: &'a Runner<'a>, shared: &'a Shared, job: JobIndex, tests: Option<&TableTests>) -> Self {
        let node = &runner.graph.jobs[job];
        Self {
            runner,
            shared,
            job,
            node,
            ledger: runner.facts.ledgers.get(&node.table.id).map(Cow::Borrowed).unwrap_or_default(),
            snapshots: snapshots(runner, shared, node),
            causes: runner.warehouse.price().map(|_| Causes::of(runner, shared, node, tests)),
            notes: Vec::new(),
            wasted: 0,
            was_billed: false,
            report: JobReport { rows: Some(0), ..JobReport::default() },
        }
    }

    /// Skips an execution that reads a partition which was planned and not built.
    pub(super) fn admit(&mut self, index: i64) -> bool {
        let partition = self.node.axis.partition(index);
        let blocker = self.node.inputs.iter().enumerate().find_map(|(position, input)| {
            let job = input.writer()?;
            let report = if job == self.job { &self.report } else { self.shared.reports[job].get()? };
            let (span, unfinished) = (input.span(partition), &report.unfinished);
            let lacking = if input.filler.is_some() {
                (!unfinished.is_empty()).then_some(span)
            } else {
                unfinished.first_in(span)
            };
            // An optional input is not waited for while it is absent. Its arrival then rebuilds this partition.
            let (ledger, axis) = (self.runner.facts.ledgers.get(&input.table.id), self.runner.graph.jobs[job].axis);
            let is_present = |at| ledger.is_some_and(|ledger| ledger.get(axis.partition(at)).is_some());
            let is_read = |at: &i64| input.filler.is_some() || span.contains(*at);
            // What a failed script has left behind is not absent, but may be half-written.
            let is_awaited = !input.optional || input.is_produced;
            Some((position, lacking.filter(|_| is_awaited || unfinished.indices().filter(is_read).any(is_present))?))
        });
        if let Some(blocker) = blocker {
            self.report.blocked.insert(index, blocker);
            self.report.unfinished.insert(index);
        }
        blocker.is_none()
    }

    async fn build(&mut self, tests: Option<&TableTests>) {
        let (runner, node) = (self.runner, self.node);
        let mut due: Vec<i64> = runner.plan.jobs[self.job].executions.indices().collect();
        // What a job reads of its own table is known only once the earlier partitions are built.
        due.retain(|index| self.admit(*index) && (node.reads_itself() || !self.hold_back(*index)));
        let fused = runner.fuse && !node.reads_itself();
        let limit = if fused { runner.warehouse.group_limit(&node.table, &node.query) } else { 1 };
        let mut groups = Groups::new(&due, limit, self.causes.is_some());
        if let Some(&first) = due.first()
            && let Err(error) = self.vet(tests, first).await
        {
            let all = groups.take_all().collect();
            self.reject(all, error, &mut groups);
        }
        while let Some(mut group) = groups.take().filter(|_| !runner.must_stop(self.shared)) {
            group.retain(|index| {
                (!node.reads_itself() || self.admit(*index)) && !self.adopt(*index) && !self.hold_back(*index)
            });
            if !group.is_empty() {
                self.try_group(group, tests, &mut groups).await;
            }
            let ended = self.report.done.count() + (self.report.failed.len() + self.report.blocked.len()) as u64;
            (runner.observe)(self.job, Event::Progress(ended));
        }
    }

    /// Finds out, for free, what would make every group fail after it has been paid for.
    async fn vet(&self, tests: Option<&TableTests>, first: i64) -> Result<()> {
        let Runner { graph, facts, plan, warehouse, .. } = *self.runner;
        if self.node.table.is_untyped() {
            let why = self.node.query.unsupported.as_deref().unwrap_or_default();
            let table = self.node.table.id.short();
            return Err(Error::Unsupported(format!("{table} has no schema, and no dry run gave it one: {why}")));
        }
        vet_growth(graph, facts, plan, self.job, warehouse).await?;
        // The tests of a table that awaits new columns cannot be tried on it as it is.
        let is_reshaped = self.runner.request.rewrites.reshapes(&self.node.table.id);
        match tests.filter(|_| self.causes.is_some() && !is_reshaped) {
            Some(tests) => rehearse(self.runner, tests, self.node.axis.partition(first)).await,
            None => Ok(()),
        }
    }

    async fn try_group(&mut self, group: Vec<i64>, tests: Option<&TableTests>, groups: &mut Groups) {
        let (runner, node, started) = (self.runner, self.node, Instant::now());
        let records: Vec<Record> = group.iter().map(|index| self.record(*index)).collect();
        let attempt = async || match &records[..] {
            [record] if node.job.kind.is_whole() => whole::attempt(self, tests, record).await,
            _ => attempt(runner, node, tests, &records).await,
        };
        let outcome = runner.retry(Some(self.job), &attempt).await;
        let receipt = runner.warehouse.take_receipt(&node.table.id);
        self.was_billed = receipt.as_ref().is_some_and(|receipt| receipt.usage.bytes_billed > 0);
        let is_published = |index: &i64| {
            outcome.as_ref().is_ok_and(|published| !published.refused.contains_key(&node.axis.partition(*index)))
        };
        let tried = GroupReport {
            executions: &group,
            published: &group.iter().copied().filter(is_published).collect::<Vec<_>>(),
            error: outcome.as_ref().err(),
            rows: outcome.as_ref().ok().and_then(|published| published.rows),
            elapsed: started.elapsed(),
            receipt,
        };
        let is_overtaken = matches!(outcome, Err(Error::Overtaken(_)));
        if !is_overtaken || self.was_billed {
            self.report.statements += 1;
            self.wasted += u32::from(is_overtaken);
            (runner.observe)(self.job, Event::Tried(&tried));
        }
        match outcome {
            Ok(published) => {
                self.accept(&group, &records, published);
                groups.succeeded();
                // Another run may be waiting to hear what became of these partitions.
                self.note_failures().await;
            }
            Err(Error::Overtaken(why)) => match self.catch_up(&why).await {
                Ok(()) => groups.put_back(group),
                Err(error) => self.reject(group, error, groups),
            },
            Err(error) => self.reject(group, error, groups),
        }
    }

    pub(super) fn record(&self, index: i64) -> Record {
        self.node.record(index, self.shared.version(self.job, index), &self.snapshots, self.runner.request.now)
    }

    pub(super) fn mark_done(&mut self, index: i64, version: Version, provisional: bool) {
        self.report.done.insert(index);
        if provisional {
            self.report.provisional.insert(index);
        }
        for (input, snapshot) in self.node.inputs.iter().zip(&mut self.snapshots) {
            if input.producer == Some(self.job) {
                snapshot.update(std::iter::once((index, version, provisional)));
            }
        }
    }

    fn accept(&mut self, group: &[i64], records: &[Record], published: Published) {
        for (&index, record) in group.iter().zip(records) {
            match published.refused.get(&record.partition) {
                Some(tests) => self.fail(index, format!("not published: {}", tests.join("\n")).into(), Blame::ROWS),
                None => self.mark_done(index, record.version, record.provisional),
            }
        }
        self.report.rows = self.report.rows.zip(published.rows).map(|(before, more)| before + more);
        if let Some(broken) = published.broken_tests {
            self.report.broken_tests.get_or_insert_default().extend(broken);
        }
        let warnings = published.warnings.into_iter();
        self.report.warnings.extend(warnings.filter_map(|(at, message)| Some((self.node.axis.exact(at)?, message))));
    }
}
