//! A stand-in for BigQuery that keeps resources, jobs and the ledger, and counts the copies of each partition's rows.
//!
//! It runs no SQL. As on BigQuery, a MERGE deletes only the rows that were there when it began.

use std::collections::BTreeMap;
use std::process::Command;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use regex::Regex;
use serde_json::{Value, json};

use super::http::{Request, Response, serve};
use crate::support::{Outcome, Project};

/// `totals` has three days to build from `orders`.
pub const PIPELINE: &str = r#"
export const orders = BQSourceTable({ dataset: ds, name: 'orders', partitioning: BQPartitioning.Day('day'),
  schema: [BQField('day', T.Date), BQField('amount', T.Integer)] });
const totals = BQTable({ dataset: ds, name: 'totals', partitioning: BQPartitioning.Day('day'),
  schema: [BQField('day', T.Date), BQField('total', T.Integer)] });
export const job = TransformationJob({ name: 'totals', destination: totals, startPartition: BQPartition.Day(2025, 1, 1),
  query: sql`SELECT day, SUM(amount) AS total FROM ${orders.atExecutionDate().invalidateAfterUpstreamChanged()} GROUP BY day` });
"#;

type Rule = Box<dyn FnMut(&Request, &mut Service) -> Option<Response> + Send>;

#[derive(Default)]
pub struct Service {
    /// By path, such as `p/datasets/d/tables/orders`.
    pub resources: BTreeMap<String, Value>,
    pub requests: Vec<Request>,
    /// Rows of `INFORMATION_SCHEMA.PARTITIONS`.
    pub partitions: Vec<Value>,
    pub ledger: Vec<Vec<Value>>,
    /// How many times each partition of a table holds its rows.
    pub copies: BTreeMap<(String, String), usize>,
    pub jobs: BTreeMap<String, Job>,
    /// Keeps each MERGE running until `release`.
    pub hold: bool,
    /// Each fails the next job whose SQL starts with its first string, for this reason and with this message.
    pub errors: Vec<(&'static str, &'static str, &'static str)>,
    /// The reply to any other query, a page at a time.
    pub pages: Vec<Value>,
    rules: Vec<Rule>,
}

pub struct Job {
    pub resource: Value,
    /// The copies that a running MERGE saw.
    began: Vec<((String, String), usize)>,
    result: Option<Value>,
}

pub fn page(columns: &[(&str, &str)], rows: impl IntoIterator<Item = Vec<Value>>) -> Value {
    let fields: Value = columns.iter().map(|(name, ty)| json!({ "name": name, "type": ty })).collect();
    let row = |row: Vec<Value>| json!({ "f": row.into_iter().map(|cell| json!({ "v": cell })).collect::<Value>() });
    json!({ "jobComplete": true, "schema": { "fields": fields }, "rows": rows.into_iter().map(row).collect::<Value>() })
}

fn not_found() -> Response {
    Response::error(404, "notFound", "Not found")
}

fn patch(resource: &mut Value, changes: &Value) {
    let Value::Object(changes) = changes else { return *resource = changes.clone() };
    for (key, change) in changes {
        patch(&mut resource[key], change);
        resource.as_object_mut().unwrap().retain(|_, value| !value.is_null());
    }
}

impl Service {
    pub fn put_table(&mut self, name: &str, mut resource: Value) {
        patch(&mut resource, &json!({ "tableReference": { "tableId": name }, "creationTime": "1", "location": "EU" }));
        self.resources.insert(format!("p/datasets/d/tables/{name}"), resource);
    }

    pub fn table(&mut self, name: &str) -> &mut Value {
        self.resources.get_mut(&format!("p/datasets/d/tables/{name}")).unwrap()
    }

    pub fn answer(&mut self, request: &Request) -> Response {
        let Some((_, path)) = request.path.split_once("/bigquery/v2/projects/") else { return not_found() };
        let found = |resource: Option<Value>| resource.map_or_else(not_found, |resource| Response::Json(200, resource));
        match (request.method.as_str(), &path.split('/').collect::<Vec<_>>()[1..]) {
            ("POST", ["jobs"]) => self.submit(request),
            ("GET", ["jobs", id]) => found(self.jobs.get(*id).map(|job| job.resource.clone())),
            ("POST", ["jobs", id, "cancel"]) => {
                self.finish(id, Some(("stopped", "Job execution was cancelled")));
                found(Some(json!({})))
            }
            ("GET", ["queries", id]) => found(self.jobs[*id].result.clone().or_else(|| Some(self.pages.remove(0)))),
            ("GET", [.., kind @ ("tables" | "routines" | "rowAccessPolicies")]) => {
                let inside = |key: &&String| key.rsplit_once('/').is_some_and(|(parent, _)| parent == path);
                let entries: Value =
                    self.resources.keys().filter(inside).map(|key| self.resources[key].clone()).collect();
                found(Some(json!({ *kind: entries })))
            }
            ("POST", [.., last]) if last.ends_with("IamPolicy") => found(Some(json!({}))),
            ("POST", [.., kind]) => {
                let kind = kind.trim_end_matches('s');
                let key = format!(
                    "{path}/{}",
                    request.json[format!("{kind}Reference")][format!("{kind}Id")].as_str().unwrap()
                );
                if self.resources.contains_key(&key) {
                    return Response::error(409, "duplicate", "Already Exists");
                }
                let mut resource = json!({ "creationTime": self.requests.len().to_string(), "location": "EU" });
                resource["type"] = json!(if request.json.get("view").is_some() { "VIEW" } else { "TABLE" });
                patch(&mut resource, &request.json);
                found(Some(self.resources.entry(key).or_insert(resource).clone()))
            }
            ("PATCH" | "PUT", _) => found(self.resources.get_mut(path).map(|resource| {
                patch(resource, &request.json);
                resource.clone()
            })),
            ("DELETE", _) => found(self.resources.remove(path)),
            _ => found(self.resources.get(path).cloned()),
        }
    }

