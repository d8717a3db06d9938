//! `datoria run`, and the path from a project to built partitions that `backfill` and `sandbox` share.

mod cost;
mod json;
mod progress;
mod text;

use std::collections::BTreeSet;
use std::num::NonZeroUsize;
use std::time::{Duration, Instant};

pub use json::Lazy;
pub use text::{MOST_LINES, abridge, runs};

use super::{Access, Failure, Format, Session, migrate, output};
use crate::diagnostic::has_errors;
use crate::model::ObjectId;
use crate::plan::facts::Facts;
use crate::plan::{self, Bound, Graph, Mode, Plan, Request};
use crate::run::{Cost, Report, Runner};
use crate::sql::Project;
use crate::warehouse::{Price, Usage, Warehouse};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  datoria run --plan                See what would be built, and why
  datoria run                       Build it
  datoria run +monthly_sales        Only this job and those that it reads
  datoria run --to 2025-01-15       Up to this day, even if it is still running")]
pub struct Args {
    #[command(flatten)]
    scope: Scope,
    #[command(flatten)]
    options: Options,
}

#[derive(Clone, Default, clap::Args)]
pub struct Scope {
    /// Jobs: a name, a glob, +job (with upstream), job+ (with downstream) or tag:x [default: all]
    #[arg(value_name = "SELECTOR")]
    pub selectors: Vec<String>,
    /// The first partition, as in 2025-01-15T09, 2025-01-15, 2025-01, 2025 or 100
    #[arg(long, value_name = "PARTITION", allow_negative_numbers = true)]
    pub from: Option<Bound>,
    /// The last partition, which may be the running period [default: the last that has ended]
    #[arg(long, value_name = "PARTITION", allow_negative_numbers = true)]
    pub to: Option<Bound>,
}

#[derive(Clone, Default, clap::Args)]
pub struct Options {
    /// Show what would be built and why, and build nothing
    #[arg(long)]
    pub plan: bool,
    /// With --plan: estimate the bytes and the money, from dry runs
    #[arg(long, requires = "plan")]
    pub cost: bool,
    /// How many jobs to run at once [default: the target's own]
    #[arg(long, value_name = "N")]
    pub concurrency: Option<NonZeroUsize>,
    /// Run one statement for each partition
    #[arg(long)]
    pub no_fuse: bool,
}

pub async fn run(session: &Session, args: Args) -> Result<(), Failure> {
    command(session, Mode::Run, &args.scope, &args.options).await
}

pub async fn command(session: &Session, mode: Mode, scope: &Scope, options: &Options) -> Result<(), Failure> {
    let project = session.project()?;
    let graph = graph(&project)?;
    let request = scope.request(session, &project, &graph, mode)?;
    let access = if options.plan { Access::Read } else { Access::Write };
    let warehouse = session.warehouse(&project, access).await?;
    let outcome = Survey::of(session, &project, &*warehouse, graph, request, options.plan).await?;
    let outcome = outcome.carry_out(session, &project, &*warehouse, options).await?;
    match session.format {
        Format::Json => output::print_json(&outcome),
        _ => outcome.print(),
    }
    outcome.result()
}

/// Plans and runs only `jobs`, in a warehouse that has moved their tables. It reads other jobs' tables like sources.
pub async fn isolated(
    session: &Session,
    project: &Project,
    warehouse: &dyn Warehouse,
    jobs: &BTreeSet<ObjectId>,
    (from, to): (Option<Bound>, Option<Bound>),
    options: &Options,
) -> Result<Outcome, Failure> {
    let graph = graph(project)?;
    let request = Scope { selectors: Vec::new(), from, to }.request(session, project, &graph, Mode::Run)?;
    let selected = graph.jobs.iter().map(|node| jobs.contains(&node.table.id)).collect();
    let request = Request { selected, isolated: true, ..request };
    let survey = Survey::of(session, project, warehouse, graph, request, options.plan).await?;
    survey.carry_out(session, project, warehouse, options).await
}

pub fn graph(project: &Project) -> Result<Graph, Failure> {
    let (graph, diagnostics) = Graph::of(project);
    if has_errors(&diagnostics) { Err(diagnostics.into()) } else { Ok(graph) }
}

