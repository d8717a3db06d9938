//! How one query computes its output, as a graph of steps over the columns that it reads.
//!
//! Steps are shared, so the graph grows with the query's text and not with the number of paths through it.

use std::collections::{BTreeMap, BTreeSet};

use super::{ColumnIx, Edge, Kind};
use crate::model::UdfId;

/// A step sorts after everything that it reads, except around a recursive CTE.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Origin {
    Constant,
    Column(ColumnIx),
    Step(usize),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Callee {
    /// A function's name, an operator's (`$add`), or `CAST`, `CASE` and the like.
    BuiltIn(&'static str),
    Udf(UdfId),
}

/// The functions that BigQuery has under several names, or that differ only in how they quote a JSONPath.
const SYNONYMS: &[&[&str]] = &[
    &["SUBSTR", "SUBSTRING"],
    &["CHAR_LENGTH", "CHARACTER_LENGTH"],
    &["BYTE_LENGTH", "OCTET_LENGTH"],
    &["REGEXP_EXTRACT", "REGEXP_SUBSTR"],
    &["CEIL", "CEILING"],
    &["POW", "POWER"],
    &["STDDEV", "STDDEV_SAMP"],
    &["VARIANCE", "VAR_SAMP"],
    &["JSON_QUERY", "JSON_EXTRACT"],
    &["JSON_VALUE", "JSON_EXTRACT_SCALAR"],
    &["JSON_QUERY_ARRAY", "JSON_EXTRACT_ARRAY"],
    &["JSON_VALUE_ARRAY", "JSON_EXTRACT_STRING_ARRAY"],
    &["ST_NUMPOINTS", "ST_NPOINTS"],
];

impl Callee {
    pub fn name(&self) -> String {
        match self {
            Self::BuiltIn(name) => name.trim_start_matches('$').to_ascii_lowercase(),
            Self::Udf(id) => id.name().to_owned(),
        }
    }

    /// Whether a user who writes `name` means this.
    pub fn is_named(&self, name: &str) -> bool {
        match self {
            Self::BuiltIn(own) => {
                let is_among = |names: &[&str], name: &str| names.iter().any(|one| one.eq_ignore_ascii_case(name));
                own.trim_start_matches('$').eq_ignore_ascii_case(name)
                    || SYNONYMS.iter().any(|names| is_among(names, own) && is_among(names, name))
            }
            Self::Udf(UdfId::Persistent(id)) => id.ends_with(name),
            Self::Udf(UdfId::Temporary(own)) => own.eq_ignore_ascii_case(name),
        }
    }
}

#[derive(Clone, Debug)]
pub enum Op {
    /// One of its inputs, unchanged.
    Merge,
    /// Puts values in an array.
    Pack,
    /// Shapes a value without being part of it, so labels stop here.
    Condition,
    /// A call that returns one of its inputs.
    Pass(Callee),
    Modify(Callee),
}

impl Op {
    pub fn callee(&self) -> Option<&Callee> {
        match self {
            Self::Pass(callee) | Self::Modify(callee) => Some(callee),
            Self::Merge | Self::Pack | Self::Condition => None,
        }
    }
}

#[derive(Debug)]
pub struct Step {
    pub op: Op,
    pub inputs: Vec<Origin>,
}

#[derive(Debug, Default)]
pub struct Flow {
    pub steps: Vec<Step>,
    /// What fills each column that has no fields.
    pub outputs: Vec<(ColumnIx, Origin)>,
    /// What decides which rows there are.
    pub scans: Vec<Origin>,
}

/// What lies between a step and the output.
#[derive(Clone, Default)]
struct Route<'a> {
    modified: bool,
    callees: BTreeSet<&'a Callee>,
}

impl<'a> Route<'a> {
    /// Whether `other` added anything.
    fn absorb(&mut self, other: &Route<'a>) -> bool {
        let before = (self.modified, self.callees.len());
        self.modified |= other.modified;
        self.callees.extend(&other.callees);
        before != (self.modified, self.callees.len())
    }
}

impl Flow {
    pub fn step(&mut self, op: Op, inputs: impl IntoIterator<Item = Origin>) -> Origin {
        let mut inputs: Vec<_> = inputs.into_iter().filter(|input| *input != Origin::Constant).collect();
        inputs.dedup();
        match (&op, &inputs[..]) {
            (_, []) => Origin::Constant,
            (Op::Merge, [only]) => *only,
            _ => {
                self.steps.push(Step { op, inputs });
                Origin::Step(self.steps.len() - 1)
            }
        }
    }

    /// A step whose input is given later, by `close`.
    pub fn open(&mut self) -> Origin {
        self.steps.push(Step { op: Op::Merge, inputs: Vec::new() });
        Origin::Step(self.steps.len() - 1)
    }

    pub fn close(&mut self, open: Origin, input: Origin) {
        if let Origin::Step(index) = open {
            self.steps[index].inputs.push(input);
        }
    }

    /// The value edges into a column that `output` fills, in the order of their sources.
    pub fn edges(&self, output: Origin) -> Vec<Edge> {
        let mut routes = BTreeMap::from([(output, Route::default())]);
        let mut pending = BTreeSet::from([output]);
        while let Some(origin @ Origin::Step(index)) = pending.pop_last() {
            let step = &self.steps[index];
            let mut route = routes.get(&origin).cloned().unwrap_or_default();
            route.modified |= !matches!(step.op, Op::Merge | Op::Pass(_));
            route.callees.extend(step.op.callee());
            for input in &step.inputs {
                let new = !routes.contains_key(input);
                if routes.entry(*input).or_default().absorb(&route) || new {
                    pending.insert(*input);
                }
            }
        }
        let sources = || {
            routes.iter().filter_map(|(origin, route)| match origin {
                Origin::Column(column) => Some((*column, route)),
                _ => None,
            })
        };
        let kind = if sources().any(|(_, route)| route.modified) { Kind::Mod } else { Kind::Copy };
        sources()
            .map(|(from, route)| Edge { from, kind, functions: route.callees.iter().copied().cloned().collect() })
            .collect()
    }

    /// The columns that decide which rows there are.
    pub fn scanned(&self) -> Vec<ColumnIx> {
        let mut seen = vec![false; self.steps.len()];
        let mut columns = BTreeSet::new();
        let mut pending = self.scans.clone();
        while let Some(origin) = pending.pop() {
            match origin {
                Origin::Column(column) => _ = columns.insert(column),
                Origin::Step(index) if !std::mem::replace(&mut seen[index], true) => {
                    pending.extend(&self.steps[index].inputs);
                }
                _ => {}
            }
        }
        columns.into_iter().collect()
    }

    /// The flow turned around.
    pub fn readers(&self) -> Readers {
        let mut readers = Vec::new();
        for (index, step) in self.steps.iter().enumerate() {
            readers.extend(step.inputs.iter().map(|input| (*input, Reader::Step(index))));
        }
        readers.extend(self.outputs.iter().map(|(column, origin)| (*origin, Reader::Output(*column))));
        readers.sort_by_key(|(origin, _)| *origin);
        Readers(readers)
    }
}

/// Each origin with one of its readers, sorted by origin.
pub struct Readers(Vec<(Origin, Reader)>);

impl Readers {
    pub fn of(&self, origin: Origin) -> impl Iterator<Item = Reader> {
        let rest = &self.0[self.0.partition_point(|(own, _)| *own < origin)..];
        rest.iter().take_while(move |(own, _)| *own == origin).map(|(_, reader)| *reader)
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Reader {
    Step(usize),
    Output(ColumnIx),
}
