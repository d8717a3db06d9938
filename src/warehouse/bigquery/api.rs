//! Requests to BigQuery's REST API, repeated for as long as their reason says that it may help.
//!
//! gcp-bigquery-client submits and cancels queries. The rest goes as plain JSON, because the client's types drop defaults,
//! precision, RANGE and row counts, cannot say `null` or ask for exact timestamps, and refuse a NaN in a query plan.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use async_trait::async_trait;
use gcp_bigquery_client::Client;
use gcp_bigquery_client::auth::Authenticator;
use gcp_bigquery_client::client_builder::ClientBuilder;
use gcp_bigquery_client::error::BQError;
use reqwest::header::{HeaderMap, HeaderValue};
use reqwest::{Method, RequestBuilder, Response, Url};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio_util::sync::CancellationToken;

use super::credentials::Credentials;
use super::failure::{ApiError, Reply};
use crate::config::{Auth, BigQueryTarget};
use crate::model::{DatasetId, ObjectId};
use crate::warehouse::{Error, Result};

const GOOGLE: &str = "https://bigquery.googleapis.com";
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(32);
/// BigQuery lets one account create 10 tables a second. The period is a little longer, to allow for the network.
const CREATIONS: (usize, Duration) = (10, Duration::from_millis(1200));
/// How long tidying up may go on after an interruption.
const GRACE: Duration = Duration::from_secs(30);

#[derive(Clone)]
pub struct Api {
    pub client: Arc<Client>,
    pub timeout: Duration,
    pub retries: u32,
    /// Ends waits and requests.
    pub stop: CancellationToken,
    http: reqwest::Client,
    root: Url,
    credentials: Arc<Credentials>,
    token: Token,
    /// When the last few tables were created, the oldest first.
    creations: Arc<tokio::sync::Mutex<VecDeque<Instant>>>,
}

/// The token for the next request, fetched by us so that a failure to get one keeps its message.
#[derive(Clone, Default)]
struct Token(Arc<Mutex<String>>);

