//! The GoogleSQL of a merge and of a history.
//!
//! Whatever part of the log a run reads, the query over its `changes` is the one that the job means.

use super::changes::{conform, qualified, whereabouts};
use super::{Folding, find};
use crate::model::{
    Dependency, Field, Fragment, Invalidation, ObjectId, Partition, Piece, PieceKind, Selector, VALID_FROM, VALID_TO,
    Value,
};
use crate::sql::spell::{self, commas, identifier};

pub const DELETED: &str = "datoria_deleted";
pub const PARTITION: &str = "datoria_partition";
/// Stand for the two tables in a text, until `fragment` puts reads in their place. `spell` escapes such characters, so
/// no name or value can hold one.
pub const LOG: char = '\u{1}';
pub const DESTINATION: char = '\u{2}';

/// What one run reads of the log, and what it keeps of the destination. "Old" and "new" go by the first `orderBy` column.
#[derive(Clone, Debug, Default)]
pub struct Pass {
    /// The first and the last partition to read. `None` reads no partition.
    pub partitions: Option<(Partition, Partition)>,
    /// Older rows of the log are passed over.
    pub since: Option<Value>,
    pub trust: Trust,
    /// Rows of the destination that may have come from these partitions stay, whether or not they are trusted.
    pub expired: Option<Expired>,
    /// Set if others may write the log meanwhile: the XOR of the seals that the survey gave the partitions to read.
    pub seal: Option<i64>,
    /// With a seal, a merge leaves the deletions that are newer than this to its next run. `None` leaves all of them.
    pub newest_deletion: Option<Value>,
}

/// Which rows of the destination are known to stand for rows that the log still has.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Trust {
    #[default]
    Nothing,
    OlderThan(Value),
    Everything,
}

/// The partitions of the log that were folded in and have since expired.
#[derive(Clone, Debug)]
pub struct Expired {
    pub last: Partition,
    /// Their newest row.
    pub newest: Value,
    /// For a merge: their newest deletion, if the pass reads rows that are as old. The table has no trace of it.
    pub deletion: Option<Value>,
    /// The partitions that may have rows which no earlier run has held against that deletion.
    pub unchecked: Vec<Partition>,
}

impl Folding {
    /// The query that the job means. Its columns have the log's types, so that fitting them finds any mismatch.
    pub(super) fn meaning(&self) -> Fragment {
        self.fragment(&self.fold(&self.logged("TRUE", false), None, None))
    }

    /// All rows of the destination after `pass`, in exactly its types.
    pub fn rows(&self, pass: &Pass) -> Fragment {
        let rows = self.fold(&self.taken(pass), self.held(pass, false).as_deref(), self.closed(pass).as_deref());
        self.fragment(&(rows + &self.guard(pass).unwrap_or_default()))
    }

    /// The same result as `rows`, in two parts: a query that identifies the destination's rows which may change, and
    /// the rows that take their place. `None` if any row may change.
    pub fn patch(&self, pass: &Pass) -> Option<(Fragment, Fragment)> {
        let held = self.held(pass, false).filter(|_| pass.trust != Trust::Nothing)?;
        let (logged, keys) = (self.taken(pass), self.keys());
        let since = pass.since.as_ref().map(|since| self.literal(since));
        let mut touched = format!("SELECT DISTINCT {keys} FROM (\n{logged}\n)");
        let only_touched = |rows: &str, touched: &str| {
            format!("SELECT datoria_held.* FROM (\n{rows}\n) AS datoria_held JOIN ({touched}) USING ({keys})")
        };
        let (outdated, held) = match (self.closed(pass), since) {
            (Some(closed), since) => {
                let open = format!(
                    "SELECT {keys}, {VALID_FROM} FROM {DESTINATION} AS datoria_row WHERE ({closed}) IS NOT TRUE"
                );
                // Any other key's versions stay as they are, unless a snapshot deletes it by leaving it out.
                touched.extend(since.map(|since| {
                    format!(
                        "\nUNION DISTINCT\nSELECT {keys} FROM {DESTINATION} AS datoria_row \
                         WHERE {VALID_FROM} >= {since} OR {VALID_TO} >= {since}"
                    )
                }));
                match self.has_snapshots {
                    true => (open, held),
                    false => (only_touched(&open, &touched), only_touched(&held, &touched)),
                }
            }
            // A merge's row for a key can change only if the pass reads something for that key. It can stay only if
            // it is as new as what is read.
            (None, since) => {
                let rivals = since.map(|since| format!("{held} AND datoria_row.{} >= {since}", self.order_name(0)));
                let held = only_touched(&rivals.unwrap_or(held), &touched);
                (touched, held)
            }
        };
        Some((self.fragment(&outdated), self.fragment(&self.fold(&logged, Some(&held), None))))
    }

