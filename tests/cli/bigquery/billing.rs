//! What a schedule pays for: failures, overlapping runs, whole tables, and the budget of a run.

use serde_json::{Value, json};

use super::fake::{Fake, PIPELINE};
use super::http::{Request, Response};
use super::rules::MINIMUM;

const GIGABYTE: u64 = 1_000_000_000;

pub fn tested(pipeline: &str) -> String {
    pipeline.replace("'total', T.Integer", "'total', T.Integer, 'NULLABLE', { tests: [expect.minimum(0)] }")
}

/// `totals` then has 369 days to build.
pub fn since_2024(pipeline: &str) -> String {
    pipeline.replace("Day(2025, 1, 1)", "Day(2024, 1, 1)")
}

/// The executions that a command is billed for.
#[track_caller]
fn billed(fake: &Fake, now: &str, args: &[&str], code: i32) -> usize {
    let before = fake.service().bill.all_executions();
    fake.run_at(now, args).exits(code);
    fake.service().bill.all_executions() - before
}

#[test]
fn a_failed_test_is_tried_again_only_after_a_growing_pause() {
    let fake = Fake::new(&tested(PIPELINE));
    fake.service().deliver("2025-01-02", "bad");
    let times = ["00:00", "00:59", "01:00", "04:59", "05:00", "20:59", "21:00"];
    let bills = times.map(|time| billed(&fake, &format!("2025-01-04T{time}"), &["run"], 1));
    assert_eq!(bills, [3, 0, 1, 0, 1, 0, 1]);
    let held = fake.run_at("2025-01-04T22:00", &["run"]).exits(1);
    held.says("2025-01-02: not published").says("the next try is at 2025-01-07 13:00 UTC");
    assert_eq!(fake.copies(), [1, 1]);
}

#[test]
fn a_plan_says_what_a_run_would_hold_back_and_does_not_cost_it() {
    let reader =
        "export const copies = TransformationJob({ name: 'copies', destination: BQTable({ ...totals, name: 'copies' }),
                    query: sql`SELECT * FROM ${totals.atExecutionDate().invalidateAfterUpstreamChanged()}` });";
    let fake = Fake::new(&(tested(PIPELINE) + reader));
    fake.service().rules.bytes_per_execution = Some(GIGABYTE);
    // The number of executions that the plan and then the run agree to build.
    let agree = |now: &str, code: i32| {
        let plan = fake.run_at(now, &["run", "--plan", "--cost", "--format", "json"]).ok().json();
        let run = fake.run_at(now, &["run", "--format", "json"]).exits(code).json();
        assert_eq!(plan["executions"].to_string().replace("planned", "done"), run["executions"].to_string());
        let costed = plan["cost"]["jobs"].as_array().unwrap().iter().map(|job| job["executions"].as_u64().unwrap());
        costed.sum::<u64>()
    };
    fake.service().deliver("2025-01-02", "bad");
    fake.run(&["run"]).exits(1);
    assert_eq!(agree("2025-01-04T00:15", 1), 0);
    let plan = fake.run_at("2025-01-04T00:15", &["run", "--plan"]).ok();
    plan.says("the next try is at 2025-01-04 01:00 UTC").says("0 partitions of 0 jobs, 2 held back");
    fake.service().deliver("2025-01-03", "corrected");
    assert_eq!(agree("2025-01-04T00:30", 1), 2);
    fake.run_at("2025-01-04T01:00", &["run", "--plan"]).ok().says("Plan: 2 partitions of 2 jobs.");
    fake.service().deliver("2025-01-02", "good");
    assert_eq!(agree("2025-01-04T00:45", 0), 2);
}

#[test]
fn a_failure_is_tried_again_at_once_when_what_led_to_it_changes() {
    let fake = Fake::new(&tested(PIPELINE));
    let run = |code| billed(&fake, "2025-01-04", &["run"], code);
    fake.service().deliver("2025-01-02", "bad");
    assert_eq!([run(1), run(1)], [3, 0]);
    assert_eq!(billed(&fake, "2025-01-04", &["backfill", "--from", "2025-01-02", "--to", "2025-01-02"], 1), 1);
    fake.service().deliver("2025-01-02", "still bad");
    assert_eq!([run(1), run(1)], [1, 0]);

    let mut source = format!("// A comment moves every line.\n{}", tested(PIPELINE));
    fake.project.define(&source);
    assert_eq!(run(1), 0);
    for (from, to) in [("minimum(0)", "minimum(-1)"), ("SUM(", "MAX(")] {
        source = source.replace(from, to);
        fake.project.define(&source);
        assert_eq!([run(1), run(1)], [1, 0], "{to}");
    }
    fake.service().deliver("2025-01-02", "good");
    assert_eq!(run(0), 1);
    fake.assert_built_once();
}

