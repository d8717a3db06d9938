//! Hashes a typed tree. A relation's hash says which rows it has, and a column's says how it is computed from them.
//!
//! A column is never known by its number or its alias. It is known by its expression, and by its *place*: which read of
//! a table it comes from, and which groups, windows and outer joins it has passed through.

use std::collections::HashMap;
use std::sync::Arc;

use super::{Edition, Hash, Supposition, leaf, node, supposed, tags};
use crate::model::{Selector, Table, Type};
use crate::sql::functions::Volatility;
use crate::sql::spell;
use crate::sql::tree::*;
use crate::stack::deeper;

/// The aggregate and window functions whose result does not hang on the order of the rows, or on a choice among ties.
/// The last digits of a sum of floats may, and that is not counted.
#[rustfmt::skip]
const REPEATABLE: [&str; 25] = [
    "AVG", "BIT_AND", "BIT_OR", "BIT_XOR", "CORR", "COUNT", "COUNTIF", "COVAR_POP", "COVAR_SAMP", "CUME_DIST",
    "DENSE_RANK", "LOGICAL_AND", "LOGICAL_OR", "MAX", "MIN", "PERCENTILE_CONT", "PERCENT_RANK", "RANK", "STDDEV",
    "STDDEV_POP", "STDDEV_SAMP", "SUM", "VARIANCE", "VAR_POP", "VAR_SAMP",
];

/// The hash of a query's rows, and then that of each column.
type Parts = (Hash, Vec<Hash>);

pub struct Walk<'a> {
    edition: Edition,
    supposition: &'a Supposition,
    columns: HashMap<ColumnId, Hash>,
    /// The keys of `columns`, in the order in which they were defined.
    defined: Vec<ColumnId>,
    ctes: HashMap<CteId, Parts>,
    views: HashMap<*const Query, Parts>,
    /// How many queries enclose the one that is being walked.
    depth: u64,
    /// How many reads that query has had so far. This tells apart two reads of the same table.
    scans: u64,
    /// How many calls there have been of functions such as RAND, which give a new value each time.
    draws: u64,
    /// Leaves out what each call of ERROR says.
    ignores_messages: bool,
}

impl<'a> Walk<'a> {
    pub fn new(edition: Edition, supposition: &'a Supposition) -> Self {
        let (columns, defined, ctes, views) = Default::default();
        Self {
            edition,
            supposition,
            columns,
            defined,
            ctes,
            views,
            depth: 0,
            scans: 0,
            draws: 0,
            ignores_messages: false,
        }
    }

    pub fn ignoring_messages(self, ignores_messages: bool) -> Self {
        Self { ignores_messages, ..self }
    }

    pub fn query(&mut self, query: &Query) -> Hash {
        let (rows, columns) = self.parts(query);
        node("query", [rows].into_iter().chain(columns))
    }

    pub fn parts(&mut self, query: &Query) -> Parts {
        // Each query counts its own reads, so that a new subquery in one column leaves the other columns as they were.
        let outer = (self.depth, self.scans);
        if self.edition != Edition::First {
            (self.depth, self.scans) = (self.depth + 1, 0);
        }
        let rows = self.rows(&query.body);
        if self.edition != Edition::First {
            (self.depth, self.scans) = outer;
        }
        (rows, query.output.iter().map(|output| self.column(output.column.id)).collect())
    }

    /// `hash` with something more that decides the result, which the first edition left out.
    fn with(&self, hash: Hash, label: &str, more: &[Hash]) -> Hash {
        if self.edition == Edition::First { hash } else { node(label, [hash].into_iter().chain(more.iter().copied())) }
    }

    /// For something that may come out differently from the same rows.
    fn by_chance(&self, hash: Hash) -> Hash {
        if self.supposition.chance { supposed(hash) } else { hash }
    }

    fn type_name(&self, ty: &Type) -> String {
        self.supposition.formerly.ty(ty).to_string()
    }

    fn column(&self, id: ColumnId) -> Hash {
        self.columns.get(&id).copied().unwrap_or_default()
    }

    fn define(&mut self, column: &Column, hash: Hash) {
        self.columns.insert(column.id, hash);
        self.defined.push(column.id);
    }

