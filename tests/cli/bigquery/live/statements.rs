//! The statements that the other live tests do not cause, so that the analyser gets to see every kind.

use serde_json::json;

use super::{Pair, daily};
use crate::support::Project;

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn the_flights_example_agrees_on_a_few_flights() {
    let pair = Pair::new(Project::example("flights"));
    let sources = "pipelines/sources.ts";
    pair.edit(
        sources,
        "\"example-flights\", name: \"flights\"",
        &format!("{}, name: \"{}d\"", pair.target["project"], pair.prefix),
    );
    pair.edit(sources, "\"US\"", &pair.target["location"].to_string());
    pair.edit(sources, "node_modules/vega-datasets/data", "data");
    pair.edit(sources, "flights-3m.parquet", "flights.csv");
    pair.project.write(
        "data/airports.csv",
        "iata,name,city,state,country,latitude,longitude\nAAA,A,a,x,US,1,2\nBBB,B,b,y,US,3,4\n",
    );
    let flights =
        "2001-01-01 08:00:00,20,100,AAA,BBB\n2001-01-09 09:00:00,-5,100,BBB,AAA\n2001-02-01 10:00:00,0,100,AAA,BBB\n";
    pair.project.write("data/flights.csv", format!("date,delay,distance,origin,destination\n{flights}"));
    let owner = Project::empty();
    pair.configure(&owner, &[sources]);
    owner.write(sources, pair.read(sources).replace("BQSourceTable", "BQTable"));
    owner.run(&["migrate", "--target", "bq"]).ok();
    for table in ["airports", "flights"] {
        pair.on("bq", &["load", table, &format!("data/{table}.csv")]).ok();
    }
    let built = pair.agree(&["run", "--to", "2001-01-31"], 0, "executions", &["job", "partition", "status"]);
    assert!(built.len() > 31);
    assert!(!pair.agree(&["test"], 0, "results", &["kind", "name", "status"]).is_empty());
}

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn every_kind_of_migration_agrees() {
    let define = |factor: u32| {
        format!(
            "const times = BQUdf.Persistent({{ dataset: ds, name: 'times', params: [BQRoutine.Param('x', BQType.Integer)],
               returns: BQType.Integer, body: BQUdf.Body.Sql(sql`x * {factor}`) }});
             export const v = BQView({{ dataset: ds, name: 'v', query: sql`SELECT *, ${{times}}(2) AS m FROM ${{t.destination.allPartitions()}}` }});"
        )
    };
    // The column `x` has the name of the alias that a view's `*` is expanded under.
    let project = |ty: &str, mode: &str, factor| {
        let fields = format!("BQField('x', T.{ty}, '{mode}')");
        daily("t", "", &fields, "SELECT TODAY AS day, 1 AS x") + &define(factor)
    };
    let pair = Pair::of(&project("Integer", "REQUIRED", 2));
    pair.run(0);
    for (ty, mode, factor) in [("Integer", "NULLABLE", 3), ("Numeric", "NULLABLE", 3), ("Float", "REQUIRED", 4)] {
        pair.define(&project(ty, mode, factor));
        assert!(!pair.agree(&["migrate", "--force"], 0, "changes", &["object", "change"]).is_empty());
        assert_eq!(pair.rows("SELECT * FROM v").len(), 3);
    }
}

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn staged_hours_are_judged_each_alone() {
    let pair = Pair::of(
        "export const hourly = TransformationJob({ name: 'hourly', startPartition: BQPartition.Hour(2025, 2, 28, 21),
           destination: BQTable({ dataset: ds, name: 'hourly', partitioning: BQPartitioning.Hour('t'),
             schema: [BQField('t', T.Timestamp), BQField('n', T.Integer, 'NULLABLE', { tests: [expect.maximum(22)] })] }),
           query: sql`SELECT t, EXTRACT(HOUR FROM t) AS n FROM UNNEST([${BQExpr.ExecutionHour}]) AS t` });",
    );
    assert_eq!(pair.run(1).iter().filter(|execution| execution.contains("T23 failed")).count(), 1);
    assert_eq!(pair.rows("SELECT * FROM hourly").len(), 2);
}

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn access_is_migrated_as_it_is_locally() {
    let pair = Pair::of("");
    let account = pair.on("bq", &["query", "SELECT SESSION_USER() AS name"]).ok().json()["rows"][0].take();
    let account = account.get("name").unwrap_or(&account[0]).as_str().unwrap().to_owned();
    let me =
        format!("['{}:{account}']", if account.ends_with(".gserviceaccount.com") { "serviceAccount" } else { "user" });
    let define = |access: &str, view: &str| {
        pair.define(&format!(
            "export const job = FullRefreshJob({{ name: 'j', destination: BQTable({{ dataset: ds, name: 't', {access} }}),
               query: sql`WITH RECURSIVE r AS (SELECT 1 AS n UNION ALL SELECT n + 1 FROM r WHERE n < 3) SELECT n FROM r` }});
             export const v = BQView({{ dataset: ds, name: 'v', query: sql`SELECT n FROM ${{job}}`, {view} }});"
        ));
    };
    let migrate = || pair.agree(&["migrate", "--force"], 0, "changes", &["object", "change"]).len();
    let policy = |name: &str, filter: &str| format!("{{ name: '{name}', grantees: {me}, filter: sql`{filter}` }}");
    let (grants, some) = (format!("grants: {{ 'roles/bigquery.dataViewer': {me} }}"), policy("some", "n = 1"));
    define(&format!("{grants}, rowAccessPolicies: [{some}, {}]", policy("every", "TRUE")), "authorizedOn: [ds]");
    assert_eq!((migrate(), migrate()), (7, 0));
    pair.run(0);
    assert_eq!(pair.rows("SELECT n FROM v").len(), 3);

    define(&format!("rowAccessPolicies: [{some}]"), &grants);
    assert_eq!((migrate(), migrate()), (4, 0));
    assert_eq!(pair.on("bq", &["query", "SELECT n FROM t"]).ok().json()["rows"].as_array().unwrap().len(), 1);
    pair.on("bq", &["backfill", "j"]).exits(2).says("hide rows");

    define("primaryKey: ['n']", "");
    assert_eq!((migrate(), migrate()), (3, 0));
}

#[test]
#[ignore = "needs BigQuery or its emulator"]
fn the_doctor_finds_nothing_amiss() {
    let pair = Pair::of("");
    let result = pair.on("bq", &["doctor"]).json();
    let failed: Vec<_> =
        result["checks"].as_array().unwrap().iter().filter(|check| check["status"] == "fail").collect();
    // The emulator counts no bytes.
    let lacking = if pair.target.get("endpoint").is_some() { json!(["byte-limits"]) } else { json!([]) };
    assert_eq!(json!(failed.iter().map(|check| &check["name"]).collect::<Vec<_>>()), lacking, "{failed:#?}");
}
