//! A stand-in for BigQuery that keeps resources, jobs and the ledger, and counts the copies of each partition's rows.
//!
//! It runs no SQL. As on BigQuery, a MERGE deletes only the rows that were there when it began. `rules` has its limits
//! and prices, and `rows` what it makes of a statement.

use std::collections::BTreeMap;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use regex::Regex;
use serde_json::{Value, json};

use super::http::{Request, Response, serve};
use super::rows::Ingredients;
use super::rules::{Bill, Rules};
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

type Interceptor = Box<dyn FnMut(&Request, &mut Service) -> Option<Response> + Send>;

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
    /// What each partition of a table was made of.
    pub contents: BTreeMap<(String, String), Ingredients>,
    pub jobs: BTreeMap<String, Job>,
    /// Keeps each MERGE and each script of an operation running until `release`.
    pub hold: bool,
    /// Each fails the next job whose SQL starts with its first string, for this reason and with this message.
    pub errors: Vec<(&'static str, &'static str, &'static str)>,
    /// The reply to any other query, a page at a time.
    pub pages: Vec<Value>,
    pub rules: Rules,
    pub bill: Bill,
    /// The rows of query results that were fetched.
    pub downloaded: usize,
    /// The request that began an upload in pieces, with the pieces so far as its text.
    upload: Option<Request>,
    interceptors: Vec<Interceptor>,
}

