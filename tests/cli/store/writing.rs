use super::{dump, warehouse_path};
use crate::support::Project;

const NOW: &str = "--now=2025-01-04";

/// A daily job from 1 January, whose query can say `${today}`.
fn job(fields: &str, options: &str, query: &str) -> String {
    format!(
        "const today = BQExpr.ExecutionDate;
        export const job = TransformationJob({{ name: 'job', startPartition: BQPartition.Day(2025, 1, 1), query: sql`{query}`,
            destination: BQTable({{ dataset: ds, name: 't', partitioning: BQPartitioning.Day('day'),
                schema: [BQField('day', T.Date), {fields}], {options} }}) }});"
    )
}

#[test]
fn a_bad_row_fails_its_own_execution_and_changes_nothing_there() {
    let fields = "BQField('n', T.Integer, 'REQUIRED'), BQField.struct('s', 'NULLABLE', [
        BQField.struct('items', 'REPEATED', [BQField('id', T.Integer, 'REQUIRED')])])";
    let good = "${today} AS day, 2 AS n, STRUCT([STRUCT(1 AS id)] AS items) AS s";
    for (column, value, why) in [
        // The stray day is one of the same fused group.
        ("day", "DATE '2025-01-03'", "SELECT * REPLACE (${BQExpr.ExecutionDate} AS day)"),
        ("day", "NULL", "NULL in `day`"),
        ("n", "NULL", "NULL in `n`, which is REQUIRED"),
        ("s", "STRUCT([STRUCT(1 AS id), STRUCT(NULL AS id)] AS items)", "NULL in `s.items.id`"),
        ("s", "STRUCT([STRUCT(1 AS id), NULL] AS items)", "a NULL element in the array `s.items`"),
    ] {
        let project = Project::new(&job(fields, "", &format!("SELECT * REPLACE (1 AS n) FROM (SELECT {good})")));
        project.run(&["run", NOW]).ok();
        let query =
            format!("SELECT * REPLACE (IF(day = '2025-01-02', {value}, {column}) AS {column}) FROM (SELECT {good})");
        project.define(&job(fields, "", &query));
        project.run(&["backfill", "job", "--changed", NOW]).exits(1).says(why);
        assert_eq!(dump(&project, "SELECT EXTRACT(DAY FROM day) AS d, n FROM d.t"), "1,2 2,1 3,2", "{why}");
    }
}

