//! Prints a query's result as a table, JSON or CSV.

use std::io::IsTerminal;

use chrono::{NaiveDateTime, NaiveTime, Timelike};
use serde_json::{Value as Json, json};

use super::output::{self, Format};
use crate::model::{Rows, Type, Value};

/// `raw` keeps CSV cells exactly as they are, even where a spreadsheet would run them.
pub fn print(rows: &Rows, format: Format, raw: bool) {
    match format {
        Format::Json => output::print_json(&json!({ "columns": columns_json(&rows.columns), "rows": rows_json(rows) })),
        Format::Csv => print_csv(rows, raw),
        _ => {
            let header: Vec<_> = rows.columns.iter().map(|(name, _)| name).collect();
            let cells =
                |row: &Vec<Value>| row.iter().zip(&rows.columns).map(|(value, (_, ty))| cell(value, ty)).collect();
            output::print_table(&header, &rows.rows.iter().map(cells).collect::<Vec<_>>());
            output::note(&output::count(rows.rows.len(), "row"));
        }
    }
}

pub fn columns_json(columns: &[(String, Type)]) -> Json {
    columns.iter().map(|(name, ty)| json!({ "name": name, "type": ty.to_string() })).collect()
}

pub fn rows_json(rows: &Rows) -> Json {
    rows.rows.iter().map(|row| row.iter().map(value_json).collect::<Json>()).collect()
}

pub fn value_json(value: &Value) -> Json {
    match value {
        Value::Null => Json::Null,
        Value::Bool(truth) => (*truth).into(),
        // Past this, a reader that uses doubles would round it.
        Value::Int64(n) if n.unsigned_abs() <= 1 << 53 => (*n).into(),
        Value::Int64(n) => n.to_string().into(),
        Value::Float64(x) if x.is_infinite() => if *x > 0.0 { "Infinity" } else { "-Infinity" }.into(),
        Value::Float64(x) if x.is_nan() => "NaN".into(),
        Value::Float64(x) => (*x).into(),
        Value::Decimal(number) => number.normalized().to_plain_string().into(),
        Value::String(text) | Value::Json(text) | Value::Geography(text) => text.as_str().into(),
        Value::Bytes(bytes) => data_encoding::BASE64.encode(bytes).into(),
        Value::Date(date) => date.to_string().into(),
        Value::Time(time) => clock(*time).into(),
        Value::DateTime(time) => civil(*time).into(),
        Value::Timestamp(time) => (civil(time.naive_utc()) + "Z").into(),
        Value::Interval(_) => value.text().into(),
        Value::Array(values) | Value::Struct(values) => values.iter().map(value_json).collect(),
        Value::Range(ends) => json!({ "start": value_json(&ends.0), "end": value_json(&ends.1) }),
    }
}

fn clock(time: NaiveTime) -> String {
    time.format(if time.nanosecond() == 0 { "%H:%M:%S" } else { "%H:%M:%S%.6f" }).to_string()
}

fn civil(time: NaiveDateTime) -> String {
    format!("{}T{}", time.date(), clock(time.time()))
}

/// A value for people. Structs and arrays are JSON with their field names.
pub fn cell(value: &Value, ty: &Type) -> String {
    match named_json(value, ty) {
        Json::Null => "NULL".to_owned(),
        Json::String(text) => text,
        other => other.to_string(),
    }
}

fn named_json(value: &Value, ty: &Type) -> Json {
    match (value, ty) {
        (Value::Array(items), Type::Array(element)) => items.iter().map(|item| named_json(item, element)).collect(),
        (Value::Struct(values), Type::Struct(fields)) => {
            let mut object = serde_json::Map::new();
            for (position, (value, field)) in values.iter().zip(fields.iter()).enumerate() {
                let name = field.name.clone().filter(|name| !object.contains_key(name));
                object.insert(name.unwrap_or_else(|| format!("_field_{}", position + 1)), named_json(value, &field.ty));
            }
            object.into()
        }
        _ => value_json(value),
    }
}

fn print_csv(rows: &Rows, raw: bool) {
    let to_terminal = std::io::stdout().is_terminal();
    let text = |text: &str| {
        let is_formula = text.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r']);
        let text = if is_formula && !raw { format!("'{text}") } else { text.to_owned() };
        let kept: &[char] = if to_terminal { &['\n', '\t'] } else { &['\n', '\t', '\r'] };
        quote(&if raw { text } else { output::escape(&text, kept).into_owned() })
    };
    let field = |(value, (_, ty)): (&Value, &(String, Type))| match value {
        Value::Null => String::new(),
        Value::Int64(_) | Value::Decimal(_) => cell(value, ty),
        Value::Float64(x) if x.is_finite() => cell(value, ty),
        _ => text(&cell(value, ty)),
    };
    let header: Vec<_> = rows.columns.iter().map(|(name, _)| text(name)).collect();
    let lines = rows.rows.iter().map(|row| row.iter().zip(&rows.columns).map(field).collect::<Vec<_>>());
    output::print_raw(&std::iter::once(header).chain(lines).map(|fields| fields.join(",") + "\n").collect::<String>());
}

/// An empty string is quoted, to tell it from NULL. So is a semicolon, at which some spreadsheets would start a cell.
fn quote(text: &str) -> String {
    if text.is_empty() || text.contains([',', '"', '\n', '\r', ';', '\t']) {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text.to_owned()
    }
}
