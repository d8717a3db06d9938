//! Tries on the live service each thing that datoria assumes of BigQuery, on a few rows in a dataset of its own.
//!
//! `setup` has the checks of the account, without which no other can run. The other files have the assumptions.

mod access;
mod reads;
mod renames;
mod scripts;
mod setup;
mod writes;

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use futures::future::LocalBoxFuture;
use serde::Serialize;
use serde_json::Value;

use super::api::with_query;
use super::failure::{ApiError, Reply};
use super::fields::Order;
use super::jobs::{Finished, Request, unique};
use super::ledger::{self, LedgerTable};
use super::{BigQuery, resource};
use crate::config::{BigQueryTarget, ByteSize};
use crate::model::{DatasetId, Field, Grain, Model, Partitioning, Placement, Table, Type};
use crate::plan::migrate::TableShape;
use crate::sql::spell;
use crate::warehouse::{Error, Result, Usage, Warehouse};

/// The most that all checks together may bill. BigQuery bills at least 10 MB for each of some 25 queries.
const BUDGET: u64 = 500 << 20;

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Pass,
    /// Some feature is slower, dearer or refused, and no row would be wrong.
    Warn,
    Fail,
    Skip,
}

#[derive(Serialize)]
pub struct Finding {
    pub name: &'static str,
    pub status: Verdict,
    pub message: String,
}

/// One assumption.
struct Probe {
    name: &'static str,
    /// What is so if it passes.
    holds: &'static str,
    /// How bad it is if it does not, and what that means for the user.
    otherwise: (Verdict, &'static str),
    run: for<'a> fn(&'a Doctor) -> LocalBoxFuture<'a, Reply<()>>,
}

pub struct Doctor {
    bigquery: Arc<BigQuery>,
    target: BigQueryTarget,
    scratch: DatasetId,
    /// Set before the dataset is asked for, as an interruption may keep us from learning that it was made.
    may_have_dataset: AtomicBool,
    /// Holds the copy of the scratch ledger, which must not stay in the project.
    _folder: tempfile::TempDir,
}

/// Fails a probe, saying what was seen instead.
fn ensure(holds: bool, seen: impl std::fmt::Display) -> Reply<()> {
    if holds { Ok(()) } else { Err(Error::Query(seen.to_string()).into()) }
}

impl Doctor {
    /// Makes no request. `model` only tells the location, if the target does not.
    pub async fn new(target: &BigQueryTarget, root: &Path, model: &Model) -> Result<Self> {
        let scratch = DatasetId::new(&target.project, &format!("datoria_doctor_{}", &unique()[..12]));
        let budget = target.maximum_bytes_per_run.map_or(BUDGET, |own| own.0.min(BUDGET));
        let target = BigQueryTarget { maximum_bytes_per_run: Some(ByteSize(budget)), ..target.clone() };
        let mut bigquery = BigQuery::connect(&target, root, model, Placement::default()).await?;
        let folder = tempfile::tempdir().map_err(|error| Error::Environment(error.to_string()))?;
        let location = bigquery.default_location.clone();
        bigquery.ledger = LedgerTable::new(scratch.object(ledger::NAME), location, folder.path().to_owned());
        Ok(Self {
            bigquery: Arc::new(bigquery),
            target,
            scratch,
            may_have_dataset: AtomicBool::new(false),
            _folder: folder,
        })
    }

    /// The one finding there is if `new` found no usable credentials.
    pub fn without_credentials(error: &Error) -> Finding {
        Finding { name: setup::REQUIRED[0].name, status: Verdict::Fail, message: error.to_string() }
    }

