//! `import --dbt` and `import --dataform`. `scripts/import-fixtures.py` makes the artifacts from the projects beside them.

mod scripts;

use std::fs;

use serde_json::{Value, json};

use crate::support::{Outcome, Project, checkout};

fn fixture(name: &str) -> String {
    fs::read_to_string(checkout().join("tests/cli/importing").join(name)).unwrap()
}

/// A folder with a dbt project's artifacts, after `edit` has had its way with the manifest.
fn dbt_project(edit: impl FnOnce(&mut Value)) -> Project {
    let (project, mut manifest) = (Project::empty(), serde_json::from_str(&fixture("manifest.json")).unwrap());
    edit(&mut manifest);
    project.write("target/manifest.json", manifest.to_string());
    project.write("target/catalog.json", fixture("catalog.json"));
    project.write("seeds/branches.csv", fixture("dbt/seeds/branches.csv"));
    project
}

const DBT: [&str; 7] =
    ["import", "--dbt", "target/manifest.json", "--catalog", "target/catalog.json", "--output", "new"];

fn in_new(project: &Project, args: &[&str]) -> Outcome {
    project.run(&[&["-C", "new", "--now", "2025-01-03"], args].concat())
}

fn rows(project: &Project, sql: &str) -> Value {
    in_new(project, &["query", sql, "--format", "json"]).ok().json()["rows"].take()
}

fn file(project: &Project, name: &str) -> String {
    fs::read_to_string(project.root().join("new").join(name)).unwrap()
}

fn fates(entries: &Value) -> Vec<String> {
    let fate = |entry: &Value| format!("{} {} {}", entry["name"], entry["kind"], entry["status"]).replace('"', "");
    entries.as_array().unwrap().iter().map(fate).collect()
}

fn assert_passes_check_and_tsc(project: &Project) {
    in_new(project, &["check"]).ok();
    let mut tsc = std::process::Command::new(checkout().join("node_modules/.bin/tsc"));
    Outcome::of(tsc.current_dir(project.root().join("new"))).ok();
}

