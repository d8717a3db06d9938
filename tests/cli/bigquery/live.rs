//! The same commands on BigQuery and on the local warehouse must give the same rows.
//!
//! `scripts/bigquery/test.sh` runs these, on an emulator or a real project, and names it in `DATORIA_TEST_TARGET`.

mod kinds;
mod operations;
mod renames;
mod statements;

use std::fs;

use serde_json::{Value, json};

use crate::support::{Outcome, PRELUDE, Project};

struct Pair {
    project: Project,
    target: Value,
    /// Of every dataset, so that runs do not meet, and `sandbox --drop` can remove them.
    prefix: String,
}

impl Pair {
    fn new(project: Project) -> Self {
        let target = std::env::var("DATORIA_TEST_TARGET").expect("run this through scripts/bigquery/test.sh");
        let mut target: Value = serde_json::from_str(&target).unwrap();
        let prefix = format!("sandbox_datoria_test_{:08x}_", fastrand::u32(..));
        target["type"] = json!("bigquery");
        target["ledgerDataset"] = json!(format!("{prefix}ledger"));
        let pair = Self { project, target, prefix };
        pair.configure(&pair.project, &["pipeline.ts", "pipelines/**/*.ts", "tests/**/*.ts"]);
        pair
    }

    fn of(source: &str) -> Self {
        let pair = Self::new(Project::empty());
        pair.define(source);
        pair
    }

    fn define(&self, source: &str) {
        let home = format!(
            "project: {}, name: '{}d', location: {}",
            self.target["project"], self.prefix, self.target["location"]
        );
        self.project.write("pipeline.ts", PRELUDE.replace("project: 'p', name: 'd', location: 'EU'", &home) + source);
    }

    fn configure(&self, project: &Project, include: &[&str]) {
        project
            .write("datoria-config.json", json!({ "include": include, "targets": { "bq": self.target } }).to_string());
    }

    fn read(&self, path: &str) -> String {
        fs::read_to_string(self.project.root().join(path)).unwrap()
    }

    #[track_caller]
    fn edit(&self, path: &str, from: &str, to: &str) {
        let text = self.read(path);
        assert!(text.contains(from), "{path} has no {from:?}");
        self.project.write(path, text.replace(from, to));
    }

    fn dataset(&self, name: &str) -> String {
        format!("{}.{}{name}", self.target["project"].as_str().unwrap(), self.prefix)
    }

    fn on(&self, target: &str, args: &[&str]) -> Outcome {
        self.project.run(&[args, &["--target", target, "--now", "2025-03-01", "--format", "json"]].concat())
    }

    /// Runs a command on both, and returns these fields of the entries under `key`, which must agree.
    #[track_caller]
    fn agree(&self, args: &[&str], code: i32, key: &str, fields: &[&str]) -> Vec<String> {
        let [local, bigquery] = ["local", "bq"].map(|target| {
            let result = self.on(target, args).exits(code).json();
            let spell = |entry: &Value| match fields {
                [] => entry.to_string(),
                _ => fields.iter().map(|field| entry[field].as_str().unwrap_or("null")).collect::<Vec<_>>().join(" "),
            };
            let mut entries: Vec<_> = result[key].as_array().unwrap().iter().map(spell).collect();
            entries.sort();
            entries
        });
        assert_eq!(bigquery, local, "{args:?}");
        local
    }

    #[track_caller]
    fn run(&self, code: i32) -> Vec<String> {
        self.agree(&["run"], code, "executions", &["job", "partition", "status", "reason"])
    }

    #[track_caller]
    fn rows(&self, sql: &str) -> Vec<String> {
        self.agree(&["query", sql], 0, "rows", &[])
    }

    #[track_caller]
    fn both(&self, args: &[&str]) {
        self.on("local", args).ok();
        self.on("bq", args).ok();
    }

    #[track_caller]
    fn assert_settled(&self) {
        assert_eq!(self.on("bq", &["migrate", "--plan"]).ok().json()["changes"], json!([]));
        assert_eq!(self.run(0), [""; 0]);
    }
}

impl Drop for Pair {
    fn drop(&mut self) {
        let empty = Project::empty();
        self.configure(&empty, &["none"]);
        for name in ["ledger", "d", "raw", "staging", "reporting", "moved"] {
            empty.run(&["sandbox", "--drop", "--target", "bq", "--dataset", &self.dataset(name)]);
        }
    }
}