    /// Notes that the columns at these positions of `defined` come out of the operator whose hash is `rows`. A count in
    /// one subquery is not the count in another, and a constant under an outer join may be NULL above it.
    fn place(&mut self, positions: std::ops::Range<usize>, rows: Hash) {
        for position in positions {
            let id = self.defined[position];
            let placed = self.with(self.column(id), "place", &[self.depth, self.scans, rows]);
            self.columns.insert(id, placed);
        }
    }

    fn scan<'c>(&mut self, columns: impl IntoIterator<Item = &'c Column>, meanings: impl IntoIterator<Item = Hash>) {
        self.scans += 1;
        for (column, meaning) in columns.into_iter().zip(meanings) {
            let hash = node(&self.type_name(&column.ty), [self.scans, meaning]);
            self.define(column, self.with(hash, "depth", &[self.depth]));
        }
    }

    fn bind(&mut self, bindings: &[(Column, Expr)]) -> Hash {
        let bind = |(column, expr): &(Column, Expr)| {
            let hash = self.expr(expr);
            self.define(column, hash);
            hash
        };
        node("bind", bindings.iter().map(bind))
    }

    /// A hash of which rows there are. It also gives a hash to each column that the relation defines.
    fn rows(&mut self, relation: &Relation) -> Hash {
        deeper(|| match relation {
            Relation::Unit => 0,
            Relation::Table { table, selector, columns, .. } => self.table(table, selector, columns),
            Relation::View { query, columns, .. } => {
                let (rows, meanings) = self.view(query);
                self.scan(columns, meanings);
                self.with(rows, "named", &[])
            }
            Relation::Cte { id, columns, .. } => {
                // Inside a recursive CTE, its own hashes are not known yet.
                let (rows, meanings) = self.ctes.get(id).cloned().unwrap_or((0, (0..columns.len() as u64).collect()));
                self.scan(columns, meanings);
                self.with(rows, "named", &[])
            }
            Relation::With { ctes, body, .. } => {
                for cte in ctes {
                    let (rows, columns) = self.parts(&cte.query);
                    // A recursion may carry any column into any other.
                    let rows = if cte.recursive { self.with(rows, "recursive", &columns) } else { rows };
                    self.ctes.insert(cte.id, (rows, columns));
                }
                self.rows(body)
            }
            Relation::Unnest { array, element, offset, .. } => {
                self.scan([element].into_iter().chain(offset), 0..);
                node("unnest", [self.expr(array)])
            }
            Relation::Join { kind, left, right, on, .. } => self.join(*kind, left, right, on.as_deref()),
            Relation::Filter { input, condition, .. } => node("filter", [self.rows(input), self.expr(condition)]),
            Relation::Compute { input, columns, .. } => (self.rows(input), self.bind(columns)).0,
            Relation::Aggregate(aggregate) => self.aggregate(aggregate),
            Relation::Window { input, columns, .. } => {
                let (rows, first) = (self.rows(input), self.defined.len());
                for (column, call) in columns {
                    let hash = node("window", [rows, self.window(call)]);
                    self.define(column, hash);
                }
                self.place(first..self.defined.len(), rows);
                rows
            }
            Relation::Distinct { input, columns, .. } => {
                let rows = self.rows(input);
                node("distinct", [rows].into_iter().chain(columns.iter().map(|column| self.column(column.id))))
            }
            Relation::SetOperation { operator, all, inputs, columns, .. } => {
                self.set_operation(*operator, *all, inputs, columns)
            }
            Relation::Sort { input, keys, .. } => node("sort", [self.rows(input), self.keys(keys)]),
            Relation::Limit { input, count, offset, .. } => {
                let rows = node("limit", [self.rows(input), self.expr(count), self.optional(offset.as_deref())]);
                self.by_chance(rows)
            }
            Relation::Sample { input, percent, .. } => {
                let rows = node("sample", [self.rows(input), self.expr(percent)]);
                self.by_chance(rows)
            }
        })
    }

    fn table(&mut self, table: &Table, selector: &Selector, columns: &[Column]) -> Hash {
        let changed = self.supposition.columns.get(&table.id);
        let is_changed = |name: &str| changed.is_some_and(|changed| changed.contains(name));
        let table = self.supposition.formerly.table(table);
        // The pseudo-column comes last, and goes by no name.
        let names = table.schema.iter().map(|field| field.name.to_lowercase()).chain([String::new()]);
        self.scan(columns, names.map(|name| if is_changed(&name) { supposed(leaf(&name)) } else { leaf(&name) }));
        let rows = node(&table.id.to_string(), [tags::selector(selector)]);
        if !matches!(selector, Selector::Window { .. }) {
            return rows;
        }
        // A window is a filter on the partition column, whether or not the query reads that.
        let rows = self.with(rows, "partitioning", &[tags::partitioning(&table.partitioning)]);
        if table.partitioning.column().is_some_and(|key| is_changed(&key.to_lowercase())) {
            supposed(rows)
        } else {
            rows
        }
    }

    /// A view's query numbers its own columns, so it gets a walk of its own, once.
    fn view(&mut self, query: &Arc<Query>) -> Parts {
        let key = Arc::as_ptr(query);
        if let Some(parts) = self.views.get(&key) {
            return parts.clone();
        }
        let mut inner = Self { views: std::mem::take(&mut self.views), ..Self::new(self.edition, self.supposition) };
        let parts = inner.parts(query);
        self.views = inner.views;
        self.views.insert(key, parts.clone());
        parts
    }

    fn join(&mut self, kind: JoinKind, left: &Relation, right: &Relation, on: Option<&Expr>) -> Hash {
        let first = self.defined.len();
        let (left, middle) = (self.rows(left), self.defined.len());
        let (right, end) = (self.rows(right), self.defined.len());
        let rows = node("join", [tags::join(kind), left, right, self.optional(on)]);
        if matches!(kind, JoinKind::Right | JoinKind::Full) {
            self.place(first..middle, node("left", [rows]));
        }
        if matches!(kind, JoinKind::Left | JoinKind::Full) {
            self.place(middle..end, node("right", [rows]));
        }
        rows
    }

    fn set_operation(&mut self, operator: SetOperator, all: bool, inputs: &[Query], columns: &[Column]) -> Hash {
        let tag = tags::set_operation(operator, all);
        if operator != SetOperator::Union || !all || self.edition == Edition::First {
            let inputs = node("inputs", inputs.iter().map(|input| self.query(input)));
            self.scan(columns, 0..);
            return node("set", [tag, inputs]);
        }
        // UNION ALL alone compares no rows, so its columns stay apart.
        let inputs: Vec<Parts> = inputs.iter().map(|input| self.parts(input)).collect();
        let column = |position| node("union", inputs.iter().filter_map(|(_, hashes)| hashes.get(position).copied()));
        self.scan(columns, (0..columns.len()).map(column));
        node("set", [tag].into_iter().chain(inputs.iter().map(|(rows, _)| *rows)))
    }

    fn aggregate(&mut self, aggregate: &Aggregate) -> Hash {
        let (input, first) = (self.rows(&aggregate.input), self.defined.len());
        let sets = tags::grouping_sets(aggregate.grouping_sets.as_deref());
        let rows = node("aggregate", [input, self.bind(&aggregate.keys), sets]);
        for (column, call) in &aggregate.calls {
            let hash = self.aggregate_call(call);
            self.define(column, hash);
        }
        for (column, key) in &aggregate.groupings {
            self.define(column, node("grouping", [*key as u64]));
        }
        self.place(first..self.defined.len(), rows);
        rows
    }

    fn aggregate_call(&mut self, call: &AggregateCall) -> Hash {
        let parts = [
            self.call(&call.call),
            tags::modifiers(call),
            self.optional(call.filter.as_ref()),
            self.optional(call.having.as_ref().map(|having| &having.expr)),
            self.keys(&call.order_by),
            self.optional(call.limit.as_ref()),
        ];
        let hash = node("aggregate call", parts);
        if REPEATABLE.contains(&call.call.function.name) { hash } else { self.by_chance(hash) }
    }

    fn window(&mut self, call: &WindowCall) -> Hash {
        let frame = call.frame.as_ref().map_or(0, |frame| {
            let ends = [&frame.start, &frame.end].map(|bound| match bound {
                FrameBound::UnboundedPreceding => leaf("UnboundedPreceding"),
                FrameBound::Preceding(count) => node("preceding", [self.expr(count)]),
                FrameBound::CurrentRow => leaf("CurrentRow"),
                FrameBound::Following(count) => node("following", [self.expr(count)]),
                FrameBound::UnboundedFollowing => leaf("UnboundedFollowing"),
            });
            // A frame that counts rows may cut through a tie.
            if frame.rows { self.by_chance(node("rows", ends)) } else { node("range", ends) }
        });
        node(
            "over",
            [self.aggregate_call(&call.function), self.list(&call.partition_by), self.keys(&call.order_by), frame],
        )
    }

    fn keys(&mut self, keys: &[SortKey]) -> Hash {
        node("keys", keys.iter().flat_map(|key| [self.expr(&key.expr), tags::direction(key)]))
    }

    fn call(&mut self, call: &Call) -> Hash {
        if self.ignores_messages && call.function.name == "ERROR" {
            return leaf(call.function.name);
        }
        let hash = node(call.function.name, [call.safe.into(), self.list(&call.args)]);
        match call.function.volatility {
            Volatility::Immutable => hash,
            Volatility::Stable => self.by_chance(hash),
            Volatility::Volatile => {
                self.draws += 1;
                self.by_chance(self.with(hash, "draw", &[self.depth, self.scans, self.draws]))
            }
        }
    }

    fn udf_call(&mut self, call: &UdfCall) -> Hash {
        let code = call.udf.javascript_logic();
        let hash = node(code, [self.bind(&call.args), self.optional(call.body.as_ref()), call.safe.into()]);
        // A body in SQL is written out over the arguments, which says all. JavaScript may do anything with them.
        if call.body.is_some() {
            hash
        } else {
            let libraries = call.libraries.iter().map(|library| leaf(library));
            let parts: Vec<_> = [tags::function(&call.udf)].into_iter().chain(libraries).collect();
            self.by_chance(self.with(hash, "function", &parts))
        }
    }

    fn subquery(&mut self, kind: &SubqueryKind, query: &Query) -> Hash {
        let tag = match kind {
            SubqueryKind::In(value) => return node("in", [self.expr(value), self.query(query)]),
            SubqueryKind::Scalar => leaf("Scalar"),
            SubqueryKind::Exists => leaf("Exists"),
            SubqueryKind::Array => self.by_chance(leaf("Array")),
        };
        node("subquery", [tag, self.query(query)])
    }

    fn list(&mut self, exprs: &[Expr]) -> Hash {
        node("list", exprs.iter().map(|expr| self.expr(expr)))
    }

    fn optional(&mut self, expr: Option<&Expr>) -> Hash {
        expr.map_or(0, |expr| self.expr(expr))
    }

    fn expr(&mut self, expr: &Expr) -> Hash {
        let formerly = &self.supposition.formerly;
        deeper(|| match &expr.kind {
            ExprKind::Literal(value) | ExprKind::Untyped(value) => leaf(&spell::literal(value, &formerly.ty(&expr.ty))),
            ExprKind::Column(id) => self.column(*id),
            ExprKind::Partition(partition) => tags::partition(partition),
            // The names of a struct's fields can end up in the text that a function makes of it.
            ExprKind::Call(call)
                if !formerly.is_empty()
                    && matches!(expr.ty, Type::String | Type::Json)
                    && call.args.iter().any(|arg| *formerly.ty(&arg.ty) != arg.ty) =>
            {
                supposed(self.call(call))
            }
            ExprKind::Call(call) => self.call(call),
            ExprKind::Keyword(word) => leaf(word),
            ExprKind::Cast(cast) => {
                let options =
                    [self.optional(cast.format.as_ref()), self.optional(cast.time_zone.as_ref()), cast.safe.into()];
                node(&self.type_name(&expr.ty), [self.expr(&cast.value), node("cast", options)])
            }
            ExprKind::Case { operand, branches, otherwise, .. } => {
                let branches =
                    node("when", branches.iter().flat_map(|(when, then)| [self.expr(when), self.expr(then)]));
                node("case", [self.optional(operand.as_deref()), branches, self.expr(otherwise)])
            }
            ExprKind::Array(parts) | ExprKind::Struct(parts) => node(&self.type_name(&expr.ty), [self.list(parts)]),
            ExprKind::Field(of, position) => node("field", [self.expr(of), *position as u64]),
            ExprKind::Subquery(kind, query) => self.subquery(kind, query),
            ExprKind::Let { bindings, result, .. } => node("let", [self.bind(bindings), self.expr(result)]),
            ExprKind::Udf(call) => self.udf_call(call),
            ExprKind::Omitted | ExprKind::Invalid => 0,
        })
    }
}
