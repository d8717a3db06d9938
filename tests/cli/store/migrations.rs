use serde_json::json;

use super::dump;
use crate::support::Project;

const BY_DAY: &str = "partitioning: BQPartitioning.Day('day')";
const FIELDS: &str = "BQField('id', T.Integer, 'REQUIRED'), BQField('note', T.String),
    BQField.struct('items', 'REPEATED', [BQField('sku', T.String), BQField('n', T.Integer)])";
const ROWS: &str = r#""2025-01-01",1,"7",[{"sku":"a","n":2}] "2025-02-01",2,null,[]"#;

fn table(fields: &str, options: &str) -> String {
    format!(
        "export const t = BQTable({{ dataset: ds, name: 't', schema: [BQField('day', T.Date), {fields}], {options} }});"
    )
}

fn loaded(options: &str) -> Project {
    let project = Project::new(&table(FIELDS, options));
    project.write("t.json", r#"[{"day": "2025-01-01", "id": 1, "note": "7", "items": [{"sku": "a", "n": 2}]}, {"day": "2025-02-01", "id": 2}]"#);
    project.run(&["load", "t", "t.json"]).ok();
    project
}

/// The planned changes, with a `!` before each breaking one.
fn plan(project: &Project) -> Vec<String> {
    let line = |it: &serde_json::Value| {
        format!("{}{}", if it["breaking"] == true { "!" } else { "" }, it["change"].as_str().unwrap())
    };
    project.json(&["migrate", "--plan"])["changes"].as_array().unwrap().iter().map(line).collect()
}

#[test]
fn safe_changes_keep_the_rows_and_need_no_force() {
    let project = loaded(&format!(
        "{BY_DAY}, labels: {{ a: 'x', b: 'y' }}, description: 'old', partitionExpiration: '40000 days'"
    ));
    let fields = "BQField('tags', T.String, 'REPEATED'), BQField('id', T.Numeric), BQField('NOTE', T.String, 'NULLABLE', { description: 'why' }),
        BQField.struct('items', 'REPEATED', [BQField('n', T.Integer), BQField('new', T.Date), BQField('sku', T.String)])";
    project.define(&table(fields, &format!("{BY_DAY}, labels: {{ a: 'z' }}, clustering: ['day']")));
    let expected = [
        "add column tags ARRAY<STRING>",
        "change column id from REQUIRED to NULLABLE",
        "change column id from INT64 to NUMERIC",
        "add the description of column NOTE",
        "add column items.new DATE",
        "extend the partition expiration from 40000 days to never",
        "cluster by day",
        "remove the description",
        "set label a=z",
        "remove label b",
    ];
    let rows = r#""2025-01-01",[],1,"7",[{"n":2,"new":null,"sku":"a"}] "2025-02-01",[],2,null,[]"#;
    assert_eq!(dump(&project, "SELECT * FROM d.t"), rows);
    assert_eq!(plan(&project), expected, "neither a query nor a plan has made them");
    project.run(&["run"]).ok().says("migrated p.d.t");
    assert_eq!(plan(&project), [""; 0]);
    assert_eq!(dump(&project, "SELECT * FROM d.t"), rows);
}

#[test]
fn what_could_lose_data_needs_force() {
    let project = loaded(BY_DAY);
    let fields = "BQField('id', T.Float, 'REQUIRED'), BQField('note', T.Integer), BQField.struct('items', 'REPEATED', [BQField('n', T.Integer, 'REQUIRED')])";
    let changed = table(fields, "partitioning: BQPartitioning.Month('day'), partitionExpiration: '40000 days'");
    project.define(&changed);
    let expected = [
        "!change column id from INT64 to FLOAT64",
        "!change column note from STRING to INT64",
        "!drop column items.sku",
        "!change column items.n from NULLABLE to REQUIRED",
        "!change the partitioning from Day(day) to Month(day)",
        "!shorten the partition expiration from never to 40000 days",
    ];
    assert_eq!(plan(&project), expected);
    for command in [&["migrate"][..], &["run"], &["load", "t", "t.json"]] {
        project.run(command).exits(1).says("drop column items.sku").says("migrate --force");
    }
    project.define(&table(FIELDS, BY_DAY));
    assert_eq!(dump(&project, "SELECT * FROM d.t"), ROWS);

    project.define(&changed);
    project.run(&["migrate", "--force"]).ok().says("Made 6 changes");
    assert_eq!(plan(&project), [""; 0]);
    project.write("t.csv", "day,id\n2025-02-20,3\n");
    project.run(&["load", "t", "t.csv"]).ok();
    assert_eq!(dump(&project, "SELECT * FROM d.t"), r#""2025-01-01",1,7,[{"n":2}] "2025-02-20",3,null,[]"#);
}

#[test]
fn a_migration_that_the_rows_do_not_survive_changes_nothing() {
    let project = loaded(BY_DAY);
    let other = "export const other = BQTable({ dataset: ds, name: 'a', partitioning: BQPartitioning.Unpartitioned, schema: [BQField('n', T.Integer)] });";
    for (fields, options, why) in [
        (
            FIELDS.replace("'note', T.String", "'note', T.String, 'REQUIRED'"),
            BY_DAY,
            "1 of its rows would have NULL in `note`",
        ),
        (format!("{FIELDS}, BQField('new', T.Date, 'REQUIRED')"), BY_DAY, "declare it NULLABLE first"),
        (FIELDS.replace("'sku', T.String", "'sku', T.Date"), BY_DAY, "a value of `sku` cannot become DATE"),
        (FIELDS.replace("REPEATED", "NULLABLE"), BY_DAY, "which cannot become STRUCT"),
        (
            FIELDS.to_owned(),
            "partitioning: BQPartitioning.IntegerRange('id', { start: 0, end: 2, interval: 1 })",
            "in none of the partitions",
        ),
    ] {
        project.define(&format!("{other}{}", table(&fields, options)));
        project.run(&["migrate", "--force"]).exits(1).says(why).says("Nothing was changed");
    }
    project.define(&format!("{other}{}", table(FIELDS, BY_DAY)));
    assert_eq!(plan(&project), ["create table"]);
    assert_eq!(dump(&project, "SELECT * FROM d.t"), ROWS);
}

#[test]
fn a_job_keeps_its_ledger_unless_its_partitioning_changes() {
    let job = |grain: &str, start: &str, execution: &str, ty: &str| {
        let table = table(&format!("BQField('n', T.{ty})"), &format!("partitioning: BQPartitioning.{grain}('day')"));
        format!(
            "{table} export const job = TransformationJob({{ name: 'job', destination: t, startPartition: BQPartition.{grain}({start}),
                query: sql`SELECT ${{BQExpr.{execution}}} AS day, 1 AS n` }});"
        )
    };
    let project = Project::new(&job("Day", "2025, 1, 30", "ExecutionDate", "Integer"));
    let built = || project.json(&["run", "--now=2025-02-01"])["executions"].as_array().unwrap().len();
    assert_eq!(built(), 2);
    project.define(&job("Day", "2025, 1, 30", "ExecutionDate", "Float"));
    project.run(&["migrate", "--force"]).ok();
    assert_eq!(built(), 0);
    project.define(&job("Month", "2025, 1", "ExecutionMonth", "Float"));
    project.run(&["migrate", "--force"]).ok();
    assert_eq!(built(), 1);
    assert_eq!(dump(&project, "SELECT * FROM d.t"), r#""2025-01-01",1"#);
}

