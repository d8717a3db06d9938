//! Brings tables, views and routines to their declared shape, and refuses what could lose data.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::damage::apply_noting_damage;
use super::{Access, Analysis, Failure, Notice, Workspace};
use crate::lineage::LineageGraph;
use crate::model::{Label, ObjectId, Table};
use crate::plan::facts::Wanted;
use crate::plan::migrate::{self, Action, Change, Coverage, Deferred, Migration};
use crate::sql::Project;
use crate::warehouse::Warehouse;

/// Every change that the warehouse needs. It makes none.
pub async fn plan(workspace: &Workspace, project: &Project) -> Result<Migration, Failure> {
    everything(project, &*workspace.warehouse(project, Access::Read).await?).await
}

/// Makes every change, or none if one could lose data and `force` is not set. It says whether it made them.
pub async fn apply(workspace: &Workspace, project: &Analysis, force: bool) -> Result<(Migration, bool), Failure> {
    let warehouse = workspace.warehouse(project, Access::Write).await?;
    let migration = everything(project, &*warehouse).await?;
    let is_allowed = force || !migration.changes.iter().any(Change::is_breaking);
    if is_allowed {
        let outcome = apply_noting_damage(project, &*warehouse, &migration.changes).await;
        let outcome = if outcome.is_ok() { note_renames(project, &*warehouse).await } else { outcome };
        outcome.and(warehouse.finish().await)?;
    }
    Ok((migration, is_allowed))
}

/// Tells the ledgers of the renames, as a run does, so that `renamedFrom` can leave the code after either.
async fn note_renames(analysis: &Analysis, warehouse: &dyn Warehouse) -> crate::warehouse::Result<()> {
    if !analysis.model.has_renames() {
        return Ok(());
    }
    let jobs = &analysis.graph.jobs;
    let built = jobs.iter().map(|node| node.table.clone()).collect();
    let mut facts = warehouse.facts(&Wanted { built, ..Wanted::default() }).await?;
    warehouse.note(&facts.follow_renames(&analysis.graph, &vec![false; jobs.len()])).await
}

pub(super) async fn everything(project: &Project, warehouse: &dyn Warehouse) -> Result<Migration, Failure> {
    let mut migration = pending(project, warehouse, None, Search::Thorough).await?;
    migration.changes.retain(|change| !creates_source(project, change));
    Ok(migration)
}

/// Makes the safe changes and syncs `localData`, for a workflow that writes. With `tables`, for those alone.
/// It returns the changes that it leaves to jobs.
///
/// `loading` is a table that is about to get rows from files. Its `localData` is synced too, or else the first command
/// to read the table would put that over what is loaded now.
pub(super) async fn apply_safe_changes(
    workspace: &Workspace,
    project: &Project,
    warehouse: &dyn Warehouse,
    tables: Option<&BTreeSet<ObjectId>>,
    loading: Option<&ObjectId>,
) -> Result<Deferred, Failure> {
    let Migration { mut changes, deferred, .. } = pending(project, warehouse, tables, Search::Quick).await?;
    let gets_rows =
        |id: &ObjectId| loading == Some(id) || project.model.tables.get(id).is_some_and(|it| it.local_data.is_some());
    changes.retain(|change| !creates_source(project, change) || change.id().is_some_and(gets_rows));
    if changes.iter().any(Change::is_breaking) {
        return Err(refusal(&changes));
    }
    if let Some(change) = changes.iter().find(|it| it.is_rename_by_copy()).filter(|_| warehouse.price().is_some()) {
        return Err(Failure::Project(format!(
            "nothing was changed, because {}:\n  {}: {}\nAccept it with `datoria migrate`.",
            change.rename_hints().concat(),
            change.object(),
            change.summary()
        )));
    }
    if let Err(error) = apply_noting_damage(project, warehouse, &changes).await {
        // One object that the warehouse refuses stops only the jobs that need it.
        let refused = warehouse.refused_objects();
        if refused.is_empty() || loading.is_some() {
            return Err(error.into());
        }
        changes.retain(|change| change.id().is_none_or(|id| !refused.contains(id)));
    }
    let altered = |change: &&Change| match change.action {
        Action::CreateTable { .. } => false,
        Action::SetAccess(_) => true,
        _ => is_of_table(change),
    };
    changes.iter().filter(altered).for_each(|change| workspace.notify(Notice::Migrated(change)));
    warehouse.sync_local_data(&workspace.root, &with_local_data(project, tables)).await?;
    Ok(deferred)
}

