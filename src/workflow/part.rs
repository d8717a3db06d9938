//! Lets a command go ahead when the project's errors are all in definitions that it does not need.
//!
//! No error is traced to its cause. The model is cut down to what the command needs and analysed again, and the command
//! may run if that part has no errors.

use std::collections::HashSet;

use super::{Analysis, Failure, Notice, Workspace};
use crate::diagnostic::has_errors;
use crate::model::{Model, ObjectId, UdfId};
use crate::sql::Statement;
use crate::testing::TableTests;

impl Analysis {
    pub fn has_errors(&self) -> bool {
        has_errors(&self.diagnostics)
    }

    /// The failure of a command that needs something with an error.
    pub(super) fn failure(&self) -> Failure {
        Failure::Diagnostics(self.diagnostics.clone())
    }

    /// `None` if the whole project is free of errors. Otherwise, the part that holds `wanted` and all that it depends on.
    ///
    /// `wanted` may fail, as when a name belongs to a file that did not evaluate. The errors then explain more.
    pub(super) fn sound_part(
        &self,
        workspace: &Workspace,
        wanted: impl FnOnce() -> Option<Vec<ObjectId>>,
    ) -> Result<Option<Self>, Failure> {
        if !self.has_errors() {
            return Ok(None);
        }
        let model = &self.model;
        // A rule in a file that did not evaluate might have put a label on a column, and its tag would be taken off.
        if model.is_partial && model.classifiers.values().any(|classifier| !classifier.policy_tags.is_empty()) {
            return Err(self.failure());
        }
        let part = wanted().map(|wanted| self.cut(workspace.evaluate_partly().model, wanted));
        let part = part.filter(|part| !part.tables.values().any(|table| model.may_lack_job(table)));
        let part = part.map(|part| Self::of(part, Vec::new(), &workspace.config)).filter(|part| !part.has_errors());
        let part = part.ok_or_else(|| self.failure())?;
        workspace.notify(Notice::ErrorsElsewhere(&workspace.config.without_allowed(self.diagnostics.clone())));
        Ok(Some(part))
    }

    /// Keeps only these tables and views, what fills them, and what that reads, calls and is tested against.
    ///
    /// `part` is the model as it was declared. The analysed one will not do, since it has had schemas inferred.
    fn cut(&self, mut part: Model, mut pending: Vec<ObjectId>) -> Model {
        let (mut relations, mut udfs) = (HashSet::new(), HashSet::<UdfId>::new());
        let mut statements: Vec<&Statement> = Vec::new();
        while !(pending.is_empty() && statements.is_empty()) {
            let mut uses = |statement: &Statement, pending: &mut Vec<ObjectId>| {
                let reads = statement.reads.iter().chain(&statement.inputs);
                pending.extend(reads.map(|read| read.dependency.relation.clone()));
                let called = statement.calls.iter().filter(|id| udfs.insert((*id).clone()));
                called.filter_map(|id| self.udf(id)).map(|body| &**body).collect::<Vec<_>>()
            };
            if let Some(statement) = statements.pop() {
                statements.extend(uses(statement, &mut pending));
            } else if let Some(id) = pending.pop().filter(|id| relations.insert(id.clone())) {
                statements.extend(self.job(&id).or(self.view(&id)).map(|statement| &**statement));
                if let Some(job) = self.model.jobs.get(&id) {
                    pending.extend(job.after.iter().map(|it| &it.dependency.relation).chain(job.produces()).cloned());
                }
                pending.extend(self.model.producer_of(&id).map(|operation| operation.destination.clone()));
                let tests = self.as_table(&id).and_then(|table| TableTests::of(self, &table));
                if let Some(statement) = tests.and_then(|tests| tests.statement(self, None).ok()) {
                    statements.extend(uses(&statement, &mut pending));
                }
            }
        }
        part.tables.retain(|id, _| relations.contains(id));
        part.views.retain(|id, _| relations.contains(id));
        part.jobs.retain(|id, _| relations.contains(id));
        part.udfs.retain(|id, _| udfs.contains(id));
        Model { unit_tests: Vec::new(), is_partial: true, ..part }
    }
}
