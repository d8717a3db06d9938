//! `datoria sandbox`.

mod reach;

use indicatif::HumanCount;
use serde::Serialize;
use serde_json::json;

use super::run::{LiveOutput, Options, Shown};
use super::{Failure, Format, Session, diff, markdown, output};
use crate::plan::Bound;
use crate::workflow::sandbox::{self, Comparison, NewLabel, Sandbox};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  datoria sandbox --plan                              See what this branch changes
  datoria sandbox --from 2025-01-01 --to 2025-01-07   Build a week of it, and compare
  datoria sandbox --base origin/release               Against another ref
  datoria sandbox --drop                              Remove it")]
pub struct Args {
    /// The git ref that the real tables were built from [default: main, else master]
    #[arg(long, value_name = "REF")]
    base: Option<String>,
    /// The first partition to build
    #[arg(long, value_name = "PARTITION", allow_negative_numbers = true)]
    from: Option<Bound>,
    /// The last partition to build
    #[arg(long, value_name = "PARTITION", allow_negative_numbers = true)]
    to: Option<Bound>,
    /// Remove the sandbox's dataset, with all that is in it
    #[arg(long, conflicts_with_all = ["base", "from", "to", "plan"])]
    drop: bool,
    #[command(flatten)]
    options: Options,
}

#[derive(Serialize)]
struct Report<'a> {
    dataset: String,
    base: &'a str,
    changes: Vec<reach::ChangeLine<'a>>,
    labels: &'a [NewLabel],
    restating: Option<serde_json::Value>,
    tables: Vec<serde_json::Value>,
    #[serde(flatten)]
    outcome: Shown<'a>,
}

pub async fn run(session: &Session, args: Args) -> Result<(), Failure> {
    if args.drop {
        return drop_sandbox(session).await;
    }
    let analysis = session.project()?;
    let sandbox = Sandbox::of(session, &analysis, args.base.as_deref())?;
    // Only now, because the base that it was compared with has had no dry runs either.
    let analysis = session.complete(&analysis).await?.unwrap_or(analysis);
    let Sandbox { dataset, base, changed, labels, .. } = &sandbox;
    if session.format != Format::Json {
        if !changed.is_empty() {
            reach::print_changes(&sandbox, session.format);
        }
        reach::print_labels(labels, session.format);
    }
    if changed.is_empty() {
        match session.format {
            Format::Json => output::print_json(&json!({
                "dataset": dataset.to_string(), "base": base, "changes": [], "labels": labels, "restating": null,
                "tables": [], "executions": [], "waiting": [],
            })),
            _ => output::print(&format!("Nothing that makes rows differs from {base}, so there is nothing to build.")),
        }
        return Ok(());
    }
    let (outcome, tables) = sandbox
        .plan_or_build(session, &analysis, (args.from, args.to), args.options.action(&LiveOutput::default()))
        .await?;
    let restating = match outcome.result() {
        Err(Failure::Interrupted | Failure::Environment(_)) => None,
        _ => sandbox.restating(session, &analysis).await?,
    };
    if session.format == Format::Json {
        let (dataset, outcome) = (dataset.to_string(), Shown(&outcome));
        let with_diff = |comparison: &Comparison| {
            let mut table = json!(comparison);
            table["diff"] = comparison.diff.as_ref().map(diff::json).into();
            table
        };
        output::print_json(&Report {
            dataset,
            base,
            changes: reach::changes(&sandbox),
            labels,
            restating: restating.as_ref().map(reach::restating_json),
            tables: tables?.iter().map(with_diff).collect(),
            outcome,
        });
    } else {
        if session.format != Format::Markdown {
            Shown(&outcome).print();
        } else if outcome.result().is_err() {
            output::print("**Not everything was built.** Run `datoria sandbox` to see what failed.");
        }
        restating.iter().for_each(|restating| reach::print_restating(restating, session.format));
        print_comparisons(&tables?, session.format);
    }
    outcome.result()
}

async fn drop_sandbox(session: &Session) -> Result<(), Failure> {
    let project = session.analyze()?;
    let (dataset, dropped) = sandbox::remove(session, &project).await?;
    match (session.format, dropped) {
        (Format::Json, _) => output::print_json(&json!({ "dataset": dataset.to_string(), "dropped": dropped })),
        (_, true) => output::print(&format!("Removed {dataset}.")),
        (_, false) => output::print(&format!("There is no {dataset}.")),
    }
    Ok(())
}

fn print_comparisons(comparisons: &[Comparison], format: Format) {
    if comparisons.is_empty() {
        return;
    }
    let row = |it: &Comparison| {
        let difference = it.real_rows.filter(|real| *real != it.sandbox_rows).map(|real| {
            format!("{}{}", if it.sandbox_rows > real { '+' } else { '-' }, HumanCount(it.sandbox_rows.abs_diff(real)))
        });
        vec![
            it.table.clone(),
            it.partitions
                .as_ref()
                .map(|[first, last]| if first == last { first.clone() } else { format!("{first}..{last}") })
                .unwrap_or_default(),
            it.real_rows.map(|rows| HumanCount(rows).to_string()).unwrap_or_default(),
            HumanCount(it.sandbox_rows).to_string(),
            difference.unwrap_or_default(),
            it.diff
                .as_ref()
                .map(|diff| if diff.has_same_rows() { "same" } else { "differ" })
                .unwrap_or_default()
                .to_owned(),
            if it.schema.is_empty() { "same".to_owned() } else { it.schema.join("; ") },
        ]
    };
    let header = ["table", "partitions", "real rows", "sandbox rows", "difference", "values", "schema"];
    for comparison in comparisons {
        if let Some(found) = comparison.diff.as_ref().filter(|found| !found.has_same_rows()) {
            output::print("");
            diff::print(&format!("{}: A is the real table, and B the sandbox's.", comparison.table), found, format);
        }
    }
    output::print(&format!("\n{}", markdown::table(format, &header, &comparisons.iter().map(row).collect::<Vec<_>>())));
}
