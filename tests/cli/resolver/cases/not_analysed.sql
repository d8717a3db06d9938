SELECT a, b.c FROM `bigquery-public-data.samples.natality` WHERE d > 1

SELECT * FROM other-project-42.sales.orders_2024 JOIN users USING (id)

SELECT table_name FROM region-eu.INFORMATION_SCHEMA.TABLES

SELECT * FROM `p.d.u*`

SELECT mozfun.map.get_key(items, 'a').x FROM orders

SELECT predicted FROM ML.PREDICT(MODEL d.model, TABLE orders)

SELECT * FROM orders MATCH_RECOGNIZE (ORDER BY id MEASURES COUNT(*) AS n PATTERN (a+ b{2}) DEFINE a AS TRUE, b AS TRUE)

FROM orders |> CALL d.enrich(1) |> WHERE anything

SELECT id FROM orders FOR SYSTEM_TIME AS OF CURRENT_TIMESTAMP() WHERE day = @day

SELECT AVG(SUM(amount) GROUP BY day) FROM orders

DECLARE n INT64 DEFAULT 1; SELECT n

SELECT 1; SELECT 2

DELETE FROM orders WHERE TRUE
