//! Seeds, on the stand-in for BigQuery.

use serde_json::json;

use super::fake::Fake;
use super::sandbox::commit;

const SEEDS: &str = "
const table = (name, more) => BQTable({ dataset: ds, name, partitioning: BQPartitioning.Unpartitioned, schema: [BQField('x', T.Integer)], ...more });
export const rates = table('rates', { data: 'rates.csv' });
export const local = table('local', { localData: 'rates.csv' });
";

fn seeded(more: &str) -> Fake {
    let fake = Fake::new(&format!("{SEEDS}{more}"));
    fake.project.write("rates.csv", "x\n1\n");
    fake.project.run(&["run"]).ok();
    fake
}

/// How often rows were written to the real seed, after this command.
#[track_caller]
fn writes(fake: &Fake, args: &[&str], code: i32) -> usize {
    fake.project.run(args).exits(code);
    let service = fake.service();
    let merges = service.merges().into_iter().filter(|merge| merge.sql().starts_with("MERGE `p.d.rates`"));
    // A request for a job id that is already taken writes nothing.
    merges.map(|merge| merge.job_id()).collect::<std::collections::BTreeSet<_>>().len()
}

#[test]
fn a_seed_is_loaded_once_for_each_content() {
    let fake = seeded("");
    fake.project.write("rates.csv", "x\n1\n");
    assert_eq!(writes(&fake, &["run"], 0), 1);
    assert_eq!(fake.service().merges().len(), 1, "localData is not for BigQuery");

    fake.project.write("rates.csv", "x\nmany\n");
    fake.project.run(&["run"]).exits(1).says("rates.csv:2:1");
    fake.project.write("rates.csv", "x\n2\n");
    fake.project.run(&["run", "--plan"]).ok().says("the next run loads the seed d.rates");
    assert_eq!(writes(&fake, &["run", "--plan"], 0), 1);
    assert_eq!(writes(&fake, &["run"], 0), 2);
    assert!(
        fake.service()
            .requests
            .iter()
            .any(|request| request.text.contains(r#"{"x":"2"}"#) || request.text.contains(r#"{"x":2}"#))
    );

    fake.service().resources.remove("p/datasets/d/tables/rates");
    assert_eq!(writes(&fake, &["run"], 0), 3);
    assert_eq!(writes(&fake, &["run"], 0), 3);
}

#[test]
fn rows_that_arrived_without_their_record_do_not_pass_for_the_old_ones() {
    let fake = seeded("");
    fake.project.write("rates.csv", "x\n2\n");
    fake.intercept(|request, service| {
        if request.is_merge() && service.merges().len() == 2 {
            service.errors.push(("INSERT INTO `p.datoria_ledger", "invalid", "No"));
        }
        None
    });
    assert_ne!(fake.project.run(&["run"]).code, Some(0));
    fake.project.write("rates.csv", "x\n1\n");
    assert_eq!(writes(&fake, &["run"], 0), 3);
}

#[test]
fn a_partitioned_seed_loses_the_partitions_that_left_its_files() {
    let fake = Fake::new(
        "export const rates = BQTable({ dataset: ds, name: 'rates', partitioning: BQPartitioning.Day('day'), schema: [BQField('day', T.Date)], data: 'rates.csv' });",
    );
    fake.project.write("rates.csv", "day\n2025-01-02\n");
    assert_eq!(writes(&fake, &["run"], 0), 1);
    assert!(
        fake.service().merges()[0]
            .sql()
            .contains("datoria_target.day >= DATE('0001-01-01') OR datoria_target.day IS NULL")
    );
    assert_eq!(writes(&fake, &["run"], 0), 1);
}

#[test]
fn a_sandbox_never_writes_the_real_seed() {
    let fake = seeded("");
    let job = "export const j = TransformationJob({ name: 'j', destination: table('j'), query: sql`SELECT x FROM ${rates}` });";
    // The base is ahead of what the real table was loaded from.
    fake.project.write("rates.csv", "x\n2\n");
    commit(&fake.project);
    fake.project.define(&format!("{SEEDS}{job}"));
    assert_eq!(writes(&fake, &["sandbox"], 0), 1);
    let changes = fake.project.json(&["sandbox", "--plan"])["changes"].take();
    assert_eq!(changes, json!([{ "object": "p.d.j", "reason": "new", "columns": null }]));
}

#[test]
fn a_source_is_as_fresh_as_bigquery_says() {
    let fake = Fake::new(
        "export const t = BQSourceTable({ dataset: ds, name: 't', partitioning: BQPartitioning.Unpartitioned,
           schema: [BQField('x', T.Integer)], tests: [expect.fresh('2 days')] });",
    );
    fake.service()
        .put_table("t", json!({ "type": "TABLE", "schema": { "fields": [{ "name": "x", "type": "INTEGER" }] } }));
    fake.service().partitions = vec![json!(["t", null, "5", "80", "1735689600000000"])];
    fake.project.run(&["test", "--now", "2025-01-02"]).ok().says("written 24 hours ago");
    fake.project.run(&["test", "--now", "2025-01-05"]).exits(1).says("written 4 days ago");
    assert!(!fake.service().requests.iter().any(|request| request.sql().contains("`p.d.t`")));
}
