//! The assumptions behind running an operation's script once, and within a budget.

use super::Verdict::{Fail, Warn};
use super::{Doctor, Probe, ensure};
use crate::config::{BigQueryTarget, ByteSize};
use crate::plan::Occasion;
use crate::plan::facts::Version;
use crate::warehouse::Stamp;
use crate::warehouse::bigquery::budget::MINIMUM_BYTES;
use crate::warehouse::bigquery::failure::{ApiError, Reply};
use crate::warehouse::bigquery::jobs::{Attempt, JobId, Jobs, Request, Work, unique};
use crate::warehouse::bigquery::scripts::{stamp_labels, stamp_of};

pub const PROBES: &[Probe] = &[
    Probe {
        name: "script-outcomes",
        holds: "a script that fails half-way keeps its id, its labels and its error",
        otherwise: (Fail, "After a crash, an operation could run twice or pass for done. Do not use operations."),
        run: |doctor| Box::pin(outcomes(doctor)),
    },
    Probe {
        name: "script-byte-limits",
        holds: "`maximumBytesBilled` limits the statements of a script together",
        otherwise: (Warn, "An operation with several statements may bill more than the run's budget."),
        run: |doctor| Box::pin(byte_limits(doctor)),
    },
];

async fn outcomes(doctor: &Doctor) -> Reply<()> {
    let (jobs, location) = (&doctor.bigquery.jobs, doctor.location());
    let stamp = Stamp { occasion: Occasion { cause: u64::MAX, context: 0, time: 1 }, version: Version(2) };
    let (sql, labels) = ("SELECT 1;\nSELECT ERROR('on purpose');", stamp_labels(stamp));
    let request = Request::new("doctor", Work::Script { sql, labels: &labels }, location);
    let id = JobId { name: format!("datoria_doctor_{}", unique()), location: location.map(str::to_owned) };
    ensure(matches!(jobs.attempt(&request, &id.name).await?, Attempt::Failed(_)), "the script did not fail")?;
    ensure(matches!(jobs.attempt(&request, &id.name).await?, Attempt::Taken), "a second job got the same id")?;
    let job = jobs.find_existing(&jobs.api, &id).await?.unwrap_or_default();
    ensure(stamp_of(&job) == Some(stamp), "the job lost its labels")?;
    ensure(ApiError::of_job(&job).is_some(), "the job lost its error")
}

/// Each statement is billed the minimum, so either fits the limit alone, and the two do not.
async fn byte_limits(doctor: &Doctor) -> Reply<()> {
    let limit = Some(ByteSize(MINIMUM_BYTES * 3 / 2));
    let target = BigQueryTarget { maximum_bytes_billed: limit, maximum_bytes_per_run: None, ..doctor.target.clone() };
    let capped = Jobs::new(doctor.bigquery.api().clone(), &target);
    let sql = format!("SELECT MIN(n) FROM {0};\nSELECT MAX(n) FROM {0};", doctor.name("numbers"));
    let outcome = capped.run(&Request::query("doctor", &sql, doctor.location())).await;
    doctor.bigquery.jobs.budget.charge(None, "", capped.budget.total());
    match outcome {
        Ok(_) => ensure(false, "two statements ran under a limit that had room for one"),
        Err(failure)
            if failure.has_reason("bytesBilledLimitExceeded") || failure.mentions("limit for bytes billed") =>
        {
            Ok(())
        }
        Err(failure) => Err(failure),
    }
}