/// For a workflow that only reads: fills the tables that have `localData`, and tells of the other changes.
pub(super) async fn sync_for_reading(
    workspace: &Workspace,
    project: &Project,
    warehouse: &dyn Warehouse,
    tables: Option<&BTreeSet<ObjectId>>,
) -> Result<Deferred, Failure> {
    if tables.is_some_and(BTreeSet::is_empty) {
        return Ok(Deferred::default());
    }
    let Migration { mut changes, deferred, .. } = pending(project, warehouse, tables, Search::Shapes).await?;
    let mut filled = if warehouse.holds_sources() { with_local_data(project, tables) } else { Vec::new() };
    filled.retain(|table| !changes.iter().any(|change| change.id() == Some(&table.id) && change.is_breaking()));
    let is_filled = |change: &mut Change| filled.iter().any(|table| change.id() == Some(&table.id));
    warehouse.apply_all(&changes.extract_if(.., is_filled).collect::<Vec<_>>()).await?;
    warehouse.sync_local_data(&workspace.root, &filled).await?;
    for seed in warehouse.outdated_seeds(&workspace.root, &with_local_data(project, tables)).await? {
        workspace.notify(Notice::SeedPending(&seed));
    }

    let (absent, altered): (Vec<_>, Vec<_>) = (changes.iter().chain(deferred.changes()))
        .filter(|change| is_of_table(change))
        .partition(|change| matches!(change.action, Action::CreateTable { .. }));
    if !absent.is_empty() {
        workspace.notify(Notice::NotBuilt(absent.iter().filter_map(|change| change.id()).collect()));
    }
    altered.into_iter().for_each(|change| workspace.notify(Notice::MigrationPending(change)));
    Ok(deferred)
}

#[derive(PartialEq)]
enum Search {
    /// Takes for granted that nobody else has altered what datoria last migrated.
    Quick,
    /// As `Quick`, and leaves out access, which an account that only reads may not be allowed to see.
    Shapes,
    Thorough,
}

async fn pending(
    project: &Project,
    warehouse: &dyn Warehouse,
    tables: Option<&BTreeSet<ObjectId>>,
    search: Search,
) -> Result<Migration, Failure> {
    let placement = warehouse.placement();
    let classifiers = &project.model.classifiers;
    let lineage =
        classifiers.values().any(|classifier| !classifier.policy_tags.is_empty()).then(|| LineageGraph::of(project));
    let tag_of = |label: &Label| classifiers.get(&label.domain)?.policy_tags.get(label.name.as_ref()?).cloned();
    let mut wanted = {
        // A column takes one tag, so of several labels the first by name has it.
        let policy_tag = |id: &ObjectId, path: &str| {
            let labels: BTreeSet<_> = lineage.as_ref()?.labels_of(id, path).into_iter().collect();
            labels.into_iter().find_map(tag_of)
        };
        let scope = Coverage { placement, sources: warehouse.holds_sources(), tables, policy_tag: &policy_tag };
        migrate::wanted(project, &scope).map_err(Failure::Project)?
    };
    if search == Search::Shapes {
        wanted.access.clear();
    }
    let asked = migrate::with_former_names(&wanted, &project.model, placement);
    let live = match search {
        Search::Quick | Search::Shapes => warehouse.presumed_live(&asked).await?,
        Search::Thorough => warehouse.live(&asked).await?,
    };
    Migration::between(live, &wanted, project, placement).map_err(Failure::Project)
}

fn with_local_data(project: &Project, tables: Option<&BTreeSet<ObjectId>>) -> Vec<Arc<Table>> {
    let wanted =
        |table: &&Arc<Table>| table.local_data.is_some() && tables.is_none_or(|tables| tables.contains(&table.id));
    project.model.tables.values().filter(wanted).cloned().collect()
}

/// The local copy of a source is made when it first gets rows.
fn creates_source(project: &Project, change: &Change) -> bool {
    matches!(&change.action, Action::CreateTable { id, .. } if project.model.tables.get(id).is_some_and(|it| it.is_source))
}

fn is_of_table(change: &Change) -> bool {
    use Action::{AlterTable, CreateTable, RebuildTable, Replace};
    change.is_rename()
        || matches!(change.action, CreateTable { .. } | AlterTable { .. } | RebuildTable { .. } | Replace { .. })
}

/// The failure for changes that were not made, because some could lose data.
pub fn refusal(changes: &[Change]) -> Failure {
    let is_of_access = |change: &Change| matches!(change.action, Action::SetAccess(_));
    let has = |access: bool| changes.iter().any(|change| change.is_breaking() && is_of_access(change) == access);
    let risks = [(has(false), "lose data"), (has(true), "undo a protection")];
    let risks: Vec<_> = risks.into_iter().filter_map(|(applies, risk)| applies.then_some(risk)).collect();
    let mut message = format!("nothing was changed, because this could {}:\n", risks.join(" or "));
    for change in changes {
        for difference in change.differences.iter().filter(|difference| difference.breaking) {
            message += &format!("  {}: {}\n", change.object(), difference.text);
        }
        for hint in change.rename_hints().iter().filter(|_| change.is_breaking()) {
            message += &format!("    hint: {hint}\n");
        }
    }
    Failure::Project(message + "See it with `datoria migrate --plan`, and accept it with `datoria migrate --force`.")
}
