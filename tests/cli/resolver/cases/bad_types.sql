SELECT id + 'a' FROM orders WHERE amount

SELECT items.sku, id.x, id[0] FROM orders

SELECT CASE WHEN id = 1 THEN day ELSE id END, [1, 'a'], [[1]] FROM orders

SELECT CAST(id AS FLOAT), CAST(id AS NUMERIC(10, 2)), CAST(day AS INT64), CAST(extra AS STRING) FROM orders

SELECT DATE '2025-02-30', day = 'soon', INTERVAL '1:2' YEAR TO MONTH FROM orders

SELECT (SELECT 1, 2), id IN (SELECT name FROM users), STRUCT<a INT64>(1, 2) FROM orders

SELECT 1 FROM orders, UNNEST(id) ORDER BY address LIMIT -1

SELECT 1 FROM orders FULL JOIN UNNEST(tags) ON TRUE

CREATE TEMP FUNCTION next(n ANY TYPE) AS (n + 1);
CREATE TEMP FUNCTION size(s STRING) RETURNS INT64 LANGUAGE js AS 'return s.length';
SELECT next('a'), size(1), size()
