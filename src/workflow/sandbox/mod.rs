//! Builds what the working tree changes, in a dataset of its own, and compares it with the real one.

mod base;
mod compare;
mod labels;
mod restating;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use self::base::Repository;
pub use self::compare::Comparison;
pub use self::labels::NewLabel;
pub use self::restating::{RestatedJob, Restating};
use super::run::{self, Action, Outcome, Selection};
use super::workspace::place;
use super::{Access, Analysis, Failure, Notice, Workspace};
use crate::config::Target;
use crate::model::{DatasetId, Model, ObjectId, Placement};
use crate::plan::migrate::{self, Change, Coverage, Migration};
use crate::plan::{Bound, Impact, Mode, Request};
use crate::sql::Project;
use crate::warehouse::Warehouse;

/// No dataset without this prefix is ever removed.
const PREFIX: &str = "sandbox_";

pub struct Sandbox {
    pub dataset: DatasetId,
    /// The git ref that the working tree is compared with.
    pub base: String,
    /// What moves to the sandbox, and why.
    pub changed: BTreeMap<ObjectId, Impact>,
    /// For what has the same rows as before: the only columns whose values may differ.
    pub columns: HashMap<ObjectId, BTreeSet<String>>,
    pub labels: Vec<NewLabel>,
}

impl Sandbox {
    /// Finds what differs from `base`, or from the main branch. It opens no warehouse.
    pub fn of(workspace: &Workspace, project: &Project, base: Option<&str>) -> Result<Self, Failure> {
        let repository = Repository::around(&workspace.root)?;
        let (base, commit) = repository.resolve(base)?;
        let before = repository.project_at(&base, &commit)?;
        let (is_local, mut refilled) = (matches!(workspace.target, Target::Local(_)), Vec::new());
        for table in project.model.tables.values().filter(|table| !table.is_source) {
            let Some(data) = table.local_data.as_ref().filter(|data| is_local || data.is_seed) else { continue };
            let old = before.model.tables.get(&table.id).or_else(|| before.model.tables.get(&table.former_id()?));
            let old = old.and_then(|old| old.local_data.as_ref());
            if old != Some(data) || repository.has_other_files(&commit, &data.path)? {
                refilled.push(table.id.clone());
            }
        }
        let (changed, columns) = Impact::between(&before, project, &refilled);
        let labels = labels::between(&before, project);
        Ok(Self { dataset: dataset(workspace, &project.model)?, base, changed, columns, labels })
    }

    /// Plans the changed jobs, builds them if `action` says so, and then compares their tables with the real ones. The
    /// outcome is worth showing even if that comparison fails.
    pub async fn plan_or_build(
        &self,
        workspace: &Workspace,
        analysis: &Analysis,
        (from, to): (Option<Bound>, Option<Bound>),
        action: Action<'_>,
    ) -> Result<(Outcome, Result<Vec<Comparison>, Failure>), Failure> {
        let (model, builds) = (&analysis.model, matches!(action, Action::Build { .. }));
        warn_of_empty_tables(workspace, model, &self.changed);
        let placement = place(model, &self.dataset, self.changed.keys())?;
        let mut warehouse = workspace.warehouse_at(analysis, placement.clone(), action.access()).await?;
        if builds && is_disposable(workspace, model, &self.dataset) && is_outgrown(analysis, &*warehouse).await? {
            workspace.notify(Notice::SandboxRestarted(&self.dataset));
            warehouse.drop_dataset().await?;
            drop(warehouse);
            warehouse = workspace.warehouse_at(analysis, placement, action.access()).await?;
        }
        // The tables of the jobs that did not change are read like sources.
        let selection = Selection { from, to, ..Selection::default() };
        let request = selection.resolve(analysis)?.request(workspace, analysis, Mode::Run)?;
        let selected = analysis.graph.jobs.iter().map(|node| self.changed.contains_key(&node.table.id)).collect();
        let request = Request { selected, isolated: true, ..request };
        let needed = run::needed_relations(analysis, &request, std::iter::empty());
        let outcome = run::plan_or_build_on(workspace, analysis, &*warehouse, request, Some(needed), action).await?;
        let tables = match outcome.result() {
            Err(Failure::Interrupted | Failure::Environment(_)) => Ok(Vec::new()),
            _ if builds => compare::with_real(workspace, analysis, warehouse, (from, to)).await,
            _ => Ok(Vec::new()),
        };
        Ok((outcome, tables))
    }
}

/// Removes the sandbox's dataset. It gives the dataset, and whether it existed.
pub async fn remove(workspace: &Workspace, project: &Project) -> Result<(DatasetId, bool), Failure> {
    let dataset = dataset(workspace, &project.model)?;
    if !is_disposable(workspace, &project.model, &dataset) {
        return Err(Failure::Usage(format!(
            "{dataset} is not a sandbox: --drop removes only a dataset whose name starts with `{PREFIX}`, and that the \
             project does not declare"
        )));
    }
    let placement = Placement { dataset: Some(dataset.clone()), ..Placement::default() };
    let dropped = workspace.warehouse_at(project, placement, Access::Write).await?.drop_dataset().await?;
    Ok((dataset, dropped))
}

/// `--dataset`, or else one named for the user and the branch.
fn dataset(workspace: &Workspace, model: &Model) -> Result<DatasetId, Failure> {
    let dataset = match &workspace.dataset {
        Some(dataset) => dataset.clone(),
        None => {
            let repository = Repository::around(&workspace.root)?;
            let name = format!("{PREFIX}{}_{}", repository.user(), repository.branch());
            let name: String =
                name.chars().map(|c| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '_' }).collect();
            let managed = model.jobs.keys().chain(model.views.keys()).next();
            match &workspace.target {
                Target::BigQuery(target) => DatasetId::new(&target.project, &name),
                Target::Local(_) => DatasetId::new(managed.map_or("local", |id| &id.dataset.project), &name),
            }
        }
    };
    if model.datasets.contains_key(&dataset) {
        return Err(Failure::Usage(format!(
            "{dataset} is one of the project's real datasets, so it cannot be a sandbox"
        )));
    }
    Ok(dataset)
}

fn is_disposable(workspace: &Workspace, model: &Model, dataset: &DatasetId) -> bool {
    let holds_ledger = matches!(&workspace.target, Target::BigQuery(target) if target.ledger_dataset() == *dataset);
    dataset.name.starts_with(PREFIX) && !model.datasets.contains_key(dataset) && !holds_ledger
}

/// Whether an earlier sandbox of this name would need `migrate --force`.
async fn is_outgrown(project: &Project, warehouse: &dyn Warehouse) -> Result<bool, Failure> {
    let placement = warehouse.placement();
    let scope = Coverage { placement, sources: false, tables: None, policy_tag: &|_, _| None };
    let wanted = migrate::wanted(project, &scope).map_err(Failure::Project)?;
    let live = warehouse.presumed_live(&migrate::with_former_names(&wanted, &project.model, placement)).await?;
    let migration = Migration::between(live, &wanted, project, placement).ok();
    Ok(migration.is_none_or(|migration| migration.changes.iter().any(Change::is_breaking)))
}

fn warn_of_empty_tables(workspace: &Workspace, model: &Model, changed: &BTreeMap<ObjectId, Impact>) {
    let is_local = matches!(workspace.target, Target::Local(_));
    let tables = changed.keys().filter(|id| !model.jobs.contains_key(*id)).filter_map(|id| model.tables.get(id));
    for table in tables.filter(|table| !table.local_data.as_ref().is_some_and(|data| is_local || data.is_seed)) {
        workspace.notify(Notice::EmptyInSandbox(&table.id));
    }
}
