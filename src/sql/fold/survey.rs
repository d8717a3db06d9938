//! What a run asks of the log before it writes, and how the write makes sure that the answers still hold.
//!
//! The next run goes by what this one's survey found, so the table must not be made of anything that the survey missed
//! and that could be withdrawn unnoticed. That is a row older than its partition's oldest, or a merge's deletion. Each
//! partition's *seal* is a hash of those two things, and the query that writes fails if it finds other seals. Rows that
//! are merely appended break none, so a log that is streamed to does not hold its job up.

use super::text::{DELETED, DESTINATION, PARTITION};
use super::{Folding, Pass, Trust};
use crate::model::{Fragment, Partition, Partitioning, Value};
use crate::sql::spell::{self, commas, identifier};

impl Folding {
    /// Is in the error of a query whose `Pass::seal` is broken.
    pub const UNSEALED: &str = "the log changed between the survey and the write";

    /// A row for each partition of the log from `first` on: its key, its oldest and newest row, its newest deletion, a
    /// checksum of its deletions, a checksum of those that are no newer than what `earlier` gives for it, and its seal.
    pub fn survey(&self, first: Option<Partition>, earlier: &[(Partition, Value)]) -> Fragment {
        let column = format!("datoria_row.{}", identifier(self.log.partitioning.column().unwrap_or_default()));
        let from = |first, last| spell::partition_filter(&self.log, "datoria_row", first, last);
        let filter = match (&self.log.partitioning, first) {
            // A row that is in no partition has to be found, so that it can be refused.
            (Partitioning::IntegerRange { start, .. }, Some(first)) => {
                format!("{column} >= {} OR {column} < ({start}) OR {column} IS NULL", spell::partition(first))
            }
            (Partitioning::Time { .. }, Some(first)) => format!("({}) OR {column} IS NULL", from(first, end(first))),
            (_, Some(first)) => from(first, end(first)),
            (_, None) => "TRUE".to_owned(),
        };
        self.fragment(&self.extents(&filter, earlier))
    }

    fn extents(&self, filter: &str, earlier: &[(Partition, Value)]) -> String {
        let order = self.order_name(0);
        let deletion = format!("FARM_FINGERPRINT(TO_JSON_STRING(STRUCT({}, {})))", self.keys(), self.orders(""));
        let none = || "CAST(NULL AS INT64)".to_owned();
        let checksum = |condition: &str| match self.deleted {
            Some(_) if !self.is_history => format!("BIT_XOR(DISTINCT IF({DELETED}{condition}, {deletion}, NULL))"),
            _ => none(),
        };
        let arm = |(partition, newest): &(Partition, Value)| {
            format!(" WHEN {} THEN {}", spell::partition(*partition), self.literal(newest))
        };
        let known = match earlier {
            [] => none(),
            _ => checksum(&format!(
                " AND {order} <= CASE {PARTITION}{} END",
                earlier.iter().map(arm).collect::<String>()
            )),
        };
        format!(
            "SELECT *, FARM_FINGERPRINT(TO_JSON_STRING(STRUCT({PARTITION}, oldest, deletions))) AS seal FROM (\n\
             SELECT {PARTITION}, MIN({order}) AS oldest, MAX({order}) AS newest, \
             MAX(IF({DELETED}, {order}, NULL)) AS deletion,\n  {} AS deletions,\n  {known} AS earlier\n\
             FROM (\n{}\n)\nGROUP BY 1\n)",
            checksum(""),
            self.logged(filter, false)
        )
    }

    /// For a merge: counts the keys that `pass` would drop only because it reads nothing for them. Their rows were
    /// withdrawn, so an older row elsewhere in the log may now be the latest. `None` if `pass` can drop no such key.
    pub fn withdrawn(&self, pass: &Pass) -> Option<Fragment> {
        Some(self.fragment(&self.count_withdrawn(pass)?))
    }

    fn count_withdrawn(&self, pass: &Pass) -> Option<String> {
        let (Trust::OlderThan(since), false) = (&pass.trust, self.is_history) else { return None };
        let (keys, order, logged) = (self.keys(), self.order_name(0), self.logged(&self.selection(pass), false));
        Some(format!(
            "SELECT COUNT(*) AS n FROM (\n(SELECT {keys} FROM {DESTINATION} AS datoria_row WHERE {})\nEXCEPT DISTINCT\n\
             (SELECT {keys} FROM (\n{logged}\n) WHERE {order} >= {})\n)",
            self.is_doubted(pass),
            self.literal(since)
        ))
    }

    /// For a merge: true of the destination's rows that `pass` does not keep.
    pub(super) fn is_doubted(&self, pass: &Pass) -> String {
        let order = format!("datoria_row.{}", self.order_name(0));
        let doubted = match &pass.trust {
            Trust::Nothing => "TRUE".to_owned(),
            Trust::OlderThan(since) => format!("{order} >= {}", self.literal(since)),
            Trust::Everything => "FALSE".to_owned(),
        };
        let kept = pass.expired.as_ref().map(|expired| format!(" AND NOT ({})", self.is_expired(&order, expired)));
        doubted + &kept.unwrap_or_default()
    }

    /// A last branch for the query of `pass`. It has no rows, and fails if the log is not as the run's questions found
    /// it. As a branch it is evaluated even if no row is left to read.
    pub(super) fn guard(&self, pass: &Pass) -> Option<String> {
        let seal = pass.seal.filter(|_| pass.partitions.is_some())?;
        let nulls = commas(self.output.iter().map(|field| spell::literal(&Value::Null, &field.ty())));
        let withdrawn = self.count_withdrawn(pass).unwrap_or_else(|| "SELECT 0 AS n".to_owned());
        Some(format!(
            "\nUNION ALL\nSELECT {nulls}\nFROM (SELECT IFNULL(BIT_XOR(seal), 0) AS seals FROM (\n{}\n))\n\
             CROSS JOIN (\n{withdrawn}\n)\nWHERE IF(seals = {seal} AND n = 0, FALSE, ERROR(CONCAT({}, CAST(seals AS STRING))))",
            self.extents(&self.surveyed(pass), &[]),
            spell::string(&format!("{}: its seal is now ", Self::UNSEALED)),
        ))
    }
}

/// The last partition on the calendar, of the same grain as `partition`.
fn end(partition: Partition) -> Partition {
    partition.grain().and_then(|grain| Partition::new(grain, *grain.numbers().end())).unwrap_or(partition)
}
