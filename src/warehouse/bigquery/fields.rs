//! A table's `schema`, to and from columns.

use std::sync::Arc;

use serde_json::{Value, json};

use crate::model::{Mode, Type};
use crate::plan::migrate::{Column, ColumnKind};

pub fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

pub fn text(value: &Value) -> Option<String> {
    value.as_str().filter(|text| !text.is_empty()).map(str::to_owned)
}

pub fn children(column: &Column) -> &[Column] {
    match &column.kind {
        ColumnKind::Struct(columns) => columns,
        ColumnKind::Scalar(_) => &[],
    }
}

/// `holder` is a schema or a RECORD field.
pub fn columns(holder: &Value) -> Vec<Column> {
    items(&holder["fields"]).iter().map(column).collect()
}

fn column(field: &Value) -> Column {
    let scalar = |name: &Value| name.as_str().and_then(Type::scalar).unwrap_or(Type::Unknown);
    Column {
        name: text(&field["name"]).unwrap_or_default(),
        kind: match field["type"].as_str() {
            Some("RECORD" | "STRUCT") => ColumnKind::Struct(columns(field)),
            Some("RANGE") => ColumnKind::Scalar(Type::Range(Arc::new(scalar(&field["rangeElementType"]["type"])))),
            _ => ColumnKind::Scalar(scalar(&field["type"])),
        },
        mode: serde_json::from_value(field["mode"].clone()).unwrap_or(Mode::Nullable),
        description: text(&field["description"]),
        policy_tag: text(&field["policyTags"]["names"][0]),
        renamed_from: None,
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    /// BigQuery cannot move a column, so a change in place adds new ones at the end.
    Live,
    Wanted,
}

pub fn new_fields(wanted: &[Column]) -> Value {
    fields(wanted, &Value::Null, Order::Wanted)
}

/// The fields for `wanted`, keeping what `live` says beyond our model: defaults, precision, collation, policy tags.
pub fn fields(wanted: &[Column], live: &Value, order: Order) -> Value {
    let old = items(&live["fields"]);
    let position = |column: &Column| {
        old.iter().position(|field| {
            field["name"].as_str().is_some_and(|name| name.eq_ignore_ascii_case(column.former_name()))
        })
    };
    let mut placed: Vec<_> = wanted.iter().map(|column| (position(column), column)).collect();
    if order == Order::Live {
        placed.sort_by_key(|(index, _)| index.unwrap_or(usize::MAX));
    }
    placed.into_iter().map(|(index, column)| field(column, index.map(|index| &old[index]), order)).collect()
}

fn field(wanted: &Column, live: Option<&Value>, order: Order) -> Value {
    let same_type = |live: &&Value| match (&column(live).kind, &wanted.kind) {
        (ColumnKind::Struct(_), ColumnKind::Struct(_)) => true,
        (live, wanted) => live == wanted,
    };
    let mut field = live.filter(same_type).cloned().unwrap_or_else(|| match &wanted.kind {
        ColumnKind::Struct(_) => json!({ "name": wanted.name, "type": "RECORD" }),
        ColumnKind::Scalar(Type::Range(element)) => {
            json!({ "name": wanted.name, "type": "RANGE", "rangeElementType": { "type": element.to_string() } })
        }
        ColumnKind::Scalar(ty) => json!({ "name": wanted.name, "type": ty.to_string() }),
    });
    field["mode"] = json!(wanted.mode);
    if order == Order::Wanted {
        field["name"] = json!(wanted.name);
    }
    if wanted.description.is_some() || field.get("description").is_some() {
        field["description"] = json!(wanted.description.as_deref().unwrap_or_default());
    }
    match (&wanted.kind, wanted.policy_tag.clone().or_else(|| column(live?).policy_tag)) {
        (ColumnKind::Struct(columns), _) => field["fields"] = fields(columns, live.unwrap_or(&Value::Null), order),
        (_, Some(tag)) => field["policyTags"] = json!({ "names": [tag] }),
        (_, None) => {}
    }
    field
}

/// Each declared column, at any depth, that `live` lacks or has with another type: its path, and what is wrong.
pub fn mismatches(declared: &[Column], live: &[Column], parent: &str) -> Vec<(String, String)> {
    let mut found = Vec::new();
    for column in declared {
        let path = format!("{parent}{}", column.name);
        let Some(other) = Column::find(live, &column.name) else {
            found.push((path, "does not exist on BigQuery".to_owned()));
            continue;
        };
        let repeated_alike = (column.mode == Mode::Repeated) == (other.mode == Mode::Repeated);
        match (&column.kind, &other.kind) {
            (ColumnKind::Struct(ours), ColumnKind::Struct(theirs)) if repeated_alike => {
                found.extend(mismatches(ours, theirs, &format!("{path}.")));
            }
            (ours, theirs) if ours == theirs && repeated_alike => {}
            _ => found.push((path, format!("is declared {}, but is {} on BigQuery", column.ty(), other.ty()))),
        }
    }
    found
}
