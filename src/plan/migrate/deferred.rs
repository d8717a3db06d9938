//! The changes that wait for a job.
//!
//! A table that is filled whole gets new columns together with its new rows. So it never shows the new columns over
//! the old rows, and a job that fails leaves it as it was. That loses nothing, and so needs no `--force`.

use std::collections::BTreeSet;

use super::{Action, Change, Relation, TableShape};
use crate::model::{ObjectId, UdfId};
use crate::sql::Project;

#[derive(Clone, Debug, Default)]
pub struct Deferred {
    tables: Vec<Change>,
    /// Views and routines, in order, each with those of `tables` that it reads. BigQuery checks a definition when it is
    /// stored, so one that uses a new column cannot be stored before that column exists.
    readers: Vec<(Change, BTreeSet<ObjectId>)>,
}

impl Deferred {
    /// Takes out of `changes` those that have to wait.
    pub(super) fn take(changes: &mut Vec<Change>, project: &Project) -> Self {
        // A policy has to be in place before the new rows, and its filter may need the new columns.
        let refiltered = changes.iter().filter(|it| matches!(&it.action, Action::SetAccess(it) if it.changes_policies));
        let refiltered: BTreeSet<_> = refiltered.filter_map(Change::id).cloned().collect();
        let waits = |change: &mut Change| match &change.action {
            _ if change.id().is_some_and(|id| refiltered.contains(id)) => false,
            Action::AlterTable { id, from, to } | Action::RebuildTable { id, from, to } => {
                project.model.is_filled_whole(id) && !from.has_layout_of(to) && !loses_more_than_rows(change, from, to)
            }
            _ => false,
        };
        let mut deferred = Self { tables: changes.extract_if(.., waits).collect(), readers: Vec::new() };
        if deferred.tables.is_empty() {
            return deferred;
        }
        deferred.tables.iter_mut().flat_map(|change| &mut change.differences).for_each(|it| it.breaking = false);
        changes.retain(|change| {
            let statement = match &change.action {
                _ if change.is_breaking() => None,
                Action::PutView { id, .. } | Action::Replace { id, to: Relation::View(_), .. } => project.view(id),
                Action::PutRoutine { id, .. } => project.udf(&UdfId::Persistent(id.clone())),
                _ => None,
            };
            let inputs = statement.into_iter().flat_map(|it| &it.inputs).map(|read| &read.dependency.relation);
            let mut awaited: BTreeSet<_> = inputs.filter(|id| deferred.of_table(id).is_some()).cloned().collect();
            awaited.extend(deferred.awaited_by_access(change));
            let stays = awaited.is_empty();
            if !stays {
                deferred.readers.push((change.clone(), awaited));
            }
            stays
        });
        deferred
    }

    /// A view's access waits with the view, and a new primary key waits for the rows that it has to hold of.
    fn awaited_by_access(&self, change: &Change) -> BTreeSet<ObjectId> {
        let (Action::SetAccess(access), Some(id), false) = (&change.action, change.id(), change.is_breaking()) else {
            return BTreeSet::new();
        };
        if access.changes_key && !access.wanted.primary_key.is_empty() && self.of_table(id).is_some() {
            return BTreeSet::from([id.clone()]);
        }
        let view = self.readers.iter().find(|(reader, _)| reader.id() == Some(id));
        view.map(|(_, tables)| tables.clone()).unwrap_or_default()
    }

    /// The change that the job of this table makes when it next runs.
    pub fn of_table(&self, table: &ObjectId) -> Option<&Change> {
        self.tables.iter().find(|change| change.id() == Some(table))
    }

    /// The changes of views and routines that can be made now that `table` is reshaped.
    pub fn unblocked_by(&self, table: &ObjectId, is_reshaped: impl Fn(&ObjectId) -> bool) -> Vec<Change> {
        let readers =
            self.readers.iter().filter(|(_, tables)| tables.contains(table) && tables.iter().all(&is_reshaped));
        readers.map(|(change, _)| change.clone()).collect()
    }

    /// Tables, then views and routines.
    pub fn changes(&self) -> impl Iterator<Item = &Change> {
        self.tables.iter().chain(self.readers.iter().map(|(change, _)| change))
    }
}

/// Whether the change would still be breaking with the columns and the partitioning left alone, as a shorter expiry is.
fn loses_more_than_rows(change: &Change, from: &TableShape, to: &TableShape) -> bool {
    let rest = TableShape { columns: from.columns.clone(), partitioning: from.partitioning.clone(), ..to.clone() };
    change.id().and_then(|id| super::table_change(id, from, &rest)).is_some_and(|rest| rest.is_breaking())
}
