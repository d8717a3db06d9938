//! The labels in which an object remembers which of its access settings datoria made.
//!
//! A setting is claimed before it is made, and given up after it is removed. So a crash can leave a claim on nothing,
//! which is harmless, but never a setting that datoria made and would not take back.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Map, Value, json};

use crate::model::DatasetId;
use crate::plan::migrate::{AccessShape, Setting};
use crate::warehouse::bigquery::labels::hash;

/// A hash of the access that was last migrated to the end. The names of the claims' labels start with this too.
pub const CONFIRMED: &str = "datoria_access";
pub const GRANTS: &str = "grants";
pub const POLICIES: &str = "policies";
const AUTHORIZATIONS: &str = "authorized";
const HASH_LENGTH: usize = 7;
const LONGEST_VALUE: usize = 63;

/// The value of `CONFIRMED` once this access is migrated. An object without any has no labels of ours.
pub fn confirmation(wanted: &AccessShape) -> Value {
    if wanted.is_empty() { Value::Null } else { hash(&json!(wanted).to_string(), 32).into() }
}

pub fn labels(resource: &Value) -> impl Iterator<Item = (&String, &Value)> {
    resource["labels"].as_object().into_iter().flatten().filter(|(key, _)| key.starts_with(CONFIRMED))
}

pub fn is_confirmed(resource: &Value, wanted: &AccessShape) -> bool {
    if wanted.is_empty() {
        return labels(resource).next().is_none();
    }
    resource["labels"][CONFIRMED] == confirmation(wanted)
}

/// The family of labels that a setting's claim belongs to, and its text there.
fn claim(setting: &Setting) -> (&'static str, String) {
    match setting {
        Setting::Grant(grant) => (GRANTS, hash(&format!("{} {}", grant.role, grant.principal), HASH_LENGTH)),
        Setting::Policy(name) => (POLICIES, hash(name, HASH_LENGTH)),
        Setting::Key => ("key", hash("", HASH_LENGTH)),
        // An authorization is kept in the other dataset, which a hash would not let us find again.
        Setting::Authorization(dataset) => (AUTHORIZATIONS, escaped(&format!("{dataset},"))),
    }
}

/// The claims of one family, which run on from each numbered label to the next.
pub fn of_family(resource: &Value, family: &str) -> String {
    (0..).map_while(|number| resource["labels"][format!("{CONFIRMED}_{family}_{number}")].as_str()).collect()
}

pub fn authorizations(resource: &Value) -> BTreeSet<DatasetId> {
    unescaped(&of_family(resource, AUTHORIZATIONS)).split(',').filter_map(DatasetId::parse).collect()
}

pub fn has(resource: &Value, setting: &Setting) -> bool {
    if let Setting::Authorization(dataset) = setting {
        return authorizations(resource).contains(dataset);
    }
    let (family, text) = claim(setting);
    of_family(resource, family).as_bytes().chunks(HASH_LENGTH).any(|own| own == text.as_bytes())
}

/// A patch that makes `own` the resource's claims.
pub fn patch(resource: &Value, own: &BTreeSet<Setting>, confirmation: &Value) -> Value {
    let mut families = BTreeMap::<_, String>::new();
    own.iter().map(claim).for_each(|(family, text)| families.entry(family).or_default().push_str(&text));
    let mut patch: Map<_, _> = labels(resource).map(|(key, _)| (key.clone(), Value::Null)).collect();
    for (family, text) in families {
        for (number, part) in text.as_bytes().chunks(LONGEST_VALUE).enumerate() {
            patch.insert(format!("{CONFIRMED}_{family}_{number}"), String::from_utf8_lossy(part).into());
        }
    }
    patch.insert(CONFIRMED.to_owned(), confirmation.clone());
    json!({ "labels": patch })
}

/// A label's value has no capitals or dots, so each of those becomes `-` and its two hexadecimal digits.
fn escaped(text: &str) -> String {
    let is_plain = |byte: u8| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_';
    text.bytes()
        .map(|byte| if is_plain(byte) { char::from(byte).to_string() } else { format!("-{byte:02x}") })
        .collect()
}

fn unescaped(text: &str) -> String {
    let mut parts = text.split('-');
    let start = parts.next().unwrap_or_default().to_owned();
    parts.fold(start, |text, part| {
        let (digits, rest) = part.split_at_checked(2).unwrap_or_default();
        format!("{text}{}{rest}", u8::from_str_radix(digits, 16).map_or('?', char::from))
    })
}
