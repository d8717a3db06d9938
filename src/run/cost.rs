//! What a plan would ask of the warehouse: room for its partitions, and money, as told by
//! the warehouse's dry runs of a few executions of each job.

use futures::{StreamExt, TryStreamExt};

use super::groups::group_size;
use super::{fold, foresee};
use crate::model::Partition;
use crate::plan::{Graph, JobIndex, Plan, Ranges, Request, Span, facts::Facts};
use crate::sql::{Project, Statement};
use crate::testing::TableTests;
use crate::warehouse::{Error, Result, Warehouse};

/// Dry runs for each job. They are free, but each is a request.
const SAMPLE: usize = 8;

#[derive(Clone, Debug, PartialEq)]
pub struct Cost {
    pub job: JobIndex,
    /// How many a run would try.
    pub executions: usize,
    pub bytes: Option<u64>,
    pub basis: Basis,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Basis {
    /// Every execution had a dry run.
    Exact,
    /// From this many dry runs.
    Extrapolated(usize),
    /// Why there is no figure.
    Unknown(String),
}

/// For each job that has executions which a run would try, in the graph's order.
pub async fn estimate(
    project: &Project,
    graph: &Graph,
    facts: &Facts,
    request: &Request,
    plan: &Plan,
    warehouse: &dyn Warehouse,
) -> Result<Vec<Cost>> {
    let first_built: Vec<Ranges> = (graph.jobs.iter().zip(&plan.jobs))
        .map(|(node, plan)| {
            let ledger = facts.ledgers.get(&node.table.id);
            let planned = plan.executions.indices();
            planned
                .filter(|index| ledger.is_none_or(|ledger| ledger.get(node.axis.partition(*index)).is_none()))
                .collect()
        })
        .collect();
    let forecast = &foresee(project, graph, facts, request, plan, warehouse);
    let due =
        |job: JobIndex| plan.jobs[job].executions.indices().filter(move |at| !forecast[job].unfinished.contains(*at));
    let (jobs, first_built) = ((0..graph.jobs.len()).filter(|job| due(*job).next().is_some()), &first_built);
    let costs = jobs.map(|job| {
        let (instead, due) = (fold::likely_query(project, graph, facts, request, job), Vec::from_iter(due(job)));
        async move {
            let own = of_job(graph, &due, first_built, job, instead, warehouse).await?;
            with_lookups(own, project, graph, &due, warehouse).await
        }
    });
    futures::stream::iter(costs).buffered(warehouse.concurrency().max(1)).try_collect().await
}

/// `instead` is the query that will run, if that is not the job's own.
async fn of_job(
    graph: &Graph,
    executions: &[i64],
    first_built: &[Ranges],
    job: JobIndex,
    instead: Option<Statement>,
    warehouse: &dyn Warehouse,
) -> Result<Cost> {
    let node = &graph.jobs[job];
    let unknown =
        |why: &str| Cost { job, executions: executions.len(), bytes: None, basis: Basis::Unknown(why.to_owned()) };
    if node.query.script.as_ref().is_some_and(|script| !script.is_simple) {
        return Ok(unknown("a dry run does not see all of a script"));
    }
    // A dry run over partitions that are yet to be built would find them empty, and call that cheap.
    let measurable: Vec<_> = (executions.iter().map(|index| node.axis.partition(*index)))
        .filter(|partition| {
            let mut built_later = node.inputs.iter().filter_map(|input| {
                first_built[input.writer()?].first_in(if input.filler.is_some() {
                    Span::ALL
                } else {
                    input.span(*partition)
                })
            });
            built_later.next().is_none()
        })
        .collect();
    let count = measurable.len().min(SAMPLE);
    if count == 0 {
        return Ok(unknown("its inputs are not built yet"));
    }
    let mut total = 0u128;
    for step in 0..count {
        match warehouse
            .estimate(
                instead.as_ref().unwrap_or(&node.query),
                measurable[(2 * step + 1) * measurable.len() / (2 * count)],
            )
            .await
        {
            Ok(Some(bytes)) => total += u128::from(bytes),
            Ok(None) => return Ok(unknown("the warehouse has no estimate")),
            Err(error @ (Error::Cancelled | Error::Environment(_) | Error::Transient(_))) => return Err(error),
            Err(error) => return Ok(unknown(&format!("its dry run failed: {error}"))),
        }
    }
    let bytes = u64::try_from(total * executions.len() as u128 / count as u128).unwrap_or(u64::MAX);
    Ok(Cost {
        job,
        executions: executions.len(),
        bytes: Some(bytes),
        basis: if count == executions.len() && node.query.folding.is_none() {
            Basis::Exact
        } else {
            Basis::Extrapolated(count)
        },
    })
}

/// Adds what the job's `references` tests read of other tables, which is paid for again with each group.
async fn with_lookups(
    cost: Cost,
    project: &Project,
    graph: &Graph,
    executions: &[i64],
    warehouse: &dyn Warehouse,
) -> Result<Cost> {
    let node = &graph.jobs[cost.job];
    let (Some(bytes), Some(tests)) = (cost.bytes, TableTests::of(project, &node.table)) else { return Ok(cost) };
    let limit = if node.reads_itself() { 1 } else { warehouse.group_limit(&node.table, &node.query) };
    let groups: Vec<_> = executions.chunks(group_size(executions.len(), limit)).collect();
    let count = groups.len().min(SAMPLE);
    let unknown = |why: String| Cost { bytes: None, basis: Basis::Unknown(why), ..cost.clone() };
    let mut total = 0u128;
    for group in (0..count).map(|step| groups[(2 * step + 1) * groups.len() / (2 * count)]) {
        let [first, last] = [group[0], group[group.len() - 1]].map(|index| node.axis.partition(index));
        for lookup in tests.lookups(project, first, last) {
            match warehouse.estimate(&lookup, Partition::Whole).await {
                Ok(Some(more)) => total += u128::from(more),
                Ok(None) => return Ok(unknown("a table that its tests look in has no estimate".to_owned())),
                Err(error @ (Error::Cancelled | Error::Environment(_) | Error::Transient(_))) => return Err(error),
                Err(error) => return Ok(unknown(format!("the dry run of its tests failed: {error}"))),
            }
        }
    }
    let more = u64::try_from(total * groups.len() as u128 / count.max(1) as u128).unwrap_or(u64::MAX);
    let basis = if more > 0 && count < groups.len() { Basis::Extrapolated(count) } else { cost.basis };
    Ok(Cost { bytes: Some(bytes.saturating_add(more)), basis, ..cost })
}

/// Asks the warehouse whether a job's table can hold the partitions that the plan would add to it.
pub async fn vet_growth(
    graph: &Graph,
    facts: &Facts,
    plan: &Plan,
    job: JobIndex,
    warehouse: &dyn Warehouse,
) -> Result<()> {
    let (node, plan) = (&graph.jobs[job], &plan.jobs[job]);
    let ledger = facts.ledgers.get(&node.table.id);
    let is_fresh = |index: &i64| ledger.is_none_or(|ledger| ledger.get(node.axis.partition(*index)).is_none());
    let fresh = plan.executions.indices().filter(is_fresh).count();
    let built = ledger.map_or(0, |ledger| ledger.entries().len());
    if fresh == 0 { Ok(()) } else { warehouse.vet_growth(&node.table, built as u64, fresh as u64).await }
}
