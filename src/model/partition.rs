//! Partitions and their arithmetic. Time is UTC.

use std::fmt;

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, Utc};
use serde::{Deserialize, Serialize};

use super::{Type, Value};

/// Time grains are ordered from fine to coarse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Grain {
    Hour,
    Day,
    Month,
    Year,
    Integer,
}

impl Grain {
    /// The type that a partition of this grain has in SQL.
    pub fn sql_type(self) -> Type {
        match self {
            Self::Hour => Type::Timestamp,
            Self::Day | Self::Month | Self::Year => Type::Date,
            Self::Integer => Type::Int64,
        }
    }

    pub fn adjective(self) -> &'static str {
        match self {
            Self::Hour => "hourly",
            Self::Day => "daily",
            Self::Month => "monthly",
            Self::Year => "yearly",
            Self::Integer => "integer-range",
        }
    }
}

/// Periods are counted from the start of 1970, so that neighbours differ by one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub enum Partition {
    /// The one partition of an unpartitioned table, spelt null.
    Whole,
    Hour(i32),
    Day(i32),
    Month(i32),
    Year(i32),
    /// The first value of its range.
    Integer(i64),
}

impl Partition {
    pub fn new(grain: Grain, number: i64) -> Option<Self> {
        let period = i32::try_from(number).ok();
        let partition = match grain {
            Grain::Hour => Self::Hour(period?),
            Grain::Day => Self::Day(period?),
            Grain::Month => Self::Month(period?),
            Grain::Year => Self::Year(period?),
            Grain::Integer => return Some(Self::Integer(number)),
        };
        (1..=9999).contains(&partition.start()?.year()).then_some(partition)
    }

    pub fn containing(grain: Grain, time: DateTime<Utc>) -> Option<Self> {
        let years = i64::from(time.year()) - 1970;
        let number = match grain {
            Grain::Hour => time.timestamp().div_euclid(3600),
            Grain::Day => time.timestamp().div_euclid(86_400),
            Grain::Month => years * 12 + i64::from(time.month0()),
            Grain::Year => years,
            Grain::Integer => return None,
        };
        Self::new(grain, number)
    }

    pub fn grain(self) -> Option<Grain> {
        Some(match self {
            Self::Whole => return None,
            Self::Hour(_) => Grain::Hour,
            Self::Day(_) => Grain::Day,
            Self::Month(_) => Grain::Month,
            Self::Year(_) => Grain::Year,
            Self::Integer(_) => Grain::Integer,
        })
    }

    pub fn number(self) -> i64 {
        match self {
            Self::Whole => 0,
            Self::Hour(n) | Self::Day(n) | Self::Month(n) | Self::Year(n) => n.into(),
            Self::Integer(n) => n,
        }
    }

    /// `count` periods later; for an integer, `count` more. `None` outside the years 1 to 9999.
    pub fn plus(self, count: i64) -> Option<Self> {
        Self::new(self.grain()?, self.number().checked_add(count)?)
    }

    /// The first instant of a period.
    pub fn start(self) -> Option<DateTime<Utc>> {
        self.start_of_later(0)
    }

    /// The first instant after a period.
    pub fn end(self) -> Option<DateTime<Utc>> {
        self.start_of_later(1)
    }

    fn start_of_later(self, periods: i64) -> Option<DateTime<Utc>> {
        let number = self.number().checked_add(periods)?;
        let month = |months: i64| {
            let year = i32::try_from(1970 + months.div_euclid(12)).ok()?;
            Some(NaiveDate::from_ymd_opt(year, months.rem_euclid(12) as u32 + 1, 1)?.and_time(NaiveTime::MIN).and_utc())
        };
        match self {
            Self::Hour(_) => DateTime::from_timestamp(number * 3600, 0),
            Self::Day(_) => DateTime::from_timestamp(number * 86_400, 0),
            Self::Month(_) => month(number),
            Self::Year(_) => month(number * 12),
            Self::Whole | Self::Integer(_) => None,
        }
    }

