//! Adds IAM, row access policies and renames to the fake service, and notes each moment at which rows lie open.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard};

use serde_json::{Value, json};

use crate::bigquery::fake::{Fake, Service, page};
use crate::bigquery::http::{Request, Response};

/// The account that runs datoria.
pub const ME: &str = "user:me@example.com";
pub const VIEWER: &str = "roles/bigquery.dataViewer";

#[derive(Default)]
pub struct Watch {
    /// The paths of the tables that rows were written to.
    pub filled: BTreeSet<String>,
    /// Every table that has ever had rows.
    pub ever_filled: BTreeSet<String>,
    /// Those of them that, after some request, showed all rows to another account than ours.
    pub exposed: BTreeSet<String>,
    /// The views that were updated since a dataset last authorized them.
    pub voided: BTreeSet<String>,
    /// How many more requests may change something, before the client is cut off as if it had died.
    pub lifeline: Option<usize>,
    pub was_cut_off: bool,
}

pub struct Guarded {
    pub fake: Fake,
    watch: Arc<Mutex<Watch>>,
}

impl Guarded {
    pub fn new(source: &str) -> Self {
        let (fake, watch) = (Fake::new(source), Arc::<Mutex<Watch>>::default());
        let shared = watch.clone();
        fake.intercept(move |request, service| {
            let watch = &mut *shared.lock().unwrap();
            let is_write = request.method != "GET" && !request.path.ends_with(":getIamPolicy");
            if watch.lifeline == Some(0) && (is_write || watch.was_cut_off) {
                watch.was_cut_off = true;
                return Some(Response::Close);
            }
            watch.lifeline = watch.lifeline.map(|left| left - usize::from(is_write));
            let response = answer(request, service, watch).unwrap_or_else(|| service.answer(request));
            watch.filled.retain(|table| service.resources.contains_key(table));
            let is_open = |table: &&String| {
                let all = policies(service, table);
                all.is_empty() || all.iter().any(|it| it["filterPredicate"] == "TRUE" && it["grantees"] != json!([ME]))
            };
            watch.exposed.extend(watch.filled.iter().filter(is_open).cloned());
            Some(response)
        });
        Self { fake, watch }
    }

    pub fn watch(&self) -> MutexGuard<'_, Watch> {
        self.watch.lock().unwrap()
    }

    /// Each grant on a table of `p.d`, as its role's last name and its member.
    pub fn grants(&self, table: &str) -> Vec<String> {
        let policy = self.fake.service().resources.get(&format!("{}/iam/policy", path(table))).cloned();
        let mut grants = Vec::new();
        for binding in policy.iter().flat_map(|policy| policy["bindings"].as_array().unwrap()) {
            let role = binding["role"].as_str().unwrap().rsplit('.').next().unwrap();
            grants.extend(
                binding["members"].as_array().unwrap().iter().map(|it| format!("{role} {}", it.as_str().unwrap())),
            );
        }
        grants.sort();
        grants
    }

    /// Each policy of the table at this path, as its name and its filter.
    pub fn policies(&self, table: &str) -> Vec<String> {
        let text = |value: &Value| value.as_str().unwrap().to_owned();
        let line = |it: &Value| {
            format!("{}: {}", text(&it["rowAccessPolicyReference"]["policyId"]), text(&it["filterPredicate"]))
        };
        policies(&self.fake.service(), table).iter().map(line).collect()
    }

    #[track_caller]
    pub fn assert_settled(&self) {
        assert_eq!(self.fake.json(&["migrate", "--plan"])["changes"], json!([]));
    }
}

pub fn path(table: &str) -> String {
    format!("p/datasets/d/tables/{table}")
}

/// Grants a role as another person would.
pub fn grant(service: &mut Service, table: &str, member: &str) {
    let policy = service.resources.entry(format!("{}/iam/policy", path(table))).or_insert(json!({ "bindings": [] }));
    policy["bindings"].as_array_mut().unwrap().push(json!({ "role": VIEWER, "members": [member] }));
    policy["etag"] = json!(format!("{}+", policy["etag"]));
}

