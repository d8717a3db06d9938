//! Runs each script at most once.
//!
//! As in `turns`, the runs of an operation are numbered, and BigQuery accepts each number once as a job's id. But a job
//! that fails is never replaced, and the ledger moves on to the next number only together with the last one's outcome.
//! So after a lost reply or a kill, the next run asks for the same id, and finds the job. Its labels say what it was for.

use std::sync::Arc;

use async_trait::async_trait;
use serde_json::Value;

use super::failure::{ApiError, Reply};
use super::jobs::{Attempt, JobId, Request, Work};
use super::ledger::Subject;
use super::{BigQuery, labels};
use crate::model::{Job, ObjectId, Partition, Table};
use crate::plan::Occasion;
use crate::plan::facts::Version;
use crate::sql::Statement;
use crate::warehouse::{Ending, Error, Performance, Result, Scripts, Stamp};

/// The `origin` of an operation's rows in the ledger. It has no table whose creation could tell one.
pub const ORIGIN: &str = "operation";

/// A stored format: the labels of a script's job, each a number in hexadecimal.
const STAMP_LABELS: [&str; 4] = ["datoria_cause", "datoria_context", "datoria_time", "datoria_version"];

pub fn stamp_labels(Stamp { occasion, version }: Stamp) -> Vec<(String, String)> {
    let numbers = [occasion.cause, occasion.context, occasion.time.cast_unsigned(), version.0];
    STAMP_LABELS.iter().zip(numbers).map(|(key, number)| ((*key).to_owned(), format!("{number:x}"))).collect()
}

pub fn stamp_of(job: &Value) -> Option<Stamp> {
    let number = |key: &str| u64::from_str_radix(job["configuration"]["labels"][key].as_str()?, 16).ok();
    let [cause, context, time, version] = STAMP_LABELS.map(number);
    let occasion = Occasion { cause: cause?, context: context?, time: time?.cast_signed() };
    Some(Stamp { occasion, version: Version(version?) })
}

/// In BigQuery's words alone. Our usual advice, to run the command again, does not hold for a script.
fn reason(failure: ApiError) -> String {
    match failure {
        ApiError::Refused { message, .. } => message,
        other => Error::from(other).to_string(),
    }
}

impl BigQuery {
    async fn take_script_turn(
        &self,
        operation: &Job,
        script: Option<&Statement>,
        stamp: Stamp,
        turn: u64,
    ) -> Reply<Performance> {
        let id = &operation.destination;
        let mut sql = "SELECT 1".to_owned();
        if let Some(script) = script {
            let awaited = operation.after.iter().map(|it| &it.dependency.relation);
            awaited.chain(operation.produces()).chain([id]).try_for_each(|it| self.check_migrated(it, script))?;
            self.check_visible(script, None).await?;
            sql = script.googlesql(Partition::Whole, &self.placement).map_err(Error::Query)?.to_string();
        }
        // A source may be elsewhere than its dataset says.
        let reads = script.iter().flat_map(|script| &script.reads).map(|read| &read.dependency.relation);
        let near = operation.produces().iter().chain(reads).find(|table| table.dataset == id.dataset);
        let location = self.location(near.unwrap_or(id));
        // Targets that bill one project but keep separate ledgers must not meet each other's jobs.
        let series = format!("datoria_operation_{}", labels::hash(&format!("{} {id}", self.ledger.id), 24));
        let job_id = |turn: u64| JobId { name: format!("{series}_{turn}"), location: location.map(str::to_owned) };

        let labels = stamp_labels(stamp);
        let request = Request::new("operation", Work::Script { sql: &sql, labels: &labels }, location).about(id);
        let failure = match self.jobs.attempt(&request, &job_id(turn).name).await? {
            Attempt::Succeeded(_) => None,
            Attempt::Failed(failure) => Some(reason(failure)),
            Attempt::Taken => {
                let turn = self.newest_of(&job_id, turn).await?;
                return self.await_script(job_id(turn), turn, stamp).await;
            }
        };
        Ok(Performance { turn, stamp, job_id: job_id(turn).name, failure })
    }

    /// Waits for the script of another run. If BigQuery cannot tell what it was for, it counts as a failure of `ours`.
    async fn await_script(&self, id: JobId, turn: u64, ours: Stamp) -> Reply<Performance> {
        tracing::debug!(job = id.name, "another run has sent this script");
        let job = match self.jobs.find_existing(self.api(), &id).await {
            Ok(Some(job)) => self.jobs.wait(self.api(), &id, job).await?,
            Ok(None) => Value::Null,
            Err(failure) if failure.has_reason("accessDenied") => {
                return Err(Error::Denied(format!(
                    "another account has sent this script (job {}), and its outcome is not recorded yet. Try again \
                     later, or grant roles/bigquery.resourceViewer on the target's project, so that datoria can see it",
                    id.name
                ))
                .into());
            }
            Err(failure) => return Err(failure),
        };
        let (stamp, failure) = match stamp_of(&job) {
            Some(stamp) => (stamp, ApiError::of_job(&job).map(reason)),
            None => {
                (ours, Some("an earlier run sent the script, and BigQuery does not say what came of it".to_owned()))
            }
        };
        Ok(Performance { turn, stamp, job_id: id.name, failure })
    }
}

#[async_trait]
impl Scripts for BigQuery {
    async fn absent(&self, tables: &[Arc<Table>]) -> Result<Vec<ObjectId>> {
        let listings = self.list(tables.iter().map(|table| &table.id.dataset).collect()).await?;
        let ids = tables.iter().map(|table| &table.id);
        Ok(ids.filter(|id| listings.get(id).is_none() && listings.shards(id).next().is_none()).cloned().collect())
    }

    async fn perform(
        &self,
        operation: &Job,
        script: Option<&Statement>,
        stamp: Stamp,
        after: Option<u64>,
    ) -> Result<Performance> {
        let last = self.turns.last(&operation.destination).await;
        let turn = after.unwrap_or(last) + 1;
        Ok(self.take_script_turn(operation, script, stamp, turn).await.map_err(ApiError::of_one_table)?)
    }

    async fn conclude(&self, operation: &ObjectId, turn: u64, ending: Ending) -> Result<()> {
        let subject = Subject { table: operation, origin: ORIGIN, turn };
        let row = match &ending {
            Ending::Succeeded(record) => subject.record(record),
            Ending::Failed(note) => subject.note(note),
        };
        self.append(vec![row]).await?;
        self.turns.learn(operation, turn).await;
        Ok(())
    }
}
