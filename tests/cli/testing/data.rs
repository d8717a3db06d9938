use serde_json::json;

use super::{assert_result, results};
use crate::support::Project;

/// An expectation, its column's type, values that pass, values of which one row is bad, and whether NULLs pass.
const CASES: [(&str, &str, &str, &str, bool); 21] = [
    ("notNull()", "Integer", "1, 1", "1, null", false),
    ("unique()", "Integer", "1, 2", "1, 1, 2", true),
    ("unique()", "Float", "0.5, 0", "0.0, -0.0", true),
    ("primaryKey()", "String", r#""a", "b""#, r#""a", "a""#, false),
    ("validScalar(sql`x > 0`)", "Integer", "1", "1, 0", true),
    ("validAggregate(sql`SUM(x) / COUNT(*) > 0`)", "Integer", "2, -1", "1, -2", true),
    ("inAcceptedValues(['a', null])", "String", r#""a""#, r#""a", "b""#, true),
    ("inAcceptedValues([`it's`])", "String", r#""it's""#, r#""its""#, true),
    ("minimum(1)", "Integer", "1", "1, 0", true),
    ("minimum(0.5)", "Integer", "1", "1, 0", true),
    ("maximum('2025-01-01')", "Date", r#""2025-01-01""#, r#""2025-01-01", "2025-01-02""#, true),
    ("exclusiveMinimum('0.1')", "Numeric", r#""0.100000001""#, r#"1, "0.1""#, true),
    ("exclusiveMaximum(1)", "Float", "0.99", "0, 1", true),
    ("between(1, 3)", "Float", "1, 3", r#"2, "NaN""#, true),
    ("minLength(2)", "String", r#""ab""#, r#""ab", "é""#, true),
    ("maxLength(2)", "Integer", "99", "1, 100", true),
    ("like('a%')", "String", r#""ab""#, r#""ab", "ba""#, true),
    ("tryCast(T.Integer)", "String", r#""12""#, r#""12", "1x""#, true),
    ("references(parents, 'id')", "Integer", "1, 1", "1, 3", true),
    (
        "custom({ name: 'even', violation: (c) => sql`MOD(${c}, 2) != 0`, message: 'odd' })",
        "Integer",
        "2",
        "2, 3",
        true,
    ),
    ("unique()", "Json", r#"{"a": 1}, {"a": 2}"#, r#"{"a": 1}, {"a": 1}"#, true),
];

fn table(project: &Project, name: &str, schema: &str, more: &str, rows: &[String]) -> String {
    project.write(format!("{name}.jsonl"), rows.join("\n"));
    format!(
        "export const {name} = BQSourceTable({{ dataset: ds, name: '{name}', partitioning: BQPartitioning.Unpartitioned,
           localData: '{name}.jsonl', schema: [{schema}], {more} }});\n"
    )
}

fn lines(rows: &[&str]) -> Vec<String> {
    rows.iter().map(|row| row.to_string()).collect()
}

#[test]
fn each_expectation_passes_fails_and_treats_nulls_and_empty_tables_as_documented() {
    let project = Project::empty();
    let mut source =
        table(&project, "parents", "BQField('id', T.Integer)", "", &lines(&[r#"{"id": 1}"#, r#"{"id": null}"#]));
    let mut expected = Vec::new();
    for (number, (expectation, ty, good, bad, nulls_pass)) in CASES.iter().enumerate() {
        for (variant, values, passes) in
            [("good", *good, true), ("bad", bad, false), ("nulls", "null, null", *nulls_pass), ("empty", "", true)]
        {
            let values: Vec<serde_json::Value> = serde_json::from_str(&format!("[{values}]")).unwrap();
            let rows: Vec<_> = values.iter().map(|value| json!({ "x": value }).to_string()).collect();
            let schema = format!("BQField('x', T.{ty}, 'NULLABLE', {{ tests: [expect.{expectation}] }})");
            source += &table(&project, &format!("{variant}_{number}"), &schema, "", &rows);
            expected.push((format!("d.{variant}_{number}.x: "), variant, passes, *expectation));
        }
    }
    project.define(&source);
    let results = results(&project, &[]);
    for (name, variant, passes, expectation) in expected {
        let result = results.iter().find(|result| result["name"].as_str().unwrap().starts_with(&name)).unwrap();
        assert_eq!(result["status"], if passes { "pass" } else { "fail" }, "{expectation}: {result:#}");
        if variant == "bad" && !expectation.starts_with("validAggregate") {
            assert_eq!(result["badRows"], 1, "{expectation}: {result:#}");
            assert!(!result["sample"]["rows"].as_array().unwrap().is_empty(), "{expectation}: {result:#}");
        }
    }
}

#[test]
fn unique_columns_takes_nulls_as_equal() {
    let project = Project::empty();
    let (schema, tests) =
        ("BQField('a', T.String), BQField('b', T.String)", "tests: [expect.uniqueColumns(['a', 'b'])]");
    let good = table(
        &project,
        "good",
        schema,
        tests,
        &lines(&[r#"{"a": "x,", "b": "y"}"#, r#"{"a": "x", "b": ",y"}"#, r#"{"a": "null"}"#, "{}"]),
    );
    let bad = table(&project, "bad", schema, tests, &lines(&[r#"{"a": "x"}"#, r#"{"a": "x"}"#]));
    project.define(&[good, bad, table(&project, "empty", schema, tests, &[])].concat());
    let results = results(&project, &[]);
    assert_result(&results, "d.good: uniqueColumns", "pass", "the whole table");
    assert_result(&results, "d.bad: uniqueColumns", "fail", "1 bad row");
    assert_result(&results, "d.empty: uniqueColumns", "pass", "");
}

#[test]
fn nested_and_repeated_fields_are_tested_value_by_value() {
    let project = Project::empty();
    let schema =
        "BQField.struct('who', 'NULLABLE', [BQField('age', T.Integer, 'NULLABLE', { tests: [expect.minimum(0)] })]),
        BQField.struct('lines', 'REPEATED', [
          BQField('id', T.Integer, 'NULLABLE', { tests: [expect.unique(), expect.notNull()] }),
          BQField('tags', T.String, 'REPEATED', { tests: [expect.like('t%').warn(), expect.maxLength(2)] })])";
    let rows = [
        r#"{"who": {"age": -1}, "lines": [{"id": 1, "tags": ["t1", "x"]}, {"id": 2}]}"#,
        r#"{"lines": [{"id": 2}]}"#,
        "{}",
    ];
    project.define(&table(&project, "t", schema, "", &lines(&rows)));
    let results = results(&project, &[]);
    assert_result(&results, "d.t.who.age: minimum", "fail", "1 bad row");
    assert_result(&results, "d.t.lines.id: unique", "fail", "occurrences");
    assert_result(&results, "d.t.lines.id: notNull", "pass", "");
    assert_result(&results, "d.t.lines.tags: like", "warn", "1 bad row");
    assert_result(&results, "d.t.lines.tags: maxLength", "pass", "");
}

#[test]
fn thirty_expectations_are_one_scan_that_has_a_partition_filter() {
    let project = Project::new(
        "const tests = [expect.notNull(), expect.unique(), expect.between(0, 9), expect.inAcceptedValues([1]), expect.maxLength(3)];
         export const t = BQSourceTable({ dataset: ds, name: 'wide', partitioning: BQPartitioning.Day('day'), requirePartitionFilter: true,
           localData: 'wide.csv', schema: [BQField('day', T.Date), ...[...'abcdef'].map((name) => BQField(name, T.Integer, 'NULLABLE', { tests }))] });",
    );
    project.write("wide.csv", "day,a,b,c,d,e,f\n2025-01-01,1,1,1,1,1,1\n");
    let sql = project.run(&["render", "wide"]).ok().stdout;
    assert_eq!((sql.matches("`p.d.wide`").count(), sql.matches(" AS test_").count()), (1, 30), "{sql}");
    assert!(sql.contains("x.day >= DATE('0001-01-01')"), "{sql}");
    assert_eq!(project.rows(&sql), json!([vec![0; 31]]));
    assert_eq!(results(&project, &[]).iter().filter(|result| result["status"] == "pass").count(), 30);
}

#[test]
fn conditions_are_type_checked_at_their_place() {
    let project = Project::new(
        "const table = (name, field) => BQSourceTable({ dataset: ds, name, partitioning: BQPartitioning.Unpartitioned, schema: [field] });
export const a = table('a', BQField('amount', T.Integer, 'NULLABLE', { tests: [expect.validScalar(sql`amuont > 0`)] }));
export const b = table('b', BQField('day', T.Date, 'NULLABLE', { tests: [expect.minimum('soon')] }));
export const c = DataTest({ name: 'c', query: sql`SELECT 1 FROM ${a} WHERE amount = 'x'` });",
    );
    insta::assert_snapshot!(project.run(&["check"]).exits(1).stderr);
}

#[test]
fn a_query_test_fails_by_returning_rows() {
    let project = Project::empty();
    let rows: Vec<_> = (0..10).map(|n| json!({ "n": n }).to_string()).collect();
    project.define(
        &(table(&project, "t", "BQField('n', T.Integer)", "", &rows)
            + "export const tests = [
                DataTest({ name: 'none', query: sql`SELECT * FROM ${t} WHERE n < 0` }),
                DataTest({ name: 'some', query: sql`SELECT * FROM ${t} WHERE n > 2;` }),
                DataTest({ name: 'soft', query: sql`SELECT * FROM ${t} -- all`, severity: 'warning' }),
                DataTest({ name: 'broken', query: sql`SELECT * FROM ${t} WHERE 1 / n > 9` })];"),
    );
    let results = results(&project, &[]);
    assert_result(&results, "none", "pass", "no rows");
    assert_result(&results, "some", "fail", "returns 7 rows");
    assert_result(&results, "soft", "warn", "returns 10 rows");
    assert_result(&results, "broken", "fail", "division by zero");
}
