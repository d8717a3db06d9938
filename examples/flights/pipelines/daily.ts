import {
  BQExpr,
  BQField,
  BQFieldType,
  BQPartition,
  BQPartitioning,
  BQTable,
  expect,
  sql,
  TransformationJob,
} from "@datoria/sdk";
import { dataset, flights } from "./sources";

const LATE_MINUTES = 15;
const day = BQExpr.ExecutionDate;

export const dailyDelays = TransformationJob({
  name: "daily_delays",
  destination: BQTable({
    dataset,
    name: "daily_delays",
    description: "The delays of each day's flights from each airport",
    partitioning: BQPartitioning.Day("date"),
    clustering: ["airport"],
    schema: [
      BQField("date", BQFieldType.Date, "REQUIRED"),
      BQField("airport", BQFieldType.String, "REQUIRED"),
      BQField("flights", BQFieldType.Integer, "REQUIRED", { tests: [expect.minimum(1)] }),
      BQField("late_flights", BQFieldType.Integer, "REQUIRED", { description: `${LATE_MINUTES} minutes or more` }),
      BQField("total_delay", BQFieldType.Integer, "REQUIRED", { description: "In minutes" }),
    ],
    tests: [expect.uniqueColumns(["date", "airport"]), expect.validScalar(sql`late_flights <= flights`)],
  }),
  query: sql`
    SELECT
      ${day} AS date,
      origin AS airport,
      COUNT(*) AS flights,
      COUNTIF(delay >= ${LATE_MINUTES}) AS late_flights,
      SUM(delay) AS total_delay
    FROM ${flights.atExecutionDate()}
    GROUP BY airport
  `,
  startPartition: BQPartition.Day(2001, 1, 1),
  endPartition: BQPartition.Day(2001, 6, 30),
});

export const weeklyDelays = TransformationJob({
  name: "weekly_delays",
  destination: BQTable({
    dataset,
    name: "weekly_delays",
    description: "The average delay of a flight in the 7 days that end on each date",
    partitioning: BQPartitioning.Day("date"),
    schema: [
      BQField("date", BQFieldType.Date, "REQUIRED"),
      BQField("airport", BQFieldType.String, "REQUIRED"),
      BQField("flights", BQFieldType.Integer, "REQUIRED"),
      BQField("average_delay", BQFieldType.Float, "REQUIRED", { description: "In minutes" }),
    ],
    tests: [expect.uniqueColumns(["date", "airport"])],
  }),
  query: sql`
    SELECT ${day} AS date, airport, SUM(flights) AS flights, SUM(total_delay) / SUM(flights) AS average_delay
    FROM ${dailyDelays.range(day.dayMinusDays(6), day)}
    GROUP BY airport
  `,
});
