//! Queries that read what a project defines: interpolations, views, UDFs and sharded tables.

use serde_json::{Value, json};

use crate::support::Project;

const FUNCTIONS: &str = r#"
export const first = BQUdf.Persistent({
  dataset: ds, name: "first", params: [BQRoutine.Param("list", BQType.Any)], body: BQUdf.Body.Sql(sql`list[OFFSET(0)]`),
});
export const shout = BQUdf.Temporary({
  name: "shout", params: [BQRoutine.Param("text", BQType.String)], body: BQUdf.Body.Js("return text + '!'"), returns: BQType.String,
});
"#;

/// The code, line and column of each diagnostic.
fn check(source: &str) -> Value {
    let found = Project::new(source).run(&["check", "--format", "json"]).json();
    found["diagnostics"]
        .as_array()
        .unwrap()
        .iter()
        .map(|own| json!([own["code"], own["line"], own["column"]]))
        .collect()
}

#[test]
fn a_templated_function_takes_the_type_of_each_call() {
    let project = Project::new(FUNCTIONS);
    let columns =
        project.json(&["query", "--dry-run", "SELECT d.first([1]) AS n, p.d.first([shout('a')]) AS s"])["columns"]
            .take();
    assert_eq!(columns, json!([{ "name": "n", "type": "INT64" }, { "name": "s", "type": "STRING" }]));
}

#[test]
fn a_bad_argument_is_reported_at_its_call() {
    let test = "export const test = DataTest({ name: 't', query: sql`SELECT\n${first}(1) AS a,\n${shout}(2) AS b` });";
    assert_eq!(check(&format!("{FUNCTIONS}{test}")), json!([["type-error", 10, 3], ["type-error", 11, 10]]));
}

#[test]
fn a_misspelt_function_of_the_project_is_an_error() {
    Project::new(FUNCTIONS)
        .run(&["query", "--dry-run", "SELECT d.frist([1])"])
        .exits(1)
        .says("did you mean `d.first`?");
}

#[test]
fn a_window_of_partitions_has_no_pseudo_column() {
    let source = |read: &str| {
        format!(
            "const logs = BQSourceTable({{ dataset: ds, name: 'logs', partitioning: BQPartitioning.IngestionTime('DAY'), schema: [BQField('n', T.Integer)] }});
             export const v = BQView({{ dataset: ds, name: 'v', query: sql`SELECT\n_PARTITIONDATE AS day FROM ${{logs.{read}}}` }});"
        )
    };
    assert_eq!(check(&source("allPartitions()")), json!([]));
    assert_eq!(check(&source("at(BQPartition.Day(2025, 1, 1))")), json!([["unknown-column", 4, 1]]));
}

#[test]
fn the_suffix_of_a_wildcard_is_what_its_star_stands_for() {
    let project = Project::new(
        "export const events = BQSourceTable({ dataset: ds, name: 'events', partitioning: BQPartitioning.Sharded,
           schema: [BQField('n', T.Integer)], localData: 'events.csv' });",
    );
    project.write("events.csv", "n,_TABLE_SUFFIX\n1,20241231\n2,20250101\n");
    let suffixes = |table: &str| project.rows(&format!("SELECT n, _TABLE_SUFFIX FROM `p.d.{table}` ORDER BY n"));
    assert_eq!(suffixes("events_*"), json!([[1, "20241231"], [2, "20250101"]]));
    assert_eq!(suffixes("events_2025*"), json!([[2, "0101"]]));
    assert_eq!(suffixes("even*"), json!([[1, "ts_20241231"], [2, "ts_20250101"]]));
    assert_eq!(project.rows("SELECT * FROM d.events_20241231"), json!([[1]]));
}
