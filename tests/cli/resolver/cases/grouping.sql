SELECT MOD(n, 2) AS odd, MOD(n, 2) + 10 AS more, SUM(n) AS total FROM UNNEST([1, 2, 3]) AS n
GROUP BY odd HAVING total > 1 ORDER BY COUNT(*)

SELECT s.a, (SELECT s.b + 1) AS next FROM (SELECT STRUCT(1 AS a, 2 AS b) AS s) GROUP BY s

SELECT 'all' AS label, s, s.a, COUNT(*) AS n FROM UNNEST([STRUCT(STRUCT(1 AS a) AS s), STRUCT(STRUCT(1))]) GROUP BY ALL

-- With nothing to group by, GROUP BY ALL gives one row.
SELECT 'all' AS label FROM UNNEST(ARRAY<INT64>[]) GROUP BY ALL

SELECT a, b, GROUPING(b) AS g, COUNT(*) AS n FROM (SELECT 1 AS a, 2 AS b) GROUP BY ROLLUP (a, b) ORDER BY a, b

SELECT a, b, c FROM (SELECT 1 AS a, 2 AS b, 3 AS c) GROUP BY GROUPING SETS (CUBE (a, (b, c)), c, ()) ORDER BY 1, 2, 3

-- Two names for one value are still two keys.
SELECT a, b FROM (SELECT x AS a, x AS b FROM UNNEST([1]) AS x) GROUP BY ROLLUP (a, b) ORDER BY a, b

SELECT n + 1 AS next, SUM(COUNT(*)) OVER () AS everything FROM UNNEST([1, 1, 2]) AS n GROUP BY 1 ORDER BY SUM(next) DESC

SELECT DISTINCT MOD(n, 2) AS odd, COUNT(*) AS size FROM UNNEST([1, 2, 3, 3]) AS n GROUP BY n ORDER BY COUNT(*), MOD(n, 2)

SELECT ARRAY_AGG(t ORDER BY n DESC LIMIT 1)[OFFSET(0)].* FROM (SELECT 1 AS n, 'a' AS s UNION ALL SELECT 2, 'b') AS t

SELECT (SELECT AS STRUCT MOD(n, 2) AS odd).*, COUNT(*) AS size FROM UNNEST([1, 2, 3]) AS n GROUP BY 1 ORDER BY odd

-- An expression is computed from grouped columns where it can be, even if it is also a key.
SELECT a + 1 AS next, b + 1 AS other FROM (SELECT 1 AS a, 2 AS b) GROUP BY GROUPING SETS (a, (a + 1, b + 1)) ORDER BY next