#[test]
fn a_dbt_project_becomes_one_that_runs() {
    let project = dbt_project(|_| {});
    let report = project.json(&DBT);
    let expected = [
        "branch_count Fragment converted",
        "after_broken BQView converted",
        "broken BQSourceTable skipped",
        "class BQView converted",
        "daily_fees FullRefreshJob approximate",
        "daily_loans TransformationJob converted",
        "daily_total TransformationJob converted",
        "fees FullRefreshJob converted",
        "last_loans FullRefreshJob approximate",
        "loan_count FullRefreshJob approximate",
        "member_changes BQSourceTable approximate",
        "member_counts BQSourceTable approximate",
        "paid Fragment converted",
        "places_v1 BQView converted",
        "places_v2 BQView converted",
        "running_total FullRefreshJob approximate",
        "shared_fees BQView converted",
        "stg_clicks BQView converted",
        "stg_loans BQView converted",
        "taxed FullRefreshJob converted",
        "topped_up Operation approximate",
        "branches BQTable converted",
        "member_history BQSourceTable approximate",
    ];
    assert_eq!(fates(&report["models"]), expected);
    let hooks = [
        "library-on-run-end-0 Operation approximate",
        "library-on-run-start-0 null converted",
        "taxed_after Operation converted",
        "with_tax BQUdf converted",
        "is_free BQUdf converted",
    ];
    assert_eq!(fates(&report["hooks"]), hooks);
    assert_passes_check_and_tsc(&project);
    insta::assert_snapshot!("fees", file(&project, "models/marts/fees.ts"));
    let taxed = ["taxed", "taxed_after", "shared_fees"].map(|name| file(&project, &format!("models/marts/{name}.ts")));
    insta::assert_snapshot!("access", taxed.join("\n"));
    assert!(file(&project, "models/marts/places_v1.ts").contains("expect.references(placesV2, \"id\")"));
    insta::assert_snapshot!("migration", file(&project, "MIGRATION.md"));
    assert!(file(&project, "models/marts/broken.sql").contains("no_such_column"));
    assert!(file(&project, "models/marts/last_loans.sql").contains("{{ 1 + 1 }}"));

    project.write(
        "loans.csv",
        "loan_id,day,branch_id,member_id,fee\n1,2025-01-01,1,7,2\n2,2025-01-02,2,7,3\n3,2025-01-02,2,8,0\n",
    );
    in_new(&project, &["load", "desk.loans", "../loans.csv"]).ok();
    in_new(&project, &["run"]).ok();
    assert_eq!(
        rows(&project, "SELECT name, f.fees FROM fees f ORDER BY 1"),
        json!([["Harbour", "2"], ["Mill, Old", "3"]])
    );
    assert_eq!(rows(&project, "SELECT loans FROM daily_total ORDER BY day"), json!([[1], [2]]));
    assert_eq!(rows(&project, "SELECT loans FROM running_total ORDER BY day"), json!([[1], [3]]));
    assert_eq!(rows(&project, "SELECT SUM(fee) FROM taxed"), json!([["10"]]));
    assert_eq!(rows(&project, "SELECT floor_area FROM branches ORDER BY id"), json!([[120.5], [null]]));
    assert_eq!(
        rows(&project, "SELECT * FROM class"),
        json!([["tick ` and ${x} and \\ and '", "\\d\\`", "two\n  lines"]])
    );
    let results = in_new(&project, &["test", "--require-complete", "--format", "json"]).ok().json()["results"].take();
    // The primary key of `taxed` brings one test of its own.
    assert_eq!(results.as_array().unwrap().len(), report["tests"].as_array().unwrap().len() + 1);
    assert_eq!(results.as_array().unwrap().iter().filter(|result| result["status"] == "warn").count(), 1);

    // A correction goes through the view, which the importer has partitioned, and reaches only its own day.
    project.write("loans.csv", "loan_id,day,branch_id,member_id,fee\n1,2025-01-01,2,7,2\n");
    in_new(&project, &["load", "desk.loans", "../loans.csv"]).ok();
    in_new(&project, &["run", "daily_loans", "daily_total"]).ok().says("Built 2 partitions of 2 jobs");
}

#[test]
fn dbt_v2_gives_the_same_project() {
    let (old, new) =
        (dbt_project(|_| {}), dbt_project(|it| *it = serde_json::from_str(&fixture("manifest-v2.json")).unwrap()));
    let (old_report, new_report) = (old.json(&DBT), new.json(&DBT));
    for group in ["models", "sources", "tests"] {
        let mut differing = fates(&new_report[group]);
        differing.retain(|fate| !fates(&old_report[group]).contains(fate));
        // dbt v2 does not compile an analysis, and DuckDB's quotes around a wildcard are not BigQuery's.
        let expected = ["branch_count null skipped", "stg_clicks BQSourceTable skipped"];
        assert_eq!(differing, if group == "models" { &expected[..] } else { &[] });
        assert_eq!(fates(&new_report[group]).len(), fates(&old_report[group]).len());
    }
    let words = |project, name| file(project, name).split_whitespace().collect::<String>();
    for name in
        ["models/marts/fees.ts", "models/marts/daily_loans.ts", "models/marts/places_v1.ts", "seeds/branches.ts"]
    {
        assert_eq!(words(&new, name), words(&old, name));
    }
    assert_passes_check_and_tsc(&new);
}

#[test]
fn a_model_is_partitioned_only_with_a_start_and_a_proof() {
    let project = dbt_project(|_| {});
    let models = fates(&project.json(&[&DBT[..], &["--start", "2024-12-30"]].concat())["models"]);
    assert!(models.contains(&"daily_fees TransformationJob converted".to_owned()), "{models:?}");
    assert!(models.contains(&"running_total FullRefreshJob approximate".to_owned()), "{models:?}");
    insta::assert_snapshot!("daily_fees", file(&project, "models/marts/daily_fees.ts"));
}

