//! `datoria report`

pub mod metadata;

use serde_json::json;

use super::{Failure, Format, Session, output, rows};
use crate::diagnostic::did_you_mean;
use crate::lineage::{Graph, built_in_reports};
use crate::model::{Model, Partition, Report, Rows};
use crate::testing::checks;
use crate::warehouse::Warehouse;

const EXAMPLES: &str = "Examples:
  datoria report --list                      The reports that there are
  datoria report labels                      Where each label is
  datoria report unused-columns --format csv";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// A `Report` of the project, or labels, unused-columns or undocumented-columns [default: all of them]
    name: Option<String>,
    /// List the reports and run none
    #[arg(long, conflicts_with = "name")]
    list: bool,
    /// Keep CSV cells as they are, even those that a spreadsheet would run as formulas
    #[arg(long)]
    raw: bool,
}

pub async fn run(session: &Session, args: Args) -> Result<(), Failure> {
    if session.format == Format::Csv && args.name.is_none() {
        return Err(Failure::Usage("a CSV file holds one report; name it".to_owned()));
    }
    let project = session.project()?;
    let mut reports = all(&project.model);
    if args.list {
        list(&reports, session.format);
        return Ok(());
    }
    if let Some(name) = &args.name {
        let names: Vec<_> = reports.iter().map(|report| report.name.clone()).collect();
        reports.retain(|report| report.name == *name);
        if reports.is_empty() {
            let help = did_you_mean(name, &names).unwrap_or_else(|| format!("the reports are {}", names.join(", ")));
            return Err(Failure::Usage(format!("there is no report `{name}`; {help}")));
        }
    }
    let compile = |report: &Report| checks::compile(&project, &report.query, report.at.as_ref());
    let statements = reports.iter().map(compile).collect::<Result<Vec<_>, _>>()?;
    let warehouse = metadata::warehouse(&project, &Graph::of(&project), &statements.iter().collect::<Vec<_>>()).await?;
    let mut results = Vec::new();
    for (report, statement) in reports.iter().zip(&statements) {
        let failed = |error| Failure::Project(format!("the report `{}` could not run: {error}", report.name));
        results.push((report, warehouse.query(statement, Partition::Whole).await.map_err(failed)?));
    }
    match &results[..] {
        [(_, result)] if args.name.is_some() => rows::print(result, session.format, args.raw),
        _ => print_all(&results, session.format),
    }
    Ok(())
}

/// The project's own, then the built-in ones whose names it has not taken.
fn all(model: &Model) -> Vec<Report> {
    let free = |built_in: &Report| model.reports.iter().all(|own| own.name != built_in.name);
    model.reports.iter().cloned().chain(built_in_reports().filter(free)).collect()
}

fn list(reports: &[Report], format: Format) {
    if format == Format::Json {
        let entry = |report: &Report| json!({ "name": report.name, "description": report.description });
        return output::print_json(&json!({ "reports": reports.iter().map(entry).collect::<Vec<_>>() }));
    }
    let row = |report: &Report| vec![report.name.clone(), report.description.clone().unwrap_or_default()];
    output::print_table(&["report", "description"], &reports.iter().map(row).collect::<Vec<_>>());
}

fn print_all(results: &[(&Report, Rows)], format: Format) {
    if format == Format::Json {
        let entry = |(report, result): &(&Report, Rows)| {
            let (columns, rows) = (rows::columns_json(&result.columns), rows::rows_json(result));
            json!({ "name": report.name, "description": report.description, "columns": columns, "rows": rows })
        };
        return output::print_json(&json!({ "reports": results.iter().map(entry).collect::<Vec<_>>() }));
    }
    for (index, (report, result)) in results.iter().enumerate() {
        let description = report.description.as_ref().map(|text| format!(": {text}")).unwrap_or_default();
        output::print(&format!("{}{}{description}", if index == 0 { "" } else { "\n" }, report.name));
        rows::print(result, format, false);
    }
}
