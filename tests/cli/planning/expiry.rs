//! Partitions that expire.

use super::pipeline::{Pipeline, brief};

#[test]
fn the_start_follows_the_most_restrictive_table() {
    let pipeline = Pipeline::new(
        "2025-01-21T12:00:00Z",
        "const short = source('short', 'day', { partitionExpiration: '5 days' });
         const long = source('long', 'day', { partitionExpiration: '10 days' });
         export const both = job('both', 'day', [long.atExecutionDate(), short.atExecutionDate()], since(1));
         export const window = job('window', 'day', [long.range(D.dayMinusDays(2), D)], since(1));
         export const reader = job('reader', 'day', [both.at(D.dayMinusDays(1))]);
         export const own = job('own', 'day', [], since(1), { partitionExpiration: '2 days' });",
    );
    pipeline.days("short", &[1; 20]);
    pipeline.days("long", &[1; 20]);
    let result = pipeline.json("run", 0);
    assert_eq!(
        brief(&result["executions"]),
        "both 01-16..01-20 (5); own 01-19..01-20 (2); reader 01-17..01-20 (4); window 01-13..01-20 (8)"
    );
    assert_eq!(brief(&result["waiting"]), "");
    assert_eq!(pipeline.values("window"), [3; 8]);
}

const EXPIRING: &str = "const s = source('s', 'day', { partitionExpiration: '3 days' });
    export const a = job('a', 'day', [watch(s.atExecutionDate())], since(1));
    export const all = job('all', 'whole', [s.allPartitions()]);";

#[test]
fn an_expired_input_rebuilds_nothing_and_cannot_be_backfilled() {
    let mut pipeline = Pipeline::new("2025-01-04", EXPIRING);
    pipeline.days("s", &[1, 2, 3]);
    pipeline.built("run");
    pipeline.now = "2025-01-06".into();
    assert_eq!(pipeline.built("run"), "");
    let refusal = pipeline.cli("backfill a --from 2025-01-02 --to 2025-01-03").exits(1);
    refusal.says("cannot backfill a 2025-01-02: its input d.s has expired").says("try --from 2025-01-03");
    assert_eq!(pipeline.values("a"), [1, 2, 3]);
    assert_eq!(pipeline.built("backfill a"), "a 01-03");
    pipeline.days("s", &[1, 2, 4]);
    assert_eq!(pipeline.built("run"), "a 01-03; all null");
}

#[test]
fn what_is_built_stays_readable_and_a_gap_is_passed_over() {
    let mut pipeline = Pipeline::new("2025-01-03", EXPIRING);
    pipeline.days("s", &[1; 9]);
    pipeline.built("run");
    pipeline.now = "2025-01-10".into();
    pipeline.define(&format!("{EXPIRING} export const b = job('b', 'day', [a.atExecutionDate()]);"));
    let result = pipeline.json("run +b", 0);
    assert_eq!(brief(&result["executions"]), "a 01-07..01-09 (3); b 01-01..01-09 (5)");
    assert_eq!(brief(&result["waiting"]), "");
    assert_eq!(result["expired"][1]["ranges"].to_string(), r#"[["2025-01-03","2025-01-06"]]"#);
}
