//! A value of the JSON type. serde_json's does not do: BigQuery keeps the first of two equal keys, refuses a number
//! that would lose digits, and nests deeper.

use std::collections::BTreeMap;
use std::fmt::{self, Write};

use bigdecimal::BigDecimal;

use super::numbers::split_exponent;
use super::{TextCursor, excerpt};

pub const MAX_DEPTH: usize = 500;

#[derive(Clone, Debug, PartialEq)]
pub enum Json {
    Null,
    Bool(bool),
    /// Within INT64 or its unsigned twin.
    Integer(i128),
    Float(f64),
    String(String),
    Array(Vec<Json>),
    Object(BTreeMap<String, Json>),
}

/// What to do with a number that neither a 64-bit integer nor a FLOAT64 holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WideNumbers {
    Exact,
    Round,
}

impl Json {
    pub fn parse(text: &str, wide: WideNumbers) -> Result<Self, String> {
        let mut cursor = TextCursor(text);
        let parsed = value(&mut cursor, wide, 0).and_then(|json| {
            skip_space(&mut cursor);
            if cursor.is_empty() { Ok(json) } else { Err("there is more after its end".to_owned()) }
        });
        parsed.map_err(|reason| format!("{} is not valid JSON: {reason}", excerpt(text)))
    }

    pub fn number(text: &str, wide: WideNumbers) -> Result<Self, String> {
        let integers = i128::from(i64::MIN)..=i128::from(u64::MAX);
        if let Some(integer) = text.parse().ok().filter(|integer| integers.contains(integer)) {
            return Ok(Self::Integer(integer));
        }
        let float = text.parse::<f64>().ok().filter(|float| float.is_finite());
        let float = float.ok_or_else(|| format!("the number {} is too large", excerpt(text)))?;
        let decimal = |text: &str| text.parse::<BigDecimal>().ok().map(|number| number.normalized());
        if wide == WideNumbers::Exact && decimal(text) != decimal(&format!("{float:e}")) {
            return Err(format!("the number {} would lose digits", excerpt(text)));
        }
        Ok(Self::Float(float))
    }
}

pub fn skip_space(cursor: &mut TextCursor) {
    cursor.0 = cursor.0.trim_start_matches([' ', '\t', '\n', '\r']);
}

fn value(cursor: &mut TextCursor, wide: WideNumbers, depth: usize) -> Result<Json, String> {
    skip_space(cursor);
    if depth >= MAX_DEPTH && cursor.0.starts_with(['[', '{']) {
        return Err(format!("it is nested more than {MAX_DEPTH} deep"));
    }
    if cursor.eat("[") {
        let mut elements = Vec::new();
        while has_next(cursor, "]", elements.is_empty())? {
            elements.push(value(cursor, wide, depth + 1)?);
        }
        Ok(Json::Array(elements))
    } else if cursor.eat("{") {
        let mut members = BTreeMap::new();
        while has_next(cursor, "}", members.is_empty())? {
            skip_space(cursor);
            let key = cursor.require("\"").and_then(|()| string(cursor)).ok_or("a key must be a string")?;
            skip_space(cursor);
            cursor.require(":").ok_or("a `:` must follow a key")?;
            let member = value(cursor, wide, depth + 1)?;
            members.entry(key).or_insert(member);
        }
        Ok(Json::Object(members))
    } else if cursor.eat("\"") {
        Ok(Json::String(string(cursor).ok_or("a string is malformed")?))
    } else if cursor.eat("null") {
        Ok(Json::Null)
    } else if cursor.eat("true") {
        Ok(Json::Bool(true))
    } else if cursor.eat("false") {
        Ok(Json::Bool(false))
    } else {
        Json::number(number_text(cursor).ok_or("a value is missing or malformed")?, wide)
    }
}

fn has_next(cursor: &mut TextCursor, close: &str, first: bool) -> Result<bool, String> {
    skip_space(cursor);
    if cursor.eat(close) {
        Ok(false)
    } else if first || cursor.eat(",") {
        Ok(true)
    } else {
        Err(format!("a `,` or `{close}` is missing"))
    }
}

pub fn number_text<'a>(cursor: &mut TextCursor<'a>) -> Option<&'a str> {
    let start = cursor.0;
    let digits = |cursor: &mut TextCursor| (!cursor.take_digits().is_empty()).then_some(());
    cursor.eat("-");
    if !cursor.eat("0") {
        digits(cursor)?;
    }
    if cursor.eat(".") {
        digits(cursor)?;
    }
    if cursor.eat_any_case("e") {
        cursor.sign();
        digits(cursor)?;
    }
    Some(&start[..start.len() - cursor.0.len()])
}

/// The rest of a string whose opening quote has been read.
fn string(cursor: &mut TextCursor) -> Option<String> {
    let mut text = String::new();
    loop {
        text.push_str(cursor.take_while(|c| c != '"' && c != '\\' && c >= ' '));
        match cursor.take_char()? {
            '\\' => text.push(escape(cursor)?),
            last => return (last == '"').then_some(text),
        }
    }
}

/// What follows a backslash.
pub fn escape(cursor: &mut TextCursor) -> Option<char> {
    let unit = |cursor: &mut TextCursor| {
        let digits = cursor.0.get(..4).filter(|digits| !digits.starts_with('+'))?;
        cursor.0 = &cursor.0[4..];
        u16::from_str_radix(digits, 16).ok()
    };
    Some(match cursor.take_char()? {
        'b' => '\x08',
        'f' => '\x0c',
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        'u' => match unit(cursor)? {
            high @ 0xD800..0xDC00 => {
                cursor.require("\\u")?;
                char::decode_utf16([high, unit(cursor)?]).next()?.ok()?
            }
            single => char::from_u32(single.into())?,
        },
        same @ ('"' | '\\' | '/') => same,
        _ => return None,
    })
}

/// A JSON string, with its quotes.
pub struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for c in self.0.chars() {
            match c {
                '"' => f.write_str("\\\""),
                '\\' => f.write_str("\\\\"),
                '\x08' => f.write_str("\\b"),
                '\x0c' => f.write_str("\\f"),
                '\n' => f.write_str("\\n"),
                '\r' => f.write_str("\\r"),
                '\t' => f.write_str("\\t"),
                ..' ' => write!(f, "\\u{:04x}", u32::from(c)),
                _ => f.write_char(c),
            }?;
        }
        f.write_char('"')
    }
}

/// Without white space, and with keys in order.
impl fmt::Display for Json {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let comma = |position: usize| if position == 0 { "" } else { "," };
        match self {
            Self::Null => f.write_str("null"),
            Self::Bool(value) => write!(f, "{value}"),
            Self::Integer(value) => write!(f, "{value}"),
            Self::Float(value) => match split_exponent(&format!("{value:e}")) {
                (_, -4..15) if value.fract() == 0.0 => write!(f, "{value}.0"),
                (_, -4..15) => write!(f, "{value}"),
                (mantissa, exponent) => write!(f, "{mantissa}e{exponent:+03}"),
            },
            Self::String(text) => write!(f, "{}", Quoted(text)),
            Self::Array(elements) => {
                f.write_char('[')?;
                for (position, element) in elements.iter().enumerate() {
                    write!(f, "{}{element}", comma(position))?;
                }
                f.write_char(']')
            }
            Self::Object(members) => {
                f.write_char('{')?;
                for (position, (key, member)) in members.iter().enumerate() {
                    write!(f, "{}{}:{member}", comma(position), Quoted(key))?;
                }
                f.write_char('}')
            }
        }
    }
}
