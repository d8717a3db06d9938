//! What is known of operations without BigQuery. `bigquery::operations` runs them.

use serde_json::{Value, json};

use super::Story;
use crate::support::Project;

/// raw → clean → `score` → scores → best, and `tell` after `score`.
const PIPELINE: &str = "import { Operation } from '@datoria/sdk';
const pii = Classifier({ name: 'PII', labels: ['Email'] });
const raw = BQSourceTable({ dataset: ds, name: 'raw', localData: 'raw.csv', schema: [BQField('n', T.Integer, 'NULLABLE', { classifiers: [pii.Email] })] });
const whole = (name, query, after) => FullRefreshJob({ name, destination: BQTable({ dataset: ds, name }), query, after });
const clean = whole('clean', sql`SELECT n FROM ${raw}`);
const scores = BQSourceTable({ dataset: ds, name: 'scores', localData: 'scores.csv', schema: [BQField('n', T.Integer)] });
const score = Operation({ name: 'score', produces: [scores], metadata: { tags: ['ml'] },
  script: sql`DECLARE s DEFAULT ${\"it's\"};\n  CREATE OR REPLACE TABLE ${scores} AS SELECT n FROM ${clean}; -- Done.` });
export const tell = Operation({ name: 'tell', after: [score], script: sql`CALL tell()` });
export const best = whole('best', sql`SELECT MAX(n) AS n FROM ${scores}`, [tell]);
";

fn story() -> Story {
    let story = Story::new(PIPELINE);
    story.project.write("raw.csv", "n\n1\n");
    story.project.write("scores.csv", "n\n7\n");
    story
}

fn names(list: &Value, key: &str) -> Vec<String> {
    list.as_array().unwrap().iter().map(|it| it[key].as_str().unwrap().to_owned()).collect()
}

