//! What the `sql` tag builds: text and interpolations, each with its place in the source.

use std::sync::Arc;

use super::{Dependency, PartitionExpr, Type, UdfId, Value};
use crate::diagnostic::Location;

/// Fragments share their children, so a small one can stand for an enormous text. Measure before walking.
#[derive(Clone, Debug)]
pub struct Fragment(pub Arc<[Piece]>);

#[derive(Clone, Debug)]
pub struct Piece {
    pub kind: PieceKind,
    /// Where the text starts, or where the interpolated expression is.
    pub at: Option<Location>,
}

#[derive(Clone, Debug)]
pub enum PieceKind {
    /// Character for character as in the source file, from `at` on. `` \` `` and `\${` split it, to keep that true.
    Text(Arc<str>),
    /// SQL that is not in the source as such: `sql.raw`, a combinator's glue, or our own.
    Raw(Arc<str>),
    /// The type is `Unknown` for a bare NULL or `[]`.
    Value(Value, Type),
    Identifier(String),
    Fragment(Fragment),
    Read(Dependency),
    Partition(PartitionExpr),
    Udf(UdfId),
}

impl Fragment {
    pub fn of(kinds: impl IntoIterator<Item = PieceKind>) -> Self {
        Self(kinds.into_iter().map(|kind| Piece { kind, at: None }).collect())
    }

    pub fn raw(text: &str) -> Self {
        Self::of([PieceKind::Raw(text.into())])
    }

    /// Hands over the children that nothing else can reach through this fragment.
    fn release(&mut self, orphans: &mut Vec<Self>) {
        for piece in Arc::get_mut(&mut self.0).into_iter().flatten() {
            if let PieceKind::Fragment(child) = std::mem::replace(&mut piece.kind, PieceKind::Identifier(String::new()))
            {
                orphans.push(child);
            }
        }
    }

    /// SQL that is the whole of `file`.
    pub fn file(file: &str, text: &str) -> Self {
        Self(Arc::new([Piece { kind: PieceKind::Text(text.into()), at: Some(Location::new(file, 1, 1)) }]))
    }
}

/// Without recursion, since a list that is joined an item at a time nests as deep as it is long.
impl Drop for Fragment {
    fn drop(&mut self) {
        let mut orphans = Vec::new();
        self.release(&mut orphans);
        while let Some(mut orphan) = orphans.pop() {
            orphan.release(&mut orphans);
        }
    }
}
