//! Keeps ledgers valid through a `renamedFrom`.
//!
//! A record names its logic and its inputs by hashes, and those depend on the names of tables and columns. Records are
//! never rewritten. Instead memos say what the old hashes mean now, and they go on saying so after `renamedFrom` has
//! left the code. They follow from the project and the ledger alone, so after a kill the next command works them out
//! again. Besides those of `logic`, there are these:
//!
//! | topic | data |
//! | --- | --- |
//! | `renames` | the renames that the ledger has followed, as a set of `Rename` in postcard's encoding |
//! | `keys` | for each renamed input, the four bytes of its former `Seen::key` and then those of its present one |

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::entries::Notes;
use super::facts::{Entry, Facts, Ledger, Note, NoteKind, Wanted};
use super::graph::{Graph, Input, Node};
use super::inputs::{self, Seen};
use super::logic::{self, LOST, memo};
use super::snapshot::key;
use crate::model::{ObjectId, Partition, Partitioning, Placement, Table};
use crate::sql::Formerly;

const FOLLOWED: &str = "renames";
const KEYS: &str = "keys";

/// A table's id, and the path of the rename in it.
type Rename = (String, String);
type Key = [u8; 4];

impl Facts {
    /// Makes each ledger agree with the names in `graph`, and gives the notes that would make this last. A job that has
    /// built nothing gets them only if it is `active`.
    pub fn follow_renames(&mut self, graph: &Graph, active: &[bool]) -> Notes {
        let (empty, mut all) = (Ledger::default(), Notes::new());
        for (node, active) in graph.jobs.iter().zip(active) {
            let ledger = self.ledgers.get(&node.table.id).unwrap_or(&empty);
            let notes = if *active || !ledger.entries().is_empty() { ledger.renaming(node) } else { Vec::new() };
            if !notes.is_empty() {
                let ledger = self.ledgers.entry(node.table.id.clone()).or_default();
                notes.iter().for_each(|note| ledger.note(note.clone()));
                all.push((node.table.id.clone(), notes));
            }
        }
        all
    }

    /// These facts, which were read for `stored`, by the ids of the `wanted` that it was made from.
    pub fn after_renames(mut self, stored: &Wanted, wanted: &Wanted) -> Self {
        let pairs = stored.built.iter().zip(&wanted.built).chain(stored.read.iter().zip(&wanted.read));
        for (old, new) in pairs.filter(|(old, new)| old.id != new.id) {
            let (ledger, contents) = (self.ledgers.remove(&old.id), self.contents.remove(&old.id));
            self.ledgers.extend(ledger.map(|ledger| (new.id.clone(), ledger)));
            self.contents.extend(contents.map(|contents| (new.id.clone(), contents)));
        }
        self
    }
}

impl Wanted {
    /// The same tables under the names that they have until a migration renames them, so that a plan need not wait for
    /// that. `find` gives the partitioning of what is stored for a table under a real id.
    pub fn as_stored(&self, placement: &Placement, find: impl Fn(&Table, &ObjectId) -> Option<Partitioning>) -> Self {
        let stored = |table: &Arc<Table>| {
            let key = table.partitioning.column().and_then(|column| table.field(column));
            if table.renamed_from.is_none() && key.is_none_or(|key| key.renamed_from.is_none()) {
                return None;
            }
            let mut ids = [table.id.clone()].into_iter().chain(placement.former(table));
            let (id, found) = ids.find_map(|id| find(table, placement.of(&id)).map(|found| (id, found)))?;
            let partitioning = match found.column().filter(|column| key.is_some_and(|key| key.was_called(column))) {
                Some(column) => table.partitioning.on_column(column),
                None => table.partitioning.clone(),
            };
            Some(Arc::new(Table { id, partitioning, ..Table::clone(table) }))
        };
        let all = |tables: &[Arc<Table>]| tables.iter().map(|it| stored(it).unwrap_or_else(|| it.clone())).collect();
        Self { built: all(&self.built), read: all(&self.read) }
    }
}

