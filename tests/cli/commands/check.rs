use serde_json::json;

use crate::support::Project;

const TABLES: &str = r#"const orders = BQSourceTable({ dataset: ds, name: "orders", partitioning: BQPartitioning.Day("day"), localData: "orders.csv", schema: [
  BQField("day", T.Date, "REQUIRED"), BQField("user_id", T.String), BQField("amount", T.Numeric)] });
const job = (name, schema, query) => TransformationJob({ name, query, startPartition: BQPartition.Day(2025, 1, 1),
  destination: BQTable({ dataset: ds, name, partitioning: BQPartitioning.Day("day"), schema: [BQField("day", T.Date), ...schema] }) });
"#;

fn project(source: &str) -> Project {
    let project = Project::new(&format!("{TABLES}{source}"));
    project.write("orders.csv", "day,user_id,amount\n2025-01-01,ann,1.5\n");
    project
}

#[test]
fn all_mistakes_come_in_one_pass_through_nested_fragments() {
    let project = project(
        r#"const buyers = sql`/* é */ COUNT(DISTINCT usr_id)`;
const list = fragments.commas([sql`${buyers} AS buyers`, sql`\n\tMAX(user_id) + 1 AS top`]);
export const a = job("a", [BQField("buyers", T.Integer), BQField("top", T.Integer), BQField("revenue", T.Integer), BQField("note", T.String)], sql`
  SELECT day, ${list},
    SUM(amount) AS revenue, 'x' AS noet
  FROM ${orders.atExecutionDate()} GROUP BY day`);
export const b = job("b", [BQField("buyers", T.Integer), BQField("gone", T.Integer)],
  sql`SELECT day, ${buyers} AS buyers FROM ${orders.atExecutionDate()} GROUP BY day`);"#,
    );
    insta::assert_snapshot!(project.run(&["check"]).exits(1).stderr);
    let first = &project.run(&["check", "--format", "json"]).exits(1).json()["diagnostics"][0];
    assert_eq!(
        json!([first["severity"], first["code"], first["file"], first["line"], first["column"]]),
        json!(["error", "unknown-column", "pipeline.ts", 6, 43])
    );
    project.run(&["run"]).exits(1);
    assert!(!project.root().join(".datoria/warehouse.duckdb").exists());
}

#[test]
fn selectors_must_suit_their_table_and_their_job() {
    let project = project(
        r#"export const bare = job("bare", [], sql`SELECT day FROM ${orders}`);
export const month = job("month", [], sql`SELECT ${BQExpr.ExecutionMonth.atFirstDayOfMonth()} AS day`);
export const grain = job("grain", [], sql`SELECT day FROM ${orders.at(BQExpr.ExecutionDate.toMonth())}`);
export const back = job("back", [], sql`SELECT day FROM ${orders.range(BQExpr.ExecutionDate, BQExpr.ExecutionDate.dayMinusDays(6))}`);
export const view = BQView({ dataset: ds, name: "v", query: sql`SELECT day FROM ${orders.atExecutionDate()}` });
export const quoted = job("quoted", [], sql`SELECT DATE '${"2025-01-01"}' AS day`);
export const plain = job("plain", [], sql`SELECT ${BQExpr.ExecutionDate} AS day FROM p.d.orders`);"#,
    );
    insta::assert_snapshot!(project.run(&["check"]).exits(1).stderr);
}

#[test]
fn views_that_read_each_other_show_their_loop() {
    let project = Project::new(
        "export const a = BQView({ dataset: ds, name: 'a', query: sql`SELECT * FROM d.b` });
         export const b = BQView({ dataset: ds, name: 'b', query: sql`SELECT * FROM ${a}` });",
    );
    project.run(&["check"]).exits(1).says("d.a → d.b → d.a").says("1 error,");
}

#[test]
fn a_fragment_that_doubles_itself_is_refused() {
    for seed in ["1", ""] {
        let source = format!(
            "let f = sql`{seed}`; for (let i = 0; i < 60; i++) f = sql`${{f}}${{f}}`; export const j = job('j', [], f);"
        );
        project(&source).run(&["check"]).exits(1).says("error[limit]").says("limits.querySize");
    }
}

#[test]
fn output_fits_its_destination_by_name_at_every_depth() {
    let project = project(
        r#"const point = [BQField("x", T.Float), BQField("y", T.String)];
export const j = job("j", [BQField.struct("s", "NULLABLE", point), BQField.struct("none", "NULLABLE", point), BQField.struct("list", "REPEATED", point),
    BQField("since", T.Date), BQField("rate", T.Numeric), BQField("nothing", T.Date)], sql`
  SELECT NULL AS nothing, 0.1 AS rate, '2024-02-29' AS since, [STRUCT('b' AS y, 2 AS x), ('a', 1)] AS list,
    IF(FALSE, STRUCT('n' AS y, 0 AS x), NULL) AS none, STRUCT(NULL AS Y, 3 AS X) AS s, day
  FROM ${orders.atExecutionDate()}`);
export const t = UnitTest({ testSubject: j, testRelations: [TestRelation(orders, {})],
  assertEquals: [{ s: { x: 3, y: null }, none: null, list: [{ x: 2, y: "b" }, { x: 1, y: "a" }], since: "2024-02-29", rate: "0.1" }] });"#,
    );
    project.run(&["run", "--now", "2025-01-02"]).ok();
    let row = json!(["2025-01-01", [3.0, null], null, [[2.0, "b"], [1.0, "a"]], "2024-02-29", "0.1", null]);
    assert_eq!(project.rows("SELECT * FROM j"), json!([row]));
    // A unit test goes through the text that BigQuery gets, where a run goes through the tree.
    project.run(&["test"]).ok().says("1 passed");
}

#[test]
fn sql_that_cannot_be_analysed_is_a_warning_and_keeps_its_tables() {
    let project = project(
        r#"export const first = job("first", [], sql`SELECT day FROM ${orders.atExecutionDate()}`);
export const second = job("second", [], sql`SELECT day FROM ML.PREDICT(MODEL d.m, (SELECT * FROM d.orders o, d.first WHERE o.day > 'd.first'))`);"#,
    );
    project.run(&["check"]).ok().says("warning[unsupported]");
    let sql = project.run(&["render", "second", "--dataset", "q.scratch"]).ok().stdout;
    assert_eq!(
        sql.trim(),
        "SELECT day FROM ML.PREDICT(MODEL d.m, (SELECT * FROM `p.d.orders` o, `q.scratch.first` WHERE o.day > 'd.first'))"
    );
}
