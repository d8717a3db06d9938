//! `MergeJob` and `HistoryJob` as SQL. Each means one query over its whole log, which is analysed like a user's own.
//!
//! This file checks the options against the log and the destination. `text` writes that query, and the variants of it
//! that a run uses to read only a part of the log. `plan::log` decides which part, from the answers to `survey`, and
//! `expiry` finds the keys for which the rest of the log would have mattered.

mod changes;
mod expiry;
mod survey;
mod text;

use std::sync::Arc;

pub use text::{Expired, Pass, Trust};

use super::catalog::{Node, ProjectCatalog};
use super::compile::{self, Purpose};
use super::{Read, Statement};
use crate::diagnostic::{Code, Diagnostic, Location, code, did_you_mean};
use crate::model::{
    ColumnName, Dependency, Field, Fold, Fragment, Job, ObjectId, Origin, PartitionExpr, PieceKind, Selector, Table,
    Type, VALID_FROM, VALID_TO,
};

/// A job's options, with each column resolved.
#[derive(Debug)]
pub struct Folding {
    /// The log. A view is in the shape of a table.
    pub log: Arc<Table>,
    /// What one partition of the log reads: the same partition of a table, or whatever lies under a view.
    pub feeds: Vec<Read>,
    pub is_history: bool,
    pub has_snapshots: bool,
    log_at: Option<Location>,
    destination: ObjectId,
    /// The destination's columns, in order, with the types that it gives them.
    output: Vec<Field>,
    /// The log's columns that the destination has too.
    carried: Vec<Field>,
    key: Vec<Field>,
    order: Vec<Field>,
    deleted: Option<Field>,
    tracked: Vec<Field>,
}

impl Folding {
    /// The type of the first `orderBy` column, by which a run tells the old rows from the new.
    pub fn order_type(&self) -> Type {
        self.order.first().map_or(Type::Unknown, Field::ty)
    }
}

