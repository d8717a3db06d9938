//! Checks, reports and the `datoria.*` tables.

use serde_json::json;

use super::{chain, project};
use crate::support::Project;

fn guarded(select: &str, severity: &str) -> Project {
    project(&format!(
        "const PII = Classifier({{ name: 'PII', labels: ['Clear', 'Hashed'] }}), Team = Classifier({{ name: 'Team', labels: ['Crm'] }});
        const users = table('users', 'id email:String', {{ email: {{ classifiers: [PII.Clear, Team.Crm], description: \"It's theirs\" }} }});
        const staged = view('staged', sql`SELECT id, LOWER(email) AS email FROM ${{users}}`);
        export const shown = job('shown', 'contact:String', sql`SELECT {select} AS contact FROM ${{staged}} WHERE id > 0`);
        export const hash = Reclassify({{ function: 'sha256', from: PII.any, to: PII.Hashed }});
        export const guard = Check({{ name: 'no_clear_text', severity: '{severity}', query: sql`
          SELECT column_id FROM ${{InformationSchema.columns}} WHERE table_name = 'shown' AND ${{PII.Clear}} IN UNNEST(classifiers)` }});
        export const wide = Report({{ name: 'widths', query: sql`
          SELECT table_name, COUNT(*) AS n FROM ${{InformationSchema.columns}} GROUP BY 1 ORDER BY 1` }});"
    ))
}

#[test]
fn a_check_fails_with_the_path_of_the_label_that_it_forbids() {
    guarded("TO_HEX(SHA256(email))", "error").run(&["check"]).ok();
    let project = guarded("email", "error");
    let result = project.run(&["check", "--format", "json"]).exits(1).json();
    let diagnostic = &result["diagnostics"][0];
    assert_eq!((&diagnostic["code"], &diagnostic["line"]), (&json!("check-failed"), &json!(8)));
    let failed = project.run(&["check"]).exits(1).says("`no_clear_text` found p.d.shown.contact");
    let failed = failed.says("d.users.email: declared PII.Clear").says("→ d.staged.email").says("→ d.shown.contact");
    assert!(!failed.stderr.contains("Team.Crm"), "{}", failed.stderr);
    assert!(!project.root().join(".datoria/warehouse.duckdb").exists());
}

#[test]
fn a_check_may_only_warn() {
    guarded("email", "warning").run(&["check"]).ok().says("warning[check-failed]");
}

#[test]
fn a_check_that_cannot_run_does_not_pass() {
    let check = |query: &str| {
        let source =
            format!("const t = table('t', 'a'); export const all = [t, Check({{ name: 'c', query: sql`{query}` }})];");
        project(&source).run(&["check"]).exits(1)
    };
    check("SELECT colum_id FROM ${InformationSchema.columns}").says("did you mean `column_id`?");
    check("SELECT a FROM ${t}").says("reads only the datoria.* tables");
    check("SELECT 1 FROM ML.PREDICT(MODEL d.m, (SELECT 1))").says("error[unsupported]");
    check("SELECT ERROR(table_name) FROM ${InformationSchema.tables}").says("the check `c` could not run");
}

#[test]
fn query_reads_the_tables() {
    let project = guarded("TO_HEX(SHA256(email))", "error");
    assert_eq!(
        project.rows("SELECT column_id, datatype, description, classifiers, domains FROM datoria.columns WHERE 'PII' IN UNNEST(domains) ORDER BY 1"),
        json!([
            ["p.d.shown.contact", "STRING", null, ["PII.Hashed", "Team.Crm"], ["PII", "Team"]],
            ["p.d.staged.email", "STRING", null, ["PII.Clear", "Team.Crm"], ["PII", "Team"]],
            ["p.d.users.email", "STRING", "It's theirs", ["PII.Clear", "Team.Crm"], ["PII", "Team"]],
        ])
    );
    assert_eq!(
        project.rows("SELECT from_column_id, to_column_id, kind, functions FROM datoria.column_lineage WHERE to_table_id = 'p.d.shown' ORDER BY 1"),
        json!([["p.d.staged.email", "p.d.shown.contact", "mod", ["sha256", "to_hex"]], ["p.d.staged.id", null, "scan", []]])
    );
    let parents = "SELECT j.job_name, t.table_name, t.kind FROM datoria.jobs j JOIN datoria.table_lineage ON to_table_id = j.table_id
                   JOIN datoria.tables t ON t.table_id = from_table_id";
    assert_eq!(project.rows(parents), json!([["shown", "staged", "view"]]));
    project.run(&["query", "SELECT id FROM d.users, datoria.tables"]).exits(1).says("cannot read both");
}

#[test]
fn reports() {
    let project = guarded("email", "error");
    assert_eq!(project.json(&["report", "widths"])["rows"], json!([["shown", 1], ["staged", 2], ["users", 2]]));
    assert_eq!(
        project.run(&["report", "widths", "--format", "csv"]).ok().stdout,
        "table_name,n\nshown,1\nstaged,2\nusers,2\n"
    );
    assert_eq!(project.json(&["report", "labels"])["rows"][0], json!(["PII.Clear", "p.d.shown", "p.d.shown.contact"]));
    assert_eq!(project.json(&["report", "undocumented-columns"])["rows"].as_array().unwrap().len(), 4);
    assert_eq!(project.json(&["report"])["reports"].as_array().unwrap().len(), 4);
    project.run(&["report", "--list"]).ok().says("widths").says("unused-columns");
    project.run(&["report", "lables"]).exits(2).says("did you mean `labels`?");
}

#[test]
fn a_join_key_is_read() {
    let project = project(
        "const [a, b] = [table('a', 'k idle'), table('b', 'k n')];
        export const v = view('v', sql`SELECT n FROM (SELECT * FROM ${a}) JOIN ${b} USING (k)`);",
    );
    assert_eq!(
        project.json(&["report", "unused-columns"])["rows"],
        json!([["p.d.a.idle", "INT64"], ["p.d.v.n", "INT64"]])
    );
    assert_eq!(chain().json(&["report", "labels"])["rows"], json!([]));
}

#[test]
fn classifiers_are_listed_with_their_descriptions() {
    let project = Project::new(
        "export const PII = Classifier({ name: 'PII', labels: ['Phone'], description: 'About a person', propagate: false });",
    );
    let expected = json!([["PII", ["PII.Phone"], "About a person", false]]);
    assert_eq!(project.rows("SELECT * FROM datoria.classifiers"), expected);
}
