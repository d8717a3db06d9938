//! `datoria migrate`.

use std::collections::BTreeSet;

use serde::Serialize;

use super::output::some_of;
use super::{Failure, Format, Session, output};
use crate::plan::migrate::{Change, Migration, Uses};
use crate::workflow::migrate;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  datoria migrate --plan    Show the changes, and the jobs that they affect
  datoria migrate           Make them, unless one could lose data
  datoria migrate --force   Make those too")]
pub struct Args {
    /// Show the changes without making them
    #[arg(long)]
    plan: bool,
    /// Also make the changes that could lose data, or that remove or loosen a row access policy
    #[arg(long)]
    force: bool,
}

pub async fn run(session: &Session, args: Args) -> Result<(), Failure> {
    let project = session.project()?;
    let project = session.complete(&project).await?.unwrap_or(project);
    let (migration, applied) = if args.plan {
        (migrate::plan(session, &project).await?, false)
    } else {
        migrate::apply(session, &project, args.force).await?
    };
    let uses = Uses::of(&project);
    match session.format {
        Format::Json => output::print_json(&Report::of(&migration, &uses, applied)),
        _ => print(&migration, &uses, applied),
    }
    if applied || args.plan { Ok(()) } else { Err(migrate::refusal(&migration.changes)) }
}

/// Each change, and whether it waits for a job.
fn listed(Migration { changes, deferred, .. }: &Migration) -> impl Iterator<Item = (&Change, bool)> {
    changes.iter().map(|change| (change, false)).chain(deferred.changes().map(|change| (change, true)))
}

fn print(migration: &Migration, uses: &Uses<'_>, applied: bool) {
    let Migration { changes, deferred, orphans, foreign_access } = migration;
    for (change, is_deferred) in listed(migration) {
        output::print(&output::safe(&change.object()));
        for difference in &change.differences {
            let marks = [
                (difference.widens, "widens access", output::Color::Yellow),
                (difference.breaking, "breaking", output::Color::Red),
            ];
            let marks = marks.into_iter().filter(|(applies, ..)| *applies);
            let mark: String = marks.map(|(_, word, color)| format!("  {}", output::paint(word, color))).collect();
            output::print_raw(&format!("  {}{mark}\n", output::safe(&difference.text)));
        }
        for hint in change.rename_hints() {
            output::print_raw(&format!("  hint: {}\n", output::safe(&hint)));
        }
        if is_deferred {
            output::print("  left to the next run, which changes a table that is filled whole together with its rows");
        }
        let jobs: Vec<_> = uses.affected_jobs(change).into_iter().collect();
        if !jobs.is_empty() {
            output::print(&format!("  affects {}: {}", output::count(jobs.len(), "job"), some_of(&jobs)));
        }
    }
    for (id, kind) in orphans {
        output::print(&format!("{id}\n  this {kind} is not in the project, and is left as it is"));
    }
    for alike in foreign_access.chunk_by(|a, b| a.0 == b.0) {
        output::print(&output::safe(&alike[0].0.to_string()));
        for (_, setting) in alike {
            output::print(&output::safe(&format!("  {setting} was not made by datoria, and is left as it is")));
        }
    }
    output::print(&match (changes.iter().map(|change| change.differences.len()).sum(), applied) {
        (0, _) if deferred.changes().next().is_some() => "Nothing to migrate before the next run.".to_owned(),
        (0, _) => "Nothing to migrate.".to_owned(),
        (count, true) => format!("Made {}.", output::count(count, "change")),
        (count, false) => format!("{} to make.", output::count(count, "change")),
    });
}

#[derive(Serialize)]
struct Report<'a> {
    changes: Vec<ChangeLine<'a>>,
    orphans: Vec<OrphanLine<'a>>,
    #[serde(rename = "foreignAccess", skip_serializing_if = "Vec::is_empty")]
    foreign_access: Vec<ForeignLine>,
    applied: bool,
}

#[derive(Serialize)]
struct ChangeLine<'a> {
    object: String,
    change: &'a str,
    breaking: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    widens: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    deferred: bool,
    affects: BTreeSet<&'a str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    hints: Vec<String>,
}

#[derive(Serialize)]
struct OrphanLine<'a> {
    object: String,
    kind: &'a str,
}

#[derive(Serialize)]
struct ForeignLine {
    object: String,
    setting: String,
}

impl<'a> Report<'a> {
    fn of(migration: &'a Migration, uses: &Uses<'a>, applied: bool) -> Self {
        let lines = listed(migration).flat_map(|(change, deferred)| {
            let affects = uses.affected_jobs(change);
            change.differences.iter().map(move |difference| ChangeLine {
                object: change.object(),
                change: &difference.text,
                breaking: difference.breaking,
                widens: difference.widens,
                deferred,
                affects: affects.clone(),
                hints: if difference.breaking || change.is_rename() { change.rename_hints() } else { Vec::new() },
            })
        });
        let orphans = migration.orphans.iter().map(|(id, kind)| OrphanLine { object: id.to_string(), kind });
        let foreign = migration.foreign_access.iter();
        let foreign = foreign.map(|(on, setting)| ForeignLine { object: on.to_string(), setting: setting.to_string() });
        Self { changes: lines.collect(), orphans: orphans.collect(), foreign_access: foreign.collect(), applied }
    }
}
