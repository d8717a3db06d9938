//! No step of a write, a rebuild, a crash or a sandbox leaves rows more open than their table.

use serde_json::json;

use super::iam::{Guarded, ME, VIEWER, grant, path, restrict};
use crate::bigquery::fake::{PIPELINE, page};
use crate::bigquery::http::Response;

/// `PIPELINE`, in which `totals` is tested, and so staged, and has a grant and two policies.
fn restricted(filter: &str) -> String {
    let options = format!(
        "name: 'totals', primaryKey: ['day'], grants: {{ '{VIEWER}': ['group:eu@example.com'] }}, rowAccessPolicies: [
           {{ name: 'eu', grantees: ['group:eu@example.com'], filter: sql`{filter}` }},
           {{ name: 'writers', grantees: ['{ME}'], filter: sql`TRUE` }}], partitioning"
    );
    PIPELINE.replace("name: 'totals', partitioning", &options)
}

/// The same with another column in place of `total`, which takes a rebuild, and breaks the old filter.
fn reshaped() -> String {
    restricted("sum > 9").replace("'total'", "'sum'").replace("AS total", "AS sum")
}

#[track_caller]
fn assert_never_exposed(guarded: &Guarded, scratch_tables: usize) {
    let watch = guarded.watch();
    assert!(watch.exposed.is_empty(), "{:?}", watch.exposed);
    assert_eq!(watch.ever_filled.iter().filter(|table| table.contains("scratch")).count(), scratch_tables);
}

#[test]
fn the_watch_notices_a_table_without_policies() {
    let guarded = Guarded::new(PIPELINE);
    guarded.fake.run(&["run"]).ok();
    assert_eq!(guarded.watch().exposed, [path("totals")].into());
}

#[test]
fn staged_recursive_and_loaded_rows_are_restricted_before_they_arrive() {
    let guarded = Guarded::new(&restricted("total > 9"));
    let fake = &guarded.fake;
    fake.run(&["run"]).ok();
    fake.assert_built_once();
    assert_never_exposed(&guarded, 1);
    fake.project.write("rows.csv", "day,total\n2025-01-01,1\n");
    fake.run(&["load", "totals", "rows.csv"]).ok();
    assert_never_exposed(&guarded, 2);
    fake.project.define(&restricted("total > 9").replace("sql`SELECT", "sql`WITH RECURSIVE r AS (SELECT 1) SELECT"));
    fake.run(&["backfill", "totals", "--from", "2025-01-01", "--to", "2025-01-01"]).ok();
    assert_never_exposed(&guarded, 4);
}

#[test]
fn a_scratch_table_also_follows_the_policies_of_other_people() {
    let tested = PIPELINE.replace("name: 'totals', partitioning", "name: 'totals', primaryKey: ['day'], partitioning");
    let guarded = Guarded::new(&tested);
    guarded.fake.run(&["migrate"]).ok();
    restrict(&mut guarded.fake.service(), "totals", "theirs", "TRUE", ME);
    guarded.fake.run(&["run"]).ok();
    assert_never_exposed(&guarded, 1);
}

/// Cuts `command` off after each number of writes, from the state that `prepare` makes, and then lets it finish.
fn crash_at_each_step(prepare: impl Fn() -> Guarded, command: &[&str], verify: impl Fn(&Guarded)) -> usize {
    for lifeline in 0.. {
        let guarded = prepare();
        guarded.fake.configure(json!({ "retries": 0 }));
        guarded.watch().lifeline = Some(lifeline);
        guarded.fake.run(command);
        guarded.watch().lifeline = None;
        guarded.fake.service().age_jobs();
        guarded.fake.run(command).ok();
        assert!(guarded.watch().exposed.is_empty(), "after {lifeline} writes: {:?}", guarded.watch().exposed);
        verify(&guarded);
        if !guarded.watch().was_cut_off {
            return lifeline;
        }
    }
    unreachable!()
}

#[test]
fn a_first_run_may_die_at_any_step() {
    let verify = |guarded: &Guarded| {
        assert_eq!(guarded.policies(&path("totals")), ["eu: total > 9", "writers: TRUE"]);
        assert_eq!(guarded.grants("totals"), ["dataViewer group:eu@example.com"]);
        assert_eq!(guarded.fake.copies(), [1, 1, 1]);
    };
    assert!(crash_at_each_step(|| Guarded::new(&restricted("total > 9")), &["run"], verify) > 10);
}

#[test]
fn a_rebuild_may_die_at_any_step_and_keeps_what_others_have_set() {
    let prepare = || {
        let guarded = Guarded::new(&restricted("total > 9"));
        guarded.fake.run(&["migrate"]).ok();
        guarded.watch().filled.insert(path("totals"));
        grant(&mut guarded.fake.service(), "totals", "group:audit@example.com");
        restrict(&mut guarded.fake.service(), "totals", "audit", "day IS NULL", "group:audit@example.com");
        guarded.fake.project.define(&reshaped());
        guarded
    };
    let verify = |guarded: &Guarded| {
        assert_eq!(guarded.policies(&path("totals")), ["audit: day IS NULL", "eu: sum > 9", "writers: TRUE"]);
        assert_eq!(guarded.grants("totals"), ["dataViewer group:audit@example.com", "dataViewer group:eu@example.com"]);
        assert_eq!(guarded.fake.service().table("totals")["tableConstraints"]["primaryKey"]["columns"], json!(["day"]));
        assert!(guarded.watch().ever_filled.iter().any(|table| table.contains("scratch")));
    };
    assert!(crash_at_each_step(prepare, &["migrate", "--force"], verify) > 10);
}

