FROM UNNEST([1, 2, 3]) AS n |> EXTEND n * 2 AS twice, SUM(n) OVER () AS total |> WHERE n > 1 |> ORDER BY n DESC |> LIMIT 1

-- A table's alias keeps the values that it had.
FROM (SELECT 1 AS a, 2 AS b, 3 AS c) AS t |> SET a = a * 10 |> DROP b |> RENAME c AS d |> EXTEND t.a AS old, t.b

FROM UNNEST([1, 2, 3]) AS n |> AGGREGATE SUM(n) AS total DESC GROUP BY MOD(n, 2) AS odd

FROM (SELECT 1 AS a, 2 AS b) |> AGGREGATE COUNT(*) AS size GROUP AND ORDER BY ROLLUP (a, b)

(SELECT 1 AS k) AS l |> LEFT JOIN (SELECT 1 AS k, 'x' AS v) AS r ON l.k = r.k |> SELECT l.k, v |> AS joined |> SELECT joined

FROM UNNEST([1, 1, 2]) AS n |> DISTINCT |> WHERE ROW_NUMBER() OVER (ORDER BY n) = 2

SELECT 1 AS a |> WITH more AS (SELECT 2 AS a) |> UNION ALL BY NAME (FROM more), (SELECT 3 AS a) |> EXCEPT DISTINCT (SELECT 1)
|> ORDER BY 1 |> SELECT a * 2 AS twice

SELECT 1 AS x, 2 AS y |> UNPIVOT (n FOR axis IN (x, y)) |> PIVOT (SUM(n) FOR axis IN ('y', 'x'))

WITH RECURSIVE t AS (SELECT 1 AS n |> UNION ALL (FROM t |> WHERE n < 3 |> SELECT n + 1)) FROM t |> AGGREGATE SUM(n) AS total

FROM UNNEST([1, 2]) AS n |> WINDOW SUM(n) OVER () AS total |> ORDER BY n