/// Analyses the query that the job means.
pub fn analyze(job: &Job, fold: &Fold, table: &Table, scope: &ProjectCatalog) -> (Statement, Vec<Diagnostic>) {
    let mut options = Options { job, fold, table, faults: Vec::new() };
    match options.resolve(scope).filter(|_| options.faults.is_empty()) {
        Some(folding) => {
            let (mut statement, found) =
                compile::compile(&folding.meaning(), job.at.as_ref(), Purpose::Job(table), scope);
            statement.folding = Some(Arc::new(folding));
            (statement, found)
        }
        // The job's own fragment only reads the log, which is enough to put the job in the graph.
        None => {
            let (statement, _) = compile::compile(&job.query, job.at.as_ref(), Purpose::Query, scope);
            (Statement { query: None, ..statement }, options.faults)
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Stored {
    Unchanged,
    InAnyType,
}

struct Options<'a> {
    job: &'a Job,
    fold: &'a Fold,
    table: &'a Table,
    faults: Vec<Diagnostic>,
}

impl Options<'_> {
    fn refuse(&mut self, code: Code, at: &Option<Location>, message: String, help: impl Into<Option<String>>) {
        self.faults.push(Diagnostic::error(code, message).at(at.clone().or_else(|| self.job.at.clone())).help(help));
    }

    /// `None` without a fault if the log's columns are unknown for a reason that is told elsewhere.
    fn resolve(&mut self, scope: &ProjectCatalog) -> Option<Folding> {
        let (fold, log) = (self.fold, self.log(scope)?);
        let grain = log.partitioning.grain()?;
        let key = self.columns(&log, &fold.key, "key", |ty| is_orderable(ty) && *ty != Type::Float64);
        let order = self.columns(&log, &fold.order_by, "orderBy", is_orderable);
        let deleted = self.columns(&log, fold.deleted.as_slice(), "deleted", |ty| *ty == Type::Bool).pop();
        let tracked = fold.history.as_ref().and_then(|history| history.tracked.as_ref());
        let named = tracked.map(|names| self.columns(&log, names, "tracked", |_| true));
        if !self.faults.is_empty() {
            return None;
        }
        self.check_order(&log, &key, &order);
        let output = self.output(&log, order.first()?);
        let is_carried = |field: &&Field| !self.is_validity(&field.name) && find(&output, &field.name).is_some();
        let carried: Vec<Field> = log.schema.iter().filter(is_carried).cloned().collect();
        self.require(&output, &key, &fold.key, "key", Stored::Unchanged);
        if fold.history.is_none() {
            self.require(&output, &order, &fold.order_by, "orderBy", Stored::Unchanged);
        }
        if let Some((fields, names)) = named.as_ref().zip(tracked) {
            self.require(&output, fields, names, "tracked", Stored::InAnyType);
        }
        let tracked = named.unwrap_or_else(|| {
            let untracked = order.iter().chain(&key).chain(&deleted).map(|field| &*field.name);
            let untracked: Vec<_> = untracked.chain(log.partitioning.column()).collect();
            let is_tracked = |field: &&Field| !untracked.iter().any(|name| name.eq_ignore_ascii_case(&field.name));
            carried.iter().filter(is_tracked).cloned().collect()
        });

        let execution = PartitionExpr { origin: Origin::Execution(grain), steps: Vec::new() };
        let one = Dependency::new(log.id.clone(), Selector::Window { from: execution.clone(), to: execution });
        let one = Fragment::of([PieceKind::Raw("SELECT 1 FROM ".into()), PieceKind::Read(one)]);
        Some(Folding {
            feeds: compile::compile(&one, None, Purpose::Query, scope).0.inputs,
            is_history: fold.history.is_some(),
            has_snapshots: fold.history.as_ref().is_some_and(|history| history.snapshots),
            log_at: fold.source_at.clone(),
            destination: self.table.id.clone(),
            log,
            output,
            carried,
            key,
            order,
            deleted,
            tracked,
        })
    }

    fn log(&mut self, scope: &ProjectCatalog) -> Option<Arc<Table>> {
        let Fold { source, source_at, .. } = self.fold;
        let (kind, partitioning) = (self.job.kind.name(), scope.model.partitioning(source)?);
        if partitioning.grain().is_none() {
            let message = format!("the `source` of a {kind} must be partitioned, and {} is not", source.short());
            let help = "partition it by when its rows arrive, or read it with a FullRefreshJob".to_owned();
            self.refuse(code::INVALID_FOLD, source_at, message, help);
            return None;
        }
        if self.table.partition_expiration.is_some() {
            let message = format!("a {kind} builds on the rows in {}, so they must not expire", self.table.id.short());
            self.refuse(code::INVALID_FOLD, &self.table.at, message, "take `partitionExpiration` out".to_owned());
        }
        let Some(table) = scope.table(source) else {
            let view = scope.statement(&Node::View(source.clone())).filter(|view| view.query.is_some())?;
            let fields = view.columns().iter().map(|(name, ty)| Field::new(name, ty)).collect();
            return Some(Arc::new(Table::new(source.clone(), partitioning.clone(), fields)));
        };
        if table.is_untyped() && table.is_source {
            let message = format!("{} needs a `schema`, because it is the `source` of a {kind}", source.short());
            self.refuse(code::MISSING_SCHEMA, source_at, message, format!("`datoria import {source}` writes it"));
        }
        Some(table).filter(|table| !table.is_untyped())
    }

    /// The log's columns that an option names.
    fn columns(&mut self, log: &Table, names: &[ColumnName], option: &str, suits: fn(&Type) -> bool) -> Vec<Field> {
        let all: Vec<Field> = log.schema.iter().cloned().chain(log.pseudo_column()).collect();
        let mut fields: Vec<Field> = Vec::new();
        for ColumnName { name, at } in names {
            let Some(field) = find(&all, name) else {
                let message = format!("`{option}` names `{name}`, which is not a column of {}", log.id.short());
                self.refuse(code::UNKNOWN_COLUMN, at, message, did_you_mean(name, all.iter().map(|field| &field.name)));
                continue;
            };
            if find(&fields, name).is_some() {
                self.refuse(code::INVALID_FOLD, at, format!("`{option}` names `{name}` twice"), None);
            } else if !suits(&field.ty()) {
                let message = format!("`{option}` cannot name `{name}`, which is {}", field.ty());
                self.refuse(code::INVALID_FOLD, at, message, "convert it in a view, and read that".to_owned());
            }
            fields.push(field.clone());
        }
        fields
    }

    fn check_order(&mut self, log: &Table, key: &[Field], order: &[Field]) {
        let fold = self.fold;
        let (Some(first), Some(ColumnName { at, .. })) = (order.first(), fold.order_by.first()) else { return };
        let column = log.partitioning.column().unwrap_or_default();
        let has_snapshots = fold.history.as_ref().is_some_and(|history| history.snapshots);
        if has_snapshots && (order.len() > 1 || !first.name.eq_ignore_ascii_case(column)) {
            let message = format!("with `snapshots`, `orderBy` must be the partition column of {}", log.id.short());
            self.refuse(code::INVALID_FOLD, at, message, format!("write `orderBy: {column:?}`"));
        } else if matches!(first.ty(), Type::BigNumeric | Type::Bool) {
            let message = format!("the first `orderBy` column cannot be {}", first.ty());
            self.refuse(code::INVALID_FOLD, at, message, "convert it in a view, and read that".to_owned());
        } else if let Some(both) = order.iter().find(|field| find(key, &field.name).is_some()) {
            self.refuse(code::INVALID_FOLD, at, format!("`{}` is in both `key` and `orderBy`", both.name), None);
        }
    }

    fn is_validity(&self, name: &str) -> bool {
        self.fold.history.is_some() && [VALID_FROM, VALID_TO].iter().any(|own| own.eq_ignore_ascii_case(name))
    }

    /// The destination's columns: as declared, or else the log's and those that a history adds.
    fn output(&mut self, log: &Table, order: &Field) -> Vec<Field> {
        let (table, fold) = (self.table, self.fold);
        let (name, names) = (table.id.short(), if fold.history.is_some() { &[VALID_FROM, VALID_TO][..] } else { &[] });
        let validity: Vec<Field> = names.iter().map(|own| Field::new(own, &order.ty())).collect();
        if table.is_untyped() {
            let (hidden, own): (Vec<_>, Vec<_>) = log.schema.iter().partition(|field| self.is_validity(&field.name));
            for field in hidden.into_iter().filter(|field| field.name != order.name) {
                let message = format!("{} has a column `{}`, which a history sets itself", log.id.short(), field.name);
                let help = format!("rename it in a view, or give {name} a `schema`");
                self.refuse(code::DUPLICATE_COLUMN, &fold.source_at, message, help);
            }
            return own.into_iter().cloned().chain(validity).collect();
        }
        for wanted in validity.iter().filter(|own| table.field(&own.name).is_none_or(|field| field.ty() != own.ty())) {
            let message =
                format!("{name} is a history, so it needs a column `{}` of type {}", wanted.name, wanted.ty());
            self.refuse(code::INVALID_FOLD, &table.at, message, None);
        }
        for field in &table.schema {
            if !self.is_validity(&field.name) && log.field(&field.name).is_none() {
                let message = format!("{name} has a column `{}`, which {} lacks", field.name, log.id.short());
                let help = did_you_mean(&field.name, log.schema.iter().map(|field| &field.name));
                self.refuse(code::MISSING_COLUMN, &field.at, message, help);
            }
        }
        table.schema.clone()
    }

    /// A later run compares new rows of the log with the destination's, so the destination must have these columns.
    fn require(&mut self, output: &[Field], fields: &[Field], names: &[ColumnName], option: &str, how: Stored) {
        for (field, ColumnName { name, at }) in fields.iter().zip(names) {
            let stored = find(output, name).filter(|_| !self.is_validity(name));
            if stored.is_none_or(|stored| how == Stored::Unchanged && stored.ty() != field.ty()) {
                let (table, ty) = (self.table.id.short(), field.ty());
                let message = format!("`{option}` names `{name}`, so {table} needs that column, of type {ty}");
                self.refuse(code::INVALID_FOLD, at, message, None);
            }
        }
    }
}

fn find<'a>(fields: &'a [Field], name: &str) -> Option<&'a Field> {
    fields.iter().find(|field| field.name.eq_ignore_ascii_case(name))
}

fn is_orderable(ty: &Type) -> bool {
    use Type::{Bool, Bytes, Date, DateTime, String, Time, Timestamp};
    ty.is_number() || matches!(ty, Bool | String | Bytes | Date | Time | DateTime | Timestamp)
}
