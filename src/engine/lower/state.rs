//! What the lowering knows as it walks the tree.

use std::collections::HashMap;
use std::sync::Arc;

use super::Context;
use super::collation::Collation;
use super::cte::Shared;
use super::fusion::Execution;
use super::guard::Guard;
use super::select::{Item, Select};
use crate::engine::{Callback, Layout, Run, literal_in, type_in};
use crate::error::{Error, Result};
use crate::host::JsFunction;
use crate::model::{ObjectId, Partition, Type, UdfId, Value};
use crate::sql::tree::{Column, ColumnId, CteId};
use crate::stack::deeper;

/// An expression up to this long is simply written again where it is needed twice.
const CHEAP_BYTES: usize = 400;

/// A lowered expression. Its text needs no parentheses, and has exactly the DuckDB type of `ty`.
#[derive(Clone, Debug)]
pub struct Sql {
    pub text: String,
    pub ty: Type,
    pub collation: Collation,
    pub traits: Traits,
}

/// What an expression or a relation depends on.
#[derive(Clone, Copy, Debug, Default)]
pub struct Traits {
    /// The depth of the outermost column that it reads, where the statement's own columns are at 0 and each subquery
    /// adds 1. `None` for a constant.
    pub reach: Option<usize>,
    /// Two evaluations may differ, even for rows that DuckDB finds equal.
    pub volatile: bool,
    /// It holds a subquery.
    pub subquery: bool,
}

impl Traits {
    pub fn reading(depth: usize) -> Self {
        Self { reach: Some(depth), ..Self::default() }
    }

    pub fn add(&mut self, other: Self) {
        self.reach = self.reach.into_iter().chain(other.reach).min();
        self.volatile |= other.volatile;
        self.subquery |= other.subquery;
    }

    /// Whether, standing at `depth`, it reads a column of an outer query.
    pub fn is_correlated(self, depth: usize) -> bool {
        self.reach.is_some_and(|reach| reach < depth)
    }
}

impl Sql {
    pub fn new(text: String, ty: &Type) -> Self {
        Self { text, ty: ty.clone(), collation: Collation::Binary, traits: Traits::default() }
    }

    pub fn literal(value: &Value, ty: &Type) -> Self {
        Self::new(literal_in(Layout::Computed, value, ty), ty)
    }

    /// Other text, with this one's type, collation and traits.
    pub fn spelt(&self, text: String) -> Self {
        Self { text, ty: self.ty.clone(), collation: self.collation.clone(), traits: self.traits }
    }

    /// A value computed from this one.
    pub fn derive(&self, text: String, ty: &Type) -> Self {
        Self { traits: self.traits, ..Self::new(text, ty) }
    }

    pub fn collated(self, collation: Collation) -> Self {
        Self { collation, ..self }
    }

    pub fn field(&self, position: usize) -> Self {
        // A struct without fields is kept with one BOOL.
        let ty = self.ty.fields().and_then(|fields| fields.get(position)).map_or(&Type::Bool, |field| &field.ty);
        self.derive(format!("struct_extract({}, 'f{position}')", self.text), ty)
            .collated(self.collation.field(position))
    }

    /// The text under a cast, because DuckDB forgets the type of a call that it can see to be NULL.
    fn typed(self) -> String {
        if self.text.starts_with("CAST(") || self.text.starts_with('\'') {
            return self.text;
        }
        format!("CAST({} AS {})", self.text, type_in(Layout::Computed, &self.ty))
    }

    /// Whether its text may be written a second time, with the same value and at little cost.
    pub fn is_cheap(&self) -> bool {
        // A lambda cannot be moved into a subquery, where what it captures would be correlated.
        !self.traits.volatile
            && !self.traits.subquery
            && self.text.len() <= CHEAP_BYTES
            && !self.text.contains("lambda ")
    }
}

impl std::fmt::Display for Sql {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&self.text)
    }
}

