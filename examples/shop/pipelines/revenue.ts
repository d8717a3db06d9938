import {
  BQExpr,
  BQField,
  BQFieldType,
  BQPartitioning,
  BQTable,
  BQView,
  expect,
  sql,
  TransformationJob,
} from "@datoria/sdk";
import { reporting } from "./datasets";
import { suppliers } from "./privacy";
import { sales } from "./sales";

const day = BQExpr.ExecutionDate;

export const dailyRevenue = TransformationJob({
  name: "daily_revenue",
  destination: BQTable({
    dataset: reporting,
    name: "daily_revenue",
    description: "Orders and revenue by day and category",
    grants: { "roles/bigquery.dataViewer": [suppliers] },
    partitioning: BQPartitioning.Day("date"),
    schema: [
      BQField("date", BQFieldType.Date, "REQUIRED"),
      BQField("category", BQFieldType.String, "REQUIRED"),
      BQField("orders", BQFieldType.Integer, "REQUIRED"),
      BQField("revenue", BQFieldType.Numeric, "REQUIRED"),
    ],
    tests: [expect.uniqueColumns(["date", "category"])],
  }),
  query: sql`
    SELECT date, category, COUNT(*) AS orders, SUM(amount) AS revenue
    FROM ${sales.atExecutionDate().invalidateAfterUpstreamChanged()}
    GROUP BY date, category
  `,
  metadata: { owner: "analytics", tags: ["revenue"] },
});

export const trailingRevenue = TransformationJob({
  name: "trailing_revenue",
  destination: BQTable({
    dataset: reporting,
    name: "trailing_revenue",
    description: "Revenue in the 7 days that end on each date",
    partitioning: BQPartitioning.Day("date"),
    schema: [
      BQField("date", BQFieldType.Date, "REQUIRED", { tests: [expect.unique()] }),
      BQField("revenue", BQFieldType.Numeric, "REQUIRED"),
      BQField("daily_average", BQFieldType.Numeric, "REQUIRED"),
    ],
  }),
  query: sql`
    SELECT
      ${day} AS date,
      IFNULL(SUM(revenue), 0) AS revenue,
      ROUND(IFNULL(SUM(revenue), 0) / 7, 2) AS daily_average
    FROM ${dailyRevenue.range(day.dayMinusDays(6), day).invalidateAfterUpstreamChanged()}
  `,
  metadata: { owner: "analytics", tags: ["revenue"] },
});

export const categoryTotals = BQView({
  dataset: reporting,
  name: "category_totals",
  description: "Orders and revenue by category, for all time",
  query: sql`
    SELECT category, SUM(orders) AS orders, SUM(revenue) AS revenue
    FROM ${dailyRevenue.allPartitions()}
    GROUP BY category
  `,
});
