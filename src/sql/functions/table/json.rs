//! JSON functions.

use super::scalar;
use crate::sql::functions::Function;

pub const FUNCTIONS: &[Function] = &[
    scalar("BOOL", "JSON -> BOOL"),
    scalar("LAX_BOOL", "JSON -> BOOL"),
    scalar("INT64", "JSON -> INT64"),
    scalar("LAX_INT64", "JSON -> INT64"),
    scalar("FLOAT64", "JSON, wide_number_mode: STRING? -> FLOAT64"),
    scalar("LAX_FLOAT64", "JSON -> FLOAT64"),
    scalar(
        "STRING",
        "TIMESTAMP, STRING? -> STRING; JSON -> STRING; DATE -> STRING; DATETIME -> STRING; TIME -> STRING",
    ),
    scalar("LAX_STRING", "JSON -> STRING"),
    scalar("JSON_TYPE", "JSON -> STRING"),
    scalar("JSON_EXTRACT", "STRING, STRING -> STRING; JSON, STRING -> JSON"),
    scalar("JSON_QUERY", "STRING, STRING -> STRING; JSON, STRING -> JSON"),
    scalar("JSON_EXTRACT_SCALAR", "STRING, STRING? -> STRING; JSON, STRING? -> STRING"),
    scalar("JSON_VALUE", "STRING, STRING? -> STRING; JSON, STRING? -> STRING"),
    scalar("JSON_EXTRACT_ARRAY", "STRING, STRING? -> ARRAY<STRING>; JSON, STRING? -> ARRAY<JSON>"),
    scalar("JSON_QUERY_ARRAY", "STRING, STRING? -> ARRAY<STRING>; JSON, STRING? -> ARRAY<JSON>"),
    scalar("JSON_EXTRACT_STRING_ARRAY", "STRING, STRING? -> ARRAY<STRING>; JSON, STRING? -> ARRAY<STRING>"),
    scalar("JSON_VALUE_ARRAY", "STRING, STRING? -> ARRAY<STRING>; JSON, STRING? -> ARRAY<STRING>"),
    scalar("JSON_FLATTEN", "JSON -> ARRAY<JSON>"),
    scalar("JSON_KEYS", "JSON, max_depth: INT64?, mode => STRING? -> ARRAY<STRING>"),
    scalar("JSON_ARRAY", "ANY... -> JSON"),
    scalar("JSON_OBJECT", "STRING..., ANY... -> JSON; ARRAY<STRING>, ARRAY<T> -> JSON"),
    scalar("JSON_ARRAY_APPEND", "JSON, STRING, ANY, STRING..., ANY..., append_each_element => BOOL? -> JSON"),
    scalar("JSON_ARRAY_INSERT", "JSON, STRING, ANY, STRING..., ANY..., insert_each_element => BOOL? -> JSON"),
    scalar("JSON_SET", "JSON, STRING, ANY, STRING..., ANY..., create_if_missing => BOOL? -> JSON"),
    scalar("JSON_REMOVE", "JSON, STRING, STRING... -> JSON"),
    scalar("JSON_STRIP_NULLS", "JSON, STRING?, include_arrays => BOOL?, remove_empty => BOOL? -> JSON"),
    scalar("PARSE_JSON", "STRING, wide_number_mode => STRING? -> JSON"),
    scalar("TO_JSON", "ANY, stringify_wide_numbers => BOOL? -> JSON"),
    scalar("TO_JSON_STRING", "ANY, pretty_print: BOOL? -> STRING"),
];
