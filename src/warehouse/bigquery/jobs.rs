//! Submits jobs under ids of our own, waits for them, and cancels them on an interruption.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use reqwest::{Method, Url};
use serde_json::{Value, json};
use uuid::Uuid;

use super::api::{Api, read, reference, with_query};
use super::budget::{Budget, Estimate, MINIMUM_BYTES, Share};
use super::failure::{ApiError, Reply};
use super::fields::{items, text};
use super::resource::number;
use super::upload::Lines;
use crate::config::BigQueryTarget;
use crate::model::ObjectId;
use crate::warehouse::{Error, Usage};

/// BigQuery counts characters. Bytes are never fewer.
pub const QUERY_BYTES: usize = 1_024_000;
const ATTEMPT_LABEL: &str = "datoria_attempt";

pub struct Jobs {
    pub api: Api,
    /// For what must go on after an interruption.
    pub lingering: Api,
    pub budget: Budget,
    project: String,
    labels: HashMap<String, String>,
    maximum_bytes_billed: Option<u64>,
    timeout: Duration,
}

pub struct Request<'a> {
    pub work: Work<'a>,
    pub location: Option<&'a str>,
    /// What it is for, as a label.
    pub step: &'static str,
    pub table: Option<&'a ObjectId>,
    /// It bills nothing, and neither an interruption nor the budget may keep it from finishing.
    pub insistent: bool,
    /// How many queries of its size the budget must have room for, if it is of no use without those that follow it.
    pub scans: u64,
}

pub enum Work<'a> {
    Query(&'a str),
    /// A user's own statements, with more labels for their job. Stopping them half-way may do harm, so we never do.
    Script {
        sql: &'a str,
        labels: &'a [(String, String)],
    },
    /// Replaces all rows of an existing table with a query's. `live` is that table's resource.
    Overwrite {
        sql: &'a str,
        table: &'a ObjectId,
        live: &'a Value,
    },
    /// Appends JSON Lines to an existing table.
    Load {
        table: &'a ObjectId,
        fields: &'a Value,
        lines: Lines<'a>,
    },
}

#[derive(Clone, Debug)]
pub struct JobId {
    pub name: String,
    pub location: Option<String>,
}

pub struct Finished {
    pub id: JobId,
    pub job: Value,
}

/// How an attempt under one id ended.
pub enum Attempt {
    Succeeded(Finished),
    Failed(ApiError),
    /// The id belongs to someone else's job.
    Taken,
}

impl<'a> Request<'a> {
    pub fn new(step: &'static str, work: Work<'a>, location: Option<&'a str>) -> Self {
        Self { work, location, step, table: None, insistent: false, scans: 1 }
    }

    pub fn query(step: &'static str, sql: &'a str, location: Option<&'a str>) -> Self {
        Self::new(step, Work::Query(sql), location)
    }

    pub fn about(self, table: &'a ObjectId) -> Self {
        Self { table: Some(table), ..self }
    }

    pub fn insistent(self) -> Self {
        Self { insistent: true, ..self }
    }
}

impl Jobs {
    pub fn new(api: Api, target: &BigQueryTarget) -> Self {
        let mut labels: HashMap<_, _> = target.labels.clone().into_iter().collect();
        labels.insert("datoria_run".to_owned(), unique());
        Self {
            lingering: api.lingering(),
            api,
            project: target.project.clone(),
            labels,
            maximum_bytes_billed: target.maximum_bytes_billed.map(|size| size.0.max(1)),
            timeout: target.job_timeout.map_or(Duration::from_secs(6 * 3600), |period| period.0),
            budget: Budget::new(target.maximum_bytes_per_run.map(|size| size.0)),
        }
    }

    pub fn api_for(&self, request: &Request<'_>) -> &Api {
        if request.insistent { &self.lingering } else { &self.api }
    }

    /// Runs it to success, with a new job each time that one is known to have failed for a passing reason.
    pub async fn run(&self, request: &Request<'_>) -> Reply<Finished> {
        let api = self.api_for(request);
        let mut failures = 0;
        loop {
            match self.attempt(request, &format!("datoria_{}_{}", request.step, unique())).await? {
                Attempt::Succeeded(finished) => return Ok(finished),
                Attempt::Failed(failure) if failure.needs_new_job() && failures < api.retries => {
                    api.back_off(failures).await?;
                    failures += 1;
                }
                Attempt::Failed(failure) => return Err(failure),
                Attempt::Taken => {
                    return Err(ApiError::unexpected("a new job's id is taken, by no job that we can find"));
                }
            }
        }
    }