/// What the tree's columns and CTEs have become. A view numbers its own, so it is lowered with a fresh one.
#[derive(Default)]
pub struct Bindings {
    pub columns: HashMap<ColumnId, Sql>,
    pub ctes: HashMap<CteId, Shared>,
}

/// Where the expression that is being lowered will stand.
#[derive(Default)]
pub struct Place {
    /// Helper columns that the expression asks for, which are computed before it. Each may read the earlier ones.
    /// `None` in a join's condition, where the rows do not exist yet.
    pub beneath: Option<Vec<Item>>,
    /// The conditions under which it is evaluated, the outermost first.
    pub guards: Vec<Guard>,
    /// DuckDB's lambdas can hold neither a subquery nor a correlated column.
    pub in_lambda: bool,
    /// It is in a filter, which DuckDB moves as far down as the columns that it reads allow.
    pub in_filter: bool,
}

pub struct Lowering<'a> {
    pub context: &'a Context<'a>,
    pub executions: &'a [Partition],
    pub scope: Bindings,
    pub views: HashMap<ObjectId, Shared>,
    /// The definitions for the WITH at the top of the statement.
    pub hoisted_ctes: Vec<String>,
    pub callbacks: Vec<Callback>,
    /// One engine serves all the calls of a JavaScript function.
    pub scripts: HashMap<UdfId, Arc<JsFunction>>,
    pub place: Place,
    /// Set inside an expression or a lateral join, where one outer row decides the execution.
    pub execution: Option<Execution>,
    /// How many subqueries enclose what is being lowered.
    pub depth: usize,
    /// How many expressions enclose what is being lowered.
    pub nesting: usize,
    /// How often each CTE has been read.
    pub reads: HashMap<String, usize>,
    /// DuckDB sees an outer array that the query does not have: the rows of a correlated CTE, or a column of the left
    /// side of a join that has become lateral.
    pub has_hidden_array: bool,
    /// The combined traits of all that was lowered since the innermost `observe` began.
    pub seen: Traits,
    names: usize,
}

impl<'a> Lowering<'a> {
    pub fn new(context: &'a Context<'a>, executions: &'a [Partition]) -> Self {
        Self {
            context,
            executions,
            scope: Bindings::default(),
            views: HashMap::new(),
            hoisted_ctes: Vec::new(),
            callbacks: Vec::new(),
            scripts: HashMap::new(),
            place: Place::default(),
            execution: None,
            depth: 0,
            nesting: 0,
            reads: HashMap::new(),
            has_hidden_array: false,
            seen: Traits::default(),
            names: 0,
        }
    }

    pub fn name(&mut self, prefix: char) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    /// A new column of the relation that is being lowered.
    pub fn fresh(&mut self, ty: &Type, collation: &Collation) -> Sql {
        Sql { text: self.name('c'), ty: ty.clone(), collation: collation.clone(), traits: Traits::reading(self.depth) }
    }

    /// Names a column of the tree.
    pub fn define(&mut self, column: &Column, collation: &Collation) -> String {
        let sql = self.fresh(&column.ty, collation);
        let name = sql.text.clone();
        self.scope.columns.insert(column.id, sql);
        name
    }

    pub fn column(&mut self, id: ColumnId) -> Result<Sql> {
        let sql = self.scope.columns.get(&id).cloned().ok_or_else(|| unsupported("a column in this position"))?;
        self.read(sql.traits)?;
        // DuckDB shares a subquery's result among equal outer rows, but `1 month` and `30 days` are equal and print
        // differently. Calling the read volatile stops the sharing.
        let has_interval = || Collation::Binary.needs_canonical_form(&sql.ty);
        self.seen.volatile |= sql.traits.is_correlated(self.depth) && has_interval();
        Ok(sql)
    }

    /// Notes that something lowered earlier is used here.
    pub fn read(&mut self, traits: Traits) -> Result<()> {
        if self.place.in_lambda && (traits.subquery || traits.is_correlated(self.depth)) {
            return Err(unsupported("a subquery or a correlated column inside a lambda"));
        }
        self.seen.add(traits);
        Ok(())
    }

