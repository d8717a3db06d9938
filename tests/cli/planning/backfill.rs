//! Backfills and their cascades.

use super::pipeline::{Pipeline, brief, field, having};

fn built() -> Pipeline {
    let pipeline = Pipeline::new(
        "2025-03-01",
        "const s = source('s', 'day');
         export const a = custom('a', 'day', () => sql`SELECT k, IF(v < 0, ERROR('negative'), v) AS v FROM ${s.atExecutionDate()}`, since(1));
         export const three = job('three', 'day', [a.range(D.dayMinusDays(2), D)]);
         export const after = job('after', 'day', [three.at(D.dayMinusDays(1))]);
         export const month = job('month', 'month', [a.range(M.atFirstDayOfMonth(), M.atLastDayOfMonth())]);
         export const all = job('all', 'whole', [Dependency.All(month, Invalidation.IgnoreUpstreamChanges)]);
         export const beside = job('beside', 'day', [s.atExecutionDate()], since(1));",
    );
    pipeline.days("s", &[1; 59]);
    pipeline.built("run");
    pipeline
}

fn correct(pipeline: &Pipeline, value: i64) {
    let mut values = [1; 59];
    values[9] = value;
    pipeline.days("s", &values);
}

const BACKFILL: &str = "backfill a --from 2025-01-10 --to 2025-01-10";
const CASCADE: &str = "after 01-11..01-13 (3); all null; month 2025-01; three 01-10..01-12 (3)";

#[test]
fn a_backfill_rebuilds_exactly_what_read_the_range() {
    let pipeline = built();
    correct(&pipeline, 101);
    assert_eq!(pipeline.built(&format!("{BACKFILL} --plan")), format!("a 01-10; {CASCADE}"));
    assert_eq!(pipeline.built("run"), "");
    let result = pipeline.json(BACKFILL, 0);
    assert_eq!(having(&result, "done"), format!("a 01-10; {CASCADE}"));
    assert_eq!(field(&result["executions"], "month", "2025-01", "reason"), "a 2025-01-10 is backfilled");
    assert_eq!(pipeline.values("all"), [159]);
    assert_eq!(pipeline.built("run"), "");
}

#[test]
fn the_next_run_finishes_a_backfill_that_stopped() {
    let pipeline = built();
    correct(&pipeline, -1);
    let result = pipeline.json(BACKFILL, 1);
    assert_eq!((having(&result, "failed").as_str(), having(&result, "skipped").as_str()), ("a 01-10", CASCADE));
    correct(&pipeline, 101);
    // Going ahead of `a` would use up the marks, and leave these stale for ever.
    let early = pipeline.json("run three after month all", 0);
    assert_eq!((brief(&early["executions"]).as_str(), brief(&early["waiting"]).as_str()), ("", CASCADE));
    assert_eq!(field(&pipeline.json("run a", 0)["executions"], "a", "2025-01-10", "reason"), "unfinished backfill");
    assert_eq!(pipeline.built("run"), CASCADE);
    assert_eq!(pipeline.values("all"), [159]);
    assert_eq!(pipeline.built("run"), "");
}

#[test]
fn a_cascade_follows_a_job_through_its_own_later_partitions() {
    let pipeline = Pipeline::new(
        "2025-01-08T12:00:00Z",
        "export const a = job('a', 'day', (own) => [own.at(D.dayMinusDays(2))], since(1));",
    );
    pipeline.built("run --to 2025-01-08");
    assert_eq!(pipeline.built("backfill --from 2025-01-04 --to 2025-01-04"), "a 01-04..01-08 (3)");
}
