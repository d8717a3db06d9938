//! When a script is sent, and what its readers do. `once` has the faults.

mod once;

use serde_json::{Value, json};

use super::fake::{Fake, PIPELINE, Service};
use super::http::{Request, Response, serve};
use crate::support::Outcome;

const IMPORT: &str = "import { Operation } from '@datoria/sdk';";

/// `scores` is the script's own table, which `best` reads. `totals` has nothing to do with either.
const SCORING: &str = "
const scores = BQSourceTable({ dataset: ds, name: 'scores', schema: [BQField('n', T.Integer)] });
export const score = Operation({ name: 'score', produces: [scores],
  script: sql`CALL prepare(1); CREATE OR REPLACE TABLE ${scores} AS SELECT amount AS n FROM ${orders};` });
export const best = FullRefreshJob({ name: 'best', destination: BQTable({ dataset: ds, name: 'best' }),
  query: sql`SELECT MAX(n) AS n FROM ${scores}` });
";

fn is_script(request: &Request) -> bool {
    request.sql().starts_with("CALL") && request.json["configuration"]["dryRun"] != true
}

/// The scripts that BigQuery has taken on.
fn scripts(service: &Service) -> usize {
    let text = |job: &Value| job["configuration"]["query"]["query"].as_str().unwrap_or_default().to_owned();
    service.jobs.values().filter(|job| text(&job.resource).starts_with("CALL")).count()
}

/// A server on which each new script gives `scores` new rows.
fn scoring(source: &str) -> Fake {
    let fake = Fake::new(&format!("{IMPORT}{PIPELINE}{source}"));
    fake.intercept(|request, service| {
        if is_script(request) && !service.jobs.contains_key(request.job_id()) {
            service.put_table("scores", json!({ "schema": { "fields": [{ "name": "n", "type": "INTEGER" }] } }));
            service.partitions.retain(|row| row[0] != "scores");
            service.partitions.push(json!(["scores", null, "5", "80", service.requests.len().to_string()]));
        }
        None
    });
    fake
}

impl Fake {
    fn scripts(&self) -> usize {
        scripts(&self.service())
    }

    fn rewrite(&self, from: &str, to: &str) {
        let text = std::fs::read_to_string(self.project.root().join("pipeline.ts")).unwrap();
        assert!(text.contains(from));
        self.project.write("pipeline.ts", text.replace(from, to));
    }

    /// What a command did, as `job status` for each job, in the order of their names.
    #[track_caller]
    fn did(&self, now: &str, args: &[&str], code: i32) -> String {
        let result = self.run_at(now, &[args, &["--format", "json"]].concat()).exits(code).json();
        let spell = |it: &Value| format!("{} {}", it["job"].as_str().unwrap(), it["status"].as_str().unwrap());
        let all: std::collections::BTreeSet<_> = result["executions"].as_array().unwrap().iter().map(spell).collect();
        Vec::from_iter(all).join(", ")
    }

    #[track_caller]
    fn tick(&self, code: i32) -> String {
        self.did(NOW, &["run"], code)
    }
}

const NOW: &str = "2025-01-04";
const LATER: &str = "2025-01-04T09:00";

#[test]
fn a_script_runs_when_it_or_an_input_changes_and_its_readers_follow() {
    let fake = scoring(SCORING);
    assert_eq!(fake.json(&["run", "best"])["waiting"][0]["needs"], "scores");
    assert_eq!(fake.tick(0), "best done, score done, totals done");
    let sent = fake.service().requests.iter().find(|request| is_script(request)).unwrap().clone();
    assert_eq!(
        sent.sql(),
        "CALL prepare(1); CREATE OR REPLACE TABLE `p.d.scores` AS SELECT amount AS n FROM `p.d.orders`;"
    );
    assert_eq!(sent.json["jobReference"]["location"], "EU");
    assert_eq!(fake.tick(0), "");
    assert_eq!(fake.did("2025-01-04T23:00", &["run"], 0), "");

    fake.rewrite("(1); CREATE", "(1);  /* The rest. */\n CREATE");
    assert_eq!(fake.tick(0), "");
    fake.rewrite("prepare(1)", "prepare(2)");
    assert_eq!(fake.tick(0), "best done, score done");
    fake.service().deliver("2025-01-02", "corrected");
    assert_eq!(fake.tick(0), "best done, score done, totals done");
    assert_eq!(fake.did(NOW, &["backfill", "score"], 0), "best done, score done");
    fake.rewrite("produces:", "maxAge: '8 hours', produces:");
    assert_eq!(fake.did("2025-01-04T07:59", &["run"], 0), "");
    assert_eq!(fake.did(LATER, &["run"], 0), "best done, score done");
    assert_eq!(fake.scripts(), 5);
}