#[test]
fn a_whole_table_that_keeps_changing_earns_only_a_few_tries() {
    let rates = "const rates = BQSourceTable({ dataset: ds, name: 'rates', partitioning: BQPartitioning.Unpartitioned,
                   schema: [BQField('rate', T.Integer)] });";
    let fake =
        Fake::new(&(rates.to_owned() + &tested(PIPELINE).replace(" GROUP BY", ", ${rates.allPartitions()} GROUP BY")));
    fake.service().put_table("rates", json!({}));
    fake.service().deliver("2025-01-02", "bad");
    let bills = [1, 2, 3, 4, 5, 6].map(|change| {
        fake.service().partitions.push(json!(["rates", Value::Null, "1", "8", change.to_string()]));
        billed(&fake, "2025-01-04", &["run"], 1)
    });
    assert_eq!(bills, [3, 1, 1, 1, 0, 0]);
}

#[test]
fn tests_that_bigquery_refuses_stage_nothing() {
    let fake = Fake::new(&since_2024(&tested(PIPELINE)));
    let is_test = |request: &Request| request.sql().contains(" AS test_1");
    fake.refuse(usize::MAX, is_test, Response::error(400, "invalidQuery", "Correlated subqueries are not supported"));
    fake.run(&["run"]).exits(1).says("tests was refused, so nothing was built: Correlated subqueries");
    assert_eq!(fake.service().bill.all_executions(), 0);
}

#[test]
fn a_refusal_that_comes_after_staging_is_not_paid_for_at_every_tick() {
    let fake = Fake::new(&tested(PIPELINE));
    fake.refuse(usize::MAX, Request::is_merge, Response::error(403, "accessDenied", "Access Denied: Table p:d.totals"));
    assert_eq!([billed(&fake, "2025-01-04", &["run"], 2), billed(&fake, "2025-01-04", &["run"], 1)], [3, 0]);
}

#[test]
fn the_cost_of_a_plan_counts_the_table_that_a_test_looks_in_once_for_each_group() {
    let bytes = |source: &str| {
        let fake = Fake::new(&since_2024(source));
        fake.intercept(|request, _| {
            let bytes = if request.sql().contains("SUM(") { "1" } else { "1000" };
            let estimate = json!({ "statistics": { "totalBytesProcessed": bytes } });
            (request.json["configuration"]["dryRun"] == true).then_some(Response::Json(200, estimate))
        });
        fake.json(&["run", "--plan", "--cost"])["cost"]["bytes"].clone()
    };
    let referring = tested(PIPELINE).replace("minimum(0)", "references(orders, 'amount')");
    assert_eq!([bytes(&tested(PIPELINE)), bytes(&referring)], [369, 369 + 2 * 1000]);
}

#[test]
fn overlapping_runs_pay_once_for_the_backlog() {
    let reader =
        "export const copies = TransformationJob({ name: 'copies', destination: BQTable({ ...totals, name: 'copies' }),
                    query: sql`SELECT * FROM ${totals.atExecutionDate().invalidateAfterUpstreamChanged()}` });";
    for pipeline in [PIPELINE.to_owned(), tested(PIPELINE)] {
        let fake = Fake::new(&(since_2024(&pipeline) + reader));
        fake.run(&["migrate"]).ok();
        // No write is taken until all three have planned it.
        fake.configure(json!({ "retries": 30 }));
        fake.intercept(|request, service| {
            let planners = service.requests.iter().filter(|it| it.sql().contains("PARTITIONS")).count();
            (request.job_id().contains("_write_") && planners < 3).then_some(Response::Close)
        });
        fake.service().rules.polls_to_finish = 2;
        for mut run in [0, 1, 2].map(|_| fake.start_at("2025-01-04")) {
            assert!(run.wait().unwrap().success());
        }
        assert_eq!(fake.service().bill.all_executions(), 2 * 369);
        assert_eq!(fake.copies(), [1; 369]);
        assert_eq!(fake.json(&["run", "--plan"])["executions"], json!([]));
    }
}