const CHAIN: &str = "
    const inner = BQView({ dataset: ds, name: 'z_inner', query: sql`SELECT id FROM ${t.allPartitions()}` });
    const most = BQUdf.Persistent({ dataset: ds, name: 'most', params: [], returns: BQType.Integer,
        body: BQUdf.Body.Sql(sql`(SELECT MAX(id) FROM ${inner})`) });
    const outer = BQView({ dataset: ds, name: 'a_outer', query: sql`SELECT ${most}() AS id` });
    const job = (name, query) => TransformationJob({ name, query,
        destination: BQTable({ dataset: ds, name, partitioning: BQPartitioning.Unpartitioned, schema: [BQField('id', T.Integer)] }) });
    const first = job('first', sql`SELECT id FROM ${outer}`);
    export const jobs = [job('second', sql`SELECT id FROM ${first.allPartitions()}`), job('apart', sql`SELECT 1 AS id`)];";

#[test]
fn views_and_routines_come_in_order_and_a_change_names_the_jobs_it_reaches() {
    let project = Project::new(&(table(FIELDS, BY_DAY) + CHAIN));
    let changes = project.json(&["migrate"])["changes"].take();
    let objects: Vec<_> = changes.as_array().unwrap().iter().map(|change| change["object"].as_str().unwrap()).collect();
    assert_eq!((objects[0], &objects[5..]), ("p.d", &["p.d.z_inner", "p.d.most", "p.d.a_outer"][..]));

    project.define(
        &(table("BQField('id', T.Integer, 'REQUIRED'), BQField('note', T.String)", BY_DAY)
            + &CHAIN.replace("MAX", "MIN")),
    );
    assert_eq!(
        project.json(&["migrate", "--plan"])["changes"],
        json!([
            {"object": "p.d.t", "change": "drop column items", "breaking": true, "affects": ["first", "second"]},
            {"object": "p.d.most", "change": "change the body", "breaking": false, "affects": ["first", "second"]},
        ])
    );
}

#[test]
fn what_the_project_no_longer_defines_is_reported_and_kept() {
    let project = loaded(BY_DAY);
    project.define("export { ds };");
    assert_eq!(project.json(&["migrate", "--force"])["orphans"], json!([{"object": "p.d.t", "kind": "table"}]));
    project.define("export const t = BQView({ dataset: ds, name: 't', query: sql`SELECT 1 AS n` });");
    assert_eq!(plan(&project), ["!replace the table with a view"]);
    project.define(&table(FIELDS, BY_DAY));
    assert_eq!(dump(&project, "SELECT * FROM d.t"), ROWS);
}

#[test]
fn a_policy_tag_follows_its_label_and_is_never_removed() {
    let source = |classifiers: &str| {
        format!(
            "const PII = Classifier({{ name: 'PII', labels: ['Phone'], policyTags: {{ Phone: 'projects/p/locations/eu/taxonomies/1/policyTags/2' }} }});
            const whole = BQPartitioning.Unpartitioned;
            const users = BQSourceTable({{ dataset: ds, name: 'users', partitioning: whole,
                schema: [BQField('phone', T.String, 'NULLABLE', {{ classifiers: [{classifiers}] }})] }});
            export const job = TransformationJob({{ name: 'job', query: sql`SELECT STRUCT(phone AS number) AS contact FROM ${{users}}`,
                destination: BQTable({{ dataset: ds, name: 't', partitioning: whole,
                    schema: [BQField.struct('contact', 'NULLABLE', [BQField('number', T.String)])] }}) }});"
        )
    };
    let project = Project::new(&source(""));
    project.run(&["migrate"]).ok();
    project.define(&source("PII.Phone"));
    assert_eq!(
        plan(&project),
        ["set the policy tag of column contact.number to projects/p/locations/eu/taxonomies/1/policyTags/2"]
    );
    project.run(&["migrate"]).ok();
    project.define(&source(""));
    assert_eq!(plan(&project), [""; 0]);
}