#[test]
fn a_reader_of_a_table_without_versions_follows_each_run_of_the_script() {
    let fake = Fake::new(&format!("{IMPORT}{PIPELINE}{SCORING}"));
    fake.service().put_table("scores", json!({ "type": "EXTERNAL", "externalDataConfiguration": {} }));
    fake.tick(0);
    assert_eq!(fake.tick(0), "");
    fake.rewrite("prepare(1)", "prepare(2)");
    assert_eq!(fake.did(NOW, &["run", "score"], 0), "score done");
    assert_eq!(fake.tick(0), "best done");
    assert_eq!(fake.tick(0), "");
}

#[test]
fn a_view_of_its_table_is_made_after_the_script_has_created_that() {
    let view = "export const view = BQView({ dataset: ds, name: 'view', query: sql`SELECT n FROM ${scores}` });";
    let fake = scoring(&format!("{SCORING}{view}"));
    fake.intercept(|request, service| {
        let is_too_early = request.json["view"].is_object() && scripts(service) == 0;
        is_too_early.then(|| Response::error(404, "notFound", "Not found: Table p:d.scores"))
    });
    let result = fake.json(&["run"]);
    assert_eq!(result["executions"].as_array().unwrap().iter().filter(|it| it["status"] == "done").count(), 5);
    assert_eq!(result["bytesBilled"], fake.service().bill.bytes);
    assert!(fake.service().resources.contains_key("p/datasets/d/tables/view"));
    assert_eq!((fake.tick(0), fake.scripts()), (String::new(), 1));
}

#[test]
fn an_optional_reader_does_not_take_a_failed_script_for_an_absent_table() {
    let fake = scoring(&SCORING.replace("FROM ${scores}", "FROM ${scores.allPartitions().optional()}"));
    fake.service().errors = vec![("CALL", "invalidQuery", "division by zero")];
    assert_eq!(fake.tick(1), "best skipped, score failed, totals done");
    assert_eq!(fake.did(NOW, &["run", "best"], 0), "");
}

#[test]
fn a_daily_reader_rebuilds_only_the_days_that_the_script_changed() {
    let script = "export const fill = Operation({ name: 'fill', produces: [orders], script: sql`CALL fill(1)` });";
    let fake = Fake::new(&format!("{IMPORT}{PIPELINE}{script}"));
    fake.tick(0);
    fake.intercept(|request, service| {
        is_script(request).then(|| service.deliver("2025-01-02", "corrected"));
        None
    });
    fake.rewrite("fill(1)", "fill(2)");
    let result = fake.json(&["run"]);
    let built: Vec<_> = result["executions"].as_array().unwrap().iter().map(|it| &it["partition"]).collect();
    assert_eq!(built, [&Value::Null, &json!("2025-01-02")]);
    fake.assert_built_once();
}

#[test]
fn a_script_does_not_run_again_for_its_own_writes() {
    let fake = scoring(&SCORING.replace("produces: [scores],", ""));
    assert_eq!(fake.did(NOW, &["run", "score"], 0), "score done");
    assert_eq!(fake.did(NOW, &["run", "score"], 0), "");
}

