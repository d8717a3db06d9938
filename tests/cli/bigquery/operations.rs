//! A script runs once for each occasion, whatever happens to the requests or to the process.

use std::process::Command;

use serde_json::{Value, json};

use super::fake::{Fake, PIPELINE, Service};
use super::http::{Request, Response};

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

    /// Starts a command, and kills it while its script is running.
    fn kill_during(&self, args: &[&str]) {
        self.service().hold = true;
        let mut child = self.command(args).stdout(std::process::Stdio::null()).spawn().unwrap();
        self.wait_until(|service| !service.running().is_empty());
        child.kill().unwrap();
        child.wait().unwrap();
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
fn a_lost_reply_does_not_run_it_twice() {
    for losses in [1, usize::MAX] {
        let fake = scoring(SCORING);
        let deaf = std::sync::Arc::new(std::sync::atomic::AtomicUsize::new(losses));
        let left = deaf.clone();
        fake.intercept(move |request, service| {
            let order = std::sync::atomic::Ordering::SeqCst;
            (is_script(request) && left.fetch_update(order, order, |it| it.checked_sub(1)).is_ok()).then(|| {
                service.answer(request);
                Response::Close
            })
        });
        fake.run(&["run", "score"]).exits(if losses == 1 { 0 } else { 2 });
        deaf.store(0, std::sync::atomic::Ordering::SeqCst);
        fake.did(LATER, &["run"], 0);
        assert_eq!((fake.did(LATER, &["run"], 0), fake.scripts()), (String::new(), 1));
    }
}

#[test]
fn a_script_that_cannot_be_recorded_is_recorded_by_the_next_run() {
    let fake = scoring(SCORING);
    let is_record = |request: &Request| request.sql().starts_with("INSERT") && request.sql().contains("\"built\"");
    fake.refuse(1, is_record, Response::error(403, "quotaExceeded", "Quota"));
    fake.run(&["run", "score"]).exits(2).says("the script has run");
    assert_eq!(fake.did(LATER, &["run", "score", "best"], 0), "best done, score done");
    assert_eq!(fake.scripts(), 1);
}

#[test]
fn a_killed_run_leaves_its_script_to_the_next() {
    let fake = scoring(SCORING);
    fake.kill_during(&["run", "score"]);
    assert_eq!(fake.did(NOW, &["run", "best"], 0), "");
    fake.service().release();
    assert_eq!(fake.did(LATER, &["run"], 0), "best done, score done, totals done");
    assert_eq!(fake.scripts(), 1);

    // Nor does a backfill that is given again.
    fake.kill_during(&["backfill", "score"]);
    fake.service().release();
    assert_eq!(fake.did(LATER, &["backfill", "score"], 0), "best done, score done");
    assert_eq!(fake.scripts(), 2);

    // The killed run's script did its work, so going back to the recorded one is a change.
    fake.rewrite("prepare(1)", "prepare(2)");
    fake.kill_during(&["run"]);
    fake.service().release();
    fake.rewrite("prepare(2)", "prepare(1)");
    assert_eq!(fake.did(LATER, &["run"], 0), "best done, score done");
    assert_eq!((fake.did(LATER, &["run"], 0), fake.scripts()), (String::new(), 4));
}

#[test]
fn a_signal_does_not_stop_a_script_half_way() {
    let fake = scoring(SCORING);
    fake.service().hold = true;
    let mut run = fake.command(&["run", "score"]).spawn().unwrap();
    fake.wait_until(|service| !service.running().is_empty());
    assert!(Command::new("kill").args(["-TERM", &run.id().to_string()]).status().unwrap().success());
    assert_eq!(run.wait().unwrap().code(), Some(130));
    assert_eq!(fake.service().running().len(), 1);
    fake.service().release();
    assert_eq!((fake.did(LATER, &["run", "score"], 0), fake.scripts()), ("score done".to_owned(), 1));
}

#[test]
fn overlapping_runs_share_one_script() {
    // The second may have begun earlier by its clock, and may see other inputs than the first did.
    for (second, sees_other_inputs, expected) in [(LATER, false, 1), ("2025-01-04T00:30", true, 1), (LATER, true, 2)] {
        let fake = scoring(SCORING);
        fake.run(&["run", "totals"]).ok();
        fake.service().hold = true;
        let start = |now| fake.command_at(now, &["run", "score", "best"]).spawn().unwrap();
        let mut runs = vec![start("2025-01-04T01:00")];
        fake.wait_until(|service| !service.running().is_empty());
        if sees_other_inputs {
            fake.service().deliver("2025-01-02", "corrected");
        }
        runs.push(start(second));
        fake.wait_until(|service| service.requests.iter().filter(|request| is_script(request)).count() == 2);
        assert_eq!(fake.scripts(), 1);
        fake.service().release();
        runs.iter_mut().for_each(|run| assert!(run.wait().unwrap().success()));
        assert_eq!(fake.scripts(), expected);
    }
}

#[test]
fn a_failure_is_never_retried_and_holds_back_only_its_readers() {
    let fake = scoring(SCORING);
    // Any other job would be replaced after this error.
    fake.service().errors = vec![("CALL", "backendError", "Backend error")];
    assert_eq!(fake.tick(1), "best skipped, score failed, totals done");
    fake.run_at("2025-02-01", &["run", "score+"])
        .exits(1)
        .says("Backend error (job datoria_operation_")
        .says("--mark-done");
    assert_eq!(fake.json(&["status", "score"])["jobs"][0]["partitions"][0]["state"], "failed");
    assert_eq!((fake.did(NOW, &["run", "best"], 0), fake.scripts()), (String::new(), 1));

    assert_eq!(fake.did(NOW, &["backfill", "score"], 0), "score done");
    assert_eq!((fake.tick(0), fake.scripts()), ("best done".to_owned(), 2));

    // The table is half-written, though the ledger has a success of the first script.
    fake.service().errors = vec![("CALL", "invalidQuery", "division by zero")];
    fake.rewrite("prepare(1)", "prepare(0)");
    assert_eq!(fake.tick(1), "best skipped, score failed");
    assert_eq!(fake.did(NOW, &["run", "best"], 0), "");
    fake.rewrite("prepare(0)", "prepare(1)");
    assert_eq!((fake.tick(0), fake.scripts()), ("best done, score done".to_owned(), 4));

    fake.service().errors = vec![("CALL", "invalidQuery", "division by zero")];
    fake.service().deliver("2025-01-02", "corrected");
    assert_eq!(fake.tick(1), "best skipped, score failed, totals done");
    fake.run(&["backfill", "best", "--mark-done"]).exits(2).says("only the names of operations");
    assert_eq!(fake.did(NOW, &["backfill", "score", "--mark-done"], 0), "score done");
    assert_eq!((fake.tick(0), fake.scripts()), ("best done".to_owned(), 5));
}

#[test]
fn the_failure_of_a_killed_run_is_found_and_not_repeated() {
    let fake = scoring(SCORING);
    fake.kill_during(&["run", "score"]);
    let id = fake.service().running().remove(0);
    fake.service().jobs.get_mut(&id).unwrap().resource["status"] =
        json!({ "state": "DONE", "errorResult": { "reason": "invalidQuery", "message": "at [1:18]" } });
    fake.service().release();
    for _ in 0..2 {
        fake.run_at(LATER, &["run", "score"]).exits(1).says("at [1:18]");
    }
    assert_eq!(fake.scripts(), 1);
}

#[test]
fn a_script_that_was_refused_is_sent_by_the_next_run() {
    let fake = scoring(SCORING);
    fake.refuse(1, is_script, Response::error(403, "accessDenied", "Access Denied"));
    assert_eq!(fake.tick(2), "best skipped, score failed, totals done");
    assert_eq!((fake.tick(0), fake.scripts()), ("best done, score done".to_owned(), 1));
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

    let spent = fake.service().bill.bytes;
    fake.run(&["run", "score", "--max-bytes", "100 GiB"]).ok();
    let service = fake.service();
    let sent = service.requests.iter().find(|request| is_script(request)).unwrap();
    let cap: u64 = sent.json["configuration"]["query"]["maximumBytesBilled"].as_str().unwrap().parse().unwrap();
    assert_eq!(cap, (100 << 30) - (service.bill.bytes - spent - super::rules::MINIMUM));
}

#[test]
fn a_copy_of_the_project_skips_it_and_reads_the_real_table() {
    let fake = scoring(&SCORING.replace("scores = BQSourceTable", "scores = BQTable"));
    fake.run(&["run", "score", "best", "--dataset", "p.dev"]).ok().says("this skips score");
    assert_eq!(fake.scripts(), 0);
    assert!(fake.service().requests.iter().any(|request| request.sql().contains("FROM `p.d.scores`")));
    assert!(!fake.service().resources.contains_key("p/datasets/dev/tables/scores"));
}
