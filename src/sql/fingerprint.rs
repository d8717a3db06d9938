//! A hash of what a query computes. The ledger stores it, so it must not depend on the platform or the compiler.
//!
//! A column is known by how it is computed, never by its number or alias. So renaming an alias, or adding a column
//! upstream that nothing uses, leaves the hash as it was.

use std::collections::HashMap;
use std::fmt::Debug;

use super::syntax::{TokenKind, is_reserved, tokens};
use super::tree::*;
use super::{HoleKind, Statement, spell};
use crate::model::{Selector, UdfBody};
use crate::stack::deeper;

type Hash = u64;

pub fn of(statement: &Statement) -> Hash {
    match &statement.query {
        Some(query) => Walk::default().query(query),
        None => of_tokens(statement),
    }
}

fn node(label: &str, children: impl IntoIterator<Item = Hash>) -> Hash {
    let mut hasher = blake3::Hasher::new();
    hasher.update(label.as_bytes()).update(&[0]);
    for child in children {
        hasher.update(&child.to_le_bytes());
    }
    hasher.finalize().as_bytes().first_chunk().copied().map_or(0, Hash::from_le_bytes)
}

/// For flags, numbers and our own small enums.
fn flags(flags: impl Debug) -> Hash {
    node(&format!("{flags:?}"), [])
}

fn selection(selector: &Selector) -> Hash {
    match selector {
        Selector::Window { from, to } => flags((from, to)),
        Selector::Bare | Selector::All => 0,
    }
}

/// SQL that has no tree is known by its tokens.
fn of_tokens(statement: &Statement) -> Hash {
    let source = &statement.template.source;
    let own = tokens(source).into_iter().map(|token| match (&token.kind, token.text(source)) {
        (TokenKind::Word, word) if is_reserved(word) => node(&word.to_uppercase(), []),
        (TokenKind::Hole(index), _) => match &source.holes[*index].kind {
            HoleKind::Read(read) => node(&read.relation.to_string(), [selection(&read.selector)]),
            HoleKind::Partition(expr) => flags(expr),
            HoleKind::Udf(id) => node(&id.to_string(), []),
        },
        (_, text) => node(text, []),
    });
    node("tokens", own.chain(statement.beneath.iter().map(|beneath| deeper(|| beneath.fingerprint()))))
}

#[derive(Default)]
struct Walk {
    columns: HashMap<ColumnId, Hash>,
    /// The rows, and then each column.
    ctes: HashMap<CteId, (Hash, Vec<Hash>)>,
    views: HashMap<*const Query, (Hash, Vec<Hash>)>,
    /// Tells apart two reads of the same thing.
    scans: u64,
}

impl Walk {
    fn query(&mut self, query: &Query) -> Hash {
        let (rows, columns) = self.parts(query);
        node("query", [rows].into_iter().chain(columns))
    }

    fn parts(&mut self, query: &Query) -> (Hash, Vec<Hash>) {
        let rows = self.rows(&query.body);
        (rows, query.output.iter().map(|output| self.column(output.column.id)).collect())
    }

    fn column(&self, id: ColumnId) -> Hash {
        self.columns.get(&id).copied().unwrap_or_default()
    }

