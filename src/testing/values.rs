//! Gives JavaScript values the types of their columns. A value that its type would change is an error.

use chrono::NaiveTime;
use serde_json::Value as Json;

use crate::diagnostic::did_you_mean;
use crate::model::numbers::{fit, parse_decimal};
use crate::model::{Field, FieldKind, Given, Interval, Mode, Type, Value};

/// 2^53. From here on, a JavaScript number may not be the one that was typed.
const UNSAFE: f64 = 9_007_199_254_740_992.0;

/// A row or struct. A field that it leaves out is NULL, or a zero value if it is REQUIRED.
pub fn record(given: &Given, fields: &[Field], path: &str) -> Result<Vec<Value>, String> {
    let Given::Object(properties) = given else {
        let subject = if path.is_empty() { "a row".to_owned() } else { format!("`{}`", path.trim_end_matches('.')) };
        return Err(format!("{subject} must be an object, not {}", describe(given)));
    };
    let mut values: Vec<Option<Value>> = vec![None; fields.len()];
    for (name, value) in properties {
        let Some(position) = fields.iter().position(|field| field.name.eq_ignore_ascii_case(name)) else {
            let names: Vec<_> = fields.iter().map(|field| field.name.as_str()).collect();
            let help = did_you_mean(name, &names).unwrap_or_else(|| format!("there are {}", names.join(", ")));
            return Err(format!("there is no column `{path}{name}`; {help}"));
        };
        if values[position].replace(of_field(value, &fields[position], &format!("{path}{name}"))?).is_some() {
            return Err(format!("`{path}{name}` is given twice"));
        }
    }
    Ok(values.into_iter().zip(fields).map(|(value, field)| value.unwrap_or_else(|| omitted(field))).collect())
}

fn of_field(given: &Given, field: &Field, path: &str) -> Result<Value, String> {
    let item = |given: &Given| match (given, &field.kind) {
        (Given::Null, _) => Ok(Value::Null),
        (_, FieldKind::Struct(fields)) => record(given, fields, &format!("{path}.")).map(Value::Struct),
        (_, FieldKind::Scalar(ty)) => scalar(given, ty).map_err(|why| format!("`{path}`: {why}")),
    };
    match (field.mode, given) {
        (Mode::Repeated, Given::Array(items)) => items.iter().map(item).collect::<Result<_, _>>().map(Value::Array),
        // A table never gives back a NULL array.
        (Mode::Repeated, Given::Null) => Ok(Value::Array(Vec::new())),
        (Mode::Repeated, _) => Err(format!("`{path}` must be an array, not {}", describe(given))),
        _ => item(given),
    }
}

fn omitted(field: &Field) -> Value {
    match (field.mode, &field.kind) {
        (Mode::Nullable, _) => Value::Null,
        (Mode::Repeated, _) => Value::Array(Vec::new()),
        (Mode::Required, FieldKind::Struct(fields)) => Value::Struct(fields.iter().map(omitted).collect()),
        (Mode::Required, FieldKind::Scalar(ty)) => zero(ty),
    }
}

fn zero(ty: &Type) -> Value {
    let text = match ty {
        Type::Interval => return Value::Interval(Interval::default()),
        Type::Bool => "false",
        Type::Int64 | Type::Float64 | Type::Numeric | Type::BigNumeric => "0",
        Type::Date | Type::DateTime | Type::Timestamp => "1970-01-01",
        Type::Time => "00:00:00",
        Type::Json => "null",
        Type::Geography => "POINT(0 0)",
        Type::Range(_) => "[UNBOUNDED, UNBOUNDED)",
        _ => "",
    };
    Value::parse(text, ty).unwrap_or(Value::Null)
}

