//! Runs a `MergeJob` or a `HistoryJob`: asks what has changed in its log, and builds the table from that and itself.

use std::sync::Arc;

use super::attempt::Published;
use super::job::JobRun;
use super::whole;
use crate::model::{Fragment, Partition, Rows, Value};
use crate::plan::facts::{Facts, Ledger, Note, NoteKind, Record};
use crate::plan::{Graph, JobIndex, Log, Memory, Node, Request, Snapshot, Update};
use crate::sql::{Folding, Pass, Project, Statement};
use crate::testing::TableTests;
use crate::warehouse::{Error, Result};

/// How often the log is surveyed for one write, if it keeps changing in between.
const MOST_SURVEYS: usize = 4;

pub async fn attempt(run: &JobRun<'_>, tests: Option<&TableTests>, record: &Record) -> Result<Published> {
    let (runner, node) = (run.runner, run.node);
    let unknown = || Error::Invalid(format!("the columns of the log of `{}` are not known", node.name()));
    let log = Log::of(node, runner.request.now).ok_or_else(unknown)?;
    let memory = usable_memory(node, &run.ledger, runner.request, run.job);
    // A mark means that a write may have happened without its record, or that a restatement did not finish.
    let is_marked = run.ledger.is_marked(Partition::Whole);
    if memory.is_none() && !runner.request.forced[run.job] && !runner.request.isolated {
        refuse_loss(run, &log, is_marked).await?;
    }
    let name = log.folding.log.id.short();
    let missed = memory.as_ref().and_then(|memory| log.missed(memory)).map(|first| {
        format!("partitions of {name} from {first} on expired before this job read them: any rows they had are missing")
    });

    let mut suspect: Option<Partition> = None;
    for _ in 0..MOST_SURVEYS {
        let mut update = Update::new(&log, &run.snapshots, runner.facts, memory.clone(), is_marked);
        suspect.into_iter().for_each(|first| update.suspect(first));
        let pass = survey(run, log.folding, &mut update).await?;
        let doubts = doubts(run, log.folding, &update, &pass).await?;
        match write(run, log.folding, &pass, tests, &update.memory.added_to(record)).await {
            Err(Error::Query(why)) if why.contains(Folding::UNSEALED) => {
                tracing::debug!(job = node.name(), "{}", Folding::UNSEALED);
                suspect = suspect.into_iter().chain(pass.partitions.map(|(first, _)| first)).min();
            }
            Ok(mut published) if published.refused.is_empty() => {
                published.warnings.extend(missed.into_iter().chain(doubts).map(|doubt| (Partition::Whole, doubt)));
                return Ok(published);
            }
            outcome => return outcome,
        }
    }
    Err(Error::Query(format!(
        "{name} had other rows each of the {MOST_SURVEYS} times that it was read, so nothing was written: either its \
         old rows are being changed, or it is a view whose `key`, `orderBy` or `deleted` is not repeatable"
    )))
}

/// Asks what has changed in the log, and decides what to read of it.
async fn survey(run: &JobRun<'_>, folding: &Folding, update: &mut Update<'_>) -> Result<Pass> {
    // A debug build checks the seals on every warehouse, as an assertion that the job's memory is true.
    let is_shared = run.runner.warehouse.is_shared() || cfg!(debug_assertions);
    let (first, deletions) = update.survey();
    update.learn(&ask(run, &folding.survey(first, &deletions)).await?.rows).map_err(Error::Query)?;
    if let Some(withdrawn) = folding.withdrawn(&update.pass(is_shared))
        && count(run, &withdrawn).await? > 0
    {
        update.distrust();
    }
    let pass = update.pass(is_shared);
    let partitions = pass.partitions.map_or("none".to_owned(), |(first, last)| format!("{first}..{last}"));
    tracing::debug!(job = run.node.name(), partitions, "reading the log");
    Ok(pass)
}

/// Says where the table may come to differ from what the whole log would give, because some of that has expired.
async fn doubts(run: &JobRun<'_>, folding: &Folding, update: &Update<'_>, pass: &Pass) -> Result<Vec<String>> {
    let log = folding.log.id.short();
    let questions = [
        (
            update.ambiguous().and_then(|(oldest, newest)| folding.unexplained(pass, &oldest, &newest)),
            format!("kept a row that {log} no longer has, which may have expired or been withdrawn"),
        ),
        (folding.revived(pass), format!("added a late row, though a newer deletion may have expired in {log}")),
        (
            folding.orphaned(pass).filter(|_| update.has_doubts()),
            format!("removed a withdrawn row, and the one before it may have expired in {log}"),
        ),
        (folding.rewritten(pass), format!("changed old versions, and later changes may have expired in {log}")),
    ];
    let mut doubts = Vec::new();
    for (query, what) in questions {
        let Some(query) = query else { continue };
        if let Some([Value::Int64(keys), Value::String(key)]) = ask(run, &query).await?.rows.first().map(Vec::as_slice)
        {
            let which = if *keys == 1 { format!("the key {key}") } else { format!("{keys} keys, such as {key}") };
            doubts.push(format!("for {which}: {what}"));
        }
    }
    doubts.extend(update.redeleted.filter(|_| pass.expired.is_some()).map(|partition| {
        format!(
            "the deletions in {log} {partition} have changed: if one was withdrawn, its key may stay deleted, as the \
             row before it may have expired"
        )
    }));
    Ok(doubts)
}

