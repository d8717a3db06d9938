//! How access is declared, planned and checked. The local warehouse only records it.

use serde_json::json;

use crate::support::Project;

fn table(options: &str) -> String {
    format!(
        "export const t = BQTable({{ dataset: ds, name: 't', {options}, schema: [BQField('id', T.Integer),
           BQField('region', T.String), BQField('x', T.Float), BQField('day', T.Date)] }});"
    )
}

fn policies(all: &[(&str, &str, &str)]) -> String {
    let policy = |(name, groups, filter): &(&str, &str, &str)| {
        let grantees: Vec<_> = groups.split(' ').map(|group| format!("group:{group}@example.com")).collect();
        format!("{{ name: '{name}', grantees: {grantees:?}, filter: sql`{filter}` }}")
    };
    table(&format!("rowAccessPolicies: [{}]", all.iter().map(policy).collect::<Vec<_>>().join(", ")))
}

/// Each planned change, followed by `+` if it widens access and `!` if it needs `--force`.
fn plan(project: &Project) -> Vec<String> {
    let changes = project.json(&["migrate", "--plan"])["changes"].take();
    let line = |change: &serde_json::Value| {
        let mark = |key: &str, mark| if change[key] == true { mark } else { "" };
        format!("{}{}{}", change["change"].as_str().unwrap(), mark("widens", "+"), mark("breaking", "!"))
    };
    changes.as_array().unwrap().iter().map(line).collect()
}

#[test]
fn a_plan_marks_what_widens_and_what_loosens_a_policy() {
    let (writers, eu) = (("w", "etl", "TRUE"), ("eu", "a b", "region = 'EU'"));
    let project = Project::new(&policies(&[writers, eu]));
    assert!(plan(&project).iter().all(|line| !line.ends_with(['+', '!'])));
    project.run(&["migrate"]).ok();
    let cases: [(&[_], &[&str]); 7] = [
        (&[writers, ("eu", "b A", "region =\n  'EU' -- Europe")], &[]),
        (
            &[writers, ("eu", "a c", eu.2)],
            &[
                "add group:c@example.com to row access policy eu+!",
                "remove group:b@example.com from row access policy eu",
            ],
        ),
        (
            &[writers, ("eu", "a b", "region != 'US'")],
            &["change row access policy eu from the rows where region = 'EU' to the rows where region != 'US'+!"],
        ),
        (&[("w", "etl", "id > 0"), eu], &["change row access policy w from all rows to the rows where id > 0"]),
        (
            &[writers, eu, ("us", "c", "region = ${\"U'S\"}")],
            &["add row access policy us: group:c@example.com may see the rows where region = \"U'S\"+"],
        ),
        (&[writers], &["remove row access policy eu!"]),
        (&[], &["remove row access policy eu!", "remove row access policy w+!"]),
    ];
    for (declared, expected) in cases {
        project.define(&policies(declared));
        assert_eq!(plan(&project), expected);
    }
    project.run(&["run"]).exits(1).says("could undo a protection").says("--force");
    project.run(&["migrate", "--force"]).ok();
    assert!(plan(&project).is_empty());
}

#[test]
fn grants_are_recorded_and_stay_out_of_a_copy() {
    let project = Project::new(&table("grants: { 'roles/bigquery.dataViewer': ['domain:example.com'] }"));
    assert!(!project.run(&["migrate", "--dataset", "p.dev"]).ok().stdout.contains("grant"));
    project.run(&["migrate"]).ok().says("grant roles/bigquery.dataViewer to domain:example.com  widens access");
    assert!(plan(&project).is_empty());
    project.define(&table("grants: {}"));
    assert_eq!(plan(&project), ["revoke roles/bigquery.dataViewer from domain:example.com"]);
}

