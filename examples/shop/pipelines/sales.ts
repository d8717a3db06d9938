import {
  BQField,
  BQFieldType,
  BQPartition,
  BQPartitioning,
  BQRoutine,
  BQTable,
  BQType,
  BQUdf,
  expect,
  sql,
  TransformationJob,
} from "@datoria/sdk";
import { staging } from "./datasets";
import { customers, orders, products } from "./sources";

export const discounted = BQUdf.Persistent({
  dataset: staging,
  name: "discounted",
  description: "An amount less a discount, to the cent",
  params: [BQRoutine.Param("amount", BQType.Numeric), BQRoutine.Param("percent", BQType.Integer)],
  body: BQUdf.Body.Sql(sql`ROUND(amount * (100 - IFNULL(percent, 0)) / 100, 2)`),
  returns: BQType.Numeric,
});

export const sales = TransformationJob({
  name: "sales",
  destination: BQTable({
    dataset: staging,
    name: "sales",
    description: "Each paid order, with its customer and what was paid",
    partitioning: BQPartitioning.Day("date"),
    schema: [
      BQField("date", BQFieldType.Date, "REQUIRED"),
      BQField("order_id", BQFieldType.Integer, "REQUIRED", { tests: [expect.unique()] }),
      BQField("email", BQFieldType.String, "REQUIRED"),
      BQField("country", BQFieldType.String, "REQUIRED"),
      BQField("category", BQFieldType.String, "REQUIRED"),
      BQField("amount", BQFieldType.Numeric, "REQUIRED", {
        description: "In dollars, after the discount",
        tests: [expect.minimum(0), expect.maximum(1000).warn()],
      }),
    ],
  }),
  query: sql`
    SELECT
      o.date,
      o.order_id,
      c.email,
      c.country,
      p.category,
      ${discounted}(o.quantity * p.price, o.discount_percent) AS amount
    FROM ${orders.atExecutionDate().invalidateAfterUpstreamChanged()} AS o
    JOIN ${products} AS p USING (product_id)
    JOIN ${customers} AS c USING (customer_id)
    WHERE o.status = 'paid'
  `,
  startPartition: BQPartition.Day(2025, 1, 1),
  // The sample data ends here. The jobs that read this one inherit its start and its end.
  endPartition: BQPartition.Day(2025, 2, 28),
  metadata: { owner: "data-engineering" },
});
