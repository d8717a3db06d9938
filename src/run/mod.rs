//! Carries out a plan: schedules jobs, fuses and splits their executions, retries and cancels. It never prints.

mod attempt;
mod cost;
mod fold;
mod forecast;
mod groups;
mod holds;
mod job;
mod operation;
mod overlap;
mod setbacks;
mod whole;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use futures::StreamExt;
use futures::stream::FuturesUnordered;
use petgraph::Direction;
use petgraph::graph::NodeIndex;
use tokio_util::sync::CancellationToken;

pub use cost::{Basis, Cost, estimate, vet_growth};
pub use forecast::foresee;

use crate::plan::facts::{Facts, Version};
use crate::plan::{Graph, JobIndex, Notes, Plan, Ranges, Request, Span, mix};
use crate::sql::Project;
use crate::warehouse::{Error, Receipt, Result, Warehouse};

#[derive(Clone, Copy)]
pub struct Runner<'a> {
    pub project: &'a Project,
    pub graph: &'a Graph,
    pub facts: &'a Facts,
    pub request: &'a Request,
    pub plan: &'a Plan,
    pub warehouse: &'a dyn Warehouse,
    pub cancel: &'a CancellationToken,
    /// How many jobs run at once.
    pub concurrency: usize,
    pub fuse: bool,
    pub observe: &'a (dyn Fn(JobIndex, Event) + Sync),
}

pub enum Event<'a> {
    Started,
    /// This many of the job's executions have ended, in any way.
    Progress(u64),
    Retrying(&'a Error, Duration),
    Tried(&'a GroupReport<'a>),
    Finished(&'a JobReport),
}

/// One try at a group of executions, with all the statements that it took.
pub struct GroupReport<'a> {
    /// By index, in order.
    pub executions: &'a [i64],
    /// Those of them that were published. The others failed a test, or share `error`.
    pub published: &'a [i64],
    /// Why the try failed as a whole. Its executions may yet be tried again in smaller groups.
    pub error: Option<&'a Error>,
    pub rows: Option<u64>,
    pub elapsed: Duration,
    /// The bytes and the warehouse's job id. `None` on a warehouse that counts nothing.
    pub receipt: Option<Receipt>,
}

#[derive(Debug, Default)]
pub struct Report {
    /// For each job of the graph.
    pub jobs: Vec<JobReport>,
    /// What ended the run early: an interruption, or a fault that no other statement would escape. Failing that,
    /// the first missing permission: it stopped only its own job, but it is the environment's fault all the same.
    pub halted: Option<Error>,
    /// The plan that was carried out, if it was narrowed on the way. `plan::whole` says when.
    pub revised: Option<Plan>,
}

/// A planned execution that is neither done nor failed was skipped.
#[derive(Debug, Default)]
pub struct JobReport {
    pub done: Ranges,
    pub failed: BTreeMap<i64, Arc<str>>,
    /// Those skipped for a failure upstream, with the input and the partitions of it that were not built.
    pub blocked: BTreeMap<i64, (usize, Span)>,
    /// Of tests that only warn, on partitions that were published.
    pub warnings: Vec<(i64, String)>,
    /// The names of the tests that found something in any partition. `None` if no test was run.
    pub broken_tests: Option<BTreeSet<String>>,
    /// `None` if the warehouse did not say.
    pub rows: Option<u64>,
    /// Groups that were tried, whether or not they succeeded.
    pub statements: u64,
    pub elapsed: Duration,
    /// Those of `done` that an overlapping run built, with the versions that it gave them.
    pub adopted: BTreeMap<i64, Version>,
    provisional: Ranges,
    /// Planned and not done.
    pub unfinished: Ranges,
}

/// What the jobs of one run share.
struct Shared {
    reports: Vec<OnceLock<JobReport>>,
    halted: OnceLock<Error>,
    denied: OnceLock<Error>,
    /// Makes this run's versions differ from those of any other.
    seed: u64,
    rewriting: whole::Rewriting,
}

impl Shared {
    fn new(graph: &Graph) -> Self {
        let (high, low) = uuid::Uuid::new_v4().as_u64_pair();
        Self {
            reports: graph.jobs.iter().map(|_| OnceLock::new()).collect(),
            halted: OnceLock::new(),
            denied: OnceLock::new(),
            seed: high ^ low,
            rewriting: Default::default(),
        }
    }

