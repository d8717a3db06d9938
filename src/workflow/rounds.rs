//! Splits a run into rounds, when a table that a script creates must exist before the rest can even be prepared.
//!
//! A run creates its views, and asks dry runs for missing schemas, before it builds anything. Neither works over a
//! table that does not exist. So such a table's operation, with what that needs, gets a round of its own first. This
//! happens once: when the tables are all there, a run is one round.

use std::collections::HashSet;
use std::sync::Arc;

use petgraph::Direction;

use super::run::Outcome;
use super::{Access, Analysis, Failure, Workspace};
use crate::config::{ByteSize, Target};
use crate::model::ObjectId;
use crate::plan::{Mode, Request};

impl Workspace {
    /// The tables that a script has yet to create, and that a view, a function or a job without a schema reads.
    pub(super) async fn awaited_tables(&self, analysis: &Analysis) -> Result<HashSet<ObjectId>, Failure> {
        let (model, produced) = (&analysis.model, analysis.model.produced());
        if produced.is_empty() || matches!(self.target, Target::Local(_)) {
            return Ok(HashSet::new());
        }
        let untyped = model.tables.values().filter(|table| table.is_untyped()).filter_map(|it| analysis.job(&it.id));
        let stored = analysis.views().map(|(_, view)| view).chain(analysis.udfs().map(|(_, body)| body));
        let read = stored.chain(untyped).flat_map(|statement| &statement.inputs).map(|it| &it.dependency.relation);
        let tables = read.filter(|id| produced.contains(id)).filter_map(|id| model.tables.get(id));
        let tables: Vec<_> = tables.filter(|table| table.is_source).cloned().collect();
        if tables.is_empty() {
            return Ok(HashSet::new());
        }
        let warehouse = self.warehouse(analysis, Access::Read).await?;
        let Some(scripts) = warehouse.scripts() else { return Ok(HashSet::new()) };
        Ok(scripts.absent(&tables).await?.into_iter().collect())
    }

    /// The same workspace, with what is left of its budget after `earlier`.
    pub(super) fn after(&self, earlier: Option<&Outcome>) -> Self {
        let spent = earlier.and_then(|outcome| outcome.usage).map_or(0, |usage| usage.bytes_billed);
        let Target::BigQuery(target) = &self.target else { return self.clone() };
        self.with_budget(target.maximum_bytes_per_run.map(|budget| ByteSize(budget.0.saturating_sub(spent))))
    }
}

/// The destinations of the jobs that must have a round before the other selected ones: the first operations that create
/// an `awaited` table, and what is upstream of them. `None` if the next round can be the last.
pub(super) fn early_jobs(
    analysis: &Analysis,
    request: &Request,
    awaited: &HashSet<ObjectId>,
) -> Option<HashSet<ObjectId>> {
    let graph = &analysis.graph;
    let creates = |job: &usize| graph.jobs[*job].job.produces().iter().any(|table| awaited.contains(table));
    let creators: Vec<usize> = (0..graph.jobs.len()).filter(|job| request.selected[*job]).filter(creates).collect();
    let mut early = vec![false; graph.jobs.len()];
    for &job in &creators {
        let mut upstream: Vec<bool> = (0..early.len()).map(|other| other == job).collect();
        graph.spread(&mut upstream, Direction::Incoming);
        if creators.iter().all(|other| *other == job || !upstream[*other]) {
            (0..early.len()).for_each(|other| early[other] |= upstream[other] && request.selected[other]);
        }
    }
    // A restatement reaches beyond its round, and each job must belong to one round only.
    let is_closed = Request { selected: early.clone(), ..request.clone() }.active(graph) == early;
    let chosen = graph.jobs.iter().zip(early).filter(|(_, early)| *early).map(|(node, _)| node.table.id.clone());
    (request.mode == Mode::Run && !creators.is_empty() && is_closed).then(|| chosen.collect())
}

impl Outcome {
    /// Takes in the jobs of the rounds before this one.
    pub(super) fn following(mut self, earlier: Option<Self>) -> Self {
        let Some(Self { mut survey, report: Some(mut report), usage, elapsed, .. }) = earlier else { return self };
        for (then, node) in survey.graph.jobs.iter().enumerate().filter(|(job, _)| survey.request.selected[*job]) {
            let Some((now, own)) = self.survey.graph.find(&node.table.id).zip(self.report.as_mut()) else { continue };
            Arc::make_mut(&mut self.survey.graph).jobs[now] = node.clone();
            self.survey.request.selected[now] = true;
            self.survey.plan.jobs[now] = std::mem::take(&mut survey.plan.jobs[then]);
            own.jobs[now] = std::mem::take(&mut report.jobs[then]);
        }
        if let Some((total, before)) = self.usage.as_mut().zip(usage) {
            total.bytes_billed += before.bytes_billed;
            total.bytes_processed += before.bytes_processed;
        }
        Self { elapsed: self.elapsed + elapsed, ..self }
    }
}
