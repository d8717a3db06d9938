//! Periods and windows over them, worked out with chrono alone, for tests to hold the planner against.

use chrono::{Datelike, Days, Months, NaiveDate, NaiveDateTime, TimeDelta, Timelike};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grain {
    Hour,
    Day,
    Month,
    Year,
}

/// A period is known by its first instant.
pub type Time = NaiveDateTime;

pub fn midnight(year: i32, month: u32, day: u32) -> Time {
    NaiveDate::from_ymd_opt(year, month, day).unwrap().into()
}

impl Grain {
    pub fn name(self) -> &'static str {
        ["hour", "day", "month", "year"][self as usize]
    }

    pub fn floor(self, time: Time) -> Time {
        match self {
            Self::Hour => Self::Day.floor(time) + TimeDelta::hours(time.hour().into()),
            Self::Day => time.date().into(),
            Self::Month => midnight(time.year(), time.month(), 1),
            Self::Year => midnight(time.year(), 1, 1),
        }
    }

    pub fn shift(self, period: Time, count: i32) -> Time {
        let months = Months::new(count.unsigned_abs() * if self == Self::Year { 12 } else { 1 });
        match self {
            Self::Hour => period + TimeDelta::hours(count.into()),
            Self::Day if count < 0 => period - Days::new(count.unsigned_abs().into()),
            Self::Day => period + Days::new(count.unsigned_abs().into()),
            _ if count < 0 => period - months,
            _ => period + months,
        }
    }

    pub fn periods(self, first: Time) -> impl Iterator<Item = Time> {
        std::iter::successors(Some(first), move |period| Some(self.shift(*period, 1)))
    }

    pub fn spell(self, period: Time) -> String {
        period.format(["%Y-%m-%dT%H", "%Y-%m-%d", "%Y-%m", "%Y"][self as usize]).to_string()
    }

    pub fn literal(self, period: Time) -> String {
        let pattern = ["Hour(%Y, %-m, %-d, %-H)", "Day(%Y, %-m, %-d)", "Month(%Y, %-m)", "Year(%Y)"][self as usize];
        format!("BQPartition.{}", period.format(pattern))
    }
}

/// The periods of `table` that an execution of `job` overlaps, with each end shifted.
#[derive(Clone, Copy, Debug)]
pub struct Window {
    pub job: Grain,
    pub table: Grain,
    pub from: i32,
    pub to: i32,
}

impl Window {
    pub fn ends(self, execution: Time) -> (Time, Time) {
        let last_second = self.job.shift(execution, 1) - TimeDelta::seconds(1);
        let table = self.table;
        (table.shift(table.floor(execution), self.from), table.shift(table.floor(last_second), self.to))
    }

    /// The arguments of `range`.
    pub fn typescript(self) -> String {
        let end = |which: &str, shift: i32| {
            let mut text = ["H", "D", "M", "Y"][self.job as usize].to_owned();
            if self.table > self.job {
                text += ["", ".toDate()", ".toMonth()", ".toYear()"][self.table as usize];
            }
            for grain in (self.table as usize..self.job as usize).rev() {
                text += &format!(".at{which}{}()", ["HourOfDay", "DayOfMonth", "MonthOfYear"][grain]);
            }
            let unit = ["Hour", "Day", "Month", "Year"][self.table as usize];
            format!("{text}.{}{}{unit}s({})", self.table.name(), if shift < 0 { "Minus" } else { "Plus" }, shift.abs())
        };
        format!("{}, {}", end("First", self.from), end("Last", self.to))
    }
}
