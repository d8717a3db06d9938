CREATE TEMP FUNCTION last(list ANY TYPE) AS (list[ORDINAL(ARRAY_LENGTH(list))]);
CREATE TEMPORARY FUNCTION half(n FLOAT64) RETURNS FLOAT64 AS (n / last([1, 2])) OPTIONS (description = 'x');
SELECT last(['a', 'b']) AS a, HALF(3) AS b, half(n => 5) AS c

-- A column hides a parameter.
CREATE TEMP FUNCTION total(n INT64, list ARRAY<INT64>) AS ((SELECT SUM(n) FROM UNNEST(list) AS n) + n);
SELECT total(100, [1, 2]) AS total

CREATE TEMP FUNCTION odd(n INT64) AS (MOD(n, 2) = 1);
SELECT NOT odd(n) AS even, COUNT(*) AS size FROM UNNEST([1, 2, 3]) AS n GROUP BY odd(n) ORDER BY even

SELECT STRING_AGG(DISTINCT s, '-' ORDER BY s DESC LIMIT 2) AS a, ANY_VALUE(s HAVING MIN s) AS b,
  ARRAY_AGG(s IGNORE NULLS ORDER BY s) AS c FROM UNNEST(['a', 'b', NULL, 'c', 'c']) AS s
