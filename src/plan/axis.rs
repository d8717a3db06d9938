//! Numbers a table's partitions so that neighbours differ by one, whatever the partitioning.

use std::time::Duration;

use chrono::{DateTime, Utc};

use super::ranges::Span;
use crate::model::{Grain, Partition, Partitioning};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Whole,
    Time(Grain),
    Integer { start: i64, interval: i64, count: i64 },
}

/// Far enough from the ends of `i64` that a step past it cannot overflow.
const FAR: i128 = 1 << 60;

impl Axis {
    pub fn of(partitioning: &Partitioning) -> Self {
        if let Partitioning::IntegerRange { start, end, interval, .. } = *partitioning {
            let interval = interval.max(1);
            let count = (i128::from(end) - i128::from(start) + i128::from(interval) - 1) / i128::from(interval);
            return Self::Integer { start, interval, count: count.clamp(0, FAR) as i64 };
        }
        partitioning.grain().map_or(Self::Whole, Self::Time)
    }

    /// Every partition that the table can have.
    pub fn all(self) -> Span {
        match self {
            Self::Whole => Span::one(0),
            Self::Time(grain) => Span::new(*grain.numbers().start(), *grain.numbers().end()),
            Self::Integer { count, .. } => Span::new(0, count - 1),
        }
    }

    /// `None` for a partition of another grain. An integer outside the table's range gives an index outside `all`.
    pub fn index(self, partition: Partition) -> Option<i64> {
        match (self, partition) {
            (Self::Whole, Partition::Whole) => Some(0),
            (Self::Time(grain), _) if partition.grain() == Some(grain) => Some(partition.number()),
            (Self::Integer { start, interval, .. }, Partition::Integer(n)) => {
                Some((i128::from(n) - i128::from(start)).div_euclid(interval.into()).clamp(-FAR, FAR) as i64)
            }
            _ => None,
        }
    }

    /// Like `index`, but only for a partition that the table can have, so that one left from an earlier partitioning
    /// is not mistaken for the one that now holds it.
    pub fn exact(self, partition: Partition) -> Option<i64> {
        self.index(partition).filter(|index| self.partition(*index) == partition)
    }

    /// The partition at `index`, or at the nearest end of `all`.
    pub fn partition(self, index: i64) -> Partition {
        let all = self.all();
        let index = index.min(all.last).max(all.first);
        match self {
            Self::Whole => Partition::Whole,
            Self::Time(grain) => Partition::new(grain, index).unwrap_or(Partition::Whole),
            Self::Integer { start, interval, .. } => {
                Partition::Integer(start.wrapping_add(index.wrapping_mul(interval)))
            }
        }
    }

    /// The period that `now` is in.
    pub fn running(self, now: DateTime<Utc>) -> Option<i64> {
        let Self::Time(grain) = self else { return None };
        let off_calendar = if now.timestamp() < 0 { self.all().first } else { self.all().last };
        Some(Partition::containing(grain, now).map_or(off_calendar, Partition::number))
    }

    /// The oldest partition that has not expired. A partition's age counts from its end.
    pub fn oldest_alive(self, expiration: Option<Duration>, now: DateTime<Utc>) -> Option<i64> {
        self.running(now.checked_sub_signed(chrono::Duration::from_std(expiration?).ok()?)?)
    }

    /// `2025-01-14`, or `2025-01-01..2025-01-31`; nothing for an unpartitioned table.
    pub fn spell(self, span: Span) -> String {
        match self {
            Self::Whole => String::new(),
            _ if span.first == span.last => self.partition(span.first).to_string(),
            _ => format!("{}..{}", self.partition(span.first), self.partition(span.last)),
        }
    }
}
