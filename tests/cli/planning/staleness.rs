//! What a change to an input, or to a query, rebuilds.

use super::pipeline::{Pipeline, brief, field};

#[test]
fn one_corrected_row_rebuilds_its_day_its_windows_and_its_month() {
    let pipeline = Pipeline::new(
        "2025-03-01",
        "const orders = source('orders', 'day');
         export const daily = job('daily', 'day', [watch(orders.atExecutionDate())], since(1));
         export const week = job('week', 'day', [watch(daily.range(D.dayMinusDays(6), D))]);
         export const month = job('month', 'month', [watch(daily.range(M.atFirstDayOfMonth(), M.atLastDayOfMonth()))]);",
    );
    let mut values = [1; 59];
    pipeline.days("orders", &values);
    pipeline.built("run");
    values[13] = 101;
    pipeline.days("orders", &values);
    let result = pipeline.json("run", 0);
    assert_eq!(brief(&result["executions"]), "daily 01-14; month 2025-01; week 01-14..01-20 (7)");
    assert_eq!(field(&result["executions"], "daily", "2025-01-14", "reason"), "orders 2025-01-14 changed");
    assert_eq!(field(&result["executions"], "week", "2025-01-20", "reason"), "daily 2025-01-14 changed");
    assert_eq!(pipeline.values("month"), [131, 28]);
    assert_eq!(pipeline.built("run"), "");
}