#[test]
fn bad_declarations_are_refused() {
    let function =
        "const f = BQUdf.Persistent({ dataset: ds, name: 'f', params: [], body: BQUdf.Body.Sql(sql`TRUE`) });";
    let other = "const o = BQSourceTable({ dataset: ds, name: 'o', schema: [BQField('id', T.Integer)] });";
    let cases = [
        (table("grants: { dataViewer: ['allUsers'] }"), "\"dataViewer\" is not a role"),
        (table("grants: { 'roles/bigquery.filteredDataViewer': ['allUsers'] }"), "cannot be granted"),
        (table("grants: { 'roles/x': ['a@example.com'] }"), "is not a principal"),
        (table("grants: { 'roles/x': ['user:a@example.com\", \"allUsers'] }"), "is not a principal"),
        (table("grants: {}").replace("BQTable", "BQSourceTable"), "cannot be set on a source"),
        (table("primaryKey: ['x']"), "cannot have `x`, which is FLOAT64"),
        (table("primaryKey: ['id', 'ID']"), "has `ID` twice"),
        (table("primaryKey: ['idd']"), "did you mean `id`"),
        (policies(&[("a/b", "g", "TRUE")]), "cannot be the name of a row access policy"),
        (policies(&[("a", "g", "TRUE"), ("A", "g", "TRUE")]), "two row access policies"),
        (policies(&[("a", "g", "regoin = 'EU'")]), "did you mean `region`"),
        (policies(&[("a", "g", "id")]), "BOOL"),
        (policies(&[("a", "g", "FALSE) OR (TRUE")]), "closes a parenthesis"),
        (policies(&[("a", "g", "day = ${BQExpr.ExecutionDate}")]), "execution"),
        (function.to_owned() + &policies(&[("a", "g", "${f}()")]), "calls a UDF"),
        (other.to_owned() + &policies(&[("a", "g", "id IN (SELECT id FROM ${o})")]), "reads a table"),
    ];
    let project = Project::new("");
    for (source, message) in cases {
        project.define(&source);
        project.run(&["check"]).exits(1).says(message).says("pipeline.ts:");
    }
    project.define(&policies(&[("a", "g", "region = SESSION_USER()")]));
    project.run(&["check"]).ok().says("no-writer-policy");
}

#[test]
fn rows_that_break_a_primary_key_are_not_published() {
    let job = |ids: &str| {
        format!(
            "export const job = FullRefreshJob({{ name: 'j', query: sql`SELECT id FROM UNNEST([{ids}]) AS id`,
               destination: BQTable({{ dataset: ds, name: 't', primaryKey: ['id'] }}) }});"
        )
    };
    let project = Project::new(&job("1, 2"));
    project.run(&["run"]).ok();
    for (ids, test) in [("3, 3", "uniqueColumns"), ("3, NULL", "notNull")] {
        project.define(&job(ids));
        project.run(&["run"]).exits(1).says(test);
    }
    assert_eq!(project.rows("SELECT id FROM d.t ORDER BY id"), json!([[1], [2]]));

    // A key on a column that is yet to come waits for the rows.
    project.define(&job("5").replace("SELECT id", "SELECT id, id AS new_id").replace("['id']", "['new_id']"));
    assert_eq!(project.json(&["migrate", "--plan"])["changes"][1]["deferred"], true);
    project.run(&["run"]).ok();
    assert!(plan(&project).is_empty());
}

#[test]
fn checks_see_the_access_that_reaches_a_table_or_view() {
    let project = Project::new(&format!(
        "{} const open = BQDataset({{ project: 'p', name: 'open', location: 'EU', grants: {{ 'roles/a': ['allUsers'] }} }});
         export const v = BQView({{ dataset: open, name: 'v', query: sql`SELECT id FROM ${{t}}`, authorizedOn: [ds],
           grants: {{ 'roles/b': ['domain:example.com'] }} }});
         export const copy = FullRefreshJob({{ name: 'copy', destination: BQTable({{ dataset: ds, name: 'copy' }}),
           query: sql`SELECT id FROM ${{v}}` }});",
        policies(&[("w", "etl", "TRUE")])
    ));
    assert_eq!(
        project.rows("SELECT * FROM datoria.grants ORDER BY role"),
        json!([
            ["p.open.v", "roles/a", "allUsers", "p.open"],
            ["p.open.v", "roles/b", "domain:example.com", "p.open.v"]
        ])
    );
    assert_eq!(
        project.rows("SELECT table_id, declared_on FROM datoria.row_access_policies ORDER BY 1"),
        json!([["p.d.t", "p.d.t"], ["p.open.v", "p.d.t"]])
    );
    assert_eq!(project.rows("SELECT * FROM datoria.authorized_views"), json!([["p.open.v", "p", "d"]]));
}
