//! Counts what is billed, and keeps the total within the target's `maximumBytesPerRun`.
//!
//! Before a query runs, a share of what is left is set aside for it, and is sent as the job's `maximumBytesBilled`. So
//! it is BigQuery that enforces the budget, however many jobs run at once and however wrong an estimate is.

use std::collections::HashMap;
use std::sync::{Mutex, MutexGuard, PoisonError};

use indicatif::BinaryBytes;
use tokio::sync::Notify;

use super::failure::{ApiError, Reply};
use crate::model::ObjectId;
use crate::warehouse::{Receipt, Usage};

/// What BigQuery bills at least for a query, and for each table that it reads.
pub const MINIMUM_BYTES: u64 = 10 << 20;

pub struct Budget {
    limit: Option<u64>,
    accounts: Mutex<Accounts>,
    released: Notify,
}

#[derive(Default)]
struct Accounts {
    total: Usage,
    /// The shares of the jobs that are running.
    reserved: u64,
    /// By the real id of the table that the jobs were about.
    receipts: HashMap<ObjectId, Receipt>,
}

/// What a dry run says of a query.
#[derive(Clone, Copy)]
pub struct Estimate {
    pub bytes: u64,
    pub tables: u64,
}

/// Bytes set aside for one job, until this is dropped.
pub struct Share<'a> {
    budget: &'a Budget,
    pub bytes: u64,
}

impl Drop for Share<'_> {
    fn drop(&mut self) {
        self.budget.accounts().reserved -= self.bytes;
        self.budget.released.notify_waiters();
    }
}

impl Budget {
    pub fn new(limit: Option<u64>) -> Self {
        Self { limit, accounts: Mutex::default(), released: Notify::new() }
    }

    fn accounts(&self) -> MutexGuard<'_, Accounts> {
        self.accounts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn is_limited(&self) -> bool {
        self.limit.is_some()
    }

    /// Waits until there is room for a query beside those that are running. One with no estimate gets all that is left.
    ///
    /// It is refused unless there is room for `scans` such queries, so that work is not begun that cannot be finished.
    pub async fn reserve(&self, estimate: Option<Estimate>, scans: u64) -> Reply<Share<'_>> {
        loop {
            let released = self.released.notified();
            {
                let mut accounts = self.accounts();
                let left = self.limit.unwrap_or(u64::MAX).saturating_sub(accounts.total.bytes_billed);
                let least = estimate.map_or(0, |estimate| estimate.bytes).max(MINIMUM_BYTES);
                if least.saturating_mul(scans) > left {
                    return Err(self.refusal(accounts.total));
                }
                let generous = |it: Estimate| least.saturating_mul(2).saturating_add(it.tables * MINIMUM_BYTES);
                let bytes = estimate.map_or(left, generous).min(left);
                if bytes <= left.saturating_sub(accounts.reserved) {
                    accounts.reserved += bytes;
                    return Ok(Share { budget: self, bytes });
                }
            }
            released.await;
        }
    }

    pub fn refusal(&self, spent: Usage) -> ApiError {
        ApiError::OverBudget(format!(
            "the next statement would pass the run's budget of {}, of which {} is spent. What has finished is kept, \
             and the next run goes on from there; `--max-bytes` or the target's `maximumBytesPerRun` sets the budget",
            BinaryBytes(self.limit.unwrap_or(u64::MAX)),
            BinaryBytes(spent.bytes_billed),
        ))
    }

    pub fn charge(&self, table: Option<&ObjectId>, job_id: &str, usage: Usage) {
        let add = |sum: &mut Usage| {
            sum.bytes_processed = sum.bytes_processed.saturating_add(usage.bytes_processed);
            sum.bytes_billed = sum.bytes_billed.saturating_add(usage.bytes_billed);
            sum.hidden_queries += usage.hidden_queries;
        };
        let mut accounts = self.accounts();
        add(&mut accounts.total);
        if let Some(table) = table {
            let receipt = accounts.receipts.entry(table.clone()).or_default();
            add(&mut receipt.usage);
            receipt.job_id = Some(job_id.to_owned());
        }
    }

    pub fn total(&self) -> Usage {
        self.accounts().total
    }

    pub fn take_receipt(&self, table: &ObjectId) -> Receipt {
        self.accounts().receipts.remove(table).unwrap_or_default()
    }
}