fn shop() -> Pair {
    let pair = Pair::new(Project::example("shop"));
    pair.edit("pipelines/datasets.ts", "\"example-shop\"", &pair.target["project"].to_string());
    pair.edit("pipelines/datasets.ts", "\"US\"", &pair.target["location"].to_string());
    pair.edit("pipelines/datasets.ts", "name: \"", &format!("name: \"{}", pair.prefix));
    // The group does not exist, so Google would refuse a grant to it.
    pair.edit("pipelines/revenue.ts", "[suppliers]", "[]");
    // Sources are someone else's, so another project creates them.
    let owner = Project::empty();
    pair.configure(&owner, &["pipelines/sources.ts"]);
    for file in ["pipelines/datasets.ts", "pipelines/privacy.ts", "pipelines/sources.ts"] {
        owner.write(file, pair.read(file).replace("BQSourceTable", "BQTable"));
    }
    owner.run(&["migrate", "--target", "bq"]).ok();
    pair.on("bq", &["load", "products", "data/products.csv"]).ok();
    pair.on("bq", &["load", "customers", "data/customers.csv"]).ok();
    pair.on("bq", &["load", "orders", "data/orders-2025-01.csv", "data/orders-2025-02.csv"]).ok();
    pair
}

#[track_caller]
fn assert_shops_agree(pair: &Pair) {
    for table in [
        "staging.sales",
        "reporting.daily_revenue",
        "reporting.trailing_revenue",
        "reporting.monthly_customers",
        "reporting.category_totals",
    ] {
        assert!(!pair.rows(&format!("SELECT * FROM {}{table}", pair.prefix)).is_empty());
    }
    assert!(!pair.agree(&["test"], 0, "results", &["kind", "name", "status"]).is_empty());
    pair.assert_settled();
}

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn the_shop_agrees_after_a_first_run_a_late_correction_and_a_migration() {
    let pair = shop();
    assert_eq!(pair.on("bq", &["check"]).ok().json()["diagnostics"], json!([]));
    assert_eq!(pair.run(0).len(), 59 + 59 + 53 + 2);
    assert_shops_agree(&pair);

    pair.edit("data/orders-2025-01.csv", "1001,2025-01-01,C02,P1,4,", "1001,2025-01-01,C02,P1,9,");
    let orders = pair.read("data/orders-2025-01.csv");
    let corrected = orders.lines().filter(|line| line.starts_with("order_id") || line.contains("2025-01-01"));
    pair.project.write("correction.csv", corrected.collect::<Vec<_>>().join("\n"));
    pair.on("bq", &["load", "orders", "correction.csv"]).ok();
    assert_eq!(pair.run(0).len(), 4);
    assert_shops_agree(&pair);

    let revenue = "pipelines/revenue.ts";
    pair.edit(revenue, "    ],\n    tests:", "      BQField(\"largest\", BQFieldType.Numeric),\n    ],\n    tests:");
    pair.edit(revenue, "SUM(amount) AS revenue", "SUM(amount) AS revenue, MAX(amount) AS largest");
    pair.edit(revenue, "SUM(orders) AS orders", "SUM(orders) AS orders, MAX(largest) AS largest");
    pair.edit("pipelines/customers.ts", "\"orders\", BQFieldType.Integer", "\"orders\", BQFieldType.String");
    pair.edit("pipelines/customers.ts", "COUNT(*) AS orders", "CAST(COUNT(*) AS STRING) AS orders");
    pair.on("bq", &["migrate"]).exits(1);
    assert!(!pair.agree(&["migrate", "--force"], 0, "changes", &["object", "change"]).is_empty());
    assert_shops_agree(&pair);
    assert!(!pair.agree(&["backfill", "--changed"], 0, "executions", &["job", "partition", "status"]).is_empty());
    assert_shops_agree(&pair);
}

