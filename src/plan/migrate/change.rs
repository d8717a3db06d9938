//! One step of a migration.

use super::{AccessChange, DatasetShape, Relation, RoutineShape, Securable, TableShape, ViewShape};
use crate::model::{DatasetId, ObjectId};

/// Everything that is to change in one object. A warehouse applies it whole or not at all.
#[derive(Clone, Debug, PartialEq)]
pub struct Change {
    pub action: Action,
    pub differences: Vec<Difference>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Difference {
    /// For people, such as "drop column address.zip".
    pub text: String,
    /// Could lose data or undo a row access policy, so it needs `migrate --force`.
    pub breaking: bool,
    /// Lets somebody read or do what they could not before.
    pub widens: bool,
}

impl Difference {
    pub(super) fn safe(text: impl Into<String>) -> Self {
        Self { text: text.into(), breaking: false, widens: false }
    }

    pub(super) fn breaking(text: impl Into<String>) -> Self {
        Self { text: text.into(), breaking: true, widens: false }
    }

    pub(super) fn widening(self, widens: bool) -> Self {
        Self { widens, ..self }
    }
}

/// Each `to` is complete: it already holds the live labels and policy tags that the project does not manage.
#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    CreateDataset {
        id: DatasetId,
        to: DatasetShape,
    },
    AlterDataset {
        id: DatasetId,
        from: DatasetShape,
        to: DatasetShape,
    },
    CreateTable {
        id: ObjectId,
        to: TableShape,
    },
    /// What BigQuery does in place: new NULLABLE or REPEATED fields at any depth, relaxed modes, top-level columns
    /// widened along INT64, NUMERIC, BIGNUMERIC, FLOAT64, and options. Columns match by name, in any case and order.
    AlterTable {
        id: ObjectId,
        from: TableShape,
        to: TableShape,
    },
    /// Fills a new table beside the old one, matching fields by name at every depth and converting as CAST does, then
    /// swaps them. A row that does not fit fails it. Under a new partitioning, the table's ledger records are forgotten.
    RebuildTable {
        id: ObjectId,
        from: TableShape,
        to: TableShape,
    },
    /// Gives a table of the same dataset this name. It keeps its ledger. `former` is a real id.
    RenameTable {
        id: ObjectId,
        former: ObjectId,
    },
    /// `to` is the live table but for the names of some fields, each of which has its `renamed_from`.
    RenameColumns {
        id: ObjectId,
        from: TableShape,
        to: TableShape,
    },
    /// Creates or replaces.
    PutView {
        id: ObjectId,
        to: ViewShape,
    },
    PutRoutine {
        id: ObjectId,
        to: RoutineShape,
    },
    /// A table becomes a view, or the reverse. A table's ledger records go with it.
    Replace {
        id: ObjectId,
        from: Relation,
        to: Relation,
    },
    /// It follows every other kind of change. It takes several steps, so it may be left half done, but never more open.
    SetAccess(AccessChange),
}

impl Change {
    pub fn is_breaking(&self) -> bool {
        self.differences.iter().any(|difference| difference.breaking)
    }

    /// Its differences on one line.
    pub fn summary(&self) -> String {
        self.differences.iter().map(|difference| difference.text.as_str()).collect::<Vec<_>>().join("; ")
    }

    /// The table, view or routine that changes; `None` for a dataset.
    pub fn id(&self) -> Option<&ObjectId> {
        match &self.action {
            Action::CreateDataset { .. } | Action::AlterDataset { .. } => None,
            Action::SetAccess(AccessChange { on: Securable::Dataset(_), .. }) => None,
            Action::SetAccess(AccessChange { on: Securable::Relation(id), .. }) => Some(id),
            Action::CreateTable { id, .. }
            | Action::AlterTable { id, .. }
            | Action::RebuildTable { id, .. }
            | Action::RenameTable { id, .. }
            | Action::RenameColumns { id, .. }
            | Action::PutView { id, .. }
            | Action::PutRoutine { id, .. }
            | Action::Replace { id, .. } => Some(id),
        }
    }

    /// The full name of what changes.
    pub fn object(&self) -> String {
        match &self.action {
            Action::CreateDataset { id, .. } | Action::AlterDataset { id, .. } => id.to_string(),
            Action::SetAccess(change) => change.on.to_string(),
            _ => self.id().map(ObjectId::to_string).unwrap_or_default(),
        }
    }
}
