//! How a table differs from its declaration, field by field at every depth.

use std::time::Duration;

use super::diff::{change, description, labels};
use super::{Action, Change, Column, ColumnKind, Difference, TableShape};
use crate::model::{Mode, ObjectId, Partitioning, Type};

/// `None` if there is nothing to do.
pub fn table_change(id: &ObjectId, from: &TableShape, to: &TableShape) -> Option<Change> {
    let mut to = to.clone();
    let keys = from.clustering.iter().map(String::as_str).chain(from.partitioning.column()).collect();
    let mut diff = Diff { keys, differences: Vec::new(), rebuild: false };
    diff.columns("", &from.columns, &mut to.columns);
    if !from.is_partitioned_as(&to.partitioning) {
        diff.rebuild(format!(
            "change the partitioning from {} to {}",
            spelt(&from.partitioning),
            spelt(&to.partitioning)
        ));
    }
    diff.options(from, &to);
    diff.differences.extend(labels(&from.labels, &mut to.labels));

    let Diff { mut differences, rebuild, .. } = diff;
    if from.refillable && to.refillable {
        differences.iter_mut().for_each(|difference| difference.breaking = false);
    }
    let (id, from) = (id.clone(), from.clone());
    change(
        if rebuild { Action::RebuildTable { id, from, to } } else { Action::AlterTable { id, from, to } },
        differences,
    )
}

struct Diff<'a> {
    /// The partitioning and clustering columns, whose types BigQuery does not change in place.
    keys: Vec<&'a str>,
    differences: Vec<Difference>,
    rebuild: bool,
}

impl Diff<'_> {
    fn safe(&mut self, text: String) {
        self.differences.push(Difference::safe(text));
    }

    fn rebuild(&mut self, text: String) {
        self.rebuild = true;
        self.differences.push(Difference::breaking(text));
    }

    fn columns(&mut self, prefix: &str, from: &[Column], to: &mut [Column]) {
        for old in from.iter().filter(|old| Column::find(to, &old.name).is_none()) {
            self.rebuild(format!("drop column {prefix}{}", old.name));
        }
        for new in to {
            let path = format!("{prefix}{}", new.name);
            match Column::find(from, &new.name) {
                Some(old) => self.column(&path, old, new),
                None if new.mode == Mode::Required => self.rebuild(format!("add column {path} {}, REQUIRED", new.ty())),
                None => self.safe(format!("add column {path} {}", new.ty())),
            }
        }
    }

    fn column(&mut self, path: &str, old: &Column, new: &mut Column) {
        let mode = |mode: Mode| format!("{mode:?}").to_uppercase();
        let text = format!("change column {path} from {} to {}", mode(old.mode), mode(new.mode));
        match (old.mode, new.mode) {
            (old, new) if old == new => {}
            (Mode::Required, Mode::Nullable) => self.safe(text),
            _ => self.rebuild(text),
        }
        let kind =
            |kind: &ColumnKind| if let ColumnKind::Scalar(ty) = kind { ty.to_string() } else { "STRUCT".to_owned() };
        let text = format!("change column {path} from {} to {}", kind(&old.kind), kind(&new.kind));
        let is_key = self.keys.iter().any(|key| key.eq_ignore_ascii_case(path));
        let may_widen = !path.contains('.') && new.mode != Mode::Repeated && !is_key;
        match (&old.kind, &mut new.kind) {
            (ColumnKind::Struct(old), ColumnKind::Struct(new)) => self.columns(&format!("{path}."), old, new),
            (ColumnKind::Scalar(old), ColumnKind::Scalar(new)) if old == new => {}
            (ColumnKind::Scalar(old), ColumnKind::Scalar(new)) if may_widen && widens(old, new) => {
                // BigQuery makes this one in place too, but a float keeps only some 16 digits.
                self.differences.push(Difference { breaking: *new == Type::Float64, ..Difference::safe(text) });
            }
            _ => self.rebuild(text),
        }
        self.differences.extend(description(&old.description, &new.description, &format!(" of column {path}")));
        match &new.policy_tag {
            Some(tag) if old.policy_tag != new.policy_tag => {
                self.safe(format!("set the policy tag of column {path} to {tag}"))
            }
            Some(_) => {}
            // Removing a tag would open the column to more readers, so that is left to whoever owns the policy.
            None => new.policy_tag.clone_from(&old.policy_tag),
        }
    }

    fn options(&mut self, from: &TableShape, to: &TableShape) {
        match (from.partition_expiration, to.partition_expiration) {
            (old, new) if old == new => {}
            (old, new) => {
                let breaking = new.is_some_and(|new| old.is_none_or(|old| new < old));
                let verb = if breaking { "shorten" } else { "extend" };
                let text = format!("{verb} the partition expiration from {} to {}", period(old), period(new));
                self.differences.push(Difference { breaking, ..Difference::safe(text) });
            }
        }
        let clustering = to.clustering.join(", ");
        if !from.clustering.join(", ").eq_ignore_ascii_case(&clustering) {
            self.safe(if clustering.is_empty() {
                "remove the clustering".to_owned()
            } else {
                format!("cluster by {clustering}")
            });
        }
        if from.require_partition_filter != to.require_partition_filter {
            let verb = if to.require_partition_filter { "require" } else { "stop requiring" };
            self.safe(format!("{verb} a partition filter"));
        }
        self.differences.extend(description(&from.description, &to.description, ""));
    }
}

fn widens(from: &Type, to: &Type) -> bool {
    let rank = |ty: &Type| [Type::Int64, Type::Numeric, Type::BigNumeric, Type::Float64].iter().position(|it| it == ty);
    // BigQuery lists no change in place from BIGNUMERIC.
    *from != Type::BigNumeric && rank(from).zip(rank(to)).is_some_and(|(from, to)| from < to)
}

/// As the SDK spells it.
fn spelt(partitioning: &Partitioning) -> String {
    match partitioning {
        Partitioning::Unpartitioned | Partitioning::Sharded | Partitioning::IngestionTime(_) => {
            format!("{partitioning:?}")
        }
        Partitioning::Time { grain, column } => format!("{grain:?}({column})"),
        Partitioning::IntegerRange { column, start, end, interval } => {
            format!("IntegerRange({column}, {start} to {end} by {interval})")
        }
    }
}

fn period(duration: Option<Duration>) -> String {
    let Some(seconds) = duration.map(|duration| duration.as_secs()) else { return "never".to_owned() };
    let units = [(86_400, "day"), (3600, "hour"), (60, "minute")];
    let (length, unit) = units.into_iter().find(|(length, _)| seconds % length == 0).unwrap_or((1, "second"));
    format!("{} {unit}{}", seconds / length, if seconds == length { "" } else { "s" })
}
