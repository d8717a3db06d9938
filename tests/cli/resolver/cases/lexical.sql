SELECT 'it\'s' AS a, "say \"hi\"" AS b, '''two
lines''' AS c, r'\d+\'' AS d, 'one' "two" r'\3' AS e

SELECT '\x41\101\u00e9\U0001F600' AS escapes, b'\xff\000' AS bytes, RB'\x' AS raw_bytes, b'a' b'b' AS joined

SELECT 0x1F AS hex, -9223372036854775808 AS least, .5 AS a, 1. AS b, 1e3 AS c, 2.5E-1 AS d, 1-.5 AS e, 1--1
AS f

SELECT /* inside */ 1 AS `select`, # to the end
  2 AS `a b`, STRUCT(3 AS `from`).from, -- a reserved word after a dot
;

SELECT DATE '2025-1-5' AS a, TIME '01:02:03' AS b, DATETIME '2025-01-05 01:02:03' AS c,
  TIMESTAMP '2025-01-05 01:00:00+01' AS d, NUMERIC '1.50' AS e, JSON '{"a": 1}' AS f,
  RANGE<DATE> '[2025-01-01, UNBOUNDED)' AS g, INTERVAL '1-2' YEAR TO MONTH AS h, INTERVAL -90 MINUTE AS i

-- A literal that becomes a decimal keeps the digits that a FLOAT64 would lose.
SELECT CAST(12345678901234567890.123456789 AS NUMERIC) AS a, NUMERIC '0' + 12345678901234567890.123456789 AS b

SELECT ARRAY<STRUCT<a INT64, b ARRAY<STRING>>>[(1, ['x']), (2, NULL)][1].a, STRUCT<FLOAT64, DATE>(1, '2025-01-01') AS typed,
  CAST((1, NULL) AS STRUCT<n STRING, d DATE>).n, CAST([] AS ARRAY<DATE>) AS nothing
