//! A model with all of its SQL analysed.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexMap;
use rayon::prelude::*;

use super::catalog::{Definitions, Names, Node, ProjectCatalog};
use super::compile::{Purpose, compile};
use super::{Statement, infer, script, selectors};
use crate::diagnostic::{Diagnostic, Location, code, drop_repeats, has_errors};
use crate::model::{self, Field, Fragment, JobKind, Limits, Model, ObjectId, Table, UdfId};

pub struct Project {
    pub model: Model,
    pub limits: Limits,
    /// Of jobs, views and UDFs.
    pub diagnostics: Vec<Diagnostic>,
    names: Names,
    /// Views and SQL UDFs, each after those that it uses.
    nodes: IndexMap<Node, Arc<Statement>>,
    jobs: HashMap<ObjectId, Arc<Statement>>,
}

impl Project {
    pub fn analyze(mut model: Model, limits: &Limits) -> Self {
        let names = Names::of(&model);
        let definitions = Definitions::default();
        let scope = ProjectCatalog { model: &model, names: &names, limits, extra: &[], nodes: &definitions };
        let views = model.views.keys().cloned().map(Node::View);
        let untyped = model.tables.values().filter(|table| table.is_untyped()).map(|table| Node::Job(table.id.clone()));
        for node in model.udfs.keys().cloned().map(Node::Udf).chain(views).chain(untyped) {
            scope.statement(&node);
        }
        let (mut nodes, mut diagnostics) = definitions.finish();
        let mut jobs = HashMap::new();
        nodes.retain(|node, statement| {
            let Node::Job(id) = node else { return true };
            model.tables.extend(statement.inferred.clone().map(|table| (id.clone(), table)));
            jobs.insert(id.clone(), statement.clone());
            false
        });
        diagnostics.extend(infer::missing_schemas(&model));
        if model.tables.values().any(|table| table.is_inferred) {
            // The rules about columns, such as that the partition column is one, could not be applied to these before.
            diagnostics.extend(model::validate(&model).into_iter().filter(Diagnostic::is_error));
        }

        // Every table now has what columns it can have, so no other job's analysis waits for another's.
        let analyse = |index: usize| {
            let job = Some(&model.jobs[index]).filter(|job| !jobs.contains_key(&job.destination))?;
            let scope = ProjectCatalog { model: &model, names: &names, limits, extra: &[], nodes: &nodes };
            if let Some(operation) = job.operation() {
                return Some((job.destination.clone(), script::compile(job, operation, &scope)));
            }
            let purpose = Purpose::Job(model.tables.get(&job.destination)?);
            Some((job.destination.clone(), scope.analyze(&job.query, job.at.as_ref(), purpose)))
        };
        let analysed: Vec<_> = (0..model.jobs.len()).into_par_iter().filter_map(analyse).collect();
        for (destination, (statement, found)) in analysed {
            jobs.insert(destination, Arc::new(statement));
            diagnostics.extend(found);
        }

        drop_repeats(&mut diagnostics);
        Self { model, limits: limits.clone(), diagnostics, names, nodes, jobs }
    }

    pub fn job(&self, destination: &ObjectId) -> Option<&Arc<Statement>> {
        self.jobs.get(destination)
    }

    pub fn view(&self, id: &ObjectId) -> Option<&Arc<Statement>> {
        self.nodes.get(&Node::View(id.clone()))
    }

    /// That of a view, or of the job that fills a table.
    pub fn statement(&self, id: &ObjectId) -> Option<&Arc<Statement>> {
        self.job(id).or_else(|| self.view(id))
    }

    /// The named columns that the query of a job or view gives, whether or not they fit its schema. Each is placed at
    /// its select item. Empty if the query has faults of its own.
    pub fn given_columns(&self, id: &ObjectId) -> Vec<Field> {
        let job = self.model.jobs.get(id).filter(|job| !matches!(job.kind, JobKind::Fold(_) | JobKind::Operation(_)));
        let view = || self.model.views.get(id).map(|view| (&view.query, &view.at));
        let Some((query, at)) = job.map(|job| (&job.query, &job.at)).or_else(view) else { return Vec::new() };
        let (statement, _) = self.examine(query, at.as_ref(), &[]);
        let outputs = statement.query.iter().flat_map(|query| &query.output);
        outputs
            .filter_map(|it| {
                Some(Field { at: statement.locate(it.span), ..Field::new(it.name.as_ref()?, &it.column.ty) })
            })
            .collect()
    }

    /// Its body. `None` for JavaScript.
    pub fn udf(&self, id: &UdfId) -> Option<&Arc<Statement>> {
        self.nodes.get(&Node::Udf(id.clone()))
    }

    /// Each after the views that it reads.
    pub fn views(&self) -> impl Iterator<Item = (&ObjectId, &Arc<Statement>)> {
        self.nodes.iter().filter_map(|(node, statement)| match node {
            Node::View(id) => Some((id, statement)),
            _ => None,
        })
    }

    /// The SQL UDFs, each after those that it calls.
    pub fn udfs(&self) -> impl Iterator<Item = (&UdfId, &Arc<Statement>)> {
        self.nodes.iter().filter_map(|(node, statement)| match node {
            Node::Udf(id) => Some((id, statement)),
            _ => None,
        })
    }

    /// Analyses any query over the project's tables and `extra`. One that is unsupported is no error here.
    pub fn compile(&self, fragment: &Fragment, extra: &[Arc<Table>]) -> Result<Statement, Vec<Diagnostic>> {
        let (statement, diagnostics) = self.examine(fragment, None, extra);
        if has_errors(&diagnostics) { Err(diagnostics) } else { Ok(statement) }
    }

    /// A fragment that need not be a whole query: enough to render it. Only its interpolations are checked.
    pub fn outline(&self, fragment: &Fragment) -> Result<Statement, Vec<Diagnostic>> {
        let (statement, mut found) = self.examine(fragment, None, &[]);
        found.retain(|diagnostic| {
            statement.text().is_empty() && diagnostic.code != code::SYNTAX
                || selectors::CODES.contains(&diagnostic.code)
        });
        if found.is_empty() { Ok(statement) } else { Err(found) }
    }

    pub(super) fn scope<'a>(&'a self, extra: &'a [Arc<Table>]) -> ProjectCatalog<'a> {
        ProjectCatalog { model: &self.model, names: &self.names, limits: &self.limits, extra, nodes: &self.nodes }
    }

    /// As `compile`, with its warnings. A problem that has no place of its own is reported `at` the definition.
    pub fn examine(
        &self,
        fragment: &Fragment,
        at: Option<&Location>,
        extra: &[Arc<Table>],
    ) -> (Statement, Vec<Diagnostic>) {
        let scope = self.scope(extra);
        compile(fragment, at, Purpose::Query, &scope)
    }
}
