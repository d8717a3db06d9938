//! What `check` says about the graph of jobs, and how jobs are selected.

use super::pipeline::Pipeline;

fn check(source: &str, code: i32) -> String {
    Pipeline::new("2025-01-03", source).cli("check").exits(code).stderr
}

fn codes(source: &str) -> Vec<String> {
    let found = Pipeline::new("2025-01-03", source).cli("check --format json").json();
    found["diagnostics"].as_array().unwrap().iter().map(|found| found["code"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn a_cycle_is_shown_as_a_loop() {
    let source = "const [a, b, c] = ['a', 'b', 'c'].map((name) => BQTable(shape(name, 'day')));
export const jobs = [
  TransformationJob({ name: 'first', destination: a, query: sql`SELECT * FROM ${c.atExecutionDate()}` }),
  TransformationJob({ name: 'second', destination: b, query: sql`SELECT * FROM ${a.atExecutionDate()}` }),
  TransformationJob({ name: 'third', destination: c, query: sql`SELECT * FROM ${b.atExecutionDate()}` }),
  job('innocent', 'day', [c.atExecutionDate()]),
];";
    insta::assert_snapshot!(check(source, 1));
}

#[test]
fn a_job_may_read_only_its_own_past() {
    for read in ["atExecutionDate()", "allPartitions()", "at(day(9))", "at(D.dayMinusDays(30).atLastDayOfMonth())"] {
        assert_eq!(
            codes(&format!("export const a = job('a', 'day', (own) => [own.{read}], since(1));")),
            ["cycle"],
            "{read}"
        );
    }
    assert!(
        codes("export const a = job('a', 'day', (own) => [own.range(day(1), D.dayMinusDays(1))], since(1));")
            .is_empty()
    );
}

#[test]
fn a_missing_start_is_one_error() {
    let source = "export const a = TransformationJob({
  name: 'a', destination: BQTable(shape('a', 'month')), query: sql`SELECT ${M} AS k, 1 AS v`,
});
export const b = job('b', 'month', [a.at(M)]);";
    insta::assert_snapshot!(check(source, 1));
    assert_eq!(
        codes("export const b = job('b', 'day', [job('a', 'day', [], since(1)).allPartitions()]);"),
        ["missing-start"]
    );
}

#[test]
fn an_impossible_window_is_an_error() {
    for (read, code) in [("range(D, D.dayMinusDays(1))", "empty-range"), ("at(D.dayMinusDays(1000000))", "bad-window")]
    {
        let source = format!("export const a = job('a', 'day', [BQTable(shape('s', 'day')).{read}], since(1));");
        assert_eq!(codes(&source), [code], "{read}");
    }
}

#[test]
fn copying_the_key_of_yesterday_gets_a_warning() {
    let define = |query: &str| {
        format!(
            "const s = BQTable(shape('s', 'day')), before = s.at(D.dayMinusDays(1)), week = s.range(D.dayMinusDays(6), D);
export const a = custom('a', 'day', () => sql`{query}`, since(2));"
        )
    };
    insta::assert_snapshot!(check(&define("SELECT x.* FROM ${before} x"), 0));
    for query in [
        "WITH t AS (SELECT k, SUM(v) AS v FROM ${before} GROUP BY k) SELECT * FROM t WHERE v > 0",
        "SELECT * FROM ${s.atExecutionDate()} UNION ALL SELECT * FROM ${before}",
        "SELECT * FROM ${week}",
        "SELECT ${D.dayPlusDays(1)} AS k, 1 AS v",
    ] {
        assert_eq!(codes(&define(query)), ["stray-partition"], "{query}");
    }
    for query in [
        "SELECT * REPLACE (${D} AS k) FROM ${before}",
        "SELECT DATE_ADD(k, INTERVAL 1 DAY) AS k, v FROM ${before}",
        "SELECT k, SUM(v) OVER () AS v FROM ${week} QUALIFY k = ${D}",
        "SELECT k, x.v + y.v AS v FROM ${week} x JOIN ${s.atExecutionDate()} y USING (k)",
    ] {
        assert!(codes(&define(query)).is_empty(), "{query}");
    }
}

#[test]
fn selectors_choose_by_name_glob_tag_and_graph() {
    let pipeline = Pipeline::new(
        "2025-01-03",
        "export const a = job('raw_a', 'whole', []);
         export const b = job('b', 'whole', [a.allPartitions()], { metadata: { tags: ['core'] } });
         export const c = job('c', 'whole', [b.allPartitions()], { name: 'c+' });
         export const z = job('raw_z', 'whole', []);
         export const twin = { ...z, name: 'twin' };",
    );
    for (selectors, expected) in [
        ("raw_*", "raw_a raw_z"),
        ("+b", "raw_a b"),
        ("b+", "b c+"),
        ("+tag:core+", "raw_a b c+"),
        ("c+", "c+"),
        ("d.c twin", "raw_z c+"),
    ] {
        let status = pipeline.json(&format!("status {selectors}"), 0);
        let names: Vec<_> = status["jobs"].as_array().unwrap().iter().map(|job| job["job"].as_str().unwrap()).collect();
        assert_eq!(names.join(" "), expected);
    }
    pipeline.cli("run raw_b").exits(2).says("did you mean `raw_a`?");
    pipeline.cli("run tag:cor").exits(2).says("did you mean `core`?");
    pipeline.cli("run [").exits(2).says("not a valid glob");
}

#[test]
fn a_plan_over_the_limit_is_refused_by_name() {
    let pipeline = Pipeline::new(
        "2025-01-03",
        "export const a = job('a', 'hour', [], { startPartition: BQPartition.Hour(1025, 1, 1, 0) });",
    );
    pipeline.cli("run").exits(1).says("limit of 5000000 executions").says("limits.executions");
    assert_eq!(pipeline.built("run --plan --from 2025-01-02T22"), "a 01-02T22..01-02T23 (2)");
    pipeline.project.write("datoria-config.json", r#"{ "limits": { "executions": 1 } }"#);
    pipeline.cli("run --from 2025-01-02T22").exits(1).says("limit of 1 executions");
}
