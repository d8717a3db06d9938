//! The planner: walks the jobs in dependency order, and decides each partition.
//!
//! A partition first gets a `Verdict`, from the request, its record and what has changed upstream. One that is to be
//! built then needs its inputs to be ready. These words recur:
//!
//! | | |
//! | --- | --- |
//! | asked | the partitions that the command covers, within the job's start and end. The *range* is what has not expired of them |
//! | renewed | it gets a new version from this plan, so a reader compares against that and not against the ledger |
//! | restated | it is renewed by a backfill, by `restate` or as their reader, and its own readers must follow |
//! | promised | it is marked in the ledger, by this plan or an earlier one, so some run will build it again |
//! | held | it is promised, and this plan does not build it. Its readers wait, for it is known to be outdated |
//! | available | a reader may go ahead: it is built and not held, or this plan builds it first |

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeSet;

use super::cascade::Reaches;
use super::facts::{Entry, Facts, Ledger};
use super::graph::{Graph, Input, JobIndex, Node};
use super::inputs::Seen;
use super::outcome::{JobPlan, Plan, Reason, Wait};
use super::ranges::{Ranges, Span};
use super::ready::{Readiness, Supply, read_before};
use super::request::{Mode, Request};
use super::snapshot::Snapshot;
use super::whole::{self, Outlook};
use crate::diagnostic::{Diagnostic, code};
use crate::model::Restate;

/// What to build and why. The error is the executions limit, or a backfill that reaches expired data.
pub fn plan(graph: &Graph, facts: &Facts, request: &Request) -> Result<Plan, Box<Diagnostic>> {
    let (active, read, empty) = (request.active(graph), read_before(graph, facts), Ledger::default());
    let mut jobs: Vec<JobPlan> = Vec::with_capacity(graph.jobs.len());
    let mut size = 0u64;
    for (job, node) in graph.jobs.iter().enumerate() {
        let planner = JobPlanner {
            graph,
            facts,
            request,
            job,
            node,
            active: active[job],
            upstream: &jobs,
            ledger: facts.ledgers.get(&node.table.id).unwrap_or(&empty),
            supplies: node.inputs.iter().map(|input| Supply::of(graph, request, facts, &read, input)).collect(),
            snapshots: OnceCell::new(),
            reaches: RefCell::default(),
            unrecorded: unrecorded(node, facts),
            plan: JobPlan::default(),
        };
        let plan = planner.run(request.limit.saturating_sub(size))?;
        size += (plan.executions.len() + plan.waiting().count()) as u64;
        if size > request.limit {
            return Err(too_many(node, request));
        }
        jobs.push(plan);
    }
    Ok(Plan { jobs })
}

/// The partitions of a job's table that hold rows from elsewhere: from a file, another tool, or another partitioning.
fn unrecorded(node: &Node, facts: &Facts) -> Ranges {
    let ledger = facts.ledgers.get(&node.table.id);
    let listed = facts.contents.get(&node.table.id).into_iter().flat_map(|contents| contents.partitions.keys());
    let listed = listed.filter(|partition| ledger.is_none_or(|ledger| ledger.get(**partition).is_none()));
    let all = ledger.into_iter().flat_map(|ledger| &ledger.unrecorded).chain(listed);
    all.filter_map(|partition| node.axis.exact(*partition)).collect()
}

fn too_many(node: &Node, request: &Request) -> Box<Diagnostic> {
    let message = format!("the plan passes the limit of {} executions at job `{}`", request.limit, node.name());
    let help = "start later, narrow it with --from and --to, or raise `limits.executions` in datoria-config.json";
    Box::new(Diagnostic::error(code::LIMIT, message).at(node.job.at.clone()).help(help.to_owned()))
}

/// What is to become of a partition, if its inputs allow.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Keep,
    /// An input has changed, and the read ignores that.
    Ignored,
    /// An input has changed, and the read's cooldown has not passed.
    Cooling,
    /// An input is restated, in no column that this reads.
    Spared,
    /// It would be built again, but its job forbids that.
    Protected,
    Build(Reason),
}

