//! Runs a job that fills its whole table, and narrows the plan once it is known what the table then holds.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::attempt::Published;
use super::job::{self, JobRun};
use super::{JobReport, Runner, Shared, fold};
use crate::diagnostic::Severity;
use crate::model::{JobKind, ObjectId, Partition, Partitioning, Table};
use crate::plan::facts::{Note, Record, Wanted};
use crate::plan::{self, JobIndex, Node, Plan, Request};
use crate::sql::Statement;
use crate::testing::TableTests;
use crate::warehouse::{Content, Error, Result};

/// What the whole-table jobs of one run have done so far.
#[derive(Default)]
pub struct Rewriting(Mutex<State>);

#[derive(Default)]
struct State {
    revised: Option<Arc<(Request, Plan)>>,
    reshaped: HashSet<ObjectId>,
}

impl Rewriting {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn into_plan(self) -> Option<Plan> {
        let revised = self.state().revised.take()?;
        Arc::into_inner(revised).map(|(_, plan)| plan)
    }
}

/// Runs any job by the newest plan. A revision only touches jobs downstream of its cause, and none of those has begun.
pub async fn run_job(runner: &Runner<'_>, shared: &Shared, job: JobIndex) -> JobReport {
    let revised = shared.rewriting.state().revised.clone();
    let current = revised.as_deref().map_or(*runner, |(request, plan)| Runner { request, plan, ..*runner });
    let report = job::run(&current, shared, job).await;
    if !report.done.is_empty()
        && runner.graph.jobs[job].job.kind.is_whole()
        && let Err(error) = revise(runner, shared, job, &report).await
    {
        // The readers cannot record what they read, so they must not run.
        _ = shared.halted.set(error);
    }
    report
}

/// Plans again with the new contents of the job's tables, if another job of this run goes by those contents.
async fn revise(runner: &Runner<'_>, shared: &Shared, job: JobIndex, report: &JobReport) -> Result<()> {
    let Runner { graph, facts, warehouse, .. } = *runner;
    let read = graph.jobs.iter().flat_map(|node| &node.inputs).filter(|input| input.filler == Some(job));
    let tables: BTreeMap<_, _> = read.map(|input| (&input.table.id, input.table.clone())).collect();
    if tables.is_empty() {
        return Ok(());
    }
    let wanted = Wanted { read: tables.into_values().collect(), ..Wanted::default() };
    let mut found = runner.retry(Some(job), || warehouse.facts(&wanted)).await?.contents;
    let node = &graph.jobs[job];
    let version = report.adopted.get(&node.start).copied().unwrap_or_else(|| shared.version(job, node.start));
    let mut state = shared.rewriting.state();
    let mut request = state.revised.as_ref().map_or(runner.request, |revised| &revised.0).clone();
    for table in &wanted.read {
        let mut contents = found.remove(&table.id).unwrap_or_default();
        // A produced table without versions goes by its operation's, as it will in later plans.
        if contents.opaque && node.job.operation().is_some() {
            contents.rest = Some(version);
        }
        request.rewrites.done.insert(table.id.clone(), contents);
    }
    let plan = plan::plan(graph, facts, &request).map_err(|refusal| Error::Environment(refusal.message))?;
    tracing::debug!(job = node.name(), executions = plan.executions(), "planned again after a table was rewritten");
    state.revised = Some(Arc::new((request, plan)));
    Ok(())
}

/// One try at the job's one execution.
pub async fn attempt(run: &JobRun<'_>, tests: Option<&TableTests>, record: &Record) -> Result<Published> {
    let (runner, node) = (run.runner, run.node);
    if let JobKind::Fold(_) = node.job.kind {
        return fold::attempt(run, tests, record).await;
    }
    if tests.is_none() && !runner.request.rewrites.reshapes(&node.table.id) {
        let (content, records) = (Content::Query(&node.query), std::slice::from_ref(record));
        return Ok(Published {
            rows: runner.warehouse.replace(&node.table, content, records).await?,
            ..Published::default()
        });
    }
    staged(run, &node.query, tests, record, &[]).await
}

/// Runs `query` into a staged table, tests that, and publishes it. `notes` go to the ledger just before the rows.
pub async fn staged(
    run: &JobRun<'_>,
    query: &Arc<Statement>,
    tests: Option<&TableTests>,
    record: &Record,
    notes: &[(ObjectId, Vec<Note>)],
) -> Result<Published> {
    let (runner, node, warehouse) = (run.runner, run.node, run.runner.warehouse);
    let staged = warehouse.stage(&node.table, query, &[Partition::Whole]).await?;
    let published = async {
        let mut published = judge(runner, tests, &staged).await?;
        if published.refused.is_empty() {
            if !notes.is_empty() {
                warehouse.note(notes).await?;
            }
            published.rows = publish(runner, run.shared, node, &staged, record).await?;
        }
        Ok(published)
    };
    let published = published.await;
    // A staged table that stays behind is cleared away later, and must not hide what became of the rows.
    _ = warehouse.discard(&staged).await;
    published
}

async fn judge(runner: &Runner<'_>, tests: Option<&TableTests>, staged: &Arc<Table>) -> Result<Published> {
    let mut judged = Published { rows: Some(0), ..Published::default() };
    let Some(tests) = tests else { return Ok(judged) };
    // The partitions are published together, so they are judged together: a key must be unique across them.
    let staged = Arc::new(Table { partitioning: Partitioning::Unpartitioned, ..Table::clone(staged) });
    let broken_tests = judged.broken_tests.insert(BTreeSet::new());
    for finding in tests.judge(runner.project, runner.warehouse, &staged).await? {
        broken_tests.insert(finding.test);
        match finding.severity {
            Severity::Error => judged.refused.entry(Partition::Whole).or_default().push(finding.message),
            Severity::Warning => judged.warnings.push((Partition::Whole, finding.message)),
        }
    }
    if !judged.refused.is_empty() {
        judged.warnings.clear();
    }
    Ok(judged)
}

/// Also makes the schema changes that have waited for these rows.
async fn publish(
    runner: &Runner<'_>,
    shared: &Shared,
    node: &Node,
    staged: &Arc<Table>,
    record: &Record,
) -> Result<Option<u64>> {
    let (table, deferred, records) = (&node.table, &runner.request.rewrites.deferred, std::slice::from_ref(record));
    let Some(change) = deferred.of_table(&table.id) else {
        return runner.warehouse.replace(table, Content::Staged(staged), records).await;
    };
    let rows = runner.warehouse.replace(table, Content::Reshaped(staged, change), records).await?;
    let unblocked = {
        let reshaped = &mut shared.rewriting.state().reshaped;
        reshaped.insert(table.id.clone());
        deferred.unblocked_by(&table.id, |id| reshaped.contains(id))
    };
    runner.warehouse.apply_all(&unblocked).await?;
    Ok(rows)
}
