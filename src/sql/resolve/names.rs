//! Rows with names: what a FROM clause offers to its query, and what a query offers to its reader.

use std::rc::Rc;
use std::sync::Arc;

use super::build::{cast, field, read};
use crate::model::Type;
use crate::sql::Span;
use crate::sql::syntax::ast::Name;
use crate::sql::tree::{Column, Expr, Output, Query, Relation};

/// A FROM clause, or a part of one.
pub struct Rows {
    pub relation: Relation,
    pub names: Names,
}

#[derive(Clone, Default)]
pub struct Names {
    /// In the order of `*`.
    pub entries: Vec<Entry>,
    pub variables: Vec<Variable>,
    /// A reported mistake hides some of the columns, so a name that is not found may yet be right.
    pub open: bool,
}

#[derive(Clone)]
pub struct Entry {
    pub name: Option<Arc<str>>,
    pub column: Column,
    pub span: Span,
    pub role: Role,
}

#[derive(Clone, PartialEq)]
pub enum Role {
    Plain,
    /// Left out of `*`.
    Pseudo,
    /// `_PARTITIONDATE`, whose column is that of `_PARTITIONTIME`.
    PartitionDate,
    /// The whole row of a value table. Its fields count as columns, but for those that USING has merged.
    Value {
        merged: Vec<Arc<str>>,
    },
}

/// A range variable: the alias of a table.
#[derive(Clone)]
pub struct Variable {
    pub name: Name,
    /// Any other meaning of the name comes first. BigQuery takes no alias from inside a backticked path, so a column
    /// may well share its table's name.
    pub weak: bool,
    pub row: Row,
}

#[derive(Clone)]
pub enum Row {
    Columns(Rc<Names>),
    Value(Column),
}

/// What a name means.
pub enum Found {
    Value(Expr),
    Row(Rc<Names>),
    Ambiguous,
}

pub fn is_named(own: Option<&str>, name: &str) -> bool {
    own.is_some_and(|own| own.eq_ignore_ascii_case(name))
}

impl Entry {
    pub fn plain(name: Option<Arc<str>>, column: Column, span: Span) -> Self {
        Self { name, column, span, role: Role::Plain }
    }

    pub fn is(&self, name: &str) -> bool {
        is_named(self.name.as_deref(), name)
    }

    pub fn is_pseudo(&self) -> bool {
        matches!(self.role, Role::Pseudo | Role::PartitionDate)
    }

    pub fn is_value(&self) -> bool {
        matches!(self.role, Role::Value { .. })
    }

    /// The fields that count as columns, with their positions.
    pub fn fields(&self) -> impl Iterator<Item = (usize, Option<&str>)> {
        let (fields, merged) = match &self.role {
            Role::Value { merged } => (self.column.ty.fields().unwrap_or_default(), &merged[..]),
            _ => Default::default(),
        };
        let named = fields.iter().map(|field| field.name.as_deref()).enumerate();
        named.filter(move |(_, name)| !merged.iter().any(|merged| is_named(*name, merged)))
    }
}

impl Variable {
    pub fn found(&self, span: Span) -> Found {
        match &self.row {
            Row::Columns(names) => Found::Row(names.clone()),
            Row::Value(column) => Found::Value(read(column, span)),
        }
    }
}

impl Names {
    pub fn of(entries: Vec<Entry>) -> Self {
        Self { entries, ..Self::default() }
    }

    pub fn unknown() -> Self {
        Self { open: true, ..Self::default() }
    }

    pub fn of_value(column: Column, span: Span) -> Self {
        let open = column.ty == Type::Unknown;
        Self { open, ..Self::of(vec![Entry { name: None, column, span, role: Role::Value { merged: Vec::new() } }]) }
    }

    /// The one column of a value table.
    pub fn value(&self) -> Option<&Entry> {
        self.entries.first().filter(|entry| self.entries.len() == 1 && entry.is_value())
    }

    /// Makes `alias` a range variable for the whole row.
    pub fn add_alias(&mut self, alias: &Name, weak: bool) {
        let row = match &mut self.entries[..] {
            [entry] if entry.is_value() => {
                entry.name = Some(alias.text.clone());
                Row::Value(entry.column.clone())
            }
            entries => Row::Columns(Rc::new(Self { open: self.open, ..Self::of(entries.to_vec()) })),
        };
        self.variables.push(Variable { name: alias.clone(), weak, row });
    }

