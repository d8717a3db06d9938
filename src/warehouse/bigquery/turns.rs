//! Keeps two processes from writing one table at once, which could double its rows.
//!
//! The jobs that write a table are numbered, and the number is in the job's id. BigQuery gives an id to one job only,
//! and nobody submits turn n + 1 before turn n is DONE. The job itself is the lock, so a crash leaves none to break.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use tokio::sync::OwnedMutexGuard;

use super::failure::Reply;
use super::jobs::{Attempt, Finished, JobId, Request};
use super::{BigQuery, labels};
use crate::model::ObjectId;
use crate::warehouse::Error;

/// By real id.
#[derive(Default)]
pub struct Turns(Mutex<HashMap<ObjectId, Arc<tokio::sync::Mutex<Chain>>>>);

#[derive(Default)]
struct Chain {
    /// A turn that is known to be over. The ledger gives the first, as BigQuery forgets jobs after six months.
    over: Option<u64>,
    intrusions: Intrusions,
}

/// How often others have been seen to write a table.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Intrusions(u64);

impl Turns {
    async fn chain(&self, table: &ObjectId) -> OwnedMutexGuard<Chain> {
        let chain = self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(table.clone()).or_default().clone();
        chain.lock_owned().await
    }

    pub async fn learn(&self, table: &ObjectId, over: u64) {
        let mut chain = self.chain(table).await;
        chain.over = chain.over.max(Some(over));
    }

    pub async fn last(&self, table: &ObjectId) -> u64 {
        self.chain(table).await.over.unwrap_or(0)
    }
}

fn job_id(table: &ObjectId, turn: u64, location: Option<&str>) -> JobId {
    let name = format!("datoria_write_{}_{turn}", labels::hash(&table.to_string(), 24));
    JobId { name, location: location.map(str::to_owned) }
}

impl BigQuery {
    /// Runs a job that writes `table` when no other does, and returns its turn.
    ///
    /// Rows prepared beforehand pass what `settle` gave then. If someone has written since, theirs may be the newer
    /// rows, and a crash just after our write would leave their record describing ours.
    pub(super) async fn take_turn(
        &self,
        table: &ObjectId,
        request: &Request<'_>,
        prepared: Option<Intrusions>,
    ) -> Reply<(u64, Finished)> {
        let mut chain = self.turns.chain(table).await;
        let mut failures = 0;
        loop {
            if prepared.is_some_and(|seen| seen != chain.intrusions) {
                let message = format!("another run wrote {} meanwhile: run this one again", table.short());
                return Err(Error::Transient(message).into());
            }
            let turn = self.last_turn(table, &mut chain).await? + 1;
            match self.jobs.attempt(request, &job_id(table, turn, None).name).await? {
                Attempt::Taken => self.catch_up(table, request.location, &mut chain, turn).await?,
                Attempt::Succeeded(finished) => {
                    chain.over = Some(turn);
                    return Ok((turn, finished));
                }
                Attempt::Failed(failure) => {
                    chain.over = Some(turn);
                    if !failure.needs_new_job() || failures >= self.api().retries {
                        return Err(failure);
                    }
                    self.api().back_off(failures).await?;
                    failures += 1;
                }
            }
        }
    }

    /// Waits for the writes that others have begun.
    pub(super) async fn settle(&self, table: &ObjectId, location: Option<&str>) -> Reply<Intrusions> {
        let mut chain = self.turns.chain(table).await;
        let next = self.last_turn(table, &mut chain).await? + 1;
        if self.is_taken(&job_id(table, next, location)).await? {
            self.catch_up(table, location, &mut chain, next).await?;
        }
        Ok(chain.intrusions)
    }

    async fn last_turn(&self, table: &ObjectId, chain: &mut Chain) -> Reply<u64> {
        Ok(match chain.over {
            Some(turn) => turn,
            None => *chain.over.insert(self.recorded_turn(table).await?),
        })
    }

    /// Finds the newest turn, from `taken` on, in a logarithmic number of requests, and waits until it is over.
    async fn catch_up(&self, table: &ObjectId, location: Option<&str>, chain: &mut Chain, mut taken: u64) -> Reply<()> {
        let mut stride = 1_u64;
        while stride < 1 << 40 && self.is_taken(&job_id(table, taken + stride, location)).await? {
            taken += stride;
            stride *= 2;
        }
        while stride > 1 {
            stride /= 2;
            if self.is_taken(&job_id(table, taken + stride, location)).await? {
                taken += stride;
            }
        }
        let id = job_id(table, taken, location);
        match self.jobs.find_existing(self.api(), &id).await {
            Ok(Some(job)) => drop(self.jobs.wait(self.api(), &id, job).await?),
            Ok(None) => {}
            Err(failure) if !failure.has_reason("accessDenied") => return Err(failure),
            Err(_) if self.recorded_turn(table).await? >= taken => {}
            Err(_) => {
                return Err(Error::Environment(format!(
                    "another account's job ({}) may still be writing {}. Try again later, or grant \
                     roles/bigquery.resourceViewer on the target's project, so that datoria can see when it ends",
                    id.name,
                    table.short()
                ))
                .into());
            }
        }
        chain.over = Some(taken);
        chain.intrusions.0 += 1;
        Ok(())
    }

    async fn is_taken(&self, id: &JobId) -> Reply<bool> {
        match self.jobs.find(self.api(), id).await {
            Err(failure) if failure.has_reason("accessDenied") => Ok(true),
            job => Ok(job?.is_some()),
        }
    }
}
