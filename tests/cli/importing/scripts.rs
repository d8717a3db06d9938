//! Hooks, operations and incremental tables, each in a Dataform graph of a few actions.

use serde_json::{Value, json};

use super::{assert_passes_check_and_tsc, fates, file, in_new};
use crate::support::Project;

fn target(name: &str) -> Value {
    json!({ "database": "p", "schema": "d", "name": name })
}

/// `after` are the actions that it declares as dependencies.
fn action(name: &str, after: &[&str], mut rest: Value) -> Value {
    rest["target"] = target(name);
    rest["fileName"] = format!("{name}.sqlx").into();
    rest["dependencyTargets"] = after.iter().map(|name| target(name)).collect();
    rest
}

fn table(name: &str, after: &[&str], query: &str) -> Value {
    action(name, after, json!({ "type": "table", "query": query }))
}

fn with(mut action: Value, key: &str, value: Value) -> Value {
    action[key] = value;
    action
}

fn operation(name: &str, after: &[&str], script: &str) -> Value {
    action(name, after, json!({ "queries": [script] }))
}

fn incremental(name: &str, input: &str, filter: &str) -> Value {
    let query = format!("SELECT * FROM `p.d.{input}`");
    action(
        name,
        &[input],
        json!({ "type": "incremental", "incrementalQuery": format!("{query} {filter}"), "query": query }),
    )
}

fn import(tables: &[Value], operations: &[Value]) -> (Project, Value) {
    let project = Project::empty();
    let graph = json!({ "projectConfig": { "defaultDatabase": "p" }, "tables": tables, "operations": operations });
    project.write("graph.json", graph.to_string());
    let report = project.json(&["import", "--dataform", "graph.json", "--output", "new"]);
    assert_passes_check_and_tsc(&project);
    (project, report)
}

