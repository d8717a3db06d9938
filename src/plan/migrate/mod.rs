//! Which schema changes bring a warehouse in line with a project. One diff serves every warehouse.

mod access;
mod change;
mod deferred;
mod diff;
mod rename;
mod shape;
mod table_diff;
mod uses;
mod wanted;

pub use access::{AccessChange, AccessShape, Policies, PolicyShape, Securable, Setting};
pub use change::*;
pub use deferred::Deferred;
pub use rename::{take_renames, with_former_names};
pub use shape::*;
pub use table_diff::table_change;
pub use uses::Uses;
pub use wanted::{Coverage, wanted};

use crate::model::{ObjectId, Placement, UdfId};
use crate::sql::Project;

#[derive(Clone, Debug, Default)]
pub struct Migration {
    /// In the order in which to apply them.
    pub changes: Vec<Change>,
    /// What jobs will change when they next run. None of it is in `changes`.
    pub deferred: Deferred,
    /// What the warehouse has and the project does not define, each with its kind. Nothing drops them.
    pub orphans: Vec<(ObjectId, String)>,
    /// The access that other people have set on objects whose access the project manages. Nothing removes it.
    pub foreign_access: Vec<(Securable, Setting)>,
}

impl Migration {
    /// `live` must have been asked for `with_former_names`. It fails if a rename cannot be made.
    pub fn between(
        mut live: Objects,
        wanted: &Objects,
        project: &Project,
        placement: &Placement,
    ) -> Result<Self, String> {
        let renames = take_renames(&mut live, wanted, &project.model, placement)?;
        let mut changes = diff::changes(&live, wanted);
        // The dataset of `--dataset` may be one that somebody made for other uses too.
        changes.retain(|change| !matches!(&change.action, Action::AlterDataset { id, .. } if placement.dataset.as_ref() == Some(id)));
        if !changes.is_empty() {
            Uses::of(project).sort(&mut changes);
        }
        let of_access = access::changes(&live, wanted, &changes);
        changes.extend(of_access);

        let deferred = Deferred::take(&mut changes, project);
        changes.splice(..0, renames);

        let model = &project.model;
        let is_moved_here = |id: &ObjectId| placement.moved.values().any(|real| real == id);
        let relations =
            live.relations.iter().filter(|(id, _)| !model.tables.contains_key(*id) && !model.views.contains_key(*id));
        let routines = live.routines.keys().filter(|id| !model.udfs.contains_key(&UdfId::Persistent((*id).clone())));
        let orphans = relations.map(|(id, relation)| (id, relation.kind())).chain(routines.map(|id| (id, "function")));
        let mut orphans: Vec<_> =
            orphans.filter(|(id, _)| !is_moved_here(id)).map(|(id, kind)| (id.clone(), kind.to_owned())).collect();
        orphans.sort();
        Ok(Self { changes, deferred, orphans, foreign_access: access::of_others(&live, wanted) })
    }
}