impl Scope {
    pub fn request(&self, session: &Session, project: &Project, graph: &Graph, mode: Mode) -> Result<Request, Failure> {
        let selected = graph.select(&self.selectors).map_err(Failure::Usage)?;
        if self.from.zip(self.to).is_some_and(|(from, to)| !from.precedes(to)) {
            return Err(Failure::Usage("--from must be of the same kind as --to, and not after it".to_owned()));
        }
        let everything = Request::everything(graph, session.now, project.limits.executions);
        let request = Request { mode, selected, from: self.from, to: self.to, ..everything };
        let chosen = || graph.jobs.iter().zip(&request.selected).filter(|(_, selected)| **selected);
        // An unpartitioned job runs whatever the range, but a backfill of a range leaves it to the cascade.
        let mut ranged =
            chosen().filter(|(node, _)| mode != Mode::Run || node.table.partitioning.grain().is_some()).peekable();
        if ranged.peek().is_some() && !ranged.any(|(node, _)| request.speaks_of(node.axis)) {
            return Err(Failure::Usage(
                "no selected job has partitions of the kind that --from or --to names".to_owned(),
            ));
        }
        Ok(request)
    }
}

/// A plan, with what it was made from.
pub struct Survey {
    pub graph: Graph,
    pub request: Request,
    pub facts: Facts,
    pub plan: Plan,
}

impl Survey {
    /// Applies safe migrations and `localData` first. With `only_look` it applies only the latter.
    pub async fn of(
        session: &Session,
        project: &Project,
        warehouse: &dyn Warehouse,
        graph: Graph,
        request: Request,
        only_look: bool,
    ) -> Result<Self, Failure> {
        let needed = needed_relations(project, &graph, &request);
        if only_look {
            migrate::preview(session, project, warehouse, needed.as_ref()).await?;
        } else {
            migrate::prepare(session, project, warehouse, needed.as_ref()).await?;
        }
        let facts = warehouse.facts(&request.wanted(&graph)).await?;
        let plan = plan::plan(&graph, &facts, &request).map_err(|refusal| *refusal)?;
        Ok(Self { graph, request, facts, plan })
    }

    async fn carry_out(
        self,
        session: &Session,
        project: &Project,
        warehouse: &dyn Warehouse,
        options: &Options,
    ) -> Result<Outcome, Failure> {
        let Self { graph, request, facts, plan } = &self;
        let (started, price) = (Instant::now(), warehouse.price());
        let (mut report, mut costs) = (None, None);
        if options.cost && price.is_some() {
            costs = Some(crate::run::estimate(graph, facts, plan, warehouse).await?);
        } else if options.cost {
            output::note(&format!("Queries cost nothing on the target `{}`.", session.target_name));
        } else if !options.plan {
            let progress = progress::Progress::new(graph, plan);
            let runner = Runner {
                project,
                graph,
                facts,
                request,
                plan,
                warehouse,
                cancel: &session.cancel,
                concurrency: options.concurrency.map_or_else(|| warehouse.concurrency(), NonZeroUsize::get),
                fuse: !options.no_fuse,
                observe: &|job, event| progress.show(job, event),
            };
            report = Some(runner.run().await);
        }
        Ok(Outcome { survey: self, report, costs, price, usage: warehouse.usage(), elapsed: started.elapsed() })
    }
}

/// What the active jobs write, read and test against. `None` is everything.
fn needed_relations(project: &Project, graph: &Graph, request: &Request) -> Option<BTreeSet<ObjectId>> {
    let active = request.active(graph);
    if !request.isolated && !active.contains(&false) {
        return None;
    }
    let mut needed = BTreeSet::new();
    for (node, _) in graph.jobs.iter().zip(active).filter(|(_, active)| *active) {
        let mut pending = node.referenced();
        pending.push(&node.table.id);
        pending.extend(node.query.reads.iter().chain(&node.query.inputs).map(|read| &read.dependency.relation));
        while let Some(id) = pending.pop() {
            if needed.insert(id.clone()) {
                pending
                    .extend(project.view(id).iter().flat_map(|view| &view.reads).map(|read| &read.dependency.relation));
            }
        }
    }
    Some(needed)
}

/// What a command planned, and what came of it. It serialises as the JSON result of `run`.
pub struct Outcome {
    survey: Survey,
    /// `None` under `--plan`.
    report: Option<Report>,
    costs: Option<Vec<Cost>>,
    price: Option<Price>,
    usage: Option<Usage>,
    elapsed: Duration,
}

impl Outcome {
    /// How the command ends, once this is printed.
    pub fn result(&self) -> Result<(), Failure> {
        match &self.report {
            Some(Report { halted: Some(error), .. }) => Err(error.clone().into()),
            Some(report) if report.jobs.iter().any(|job| !job.failed.is_empty()) => Err(Failure::Reported),
            _ => Ok(()),
        }
    }
}
