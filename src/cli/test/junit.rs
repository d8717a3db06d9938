//! Outcomes as JUnit XML, which CI systems show.

use std::path::Path;

use super::report::explanation;
use crate::cli::{Failure, output};
use crate::testing::{Kind, Outcome, Status};

pub fn write(path: &Path, outcomes: &[Outcome]) -> Result<(), Failure> {
    let mut xml = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites name=\"datoria\" {}>\n",
        counts(outcomes.iter())
    );
    for (kind, suite) in [(Kind::Unit, "unit"), (Kind::Data, "data")] {
        let own = outcomes.iter().filter(|outcome| outcome.kind == kind);
        if own.clone().next().is_some() {
            let cases: String = own.clone().map(|outcome| case(outcome, suite)).collect();
            xml += &format!("  <testsuite name=\"{suite}\" {}>\n{cases}  </testsuite>\n", counts(own));
        }
    }
    xml += "</testsuites>\n";
    let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
    folder
        .and_then(|()| std::fs::write(path, xml))
        .map_err(|error| Failure::Environment(format!("cannot write {}: {error}", path.display())))
}

fn counts<'a>(outcomes: impl Iterator<Item = &'a Outcome> + Clone) -> String {
    let count = |status| outcomes.clone().filter(|outcome| outcome.status == status).count();
    let (failures, skipped) = (count(Status::Fail), count(Status::NotRun));
    format!("tests=\"{}\" failures=\"{failures}\" errors=\"0\" skipped=\"{skipped}\"", outcomes.count())
}

fn case(outcome: &Outcome, suite: &str) -> String {
    let (message, details) = (text(&outcome.message), text(&explanation(outcome)));
    let body = match outcome.status {
        Status::Pass => String::new(),
        Status::Warn => format!("<system-out>warning: {details}</system-out>"),
        Status::Fail => format!("<failure message=\"{message}\">{details}</failure>"),
        Status::NotRun => format!("<skipped message=\"{message}\"/>"),
    };
    let place =
        outcome.at.as_ref().map(|at| format!(" file=\"{}\" line=\"{}\"", text(&at.file), at.line)).unwrap_or_default();
    format!("    <testcase name=\"{}\" classname=\"{suite}\"{place}>{body}</testcase>\n", text(&outcome.name))
}

/// XML has no way to write most control characters, so they are shown as escapes.
fn text(raw: &str) -> String {
    let visible = output::escape(raw, &['\n', '\t']).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
    visible.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
