//! Finds the keys whose rows a run cannot vouch for, because the answer lay in partitions that have expired.
//!
//! Each query gives the number of such keys, and one of them as JSON. It must run before the table is written.

use super::changes::{conform, qualified};
use super::text::DESTINATION;
use super::{Folding, Pass};
use crate::model::{Field, Fragment, VALID_FROM, VALID_TO, Value};
use crate::sql::spell::{commas, identifier};

impl Folding {
    /// The keys with a change from `oldest` to `newest` that `pass` keeps and the log lacks, and of which nothing says
    /// whether it expired or was withdrawn. `None` if the destination always says.
    pub fn unexplained(&self, pass: &Pass, oldest: &Value, newest: &Value) -> Option<Fragment> {
        let held = self.held(pass, true).filter(|_| self.is_history || !self.stores_partition())?;
        let (order, oldest, newest) = (self.order_name(0), self.literal(oldest), self.literal(newest));
        // A history stores only the first `orderBy` column.
        let columns = format!("{}, {}", self.keys(), if self.is_history { order.clone() } else { self.orders("") });
        let kept = format!("SELECT {columns} FROM (\n{held}\n) WHERE {order} BETWEEN {oldest} AND {newest}");
        let logged = self.logged(&self.selection(pass), false);
        Some(self.tally(&except(&kept, &format!("SELECT {columns} FROM (\n{logged}\n)"))))
    }

    /// For a merge: the keys that `pass` adds with a row which an expired deletion may outrank.
    pub fn revived(&self, pass: &Pass) -> Option<Fragment> {
        let deletion = self.literal(pass.expired.as_ref()?.deletion.as_ref()?);
        let (keys, order) = (self.keys(), self.order_name(0));
        let old = format!("SELECT {keys} FROM (\n{}\n) WHERE {order} <= {deletion}", self.open_rows(pass));
        Some(self.tally(&except(&old, &format!("SELECT {keys} FROM {DESTINATION} AS datoria_row"))))
    }

    /// For a merge: the keys whose row was withdrawn, and whose next best may have expired.
    pub fn orphaned(&self, pass: &Pass) -> Option<Fragment> {
        let newest = self.literal(&pass.expired.as_ref().filter(|_| !self.is_history)?.newest);
        let (keys, order, logged) = (self.keys(), self.order_name(0), self.logged(&self.selection(pass), false));
        let columns = format!("{keys}, {}", self.orders(""));
        let doubted = format!("SELECT {columns} FROM {DESTINATION} AS datoria_row WHERE {}", self.is_doubted(pass));
        let withdrawn = except(&doubted, &format!("SELECT {columns} FROM (\n{logged}\n)"));
        let replaced = format!("SELECT {keys} FROM (\n{logged}\n) WHERE {order} > {newest}");
        Some(self.tally(&except(&format!("SELECT {keys} FROM (\n{withdrawn}\n)"), &replaced)))
    }

    /// For a history: the keys whose versions `pass` changes at a time that expired rows speak of. Such a row left no
    /// trace if it repeated the one before it, yet it would now start a version.
    pub fn rewritten(&self, pass: &Pass) -> Option<Fragment> {
        let newest = self.literal(&pass.expired.as_ref().filter(|_| self.is_history && !self.has_snapshots)?.newest);
        let text = |(position, field): (usize, &Field)| {
            let ty = self.stored_type(field);
            format!(", TO_JSON_STRING({}) AS datoria_text_{position}", conform(&qualified(field), &ty, &ty, 0))
        };
        let (keys, tracked) = (self.keys(), self.tracked.iter().enumerate().map(text).collect::<String>());
        let old = |rows: &str| {
            format!(
                "SELECT {keys}, {VALID_FROM}, IF({VALID_TO} <= {newest}, {VALID_TO}, NULL) AS {VALID_TO}{tracked}\n\
                 FROM {rows} AS datoria_row WHERE {VALID_FROM} <= {newest}"
            )
        };
        Some(self.tally(&except(&old(&format!("(\n{}\n)", self.open_rows(pass))), &old(&DESTINATION.to_string()))))
    }

    /// The rows after `pass`, without the versions that it only copies.
    fn open_rows(&self, pass: &Pass) -> String {
        self.fold(&self.taken(pass), self.held(pass, false).as_deref(), None)
    }

    fn tally(&self, rows: &str) -> Fragment {
        let keys = self.keys();
        let named = commas(self.key.iter().map(|field| format!("{0} AS {0}", identifier(&field.name))));
        self.fragment(&format!(
            "SELECT COUNT(*) AS n, MIN(TO_JSON_STRING(STRUCT({named}))) AS example\n\
             FROM (SELECT DISTINCT {keys} FROM (\n{rows}\n))"
        ))
    }
}

fn except(these: &str, those: &str) -> String {
    format!("({these})\nEXCEPT DISTINCT\n({those})")
}
