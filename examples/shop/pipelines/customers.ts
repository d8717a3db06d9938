import { BQExpr, BQField, BQFieldType, BQPartitioning, BQTable, expect, sql, TransformationJob } from "@datoria/sdk";
import { reporting } from "./datasets";
import { sales } from "./sales";

const month = BQExpr.ExecutionMonth;

export const monthlyCustomers = TransformationJob({
  name: "monthly_customers",
  destination: BQTable({
    dataset: reporting,
    name: "monthly_customers",
    description: "What each customer spent in a month",
    partitioning: BQPartitioning.Month("month"),
    schema: [
      BQField("month", BQFieldType.Date, "REQUIRED"),
      BQField("customer", BQFieldType.String, "REQUIRED", { description: "The SHA-256 of the email address" }),
      BQField("country", BQFieldType.String, "REQUIRED"),
      BQField("orders", BQFieldType.Integer, "REQUIRED"),
      BQField("spent", BQFieldType.Numeric, "REQUIRED"),
    ],
    tests: [expect.uniqueColumns(["month", "customer"])],
  }),
  // Take out the SHA256, and `datoria check` shows the path by which the address would get here.
  query: sql`
    SELECT
      ${month} AS month,
      TO_HEX(SHA256(email)) AS customer,
      country,
      COUNT(*) AS orders,
      SUM(amount) AS spent
    FROM ${sales.range(month.atFirstDayOfMonth(), month.atLastDayOfMonth()).invalidateAfterUpstreamChanged()}
    GROUP BY customer, country
  `,
  metadata: { owner: "analytics" },
});