    /// Runs every check, and hands over each finding as it is made. The dataset is removed whatever happens.
    pub async fn examine(&self, mut report: impl FnMut(Finding)) {
        let mut obstacle = None;
        let probes = [
            setup::REQUIRED,
            setup::ROLES,
            writes::PROBES,
            renames::PROBES,
            scripts::PROBES,
            reads::PROBES,
            access::PROBES,
        ]
        .into_iter()
        .flatten();
        for (position, probe) in probes.enumerate() {
            let finding = |status, message| Finding { name: probe.name, status, message };
            if let Some(why) = &obstacle {
                report(finding(Verdict::Skip, format!("not tried, as {why}")));
                continue;
            }
            match (probe.run)(self).await {
                Ok(()) => report(finding(Verdict::Pass, probe.holds.to_owned())),
                Err(ApiError::Local(Error::Cancelled)) => break,
                Err(failure) => {
                    // These say nothing about the assumption, and would meet every later check too.
                    let is_outside = failure.repeats() || matches!(failure, ApiError::OverBudget(_));
                    let (status, meaning) = if is_outside { (Verdict::Fail, "") } else { probe.otherwise };
                    let seen = match failure {
                        ApiError::Refused { message, .. } if !is_outside => message,
                        other => Error::from(other).to_string(),
                    };
                    report(finding(status, format!("{}. {meaning}", seen.trim_end_matches('.')).trim_end().to_owned()));
                    if is_outside || position < setup::REQUIRED.len() {
                        obstacle = Some(format!("the check `{}` failed", probe.name));
                    }
                }
            }
        }
        if self.may_have_dataset.load(Ordering::Relaxed) {
            report(self.clean_up().await);
        }
    }

    async fn clean_up(&self) -> Finding {
        let api = &self.bigquery.jobs.lingering;
        let url = with_query(&api.dataset_url(&self.scratch, &[]), "deleteContents", "true");
        let (status, message) = match api.delete(&url).await {
            Ok(()) => (Verdict::Pass, format!("the dataset {} is gone", self.scratch)),
            Err(failure) => {
                let advice = format!("if the dataset {} exists, remove it by hand", self.scratch);
                (Verdict::Warn, format!("{advice}: {}", Error::from(failure)))
            }
        };
        Finding { name: "clean-up", status, message }
    }

    /// Cancelling it makes `examine` end soon.
    pub fn warehouse(&self) -> Arc<dyn Warehouse> {
        self.bigquery.clone()
    }

    pub fn usage(&self) -> Usage {
        self.bigquery.jobs.budget.total()
    }

    fn location(&self) -> Option<&str> {
        self.bigquery.default_location.as_deref()
    }

    /// A scratch object's name in SQL.
    fn name(&self, name: &str) -> String {
        spell::object(&self.scratch.object(name))
    }

    async fn execute(&self, sql: &str) -> Reply<Finished> {
        self.bigquery.jobs.run(&Request::query("doctor", sql, self.location())).await
    }

    /// Fails unless the query's rows are these, in any order, each with its values joined by spaces.
    async fn expect_rows(&self, sql: &str, expected: &[&str]) -> Reply<()> {
        let rows = self.bigquery.jobs.rows_of(&self.execute(sql).await?.id).await?.rows;
        let spell = |row: &Vec<crate::model::Value>| row.iter().map(|it| it.text()).collect::<Vec<_>>().join(" ");
        let mut rows: Vec<String> = rows.iter().map(spell).collect();
        rows.sort();
        ensure(rows == expected, format!("the rows were {rows:?}, not {expected:?}"))
    }

    async fn dry_run(&self, sql: &str) -> Reply<Value> {
        self.bigquery.jobs.dry_run(sql, self.location()).await
    }

    async fn fetch(&self, table: &Table) -> Reply<Value> {
        self.bigquery.api().get(&self.bigquery.api().table_url(&table.id)).await
    }

    /// A table with the columns `day` and `n`.
    fn table(&self, name: &str, partitioning: Partitioning) -> Table {
        let schema = vec![Field::new("day", &Type::Date), Field::new("n", &Type::Int64)];
        Table::new(self.scratch.object(name), partitioning, schema)
    }

    /// The same, partitioned by `day`.
    fn daily(&self, name: &str) -> Table {
        self.table(name, Partitioning::Time { grain: Grain::Day, column: "day".to_owned() })
    }

    /// Creates it as `migrate` would, but leaves it the dataset's expiry in case we are killed.
    async fn create(&self, table: &Table) -> Reply<Value> {
        let body = resource::table_body(&TableShape::of(table), &Value::Null, Order::Wanted);
        self.bigquery.api().create_table(&table.id, body).await
    }
}
