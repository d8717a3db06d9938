//! Who may use a dataset, table or view, and which rows they see.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::Fragment;
use crate::diagnostic::Location;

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
