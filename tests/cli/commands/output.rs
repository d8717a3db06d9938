use std::process::Stdio;

use serde_json::json;

use crate::support::Project;

#[test]
fn json_spells_every_type() {
    let result = Project::empty().json(&[
        "query",
        "SELECT 9007199254740992, -9007199254740993, IEEE_DIVIDE(0, 0), NUMERIC '1200.50', b'\\xff', TIME '01:02:03.5',
           DATETIME '2024-01-15 12:34:56', TIMESTAMP '2024-01-15 12:34:56+01', INTERVAL 14 MONTH, JSON '{\"a\": 1}',
           [STRUCT(1 AS a, 'x')] AS list, RANGE(DATE '2024-01-01', NULL)",
    ]);
    let expected = json!([
        9007199254740992_u64, "-9007199254740993", "NaN", "1200.5", "/w==", "01:02:03.500000", "2024-01-15T12:34:56",
        "2024-01-15T11:34:56Z", "1-2 0 0:0:0", "{\"a\":1}", [[1, "x"]], { "start": "2024-01-01", "end": null }
    ]);
    assert_eq!(result["rows"][0], expected);
    assert_eq!(result["columns"][10], json!({ "name": "list", "type": "ARRAY<STRUCT<a INT64, STRING>>" }));
    assert_eq!(result["columns"][11]["name"], "f10_");
}

#[test]
fn csv_cells_cannot_become_formulas() {
    let (project, sql) =
        (Project::empty(), "SELECT '=1+1' AS `@a`, -1 AS n, '-1' AS s, 'a,\"b\"' AS q, '' AS e, NULL AS z");
    let csv = |more: &[&str]| project.run(&[&["query", sql, "--format", "csv"], more].concat()).ok().stdout;
    assert_eq!(csv(&[]), "'@a,n,s,q,e,z\n'=1+1,-1,'-1,\"a,\"\"b\"\"\",\"\",\n");
    assert_eq!(csv(&["--raw"]), "@a,n,s,q,e,z\n=1+1,-1,-1,\"a,\"\"b\"\"\",\"\",\n");
}

#[test]
fn control_characters_do_not_reach_the_terminal() {
    let project = Project::empty();
    for format in ["table", "csv", "json"] {
        for sql in [r"SELECT '\x1b[2J\u009b\u202e'", r"SELECT ERROR('\x1b[2J\u009b\u202e')", "SELECT \x1b"] {
            let outcome = project.run(&["query", sql, "--format", format]);
            assert!(!(outcome.stdout + &outcome.stderr).contains(['\x1b', '\u{9b}', '\u{202e}']), "{format} {sql}");
        }
    }
}

#[test]
fn a_closed_pipe_is_no_error() {
    let project = Project::empty();
    let mut command = project.command(&["query", "SELECT * FROM UNNEST(GENERATE_ARRAY(1, 50000))", "--format", "csv"]);
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), String::from_utf8_lossy(&output.stderr).as_ref()), (Some(0), ""));
}

#[test]
fn a_dry_run_gives_columns_and_touches_nothing() {
    let project = Project::new(
        "export const t = BQSourceTable({ dataset: ds, name: 't', partitioning: BQPartitioning.Unpartitioned, schema: [BQField('n', T.Integer)] });",
    );
    assert_eq!(
        project.json(&["query", "--dry-run", "SELECT AVG(n) AS a FROM t"])["columns"],
        json!([{ "name": "a", "type": "FLOAT64" }])
    );
    project.run(&["query", "--dry-run", "SELECT m FROM t"]).exits(1).says("<query>:1:8");
    assert!(!project.root().join(".datoria/warehouse.duckdb").exists());
}
