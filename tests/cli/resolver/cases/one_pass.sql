-- Four independent mistakes.
SELECT day, SUM(amont) AS total, UPPER(user_id) AS who FROM orders WHERE dya > '2025-01-01' GROUP BY user_id

-- One typo, however far its value travels.
WITH a AS (SELECT amont AS x, id FROM orders), b AS (SELECT x + 1 AS y, STRUCT(x) AS s FROM a GROUP BY x)
SELECT y.z, s.x[0], SUM(y) FROM b, UNNEST(y) AS e GROUP BY y, s UNION ALL SELECT 1, 'a', 2

-- A table that is not known hides only its own columns.
WITH a AS (SELECT * FROM ordres) SELECT whatever, u.nmae FROM a JOIN users AS u USING (id) GROUP BY 1 ORDER BY 7

-- A syntax error ends at its closing bracket.
WITH a AS (SELECT 1 +), b AS (SELECT ABS(1 2) AS n, nmae FROM users) SELECT a.anything, n FROM a, b

SELECT user_id, COUNT(*) FROM orders GROUP BY usr_id

SELECT DATE_TRUN(day, MONTH), SUMM(amount) FROM orders HAVING SUMM(amount) > 1

CREATE TEMP FUNCTION f(n INT64) AS (m + 1); SELECT f(1), f(2)

SELECT ARRAY_CONCAT([STRUCT('a' AS s)], [STRUCT<s STRING>(nmae)]) FROM users

SELECT day, SUM(amont) FROM orders
