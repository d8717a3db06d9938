//! How the access to a dataset, table or view differs from its declaration.
//!
//! Other people grant access too, so a warehouse remembers which settings a migration made, and only those are ever
//! taken back. A primary key is planned here as well, since it is owned in the same way.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Action, Change, Coverage, Difference, Objects};
use crate::model::{DatasetId, Grant, Grants, ObjectId, shows_all_rows};
use crate::sql::Project;

/// Something that access is granted on.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Securable {
    Dataset(DatasetId),
    Relation(ObjectId),
}

impl fmt::Display for Securable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Dataset(id) => write!(f, "{id}"),
            Self::Relation(id) => write!(f, "{id}"),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct AccessShape {
    pub grants: Grants,
    pub authorized_on: BTreeSet<DatasetId>,
    pub policies: Policies,
    pub primary_key: Vec<String>,
    /// The settings that a migration made.
    pub own: BTreeSet<Setting>,
    /// Live only: no migration is known to have finished for this declaration.
    #[serde(skip)]
    pub is_unconfirmed: bool,
}

/// By name.
pub type Policies = BTreeMap<String, PolicyShape>;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PolicyShape {
    pub filter: String,
    pub grantees: BTreeSet<String>,
}

/// One part of an `AccessShape`, which is either datoria's or somebody else's.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Setting {
    Grant(Grant),
    Authorization(DatasetId),
    Policy(String),
    Key,
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Grant(grant) => write!(f, "the grant of {} to {}", grant.role, grant.principal),
            Self::Authorization(dataset) => write!(f, "the authorization on {dataset}"),
            Self::Policy(name) => write!(f, "row access policy {name}"),
            Self::Key => write!(f, "the primary key"),
        }
    }
}

/// A warehouse works the steps out again from what it then finds, as others may have changed access since the plan.
#[derive(Clone, Debug, PartialEq)]
pub struct AccessChange {
    pub on: Securable,
    pub wanted: AccessShape,
    /// The plan showed a step that needs `--force`. Without this, a warehouse must take no such step.
    pub is_forced: bool,
    pub changes_policies: bool,
    pub changes_key: bool,
}

impl AccessShape {
    pub fn settings(&self) -> impl Iterator<Item = Setting> {
        let grants = self.grants.iter().cloned().map(Setting::Grant);
        let authorizations = self.authorized_on.iter().cloned().map(Setting::Authorization);
        let policies = self.policies.keys().cloned().map(Setting::Policy);
        grants.chain(authorizations).chain(policies).chain((!self.primary_key.is_empty()).then_some(Setting::Key))
    }

    pub fn is_empty(&self) -> bool {
        self.settings().next().is_none()
    }

    /// What this live access becomes when `wanted` is migrated, and how that differs from it.
    pub fn migrated(&self, wanted: &Self) -> (Self, Vec<Difference>) {
        let (mut to, mut differences) = (Self { is_unconfirmed: false, ..self.clone() }, Vec::new());
        let declared: BTreeSet<_> = wanted.settings().collect();
        for setting in self.own.difference(&declared) {
            to.own.remove(setting);
            differences.push(to.remove(setting, wanted));
        }
        for setting in declared {
            let found = to.set(&setting, wanted, self);
            // What somebody else has set just as it is declared stays theirs.
            if !found.is_empty() {
                to.own.insert(setting);
            }
            differences.extend(found);
        }
        (to, differences)
    }

    fn remove(&mut self, setting: &Setting, wanted: &Self) -> Difference {
        match setting {
            Setting::Grant(grant) => {
                self.grants.remove(grant);
                Difference::safe(format!("revoke {} from {}", grant.role, grant.principal))
            }
            Setting::Authorization(dataset) => {
                self.authorized_on.remove(dataset);
                Difference::safe(format!("withdraw the authorization on {dataset}"))
            }
            Setting::Policy(name) => {
                self.policies.remove(name);
                // Other policies keep the rows of this one hidden. Without any, every reader sees every row.
                let is_last = self.policies.is_empty() && wanted.policies.is_empty();
                Difference::breaking(format!("remove {setting}")).widening(is_last)
            }
            Setting::Key => {
                self.primary_key.clear();
                Difference::safe("remove the primary key")
            }
        }
    }

    fn set(&mut self, setting: &Setting, wanted: &Self, live: &Self) -> Vec<Difference> {
        let is_theirs = !live.own.contains(setting);
        match setting {
            Setting::Grant(grant) if self.grants.insert(grant.clone()) => {
                vec![Difference::safe(format!("grant {} to {}", grant.role, grant.principal)).widening(true)]
            }
            Setting::Authorization(dataset) if self.authorized_on.insert(dataset.clone()) => {
                vec![Difference::safe(format!("authorize the view to read {dataset}")).widening(true)]
            }
            Setting::Policy(name) => {
                let new = &wanted.policies[name];
                let Some(old) = self.policies.insert(name.clone(), new.clone()) else {
                    let text = format!("add {setting}: {} may see {}", listed(&new.grantees), rows(&new.filter));
                    // The first policies of a table only take rows away.
                    return vec![Difference::safe(text).widening(!live.policies.is_empty())];
                };
                let mut differences = policy_changes(setting, &old, new);
                if is_theirs && !differences.is_empty() {
                    differences.insert(0, Difference::breaking(format!("take over {setting} from whoever set it")));
                }
                differences
            }
            Setting::Key if !listed(&self.primary_key).eq_ignore_ascii_case(&listed(&wanted.primary_key)) => {
                let old = std::mem::replace(&mut self.primary_key, wanted.primary_key.clone());
                let text = format!("set the primary key to {}", listed(&wanted.primary_key));
                if is_theirs && !old.is_empty() {
                    return vec![Difference::breaking(format!("{text}, over the one that somebody else set"))];
                }
                vec![Difference::safe(text)]
            }
            _ => Vec::new(),
        }
    }
}

