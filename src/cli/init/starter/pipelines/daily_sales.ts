import {
  BQField,
  BQFieldType,
  BQPartition,
  BQPartitioning,
  BQTable,
  expect,
  sql,
  TransformationJob,
} from "@datoria/sdk";
import { orders, shop } from "./orders";

export const dailySales = TransformationJob({
  name: "daily_sales",
  destination: BQTable({
    dataset: shop,
    name: "daily_sales",
    partitioning: BQPartitioning.Day("date"),
    schema: [
      BQField("date", BQFieldType.Date, "REQUIRED"),
      BQField("product", BQFieldType.String, "REQUIRED"),
      BQField("revenue", BQFieldType.Numeric, "REQUIRED", { tests: [expect.minimum(0)] }),
    ],
  }),
  query: sql`
    SELECT date, product, SUM(amount) AS revenue
    FROM ${orders.atExecutionDate().invalidateAfterUpstreamChanged()}
    GROUP BY date, product
  `,
  startPartition: BQPartition.Day(2025, 1, 1),
  // The sample data ends here. Without an end, the job runs up to yesterday.
  endPartition: BQPartition.Day(2025, 1, 3),
});
