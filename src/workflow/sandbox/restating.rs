//! What `backfill --changed` would do to the real tables once the branch is merged, and what that would cost.

use super::Sandbox;
use crate::model::Placement;
use crate::plan::{self, Mode, Request};
use crate::run::{Basis, estimate};
use crate::warehouse::Price;
use crate::workflow::run::graph_on;
use crate::workflow::{Access, Analysis, Failure, Notice, Workspace};

pub struct Restating {
    /// Upstream first.
    pub jobs: Vec<RestatedJob>,
    /// How many built partitions read restated ones, but none of the columns that change.
    pub spared: u64,
    /// `None` where queries are free.
    pub price: Option<Price>,
}

pub struct RestatedJob {
    pub name: String,
    pub partitions: usize,
    /// From dry runs over the real tables, or why those give no figure. `None` where queries are free.
    pub bytes: Option<Result<u64, String>>,
}

impl Sandbox {
    /// Only reads, and unlike a plan of `backfill` it fills no real table from the branch's files. `None`, with a
    /// notice, if the real tables cannot be planned for until they are migrated.
    pub async fn restating(&self, workspace: &Workspace, analysis: &Analysis) -> Result<Option<Restating>, Failure> {
        match self.plan_restating(workspace, analysis).await {
            Ok(restating) => Ok(Some(restating)),
            Err(Failure::Project(why) | Failure::Environment(why)) => {
                workspace.notify(Notice::RestatingUnknown(&why));
                Ok(None)
            }
            Err(failure) => Err(failure),
        }
    }

    async fn plan_restating(&self, workspace: &Workspace, analysis: &Analysis) -> Result<Restating, Failure> {
        let real = workspace.warehouse_at(analysis, Placement::default(), Access::Read).await?;
        let graph = &graph_on(analysis, &*real);
        let selected = graph.jobs.iter().map(|node| self.changed.contains_key(&node.table.id)).collect();
        let everything = Request::everything(graph, workspace.now, analysis.limits.executions);
        let request = Request { mode: Mode::BackfillChanged, selected, ..everything };
        let mut facts = real.facts(&request.wanted(graph)).await?;
        facts.follow_renames(graph, &request.active(graph));
        let graph = &graph.without_absent(&facts, &request);
        let plan = plan::plan(graph, &facts, &request).map_err(|refusal| Failure::Project(refusal.message))?;
        let price = real.price();
        let costs = match price {
            Some(_) => estimate(analysis, graph, &facts, &request, &plan, &*real).await?,
            None => Vec::new(),
        };
        let jobs = plan.jobs.iter().enumerate().filter(|(_, own)| !own.executions.is_empty()).map(|(job, own)| {
            let bytes = costs.iter().find(|cost| cost.job == job).map(|cost| match &cost.basis {
                Basis::Unknown(why) => Err(why.clone()),
                _ => Ok(cost.bytes.unwrap_or_default()),
            });
            RestatedJob { name: graph.jobs[job].name().to_owned(), partitions: own.executions.len(), bytes }
        });
        Ok(Restating { jobs: jobs.collect(), spared: plan.jobs.iter().map(|own| own.spared.count()).sum(), price })
    }
}
