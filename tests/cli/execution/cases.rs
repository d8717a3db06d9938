//! Runs the files in `cases/` through `datoria query`. `CASES=window` runs only those whose name holds that word.
//!
//! A case is a title, a query, and what it must give:
//!
//! ```text
//! # Division is never integral
//! SELECT 1 / 2, 'a'
//! ---- FLOAT64, STRING
//! [0.5, "a"]
//! ```
//!
//! Rows are as `--format json` prints them, one a line, in order. `---- any order: TYPES` lets them come in any, and
//! `---- error: WORDS` expects a failure that says those words, and says `unsupported` only if they do.

use std::fs;
use std::sync::Mutex;

use serde_json::Value;

use crate::support::{Outcome, Project, checkout};

struct Case<'a> {
    place: String,
    sql: &'a str,
    heading: &'a str,
    rows: &'a str,
}

fn parse<'a>(file: &str, text: &'a str) -> Vec<Case<'a>> {
    let body = text.strip_prefix("# ").unwrap_or_else(|| panic!("{file} must start with a case's title"));
    let case = |block: &'a str| {
        let (title, rest) = block.split_once('\n')?;
        let (sql, rest) = rest.split_once("\n---- ")?;
        let (heading, rows) = rest.split_once('\n').unwrap_or((rest, ""));
        Some(Case { place: format!("{file}: {title}"), sql, heading, rows })
    };
    body.split("\n\n# ")
        .map(|block| case(block).unwrap_or_else(|| panic!("{file} has no `----` in: {block}")))
        .collect()
}

fn same(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Array(a), Value::Array(b)) => a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b)),
        (Value::Number(x), Value::Number(y)) if x.is_f64() || y.is_f64() => {
            let (x, y) = (x.as_f64().unwrap(), y.as_f64().unwrap());
            (x - y).abs() <= 1e-14 * y.abs()
        }
        _ => a == b,
    }
}

fn holds(case: &Case<'_>, outcome: &Outcome) -> bool {
    if let Some(words) = case.heading.strip_prefix("error: ") {
        let said = format!("{}{}", outcome.stdout, outcome.stderr);
        let is_refusal = said.contains("unsupported") && !words.contains("unsupported");
        return outcome.code == Some(1) && said.contains(words) && !is_refusal;
    }
    if outcome.code != Some(0) {
        return false;
    }
    let result = outcome.json();
    let types: Vec<_> = result["columns"].as_array().unwrap().iter().map(|c| c["type"].as_str().unwrap()).collect();
    let row = |line| serde_json::from_str(line).unwrap_or_else(|error| panic!("{}: {error} in {line}", case.place));
    let expected: Vec<Value> = case.rows.lines().filter(|line| !line.is_empty()).map(row).collect();
    let mut rows = result["rows"].as_array().unwrap().clone();
    let unordered = case.heading.strip_prefix("any order: ");
    let found = |wanted: &Value| {
        let position = rows.iter().position(|row| same(row, wanted));
        position
            .filter(|position| *position == 0 || unordered.is_some())
            .map(|position| rows.remove(position))
            .is_some()
    };
    types.join(", ") == unordered.unwrap_or(case.heading) && expected.iter().all(found) && rows.is_empty()
}

#[test]
fn every_case_gives_what_its_file_says() {
    let wanted = std::env::var("CASES").unwrap_or_default();
    let files: Vec<(String, String)> = fs::read_dir(checkout().join("tests/cli/execution/cases"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .map(|path| (path.file_name().unwrap().to_string_lossy().into_owned(), fs::read_to_string(&path).unwrap()))
        .filter(|(name, _)| name.contains(&wanted))
        .collect();
    let cases: Vec<_> = files.iter().flat_map(|(name, text)| parse(name, text)).collect();
    assert!(!cases.is_empty(), "no cases match {wanted:?}");
    let (queue, failures) = (Mutex::new(cases.iter()), Mutex::new(Vec::new()));
    let next = || queue.lock().unwrap().next();
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                let project = Project::empty();
                while let Some(case) = next() {
                    let args = ["query", "--format", "json", "--now", "2025-03-09T23:30:00Z", case.sql];
                    // No answer may depend on the machine's zone.
                    let outcome = Outcome::of(project.command(&args).env("TZ", "Pacific/Chatham"));
                    if !holds(case, &outcome) {
                        let Case { place, heading, rows, .. } = case;
                        let got = format!("{}{}", outcome.stdout, outcome.stderr);
                        failures
                            .lock()
                            .unwrap()
                            .push(format!("{place}\nexpected {heading}\n{}\ngot {got}", rows.trim_end()));
                    }
                }
            });
        }
    });
    let failures = failures.into_inner().unwrap();
    assert!(failures.is_empty(), "{} of {} cases failed:\n\n{}", failures.len(), cases.len(), failures.join("\n"));
}
