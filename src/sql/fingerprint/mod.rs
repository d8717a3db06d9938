//! Hashes of what a query computes, by which a change of logic is noticed.
//!
//! Ledgers store them, so they must not depend on the platform, the compiler or the name of anything in this crate.
//! Layout, comments and aliases do not count, and neither does a column upstream that nothing uses.

mod former;
mod tags;
#[cfg(test)]
mod tests;
mod text;
mod walk;

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::Statement;
use crate::model::ObjectId;
pub use former::Formerly;
use walk::Walk;

type Hash = u64;

/// The ways of hashing that ledgers hold. What an edition gives for a query can never change.
#[derive(Clone, Copy, PartialEq)]
enum Edition {
    /// That of release 0.1. It misses some edits, such as a renamed column, and serves only to recognise old records.
    First,
    Second,
}

/// A query's fingerprint in parts. If two outlines agree in `rows` and in some columns, then over the same inputs the
/// two queries give the same rows in those columns.
///
/// This is a stored format, in postcard's encoding.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Outline {
    /// Which rows there are: the tables, joins, filters and groups. For SQL that was not analysed, all of its text.
    pub rows: Hash,
    /// How each column is computed, by its name in lower case.
    pub columns: BTreeMap<String, Hash>,
}

/// What to take as changed. Each hash that depends on one of these comes out different, and no other does, so comparing
/// the result with the plain outline shows how far a change reaches.
#[derive(Clone, Debug, Default)]
pub struct Supposition {
    /// Columns of tables, in lower case.
    pub columns: HashMap<ObjectId, BTreeSet<String>>,
    /// All that may come out differently from the same rows: the clock, random numbers, and choices among ties.
    pub chance: bool,
    /// Renames to take as not made.
    pub formerly: Formerly,
}

impl Outline {
    /// The columns that only one of the two has, or that they compute differently. `None` if the rows may differ too.
    pub fn changed_columns(&self, other: &Self) -> Option<BTreeSet<String>> {
        let names = self.columns.keys().chain(other.columns.keys());
        let changed = names.filter(|name| self.columns.get(*name) != other.columns.get(*name));
        (self.rows == other.rows).then(|| changed.cloned().collect())
    }

    fn hash(&self) -> Hash {
        node("outline", [self.rows].into_iter().chain(self.columns.iter().map(|(name, hash)| node(name, [*hash]))))
    }
}

impl Statement {
    /// Changes with the logic of the query and of the views and functions under it, but not with layout or comments.
    pub fn fingerprint(&self) -> u64 {
        *self.fingerprint.get_or_init(|| self.outline(&Supposition::default()).hash())
    }

    /// A fingerprint of its words alone. A function's body has no other, since its tree has NULL for each parameter.
    pub fn text_fingerprint(&self) -> u64 {
        text::second(self, &Formerly::default())
    }

    /// What earlier releases may have stored for this same query. They hashed it in another way, and those that could
    /// not analyse it, or the views under it, went by its text.
    pub fn earlier_fingerprints(&self) -> [u64; 4] {
        *self.earlier_fingerprints.get_or_init(|| {
            let unanalysed = Outline { rows: self.text_fingerprint(), columns: BTreeMap::new() };
            [first_edition(self), text::first(self, first_edition), all_text(self), unanalysed.hash()]
        })
    }

    pub fn outline(&self, supposition: &Supposition) -> Outline {
        let Some(query) = &self.query else {
            // Nothing is known of which columns it reads, or of how it chooses.
            let is_reached = supposition.chance || !supposition.columns.is_empty();
            let rows = text::second(self, &supposition.formerly);
            return Outline { rows: if is_reached { supposed(rows) } else { rows }, columns: BTreeMap::new() };
        };
        // The messages in the query of a merge or a history are our own, and name tables and columns.
        let (rows, hashes) =
            Walk::new(Edition::Second, supposition).ignoring_messages(self.folding.is_some()).parts(query);
        let names: Vec<_> = self.columns().into_iter().map(|(name, _)| name.to_lowercase()).collect();
        // A job's columns meet its table's by name, but a view's may be paired by position.
        let rows = if self.is_view { node(&names.join("\0"), [rows]) } else { rows };
        Outline { rows, columns: names.into_iter().zip(hashes).collect() }
    }
}

fn first_edition(statement: &Statement) -> Hash {
    let Some(query) = &statement.query else { return text::first(statement, first_edition) };
    Walk::new(Edition::First, &Supposition::default()).query(query)
}

fn all_text(statement: &Statement) -> Hash {
    text::first(statement, all_text)
}

fn node(label: &str, children: impl IntoIterator<Item = Hash>) -> Hash {
    let mut hasher = blake3::Hasher::new();
    hasher.update(label.as_bytes()).update(&[0]);
    for child in children {
        hasher.update(&child.to_le_bytes());
    }
    hasher.finalize().as_bytes().first_chunk().copied().map_or(0, Hash::from_le_bytes)
}

fn leaf(label: &str) -> Hash {
    node(label, [])
}

/// The hash of something that a `Supposition` takes as changed.
fn supposed(hash: Hash) -> Hash {
    node("supposed", [hash])
}