    /// On `Err`, whether a job has this id, and what became of it, is unknown.
    pub async fn attempt(&self, request: &Request<'_>, name: &str) -> Reply<Attempt> {
        let api = self.api_for(request);
        if api.stop.is_cancelled() {
            return Err(Error::Cancelled.into());
        }
        let (mark, is_script) = (unique(), matches!(request.work, Work::Script { .. }));
        let mut id = JobId { name: name.to_owned(), location: request.location.map(str::to_owned) };
        let share = self.reserve(request).await?;
        let cap = share.iter().map(|share| share.bytes).chain(self.maximum_bytes_billed).min();
        // BigQuery's refusal would blame the target's `maximumBytesBilled`, though it was the budget that set the cap.
        let blame_budget = |failure: ApiError| match failure.has_reason("bytesBilledLimitExceeded") {
            true if cap != self.maximum_bytes_billed && !is_script => self.budget.refusal(self.budget.total()),
            _ => failure,
        };
        let body = self.body(request, Some((name, cap)), &mark)?;
        tracing::debug!(job = name, step = request.step, "submitting a job");
        let job = match self.insert(api, &request.work, &body).await {
            Ok(job) => job,
            // These leave open whether an earlier try of the same request made the job.
            Err(failure) if failure.has_status(409) || failure.needs_new_job() || is_interruption(&failure) => {
                let (api, taken) = (&self.lingering, failure.has_status(409));
                match if taken { self.find_existing(api, &id).await } else { self.find(api, &id).await } {
                    Ok(Some(job)) if job["configuration"]["labels"][ATTEMPT_LABEL] == *mark => job,
                    Err(unseen) if !unseen.has_reason("accessDenied") => return Err(unseen),
                    _ if taken => return Ok(Attempt::Taken),
                    _ => return Err(failure),
                }
            }
            Err(failure) => return Err(blame_budget(failure)),
        };
        id.location = id.location.or_else(|| text(&job["jobReference"]["location"]));
        let job = match self.wait(api, &id, job).await {
            Err(failure) if !request.insistent && !is_script && matches!(failure, ApiError::Local(_)) => {
                // Cancelling is asynchronous: the job may commit all the same.
                self.cancel(&id).await.ok().filter(|job| ApiError::of_job(job).is_none()).ok_or(failure)?
            }
            outcome => outcome?,
        };
        self.budget.charge(request.table, name, usage_of(&job["statistics"]));
        Ok(match ApiError::of_job(&job) {
            Some(failure) => Attempt::Failed(blame_budget(failure)),
            None => Attempt::Succeeded(Finished { id, job }),
        })
    }

