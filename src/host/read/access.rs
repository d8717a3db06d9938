//! Grants and row access policies.

use std::collections::BTreeSet;

use super::fragment::fragment;
use super::value::{Js, all};
use crate::host::graph::Kind;
use crate::model::{self, Grant, Grants, RowPolicy};

/// The options that only the owner of a table can set.
const OWNERS_OPTIONS: [&str; 3] = ["grants", "rowAccessPolicies", "primaryKey"];

pub fn grants(js: Js) -> Option<Grants> {
    if !js.is_given() {
        return Some(Grants::new());
    }
    let roles = js.of_kind(Kind::Object, "an object from roles to lists of principals")?.entries();
    let each = roles.filter(|entry| entry.is_given()).map(|entry| {
        let (role, principals) = (role(entry), principals(entry));
        let role = role?;
        Some(principals?.into_iter().map(move |principal| Grant { role: role.to_owned(), principal }))
    });
    Some(all(each)?.into_iter().flatten().collect())
}

fn role<'g>(entry: Js<'g>) -> Option<&'g str> {
    match entry.name {
        // On a table or a dataset, this role would show the rows of every policy there.
        "roles/bigquery.filteredDataViewer" => entry.refuse(
            format!("{} cannot be granted: it would open the rows of every row access policy", entry.name),
            Some("name the principal among the `grantees` of a policy"),
        ),
        role if model::is_role(role) => Some(role),
        role => entry.refuse(
            format!("{role:?} is not a role"),
            Some("write it as \"roles/bigquery.dataViewer\", or \"projects/acme/roles/custom\""),
        ),
    }
}

fn principals(js: Js) -> Option<BTreeSet<String>> {
    let principal = |item: Js| {
        let text = item.str()?;
        let help =
            "write it as \"user:..\", \"group:..\" or \"serviceAccount:..\" with an address, or as \"domain:..\"";
        model::principal(text).or_else(|| js.refuse(format!("{text:?} is not a principal"), Some(help)))
    };
    Some(js.list(principal)?.into_iter().collect())
}

pub fn row_policy(js: Js) -> Option<RowPolicy> {
    let js = js.of_kind(Kind::Object, "policies, each with a name, grantees and a filter,")?;
    let known = js.only(&["name", "grantees", "filter"]);
    let (name, grantees) = (js.get("name").string(), principals(js.get("grantees")));
    let filter = fragment(js.get("filter"));
    known?;
    Some(RowPolicy { name: name?, grantees: grantees?, filter: filter?, at: js.get("filter").at() })
}

/// Refuses each of `OWNERS_OPTIONS` that a source has.
pub fn refuse_on_source(source: Js) -> Option<()> {
    let given = OWNERS_OPTIONS.into_iter().map(|key| source.get(key)).filter(|option| option.is_given());
    let refuse = |option: Js| {
        let message = format!("`{}` cannot be set on a source table, which is someone else's", option.name);
        option.refuse::<()>(message, Some("define it with BQTable"))
    };
    all(given.map(refuse)).map(drop)
}
