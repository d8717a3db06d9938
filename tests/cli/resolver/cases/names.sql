-- A range variable hides a column, and stands for the row.
WITH t AS (SELECT 1 AS t, 2 AS u) SELECT t, t.t AS inner_t FROM t

-- ORDER BY prefers an alias, and WHERE knows only the column.
SELECT -n AS n FROM UNNEST([1, 2, 3]) AS n WHERE n > 1 ORDER BY n

SELECT t.a AS t FROM (SELECT 1 AS a, 2 AS b UNION ALL SELECT 2, 1) AS t ORDER BY t.b

SELECT * EXCEPT (b) REPLACE (a * 10 AS a), s.* FROM (SELECT 1 AS a, 2 AS b, STRUCT(3 AS c, 4 AS d) AS s)

SELECT *, pair, a FROM UNNEST([STRUCT(1 AS a, 'x' AS b)]) AS pair WITH OFFSET

SELECT a, v FROM (SELECT AS VALUE STRUCT(1 AS a)) AS v

SELECT AS STRUCT 1 AS a, 'x' AS b

SELECT (SELECT AS STRUCT MIN(e) AS least, MAX(e) AS most FROM UNNEST(list) AS e).* FROM (SELECT [3, 1, 2] AS list)

-- The innermost meaning wins, and the outer query fills in the rest.
SELECT (SELECT a + b FROM (SELECT 10 AS a)) AS total FROM (SELECT 1 AS a, 2 AS b)

WITH a AS (SELECT 1 AS n), b AS (WITH a AS (SELECT n + 1 AS n FROM a) SELECT * FROM A) SELECT * FROM a, b

-- An item is not computed for the rows that HAVING or QUALIFY drops.
SELECT 1 / n AS inverse FROM UNNEST([0, 2]) AS n GROUP BY n HAVING n > 0

SELECT n * 2 AS twice, SUM(n) OVER running AS total FROM UNNEST([1, 2, 3]) AS n
QUALIFY RANK() OVER (ORDER BY twice DESC) < 3 AND total > 1
WINDOW ordered AS (ORDER BY n), running AS (ordered ROWS UNBOUNDED PRECEDING) ORDER BY 1