impl Token {
    fn get(&self) -> String {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

#[async_trait]
impl Authenticator for Token {
    async fn access_token(&self) -> std::result::Result<String, BQError> {
        Ok(self.get())
    }
}

impl Api {
    pub async fn new(target: &BigQueryTarget, project_root: &Path) -> Result<Self> {
        let root = endpoint(target)?;
        let credentials = Credentials::new(target.auth.as_ref().unwrap_or(&Auth::Default), project_root)?;
        let timeout = target.request_timeout.map_or(Duration::from_secs(60), |period| period.0);
        let mut headers = HeaderMap::new();
        if let Some(project) = credentials.quota_project.as_deref().and_then(|id| HeaderValue::from_str(id).ok()) {
            headers.insert("x-goog-user-project", project);
        }
        let http = reqwest::Client::builder()
            .user_agent(concat!("datoria/", env!("CARGO_PKG_VERSION")))
            .default_headers(headers)
            .redirect(reqwest::redirect::Policy::none())
            .connect_timeout(timeout.min(Duration::from_secs(10)))
            .timeout(timeout);
        let http = if is_loopback(&root) { http.no_proxy() } else { http }.build().map_err(ApiError::from)?;
        let token = Token::default();
        let mut builder = ClientBuilder::new();
        builder.with_v2_base_url(join(&root, ["bigquery", "v2"]).into()).with_client(http.clone());
        let client = builder.build_from_authenticator(Arc::new(token.clone())).await.map_err(ApiError::from)?;
        Ok(Self {
            client: Arc::new(client),
            timeout,
            retries: target.retries.unwrap_or(8),
            stop: CancellationToken::new(),
            http,
            root,
            credentials: Arc::new(credentials),
            token,
            creations: Arc::default(),
        })
    }

    /// One that an interruption stops only after a while: for cancelling jobs and recording what has finished.
    pub fn lingering(&self) -> Self {
        let (early, late) = (self.stop.clone(), CancellationToken::new());
        let lingering = Self { stop: late.clone(), ..self.clone() };
        tokio::spawn(async move {
            early.cancelled().await;
            tokio::time::sleep(GRACE).await;
            late.cancel();
        });
        lingering
    }

    /// Every request that goes through here must be safe to repeat.
    pub async fn retry<T, F: Future<Output = Reply<T>>>(&self, request: impl Fn() -> F) -> Reply<T> {
        let (mut failures, mut renewed) = (0, false);
        loop {
            let attempt = async {
                let token = self.credentials.token(self.timeout).await?;
                *self.token.0.lock().unwrap_or_else(PoisonError::into_inner) = token;
                request().await
            };
            match self.unless_stopped(attempt).await? {
                Err(failure) if failure.has_status(401) && !renewed => {
                    renewed = true;
                    self.credentials.forget().await;
                }
                Err(failure) if failure.repeats() && failures < self.retries => {
                    tracing::debug!(?failure, "a request is repeated");
                    self.back_off(failures).await?;
                    failures += 1;
                }
                outcome => return outcome,
            }
        }
    }

    async fn unless_stopped<T>(&self, work: impl Future<Output = T>) -> Reply<T> {
        tokio::select! {
            biased;
            () = self.stop.cancelled() => Err(Error::Cancelled.into()),
            outcome = work => Ok(outcome),
        }
    }

    pub async fn pause(&self, period: Duration) -> Reply<()> {
        self.unless_stopped(tokio::time::sleep(period)).await
    }

    pub async fn back_off(&self, failures: u32) -> Reply<()> {
        let period = FIRST_PAUSE.saturating_mul(1 << failures.min(16)).min(LONGEST_PAUSE);
        self.pause(period.mul_f64(0.5 + fastrand::f64() / 2.0)).await
    }

    pub fn project_url(&self, project: &str, rest: &[&str]) -> Url {
        join(&self.root, ["bigquery", "v2", "projects", project].iter().chain(rest))
    }

    pub fn upload_url(&self, project: &str) -> Url {
        join(&self.root, ["upload", "bigquery", "v2", "projects", project, "jobs"])
    }

    pub fn dataset_url(&self, id: &DatasetId, rest: &[&str]) -> Url {
        join(&self.project_url(&id.project, &["datasets", &id.name]), rest)
    }

    pub fn table_url(&self, id: &ObjectId) -> Url {
        self.dataset_url(&id.dataset, &["tables", &id.name])
    }

    /// Call it inside `retry`, which provides the token.
    pub fn request(&self, method: Method, url: &Url) -> RequestBuilder {
        tracing::trace!(%method, %url, "request");
        self.http.request(method, url.clone()).bearer_auth(self.token.get())
    }

    pub async fn get<T: DeserializeOwned>(&self, url: &Url) -> Reply<T> {
        self.retry(|| async { read(self.request(Method::GET, url).send().await?).await }).await
    }

    pub async fn find(&self, url: &Url) -> Reply<Option<Value>> {
        found(self.get(url).await)
    }

    pub async fn send(&self, method: Method, url: &Url, body: &Value) -> Reply<Value> {
        self.retry(|| async { read(self.request(method.clone(), url).json(body).send().await?).await }).await
    }

    /// The resource `name` as it now is. One that exists is no error: an attempt whose reply was lost may have made it.
    pub async fn create(&self, collection: &Url, name: &str, body: &Value) -> Reply<Value> {
        match self.send(Method::POST, collection, body).await {
            Err(failure) if failure.has_status(409) => self.get(&join(collection, [name])).await,
            outcome => outcome,
        }
    }

    pub async fn create_table(&self, id: &ObjectId, mut body: Value) -> Reply<Value> {
        body["tableReference"] = reference(id, "tableId");
        let mut creations = self.creations.lock().await;
        if creations.len() == CREATIONS.0
            && let Some(oldest) = creations.pop_front()
        {
            self.pause(CREATIONS.1.saturating_sub(oldest.elapsed())).await?;
        }
        creations.push_back(Instant::now());
        drop(creations);
        self.create(&self.dataset_url(&id.dataset, &["tables"]), &id.name, &body).await
    }

    pub async fn create_dataset(&self, id: &DatasetId, mut body: Value) -> Reply<Value> {
        body["datasetReference"] = json!({ "projectId": id.project, "datasetId": id.name });
        self.create(&self.project_url(&id.project, &["datasets"]), &id.name, &body).await
    }

    /// Patches a resource with what `changes` makes of it, and starts again if someone else changes it meanwhile.
    pub async fn amend(&self, url: &Url, changes: impl Fn(&Value) -> Value) -> Reply<()> {
        let mut clashes = 0;
        loop {
            let resource: Value = self.get(url).await?;
            let body = changes(&resource);
            let patch = || async {
                let mut request = self.request(Method::PATCH, url).json(&body);
                if let Some(etag) = resource["etag"].as_str() {
                    request = request.header("If-Match", etag);
                }
                read::<Value>(request.send().await?).await
            };
            match self.retry(patch).await {
                Err(failure) if failure.has_status(412) && clashes < self.retries => clashes += 1,
                outcome => return outcome.map(drop),
            }
        }
    }

    pub async fn delete(&self, url: &Url) -> Reply<()> {
        let request = || async { read::<Value>(self.request(Method::DELETE, url).send().await?).await };
        found(self.retry(request).await).map(drop)
    }

    /// The items under `key` on every page; `None` if what holds them does not exist.
    pub async fn list(&self, url: &Url, key: &str) -> Reply<Option<Vec<Value>>> {
        let first = with_query(url, if key == "rowAccessPolicies" { "pageSize" } else { "maxResults" }, "10000");
        let (mut url, mut items) = (first.clone(), Vec::new());
        loop {
            let Some(mut page) = self.find(&url).await? else { return Ok(None) };
            if let Some(Value::Array(more)) = page.get_mut(key) {
                items.append(more);
            }
            match page["nextPageToken"].as_str().filter(|token| !token.is_empty()) {
                Some(token) => url = with_query(&first, "pageToken", token),
                None => return Ok(Some(items)),
            }
        }
    }
}

pub fn reference(id: &ObjectId, key: &str) -> Value {
    json!({ "projectId": id.dataset.project, "datasetId": id.dataset.name, key: id.name })
}

fn found<T>(reply: Reply<T>) -> Reply<Option<T>> {
    match reply {
        Err(failure) if failure.is_not_found() => Ok(None),
        reply => reply.map(Some),
    }
}

pub async fn read<T: DeserializeOwned>(response: Response) -> Reply<T> {
    let status = response.status();
    let body = response.bytes().await?;
    if !status.is_success() {
        return Err(ApiError::of_body(status.as_u16(), &body));
    }
    let body: &[u8] = if status == 204 { b"null" } else { &body };
    serde_json::from_slice(body).map_err(|_| ApiError::Lost("its reply was not the JSON of BigQuery's API".to_owned()))
}

pub fn with_query(url: &Url, key: &str, value: &str) -> Url {
    let mut url = url.clone();
    url.query_pairs_mut().append_pair(key, value);
    url
}

fn join<S: AsRef<str>>(url: &Url, segments: impl IntoIterator<Item = S>) -> Url {
    let mut url = url.clone();
    if let Ok(mut path) = url.path_segments_mut() {
        path.pop_if_empty().extend(segments);
    }
    url
}

fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse::<std::net::IpAddr>().is_ok_and(|address| address.is_loopback())
}

fn endpoint(target: &BigQueryTarget) -> Result<Url> {
    let written = target.endpoint.as_deref().unwrap_or(GOOGLE);
    let fault = |what: &str| Error::Environment(format!("the target's endpoint `{written}` {what}"));
    let url = Url::parse(written.trim_end_matches('/').trim_end_matches("/bigquery/v2")).ok();
    let url = url.filter(|url| matches!(url.scheme(), "http" | "https"));
    let url = url.ok_or_else(|| fault("is not a URL such as http://127.0.0.1:9050"))?;
    match &target.auth {
        None if target.endpoint.is_some() => Err(fault(
            "needs an `auth` beside it: \"none\" for an emulator, or \"default\" to send it your credentials",
        )),
        Some(auth) if *auth != Auth::None && url.scheme() == "http" && !is_loopback(&url) => {
            Err(fault("would get the access token unencrypted: use https, or \"auth\": \"none\""))
        }
        _ => Ok(url),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_goes_only_where_it_is_meant_to() {
        let judge = |written: &str, auth: Value| {
            let target = serde_json::from_value(json!({ "project": "p", "endpoint": written, "auth": auth })).unwrap();
            endpoint(&target).map_or_else(|error| error.to_string(), String::from)
        };
        assert!(judge("http://127.0.0.1:1", Value::Null).contains("needs an `auth`"));
        assert!(judge("http://proxy.invalid", json!("default")).contains("unencrypted"));
        assert!(judge("localhost:1", json!("none")).contains("is not a URL"));
        assert_eq!(judge("http://[::1]:1/bigquery/v2/", json!({ "tokenEnv": "T" })), "http://[::1]:1/");
    }
}