/// Adds a policy as another person would.
pub fn restrict(service: &mut Service, table: &str, name: &str, filter: &str, grantee: &str) {
    let policy =
        json!({ "rowAccessPolicyReference": { "policyId": name }, "filterPredicate": filter, "grantees": [grantee] });
    service.resources.insert(format!("{}/rowAccessPolicies/{name}", path(table)), policy);
}

fn policies(service: &Service, table: &str) -> Vec<Value> {
    let prefix = format!("{table}/rowAccessPolicies/");
    service.resources.iter().filter(|(key, _)| key.starts_with(&prefix)).map(|(_, policy)| policy.clone()).collect()
}

fn sees_all(service: &Service, table: &str) -> bool {
    let all = policies(service, table);
    let is_ours =
        |it: &Value| it["filterPredicate"] == "TRUE" && it["grantees"].as_array().unwrap().contains(&json!(ME));
    all.is_empty() || all.iter().any(is_ours)
}

fn answer(request: &Request, service: &mut Service, watch: &mut Watch) -> Option<Response> {
    let (_, whole) = request.path.split_once("/bigquery/v2/projects/")?;
    let (path, verb) = whole.split_once(':').unwrap_or((whole, ""));
    let parts: Vec<_> = path.split('/').collect();
    let table = parts.get(..5).map(|parts| parts.join("/")).unwrap_or_default();
    let (ok, invalid) = (|body| Some(Response::Json(200, body)), |why| Some(Response::error(400, "invalid", why)));
    match (request.method.as_str(), &parts[1..], verb) {
        ("POST", ["jobs"], _) => submit(request, service, watch),
        (_, [_, _, "tables", _, ..], _) if !service.resources.contains_key(&table) => {
            Some(Response::error(404, "notFound", "Not found"))
        }
        (_, [.., "rowAccessPolicies", _], "getIamPolicy") => {
            let members = &service.resources[path]["grantees"];
            ok(json!({ "bindings": [{ "role": "roles/bigquery.filteredDataViewer", "members": members }] }))
        }
        (_, _, "getIamPolicy") => {
            ok(service.resources.get(&format!("{table}/iam/policy")).cloned().unwrap_or(json!({ "etag": "0" })))
        }
        (_, _, "setIamPolicy") => {
            let stored = service.resources.entry(format!("{table}/iam/policy")).or_insert(json!({ "etag": "0" }));
            if stored["etag"] != request.json["policy"]["etag"] {
                return Some(Response::error(409, "aborted", "There were concurrent policy changes"));
            }
            *stored = json!({ "bindings": request.json["policy"]["bindings"], "etag": format!("{}+", stored["etag"]) });
            ok(stored.clone())
        }
        ("GET", [.., "rowAccessPolicies"], _) if request.query.contains_key("maxResults") => {
            invalid("Unknown parameter")
        }
        ("GET", [.., "rowAccessPolicies"], _) => {
            let mut all = policies(service, &table);
            all.iter_mut().for_each(|policy| _ = policy.as_object_mut().unwrap().remove("grantees"));
            ok(json!({ "rowAccessPolicies": all }))
        }
        ("POST", [.., "rowAccessPolicies"], _) | ("PUT", [.., "rowAccessPolicies", _], _) => {
            let first = request.json["filterPredicate"].as_str().unwrap().split(' ').next().unwrap();
            let fields = service.resources[&table]["schema"]["fields"].as_array().unwrap();
            if first != "TRUE" && !fields.iter().any(|field| field["name"] == first) {
                return invalid("Unrecognized name");
            }
            let name = request.json["rowAccessPolicyReference"]["policyId"].as_str().unwrap();
            let key = format!("{table}/rowAccessPolicies/{name}");
            match (request.method.as_str(), service.resources.contains_key(&key)) {
                ("POST", true) => Some(Response::error(409, "duplicate", "Already Exists")),
                ("PUT", false) => None,
                _ => ok(service.resources.insert(key, request.json.clone()).unwrap_or(json!({}))),
            }
        }
        ("DELETE", [.., "rowAccessPolicies", _], _)
            if policies(service, &table).len() == 1 && request.query["force"] != "true" =>
        {
            invalid("It is the last policy")
        }
        ("GET", [_, _, "tables", _, "data"], _) if sees_all(service, &table) => ok(json!({})),
        ("GET", [_, _, "tables", _, "data"], _) => Some(Response::error(403, "accessDenied", "Row access policies")),
        ("PATCH", [_, _, "tables", name], _) if request.json.get("view").is_some() => {
            watch.voided.insert(name.to_string());
            None
        }
        ("PATCH", ["datasets", _], _) => {
            let is_conditional = service.resources.get(path)?["access"].to_string().contains("condition");
            if is_conditional && request.query.get("accessPolicyVersion").is_none_or(|version| version != "3") {
                return invalid("The dataset has conditional bindings");
            }
            watch
                .voided
                .retain(|view| !request.json["access"].to_string().contains(&format!("\"tableId\":\"{view}\"")));
            let json = serde_json::from_str(&request.json.to_string().replace(VIEWER, "READER")).unwrap();
            Some(service.answer(&Request { json, ..request.clone() }))
        }
        _ => None,
    }
}

