//! The rules for tables and views.

use std::collections::HashSet;

use super::Faults;
use crate::diagnostic::{Location, code};
use crate::model::{Grain, ObjectId, Partitioning, Table, Type, View};

const MOST_CLUSTERING_COLUMNS: usize = 4;

impl Faults<'_> {
    pub(super) fn table(&mut self, table: &Table) {
        let name = table.id.short();
        self.relation_name(&table.id, &table.at);
        self.partitioning(table, &name);
        self.resource_labels(&table.labels, &table.at);
        self.table_access(table);
        // The rules about columns are applied again once analysis has inferred them.
        let schema = Some(&table.schema[..]).filter(|_| !table.is_untyped());
        if let Some(schema) = schema {
            self.fields(schema, &name, &table.at);
            self.clustering(table, &name);
        }
        table.tests.iter().for_each(|test| self.table_test(test, schema, &name));
        if let Some(data) = table.local_data.as_ref().filter(|data| data.path.is_empty()) {
            self.error(
                code::INVALID_DEFINITION,
                &table.at,
                format!("the `{}` of {name} has an empty path", data.option()),
                None,
            );
        }
    }

    pub(super) fn view(&mut self, view: &View) {
        self.relation_name(&view.id, &view.at);
        self.view_access(view);
        if !matches!(view.partitioning, Partitioning::Unpartitioned | Partitioning::Time { .. }) {
            let message = format!("{} is a view, which can be partitioned only by a date or a time", view.id.short());
            let help = "use BQPartitioning.Hour, Day, Month or Year".to_owned();
            self.error(code::INVALID_PARTITIONING, &view.at, message, Some(help));
        }
        if let Some(schema) = &view.schema {
            self.fields(schema, &view.id.short(), &view.at);
        }
        view.columns.iter().flat_map(|column| &column.tests).for_each(|test| self.column_test(test));
        view.tests.iter().for_each(|test| self.table_test(test, view.schema.as_deref(), &view.id.short()));
    }

    fn relation_name(&mut self, id: &ObjectId, at: &Option<Location>) {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || "_- ".contains(c) || !(c.is_ascii() || c.is_control());
        if id.name.trim().is_empty() || id.name.len() > 1024 || !id.name.chars().all(is_allowed) {
            self.bad_name(at, &id.name, "a table or view", "use letters, digits, `_`, `-` and spaces");
        }
    }

    fn partitioning(&mut self, table: &Table, name: &str) {
        let mut faults = Vec::new();
        let allowed: &[Type] = match table.partitioning {
            Partitioning::Time { grain: Grain::Hour, .. } => &[Type::Timestamp, Type::DateTime],
            Partitioning::Time { .. } => &[Type::Date, Type::Timestamp, Type::DateTime],
            Partitioning::IntegerRange { start, end, interval, .. } => {
                if interval <= 0 || end <= start {
                    faults.push(format!(
                        "the range of {name} needs an `interval` over 0, and an `end` after its `start`"
                    ));
                }
                &[Type::Int64]
            }
            Partitioning::IngestionTime(_) | Partitioning::Sharded if !table.is_source => {
                faults.push(format!(
                    "only a BQSourceTable can be sharded or partitioned by ingestion time, and {name} is not one"
                ));
                &[]
            }
            _ => &[],
        };
        if let Some(column) = table.partitioning.column().filter(|_| !allowed.is_empty()) {
            if column.contains('.') {
                faults.push(format!("{name} cannot be partitioned by the nested field `{column}`"));
            } else if !table.is_untyped()
                && let Some(field) = self.column(&table.schema, column, name, &table.at)
                && !allowed.contains(&field.ty())
            {
                let allowed = allowed.iter().map(Type::to_string).collect::<Vec<_>>().join(" or ");
                faults.push(format!(
                    "the partition column `{column}` of {name} is {}, but must be {allowed}",
                    field.ty()
                ));
            }
        }
        if table.time_zone.is_some() && table.key_type() == Some(Type::Timestamp) {
            let message =
                format!("{name} cannot have a `timeZone`: BigQuery's partitions of a TIMESTAMP column are UTC");
            let help = "partition it by a DATE column that holds the local date, such as DATE(ts, zone)".to_owned();
            self.error(code::INVALID_PARTITIONING, &table.at, message, Some(help));
        }
        let grain = table.partitioning.grain();
        match table.partition_expiration {
            Some(_) if matches!(grain, None | Some(Grain::Integer)) => {
                faults.push(format!("{name} has a `partitionExpiration`, but is not partitioned by time"));
            }
            Some(expiration) if expiration.is_zero() => {
                faults.push(format!("the partitions of {name} would expire at once"))
            }
            _ => {}
        }
        if table.require_partition_filter && grain.is_none() {
            faults.push(format!("{name} has `requirePartitionFilter`, but is not partitioned"));
        }
        for message in faults {
            self.error(code::INVALID_PARTITIONING, &table.at, message, None);
        }
    }

    fn clustering(&mut self, table: &Table, name: &str) {
        use Type::{BigNumeric, Bool, Date, DateTime, Geography, Int64, Numeric, String, Timestamp};
        let mut faults = Vec::new();
        if table.clustering.len() > MOST_CLUSTERING_COLUMNS {
            faults.push(format!("{name} can be clustered by at most {MOST_CLUSTERING_COLUMNS} columns"));
        }
        let mut seen = HashSet::new();
        for column in &table.clustering {
            let Some(ty) = self.column(&table.schema, column, name, &table.at).map(|field| field.ty()) else {
                continue;
            };
            if column.contains('.') {
                faults.push(format!("{name} cannot be clustered by the nested field `{column}`"));
            } else if !matches!(
                ty,
                BigNumeric | Bool | Date | DateTime | Geography | Int64 | Numeric | String | Timestamp
            ) {
                faults.push(format!("{name} cannot be clustered by `{column}`, which is {ty}"));
            } else if !seen.insert(column.to_lowercase()) {
                faults.push(format!("{name} is clustered by `{column}` twice"));
            }
        }
        for message in faults {
            self.error(code::INVALID_CLUSTERING, &table.at, message, None);
        }
    }
}
