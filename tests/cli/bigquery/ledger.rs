//! How much of the ledger is downloaded and kept, and that the released format still opens.

use serde_json::{Value, json};

use super::billing::since_2024;
use super::fake::{Fake, PIPELINE};

/// A record for each day since 2024, and a memo of the job's logic.
const ALL: usize = 369 + 1;

/// The rows of the ledger that a plan downloads, and the partitions that it would build.
fn plan(fake: &Fake) -> (usize, usize) {
    let planned = fake.json(&["run", "--plan"])["executions"].as_array().unwrap().len();
    let bundles = last_reply(fake)["rows"].take();
    let lines = |bundle: &Value| bundle["f"][10]["v"].as_str().unwrap().lines().count();
    (bundles.as_array().unwrap().iter().map(lines).sum(), planned)
}

/// The answer to the last query of the ledger.
fn last_reply(fake: &Fake) -> Value {
    let service = fake.service();
    service.read_ledger(service.requests.iter().rfind(|request| request.sql().contains("known_id")).unwrap().sql())
}

#[test]
fn a_run_downloads_only_the_records_that_it_has_not_seen() {
    let fake = Fake::new(&since_2024(PIPELINE));
    fake.run(&["run"]).ok();
    assert_eq!([plan(&fake), plan(&fake)], [(ALL, 0), (1, 0)]);
    ["2025-01-01", "2025-01-02"].into_iter().for_each(|day| fake.service().deliver(day, "late"));
    fake.run(&["run"]).ok();
    assert_eq!([plan(&fake), plan(&fake)], [(2, 0), (1, 0)]);
}

#[test]
fn the_copy_on_this_machine_never_outranks_the_ledger() {
    let fake = Fake::new(&since_2024(PIPELINE));
    fake.run(&["run"]).ok();
    plan(&fake);
    let removed = fake.service().ledger.remove(1);
    assert_eq!(plan(&fake), (ALL - 1, 1));
    // A slow run records an old turn after the newer ones.
    fake.service().ledger.push(removed);
    assert_eq!(plan(&fake), (ALL, 0));

    let copy = std::fs::read_dir(fake.project.root().join(".datoria/cache/ledger")).unwrap().next().unwrap().unwrap();
    let mut bytes = std::fs::read(copy.path()).unwrap();
    bytes[500] ^= 1;
    std::fs::write(copy.path(), bytes).unwrap();
    assert_eq!(plan(&fake), (ALL, 0));
    fake.service().ledger.clear();
    assert_eq!(plan(&fake), (0, 369));
}

#[test]
fn superseded_rows_are_removed_by_a_run_but_not_by_a_plan() {
    let fake = Fake::new(&since_2024(PIPELINE));
    fake.run(&["run"]).ok();
    for _ in 0..2 {
        fake.run(&["backfill", "--from", "2024-01-01"]).ok();
    }
    plan(&fake);
    assert_eq!(fake.service().ledger.len(), ALL + 4 * 369);
    fake.run(&["run"]).ok();
    // A record and a lapsed mark are left of each partition.
    assert_eq!(fake.service().ledger.len(), ALL + 369);
    assert_eq!(plan(&fake).1, 0);
}

#[test]
#[ignore = "takes minutes: it fills a ledger with 219,000 records"]
fn an_idle_run_of_two_hundred_tables_over_three_years_downloads_a_row_or_two_for_each() {
    let more = "export const more = Array.from({ length: 199 }, (_, n) =>
                  TransformationJob({ ...job, name: 'j' + n, destination: BQTable({ ...totals, name: 't' + n }) }));";
    let fake = Fake::new(&(PIPELINE.replace("Day(2025, 1, 1)", "Day(2022, 1, 5)") + more));
    fake.configure(json!({ "requestTimeout": "10 minutes" }));
    fake.run(&["migrate"]).ok();
    fake.run(&["run", "totals"]).ok();
    let mut service = fake.service();
    let records = service.ledger.clone();
    for name in (0..199).map(|n| format!("t{n}")) {
        let created = service.table(&name)["creationTime"].as_str().unwrap().to_owned();
        service.ledger.extend(records.iter().map(|row| {
            let prefix = row[1].as_str().unwrap().trim_end_matches(|it: char| it.is_ascii_digit());
            [&[json!(format!("p.d.{name}")), json!(format!("{prefix}{created}"))], &row[2..]].concat()
        }));
    }
    drop(service);
    let download = |records: usize| {
        let before = fake.service().downloaded;
        assert_eq!(plan(&fake), (records, 0));
        let rows = fake.service().downloaded - before;
        let bytes = last_reply(&fake).to_string().len();
        println!("{records} records in {rows} rows and {bytes} bytes");
        (rows - fake.service().partitions.len(), bytes)
    };
    // Without a copy on this machine, each table gives a bundle of its records and one of its memo.
    let (rows, bytes) = download(219_000 + 200);
    assert!(rows == 400 && bytes < 20_000_000);
    let (rows, bytes) = download(200);
    assert!(rows == 200 && bytes < 100_000);
}

/// `format1.json` is the state in which release 0.1.0 left the stand-in: three days built, the second built again after
/// a correction, and a backfill of the third that failed.
#[test]
fn a_ledger_of_the_first_release_opens_whole() {
    let saved: Value = serde_json::from_str(include_str!("format1.json")).unwrap();
    let fake = Fake::new(PIPELINE);
    let mut service = fake.service();
    service.resources = serde_json::from_value(saved["resources"].clone()).unwrap();
    service.partitions = serde_json::from_value(saved["partitions"].clone()).unwrap();
    service.ledger = serde_json::from_value(saved["ledger"].clone()).unwrap();
    drop(service);
    let plan = fake.json(&["run", "--plan"]);
    let only =
        json!([{ "job": "totals", "partition": "2025-01-03", "reason": "unfinished backfill", "status": "planned" }]);
    assert_eq!((&plan["executions"], &plan["changedLogic"]), (&only, &json!([])));
    fake.run(&["status", "totals"]).says("division by zero");
    assert_eq!(fake.json(&["migrate", "--plan"])["changes"], json!([]));
    fake.run(&["run"]).ok();
    assert!(fake.service().merges()[0].job_id().ends_with("_4"));
    assert_eq!(fake.json(&["run", "--plan"])["executions"], json!([]));
}