#[test]
fn what_an_overlapping_run_built_from_older_rows_is_built_again() {
    let fake = Fake::new(PIPELINE);
    fake.service().hold = true;
    let mut first = fake.start_at("2025-01-04T00:00");
    fake.wait_until(|service| !service.running().is_empty());
    fake.service().deliver("2025-01-02", "corrected");
    let mut second = fake.start_at("2025-01-04T00:15");
    fake.wait_until(|service| service.merges().len() == 2);
    fake.service().release();
    assert!(first.wait().unwrap().success() && second.wait().unwrap().success());
    assert_eq!(fake.service().bill.all_executions(), 4);
    let key = ("totals".to_owned(), "2025-01-02".to_owned());
    assert_eq!(fake.service().contents[&key], ["2025-01-02 corrected".to_owned()].into());
    fake.assert_built_once();
}

#[test]
fn a_whole_table_is_overwritten_without_being_read() {
    let whole = "export const sum = TransformationJob({ name: 'sum', query: sql`SELECT SUM(amount) AS n FROM ${orders.allPartitions()}`,
      destination: BQTable({ dataset: ds, name: 'sum', partitioning: BQPartitioning.Unpartitioned, clustering: ['n'], schema: [BQField('n', T.Integer)] }) });";
    let fake = Fake::new(&format!("{PIPELINE}{whole}"));
    fake.run(&["run", "sum"]).ok();
    let writes = |fake: &Fake| -> Vec<Value> {
        let service = fake.service();
        let writes = service.requests.iter().filter(|request| request.job_id().contains("_write_"));
        writes.map(|request| request.json["configuration"]["query"].clone()).collect()
    };
    let [write] = &writes(&fake)[..] else { panic!("not one write") };
    assert_eq!(write["writeDisposition"], "WRITE_TRUNCATE_DATA");
    assert_eq!((&write["destinationTable"]["tableId"], &write["clustering"]["fields"]), (&json!("sum"), &json!(["n"])));
    assert!(!write["query"].as_str().unwrap().contains("p.d.sum"));

    // Should BigQuery not take that kind of job for this table, a MERGE still does the work.
    fake.service().errors = vec![("SELECT datoria_row", "invalid", "Incompatible table specification")];
    fake.run(&["backfill", "sum"]).ok();
    assert_eq!(fake.service().merges().len(), 1);
}

#[test]
fn a_run_stays_within_its_budget_and_the_next_goes_on() {
    let more = "export const more = [1, 2, 3].map((n) => TransformationJob({ ...job, name: 'j' + n, destination: BQTable({ ...totals, name: 't' + n }) }));";
    for pipeline in [PIPELINE.to_owned(), tested(PIPELINE)] {
        let fake = Fake::new(&format!("{pipeline}{more}"));
        fake.configure(json!({ "maximumBytesPerRun": "5.5 GB" }));
        fake.service().rules.bytes_per_execution = Some(GIGABYTE);
        fake.service().rules.polls_to_finish = 2;
        for code in [2, 2, 0] {
            let before = fake.service().bill.bytes;
            let outcome = fake.run(&["run"]).exits(code);
            assert!(fake.service().bill.bytes - before <= 11 * GIGABYTE / 2);
            assert_eq!(outcome.stderr.contains("would pass the run's budget"), code == 2);
        }
        assert_eq!(fake.service().bill.all_executions(), 12);
        fake.assert_built_once();
    }
}

#[test]
fn a_budget_holds_when_a_dry_run_is_wrong() {
    let fake = Fake::new(PIPELINE);
    fake.configure(json!({ "maximumBytesPerRun": "1 TB" }));
    fake.run(&["run", "--max-bytes", "plenty"]).exits(2).says("expected a size");
    fake.service().rules.bytes_per_execution = Some(GIGABYTE);
    let free = Response::Json(200, json!({ "statistics": { "totalBytesProcessed": "0" } }));
    fake.refuse(usize::MAX, |request| request.json["configuration"]["dryRun"] == true, free);
    fake.run(&["run", "--max-bytes", "1.5 GB"]).exits(2).says("would pass the run's budget");
    assert_eq!(fake.service().bill.bytes, GIGABYTE + MINIMUM);
}

#[test]
fn a_run_says_when_nothing_would_ever_rebuild_a_table() {
    let job = "const sheet = BQSourceTable({ dataset: ds, name: 'sheet', schema: [BQField('n', T.Integer)] });
      export const copy = TransformationJob({ name: 'copy', query: sql`SELECT n FROM ${sheet}`,
        destination: BQTable({ dataset: ds, name: 'copy' }) });";
    let fake = Fake::new(job);
    fake.service().put_table("sheet", json!({ "type": "EXTERNAL" }));
    fake.run(&["run"]).ok().says("`copy` reads d.sheet, which has no version").says("FullRefreshJob");
    fake.project.define(&job.replace("TransformationJob", "FullRefreshJob"));
    assert!(!fake.run(&["run"]).ok().stderr.contains("no version"));
}
