import { BQPartition, DataTest, sql, TestRelation, UnitTest } from "@datoria/sdk";
import { monthlyCustomers } from "../pipelines/customers";
import { dailyRevenue, trailingRevenue } from "../pipelines/revenue";

export const theWindowIsSevenDays = UnitTest({
  testSubject: trailingRevenue,
  executionPartition: BQPartition.Day(2025, 1, 10),
  testRelations: [
    TestRelation(
      dailyRevenue,
      { date: "2025-01-03", revenue: 1000 },
      { date: "2025-01-04", revenue: 30 },
      { date: "2025-01-10", revenue: 40 },
      { date: "2025-01-11", revenue: 1000 },
    ),
  ],
  assertEquals: [{ date: "2025-01-10", revenue: 70, daily_average: 10 }],
});

export const monthsAddUp = DataTest({
  name: "months_add_up",
  description: "Customers spent in each month what its days earned",
  query: sql`
    SELECT month, spent, earned
    FROM (SELECT month, SUM(spent) AS spent FROM ${monthlyCustomers.allPartitions()} GROUP BY month)
    LEFT JOIN (
      SELECT DATE_TRUNC(date, MONTH) AS month, SUM(revenue) AS earned
      FROM ${dailyRevenue.allPartitions()}
      GROUP BY month
    ) USING (month)
    WHERE spent IS DISTINCT FROM earned
  `,
});