pub struct Job {
    pub resource: Value,
    /// For each partition that it writes, the copies that it saw there and what the new rows are made of.
    began: Vec<((String, String), usize, Ingredients)>,
    polls: usize,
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
            (_, ["jobs"]) if request.query.get("uploadType").is_some_and(|it| it == "resumable") => {
                self.receive(request)
            }
            ("POST", ["jobs"]) => self.submit(request),
            ("GET", ["jobs", id]) => {
                if let Some(job) = self.jobs.get_mut(*id) {
                    job.polls += 1;
                    if job.polls == self.rules.polls_to_finish {
                        self.finish(id, None);
                    }
                }
                found(self.jobs.get(*id).map(|job| job.resource.clone()))
            }
            ("POST", ["jobs", id, "cancel"]) => {
                self.finish(id, Some(("stopped", "Job execution was cancelled")));
                found(Some(json!({})))
            }
            ("GET", ["queries", id]) => {
                let page = self.jobs[*id].result.clone().unwrap_or_else(|| self.pages.remove(0));
                self.downloaded += page["rows"].as_array().map_or(0, Vec::len);
                found(Some(page))
            }
            ("GET", [.., kind @ ("tables" | "routines" | "rowAccessPolicies")]) => {
                let inside = |key: &&String| key.rsplit_once('/').is_some_and(|(parent, _)| parent == path);
                let entries: Value =
                    self.resources.keys().filter(inside).map(|key| self.resources[key].clone()).collect();
                found(Some(json!({ *kind: entries })))
            }
            ("GET", ["jobs"]) | ("POST", [.., "insertAll"]) => found(Some(json!({}))),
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
                if kind == "table"
                    && let Some(refusal) = self.refuse_table(request)
                {
                    return refusal;
                }
                let mut resource = json!({ "creationTime": self.requests.len().to_string(), "location": "EU" });
                resource["type"] = json!(if request.json.get("view").is_some() { "VIEW" } else { "TABLE" });
                patch(&mut resource, &request.json);
                self.inherit(path.strip_suffix("/tables").unwrap_or_default(), &mut resource);
                found(Some(self.resources.entry(key).or_insert(resource).clone()))
            }
            ("PATCH" | "PUT", _) => found(self.resources.get_mut(path).map(|resource| {
                patch(resource, &request.json);
                resource.clone()
            })),
            ("DELETE", _) => {
                self.resources.retain(|inner, _| !inner.starts_with(&format!("{path}/")));
                found(self.resources.remove(path))
            }
            _ => found(self.resources.get(path).cloned()),
        }
    }

    /// Takes the start of an upload, or one piece. Bytes that it has already are skipped.
    fn receive(&mut self, request: &Request) -> Response {
        let Some(range) = request.headers.get("content-range") else {
            self.upload = Some(Request { text: String::new(), ..request.clone() });
            return Response::Header(200, format!("Location: {}?uploadType=resumable&upload_id=1", request.path));
        };
        let numbers: Vec<usize> = range.split([' ', '-', '/']).skip(1).map(|it| it.parse().unwrap()).collect();
        let upload = self.upload.as_mut().unwrap();
        upload.text += &request.text[upload.text.len() - numbers[0]..];
        if upload.text.len() < numbers[2] {
            return Response::Header(308, format!("Range: bytes=0-{}", upload.text.len() - 1));
        }
        let upload = Request { text: format!("{}\n{}", upload.json, upload.text), ..upload.clone() };
        self.submit(&upload)
    }

    fn submit(&mut self, request: &Request) -> Response {
        let (id, sql, mut resource) = (request.job_id(), request.sql(), request.json.clone());
        if resource["configuration"]["dryRun"] == true {
            let bytes = if self.rules.bytes_per_execution.is_some() { self.bytes(sql) } else { 1 << 40 };
            return Response::Json(200, json!({ "statistics": { "totalBytesProcessed": bytes.to_string() } }));
        }
        if self.jobs.contains_key(id) {
            return Response::error(409, "duplicate", "Already Exists: Job");
        }
        resource["status"] = json!({ "state": "RUNNING" });
        if resource["configuration"]["load"].is_object() {
            let rows = request.text.lines().filter(|line| line.starts_with('{')).count() - 1;
            resource["statistics"]["load"]["outputRows"] = json!(rows.to_string());
        }
        let error = self.errors.iter().position(|(start, ..)| sql.starts_with(start)).map(|at| self.errors.remove(at));
        let error = error.map(|(_, reason, message)| (reason, message.to_owned())).or_else(|| self.refuse_job(request));
        if error.is_none() && resource["configuration"]["load"]["destinationTable"]["tableId"] == "datoria_ledger" {
            let fields = resource["configuration"]["load"]["schema"]["fields"].as_array().unwrap();
            let lines = request.text.lines().filter_map(|line| serde_json::from_str::<Value>(line).ok()).skip(1);
            let cell = |cell: &Value| cell.as_bool().map_or(cell.clone(), |truth| json!(truth.to_string()));
            self.ledger.extend(
                lines.map(|row| fields.iter().map(|field| cell(&row[field["name"].as_str().unwrap()])).collect()),
            );
        }
        let table = sql.split('`').nth(1).unwrap_or_default().rsplit('.').next().unwrap();
        let began = self.output(sql).into_iter().map(|(day, made_of)| {
            let key = (table.to_owned(), day);
            (key.clone(), self.copies.get(&key).copied().unwrap_or(0), made_of)
        });
        let job = Job { resource, began: began.collect(), polls: 0, result: self.result(sql) };
        self.jobs.insert(id.to_owned(), job);
        let is_held = self.hold && (request.is_merge() || id.contains("_operation_"));
        let is_slow = is_held || self.rules.polls_to_finish > 0 && id.contains("_write_");
        if error.is_some() || !is_slow {
            self.finish(id, error.as_ref().map(|(reason, message)| (*reason, message.as_str())));
        }
        Response::Json(200, self.jobs[id].resource.clone())
    }

    fn result(&self, sql: &str) -> Option<Value> {
        if sql.contains("INFORMATION_SCHEMA.PARTITIONS") {
            let columns = ["STRING", "STRING", "INTEGER", "INTEGER", "TIMESTAMP"].map(|ty| ("c", ty));
            let rows = self.partitions.iter().filter(|row| sql.contains(&row[0].to_string()));
            Some(page(&columns, rows.map(|row| row.as_array().unwrap().clone())))
        } else if sql.starts_with("SELECT") && sql.contains("datoria_ledger") {
            Some(self.read_ledger(sql))
        } else {
            self.judge(sql)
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
        for (key, seen, made_of) in &job.began {
            let copies = self.copies.entry(key.clone()).or_default();
            *copies = *copies + 1 - seen;
            self.contents.insert(key.clone(), made_of.clone());
        }
        let resource = job.resource.clone();
        let billed = json!({ "totalBytesBilled": self.charge(&resource).to_string(), "totalBytesProcessed": "100" });
        self.jobs.get_mut(id).unwrap().resource["statistics"]["query"] = billed;
        let sql = resource["configuration"]["query"]["query"].as_str().unwrap_or_default();
        if sql.starts_with("DELETE FROM `p.datoria_ledger") {
            self.compact(sql);
        }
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

    /// Lets an hour pass for the jobs so far, so that nobody expects their run to go on.
    pub fn age_jobs(&mut self) {
        let then = (chrono::Utc::now().timestamp_millis() - 3_600_000).to_string();
        self.jobs.values_mut().for_each(|job| job.resource["statistics"]["endTime"] = json!(then));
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
            let mut rules = std::mem::take(&mut service.interceptors);
            let response = rules.iter_mut().find_map(|rule| rule(&request, service));
            service.interceptors = rules;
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
        self.service().interceptors.push(Box::new(rule));
    }

    /// The same, and ahead of the earlier rules.
    pub fn intercept_first(&self, rule: impl FnMut(&Request, &mut Service) -> Option<Response> + Send + 'static) {
        self.service().interceptors.insert(0, Box::new(rule));
    }

    /// Answers the next `times` requests of this kind so.
    pub fn refuse(&self, mut times: usize, kind: fn(&Request) -> bool, response: Response) {
        self.intercept(move |request, _| {
            times = times.checked_sub(1).filter(|_| kind(request))?;
            Some(response.clone())
        });
    }

    pub fn recover(&self) {
        self.service().interceptors.clear();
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
        self.command_at("2025-01-04", args)
    }

    pub fn command_at(&self, now: &str, args: &[&str]) -> Command {
        let mut command = self.project.command(&[&["--now", now], args].concat());
        command.env("HOME", self.project.root().join(".home")).env("NO_PROXY", "127.0.0.1");
        command
    }

    /// Starts `run` at this time, without waiting for it.
    pub fn start_at(&self, now: &str) -> Child {
        self.command_at(now, &["run"]).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap()
    }

    pub fn run_at(&self, now: &str, args: &[&str]) -> Outcome {
        Outcome::of(&mut self.command_at(now, args))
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
