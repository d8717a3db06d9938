//! The order of a run: select jobs, migrate their tables, read the ledger, plan, and build.

use std::collections::{BTreeSet, HashSet};
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::collector::Collector;
pub use super::selection::Selection;
use super::{Access, Analysis, Failure, Notice, Workspace, migrate, rounds};
use crate::model::ObjectId;
use crate::plan::facts::Facts;
use crate::plan::{self, Cell, Graph, JobIndex, Mode, Node, Plan, Request, calendar};
use crate::run::{Cost, Event, JobReport, Report, Runner, foresee, vet_growth};
use crate::warehouse::{Error, Price, Usage, Warehouse};

/// How far to go with a plan.
#[derive(Clone, Copy)]
pub enum Action<'a> {
    /// Only plan. With `cost`, also estimate what the plan would be billed.
    Plan {
        cost: bool,
    },
    Build {
        concurrency: Option<NonZeroUsize>,
        fuse: bool,
        watcher: &'a dyn Watcher,
    },
}

impl Action<'_> {
    pub(super) fn access(self) -> Access {
        match self {
            Self::Plan { .. } => Access::Read,
            Self::Build { .. } => Access::Write,
        }
    }
}

/// Is told of each thing that happens to a job. It is dropped when the build ends.
pub type Observer<'a> = Box<dyn Fn(JobIndex, Event) + Sync + 'a>;

/// A front end's view of a build in progress.
pub trait Watcher {
    /// Called once the plan is made, before anything is built.
    fn watch<'a>(&'a self, survey: &'a Survey) -> Observer<'a>;
}

/// Plans the selected jobs, and builds them if `action` says so.
pub async fn plan_or_build(
    workspace: &Workspace,
    analysis: &Analysis,
    mode: Mode,
    selection: &Selection,
    action: Action<'_>,
) -> Result<Outcome, Failure> {
    let part = analysis.sound_part(workspace, || selection.needs(workspace, analysis, mode))?;
    let resolved = selection.resolve(analysis)?;
    let analysis = part.as_ref().unwrap_or(analysis);
    // These are the outcome and the jobs of the earlier rounds. `rounds` says when there are any.
    let (mut earlier, mut covered) = (None, HashSet::new());
    loop {
        let workspace = &workspace.after(earlier.as_ref());
        let awaited = workspace.awaited_tables(analysis).await?;
        let completed = workspace.complete_without(analysis, &awaited).await?;
        let analysis = completed.as_ref().unwrap_or(analysis);
        let mut request = resolved.request(workspace, analysis, mode)?;
        // A run of every job also brings up to date what no job needs, such as a view at the end of the graph.
        let has_all_jobs = !request.active(&analysis.graph).contains(&false) && !analysis.graph.jobs.is_empty();
        let is_everything = selection.excluded.is_empty() && (selection.selectors.is_empty() || has_all_jobs);
        let destinations = || analysis.graph.jobs.iter().map(|node| &node.table.id);
        destinations().zip(&mut request.selected).for_each(|(id, selected)| *selected &= !covered.contains(id));
        let early = rounds::early_jobs(analysis, &request, &awaited).filter(|_| matches!(action, Action::Build { .. }));
        if let Some(early) = &early {
            request.selected = destinations().map(|id| early.contains(id)).collect();
        }
        let views = resolved.relations.iter().filter(|id| early.is_none() && analysis.model.views.contains_key(*id));
        let needed = (early.is_some() || !is_everything).then(|| needed_relations(analysis, &request, views));
        let warehouse = workspace.warehouse(analysis, action.access()).await?;
        let outcome = plan_or_build_on(workspace, analysis, &*warehouse, request, needed, action).await?;
        let outcome = outcome.following(earlier.take());
        match early.filter(|_| outcome.report.as_ref().is_some_and(|report| report.halted.is_none())) {
            Some(early) => covered.extend(early),
            None => return Ok(outcome),
        }
        earlier = Some(outcome);
    }
}

