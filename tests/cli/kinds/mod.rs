//! Inferred schemas, and the jobs that fill a whole table: `FullRefreshJob`, `MergeJob` and `HistoryJob`.

mod fixes;
mod folds;
mod full_refresh;
mod model;
mod operations;

use serde_json::Value;

use crate::support::{Outcome, Project};

/// A project with a clock.
struct Story {
    project: Project,
    now: String,
}

impl Story {
    fn new(source: &str) -> Self {
        Self { project: Project::new(source), now: "2025-02-01".to_owned() }
    }

    fn cli(&self, line: &str) -> Outcome {
        self.project.run(&line.split_whitespace().chain(["--now", &self.now]).collect::<Vec<_>>())
    }

    /// Each execution of a command, as `job partition: reason`.
    #[track_caller]
    fn built(&self, line: &str) -> Vec<String> {
        let result = self.cli(&format!("{line} --format json")).ok().json();
        let spell = |it: &Value| format!("{} {}: {}", text(&it["job"]), text(&it["partition"]), text(&it["reason"]));
        result["executions"].as_array().unwrap().iter().map(spell).collect()
    }

    /// Sorted, with a space between values.
    #[track_caller]
    fn rows(&self, sql: &str) -> Vec<String> {
        let rows = self.project.json(&["query", sql, "--now", &self.now])["rows"].take();
        let spell = |row: &Value| row.as_array().unwrap().iter().map(text).collect::<Vec<_>>().join(" ");
        let mut rows: Vec<_> = rows.as_array().unwrap().iter().map(spell).collect();
        rows.sort();
        rows
    }
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}
