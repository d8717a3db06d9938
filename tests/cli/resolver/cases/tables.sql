SELECT o.address.city, item.sku, u.name FROM `p.d.orders` AS o, o.items AS item JOIN `p`.d.users u ON u.id = o.user_id

SELECT orders.id FROM `p.d`.orders WHERE EXISTS (SELECT 1 FROM users WHERE users.id = user_id)

-- A path in backticks gives no alias that could hide a column.
SELECT users + 1 AS more FROM `p.d.users`

SELECT *, _TABLE_SUFFIX AS suffix FROM `p.d.events_*`

SELECT *, _PARTITIONTIME AS time, logs._PARTITIONDATE AS day FROM d.logs

WITH sales AS (SELECT 'a' AS shop, 1 AS n, 'Q1' AS quarter UNION ALL SELECT 'a', 2, 'Q1' UNION ALL SELECT 'b', 4, NULL)
SELECT * FROM sales PIVOT (SUM(n) FOR quarter IN ('Q1', 'Q2' AS second, NULL)) ORDER BY shop

SELECT p.* FROM (SELECT 5 AS n, -1 AS k) PIVOT (SUM(n) AS total, COUNT(*) size FOR k IN (-1, 2)) AS p

SELECT * FROM (SELECT 'a' AS shop, 1 AS q1, NULL AS q2) UNPIVOT (n FOR quarter IN (q1 AS 'first', q2))

SELECT * FROM (SELECT 1 AS a, 'x' AS b, NULL AS c, CAST(NULL AS STRING) AS d)
UNPIVOT INCLUDE NULLS ((n, s) FOR pair IN ((a, b), (c, d))) ORDER BY pair

WITH stays AS (
  SELECT 'a' AS guest, stay FROM UNNEST([
    RANGE<DATE> '[UNBOUNDED, 2025-01-03)', RANGE<DATE> '[2025-01-03, 2025-01-05)',
    RANGE<DATE> '[2025-01-07, UNBOUNDED)', RANGE<DATE> '[2025-01-08, 2025-01-09)']) AS stay)
SELECT met.session_range AS met, overlapped.session_range AS overlapped
FROM RANGE_SESSIONIZE(TABLE stays, 'stay', ['guest']) AS met
JOIN RANGE_SESSIONIZE((SELECT * FROM stays), 'stay', ['guest'], 'OVERLAPS') AS overlapped USING (stay) ORDER BY stay
