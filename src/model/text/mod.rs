//! Values to and from text, as GoogleSQL's casts and literals spell them.

pub mod civil;
pub mod intervals;
pub mod json_document;
pub mod numbers;
pub mod zone;

use super::{Type, Value};
use json_document::{Json, WideNumbers};
use zone::Zone;

impl Value {
    /// What `CAST(text AS ty)` gives. JSON and GEOGRAPHY, which have no such cast, are read as their literals are.
    pub fn parse(text: &str, ty: &Type) -> Result<Value, String> {
        let parsed = match ty {
            Type::String => Some(Value::String(text.to_owned())),
            Type::Bytes => Some(Value::Bytes(text.as_bytes().to_vec())),
            Type::Geography => Some(Value::Geography(text.to_owned())),
            Type::Bool if text.eq_ignore_ascii_case("true") => Some(Value::Bool(true)),
            Type::Bool => text.eq_ignore_ascii_case("false").then_some(Value::Bool(false)),
            Type::Int64 => numbers::parse_integer(text).map(Value::Int64),
            Type::Float64 => text.trim_ascii().parse().ok().map(Value::Float64),
            Type::Numeric | Type::BigNumeric => {
                numbers::parse_decimal(text).and_then(|number| numbers::fit(number, ty)).map(Value::Decimal)
            }
            Type::Date => civil::parse_date(text).map(Value::Date),
            Type::Time => civil::parse_time(text).map(Value::Time),
            Type::DateTime => civil::parse_datetime(text).map(Value::DateTime),
            Type::Timestamp => civil::parse_timestamp(text, Zone::UTC).map(Value::Timestamp),
            Type::Interval => intervals::parse(text).map(Value::Interval),
            Type::Json => return Json::parse(text, WideNumbers::Round).map(|json| Value::Json(json.to_string())),
            Type::Range(element) => return parse_range(text, element),
            Type::Array(_) | Type::Struct(_) | Type::Unknown => None,
        };
        parsed.ok_or_else(|| format!("{} is not a valid {ty}", excerpt(text)))
    }

    /// What `CAST(value AS STRING)` gives. Values without that cast are spelt for people.
    pub fn text(&self) -> String {
        let joined = |values: &[Value]| values.iter().map(Value::text).collect::<Vec<_>>().join(", ");
        let bound = |value: &Value| if *value == Value::Null { "UNBOUNDED".to_owned() } else { value.text() };
        match self {
            Self::Null => "NULL".to_owned(),
            Self::Bool(value) => value.to_string(),
            Self::Int64(value) => value.to_string(),
            Self::Float64(value) => numbers::float_text(*value),
            Self::Decimal(value) => numbers::decimal_text(value),
            Self::String(text) | Self::Json(text) | Self::Geography(text) => text.clone(),
            Self::Bytes(bytes) => String::from_utf8_lossy(bytes).into_owned(),
            Self::Date(date) => civil::date_text(*date),
            Self::Time(time) => civil::time_text(*time),
            Self::DateTime(datetime) => civil::datetime_text(*datetime),
            Self::Timestamp(instant) => civil::timestamp_text(*instant, Zone::UTC),
            Self::Interval(interval) => intervals::text(*interval),
            Self::Array(elements) => format!("[{}]", joined(elements)),
            Self::Struct(fields) => format!("({})", joined(fields)),
            Self::Range(bounds) => format!("[{}, {})", bound(&bounds.0), bound(&bounds.1)),
        }
    }

    /// A range between two values of one type, of which either may be `Null`.
    pub fn range(start: Value, end: Value) -> Result<Value, String> {
        let ascends = match (&start, &end) {
            (Self::Date(start), Self::Date(end)) => start < end,
            (Self::DateTime(start), Self::DateTime(end)) => start < end,
            (Self::Timestamp(start), Self::Timestamp(end)) => start < end,
            _ => true,
        };
        if !ascends {
            return Err(format!("a range must start before it ends, and [{}, {}) does not", start.text(), end.text()));
        }
        Ok(Self::Range(Box::new((start, end))))
    }
}

fn parse_range(text: &str, element: &Type) -> Result<Value, String> {
    let inner = text.trim_ascii().strip_prefix('[').and_then(|rest| rest.strip_suffix(')'));
    let Some((start, end)) = inner.and_then(|inner| inner.split_once(',')) else {
        return Err(format!("{} is not a valid RANGE<{element}>: it must look like [start, end)", excerpt(text)));
    };
    let bound = |text: &str| match text.trim_ascii() {
        word if word.eq_ignore_ascii_case("UNBOUNDED") || word.eq_ignore_ascii_case("NULL") => Ok(Value::Null),
        text => Value::parse(text, element),
    };
    Value::range(bound(start)?, bound(end)?)
}

/// Users' text for a message: quoted, and cut if it is long.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The unread end of a text, for small parsers.
#[derive(Clone, Copy)]
pub struct TextCursor<'a>(pub &'a str);

impl<'a> TextCursor<'a> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn peek(&self) -> Option<char> {
        self.0.chars().next()
    }

    pub fn take_char(&mut self) -> Option<char> {
        let next = self.peek()?;
        self.0 = &self.0[next.len_utf8()..];
        Some(next)
    }

    pub fn eat(&mut self, prefix: &str) -> bool {
        self.0.strip_prefix(prefix).map(|rest| self.0 = rest).is_some()
    }

    pub fn eat_any_case(&mut self, prefix: &str) -> bool {
        let found = self.0.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix));
        if found {
            self.0 = &self.0[prefix.len()..];
        }
        found
    }

    pub fn require(&mut self, prefix: &str) -> Option<()> {
        self.eat(prefix).then_some(())
    }

    pub fn take_while(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.0.split_at(self.0.find(|c| !wanted(c)).unwrap_or(self.0.len()));
        self.0 = rest;
        taken
    }

    pub fn take_digits(&mut self) -> &'a str {
        self.take_while(|c| c.is_ascii_digit())
    }

    pub fn skip_space(&mut self) {
        self.0 = self.0.trim_start();
    }

    /// A number of as many digits as there are, up to `most`.
    pub fn number(&mut self, least: usize, most: usize) -> Option<i64> {
        let count = self.0.bytes().take(most).take_while(u8::is_ascii_digit).count();
        let number = self.0[..count].parse().ok().filter(|_| count >= least)?;
        self.0 = &self.0[count..];
        Some(number)
    }

    /// Takes a `+` or `-` if there is one.
    pub fn sign(&mut self) -> i64 {
        if self.eat("-") {
            return -1;
        }
        self.eat("+");
        1
    }

    /// Microseconds from a point and up to six digits, or 0 if no point follows.
    pub fn fraction(&mut self) -> Option<i64> {
        if !self.eat(".") {
            return Some(0);
        }
        let digits = self.take_digits();
        let missing = 6usize.checked_sub(digits.len())?;
        Some(digits.parse::<i64>().ok()? * 10i64.pow(missing as u32))
    }
}