pub fn scalar(given: &Given, ty: &Type) -> Result<Value, String> {
    let would_change = || format!("{ty} cannot hold {} exactly", describe(given));
    let exact = |text: &str| {
        let number = parse_decimal(text).ok_or_else(|| format!("{} is not a valid {ty}", describe(given)))?;
        match ty {
            Type::Int64 => Value::parse(&number.normalized().to_plain_string(), ty).ok(),
            _ => fit(number.clone(), ty).filter(|held| *held == number).map(Value::Decimal),
        }
        .ok_or_else(would_change)
    };
    match (given, ty) {
        (Given::Null, _) => Ok(Value::Null),
        (Given::Bool(truth), Type::Bool) => Ok(Value::Bool(*truth)),
        (Given::Number(number), Type::Float64) => Ok(Value::Float64(*number)),
        (Given::Number(number), _) if ty.is_number() && number.is_finite() && number.abs() >= UNSAFE => {
            Err(format!("a JavaScript number as large as {number} has lost digits; write it as a bigint or a string"))
        }
        (Given::Number(number), _) if ty.is_number() => exact(&number.to_string()),
        (Given::BigInt(text) | Given::String(text), Type::Int64 | Type::Numeric | Type::BigNumeric) => exact(text),
        (Given::BigInt(digits), Type::Float64) => Value::parse(digits, ty),
        (Given::Bytes(bytes), Type::Bytes) => Ok(Value::Bytes(bytes.clone())),
        (Given::String(text), Type::Bytes) => data_encoding::BASE64
            .decode(text.as_bytes())
            .map(Value::Bytes)
            .map_err(|_| format!("{text:?} is not base64; write BYTES in base64 or as a Uint8Array")),
        (Given::Date(time), Type::Timestamp) => Ok(Value::Timestamp(*time)),
        (Given::Date(time), Type::DateTime) => Ok(Value::DateTime(time.naive_utc())),
        (Given::Date(time), Type::Date) if time.time() == NaiveTime::MIN => Ok(Value::Date(time.date_naive())),
        (Given::Date(_), Type::Date) => Err(would_change()),
        (Given::String(text), Type::Json) => Value::parse(text, ty)
            .map_err(|_| format!("{text:?} is not JSON text; for a JSON string, keep its double quotes inside")),
        (_, Type::Json) => Value::parse(&json_text(given)?, ty),
        (Given::String(text), _) if *ty != Type::Bool => Value::parse(text, ty),
        _ => Err(format!("{} is not a valid {ty}", describe(given))),
    }
}

fn json_text(given: &Given) -> Result<String, String> {
    let joined = |parts: Result<Vec<String>, String>| parts.map(|parts| parts.join(","));
    Ok(match given {
        Given::Null => "null".to_owned(),
        Given::Bool(truth) => truth.to_string(),
        Given::Number(number) if number.abs() < UNSAFE && number.fract() == 0.0 => number.to_string(),
        Given::Number(number) if number.is_finite() => format!("{number:?}"),
        Given::BigInt(digits) => digits.clone(),
        Given::String(text) => Json::from(text.as_str()).to_string(),
        Given::Array(items) => format!("[{}]", joined(items.iter().map(json_text).collect())?),
        Given::Object(properties) => {
            let member =
                |(name, value): &(String, Given)| Ok(format!("{}:{}", Json::from(name.as_str()), json_text(value)?));
            format!("{{{}}}", joined(properties.iter().map(member).collect())?)
        }
        Given::Number(_) | Given::Date(_) | Given::Bytes(_) => {
            return Err(format!("JSON cannot hold {}", describe(given)));
        }
    })
}

/// The type that a value has where nothing asks for one. `None` for NULL and `[]`.
pub fn natural_type(given: &Given) -> Option<Type> {
    Some(match given {
        Given::Null => return None,
        Given::Bool(_) => Type::Bool,
        Given::Number(number) if number.fract() != 0.0 || number.abs() >= UNSAFE => Type::Float64,
        Given::Number(_) | Given::BigInt(_) => Type::Int64,
        Given::String(_) => Type::String,
        Given::Date(_) => Type::Timestamp,
        Given::Bytes(_) => Type::Bytes,
        Given::Array(items) => Type::array(common_type(items.iter())?),
        Given::Object(properties) => Type::Struct(
            properties
                .iter()
                .map(|(name, value)| crate::model::StructField {
                    name: Some(name.clone()),
                    ty: natural_type(value).unwrap_or(Type::Int64),
                })
                .collect(),
        ),
    })
}

pub fn common_type<'a>(values: impl Iterator<Item = &'a Given>) -> Option<Type> {
    values
        .filter_map(natural_type)
        .reduce(|first, later| if later == Type::Float64 && first == Type::Int64 { later } else { first })
}

pub fn describe(given: &Given) -> String {
    match given {
        Given::Null => "null".to_owned(),
        Given::Bool(truth) => truth.to_string(),
        Given::Number(number) => number.to_string(),
        Given::BigInt(digits) => digits.clone(),
        Given::String(text) => format!("{text:?}"),
        Given::Date(time) => time.to_rfc3339(),
        Given::Bytes(_) => "a Uint8Array".to_owned(),
        Given::Array(_) => "an array".to_owned(),
        Given::Object(_) => "an object".to_owned(),
    }
}
