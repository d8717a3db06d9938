SELECT usr_id FROM `p.d.orders`

SELECT o.address.cty, x.id FROM orders AS o

SELECT id FROM orders JOIN users ON user_id = users.id

SELECT amount * 2 AS twice FROM orders WHERE twice > 1

SELECT * FROM ordres

SELECT * FROM `p.d.ordres`

SELECT * FROM orders, tags

SELECT * FROM orders, (SELECT orders.id)

SELECT 1 FROM orders AS t, users AS t

SELECT * EXCEPT (amont) FROM orders

SELECT 1 FROM orders JOIN users USING (name)

SELECT id AS a, day AS a FROM orders ORDER BY a, 3

SELECT COUTN(*), NET.HOTS('a') FROM orders

SELECT SUM(id) OVER wim FROM orders WINDOW win AS ()

WITH a AS (SELECT * FROM b), b AS (SELECT 1 AS n) SELECT * FROM a

SELECT _TABLE_SUFFIX FROM d.events_20250101

FROM orders |> DROP id |> WHERE id = 1

SELECT orders FROM `p.d.orders` JOIN users ON users.id = orders.id, (SELECT 1 AS orders)