#[test]
fn by_default_a_change_is_counted_and_ignored_but_an_arrival_rebuilds() {
    let pipeline = Pipeline::new(
        "2025-01-04",
        "const s = source('s', 'day');
         export const a = job('a', 'day', [s.atExecutionDate()], since(1));
         export const all = job('all', 'day', [s.allPartitions()], since(3));",
    );
    pipeline.days("s", &[1, 0, 3]);
    pipeline.built("run");
    pipeline.days("s", &[7, 2, 3]);
    let result = pipeline.json("run", 0);
    assert_eq!(brief(&result["executions"]), "a 01-02");
    assert_eq!(field(&result["executions"], "a", "2025-01-02", "reason"), "s 2025-01-02 arrived");
    assert_eq!(result["ignoredChanges"][0]["ranges"].to_string(), r#"[["2025-01-01","2025-01-01"]]"#);
    assert_eq!(pipeline.values("a"), [1, 2, 3]);
    pipeline.cli("run").ok().says("Ignored input changes: 2 partitions");
}

#[test]
fn a_cooldown_runs_from_the_last_build() {
    let mut pipeline = Pipeline::new(
        "2025-01-02T10:00:00Z",
        "const read = source('s', 'day').atExecutionDate().invalidateAfterUpstreamChangedAndCooldownHasPassed('2 hours');
         export const a = job('a', 'day', [read], since(1));",
    );
    pipeline.days("s", &[1]);
    pipeline.built("run");
    pipeline.days("s", &[2]);
    pipeline.now = "2025-01-02T11:59:59Z".into();
    let result = pipeline.json("run", 0);
    assert_eq!((brief(&result["executions"]).as_str(), &result["coolingDown"][0]["count"]), ("", &1.into()));
    pipeline.now = "2025-01-02T12:00:00Z".into();
    assert_eq!(pipeline.built("run"), "a 01-01");
    pipeline.now = "2025-01-02T20:00:00Z".into();
    assert_eq!(pipeline.built("run"), "");
}

#[test]
fn deleting_the_newest_input_rebuilds_what_read_it() {
    let pipeline = Pipeline::new(
        "2025-01-03",
        "export const a = job('a', 'day', [watch(source('s', 'day').atExecutionDate())], since(1));",
    );
    pipeline.days("s", &[1, 2]);
    pipeline.built("run");
    pipeline.days("s", &[1]);
    assert_eq!(field(&pipeline.json("run", 0)["executions"], "a", "2025-01-02", "reason"), "s 2025-01-02 was deleted");
    assert_eq!(pipeline.values("a"), [1, 0]);
    assert_eq!(pipeline.built("backfill"), "a 01-01..01-02 (2)");
}

#[test]
fn changes_are_seen_through_views_and_by_unpartitioned_jobs() {
    let pipeline = Pipeline::new(
        "2025-01-03",
        "const s = source('s', 'day');
         const inner = BQView({ dataset: ds, name: 'below', query: sql`SELECT v FROM ${s.allPartitions()}` });
         const view = BQView({ dataset: ds, name: 'above', query: sql`SELECT v FROM ${inner}` });
         export const watching = job('watching', 'day', [watch(view.allPartitions())], since(1));
         export const ignoring = job('ignoring', 'day', [view], since(1));
         export const whole = job('whole', 'whole', [view]);
         export const frozen = job('frozen', 'whole', [Dependency.All(s, Invalidation.IgnoreUpstreamChanges)]);",
    );
    pipeline.days("s", &[1]);
    pipeline.built("run");
    pipeline.days("s", &[1, 2]);
    assert_eq!(pipeline.built("run"), "watching 01-01..01-02 (2); whole null");
    assert_eq!((pipeline.values("whole"), pipeline.values("frozen")), (vec![3], vec![1]));
}

#[test]
fn a_window_of_years_still_sees_changes_and_arrivals() {
    let pipeline = Pipeline::new(
        "2025-01-04",
        "const ever = source('s', 'day').range(BQPartition.Day(2015, 1, 1), D);
         export const a = job('a', 'day', [ever], since(1));
         export const b = job('b', 'day', [watch(ever)], since(1));",
    );
    pipeline.days("s", &[1, 0, 3]);
    pipeline.built("run");
    pipeline.days("s", &[1, 0, 4]);
    assert_eq!(pipeline.built("run"), "b 01-03");
    pipeline.days("s", &[1, 2, 4]);
    assert_eq!(pipeline.built("run"), "a 01-02..01-03 (2); b 01-02..01-03 (2)");
}

#[test]
fn changed_logic_is_reported_and_restated_only_on_request() {
    let define = |expression: &str| {
        format!(
            "const s = source('s', 'day');
             export const a = custom('a', 'day', () => sql`SELECT k, {expression} AS v FROM ${{watch(s.atExecutionDate())}}`, since(1));
             export const b = job('b', 'day', [a.atExecutionDate()]);
             export const other = job('other', 'day', [], since(1));"
        )
    };
    let mut pipeline = Pipeline::new("2025-01-03", &define("v + 1"));
    pipeline.days("s", &[1, 2, 3]);
    pipeline.built("run");
    pipeline.define(&define("v /* the same */\n+ 1"));
    assert_eq!(pipeline.built("backfill --changed"), "");
    pipeline.define(&define("v * 10"));
    pipeline.now = "2025-01-04".into();
    let result = pipeline.json("run", 0);
    assert_eq!(brief(&result["executions"]), "a 01-03; b 01-03; other 01-03");
    assert_eq!(result["changedLogic"].to_string(), r#"[{"job":"a","count":2,"ranges":[["2025-01-01","2025-01-02"]]}]"#);
    assert_eq!(pipeline.built("backfill --changed"), "a 01-01..01-02 (2); b 01-01..01-02 (2)");
    assert_eq!(pipeline.values("b"), [10, 20, 30]);
}

#[test]
fn after_a_window_is_edited_a_partition_still_follows_what_it_read() {
    let define = |days: u32| {
        format!(
            "export const a = job('a', 'day', [watch(source('s', 'day').range(D.dayMinusDays({days}), D))], since(3));"
        )
    };
    let pipeline = Pipeline::new("2025-01-04", &define(2));
    pipeline.days("s", &[1, 2, 4]);
    pipeline.built("run");
    pipeline.define(&define(1));
    assert_eq!(pipeline.built("run"), "");
    pipeline.days("s", &[8, 2, 4]);
    assert_eq!(pipeline.built("run"), "a 01-03");
}
