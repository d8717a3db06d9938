//! The command line: arguments in, tables and JSON out. It holds no product rules.

mod adopt;
mod backfill;
mod check;
mod diagnostics;
mod diff;
mod docs;
mod doctor;
mod explain;
mod failure;
mod import;
mod init;
mod lineage;
mod load;
mod logging;
mod ls;
mod lsp;
mod manifest;
mod markdown;
mod migrate;
mod notices;
mod output;
mod query;
mod render;
mod report;
mod rows;
mod run;
mod sandbox;
mod schema;
mod session;
mod status;
mod test;
mod watch;

use std::path::PathBuf;
use std::process::ExitCode;

use chrono::{DateTime, Utc};
use clap::{CommandFactory, Parser, Subcommand};

use output::Format;
use session::Session;

use crate::model::DatasetId;
use crate::workflow::Failure;

/// Analysis recurses as deep as the SQL nests. Only the pages that are touched take memory.
const STACK_BYTES: usize = 256 << 20;

const VERSION: &str = if cfg!(feature = "v8") {
    concat!(env!("CARGO_PKG_VERSION"), " (V8)")
} else {
    concat!(env!("CARGO_PKG_VERSION"), " (QuickJS)")
};

/// Data pipelines in TypeScript and SQL, on BigQuery or an embedded DuckDB
#[derive(Parser)]
#[command(name = "datoria", version = VERSION, max_term_width = 120, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten, next_help_heading = "Global options")]
    global: Global,
}

const EXAMPLES: &str = "Examples:
  datoria init shop && cd shop   Start a project
  datoria run --plan             See what is missing or stale
  datoria run                    Build it
  datoria test                   Run the unit tests and data tests

Exit status: 0 fine; 1 the project, a query, the data or a test is at fault; 2 wrong usage or environment; 130 interrupted.";

#[derive(Clone, clap::Args)]
struct Global {
    /// Run as if started in DIR
    #[arg(short = 'C', global = true, value_name = "DIR")]
    directory: Option<PathBuf>,
    /// A target of datoria-config.json [default: its defaultTarget, or local]
    #[arg(long, global = true, value_name = "NAME")]
    target: Option<String>,
    /// How to print the result
    #[arg(long, global = true, value_enum, default_value_t = Format::Table)]
    format: Format,
    /// Set the clock, as in 2025-01-15 or 2025-01-15T09:00:00Z; UTC unless it has an offset
    #[arg(long, global = true, value_name = "TIMESTAMP", value_parser = session::parse_now)]
    now: Option<DateTime<Utc>>,
    /// Keep every managed object in this one dataset, with a ledger of its own
    #[arg(long, global = true, value_name = "PROJECT.DATASET", value_parser = session::parse_dataset)]
    dataset: Option<DatasetId>,
    /// Log decisions on stderr; -vv also logs each statement and request. DATORIA_LOG does the same
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    verbose: u8,
}

