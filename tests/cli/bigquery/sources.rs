//! `import` and `check --target`.

use serde_json::{Value, json};

use super::fake::{Fake, PIPELINE};
use super::http::{Request, Response};

fn findings(fake: &Fake) -> Vec<String> {
    let result = fake.run(&["check", "--target", "bq", "--format", "json"]).json();
    let spell =
        |found: &Value| format!("{} {} {}: {}", found["severity"], found["code"], found["line"], found["message"]);
    result["diagnostics"]
        .as_array()
        .unwrap()
        .iter()
        .map(|found| spell(found).replace('"', "").split(';').next().unwrap().to_owned())
        .collect()
}

fn field(name: &str, ty: &str) -> Value {
    json!({ "name": name, "type": ty })
}

#[test]
fn imported_sources_load_and_agree_with_their_tables() {
    let fake = Fake::new("");
    let mut service = fake.service();
    let item = json!({ "name": "items", "type": "RECORD", "mode": "REPEATED", "description": "Bought", "fields": [field("sku", "STRING")] });
    let quoted = json!({ "name": "at", "type": "TIMESTAMP", "mode": "REQUIRED", "description": "\"`${x}\\\n\u{202e}" });
    service.put_table(
        "2-class",
        json!({ "schema": { "fields": [quoted, item] }, "description": "*/ </script>", "requirePartitionFilter": true,
            "timePartitioning": { "type": "HOUR", "field": "at", "expirationMs": "7776000000" } }),
    );
    let range = json!({ "field": "n", "range": { "start": "-10", "end": "100", "interval": "10" } });
    let schema = json!({ "fields": [field("n", "INTEGER")] });
    service.put_table("by_id", json!({ "schema": schema, "rangePartitioning": range }));
    service.put_table("byId", json!({ "schema": schema, "timePartitioning": { "type": "DAY" } }));
    service.put_table("events_20240101", json!({ "schema": { "fields": [field("old", "BOOLEAN")] } }));
    service.put_table("events_20250101", json!({ "schema": schema }));
    service.put_table("recent", json!({ "schema": schema, "type": "VIEW" }));
    drop(service);

    fake.run(&["import", "p.d", "--output", "pipelines/sources.ts"]).ok().says("wrote 6 sources");
    insta::assert_snapshot!(std::fs::read_to_string(fake.project.root().join("pipelines/sources.ts")).unwrap());
    assert_eq!(findings(&fake), [""; 0]);
    fake.run(&["import", "p.d", "--output", "pipelines/sources.ts"]).exits(2).says("overwrites nothing");
    assert_eq!(fake.json(&["import", "p.d.events_*"])["tables"], json!(["p.d.events"]));
    fake.run(&["import", "p.d.absent"]).exits(1).says("no table at p.d.absent");
    fake.run(&["import", "d"]).exits(2).says("project.dataset");
    fake.run(&["import", "p.d", "--target", "local"]).exits(2).says("give --target");
}

#[test]
fn an_imported_project_takes_its_sources_from_the_target() {
    let fake = Fake::new("");
    let schema = json!({ "fields": [field("n", "INTEGER")] });
    let expiring = json!({ "type": "DAY", "expirationMs": "172800000" });
    fake.service().put_table("clicks", json!({ "schema": schema, "timePartitioning": expiring }));
    fake.service().put_table("events_20250101", json!({ "schema": schema }));
    let denied = Response::error(403, "accessDenied", "Access Denied");
    fake.refuse(usize::MAX, |request| request.path.contains("/datasets/secret/"), denied.clone());
    let target =
        |schema: &str, name: &str| json!({ "target": { "schema": schema, "name": name }, "fileName": "sources.js" });
    let table = |name: &str, kind: &str, query: &str| {
        json!({ "target": { "schema": "out", "name": name }, "fileName": format!("{name}.sqlx"), "type": kind,
            "query": query, "incrementalQuery": format!("{query} WHERE FALSE") })
    };
    let graph = json!({
        "projectConfig": { "defaultDatabase": "p" },
        "declarations": [target("d", "events_*"), target("d", "absent"), target("secret", "pay")],
        "tables": [
            table("total", "table", "SELECT SUM(amount) AS amount FROM d.orders"),
            table("shards", "view", "SELECT n, _TABLE_SUFFIX AS day FROM `p.d.events_*`"),
            table("misspelt", "table", "SELECT amont FROM d.orders"),
            table("all_clicks", "incremental", "SELECT n FROM d.clicks"),
        ],
    });
    fake.project.write("graph.json", graph.to_string());
    let import =
        |folder| fake.run(&["import", "--dataform", "graph.json", "--target", "bq", "-o", folder, "--format", "json"]);
    let report = import("new").ok().json();
    let kinds: Vec<_> = report["models"].as_array().unwrap().iter().map(|model| &model["kind"]).collect();
    assert_eq!(kinds, ["FullRefreshJob", "BQView", "BQSourceTable", "BQSourceTable"]);
    assert!(report["models"][3]["notes"].to_string().contains("d.clicks under it expire"));
    assert!(report["sources"][1]["notes"].to_string().contains("no such table"));
    assert!(report["sources"][2]["notes"].to_string().contains("Access Denied"));
    let read = |name: &str| std::fs::read_to_string(fake.project.root().join("new").join(name)).unwrap();
    assert!(
        read("undeclared_sources.ts").contains("BQPartitioning.Day(\"day\")") && read("datasets.ts").contains("\"EU\"")
    );
    fake.project.run(&["-C", "new", "schema", "shards"]).ok().says("BQField(\"n\", BQFieldType.Integer)");

    fake.refuse(usize::MAX, |_| true, denied);
    import("other").exits(2);
    assert!(!fake.project.root().join("other").exists());
}

