//! A query as a whole: its WITH, its body, then ORDER BY, LIMIT and pipe operators.

use super::build::{compute, read, sort};
use super::names::{Names, Selected, Selection};
use super::pipe::Start;
use super::scope::{Layer, Scope};
use super::window::sort_key;
use super::{Resolver, deeper};
use crate::model::Type;
use crate::sql::coerce;
use crate::sql::syntax::ast::{self, Body};
use crate::sql::tree::{CteId, Query, Relation};

impl Resolver<'_> {
    pub(super) fn query(&mut self, query: &ast::Query, scope: &Scope) -> Selected {
        self.definition_of(query, scope, None)
    }

    /// `recursive` is the CTE that `query` defines, if the query's last union may read it.
    pub(super) fn definition_of(&mut self, query: &ast::Query, scope: &Scope, recursive: Option<CteId>) -> Selected {
        deeper(|| match &query.with {
            Some(with) => self.with(with, scope, |this, scope| this.piped(query, scope, recursive)),
            None => self.piped(query, scope, recursive),
        })
    }

    fn piped(&mut self, query: &ast::Query, scope: &Scope, recursive: Option<CteId>) -> Selected {
        let start = Start { column: self.next_column(), recursive_reads: self.ctes.recursive_reads, span: query.span };
        let rows = match &query.body {
            Body::From(from) => self.from(from, scope),
            _ if query.pipes.is_empty() => return self.limited(query, scope, recursive),
            _ => self.limited(query, scope, None).into_rows(),
        };
        self.pipes(rows, &query.pipes, start, scope, recursive)
    }

    fn limited(&mut self, query: &ast::Query, scope: &Scope, recursive: Option<CteId>) -> Selected {
        let (is_plain, reads) = (query.order_by.is_empty() && query.limit.is_none(), self.ctes.recursive_reads);
        let recursive = recursive.filter(|_| is_plain);
        let mut selected = match &query.body {
            Body::Select(select) => self.select(select, &query.order_by, scope),
            Body::Nested(inner) => self.definition_of(inner, scope, recursive),
            Body::Set(kind, operands) => self.set_operation(kind, None, operands, scope, recursive),
            Body::From(from) => self.from(from, scope).into_selected(),
            Body::Invalid => {
                self.invalid(query.span);
                Selected::unknown()
            }
        };
        if !query.order_by.is_empty() && !matches!(query.body, Body::Select(_)) {
            let names = selected.names();
            selected.relation = self.order(selected.relation, &names, &query.order_by, scope);
        }
        if let Some(limit) = &query.limit {
            selected.relation = self.limit(selected.relation, limit, scope);
        }
        if !is_plain {
            self.forbid_recursion(reads, query.span, "a query with ORDER BY or LIMIT");
        }
        selected
    }

    /// An ORDER BY that sees only the columns of its input.
    pub(super) fn order(
        &mut self,
        relation: Relation,
        names: &Names,
        order_by: &[ast::Ordered],
        outer: &Scope,
    ) -> Relation {
        let columns: Vec<_> = names.entries.iter().filter(|entry| !entry.is_pseudo()).collect();
        let (relation, keys) =
            self.windowed(relation, &outer.with(Layer::Names(names)), "this ORDER BY", |this, context| {
                let key = |key: &ast::Ordered| {
                    let span = key.expr.span;
                    let expr = match key.expr.kind {
                        ast::ExprKind::Integer(number) => match this.ordinal(number, columns.len(), names.open, span) {
                            Some(position) => read(&columns[position].column, span),
                            None => this.invalid(span),
                        },
                        _ => this.expr(&key.expr, context),
                    };
                    this.require(coerce::orderable, &expr.ty, span, "ORDER BY");
                    sort_key(expr, key.direction)
                };
                order_by.iter().map(key).collect()
            });
        sort(relation, keys)
    }

    pub(super) fn limit(&mut self, relation: Relation, limit: &ast::Limit, scope: &Scope) -> Relation {
        let count = Box::new(self.count(&limit.count, "LIMIT", scope));
        let offset = limit.offset.as_ref().map(|offset| Box::new(self.count(offset, "OFFSET", scope)));
        Relation::Limit { input: Box::new(relation), count, offset }
    }

    /// What a statement gives, if its columns are known. A value table of structs comes out as their fields.
    pub(super) fn result(&mut self, mut selected: Selected) -> Option<Query> {
        let value =
            selected.columns.first().filter(|_| selected.is_value).map(|only| (only.column.ty.clone(), only.span));
        match value {
            _ if selected.open => return None,
            Some((Type::Unknown, _)) => return None,
            Some((Type::Struct(fields), span)) if !fields.is_empty() => {
                let (mut columns, mut computed) = (Vec::new(), Vec::new());
                for (name, field) in selected.names().star(span) {
                    let column = self.column(name.as_ref(), field.ty.clone());
                    columns.push(Selection::new(name, column.clone(), span));
                    computed.push((column, field));
                }
                selected = Selected { relation: compute(selected.relation, computed), columns, ..selected };
            }
            _ => {}
        }
        Some(selected.into_query())
    }
}