#[derive(Subcommand)]
enum Command {
    /// Start a working project
    Init(init::Args),
    /// Validate the project offline, and run its checks
    Check(check::Args),
    /// List the project's definitions
    Ls(ls::Args),
    /// Print the columns of a table, view or job, as a `schema` declares them
    Schema(schema::Args),
    /// Print the graph of jobs as JSON, for an orchestrator
    Manifest(manifest::Args),
    /// Show a calendar of built, stale, waiting and failed partitions
    Status(status::Args),
    /// Print the SQL that BigQuery gets
    Render(render::Args),
    /// Build what is missing or stale
    Run(run::Args),
    /// Rebuild partitions, and the downstream partitions that read them
    Backfill(backfill::Args),
    /// Create and alter tables, views and routines
    Migrate(migrate::Args),
    /// Count the rows that another tool left in the jobs' tables as built
    Adopt(adopt::Args),
    /// Run unit tests, and data tests on what is built
    Test(test::Args),
    /// Run GoogleSQL on the target
    Query(query::Args),
    /// Replace a table's partitions with the rows of files
    Load(load::Args),
    /// Show where a table's columns come from, or go
    Lineage(lineage::Args),
    /// Run a report on the project's metadata
    Report(report::Args),
    /// Write the explorer: one page with the graph, the columns and their lineage
    Docs(docs::Args),
    /// Compare the values of two tables or views
    Diff(diff::Args),
    /// Build what a branch changes in a dataset of its own
    Sandbox(sandbox::Args),
    /// Write source definitions from live BigQuery tables
    Import(import::Args),
    /// Try the target's credentials, and what datoria assumes of BigQuery
    Doctor(doctor::Args),
    /// Say what a diagnostic's code means
    Explain(explain::Args),
    /// Serve an editor: diagnostics, completion and navigation in sql templates
    Lsp(lsp::Args),
    /// Print a shell's completion script
    #[command(after_help = "Examples:\n  source <(datoria completions bash)")]
    Completions {
        /// The shell to complete for
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn prints(&self, format: Format) -> bool {
        match format {
            Format::Table | Format::Json => true,
            Format::Csv => matches!(self, Self::Query(_) | Self::Report(_)),
            Format::Markdown => matches!(self, Self::Diff(_) | Self::Sandbox(_)),
            Format::Dot | Format::Mermaid | Format::Openlineage => matches!(self, Self::Lineage(_)),
        }
    }
}

/// Runs the `datoria` command with this process's arguments. Call it first, on the main thread.
///
/// Definitions must give the same dates on every machine, so the JavaScript engine needs `TZ=UTC`, and
/// `V82JSC_NO_BC_CACHE=1` keeps it out of the user's cache folder. Changing the environment is not safe while other
/// threads may exist. So unless the caller has set both, this replaces the process with a copy of itself that has them.
pub fn main() -> ExitCode {
    if let Err(error) = crate::host::prepare_process() {
        return failure::report(&Failure::Environment(format!("cannot restart with TZ=UTC: {error}"))).into();
    }
    let cli = Cli::parse();
    let worker = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(|| {
        let outcome = start(cli).and_then(|()| output::finish());
        outcome.map_or_else(|failure| failure::report(&failure), |()| 0)
    });
    ExitCode::from(match worker {
        Ok(worker) => worker.join().unwrap_or(101),
        Err(error) => failure::report(&error.into()),
    })
}

fn start(Cli { command, global }: Cli) -> Result<(), Failure> {
    if !command.prints(global.format) {
        return Err(Failure::Usage(format!("this command has no `--format {}`", global.format)));
    }
    logging::start(global.verbose)?;
    // It fails only if the pool exists, and then it serves as it is.
    let _ = rayon::ThreadPoolBuilder::new().stack_size(STACK_BYTES).build_global();
    let runtime = tokio::runtime::Builder::new_multi_thread().thread_stack_size(STACK_BYTES).enable_all().build()?;
    let outcome = runtime.block_on(async {
        let session = match command {
            Command::Lsp(_) => return tokio::task::block_in_place(|| lsp::run(&global)),
            Command::Init(_) | Command::Explain(_) | Command::Completions { .. } => Session::outside_project(global)?,
            Command::Check(_) => {
                let format = global.format;
                Session::open(global).map_err(|failure| check::as_result(failure, format))?
            }
            _ => Session::open(global)?,
        };
        session.catch_signals()?;
        let outcome = dispatch(command, &session).await;
        if outcome.is_err() && session.cancel.is_cancelled() { Err(Failure::Interrupted) } else { outcome }
    });
    runtime.shutdown_background();
    outcome
}

async fn dispatch(command: Command, session: &Session) -> Result<(), Failure> {
    match command {
        Command::Init(args) => init::run(session, args).await,
        Command::Check(args) => check::run(session, args).await,
        Command::Ls(args) => ls::run(session, args).await,
        Command::Schema(args) => schema::run(session, args).await,
        Command::Manifest(args) => manifest::run(session, args),
        Command::Status(args) => status::run(session, args).await,
        Command::Render(args) => render::run(session, args).await,
        Command::Run(args) => run::run(session, args).await,
        Command::Backfill(args) => backfill::run(session, args).await,
        Command::Migrate(args) => migrate::run(session, args).await,
        Command::Adopt(args) => adopt::run(session, args).await,
        Command::Test(args) => test::run(session, args).await,
        Command::Query(args) => query::run(session, args).await,
        Command::Load(args) => load::run(session, args).await,
        Command::Lineage(args) => lineage::run(session, args).await,
        Command::Report(args) => report::run(session, args).await,
        Command::Docs(args) => docs::run(session, args).await,
        Command::Diff(args) => diff::run(session, args).await,
        Command::Sandbox(args) => sandbox::run(session, args).await,
        Command::Import(args) => import::run(session, args).await,
        Command::Doctor(args) => doctor::run(session, args).await,
        Command::Explain(args) => explain::run(session, args),
        // It has no one project, so `start` runs it without a session.
        Command::Lsp(_) => Ok(()),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "datoria", &mut script);
            output::print_raw(&String::from_utf8_lossy(&script));
            Ok(())
        }
    }
}
