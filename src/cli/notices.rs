//! The words for what a workflow tells along the way.

use super::output::{self, some_of};
use crate::model::ObjectId;
use crate::workflow::Notice;

pub fn print(notice: Notice) {
    output::note(&match notice {
        Notice::Warnings(found) => return super::diagnostics::print(found),
        Notice::ErrorsElsewhere(found) => {
            super::diagnostics::print(found);
            "note: going ahead, since this command needs nothing that has an error".to_owned()
        }
        Notice::LineageNotSent(why) => format!("warning: the OpenLineage collector did not get every event: {why}"),
        Notice::NotBuilt(tables) => {
            let names: Vec<_> = tables.into_iter().map(ObjectId::short).collect();
            format!("note: not built or loaded yet: {}", some_of(&names))
        }
        Notice::MigrationPending(change) => {
            let safely = if change.is_rename_by_copy() { "`datoria migrate`" } else { "the next run" };
            let by = if change.is_breaking() { "`datoria migrate --force`" } else { safely };
            format!("note: {} awaits {by}: {}", change.object(), change.summary())
        }
        Notice::SeedPending(table) => {
            format!("note: the next run loads the seed {}, and may then rebuild what reads it", table.short())
        }
        Notice::Migrated(change) => format!("migrated {}: {}", change.object(), change.summary()),
        Notice::OperationsSkipped(names) => {
            let names: Vec<_> = names.into_iter().map(str::to_owned).collect();
            format!("note: operations run only on BigQuery's real datasets, so this skips {}", some_of(&names))
        }
        Notice::NeverRefreshed(job, table) => format!(
            "warning: job `{job}` reads {}, which has no version and so never rebuilds it; make it a FullRefreshJob, \
             which is rebuilt each day or by its `maxAge`",
            table.short()
        ),
        Notice::QueriesAreFree(target) => format!("Queries cost nothing on the target `{target}`."),
        Notice::SandboxRestarted(dataset) => {
            format!("Starting {dataset} afresh, as its tables cannot take the new schemas.")
        }
        Notice::EmptyInSandbox(table) => {
            format!("note: no job fills {}, so it starts empty in the sandbox", table.short())
        }
        Notice::NotCompared(table, why) => format!("note: the values of {} were not compared: {why}", table.short()),
        Notice::RestatingUnknown(why) => format!("note: the cost of restating is not known: {why}"),
        Notice::LoadedOverJob(job) => format!("note: the job {job} fills this table, and a run may replace these rows"),
    });
}