#[test]
fn a_copy_under_dataset_gets_the_policies_and_no_grant() {
    let guarded = Guarded::new(&restricted("total > 9"));
    // The fake judges the tests of `p.d` only, so it is told that these pass.
    guarded.fake.service().pages = vec![page(&[("datoria_partition", "DATE")], [])];
    guarded.fake.run(&["run", "--dataset", "p.dev"]).ok();
    assert_never_exposed(&guarded, 1);
    assert_eq!(guarded.policies("p/datasets/dev/tables/totals"), ["eu: total > 9", "writers: TRUE"]);
    let service = guarded.fake.service();
    assert!(!service.requests.iter().any(|request| request.path.ends_with(":setIamPolicy")));
    let owners = json!([{ "role": "OWNER", "userByEmail": "me@example.com" }, { "role": "OWNER", "specialGroup": "projectOwners" }]);
    assert_eq!(service.resources["p/datasets/dev"]["access"], owners);
}

#[test]
fn a_refused_policy_keeps_rows_and_grants_away() {
    let seed =
        "export const seed = BQTable({ dataset: ds, name: 'seed', data: 'seed.csv', schema: [BQField('n', T.Integer)],
        rowAccessPolicies: [{ name: 'all', grantees: ['user:me@example.com'], filter: sql`TRUE` }] });";
    for source in [restricted("total > 9"), seed.to_owned()] {
        let open =
            "const open = BQDataset({ project: 'p', name: 'd', location: 'EU', grants: { 'roles/x': ['allUsers'] } });";
        let guarded = Guarded::new(&format!("{open}{}", source.replace("dataset: ds", "dataset: open")));
        guarded.fake.project.write("seed.csv", "n\n1\n");
        guarded.fake.intercept_first(|request, _| {
            let is_policy = request.method == "POST" && request.path.ends_with("/rowAccessPolicies");
            is_policy.then(|| Response::error(400, "invalid", "No such user"))
        });
        guarded.fake.run(&["run"]).exits(1).says("No such user");
        assert!(guarded.watch().ever_filled.is_empty() && guarded.grants("totals").is_empty());
        assert!(guarded.fake.service().resources["p/datasets/d"]["access"].is_null());
    }
}

#[test]
fn no_job_test_or_rebuild_works_from_only_some_rows() {
    let reader = "export const copy = FullRefreshJob({ name: 'copy', destination: BQTable({ dataset: ds, name: 'copy' }),
        query: sql`SELECT total FROM ${BQView({ dataset: ds, name: 'v', query: sql`SELECT * FROM ${job.allPartitions()}` })}` });";
    let guarded = Guarded::new(&(restricted("total > 9") + reader));
    let fake = &guarded.fake;
    fake.run(&["run", "totals"]).ok();
    let before = guarded.watch().ever_filled.clone();
    restrict(&mut fake.service(), "totals", "writers", "TRUE", "user:other@example.com");
    fake.run(&["run"]).exits(2).says("row access policies hide rows of p.d.totals from this account");
    let tested = fake.run(&["test"]).says("hide rows of p.d.totals");
    assert_ne!(tested.code, Some(0));
    fake.project.define(&reshaped());
    fake.run(&["migrate", "--force"]).exits(1).says("a rebuild would lose the rows that they hide");
    assert_eq!(guarded.watch().ever_filled, before);

    fake.run(&["check", "--target", "bq"]).ok();
    restrict(&mut fake.service(), "orders", "theirs", "amount > 9", ME);
    fake.run(&["check", "--target", "bq"]).ok().says("hidden-rows").says("d.orders");
}

#[test]
fn a_policy_of_somebody_else_is_neither_removed_nor_replaced_unasked() {
    let guarded = Guarded::new(PIPELINE);
    let fake = &guarded.fake;
    fake.run(&["migrate"]).ok();
    restrict(&mut fake.service(), "totals", "eu", "TRUE", "group:eu@example.com");
    restrict(&mut fake.service(), "totals", "audit", "total = 0", "group:audit@example.com");
    fake.project.define(&restricted("total > 9"));
    fake.run(&["run"]).exits(1).says("take over row access policy eu");
    fake.run(&["migrate", "--force"]).ok();
    fake.project.define(PIPELINE);
    fake.run(&["run"]).exits(1).says("remove row access policy eu");
    fake.run(&["migrate", "--force"]).ok();
    assert_eq!(guarded.policies(&path("totals")), ["audit: total = 0"]);
}

#[test]
fn a_bill_that_policies_hide_is_not_shown_as_nothing() {
    let guarded = Guarded::new(PIPELINE);
    guarded.fake.intercept_first(|request, service| {
        let Response::Json(status, mut job) = request.sql().contains("SUM(").then(|| service.answer(request))? else {
            return None;
        };
        let hidden = json!({ "rowLevelSecurityApplied": true });
        job["statistics"] = json!({ "totalBytesProcessed": "0", "rowLevelSecurityStatistics": hidden });
        Some(Response::Json(status, job))
    });
    guarded.fake.run(&["run", "--plan", "--cost"]).ok().says("unknown");
    guarded.fake.run(&["run"]).ok().says("row access policies hide the size of 1 statement");
}
