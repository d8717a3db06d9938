//! A call with constant arguments is computed in Rust, and one on columns by DuckDB where `scalars` has a template.
//! The two must agree on awkward values, errors included.

use crate::support::Project;

const STRINGS: &[&str] = &["''", "'a'", "'Ab,,c d'", "'ß\\u0301é😀,İ'", "'a\\x00%_'", "'aaa'"];
const BYTES: &[&str] = &["b''", "b'\\x00\\xffA'"];
const INTEGERS: &[&str] =
    &["0", "1", "-1", "7", "-13", "109500", "253402300800", "9223372036854775807", "-9223372036854775808"];
const FLOATS: &[&str] = &[
    "0.0",
    "-0.5",
    "1.45",
    "2.675",
    "0.125",
    "-1234.5678",
    "1e308",
    "5e-324",
    "CAST('inf' AS FLOAT64)",
    "CAST('nan' AS FLOAT64)",
];
const DECIMALS: &[&str] =
    &["NUMERIC '0'", "NUMERIC '-2.345'", "NUMERIC '0.5'", "NUMERIC '99999999999999999999999999999.999'"];
const DATES: &[&str] = &[
    "DATE '0001-01-01'",
    "DATE '0999-05-31'",
    "DATE '1969-12-28'",
    "DATE '2024-02-29'",
    "DATE '2021-01-03'",
    "DATE '9999-12-31'",
];
const DATETIMES: &[&str] =
    &["DATETIME '0001-01-01'", "DATETIME '1969-12-31 23:59:59.5'", "DATETIME '2024-01-31 12:30:45.123456'"];
const TIMESTAMPS: &[&str] = &[
    "TIMESTAMP '0001-01-01'",
    "TIMESTAMP '1969-12-31 23:59:59.9995'",
    "TIMESTAMP '2024-12-30 12:30:45.123456'",
    "TIMESTAMP '9999-12-31 23:59:59.999999'",
];

/// Each of `calls`, with `$1` and `$2` taken from `firsts` and `seconds`, NULL included.
fn agree(firsts: &[&str], seconds: &[&str], calls: &[impl AsRef<str>]) {
    let with_null = |values: &[&str]| {
        let null = format!("IF(FALSE, {}, NULL)", values[0]);
        values.iter().map(|value| (*value).to_owned()).chain([null]).collect::<Vec<_>>()
    };
    let (firsts, seconds) = (with_null(firsts), with_null(seconds));
    let pairs: Vec<_> = firsts.iter().flat_map(|first| seconds.iter().map(move |second| (first, second))).collect();
    let project = Project::empty();
    for call in calls.iter().map(AsRef::as_ref) {
        let spelt =
            |first: &str, second: &str| format!("FORMAT('%T', {})", call.replace("$1", first).replace("$2", second));
        let rows: Vec<_> =
            pairs.iter().map(|(x, y)| format!("STRUCT({x} AS x, {y} AS y, {} AS rust)", spelt(x, y))).collect();
        let native = spelt("x", "y");
        let sql = format!(
            "SELECT FORMAT('%T', (x, y)), rust, {native} FROM UNNEST([{}]) WHERE rust != {native}",
            rows.join(", ")
        );
        assert_eq!(project.rows(&sql), serde_json::json!([]), "{call}");
    }
}

fn for_each(parts: &str, call: &str) -> Vec<String> {
    parts.split(' ').map(|part| call.replace("PART", part)).collect()
}

#[test]
fn strings_agree() {
    let calls = [
        "(LENGTH($1), BYTE_LENGTH($1), UPPER($1), LOWER($1), CAST($1 AS BYTES), SPLIT($1), SPLIT($1, 'aa'))",
        "(SUBSTR($1, 0, 2), SUBSTR($1, 2), SUBSTR($1, 3, 0), SUBSTR($1, 99, 1), LEFT($1, 2), RIGHT($1, 2), RIGHT($1, 0))",
        "($1 || $2, STARTS_WITH($1, $2), ENDS_WITH($1, $2), STRPOS($1, $2), REPLACE($1, $2, '-'), GREATEST($1, $2))",
        "($1 LIKE '', $1 LIKE '_', $1 LIKE '%é_,%', $1 LIKE 'a%', $1 LIKE '%a%a%')",
    ];
    agree(STRINGS, STRINGS, &calls);
    agree(BYTES, BYTES, &["(LENGTH($1), BYTE_LENGTH($1), TO_HEX($1), LEAST($1, $2))"]);
}

