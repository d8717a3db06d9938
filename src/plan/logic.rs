//! Whether a partition was built by its job's present logic, and if not, in which columns it differs.
//!
//! A record holds only a 64-bit fingerprint. The rest is in memos, whose topics and data are a stored format:
//!
//! | topic | about | data, in postcard's encoding |
//! | --- | --- | --- |
//! | `outline-HASH` | the table | the `Outline` of the query with that fingerprint |
//! | `same-HASH` | the table | the present fingerprint of the query that had this one: in an earlier release, before a rename, or as adopted |
//! | `lost` | a partition | the paths of the fields that a migration has emptied or converted since it was built |

use std::collections::BTreeSet;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::facts::{Entry, Ledger, Note, NoteKind};
use super::migrate::{Action, Change, Column, ColumnKind};
use crate::model::{Field, Mode, Partition, Table};
use crate::sql::{Outline, Statement, Supposition};

pub(super) const LOST: &str = "lost";

fn outline_topic(fingerprint: u64) -> String {
    format!("outline-{fingerprint:016x}")
}

fn alias_topic(fingerprint: u64) -> String {
    format!("same-{fingerprint:016x}")
}

pub(super) fn decode<T: DeserializeOwned>(data: Option<&[u8]>) -> Option<T> {
    postcard::from_bytes(data?).ok()
}

/// About one partition, or else about the table.
pub(super) fn memo(about: Option<&Entry>, topic: &str, data: &impl Serialize) -> Note {
    let kind = NoteKind::Memo { topic: topic.into(), data: postcard::to_stdvec(data).unwrap_or_default() };
    let partition = about.map_or(Partition::Whole, |entry| entry.partition);
    Note { partition, about: about.map(|entry| entry.version), kind }
}

/// Says that the records with the logic `stored` were built by the query that now has `fingerprint`.
pub(super) fn alias(stored: u64, fingerprint: u64) -> Note {
    memo(None, &alias_topic(stored), &fingerprint)
}

impl Ledger {
    /// Whether the partition holds what `query` gave for it, in every column of `table`.
    pub fn has_logic(&self, entry: &Entry, query: &Statement, table: &Table) -> bool {
        self.stands_for(entry.logic, query) && self.lost_columns(entry, table).is_empty()
    }

    fn stands_for(&self, stored: u64, query: &Statement) -> bool {
        if stored == query.fingerprint() {
            return true;
        }
        let known = self.known_as(stored);
        known == query.fingerprint() || query.earlier_fingerprints().contains(&known)
    }

    fn known_as(&self, stored: u64) -> u64 {
        decode(self.table_memo(&alias_topic(stored))).unwrap_or(stored)
    }

    /// Ties to `query` the records whose logic is one that it had `before` some renames.
    pub(super) fn aliases(&self, query: &Statement, before: impl FnOnce() -> Vec<u64>) -> Vec<Note> {
        let fingerprint = query.fingerprint();
        let mut renamed: BTreeSet<u64> = self.entries().iter().map(|entry| entry.logic).collect();
        renamed.retain(|stored| self.known_as(*stored) != fingerprint);
        let before = if renamed.is_empty() { Vec::new() } else { before() };
        renamed.retain(|stored| before.contains(&self.known_as(*stored)));
        // A rename that was taken back leaves the present fingerprint standing for another.
        renamed.extend((self.known_as(fingerprint) != fingerprint).then_some(fingerprint));
        let outline = self.outline_memo(query, !renamed.is_empty());
        renamed.into_iter().map(|stored| alias(stored, fingerprint)).chain(outline).collect()
    }

    fn outline_memo(&self, query: &Statement, is_wanted: bool) -> Option<Note> {
        let topic = outline_topic(query.fingerprint());
        (is_wanted && self.table_memo(&topic).is_none())
            .then(|| memo(None, &topic, &query.outline(&Supposition::default())))
    }

    pub(super) fn lost_paths(&self, entry: &Entry) -> BTreeSet<String> {
        decode(self.memo(LOST, entry)).unwrap_or_default()
    }

