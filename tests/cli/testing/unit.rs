use serde_json::json;

use super::{assert_result, results};
use crate::support::Project;

const PIPELINE: &str = r#"
const orders = BQSourceTable({ dataset: ds, name: "orders", partitioning: BQPartitioning.Day("day"), schema: [
  BQField("day", T.Date, "REQUIRED"), BQField("item", T.String, "REQUIRED"), BQField("n", T.Integer)] });
const items = BQSourceTable({ dataset: ds, name: "items", partitioning: BQPartitioning.Unpartitioned, schema: [
  BQField("item", T.String), BQField("kind", T.String)] });
const table = (name) => BQTable({ dataset: ds, name, partitioning: BQPartitioning.Day("day"), schema: [
  BQField("day", T.Date, "REQUIRED"), BQField("kind", T.String), BQField("n", T.Float)] });
const twice = BQUdf.Persistent({ dataset: ds, name: "twice", params: [BQRoutine.Param("x", BQType.Integer)],
  returns: BQType.Integer, body: BQUdf.Body.Sql(sql`2 * x`) });
const kinds = BQView({ dataset: ds, name: "kinds", query: sql`SELECT items.item, UPPER(kind) AS kind FROM ${items}` });
export const daily = TransformationJob({ name: "daily", destination: table("daily"), startPartition: BQPartition.Day(2025, 1, 1),
  query: sql`SELECT kind, ${twice}(SUM(n)) AS n, ${BQExpr.ExecutionDate} AS day
             FROM ${orders.atExecutionDate()} JOIN ${kinds} USING (item) GROUP BY kind` });
export const both = TransformationJob({ name: "both", destination: table("both"),
  query: sql`SELECT ${BQExpr.ExecutionDate} AS day, kind, SUM(n) AS n
             FROM ${daily.range(BQExpr.ExecutionDate.dayMinusDays(1), BQExpr.ExecutionDate)} GROUP BY kind` });
const given = [
  TestRelation(orders, { day: "2025-01-01", item: "a", n: 1 }, { day: "2025-01-02", item: "a", n: 10 }, { day: "2025-01-03", item: "a", n: 100 }),
  TestRelation(items, { item: "a", kind: "tea" })];
const test = (testSubject, testRelations, assertEquals, more) => UnitTest({ testSubject, testRelations, assertEquals, ...more });
"#;

#[test]
fn every_kind_of_subject_runs_without_a_warehouse() {
    let project = Project::new(&format!(
        "{PIPELINE}{}",
        r#"
export const unfiltered = test(daily, given, [{ day: "2025-01-01", kind: "TEA", n: 222 }]);
export const filtered = test(daily, given, [{ day: "2025-01-02", n: 20 }], { executionPartition: BQPartition.Day(2025, 1, 2) });
export const upstream = test(both, given, [{ day: "2025-01-02", n: 222 }]);
export const upstreamWindow = test(both, given, [{ n: 220 }], { executionPartition: BQPartition.Day(2025, 1, 3) });
export const jobFixture = test(both, [TestRelation(daily, { n: 1.5 }, { n: 2 })], [{ kind: null, n: 3.5 }]);
export const viewFixture = test(daily, [given[0], TestRelation(kinds, { item: "a", kind: "x" })], [{ kind: "x" }]);
export const view = test(kinds, [given[1]], [{ item: "a", kind: "TEA" }]);
export const fragment = test(sql`SELECT COUNT(*) AS n FROM ${orders.atExecutionDate()}`, [given[0]], [{ n: 3 }]);
export const plainName = test(sql`SELECT items.kind FROM p.d.items`, [given[1]], [{ kind: "tea" }]);
export const recursive = test(sql`WITH RECURSIVE r AS (SELECT 1 AS i FROM ${items} UNION ALL SELECT i + 1 FROM r WHERE i < 2) SELECT * FROM r`,
  [given[1]], [{ i: 1 }, { i: 2 }]);
export const udf = test(twice, [], [{ x: 2, result: 4 }, { x: null, result: null }]);
export const empty = test(sql`SELECT COUNT(*) AS n FROM ${items}`, [TestRelation(items)], [{ n: 0 }]);
export const zeros = test(sql`SELECT * FROM ${orders.allPartitions()}`, [TestRelation(orders, {})], [{ day: "1970-01-01", item: "", n: null }]);
"#
    ));
    let results = results(&project, &["--unit"]);
    assert_eq!(results.len(), 13);
    assert!(results.iter().all(|result| result["status"] == "pass"), "{results:#?}");
    assert!(!project.root().join(".datoria/warehouse.duckdb").exists());
}

#[test]
fn a_rendered_test_is_a_standalone_query() {
    let project = Project::new(&format!("{PIPELINE}export const t = test(both, given, [{{ n: 222 }}]);"));
    let sql = project.run(&["render", "t"]).ok().stdout;
    assert_eq!(Project::empty().rows(&sql), json!([["2025-01-02", "TEA", 222.0]]));
}