    /// For a history: true of the versions that ended too early for `pass` to change them.
    fn closed(&self, pass: &Pass) -> Option<String> {
        match &pass.trust {
            _ if !self.is_history => None,
            Trust::Nothing => None,
            Trust::OlderThan(since) => Some(format!("datoria_row.{VALID_TO} < {}", self.literal(since))),
            Trust::Everything => Some(format!("datoria_row.{VALID_TO} IS NOT NULL")),
        }
    }

    /// Counts the rows of the destination.
    pub fn size(&self) -> Fragment {
        self.fragment(&format!("SELECT COUNT(*) AS n FROM {DESTINATION} AS datoria_row"))
    }

    /// `closed` picks the versions of a history that are copied as they are.
    pub(super) fn fold(&self, logged: &str, held: Option<&str>, closed: Option<&str>) -> String {
        let (keys, moment) = (self.keys(), self.order_name(0));
        let changes = match held {
            _ if self.has_snapshots => self.snapshots(logged, held),
            Some(held) => format!("WITH datoria_changes AS (\n{logged}\nUNION ALL\n{held}\n)"),
            None => format!("WITH datoria_changes AS (\n{logged}\n)"),
        };
        let column = |field: &Field| match identifier(&field.name) {
            name if self.is_history && name.eq_ignore_ascii_case(VALID_FROM) => format!("{moment} AS {name}"),
            name if self.is_history && name.eq_ignore_ascii_case(VALID_TO) => {
                format!("LEAD({moment}) OVER datoria_oldest AS {name}")
            }
            name => name,
        };
        let output = commas(self.output.iter().map(column));
        if !self.is_history {
            let latest = self.without_ties(&format!("ROW_NUMBER() OVER datoria_newest = 1 AND NOT {DELETED}"));
            return format!("{changes}\nSELECT {output}\nFROM datoria_changes\n{latest}");
        }

        let moments = self.without_ties(&differs(&moment, "datoria_newest"));
        let oldest = format!("WINDOW datoria_oldest AS (PARTITION BY {keys} ORDER BY {moment})");
        let mut sql = format!("{changes},\ndatoria_moments AS (\nSELECT * FROM datoria_changes\n{moments}\n),\n");
        let mut rows = "datoria_moments";
        if self.has_snapshots {
            // A row whose key is not in the next snapshot is followed by a deletion at that snapshot's time.
            sql += &format!(
                "datoria_gaps AS (\nSELECT datoria_row.* REPLACE (IF(datoria_gone, datoria_next, {moment}) AS {moment}, \
                 datoria_gone OR {DELETED} AS {DELETED})\nFROM (\n  SELECT *, datoria_next IS NOT NULL AND \
                 (LEAD({moment}) OVER datoria_oldest IS DISTINCT FROM datoria_next) AS datoria_leaves\n  \
                 FROM datoria_moments\n  {oldest}\n) AS datoria_row\nCROSS JOIN UNNEST([FALSE, TRUE]) AS datoria_gone\n\
                 WHERE datoria_leaves OR NOT datoria_gone\n),\n"
            );
            rows = "datoria_gaps";
        }
        let tracked = self.tracked.iter().map(|field| differs(&self.comparable(field), "datoria_oldest"));
        sql += &format!(
            "datoria_versions AS (\nSELECT * FROM {rows}\nWHERE TRUE\nQUALIFY {}\n  OR NOT {DELETED} AND ({})\n{oldest}\n)\n\
             SELECT {output}\nFROM datoria_versions\nWHERE TRUE\nQUALIFY NOT {DELETED}\n{oldest}",
            differs(DELETED, "datoria_oldest"),
            any(tracked),
        );
        if let Some(closed) = closed {
            let stored = |field: &Field| conform(&qualified(field), &field.ty(), &field.ty(), 0);
            let stored = commas(self.output.iter().map(stored));
            sql += &format!("\nUNION ALL\nSELECT {stored}\nFROM {DESTINATION} AS datoria_row\nWHERE {closed}");
        }
        sql
    }

