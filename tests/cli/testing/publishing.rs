use serde_json::json;

use super::{assert_result, results};
use crate::support::Project;

const PIPELINE: &str = "
const schema = (tests) => [BQField('day', T.Date, 'REQUIRED'), BQField('id', T.Integer, 'NULLABLE', { tests })];
const partitioning = BQPartitioning.Day('day');
const raw = BQSourceTable({ dataset: ds, name: 'raw', partitioning, schema: schema([]), localData: 'raw.csv' });
const copy = (name, from, tests, more) => TransformationJob({ name, destination: BQTable({ dataset: ds, name, partitioning, schema: schema(tests) }),
  query: sql`SELECT * FROM ${from.atExecutionDate().invalidateAfterUpstreamChanged()}`, ...more });
export const clean = copy('clean', raw, [expect.unique(), expect.minimum(0), expect.maximum(99).warn()], { startPartition: BQPartition.Day(2025, 1, 1) });
export const after = copy('after', clean, []);
";

const RUN: [&str; 3] = ["run", "--now", "2025-01-04"];

#[test]
fn an_error_keeps_the_old_partition_and_a_warning_publishes() {
    let project = Project::new(PIPELINE);
    // The same id on different days is unique within each partition.
    project.write("raw.csv", "day,id\n2025-01-01,1\n2025-01-02,1\n2025-01-03,1\n");
    project.run(&RUN).ok();

    project.write("raw.csv", "day,id\n2025-01-01,2\n2025-01-02,-5\n2025-01-03,100\n");
    let outcome = project
        .run(&[&RUN[..], &["--format", "json"]].concat())
        .exits(1)
        .says("less than 0")
        .says("id=-5")
        .says("more than 99");
    let executions = outcome.json()["executions"].as_array().unwrap().clone();
    let statuses =
        |job: &str| executions.iter().filter(|it| it["job"] == job).map(|it| it["status"].clone()).collect::<Vec<_>>();
    assert_eq!(statuses("clean"), ["done", "failed", "done"]);
    assert_eq!(statuses("after"), ["done", "skipped", "done"]);
    for table in ["clean", "after"] {
        assert_eq!(project.rows(&format!("SELECT id FROM d.{table} ORDER BY day")), json!([[2], [1], [100]]));
    }
}

#[test]
fn results_say_what_they_cover_and_what_is_not_built() {
    let project = Project::new(PIPELINE);
    project.write("raw.csv", "day,id\n2025-01-01,1\n2025-01-02,1\n2025-01-03,2\n");
    assert_result(&results(&project, &[]), "d.clean.id: unique", "warn", "not built yet");
    project.run(&["migrate"]).ok();
    assert_result(&results(&project, &[]), "d.clean.id: unique", "warn", "not built yet");

    project.run(&RUN).ok();
    assert_result(&results(&project, &[]), "d.clean.id: unique", "fail", "the whole table");
    assert_result(&results(&project, &["--from", "2025-01-02"]), "d.clean.id: unique", "pass", "from 2025-01-02 on");
    assert_result(
        &results(&project, &["--from", "2025-01", "--to", "2025-01-02"]),
        "d.clean.id: unique",
        "fail",
        "2025-01-01 to 2025-01-02",
    );
    assert_result(
        &results(&project, &["--from", "2025-02"]),
        "d.clean.id: unique",
        "warn",
        "not built yet in this range",
    );
}

#[test]
fn selectors_pick_tests_by_name_table_or_job() {
    let project = Project::new(PIPELINE);
    project.write("raw.csv", "day,id\n");
    for (selector, count) in [("clean", 3), ("+after", 3), ("after", 0), ("*: m*", 2), ("d.clean.id: unique", 1)] {
        assert_eq!(results(&project, &[selector]).len(), count, "{selector}");
    }
    project.run(&["test", "claen"]).exits(2).says("did you mean `clean`?");
}
