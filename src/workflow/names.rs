//! Finds what a user means by a name or a partition that they typed.

use super::Failure;
use crate::diagnostic::did_you_mean;
use crate::model::{Model, ObjectId, Partition, Partitioning};

/// The table or view whose name ends in `name`, or the destination of the job of that name.
pub fn relation(model: &Model, name: &str) -> Result<ObjectId, Failure> {
    let found: Vec<_> = model.relations().filter(|id| id.ends_with(name)).collect();
    match (&found[..], model.job_named(name)) {
        ([id], _) => Ok((*id).clone()),
        ([], Some(job)) if job.operation().is_some() => {
            Err(Failure::Usage(format!("`{name}` is an operation, which has no rows; name a table that it produces")))
        }
        ([], Some(job)) => Ok(job.destination.clone()),
        ([], None) => {
            let names = model.relations().flat_map(|id| [id.name.to_string(), id.short(), id.to_string()]);
            Err(unknown("table or view", name, names))
        }
        (several, _) => {
            let names: Vec<_> = several.iter().map(ToString::to_string).collect();
            Err(Failure::Usage(format!("`{name}` is ambiguous: it may be {}", names.join(" or "))))
        }
    }
}

/// The failure for an argument that names nothing in the project.
pub fn unknown(kind: &str, name: &str, known: impl IntoIterator<Item = impl AsRef<str>>) -> Failure {
    let help = did_you_mean(name, known).unwrap_or_else(|| "`datoria ls` lists what there is".to_owned());
    Failure::Usage(format!("there is no {kind} `{name}`; {help}"))
}

/// A partition of a table, spelt as its grain asks.
pub fn parse_partition(text: &str, partitioning: &Partitioning) -> Result<Partition, Failure> {
    let Some(grain) = partitioning.grain() else { return Ok(Partition::Whole) };
    Partition::parse(grain, text).and_then(|partition| partitioning.align(partition)).ok_or_else(|| {
        let example = Partition::Hour(482_481).first(grain).unwrap_or(Partition::Integer(100));
        Failure::Usage(format!("`{text}` is not a partition that is {}, such as {example}", grain.adjective()))
    })
}