#[test]
fn after_orders_operations_and_jobs() {
    let fake = Fake::new(&format!(
        "{IMPORT}{PIPELINE}
        const first = Operation({{ name: 'first', after: [job], script: sql`CALL first()` }});
        const second = Operation({{ name: 'second', after: [first], script: sql`CALL second()` }});
        export const whole = FullRefreshJob({{ name: 'whole', after: [second], query: sql`SELECT 1 AS n`,
          destination: BQTable({{ dataset: ds, name: 'whole' }}) }});
        export const daily = TransformationJob({{ ...job, name: 'daily', after: [second],
          destination: BQTable({{ ...totals, name: 'daily' }}), query: sql`SELECT ${{BQExpr.ExecutionDate}} AS day, 1 AS total` }});"
    ));
    assert_eq!(fake.did(NOW, &["run", "daily", "whole", "second"], 0), "");
    fake.service().errors = vec![("CALL second", "invalidQuery", "No")];
    assert_eq!(fake.tick(1), "daily skipped, first done, second failed, totals done, whole skipped");
    fake.run(&["backfill", "second"]).ok();
    assert_eq!(fake.tick(0), "daily done, whole done");
    // The days of `daily` only wait, so neither a new run of the scripts nor a backfill pays for them again.
    assert_eq!(fake.did(NOW, &["backfill", "totals"], 0), "first done, second done, totals done, whole done");
    assert_eq!(fake.json(&["run"])["ignoredChanges"], json!([]));
}

#[test]
fn events_tell_of_the_script_and_its_job() {
    let (fake, (sender, collected)) = (scoring(SCORING), std::sync::mpsc::channel());
    let collector = serve(move |request| {
        sender.send(request.json).unwrap();
        Response::Text(200, "")
    });
    let lines = Outcome::of(fake.command(&["run", "score", "--events", "-"]).env("OPENLINEAGE_URL", collector)).ok();
    let built = lines.stdout.lines().map(|line| serde_json::from_str::<Value>(line).unwrap()).nth(2).unwrap();
    assert_eq!((&built["event"], &built["job"]), (&json!("built"), &json!("score")));
    assert!(fake.service().jobs.contains_key(built["warehouseJobId"].as_str().unwrap()));
    let told =
        |it: Value| json!([it["eventType"], it["job"]["name"], it["inputs"][0]["name"], it["outputs"][0]["name"]]);
    assert_eq!(
        collected.try_iter().map(told).collect::<Vec<_>>(),
        ["START", "COMPLETE"].map(|kind| json!([kind, "score", "p.d.orders", "p.d.scores"]))
    );
}

#[test]
fn a_script_gets_all_that_is_left_of_the_budget_or_does_not_start() {
    let fake = scoring(SCORING);
    fake.service().rules.bytes_per_execution = Some(0);
    let is_its_dry_run = |request: &Request| request.sql().starts_with("CALL") && !is_script(request);
    let estimate = json!({ "statistics": { "totalBytesProcessed": (2_u64 << 30).to_string() } });
    fake.refuse(usize::MAX, is_its_dry_run, Response::Json(200, estimate));
    fake.run(&["run", "score", "--max-bytes", "1 GiB"]).exits(2).says("budget");
    assert_eq!(fake.scripts(), 0);
    fake.run(&["run", "score", "--plan", "--cost"]).ok().says("a dry run does not see all of a script");

    fake.run(&["run", "score", "--max-bytes", "100 GiB"]).ok();
    let service = fake.service();
    let sent = service.requests.iter().find(|request| is_script(request)).unwrap();
    let cap: u64 = sent.json["configuration"]["query"]["maximumBytesBilled"].as_str().unwrap().parse().unwrap();
    assert!((99 << 30..100 << 30).contains(&cap), "{cap}");
}

#[test]
fn a_copy_of_the_project_skips_it_and_reads_the_real_table() {
    let fake = scoring(&SCORING.replace("scores = BQSourceTable", "scores = BQTable"));
    fake.run(&["run", "score", "best", "--dataset", "p.dev"]).ok().says("this skips score");
    assert_eq!(fake.scripts(), 0);
    assert!(fake.service().requests.iter().any(|request| request.sql().contains("FROM `p.d.scores`")));
    assert!(!fake.service().resources.contains_key("p/datasets/dev/tables/scores"));
}
