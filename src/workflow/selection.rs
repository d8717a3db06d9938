//! Which jobs and partitions a command is about, and the request to the planner that follows from that.

use std::collections::HashSet;

use super::{Analysis, Failure, Workspace};
use crate::model::ObjectId;
use crate::plan::{self, Bound, Chooser, Mode, Request};

/// As the user gave it. The default is every job, over all of its partitions.
#[derive(Clone, Default)]
pub struct Selection {
    pub selectors: Vec<String>,
    pub excluded: Vec<String>,
    pub from: Option<Bound>,
    pub to: Option<Bound>,
    /// Lets a backfill rebuild what the jobs that `selectors` name would otherwise keep.
    pub force: bool,
    /// Has a backfill record the operations that `selectors` name as having run, without running them.
    pub mark_done: bool,
}

/// A selection with its selectors resolved, so that it means the same in a part of the project as in the whole.
pub(super) struct Resolved<'a> {
    selection: &'a Selection,
    /// Views, and the destinations of jobs.
    pub relations: HashSet<ObjectId>,
    /// The destinations of the jobs that `--force` applies to.
    forced: HashSet<ObjectId>,
}

impl Selection {
    pub(super) fn resolve(&self, analysis: &Analysis) -> Result<Resolved<'_>, Failure> {
        let (graph, chooser) = (&analysis.graph, Chooser::new(analysis, &analysis.graph));
        let any_of = |selectors| chooser.any_of(selectors).map_err(Failure::Usage);
        let chosen = if self.selectors.is_empty() { chooser.everything() } else { any_of(&self.selectors)? };
        let relations: HashSet<ObjectId> =
            chosen.difference(&any_of(&self.excluded)?).map(|id| (*id).clone()).collect();
        if self.from.zip(self.to).is_some_and(|(from, to)| !from.precedes(to)) {
            return Err(Failure::Usage("--from must be of the same kind as --to, and not after it".to_owned()));
        }
        let named = graph.jobs.iter().zip(graph.named(&self.selectors)).filter(|(_, named)| *named && self.force);
        let forced: HashSet<_> = named.map(|(node, _)| node.table.id.clone()).collect();
        if self.force && forced.is_empty() {
            return Err(Failure::Usage("--force applies only to jobs that are given by name, and none is".to_owned()));
        }
        let is_operation = |name: &String| {
            let by_id = || analysis.model.jobs.values().find(|job| job.destination.ends_with(name));
            analysis.model.job_named(name).or_else(by_id).is_some_and(|job| job.operation().is_some())
        };
        if self.mark_done && (self.selectors.is_empty() || !self.selectors.iter().all(is_operation)) {
            return Err(Failure::Usage("--mark-done takes only the names of operations".to_owned()));
        }
        Ok(Resolved { selection: self, relations, forced })
    }

    /// What a project with errors must have free of them for this selection to run. `None` if that cannot be known.
    pub(super) fn needs(&self, workspace: &Workspace, analysis: &Analysis, mode: Mode) -> Option<Vec<ObjectId>> {
        let (graph, resolved) = (&analysis.graph, self.resolve(analysis).ok()?);
        let request = resolved.request(workspace, analysis, mode).ok()?;
        let active = graph.jobs.iter().zip(request.active(graph)).filter(|(_, active)| *active).map(|(node, _)| node);
        // A file that did not evaluate may define a job that a pattern would match, or that a restatement would reach.
        let chooser = Chooser::new(analysis, graph);
        let is_closed = !self.selectors.is_empty()
            && self.selectors.iter().all(|selector| chooser.is_name(selector))
            && mode == Mode::Run
            && active.clone().all(|node| node.job.restate.is_none());
        let needed = active.map(|node| node.table.id.clone()).chain(resolved.relations);
        (is_closed || !analysis.model.is_partial).then(|| needed.collect())
    }
}

impl Resolved<'_> {
    pub fn request(&self, workspace: &Workspace, analysis: &Analysis, mode: Mode) -> Result<Request, Failure> {
        let (graph, Selection { from, to, .. }) = (&analysis.graph, self.selection);
        let among = |ids: &HashSet<ObjectId>| graph.jobs.iter().map(|node| ids.contains(&node.table.id)).collect();
        let everything = Request::everything(graph, workspace.now, analysis.limits.executions);
        let (selected, forced) = (among(&self.relations), among(&self.forced));
        let marks_done = self.selection.mark_done;
        let request = Request { mode, selected, forced, marks_done, from: *from, to: *to, ..everything };
        let chosen = || graph.jobs.iter().zip(&request.selected).filter(|(_, selected)| **selected);
        // An unpartitioned job runs whatever the range, but a backfill of a range leaves it to the cascade.
        let mut ranged = chosen().filter(|(node, _)| mode != Mode::Run || node.axis != plan::Axis::Whole).peekable();
        if ranged.peek().is_some() && !ranged.any(|(node, _)| request.speaks_of(node.axis)) {
            return Err(Failure::Usage(
                "no selected job has partitions of the kind that --from or --to names".to_owned(),
            ));
        }
        Ok(request)
    }
}
