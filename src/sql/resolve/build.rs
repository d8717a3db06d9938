//! Short ways to make nodes of the typed tree.

use crate::model::{Type, Value};
use crate::sql::Span;
use crate::sql::tree::{Cast, Column, Expr, ExprKind, Relation, SortKey, WindowCall};

pub fn read(column: &Column, span: Span) -> Expr {
    Expr { kind: ExprKind::Column(column.id), ty: column.ty.clone(), span }
}

pub fn literal(value: Value, ty: Type, span: Span) -> Expr {
    Expr { kind: ExprKind::Literal(value), ty, span }
}

pub fn text(text: &str, span: Span) -> Expr {
    literal(Value::String(text.to_owned()), Type::String, span)
}

pub fn null(span: Span) -> Expr {
    Expr { kind: ExprKind::Untyped(Value::Null), ty: Type::Int64, span }
}

pub fn field(of: Expr, position: usize, span: Span) -> Expr {
    let ty = of.ty.fields().and_then(|fields| fields.get(position)).map_or(Type::Unknown, |field| field.ty.clone());
    Expr { kind: ExprKind::Field(Box::new(of), position), ty, span }
}

pub fn cast(value: Expr, ty: Type, span: Span) -> Expr {
    let cast = Cast { value, safe: false, implicit: false, format: None, time_zone: None };
    Expr { kind: ExprKind::Cast(Box::new(cast)), ty, span }
}

pub fn compute(input: Relation, columns: Vec<(Column, Expr)>) -> Relation {
    if columns.is_empty() { input } else { Relation::Compute { input: Box::new(input), columns } }
}

pub fn window(input: Relation, columns: Vec<(Column, WindowCall)>) -> Relation {
    if columns.is_empty() { input } else { Relation::Window { input: Box::new(input), columns } }
}

pub fn filter(input: Relation, condition: impl Into<Option<Expr>>) -> Relation {
    match condition.into() {
        Some(condition) => Relation::Filter { input: Box::new(input), condition: Box::new(condition) },
        None => input,
    }
}

pub fn sort(input: Relation, keys: Vec<SortKey>) -> Relation {
    if keys.is_empty() { input } else { Relation::Sort { input: Box::new(input), keys } }
}
