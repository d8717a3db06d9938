//! Grants, authorized views and primary keys, beside those that other people make.

use serde_json::{Value, json};

use super::iam::{Guarded, VIEWER, grant};
use crate::bigquery::fake::page;
use crate::bigquery::http::Response;

fn table(options: &str) -> String {
    format!("export const t = BQTable({{ dataset: ds, name: 't', schema: [BQField('n', T.Integer)], {options} }});")
}

fn granted(groups: &[&str]) -> String {
    let members: Vec<_> = groups.iter().map(|group| format!("group:{group}@example.com")).collect();
    format!("grants: {{ '{VIEWER}': {members:?} }}")
}

fn viewers(groups: &[&str]) -> Vec<String> {
    groups.iter().map(|group| format!("dataViewer group:{group}@example.com")).collect()
}

fn entries(guarded: &Guarded, dataset: &str) -> Value {
    guarded.fake.service().resources[&format!("p/datasets/{dataset}")]["access"].clone()
}

#[test]
fn only_the_grants_that_datoria_made_are_revoked() {
    let guarded = Guarded::new(&table(""));
    let fake = &guarded.fake;
    fake.run(&["migrate"]).ok();
    grant(&mut fake.service(), "t", "group:both@example.com");
    fake.project.define(&table(&granted(&["both", "Ours"])));
    fake.run(&["migrate"])
        .ok()
        .says("to group:ours@example.com  widens access")
        .says("both@example.com was not made by");
    guarded.assert_settled();

    fake.project.define(&table(""));
    grant(&mut fake.service(), "t", "group:theirs@example.com");
    fake.run(&["run"]).ok().says("revoke roles/bigquery.dataViewer from group:ours@example.com");
    assert_eq!(guarded.grants("t"), viewers(&["both", "theirs"]));
    assert!(!fake.service().table("t")["labels"].to_string().contains("datoria_access"));
}

#[test]
fn a_grant_that_somebody_makes_during_a_migration_survives() {
    let guarded = Guarded::new(&table(&granted(&["ours"])));
    let mut is_first = true;
    // The other person acts just after datoria has read the policy to edit it.
    guarded.fake.intercept_first(move |request, service| {
        if request.path.ends_with(":setIamPolicy") && std::mem::take(&mut is_first) {
            grant(service, "t", "group:theirs@example.com");
        }
        None
    });
    guarded.fake.run(&["migrate"]).ok();
    assert_eq!(guarded.grants("t"), viewers(&["ours", "theirs"]));
}

#[test]
fn a_grant_is_revoked_wherever_its_migration_died() {
    for lifeline in 0.. {
        let guarded = Guarded::new(&table(&granted(&["old"])));
        let fake = &guarded.fake;
        fake.configure(json!({ "retries": 0 }));
        fake.run(&["migrate"]).ok();
        fake.project.define(&table(&granted(&["mistaken"])));
        guarded.watch().lifeline = Some(lifeline);
        let has_ended = fake.run(&["migrate"]).code == Some(0);
        guarded.watch().lifeline = None;
        // Going back to what was once confirmed is the case in which a run could think that all is well.
        fake.project.define(&table(&granted(&["old"])));
        fake.run(&["run"]).ok();
        assert_eq!(guarded.grants("t"), viewers(&["old"]), "after {lifeline} writes");
        if has_ended {
            return assert_eq!(lifeline, 4);
        }
    }
}

#[test]
fn a_run_trusts_the_last_migration_and_migrate_looks() {
    let guarded = Guarded::new(&table(&granted(&["ours"])));
    let fake = &guarded.fake;
    fake.run(&["migrate"]).ok();
    fake.service().resources.remove("p/datasets/d/tables/t/iam/policy");
    fake.service().requests.clear();
    fake.run(&["run"]).ok();
    assert!(!fake.service().requests.iter().any(|request| request.path.contains("/tables/t")));
    fake.run(&["migrate"]).ok();
    assert_eq!(guarded.grants("t"), viewers(&["ours"]));
}

#[test]
fn the_grants_of_others_move_from_a_view_to_the_table_that_replaces_it() {
    let view = format!(
        "export const t = BQView({{ dataset: ds, name: 't', query: sql`SELECT 1 AS n`, {} }});",
        granted(&["ours"])
    );
    let guarded = Guarded::new(&view);
    guarded.fake.run(&["migrate"]).ok();
    grant(&mut guarded.fake.service(), "t", "group:theirs@example.com");
    guarded.fake.project.define(&table(&granted(&["new"])));
    guarded.fake.run(&["migrate"]).ok();
    assert_eq!(guarded.grants("t"), viewers(&["new", "theirs"]));
}

