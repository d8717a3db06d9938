//! The tables and views of a project, their columns, and the edges between them.

use std::collections::HashMap;
use std::ops::{Index, Range};

use super::flow::Callee;
use super::labels::Labels;
use crate::diagnostic::Location;
use crate::model::{Label, Mode, ObjectId, Rule, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RelationIx(pub usize);

/// A column comes right before its fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ColumnIx(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Copy,
    Mod,
    /// Through SQL that could not be analysed. Like a scan, it belongs to the table.
    Unknown,
    Scan,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Copy => "copy",
            Self::Mod => "mod",
            Self::Unknown => "unknown",
            Self::Scan => "scan",
        }
    }
}

/// A value edge, kept with the column that it ends at.
#[derive(Clone, Debug)]
pub struct Edge {
    pub from: ColumnIx,
    pub kind: Kind,
    pub functions: Vec<Callee>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RelationKind {
    Source,
    Table,
    View,
    /// It has no columns. Its children are the tables that it produces, and the operations that follow it.
    Operation,
}

impl RelationKind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Source => "source",
            Self::Table => "table",
            Self::View => "view",
            Self::Operation => "operation",
        }
    }
}

#[derive(Debug)]
pub struct Relation {
    pub id: ObjectId,
    pub kind: RelationKind,
    pub description: Option<String>,
    pub at: Option<Location>,
    /// What its query reads.
    pub parents: Vec<RelationIx>,
    pub children: Vec<RelationIx>,
    /// The columns that decide its rows; with unknown lineage, all that it may read.
    pub scans: Vec<ColumnIx>,
    pub unknown: bool,
    pub(super) columns: Range<usize>,
    pub(super) declared: Vec<Label>,
    pub(super) rules: Vec<Rule>,
}

impl Relation {
    pub fn scan_kind(&self) -> Kind {
        if self.unknown { Kind::Unknown } else { Kind::Scan }
    }
}

/// A column, or a field at any depth. Only one without fields has value edges.
#[derive(Debug)]
pub struct Column {
    pub relation: RelationIx,
    /// Such as `address.city`.
    pub path: String,
    pub ty: Type,
    pub mode: Mode,
    pub description: Option<String>,
    pub at: Option<Location>,
    pub parent: Option<ColumnIx>,
    /// `_PARTITIONTIME` or `_TABLE_SUFFIX`.
    pub pseudo: bool,
    pub edges: Vec<Edge>,
    /// The columns with a value edge from this one, each with that edge's position.
    pub(super) readers: Vec<(ColumnIx, usize)>,
    pub(super) scanned_by: Vec<RelationIx>,
    pub(super) name_start: usize,
    /// The first column after its fields.
    pub(super) end: usize,
    pub(super) declared: Vec<Label>,
    pub(super) rules: Vec<Rule>,
}

impl Column {
    pub fn name(&self) -> &str {
        &self.path[self.name_start..]
    }
}

#[derive(Debug, Default)]
pub struct LineageGraph {
    pub(super) relations: Vec<Relation>,
    pub(super) columns: Vec<Column>,
    pub(super) by_id: HashMap<ObjectId, RelationIx>,
    pub(super) labels: Labels,
}

impl Index<RelationIx> for LineageGraph {
    type Output = Relation;

    fn index(&self, index: RelationIx) -> &Relation {
        &self.relations[index.0]
    }
}

impl Index<ColumnIx> for LineageGraph {
    type Output = Column;

    fn index(&self, index: ColumnIx) -> &Column {
        &self.columns[index.0]
    }
}

impl LineageGraph {
    pub fn relations(&self) -> impl Iterator<Item = RelationIx> + use<> {
        (0..self.relations.len()).map(RelationIx)
    }

    pub fn relation_of(&self, id: &ObjectId) -> Option<RelationIx> {
        self.by_id.get(id).copied()
    }

    pub fn column_of(&self, id: &ObjectId, path: &str) -> Option<ColumnIx> {
        self.columns(self.relation_of(id)?).find(|column| self[*column].path.eq_ignore_ascii_case(path))
    }

    /// With their fields, at every depth.
    pub fn columns(&self, relation: RelationIx) -> impl Iterator<Item = ColumnIx> + use<> {
        self[relation].columns.clone().map(ColumnIx)
    }

    pub fn all_columns(&self) -> impl Iterator<Item = ColumnIx> + use<> {
        (0..self.columns.len()).map(ColumnIx)
    }

    pub fn top_columns(&self, relation: RelationIx) -> impl Iterator<Item = ColumnIx> {
        self.siblings(self[relation].columns.clone())
    }

    pub fn fields(&self, column: ColumnIx) -> impl Iterator<Item = ColumnIx> {
        self.siblings(column.0 + 1..self[column].end)
    }

    fn siblings(&self, range: Range<usize>) -> impl Iterator<Item = ColumnIx> {
        let within = move |index: usize| (index < range.end).then_some(ColumnIx(index));
        std::iter::successors(within(range.start), move |column| within(self[*column].end))
    }

    pub fn is_leaf(&self, column: ColumnIx) -> bool {
        self[column].end == column.0 + 1
    }

    /// The column itself, if it has no fields.
    pub fn leaves(&self, column: ColumnIx) -> impl Iterator<Item = ColumnIx> {
        (column.0..self[column].end).map(ColumnIx).filter(|column| self.is_leaf(*column))
    }

    pub fn relation_leaves(&self, relation: RelationIx) -> impl Iterator<Item = ColumnIx> {
        self.columns(relation).filter(|column| self.is_leaf(*column))
    }

    /// The column, then the structs around it.
    pub fn ancestry(&self, column: ColumnIx) -> impl Iterator<Item = ColumnIx> {
        std::iter::successors(Some(column), |column| self[*column].parent)
    }

    /// `project.dataset.table.column`.
    pub fn column_id(&self, column: ColumnIx) -> String {
        format!("{}.{}", self[self[column].relation].id, self[column].path)
    }

    /// For each relation, the shortest end of its name that means no other.
    pub fn short_names(&self) -> Vec<String> {
        let ends = |relation: &Relation| [relation.id.name.to_string(), relation.id.short()];
        let mut uses: HashMap<String, usize> = HashMap::new();
        self.relations.iter().flat_map(ends).for_each(|end| *uses.entry(end).or_default() += 1);
        let unique = |relation: &Relation| ends(relation).into_iter().find(|end| uses[end] == 1);
        self.relations.iter().map(|relation| unique(relation).unwrap_or_else(|| relation.id.to_string())).collect()
    }
}
