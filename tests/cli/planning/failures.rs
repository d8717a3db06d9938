//! Executions that fail, tests that refuse, and runs that are interrupted.

use std::io::{BufRead, BufReader, Read};
use std::process::Stdio;

use super::pipeline::{Pipeline, field, having};

const FRAGILE: &str = "const s = source('s', 'day');
    export const a = custom('a', 'day', () => sql`SELECT k, DIV(100, v - 9) AS v FROM ${watch(s.atExecutionDate())}`, since(1));
    export const pair = job('pair', 'day', [watch(a.range(D.dayMinusDays(1), D))]);
    export const all = job('all', 'whole', [a.allPartitions()]);
    export const beside = job('beside', 'day', [s.atExecutionDate()], since(1));";

#[test]
fn a_failure_skips_only_what_depends_on_it() {
    for flags in ["", "--no-fuse --concurrency 1"] {
        let pipeline = Pipeline::new("2025-01-09", FRAGILE);
        pipeline.days("s", &[10, 10, 10, 9, 10, 10, 10, 10]);
        let result = pipeline.json(&format!("run {flags}"), 1);
        assert_eq!(having(&result, "failed"), "a 01-04");
        assert_eq!(having(&result, "skipped"), "all null; pair 01-04..01-05 (2)");
        assert_eq!(having(&result, "done"), "a 01-01..01-08 (7); beside 01-01..01-08 (8); pair 01-02..01-08 (5)");
        assert!(field(&result["executions"], "a", "2025-01-04", "message").contains("division by zero"));
        assert_eq!(field(&result["executions"], "pair", "2025-01-05", "message"), "a 2025-01-04 was not built");
        assert_eq!(pipeline.json("status a", 0)["jobs"][0]["partitions"][3]["state"], "failed");
        pipeline.days("s", &[10; 8]);
        assert_eq!(pipeline.built("run"), "a 01-04; all null; pair 01-04..01-05 (2)");
        assert_eq!(pipeline.json("status a", 0)["jobs"][0]["counts"]["built"], 8);
    }
}

#[test]
fn a_failed_rebuild_leaves_the_old_rows() {
    let pipeline = Pipeline::new("2025-01-03", FRAGILE);
    pipeline.days("s", &[10, 11]);
    pipeline.built("run");
    pipeline.days("s", &[9, 13]);
    pipeline.cli("run").exits(1).says("failed  a 2025-01-01: DIV: division by zero").says("1 failed, 2 skipped");
    assert_eq!((pipeline.values("a"), pipeline.values("pair")), (vec![100, 25], vec![150]));
}

#[test]
fn a_query_that_always_fails_is_not_tried_for_every_partition() {
    let pipeline = Pipeline::new("2026-01-01", FRAGILE);
    pipeline.days("s", &[9; 365]);
    let result = pipeline.json("run a", 1);
    assert_eq!(having(&result, "failed"), "a 01-01..12-31 (365)");
    let executions = result["executions"].as_array().unwrap();
    assert_eq!(executions.iter().filter(|item| !item["message"].to_string().contains("in a group")).count(), 40);
    assert!(result["statements"].as_u64().unwrap() < 70, "{}", result["statements"]);
}

#[test]
fn a_failure_in_a_job_that_reads_itself_skips_its_later_partitions() {
    let pipeline = Pipeline::new(
        "2025-01-06",
        "const s = source('s', 'day');
         export const a = custom('a', 'day', (own) => sql`
           SELECT k, DIV(1, v - 9) + ${total([own.at(D.dayMinusDays(2))])} AS v FROM ${s.atExecutionDate()}`, since(1));",
    );
    pipeline.days("s", &[9, 10, 10, 10, 10]);
    let result = pipeline.json("run", 1);
    assert_eq!(having(&result, "skipped"), "a 01-03..01-05 (2)");
    assert_eq!(pipeline.values("a"), [1, 2]);
}

