//! What an editor asks of one query. Each answer resolves the query afresh against the project, so the query may be
//! newer than the project's analysis.

mod complete;
mod origins;
mod symbols;

use std::sync::Arc;

pub use crate::sql::resolve::notes::CURSOR;
pub use complete::Completions;
pub use origins::StoredColumn;
pub use symbols::{Meaning, Symbol, Symbols};

use crate::diagnostic::Diagnostic;
use crate::model::{Fragment, JobKind, ObjectId, Table, UdfBody, UdfId};
use crate::sql::compile::Purpose;
use crate::sql::resolve::notes::{Notes, notes};
use crate::sql::template::Template;
use crate::sql::{Project, Source, Statement};

/// The definition that a fragment is the SQL of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Owner<'a> {
    /// By its destination.
    Job(&'a ObjectId),
    View(&'a ObjectId),
    Udf(&'a UdfId),
    /// A test, a check or a report.
    Query,
    /// An export, which may be only a part of a query.
    Fragment,
}

impl<'a> Owner<'a> {
    /// The table or view whose columns the query gives.
    pub fn relation(self) -> Option<&'a ObjectId> {
        if let Self::Job(id) | Self::View(id) = self { Some(id) } else { None }
    }
}

/// One query of a project.
pub struct Subject<'a> {
    pub project: &'a Project,
    pub owner: Owner<'a>,
    pub fragment: Fragment,
    /// Tables that it may read besides the project's.
    pub extra: &'a [Arc<Table>],
}

impl Project {
    /// Exported fragments come last, since one is better understood inside a query that uses it.
    pub fn queries(&self) -> impl Iterator<Item = (Owner<'_>, &Fragment)> {
        let model = &self.model;
        let jobs = model.jobs.iter().filter(|(id, _)| !id.is_operation()).map(|(id, job)| (Owner::Job(id), &job.query));
        let views = model.views.iter().map(|(id, view)| (Owner::View(id), &view.query));
        let udfs = model.udfs.iter().filter_map(|(id, udf)| match &udf.body {
            UdfBody::Sql(body) => Some((Owner::Udf(id), body)),
            UdfBody::Js(_) => None,
        });
        let tested = model.unit_tests.iter().filter_map(|test| match &test.subject {
            crate::model::Subject::Fragment(query) => Some(query),
            _ => None,
        });
        let others = model.data_tests.iter().chain(&model.checks).map(|assertion| &assertion.query);
        let others = others.chain(model.reports.iter().map(|report| &report.query)).chain(tested);
        let queries = jobs.chain(views).chain(udfs).chain(others.map(|query| (Owner::Query, query)));
        queries.chain(model.fragments.values().map(|fragment| (Owner::Fragment, fragment)))
    }
}

impl Subject<'_> {
    /// The statement and its diagnostics, as the analysis of the project gives them for this query alone.
    pub fn compile(&self) -> (Statement, Vec<Diagnostic>) {
        let model = &self.project.model;
        let (purpose, at) = match self.owner {
            Owner::Job(id) => {
                // An inferred table takes whatever columns the query now has, but a fold's query is made for its table.
                let is_fold = model.jobs.get(id).is_some_and(|job| matches!(job.kind, JobKind::Fold(_)));
                let table = model.tables.get(id).filter(|table| is_fold || !table.is_inferred);
                (table.map(|table| Purpose::Job(table)), model.jobs.get(id).map(|job| &job.at))
            }
            Owner::View(id) => model.views.get(id).map(|view| (Purpose::View(view), &view.at)).unzip(),
            Owner::Udf(id) => model.udfs.get(id).map(|udf| (Purpose::Udf(udf), &udf.at)).unzip(),
            Owner::Query | Owner::Fragment => (None, None),
        };
        let at = at.and_then(Option::as_ref);
        self.project.scope(self.extra).analyze(&self.fragment, at, purpose.unwrap_or(Purpose::Query))
    }

    fn template(&self) -> Option<Template> {
        Template::of(&self.fragment, None, self.project.limits.query_bytes).ok()
    }

    fn notes(&self, source: &Source) -> Notes {
        let udf = if let Owner::Udf(id) = self.owner { self.project.model.udfs.get(id) } else { None };
        notes(source, udf.map(|udf| &**udf), &self.project.scope(self.extra), self.project.limits.sql_nesting)
    }
}
