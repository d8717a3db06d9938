use serde_json::json;

use crate::support::Project;

const ORDERS: &str =
    "export const orders = BQTable({ dataset: ds, name: 'orders', partitioning: BQPartitioning.Day('day'),
    schema: [BQField('day', T.Date), BQField('id', T.Integer, 'REQUIRED'), BQField('amount', T.Numeric)] });";

fn ids(project: &Project) -> serde_json::Value {
    project.rows("SELECT STRING_AGG(CAST(id AS STRING), ' ' ORDER BY id) FROM d.orders")[0][0].take()
}

#[test]
fn replaces_only_the_partitions_that_the_files_cover() {
    let project = Project::new(ORDERS);
    project.write("a.csv", "day,id\n2025-01-01,1\n2025-01-02,2\n2025-01-03,3\n");
    project.write("in/b.jsonl", "{\"day\": \"2025-01-03\", \"id\": 4}\n{\"day\": \"2025-01-01\", \"id\": 1}\n");
    project.write("in/c.tsv", "id\tday\n5\t2025-01-03\n");
    project.run(&["load", "orders", "a.csv"]).ok().says("Loaded 3 rows into d.orders, 3 partitions");
    assert_eq!(
        project.json(&["load", "d.orders", "in/*", "in/c.tsv"]),
        json!({"table": "p.d.orders", "rows": 3, "partitions": ["2025-01-01", "2025-01-03"], "unchanged": 1})
    );
    assert_eq!(ids(&project), "1 2 4 5");
}

#[test]
fn a_bad_cell_in_any_file_is_named_and_nothing_is_written() {
    let project = Project::new(ORDERS);
    project.write("old.csv", "day,id\n2025-01-01,1\n");
    project.write("good.csv", "day,id\n2025-01-01,2\n");
    project.run(&["load", "orders", "old.csv"]).ok();
    for (bad, place, why) in [
        (
            "day,id,amount\n2025-01-02,3,1.5\n2025-01-02,4,lots\n",
            "bad.csv:3:14",
            "column `amount`: `lots` is not a number",
        ),
        ("day,id\n,3\n", "bad.csv:2:1", "decides the row's partition"),
    ] {
        project.write("bad.csv", bad);
        project.run(&["load", "orders", "good.csv", "bad.csv"]).exits(1).says(place).says(why);
    }
    project.run(&["load", "orders", "good.csv", "absent.csv"]).exits(2).says("there is no file absent.csv");
    assert_eq!(ids(&project), "1");
}

#[test]
fn flags_settle_what_a_file_leaves_in_doubt() {
    let project = Project::new(ORDERS);
    let name = "Données [2]/it's.csv";
    project.write(name, b"Day#ID#Amount#By\r\n01/02/2025#1#1.234#S\xf8ren\r\n01/02/2025#2#-#\r\n");
    let flags = ["--delimiter=#", "--ignore-unknown-columns", "--decimal=,", "--null-marker=-", "--encoding=latin1"];
    project.run(&[&["load", "orders", name][..], &flags].concat()).exits(1).says("--date-order");
    project.run(&[&["load", "orders", name, "--date-order=dmy"][..], &flags].concat()).ok();
    assert_eq!(
        project.rows("SELECT FORMAT('%t %t', day, amount) FROM d.orders ORDER BY id"),
        json!([["2025-02-01 1234.0"], ["2025-02-01 NULL"]])
    );
}

#[test]
fn every_kind_of_partitioning_finds_a_rows_partition() {
    for (partitioning, ty, cells, expected) in [
        (
            "Hour('k')",
            "Timestamp",
            "1969-12-31 23:59:59.999999\n2025-01-01 00:30:00+01",
            json!(["1969-12-31T23", "2024-12-31T23"]),
        ),
        ("Month('k')", "DateTime", "1969-12-31 23:00\n2024-02-29", json!(["1969-12", "2024-02"])),
        ("Year('k')", "Date", "0001-01-01\n9999-12-31", json!(["0001", "9999"])),
        ("IntegerRange('k', { start: -25, end: 20, interval: 10 })", "Integer", "-16\n19", json!(["-25", "15"])),
        ("Unpartitioned", "Integer", "1\n2", json!([null])),
    ] {
        let project = Project::new(&format!(
            "export const t = BQTable({{ dataset: ds, name: 't', partitioning: BQPartitioning.{partitioning}, schema: [BQField('k', T.{ty})] }});"
        ));
        project.write("t.csv", format!("k\n{cells}\n"));
        assert_eq!(project.json(&["load", "t", "t.csv"])["partitions"], expected);
        // The warehouse has to find the same partitions in SQL, or it would take the rows for new.
        assert_eq!(project.json(&["load", "t", "t.csv"])["unchanged"], expected.as_array().unwrap().len());
        assert_eq!(project.rows("SELECT COUNT(*) = 2 FROM d.t"), json!([[true]]), "{partitioning}");
    }
}
