//! Shows the outcomes of tests.

use serde_json::json;

use crate::cli::output::{self, Color};
use crate::cli::{Format, diagnostics, rows};
use crate::model::{Type, Value};
use crate::testing::{Diff, Difference, Evidence, Outcome, Status};

/// More differing rows than this are counted, but not shown.
const SHOWN_DIFFERENCES: usize = 30;

pub fn print(outcomes: &[Outcome], format: Format) {
    if format == Format::Json {
        return output::print_json(&json!({ "results": outcomes.iter().map(result_json).collect::<Vec<_>>() }));
    }
    for outcome in outcomes {
        let (word, color) = match outcome.status {
            Status::Pass => ("pass", Color::Green),
            Status::Warn => ("WARN", Color::Yellow),
            Status::Fail => ("FAIL", Color::Red),
            Status::NotRun => ("skip", Color::Yellow),
        };
        let message = output::paint(&format!("({})", outcome.message), Color::Dim);
        let message = if matches!(outcome.status, Status::Pass | Status::NotRun) {
            format!("  {message}")
        } else {
            String::new()
        };
        output::print_raw(&format!("{}  {}{message}\n", output::paint(word, color), output::safe(&outcome.name)));
        match (&outcome.evidence, outcome.status) {
            (Some(Evidence::Invalid(errors)), _) => diagnostics::print(errors),
            (_, Status::Warn | Status::Fail) => {
                let place = outcome.at.iter().map(|at| format!("at {at}"));
                let lines = explanation(outcome).lines().map(str::to_owned).chain(place).collect::<Vec<_>>();
                output::print(&format!("      {}\n", lines.join("\n      ")));
            }
            _ => {}
        }
    }
    let count = |status| outcomes.iter().filter(|outcome| outcome.status == status).count();
    let others = [(count(Status::Warn), "warned"), (count(Status::NotRun), "not run")];
    let others: String =
        others.iter().filter(|(count, _)| *count > 0).map(|(count, word)| format!(", {count} {word}")).collect();
    let (passed, failed) = (count(Status::Pass), count(Status::Fail));
    output::print(&format!("{}: {passed} passed, {failed} failed{others}", output::count(outcomes.len(), "test")));
}

fn result_json(outcome: &Outcome) -> serde_json::Value {
    let at = outcome.at.as_ref();
    let sample = match &outcome.evidence {
        Some(Evidence::Sample(sample)) => {
            json!({ "columns": rows::columns_json(&sample.columns), "rows": rows::rows_json(sample) })
        }
        _ => json!(null),
    };
    json!({
        "name": outcome.name,
        "kind": outcome.kind,
        "status": match outcome.status {
            Status::Pass => "pass",
            Status::Warn | Status::NotRun => "warn",
            Status::Fail => "fail",
        },
        "message": explanation(outcome),
        "ran": outcome.status != Status::NotRun,
        "file": at.map(|at| &*at.file),
        "line": at.map(|at| at.line),
        "column": at.map(|at| at.column),
        "badRows": outcome.bad_rows,
        "sample": sample,
    })
}

/// The message, with the diff or the bad rows under it.
pub fn explanation(outcome: &Outcome) -> String {
    match &outcome.evidence {
        Some(Evidence::Diff(diff)) => format!("{}\n{}", outcome.message, diff_table(diff)),
        Some(Evidence::Sample(sample)) => {
            let header: Vec<_> = sample.columns.iter().map(|(name, _)| name).collect();
            let lines: Vec<_> = sample.rows.iter().map(|row| cells(row, &sample.columns).collect()).collect();
            format!("{}\n{}", outcome.message, output::table(&header, &lines))
        }
        Some(Evidence::Invalid(_)) | None => outcome.message.clone(),
    }
}

/// Strings are quoted, so that "NULL" and a trailing space can be seen.
fn cells<'a>(row: &'a [Value], columns: &'a [(String, Type)]) -> impl Iterator<Item = String> + 'a {
    row.iter().zip(columns).map(|(value, (_, ty))| match value {
        Value::String(text) => format!("\"{text}\""),
        _ => rows::cell(value, ty),
    })
}

fn diff_table(diff: &Diff) -> String {
    let line = |label: &str, row: &[Value], differs: &[bool]| {
        let marked = cells(row, &diff.columns).enumerate().map(|(position, cell)| match differs.get(position) {
            Some(true) => format!("»{cell}«"),
            _ => cell,
        });
        std::iter::once(label.to_owned()).chain(marked).collect::<Vec<_>>()
    };
    let lines = diff.rows.iter().take(SHOWN_DIFFERENCES).flat_map(|difference| match difference {
        Difference::Missing(row) => vec![line("- missing", row, &[])],
        Difference::Extra(row) => vec![line("+ extra", row, &[])],
        Difference::Changed { expected, actual, differs } => {
            vec![line("- expected", expected, differs), line("+ actual", actual, differs)]
        }
    });
    let header: Vec<_> = [""].into_iter().chain(diff.columns.iter().map(|(name, _)| name.as_str())).collect();
    let table = output::table(&header, &lines.collect::<Vec<_>>());
    match diff.rows.len().saturating_sub(SHOWN_DIFFERENCES) {
        0 => table,
        more => format!("{table}\nand {more} more"),
    }
}