/// The plan of a `run`, for showing the state of partitions. It changes no job's table.
pub async fn survey(workspace: &Workspace, analysis: &Analysis, selection: &Selection) -> Result<Survey, Failure> {
    Ok(plan_or_build(workspace, analysis, Mode::Run, selection, Action::Plan { cost: false }).await?.survey)
}

/// Only the `needed` tables and views are migrated first. `None` is all of them.
pub(super) async fn plan_or_build_on(
    workspace: &Workspace,
    analysis: &Analysis,
    warehouse: &dyn Warehouse,
    mut request: Request,
    needed: Option<BTreeSet<ObjectId>>,
    action: Action<'_>,
) -> Result<Outcome, Failure> {
    let project = &analysis.project;
    let graph = &graph_on(analysis, warehouse);
    let reached = graph.jobs.iter().zip(request.active(&analysis.graph));
    let skipped = reached.filter(|(node, active)| node.is_skipped && (*active || request.isolated));
    let skipped: Vec<_> = skipped.map(|(node, _)| node.name()).collect();
    if !skipped.is_empty() {
        workspace.notify(Notice::OperationsSkipped(skipped));
    }
    request.rewrites.deferred = match action {
        Action::Plan { .. } => migrate::sync_for_reading(workspace, project, warehouse, needed.as_ref()).await?,
        Action::Build { .. } => {
            migrate::apply_safe_changes(workspace, project, warehouse, needed.as_ref(), None).await?
        }
    };
    let mut facts = warehouse.facts(&request.wanted(graph)).await?;
    let renames = facts.follow_renames(graph, &request.active(graph));
    if !renames.is_empty() && matches!(action, Action::Build { .. }) {
        warehouse.note(&renames).await?;
    }
    let graph = &graph.without_absent(&facts, &request);
    let plan = plan::plan(graph, &facts, &request).map_err(|refusal| *refusal)?;
    tracing::debug!(executions = plan.executions(), waiting = plan.waiting(), "planned");
    for (node, _) in graph.jobs.iter().zip(&request.selected).filter(|(_, selected)| **selected) {
        if let Some(table) = node.unwatched_input(&facts) {
            workspace.notify(Notice::NeverRefreshed(node.name(), table));
        }
    }
    let mut survey = Survey { graph: graph.clone(), request, facts, plan };

    let Survey { request, facts, plan, .. } = &survey;
    let (started, price) = (Instant::now(), warehouse.price());
    let (mut report, mut costs, mut refusals) = (None, None, Vec::new());
    // A build finds these out for itself, and fails only the jobs concerned.
    for job in (0..graph.jobs.len()).filter(|_| matches!(action, Action::Plan { .. })) {
        match vet_growth(graph, facts, plan, job, warehouse).await {
            Err(Error::Invalid(why)) => refusals.push(why),
            outcome => outcome?,
        }
    }
    let forecast = match action {
        Action::Plan { .. } => foresee(project, graph, facts, request, plan, warehouse),
        Action::Build { .. } => Vec::new(),
    };
    match action {
        Action::Plan { cost: false } => {}
        Action::Plan { cost: true } if price.is_none() => {
            workspace.notify(Notice::QueriesAreFree(&workspace.target_name))
        }
        Action::Plan { cost: true } => {
            costs = Some(crate::run::estimate(project, graph, facts, request, plan, warehouse).await?)
        }
        Action::Build { concurrency, fuse, watcher } => {
            let observer = watcher.watch(&survey);
            let collector = Collector::start(workspace, project, warehouse.placement(), &survey);
            let observe = |job, event: Event| {
                collector.iter().for_each(|collector| collector.observe(job, &event));
                observer(job, event);
            };
            let runner = Runner {
                project,
                graph,
                facts,
                request,
                plan,
                warehouse,
                cancel: &workspace.cancel,
                concurrency: concurrency.map_or_else(|| warehouse.concurrency(), NonZeroUsize::get),
                fuse,
                observe: &observe,
            };
            report = Some(runner.run().await);
            drop(observer);
            if let Some(collector) = collector {
                collector.finish().await;
            }
        }
    }
    if let Some(revised) = report.as_mut().and_then(|report| report.revised.take()) {
        survey.plan = revised;
    }
    let (usage, elapsed) = (warehouse.usage(), started.elapsed());
    Ok(Outcome { survey, report, forecast, refusals, costs, price, usage, elapsed })
}