    /// The changes of a log of snapshots. All rows of one get the same time, and the time of the next.
    fn snapshots(&self, logged: &str, held: Option<&str>) -> String {
        let moment = self.order_name(0);
        let held = held.map(|held| {
            format!("\nUNION ALL\nSELECT *, (SELECT MIN(datoria_taken) FROM datoria_snapshots) FROM (\n{held}\n)")
        });
        format!(
            "WITH datoria_copies AS (\n{logged}\n),\ndatoria_snapshots AS (\n\
             SELECT *, LEAD(datoria_taken) OVER (ORDER BY datoria_taken) AS datoria_next\n\
             FROM (SELECT {PARTITION} AS datoria_copy, MIN({moment}) AS datoria_taken FROM datoria_copies GROUP BY 1)\n),\n\
             datoria_changes AS (\nSELECT datoria_copies.* REPLACE (datoria_taken AS {moment}), datoria_next\n\
             FROM datoria_copies LEFT JOIN datoria_snapshots ON datoria_copy = {PARTITION}{}\n)",
            held.unwrap_or_default()
        )
    }

    /// The clauses that keep the rows of which `kept` is true, and fail on a tie. If the rows that tie are not all the
    /// same, then two neighbours among them differ, so it is enough to compare each with the one before.
    fn without_ties(&self, kept: &str) -> String {
        let same = |column: String| format!("NOT {}", differs(&column, "datoria_newest"));
        let tied = (0..self.order.len()).map(|position| self.order_name(position)).chain([PARTITION.to_owned()]);
        let others =
            self.carried.iter().filter(|it| find(&self.key, &it.name).or(find(&self.order, &it.name)).is_none());
        let others = others.map(|field| self.comparable(field)).chain([DELETED.to_owned()]);
        let named = |(position, field): (usize, &Field)| {
            format!("{} AS {}", self.order_name(position), identifier(field.name.trim_start_matches('_')))
        };
        let complaint = format!("two rows in one partition of {} differ, but have the same ", self.log.id.short());
        format!(
            "WHERE TRUE\nQUALIFY CASE\n  WHEN {}\n    AND ({})\n  THEN ERROR(CONCAT({}, TO_JSON_STRING(STRUCT({}, {})), {}))\n  \
             ELSE {kept}\nEND\nWINDOW datoria_newest AS (PARTITION BY {} ORDER BY {}, {PARTITION} DESC)",
            tied.map(same).collect::<Vec<_>>().join("\n    AND "),
            any(others.map(|column| differs(&column, "datoria_newest"))),
            spell::string(&(complaint + "`key` and `orderBy`: ")),
            self.keys(),
            commas(self.order.iter().enumerate().map(named)),
            whereabouts(PARTITION),
            self.keys(),
            self.orders(" DESC"),
        )
    }

    pub(super) fn orders(&self, direction: &str) -> String {
        commas((0..self.order.len()).map(|position| self.order_name(position) + direction))
    }

    pub(super) fn keys(&self) -> String {
        commas(self.key.iter().map(|field| identifier(&field.name)))
    }

    pub(super) fn literal(&self, order: &Value) -> String {
        spell::literal(order, &self.order_type())
    }

    pub(super) fn fragment(&self, sql: &str) -> Fragment {
        // The table must follow its log, whatever the reads inside a view say about changes.
        let invalidation = Some(Invalidation::AfterChange);
        let read =
            |id: &ObjectId| PieceKind::Read(Dependency { invalidation, ..Dependency::new(id.clone(), Selector::All) });
        let mut pieces = Vec::new();
        for part in sql.split_inclusive([LOG, DESTINATION]) {
            pieces.push(Piece { kind: PieceKind::Raw(part.trim_end_matches([LOG, DESTINATION]).into()), at: None });
            if part.ends_with(LOG) {
                pieces.push(Piece { kind: read(&self.log.id), at: self.log_at.clone() });
            } else if part.ends_with(DESTINATION) {
                pieces.push(Piece { kind: read(&self.destination), at: None });
            }
        }
        Fragment(pieces.into())
    }
}

/// Whether a row's value differs from that of the row before it.
fn differs(column: &str, window: &str) -> String {
    format!("(LAG({column}) OVER {window} IS DISTINCT FROM {column})")
}

fn any(conditions: impl Iterator<Item = String>) -> String {
    conditions.reduce(|all, next| format!("{all}\n    OR {next}")).unwrap_or_else(|| "FALSE".to_owned())
}
