//! Mathematical and bit functions.

use super::scalar;
use crate::sql::functions::{Function, Volatility};

pub const FUNCTIONS: &[Function] = &[
    scalar("ABS", "NUMBER -> NUMBER"),
    scalar("SIGN", "NUMBER -> NUMBER"),
    scalar("SAFE_NEGATE", "NUMBER -> NUMBER"),
    scalar("ACOS", "FLOAT64 -> FLOAT64"),
    scalar("ACOSH", "FLOAT64 -> FLOAT64"),
    scalar("ASIN", "FLOAT64 -> FLOAT64"),
    scalar("ASINH", "FLOAT64 -> FLOAT64"),
    scalar("ATAN", "FLOAT64 -> FLOAT64"),
    scalar("ATANH", "FLOAT64 -> FLOAT64"),
    scalar("COS", "FLOAT64 -> FLOAT64"),
    scalar("COSH", "FLOAT64 -> FLOAT64"),
    scalar("COT", "FLOAT64 -> FLOAT64"),
    scalar("COTH", "FLOAT64 -> FLOAT64"),
    scalar("CSC", "FLOAT64 -> FLOAT64"),
    scalar("CSCH", "FLOAT64 -> FLOAT64"),
    scalar("SEC", "FLOAT64 -> FLOAT64"),
    scalar("SECH", "FLOAT64 -> FLOAT64"),
    scalar("SIN", "FLOAT64 -> FLOAT64"),
    scalar("SINH", "FLOAT64 -> FLOAT64"),
    scalar("TAN", "FLOAT64 -> FLOAT64"),
    scalar("TANH", "FLOAT64 -> FLOAT64"),
    scalar("ATAN2", "FLOAT64, FLOAT64 -> FLOAT64"),
    scalar("IEEE_DIVIDE", "FLOAT64, FLOAT64 -> FLOAT64"),
    scalar("CBRT", "FLOAT64 -> FLOAT64"),
    scalar("CEIL", "REAL -> REAL"),
    scalar("CEILING", "REAL -> REAL"),
    scalar("FLOOR", "REAL -> REAL"),
    scalar("EXP", "REAL -> REAL"),
    scalar("LN", "REAL -> REAL"),
    scalar("LOG10", "REAL -> REAL"),
    scalar("SQRT", "REAL -> REAL"),
    scalar("LOG", "REAL, REAL? -> REAL"),
    scalar("POW", "REAL, REAL -> REAL"),
    scalar("POWER", "REAL, REAL -> REAL"),
    scalar("SAFE_DIVIDE", "REAL, REAL -> REAL"),
    scalar(
        "ROUND",
        "REAL, INT64? -> REAL; NUMERIC, INT64, rounding_mode: STRING -> NUMERIC; \
         BIGNUMERIC, INT64, rounding_mode: STRING -> BIGNUMERIC",
    ),
    scalar("TRUNC", "REAL, INT64? -> REAL"),
    scalar("DIV", "EXACT, EXACT -> EXACT"),
    scalar("MOD", "EXACT, EXACT -> EXACT"),
    scalar("SAFE_ADD", "NUMBER, NUMBER -> NUMBER"),
    scalar("SAFE_SUBTRACT", "NUMBER, NUMBER -> NUMBER"),
    scalar("SAFE_MULTIPLY", "NUMBER, NUMBER -> NUMBER"),
    scalar("IS_INF", "FLOAT64 -> BOOL"),
    scalar("IS_NAN", "FLOAT64 -> BOOL"),
    scalar("GREATEST", "T, T... -> T where orderable"),
    scalar("LEAST", "T, T... -> T where orderable"),
    scalar("RAND", "-> FLOAT64").volatility(Volatility::Volatile),
    scalar("RANGE_BUCKET", "T, ARRAY<T> -> INT64 where orderable"),
    scalar("BIT_COUNT", "INT64 -> INT64; BYTES -> INT64"),
    scalar(
        "COSINE_DISTANCE",
        "ARRAY<FLOAT64>, ARRAY<FLOAT64> -> FLOAT64; \
         ARRAY<STRUCT<key INT64, value FLOAT64>>, ARRAY<STRUCT<key INT64, value FLOAT64>> -> FLOAT64; \
         ARRAY<STRUCT<key STRING, value FLOAT64>>, ARRAY<STRUCT<key STRING, value FLOAT64>> -> FLOAT64",
    ),
    scalar(
        "EUCLIDEAN_DISTANCE",
        "ARRAY<FLOAT64>, ARRAY<FLOAT64> -> FLOAT64; \
         ARRAY<STRUCT<key INT64, value FLOAT64>>, ARRAY<STRUCT<key INT64, value FLOAT64>> -> FLOAT64; \
         ARRAY<STRUCT<key STRING, value FLOAT64>>, ARRAY<STRUCT<key STRING, value FLOAT64>> -> FLOAT64",
    ),
    scalar("PARSE_NUMERIC", "STRING -> NUMERIC"),
    scalar("PARSE_BIGNUMERIC", "STRING -> BIGNUMERIC"),
];