/// The graph of jobs as `warehouse` runs it.
pub(super) fn graph_on(analysis: &Analysis, warehouse: &dyn Warehouse) -> Arc<Graph> {
    if warehouse.scripts().is_some() { analysis.graph.clone() } else { analysis.graph.without_operations() }
}

/// A plan, with what it was made from.
pub struct Survey {
    pub graph: Arc<Graph>,
    pub request: Request,
    pub facts: Facts,
    pub plan: Plan,
}

impl Survey {
    /// Each selected job, upstream first, with the state of its partitions.
    pub fn calendars(&self) -> impl Iterator<Item = (&Node, Vec<Cell>)> {
        let jobs = self.graph.jobs.iter().zip(&self.plan.jobs).zip(&self.request.selected);
        jobs.filter(|(_, selected)| **selected).map(|((node, plan), _)| {
            (node, calendar(node, plan, self.facts.ledgers.get(&node.table.id), &self.request))
        })
    }
}

/// What the active jobs write, read and test against, and these views with what they read.
pub(super) fn needed_relations<'a>(
    analysis: &'a Analysis,
    request: &Request,
    views: impl Iterator<Item = &'a ObjectId>,
) -> BTreeSet<ObjectId> {
    let mut pending: Vec<_> = views.collect();
    for (node, _) in analysis.graph.jobs.iter().zip(request.active(&analysis.graph)).filter(|(_, active)| *active) {
        pending.extend(node.referenced());
        pending.push(&node.table.id);
        pending.extend(node.job.after.iter().map(|it| &it.dependency.relation));
        // A script may be about to create a source, and no view of that could be made before.
        let is_managed = |id: &&ObjectId| analysis.model.tables.get(*id).is_some_and(|table| !table.is_source);
        pending.extend(node.job.produces().iter().filter(is_managed));
        pending.extend(node.query.reads.iter().chain(&node.query.inputs).map(|read| &read.dependency.relation));
    }
    let mut needed = BTreeSet::new();
    while let Some(id) = pending.pop() {
        if let (true, Some(view)) = (needed.insert(id.clone()), analysis.view(id)) {
            pending.extend(view.reads.iter().chain(&view.inputs).map(|read| &read.dependency.relation));
        }
    }
    needed
}

/// What was planned, and what came of it.
pub struct Outcome {
    pub survey: Survey,
    /// `None` if it was only planned.
    pub report: Option<Report>,
    /// If it was only planned: for each job, the executions that a run would hold back or skip for earlier failures.
    pub forecast: Vec<JobReport>,
    /// Why the warehouse would refuse some of the jobs of a plan that was not carried out.
    pub refusals: Vec<String>,
    pub costs: Option<Vec<Cost>>,
    pub price: Option<Price>,
    pub usage: Option<Usage>,
    pub elapsed: Duration,
}

impl Outcome {
    /// As `result`, and it also fails if a partition still waits for an input.
    pub fn require_complete(&self) -> Result<(), Failure> {
        self.result()?;
        match self.survey.plan.waiting() {
            0 => Ok(()),
            1 => Err(Failure::Project("1 partition still waits for an input".to_owned())),
            count => Err(Failure::Project(format!("{count} partitions still wait for an input"))),
        }
    }

    /// Whether all went well.
    pub fn result(&self) -> Result<(), Failure> {
        match &self.report {
            Some(Report { halted: Some(error), .. }) => Err(error.clone().into()),
            Some(report) if report.jobs.iter().any(|job| !job.failed.is_empty()) => Err(Failure::Reported),
            _ if !self.refusals.is_empty() => Err(Failure::Project(self.refusals.join("\n"))),
            _ => Ok(()),
        }
    }
}
