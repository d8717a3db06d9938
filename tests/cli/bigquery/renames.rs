//! `renamedFrom` and `adopt` on BigQuery, where no step is in one transaction with another.

use regex::Regex;
use serde_json::{Value, json};

use super::fake::{Fake, PIPELINE, Service};
use super::http::{Request, Response};

const READER: &str = "export const reader = TransformationJob({ name: 'reader',
  destination: BQTable({ dataset: ds, name: 'reader', partitioning: BQPartitioning.Day('day') }),
  query: sql`SELECT day, total AS n FROM ${job.atExecutionDate().invalidateAfterUpstreamChanged()}` });";

/// `totals` becomes `sums`, and its `total` becomes `sum`.
fn renamed() -> String {
    format!("{PIPELINE}{READER}")
        .replace("ds, name: 'totals',", "ds, name: 'sums', renamedFrom: 'totals',")
        .replace("'total', T.Integer", "'sum', T.Integer, 'NULLABLE', { renamedFrom: 'total' }")
        .replace("AS total", "AS sum")
        .replace("total AS n", "sum AS n")
}

/// Does what the statements of a rename do. A renamed table gets a new creation time, to show that none is relied on.
fn execute(request: &Request, service: &mut Service) {
    let (sql, path) = (request.sql(), |name: &str| format!("p/datasets/d/tables/{name}"));
    let found = |pattern: &str| {
        Regex::new(pattern)
            .unwrap()
            .captures_iter(sql)
            .map(|it| [it[1].to_owned(), it[2].to_owned()])
            .collect::<Vec<_>>()
    };
    if sql.is_empty() || service.jobs.contains_key(request.job_id()) {
        return;
    }
    // The statement after EXCEPTION runs only if a swap fails.
    for [old, new] in found(r"`p\.d\.(\w+)` RENAME TO (\w+)").into_iter().take(2) {
        let mut table = service.resources.remove(&path(&old)).unwrap();
        assert!(table["tableConstraints"].is_null(), "BigQuery does not rename a table that has a key");
        (table["tableReference"]["tableId"], table["creationTime"]) = (json!(new), json!("99999"));
        assert!(service.resources.insert(path(&new), table).is_none());
    }
    for [_, dropped] in found(r"(DROP) TABLE `p\.d\.(\w+)`") {
        service.resources.remove(&path(&dropped));
    }
    for [old, new] in found(r"RENAME COLUMN (\w+) TO (\w+)") {
        let table = service.table(sql.split('`').nth(1).unwrap().trim_start_matches("p.d."));
        assert_ne!(table["timePartitioning"]["field"], json!(old), "BigQuery does not rename a partition column");
        let mut fields = table["schema"]["fields"].as_array_mut().unwrap().iter_mut();
        fields.find(|field| field["name"] == *old).unwrap()["name"] = json!(new);
    }
    for [new, old] in found(r#"^INSERT .* SELECT "([\w.]+)", .* WHERE table_id = "([\w.]+)"$"#) {
        let copies = service.ledger.iter().filter(|row| row[0] == *old).map(|row| [&[json!(new)], &row[1..]].concat());
        service.ledger.extend(copies.collect::<Vec<_>>());
    }
}

fn serve_renames(fake: &Fake) {
    fake.recover();
    fake.intercept(|request, service| {
        execute(request, service);
        None
    });
}

fn built() -> Fake {
    let fake = Fake::new(&format!("{PIPELINE}{READER}"));
    fake.run(&["run"]).ok();
    serve_renames(&fake);
    fake
}

#[track_caller]
fn assert_settled(fake: &Fake, command: &[&str]) {
    let result = fake.json(command);
    assert_eq!([&result["executions"], &result["changedLogic"]], [&json!([]); 2]);
}

fn writes(request: &Request) -> bool {
    request.method != "GET" && !request.sql().starts_with("SELECT")
}

#[test]
fn a_rename_survives_a_stop_after_any_of_its_writes() {
    let option = Regex::new("renamedFrom: '\\w+',?").unwrap();
    for allowed in 0.. {
        let fake = built();
        fake.project.define(&renamed());
        assert_settled(&fake, &["run", "--plan"]);
        // The last write that is allowed takes effect, but neither its answer nor anything later gets through.
        let mut seen = 0;
        fake.recover();
        fake.intercept(move |request, service| {
            seen += usize::from(writes(request) || seen > allowed);
            if seen <= allowed + 1 {
                execute(request, service);
            }
            if seen == allowed + 1 {
                service.answer(request);
            }
            (seen > allowed).then(|| Response::error(401, "authError", "Stopped"))
        });
        let has_finished = fake.run(&["run"]).code == Some(0);
        serve_renames(&fake);
        assert_settled(&fake, &["run"]);
        assert_eq!(fake.json(&["migrate", "--plan"]), json!({ "changes": [], "orphans": [], "applied": false }));
        assert_eq!(fake.service().table("sums")["schema"]["fields"][1]["name"], "sum");
        if has_finished {
            assert!(allowed >= 6, "only {allowed} writes were seen");
            fake.project.define(&option.replace_all(&renamed(), ""));
            assert_settled(&fake, &["run"]);
            fake.service().deliver("2025-01-02", "corrected");
            let rebuilt = fake.json(&["run"])["executions"].take();
            assert_eq!(
                [&rebuilt[0]["job"], &rebuilt[1]["job"], &rebuilt[2]],
                [&json!("totals"), &json!("reader"), &Value::Null]
            );
            return assert_settled(&fake, &["run"]);
        }
    }
}