/// A job that fills `name` from 26 to 28 February.
fn daily(name: &str, options: &str, fields: &str, query: &str) -> String {
    format!(
        "export const {name} = TransformationJob({{ name: '{name}', startPartition: BQPartition.Day(2025, 2, 26),
           destination: BQTable({{ dataset: ds, name: '{name}', partitioning: BQPartitioning.Day('day'), {options}
             schema: [BQField('day', T.Date), {fields}] }}),
           query: sql`{}` }});\n",
        query.replace("TODAY", "${BQExpr.ExecutionDate}")
    )
}

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn a_bad_execution_changes_nothing_and_spares_the_others() {
    let define = |query: &str| {
        daily("t", "", "BQField('n', T.Integer, 'NULLABLE', { tests: [expect.maximum(5)] })", query)
            + &daily("u", "requirePartitionFilter: true,", "BQField('n', T.Integer, 'REQUIRED')", query)
    };
    let pair = Pair::of(&define("SELECT TODAY AS day, 1 AS n"));
    pair.run(0);
    let cases = [
        ("SELECT IF(TODAY = '2025-02-27', DATE '2025-02-28', TODAY) AS day, 2 AS n", 2),
        ("SELECT NULLIF(TODAY, DATE '2025-02-27') AS day, 3 AS n", 2),
        ("SELECT TODAY AS day, IF(TODAY = '2025-02-27', 9, 4) AS n", 1),
        ("SELECT TODAY AS day, IF(TODAY = '2025-02-27', NULL, 5) AS n", 1),
        ("SELECT TODAY AS day, n FROM UNNEST([1, 2]) AS n WHERE TODAY != '2025-02-27'", 0),
    ];
    for (query, failures) in cases {
        pair.define(&define(query));
        let executions =
            pair.agree(&["backfill", "--changed"], failures.min(1), "executions", &["job", "partition", "status"]);
        assert_eq!(
            executions.iter().filter(|it| it.ends_with("2025-02-27 failed")).count(),
            failures as usize,
            "{query}"
        );
        pair.rows("SELECT 't', * FROM t UNION ALL SELECT 'u', * FROM u WHERE day > '2025-01-01'");
    }
    assert_eq!(pair.rows("SELECT * FROM t").len(), 4);
    assert_eq!(pair.on("bq", &["import", &pair.dataset("d")]).ok().json()["tables"].as_array().unwrap().len(), 2);
}

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn struct_fields_keep_their_names_through_migrations() {
    let define = |names: &[&str], partitioning: &str| {
        let fields = names.iter().map(|name| format!("BQField('{name}', T.String)")).collect::<Vec<_>>().join(", ");
        let value = names.iter().rev().map(|name| format!("'{name}' AS {name}")).collect::<Vec<_>>().join(", ");
        let fields =
            format!("BQField.struct('one', 'NULLABLE', [{fields}]), BQField.struct('many', 'REPEATED', [{fields}])");
        let job =
            daily("t", "", &fields, &format!("SELECT [STRUCT({value})] AS many, STRUCT({value}) AS one, TODAY AS day"));
        job.replace("BQPartitioning.Day('day')", partitioning)
    };
    let (by_day, read) = ("BQPartitioning.Day('day')", "SELECT day, one.b, one.c, many[0].b, many[0].c FROM t");
    let pair = Pair::of(&define(&["a", "c"], by_day));
    pair.run(0);
    pair.define(&define(&["b", "a", "c"], by_day));
    pair.both(&["backfill", "--from", "2025-02-28"]);
    assert_eq!(pair.rows(read)[1..], [r#"["2025-02-27",null,"c",null,"c"]"#, r#"["2025-02-28","b","c","b","c"]"#]);
    pair.assert_settled();

    pair.define(&define(&["c", "b"], by_day));
    pair.both(&["migrate", "--force"]);
    assert_eq!(pair.rows(read).len(), 3);
    pair.assert_settled();

    let whole =
        define(&["c", "b"], "BQPartitioning.Unpartitioned").replace("${BQExpr.ExecutionDate}", "DATE '2025-01-01'");
    pair.define(&whole.replace("startPartition: BQPartition.Day(2025, 2, 26),", ""));
    pair.both(&["migrate", "--force"]);
    assert_eq!(pair.rows(read).len(), 3);
    assert_eq!(pair.run(0).len(), 1);
    assert_eq!(pair.rows(read).len(), 1);
}

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn every_kind_of_job_agrees() {
    let n = "BQField('n', T.Integer)";
    let pair = Pair::of(&[
        "const twice = BQUdf.Temporary({ name: 'twice', params: [BQRoutine.Param('x', BQType.Integer)], returns: BQType.Integer, body: BQUdf.Body.Sql(sql`x * 2`) });\n".to_owned(),
        daily("doubled", "", n, "WITH one AS (SELECT 21 AS n) SELECT TODAY AS day, ${twice}(n) AS n FROM one -- the end"),
        daily("counted", "", n, "WITH RECURSIVE r AS (SELECT 1 AS n UNION ALL SELECT n + 1 FROM r WHERE n < 3) SELECT n, TODAY AS day FROM r"),
        r#"const sums = BQTable({ dataset: ds, name: 'sums', partitioning: BQPartitioning.Day('day'), schema: counted.destination.schema });
        export const running = TransformationJob({ name: 'sums', destination: sums, startPartition: BQPartition.Day(2025, 2, 26), query: sql`
          SELECT ${BQExpr.ExecutionDate} AS day, IFNULL(MAX(n), 0) + 1 AS n FROM ${sums.at(BQExpr.ExecutionDate.dayMinusDays(1))}` });
        export const hourly = TransformationJob({ name: 'hourly', startPartition: BQPartition.Hour(2025, 2, 28, 21),
          destination: BQTable({ dataset: ds, name: 'hourly', partitioning: BQPartitioning.Hour('t'), schema: [BQField('t', T.Timestamp)] }),
          query: sql`SELECT TIMESTAMP_ADD(${BQExpr.ExecutionHour}, INTERVAL 59 MINUTE) AS t` });
        export const ranged = TransformationJob({ name: 'ranged', query: sql`SELECT ${BQExpr.ExecutionInteger} + 9 AS n`,
          destination: BQTable({ dataset: ds, name: 'ranged', schema: [BQField('n', T.Integer)],
            partitioning: BQPartitioning.IntegerRange('n', { start: -10, end: 20, interval: 10 }) }) });
        export const whole = TransformationJob({ name: 'whole', query: sql`SELECT SUM(n) AS n FROM ${ranged.allPartitions()}`,
          destination: BQTable({ dataset: ds, name: 'whole', partitioning: BQPartitioning.Unpartitioned, schema: [BQField('n', T.Integer)] }) });"#
            .to_owned(),
    ].concat());
    assert_eq!(pair.run(0).len(), 16);
    pair.both(&["backfill", "--from", "2025-02-27"]);
    for (table, rows) in [("doubled", 3), ("counted", 9), ("sums", 3), ("hourly", 3), ("ranged", 3), ("whole", 1)] {
        assert_eq!(pair.rows(&format!("SELECT * FROM {table}")).len(), rows);
    }
    pair.assert_settled();

    let moved = pair.dataset("moved");
    assert_eq!(pair.agree(&["run", "+whole", "--dataset", &moved], 0, "executions", &["job", "partition"]).len(), 4);
    assert_eq!(pair.agree(&["query", "SELECT n FROM whole", "--dataset", &moved], 0, "rows", &[]), ["[27]"]);
}

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn loaded_values_come_back_unchanged() {
    let pair = Pair::of(
        "export const t = BQTable({ dataset: ds, name: 't', partitioning: BQPartitioning.Unpartitioned, schema: [
           ...Object.entries(T).filter(([name]) => !['Geography', 'BigNumeric'].includes(name)).map(([name, type]) => BQField(name.toLowerCase() + '_', type)),
           BQField.struct('items', 'REPEATED', [BQField('tags', T.String, 'REPEATED')])] });",
    );
    let row = json!({
        "string_": "a \"b\"\n\\ é😀", "bytes_": "/wA=", "integer_": "-9223372036854775808", "float_": 0.1,
        "numeric_": "12345678901234567890.123456789", "boolean_": false, "date_": "0001-01-01", "time_": "23:59:59.999999",
        "datetime_": "2025-01-02T03:04:05.000006", "timestamp_": "1969-12-31 23:59:59.999999+00", "json_": { "a": [1, null] },
        "items": [{ "tags": ["x", ""] }, { "tags": [] }],
    });
    pair.project.write("rows.jsonl", format!("{row}\n{{\"string_\": \"\"}}\n"));
    for _ in 0..2 {
        pair.both(&["load", "t", "rows.jsonl"]);
        assert_eq!(pair.rows("SELECT * FROM t").len(), 2);
    }
}

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn two_runs_at_once_leave_each_row_once() {
    let tested = "BQField('n', T.Integer, 'NULLABLE', { tests: [expect.notNull()] })";
    let query = "SELECT TODAY AS day, 1 AS n";
    let pair = Pair::of(&(daily("t", "", "BQField('n', T.Integer)", query) + &daily("u", "", tested, query)));
    pair.both(&["migrate"]);
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| pair.on("bq", &["run"]).ok());
        }
    });
    pair.on("local", &["run"]).ok();
    assert_eq!(pair.rows("SELECT * FROM t UNION ALL SELECT * FROM u").len(), 6);
    pair.assert_settled();
}

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn a_sandbox_agrees() {
    let n = "BQField('n', T.Integer)";
    let define = |query: &str| daily("a", "", n, "SELECT TODAY AS day, 1 AS n") + &daily("b", "", n, query);
    let pair = Pair::of(&define("SELECT * FROM ${a.atExecutionDate()}"));
    super::sandbox::commit(&pair.project);
    pair.run(0);
    pair.define(&define("SELECT day, m AS n FROM ${a.atExecutionDate()}, UNNEST([1, 2]) AS m"));
    let moved = pair.dataset("moved");
    let tables = pair.agree(&["sandbox", "--from", "2025-02-27", "--dataset", &moved], 0, "tables", &[]);
    assert!(tables.len() == 1 && tables[0].contains(r#""sandboxRows":4,"realRows":2"#), "{tables:?}");
    for dropped in [true, false] {
        assert_eq!(pair.on("bq", &["sandbox", "--drop", "--dataset", &moved]).ok().json()["dropped"], dropped);
    }
    assert_eq!(pair.rows("SELECT * FROM b").len(), 3);
}
