//! Walks over typed expressions, and whether two are the same.

use super::deeper;
use crate::sql::functions::Volatility;
use crate::sql::tree::{AggregateCall, Call, ColumnId, Expr, ExprKind, FrameBound, Relation, SubqueryKind, WindowCall};

type Visit<'a> = &'a mut dyn FnMut(&mut Expr);

/// The expressions directly under `expr`, apart from those in a subquery or in a function's body.
pub fn operands(expr: &mut Expr, visit: Visit) {
    match &mut expr.kind {
        ExprKind::Call(Call { args: parts, .. }) | ExprKind::Array(parts) | ExprKind::Struct(parts) => {
            parts.iter_mut().for_each(visit);
        }
        ExprKind::Cast(cast) => {
            visit(&mut cast.value);
            cast.format.iter_mut().chain(&mut cast.time_zone).for_each(visit);
        }
        ExprKind::Case { operand, branches, otherwise } => {
            let branches = branches.iter_mut().flat_map(|(when, then)| [when, then]);
            operand.as_deref_mut().into_iter().chain(branches).chain([&mut **otherwise]).for_each(visit);
        }
        ExprKind::Field(only, _) | ExprKind::Subquery(SubqueryKind::In(only), _) => {
            visit(only);
        }
        ExprKind::Let { bindings, result } => {
            bindings.iter_mut().map(|(_, value)| value).chain([&mut **result]).for_each(visit);
        }
        ExprKind::Udf(call) => call.args.iter_mut().for_each(|(_, value)| visit(value)),
        _ => {}
    }
}

/// The outermost expressions of `relation` and of every relation under it.
pub fn expressions(relation: &mut Relation, visit: Visit) {
    deeper(|| match relation {
        Relation::Unit | Relation::Table { .. } | Relation::View { .. } | Relation::Cte { .. } => {}
        Relation::With { ctes, body } => {
            ctes.iter_mut().for_each(|cte| expressions(&mut cte.query.body, visit));
            expressions(body, visit);
        }
        Relation::Unnest { array, .. } => visit(array),
        Relation::Join { left, right, on, .. } => {
            expressions(left, visit);
            expressions(right, visit);
            on.as_deref_mut().into_iter().for_each(visit);
        }
        Relation::Filter { input, condition: only } | Relation::Sample { input, percent: only } => {
            expressions(input, visit);
            visit(only);
        }
        Relation::Compute { input, columns } => {
            expressions(input, visit);
            columns.iter_mut().for_each(|(_, value)| visit(value));
        }
        Relation::Aggregate(aggregate) => {
            expressions(&mut aggregate.input, visit);
            aggregate.keys.iter_mut().for_each(|(_, key)| visit(key));
            aggregate.calls.iter_mut().for_each(|(_, call)| aggregate_parts(call, visit));
        }
        Relation::Window { input, columns } => {
            expressions(input, visit);
            columns.iter_mut().for_each(|(_, call)| window_parts(call, visit));
        }
        Relation::Distinct { input, .. } => expressions(input, visit),
        Relation::SetOperation { inputs, .. } => {
            inputs.iter_mut().for_each(|input| expressions(&mut input.body, visit))
        }
        Relation::Sort { input, keys } => {
            expressions(input, visit);
            keys.iter_mut().for_each(|key| visit(&mut key.expr));
        }
        Relation::Limit { input, count, offset } => {
            expressions(input, visit);
            visit(count);
            offset.as_deref_mut().into_iter().for_each(visit);
        }
    });
}

pub fn aggregate_parts(call: &mut AggregateCall, visit: Visit) {
    let having = call.having.iter_mut().map(|having| &mut having.expr);
    let keys = call.order_by.iter_mut().map(|key| &mut key.expr);
    call.call.args.iter_mut().chain(&mut call.filter).chain(having).chain(keys).chain(&mut call.limit).for_each(visit);
}

pub fn window_parts(call: &mut WindowCall, visit: Visit) {
    aggregate_parts(&mut call.function, visit);
    let bounds = call.frame.iter_mut().flat_map(|frame| [&mut frame.start, &mut frame.end]);
    let offsets = bounds.filter_map(|bound| match bound {
        FrameBound::Preceding(offset) | FrameBound::Following(offset) => Some(offset),
        _ => None,
    });
    let keys = call.order_by.iter_mut().map(|key| &mut key.expr);
    call.partition_by.iter_mut().chain(keys).chain(offsets).for_each(visit);
}