#[test]
fn a_row_that_the_query_filters_out_is_no_fault() {
    let query = "SELECT day FROM UNNEST([DATE '2025-01-01', NULL, '2024-01-01']) AS day JOIN UNNEST([${today}]) AS own ON day = own";
    let project = Project::new(&job("", "", query));
    project.run(&["run", NOW]).ok();
    assert_eq!(dump(&project, "SELECT * FROM d.t"), r#""2025-01-01""#);
}

#[test]
fn a_null_array_is_stored_as_an_empty_one() {
    let fields =
        "BQField('a', T.Integer, 'REPEATED'), BQField.struct('s', 'NULLABLE', [BQField('b', T.Integer, 'REPEATED')])";
    let query = "SELECT ${today} AS day, CAST(NULL AS ARRAY<INT64>) AS a, IF(${today} = '2025-01-01', NULL, STRUCT(CAST(NULL AS ARRAY<INT64>) AS b)) AS s";
    let project = Project::new(&job(fields, "", query));
    project.run(&["run", "--now=2025-01-03"]).ok();
    assert_eq!(
        dump(&project, "SELECT ARRAY_LENGTH(a) AS a, s IS NULL AS s, ARRAY_LENGTH(s.b) AS b FROM d.t"),
        "0,false,0 0,true,null"
    );
}

#[test]
fn an_empty_result_clears_its_partition_and_no_other() {
    let project = Project::new(&job("", "", "SELECT ${today} AS day"));
    project.run(&["run", NOW]).ok();
    project.define(&job("", "", "SELECT ${today} AS day LIMIT 0"));
    project.run(&["backfill", "job", "--from=2025-01-02", "--to=2025-01-02", NOW]).ok();
    assert_eq!(dump(&project, "SELECT EXTRACT(DAY FROM day) AS d FROM d.t"), "1 3");
    assert_eq!(project.json(&["run", NOW])["executions"], serde_json::json!([]));
}

#[test]
fn partitions_expire_from_their_end_and_a_future_clock_deletes_none() {
    let job = |year: &str| job("", "partitionExpiration: '2 days'", "SELECT ${today} AS day").replace("2025", year);
    let days = |project: &Project, now: &str| {
        project.json(&["query", "SELECT day FROM d.t", "--now", now])["rows"].as_array().unwrap().len()
    };

    let past = Project::new(&job("2025"));
    past.run(&["run", "--now=2025-01-03"]).ok();
    assert_eq!((days(&past, "2025-01-03T23:59:59"), days(&past, "2025-01-04")), (2, 1));
    past.run(&["run", "--now=2025-01-04"]).ok();
    assert_eq!(days(&past, "2025-01-01"), 2, "1 January is deleted, not just hidden");

    let future = Project::new(&job("3025"));
    future.run(&["run", "--now=3025-01-03"]).ok();
    future.run(&["run", "--now=3025-01-04"]).ok();
    assert_eq!((days(&future, "3025-01-04"), days(&future, "3025-01-01")), (2, 3));
}

#[test]
fn names_that_differ_only_in_case_are_different_tables() {
    let project = Project::new(
        "export const tables = ['orders', 'Orders'].map((name) =>
            BQTable({ dataset: ds, name, partitioning: BQPartitioning.Unpartitioned, schema: [BQField('select', T.String)] }));",
    );
    for (index, name) in ["orders", "Orders"].iter().enumerate() {
        project.write("t.csv", format!("select\n{index}\n"));
        project.run(&["load", name, "t.csv"]).ok();
    }
    assert_eq!(dump(&project, "SELECT a.select AS a, b.select AS b FROM d.orders AS a, d.Orders AS b"), r#""0","1""#);
}

#[test]
fn another_dataset_has_rows_and_a_ledger_of_its_own() {
    let project = Project::new(&job("", "", "SELECT ${today} AS day"));
    let built = |args: &[&str]| project.json(args)["executions"].as_array().unwrap().len();
    assert_eq!(built(&["run", "--now=2025-01-02"]), 1);
    assert_eq!(built(&["run", NOW, "--dataset=p.mine"]), 3);
    assert_eq!(dump(&project, "SELECT COUNT(*) AS n FROM d.t"), "1");
    assert_eq!(built(&["run", NOW]), 2);
    for args in [&["migrate"][..], &["migrate", "--dataset=p.mine"]] {
        assert_eq!(project.json(args), serde_json::json!({"changes": [], "orphans": [], "applied": true}));
    }
}

#[test]
fn commands_that_only_read_create_no_warehouse() {
    let source = "export const s = BQSourceTable({ dataset: ds, name: 's', partitioning: BQPartitioning.Unpartitioned,
        schema: [BQField('n', T.Integer)], localData: 's.csv' });";
    let project = Project::new(&(job("", "", "SELECT ${today} AS day") + source));
    project.write("s.csv", "n\n7\n");
    for args in [&["run", "--plan"][..], &["status"], &["migrate", "--plan"], &["test"]] {
        project.run(&[args, &[NOW]].concat()).ok();
    }
    assert_eq!(dump(&project, "SELECT * FROM d.s"), "7");
    project.run(&["query", "SELECT * FROM d.t"]).ok().says("not built or loaded yet: d.t");
    assert!(!warehouse_path(&project).exists());
}

#[test]
fn readers_share_the_warehouse_and_a_writer_has_it_alone() {
    let project = Project::new(&job("", "", "SELECT ${today} AS day"));
    project.run(&["run", "--now=2025-01-02"]).ok();
    let config = duckdb::Config::default().access_mode(duckdb::AccessMode::ReadOnly).unwrap();
    let reader = duckdb::Connection::open_with_flags(warehouse_path(&project), config).unwrap();
    project.run(&["run", NOW]).exits(2).says("another process holds the local warehouse");
    assert_eq!(dump(&project, "SELECT COUNT(*) AS n FROM d.t"), "1");
    drop(reader);
    project.run(&["run", NOW]).ok();
}