#[test]
fn they_are_nodes_of_the_graph() {
    let story = story();
    let project = &story.project;
    assert_eq!(project.json(&["check"])["diagnostics"], json!([]));
    story.cli("ls").ok().says("operation   score").says("produces d.scores");
    assert_eq!(
        story.cli("render score").ok().stdout.trim_end(),
        "DECLARE s DEFAULT \"it's\";\n  CREATE OR REPLACE TABLE `p.d.scores` AS SELECT n FROM `p.d.clean`; -- Done."
    );
    let jobs = project.json(&["manifest"])["jobs"].take();
    assert_eq!(names(&jobs, "name"), ["clean", "score", "tell", "best"]);
    assert_eq!((&jobs[1]["kind"], &jobs[1]["produces"]), (&json!("Operation"), &json!(["p.d.scores"])));
    assert_eq!([1, 2, 3].map(|job| names(&jobs[job]["inputs"], "job").join(" ")), ["clean", "score", "score tell"]);
    for (selector, chosen) in [("+tell", "clean score tell"), ("tag:ml+", "score tell best"), ("scores", "score")] {
        assert_eq!(names(&project.json(&["status", selector])["jobs"], "job").join(" "), chosen);
    }

    assert_eq!(
        story.rows("SELECT table_name, lineage_known FROM datoria.tables WHERE table_name IN ('scores', 'best')"),
        ["best true", "scores false"]
    );
    assert_eq!(
        story.rows("SELECT table_name FROM datoria.columns WHERE 'PII.Email' IN UNNEST(classifiers)"),
        ["best", "clean", "raw", "scores"]
    );
    let events = story.cli("lineage --format openlineage").ok().stdout;
    let mut events = events.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let event = events.find(|event| event["job"]["name"] == "score").unwrap();
    assert_eq!([names(&event["inputs"], "name"), names(&event["outputs"], "name")], [["p.d.clean"], ["p.d.scores"]]);
    story.cli("docs").ok();
    let page = std::fs::read_to_string(project.root().join(".datoria/docs.html")).unwrap();
    assert!(page.contains(r#""name":"score","dataset":"d","kind":"operation""#));
}

#[test]
fn a_local_target_and_a_sandbox_skip_them() {
    let story = story();
    story.cli("run --require-complete").ok().says("this skips score, tell");
    assert_eq!(story.rows("SELECT n FROM best"), ["7"]);
    assert_eq!(story.built("backfill clean"), ["clean null: backfill"]);
    story.cli("status").ok().says("score (operation): skipped here");

    crate::bigquery::sandbox::commit(&story.project);
    story.project.define(&PIPELINE.replace("SELECT n FROM ${raw}", "SELECT n + 1 AS n FROM ${raw}"));
    let result = story.cli("sandbox --format json").ok().says("this skips score, tell").json();
    assert_eq!(names(&result["executions"], "job"), ["clean"]);
}

#[test]
fn a_mistake_is_told_at_its_place() {
    let start = "import { Operation } from '@datoria/sdk'; const schema = [BQField('day', T.Date)];
const source = BQSourceTable({ dataset: ds, name: 'source', schema, partitioning: BQPartitioning.Day('day') });
const own = BQTable({ dataset: ds, name: 'own', schema });
const whole = (name, query) => FullRefreshJob({ name, destination: BQTable({ dataset: ds, name }), query });
const job = whole('job', sql`SELECT day FROM ${own}`);
const op = (options) => Operation({ name: 'op', script: sql`CALL p()`, ...options });
export const all = [job,\n";
    let cases = [
        ("op({ script: sql` -- Nothing. \n;` })", "invalid-definition", "is empty"),
        ("op({ script: 'CALL p()' })", "invalid-definition", "is a string"),
        ("op({ destination: own })", "unknown-option", "no option `destination`"),
        ("op({ name: 'job' })", "duplicate-definition", "the job `job`"),
        ("op({ script: sql`CALL p(${BQExpr.ExecutionDate})` })", "grain-mismatch", "builds no partition"),
        (
            "op({ script: sql`DELETE ${source.at(BQPartition.Day(2025, 1, 1))}` })",
            "invalid-interpolation",
            "partitions",
        ),
        ("op({ after: [source.atExecutionDate()] })", "invalid-definition", "whole tables"),
        ("op({ after: ['job'] })", "invalid-definition", "a table, view, job or operation"),
        ("op({ produces: [job.destination] })", "shared-destination", "the job `job`"),
        ("op({ produces: [own] }), op({ name: 'rival', produces: [own] })", "shared-destination", "the operation `op`"),
        ("op({ produces: [own], after: [own] })", "cycle", "which it produces"),
        ("op({ produces: [own], after: [job] })", "cycle", "in a cycle"),
        ("whole('reader', sql`SELECT * FROM ${op({})}`)", "invalid-definition", "an operation has no rows"),
        ("op({ script: sql`CALL p((SELECT 1 FROM d.job))` })", "plain-table-name", "does not wait"),
        ("op({ script: sql`DELETE FROM ${own} WHERE TRUE` })", "unordered-write", "`job` may read that too early"),
        ("op({ after: [source], script: sql`TRUNCATE TABLE ${source}` })", "never-refreshed", "runs it again"),
    ];
    let project = Project::empty();
    for (definition, code, words) in cases {
        project.define(&format!("{start}{definition}];"));
        let found = project.run(&["check", "--format", "json"]).json()["diagnostics"].take();
        assert_eq!(names(&found, "code"), [code], "{definition}: {found}");
        assert!(found[0]["message"].as_str().unwrap().contains(words) && found[0]["line"].is_u64(), "{found}");
    }
}

#[test]
fn an_error_in_one_stops_only_its_readers() {
    let story = story();
    for fault in ["produces: [scores], maxAge: 'soon',", "produces: [scores], after: [scores],"] {
        story.project.define(&format!("{}export {{ clean }};", PIPELINE.replace("produces: [scores],", fault)));
        story.cli("run clean").ok();
        story.cli("run best").exits(1);
    }
}
