//! `datoria test`.

mod junit;
mod report;
mod watch;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use futures::{StreamExt, TryStreamExt, stream};

use super::{Access, Failure, Session, migrate};
use crate::config::Target;
use crate::plan::{Bound, Graph};
use crate::sql::Project;
use crate::testing::{Kind, Outcome, Status, Suite};
use crate::warehouse::Warehouse;
use crate::warehouse::local::Local;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  datoria test                         Unit tests, and data tests on what is built
  datoria test --unit --watch          Unit tests, again on each save
  datoria test daily_sales+            The tests of a job and of those downstream
  datoria test --data --from 2025-01   Data tests on the partitions since January
  datoria test --junit report.xml      Also write a report for CI")]
pub struct Args {
    /// Tests by name or glob, a table, or jobs as `run` selects them [default: all]
    #[arg(value_name = "SELECTOR")]
    selectors: Vec<String>,
    /// Run only unit tests. They run in memory, or on BigQuery if --target names it
    #[arg(long)]
    unit: bool,
    /// Run only data tests
    #[arg(long)]
    data: bool,
    /// The first partition that the tests of fields and tables cover
    #[arg(long, value_name = "PARTITION")]
    from: Option<Bound>,
    /// The last partition that they cover
    #[arg(long, value_name = "PARTITION")]
    to: Option<Bound>,
    /// Also write the results to FILE as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Run again whenever a file of the project is saved
    #[arg(long)]
    watch: bool,
}

pub async fn run(session: &Session, args: Args) -> Result<(), Failure> {
    if args.from.zip(args.to).is_some_and(|(from, to)| !from.precedes(to)) {
        return Err(Failure::Usage("--from is after --to".to_owned()));
    }
    if args.watch {
        return watch::run(session).await;
    }
    let project = session.project()?;
    let (graph, _) = Graph::of(&project);
    let mut suite = Suite::select(&project, &graph, &args.selectors).map_err(Failure::Usage)?;
    if args.unit != args.data {
        suite.keep_only(if args.unit { Kind::Unit } else { Kind::Data });
    }
    let mut outcomes = unit_tests(session, &project, &graph, &suite).await?;
    if suite.has_data_tests() {
        let warehouse = session.warehouse(&project, Access::Read).await?;
        let tables: BTreeSet<_> = suite.tables(&project).map(|table| table.id.clone()).collect();
        migrate::preview(session, &project, &*warehouse, Some(&tables)).await?;
        outcomes.extend(suite.run_data_tests(&project, &*warehouse, args.from, args.to).await?);
    }
    report::print(&outcomes, session.format);
    if let Some(path) = &args.junit {
        junit::write(&session.directory.join(path), &outcomes)?;
    }
    if outcomes.iter().any(|outcome| outcome.status == Status::Fail) { Err(Failure::Reported) } else { Ok(()) }
}

async fn unit_tests(
    session: &Session,
    project: &Project,
    graph: &Graph,
    suite: &Suite<'_>,
) -> Result<Vec<Outcome>, Failure> {
    if suite.unit_tests.is_empty() {
        return Ok(Vec::new());
    }
    let warehouse: Arc<dyn Warehouse> = match session.target {
        Target::BigQuery(_) if session.has_target_flag => session.warehouse(project, Access::Read).await?,
        _ => session.cancel_on_signal(Arc::new(Local::in_memory(session.now)?)),
    };
    let prepared = suite.prepare_unit_tests(project, graph);
    let runs = suite.unit_tests.iter().zip(&prepared).map(async |(test, prepared)| match prepared {
        Ok(prepared) => prepared.run(&*warehouse).await,
        Err(errors) => Ok(Outcome::invalid(&test.name, Kind::Unit, errors)),
    });
    Ok(stream::iter(runs).buffered(warehouse.concurrency().max(2)).try_collect().await?)
}
