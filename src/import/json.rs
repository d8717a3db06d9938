//! Reads values out of an artifact. A missing key or a value of the wrong type reads as nothing.

use std::collections::BTreeMap;

use serde_json::Value;

/// The text of a JSON string, unless it is blank.
pub fn text(value: &Value) -> Option<String> {
    value.as_str().map(str::trim).filter(|text| !text.is_empty()).map(str::to_owned)
}

/// The items of a JSON list. Both tools also take one item in place of a list.
pub fn list(value: &Value) -> &[Value] {
    match value {
        Value::Array(items) => items,
        Value::Null => &[],
        one => std::slice::from_ref(one),
    }
}

pub fn texts(value: &Value) -> Vec<String> {
    list(value).iter().filter_map(text).collect()
}

pub fn entries(value: &Value) -> impl Iterator<Item = (&String, &Value)> + Clone {
    value.as_object().into_iter().flatten()
}

pub fn labels(value: &Value) -> BTreeMap<String, String> {
    let spell = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    entries(value).map(|(key, value)| (key.clone(), spell(value))).collect()
}
