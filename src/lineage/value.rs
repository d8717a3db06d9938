//! The origins of a value, kept apart for each field of a struct, through arrays too.

use std::rc::Rc;

use super::flow::{Flow, Op, Origin};
use crate::model::Type;

#[derive(Clone, Debug)]
pub enum Traced {
    /// A value of any type, all parts of which have one origin.
    Whole(Origin),
    /// `all` merges the fields.
    Struct { fields: Rc<[Traced]>, all: Origin },
    Array {
        /// What decides its length. The elements' origins and the query's scans cover it, so only UNNEST asks.
        length: Origin,
        element: Rc<Traced>,
        /// The query built it. Such an array is a modification of its elements, but one taken out again is a copy.
        packed: bool,
    },
}

impl Traced {
    pub const CONSTANT: Self = Self::Whole(Origin::Constant);

    pub fn packed(length: Origin, element: Traced) -> Self {
        Self::Array { length, element: Rc::new(element), packed: true }
    }

    pub fn field(&self, index: usize) -> Traced {
        match self {
            Self::Struct { fields, all } => fields.get(index).cloned().unwrap_or(Self::Whole(*all)),
            other => other.clone(),
        }
    }

    pub fn element(&self) -> Traced {
        match self {
            Self::Array { element, .. } => Traced::clone(element),
            other => other.clone(),
        }
    }

    pub fn length(&self) -> Origin {
        match self {
            Self::Whole(origin) | Self::Struct { all: origin, .. } | Self::Array { length: origin, .. } => *origin,
        }
    }

    fn is_constant(&self) -> bool {
        matches!(self, Self::Whole(Origin::Constant))
    }
}

impl Flow {
    pub fn structure(&mut self, fields: Vec<Traced>) -> Traced {
        let parts: Vec<_> = fields.iter().map(|field| self.flatten(field)).collect();
        Traced::Struct { all: self.step(Op::Merge, parts), fields: fields.into() }
    }

    /// The one origin of everything in `value`.
    pub fn flatten(&mut self, value: &Traced) -> Origin {
        match value {
            Traced::Whole(origin) | Traced::Struct { all: origin, .. } => *origin,
            Traced::Array { element, packed, .. } => {
                let all = self.flatten(element);
                self.step(if *packed { Op::Pack } else { Op::Merge }, [all])
            }
        }
    }

    /// The elements of an array that stays an array.
    pub fn contents(&mut self, array: &Traced) -> Traced {
        match array {
            Traced::Array { element, packed: true, .. } => self.apply(&Op::Pack, element, Origin::Constant),
            other => other.element(),
        }
    }

    /// Puts each part of `value` through a step of its own, which `also` enters too.
    pub fn apply(&mut self, op: &Op, value: &Traced, also: Origin) -> Traced {
        match value {
            Traced::Whole(origin) => Traced::Whole(self.step(op.clone(), [*origin, also])),
            Traced::Struct { fields, .. } => {
                let fields = fields.iter().map(|field| self.apply(op, field, also)).collect();
                self.structure(fields)
            }
            Traced::Array { length, element, packed } => Traced::Array {
                length: self.step(Op::Merge, [*length, also]),
                element: Rc::new(self.apply(op, element, also)),
                packed: *packed,
            },
        }
    }

    /// Any one of `values`, which have one type.
    pub fn either(&mut self, mut values: Vec<Traced>) -> Traced {
        values.retain(|value| !value.is_constant());
        if values.len() <= 1 {
            return values.pop().unwrap_or(Traced::CONSTANT);
        }
        match values.iter().find(|value| !matches!(value, Traced::Whole(_))) {
            Some(Traced::Struct { fields, .. }) => {
                let field = |index| values.iter().map(|value| value.field(index)).collect();
                let fields = (0..fields.len()).map(|index| self.either(field(index))).collect();
                self.structure(fields)
            }
            Some(_) => {
                let packed = values.iter().all(|value| matches!(value, Traced::Array { packed: true, .. }));
                let elements =
                    values.iter().map(|value| if packed { value.element() } else { self.contents(value) }).collect();
                let length = self.step(Op::Merge, values.iter().map(Traced::length));
                Traced::Array { length, element: Rc::new(self.either(elements)), packed }
            }
            None => {
                let origins: Vec<_> = values.iter().map(|value| self.flatten(value)).collect();
                Traced::Whole(self.step(Op::Merge, origins))
            }
        }
    }

    /// Stands for a recursive CTE's column while its own query is traced.
    pub fn open_value(&mut self, ty: &Type) -> Traced {
        match ty {
            Type::Struct(fields) => {
                let fields = fields.iter().map(|field| self.open_value(&field.ty)).collect();
                self.structure(fields)
            }
            Type::Array(element) => {
                Traced::Array { length: self.open(), element: Rc::new(self.open_value(element)), packed: false }
            }
            _ => Traced::Whole(self.open()),
        }
    }

    pub fn close_value(&mut self, open: &Traced, value: &Traced) {
        match open {
            Traced::Whole(origin) => {
                let input = self.flatten(value);
                self.close(*origin, input);
            }
            Traced::Struct { fields, .. } => {
                for (index, field) in fields.iter().enumerate() {
                    self.close_value(field, &value.field(index));
                }
            }
            Traced::Array { length, element, .. } => {
                self.close(*length, value.length());
                let contents = self.contents(value);
                self.close_value(element, &contents);
            }
        }
    }
}