#[test]
fn a_failure_shows_a_diff_and_its_place() {
    let project = Project::new(
        r#"export const t = UnitTest({
  testSubject: sql`SELECT * FROM UNNEST([STRUCT(1 AS id, 'a' AS name, 1.5 AS x), (2, 'b', 2.5), (9, 'z', NULL)])`,
  assertEquals: [{ id: 1, name: "a", x: 1.5 }, { id: 2, name: "B", x: 2.5 }, { id: 3, name: "c", x: 0 }] });"#,
    );
    insta::assert_snapshot!(project.run(&["test"]).exits(1).stdout);
}

#[test]
fn values_compare_exactly_by_their_types() {
    let cases = [
        ("i", "9007199254740993n", "'9007199254740993'", "pass", ""),
        ("i", "9007199254740993n", "9007199254740992n", "fail", "changed"),
        ("i", "9007199254740993", "1", "fail", "bigint or a string"),
        ("i", "1", "1.4", "fail", "cannot hold 1.4 exactly"),
        ("d", "'0.123456789'", "0.123456789", "pass", ""),
        ("d", "'0.123456789'", "'0.123456788'", "fail", "changed"),
        ("d", "'0.123456789'", "'0.1234567891'", "fail", "cannot hold"),
        ("f", "0.1 + 0.2", "0.3", "pass", ""),
        ("f", "0.3", "0.30000001", "fail", "changed"),
        ("f", "NaN", "NaN", "pass", ""),
        ("t", "'2025-01-01T01:00:00+01:00'", "new Date(Date.UTC(2025, 0, 1))", "pass", ""),
        ("t", "'2025-01-01T01:00:00+01:00'", "'2025-01-01 01:00:00'", "fail", "changed"),
        ("t", "'2025-01-01'", "'2025-01-01 00:00:00.0000001'", "fail", "not a valid TIMESTAMP"),
        ("b", "new Uint8Array([0, 34, 255])", "'ACL/'", "pass", ""),
        ("j", "{ b: [1, null], a: 'x' }", r#"'{"a": "x", "b": [1, null]}'"#, "pass", ""),
        ("j", "undefined", "null", "pass", ""),
        ("j", "'null'", "null", "fail", "changed"),
        ("s", "{ a: 1 }", "{ a: 1, b: null, list: [] }", "pass", ""),
        ("s", "{ a: 1, b: 'x' }", "{ a: 1 }", "pass", ""),
        ("s", "{}", "null", "fail", "changed"),
        ("s", "{ list: [1, 2] }", "{ list: [2, 1] }", "fail", "changed"),
        ("s", "{ aa: 1 }", "null", "fail", "no column `s.aa`; did you mean `a`?"),
    ];
    let mut source = r#"const all = BQSourceTable({ dataset: ds, name: "kinds", partitioning: BQPartitioning.Unpartitioned, schema: [
      BQField("i", T.Integer), BQField("d", T.Numeric), BQField("f", T.Float), BQField("t", T.Timestamp), BQField("b", T.Bytes),
      BQField("j", T.Json), BQField.struct("s", "NULLABLE", [BQField("a", T.Integer), BQField("b", T.String), BQField("list", T.Integer, "REPEATED")])] });
    "#
    .to_owned();
    for (number, (column, given, expected, ..)) in cases.iter().enumerate() {
        source += &format!(
            "export const t{number} = UnitTest({{ testSubject: sql`SELECT * FROM ${{all}}`,
               testRelations: [TestRelation(all, {{ {column}: {given} }})], assertEquals: [{{ {column}: {expected} }}] }});\n"
        );
    }
    let results = results(&Project::new(&source), &[]);
    for (number, (.., status, message)) in cases.iter().enumerate() {
        assert_result(&results, &format!("t{number}"), status, message);
    }
}

#[test]
fn rows_compare_as_a_multiset() {
    let project = Project::new(
        "const testSubject = sql`SELECT CAST(NULL AS STRING) AS a FROM UNNEST([1, 2])`;
         export const two = UnitTest({ testSubject, assertEquals: [{ a: null }, { a: null }] });
         export const one = UnitTest({ testSubject, assertEquals: [{ a: null }] });
         export const three = UnitTest({ testSubject, assertEquals: [{ a: null }, { a: null }, { a: null }] });
         export const none = UnitTest({ testSubject, assertEquals: [] });",
    );
    let results = results(&project, &[]);
    assert_result(&results, "two", "pass", "2 rows");
    assert_result(&results, "one", "fail", "1 row extra");
    assert_result(&results, "three", "fail", "1 row missing");
    assert_result(&results, "none", "fail", "2 rows extra");
}

#[test]
fn a_mistaken_test_is_an_error_at_its_place() {
    let project = Project::new(&format!(
        "{PIPELINE}{}",
        r#"export const misspelt = test(kinds, [TestRelation(items, { knd: "x" })], []);
export const unread = test(kinds, [given[1], TestRelation(orders)], []);
export const missing = UnitTest({ testSubject: daily, testRelations: [given[0]], assertEquals: [] });
export const expectation = UnitTest({ testSubject: kinds, testRelations: [given[1]], assertEquals: [{ itme: "a" }] });
"#
    ));
    insta::assert_snapshot!(project.run(&["check"]).exits(1).stderr);
    assert!(results(&project, &[]).iter().all(|result| result["status"] == "fail"));
    project.run(&["run", "--plan", "--now", "2025-01-03"]).ok();
}