    /// The partition of `grain` in which this one starts.
    pub fn first(self, grain: Grain) -> Option<Self> {
        if self.grain() == Some(grain) { Some(self) } else { Self::containing(grain, self.start()?) }
    }

    /// The partition of `grain` in which this one ends.
    pub fn last(self, grain: Grain) -> Option<Self> {
        if self.grain() == Some(grain) {
            return Some(self);
        }
        Self::containing(grain, self.end()? - chrono::Duration::seconds(1))
    }

    /// What it is in SQL, of type `Grain::sql_type`: a month or a year is its first day.
    pub fn value(self) -> Value {
        match (self, self.start()) {
            (Self::Integer(n), _) => Value::Int64(n),
            (Self::Hour(_), Some(start)) => Value::Timestamp(start),
            (_, Some(start)) => Value::Date(start.date_naive()),
            (_, None) => Value::Null,
        }
    }

    /// Reads the spelling that `Display` gives.
    pub fn parse(grain: Grain, text: &str) -> Option<Self> {
        let rest = match grain {
            Grain::Integer => return text.parse().ok().map(Self::Integer),
            Grain::Hour => ":00:00Z",
            Grain::Day => "T00:00:00Z",
            Grain::Month => "-01T00:00:00Z",
            Grain::Year => "-01-01T00:00:00Z",
        };
        Self::containing(grain, DateTime::parse_from_rfc3339(&format!("{text}{rest}")).ok()?.to_utc())
    }
}

impl fmt::Display for Partition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pattern = match self {
            Self::Whole => return f.write_str("null"),
            Self::Integer(n) => return write!(f, "{n}"),
            Self::Hour(_) => "%Y-%m-%dT%H",
            Self::Day(_) => "%Y-%m-%d",
            Self::Month(_) => "%Y-%m",
            Self::Year(_) => "%Y",
        };
        match self.start() {
            Some(start) => write!(f, "{}", start.format(pattern)),
            None => write!(f, "{self:?}"),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Partitioning {
    Unpartitioned,
    /// On a DATE, DATETIME or TIMESTAMP column.
    Time {
        grain: Grain,
        column: String,
    },
    /// `end` is exclusive.
    IntegerRange {
        column: String,
        start: i64,
        end: i64,
        interval: i64,
    },
    /// On the pseudo-column `_PARTITIONTIME`.
    IngestionTime(Grain),
    /// A table `name_YYYYMMDD` for each day, read as `name_*` with the pseudo-column `_TABLE_SUFFIX`.
    Sharded,
}

impl Partitioning {
    pub fn grain(&self) -> Option<Grain> {
        match self {
            Self::Unpartitioned => None,
            Self::Time { grain, .. } | Self::IngestionTime(grain) => Some(*grain),
            Self::IntegerRange { .. } => Some(Grain::Integer),
            Self::Sharded => Some(Grain::Day),
        }
    }

    /// The column or pseudo-column that decides a row's partition.
    pub fn column(&self) -> Option<&str> {
        match self {
            Self::Unpartitioned => None,
            Self::Time { column, .. } | Self::IntegerRange { column, .. } => Some(column),
            Self::IngestionTime(_) => Some("_PARTITIONTIME"),
            Self::Sharded => Some("_TABLE_SUFFIX"),
        }
    }

    /// The partition that holds `key`: an integer rounds down to the start of its range.
    pub fn align(&self, key: Partition) -> Option<Partition> {
        match (self, key) {
            (Self::IntegerRange { start, interval, .. }, Partition::Integer(n)) => {
                let excess = (i128::from(n) - i128::from(*start)).checked_rem_euclid(i128::from(*interval))?;
                i64::try_from(i128::from(n) - excess).ok().map(Partition::Integer)
            }
            _ => Some(key),
        }
    }

    /// The partition after `partition`.
    pub fn next(&self, partition: Partition) -> Option<Partition> {
        match self {
            Self::IntegerRange { interval, .. } => partition.plus(*interval),
            _ => partition.plus(1),
        }
    }
}