/// `expr` and all that is under it, subqueries and the bodies of functions included.
pub fn everything(expr: &mut Expr, visit: Visit) {
    visit(expr);
    let mut descend = |part: &mut Expr| deeper(|| everything(part, visit));
    operands(expr, &mut descend);
    match &mut expr.kind {
        ExprKind::Subquery(_, query) => expressions(&mut query.body, &mut descend),
        ExprKind::Udf(call) => call.body.iter_mut().for_each(descend),
        _ => {}
    }
}

pub fn any(expr: &mut Expr, test: impl Fn(&Expr) -> bool) -> bool {
    let mut found = false;
    everything(expr, &mut |part| found = found || test(part));
    found
}

pub fn reads(expr: &mut Expr, wanted: impl Fn(ColumnId) -> bool) -> bool {
    any(expr, |part| matches!(part.kind, ExprKind::Column(id) if wanted(id)))
}

/// Whether a copy of `expr` is as good as `expr`: it defines no column, and gives the same value each time.
pub fn is_repeatable(expr: &mut Expr) -> bool {
    !any(expr, |part| match &part.kind {
        ExprKind::Call(call) => call.function.volatility == Volatility::Volatile,
        kind => {
            matches!(kind, ExprKind::Subquery(..) | ExprKind::Let { .. } | ExprKind::Udf(_))
        }
    })
}

/// The column that `expr` is, or is a field of.
pub fn root(mut expr: &Expr) -> Option<ColumnId> {
    while let ExprKind::Field(of, _) = &expr.kind {
        expr = of;
    }
    if let ExprKind::Column(id) = expr.kind { Some(id) } else { None }
}

/// Whether both surely have one value. As in BigQuery, no two subqueries do.
pub fn same(a: &Expr, b: &Expr) -> bool {
    use ExprKind::*;
    deeper(|| match (&a.kind, &b.kind) {
        (Column(x), Column(y)) => x == y,
        (Literal(x) | Untyped(x), Literal(y) | Untyped(y)) => x == y && a.ty == b.ty,
        (Partition(x), Partition(y)) => x == y,
        (Keyword(x), Keyword(y)) => x == y,
        (Omitted, Omitted) => true,
        (Field(x, i), Field(y, j)) => i == j && same(x, y),
        (Call(x), Call(y)) => same_call(x, y),
        (Array(x), Array(y)) | (Struct(x), Struct(y)) => a.ty == b.ty && all_same(x, y),
        (Cast(x), Cast(y)) => {
            (&a.ty, x.safe) == (&b.ty, y.safe)
                && same(&x.value, &y.value)
                && all_same(&x.format, &y.format)
                && all_same(&x.time_zone, &y.time_zone)
        }
        (
            Case { operand: x, branches: xs, otherwise: x_else },
            Case { operand: y, branches: ys, otherwise: y_else },
        ) => {
            xs.len() == ys.len()
                && xs.iter().zip(ys).all(|(x, y)| same(&x.0, &y.0) && same(&x.1, &y.1))
                && all_same(x.as_deref(), y.as_deref())
                && same(x_else, y_else)
        }
        (Udf(x), Udf(y)) => {
            (&x.udf.id, x.safe) == (&y.udf.id, y.safe)
                && all_same(x.args.iter().map(|arg| &arg.1), y.args.iter().map(|arg| &arg.1))
        }
        _ => false,
    })
}

fn same_call(a: &Call, b: &Call) -> bool {
    (a.function.name, a.safe) == (b.function.name, b.safe)
        && a.function.volatility != Volatility::Volatile
        && all_same(&a.args, &b.args)
}

pub fn same_aggregate(a: &AggregateCall, b: &AggregateCall) -> bool {
    let manner = |call: &AggregateCall| {
        let directions: Vec<_> = call.order_by.iter().map(|key| (key.descending, key.nulls_first)).collect();
        (call.distinct, call.ignore_nulls, call.having.as_ref().map(|having| having.max), directions)
    };
    same_call(&a.call, &b.call)
        && manner(a) == manner(b)
        && all_same(&a.filter, &b.filter)
        && all_same(&a.limit, &b.limit)
        && all_same(a.having.iter().map(|having| &having.expr), b.having.iter().map(|having| &having.expr))
        && all_same(a.order_by.iter().map(|key| &key.expr), b.order_by.iter().map(|key| &key.expr))
}

fn all_same<'a>(a: impl IntoIterator<Item = &'a Expr>, b: impl IntoIterator<Item = &'a Expr>) -> bool {
    let mut b = b.into_iter();
    a.into_iter().all(|a| b.next().is_some_and(|b| same(a, b))) && b.next().is_none()
}
