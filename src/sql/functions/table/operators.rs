//! Operators, under names that start with `$`.

use super::scalar;
use crate::sql::functions::{Flow, Function};

pub const FUNCTIONS: &[Function] = &[
    scalar(
        "$add",
        "NUMBER, NUMBER -> NUMBER; DATE, INT64 -> DATE; INT64, DATE -> DATE; INTERVAL, INTERVAL -> INTERVAL; \
         TIMESTAMP, INTERVAL -> TIMESTAMP; INTERVAL, TIMESTAMP -> TIMESTAMP; DATETIME, INTERVAL -> DATETIME; \
         INTERVAL, DATETIME -> DATETIME",
    ),
    scalar(
        "$subtract",
        "NUMBER, NUMBER -> NUMBER; DATE, INT64 -> DATE; MOMENT, MOMENT -> INTERVAL; TIME, TIME -> INTERVAL; \
         INTERVAL, INTERVAL -> INTERVAL; TIMESTAMP, INTERVAL -> TIMESTAMP; DATETIME, INTERVAL -> DATETIME",
    ),
    scalar("$multiply", "NUMBER, NUMBER -> NUMBER; INTERVAL, INT64 -> INTERVAL; INT64, INTERVAL -> INTERVAL"),
    scalar("$divide", "REAL, REAL -> REAL; INTERVAL, INT64 -> INTERVAL"),
    scalar("$negate", "NUMBER -> NUMBER; INTERVAL -> INTERVAL"),
    scalar("$plus", "NUMBER -> NUMBER; INTERVAL -> INTERVAL"),
    scalar("$concat", "TEXT, TEXT -> TEXT; ARRAY<T>, ARRAY<T> -> ARRAY<T>; PRINTABLE, PRINTABLE -> STRING"),
    scalar("$bit_and", "INT64, INT64 -> INT64; BYTES, BYTES -> BYTES"),
    scalar("$bit_or", "INT64, INT64 -> INT64; BYTES, BYTES -> BYTES"),
    scalar("$bit_xor", "INT64, INT64 -> INT64; BYTES, BYTES -> BYTES"),
    scalar("$bit_not", "INT64 -> INT64; BYTES -> BYTES"),
    scalar("$shift_left", "INT64, INT64 -> INT64; BYTES, INT64 -> BYTES"),
    scalar("$shift_right", "INT64, INT64 -> INT64; BYTES, INT64 -> BYTES"),
    scalar("$equal", "T, T -> BOOL where equatable"),
    scalar("$not_equal", "T, T -> BOOL where equatable"),
    scalar("$less", "T, T -> BOOL where orderable"),
    scalar("$less_or_equal", "T, T -> BOOL where orderable"),
    scalar("$greater", "T, T -> BOOL where orderable"),
    scalar("$greater_or_equal", "T, T -> BOOL where orderable"),
    scalar("$and", "BOOL, BOOL... -> BOOL"),
    scalar("$or", "BOOL, BOOL... -> BOOL"),
    scalar("$not", "BOOL -> BOOL"),
    scalar("$is_true", "BOOL -> BOOL"),
    scalar("$is_false", "BOOL -> BOOL"),
    scalar("$is_null", "ANY -> BOOL"),
    scalar("$is_distinct_from", "T, T -> BOOL where groupable"),
    scalar("$between", "T, T, T -> BOOL where orderable"),
    scalar("$in", "T, T, T... -> BOOL where equatable"),
    scalar("$in_array", "T, ARRAY<T> -> BOOL where equatable"),
    scalar("$like", "TEXT, TEXT -> BOOL"),
    scalar("$like_any", "TEXT, TEXT, TEXT... -> BOOL"),
    scalar("$like_all", "TEXT, TEXT, TEXT... -> BOOL"),
    scalar("$not_like_any", "TEXT, TEXT, TEXT... -> BOOL"),
    scalar("$not_like_all", "TEXT, TEXT, TEXT... -> BOOL"),
    scalar("$like_any_array", "TEXT, ARRAY<TEXT> -> BOOL"),
    scalar("$like_all_array", "TEXT, ARRAY<TEXT> -> BOOL"),
    scalar("$not_like_any_array", "TEXT, ARRAY<TEXT> -> BOOL"),
    scalar("$not_like_all_array", "TEXT, ARRAY<TEXT> -> BOOL"),
    scalar("$offset", "ARRAY<T>, INT64 -> T").flow(Flow::Element),
    scalar("$ordinal", "ARRAY<T>, INT64 -> T").flow(Flow::Element),
    scalar("$safe_offset", "ARRAY<T>, INT64 -> T").flow(Flow::Element),
    scalar("$safe_ordinal", "ARRAY<T>, INT64 -> T").flow(Flow::Element),
    scalar("$json_member", "JSON, STRING -> JSON"),
    scalar("$json_subscript", "JSON, INT64 -> JSON; JSON, STRING -> JSON"),
    scalar(
        "$extract",
        "DATE, date_field -> INT64; TIMESTAMP, datetime_field, STRING? -> INT64; \
         DATETIME, datetime_field -> INT64; TIME, time_part -> INT64; INTERVAL, interval_field -> INT64",
    ),
    scalar("$interval", "INT64, datetime_step -> INTERVAL"),
];

/// How SQL writes an operator.
pub fn symbol(name: &str) -> Option<String> {
    let symbol = match name.strip_prefix('$')? {
        "add" | "plus" => "+",
        "subtract" | "negate" => "-",
        "multiply" => "*",
        "divide" => "/",
        "concat" => "||",
        "bit_and" => "&",
        "bit_or" => "|",
        "bit_xor" => "^",
        "bit_not" => "~",
        "shift_left" => "<<",
        "shift_right" => ">>",
        "equal" => "=",
        "not_equal" => "!=",
        "less" => "<",
        "less_or_equal" => "<=",
        "greater" => ">",
        "greater_or_equal" => ">=",
        "in_array" => "IN UNNEST",
        "json_member" => ".",
        "json_subscript" => "[]",
        subscript @ ("offset" | "ordinal" | "safe_offset" | "safe_ordinal") => return Some(subscript.to_uppercase()),
        words => return Some(words.replace("_array", "_unnest").replace('_', " ").to_uppercase()),
    };
    Some(symbol.to_owned())
}