fn policy_changes(policy: &Setting, old: &PolicyShape, new: &PolicyShape) -> Vec<Difference> {
    let mut differences = Vec::new();
    if old.filter != new.filter {
        let text = format!("change {policy} from {} to {}", rows(&old.filter), rows(&new.filter));
        // Of two conditions we cannot tell in general which lets more rows through.
        let may_loosen = !shows_all_rows(&old.filter);
        differences.push(if may_loosen { Difference::breaking(text).widening(true) } else { Difference::safe(text) });
    }
    let added = new.grantees.difference(&old.grantees);
    differences.extend(added.map(|who| Difference::breaking(format!("add {who} to {policy}")).widening(true)));
    let removed = old.grantees.difference(&new.grantees);
    differences.extend(removed.map(|who| Difference::safe(format!("remove {who} from {policy}"))));
    differences
}

fn rows(filter: &str) -> String {
    if shows_all_rows(filter) { "all rows".to_owned() } else { format!("the rows where {filter}") }
}

fn listed<'a>(names: impl IntoIterator<Item = &'a String>) -> String {
    let names: Vec<_> = names.into_iter().map(String::as_str).collect();
    if names.is_empty() { "nobody".to_owned() } else { names.join(", ") }
}

/// Adds the access of the `objects` that the project manages, even where it declares none: some may be left to remove.
pub(super) fn want(project: &Project, scope: &Coverage<'_>, objects: &mut Objects) -> Result<(), String> {
    let model = &project.model;
    // A copy under `--dataset` or in a sandbox gets what restricts its table, and nothing that opens it.
    let is_real = scope.placement.dataset.is_none();
    let mut all = Vec::new();
    for id in objects.relations.keys().filter(|id| is_real || scope.placement.moved.contains_key(*id)) {
        let mut shape = AccessShape::default();
        if let Some(table) = model.tables.get(id) {
            for policy in &table.row_policies {
                let filter = project.filter_text(policy).map_err(|why| format!("{}: {why}", id.short()))?;
                shape.policies.insert(policy.name.clone(), PolicyShape { filter, grantees: policy.grantees.clone() });
            }
            shape.primary_key = table.primary_key.clone();
            shape.grants.extend(table.grants.iter().filter(|_| is_real).cloned());
        } else if let Some(view) = model.views.get(id).filter(|_| is_real) {
            shape.grants = view.grants.clone();
            shape.authorized_on = view.authorized_on.iter().cloned().collect();
        }
        all.push((Securable::Relation(id.clone()), shape));
    }
    // These open the rows of other tables, so they come after the policies of those.
    all.sort_by_key(|(_, shape)| !shape.authorized_on.is_empty());
    // For the same reason, a dataset's grants wait for a command that covers all of its tables.
    if is_real && scope.tables.is_none() && !model.is_partial {
        let datasets = objects.datasets.keys().filter_map(|id| model.datasets.get(id));
        all.extend(datasets.map(|dataset| {
            (
                Securable::Dataset(dataset.id.clone()),
                AccessShape { grants: dataset.grants.clone(), ..Default::default() },
            )
        }));
    }
    for (on, mut shape) in all {
        shape.own = shape.settings().collect();
        objects.access.insert(on, shape);
    }
    Ok(())
}

/// The changes of access, which follow the `earlier` changes of the objects themselves.
pub(super) fn changes(live: &Objects, wanted: &Objects, earlier: &[Change]) -> Vec<Change> {
    let (mut replaced, mut redefined) = (BTreeSet::new(), BTreeSet::new());
    for change in earlier {
        match &change.action {
            Action::Replace { id, .. } => _ = replaced.insert(id),
            Action::PutView { id, .. } => _ = redefined.insert(id),
            _ => {}
        }
    }
    let none = AccessShape::default();
    let change = |(on, wanted): (&Securable, &AccessShape)| {
        let is_among = |ids: &BTreeSet<&ObjectId>| matches!(on, Securable::Relation(id) if ids.contains(id));
        let from = live.access.get(on).filter(|_| !is_among(&replaced)).unwrap_or(&none);
        let (to, mut differences) = from.migrated(wanted);
        // BigQuery forgets a view's authorization when the view is updated.
        if is_among(&redefined) {
            let kept = from.authorized_on.intersection(&wanted.authorized_on);
            differences.extend(kept.map(|dataset| Difference::safe(format!("renew the authorization on {dataset}"))));
        }
        if differences.is_empty() && from.is_unconfirmed {
            differences.push(Difference::safe("confirm the access"));
        }
        if differences.is_empty() {
            return None;
        }
        let change = AccessChange {
            on: on.clone(),
            wanted: wanted.clone(),
            is_forced: differences.iter().any(|difference| difference.breaking),
            changes_policies: from.policies != to.policies,
            changes_key: from.primary_key != to.primary_key,
        };
        Some(Change { action: Action::SetAccess(change), differences })
    };
    wanted.access.iter().filter_map(change).collect()
}

/// The settings that other people have made, where the warehouse had reason to look.
pub(super) fn of_others(live: &Objects, wanted: &Objects) -> Vec<(Securable, Setting)> {
    let mut found = Vec::new();
    for (on, from) in &live.access {
        let Some((to, _)) = wanted.access.get(on).map(|wanted| from.migrated(wanted)) else { continue };
        found.extend(to.settings().filter(|setting| !to.own.contains(setting)).map(|setting| (on.clone(), setting)));
    }
    found
}
