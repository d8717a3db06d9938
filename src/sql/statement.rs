//! An analysed query: its text for BigQuery, and its typed tree for everything else.

use std::sync::{Arc, OnceLock};

use super::script::Script;
use super::slicing::Slicing;
use super::template::Template;
use super::tree::Query;
use super::{Drift, Folding, Hole, Problem, Span, partition_filter};
use crate::diagnostic::Location;
use crate::model::{Dependency, ObjectId, Table, Type, Udf, UdfId};

#[derive(Clone, Debug, Default)]
pub struct Statement {
    /// `None` if it is unsupported or invalid. A job's has the order and types of its destination.
    pub query: Option<Arc<Query>>,
    /// A job's query before it was fitted, if that had to rebuild a struct or an array.
    pub unfitted: Option<Arc<Query>>,
    /// What we could not analyse. BigQuery may still run it.
    pub unsupported: Option<String>,
    /// A table that it reads whose columns are not known, which is enough to make it unsupported.
    pub untyped: Option<ObjectId>,
    /// The tables and views in its own text.
    pub reads: Vec<Read>,
    /// The tables that it reads, through views and UDFs too, each selection once.
    pub inputs: Vec<Read>,
    /// The UDFs in its own text.
    pub calls: Vec<UdfId>,
    /// It starts with WITH RECURSIVE, which BigQuery allows only at the top level.
    pub recursive: bool,
    /// For a job whose output is not already its destination's schema: the select list, over the alias `q`, that is.
    pub projection: Option<String>,
    /// For a merge or a history: what writes the queries that read only a part of its log.
    pub folding: Option<Arc<Folding>>,
    /// For an operation, whose text is no query.
    pub script: Option<Script>,
    /// For a job whose table has no schema: that table, with the columns of this query.
    pub(super) inferred: Option<Arc<Table>>,
    /// Its own text is unsupported for some other reason than an untyped table.
    pub(super) has_unanalysed_sql: bool,
    /// It is a view's or a table function's, so other queries may pair its columns by position.
    pub(super) is_view: bool,
    /// What the resolver expects BigQuery to refuse.
    pub(super) refusals: Vec<Problem>,
    pub(super) template: Template,
    /// The template's holes and the names in plain text, in order.
    pub(super) references: Vec<Reference>,
    pub(super) tables: Vec<Arc<Table>>,
    /// The statements of the views and SQL UDFs in its own text.
    pub(super) beneath: Vec<Arc<Statement>>,
    /// Each temporary UDF that it needs, after those that it calls.
    pub(super) temporaries: Vec<(Arc<Udf>, Option<Arc<Statement>>)>,
    /// The UDFs of `calls`.
    pub(super) functions: Vec<Arc<Udf>>,
    /// For a partitioned view.
    pub(super) slicing: Option<Slicing>,
    /// The optional tables that the warehouse lacks.
    pub(super) absent: Vec<ObjectId>,
    pub(super) fingerprint: OnceLock<u64>,
    pub(super) earlier_fingerprints: OnceLock<[u64; 4]>,
    pub(super) drift: OnceLock<Option<Drift>>,
}

#[derive(Clone, Debug)]
pub struct Read {
    pub dependency: Dependency,
    pub at: Option<Location>,
}

#[derive(Clone, Debug)]
pub(super) struct Reference {
    pub hole: Hole,
    /// Named in plain text, not interpolated.
    pub plain: bool,
    /// The query may refer to it by its last name. An alias that nothing asked for could hide a column.
    pub known_by_name: bool,
}

impl Statement {
    /// The output, with BigQuery's names for the columns that have none. Empty if it is unsupported.
    pub fn columns(&self) -> Vec<(String, Type)> {
        let mut unnamed = (0..).map(|number| format!("f{number}_"));
        let outputs = self.query.iter().flat_map(|query| &query.output);
        outputs
            .map(|output| {
                (output.name.clone().or_else(|| unnamed.next()).unwrap_or_default(), output.column.ty.clone())
            })
            .collect()
    }

    /// What BigQuery is expected to refuse in it, though it runs locally. A view or a function `is_read_by_others`, so
    /// a partition filter that it lacks may yet come from them.
    pub fn refusals(&self, is_read_by_others: bool) -> Vec<Problem> {
        let unfiltered = if is_read_by_others { Vec::new() } else { partition_filter::check(self) };
        [self.refusals.clone(), unfiltered].concat()
    }

    pub fn locate(&self, span: Span) -> Option<Location> {
        self.template.locate(span)
    }

    /// The text with a bare name for each table and the word `partition` for each partition expression. For reading.
    pub fn text(&self) -> &str {
        &self.template.source.text
    }
}
