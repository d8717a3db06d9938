//! Reads and migrates grants, authorizations, row access policies and primary keys. `docs/access.md` has the reasoning.

mod claims;
mod copies;
mod grants;
mod keys;
mod policies;

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;
use reqwest::Url;
use serde_json::Value;

pub use claims::CONFIRMED as LABEL_PREFIX;
pub use copies::{Restrictions, inherit_claims};

use super::failure::{ApiError, Reply};
use super::fields::items;
use super::{BigQuery, all, resource};
use crate::model::{DatasetId, Grant, Grants, ObjectId};
use crate::plan::migrate::{AccessChange, AccessShape, Objects, Securable, Setting};
use crate::warehouse::Error;

/// The usual advice on a denial names roles that are not enough here.
fn needs_owner(failure: ApiError) -> ApiError {
    match failure {
        ApiError::Refused { reason, message, .. } if reason == "accessDenied" => Error::Denied(format!(
            "BigQuery: {}. Grants, authorized views and row access policies need roles/bigquery.dataOwner on the \
             datasets concerned",
            message.trim_end_matches('.')
        ))
        .into(),
        other => other,
    }
}

impl BigQuery {
    /// The live access of the objects that declare some, or that once did. `datasets` and `listings` tell which those
    /// are, so the others cost no request. With `presume`, nor do those whose label confirms the declared access.
    pub(super) async fn read_access(
        &self,
        wanted: &Objects,
        (datasets, listings): (&BTreeMap<&DatasetId, Value>, &BTreeMap<ObjectId, Value>),
        presume: bool,
    ) -> Reply<IndexMap<Securable, AccessShape>> {
        let (mut live, mut unknown) = (IndexMap::new(), Vec::new());
        for (on, shape) in &wanted.access {
            let listed = match on {
                Securable::Dataset(id) => datasets.get(id),
                Securable::Relation(id) => listings.get(self.real(id)),
            };
            match listed.map(|listed| claims::is_confirmed(listed, shape)) {
                Some(true) if presume || shape.is_empty() => _ = live.insert(on.clone(), shape.clone()),
                Some(_) => unknown.push((on, shape)),
                None => {}
            }
        }
        let found = all(unknown.iter().map(|(on, shape)| self.access_of(on, shape)).collect()).await;
        live.extend(unknown.iter().map(|(on, _)| (*on).clone()).zip(found.map_err(needs_owner)?));
        Ok(live)
    }

    fn access_url(&self, on: &Securable) -> Url {
        match on {
            Securable::Dataset(id) => self.api().dataset_access_url(id),
            Securable::Relation(id) => self.api().table_url(self.real(id)),
        }
    }

    /// Reads only the kinds of setting that are wanted or claimed, since each kind needs a permission of its own.
    pub(super) async fn access_of(&self, on: &Securable, wanted: &AccessShape) -> Reply<AccessShape> {
        let (api, mut shape) = (self.api(), AccessShape::default());
        let Some(live) = api.find(&self.access_url(on)).await? else { return Ok(shape) };
        let is_claimed = |family: &str| !claims::of_family(&live, family).is_empty();
        match on {
            Securable::Dataset(_) => {
                let is_known =
                    |it: &Grant| wanted.grants.contains(it) || claims::has(&live, &Setting::Grant(it.clone()));
                shape.grants = grants::of_dataset(&live, is_known);
            }
            Securable::Relation(id) => {
                let real = self.real(id);
                if !wanted.grants.is_empty() || is_claimed(claims::GRANTS) {
                    shape.grants = grants::of_policy(&api.iam_policy(real).await?);
                }
                if (!wanted.policies.is_empty() || is_claimed(claims::POLICIES)) && resource::is_stored(&live) {
                    shape.policies = api.policies(real).await?;
                }
                let datasets: BTreeSet<_> = &claims::authorizations(&live) | &wanted.authorized_on;
                for id in datasets {
                    let dataset = api.find(&api.dataset_access_url(&id)).await?.unwrap_or_default();
                    if items(&dataset["access"]).iter().any(|entry| grants::authorizes(entry, real)) {
                        shape.authorized_on.insert(id);
                    }
                }
                shape.primary_key = keys::of(&live);
            }
        }
        shape.own = shape.settings().filter(|setting| claims::has(&live, setting)).collect();
        shape.is_unconfirmed = !claims::is_confirmed(&live, wanted);
        Ok(shape)
    }

    pub(super) async fn set_access(&self, change: &AccessChange) -> Reply<()> {
        self.claim_and_set(change).await.map_err(needs_owner)
    }

    async fn claim_and_set(&self, AccessChange { on, wanted, is_forced, .. }: &AccessChange) -> Reply<()> {
        let from = self.access_of(on, wanted).await?;
        let (to, differences) = from.migrated(wanted);
        if let Some(unplanned) = differences.iter().find(|difference| difference.breaking && !is_forced) {
            let message = format!("it now takes `datoria migrate --force` to {}", unplanned.text);
            return Err(Error::Invalid(message).into());
        }
        let url = self.access_url(on);
        // Another run may have claimed and made a setting since we looked.
        let claim = |live: &Value, own: &BTreeSet<Setting>, confirmation: &Value| {
            let meanwhile = wanted.settings().filter(|setting| claims::has(live, setting));
            claims::patch(live, &meanwhile.chain(own.iter().cloned()).collect(), confirmation)
        };
        if !differences.is_empty() {
            self.api().amend(&url, |live| claim(live, &(&from.own | &to.own), &Value::Null)).await?;
        }
        match on {
            Securable::Dataset(id) => {
                let (removed, added) = (&from.grants - &to.grants, &to.grants - &from.grants);
                self.api().edit_dataset_grants(id, &removed, &added).await?;
            }
            Securable::Relation(id) => self.change_relation(id, &from, &to, wanted).await?,
        }
        self.api().amend(&url, |live| claim(live, &to.own, &claims::confirmation(wanted))).await
    }

    /// Takes away before it gives, and adds policies before it deletes any. So at no step does anybody see a row that
    /// they could see neither before nor after.
    async fn change_relation(
        &self,
        id: &ObjectId,
        from: &AccessShape,
        to: &AccessShape,
        wanted: &AccessShape,
    ) -> Reply<()> {
        let (api, real, none) = (self.api(), self.real(id), Grants::new());
        api.edit_table_grants(real, &(&from.grants - &to.grants), &none).await?;
        for dataset in from.authorized_on.difference(&to.authorized_on) {
            api.authorize(real, dataset, false).await?;
        }
        for (name, policy) in &to.policies {
            if from.policies.get(name) != Some(policy) {
                api.put_policy(real, name, policy, from.policies.contains_key(name)).await?;
            }
        }
        for name in from.policies.keys() {
            if !to.policies.contains_key(name) {
                api.delete_policy(real, name, to.policies.is_empty()).await?;
            }
        }
        api.edit_table_grants(real, &none, &(&to.grants - &from.grants)).await?;
        // An authorization that is listed may have been voided by an update of the view, so each is made again.
        for dataset in &wanted.authorized_on {
            api.authorize(real, dataset, true).await?;
        }
        if from.primary_key != to.primary_key {
            self.set_key(id, &to.primary_key).await?;
        }
        Ok(())
    }
}
