//! What migrations keep, and what they refuse.

mod grants;
mod iam;
mod policies;

use serde_json::{Value, json};

use super::fake::{Fake, PIPELINE};
use super::http::{Request, Response};

fn table(options: &str, fields: &str) -> String {
    format!(
        "export const t = BQTable({{ dataset: ds, name: 't', partitioning: BQPartitioning.Day('day'), {options}
           schema: [BQField('day', T.Date), {fields}] }});"
    )
}

fn migrated(source: &str) -> Fake {
    let fake = Fake::new(source);
    fake.run(&["migrate"]).ok();
    fake
}

#[track_caller]
fn assert_settled(fake: &Fake) {
    assert_eq!(fake.json(&["migrate", "--plan"])["changes"], json!([]));
}

#[test]
fn a_change_in_place_keeps_what_others_have_set() {
    let options =
        "labels: { old: 'a', kept: 'b' }, clustering: ['price'], partitionExpiration: '9 days', description: 'x',";
    let fake = migrated(&table(options, "BQField('price', T.Numeric, 'REQUIRED', { description: 'gone' })"));
    let theirs = json!({ "precision": "9", "defaultValueExpression": "0", "policyTags": { "names": ["tag"] } });
    let mut service = fake.service();
    service.table("t")["labels"]["owner"] = json!("finance");
    service.table("t")["schema"]["fields"][1].as_object_mut().unwrap().extend(theirs.as_object().unwrap().clone());
    drop(service);
    assert_settled(&fake);

    fake.project.define(&table("labels: { kept: 'c' },", "BQField('note', T.String), BQField('price', T.Numeric)"));
    fake.refuse(1, |request| request.method == "PATCH", Response::error(412, "conditionNotMet", "Precondition failed"));
    fake.run(&["migrate"]).ok();
    let live = fake.service().table("t").clone();
    let labels = &live["labels"];
    assert_eq!([&labels["old"], &labels["kept"], &labels["owner"]], [&Value::Null, &json!("c"), &json!("finance")]);
    assert_eq!(
        [&live["clustering"], &live["description"], &live["timePartitioning"]["expirationMs"]],
        [&Value::Null; 3]
    );
    let price = &live["schema"]["fields"][1];
    assert!(theirs.as_object().unwrap().iter().all(|(key, value)| price[key] == *value), "{price}");
    assert_eq!((&price["mode"], &live["schema"]["fields"][2]["name"]), (&json!("NULLABLE"), &json!("note")));
    assert_settled(&fake);
}

#[test]
fn a_label_sets_its_policy_tag_on_every_column_that_it_reaches() {
    let tag = "projects/p/locations/eu/taxonomies/1/policyTags/2";
    let classifier = format!(
        "const Money = Classifier({{ name: 'Money', labels: ['Amount'], policyTags: {{ Amount: '{tag}' }} }});"
    );
    let fake = migrated(PIPELINE);
    let labelled =
        PIPELINE.replace("'amount', T.Integer", "'amount', T.Integer, 'NULLABLE', { classifiers: [Money.Amount] }");
    fake.project.define(&format!("{classifier}{labelled}"));
    fake.run(&["migrate"]).ok();
    let tags = |name: &str, column: usize| {
        fake.service().table(name)["schema"]["fields"][column]["policyTags"]["names"].clone()
    };
    assert_eq!([tags("totals", 0), tags("totals", 1), tags("orders", 1)], [Value::Null, json!([tag]), Value::Null]);
    assert_settled(&fake);
}

#[test]
fn a_datasets_default_expiry_is_not_inherited() {
    let fake = Fake::new(PIPELINE);
    fake.intercept(|request, service| {
        let mut request = Some(request.clone()).filter(|it| it.method == "POST" && it.path.ends_with("/tables"))?;
        match request.json.get_mut("timePartitioning") {
            Some(partitioning) => partitioning["expirationMs"] = json!("1000"),
            None => request.json["expirationTime"] = json!("1000"),
        }
        Some(service.answer(&request))
    });
    fake.run(&["run"]).ok();
    assert!(!json!(fake.service().resources).to_string().contains("expiration"));
}

#[test]
fn a_failed_rebuild_leaves_the_old_table_and_nothing_else() {
    let fake = migrated(&table("", "BQField('n', T.String)"));
    let before = fake.service().table("t").clone();
    fake.project.define(&table("", "BQField('n', T.Integer)"));
    fake.run(&["migrate"]).exits(1).says("--force");
    fake.service().errors = vec![("INSERT", "invalidQuery", "Bad int64 value: abc")];
    fake.run(&["migrate", "--force"]).exits(1).says("Bad int64 value: abc");
    assert_eq!(*fake.service().table("t"), before);
    assert!(!fake.service().resources.keys().any(|path| path.contains("scratch")));

    fake.service().resources.insert("p/datasets/d/tables/t/rowAccessPolicies/mine".to_owned(), json!({}));
    fake.run(&["migrate", "--force"]).exits(1).says("has row access policies");
    assert!(!fake.service().requests.iter().any(|request| request.sql().contains("RENAME")));
}

#[test]
fn a_rebuild_carries_over_tags_labels_and_grants() {
    let fake = migrated(&table("", "BQField('n', T.String)"));
    fake.service().table("t")["labels"]["owner"] = json!("finance");
    fake.service().table("t")["schema"]["fields"][1]["policyTags"] = json!({ "names": ["tag"] });
    let policy = json!({ "bindings": [{ "role": "roles/bigquery.dataViewer", "members": ["group:g@example.com"] }] });
    fake.refuse(1, |request| request.path.ends_with("/t:getIamPolicy"), Response::Json(200, policy.clone()));
    fake.project.define(&table("", "BQField('n', T.Integer)"));
    fake.run(&["migrate", "--force"]).ok();
    let service = fake.service();
    let (_, new) = service.resources.iter().find(|(path, _)| path.contains("scratch")).unwrap();
    assert_eq!((&new["labels"]["owner"], &new["expirationTime"]), (&json!("finance"), &Value::Null));
    assert_eq!(new["schema"]["fields"][1]["policyTags"]["names"], json!(["tag"]));
    let grants = |request: &&Request| request.path.ends_with(":setIamPolicy");
    assert_eq!(service.requests.iter().find(grants).unwrap().json["policy"], policy);
}

#[test]
fn a_table_left_aside_by_a_swap_is_not_replaced_by_an_empty_one() {
    let fake = Fake::new(PIPELINE);
    fake.service().put_table("totals_datoria_old", json!({}));
    fake.run(&["run"]).exits(2).says("ALTER TABLE `p.d.totals_datoria_old` RENAME TO totals");
}

#[test]
fn a_column_changed_behind_our_back_stops_the_write() {
    let fake = migrated(PIPELINE);
    fake.service().table("totals")["schema"]["fields"][1]["type"] = json!("FLOAT");
    fake.run(&["run"]).exits(1).says("`total` of p.d.totals is declared INT64, but is FLOAT64 on BigQuery");
    assert!(fake.service().merges().is_empty());
}