#[test]
fn a_model_whose_incremental_run_is_its_full_one_keeps_its_rows() {
    let project = dbt_project(|_| {});
    let models = fates(&project.json(&[&DBT[..], &["--incremental", "target/manifest.json"]].concat())["models"]);
    assert!(models.contains(&"last_loans BQSourceTable approximate".to_owned()), "{models:?}");
}

#[test]
fn what_the_compiled_sql_cannot_show_is_said() {
    let project = dbt_project(|manifest| {
        let mut set =
            |model: &str, key: &str, value: Value| manifest["nodes"][format!("model.library.{model}")][key] = value;
        set("fees", "language", "python".into());
        set("loan_count", "config", json!({ "materialized": "table", "post-hook": [{ "sql": "{{ protect() }}" }] }));
        set("loan_count", "depends_on", json!({ "macros": ["macro.library.protect"] }));
        set("places.v1", "raw_code", "select '{{ run_started_at }}'".into());
        set("places.v2", "compiled_code", "select * /* No columns were returned. */ from (select 1 as id)".into());
        let latest = "select day, 1 as fees from `town-library`.desk.loans where day >= current_date - 3";
        set("daily_fees", "compiled_code", latest.into());
        manifest["nodes"]["seed.library.branches"]["config"]["post-hook"] =
            "delete from {{ this }} where id = 1".into();
        manifest["disabled"] = json!({ "model.library.retired": [] });
        manifest["macros"] = json!({ "macro.library.protect": { "macro_sql": "CREATE ROW ACCESS POLICY {{ name }}" } });
        manifest["functions"] = json!({ "function.library.half": {
            "resource_type": "function", "name": "half", "database": "town-library", "schema": "lending",
            "arguments": [{ "name": "n", "data_type": "int64" }], "returns": { "data_type": "float64" },
            "compiled_code": "n / 2", "original_file_path": "functions/half.sql",
        }});
    });
    let models = project.json(&DBT)["models"].take();
    for (name, status, note) in [
        ("fees", "skipped", "Python"),
        ("branches", "approximate", "changes its table"),
        ("loan_count", "approximate", "row access policies"),
        ("places_v1", "approximate", "time or the id of the run"),
        ("places_v2", "approximate", "dbt_utils.star"),
        ("daily_fees", "approximate", "not with `--full-refresh`"),
    ] {
        let model = models.as_array().unwrap().iter().find(|model| model["name"] == name).unwrap();
        assert!(model["status"] == status && model["notes"].to_string().contains(note), "{model}");
    }
    assert!(file(&project, "MIGRATION.md").contains("model.library.retired"));
    assert!(fates(&models).contains(&"half BQUdf converted".to_owned()));
    in_new(&project, &["check"]).ok();
}

#[test]
fn a_seed_has_the_nulls_that_dbt_saw_in_it() {
    let project = dbt_project(|manifest| {
        manifest["nodes"].as_object_mut().unwrap().retain(|id, _| id.starts_with("seed."));
        manifest["unit_tests"] = json!({});
    });
    project.write("seeds/branches.csv", "id,name,area\n1,NULL, null\n2,null,7\n3,Mill\n");
    project.run(&DBT).ok();
    in_new(&project, &["run"]).ok();
    assert_eq!(
        rows(&project, "SELECT * FROM branches ORDER BY id"),
        json!([[1, null, null], [2, null, 7], [3, "Mill", null]])
    );

    project.write("seeds/branches.csv", "id\n1\n2,3\n");
    let report = project.json(&["import", "--dbt", "target/manifest.json", "--output", "other"]);
    assert_eq!(report["models"][0]["notes"], json!(["Line 3 of its file has more cells than the header."]));
}