    /// The columns of `table` in which a migration has left the partition without its values.
    pub(super) fn lost_columns(&self, entry: &Entry, table: &Table) -> BTreeSet<String> {
        let paths = self.lost_paths(entry);
        let declared = paths.iter().filter(|path| table.is_untyped() || has_field(&table.schema, path));
        declared.filter_map(|path| path.split('.').next()).map(str::to_owned).collect()
    }

    /// In the latest names that the query had. `None` for adopted rows, and for those of a release without outlines.
    pub(super) fn outline(&self, fingerprint: u64) -> Option<Outline> {
        self.table_memo(&outline_topic(fingerprint))?;
        decode(self.table_memo(&outline_topic(self.known_as(fingerprint))))
    }

    /// What the ledger has yet to learn about `query`, so that a later edit of it can be told in full.
    pub(super) fn introduction(&self, query: &Statement, will_run: bool) -> Vec<Note> {
        let (fingerprint, mut notes) = (query.fingerprint(), Vec::from_iter(self.outline_memo(query, will_run)));
        // An earlier release's fingerprint misses some edits, so it is tied to the present one as soon as it is seen.
        let others: BTreeSet<u64> = self.entries().iter().map(|it| it.logic).filter(|it| *it != fingerprint).collect();
        for stored in others {
            if self.table_memo(&alias_topic(stored)).is_none() && query.earlier_fingerprints().contains(&stored) {
                notes.push(alias(stored, fingerprint));
            }
        }
        notes
    }
}

/// `path` is in lower case.
pub(super) fn has_field(fields: &[Field], path: &str) -> bool {
    let (name, rest) = path.split_once('.').map_or((path, None), |(name, rest)| (name, Some(rest)));
    let field = fields.iter().find(|field| field.name.to_lowercase() == name);
    field.is_some_and(|field| rest.is_none_or(|rest| has_field(field.children(), rest)))
}

/// The fields that a migration touches in rows that are already built. Were the job's query put back as it was, as by a
/// revert, its fingerprint alone would say that those rows are still its own.
#[derive(Default)]
pub struct Damage {
    /// Dropped or converted.
    altered: BTreeSet<String>,
    added: BTreeSet<String>,
}

impl Damage {
    pub fn of(change: &Change) -> Option<Self> {
        let (Action::AlterTable { from, to, .. } | Action::RebuildTable { from, to, .. }) = &change.action else {
            return None;
        };
        let mut damage = Self::default();
        damage.compare("", &from.columns, &to.columns);
        (!damage.altered.is_empty() || !damage.added.is_empty()).then_some(damage)
    }

    fn compare(&mut self, prefix: &str, from: &[Column], to: &[Column]) {
        let path = |column: &Column| format!("{prefix}{}", column.name.to_lowercase());
        self.added.extend(to.iter().filter(|new| Column::find(from, &new.name).is_none()).map(path));
        for old in from {
            let is_alike = |new: &&Column| (old.mode == Mode::Repeated) == (new.mode == Mode::Repeated);
            match (&old.kind, Column::find(to, &old.name).filter(is_alike).map(|new| &new.kind)) {
                (ColumnKind::Struct(from), Some(ColumnKind::Struct(to))) => self.compare(&(path(old) + "."), from, to),
                (old, Some(new)) if old == new => {}
                _ => _ = self.altered.insert(path(old)),
            }
        }
    }

    /// The notes to write before the migration, and those that take them back should it be refused. With
    /// `has_renames`, logic that seems to have changed may yet turn out to be the same.
    pub fn notes(&self, ledger: &Ledger, query: &Statement, has_renames: bool) -> (Vec<Note>, Vec<Note>) {
        let both = |entry: &Entry| {
            let before = ledger.lost_paths(entry);
            // Where the logic has changed too, the outlines already show that a column is new.
            let added = self.added.iter().filter(|_| has_renames || ledger.stands_for(entry.logic, query));
            let after: BTreeSet<String> = before.iter().chain(&self.altered).chain(added).cloned().collect();
            (after != before).then(|| (memo(Some(entry), LOST, &after), memo(Some(entry), LOST, &before)))
        };
        ledger.entries().iter().filter_map(both).unzip()
    }
}