    /// Lowers something, and tells what it read.
    pub fn observe<T>(&mut self, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<(T, Traits)> {
        let before = std::mem::take(&mut self.seen);
        let lowered = deeper(|| lower(self));
        let traits = self.seen;
        self.seen.add(before);
        Ok((lowered?, traits))
    }

    /// Lowers a relation that may read the columns of this one.
    pub fn nested<T>(&mut self, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let place = std::mem::take(&mut self.place);
        self.depth += 1;
        let lowered = lower(self);
        self.depth -= 1;
        self.place = place;
        // The columns that it defines are of no concern outside it.
        self.seen.reach = self.seen.reach.filter(|reach| *reach <= self.depth);
        lowered
    }

    /// Lowers expressions over the rows of `select`, and adds to it the columns that they turn out to need.
    pub fn over<T>(&mut self, select: &mut Select, lower: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let place = std::mem::replace(&mut self.place, Place { beneath: Some(Vec::new()), ..Place::default() });
        let lowered = self.with_execution(select, lower);
        let beneath = std::mem::replace(&mut self.place, place).beneath;
        beneath.into_iter().flatten().for_each(|item| select.extend(vec![item]));
        lowered
    }

    /// A column with this value: itself if it is one already, or else one that is added to `items`.
    pub fn as_column(&mut self, value: Sql, items: &mut Vec<Item>) -> Sql {
        if is_column(&value.text) && !value.traits.is_correlated(self.depth) {
            return value;
        }
        let column = self.fresh(&value.ty, &value.collation);
        items.push((column.text.clone(), value.typed()));
        column
    }

    /// A column with this value beneath the expression that is being lowered, if there is room for one.
    pub fn beneath(&mut self, value: Sql) -> Option<Sql> {
        let column = self.fresh(&value.ty, &value.collation);
        self.place.beneath.as_mut()?.push((column.text.clone(), value.typed()));
        Some(column)
    }

    /// SQL that calls the Rust function `run`. Unlike DuckDB's own, it is also called when an argument is NULL.
    pub fn rust(
        &mut self,
        args: &[&Sql],
        result: &Type,
        run: impl Fn(&[Value]) -> Result<Value> + Send + Sync + 'static,
    ) -> Result<String> {
        self.callback(args, result, Run::Row(Arc::new(run)))
    }

    pub fn callback(&mut self, args: &[&Sql], result: &Type, run: Run) -> Result<String> {
        let params: Vec<Type> = args.iter().map(|arg| arg.ty.clone()).collect();
        let callback = self.context.engine.callback(&params, result, run)?;
        // DuckDB takes a callback for one that cannot fail, and so would try it on rows that a filter drops. It knows
        // that `list_extract` can, so one argument passes through that.
        let cost = |arg: &Sql| (arg.traits.reach.is_none(), arg.ty.element().is_some());
        let marked = (0..args.len()).min_by_key(|position| cost(args[*position]));
        let sql = callback.sql(args.iter().enumerate().map(|(position, arg)| match marked == Some(position) {
            true => format!("list_extract([{arg}], 1)"),
            false => arg.text.clone(),
        }));
        self.callbacks.push(callback);
        Ok(sql)
    }
}

pub fn is_column(text: &str) -> bool {
    text.strip_prefix('c').is_some_and(|number| number.bytes().all(|digit| digit.is_ascii_digit()))
}

pub fn integer(n: i64) -> String {
    Sql::literal(&Value::Int64(n), &Type::Int64).text
}

pub fn null(ty: &Type) -> String {
    Sql::literal(&Value::Null, ty).text
}

pub fn joined<T: ToString>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

pub fn unsupported(what: impl Into<String>) -> Error {
    Error::Unsupported(what.into())
}

pub fn invalid(why: impl Into<String>) -> Error {
    Error::Query(why.into())
}