#[test]
fn a_primary_key_comes_back_under_the_new_names() {
    let define = |names: &str, field: &str, key: &str| {
        format!(
            "export const t = BQTable({{ dataset: ds, {names}, schema: [BQField({field})], primaryKey: ['{key}'] }});"
        )
    };
    let fake = Fake::new(&define("name: 'a'", "'id', T.Integer", "id"));
    fake.run(&["migrate"]).ok();
    serve_renames(&fake);
    fake.project.define(&define(
        "name: 'b', renamedFrom: 'a'",
        "'code', T.Integer, 'NULLABLE', { renamedFrom: 'id' }",
        "code",
    ));
    assert!(!fake.run(&["migrate"]).ok().stdout.contains("primary key"));
    assert_eq!(fake.service().table("b")["tableConstraints"]["primaryKey"]["columns"], json!(["code"]));
    assert_eq!(fake.json(&["migrate", "--plan"])["changes"], json!([]));
}

#[test]
fn a_refused_rename_stops_the_other_changes_of_its_table() {
    let fake = built();
    fake.recover();
    fake.service().errors = vec![("ALTER TABLE", "invalidQuery", "The table has row access policies")];
    fake.project.define(
        &renamed()
            .replace("name: 'sums', renamedFrom: 'totals',", "name: 'totals',")
            .replace("'sum', T.Integer", "'sum', T.Float"),
    );
    let before = fake.service().table("totals")["schema"].clone();
    fake.run(&["migrate", "--force"]).exits(1).says("has row access policies");
    let mut service = fake.service();
    assert_eq!(service.table("totals")["schema"], before);
    assert_eq!(
        service.requests.iter().filter(|request| request.sql().starts_with("ALTER TABLE `p.d.totals`")).count(),
        1
    );
}

#[test]
fn a_rename_that_copies_the_table_is_left_to_migrate_and_keeps_the_ledger() {
    let fake = Fake::new(PIPELINE);
    fake.run(&["run"]).ok();
    serve_renames(&fake);
    fake.service().table("totals")["schema"]["fields"][0]["policyTags"] = json!({ "names": ["tag"] });
    let (source, rest) = PIPELINE.split_once("const totals").unwrap();
    let rest = rest
        .replace("Day('day')", "Day('date')")
        .replace("'day', T.Date", "'date', T.Date, 'NULLABLE', { renamedFrom: 'day' }")
        .replace("SELECT day", "SELECT day AS date");
    fake.project.define(&format!("{source}const totals{rest}"));
    fake.run(&["run"]).exits(1).says("copying the table").says("`datoria migrate`");
    fake.run(&["migrate"]).ok();
    assert!(fake.service().requests.iter().any(|request| request.sql().contains("datoria_row.day AS date")));
    let live = fake.service().table("totals").clone();
    assert_eq!(
        [&live["timePartitioning"]["field"], &live["schema"]["fields"][0]["policyTags"]["names"][0]],
        ["date", "tag"]
    );
    assert_settled(&fake, &["run"]);
}

/// Another tool made `totals`, and wrote each of its three days at the given day of January, at noon.
fn inherited(written: [u32; 3]) -> Fake {
    let fake = Fake::new(PIPELINE);
    let fields = json!([{ "name": "day", "type": "DATE" }, { "name": "total", "type": "INTEGER" }]);
    let partitioning = json!({ "type": "DAY", "field": "day" });
    let mut service = fake.service();
    service.put_table("totals", json!({ "schema": { "fields": fields }, "timePartitioning": partitioning }));
    for (day, written) in (1..).zip(written) {
        service.partitions.push(json!(["totals", format!("2025010{day}"), "1", "16", noon(written)]));
    }
    drop(service);
    fake
}

/// In microseconds since 1970.
fn noon(day: u32) -> String {
    format!("{}000000", 1_735_732_800 + (day - 1) * 86_400)
}

#[test]
fn a_run_takes_over_a_table_that_another_tool_made() {
    let fake = inherited([2, 3, 4]);
    fake.run(&["run"]).ok();
    fake.assert_built_once();
    assert_eq!(fake.service().table("totals")["creationTime"], "1");
}

#[test]
fn adoption_leaves_out_what_was_written_too_early_or_before_its_input() {
    let fake = inherited([2, 3, 3]);
    fake.service().partitions[1][4] = json!(noon(4));
    let result = fake.json(&["adopt"]);
    assert_eq!(result["adopted"], json!([{ "job": "totals", "partition": "2025-01-01" }]));
    let reasons = [&result["left"][0]["reason"], &result["left"][1]["reason"]];
    assert_eq!(reasons, ["older than its rows of d.orders", "written before its period ended"]);
    assert_eq!(fake.json(&["run", "--plan"])["executions"].as_array().unwrap().len(), 2);

    fake.run(&["adopt", "--force"]).ok().says("Adopted 2 partitions");
    assert_settled(&fake, &["run"]);
    assert!(fake.service().merges().is_empty());
    fake.service().deliver("2025-01-01", "corrected");
    assert_eq!(fake.json(&["run"])["executions"].as_array().unwrap().len(), 1);
    assert_settled(&fake, &["run"]);
}