#[test]
fn a_dataset_keeps_the_entries_of_others() {
    let define = |grants: &str| {
        let dataset = format!("const own = BQDataset({{ project: 'p', name: 'd', location: 'EU', {grants} }});");
        dataset + &table("").replace("dataset: ds", "dataset: own")
    };
    let members = "['group:g@example.com', 'serviceAccount:a@x.iam.gserviceaccount.com', 'allUsers']";
    let guarded = Guarded::new(&define(&format!("grants: {{ '{VIEWER}': {members} }}")));
    let theirs = json!([
        { "role": "OWNER", "specialGroup": "projectOwners" },
        { "role": "READER", "groupByEmail": "g@example.com", "condition": { "expression": "false" } },
    ]);
    guarded.fake.service().resources.get_mut("p/datasets/d").unwrap()["access"] = theirs.clone();
    guarded.fake.run(&["migrate"]).ok();
    let ours = json!([
        { "role": "READER", "iamMember": "allUsers" },
        { "role": "READER", "groupByEmail": "g@example.com" },
        { "role": "READER", "userByEmail": "a@x.iam.gserviceaccount.com" },
    ]);
    assert_eq!(entries(&guarded, "d").as_array().unwrap()[2..], ours.as_array().unwrap()[..]);
    guarded.assert_settled();
    guarded.fake.project.define(&define(""));
    guarded.fake.run(&["migrate"]).ok();
    assert_eq!(entries(&guarded, "d"), theirs);
}

#[test]
fn an_authorization_is_renewed_with_its_view_and_withdrawn_from_a_dataset_that_the_project_has_forgotten() {
    let view = |query: &str, on: &str| {
        format!("export const v = BQView({{ dataset: ds, name: 'v', query: sql`{query}`, authorizedOn: [{on}] }});")
    };
    let private = "BQDataset({ project: 'p', name: 'Private', location: 'EU' })";
    let guarded = Guarded::new(&view("SELECT 1 AS n", private));
    let fake = &guarded.fake;
    fake.configure(json!({ "retries": 0 }));
    let theirs = json!({ "view": { "projectId": "p", "datasetId": "d", "tableId": "other" } });
    fake.service().resources.insert("p/datasets/Private".to_owned(), json!({ "location": "EU", "access": [theirs] }));
    fake.run(&["migrate"]).ok().says("authorize the view to read p.Private  widens access");
    assert_eq!(entries(&guarded, "Private")[1]["view"]["tableId"], "v");

    fake.project.define(&view("SELECT 2 AS n", private));
    guarded.watch().lifeline = Some(1);
    fake.run(&["migrate"]).exits(2);
    assert!(guarded.watch().voided.contains("v"));
    guarded.watch().lifeline = None;
    fake.run(&["run"]).ok();
    assert!(guarded.watch().voided.is_empty());

    fake.project.define(&view("SELECT 2 AS n", ""));
    fake.run(&["migrate"]).ok().says("withdraw the authorization on p.Private");
    assert_eq!(entries(&guarded, "Private"), json!([theirs]));
}

#[test]
fn a_key_is_set_only_if_the_rows_keep_it_and_outlasts_a_change_of_type() {
    let guarded = Guarded::new(&table(""));
    let fake = &guarded.fake;
    let key = || fake.service().table("t")["tableConstraints"]["primaryKey"]["columns"].clone();
    fake.run(&["migrate"]).ok();
    fake.service().table("t")["numRows"] = json!("2");
    fake.project.define(&table("primaryKey: ['n']"));
    fake.service().pages = vec![page(&[("f0_", "INTEGER")], [vec![json!("1")]]), page(&[("f0_", "INTEGER")], [])];
    fake.run(&["migrate"]).exits(1).says("(n) cannot be its primary key");
    assert_eq!(key(), Value::Null);
    fake.run(&["migrate"]).ok();
    for ty in ["T.Numeric", "T.String"] {
        fake.project.define(&table("primaryKey: ['n']").replace("T.Integer", ty));
        fake.run(&["migrate", "--force"]).ok();
        assert_eq!(key(), json!(["n"]));
        guarded.assert_settled();
    }
    fake.project.define(&table("").replace("T.Integer", "T.String"));
    fake.run(&["migrate"]).ok().says("remove the primary key");
    assert_eq!(key(), Value::Null);
}

#[test]
fn a_denial_names_the_role_that_is_needed() {
    let guarded = Guarded::new(&table(&granted(&["ours"])));
    guarded.fake.intercept_first(|request, _| {
        request.path.ends_with(":setIamPolicy").then(|| Response::error(403, "accessDenied", "Denied"))
    });
    guarded.fake.run(&["migrate"]).exits(2).says("p.d.t could not be migrated").says("roles/bigquery.dataOwner");
}
