//! User-defined functions: scalar, aggregate and table functions.

use std::cmp::Reverse;

use super::fragment::fragment;
use super::value::Js;
use super::{schema, table};
use crate::host::graph::Kind;
use crate::model::{Param, Udf, UdfBody, UdfId, UdfKind};

pub fn id(js: Js) -> Option<UdfId> {
    match js.kind() {
        Some(Kind::TemporaryUdf) => js.get("name").string().map(UdfId::Temporary),
        Some(Kind::AggregateUdf) if !js.get("dataset").is_given() => js.get("name").string().map(UdfId::Temporary),
        _ => table::object_id(js).map(UdfId::Persistent),
    }
}

pub fn udf(js: Js) -> Option<Udf> {
    let options = ["dataset", "name", "params", "body", "returns", "description"];
    let (known, kind, body) = match js.kind() {
        Some(Kind::TableFunction) => (
            js.only(&["dataset", "name", "params", "query", "schema", "description"]),
            js.get("schema").optional(schema::schema).map(|schema| UdfKind::Table { schema }),
            fragment(js.get("query")).map(UdfBody::Sql),
        ),
        Some(Kind::AggregateUdf) => (js.only(&options), Some(UdfKind::Aggregate), aggregate_body(js.get("body"))),
        Some(Kind::PersistentUdf) => (js.only(&options), Some(UdfKind::Scalar), body(js.get("body"))),
        _ => (js.only(&options[1..]), Some(UdfKind::Scalar), body(js.get("body"))),
    };
    let is_aggregate = js.kind() == Some(Kind::AggregateUdf);
    let (id, params) = (id(js), js.get("params").optional_list(|js| param(js, is_aggregate)));
    let returns = js.get("returns").optional(schema::sql_type);
    let description = js.get("description").optional(Js::string);
    known?;
    let standard_code = match &body {
        Some(UdfBody::Js(code)) => in_standard_layout(code, &js.reader.graph.function_texts),
        _ => None,
    };
    Some(Udf {
        id: id?,
        kind: kind?,
        params: params?,
        body: body?,
        standard_code,
        returns: returns?,
        description: description?,
        at: js.at(),
    })
}

/// `code` with the standard text of each function that was put into it, whole or as its statements alone.
fn in_standard_layout(code: &str, texts: &[(String, String)]) -> Option<String> {
    fn statements(text: &str) -> Option<&str> {
        text.get(text.find('{')? + 1..text.rfind('}')?).filter(|inside| !inside.trim().is_empty())
    }
    let wholes = texts.iter().map(|(written, standard)| (written.as_str(), standard.as_str()));
    let insides = wholes.clone().filter_map(|(written, standard)| statements(written).zip(statements(standard)));
    if let Some((_, standard)) = insides.clone().find(|(written, _)| written.trim() == code) {
        return Some(standard.trim().to_owned());
    }
    let present: Vec<_> = wholes.chain(insides).filter(|(written, _)| code.contains(written)).collect();
    let (mut done, mut rest) = (String::new(), code);
    loop {
        let found = present.iter().filter_map(|pair| Some((rest.find(pair.0)?, pair)));
        // A function's text holds those of the functions inside it, so the first and longest is taken.
        let Some((start, (written, standard))) = found.min_by_key(|(start, pair)| (*start, Reverse(pair.0.len())))
        else {
            return (!present.is_empty()).then(|| done + rest);
        };
        done.extend([&rest[..start], *standard]);
        rest = &rest[start + written.len()..];
    }
}

fn param(js: Js, of_aggregate: bool) -> Option<Param> {
    let js = js.of_kind(Kind::Param, "parameters, each made by BQRoutine.Param,")?;
    js.only(&["name", "type", "aggregate"])?;
    let (name, ty, aggregate) = (js.get("name").string(), js.get("type"), js.get("aggregate").optional(Js::bool)?);
    if aggregate.is_some() && !of_aggregate {
        return js.refuse("`aggregate` is only for a parameter of BQUdf.Aggregate".to_owned(), None);
    }
    let ty = if ty.get("name").as_str() == Some("ANY TYPE") { None } else { Some(schema::sql_type(ty)?) };
    Some(Param { name: name?, ty, not_aggregate: aggregate == Some(false) })
}

fn body(js: Js) -> Option<UdfBody> {
    let js = js.of_kind(Kind::Body, "BQUdf.Body.Sql(...) or BQUdf.Body.Js(...)")?;
    let code = Js { name: "body", ..js.get("code") };
    match js.get("language").str()? {
        "js" => code.string().map(UdfBody::Js),
        _ => fragment(code).map(UdfBody::Sql),
    }
}

/// It can only be SQL, so a bare fragment will do.
fn aggregate_body(js: Js) -> Option<UdfBody> {
    if js.kind() == Some(Kind::Fragment) {
        return fragment(js).map(UdfBody::Sql);
    }
    match body(js)? {
        UdfBody::Js(_) => js.refuse("an aggregate function's body must be SQL".to_owned(), Some("use BQUdf.Body.Sql")),
        sql => Some(sql),
    }
}
