//! The rules for primary keys, row access policies, authorized views and the grants of datasets.

use std::collections::HashSet;

use super::{Faults, is_word};
use crate::diagnostic::{Diagnostic, code};
use crate::model::{Dataset, Table, Type, UdfId, View};

const MOST_KEY_COLUMNS: usize = 16;
const LONGEST_POLICY_NAME: usize = 256;

impl Faults<'_> {
    pub(super) fn table_access(&mut self, table: &Table) {
        let mut names = HashSet::new();
        for policy in &table.row_policies {
            let name = &policy.name;
            if !is_word(name, "") || name.len() > LONGEST_POLICY_NAME || !name.starts_with(char::is_alphabetic) {
                let rule = "use up to 256 letters, digits and `_`, with a letter first";
                self.bad_name(&policy.at, name, "a row access policy", rule);
            } else if !names.insert(name.to_lowercase()) {
                let message = format!("{} has two row access policies called `{name}`", table.id.short());
                self.error(code::INVALID_ROW_POLICY, &policy.at, message, None);
            }
        }
        if !table.primary_key.is_empty() && !table.is_untyped() {
            self.primary_key(table);
        }
    }

    fn primary_key(&mut self, table: &Table) {
        use Type::{BigNumeric, Bool, Bytes, Date, DateTime, Int64, Numeric, String, Timestamp};
        let (name, mut faults, mut seen) = (table.id.short(), Vec::new(), HashSet::new());
        if table.primary_key.len() > MOST_KEY_COLUMNS {
            faults.push(format!("can have at most {MOST_KEY_COLUMNS} columns"));
        }
        for column in &table.primary_key {
            let Some(ty) = self.column(&table.schema, column, &name, &table.at).map(|field| field.ty()) else {
                continue;
            };
            if column.contains('.') {
                faults.push(format!("cannot have the nested field `{column}`"));
            } else if !matches!(ty, BigNumeric | Bool | Bytes | Date | DateTime | Int64 | Numeric | String | Timestamp)
            {
                faults.push(format!("cannot have `{column}`, which is {ty}"));
            } else if !seen.insert(column.to_lowercase()) {
                faults.push(format!("has `{column}` twice"));
            }
        }
        for fault in faults {
            self.error(code::INVALID_PRIMARY_KEY, &table.at, format!("the primary key of {name} {fault}"), None);
        }
        let is_built_in_parts = self.model.jobs.contains_key(&table.id) && !self.model.is_filled_whole(&table.id);
        let outside = table.partitioning.column().filter(|column| !seen.contains(&column.to_lowercase()));
        if let Some(column) = outside.filter(|_| is_built_in_parts) {
            let message = format!("a run tests the primary key of {name} only within each partition");
            let help = format!("add `{column}` to the key, or schedule `datoria test`, which tests the whole table");
            self.found.push(Diagnostic::warning(code::KEY_SPANS_PARTITIONS, message).at(table.at.clone()).help(help));
        }
    }

    pub(super) fn view_access(&mut self, view: &View) {
        let datasets = &self.model.datasets;
        let Some(own) = datasets.get(&view.id.dataset) else { return };
        for other in view.authorized_on.iter().filter_map(|id| datasets.get(id)) {
            if !other.location.eq_ignore_ascii_case(&own.location) {
                let (name, here, there) = (view.id.short(), &own.location, &other.location);
                let message = format!("{name} is in {here}, so it cannot be authorized on {}, in {there}", other.id);
                self.error(code::INVALID_DEFINITION, &view.at, message, None);
            }
        }
    }

    pub(super) fn dataset_access(&mut self, dataset: &Dataset) {
        let model = self.model;
        let tables = model.tables.values().filter(|table| !table.is_source).map(|table| &table.id);
        let routines = model.udfs.keys().filter_map(|id| if let UdfId::Persistent(id) = id { Some(id) } else { None });
        let mut owned = tables.chain(model.views.keys()).chain(routines);
        if !dataset.grants.is_empty() && !model.is_partial && !owned.any(|id| id.dataset == dataset.id) {
            let message = format!("the project creates nothing in {}, so it cannot set its `grants`", dataset.id);
            let help = "a dataset that holds only sources is someone else's".to_owned();
            self.found.push(Diagnostic::warning(code::UNUSED_OPTION, message).at(dataset.at.clone()).help(help));
        }
    }
}
