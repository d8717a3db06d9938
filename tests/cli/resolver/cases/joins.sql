WITH l AS (SELECT 'l' AS a, 1 AS k), r AS (SELECT 2.5 AS k, 'r' AS b)
SELECT *, l.k AS left_k FROM l FULL JOIN r USING (k) ORDER BY k

WITH l AS (SELECT 1 AS k), r AS (SELECT 2 AS k) SELECT k FROM l RIGHT JOIN r USING (k)

SELECT * FROM UNNEST([1, 2]) AS n JOIN UNNEST([2, 3]) AS n USING (n)

SELECT * FROM UNNEST([STRUCT(1 AS k, 'a' AS x)]) JOIN UNNEST([STRUCT('b' AS y, 1 AS k)]) USING (k)

WITH t AS (SELECT 1 AS id, STRUCT(['a', 'b'] AS list) AS s UNION ALL SELECT 2, STRUCT(ARRAY<STRING>[]))
SELECT id, list, position FROM t LEFT JOIN t.s.list WITH OFFSET AS position ORDER BY id, position

WITH t AS (SELECT [1, 2, 3] AS list) SELECT (SELECT SUM(e) FROM t.list AS e) AS total FROM t

-- The last condition belongs to the first join.
WITH a AS (SELECT 1 AS x), b AS (SELECT 1 AS y), c AS (SELECT 2 AS z)
SELECT * FROM a LEFT JOIN b JOIN c ON y = z ON x = y

SELECT * FROM ((SELECT 1 AS x) AS a CROSS JOIN (SELECT 2 AS y) AS b), (((SELECT 3 AS z)))