impl Ledger {
    /// What an execution read, with each input under its present key. `None` if the record is damaged.
    pub(super) fn seen(&self, entry: &Entry) -> Option<Vec<Seen<'_>>> {
        let mut all = inputs::decode(self.inputs(entry))?;
        for seen in &mut all {
            seen.key = self.renamed_keys().find(|(old, _)| *old == seen.key).map_or(seen.key, |(_, new)| new);
        }
        Some(all)
    }

    fn renamed_keys(&self) -> impl Iterator<Item = (Key, Key)> {
        let (pairs, _) = self.table_memo(KEYS).unwrap_or_default().as_chunks::<8>();
        pairs.iter().map(|&[a, b, c, d, e, f, g, h]| ([a, b, c, d], [e, f, g, h]))
    }

    /// What the ledger has yet to learn about the renames of a job's table and of its inputs.
    fn renaming(&self, node: &Node) -> Vec<Note> {
        let tables = || node.inputs.iter().map(|input| &*input.table).chain([&*node.table]);
        let of_table = |table: &Table| -> Vec<Rename> {
            table.renames().into_iter().map(|path| (table.id.to_string(), path)).collect()
        };
        let declared: BTreeSet<Rename> = tables().flat_map(of_table).collect();
        if declared.is_empty() && self.table_memo(FOLLOWED).is_none() {
            return Vec::new();
        }
        let followed: BTreeSet<Rename> = logic::decode(self.table_memo(FOLLOWED)).unwrap_or_default();
        // A field's rename was followed under its table's former name if the table was renamed after it.
        let is_new = |table: &Table, path: &str| {
            let mut ids = [table.id.clone()].into_iter().chain(table.former_id().filter(|_| !path.is_empty()));
            !ids.any(|id| followed.contains(&(id.to_string(), path.to_owned())))
        };
        // Older code may go on building after a rename was followed, so all of them are tried too.
        let former_fingerprints = || {
            let undone = [Formerly::of(tables(), is_new), Formerly::of(tables(), |_, _| true)];
            let undone = undone.iter().filter(|formerly| !formerly.is_empty());
            undone.flat_map(|formerly| node.query.fingerprints_before(formerly, Some(&node.table))).collect()
        };
        let mut notes = self.aliases(&node.query, former_fingerprints);
        notes.extend(self.key_memo(&node.inputs));
        for entry in self.entries() {
            let lost = self.lost_paths(entry);
            let present: BTreeSet<_> = lost.iter().map(|path| node.table.present_path(path)).collect();
            notes.extend((present != lost).then(|| memo(Some(entry), LOST, &present)));
        }
        notes.extend((declared != followed).then(|| memo(None, FOLLOWED, &declared)));
        notes
    }

    fn key_memo(&self, inputs: &[Input]) -> Option<Note> {
        let former_key = |input: &Input| {
            let table = Arc::new(Table { id: input.table.former_id()?, ..Table::clone(&input.table) });
            Some((key(&Input { table, ..input.clone() }), key(input)))
        };
        let declared: BTreeMap<Key, Key> = inputs.iter().filter_map(former_key).collect();
        let renamed_again = self.renamed_keys().map(|(old, new)| (old, declared.get(&new).copied().unwrap_or(new)));
        let mut keys: BTreeMap<Key, Key> = renamed_again.chain(declared.clone()).collect();
        // A former name may have been given to another table since.
        keys.retain(|old, _| inputs.iter().all(|input| key(input) != *old));
        let data: Vec<u8> = keys.into_iter().flat_map(|(old, new)| [old, new]).flatten().collect();
        let kind =
            (data != self.table_memo(KEYS).unwrap_or_default()).then(|| NoteKind::Memo { topic: KEYS.into(), data })?;
        Some(Note { partition: Partition::Whole, about: None, kind })
    }
}
