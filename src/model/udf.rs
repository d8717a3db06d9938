//! User-defined functions.

use std::fmt;

use super::{Field, Fragment, ObjectId, Type};
use crate::diagnostic::Location;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum UdfId {
    Persistent(ObjectId),
    /// Created ahead of each query that calls it.
    Temporary(String),
}

impl UdfId {
    pub fn name(&self) -> &str {
        match self {
            Self::Persistent(id) => &id.name,
            Self::Temporary(name) => name,
        }
    }
}

impl fmt::Display for UdfId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Persistent(id) => id.fmt(f),
            Self::Temporary(name) => f.write_str(name),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Udf {
    pub id: UdfId,
    pub kind: UdfKind,
    pub params: Vec<Param>,
    pub body: UdfBody,
    /// A JavaScript body that holds functions of the project, with those in a standard layout and without comments.
    pub standard_code: Option<String>,
    /// `None` takes the type of a SQL body.
    pub returns: Option<Type>,
    pub description: Option<String>,
    pub at: Option<Location>,
}

#[derive(Clone, Debug)]
pub enum UdfKind {
    Scalar,
    /// It takes the rows of a group, as SUM does.
    Aggregate,
    /// Its body is a query, and it stands in FROM. Without a `schema`, it has the columns of that query.
    Table {
        schema: Option<Vec<Field>>,
    },
}

impl Udf {
    /// The text by which a change of a JavaScript body is noticed. It is empty for a body in SQL.
    pub fn javascript_logic(&self) -> &str {
        match &self.body {
            UdfBody::Js(code) => self.standard_code.as_deref().unwrap_or(code),
            UdfBody::Sql(_) => "",
        }
    }

    pub fn is_aggregate(&self) -> bool {
        matches!(self.kind, UdfKind::Aggregate)
    }

    pub fn is_table(&self) -> bool {
        matches!(self.kind, UdfKind::Table { .. })
    }

    /// The columns that a table function declares.
    pub fn declared_columns(&self) -> Option<Vec<(String, Type)>> {
        let UdfKind::Table { schema: Some(schema) } = &self.kind else { return None };
        Some(schema.iter().map(|field| (field.name.clone(), field.ty())).collect())
    }
}

#[derive(Clone, Debug)]
pub struct Param {
    pub name: String,
    /// `None` is ANY TYPE.
    pub ty: Option<Type>,
    /// NOT AGGREGATE: in an aggregate function, it has one constant value for the whole group.
    pub not_aggregate: bool,
}

#[derive(Clone, Debug)]
pub enum UdfBody {
    Sql(Fragment),
    Js(String),
}