    fn scan<'a>(&mut self, columns: impl IntoIterator<Item = &'a Column>, meanings: impl IntoIterator<Item = Hash>) {
        self.scans += 1;
        for (column, meaning) in columns.into_iter().zip(meanings) {
            self.columns.insert(column.id, node(&column.ty.to_string(), [self.scans, meaning]));
        }
    }

    fn bind(&mut self, bindings: &[(Column, Expr)]) -> Hash {
        let bind = |(column, expr): &(Column, Expr)| {
            let hash = self.expr(expr);
            self.columns.insert(column.id, hash);
            hash
        };
        node("bind", bindings.iter().map(bind))
    }

    /// A hash of which rows there are. It also gives a meaning to each column that the relation defines.
    fn rows(&mut self, relation: &Relation) -> Hash {
        deeper(|| match relation {
            Relation::Unit => 0,
            Relation::Table { table, selector, columns, .. } => {
                let names = table.schema.iter().map(|field| field.name.to_lowercase()).chain([String::new()]);
                self.scan(columns, names.map(|name| node(&name, [])));
                node(&table.id.to_string(), [selection(selector)])
            }
            Relation::View { query, columns, .. } => {
                let key = std::sync::Arc::as_ptr(query);
                let (rows, meanings) = self.views.get(&key).cloned().unwrap_or_else(|| {
                    let mut inner = Self { views: std::mem::take(&mut self.views), ..Self::default() };
                    let parts = inner.parts(query);
                    self.views = inner.views;
                    self.views.insert(key, parts.clone());
                    parts
                });
                self.scan(columns, meanings);
                rows
            }
            Relation::Cte { id, columns, .. } => {
                let (rows, meanings) = self.ctes.get(id).cloned().unwrap_or((0, (0..columns.len() as u64).collect()));
                self.scan(columns, meanings);
                rows
            }
            Relation::With { ctes, body, .. } => {
                for cte in ctes {
                    let parts = self.parts(&cte.query);
                    self.ctes.insert(cte.id, parts);
                }
                self.rows(body)
            }
            Relation::Unnest { array, element, offset, .. } => {
                self.scan([element].into_iter().chain(offset), 0..);
                node("unnest", [self.expr(array)])
            }
            Relation::Join { kind, left, right, on, .. } => {
                node("join", [flags(kind), self.rows(left), self.rows(right), self.optional(on.as_deref())])
            }
            Relation::Filter { input, condition, .. } => node("filter", [self.rows(input), self.expr(condition)]),
            Relation::Compute { input, columns, .. } => (self.rows(input), self.bind(columns)).0,
            Relation::Aggregate(aggregate) => self.aggregate(aggregate),
            Relation::Window { input, columns, .. } => {
                let rows = self.rows(input);
                for (column, call) in columns {
                    let hash = node("window", [rows, self.window(call)]);
                    self.columns.insert(column.id, hash);
                }
                rows
            }
            Relation::Distinct { input, columns, .. } => {
                let rows = self.rows(input);
                node("distinct", [rows].into_iter().chain(columns.iter().map(|column| self.column(column.id))))
            }
            Relation::SetOperation { operator, all, inputs, columns, .. } => {
                let inputs = node("inputs", inputs.iter().map(|input| self.query(input)));
                self.scan(columns, 0..);
                node("set", [flags((operator, all)), inputs])
            }
            Relation::Sort { input, keys, .. } => node("sort", [self.rows(input), self.keys(keys)]),
            Relation::Limit { input, count, offset, .. } => {
                node("limit", [self.rows(input), self.expr(count), self.optional(offset.as_deref())])
            }
            Relation::Sample { input, percent, .. } => node("sample", [self.rows(input), self.expr(percent)]),
        })
    }

    fn aggregate(&mut self, aggregate: &Aggregate) -> Hash {
        let rows = node(
            "aggregate",
            [self.rows(&aggregate.input), self.bind(&aggregate.keys), flags(&aggregate.grouping_sets)],
        );
        for (column, call) in &aggregate.calls {
            let hash = self.aggregate_call(call);
            self.columns.insert(column.id, hash);
        }
        for (column, key) in &aggregate.groupings {
            self.columns.insert(column.id, node("grouping", [*key as u64]));
        }
        rows
    }

    fn aggregate_call(&mut self, call: &AggregateCall) -> Hash {
        let having = call.having.as_ref();
        let parts = [
            self.call(&call.call),
            flags((call.distinct, call.ignore_nulls, having.map(|having| having.max))),
            self.optional(call.filter.as_ref()),
            self.optional(having.map(|having| &having.expr)),
            self.keys(&call.order_by),
            self.optional(call.limit.as_ref()),
        ];
        node("aggregate call", parts)
    }

    fn window(&mut self, call: &WindowCall) -> Hash {
        let frame = call.frame.as_ref().map_or(0, |frame| {
            let ends = [&frame.start, &frame.end].map(|bound| match bound {
                FrameBound::Preceding(count) => node("preceding", [self.expr(count)]),
                FrameBound::Following(count) => node("following", [self.expr(count)]),
                other => flags(other),
            });
            node(if frame.rows { "rows" } else { "range" }, ends)
        });
        node(
            "over",
            [self.aggregate_call(&call.function), self.list(&call.partition_by), self.keys(&call.order_by), frame],
        )
    }

    fn keys(&mut self, keys: &[SortKey]) -> Hash {
        node("keys", keys.iter().flat_map(|key| [self.expr(&key.expr), flags((key.descending, key.nulls_first))]))
    }

    fn call(&mut self, call: &Call) -> Hash {
        node(call.function.name, [call.safe.into(), self.list(&call.args)])
    }

    fn list(&mut self, exprs: &[Expr]) -> Hash {
        node("list", exprs.iter().map(|expr| self.expr(expr)))
    }

    fn optional(&mut self, expr: Option<&Expr>) -> Hash {
        expr.map_or(0, |expr| self.expr(expr))
    }

    fn expr(&mut self, expr: &Expr) -> Hash {
        deeper(|| match &expr.kind {
            ExprKind::Literal(value) | ExprKind::Untyped(value) => node(&spell::literal(value, &expr.ty), []),
            ExprKind::Column(id) => self.column(*id),
            ExprKind::Partition(partition) => flags(partition),
            ExprKind::Call(call) => self.call(call),
            ExprKind::Keyword(word) => node(word, []),
            ExprKind::Cast(cast) => {
                let options =
                    [self.optional(cast.format.as_ref()), self.optional(cast.time_zone.as_ref()), cast.safe.into()];
                node(&expr.ty.to_string(), [self.expr(&cast.value), node("cast", options)])
            }
            ExprKind::Case { operand, branches, otherwise, .. } => {
                let branches =
                    node("when", branches.iter().flat_map(|(when, then)| [self.expr(when), self.expr(then)]));
                node("case", [self.optional(operand.as_deref()), branches, self.expr(otherwise)])
            }
            ExprKind::Array(parts) | ExprKind::Struct(parts) => node(&expr.ty.to_string(), [self.list(parts)]),
            ExprKind::Field(of, position) => node("field", [self.expr(of), *position as u64]),
            ExprKind::Subquery(SubqueryKind::In(value), query) => node("in", [self.expr(value), self.query(query)]),
            ExprKind::Subquery(kind, query) => node("subquery", [flags(kind), self.query(query)]),
            ExprKind::Let { bindings, result, .. } => node("let", [self.bind(bindings), self.expr(result)]),
            ExprKind::Udf(call) => {
                let code = if let UdfBody::Js(code) = &call.udf.body { code.as_str() } else { "" };
                node(code, [self.bind(&call.args), self.optional(call.body.as_ref()), call.safe.into()])
            }
            ExprKind::Omitted | ExprKind::Invalid => 0,
        })
    }
}