pub(super) struct JobPlanner<'a> {
    pub graph: &'a Graph,
    pub facts: &'a Facts,
    pub request: &'a Request,
    job: JobIndex,
    pub node: &'a Node,
    /// Whether the plan may build anything of this job. Other jobs are planned only to tell what they have built.
    active: bool,
    /// The plans of the jobs before this one.
    pub upstream: &'a [JobPlan],
    pub ledger: &'a Ledger,
    /// One for each input, as are `snapshots`.
    pub supplies: Vec<Supply>,
    pub snapshots: OnceCell<Vec<Snapshot>>,
    pub reaches: RefCell<Reaches>,
    /// The partitions that have rows but no record.
    unrecorded: Ranges,
    plan: JobPlan,
}

/// What the ledger says of a partition that is built.
struct Built<'a> {
    entry: &'a Entry,
    /// `None` if the record is damaged, or the job is not active.
    seen: Option<Vec<Seen<'a>>>,
    /// A restatement that did not finish has promised it.
    marked: bool,
    other_logic: bool,
}

impl JobPlanner<'_> {
    fn run(mut self, room: u64) -> Result<JobPlan, Box<Diagnostic>> {
        let (node, request, ledger) = (self.node, self.request, self.ledger);
        let (first, cause) = self.first();
        let chosen = request.selected[self.job] && (request.mode == Mode::Run || request.speaks_of(node.axis));
        let asked = if chosen { request.range(node).within(node.extent()) } else { Span::EMPTY };
        let strict = request.mode == Mode::Backfill && request.from.is_some();
        let only_expired = request.mode == Mode::Backfill && request.to.is_some() && asked.last < first;
        if !asked.is_empty() && asked.first < first && (strict || only_expired) {
            return Err(self.refusal(Span::new(asked.first, asked.last.min(first - 1)), cause));
        }
        if request.mode == Mode::Backfill && !asked.is_empty() && !request.forced[self.job] {
            whole::refuse_loss(node, ledger, request)?;
        }
        let range = asked.within(Span::new(first, i64::MAX));
        let every = if request.mode == Mode::BackfillChanged || range.is_empty() { Span::EMPTY } else { range };
        if every.len().saturating_sub(ledger.entries().len() as u64) > room {
            return Err(too_many(node, request));
        }

        self.plan.first = first;
        let indexed = || ledger.entries().iter().filter_map(|entry| Some((node.axis.exact(entry.partition)?, entry)));
        self.plan.available = indexed().map(|(index, _)| index).take_while(|index| *index < first).collect();
        if self.is_protected() {
            self.unrecorded.spans().iter().for_each(|span| self.plan.available.add(*span));
        }
        for gap in self.plan.available.gaps(Span::new(node.start, first - 1).within(node.extent())) {
            self.plan.lost.add(gap);
        }
        let alive = node.axis.oldest_alive(node.table.partition_expiration, request.now).unwrap_or(i64::MIN);
        let outside = |index: &i64| *index >= alive && !node.extent().contains(*index);
        self.plan.outside =
            indexed().map(|(index, _)| index).chain(self.unrecorded.indices()).filter(outside).collect();
        let mut built = indexed().skip_while(|(index, _)| *index < first).peekable();
        let mut others = every.indices().peekable();
        while let Some(index) = built.peek().map(|(index, _)| *index).into_iter().chain(others.peek().copied()).min() {
            others.next_if_eq(&index);
            let entry = built.next_if(|(at, _)| *at == index).map(|(_, entry)| entry);
            if let Some(input) = self.decide(index, entry, range).filter(|_| strict && range.contains(index)) {
                return Err(self.refusal(Span::one(index), Some(input)));
            }
        }
        self.plan.waits.shrink_to_fit();
        Ok(self.plan)
    }

    pub(super) fn producer(&self, supply: &Supply) -> Option<(&Node, &JobPlan)> {
        let job = supply.producer?;
        Some((&self.graph.jobs[job], self.upstream.get(job).unwrap_or(&self.plan)))
    }

    pub(super) fn outlook(&self, input: &Input) -> Outlook {
        Outlook::of(input, self.upstream, self.request)
    }

    /// The first partition that can be built today, and the input that holds it back, if one does.
    fn first(&self) -> (i64, Option<usize>) {
        let node = self.node;
        let alive = node.axis.oldest_alive(node.table.partition_expiration, self.request.now);
        let mut first = (alive.unwrap_or(node.start).max(node.start), None);
        for (position, (input, supply)) in node.inputs.iter().zip(&self.supplies).enumerate() {
            if supply.producer != Some(self.job) {
                let usable = supply.first_usable(node, input, self.producer(supply));
                first = usable.filter(|usable| *usable > first.0).map_or(first, |usable| (usable, Some(position)));
            }
        }
        first
    }

    /// Whether the job may not replace rows that it has. A sandbox holds only copies, which need no protection.
    fn is_protected(&self) -> bool {
        self.node.job.is_protected() && !self.request.forced[self.job] && !self.request.isolated
    }

    /// Whether `run` itself rebuilds this partition after a change of logic.
    fn is_within_restate(&self, index: i64) -> bool {
        match self.node.job.restate {
            None => false,
            Some(Restate::All) => true,
            Some(Restate::Last(period)) => {
                let since =
                    chrono::Duration::from_std(period).ok().and_then(|it| self.request.now.checked_sub_signed(it));
                since.and_then(|since| self.node.running(since)).is_none_or(|first| index >= first)
            }
        }
    }

    /// Also says whether building it is a restatement, which its readers must follow.
    fn judge(&self, index: i64, built: Option<&Built>, in_range: bool) -> (Verdict, bool) {
        let request = self.request;
        let Some(&Built { entry, ref seen, marked, other_logic }) = built else {
            return match request.mode {
                _ if self.is_protected() && self.unrecorded.contains(index) => (Verdict::Protected, false),
                Mode::Run => (Verdict::Build(Reason::Missing), false),
                Mode::Backfill | Mode::BackfillChanged => (Verdict::Build(Reason::Requested), true),
            };
        };
        let cascade = self.cascade(entry, seen.as_deref().unwrap_or_default(), !marked && !other_logic);
        let restates = in_range && other_logic && self.is_within_restate(index);
        let verdict = match request.mode {
            Mode::Backfill if in_range => Verdict::Build(Reason::Requested),
            Mode::BackfillChanged if in_range && other_logic => Verdict::Build(Reason::OtherLogic),
            Mode::Backfill | Mode::BackfillChanged => cascade.unwrap_or(Verdict::Keep),
            Mode::Run if !request.selected[self.job] => cascade.unwrap_or(Verdict::Keep),
            Mode::Run if let Some(reason) = whole::due(self.node, entry, request, self.facts) => Verdict::Build(reason),
            // A cascade can reach the running period, which a run otherwise leaves alone.
            Mode::Run if marked && (in_range || request.to.or(request.from).is_none()) => {
                Verdict::Build(Reason::Marked)
            }
            Mode::Run if marked => Verdict::Keep,
            Mode::Run if restates || (in_range && other_logic && request.isolated) => {
                Verdict::Build(Reason::OtherLogic)
            }
            Mode::Run if let Some(verdict) = cascade => verdict,
            Mode::Run if in_range => self.staleness(entry, seen.as_deref()),
            Mode::Run => Verdict::Keep,
        };
        if self.is_protected() && !matches!(verdict, Verdict::Keep | Verdict::Spared) {
            return (Verdict::Protected, false);
        }
        let follows = marked || matches!(cascade, Some(Verdict::Build(_)));
        (verdict, request.mode != Mode::Run || (!request.isolated && (follows || restates)))
    }

    /// Returns the input that is gone, if that is why a partition that is due stays as it is.
    fn decide(&mut self, index: i64, entry: Option<&Entry>, range: Span) -> Option<usize> {
        let (node, ledger) = (self.node, self.ledger);
        if !node.extent().contains(index) {
            self.plan.available.insert(index);
            return None;
        }
        let partition = node.axis.partition(index);
        let built = entry.map(|entry| Built {
            entry,
            seen: self.active.then(|| ledger.seen(entry)).flatten(),
            // Only the command that is forced may rebuild a protected partition, so a mark on one means nothing.
            marked: ledger.is_marked(partition) && !node.job.is_protected(),
            other_logic: self.active && !ledger.has_logic(entry, &node.query, &node.table),
        });
        let seen = built.as_ref().and_then(|built| built.seen.as_deref()).unwrap_or_default();
        let marked = built.as_ref().is_some_and(|built| built.marked);
        let mut promised = marked || (built.is_some() && self.request.rewrites.reshapes(&node.table.id));
        let is_unsettled = node.job.operation().is_some() && ledger.is_unsettled();
        promised |= is_unsettled;
        let (verdict, mut is_restatement) =
            if self.active { self.judge(index, built.as_ref(), range.contains(index)) } else { (Verdict::Keep, false) };
        // Finishing a script's work is no reason to rebuild all that ever read its tables.
        let only_finishes = (is_unsettled && !marked) || self.request.marks_done;
        is_restatement &= !(only_finishes && verdict == Verdict::Build(Reason::Requested));

        let earlier_waits = self.plan.waits.len();
        if promised || !matches!(verdict, Verdict::Keep | Verdict::Protected | Verdict::Spared) {
            for (position, (input, supply)) in node.inputs.iter().zip(&self.supplies).enumerate() {
                let readiness = supply.readiness(input, partition, self.producer(supply), seen, self.request);
                match self.outlook(input).amend(readiness, input.span(partition)) {
                    Readiness::Waits(needs) if matches!(verdict, Verdict::Build(_)) => {
                        self.plan.waits.push(Wait { index, input: position as u32, needs });
                    }
                    Readiness::Ready | Readiness::Waits(_) => {}
                    Readiness::Gone => {
                        self.plan.waits.truncate(earlier_waits);
                        let set = if entry.is_some() { &mut self.plan.available } else { &mut self.plan.lost };
                        set.insert(index);
                        return Some(position);
                    }
                }
            }
        }

        match verdict {
            Verdict::Keep => {}
            Verdict::Ignored => self.plan.ignored.insert(index),
            Verdict::Cooling => self.plan.cooling.insert(index),
            Verdict::Spared => self.plan.spared.insert(index),
            Verdict::Protected => self.plan.protected.insert(index),
            Verdict::Build(reason) => {
                let is_ready = self.plan.waits.len() == earlier_waits;
                if is_restatement && entry.is_some() && !node.job.is_protected() {
                    promised = true;
                    if !marked {
                        self.plan.marks.insert(index);
                    }
                }
                if is_ready || (is_restatement && promised) {
                    // Whoever asks for a backfill may know of a change that no version shows.
                    let entry = entry.filter(|_| is_restatement && reason != Reason::Requested);
                    self.renew(index, is_restatement, entry.and_then(|entry| self.narrow_change(entry, seen)));
                }
                if is_ready {
                    self.plan.executions.push(index, reason);
                    self.plan.available.insert(index);
                    return None;
                }
            }
        }
        if built.as_ref().is_some_and(|built| built.other_logic) {
            self.plan.other_logic.insert(index);
        }
        // A reader that went ahead of a marked partition would lose its own mark, and miss the rebuild.
        if promised {
            self.plan.held.insert(index);
        } else if entry.is_some() {
            self.plan.available.insert(index);
        }
        None
    }

    /// `columns` are the only ones that change, if that is known.
    fn renew(&mut self, index: i64, is_restatement: bool, columns: Option<BTreeSet<String>>) {
        self.plan.renewed.insert(index);
        if is_restatement {
            self.plan.restated.insert(index);
        }
        match columns {
            Some(columns) => self.plan.changed_columns.extend(columns),
            None => self.plan.rewritten.insert(index),
        }
    }

    fn refusal(&self, span: Span, input: Option<usize>) -> Box<Diagnostic> {
        let node = self.node;
        let what = format!("{} {}", node.name(), node.axis.spell(span));
        let why = match input {
            Some(input) => {
                format!("its input {} has expired or can no longer be built", node.inputs[input].table.id.short())
            }
            None => format!("it has expired in {}", node.table.id.short()),
        };
        let message = format!("cannot backfill {}: {why}", what.trim_end());
        let help =
            node.extent().contains(span.last + 1).then(|| format!("try --from {}", node.axis.partition(span.last + 1)));
        let at = input.and_then(|input| node.inputs[input].at.clone()).or_else(|| node.job.at.clone());
        Box::new(Diagnostic::error(code::EXPIRED, message).at(at).help(help).note("nothing was changed"))
    }
}
