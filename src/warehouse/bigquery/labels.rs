//! The labels in which datoria remembers things about a table, view or dataset, in the same write as the change itself.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value};

use super::access;
use super::fields::text;
use crate::plan::migrate::Labels;

/// A hash of the definition that was last migrated. A listing shows it, which spares a request for each table.
pub const DEFINITION: &str = "datoria_definition";
/// On a rebuilt table that kept its rows: the `origin` of the one that it replaced.
pub const ORIGIN: &str = "datoria_origin";
/// With a number after it: short hashes of the keys that a migration set.
const MANAGED: &str = "datoria_labels_";
const HASH_LENGTH: usize = 7;
const HASHES_PER_LABEL: usize = 9;

pub fn hash(text: &str, length: usize) -> String {
    blake3::hash(text.as_bytes()).to_hex()[..length].to_owned()
}

/// Tells a table from an earlier one of the same name, whose ledger records say nothing about it.
pub fn origin(resource: &Value) -> String {
    text(&resource["labels"][ORIGIN]).or_else(|| text(&resource["creationTime"])).unwrap_or_default()
}

fn all(resource: &Value) -> impl Iterator<Item = (&str, &str)> {
    let labels = resource["labels"].as_object().into_iter().flatten();
    labels.filter_map(|(key, value)| Some((key.as_str(), value.as_str()?)))
}

pub fn read(resource: &Value) -> Labels {
    let hashes: BTreeSet<&[u8]> = all(resource)
        .filter(|(key, _)| key.starts_with(MANAGED))
        .flat_map(|(_, hashes)| hashes.as_bytes().chunks(HASH_LENGTH))
        .collect();
    let values: BTreeMap<_, _> = all(resource)
        .filter(|(key, _)| ![DEFINITION, ORIGIN].contains(key) && !key.starts_with(MANAGED))
        .filter(|(key, _)| !key.starts_with(access::LABEL_PREFIX))
        .map(|(key, value)| (key.to_owned(), value.to_owned()))
        .collect();
    let managed = values.keys().filter(|key| hashes.contains(hash(key, HASH_LENGTH).as_bytes())).cloned().collect();
    Labels { values, managed }
}

/// All the labels of a new object.
pub fn write(wanted: &Labels, definition: Option<&str>) -> Map<String, Value> {
    let hashes: Vec<_> = wanted.managed.iter().map(|key| hash(key, HASH_LENGTH)).collect();
    let managed = hashes.chunks(HASHES_PER_LABEL).enumerate().map(|(n, some)| (format!("{MANAGED}{n}"), some.concat()));
    let definition = definition.map(|hash| (DEFINITION.to_owned(), hash.to_owned()));
    wanted.values.clone().into_iter().chain(managed).chain(definition).map(|(key, value)| (key, value.into())).collect()
}

/// A patch that touches no label of anyone else's. A null removes one.
pub fn patch(resource: &Value, wanted: &Labels, definition: Option<&str>) -> Value {
    let managed = read(resource).managed;
    let ours =
        all(resource).filter(|(key, _)| managed.contains(*key) || *key == DEFINITION || key.starts_with(MANAGED));
    let mut patch: Map<_, _> = ours.map(|(key, _)| (key.to_owned(), Value::Null)).collect();
    let theirs = |key: &String| wanted.values.contains_key(key) && !wanted.managed.contains(key);
    patch.extend(write(wanted, definition).into_iter().filter(|(key, _)| !theirs(key)));
    Value::Object(patch)
}
