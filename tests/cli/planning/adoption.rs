//! `datoria adopt`, on tables that `load` has filled.

use serde_json::json;

use super::pipeline::{Pipeline, brief};

/// `a` has a column that `b` does not read. `running` adds each day to its own last one.
const PIPELINE: &str = "
    const s = source('s', 'day'), wide = { schema: [BQField('k', T.Date), BQField('v', T.Integer), BQField('w', T.Integer)] };
    export const a = custom('a', 'day', () => sql`SELECT k, v, 1 AS w FROM ${watch(s.atExecutionDate())}`, since(1), wide);
    export const b = job('b', 'day', [watch(a.atExecutionDate())]);
    export const running = job('running', 'day', (own) => [watch(b.atExecutionDate()), watch(own.at(D.dayMinusDays(1)))]);
    export const top = FullRefreshJob({ name: 'top', destination: BQTable(shape('top', 'day')),
      query: sql`SELECT k, v FROM ${b.allPartitions()}` });";

/// Another tool has built the first two of three days, and its rows can be told by their hundreds.
fn inherited() -> Pipeline {
    let project = Pipeline::new("2025-01-04", PIPELINE);
    project.days("s", &[1, 2, 3]);
    for table in ["a", "b", "running", "top"] {
        let (header, w) = if table == "a" { ("k,v,w", ",1") } else { ("k,v", "") };
        project.project.write("old.csv", format!("{header}\n2025-01-01,101{w}\n2025-01-02,102{w}\n"));
        project.cli(&format!("load {table} old.csv")).ok();
    }
    project
}

#[test]
fn adopted_partitions_are_not_built_again_and_follow_their_inputs() {
    let project = inherited();
    let all = "a 01-01..01-02 (2); b 01-01..01-02 (2); running 01-01..01-02 (2); top null";
    assert_eq!(brief(&project.json("adopt --plan", 0)["adopted"]), all);
    assert_eq!(project.built("run a --plan"), "a 01-01..01-03 (3)");
    project.cli("adopt").ok().says("Adopted 7 partitions of 4 jobs.");
    project.cli("adopt").ok().says("Nothing to adopt.");
    let plan = project.json("run --plan --to 2025-01-02", 0);
    assert_eq!([&plan["executions"], &plan["changedLogic"]], [&json!([]); 2]);

    assert_eq!(project.built("run"), "a 01-03; b 01-03; running 01-03; top null");
    assert_eq!(project.values("top"), [101, 102, 3]);
    project.days("s", &[1, 5, 3]);
    assert_eq!(project.built("run"), "a 01-02; b 01-02; running 01-02..01-03 (2); top null");
    assert_eq!(project.values("running"), [101, 106, 109]);
}

#[test]
fn the_first_edit_restates_every_reader_of_adopted_rows() {
    let project = inherited();
    project.cli("adopt").ok();
    project.built("run");
    project.define(&PIPELINE.replace("1 AS w", "2 AS w"));
    project.built("backfill --changed");
    assert_eq!(project.values("b"), [1, 2, 3]);
}

#[test]
fn only_what_is_selected_and_stored_as_declared_is_adopted() {
    let project = inherited();
    project.define(
        &PIPELINE
            .replace("1 AS w", "1 AS w, 2 AS x")
            .replace("('w', T.Integer)", "('w', T.Integer), BQField('x', T.Integer)"),
    );
    let result = project.json("adopt a b --from 2025-01-02", 0);
    assert_eq!(brief(&result["adopted"]), "b 01-02");
    let reason = "it is not stored as it is declared: add column x INT64";
    assert_eq!(result["left"], json!([{ "job": "a", "partition": null, "reason": reason }]));
    // What it read was not built, so it is built again once that is.
    assert_eq!(project.built("run a b"), "a 01-01..01-03 (3); b 01-01..01-03 (3)");
}
