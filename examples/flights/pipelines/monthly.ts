import { BQExpr, BQField, BQFieldType, BQPartitioning, BQTable, expect, sql, TransformationJob } from "@datoria/sdk";
import { dailyDelays } from "./daily";
import { airports, dataset } from "./sources";

/** With fewer flights in a month, one bad day decides an airport's rank. */
const FEWEST_FLIGHTS = 1000;
const month = BQExpr.ExecutionMonth;

export const monthlyRanking = TransformationJob({
  name: "monthly_ranking",
  destination: BQTable({
    dataset,
    name: "monthly_ranking",
    description: "The busy airports of each month, from the longest average delay down",
    partitioning: BQPartitioning.Month("month"),
    schema: [
      BQField("month", BQFieldType.Date, "REQUIRED"),
      BQField("position", BQFieldType.Integer, "REQUIRED", { tests: [expect.minimum(1)] }),
      BQField("airport", BQFieldType.String, "REQUIRED"),
      BQField("name", BQFieldType.String, "REQUIRED"),
      BQField("flights", BQFieldType.Integer, "REQUIRED"),
      BQField("average_delay", BQFieldType.Float, "REQUIRED", { description: "In minutes" }),
      BQField("late_share", BQFieldType.Float, "REQUIRED", { tests: [expect.between(0, 1)] }),
    ],
    tests: [expect.uniqueColumns(["month", "airport"])],
  }),
  query: sql`
    WITH totals AS (
      SELECT
        airport,
        SUM(flights) AS flights,
        SUM(total_delay) / SUM(flights) AS average_delay,
        SUM(late_flights) / SUM(flights) AS late_share
      FROM ${dailyDelays.range(month.atFirstDayOfMonth(), month.atLastDayOfMonth())}
      GROUP BY airport
    )
    SELECT ${month} AS month, RANK() OVER (ORDER BY average_delay DESC) AS position, a.name, totals.*
    FROM totals
    JOIN ${airports} AS a ON a.iata = totals.airport
    WHERE totals.flights >= ${FEWEST_FLIGHTS}
  `,
});