fn script(project: &Project, name: &str) -> String {
    in_new(project, &["render", name]).ok().stdout.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn a_hook_becomes_definitions_and_an_operation_unless_it_cannot_run_apart() {
    let post = |name: &str, script: &str| with(table(name, &[], "SELECT 1 AS n"), "postOps", json!([script]));
    let pre = |name: &str, script: &str, query: &str| with(table(name, &[], query), "preOps", json!([script]));
    let tables = [
        post("keyed", "ALTER TABLE `p.d.keyed` ADD PRIMARY KEY (n) NOT ENFORCED; CALL p.x.tell(); SELECT 'nothing'"),
        post(
            "reset",
            "DROP ALL ROW ACCESS POLICIES ON p.d.reset; CREATE ROW ACCESS POLICY a ON p.d.reset GRANT TO ('allUsers') FILTER USING (TRUE)",
        ),
        post("trimmed", "DELETE FROM `p.d.trimmed` WHERE n < 0 -- no debts"),
        pre("staged", "CREATE TEMP TABLE t AS SELECT 1 AS n", "SELECT n FROM t -- all of it"),
        with(
            pre("told", "DECLARE k INT64 DEFAULT 2; CALL p.x.begin_load()", "SELECT k AS n"),
            "postOps",
            json!(["CALL p.x.tell(k)"]),
        ),
    ];
    let (project, report) = import(&tables, &[]);
    let models = [
        "keyed FullRefreshJob converted",
        "reset FullRefreshJob converted",
        "trimmed Operation approximate",
        "staged Operation approximate",
        "told FullRefreshJob approximate",
    ];
    assert_eq!(fates(&report["models"]), models);
    assert!(file(&project, "keyed.ts").contains("primaryKey: [\"n\"]"));
    assert_eq!(script(&project, "keyed_after"), "CALL p.x.tell()");
    // A declared policy would be dropped by what was left of this hook.
    assert!(!file(&project, "reset.ts").contains("rowAccessPolicies"));
    assert!(script(&project, "reset_after").contains("CREATE ROW ACCESS POLICY"));
    assert_eq!(
        script(&project, "trimmed"),
        "CREATE OR REPLACE TABLE `p.d.trimmed` AS SELECT 1 AS n; DELETE FROM `p.d.trimmed` WHERE n < 0 -- no debts"
    );
    assert_eq!(
        script(&project, "staged"),
        "CREATE TEMP TABLE t AS SELECT 1 AS n; CREATE OR REPLACE TABLE `p.d.staged` AS SELECT n FROM t -- all of it"
    );
    assert!(file(&project, "told.ts").contains("after: [toldBefore]"));
    assert_eq!(script(&project, "told_after"), "DECLARE k INT64 DEFAULT 2; CALL p.x.tell(k)");
}

#[test]
fn whoever_depended_on_an_operation_waits_for_it() {
    let operations = [
        with(
            operation("scores", &[], "CREATE OR REPLACE TABLE `p.d.scores` AS SELECT * FROM raw.visits"),
            "hasOutput",
            true.into(),
        ),
        with(
            operation("model", &["scores"], "CREATE OR REPLACE MODEL `p.d.model` AS SELECT * FROM `p.d.scores`"),
            "hasOutput",
            true.into(),
        ),
        operation("purge", &[], "DELETE FROM raw.visits WHERE day < CURRENT_DATE() - 30"),
        operation("odd", &[], "CREATE FUNCTION d.odd(n INT64) AS (no_such_function(n))"),
    ];
    let tables = [
        with(
            table("guesses", &["model"], "SELECT * FROM ML.PREDICT(MODEL `p.d.model`, TABLE `p.d.scores`)"),
            "type",
            "view".into(),
        ),
        table(
            "best",
            &["guesses", "purge"],
            "SELECT EXTRACT(DAY FROM g.day) AS d FROM `p.d.guesses` g, UNNEST(g.all) JOIN g.more",
        ),
    ];
    let (project, report) = import(&tables, &operations);
    let models = [
        "guesses BQView converted",
        "best FullRefreshJob converted",
        "scores Operation approximate",
        "model Operation converted",
        "purge Operation approximate",
        "odd Operation approximate",
    ];
    assert_eq!(fates(&report["models"]), models);
    assert_eq!(fates(&report["sources"]), ["raw.visits BQSourceTable converted"]);
    assert!(file(&project, "best.ts").contains("after: [model, purge]"));
    assert!(file(&project, "scores.ts").contains("produces: [scores]"));
    assert!(file(&project, "purge.ts").contains("maxAge") && !file(&project, "scores.ts").contains("maxAge"));
}

#[test]
fn a_table_that_may_hold_more_than_its_query_gives_is_never_rebuilt() {
    let tables = [
        table("log", &[], "SELECT 1 AS id, DATE '2025-01-01' AS day, CURRENT_TIMESTAMP() AS updated_at"),
        table("last_week", &["log"], "SELECT * FROM `p.d.log` WHERE day > CURRENT_DATE() - 7"),
        incremental("plain", "log", "WHERE id > 5"),
        incremental("of_changes", "log", "WHERE updated_at > (SELECT MAX(updated_at) FROM `p.d.of_changes`)"),
        with(incremental("latest", "log", "WHERE updated_at > '2025-01-01'"), "uniqueKey", json!(["id"])),
        incremental("of_a_window", "last_week", "WHERE id > 5"),
        with(
            incremental("of_a_slice", "log", "WHERE id > 5"),
            "preOps",
            json!(["DELETE `p.d.of_a_slice` WHERE id = 1"]),
        ),
        with(incremental("numbered", "log", ""), "query", "SELECT GENERATE_UUID() AS id".into()),
        incremental("mended", "log", "WHERE id > 5"),
        // Only the table that names another without declaring it carries rows over from the run before.
        table("carried", &[], "SELECT * FROM p.d.next"),
        table("next", &["carried"], "SELECT * FROM `p.d.carried`"),
    ];
    let mend = operation("mend", &["mended"], "EXECUTE IMMEDIATE 'UPDATE p.d.mended SET id = 2 WHERE TRUE'");
    let models = [
        "log FullRefreshJob converted",
        "last_week FullRefreshJob converted",
        "plain FullRefreshJob approximate",
        "of_changes BQSourceTable approximate",
        "latest FullRefreshJob approximate",
        "of_a_window BQSourceTable approximate",
        "of_a_slice BQSourceTable approximate",
        "numbered BQSourceTable approximate",
        "mended BQSourceTable approximate",
        "carried BQSourceTable approximate",
        "next FullRefreshJob converted",
        "mend Operation approximate",
    ];
    assert_eq!(fates(&import(&tables, &[mend]).1["models"]), models);
}
