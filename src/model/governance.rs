//! Classifiers, the rules that change them, and reports.

use std::collections::BTreeMap;
use std::fmt;

use super::{DatasetId, Fragment, UdfId};
use crate::diagnostic::Location;

#[derive(Clone, Debug)]
pub struct Classifier {
    pub name: String,
    pub labels: Vec<String>,
    pub description: Option<String>,
    pub propagate: bool,
    pub cardinality: Cardinality,
    /// The BigQuery policy tag of each label that has one.
    pub policy_tags: BTreeMap<String, String>,
    pub at: Option<Location>,
}

/// How many of a classifier's labels one column or table may carry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cardinality {
    Zero,
    One,
    ZeroOrOne,
    ZeroOrMore,
}

/// `PII.Phone`, or with no name the domain `PII` alone. As a rule's `from`, that matches all of the domain's labels.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Label {
    pub domain: String,
    pub name: Option<String>,
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.name {
            Some(name) => write!(f, "{}.{name}", self.domain),
            None => f.write_str(&self.domain),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub from: Label,
    /// `None` drops the label.
    pub to: Option<Label>,
}

#[derive(Clone, Debug)]
pub struct FunctionRule {
    pub function: RuleFunction,
    pub rule: Rule,
    pub at: Option<Location>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum RuleFunction {
    /// As the user spelt it.
    Named(String),
    Udf(UdfId),
}

#[derive(Clone, Debug)]
pub struct Report {
    pub name: String,
    pub description: Option<String>,
    pub query: Fragment,
    pub at: Option<Location>,
}

/// Holds the tables that describe the project: `InformationSchema.columns` is a bare read of `datoria.datoria.columns`.
pub fn information_schema() -> DatasetId {
    DatasetId::new("datoria", "datoria")
}
