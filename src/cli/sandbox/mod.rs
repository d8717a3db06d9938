//! `datoria sandbox`: builds what the working tree changes, in a dataset of its own, and compares it with the real one.

mod base;
mod compare;

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::json;

use self::base::Repository;
use self::compare::Comparison;
use super::run::{self, Options, Outcome};
use super::{Access, Failure, Format, Session, output, session};
use crate::config::Target;
use crate::model::{DatasetId, Model, ObjectId, Placement};
use crate::plan::migrate::{self, Change, Migration, Scope};
use crate::plan::{Bound, Impact};
use crate::sql::Project;
use crate::warehouse::Warehouse;

/// `--drop` deletes no dataset without it.
const PREFIX: &str = "sandbox_";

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
    changes: Vec<ChangeLine>,
    tables: Vec<Comparison>,
    #[serde(flatten)]
    outcome: Option<&'a Outcome>,
}

#[derive(Serialize)]
struct ChangeLine {
    object: String,
    reason: String,
}

pub async fn run(session: &Session, args: Args) -> Result<(), Failure> {
    if args.drop {
        return drop_sandbox(session).await;
    }
    let (repository, project) = (Repository::around(&session.root)?, session.project()?);
    let (base, commit) = repository.resolve(args.base.as_deref())?;
    let changed = Impact::between(&repository.project_at(&base, &commit)?, &project);
    let dataset = dataset(session, &project.model)?;
    let changes = changed.iter().map(|(id, impact)| ChangeLine { object: id.to_string(), reason: impact.to_string() });
    let mut report = Report {
        dataset: dataset.to_string(),
        base: &base,
        changes: changes.collect(),
        tables: Vec::new(),
        outcome: None,
    };
    if changed.is_empty() {
        match session.format {
            Format::Json => output::print_json(
                &json!({ "dataset": report.dataset, "base": base, "changes": [], "tables": [], "executions": [], "waiting": [] }),
            ),
            _ => output::print(&format!("Nothing that makes rows differs from {base}, so there is nothing to build.")),
        }
        return Ok(());
    }
    if session.format != Format::Json {
        let rows: Vec<_> = report.changes.iter().map(|line| vec![line.object.clone(), line.reason.clone()]).collect();
        output::print(&format!("{}\n", output::table(&[format!("in {dataset}"), format!("against {base}")], &rows)));
    }
    warn_of_empty_tables(session, &project.model, &changed);

    let placement = session::place(&project.model, &dataset, changed.keys())?;
    let access = if args.options.plan { Access::Read } else { Access::Write };
    let mut warehouse = session.warehouse_at(&project, placement.clone(), access).await?;
    if !args.options.plan
        && is_disposable(session, &project.model, &dataset)
        && is_outgrown(&project, &*warehouse).await?
    {
        output::note(&format!("Starting {dataset} afresh, as its tables cannot take the new schemas."));
        warehouse.drop_dataset().await?;
        drop(warehouse);
        warehouse = session.warehouse_at(&project, placement, access).await?;
    }
    let jobs = changed.keys().filter(|id| project.model.jobs.contains_key(*id)).cloned().collect();
    let outcome = run::isolated(session, &project, &*warehouse, &jobs, (args.from, args.to), &args.options).await?;
    if session.format != Format::Json {
        outcome.print();
    }
    let result = outcome.result();
    if !args.options.plan && !matches!(result, Err(Failure::Interrupted | Failure::Environment(_))) {
        report.tables = compare::with_real(session, &project, warehouse, (args.from, args.to)).await?;
    }
    match session.format {
        Format::Json => output::print_json(&Report { outcome: Some(&outcome), ..report }),
        _ => compare::print(&report.tables),
    }
    result
}

async fn drop_sandbox(session: &Session) -> Result<(), Failure> {
    let project = session.analyze()?;
    let dataset = dataset(session, &project.model)?;
    if !is_disposable(session, &project.model, &dataset) {
        return Err(Failure::Usage(format!(
            "{dataset} is not a sandbox: --drop removes only a dataset whose name starts with `{PREFIX}`, and that the \
             project does not declare"
        )));
    }
    let placement = Placement { dataset: Some(dataset.clone()), ..Placement::default() };
    let dropped = session.warehouse_at(&project, placement, Access::Write).await?.drop_dataset().await?;
    match (session.format, dropped) {
        (Format::Json, _) => output::print_json(&json!({ "dataset": dataset.to_string(), "dropped": dropped })),
        (_, true) => output::print(&format!("Removed {dataset}.")),
        (_, false) => output::print(&format!("There is no {dataset}.")),
    }
    Ok(())
}

/// `--dataset`, or else one named for the user and the branch.
fn dataset(session: &Session, model: &Model) -> Result<DatasetId, Failure> {
    let dataset = match &session.dataset {
        Some(dataset) => dataset.clone(),
        None => {
            let repository = Repository::around(&session.root)?;
            let name = format!("{PREFIX}{}_{}", repository.user(), repository.branch());
            let name: String =
                name.chars().map(|c| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '_' }).collect();
            let managed = model.jobs.keys().chain(model.views.keys()).next();
            match &session.target {
                Target::BigQuery(target) => DatasetId::new(&target.project, &name),
                Target::Local(_) => DatasetId::new(managed.map_or("local", |id| &id.dataset.project), &name),
            }
        }
    };
    if model.datasets.contains_key(&dataset) {
        return Err(Failure::Usage(format!(
            "{dataset} is one of the project's real datasets, so it cannot be a sandbox"
        )));
    }
    Ok(dataset)
}

fn is_disposable(session: &Session, model: &Model, dataset: &DatasetId) -> bool {
    let holds_ledger = matches!(&session.target, Target::BigQuery(target) if target.ledger_dataset() == *dataset);
    dataset.name.starts_with(PREFIX) && !model.datasets.contains_key(dataset) && !holds_ledger
}

/// Whether an earlier sandbox of this name would need `migrate --force`.
async fn is_outgrown(project: &Project, warehouse: &dyn Warehouse) -> Result<bool, Failure> {
    let placement = warehouse.placement();
    let scope = Scope { placement, sources: false, tables: None, policy_tag: &|_, _| None };
    let wanted = migrate::wanted(project, &scope).map_err(Failure::Project)?;
    let live = warehouse.presumed_live(&wanted).await?;
    Ok(Migration::between(&live, &wanted, project, placement).changes.iter().any(Change::is_breaking))
}

fn warn_of_empty_tables(session: &Session, model: &Model, changed: &BTreeMap<ObjectId, Impact>) {
    let is_local = matches!(session.target, Target::Local(_));
    let tables = changed.keys().filter(|id| !model.jobs.contains_key(*id)).filter_map(|id| model.tables.get(id));
    for table in tables.filter(|table| !(is_local && table.local_data.is_some())) {
        output::note(&format!("note: no job fills {}, so it starts empty in the sandbox", table.id.short()));
    }
}
