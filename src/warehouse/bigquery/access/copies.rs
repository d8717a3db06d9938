//! Keeps each copy of a table's rows as closed as the table, and keeps a job from seeing only some rows of its input.
//!
//! A copy is always created empty, then restricted, and only then filled. So a crash at any step exposes nothing.

use std::collections::{BTreeSet, HashSet};
use std::sync::{Mutex, MutexGuard, PoisonError};

use serde_json::{Value, json};

use super::{claims, grants, keys};
use crate::model::{self, DatasetId, Grant, Grants, Model, ObjectId, Placement, shows_all_rows};
use crate::plan::migrate::{Policies, PolicyShape, Setting};
use crate::sql::Statement;
use crate::warehouse::Error;
use crate::warehouse::bigquery::BigQuery;
use crate::warehouse::bigquery::failure::{ApiError, Reply};
use crate::warehouse::bigquery::jobs::Request;

const ADVICE: &str = "Give the account that runs datoria a policy whose filter is TRUE";

/// What the project declares about access, and what we have learnt of our own account. All ids are real ids.
pub struct Restrictions {
    /// The tables that declare row access policies.
    filtered: HashSet<ObjectId>,
    authorized_views: HashSet<ObjectId>,
    /// The project says somewhere who may read what.
    is_declared: bool,
    learnt: Mutex<Learnt>,
}

#[derive(Default)]
struct Learnt {
    /// The tables of which the account sees all rows.
    visible: HashSet<ObjectId>,
    /// The datasets in which the account may not list policies.
    unlisted: HashSet<DatasetId>,
}

impl Restrictions {
    pub fn of(model: &Model, placement: &Placement) -> Self {
        let filtered = model.tables.values().filter(|table| !table.row_policies.is_empty());
        let filtered: HashSet<_> = filtered.map(|table| placement.of(&table.id).clone()).collect();
        let authorized = model.views.values().filter(|view| !view.authorized_on.is_empty());
        let authorized_views: HashSet<_> = authorized.map(|view| view.id.clone()).collect();
        let has_grants = model.datasets.values().any(|dataset| !dataset.grants.is_empty())
            || model.tables.values().any(|table| !table.grants.is_empty())
            || model.views.values().any(|view| !view.grants.is_empty());
        let is_declared = has_grants || !filtered.is_empty() || !authorized_views.is_empty();
        Self { filtered, authorized_views, is_declared, learnt: Mutex::default() }
    }

    pub fn filters(&self, real: &ObjectId) -> bool {
        self.filtered.contains(real)
    }

    /// Updating a view voids its authorizations. With these labels in the same write, a crash cannot hide that.
    pub fn unconfirm_view(&self, real: &ObjectId, labels: &mut Value) {
        if self.authorized_views.contains(real) {
            labels[claims::CONFIRMED] = Value::Null;
        }
    }

    fn learnt(&self) -> MutexGuard<'_, Learnt> {
        self.learnt.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Those whom the policies show every row.
fn unfiltered_readers(policies: &Policies) -> BTreeSet<String> {
    let total = policies.values().filter(|policy| shows_all_rows(&policy.filter));
    total.flat_map(|policy| policy.grantees.iter().cloned()).collect()
}

/// Gives the new table of a rebuild the claims of the `old` one.
pub fn inherit_claims(old: &Value, labels: &mut Value) {
    // The new table gets its key only after the swap.
    let is_inherited = |key: &str| key != claims::CONFIRMED || keys::of(old).is_empty();
    claims::labels(old).filter(|(key, _)| is_inherited(key)).for_each(|(key, value)| labels[key] = value.clone());
}

impl BigQuery {
    /// Refuses to go on if a declared policy hides rows of a table that `query` reads, or of its `destination`.
    pub async fn check_visible(&self, query: &Statement, destination: Option<&ObjectId>) -> Reply<()> {
        let read = query.inputs.iter().map(|read| &read.dependency.relation);
        self.check_all_rows(read.chain(destination).collect()).await
    }

    pub async fn check_all_rows(&self, tables: Vec<&ObjectId>) -> Reply<()> {
        let restrictions = &self.restrictions;
        for id in tables {
            let real = self.real(id);
            if !restrictions.filtered.contains(real) || restrictions.learnt().visible.contains(real) {
                continue;
            }
            if !self.api().sees_all_rows(real).await? {
                let message = format!("row access policies hide rows of {real} from this account. {ADVICE}");
                return Err(Error::Denied(message).into());
            }
            restrictions.learnt().visible.insert(real.clone());
        }
        Ok(())
    }

    /// The policy that a scratch copy of `table` needs, if the table has any. Only those who see all of the table's
    /// rows may see the copy's, so no filter has to fit the copy's columns.
    pub async fn scratch_policy(&self, table: &ObjectId) -> Reply<Option<PolicyShape>> {
        let is_declared = self.restrictions.filtered.contains(table);
        if !is_declared && self.restrictions.learnt().unlisted.contains(&table.dataset) {
            return Ok(None);
        }
        let policies = match self.api().policies(table).await {
            // A project without policies needs no more than roles/bigquery.dataEditor, which cannot list them.
            Err(failure) if failure.has_reason("accessDenied") && !is_declared => {
                self.restrictions.learnt().unlisted.insert(table.dataset.clone());
                return Ok(None);
            }
            outcome => outcome.map_err(super::needs_owner)?,
        };
        let grantees = unfiltered_readers(&policies);
        match (policies.is_empty(), grantees.is_empty()) {
            (true, _) => Ok(None),
            (false, true) => {
                Err(Error::Denied(format!("no row access policy shows all rows of {table}. {ADVICE}")).into())
            }
            (false, false) => Ok(Some(PolicyShape { filter: "TRUE".to_owned(), grantees })),
        }
    }

