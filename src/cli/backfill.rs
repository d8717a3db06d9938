//! `datoria backfill`.

use super::run::{Options, Scheduling, SelectionArgs, command};
use super::{Failure, Session};
use crate::plan::Mode;
use crate::workflow::run::Selection;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  datoria backfill daily_sales --from 2025-01-10 --to 2025-01-14   These days, and what read them
  datoria backfill --changed --plan                                See what edited queries would restate

If it is interrupted, the next `datoria run` finishes it.")]
pub struct Args {
    #[command(flatten)]
    selection: SelectionArgs,
    /// Only the partitions that were built before their job's logic changed
    #[arg(long)]
    changed: bool,
    /// Also rebuild the protected partitions of the jobs that are given by name
    #[arg(long)]
    force: bool,
    /// Record the named operations as having run, and do not run their scripts
    #[arg(long, conflicts_with_all = ["changed", "force", "from", "to", "cost"])]
    mark_done: bool,
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    scheduling: Scheduling,
}

pub async fn run(session: &Session, args: Args) -> Result<(), Failure> {
    let mode = if args.changed { Mode::BackfillChanged } else { Mode::Backfill };
    command(
        session,
        mode,
        &Selection { force: args.force, mark_done: args.mark_done, ..args.selection.selection() },
        &args.options,
        &args.scheduling,
    )
    .await
}
