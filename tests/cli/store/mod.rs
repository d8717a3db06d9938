//! The local warehouse: what it writes, how it migrates, and what survives a crash.

mod access;
mod crashes;
mod format;
mod migrations;
mod writing;

use serde_json::Value;

use crate::support::Project;

/// The rows of a query as one text, in order, such as `1,"a" 2,null`.
#[track_caller]
fn dump(project: &Project, query: &str) -> String {
    let rows = project.rows(&format!("SELECT TO_JSON_STRING(row_) AS text FROM ({query}) AS row_ ORDER BY text"));
    let values = |row: &Value| {
        let fields: serde_json::Map<_, _> = serde_json::from_str(row[0].as_str().unwrap()).unwrap();
        fields.values().map(Value::to_string).collect::<Vec<_>>().join(",")
    };
    rows.as_array().unwrap().iter().map(values).collect::<Vec<_>>().join(" ")
}

fn warehouse_path(project: &Project) -> std::path::PathBuf {
    project.root().join(".datoria/warehouse.duckdb")
}
