//! When an execution may run, and what it waits for.

use super::pipeline::{Pipeline, brief, field};

const CHAIN: &str = "const s = source('s', 'day');
    export const a = job('a', 'day', [s.atExecutionDate()], since(1));
    export const pair = job('pair', 'day', [a.range(D.dayMinusDays(1), D)], since(1));";

#[test]
fn a_source_is_ready_up_to_its_newest_rows() {
    let pipeline = Pipeline::new("2025-01-06", CHAIN);
    pipeline.days("s", &[1, 0, 4]);
    let result = pipeline.json("run", 0);
    assert_eq!(brief(&result["executions"]), "a 01-01..01-03 (3); pair 01-01..01-03 (3)");
    assert_eq!(brief(&result["waiting"]), "a 01-04..01-05 (2); pair 01-04..01-05 (2)");
    assert_eq!(field(&result["waiting"], "a", "2025-01-04", "needs"), "s 2025-01-04");
    assert_eq!(field(&result["waiting"], "pair", "2025-01-05", "needs"), "a 2025-01-04..2025-01-05");
    assert_eq!(pipeline.values("pair"), [1, 1, 4]);
}

#[test]
fn an_empty_result_counts_as_built() {
    let pipeline = Pipeline::new(
        "2025-01-03",
        "export const a = custom('a', 'day', () => sql`SELECT ${D} AS k, v FROM UNNEST([1]) v WHERE v > 1`, since(1));
         export const b = job('b', 'day', [a.atExecutionDate()]);",
    );
    assert_eq!(pipeline.built("run a"), "a 01-01..01-02 (2)");
    assert_eq!(pipeline.built("run"), "b 01-01..01-02 (2)");
}

#[test]
fn a_job_waits_for_one_that_was_not_selected() {
    let pipeline =
        Pipeline::new("2025-01-03", &format!("{CHAIN} export const all = job('all', 'whole', [a.allPartitions()]);"));
    pipeline.days("s", &[1, 2]);
    let result = pipeline.json("run pair all", 0);
    assert_eq!(brief(&result["executions"]), "");
    assert_eq!(brief(&result["waiting"]), "all null; pair 01-01..01-02 (2)");
    assert_eq!(pipeline.built("run +all"), "a 01-01..01-02 (2); all null");
    assert_eq!(pipeline.values("all"), [3]);
}

#[test]
fn a_source_that_does_not_exist_is_waited_for() {
    let pipeline = Pipeline::new(
        "2025-01-02",
        "const s = BQSourceTable(shape('s', 'whole')); export const a = job('a', 'day', [s], since(1));",
    );
    for command in ["run --plan", "run", "run"] {
        assert_eq!(field(&pipeline.json(command, 0)["waiting"], "a", "2025-01-01", "needs"), "s");
    }
    pipeline.fill("s", "0,5");
    pipeline.cli("load s s.csv").ok();
    assert_eq!(pipeline.built("run"), "a 01-01");
}

#[test]
fn sharded_and_ingestion_time_sources_have_partitions_too() {
    let pipeline = Pipeline::new(
        "2025-01-04",
        "const shards = source('shards', 'day', { partitioning: P.Sharded });
         const stream = source('stream', 'day', { partitioning: P.IngestionTime('DAY') });
         export const a = job('a', 'day', [watch(shards.atExecutionDate()), stream.atExecutionDate()], since(1));",
    );
    pipeline.project.write("shards.csv", "v,_TABLE_SUFFIX\n1,20250101\n2,20250102\n");
    pipeline.project.write("stream.csv", "v,_PARTITIONTIME\n10,2025-01-01\n30,2025-01-03\n");
    let result = pipeline.json("run", 0);
    assert_eq!(field(&result["waiting"], "a", "2025-01-03", "needs"), "shards 2025-01-03");
    assert_eq!(pipeline.values("a"), [11, 2]);
    pipeline.project.write("shards.csv", "v,_TABLE_SUFFIX\n1,20250101\n3,20250102\n");
    assert_eq!(pipeline.built("run"), "a 01-02");
}

#[test]
fn a_job_that_reads_its_own_past_runs_in_order() {
    let pipeline = Pipeline::new(
        "2025-01-06",
        "const s = source('s', 'day');
         export const sum = job('sum', 'day', (own) => [watch(s.atExecutionDate()), watch(own.at(D.dayMinusDays(1)))], since(1));",
    );
    pipeline.days("s", &[1, 2, 3, 4]);
    assert_eq!(pipeline.built("run"), "sum 01-01..01-04 (4)");
    assert_eq!(pipeline.values("sum"), [1, 3, 6, 10]);
    assert_eq!(pipeline.built("run"), "");
    pipeline.days("s", &[1, 2, 13, 4]);
    assert_eq!(pipeline.built("run"), "sum 01-03..01-04 (2)");
    assert_eq!(pipeline.values("sum"), [1, 3, 16, 20]);
}

#[test]
fn a_plan_of_a_fresh_project_is_what_the_run_does_and_creates_no_table() {
    let pipeline = Pipeline::new(
        "2025-01-04",
        &format!("{CHAIN} export const b = job('b', 'whole', [BQTable(shape('manual', 'whole'))]);"),
    );
    pipeline.days("s", &[1, 2]);
    let plan = pipeline.json("run --plan", 0);
    assert_eq!(plan["executions"][0]["status"], "planned");
    let pending = pipeline.json("migrate --plan", 0)["changes"].to_string();
    assert!(pending.contains("p.d.pair") && pending.contains("p.d.manual"), "{pending}");
    let run = pipeline.json("run", 0);
    assert_eq!(plan["executions"].to_string().replace("planned", "done"), run["executions"].to_string());
    assert_eq!(plan["waiting"], run["waiting"]);
}