    /// The version that this run gives a partition when it builds it.
    fn version(&self, job: JobIndex, index: i64) -> Version {
        Version(mix(mix(self.seed.wrapping_add(job as u64)) ^ index as u64))
    }

    /// What a job that has ended has built: each partition's index and version, and whether it is provisional.
    fn built(&self, job: JobIndex) -> impl Iterator<Item = (i64, Version, bool)> {
        self.reports[job].get().into_iter().flat_map(move |report| {
            report.done.spans().iter().flat_map(|span| span.indices()).map(move |index| {
                let version = report.adopted.get(&index).copied().unwrap_or_else(|| self.version(job, index));
                (index, version, report.provisional.contains(index))
            })
        })
    }
}

impl Runner<'_> {
    pub async fn run(&self) -> Report {
        let shared = Shared::new(self.graph);
        match self.note(self.plan.opening_notes(self.graph, self.facts, self.request)).await {
            Ok(()) => self.schedule(&shared).await,
            Err(error) => _ = shared.halted.set(error),
        }
        let mut closing = self.plan.closing_notes(self.graph, self.facts, |node| job::snapshots(self, &shared, node));
        // What another run has built may differ in more than the columns that this one restates.
        if shared.reports.iter().filter_map(OnceLock::get).any(|report| !report.adopted.is_empty()) {
            closing.clear();
        }
        let finished = self.note(closing).await.and(self.warehouse.finish().await);
        let jobs = shared.reports.into_iter().map(|report| report.into_inner().unwrap_or_default()).collect();
        Report {
            jobs,
            halted: shared.halted.into_inner().or(shared.denied.into_inner()).or(finished.err()),
            revised: shared.rewriting.into_plan(),
        }
    }

    async fn note(&self, notes: Notes) -> Result<()> {
        if notes.is_empty() { Ok(()) } else { self.retry(None, || self.warehouse.note(&notes)).await }
    }

    /// Starts each job once those that it reads have ended, so that its executions can all be fused.
    async fn schedule(&self, shared: &Shared) {
        let has_work = |job: &JobIndex| !self.plan.jobs[*job].executions.is_empty();
        let jobs = 0..self.graph.jobs.len();
        let order = self.graph.order();
        let beside =
            |job, side| order.neighbors_directed(NodeIndex::new(job), side).map(NodeIndex::index).filter(has_work);
        let mut awaited: Vec<usize> = jobs.clone().map(|job| beside(job, Direction::Incoming).count()).collect();
        let mut ready: BTreeSet<JobIndex> = jobs.filter(has_work).filter(|job| awaited[*job] == 0).collect();
        let mut running = FuturesUnordered::new();
        loop {
            while running.len() < self.concurrency.max(1)
                && !self.must_stop(shared)
                && let Some(job) = ready.pop_first()
            {
                running.push(async move { (job, whole::run_job(self, shared, job).await) });
            }
            let Some((job, report)) = running.next().await else { break };
            (self.observe)(job, Event::Finished(shared.reports[job].get_or_init(|| report)));
            for reader in beside(job, Direction::Outgoing) {
                awaited[reader] -= 1;
                if awaited[reader] == 0 {
                    ready.insert(reader);
                }
            }
        }
    }

    fn must_stop(&self, shared: &Shared) -> bool {
        if self.cancel.is_cancelled() {
            _ = shared.halted.set(Error::Cancelled);
        }
        shared.halted.get().is_some()
    }

    /// Repeats a call while its error is transient, after longer and longer pauses.
    async fn retry<T, F: Future<Output = Result<T>>>(&self, job: Option<JobIndex>, call: impl Fn() -> F) -> Result<T> {
        for seconds in [0.5, 2.0, 8.0] {
            let error = match call().await {
                Err(error @ Error::Transient(_)) => error,
                other => return other,
            };
            // Two runs that collided would otherwise collide again.
            let pause = Duration::from_secs_f64(seconds * (0.5 + fastrand::f64()));
            if let Some(job) = job {
                (self.observe)(job, Event::Retrying(&error, pause));
            }
            self.cancel.run_until_cancelled(tokio::time::sleep(pause)).await.ok_or(Error::Cancelled)?;
        }
        call().await
    }
}