    pub fn aliased(mut self, alias: Option<&Name>) -> Self {
        if let Some(alias) = alias {
            self.add_alias(alias, false);
        }
        self
    }

    pub fn variable(&self, name: &str, weak: bool) -> Option<&Variable> {
        self.variables.iter().find(|variable| variable.weak == weak && variable.name.is(name))
    }

    /// A range variable hides a column of its name.
    pub fn find(&self, name: &Name) -> Option<Found> {
        self.variable(&name.text, false).map(|variable| variable.found(name.span)).or_else(|| self.column(name))
    }

    pub fn column(&self, name: &Name) -> Option<Found> {
        let mut found = None;
        let mut offer = |expr| found = Some(if found.is_none() { Found::Value(expr) } else { Found::Ambiguous });
        for entry in &self.entries {
            let own = || read(&entry.column, name.span);
            if entry.is(&name.text) {
                offer(if entry.role == Role::PartitionDate { cast(own(), Type::Date, name.span) } else { own() });
            } else if entry.is_value() {
                let fields = entry.fields().filter(|(_, field)| is_named(*field, &name.text));
                fields.for_each(|(position, _)| offer(field(own(), position, name.span)));
            }
        }
        found
    }

    /// For suggestions.
    pub fn all(&self) -> impl Iterator<Item = &str> {
        let fields = self.entries.iter().flat_map(Entry::fields).filter_map(|(_, name)| name);
        let variables = self.variables.iter().filter(|variable| !variable.weak).map(|variable| &*variable.name.text);
        self.entries.iter().filter_map(|entry| entry.name.as_deref()).chain(fields).chain(variables)
    }

    /// What `*` stands for.
    pub fn star(&self, span: Span) -> Vec<(Option<Arc<str>>, Expr)> {
        let mut columns = Vec::with_capacity(self.entries.len());
        for entry in self.entries.iter().filter(|entry| !entry.is_pseudo()) {
            let own = || read(&entry.column, span);
            if entry.is_value() && entry.column.ty.fields().is_some() {
                columns
                    .extend(entry.fields().map(|(position, name)| (name.map(Arc::from), field(own(), position, span))));
            } else if !(entry.is_value() && entry.column.ty == Type::Unknown) {
                columns.push((entry.name.clone(), own()));
            }
        }
        columns
    }
}

/// The result of a query.
pub struct Selected {
    pub relation: Relation,
    pub columns: Vec<Selection>,
    /// It is a value table, with one column.
    pub is_value: bool,
    /// As in `Names`.
    pub open: bool,
}

#[derive(Clone)]
pub struct Selection {
    pub name: Option<Arc<str>>,
    pub column: Column,
    pub span: Span,
    /// Its own select list computes it, so a set operation may coerce that expression as it was written.
    pub computed: bool,
    /// The bare NULL or `[]` that it is.
    pub untyped: Option<Box<Expr>>,
}

impl Selection {
    pub fn new(name: Option<Arc<str>>, column: Column, span: Span) -> Self {
        Self { name, column, span, computed: false, untyped: None }
    }
}

impl Selected {
    pub fn unknown() -> Self {
        Self { relation: Relation::Unit, columns: Vec::new(), is_value: false, open: true }
    }

    pub fn names(&self) -> Names {
        let entry = |own: &Selection| Entry::plain(own.name.clone(), own.column.clone(), own.span);
        let names = match &self.columns[..] {
            [only] if self.is_value => Names::of_value(only.column.clone(), only.span),
            columns => Names::of(columns.iter().map(entry).collect()),
        };
        Names { open: names.open || self.open, ..names }
    }

    pub fn into_rows(self) -> Rows {
        Rows { names: self.names(), relation: self.relation }
    }

    pub fn into_query(self) -> Query {
        let output =
            |own: Selection| Output { name: own.name.as_deref().map(Into::into), column: own.column, span: own.span };
        Query { body: self.relation, output: self.columns.into_iter().map(output).collect() }
    }
}

impl Rows {
    pub fn unknown() -> Self {
        Self { relation: Relation::Unit, names: Names::unknown() }
    }

    pub fn into_selected(self) -> Selected {
        let (is_value, open) = (self.names.value().is_some(), self.names.open);
        let entries = self.names.entries.into_iter().filter(|entry| !entry.is_pseudo());
        let columns = entries.map(|entry| Selection::new(entry.name, entry.column, entry.span)).collect();
        Selected { relation: self.relation, columns, is_value, open }
    }
}
