//! What `datoria sandbox` says of a branch's reach: the columns that change, the labels that spread, and the cost of
//! restating the real tables.

use indicatif::BinaryBytes;
use serde::Serialize;
use serde_json::{Value, json};

use crate::cli::run::{amount, money};
use crate::cli::{Format, markdown, output};
use crate::model::ObjectId;
use crate::plan::Impact;
use crate::workflow::sandbox::{NewLabel, RestatedJob, Restating, Sandbox};

#[derive(Serialize)]
pub struct ChangeLine<'a> {
    object: String,
    reason: String,
    /// The only ones whose values may differ. `None` if the rows may.
    columns: Option<Vec<&'a str>>,
}

pub fn changes<'a>(sandbox: &'a Sandbox) -> Vec<ChangeLine<'a>> {
    let line = |(id, impact): (&ObjectId, &Impact)| ChangeLine {
        object: id.to_string(),
        reason: impact.to_string(),
        columns: sandbox.columns.get(id).map(|columns| columns.iter().map(String::as_str).collect()),
    };
    sandbox.changed.iter().map(line).collect()
}

pub fn print_changes(sandbox: &Sandbox, format: Format) {
    let row = |line: ChangeLine| {
        let columns = match line.columns {
            None => "any".to_owned(),
            Some(columns) if columns.is_empty() => "none".to_owned(),
            Some(columns) => columns.join(", "),
        };
        vec![line.object, line.reason, columns]
    };
    let (place, reason) = (format!("in {}", sandbox.dataset), format!("against {}", sandbox.base));
    let rows: Vec<_> = changes(sandbox).into_iter().map(row).collect();
    output::print(&format!("{}\n", markdown::table(format, &[&place, &reason, "columns affected"], &rows)));
}

pub fn print_labels(labels: &[NewLabel], format: Format) {
    let row = |new: &NewLabel| {
        let place = new.column.as_ref().map_or_else(|| new.table.clone(), |column| format!("{}.{column}", new.table));
        vec![new.label.clone(), place, new.from.clone().unwrap_or_else(|| "declared there".to_owned())]
    };
    if !labels.is_empty() {
        let rows: Vec<_> = labels.iter().map(row).collect();
        output::print(&format!("{}\n", markdown::table(format, &["label", "newly reaches", "from"], &rows)));
    }
}

fn known_bytes(job: &RestatedJob) -> Option<u64> {
    job.bytes.clone()?.ok()
}

fn total_bytes(restating: &Restating) -> u64 {
    restating.jobs.iter().filter_map(known_bytes).fold(0, u64::saturating_add)
}

fn partitions(restating: &Restating) -> usize {
    restating.jobs.iter().map(|job| job.partitions).sum()
}

pub fn restating_json(restating: &Restating) -> Value {
    let job = |job: &RestatedJob| json!({ "job": job.name, "partitions": job.partitions, "bytes": known_bytes(job) });
    let cost = restating.price.as_ref().map(|price| {
        let (bytes, complete) = (total_bytes(restating), restating.jobs.iter().all(|it| known_bytes(it).is_some()));
        json!({ "bytes": bytes, "amount": amount(bytes, price), "currency": price.currency, "complete": complete })
    });
    json!({
        "jobs": restating.jobs.iter().map(job).collect::<Value>(),
        "partitions": partitions(restating),
        "spared": restating.spared,
        "cost": cost,
    })
}

pub fn print_restating(restating: &Restating, format: Format) {
    if restating.jobs.is_empty() {
        return output::print("\nAfter a merge, `backfill --changed` has nothing to restate.");
    }
    let row = |job: &RestatedJob| {
        let cost = job.bytes.as_ref().zip(restating.price.as_ref()).map(|(bytes, price)| match bytes {
            Ok(bytes) => format!("{}, {}", BinaryBytes(*bytes), money(*bytes, price)),
            Err(why) => format!("unknown: {why}"),
        });
        [job.name.clone(), job.partitions.to_string()].into_iter().chain(cost).collect()
    };
    let header = &["job", "partitions to restate", "cost"][..if restating.price.is_some() { 3 } else { 2 }];
    output::print(&format!(
        "\n{}",
        markdown::table(format, header, &restating.jobs.iter().map(row).collect::<Vec<_>>())
    ));

    let (jobs, partitions) =
        (output::count(restating.jobs.len(), "job"), output::count(partitions(restating), "partition"));
    let mut summary = format!("\nAfter a merge, `backfill --changed` restates {partitions} of {jobs}");
    if restating.spared > 0 {
        summary += &format!(", and spares {}", restating.spared);
    }
    if let Some(price) = &restating.price {
        let bytes = total_bytes(restating);
        let bound = if restating.jobs.iter().all(|job| known_bytes(job).is_some()) { "about" } else { "at least" };
        summary += &format!(". It reads {bound} {}, for {}", BinaryBytes(bytes), money(bytes, price));
    }
    output::print(&format!("{summary}."));
}