#[test]
fn rows_of_another_partition_fail_their_execution_even_inside_the_group() {
    let pipeline = Pipeline::new(
        "2025-01-05",
        "export const a = custom('a', 'day', () => sql`
           SELECT CASE v WHEN 2 THEN DATE_ADD(k, INTERVAL 1 DAY) WHEN 4 THEN NULL ELSE k END AS k, v
           FROM ${source('s', 'day').atExecutionDate()}`, since(1));",
    );
    pipeline.days("s", &[1, 2, 3, 4]);
    let result = pipeline.json("run", 1);
    assert_eq!(having(&result, "failed"), "a 01-02..01-04 (2)");
    assert!(field(&result["executions"], "a", "2025-01-02", "message").contains("2025-01-03"));
    assert_eq!(pipeline.values("a"), [1, 3]);
}

#[test]
fn tests_judge_each_partition_alone_before_it_is_published() {
    let pipeline = Pipeline::new(
        "2025-01-04",
        "const v = BQField('v', T.Integer, 'NULLABLE', { tests: [expect.unique(), expect.maximum(10).warn()] });
         export const a = custom('a', 'day', () => sql`SELECT * FROM ${watch(source('s', 'day').atExecutionDate())}`, since(1), { v });
         export const b = job('b', 'day', [watch(a.atExecutionDate())]);",
    );
    pipeline.days("s", &[1, 1, 1]);
    assert_eq!(pipeline.built("run"), "a 01-01..01-03 (3); b 01-01..01-03 (3)");
    pipeline.fill("s", "2025-01-01,2 2025-01-02,2 2025-01-02,2 2025-01-03,11");
    let result = pipeline.json("run", 1);
    assert_eq!((having(&result, "failed").as_str(), having(&result, "skipped").as_str()), ("a 01-02", "b 01-02"));
    assert!(field(&result["executions"], "a", "2025-01-02", "message").contains("unique"));
    assert!(field(&result["warnings"], "a", "2025-01-03", "message").contains("maximum"));
    assert_eq!(pipeline.values("a"), [2, 1, 11]);
}

#[test]
fn the_parent_of_a_references_test_is_built_first() {
    let pipeline = Pipeline::new(
        "2025-01-02",
        "const parent = job('parent', 'whole', [job('first', 'whole', [])]);
         const v = BQField('v', T.Integer, 'NULLABLE', { tests: [expect.references(parent.destination, 'v')] });
         export const jobs = [job('child', 'day', [], since(1), { v }), parent];",
    );
    assert_eq!(having(&pipeline.json("run --concurrency 1", 0), "done"), "child 01-01; first null; parent null");
}

#[test]
fn an_interrupted_backfill_keeps_what_finished_and_the_next_run_does_the_rest() {
    let define = |rows: u64| {
        format!(
            "export const a = job('a', 'day', [source('s', 'day').atExecutionDate()], since(1));
             export const slow = custom('slow', 'day', () => sql`SELECT k, MAX(v) + 0 * SUM(MOD(x * y + z, 7)) AS v
               FROM ${{a.atExecutionDate()}}, UNNEST(GENERATE_ARRAY(1, {rows})) x, UNNEST(GENERATE_ARRAY(1, {rows})) y,
                 UNNEST(GENERATE_ARRAY(1, {rows})) z GROUP BY k`);"
        )
    };
    let pipeline = Pipeline::new("2025-01-03", &define(1));
    pipeline.days("s", &[1, 2]);
    pipeline.built("run");
    pipeline.days("s", &[3, 4]);
    pipeline.define(&define(5000));
    let mut command = pipeline.command("backfill a --format json");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut progress = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(progress.any(|line| line.unwrap().starts_with("built   a")));
    // SAFETY: the process is our own child, which has not been waited for.
    assert_eq!(unsafe { libc::kill(child.id() as i32, libc::SIGINT) }, 0);
    let mut result = String::new();
    child.stdout.take().unwrap().read_to_string(&mut result).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert_eq!(having(&serde_json::from_str(&result).unwrap(), "skipped"), "slow 01-01..01-02 (2)");
    pipeline.define(&define(1));
    assert_eq!(pipeline.built("run"), "slow 01-01..01-02 (2)");
    assert_eq!(pipeline.values("slow"), [3, 4]);
}
