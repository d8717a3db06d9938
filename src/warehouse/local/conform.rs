//! SQL that brings a value into a field's shape, and SQL that finds what no shape can mend.

use std::cell::RefCell;
use std::sync::Arc;

use crate::engine::scalars::{self, Fault, Implementation};
use crate::engine::{Callback, Engine, Run, column_type, identifier, raise, string};
use crate::model::{Field, FieldKind, Mode, Type, Value};
use crate::sql::tree::{Cast, ColumnId, Expr, ExprKind};
use crate::sql::{Span, coerce};
use crate::warehouse::{Error, Result};

/// Keep it for as long as its SQL runs, and make that SQL before a transaction begins.
pub struct Conformer<'a> {
    engine: &'a Engine,
    casts: RefCell<Vec<Callback>>,
}

impl<'a> Conformer<'a> {
    pub fn new(engine: &'a Engine) -> Self {
        Self { engine, casts: RefCell::default() }
    }

    /// One expression for each of `to`, over columns or struct fields that are `from`. What is missing is NULL.
    pub fn fields(&self, prefix: &str, from: &[Field], to: &[Field], depth: usize) -> Result<Vec<String>> {
        let find = |name: &String| from.iter().find(|from| from.name.eq_ignore_ascii_case(name));
        let one = |to: &Field| match find(&to.name).or_else(|| find(to.renamed_from.as_ref()?)) {
            Some(from) => self.value(&format!("{prefix}{}", identifier(&from.name)), from, to, depth),
            None => Ok(nothing(to)),
        };
        to.iter().map(one).collect()
    }

    /// As on BigQuery, a NULL array is stored as an empty one, at any depth.
    pub fn value(&self, value: &str, from: &Field, to: &Field, depth: usize) -> Result<String> {
        match (from.mode == Mode::Repeated, to.mode == Mode::Repeated) {
            (false, false) => self.item(value, from, to, depth),
            (true, true) => {
                let element = format!("element{depth}");
                let item = self.item(&element, from, to, depth + 1)?;
                let elements = match item == element {
                    true => value.to_owned(),
                    false => format!("list_transform({value}, lambda {element}: {item})"),
                };
                Ok(format!("coalesce({elements}, {})", nothing(to)))
            }
            (true, false) => Ok(impossible(&format!("len({value}) > 0"), from, to, &nothing(to))),
            (false, true) => Ok(impossible(&format!("{value} IS NOT NULL"), from, to, &nothing(to))),
        }
    }

    fn item(&self, value: &str, from: &Field, to: &Field, depth: usize) -> Result<String> {
        match (&from.kind, &to.kind) {
            (FieldKind::Scalar(old), FieldKind::Scalar(new)) if old == new => Ok(value.to_owned()),
            (FieldKind::Scalar(old), FieldKind::Scalar(new)) if coerce::castable(old, new) => {
                self.cast(value, &to.name, old, new)
            }
            (FieldKind::Struct(_), FieldKind::Struct(new)) if from.ty() == to.ty() && !has_arrays(new) => {
                Ok(value.to_owned())
            }
            (FieldKind::Struct(old), FieldKind::Struct(new)) => {
                let values = self.fields(&format!("({value})."), old, new, depth)?;
                let named = |(field, value): (&Field, String)| format!("{} := {value}", identifier(&field.name));
                let named: Vec<_> = new.iter().zip(values).map(named).collect();
                Ok(format!("CASE WHEN {value} IS NOT NULL THEN struct_pack({}) END", named.join(", ")))
            }
            _ => {
                let null = nothing(&Field { mode: Mode::Nullable, ..to.clone() });
                Ok(impossible(&format!("{value} IS NOT NULL"), from, to, &null))
            }
        }
    }

    fn cast(&self, value: &str, name: &str, from: &Type, to: &Type) -> Result<String> {
        let column = Expr { kind: ExprKind::Column(ColumnId(0)), ty: from.clone(), span: Span::default() };
        let cast = Cast { value: column, safe: false, implicit: false, format: None, time_zone: None };
        let kernel = match scalars::cast(&cast, to) {
            Some(Implementation::Native(template)) => return Ok(format!("({})", template.replace("{0}", value))),
            Some(Implementation::Guarded(_, kernel) | Implementation::Rust(kernel)) => kernel,
            None => return Err(Error::Unsupported(format!("changing `{name}` from {from} to {to}"))),
        };
        let failure = format!("a value of `{name}` cannot become {to}");
        let run = move |values: &[Value]| {
            (kernel.run)(values).map_err(|fault| match fault {
                Fault::Invalid(why) => Error::Query(format!("{failure}: {why}")),
                Fault::Unsupported(what) => Error::Unsupported(what),
            })
        };
        let callback = self.engine.callback(std::slice::from_ref(from), to, Run::Row(Arc::new(run)))?;
        let sql = callback.sql([value]);
        self.casts.borrow_mut().push(callback);
        Ok(sql)
    }
}

fn has_arrays(fields: &[Field]) -> bool {
    fields.iter().any(|field| field.mode == Mode::Repeated || has_arrays(field.children()))
}

fn nothing(field: &Field) -> String {
    format!("{}::{}", if field.mode == Mode::Repeated { "[]" } else { "NULL" }, column_type(&field.ty()))
}

/// A column can take a type that it cannot be cast to only while it has no values.
fn impossible(has_value: &str, from: &Field, to: &Field, nothing: &str) -> String {
    let message = format!("`{}` holds {}, which cannot become {}", to.name, from.ty(), to.ty());
    format!("CASE WHEN {has_value} THEN {} ELSE {nothing} END", raise(&string(&message)))
}

/// A way in which a row can break its table's schema.
pub struct Breach {
    pub condition: String,
    pub message: String,
}

/// For a value of the field's type. `path` names the field in messages.
pub fn breaches(value: &str, field: &Field, path: &str) -> Vec<Breach> {
    let element = format!("element{}", path.matches('.').count());
    let item = if field.mode == Mode::Repeated { &element } else { value };
    let own = match field.mode {
        Mode::Nullable => None,
        Mode::Required => Some(format!("NULL in `{path}`, which is REQUIRED")),
        Mode::Repeated => Some(format!("a NULL element in the array `{path}`")),
    };
    let own = own.map(|message| Breach { condition: format!("{item} IS NULL"), message });
    let inner = field.children().iter().flat_map(|child| {
        breaches(&format!("({item}).{}", identifier(&child.name)), child, &format!("{path}.{}", child.name))
    });
    let inner =
        inner.map(|breach| Breach { condition: format!("({item} IS NOT NULL AND {})", breach.condition), ..breach });
    let in_any_element = |breach: Breach| match field.mode {
        Mode::Repeated => Breach {
            condition: format!("len(list_filter({value}, lambda {element}: {})) > 0", breach.condition),
            ..breach
        },
        _ => breach,
    };
    own.into_iter().chain(inner).map(in_any_element).collect()
}

/// The position of the first breach that a row commits, or NULL.
pub fn first_breach(breaches: &[Breach]) -> String {
    let arms: String =
        breaches.iter().enumerate().map(|(i, breach)| format!("WHEN {} THEN {i} ", breach.condition)).collect();
    if arms.is_empty() { "NULL::INTEGER".to_owned() } else { format!("CASE {arms}END") }
}