    fn submit(&mut self, request: &Request) -> Response {
        static DAY: LazyLock<Regex> = LazyLock::new(|| Regex::new(r"stray_row<([^|]+)\|").unwrap());
        let (id, sql, mut resource) = (request.job_id(), request.sql(), request.json.clone());
        if resource["configuration"]["dryRun"] == true {
            return Response::Json(200, json!({ "statistics": { "totalBytesProcessed": (1_u64 << 40).to_string() } }));
        }
        if self.jobs.contains_key(id) {
            return Response::error(409, "duplicate", "Already Exists: Job");
        }
        resource["status"] = json!({ "state": "RUNNING" });
        if resource["configuration"]["load"]["destinationTable"]["tableId"] == "datoria_ledger" {
            let fields = resource["configuration"]["load"]["schema"]["fields"].as_array().unwrap();
            let lines = request.text.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok()).skip(1);
            let cell = |cell: &Value| cell.as_bool().map_or(cell.clone(), |truth| json!(truth.to_string()));
            self.ledger.extend(
                lines.map(|row| fields.iter().map(|field| cell(&row[field["name"].as_str().unwrap()])).collect()),
            );
        }
        let table = sql.split('`').nth(1).unwrap_or_default().rsplit('.').next().unwrap();
        let mut days: Vec<_> = DAY.captures_iter(sql).map(|day| day[1].to_owned()).collect();
        days.extend(
            self.copies
                .keys()
                .filter(|(staged, _)| sql.contains(staged) && staged.contains("scratch"))
                .map(|key| key.1.clone()),
        );
        let keys = days.into_iter().map(|day| (table.to_owned(), day));
        let began = keys.map(|key| (key.clone(), self.copies.get(&key).copied().unwrap_or(0))).collect();
        self.jobs.insert(id.to_owned(), Job { resource, began, result: self.result(sql) });
        let error = self.errors.iter().position(|(start, ..)| sql.starts_with(start)).map(|at| self.errors.remove(at));
        if error.is_some() || !(self.hold && request.is_merge()) {
            self.finish(id, error.map(|(_, reason, message)| (reason, message)));
        }
        Response::Json(200, self.jobs[id].resource.clone())
    }

    fn result(&self, sql: &str) -> Option<Value> {
        let columns = |types: &'static str| types.split(' ').map(|ty| ("c", ty)).collect::<Vec<_>>();
        let turn = |row: &Vec<Value>| row[2].as_str().unwrap().parse::<u64>().unwrap();
        if sql.contains("INFORMATION_SCHEMA.PARTITIONS") {
            let rows = self.partitions.iter().map(|row| row.as_array().unwrap().clone());
            Some(page(&columns("STRING STRING INTEGER INTEGER TIMESTAMP"), rows))
        } else if sql.starts_with("SELECT MAX(turn)") {
            Some(page(
                &columns("INTEGER"),
                [vec![json!(self.ledger.iter().map(turn).max().map(|turn| turn.to_string()))]],
            ))
        } else if sql.contains("datoria_ledger") {
            let mut rows: Vec<_> = self.ledger.iter().map(|row| row[..11].to_vec()).collect();
            rows.sort_by_key(turn);
            Some(page(
                &columns("STRING STRING INTEGER STRING STRING INTEGER INTEGER INTEGER BOOLEAN STRING STRING"),
                rows,
            ))
        } else {
            None
        }
    }

