//! Bytes and money, as `--cost` shows them.

use indicatif::BinaryBytes;
use serde::Serialize;

use super::Shown;
use crate::cli::output;
use crate::run::Basis;
use crate::warehouse::Price;

#[derive(Serialize)]
pub struct Estimate<'a> {
    jobs: Vec<JobEstimate<'a>>,
    /// Of the jobs that have a figure.
    bytes: u64,
    amount: f64,
    currency: &'a str,
    /// Whether every job has one.
    complete: bool,
}

#[derive(Serialize)]
struct JobEstimate<'a> {
    job: &'a str,
    executions: usize,
    bytes: Option<u64>,
    amount: Option<f64>,
    basis: &'static str,
    detail: Option<String>,
}

pub fn amount(bytes: u64, price: &Price) -> f64 {
    bytes as f64 / (1u64 << 40) as f64 * price.per_tebibyte
}

pub fn money(bytes: u64, price: &Price) -> String {
    match amount(bytes, price) {
        small if small > 0.0 && small < 0.005 => format!("under 0.01 {}", price.currency),
        amount => format!("{amount:.2} {}", price.currency),
    }
}

impl Shown<'_> {
    pub(super) fn estimate(&self) -> Option<Estimate<'_>> {
        let (costs, price) = (self.costs.as_ref()?, self.price.as_ref()?);
        let jobs = costs.iter().map(|cost| {
            let (basis, detail) = match &cost.basis {
                Basis::Exact => ("exact", None),
                Basis::Extrapolated(samples) => {
                    ("extrapolated", Some(format!("from {}", output::count(*samples, "dry run"))))
                }
                Basis::Unknown(why) => ("unknown", Some(why.clone())),
            };
            JobEstimate {
                job: self.survey.graph.jobs[cost.job].name(),
                executions: cost.executions,
                bytes: cost.bytes,
                amount: cost.bytes.map(|bytes| amount(bytes, price)),
                basis,
                detail,
            }
        });
        let bytes = costs.iter().filter_map(|cost| cost.bytes).fold(0, u64::saturating_add);
        let complete = costs.iter().all(|cost| cost.bytes.is_some());
        Some(Estimate {
            jobs: jobs.collect(),
            bytes,
            amount: amount(bytes, price),
            currency: &price.currency,
            complete,
        })
    }

    pub(super) fn print_estimate(&self) {
        let Some((estimate, price)) = self.estimate().zip(self.price.as_ref()) else { return };
        let row = |job: &JobEstimate| {
            let basis = job.detail.as_ref().map_or(job.basis.to_owned(), |detail| format!("{}: {detail}", job.basis));
            let bytes = job.bytes.map_or("?".to_owned(), |bytes| BinaryBytes(bytes).to_string());
            vec![job.job.to_owned(), bytes, job.bytes.map_or("?".to_owned(), |bytes| money(bytes, price)), basis]
        };
        if !estimate.jobs.is_empty() {
            output::print_table(&["job", "reads", "cost", "basis"], &estimate.jobs.iter().map(row).collect::<Vec<_>>());
            output::print("");
        }
        let unknown = estimate.jobs.iter().filter(|job| job.bytes.is_none()).count();
        let without =
            if unknown == 0 { String::new() } else { format!(", plus {} unknown", output::count(unknown, "job")) };
        output::print(&format!(
            "Estimated: {}, {}{without}. That is for the jobs' queries and `references` tests, without staging and minimum charges.",
            BinaryBytes(estimate.bytes),
            money(estimate.bytes, price)
        ));
    }
}
