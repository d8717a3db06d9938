//! Keeps two processes from working on one table at once, which could double its rows and would double its cost.
//!
//! The jobs that stage, test or write a table are numbered, and the number is in the job's id. BigQuery gives an id to
//! one job only, and nobody submits turn n + 1 before turn n is DONE. The job itself is the lock, so a crash leaves
//! none to break.
//!
//! A run that finds its turn taken follows the other until the ledger tells what came of that work, or until the other
//! falls silent. That wait only saves money: were it too short, the work would be done twice, but the rows stay right.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use chrono::Utc;
use serde_json::Value;
use tokio::sync::OwnedMutexGuard;

use super::failure::{ApiError, Reply};
use super::jobs::{Attempt, Finished, JobId, Request};
use super::{BigQuery, labels, resource};
use crate::model::ObjectId;
use crate::warehouse::Error;

/// A job that ended longer ago than this, by our clock, is not followed by another of the same run.
const LONG_AGO: Duration = Duration::from_secs(600);

/// For each table by its real id, a turn that is known to be over. The ledger gives the first, as BigQuery forgets
/// jobs after six months.
#[derive(Default)]
pub struct Turns(Mutex<HashMap<ObjectId, Arc<tokio::sync::Mutex<Option<u64>>>>>);

/// What to do when another run turns out to have worked on the table since our last turn.
#[derive(Clone, Copy, PartialEq)]
pub enum Meeting {
    /// Give `Error::Overtaken`. The work may be done already, and rows that we staged may be older than the other's.
    Yield,
    /// Go ahead after the other, with work that depends on nothing that we read before.
    Wait,
}

impl Turns {
    async fn of(&self, table: &ObjectId) -> OwnedMutexGuard<Option<u64>> {
        let over = self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(table.clone()).or_default().clone();
        over.lock_owned().await
    }

    pub async fn learn(&self, table: &ObjectId, turn: u64) {
        let mut over = self.of(table).await;
        *over = (*over).max(Some(turn));
    }

    pub async fn last(&self, table: &ObjectId) -> u64 {
        self.of(table).await.unwrap_or(0)
    }
}

fn job_id(table: &ObjectId, turn: u64, location: Option<&str>) -> JobId {
    let name = format!("datoria_write_{}_{turn}", labels::hash(&table.to_string(), 24));
    JobId { name, location: location.map(str::to_owned) }
}

/// Whether the run that this finished job belongs to is likely to follow it with another, or with a record.
fn has_sequel(job: &Value) -> bool {
    let long_ago = (Utc::now() - LONG_AGO).timestamp_millis();
    ApiError::of_job(job).is_none_or(|failure| failure.needs_new_job())
        && resource::number(&job["statistics"]["endTime"]).is_none_or(|end| end > long_ago)
}

impl BigQuery {
    /// Runs a job for `table` when no other runs, and returns its turn.
    pub(super) async fn take_turn(
        &self,
        table: &ObjectId,
        request: &Request<'_>,
        meeting: Meeting,
    ) -> Reply<(u64, Finished)> {
        let mut over = self.turns.of(table).await;
        let mut failures = 0;
        loop {
            let turn = 1 + match *over {
                Some(turn) => turn,
                None => *over.insert(self.recorded_turn(table).await?),
            };
            match self.jobs.attempt(request, &job_id(table, turn, None).name).await? {
                Attempt::Taken => {
                    tracing::debug!(%table, turn, "another run has this turn");
                    *over = Some(self.follow(table, request.location, turn).await?);
                    if meeting == Meeting::Yield {
                        return Err(Error::Overtaken(format!("another run wrote {} meanwhile", table.short())).into());
                    }
                }
                Attempt::Succeeded(finished) => {
                    *over = Some(turn);
                    return Ok((turn, finished));
                }
                Attempt::Failed(failure) => {
                    *over = Some(turn);
                    if !failure.needs_new_job() || failures >= self.api().retries {
                        return Err(failure);
                    }
                    self.api().back_off(failures).await?;
                    failures += 1;
                }
            }
        }
    }

    /// Follows another run from the turn `taken`, and returns the last turn that is over.
    async fn follow(&self, table: &ObjectId, location: Option<&str>, mut taken: u64) -> Reply<u64> {
        'turns: loop {
            taken = self.newest_of(&|turn| job_id(table, turn, location), taken).await?;
            let id = job_id(table, taken, location);
            let is_hidden = match self.jobs.find_existing(self.api(), &id).await {
                Ok(Some(job)) if has_sequel(&self.jobs.wait(self.api(), &id, job.clone()).await?) => false,
                Ok(_) => return Ok(taken),
                Err(failure) if failure.has_reason("accessDenied") => true,
                Err(failure) => return Err(failure),
            };
            let (began, mut pauses) = (Instant::now(), 0);
            while pauses == 0 || began.elapsed() < self.api().timeout / 4 {
                self.api().back_off(pauses.min(4)).await?;
                pauses += 1;
                if self.is_visible(&job_id(table, taken + 1, location)).await? {
                    taken += 1;
                    continue 'turns;
                }
                let recorded = self.recorded_turn(table).await?;
                if recorded >= taken {
                    return Ok(recorded);
                }
            }
            if !is_hidden {
                return Ok(taken);
            }
            return Err(Error::Denied(format!(
                "another account's job ({}) may still be writing {}. Try again later, or grant \
                 roles/bigquery.resourceViewer on the target's project, so that datoria can see when it ends",
                id.name,
                table.short()
            ))
            .into());
        }
    }

    /// The newest turn that we can see, from `taken` on, in a logarithmic number of requests.
    pub(super) async fn newest_of(&self, id_of: &(dyn Fn(u64) -> JobId + Sync), mut taken: u64) -> Reply<u64> {
        let mut stride = 1_u64;
        while stride < 1 << 40 && self.is_visible(&id_of(taken + stride)).await? {
            taken += stride;
            stride *= 2;
        }
        while stride > 1 {
            stride /= 2;
            if self.is_visible(&id_of(taken + stride)).await? {
                taken += stride;
            }
        }
        Ok(taken)
    }

    /// BigQuery may deny us an unused id as well as another account's job. Only a refused submission tells them apart.
    async fn is_visible(&self, id: &JobId) -> Reply<bool> {
        match self.jobs.find(self.api(), id).await {
            Err(failure) if failure.has_reason("accessDenied") => Ok(false),
            job => Ok(job?.is_some()),
        }
    }
}
