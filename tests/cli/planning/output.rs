//! Plans and calendars as people see them.

use super::pipeline::Pipeline;

#[test]
fn a_plan_prints_ranges_and_status_a_calendar() {
    let mut pipeline = Pipeline::new(
        "2025-07-04",
        "const orders = source('orders', 'day');
         export const daily = custom('daily', 'day', () => sql`
           SELECT k, IF(v < 0, ERROR('a negative amount'), v) AS v FROM ${watch(orders.atExecutionDate())}`, since(3));
         export const month = job('month', 'month', [daily.range(M.atFirstDayOfMonth(), M.atLastDayOfMonth())]);
         export const week = job('week', 'day', [watch(daily.range(D.dayMinusDays(6), D))], { startPartition: day(20, 6) });
         export const all = job('all', 'whole', [month.allPartitions()]);",
    );
    let mut values = vec![1; 184];
    pipeline.days("orders", &values);
    pipeline
        .cli("run")
        .ok()
        .says("Built 202 partitions of 4 jobs")
        .says("built   daily 2025-01-03..2025-07-03 (182 partitions");
    values[183] = -1;
    pipeline.days("orders", &values);
    pipeline.cli("run").exits(1);
    values[175] = 2;
    values.extend([1, 1]);
    pipeline.days("orders", &values);
    pipeline.now = "2025-07-09".into();
    insta::assert_snapshot!("plan", pipeline.cli("run --plan").ok().stdout);
    insta::assert_snapshot!("status", pipeline.cli("status").ok().stdout);
}

#[test]
fn cost_needs_a_plan_and_is_nothing_locally() {
    let pipeline = Pipeline::new("2025-01-02", "export const a = job('a', 'whole', []);");
    pipeline.cli("run --cost").exits(2);
    pipeline.cli("run --plan --cost").ok().says("cost nothing").says("Plan: 1 partition of 1 job.");
}