    fn finish(&mut self, id: &str, error: Option<(&str, &str)>) {
        static CELL: LazyLock<Regex> =
            LazyLock::new(|| Regex::new(r#""(?:[^"\\]|\\.)*"|-?\d+|TRUE|FALSE|NULL"#).unwrap());
        let job = self.jobs.get_mut(id).unwrap();
        if job.resource["status"]["state"] == "DONE" {
            return;
        }
        job.resource["status"] = json!({ "state": "DONE" });
        if let Some((reason, message)) = error {
            return job.resource["status"]["errorResult"] = json!({ "reason": reason, "message": message });
        }
        job.resource["statistics"] =
            json!({ "query": { "totalBytesBilled": "10485760", "totalBytesProcessed": "100" } });
        for (key, seen) in &job.began {
            let copies = self.copies.entry(key.clone()).or_default();
            *copies = *copies + 1 - seen;
        }
        let sql = job.resource["configuration"]["query"]["query"].as_str().unwrap_or_default();
        if sql.starts_with("INSERT INTO `p.datoria_ledger") {
            let cell = |text: &str| {
                serde_json::from_str(text).ok().filter(Value::is_string).unwrap_or(json!(text.to_lowercase()))
            };
            let cells = |line| {
                CELL.find_iter(line)
                    .map(|it| if it.as_str() == "NULL" { Value::Null } else { cell(it.as_str()) })
                    .collect()
            };
            self.ledger.extend(sql.lines().skip(1).map(cells));
        }
    }

    pub fn running(&self) -> Vec<String> {
        let running = self.jobs.iter().filter(|(_, job)| job.resource["status"]["state"] == "RUNNING");
        running.map(|(id, _)| id.clone()).collect()
    }

    pub fn release(&mut self) {
        self.hold = false;
        self.running().iter().for_each(|id| self.finish(id, None));
    }

    pub fn merges(&self) -> Vec<&Request> {
        self.requests.iter().filter(|request| request.is_merge()).collect()
    }
}

/// A project whose default target is a `Service`, in which `p.d.orders` has the first three days of 2025.
pub struct Fake {
    pub project: Project,
    pub url: String,
    service: Arc<Mutex<Service>>,
}

impl Fake {
    pub fn new(source: &str) -> Self {
        let mut service = Service::default();
        service.resources.insert("p/datasets/d".to_owned(), json!({ "location": "EU" }));
        let fields = json!([{ "name": "day", "type": "DATE" }, { "name": "amount", "type": "INTEGER" }]);
        service.put_table(
            "orders",
            json!({ "schema": { "fields": fields }, "timePartitioning": { "type": "DAY", "field": "day" } }),
        );
        service.partitions = (1..=3).map(|day| json!(["orders", format!("2025010{day}"), "5", "80", "1"])).collect();
        let service = Arc::new(Mutex::new(service));
        let shared = service.clone();
        let url = serve(move |request| {
            let service = &mut *shared.lock().unwrap();
            service.requests.push(request.clone());
            let mut rules = std::mem::take(&mut service.rules);
            let response = rules.iter_mut().find_map(|rule| rule(&request, service));
            service.rules = rules;
            response.unwrap_or_else(|| service.answer(&request))
        });
        let fake = Self { project: Project::new(source), url, service };
        fake.configure(json!({}));
        fake
    }

    pub fn configure(&self, settings: Value) {
        let mut target =
            json!({ "type": "bigquery", "project": "p", "endpoint": self.url, "auth": "none", "retries": 2 });
        target.as_object_mut().unwrap().extend(settings.as_object().unwrap().clone());
        self.project
            .write("datoria-config.json", json!({ "defaultTarget": "bq", "targets": { "bq": target } }).to_string());
    }

    pub fn service(&self) -> MutexGuard<'_, Service> {
        self.service.lock().unwrap()
    }

    /// Answers before the service does, unless it gives `None`.
    pub fn intercept(&self, rule: impl FnMut(&Request, &mut Service) -> Option<Response> + Send + 'static) {
        self.service().rules.push(Box::new(rule));
    }

    /// Answers the next `times` requests of this kind so.
    pub fn refuse(&self, mut times: usize, kind: fn(&Request) -> bool, response: Response) {
        self.intercept(move |request, _| {
            times = times.checked_sub(1).filter(|_| kind(request))?;
            Some(response.clone())
        });
    }

    pub fn recover(&self) {
        self.service().rules.clear();
    }

    #[track_caller]
    pub fn wait_until(&self, condition: impl Fn(&Service) -> bool) {
        let began = Instant::now();
        while !condition(&self.service()) {
            assert!(began.elapsed() < Duration::from_secs(120), "it never happened");
            std::thread::sleep(Duration::from_millis(20));
        }
    }

    pub fn command(&self, args: &[&str]) -> Command {
        let mut command = self.project.command(&[&["--now", "2025-01-04"], args].concat());
        command.env("HOME", self.project.root().join(".home")).env("NO_PROXY", "127.0.0.1");
        command
    }

    pub fn run(&self, args: &[&str]) -> Outcome {
        Outcome::of(&mut self.command(args))
    }

    #[track_caller]
    pub fn json(&self, args: &[&str]) -> Value {
        self.run(&[args, &["--format", "json"]].concat()).ok().json()
    }

    /// For each partition of `totals` that has rows.
    pub fn copies(&self) -> Vec<usize> {
        self.service().copies.iter().filter(|((table, _), _)| table == "totals").map(|(_, copies)| *copies).collect()
    }

    #[track_caller]
    pub fn assert_built_once(&self) {
        assert_eq!(self.copies(), [1, 1, 1]);
        assert_eq!(self.json(&["run", "--plan"])["executions"], json!([]));
    }
}
