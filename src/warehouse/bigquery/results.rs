//! Reads a query's result page by page, and the JSON in which values travel.

use std::time::Instant;

use chrono::DateTime;
use data_encoding::BASE64;
use serde::Deserialize;
use serde_json::{Value as Json, json};

use super::api::with_query;
use super::failure::{ApiError, Reply};
use super::fields;
use super::jobs::{JobId, Jobs, Request};
use crate::model::{Rows, Type, Value};
use crate::plan::migrate::Column;

/// Bounds the memory that a page takes as JSON.
const PAGE_ROWS: &str = "20000";

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
struct Page {
    job_complete: bool,
    schema: Json,
    rows: Option<Vec<Json>>,
    page_token: Option<String>,
    total_rows: Option<String>,
}

impl Jobs {
    pub async fn rows(&self, request: &Request<'_>) -> Reply<Rows> {
        self.rows_of(&self.run(request).await?.id).await
    }

    /// The result of a query that has finished.
    pub async fn rows_of(&self, id: &JobId) -> Reply<Rows> {
        let mut rows = Vec::new();
        let keep = |row| {
            rows.push(row);
            Ok(())
        };
        let columns = self.read_pages(id, keep).await?;
        Ok(Rows { columns, rows })
    }

    /// Runs a query, and returns its columns.
    pub async fn each_row(
        &self,
        request: &Request<'_>,
        visit: impl FnMut(Vec<Value>) -> Reply<()>,
    ) -> Reply<Vec<(String, Type)>> {
        self.read_pages(&self.run(request).await?.id, visit).await
    }

    async fn read_pages(
        &self,
        id: &JobId,
        mut visit: impl FnMut(Vec<Value>) -> Reply<()>,
    ) -> Reply<Vec<(String, Type)>> {
        let (api, first) = (&self.api, self.url("queries", id));
        let first = with_query(&with_query(&first, "formatOptions.useInt64Timestamp", "true"), "maxResults", PAGE_ROWS);
        let first = with_query(&first, "prettyPrint", "false");
        let (mut url, mut columns, mut seen, mut progress) = (first.clone(), Vec::new(), 0_u64, Instant::now());
        loop {
            let page: Page = api.get(&url).await?;
            if progress.elapsed() > api.timeout * (api.retries.min(100) + 2) {
                return Err(ApiError::Lost("the rows of a finished query never came".to_owned()));
            }
            if !page.job_complete {
                api.back_off(0).await?;
                continue;
            }
            if columns.is_empty() {
                columns =
                    fields::columns(&page.schema).iter().map(|column| (column.name.clone(), column.ty())).collect();
            }
            for row in page.rows.iter().flatten() {
                visit(decode_fields(row, columns.iter().map(|(_, ty)| ty)).map_err(ApiError::unexpected)?)?;
                (seen, progress) = (seen + 1, Instant::now());
            }
            match (page.page_token.filter(|token| !token.is_empty()), page.total_rows) {
                (Some(token), _) => url = with_query(&first, "pageToken", &token),
                (None, Some(total)) if total != seen.to_string() => {
                    return Err(ApiError::unexpected(format!("it sent {seen} of {total} rows")));
                }
                (None, _) => return Ok(columns),
            }
        }
    }
}

fn decode_fields<'a>(row: &Json, types: impl ExactSizeIterator<Item = &'a Type>) -> Result<Vec<Value>, String> {
    let cells =
        row["f"].as_array().filter(|cells| cells.len() == types.len()).ok_or("a row does not fit its schema")?;
    cells.iter().zip(types).map(|(cell, ty)| decode(&cell["v"], ty)).collect()
}

fn decode(cell: &Json, ty: &Type) -> Result<Value, String> {
    match (cell, ty) {
        (Json::Null, Type::Array(_)) => Ok(Value::Array(Vec::new())),
        (Json::Null, _) => Ok(Value::Null),
        (Json::Array(items), Type::Array(element)) => {
            items.iter().map(|item| decode(&item["v"], element)).collect::<Result<_, _>>().map(Value::Array)
        }
        (_, Type::Struct(fields)) => decode_fields(cell, fields.iter().map(|field| &field.ty)).map(Value::Struct),
        (Json::String(text), _) => scalar(text, ty).ok_or_else(|| format!("{cell} is no {ty}")),
        _ => Err(format!("{cell} is no {ty}")),
    }
}

fn scalar(text: &str, ty: &Type) -> Option<Value> {
    Some(match ty {
        Type::String | Type::Unknown => Value::String(text.to_owned()),
        Type::Json => Value::Json(text.to_owned()),
        Type::Geography => Value::Geography(text.to_owned()),
        Type::Bytes => Value::Bytes(BASE64.decode(text.as_bytes()).ok()?),
        Type::Float64 => Value::Float64(text.parse().ok()?),
        Type::Timestamp => Value::Timestamp(DateTime::from_timestamp_micros(text.parse().ok()?)?),
        Type::Range(element) => {
            let (start, end) = text.strip_prefix('[')?.strip_suffix(')')?.split_once(", ")?;
            let bound =
                |text| if matches!(text, "UNBOUNDED" | "NULL") { Some(Value::Null) } else { scalar(text, element) };
            Value::Range(Box::new((bound(start)?, bound(end)?)))
        }
        _ => Value::parse(text, ty).ok()?,
    })
}

/// A row as a load job reads it. Numbers go as text, which keeps them exact; JSON too, so that `null` is not NULL.
pub fn encode_row(values: &[Value], columns: &[Column]) -> Json {
    let present = values.iter().zip(columns).filter(|(value, _)| **value != Value::Null);
    Json::Object(present.map(|(value, column)| (column.name.clone(), encode(value, column))).collect())
}

fn encode(value: &Value, column: &Column) -> Json {
    match value {
        Value::Null => Json::Null,
        Value::Bool(truth) => json!(truth),
        Value::Float64(number) if number.is_finite() => json!(number),
        Value::Bytes(bytes) => json!(BASE64.encode(bytes)),
        Value::String(text) | Value::Json(text) | Value::Geography(text) => json!(text),
        Value::Timestamp(time) => json!(format!("{}+00:00", time.naive_utc())),
        Value::Array(items) => items.iter().map(|item| encode(item, column)).collect(),
        Value::Struct(values) => encode_row(values, fields::children(column)),
        other => json!(other.text()),
    }
}
