//! Plain data: the rows of tests, and jobs' metadata.

use chrono::{DateTime, Datelike, Utc};

use super::value::{Js, all};
use crate::host::graph::{Kind, Slot};
use crate::model::Given;

const DEEPEST: usize = 100;

pub fn given(js: Js) -> Option<Given> {
    let mut budget = Some(js.reader.most_values);
    nested(js, 0, &mut budget)
}

/// Sharing lets a small graph stand for an enormous or endless value. `budget` is `None` once that has been reported.
fn nested(js: Js, depth: usize, budget: &mut Option<usize>) -> Option<Given> {
    *budget = (*budget)?.checked_sub(1).filter(|_| depth <= DEEPEST);
    if budget.is_none() {
        return js.refuse(format!("`{}` holds itself, or is too large or too deeply nested", js.name), None);
    }
    if let Some(number) = js.as_number() {
        return Some(Given::Number(number));
    }
    Some(match (js.slot, js.kind()) {
        (Some(Slot::Null), _) => Given::Null,
        (Some(Slot::Bool(value)), _) => Given::Bool(*value),
        (Some(Slot::String(text)), _) => Given::String(text.to_string()),
        (_, Some(Kind::Bigint)) => Given::BigInt(js.inner_text().to_owned()),
        (_, Some(Kind::Date)) => Given::Date(instant(js)?),
        (_, Some(Kind::Bytes)) => Given::Bytes(bytes(js)),
        (_, Some(Kind::Array)) => Given::Array(all(js.items().map(|item| nested(item, depth + 1, budget)))?),
        (_, Some(Kind::Object)) => {
            let entries = js.entries().filter(|entry| entry.kind() != Some(Kind::Undefined));
            Given::Object(all(entries.map(|entry| Some((entry.name.to_owned(), nested(entry, depth + 1, budget)?))))?)
        }
        _ => return js.expected("plain data"),
    })
}

pub fn rows(js: Js) -> Option<Vec<Given>> {
    js.list(|row| row.of_kind(Kind::Object, "rows, each an object of columns,"))?;
    if let Given::Array(rows) = given(js)? { Some(rows) } else { None }
}

pub fn instant(date: Js) -> Option<DateTime<Utc>> {
    let millis = date.items().next().and_then(Js::as_number).filter(|millis| millis.is_finite());
    let instant = millis.and_then(|millis| DateTime::from_timestamp_millis(millis as i64));
    instant
        .filter(|instant| (1..=9999).contains(&instant.year()))
        .or_else(|| date.refuse("this Date is invalid, or outside the years 1 to 9999".to_owned(), None))
}

pub fn bytes(js: Js) -> Vec<u8> {
    js.items().filter_map(Js::as_number).map(|byte| byte as u8).collect()
}

pub fn json(given: Given) -> serde_json::Value {
    match given {
        Given::Null => serde_json::Value::Null,
        Given::Bool(value) => value.into(),
        Given::Number(number) if number == (number as i64) as f64 => (number as i64).into(),
        Given::Number(number) => number.into(),
        Given::BigInt(text) | Given::String(text) => text.into(),
        Given::Date(instant) => instant.to_rfc3339().into(),
        Given::Bytes(bytes) => data_encoding::BASE64.encode(&bytes).into(),
        Given::Array(items) => items.into_iter().map(json).collect(),
        Given::Object(entries) => entries.into_iter().map(|(key, value)| (key, json(value))).collect(),
    }
}
