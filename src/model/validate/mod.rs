//! The rules that definitions must keep, apart from their SQL.
//!
//! The model may lack a definition whose fault is already reported, so a reference to nothing is passed over.

mod access;
mod job;
mod operation;
mod rename;
mod schema;
mod table;
mod udf;
mod unused;

use std::collections::{BTreeMap, HashSet};

use super::{Classifier, Dataset, Model, information_schema};
use crate::diagnostic::{Code, Diagnostic, Location, code, did_you_mean, drop_repeats, has_errors};

/// The kind of a name, such as "table" for tables and views, and the name. A job goes by its "destination".
pub type DefinitionName = (&'static str, String);

pub fn validate(model: &Model) -> Vec<Diagnostic> {
    validate_each(model).0
}

/// What is wrong, and which definitions have an error.
pub fn validate_each(model: &Model) -> (Vec<Diagnostic>, Vec<DefinitionName>) {
    let mut faults = Faults { model, found: Vec::new(), invalid: Vec::new() };
    model.datasets.values().for_each(|it| faults.of("dataset", &it.id, |faults| faults.dataset(it)));
    model.tables.values().for_each(|it| faults.of("table", &it.id, |faults| faults.table(it)));
    model.views.values().for_each(|it| faults.of("table", &it.id, |faults| faults.view(it)));
    model.udfs.values().for_each(|it| faults.of("function", &it.id, |faults| faults.udf(it)));
    model.jobs.values().for_each(|it| faults.of("destination", &it.destination, |faults| faults.job(it)));
    model.unit_tests.iter().for_each(|it| faults.of("test", &it.name, |faults| faults.unit_test(it)));
    model.classifiers.values().for_each(|it| faults.of("classifier", &it.name, |faults| faults.classifier(it)));
    model.data_tests.iter().for_each(|it| faults.of("test", &it.name, |faults| faults.plain_name(&it.name, &it.at)));
    model.checks.iter().for_each(|it| faults.of("check", &it.name, |faults| faults.plain_name(&it.name, &it.at)));
    model.reports.iter().for_each(|it| faults.of("report", &it.name, |faults| faults.plain_name(&it.name, &it.at)));
    faults.renamed_tables();
    faults.renames_in_views();
    faults.unused_options();

    drop_repeats(&mut faults.found);
    (faults.found, faults.invalid)
}

struct Faults<'a> {
    model: &'a Model,
    found: Vec<Diagnostic>,
    invalid: Vec<DefinitionName>,
}

impl Faults<'_> {
    /// Checks one definition, and notes its name if that finds an error.
    fn of(&mut self, kind: &'static str, name: &dyn std::fmt::Display, check: impl FnOnce(&mut Self)) {
        let before = self.found.len();
        check(self);
        if has_errors(&self.found[before..]) {
            self.invalid.push((kind, name.to_string()));
        }
    }

    fn error(&mut self, code: Code, at: &Option<Location>, message: String, help: Option<String>) {
        self.found.push(Diagnostic::error(code, message).at(at.clone()).help(help));
    }

    fn bad_name(&mut self, at: &Option<Location>, name: &str, what: &str, rule: &str) {
        self.error(code::INVALID_NAME, at, format!("{name:?} cannot be the name of {what}"), Some(rule.to_owned()));
    }

    /// A name that only datoria uses.
    fn plain_name(&mut self, name: &str, at: &Option<Location>) {
        if name.trim().is_empty() || name.contains(char::is_control) {
            self.bad_name(at, name, "a definition", "a name is one line of text");
        }
    }

    fn identifier(&mut self, name: &str, what: &str, at: &Option<Location>) {
        if !is_word(name, "") || name.starts_with(|c: char| c.is_ascii_digit()) {
            self.bad_name(at, name, what, "use letters, digits and `_`, and no digit first");
        }
    }

    fn dataset(&mut self, dataset: &Dataset) {
        let Dataset { id, at, .. } = dataset;
        if !is_word(&id.project, "-.:") {
            self.bad_name(at, &id.project, "a project", "use the project's ID: letters, digits and `-`");
        }
        if !is_word(&id.name, "") {
            self.bad_name(at, &id.name, "a dataset", "use letters, digits and `_`");
        }
        if *id == information_schema() {
            self.bad_name(at, &id.to_string(), "a dataset", "it holds the tables that describe the project");
        }
        if !is_word(&dataset.location, "-") {
            let message = format!("{:?} is not a location", dataset.location);
            self.error(code::INVALID_DEFINITION, at, message, Some("such as \"EU\" or \"us-central1\"".to_owned()));
        }
        self.resource_labels(&dataset.labels, at);
        self.dataset_access(dataset);
    }

    /// Only a warning, since they do no harm on a local target.
    fn resource_labels(&mut self, labels: &BTreeMap<String, String>, at: &Option<Location>) {
        let is_allowed = |c: char| (c.is_alphanumeric() && !c.is_uppercase()) || c == '_' || c == '-';
        let fits = |text: &str| text.chars().count() <= 63 && text.chars().all(is_allowed);
        for (key, value) in
            labels.iter().filter(|(key, value)| !(key.starts_with(char::is_alphabetic) && fits(key) && fits(value)))
        {
            let fault =
                Diagnostic::warning(code::INVALID_LABEL, format!("BigQuery refuses the label {key:?}: {value:?}"));
            self.found
                .push(fault.at(at.clone()).help("use up to 63 lower-case letters, digits, `_` and `-`".to_owned()));
        }
    }

    fn classifier(&mut self, classifier: &Classifier) {
        let Classifier { name, labels, at, .. } = classifier;
        let is_part = |part: &str| !part.is_empty() && !part.contains(|c: char| ".$*".contains(c) || c.is_control());
        if !is_part(name) {
            self.bad_name(at, name, "a classifier", "it must not be empty, or hold `.`, `$` or `*`");
        }
        let mut seen = HashSet::new();
        for label in labels {
            if !is_part(label) || label == "any" {
                self.bad_name(at, label, "a label", "it must not be empty or `any`, or hold `.`, `$` or `*`");
            } else if !seen.insert(label) {
                self.error(code::DUPLICATE_LABEL, at, format!("{name} has the label `{label}` twice"), None);
            }
        }
        for label in classifier.policy_tags.keys().filter(|label| !labels.contains(label)) {
            let message = format!("`policyTags` names `{label}`, which is not a label of {name}");
            self.error(code::UNKNOWN_LABEL, at, message, did_you_mean(label, labels));
        }
    }
}

fn is_word(text: &str, also: &str) -> bool {
    (1..=1024).contains(&text.len()) && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || also.contains(c))
}
