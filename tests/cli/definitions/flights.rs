//! `examples/flights` against figures that are computed here, in plain Rust, from the same files.

use std::collections::{BTreeMap, HashMap};
use std::ops::AddAssign;
use std::os::unix::fs::symlink;
use std::path::Path;

use chrono::{DateTime, Datelike, Days, NaiveDate};
use duckdb::arrow::array::AsArray;
use duckdb::arrow::datatypes::{Int64Type, TimestampMicrosecondType};

use crate::support::{Project, checkout};

#[derive(Clone, Copy, Default)]
struct Totals {
    flights: i64,
    late: i64,
    delay: i64,
}

impl AddAssign for Totals {
    fn add_assign(&mut self, other: Self) {
        *self = Self {
            flights: self.flights + other.flights,
            late: self.late + other.late,
            delay: self.delay + other.delay,
        };
    }
}

impl Totals {
    fn average(self) -> f64 {
        self.delay as f64 / self.flights as f64
    }
}

type ByDayAndAirport = BTreeMap<(NaiveDate, String), Totals>;

fn day(month: u32, day: u32) -> NaiveDate {
    NaiveDate::from_ymd_opt(2001, month, day).unwrap()
}

/// DuckDB only decodes the Parquet file.
fn daily(data: &Path) -> ByDayAndAirport {
    let connection = duckdb::Connection::open_in_memory().unwrap();
    let mut scan = connection.prepare("SELECT date, origin, delay FROM read_parquet(?)").unwrap();
    let mut daily = ByDayAndAirport::new();
    for batch in scan.query_arrow([data.join("flights-3m.parquet").to_str().unwrap()]).unwrap() {
        let times = batch.column(0).as_primitive::<TimestampMicrosecondType>().values();
        let origins = batch.column(1).as_string::<i32>();
        let delays = batch.column(2).as_primitive::<Int64Type>().values();
        let mut totals = HashMap::<_, Totals>::new();
        for (row, (time, &delay)) in times.iter().zip(delays).enumerate() {
            *totals.entry((time / 86_400_000_000, origins.value(row))).or_default() +=
                Totals { flights: 1, late: (delay >= 15).into(), delay };
        }
        for ((days, airport), totals) in totals {
            let date = DateTime::from_timestamp(days * 86_400, 0).unwrap().date_naive();
            *daily.entry((date, airport.to_owned())).or_default() += totals;
        }
    }
    daily.retain(|(date, _), _| *date <= day(6, 30));
    daily
}

fn regrouped(daily: &ByDayAndAirport, periods: impl Fn(NaiveDate) -> Vec<NaiveDate>) -> ByDayAndAirport {
    let mut groups = ByDayAndAirport::new();
    for ((date, airport), totals) in daily {
        periods(*date).into_iter().for_each(|period| *groups.entry((period, airport.clone())).or_default() += *totals);
    }
    groups
}

/// Both sides divide the same two integers, so the floats are the same to the last bit.
#[track_caller]
fn assert_table(project: &Project, query: &str, expected: impl Iterator<Item = Vec<String>>) {
    let csv = project.run(&["query", "--format", "csv", &format!("{query} ORDER BY 1, 2")]).ok().stdout;
    let spelt = |cell: &str| cell.parse::<f64>().map_or(cell.to_owned(), |number| number.to_string());
    let found = csv::Reader::from_reader(csv.as_bytes())
        .into_records()
        .map(|row| row.unwrap().iter().map(spelt).collect::<Vec<_>>());
    let (found, expected): (Vec<_>, Vec<_>) = (found.collect(), expected.collect());
    found.iter().zip(&expected).for_each(|(found, expected)| assert_eq!(found, expected));
    assert_eq!(found.len(), expected.len());
    assert!(found.len() > 100);
}

macro_rules! row {
    ($($cell:expr),*) => { vec![$($cell.to_string()),*] };
}

#[test]
fn flights_give_the_figures_of_their_files() {
    let packages = checkout().join("examples/flights/node_modules");
    let data = packages.join("vega-datasets/data");
    assert!(data.is_dir(), "run `npm ci --prefix examples/flights` first");
    let project = Project::example("flights");
    symlink(&packages, project.root().join("node_modules")).unwrap();
    let executions = || project.json(&["run"])["executions"].as_array().unwrap().len();
    assert_eq!(executions(), 181 + 175 + 6);
    assert_eq!(executions(), 0);
    project.run(&["test"]).ok().says("every_flight_is_counted");

    let daily = daily(&data);
    let rows = daily.iter().map(|((date, airport), it)| row![date, airport, it.flights, it.late, it.delay]);
    assert_table(&project, "SELECT date, airport, flights, late_flights, total_delay FROM daily_delays", rows);

    let windows = |date| {
        (0..7).map(|later| date + Days::new(later)).filter(|end| (day(1, 7)..=day(6, 30)).contains(end)).collect()
    };
    let rows = regrouped(&daily, windows)
        .into_iter()
        .map(|((date, airport), it)| row![date, airport, it.flights, it.average()]);
    assert_table(&project, "SELECT date, airport, flights, average_delay FROM weekly_delays", rows);

    let airports = csv::Reader::from_path(data.join("airports.csv")).unwrap().into_records().map(Result::unwrap);
    let names: HashMap<_, _> = airports.map(|airport| (airport[0].to_owned(), airport[1].to_owned())).collect();
    let mut monthly = regrouped(&daily, |date| vec![day(date.month(), 1)]);
    monthly.retain(|_, totals| totals.flights >= 1000);
    let rows = monthly.iter().map(|((month, airport), it)| {
        let worse = monthly.iter().filter(|((other, _), rival)| other == month && rival.average() > it.average());
        row![
            month,
            airport,
            names[airport],
            worse.count() + 1,
            it.flights,
            it.average(),
            it.late as f64 / it.flights as f64
        ]
    });
    let query = "SELECT month, airport, name, position, flights, average_delay, late_share FROM monthly_ranking";
    assert_table(&project, query, rows);
}