/// Changes only the rows that it has to, if the warehouse can do that and no test needs to see the whole table first.
async fn write(
    run: &JobRun<'_>,
    folding: &Folding,
    pass: &Pass,
    tests: Option<&TableTests>,
    record: &Record,
) -> Result<Published> {
    let (project, table) = (run.runner.project, &run.node.table);
    if let Some((outdated, rows)) = folding.patch(pass).filter(|_| tests.is_none()) {
        let (outdated, rows) = (compile(project, &outdated)?, compile(project, &rows)?);
        if let Some(rows) = run.runner.warehouse.patch(table, &outdated, &rows, record).await? {
            return Ok(Published { rows: Some(rows), ..Published::default() });
        }
    }
    // The rows may be written and their record lost. The mark then tells the next run not to trust the table.
    let mark =
        Note { partition: Partition::Whole, about: run.ledger.version(Partition::Whole), kind: NoteKind::Marked };
    let rows = Arc::new(compile(project, &folding.rows(pass))?);
    whole::staged(run, &rows, tests, record, &[(table.id.clone(), vec![mark])]).await
}

/// What the job remembers, unless it is to be built from scratch.
fn usable_memory(node: &Node, ledger: &Ledger, request: &Request, job: JobIndex) -> Option<Memory> {
    let is_asked = request.mode == crate::plan::Mode::Backfill && request.selected[job] && request.speaks_of(node.axis);
    let has_logic = ledger.has_logic(ledger.get(Partition::Whole)?, &node.query, &node.table);
    Memory::of(ledger).filter(|_| has_logic && !is_asked && !request.rewrites.reshapes(&node.table.id))
}

/// Fails if building from scratch would lose rows, because the log no longer has them.
async fn refuse_loss(run: &JobRun<'_>, log: &Log<'_>, is_marked: bool) -> Result<()> {
    let (table, job) = (run.node.table.id.short(), run.node.name());
    let loss = match Memory::of(&run.ledger) {
        Some(memory) => log.loss(&memory),
        // The rows are from another kind of job or another partitioning, unless a first build was cut short.
        None if log.expires() && !is_marked && count(run, &log.folding.size()).await? > 0 => Some(format!(
            "{table} holds rows of which the ledger knows nothing, and which may have expired in its log; to replace \
             them, run `datoria backfill {job} --force`"
        )),
        None => None,
    };
    loss.map_or(Ok(()), |message| Err(Error::Invalid(message)))
}

/// The query that the job's next run would have if no row were late, for a dry run. `None` if it reads all of the log.
pub fn likely_query(
    project: &Project,
    graph: &Graph,
    facts: &Facts,
    request: &Request,
    job: JobIndex,
) -> Option<Statement> {
    let node = &graph.jobs[job];
    let (log, ledger) = (Log::of(node, request.now)?, facts.ledgers.get(&node.table.id)?);
    let memory = usable_memory(node, ledger, request, job)?;
    let snapshots: Vec<_> = node.inputs.iter().map(|input| Snapshot::of(graph, request, facts, input)).collect();
    let update = Update::new(&log, &snapshots, facts, Some(memory), ledger.is_marked(Partition::Whole));
    compile(project, &log.folding.rows(&update.outline()?)).ok()
}

fn compile(project: &Project, query: &Fragment) -> Result<Statement> {
    let first = |errors: Vec<crate::diagnostic::Diagnostic>| errors.into_iter().next().map(|error| error.message);
    project.compile(query, &[]).map_err(|errors| Error::Invalid(first(errors).unwrap_or_default()))
}

async fn ask(run: &JobRun<'_>, query: &Fragment) -> Result<Rows> {
    run.runner.warehouse.query(&compile(run.runner.project, query)?, Partition::Whole).await
}

async fn count(run: &JobRun<'_>, query: &Fragment) -> Result<i64> {
    match ask(run, query).await?.rows.first().map(Vec::as_slice) {
        Some([Value::Int64(count)]) => Ok(*count),
        _ => Err(Error::Environment("the warehouse answered a count with something else".to_owned())),
    }
}
