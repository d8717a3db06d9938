//! A GoogleSQL value. Its `Type` travels beside it: a NULL, an empty array and a decimal do not show theirs.

use bigdecimal::BigDecimal;
use chrono::{DateTime, NaiveDate, NaiveDateTime, NaiveTime, Utc};

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    Null,
    Bool(bool),
    Int64(i64),
    Float64(f64),
    /// NUMERIC or BIGNUMERIC.
    Decimal(BigDecimal),
    String(String),
    Bytes(Vec<u8>),
    Date(NaiveDate),
    Time(NaiveTime),
    DateTime(NaiveDateTime),
    Timestamp(DateTime<Utc>),
    Interval(Interval),
    /// Its text.
    Json(String),
    /// Well-known text.
    Geography(String),
    Array(Vec<Value>),
    /// Fields by position.
    Struct(Vec<Value>),
    /// Start and end; `Null` is unbounded.
    Range(Box<(Value, Value)>),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Interval {
    pub months: i32,
    pub days: i32,
    pub micros: i64,
}

/// A query's result.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Rows {
    pub columns: Vec<(String, super::Type)>,
    pub rows: Vec<Vec<Value>>,
}