    /// The policies of a table that is about to be rebuilt, once it is known that they hide no row from us.
    pub async fn policies_to_carry(&self, real: &ObjectId) -> Reply<Policies> {
        let policies = match self.api().policies(real).await {
            Err(failure) if failure.has_reason("accessDenied") => {
                return Err(Error::Environment(format!(
                    "to rebuild {real}, datoria must carry over any row access policies, and listing them needs \
                     roles/bigquery.dataOwner on its dataset"
                ))
                .into());
            }
            outcome => outcome?,
        };
        if !policies.is_empty() && (unfiltered_readers(&policies).is_empty() || !self.api().sees_all_rows(real).await?)
        {
            let message =
                format!("{real} has row access policies, so a rebuild would lose the rows that they hide. {ADVICE}");
            return Err(Error::Invalid(message).into());
        }
        Ok(policies)
    }

    /// Gives the empty `new` table the `policies` and then the grants of `real`, whose resource is `old`.
    pub async fn carry_access(&self, real: &ObjectId, old: &Value, policies: &Policies, new: &ObjectId) -> Reply<()> {
        for (name, policy) in policies {
            let is_replaceable = !shows_all_rows(&policy.filter) && claims::has(old, &Setting::Policy(name.clone()));
            match self.api().put_policy(new, name, policy, false).await {
                // Its filter names a column that the new table lacks, so this migration goes on to change or remove
                // it. Until then its grantees see less, as the policies that show all rows are never left out.
                Err(failure) if failure.has_status(400) && is_replaceable => {}
                Err(failure) if failure.has_status(400) => {
                    let why = Error::from(failure);
                    return Err(Error::Invalid(format!("its row access policy {name} does not fit: {why}")).into());
                }
                outcome => outcome?,
            }
        }
        let grants = self.valid_grants(real).await?;
        self.api().edit_table_grants(new, &Grants::new(), &grants).await
    }

    /// The grants that other people have made on a table or view. Those of a project are made again by its migration.
    pub async fn grants_of_others(&self, real: &ObjectId) -> Reply<Grants> {
        let Some(live) = self.api().find(&self.api().table_url(real)).await? else { return Ok(Grants::new()) };
        let grants = self.valid_grants(real).await?.into_iter();
        Ok(grants.filter(|grant| !claims::has(&live, &Setting::Grant(grant.clone()))).collect())
    }

    /// Gives `grants` to the object that has taken the place of theirs. Nothing else remembers them, so a failure
    /// lists them.
    pub async fn restore_grants(&self, real: &ObjectId, grants: &Grants) -> Reply<()> {
        self.api().edit_table_grants(real, &Grants::new(), grants).await.map_err(|failure| {
            let lost: Vec<_> = grants.iter().map(|grant| format!("{} to {}", grant.role, grant.principal)).collect();
            let why = Error::from(super::needs_owner(failure));
            Error::Denied(format!("it was replaced, but somebody must grant {} again: {why}", lost.join(", "))).into()
        })
    }

    /// IAM still lists an account that was deleted, but would not grant it anything.
    async fn valid_grants(&self, real: &ObjectId) -> Reply<Grants> {
        let grants = grants::of_policy(&self.api().iam_policy(real).await?).into_iter();
        Ok(grants.filter(|grant| !grant.principal.starts_with("deleted:")).collect())
    }

    /// The `access` of a new dataset for `--dataset` or a sandbox. By default, BigQuery would let every viewer of its
    /// project read it, which a project that says who may read its tables cannot have meant.
    pub async fn private_access(&self, dataset: &DatasetId, location: &str) -> Reply<Option<Value>> {
        if !self.restrictions.is_declared || self.placement.dataset.as_ref() != Some(dataset) {
            return Ok(None);
        }
        let own = Grant { role: "OWNER".to_owned(), principal: self.account(Some(location)).await? };
        Ok(Some(json!([grants::dataset_entry(&own), { "role": "OWNER", "specialGroup": "projectOwners" }])))
    }

    /// The principal that we run as.
    pub async fn account(&self, location: Option<&str>) -> Reply<String> {
        let rows = self.jobs.rows(&Request::query("account", "SELECT SESSION_USER()", location)).await?.rows;
        let Some(model::Value::String(name)) = rows.first().and_then(|row| row.first()) else {
            return Err(ApiError::unexpected("SESSION_USER() gave no name"));
        };
        let kind = if name.ends_with(".gserviceaccount.com") { "serviceAccount" } else { "user" };
        Ok(if name.contains("://") { name.clone() } else { format!("{kind}:{}", name.to_lowercase()) })
    }
}
