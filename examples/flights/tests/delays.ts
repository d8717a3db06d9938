import { BQPartition, DataTest, sql, TestRelation, UnitTest } from "@datoria/sdk";
import { dailyDelays, weeklyDelays } from "../pipelines/daily";
import { monthlyRanking } from "../pipelines/monthly";
import { airports, flights } from "../pipelines/sources";

export const lateStartsAtFifteenMinutes = UnitTest({
  testSubject: dailyDelays,
  testRelations: [
    TestRelation(flights, { origin: "SFO", delay: 14 }, { origin: "SFO", delay: 15 }, { origin: "SFO", delay: -5 }),
  ],
  assertEquals: [{ airport: "SFO", flights: 3, late_flights: 1, total_delay: 24 }],
});

export const theAverageIsOfFlightsNotOfDays = UnitTest({
  testSubject: weeklyDelays,
  executionPartition: BQPartition.Day(2001, 1, 8),
  testRelations: [
    TestRelation(
      dailyDelays,
      { date: "2001-01-01", airport: "SFO", flights: 1, total_delay: 500 },
      { date: "2001-01-02", airport: "SFO", flights: 1, total_delay: 40 },
      { date: "2001-01-08", airport: "SFO", flights: 3, total_delay: 0 },
    ),
  ],
  assertEquals: [{ date: "2001-01-08", airport: "SFO", flights: 4, average_delay: 10 }],
});

export const quietAirportsAreNotRanked = UnitTest({
  testSubject: monthlyRanking,
  testRelations: [
    TestRelation(airports, { iata: "SFO" }, { iata: "ORD" }, { iata: "YAK" }),
    TestRelation(
      dailyDelays,
      { airport: "SFO", flights: 1000, total_delay: 5000 },
      { airport: "ORD", flights: 2000, total_delay: 18000 },
      { airport: "YAK", flights: 999, total_delay: 90000 },
    ),
  ],
  assertEquals: [
    { position: 1, airport: "ORD", average_delay: 9 },
    { position: 2, airport: "SFO", average_delay: 5 },
  ],
});

export const everyFlightIsCounted = DataTest({
  name: "every_flight_is_counted",
  query: sql`
    SELECT date, counted, flown
    FROM (SELECT date, SUM(flights) AS counted FROM ${dailyDelays.allPartitions()} GROUP BY date)
    LEFT JOIN (SELECT DATE(f.date) AS date, COUNT(*) AS flown FROM ${flights.allPartitions()} AS f GROUP BY 1) USING (date)
    WHERE counted IS DISTINCT FROM flown
  `,
});
