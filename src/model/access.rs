//! Who may use a dataset, table or view, and which rows they see.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Expectation, ExpectationKind, Fragment, Mode, Table};
use crate::diagnostic::{Location, Severity};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Grant {
    pub role: String,
    pub principal: String,
}

pub type Grants = BTreeSet<Grant>;

#[derive(Clone, Debug)]
pub struct RowPolicy {
    pub name: String,
    pub grantees: BTreeSet<String>,
    pub filter: Fragment,
    pub at: Option<Location>,
}

/// Whether a filter is the constant TRUE, which is the only one that BigQuery takes for access to a whole table.
pub fn shows_all_rows(filter: &str) -> bool {
    filter.trim_matches(['(', ')', ' ']).eq_ignore_ascii_case("TRUE")
}

impl Table {
    /// Adds the tests that the primary key implies, where the table lacks them. No warehouse enforces a key.
    pub(super) fn test_primary_key(&mut self) {
        let key = &self.primary_key;
        // A key that names no column is reported by itself.
        if key.is_empty() || key.iter().any(|column| self.field(column).is_none()) {
            return;
        }
        let has = |tests: &[Expectation], is_kind: &dyn Fn(&ExpectationKind) -> bool| {
            tests.iter().any(|test| test.filters.is_empty() && test.severity == Severity::Error && is_kind(&test.kind))
        };
        let test = |kind| Expectation::new(kind, Severity::Error, self.at.clone());
        for field in self.schema.iter_mut().filter(|it| key.iter().any(|name| name.eq_ignore_ascii_case(&it.name))) {
            let forbids_null =
                |kind: &ExpectationKind| matches!(kind, ExpectationKind::NotNull | ExpectationKind::PrimaryKey);
            if field.mode == Mode::Nullable && !has(&field.tests, &forbids_null) {
                field.tests.push(test(ExpectationKind::NotNull));
            }
        }
        if !has(&self.tests, &|kind| matches!(kind, ExpectationKind::UniqueColumns(columns) if columns == key)) {
            self.tests.push(test(ExpectationKind::UniqueColumns(key.clone())));
        }
    }
}

/// The principal as IAM reports it, with its address in lower case. `None` if the text is no principal.
pub fn principal(text: &str) -> Option<String> {
    let is_domain = |name: &str| name.contains('.') && name.split('.').all(|part| is_made_of(part, "-"));
    let is_address =
        |text: &str| text.split_once('@').is_some_and(|(user, host)| is_made_of(user, "._-+'%=") && is_domain(host));
    match text.split_once(':') {
        None if ["allUsers", "allAuthenticatedUsers"].contains(&text) => Some(text.to_owned()),
        Some((kind @ ("user" | "group" | "serviceAccount"), address)) if is_address(address) => {
            Some(format!("{kind}:{}", address.to_lowercase()))
        }
        Some(("domain", name)) if is_domain(name) => Some(text.to_lowercase()),
        Some(("principal" | "principalSet", path)) => {
            is_made_of(path.strip_prefix("//")?, "/._-@*:+=%~|").then(|| text.to_owned())
        }
        _ => None,
    }
}

/// Whether this has the form of a predefined or a custom role. Only IAM knows whether it exists.
pub fn is_role(text: &str) -> bool {
    match text.split('/').collect::<Vec<_>>()[..] {
        ["roles", name] => is_made_of(name, "._"),
        ["projects" | "organizations", owner, "roles", name] => is_made_of(owner, "-.:") && is_made_of(name, "._"),
        _ => false,
    }
}

fn is_made_of(text: &str, also: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || also.contains(c))
}