#[test]
fn a_column_that_cannot_be_declared_is_left_out_aloud() {
    let fake = Fake::new("");
    let range = json!({ "name": "stay", "type": "RANGE", "rangeElementType": { "type": "DATE" } });
    fake.service().table("orders")["schema"]["fields"].as_array_mut().unwrap().push(range);
    let outcome = fake.run(&["import", "p.d.orders"]).ok().says("d.orders.stay is left out");
    assert!(!outcome.stdout.contains("stay"));
}

#[test]
fn sources_are_compared_with_their_live_schemas() {
    let fake = Fake::new(PIPELINE);
    let with_fields = |fields: Value| {
        fake.service().table("orders")["schema"]["fields"] = fields;
        findings(&fake)
    };
    assert_eq!(
        with_fields(json!([field("amount", "FLOAT")])),
        [
            "error source-mismatch 4: `day` of d.orders does not exist on BigQuery",
            "error source-mismatch 4: `amount` of d.orders is declared INT64, but is FLOAT64 on BigQuery",
        ]
    );
    assert_eq!(
        with_fields(json!([field("amount", "INTEGER"), field("day", "DATE")])),
        ["warning source-differs 3: d.orders has another order on BigQuery: amount, day"]
    );
    assert_eq!(with_fields(json!([field("Day", "DATE"), field("amount", "INT64")])), [""; 0]);
    fake.service().table("orders")["type"] = json!("EXTERNAL");
    assert!(findings(&fake)[0].starts_with("warning unseen-changes"));
    fake.service().resources.clear();
    assert_eq!(findings(&fake), ["error missing-source 3: the source p.d.orders does not exist on BigQuery"]);
    fake.project.define(&PIPELINE.replace("orders.atExecutionDate()", "orders.atExecutionDate().optional()"));
    assert_eq!(findings(&fake), [""; 0]);
}

#[test]
fn only_queries_that_cannot_be_analysed_get_a_dry_run() {
    let fake = Fake::new(PIPELINE);
    fake.run(&["check", "--target", "bq"]).ok();
    assert!(fake.service().requests.iter().all(|request| request.method == "GET"));

    fake.project.define(&PIPELINE.replace("SUM(amount)", "ML.DISTANCE([1.0], [2.0])"));
    let is_dry_run = |request: &Request| request.json["configuration"]["dryRun"] == true;
    fake.refuse(1, is_dry_run, Response::error(400, "invalidQuery", "Unrecognized name: x at [1:8]"));
    fake.run(&["check", "--target", "bq"]).exits(1).says("BigQuery refuses job `totals`: Unrecognized name: x");
    let schema = json!({ "fields": [field("day", "DATE"), field("total", "FLOAT")] });
    fake.refuse(1, is_dry_run, Response::Json(200, json!({ "statistics": { "query": { "schema": schema } } })));
    fake.run(&["check", "--target", "bq"]).exits(1).says("`total` is INT64 in its table, but the query gives FLOAT64");
    assert!(fake.service().jobs.is_empty());
}
