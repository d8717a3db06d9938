//! Partition expressions (`BQExpr`), and the dependencies that select with them.

use std::time::Duration;

use super::{Grain, ObjectId, Partition};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct PartitionExpr {
    pub origin: Origin,
    pub steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Origin {
    /// The partition being built, which must be of this grain.
    Execution(Grain),
    Fixed(Partition),
}

/// No step reverses order, so a later execution never selects an earlier partition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    Plus(i64),
    /// To the period of this grain in which the current one starts.
    First(Grain),
    /// To the period of this grain in which the current one ends.
    Last(Grain),
}

impl PartitionExpr {
    pub fn fixed(partition: Partition) -> Self {
        Self { origin: Origin::Fixed(partition), steps: Vec::new() }
    }

    /// The grain of the result.
    pub fn grain(&self) -> Option<Grain> {
        let converted = self.steps.iter().rev().find_map(|step| match step {
            Step::First(grain) | Step::Last(grain) => Some(*grain),
            Step::Plus(_) => None,
        });
        converted.or(match self.origin {
            Origin::Execution(grain) => Some(grain),
            Origin::Fixed(partition) => partition.grain(),
        })
    }

    /// `None` if `execution` is of another grain, or the result is off the calendar.
    pub fn evaluate(&self, execution: Partition) -> Option<Partition> {
        let origin = match self.origin {
            Origin::Execution(grain) => (execution.grain() == Some(grain)).then_some(execution)?,
            Origin::Fixed(partition) => partition,
        };
        self.steps.iter().try_fold(origin, |partition, step| match *step {
            Step::Plus(count) => partition.plus(count),
            Step::First(grain) => partition.first(grain),
            Step::Last(grain) => partition.last(grain),
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Selector {
    /// The table or view was interpolated or named with no selector.
    Bare,
    All,
    /// Both ends included. `at(x)` is the window from `x` to `x`.
    Window {
        from: PartitionExpr,
        to: PartitionExpr,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Invalidation {
    Ignore,
    AfterChange,
    AfterChangeAndCooldown(Duration),
}

/// A read of a table or view. A read of a job is a read of its destination.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Dependency {
    pub relation: ObjectId,
    pub selector: Selector,
    /// `None` leaves it to the reading job's default.
    pub invalidation: Option<Invalidation>,
}
