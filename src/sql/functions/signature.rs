//! The notation of the function table.
//!
//! `STRING, INT64? -> STRING; BYTES -> BYTES` is two overloads, of which the first wins a tie.
//!
//! | written | means |
//! | --- | --- |
//! | `INT64?`, `INT64...` | optional; any number. Several `...` in a row repeat together |
//! | `name: INT64`, `name => INT64` | may be given by name; must be |
//! | `T`, `U` | one type throughout: the supertype of its arguments |
//! | `ANY`, `PRINTABLE` | any type; any that casts to STRING, and is cast |
//! | `TEXT`, `NUMBER`, `REAL`, `EXACT`, `MOMENT` | an overload for each type of that group in `GROUPS` |
//! | `date_part` and other lower-case words | a keyword from that list in `keywords.rs` |
//! | `where orderable`, `equatable`, `groupable` | what `T` must be |
//! | `where computed` | not for a string literal, which is to be coerced instead |
//! | `where decimal` | only if every argument is already NUMERIC or BIGNUMERIC |

use super::keywords::{self, Keywords};
use crate::model::{StructField, TextCursor, Type};

const GROUPS: [(&str, &[&str]); 5] = [
    ("TEXT", &["STRING", "BYTES"]),
    ("NUMBER", &["INT64", "FLOAT64", "NUMERIC", "BIGNUMERIC"]),
    ("REAL", &["FLOAT64", "NUMERIC", "BIGNUMERIC"]),
    ("EXACT", &["INT64", "NUMERIC", "BIGNUMERIC"]),
    ("MOMENT", &["DATE", "DATETIME", "TIMESTAMP"]),
];

pub struct Signature {
    pub params: Vec<Param>,
    pub result: Pattern,
    pub condition: Option<Condition>,
    /// The decimal type that a group stands for here. An argument must have it: `SQRT(2)` is a FLOAT64.
    pub decimal: Option<Type>,
    /// Its parameters, for messages.
    pub text: String,
}

pub struct Param {
    pub name: Option<String>,
    pub named_only: bool,
    pub pattern: Pattern,
    pub count: Count,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Count {
    One,
    Optional,
    Repeated,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Condition {
    Orderable,
    Equatable,
    Groupable,
    Computed,
    Decimal,
}

pub enum Pattern {
    Exact(Type),
    /// `T` is 0 and `U` is 1.
    Variable(usize),
    Array(Box<Pattern>),
    Struct(Vec<(String, Pattern)>),
    Any,
    Printable,
    Keyword(&'static Keywords),
}

impl Pattern {
    /// `None` if the pattern leaves its argument as it is.
    pub fn instance(&self, variables: &[Type; 2]) -> Option<Type> {
        match self {
            Self::Exact(ty) => Some(ty.clone()),
            Self::Variable(index) => Some(variables[*index].clone()),
            Self::Array(element) => element.instance(variables).map(Type::array),
            Self::Struct(fields) => {
                let field = |(name, pattern): &(String, Pattern)| {
                    Some(StructField { name: Some(name.clone()), ty: pattern.instance(variables)? })
                };
                fields.iter().map(field).collect::<Option<_>>().map(Type::Struct)
            }
            Self::Printable => Some(Type::String),
            Self::Any | Self::Keyword(_) => None,
        }
    }
}

pub fn parse(notation: &str) -> Option<Vec<Signature>> {
    let mut signatures = Vec::new();
    for overload in notation.split(';').map(str::trim).filter(|overload| !overload.is_empty()) {
        match GROUPS.iter().find(|(group, _)| overload.contains(*group)) {
            None => signatures.push(signature(overload, None)?),
            Some((group, members)) => {
                for member in *members {
                    let decimal = Type::scalar(member).filter(|ty| matches!(ty, Type::Numeric | Type::BigNumeric));
                    signatures.push(signature(&overload.replace(*group, member), decimal)?);
                }
            }
        }
    }
    Some(signatures)
}

fn signature(text: &str, decimal: Option<Type>) -> Option<Signature> {
    let (listed, result) = text.split_once("->")?;
    let (result, condition) = result.split_once(" where ").unwrap_or((result, ""));
    let condition = match condition {
        "" => None,
        "orderable" => Some(Condition::Orderable),
        "equatable" => Some(Condition::Equatable),
        "groupable" => Some(Condition::Groupable),
        "decimal" => Some(Condition::Decimal),
        "computed" => Some(Condition::Computed),
        _ => return None,
    };
    let mut cursor = TextCursor(listed.trim());
    let mut params = Vec::new();
    while !cursor.is_empty() {
        params.push(param(&mut cursor)?);
        cursor.eat(", ");
    }
    let result = pattern(&mut TextCursor(result.trim()))?;
    Some(Signature { params, result, condition, decimal, text: listed.trim().to_owned() })
}

fn word<'a>(cursor: &mut TextCursor<'a>) -> &'a str {
    cursor.take_while(|c| c.is_ascii_alphanumeric() || c == '_')
}

fn param(cursor: &mut TextCursor) -> Option<Param> {
    let mut ahead = *cursor;
    let first = word(&mut ahead);
    let named_only = ahead.eat(" => ");
    let name = (named_only || ahead.eat(": ")).then(|| first.to_owned());
    if name.is_some() {
        *cursor = ahead;
    }
    let pattern = pattern(cursor)?;
    let count = match (cursor.eat("?"), cursor.eat("...")) {
        (true, _) => Count::Optional,
        (_, true) => Count::Repeated,
        _ => Count::One,
    };
    Some(Param { name, named_only, pattern, count })
}

fn pattern(cursor: &mut TextCursor) -> Option<Pattern> {
    let name = word(cursor);
    if !cursor.eat("<") {
        return match name {
            "T" => Some(Pattern::Variable(0)),
            "U" => Some(Pattern::Variable(1)),
            "ANY" => Some(Pattern::Any),
            "PRINTABLE" => Some(Pattern::Printable),
            _ => keywords::named(name).map(Pattern::Keyword).or_else(|| Type::scalar(name).map(Pattern::Exact)),
        };
    }
    let nested = match name {
        "ARRAY" => Pattern::Array(Box::new(pattern(cursor)?)),
        "RANGE" => Pattern::Exact(Type::Range(Type::scalar(word(cursor))?.into())),
        "STRUCT" => {
            let mut fields = Vec::new();
            while fields.is_empty() || cursor.eat(", ") {
                let name = word(cursor).to_owned();
                cursor.require(" ")?;
                fields.push((name, pattern(cursor)?));
            }
            Pattern::Struct(fields)
        }
        _ => return None,
    };
    cursor.require(">").map(|()| nested)
}
