//! The text by which each operator and option enters a fingerprint. Ledgers depend on every character of it.

use super::{Hash, leaf, node};
use crate::model::{Grain, Origin, Partition, PartitionExpr, Partitioning, Selector, Step, Udf};
use crate::sql::tree::{AggregateCall, JoinKind, SetOperator, SortKey};

pub fn join(kind: JoinKind) -> Hash {
    leaf(match kind {
        JoinKind::Inner => "Inner",
        JoinKind::Left => "Left",
        JoinKind::Right => "Right",
        JoinKind::Full => "Full",
    })
}

pub fn set_operation(operator: SetOperator, all: bool) -> Hash {
    let operator = match operator {
        SetOperator::Union => "Union",
        SetOperator::Intersect => "Intersect",
        SetOperator::Except => "Except",
    };
    leaf(&format!("({operator}, {all})"))
}

pub fn grouping_sets(sets: Option<&[Vec<usize>]>) -> Hash {
    leaf(&option(sets.map(|sets| list(sets.iter().map(|keys| list(keys.iter().map(usize::to_string)))))))
}

pub fn modifiers(call: &AggregateCall) -> Hash {
    let having = option(call.having.as_ref().map(|having| having.max));
    leaf(&format!("({}, {}, {having})", call.distinct, option(call.ignore_nulls)))
}

pub fn direction(key: &SortKey) -> Hash {
    leaf(&format!("({}, {})", key.descending, key.nulls_first))
}

pub fn selector(selector: &Selector) -> Hash {
    match selector {
        Selector::Window { from, to } => leaf(&format!("({}, {})", expression(from), expression(to))),
        Selector::Bare | Selector::All => 0,
    }
}

pub fn partition(expr: &PartitionExpr) -> Hash {
    leaf(&expression(expr))
}

/// What decides the rows of a window, besides its ends.
pub fn partitioning(partitioning: &Partitioning) -> Hash {
    let range = match *partitioning {
        Partitioning::IntegerRange { start, interval, .. } => [start, interval].map(i64::cast_unsigned),
        _ => [0, 0],
    };
    node(&partitioning.column().unwrap_or_default().to_lowercase(), range)
}

/// All of a function but a body in SQL. A body knows its arguments by name, so their order matters.
pub fn function(udf: &Udf) -> Hash {
    let params = udf.params.iter().map(|param| format!("{} {}", param.name, option(param.ty.as_ref())));
    node(udf.javascript_logic(), [leaf(&list(params)), leaf(&option(udf.returns.as_ref()))])
}

fn expression(expr: &PartitionExpr) -> String {
    let origin = match expr.origin {
        Origin::Execution(own) => format!("Execution({})", grain(own)),
        Origin::Fixed(partition) => format!("Fixed({})", fixed(partition)),
    };
    let steps = expr.steps.iter().map(|step| match *step {
        Step::Plus(count) => format!("Plus({count})"),
        Step::First(own) => format!("First({})", grain(own)),
        Step::Last(own) => format!("Last({})", grain(own)),
        Step::Zone(zone) => format!("Zone({zone})"),
    });
    format!("PartitionExpr {{ origin: {origin}, steps: {} }}", list(steps))
}

fn fixed(partition: Partition) -> String {
    partition.grain().map_or("Whole".to_owned(), |own| format!("{}({})", grain(own), partition.number()))
}

fn grain(grain: Grain) -> &'static str {
    match grain {
        Grain::Hour => "Hour",
        Grain::Day => "Day",
        Grain::Month => "Month",
        Grain::Year => "Year",
        Grain::Integer => "Integer",
    }
}

fn option(value: Option<impl std::fmt::Display>) -> String {
    value.map_or("None".to_owned(), |value| format!("Some({value})"))
}

fn list(items: impl Iterator<Item = String>) -> String {
    format!("[{}]", items.collect::<Vec<_>>().join(", "))
}
