//! Completes an analysis with what only the target can tell: the columns of queries that we cannot analyse.

use std::collections::HashSet;

use futures::StreamExt;

use super::{Access, Analysis, Failure, Notice, Workspace};
use crate::config::Target;
use crate::diagnostic::{Diagnostic, code, drop_repeats};
use crate::model::ObjectId;
use crate::warehouse::Error;

impl Workspace {
    /// Gives each table without a schema the columns that a dry run of its job finds, and analyses its readers again.
    /// `None` if there is nothing to ask, and then it makes no request. It fails if the columns bring an error to light.
    ///
    /// A table whose dry run is refused stays untyped, with a warning, so that only its own job fails.
    pub async fn complete(&self, offline: &Analysis) -> Result<Option<Analysis>, Failure> {
        self.complete_without(offline, &HashSet::new()).await
    }

    /// The same, but it does not try the jobs that read a table which is known to be `absent`.
    pub(super) async fn complete_without(
        &self,
        offline: &Analysis,
        absent: &HashSet<ObjectId>,
    ) -> Result<Option<Analysis>, Failure> {
        if matches!(self.target, Target::Local(_)) || offline.awaiting_dry_run().is_empty() {
            return Ok(None);
        }
        let warehouse = self.warehouse(offline, Access::Read).await?;
        let (mut completed, mut tried) = (None, HashSet::new());
        // Each round lets the jobs that read its tables be analysed, or be tried in the next.
        loop {
            let analysis: &Analysis = completed.as_ref().unwrap_or(offline);
            let mut due = analysis.awaiting_dry_run();
            let reads = |id: &ObjectId| analysis.job(id).into_iter().flat_map(|statement| &statement.inputs);
            due.retain(|id| {
                !reads(id).any(|it| absent.contains(&it.dependency.relation)) && tried.insert((*id).clone())
            });
            if due.is_empty() {
                return if analysis.has_errors() && !offline.has_errors() {
                    Err(analysis.failure())
                } else {
                    Ok(completed)
                };
            }
            let dry_runs = due.iter().map(|id| warehouse.columns_of(analysis, id));
            let answers: Vec<_> = futures::stream::iter(dry_runs).buffered(warehouse.concurrency()).collect().await;
            let (mut model, mut found) = (analysis.model.clone(), analysis.diagnostics.clone());
            for (id, answer) in due.into_iter().zip(answers) {
                let why = match answer {
                    Ok(Some(fields)) => {
                        found.extend(model.learn_columns(id, fields));
                        continue;
                    }
                    Ok(None) => "it gave none".to_owned(),
                    Err(Error::Invalid(why) | Error::Query(why) | Error::TooLarge(why) | Error::Denied(why)) => why,
                    Err(other) => return Err(other.into()),
                };
                let message = format!("BigQuery's dry run did not find the columns of {}: {why}", id.short());
                let at = model.jobs.get(id).and_then(|job| job.at.clone());
                self.notify(Notice::Warnings(&[Diagnostic::warning(code::DRY_RUN, message).at(at)]));
            }
            let mut next = Analysis::of(model, found, &self.config);
            drop_repeats(&mut next.project.diagnostics);
            completed = Some(next);
        }
    }
}
