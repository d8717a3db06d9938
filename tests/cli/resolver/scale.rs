//! Long queries resolve, and deep ones are refused.

use std::fs::File;

use serde_json::json;

use crate::support::{Outcome, Project};

fn dry_run(project: &Project, sql: &str) -> Outcome {
    project.write("query.sql", sql);
    let input = File::open(project.root().join("query.sql")).unwrap();
    Outcome::of(project.command(&["query", "--dry-run", "--format", "json", "-"]).stdin(input))
}

#[track_caller]
fn gives(sql: &str, ty: &str) {
    assert_eq!(dry_run(&Project::empty(), sql).ok().json()["columns"], json!([{ "name": "x", "type": ty }]));
}

fn joined(count: usize, separator: &str, part: impl Fn(usize) -> String) -> String {
    (0..count).map(part).collect::<Vec<_>>().join(separator)
}

fn wrapped(depth: usize, open: &str, core: &str, close: &str) -> String {
    format!("{}{core}{}", open.repeat(depth), close.repeat(depth))
}

#[test]
fn two_thousand_union_branches_take_the_type_of_the_last() {
    gives(&(joined(2_000, " UNION ALL ", |n| format!("SELECT {n} AS x")) + " UNION ALL SELECT 0.5"), "FLOAT64");
}

#[test]
fn five_thousand_terms_in_a_row() {
    for (operator, term, ty) in [(" OR ", "n = 1", "BOOL"), (" + ", "n", "INT64"), (" || ", "s", "STRING")] {
        let chain = joined(5_000, operator, |_| term.to_owned());
        gives(&format!("SELECT {chain} AS x FROM (SELECT 1 AS n, 'a' AS s) GROUP BY n, s"), ty);
    }
}

#[test]
fn three_hundred_ctes_that_each_read_the_last_twice() {
    let step = |n| format!("t{} AS (SELECT x FROM t{n} JOIN t{n} AS again USING (x))", n + 1);
    gives(&format!("WITH t0 AS (SELECT 1 AS x), {} SELECT * FROM t300", joined(300, ", ", step)), "INT64");
}

#[test]
fn nesting_up_to_the_limit_resolves() {
    gives(&format!("SELECT {} AS x", wrapped(256, "(", "1", ")")), "INT64");
    gives(&format!("SELECT {} AS x", wrapped(256, "(SELECT ", "1", ")")), "INT64");
    gives(&wrapped(256, "SELECT * FROM (", "SELECT 1 AS x", ")"), "INT64");
}

#[test]
fn nesting_past_the_limit_is_refused() {
    let project = Project::empty();
    let forms = [
        ("(", ")"),
        ("ABS(", ")"),
        ("[", "]"),
        ("(SELECT ", ")"),
        ("NOT ", ""),
        ("- ", ""),
        ("CASE WHEN TRUE THEN ", " END"),
    ];
    for depth in [300, 10_000] {
        for (open, close) in forms {
            dry_run(&project, &format!("SELECT {}", wrapped(depth, open, "1", close))).exits(1).says("limit of 256");
        }
        dry_run(&project, &format!("SELECT CAST(1 AS {})", wrapped(depth, "STRUCT<", "INT64", ">")))
            .exits(1)
            .says("limit of 256");
    }
    for link in ["+1", "[0]", " |> WHERE TRUE"] {
        dry_run(&project, &format!("SELECT (1){}", link.repeat(11_000))).exits(1).says("nesting limit");
    }
}

#[test]
fn the_config_raises_the_limit() {
    let project = Project::empty();
    project.write("datoria-config.json", r#"{ "limits": { "sqlNesting": 2000 } }"#);
    dry_run(&project, &format!("SELECT {}", wrapped(1_500, "ABS(", "1", ")"))).ok();
}

#[test]
fn what_doubles_at_each_step_is_stopped() {
    let project = Project::empty();
    let structs = joined(60, " ", |_| "|> SELECT STRUCT(x AS a, x AS b) AS x".to_owned());
    dry_run(&project, &format!("SELECT 1 AS x {structs}")).exits(1).says("past the limit");
    let functions = joined(60, " ", |n| format!("CREATE TEMP FUNCTION f{}(x INT64) AS (f{n}(x) + f{n}(x));", n + 1));
    dry_run(&project, &format!("CREATE TEMP FUNCTION f0(x INT64) AS (x); {functions} SELECT f60(1)"))
        .exits(1)
        .says("too large");
}