fn submit(request: &Request, service: &mut Service, watch: &mut Watch) -> Option<Response> {
    let (sql, configuration) = (request.sql(), &request.json["configuration"]);
    if configuration["dryRun"] == true {
        // Only a recursive query is asked for its columns.
        let fields = json!([{ "name": "day", "type": "DATE" }, { "name": "total", "type": "INTEGER" }]);
        let statistics = json!({ "statistics": { "query": { "schema": { "fields": fields } } } });
        return sql.starts_with("WITH RECURSIVE").then_some(Response::Json(200, statistics));
    }
    if sql == "SELECT SESSION_USER()" {
        service.pages.insert(0, page(&[("f0_", "STRING")], [vec![json!("me@example.com")]]));
    }
    let named: Vec<_> = sql.split('`').skip(1).step_by(2).map(path_of).collect();
    let loaded = [&configuration["load"], &configuration["query"]].map(|job| &job["destinationTable"]);
    let loaded = loaded
        .iter()
        .find_map(|id| Some(format!("p/datasets/{}/tables/{}", id["datasetId"].as_str()?, id["tableId"].as_str()?)));
    let is_write = ["MERGE", "INSERT", "CREATE OR REPLACE TABLE"].iter().any(|start| sql.starts_with(start));
    if let Some(table) =
        loaded.or(named.first().filter(|_| is_write).cloned()).filter(|it| !it.contains("datoria_ledger"))
    {
        if !sees_all(service, &table) {
            return Some(Response::error(403, "accessDenied", "A write needs the TRUE filter"));
        }
        service.resources.entry(table.clone()).or_insert(json!({}));
        watch.filled.insert(table.clone());
        watch.ever_filled.insert(table);
    }
    if sql.starts_with("ALTER TABLE")
        && named
            .iter()
            .any(|it| service.resources.get(it).is_some_and(|it| it["tableConstraints"]["primaryKey"].is_object()))
    {
        return Some(Response::error(400, "invalidQuery", "The table has a primary key"));
    }
    if sql.contains("RENAME TO") {
        let (old, new) = (&named[0], &named[1]);
        let is_under = |key: &String, table: &str| key == table || key.starts_with(&format!("{table}/"));
        service.resources.retain(|key, _| !is_under(key, old));
        let moved: Vec<_> = service.resources.extract_if(.., |key, _| is_under(key, new)).collect();
        service.resources.extend(moved.into_iter().map(|(key, resource)| (key.replacen(new, old, 1), resource)));
        service.resources.get_mut(old).unwrap()["tableReference"]["tableId"] = json!(old.rsplit('/').next());
    }
    None
}

fn path_of(name: &str) -> String {
    name.replacen('.', "/datasets/", 1).replacen('.', "/tables/", 1)
}
