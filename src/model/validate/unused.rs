//! Options that are valid in themselves, but can have no effect where they stand.

use std::collections::HashSet;

use super::Faults;
use crate::diagnostic::{Diagnostic, Location, code};
use crate::model::{Field, LocalData, Rule, Subject, Table, UdfId};

/// Rules, with the place of the definition that has them.
type Placed<'a> = (&'a [Rule], &'a Option<Location>);

impl Faults<'_> {
    pub(super) fn unused_options(&mut self) {
        let model = self.model;
        self.found.extend_from_slice(&model.unused);
        self.idle_rules();
        for table in model.tables.values() {
            table.local_data.iter().for_each(|data| self.options_of_other_formats(data, &table.at));
        }
        for job in model.jobs.values() {
            let is_odd =
                |key: &&str| job.metadata.get(*key).is_some_and(|value| !value.is_string() && !value.is_null());
            for key in ["description", "owner"].into_iter().filter(is_odd) {
                let message = format!("the `{key}` of the job `{}` is not a string, so it is shown nowhere", job.name);
                self.unused(&job.at, message);
            }
        }
        for test in model.unit_tests.iter().filter(|test| test.execution_partition.is_some()) {
            if matches!(test.subject, Subject::Udf(_)) && test.fixtures.is_empty() {
                self.unused(
                    &test.at,
                    "a function builds no partition, so `executionPartition` does nothing".to_owned(),
                );
            }
        }
        let tables = model.tables.values().filter(|table| !table.is_source).map(|table| &table.id);
        let routines = model.udfs.keys().filter_map(|id| if let UdfId::Persistent(id) = id { Some(id) } else { None });
        let owned: HashSet<_> = tables.chain(model.views.keys()).chain(routines).map(|id| &id.dataset).collect();
        let sources: HashSet<_> = model.tables.keys().map(|id| &id.dataset).filter(|id| !owned.contains(id)).collect();
        for dataset in model.datasets.values().filter(|it| !it.labels.is_empty() && sources.contains(&it.id)) {
            let message =
                format!("{} holds only sources, so it is someone else's and its `labels` are never set", dataset.id);
            self.unused(&dataset.at, message);
        }
    }

    fn unused(&mut self, at: &Option<Location>, message: String) {
        self.found.push(Diagnostic::warning(code::UNUSED_OPTION, message).at(at.clone()));
    }

    /// A rule changes the labels that arrive. It is idle where none can arrive, and for labels that never travel.
    fn idle_rules(&mut self) {
        let model = self.model;
        let (mut computed, mut given, produced) = (Vec::new(), Vec::new(), model.produced());
        for table in model.tables.values() {
            rules_of(
                table,
                if model.jobs.contains_key(&table.id) || produced.contains(&table.id) || model.may_lack_job(table) {
                    &mut computed
                } else {
                    &mut given
                },
            );
        }
        for view in model.views.values() {
            computed.push((&view.reclassify[..], &view.at));
            computed.extend(view.columns.iter().map(|column| (&column.reclassify[..], &column.at)));
            rules_in(view.schema.as_deref().unwrap_or_default(), &mut computed);
        }
        computed.extend(model.function_rules.iter().map(|rule| (std::slice::from_ref(&rule.rule), &rule.at)));
        computed.retain(|(rules, _)| !rules.is_empty());

        // One field is often shared by a source and by a job's table, where its rules do apply.
        let in_use: HashSet<_> = computed.iter().map(|(_, at)| *at).collect();
        for (_, at) in given.into_iter().filter(|(rules, at)| !rules.is_empty() && !in_use.contains(at)) {
            self.unused(at, "no query fills this table, so no label arrives for `reclassify` to change".to_owned());
        }
        for (rules, at) in computed {
            let classifiers = rules.iter().filter_map(|rule| model.classifiers.get(&rule.from.domain));
            for classifier in classifiers.filter(|classifier| !classifier.propagate) {
                self.unused(
                    at,
                    format!("the labels of {} do not propagate, so no rule can change them", classifier.name),
                );
            }
        }
    }

    fn options_of_other_formats(&mut self, data: &LocalData, at: &Option<Location>) {
        for option in data.options.unused_for(&data.path) {
            self.unused(at, format!("`{option}` does nothing for a file such as {}", data.path));
        }
    }
}

fn rules_of<'a>(table: &'a Table, found: &mut Vec<Placed<'a>>) {
    found.push((&table.reclassify, &table.at));
    rules_in(&table.schema, found);
}

fn rules_in<'a>(fields: &'a [Field], found: &mut Vec<Placed<'a>>) {
    for field in fields {
        if !field.reclassify.is_empty() {
            found.push((&field.reclassify, &field.at));
        }
        rules_in(field.children(), found);
    }
}
