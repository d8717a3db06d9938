//! Compares rows as multisets, on the columns and struct fields that the expected rows name.

use std::collections::BTreeMap;

use super::outcome::rows;
use super::values;
use crate::model::{Field, Given, Rows, StructField, Type, Value};

const FLOAT_TOLERANCE: f64 = 1e-9;

#[derive(Clone, Debug)]
pub struct Diff {
    pub columns: Vec<(String, Type)>,
    pub rows: Vec<Difference>,
}

#[derive(Clone, Debug)]
pub enum Difference {
    Missing(Vec<Value>),
    Extra(Vec<Value>),
    /// A missing row and the extra one that is most like it.
    Changed {
        expected: Vec<Value>,
        actual: Vec<Value>,
        differs: Vec<bool>,
    },
}

impl Diff {
    pub fn summary(&self) -> String {
        let count = |is_kind: fn(&Difference) -> bool| self.rows.iter().filter(|row| is_kind(row)).count() as u64;
        let counts = [
            (count(|row| matches!(row, Difference::Missing(_))), "missing"),
            (count(|row| matches!(row, Difference::Extra(_))), "extra"),
            (count(|row| matches!(row, Difference::Changed { .. })), "changed"),
        ];
        let parts =
            counts.iter().filter(|(count, _)| *count > 0).map(|(count, kind)| format!("{} {kind}", rows(*count)));
        parts.collect::<Vec<_>>().join(", ")
    }
}

pub struct Expected {
    rows: Vec<Vec<Value>>,
    named: Named,
}

/// The fields that some expected row names, by position. Where none is named, all count.
#[derive(Default)]
struct Named(BTreeMap<usize, Named>);

impl Named {
    fn add(&mut self, given: &Given, fields: &[Field]) {
        match given {
            Given::Array(items) => items.iter().for_each(|item| self.add(item, fields)),
            Given::Object(properties) => {
                for (name, value) in properties {
                    if let Some(position) = fields.iter().position(|field| field.name.eq_ignore_ascii_case(name)) {
                        self.0.entry(position).or_default().add(value, fields[position].children());
                    }
                }
            }
            _ => {}
        }
    }

    fn keep<T>(&self, parts: Vec<T>, narrow: impl Fn(&Named, T) -> T) -> Vec<T> {
        if self.0.is_empty() {
            return parts;
        }
        parts
            .into_iter()
            .enumerate()
            .filter_map(|(position, part)| Some(narrow(self.0.get(&position)?, part)))
            .collect()
    }

    fn value(&self, value: Value) -> Value {
        match value {
            Value::Struct(fields) => Value::Struct(self.keep(fields, Self::value)),
            Value::Array(items) => Value::Array(items.into_iter().map(|item| self.value(item)).collect()),
            other => other,
        }
    }

    fn ty(&self, ty: Type) -> Type {
        match ty {
            Type::Struct(fields) => Type::Struct(
                self.keep(fields.to_vec(), |named, field| StructField { ty: named.ty(field.ty), ..field }).into(),
            ),
            Type::Array(element) => Type::array(self.ty((*element).clone())),
            other => other,
        }
    }
}

impl Expected {
    pub fn of(given: &[Given], columns: &[(String, Type)]) -> Result<Self, String> {
        let fields: Vec<_> = columns.iter().map(|(name, ty)| Field::new(name, ty)).collect();
        let (mut rows, mut named) = (Vec::new(), Named::default());
        for (index, row) in given.iter().enumerate() {
            rows.push(values::record(row, &fields, "").map_err(|why| format!("expected row {}: {why}", index + 1))?);
            named.add(row, &fields);
        }
        Ok(Self { rows, named })
    }

    pub fn diff(self, actual: Rows) -> Diff {
        let named = &self.named;
        let narrow =
            |rows: Vec<Vec<Value>>| rows.into_iter().map(|row| named.keep(row, Named::value)).collect::<Vec<_>>();
        let (mut missing, mut extra) = (narrow(self.rows), narrow(actual.rows));
        // Exact matches first, so that a near one cannot take another row's only partner.
        for is_match in [|a: &[Value], b: &[Value]| a == b, all_same] {
            missing.retain(|row| {
                extra.iter().position(|other| is_match(row, other)).map(|found| extra.remove(found)).is_none()
            });
        }
        let mut rows = Vec::new();
        let is_last_pair = missing.len() == 1 && extra.len() == 1;
        for expected in missing {
            let differs = |actual: &[Value]| expected.iter().zip(actual).map(|(a, b)| !same(a, b)).collect::<Vec<_>>();
            let distances = extra.iter().map(|actual| differs(actual).iter().filter(|differs| **differs).count());
            let nearest =
                distances.zip(0..).min().filter(|(distance, _)| is_last_pair || 2 * distance <= expected.len());
            rows.push(match nearest.map(|(_, position)| extra.remove(position)) {
                Some(actual) => Difference::Changed { differs: differs(&actual), expected, actual },
                None => Difference::Missing(expected),
            });
        }
        rows.extend(extra.into_iter().map(Difference::Extra));
        Diff { columns: named.keep(actual.columns, |named, (name, ty)| (name, named.ty(ty))), rows }
    }
}

fn all_same(a: &[Value], b: &[Value]) -> bool {
    a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a, b))
}

fn same(a: &Value, b: &Value) -> bool {
    match (a, b) {
        (Value::Float64(a), Value::Float64(b)) if a.is_finite() && b.is_finite() => {
            (a - b).abs() <= FLOAT_TOLERANCE * a.abs().max(b.abs()).max(1.0)
        }
        (Value::Float64(a), Value::Float64(b)) => a == b || a.is_nan() && b.is_nan(),
        (Value::Json(a), Value::Json(b)) => Value::parse(a, &Type::Json) == Value::parse(b, &Type::Json),
        (Value::Array(a), Value::Array(b)) | (Value::Struct(a), Value::Struct(b)) => all_same(a, b),
        // BigQuery gives back a NULL array as an empty one.
        (Value::Null, Value::Array(items)) | (Value::Array(items), Value::Null) => items.is_empty(),
        _ => a == b,
    }
}
