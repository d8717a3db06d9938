//! What a workflow tells the user along the way, apart from its result.

use crate::diagnostic::Diagnostic;
use crate::model::{DatasetId, ObjectId};
use crate::plan::migrate::Change;

pub enum Notice<'a> {
    /// The user's query is expected to fail on BigQuery.
    Warnings(&'a [Diagnostic]),
    /// The project has errors among these diagnostics, but in nothing that this workflow needs.
    ErrorsElsewhere(&'a [Diagnostic]),
    /// The OpenLineage collector did not get every event, for this reason.
    LineageNotSent(&'a str),
    /// A command that only reads needs these tables, and they do not exist yet.
    NotBuilt(Vec<&'a ObjectId>),
    /// A command that only reads has left this change for one that writes.
    MigrationPending(&'a Change),
    /// A command that only reads has left this seed's changed files for one that writes.
    SeedPending(&'a ObjectId),
    /// A safe change was made to an existing table before writing to it.
    Migrated(&'a Change),
    /// The operations of these names do not run on a local target, under `--dataset` or in a sandbox.
    OperationsSkipped(Vec<&'a str>),
    /// The unpartitioned `TransformationJob` of this name reads this table, whose changes cannot be seen.
    NeverRefreshed(&'a str, &'a ObjectId),
    /// A cost was asked for on this target, which does not charge.
    QueriesAreFree(&'a str),
    /// An earlier sandbox of this name is removed, because its tables cannot take the new schemas.
    SandboxRestarted(&'a DatasetId),
    /// This table moves to the sandbox, and nothing fills it there.
    EmptyInSandbox(&'a ObjectId),
    /// The values of a sandbox's table could not be compared with the real ones, for this reason.
    NotCompared(&'a ObjectId, &'a str),
    /// A sandbox could not plan the restatement of the real tables, for this reason.
    RestatingUnknown(&'a str),
    /// Rows were loaded into a table that the job of this name fills.
    LoadedOverJob(&'a str),
}