#[test]
fn no_path_leaves_the_output_and_no_other_file_is_read() {
    let project = dbt_project(|manifest| {
        let nodes = &mut manifest["nodes"];
        nodes["model.library.fees"]["original_file_path"] = "../../escaped.sql".into();
        nodes["model.library.class"]["original_file_path"] = "/.hidden/node_modules/a`${b}'.d.sql".into();
        nodes["model.library.paid"]["original_file_path"] = "DATASETS.sql".into();
        nodes["seed.library.branches"]["original_file_path"] = "seeds/../secret.csv".into();
    });
    project.write("secret.csv", "id,name\n1,secret\n");
    let models = fates(&project.json(&DBT)["models"]);
    assert!(models.contains(&"branches BQSourceTable skipped".to_owned()), "{models:?}");
    assert!(file(&project, "escaped.ts").contains("FullRefreshJob"));
    assert!(file(&project, "DATASETS_2.ts").contains("paid"));
    in_new(&project, &["ls"]).ok().says("town-library.lending.class");
    in_new(&project, &["check"]).ok();
}

#[test]
fn a_failed_import_says_what_to_do_and_writes_nothing() {
    let uncompiled = |manifest: &mut Value| {
        manifest["nodes"].as_object_mut().unwrap().values_mut().for_each(|node| node["compiled_code"] = Value::Null);
    };
    type Edit = fn(&mut Value);
    let cases: [(Edit, &str); 3] = [
        (uncompiled, "dbt compile --full-refresh"),
        (
            |manifest| manifest["metadata"]["dbt_schema_version"] = "https://x/dbt/manifest/v99.json".into(),
            "its format is v99",
        ),
        (|manifest| *manifest = json!([]), "not a dbt manifest"),
    ];
    for (edit, advice) in cases {
        let project = dbt_project(edit);
        project.run(&DBT).exits(1).says(advice);
        assert!(!project.root().join("new").exists());
    }

    let project = dbt_project(|manifest| manifest["metadata"]["adapter_type"] = "snowflake".into());
    project
        .run(&["import", "--dataform", "target/manifest.json", "-o", "new"])
        .exits(1)
        .says("dataform compile --json");
    project.run(&["import", "--dbt", "seeds/branches.csv", "-o", "new"]).exits(1).says("not JSON");
    project.write("new/datasets.ts", "mine");
    project.run(&DBT).exits(2).says("overwrites nothing");
    assert_eq!(fs::read_dir(project.root().join("new")).unwrap().count(), 1);
    project.run(&["import", "--dbt", "target/manifest.json", "-o", "other"]).ok().says("compiled for snowflake");
}

#[test]
fn a_dataform_project_becomes_one_that_runs() {
    let project = Project::empty();
    project.write("graph.json", fixture("graph.json"));
    let report = project.json(&["import", "--dataform", "graph.json", "--output", "new"]);
    let mut models = fates(&report["models"]);
    models.sort();
    let expected = [
        "archive BQSourceTable approximate",
        "doubled BQUdf converted",
        "export Operation converted",
        "fines Operation approximate",
        "first_loans BQView converted",
        "late BQView converted",
        "loans FullRefreshJob converted",
        "readers null converted",
        "recent FullRefreshJob approximate",
        "totals FullRefreshJob converted",
        "totals FullRefreshJob converted",
    ];
    assert_eq!(models, expected);
    assert_passes_check_and_tsc(&project);
    let files = ["datasets.ts", "definitions/loans.ts", "definitions/fines.ts", "definitions/first_loans_test.test.ts"];
    insta::assert_snapshot!("dataform", files.map(|name| file(&project, name)).join("\n"));
    in_new(&project, &["run"]).ok();
    assert_eq!(rows(&project, "SELECT twice FROM late ORDER BY 1"), json!([[2], [4]]));
    assert_eq!(rows(&project, "SELECT * FROM recent ORDER BY 1"), json!([["2025-01-02", 2], ["2025-01-03", 3]]));
    assert_eq!(rows(&project, "SELECT side FROM south.totals"), json!([["south"]]));
    in_new(&project, &["test", "--require-complete"]).ok().says("5 passed");
}
