//! Reads and edits the two lists in which BigQuery keeps grants: a table's IAM policy, and a dataset's `access`.
//!
//! Both are replaced whole. So each edit sends back all that it read, with the etag, and starts again if somebody else
//! wrote in between. An entry with a condition is never taken for one of ours.

use reqwest::{Method, Url};
use serde_json::{Value, json};

use crate::model::{DatasetId, Grant, Grants, ObjectId, principal};
use crate::warehouse::bigquery::api::{Api, reference, with_query};
use crate::warehouse::bigquery::failure::Reply;
use crate::warehouse::bigquery::fields::items;

/// A dataset reports these roles only by their older names.
const BASIC_ROLES: [(&str, &str); 3] = [
    ("OWNER", "roles/bigquery.dataOwner"),
    ("WRITER", "roles/bigquery.dataEditor"),
    ("READER", "roles/bigquery.dataViewer"),
];

/// The members of an IAM policy, with their roles.
pub fn of_policy(policy: &Value) -> Grants {
    let mut grants = Grants::new();
    for binding in items(&policy["bindings"]).iter().filter(|binding| binding["condition"].is_null()) {
        let role = binding["role"].as_str().unwrap_or_default();
        grants.extend(items(&binding["members"]).iter().map(|member| grant(role, member.as_str().unwrap_or_default())));
    }
    grants
}

fn grant(role: &str, member: &str) -> Grant {
    Grant { role: role.to_owned(), principal: principal(member).unwrap_or_else(|| member.to_owned()) }
}

/// The grants of a dataset. An entry does not tell a user from a service account, so `is_known` is asked first.
pub fn of_dataset(dataset: &Value, is_known: impl Fn(&Grant) -> bool) -> Grants {
    let choose = |entry: &Value| {
        let readings = readings(entry);
        readings.iter().find(|reading| is_known(reading)).or(readings.first()).cloned()
    };
    items(&dataset["access"]).iter().filter_map(choose).collect()
}

/// The grants that an entry of a dataset may stand for, the likelier first.
fn readings(entry: &Value) -> Vec<Grant> {
    let Some(role) = entry["role"].as_str().filter(|_| entry["condition"].is_null()) else { return Vec::new() };
    let role = BASIC_ROLES.iter().find(|(basic, _)| *basic == role).map_or(role, |(_, role)| *role);
    let is_robot = entry["userByEmail"].as_str().is_some_and(|address| address.ends_with(".gserviceaccount.com"));
    let (likely, unlikely) = if is_robot { ("serviceAccount:", "user:") } else { ("user:", "serviceAccount:") };
    let keys = [("userByEmail", likely), ("userByEmail", unlikely), ("groupByEmail", "group:"), ("domain", "domain:")];
    let keys = keys.into_iter().chain([("iamMember", ""), ("specialGroup", "")]);
    keys.filter_map(|(key, kind)| Some(grant(role, &format!("{kind}{}", entry[key].as_str()?)))).collect()
}

pub fn dataset_entry(Grant { role, principal }: &Grant) -> Value {
    let (key, name) = match principal.split_once(':') {
        Some(("user" | "serviceAccount", address)) => ("userByEmail", address),
        Some(("group", address)) => ("groupByEmail", address),
        Some(("domain", name)) => ("domain", name),
        _ if principal == "allAuthenticatedUsers" => ("specialGroup", principal.as_str()),
        _ => ("iamMember", principal.as_str()),
    };
    json!({ "role": role, key: name })
}

pub fn authorizes(entry: &Value, view: &ObjectId) -> bool {
    entry["view"] == reference(view, "tableId")
}

impl Api {
    /// In any other version, a dataset hides the conditions of its entries, and refuses to be patched if it has one.
    pub fn dataset_access_url(&self, id: &DatasetId) -> Url {
        with_query(&self.dataset_url(id, &[]), "accessPolicyVersion", "3")
    }

    fn iam_url(&self, id: &ObjectId, verb: &str) -> Url {
        self.dataset_url(&id.dataset, &["tables", &format!("{}:{verb}", id.name)])
    }

    pub async fn iam_policy(&self, id: &ObjectId) -> Reply<Value> {
        self.send(Method::POST, &self.iam_url(id, "getIamPolicy"), &json!({})).await
    }

    pub async fn edit_table_grants(&self, id: &ObjectId, removed: &Grants, added: &Grants) -> Reply<()> {
        if removed.is_empty() && added.is_empty() {
            return Ok(());
        }
        let mut clashes = 0;
        loop {
            let mut policy = self.iam_policy(id).await?;
            policy["bindings"] = edited_bindings(&policy, removed, added).into();
            match self.send(Method::POST, &self.iam_url(id, "setIamPolicy"), &json!({ "policy": policy })).await {
                // Google does not document the status of a stale etag.
                Err(it)
                    if clashes < self.retries && (it.has_status(409) || it.has_status(412) || it.mentions("ETag")) =>
                {
                    self.back_off(clashes).await?;
                    clashes += 1;
                }
                outcome => return outcome.map(drop),
            }
        }
    }

    pub async fn edit_dataset_grants(&self, id: &DatasetId, removed: &Grants, added: &Grants) -> Reply<()> {
        if removed.is_empty() && added.is_empty() {
            return Ok(());
        }
        let is_touched = |entry: &Value| readings(entry).iter().any(|it| removed.contains(it) || added.contains(it));
        self.edit_entries(id, is_touched, added.iter().map(dataset_entry).collect()).await
    }

    /// Authorizing a view that is listed already renews its authorization.
    pub async fn authorize(&self, view: &ObjectId, on: &DatasetId, is_wanted: bool) -> Reply<()> {
        let entry = is_wanted.then(|| json!({ "view": reference(view, "tableId") }));
        self.edit_entries(on, |entry| authorizes(entry, view), entry.into_iter().collect()).await
    }

    async fn edit_entries(&self, id: &DatasetId, is_removed: impl Fn(&Value) -> bool, added: Vec<Value>) -> Reply<()> {
        let edit = |live: &Value| {
            let kept = items(&live["access"]).iter().filter(|entry| !is_removed(entry));
            json!({ "access": kept.chain(&added).collect::<Vec<_>>() })
        };
        self.amend(&self.dataset_access_url(id), edit).await
    }
}

fn edited_bindings(policy: &Value, removed: &Grants, added: &Grants) -> Vec<Value> {
    let mut bindings = items(&policy["bindings"]).to_vec();
    for binding in bindings.iter_mut().filter(|binding| binding["condition"].is_null()) {
        let role = binding["role"].as_str().unwrap_or_default();
        let is_kept = |member: &&Value| !removed.contains(&grant(role, member.as_str().unwrap_or_default()));
        let members: Value = items(&binding["members"]).iter().filter(is_kept).cloned().collect();
        binding["members"] = members;
    }
    for Grant { role, principal } in added.difference(&of_policy(policy)) {
        let binding = bindings.iter_mut().find(|binding| binding["role"] == **role && binding["condition"].is_null());
        match binding.and_then(|binding| binding["members"].as_array_mut()) {
            Some(members) => members.push(json!(principal)),
            None => bindings.push(json!({ "role": role, "members": [principal] })),
        }
    }
    bindings.retain(|binding| !items(&binding["members"]).is_empty());
    bindings
}