    /// Sets aside a share of the run's budget for a query, if there is a budget.
    async fn reserve(&self, request: &Request<'_>) -> Reply<Option<Share<'_>>> {
        let (Work::Query(sql) | Work::Script { sql, .. } | Work::Overwrite { sql, .. }) = request.work else {
            return Ok(None);
        };
        if request.insistent || !self.budget.is_limited() {
            return Ok(None);
        }
        let statistics = match self.dry_run(sql, request.location).await {
            // The job itself will say what is wrong, if anything is.
            Err(ApiError::Refused { .. }) => Value::Null,
            outcome => outcome?,
        };
        // A dry run may see only the start of a script, so that gets all that is left, unless even the start is too much.
        if let Work::Script { .. } = request.work {
            let least = amount(&statistics["totalBytesProcessed"]).div_ceil(MINIMUM_BYTES);
            return self.budget.reserve(None, least.max(1)).await.map(Some);
        }
        // A table with row access policies is said to cost 0 bytes, so that is no estimate either.
        let bytes = estimated_bytes(&statistics).filter(|bytes| *bytes > 0);
        let tables = items(&statistics["query"]["referencedTables"]).len() as u64;
        self.budget.reserve(bytes.map(|bytes| Estimate { bytes, tables }), request.scans).await.map(Some)
    }

    pub async fn find(&self, api: &Api, id: &JobId) -> Reply<Option<Value>> {
        api.find(&self.url("jobs", id)).await
    }

    /// A new job may be unknown for a moment. One that stays so is too old for BigQuery to remember.
    pub async fn find_existing(&self, api: &Api, id: &JobId) -> Reply<Option<Value>> {
        for failures in 0..api.retries.max(4) {
            match self.find(api, id).await? {
                Some(job) => return Ok(Some(job)),
                None => api.back_off(failures).await?,
            }
        }
        Ok(None)
    }

    /// Until it is DONE, which is not yet success.
    pub async fn wait(&self, api: &Api, id: &JobId, mut job: Value) -> Reply<Value> {
        let began = Instant::now();
        while job["status"]["state"] != "DONE" {
            if began.elapsed() > self.timeout + api.timeout {
                let message = format!("BigQuery's job {} has outlasted the target's `jobTimeout`", id.name);
                return Err(Error::Environment(message).into());
            }
            api.pause((began.elapsed() / 4).clamp(Duration::from_millis(50), Duration::from_secs(5))).await?;
            let gone = || ApiError::unexpected(format!("job {} is gone", id.name));
            job = self.find_existing(api, id).await?.ok_or_else(gone)?;
        }
        Ok(job)
    }

    async fn cancel(&self, id: &JobId) -> Reply<Value> {
        let api = &self.lingering;
        let cancel =
            || async { Ok(api.client.job().cancel_job(&self.project, &id.name, id.location.as_deref()).await?) };
        api.retry(cancel).await?;
        self.wait(api, id, Value::Null).await
    }

    /// The job's `statistics`.
    pub async fn dry_run(&self, sql: &str, location: Option<&str>) -> Reply<Value> {
        let body = self.body(&Request::query("estimate", sql, location), None, &unique())?;
        let job = self.api.send(Method::POST, &self.api.project_url(&self.project, &["jobs"]), &body).await?;
        ApiError::of_job(&job).map_or_else(|| Ok(job["statistics"].clone()), Err)
    }

    /// A job that was DONE at once came through the client, whose type leaves out `dmlStats`.
    pub async fn inserted_rows(&self, Finished { id, mut job }: Finished) -> Option<u64> {
        if job["statistics"]["query"].get("dmlStats").is_none() {
            job = self.find(&self.api, &id).await.ok()??;
        }
        Some(amount(&job["statistics"]["query"].get("dmlStats")?["insertedRowCount"]))
    }

    pub fn url(&self, collection: &str, id: &JobId) -> Url {
        let url = self.api.project_url(&self.project, &[collection, &id.name]);
        id.location.as_deref().map_or(url.clone(), |location| with_query(&url, "location", location))
    }

    /// `submission` is the job's name and the most that it may bill. Without it, this is a dry run.
    fn body(&self, request: &Request<'_>, submission: Option<(&str, Option<u64>)>, mark: &str) -> Reply<Value> {
        let mut labels = self.labels.clone();
        labels.insert("datoria_step".to_owned(), request.step.to_owned());
        labels.insert(ATTEMPT_LABEL.to_owned(), mark.to_owned());
        labels.extend(request.table.map(|table| ("datoria_table".to_owned(), as_label(&table.name))));
        if let Work::Script { labels: more, .. } = request.work {
            labels.extend(more.iter().cloned());
        }
        let mut configuration = json!({ "labels": labels, "jobTimeoutMs": self.timeout.as_millis().to_string() });
        match request.work {
            Work::Query(sql) | Work::Script { sql, .. } | Work::Overwrite { sql, .. }
                if sql.len() > QUERY_BYTES && sql.chars().count() > QUERY_BYTES =>
            {
                let message = format!("the query is {} bytes long, and BigQuery takes at most 1 MB", sql.len());
                return Err(Error::TooLarge(message).into());
            }
            Work::Query(sql) | Work::Script { sql, .. } | Work::Overwrite { sql, .. } => {
                tracing::trace!(dry_run = submission.is_none(), "{sql}");
                // A project may have another default, but partitions and the local warehouse are in UTC.
                let zone = json!([{ "key": "time_zone", "value": "UTC" }]);
                configuration["query"] = json!({ "query": sql, "useLegacySql": false, "connectionProperties": zone });
                if let Some((_, Some(bytes))) = submission {
                    configuration["query"]["maximumBytesBilled"] = bytes.min(i64::MAX as u64).to_string().into();
                }
            }
            Work::Load { table, fields, .. } => {
                configuration["load"] = json!({
                    "destinationTable": reference(table, "tableId"),
                    "schema": { "fields": fields },
                    "sourceFormat": "NEWLINE_DELIMITED_JSON",
                    "createDisposition": "CREATE_NEVER",
                    "writeDisposition": "WRITE_APPEND",
                });
            }
        }
        if let Work::Overwrite { table, live, .. } = request.work {
            let query = &mut configuration["query"];
            query["destinationTable"] = reference(table, "tableId");
            query["createDisposition"] = "CREATE_NEVER".into();
            query["writeDisposition"] = "WRITE_TRUNCATE_DATA".into();
            for key in
                ["timePartitioning", "rangePartitioning", "clustering"].into_iter().filter(|key| live[key].is_object())
            {
                query[key] = live[key].clone();
            }
        }
        let mut job = json!({ "configuration": configuration, "jobReference": { "projectId": self.project } });
        match submission {
            Some((name, _)) => job["jobReference"]["jobId"] = name.into(),
            None => job["configuration"]["dryRun"] = true.into(),
        }
        if let Some(location) = request.location {
            job["jobReference"]["location"] = location.into();
        }
        Ok(job)
    }

    async fn insert(&self, api: &Api, work: &Work<'_>, body: &Value) -> Reply<Value> {
        if let Work::Load { lines, .. } = work {
            return api.upload(&self.project, body, *lines).await;
        }
        // The client reads a refusal that lacks `errors` as a broken reply, and loses its status. So a submission that
        // is repeated goes as plain JSON.
        let is_repeat = AtomicBool::new(false);
        let submit = || async {
            if is_repeat.swap(true, Ordering::Relaxed) {
                let url = api.project_url(&self.project, &["jobs"]);
                return read(api.request(Method::POST, &url).json(body).send().await?).await;
            }
            let job = serde_json::from_value(body.clone()).map_err(ApiError::unexpected)?;
            Ok(json!(api.client.job().insert(&self.project, job).await?))
        };
        api.retry(submit).await
    }
}

/// BigQuery hides the size of a query that reads a table with row access policies, as it could give hidden rows away.
fn may_hide_bytes(statistics: &Value) -> bool {
    statistics["rowLevelSecurityStatistics"]["rowLevelSecurityApplied"] == true
}

fn usage_of(statistics: &Value) -> Usage {
    let [bytes_processed, bytes_billed] =
        ["totalBytesProcessed", "totalBytesBilled"].map(|key| amount(&statistics["query"][key]));
    if bytes_billed == 0 && may_hide_bytes(statistics) {
        return Usage { bytes_processed, bytes_billed: MINIMUM_BYTES, hidden_queries: 1 };
    }
    Usage { bytes_processed, bytes_billed, hidden_queries: 0 }
}

/// What a dry run's `statistics` say that the query would process, unless BigQuery cannot know, as of an external table.
pub fn estimated_bytes(statistics: &Value) -> Option<u64> {
    let accuracy = statistics["query"]["totalBytesProcessedAccuracy"].as_str();
    let is_known = !may_hide_bytes(statistics) && !matches!(accuracy, Some("UNKNOWN" | "LOWER_BOUND"));
    number(&statistics["totalBytesProcessed"]).filter(|_| is_known).map(i64::unsigned_abs)
}

/// A count in a job's statistics, which leave out a zero.
pub fn amount(count: &Value) -> u64 {
    number(count).map_or(0, i64::unsigned_abs)
}

pub fn unique() -> String {
    Uuid::new_v4().simple().to_string()
}

fn is_interruption(failure: &ApiError) -> bool {
    matches!(failure, ApiError::Local(Error::Cancelled))
}

fn as_label(name: &str) -> String {
    name.chars().map(|c| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '_' }).take(63).collect()
}
