//! Records what another tool has left in the jobs' tables as built. It changes no table and runs no job.

use std::collections::HashMap;

use super::run::{self, Selection};
use super::{Access, Analysis, Failure, Workspace, migrate};
use crate::plan::migrate::{Action, Change};
use crate::plan::{Adopter, Damage, Finding, JobIndex, Mode};

/// What there is to adopt for each selected job. With `applies`, it is also written to the ledger.
pub async fn plan_or_apply(
    workspace: &Workspace,
    analysis: &Analysis,
    selection: &Selection,
    force: bool,
    applies: bool,
) -> Result<Vec<(JobIndex, Finding)>, Failure> {
    let mut request = selection.resolve(analysis)?.request(workspace, analysis, Mode::Run)?;
    let needed = run::needed_relations(analysis, &request, std::iter::empty());
    let warehouse = workspace.warehouse(analysis, if applies { Access::Write } else { Access::Read }).await?;
    request.rewrites.deferred = migrate::sync_for_reading(workspace, analysis, &*warehouse, Some(&needed)).await?;
    let graph = &run::graph_on(analysis, &*warehouse);

    let migration = migrate::everything(analysis, &*warehouse).await?;
    let changes = migration.changes.iter().chain(migration.deferred.changes()).filter(|change| alters_rows(change));
    let misshapen: HashMap<_, _> =
        changes.filter_map(|change| Some((change.id()?.clone(), change.summary()))).collect();
    let mut wanted = request.wanted(graph);
    for (node, _) in graph.jobs.iter().zip(&request.selected).filter(|(_, selected)| **selected) {
        if !node.table.id.is_operation() && wanted.read.iter().all(|table| table.id != node.table.id) {
            wanted.read.push(node.table.clone());
        }
    }
    wanted.read.retain(|table| !misshapen.contains_key(&table.id) || table.is_source);
    let mut facts = warehouse.facts(&wanted).await?;

    let adopter = Adopter { graph, request: &request, misshapen: &misshapen, force, seed: fastrand::u64(..) };
    let adoption = adopter.adopt(&mut facts);
    if applies && !adoption.records.is_empty() {
        warehouse.note(&adoption.notes).await?;
        warehouse.adopt(&adoption.records).await?;
    }
    Ok(adoption.jobs)
}

/// Whether the stored rows cannot be what the job gives, or are not yet where it expects them.
fn alters_rows(change: &Change) -> bool {
    match &change.action {
        Action::AlterTable { from, to, .. } | Action::RebuildTable { from, to, .. } => {
            Damage::of(change).is_some() || !from.is_partitioned_as(&to.partitioning)
        }
        action => change.is_rename() || matches!(action, Action::Replace { .. }),
    }
}
