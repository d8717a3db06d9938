//! `datoria run`, with the flags and the output that `backfill` and `sandbox` share.

mod cost;
mod events;
mod json;
mod progress;
mod text;

use std::num::NonZeroUsize;
use std::ops::Deref;
use std::path::PathBuf;

pub use cost::{amount, money};
use events::EventLog;
pub use json::Lazy;
pub use text::{MOST_LINES, abridge, runs};

use super::{Failure, Format, Session, output};
use crate::config::ByteSize;
use crate::plan::{Bound, Mode};
use crate::workflow::run::{self, Action, Observer, Outcome, Selection, Survey, Watcher};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  datoria run --plan                See what would be built, and why
  datoria run                       Build it
  datoria run +monthly_sales        Only this job and those that it reads
  datoria run --exclude tag:slow    All but these
  datoria run --to 2025-01-15       Up to this day, even if it is still running")]
pub struct Args {
    #[command(flatten)]
    selection: SelectionArgs,
    #[command(flatten)]
    options: Options,
    #[command(flatten)]
    scheduling: Scheduling,
}

#[derive(Clone, Default, clap::Args)]
pub struct SelectionArgs {
    /// Jobs and views: a name, a glob, +job (with upstream), job+ (with downstream), tag:x, or a,b (both) [default: all]
    #[arg(value_name = "SELECTOR")]
    pub selectors: Vec<String>,
    /// Leave out what this selector chooses; it may be given several times
    #[arg(long, value_name = "SELECTOR")]
    pub exclude: Vec<String>,
    /// The first partition, as in 2025-01-15T09, 2025-01-15, 2025-01, 2025 or 100
    #[arg(long, value_name = "PARTITION", allow_negative_numbers = true)]
    pub from: Option<Bound>,
    /// The last partition, which may be the running period [default: the last that has ended]
    #[arg(long, value_name = "PARTITION", allow_negative_numbers = true)]
    pub to: Option<Bound>,
}

impl SelectionArgs {
    pub fn selection(&self) -> Selection {
        Selection {
            selectors: self.selectors.clone(),
            excluded: self.exclude.clone(),
            from: self.from,
            to: self.to,
            ..Selection::default()
        }
    }
}

#[derive(Clone, Default, clap::Args)]
pub struct Options {
    /// Show what would be built and why, and build nothing
    #[arg(long)]
    pub plan: bool,
    /// With --plan: estimate the bytes and the money, from dry runs
    #[arg(long, requires = "plan")]
    pub cost: bool,
    /// How many jobs to run at once [default: the target's own]
    #[arg(long, value_name = "N")]
    pub concurrency: Option<NonZeroUsize>,
    /// Run one statement for each partition
    #[arg(long)]
    pub no_fuse: bool,
}

#[derive(clap::Args)]
pub struct Scheduling {
    /// Exit with 1 if a selected partition still waits for an input
    #[arg(long)]
    require_complete: bool,
    /// Write a line of JSON to FILE as each thing happens; - is stdout
    #[arg(long, value_name = "FILE", conflicts_with = "plan")]
    events: Option<PathBuf>,
    /// Stop, with exit 2, before the run would bill more than this, as in "500 GB" [default: maximumBytesPerRun]
    #[arg(long, value_name = "SIZE", conflicts_with = "plan")]
    max_bytes: Option<ByteSize>,
}

pub async fn run(session: &Session, args: Args) -> Result<(), Failure> {
    command(session, Mode::Run, &args.selection.selection(), &args.options, &args.scheduling).await
}

pub async fn command(
    session: &Session,
    mode: Mode,
    selection: &Selection,
    options: &Options,
    scheduling: &Scheduling,
) -> Result<(), Failure> {
    let events = scheduling.events.as_deref().map(|path| EventLog::create(session, path)).transpose()?;
    let has_stdout = events.as_ref().is_none_or(|events| !events.is_stdout());
    if !has_stdout && session.format == Format::Json {
        return Err(Failure::Usage(
            "`--events -` and `--format json` both need stdout; give --events a file".to_owned(),
        ));
    }
    let display = LiveOutput { events };
    let workspace = session.with_budget(scheduling.max_bytes);
    let outcome = run::plan_or_build(&workspace, &session.analysis(), mode, selection, options.action(&display)).await;
    let (outcome, result) = match outcome {
        Ok(outcome) => {
            match session.format {
                _ if !has_stdout => {}
                Format::Json => output::print_json(&Shown(&outcome)),
                _ => Shown(&outcome).print(),
            }
            let result = if scheduling.require_complete { outcome.require_complete() } else { outcome.result() };
            (Some(outcome), result)
        }
        Err(failure) => (None, Err(failure)),
    };
    match display.events {
        Some(events) => events.end(outcome.as_ref(), result),
        None => result,
    }
}

impl Options {
    pub fn action<'a>(&self, watcher: &'a LiveOutput) -> Action<'a> {
        if self.plan {
            Action::Plan { cost: self.cost }
        } else {
            Action::Build { concurrency: self.concurrency, fuse: !self.no_fuse, watcher }
        }
    }
}

/// What is shown while a build goes on: progress on stderr, and the events if they were asked for.
#[derive(Default)]
pub struct LiveOutput {
    events: Option<EventLog>,
}

impl Watcher for LiveOutput {
    fn watch<'a>(&'a self, survey: &'a Survey) -> Observer<'a> {
        self.events.iter().for_each(|events| events.planned(survey));
        let progress = progress::Progress::new(&survey.graph, &survey.plan);
        Box::new(move |job, event| {
            self.events.iter().for_each(|events| events.observe(survey, job, &event));
            progress.show(job, event);
        })
    }
}

/// An outcome as the command shows it: `print` is for people, and it serialises as the JSON result of `run`.
pub struct Shown<'a>(pub &'a Outcome);

impl Deref for Shown<'_> {
    type Target = Outcome;

    fn deref(&self) -> &Outcome {
        self.0
    }
}
