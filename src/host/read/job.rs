//! Jobs of every kind.

pub mod operation;

use super::fragment::fragment;
use super::value::Js;
use super::{data, partition, table};
use crate::host::graph::Kind;
use crate::model::{
    ColumnName, Dependency, Fold, Fragment, History, Job, JobKind, Piece, PieceKind, Restate, Selector,
};

pub fn job(js: Js) -> Option<Job> {
    let options: &[&str] = match js.get("kind").as_str() {
        Some("fullRefresh") => &["kind", "query", "maxAge"],
        Some("operation") => &["kind", "script", "produces", "maxAge"],
        Some("merge") => &["kind", "source", "key", "orderBy", "deleted"],
        Some("history") => &["kind", "source", "key", "orderBy", "deleted", "tracked", "snapshots"],
        _ => &["query", "startPartition", "endPartition", "protected", "restate"],
    };
    let is_operation = operation::is_operation(js);
    let identity: &[&str] = if is_operation { &["name"] } else { &["name", "destination"] };
    let known = js.only(&[identity, options, &["after", "metadata"]].concat());
    let destination = if is_operation { operation::id(js) } else { table::destination(js) };
    let (name, after) = (js.get("name").str(), operation::after(js));
    let (query, kind) = match js.get("kind").as_str() {
        Some("fullRefresh") => {
            let max_age = js.get("maxAge").optional(Js::duration);
            (fragment(js.get("query")), max_age.map(|max_age| JobKind::FullRefresh { max_age }))
        }
        Some("operation") => (fragment(js.get("script")), operation::operation(js).map(JobKind::Operation)),
        Some(kind @ ("merge" | "history")) => {
            fold(js, kind == "history").map(|fold| (reading(&fold), JobKind::Fold(fold))).unzip()
        }
        _ => (fragment(js.get("query")), Some(JobKind::Transformation)),
    };
    let [start, end] = ["startPartition", "endPartition"].map(|key| js.get(key).optional(partition::partition));
    let metadata = js.get("metadata").optional(metadata);
    let (protected, restate) = (js.get("protected").optional(Js::bool), js.get("restate").optional(restate));
    known?;
    let job = Job { after: after?, protected: protected?, restate: restate?, ..Job::new(name?, destination?, query?) };
    Some(Job { kind: kind?, start: start?, end: end?, metadata: metadata?.unwrap_or_default(), at: js.at(), ..job })
}

fn fold(js: Js, is_history: bool) -> Option<Fold> {
    let source = table::relation(js.get("source"));
    let (key, order_by) = (some_columns(js.get("key")), some_columns(js.get("orderBy")));
    let deleted = js.get("deleted").optional(column);
    let (tracked, snapshots) = (js.get("tracked").optional(some_columns), js.get("snapshots").optional(Js::bool));
    let history = History { tracked: tracked?, snapshots: snapshots?.unwrap_or(false) };
    Some(Fold {
        source: source?,
        source_at: js.get("source").used_at(),
        key: key?,
        order_by: order_by?,
        deleted: deleted?,
        history: is_history.then_some(history),
    })
}

/// A query that reads what the job reads.
fn reading(fold: &Fold) -> Fragment {
    let log = PieceKind::Read(Dependency::new(fold.source.clone(), Selector::All));
    let pieces = [PieceKind::Raw("SELECT * FROM ".into()), log].map(|kind| Piece { kind, at: fold.source_at.clone() });
    Fragment(pieces.into())
}

fn column(js: Js) -> Option<ColumnName> {
    Some(ColumnName { name: js.string()?, at: js.used_at() })
}

/// One name, or a list that is not empty.
fn some_columns(js: Js) -> Option<Vec<ColumnName>> {
    if js.as_str().is_some() {
        return column(js).map(|column| vec![column]);
    }
    let columns = js.of_kind(Kind::Array, "a column's name, or a list of names")?.list(column)?;
    if columns.is_empty() { js.refuse(format!("`{}` needs at least one column", js.name), None) } else { Some(columns) }
}

fn restate(js: Js) -> Option<Restate> {
    match js.as_str() {
        Some("all") => Some(Restate::All),
        Some(text) if text.contains(' ') => js.duration().map(Restate::Last),
        _ => js.expected("\"all\", or a span of time such as \"14 days\","),
    }
}

fn metadata(js: Js) -> Option<serde_json::Map<String, serde_json::Value>> {
    let js = js.of_kind(Kind::Object, "an object")?;
    js.get("tags").optional_list(Js::str)?;
    if let serde_json::Value::Object(metadata) = data::json(data::given(js)?) { Some(metadata) } else { None }
}
