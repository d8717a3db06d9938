//! Tells which executions of a plan a run would not even try, by going through the runner's own steps without a write.

use tokio_util::sync::CancellationToken;

use super::job::JobRun;
use super::{JobReport, Runner, Shared};
use crate::plan::facts::Facts;
use crate::plan::{Graph, Input, JobPlan, Node, Plan, Request};
use crate::sql::Project;
use crate::testing::TableTests;
use crate::warehouse::Warehouse;

/// For each job, what a run would report if all that it tried succeeded: the failures that it holds back, and the
/// executions that it skips for those. A job's report is empty if the plan has nothing that is held.
pub fn foresee(
    project: &Project,
    graph: &Graph,
    facts: &Facts,
    request: &Request,
    plan: &Plan,
    warehouse: &dyn Warehouse,
) -> Vec<JobReport> {
    let (cancel, observe) = (&CancellationToken::new(), &|_, _: super::Event| {});
    let runner =
        Runner { project, graph, facts, request, plan, warehouse, cancel, concurrency: 1, fuse: true, observe };
    let shared = Shared::new(graph);
    let has_hold = |(node, plan): (&Node, &JobPlan)| {
        let setback = |index| facts.ledgers.get(&node.table.id)?.setback(node.axis.partition(index));
        plan.executions.indices().any(|index| setback(index).is_some_and(|setback| setback.hold.is_some()))
    };
    if graph.jobs.iter().zip(&plan.jobs).any(has_hold) {
        for (job, node) in graph.jobs.iter().enumerate().filter(|(job, _)| !plan.jobs[*job].executions.is_empty()) {
            let mut run = JobRun::new(&runner, &shared, job, TableTests::of(project, &node.table).as_ref());
            // What a whole table will hold is not known yet, and a change of it ends a hold.
            let is_rewritten = |input: &Input| {
                input.filler.and_then(|job| shared.reports[job].get()).is_some_and(|report| !report.done.is_empty())
            };
            let is_open = node.inputs.iter().any(is_rewritten);
            for execution in plan.jobs[job].executions.iter() {
                let index = execution.index;
                let is_held = |run: &mut JobRun| match node.job.operation() {
                    Some(_) => run.hold_back_script(index, execution.reason),
                    None => run.hold_back(index),
                };
                if run.admit(index) && (is_open || !is_held(&mut run)) {
                    let record = run.record(index);
                    run.mark_done(index, record.version, record.provisional);
                }
            }
            _ = shared.reports[job].set(run.report);
        }
    }
    shared.reports.into_iter().map(|report| report.into_inner().unwrap_or_default()).collect()
}
