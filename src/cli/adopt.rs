//! `datoria adopt`.

use indicatif::HumanCount;
use serde_json::{Value, json};

use super::run::{MOST_LINES, SelectionArgs, abridge, runs};
use super::{Failure, Format, Session, output};
use crate::model::Partition;
use crate::plan::{Doubt, Finding, Node};
use crate::workflow::adopt;

#[derive(clap::Args)]
#[command(after_help = "Examples:
  datoria adopt --plan                        See which existing partitions would count as built
  datoria adopt                               Record them, so that `run` does not build them again
  datoria adopt daily_sales --to 2025-01-14   Only these")]
pub struct Args {
    #[command(flatten)]
    selection: SelectionArgs,
    /// Show what would be adopted, and record nothing
    #[arg(long)]
    plan: bool,
    /// Also adopt what was written before its period ended, or before its inputs
    #[arg(long)]
    force: bool,
}

pub async fn run(session: &Session, args: Args) -> Result<(), Failure> {
    let analysis = session.project()?;
    let analysis = session.complete(&analysis).await?.unwrap_or(analysis);
    let found = adopt::plan_or_apply(session, &analysis, &args.selection.selection(), args.force, !args.plan).await?;
    let found: Vec<_> = found.iter().map(|(job, finding)| (&analysis.graph.jobs[*job], finding)).collect();
    match session.format {
        Format::Json => output::print_json(&report(&found, !args.plan)),
        _ => print(&found, !args.plan),
    }
    Ok(())
}

fn report(found: &[(&Node, &Finding)], applied: bool) -> Value {
    let (mut adopted, mut left) = (Vec::new(), Vec::new());
    for (node, finding) in found {
        match finding {
            Finding::Unfit(why) => left.push(json!({ "job": node.name(), "partition": null, "reason": why })),
            Finding::Partitions(partitions) => {
                for (index, doubt) in partitions {
                    let partition = Some(node.axis.partition(*index)).filter(|it| *it != Partition::Whole);
                    let mut entry = json!({ "job": node.name(), "partition": partition.map(|it| it.to_string()) });
                    doubt.iter().for_each(|doubt| entry["reason"] = doubt.to_string().into());
                    if doubt.is_some() { left.push(entry) } else { adopted.push(entry) }
                }
            }
        }
    }
    json!({ "adopted": adopted, "left": left, "applied": applied })
}

fn print(found: &[(&Node, &Finding)], applied: bool) {
    let (mut rows, mut adopted, mut jobs, mut has_doubts) = (Vec::new(), 0, 0, false);
    for (node, finding) in found {
        let row =
            |partitions: String, count: String, outcome: String| vec![node.name().into(), partitions, count, outcome];
        let partitions = match finding {
            Finding::Partitions(partitions) => partitions,
            Finding::Unfit(why) => {
                rows.push(row(String::new(), String::new(), format!("left: {why}")));
                continue;
            }
        };
        let outcome = |doubt: Option<Doubt>| doubt.map_or("adopt".to_owned(), |doubt| format!("left: {doubt}"));
        let lines = runs(partitions.iter().cloned()).into_iter().map(|(span, doubt)| {
            (span, row(node.axis.spell(span), HumanCount(span.len()).to_string(), outcome(doubt)))
        });
        rows.extend(abridge(lines, MOST_LINES, |rest| row("…".into(), String::new(), rest)));
        let taken = partitions.iter().filter(|(_, doubt)| doubt.is_none()).count();
        (adopted, jobs) = (adopted + taken, jobs + usize::from(taken > 0));
        has_doubts |= taken < partitions.len();
    }
    if !rows.is_empty() {
        output::print_table(&["job", "partitions", "count", "outcome"], &rows);
        output::print("");
    }
    if has_doubts {
        output::print("`datoria run` builds the partitions that are left. `--force` adopts them as they are.");
    }
    let amount = format!("{} of {}", output::count(adopted, "partition"), output::count(jobs, "job"));
    output::print(&match (adopted, applied) {
        (0, _) => "Nothing to adopt.".to_owned(),
        (_, true) => format!("Adopted {amount}. `datoria run --plan` shows what is still to build."),
        (_, false) => format!("Plan: adopt {amount}."),
    });
}