#[test]
fn numbers_agree() {
    let integers = [
        "(SAFE_ADD($1, $2), SAFE_SUBTRACT($1, $2), SAFE_MULTIPLY($1, $2), SAFE_DIVIDE($1, $2), LEAST($1, $2))",
        "(SAFE.DIV($1, $2), SAFE.MOD($1, $2), DIV($1, 2), MOD($1, 3), SAFE.ABS($1), SIGN($1), CAST($1 AS STRING))",
        "(SAFE.TIMESTAMP_SECONDS($1), SAFE.TIMESTAMP_MILLIS($1), SAFE.TIMESTAMP_MICROS($1), $1 & $2, $1 | $2, $1 ^ $2)",
    ];
    agree(INTEGERS, INTEGERS, &integers);
    agree(&["-3", "4"], &["-3", "0", "9"], &["(GENERATE_ARRAY($1, $2), GENERATE_ARRAY($1, $2, 4))"]);
    let floats = [
        "(SAFE_ADD($1, $2), SAFE_MULTIPLY($1, $2), SAFE_DIVIDE($1, $2), SAFE.POW($1, $2), IEEE_DIVIDE($1, $2))",
        "(SAFE.SQRT($1), SAFE.EXP($1), SAFE.LN($1), SAFE.LOG10($1), ABS($1), IS_INF($1), IS_NAN($1))",
        "(ROUND($1), ROUND($1, 1), ROUND($1, 2), TRUNC($1), CEIL($1), FLOOR($1), SAFE_CAST($1 AS INT64))",
    ];
    agree(FLOATS, FLOATS, &floats);
    agree(DECIMALS, DECIMALS, &["(CAST($1 AS FLOAT64), ABS($1), GREATEST($1, $2))"]);
}

#[test]
fn dates_and_times_agree() {
    agree(DATES, INTEGERS, &for_each("DAY WEEK MONTH YEAR", "SAFE.DATE_ADD($1, INTERVAL $2 PART)"));
    agree(DATETIMES, INTEGERS, &for_each("MICROSECOND DAY QUARTER", "SAFE.DATETIME_SUB($1, INTERVAL $2 PART)"));
    agree(TIMESTAMPS, INTEGERS, &for_each("SECOND HOUR", "SAFE.TIMESTAMP_ADD($1, INTERVAL $2 PART)"));
    agree(&DATES[1..5], &INTEGERS[..6], &["($1 + $2, $1 - $2)"]);
    let by_part = "(DATE_DIFF($1, $2, PART), SAFE.DATE_TRUNC($1, PART), EXTRACT(PART FROM $1))";
    agree(DATES, DATES, &for_each("DAY WEEK ISOWEEK MONTH QUARTER YEAR ISOYEAR", by_part));
    agree(DATETIMES, DATETIMES, &for_each("SECOND DAY WEEK ISOWEEK MONTH", by_part));
    agree(TIMESTAMPS, TIMESTAMPS, &for_each("SECOND MINUTE HOUR DAY", by_part));
    let of_dates =
        "(UNIX_DATE($1), TIMESTAMP($1), CAST($1 AS STRING), FORMAT_DATE('%Y/%m %d', $1), EXTRACT(DAYOFWEEK FROM $1))";
    agree(DATES, &["0"], &[of_dates]);
    let of_timestamps = [
        "(UNIX_SECONDS($1), UNIX_MILLIS($1), UNIX_MICROS($1), DATE($1), DATETIME($1), EXTRACT(DATE FROM $1))",
        "(FORMAT_TIMESTAMP('%Y%m%dT%H:%M:%S', $1), EXTRACT(DAYOFYEAR FROM $1))",
    ];
    agree(TIMESTAMPS, &["0"], &of_timestamps);
}
